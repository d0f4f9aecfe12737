"""Mapping from a raster that is too large to hold: each group of places is fitted to the cells around it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from geosmooth.adapters.cells import Cells
from geosmooth.adapters.frame import Frame
from geosmooth.adapters.survey import Survey
from geosmooth.engine.arrays import Floats, Indices
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.sample import Sample
from geosmooth.errors import ParameterError

_SIDE = 384
_LEAST_HALO, _HALO_AT_VOIDS, _MOST_HALO = 16, 96, 256


@dataclass(frozen=True, eq=False)
class Patches:
    """`estimator` is unfitted, and has the parameters that were chosen on a sample. `halo` is in cells."""

    cells: Cells
    frame: Frame
    estimator: Estimator
    halo: int

    @classmethod
    def of(cls, survey: Survey, fitted: Estimator) -> Patches | None:
        """None where the fit holds all the data, or is one formula for the whole area."""
        cells = survey.points.cells
        if cells is None or not cells.is_sampled or math.isinf(reach := fitted._reach()):
            return None
        halo = _LEAST_HALO + reach / fitted._sample.locations.spacing()
        return cls(cells, survey.frame, fitted._for_part(), int(min(halo, _MOST_HALO)))

    def around(self, x: Floats, y: Floats, crs: CRS | None) -> Iterator[tuple[Indices, Estimator]]:
        """The rows of each group of the places, and its fit."""
        raster = self.cells.raster
        columns, rows = self.cells.positions(x, y, crs)
        known = np.flatnonzero(np.isfinite(columns))
        places = np.array([columns[known].clip(0, raster.columns - 1), rows[known].clip(0, raster.rows - 1)])
        waiting = [np.arange(len(known))] if len(known) else []
        while waiting:
            group = waiting.pop()
            low, high = places[:, group].min(axis=1), places[:, group].max(axis=1)
            axis = int((high - low).argmax())
            if high[axis] - low[axis] > _SIDE:
                first = places[axis, group] < (low[axis] + high[axis]) / 2
                waiting += [group[first], group[~first]]
            else:
                yield known[group], self._fit(low.astype(int), high.astype(int) + 1)

    def _fit(self, low: Indices, high: Indices) -> Estimator:
        cells, limits = self.cells, (self.cells.raster.columns, self.cells.raster.rows)
        start, stop = np.maximum(low - self.halo, 0), np.minimum(high + self.halo, limits)
        found = cells.within(*start, *stop)
        if found.shape[1] < np.prod(stop - start):
            # A void's far shore may lie outside any halo. The skeleton stands for what lies there.
            halo = max(self.halo, _HALO_AT_VOIDS)
            start, stop, places = low - halo, high + halo, cells.skeleton[:2].T
            beyond = ((places < start) | (places >= stop)).any(axis=1)
            found = np.hstack([cells.within(*start, *stop), cells.skeleton[:, beyond]])
        coordinates = self.frame.place(*cells.centres(found[0], found[1]))
        return self.estimator._copy()._fit_sample(
            Sample.of(coordinates, found[2], np.empty((len(coordinates), 0)))
        )


def sampling_notes(survey: Survey, estimator: Estimator) -> tuple[str, ...]:
    """What the summary says of a raster that was sampled. Options that a sample would falsify are refused."""
    cells = survey.points.cells
    if cells is None or not cells.is_sampled:
        return ()
    size = f"{cells.raster.name} has {cells.count:,} values, so it is mapped by parts"
    if survey.covariates.rasters:
        raise ParameterError(
            f"{size}, and cannot take covariates. Leave them out, or cut the raster smaller."
        )
    if any(name.split("__")[-1] == "span" and given for name, given in estimator.get_params().items()):
        raise ParameterError(
            f"{size}, and --span has no meaning for a part. Give --neighbours or --bandwidth."
        )
    return (f"{size}. The parameters, scores and residuals come from {len(survey.used):,} of its cells.",)
