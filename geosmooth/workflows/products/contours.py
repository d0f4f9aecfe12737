"""The contour lines and filled bands of the maps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geosmooth.adapters.geometry.grid import Grid
from geosmooth.engine.core.arrays import finite
from geosmooth.errors import ParameterError
from geosmooth.outputs.formats.contours import Tracer
from geosmooth.outputs.scale import Scale

_MOST_LEVELS = 1000


@dataclass(frozen=True, eq=False)
class ContourMap:
    """The contours of a map, as `Fit.contours` returns them. Those of many maps have a `time` or a `field`.

    Attributes
    ----------
    lines : geopandas.GeoDataFrame
        Each contour line, with its `level`.
    bands : geopandas.GeoDataFrame
        The area from each level, `lower`, to the next, `upper`. The outermost end at the map's extremes.

    Examples
    --------
    >>> import geosmooth, pandas as pd
    >>> wells = pd.DataFrame({"x": [0, 100, 0, 100], "y": [0, 0, 100, 100], "depth": [4, 6, 8, 10]})
    >>> geosmooth.fit(wells, "depth", method="tin", crs="EPSG:32613").contours(2.5).lines.level.tolist()
    [5.0, 7.5]
    """

    lines: gpd.GeoDataFrame
    bands: gpd.GeoDataFrame


@dataclass(frozen=True)
class Levels:
    """The user's choice of contours: a `step`, some `listed` levels, or with neither, round levels."""

    step: float | None = None
    listed: tuple[float, ...] = ()

    @classmethod
    def of(cls, choice: Any) -> Levels:
        if choice is True or (isinstance(choice, str) and choice == "auto"):
            return cls()
        if isinstance(choice, Real) and 0 < float(choice) < math.inf:
            return cls(step=float(choice))
        if isinstance(choice, Sequence | np.ndarray) and not isinstance(choice, str) and len(choice):
            return cls(listed=tuple(sorted({finite(level, "`contours`") for level in choice})))
        raise ParameterError(
            f"`contours` takes auto, a step above zero, or a list of levels, not {choice!r}. "
            "On the command line, end a single level with a comma."
        )

    def on(self, scale: Scale) -> list[float]:
        if self.step is None:
            return list(self.listed) or scale.round_levels()
        if scale.high - scale.low > _MOST_LEVELS * self.step:
            raise ParameterError(
                f"The values run from {scale.low:.6g} to {scale.high:.6g}, so a step of {self.step:g} gives "
                f"over {_MOST_LEVELS:,} levels. Give `contours` a larger step."
            )
        return scale.multiples_of(self.step)


def contour_map(grid: Grid, cells: np.ndarray, levels: Sequence[float], ends: Scale) -> ContourMap:
    """Return the contours of one map, whose values lie between the `ends`."""
    levels = [level for level in levels if ends.low < level < ends.high]
    tracer = Tracer(grid, cells, levels)
    lines, level_of = shapely.get_parts(tracer.lines(), return_index=True)
    edges = [ends.low, *levels, ends.high]
    bands = gpd.GeoDataFrame({"lower": edges[:-1], "upper": edges[1:]}, geometry=tracer.bands(), crs=grid.crs)
    return ContourMap(
        gpd.GeoDataFrame({"level": np.array(levels)[level_of]}, geometry=lines, crs=grid.crs),
        bands[~bands.is_empty].reset_index(drop=True),
    )
