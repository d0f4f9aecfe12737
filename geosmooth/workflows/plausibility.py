"""Noticing a map that runs far beyond anything that was measured."""

from __future__ import annotations

import numpy as np

from geosmooth.adapters.grid import Tile
from geosmooth.adapters.survey import Survey
from geosmooth.engine.arrays import Floats
from geosmooth.errors import DataWarning, FitWarning

_RANGES_BEYOND = 2


class Extremes:
    """The lowest and highest of the predictions that pass through."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._low, self._high = np.inf, -np.inf

    def see(self, predictions: Floats) -> None:
        self._low = np.fmin.reduce(predictions, axis=None, initial=self._low)
        self._high = np.fmax.reduce(predictions, axis=None, initial=self._high)

    def add(self, tile: Tile) -> Tile:
        self.see(tile.layers["prediction"])
        return tile

    def warnings(self) -> list[FitWarning]:
        low, high = self._survey.value_range
        below, above = low - self._low, self._high - high
        if low == high or max(below, above) <= _RANGES_BEYOND * (high - low):
            return []
        cause = "A fitted trend runs wild away from the points"
        if self._survey.covariates.rasters:
            cause = "A covariate may have undeclared nodata, or values unlike those at the points"
        return [
            FitWarning(
                f"The predictions reach {self._low if below > above else self._high:.4g}, though the "
                f"measurements run from {low:.4g} to {high:.4g}. {cause}."
            )
        ]


def precision_warnings(survey: Survey) -> list[DataWarning]:
    """Rasters hold about seven digits, and no size under 1e-38."""
    low, high = survey.value_range
    step = float(np.spacing(np.float32(max(-low, high))))
    if low == high or step < (high - low) / 1000:
        return []
    return [
        DataWarning(
            f"The values run from {low:.12g} to {high:.12g}, and a raster holds them only in steps of "
            f"{step:.2g}. "
            "Subtract a constant from them, or change their unit."
        )
    ]
