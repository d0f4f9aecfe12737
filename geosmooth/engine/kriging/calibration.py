"""The kriging variance, scaled to the errors that cross-validation found nearby."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from geosmooth.engine.gaussian.average import Kernel, KernelAverage
from geosmooth.engine.gaussian.bandwidth import Bandwidth
from geosmooth.engine.sites import Sites
from geosmooth.engine.uncertainty.error_model import LEVEL_LENGTH, Errors, ErrorVariance

if TYPE_CHECKING:
    from geosmooth.engine.kriging.estimator import Kriging

_NEIGHBOUR, _PSEUDO_POINTS = 30, 5.0


class KrigingErrors(Errors):
    """The scale is a kernel average of the squared z-scores, which pseudo-points pull towards 1.

    So far from all points, as in a gap, the variance is the model's own.
    """

    def __init__(self, kriging: Kriging) -> None:
        self._kriging, sample = kriging, kriging._sample
        locations = sample.locations
        bandwidth = Bandwidth.circular(
            kriging._settled(LEVEL_LENGTH, lambda: locations.spacing(_NEIGHBOUR) / 2), locations.dimensions
        )
        squares = sample.by_location(kriging.cv_zscores_**2)
        self._squares = KernelAverage(Kernel(locations, bandwidth), squares, np.ones(len(locations)))
        around = self._squares.held_out()
        scale = _shrunk(around.mean, around.log_weight)[sample.location_of]
        self.held_out = ErrorVariance(
            scale * (kriging._kriged_held_out.variance + kriging.nugget_), 0 * scale
        )
        self.z_scores = kriging.cv_zscores_ / np.sqrt(scale)

    def at(self, sites: Sites) -> ErrorVariance:
        around, variance = (
            self._squares.at(sites),
            self._kriging._kriged(sites).variance + self._kriging.nugget_,
        )
        return ErrorVariance(_shrunk(around.mean, around.log_weight) * variance, np.zeros(len(sites)))


def _shrunk(mean: np.ndarray, log_weight: np.ndarray) -> np.ndarray:
    weight = np.exp(log_weight)
    return (weight * np.maximum(mean, 0) + _PSEUDO_POINTS) / (weight + _PSEUDO_POINTS)
