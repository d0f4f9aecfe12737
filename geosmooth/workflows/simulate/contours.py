"""Contour lines of the prediction, and the confidence zones within which the true contours may run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
from scipy.special import ndtri

from geosmooth.engine.core.arrays import finite
from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.errors import DataWarning, ParameterError
from geosmooth.outputs.formats.contours import Tracer
from geosmooth.workflows.simulate.draws import Draws


@dataclass(frozen=True, eq=False)
class Contours:
    """Contour lines with their confidence zones, as `Simulation.contours` returns them.

    Attributes
    ----------
    lines : geopandas.GeoDataFrame
        The contour of the prediction for each `value`. Those of many maps have a `time` or a `field`.
    zones : geopandas.GeoDataFrame
        Two zones for each `value`. The zone whose `kind` is "pointwise" covers the places where the true
        contour may pass. The "simultaneous" zone holds the whole of the true contour.

    Examples
    --------
    >>> import geosmooth, pandas as pd
    >>> wells = pd.DataFrame({"x": [0, 9, 0, 9, 4], "y": [0, 0, 9, 9, 5], "depth": [4, 6, 8, 10, 7]})
    >>> kriging = geosmooth.Kriging(covariance="exponential", range=20, sill=4, nugget=0.1)
    >>> result = geosmooth.fit(wells, "depth", method=kriging, crs="EPSG:32613")
    >>> with result.simulate(40, cell_size=1) as simulation:
    ...     simulation.contours(7).zones["kind"].tolist()
    ['pointwise', 'simultaneous']
    """

    lines: gpd.GeoDataFrame
    zones: gpd.GeoDataFrame


def contours(draws: Draws, values: Sequence[float], level: float) -> Contours:
    """Trace the prediction's contour at each value, and the zones where the value lies within the bounds."""
    if min(draws.known.shape) < 2:
        raise ParameterError("Contours need two rows and two columns of cells. Lower `cell_size`.")
    band = draws.band(level)
    pointwise = draws.pointwise(-ndtri(IntervalOptions(level=level).tail))
    centre = draws.prediction()
    values = [finite(value, "`contours`") for value in values]
    lines = [Tracer(draws.grid, centre, [value]).lines()[0] for value in values]
    zones = []
    for kind, (lower, upper) in {"pointwise": pointwise, "simultaneous": (band.lower, band.upper)}.items():
        for value in values:
            # Measure the gap from the prediction to the value in half-widths of the interval. The zone lies
            # between the contours -1 and 1 of that gap, so it is traced even if it is thinner than a cell.
            half_width = np.maximum(np.where(value > centre, upper - centre, centre - lower), 1e-300)
            gap = np.clip(value - centre, -1e6 * half_width, 1e6 * half_width) / half_width
            zones.append((value, kind, Tracer(draws.grid, gap, [-1, 1]).bands()[1]))
    if missing := [f"{value:g}" for value, line in zip(values, lines, strict=True) if line.is_empty]:
        message = (
            f"The prediction runs from {np.nanmin(centre):.4g} to {np.nanmax(centre):.4g}, "
            f"so it has no contour at {', '.join(missing)}."
        )
        draws.warnings.append(DataWarning(message))
    return Contours(
        gpd.GeoDataFrame({"value": values, "geometry": lines}, crs=draws.grid.crs),
        gpd.GeoDataFrame(zones, columns=["value", "kind", "geometry"], crs=draws.grid.crs),
    )
