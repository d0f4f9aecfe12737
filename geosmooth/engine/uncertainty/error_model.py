"""The size of an estimator's error at any place, learnt from its cross-validation errors.

    variance(x) = level(x) * remoteness(x)^power + gap growth(remoteness(x)) + extrapolation(x)

The remoteness is a smooth distance to the data. The level is a kernel average of the squared errors, shrunk
towards their overall mean. Both come from one kernel average, so on a grid they can use the fast algorithm
that sums along each axis separately.
"""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.execution import report
from geosmooth.engine.core.intervals import ErrorModel, ErrorVariance, MethodWithErrors
from geosmooth.engine.core.locations import Locations
from geosmooth.engine.core.scores import clearly_lower, first_lowest
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.numerics.gaussian.average import Kernel, KernelAverage
from geosmooth.engine.numerics.gaussian.bandwidth import Bandwidth
from geosmooth.engine.uncertainty.gap_growth import GapGrowth

# The name of the shared constant that holds the length of the kernel for the level.
LEVEL_LENGTH = "level length"
_STAGE = "Calibrating the intervals"
_SCORED_LOCATIONS = 20_000  # The most locations on which the smoothing of the level is scored.
_POWERS = np.linspace(0, 2, 9)  # The powers of the remoteness that are tried.
_WIDENINGS = (1, 2, 4, 8, 16)  # The multiples of the default kernel length that are tried.
_PSEUDO_POINTS = (10.0, 2.0)  # The weights that are tried for the overall mean. The first is the default.


class CrossValidatedErrors(ErrorModel):
    """The default error model, which works for any method. The module's docstring gives its formula."""

    predicts_from = (
        "_levels",
        "_length",
        "_nearest",
        "_farthest",
        "_power",
        "_scale",
        "_growth",
        "_extrapolation",
    )

    def __init__(self, estimator: MethodWithErrors) -> None:
        sample, errors = estimator.sample, estimator.cv_errors
        report(_STAGE, 0.0)
        locations = sample.locations
        ones = np.ones(len(locations))
        squares = sample.by_location(errors**2)
        self._extrapolation = estimator.extrapolation_variance
        shared = estimator.shared_constant
        # This length is about one point spacing, whatever the pattern of the points.
        self._length = shared("length", lambda: 0.7 * locations.spacing(6))
        kernel = Kernel(locations, Bandwidth.circular(self._length, locations.dimensions))
        remoteness = self._remoteness(KernelAverage(kernel, ones, ones).held_out().log_weight)
        self._nearest, self._farthest = shared("remoteness", lambda: np.quantile(remoteness, [0.1, 0.95]))
        carried = sample.by_location(estimator.carried_values())
        mean_square = float(squares.mean())
        self._growth = shared("growth", lambda: GapGrowth(locations, carried, self._farthest, mean_square))
        self._power, self._scale = 0.0, 0.0
        gap = self._growth(remoteness)
        levels = held_out_levels = ones
        if shared("has errors", squares.any):
            self._power = shared("power", lambda: self._likeliest_power(remoteness, squares))
            factor = self._remoteness_factor(remoteness)
            # Divide out the effect of remoteness, so that what remains of the squared errors is the level.
            ratios = squares / (factor + gap / shared("variance", lambda: np.mean(squares / factor)))
            self._scale = shared("scale", lambda: float(ratios.mean()))
            ratios /= self._scale
            length, prior_weight = shared("smoothing", lambda: _level_smoothing(locations, ratios))
            level_length = shared(LEVEL_LENGTH, lambda: length)
            levels, held_out_levels = _local_levels(locations, ratios, level_length, prior_weight)
        self._levels = KernelAverage(kernel, levels, ones)
        local = self._scale * held_out_levels * self._remoteness_factor(remoteness)
        self.held_out = ErrorVariance(local[sample.location_of], gap[sample.location_of])
        scale = np.sqrt(self.held_out.total)
        self.z_scores = np.divide(errors, scale, out=np.zeros(len(errors)), where=scale > 0)
        report(_STAGE, 1.0)

    def at(self, sites: Sites) -> ErrorVariance:
        average = self._levels.at(sites)
        remoteness = self._remoteness(average.log_weight)
        local = self._scale * np.maximum(average.mean, 0) * self._remoteness_factor(remoteness)
        return ErrorVariance(local, self._growth(remoteness) + self._extrapolation(sites))

    def _remoteness(self, log_weight: Floats) -> Floats:
        """Return h sqrt(2 log(1 + 1 / W)), where W is the total weight of a kernel of length h.

        Far from the data this is the distance to them, and among them it is about half the local spacing.
        """
        return self._length * np.sqrt(2 * np.logaddexp(0, -log_weight))

    def _relative_remoteness(self, remoteness: Floats) -> Floats:
        """Return the remoteness, clipped to the range that is usual at the points, as a share of its top."""
        return np.clip(remoteness, self._nearest, self._farthest) / self._farthest

    def _remoteness_factor(self, remoteness: Floats) -> Floats:
        return self._relative_remoteness(remoteness) ** self._power

    def _likeliest_power(self, remoteness: Floats, squares: Floats) -> float:
        """Return the power of the remoteness under which Gaussian errors have the highest likelihood."""
        relative = self._relative_remoteness(remoteness)
        mean_log = np.log(relative).mean()
        deviances = [np.log(np.mean(squares / relative**power)) + power * mean_log for power in _POWERS]
        return float(_POWERS[first_lowest(np.exp(deviances))])


def _level_smoothing(locations: Locations, ratios: Floats) -> tuple[float, float]:
    """Return the kernel length and the number of pseudo-points for a local mean of `ratios`.

    The ratios average 1. By default the length is half the distance to the 30th neighbour, and 10
    pseudo-points pull the local mean towards 1. A wider kernel or fewer pseudo-points are chosen only if they
    clearly predict the errors better.
    """
    ones = np.ones(len(locations))
    length = locations.spacing(30) / 2
    scored = locations.subset(_SCORED_LOCATIONS)
    losses, settings = [], []
    for done, widening in enumerate(_WIDENINGS):
        report(_STAGE, (done + 1) / (len(_WIDENINGS) + 2))
        kernel = Kernel(locations, Bandwidth.circular(length * widening, locations.dimensions))
        nearby = KernelAverage(kernel, ratios, ones).held_out(scored)
        weight = np.exp(nearby.log_weight)
        for prior_weight in _PSEUDO_POINTS:
            level = (weight * np.maximum(nearby.mean, 0) + prior_weight) / (weight + prior_weight)
            # Laplace's likelihood, not Gauss's: a few gross errors must not decide the choice.
            losses.append(np.log(level) / 2 + np.sqrt(2 * ratios[scored] / level))
            settings.append((length * widening, prior_weight))
    best = first_lowest(np.array([loss.mean() for loss in losses]))
    return settings[best if clearly_lower(losses[best], losses[0], 2) else 0]


def _local_levels(locations: Locations, ratios: Floats, length: float, prior: float) -> tuple[Floats, Floats]:
    """Return the local mean of `ratios` at each location, with and without the location's own ratio.

    `prior` is the number of pseudo-points that pull the mean towards 1.
    """
    kernel = Kernel(locations, Bandwidth.circular(length, locations.dimensions))
    nearby = KernelAverage(kernel, ratios, np.ones(len(locations))).held_out()
    weight = np.exp(nearby.log_weight)
    total = weight * np.maximum(nearby.mean, 0) + prior
    return (total + ratios) / (weight + prior + 1), total / (weight + prior)
