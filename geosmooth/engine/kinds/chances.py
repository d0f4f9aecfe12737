"""Turning interpolated indicators into calibrated chances of classes.

The indicator of a class is 1 at its points and 0 elsewhere. Its interpolation estimates the class's chance,
but may fall below 0, and the classes need not add up to 1. So each is bent smoothly towards 0, raised to a
power, and divided by the sum of all. The bend and the power are those under which the classes at left-out
points are likeliest.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import expit, ndtri, softmax

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.distribution import Distribution
from geosmooth.engine.core.limits import Limits

_BENDS = (0.05, 0.1, 0.2, 0.35, 0.6, 1.0)  # The width of the bend, as a share of the class's frequency.
_SHARPNESSES = tuple(np.geomspace(0.5, 2.5, 15).tolist())
# The priors' means and standard deviations, for the logarithms of the bend and of the sharpness.
_PRIOR_OF_BEND, _PRIOR_OF_SHARPNESS = (np.log(0.3), 0.7), (0.0, 0.25)
_MOST_POINTS = 10_000  # The calibration uses an even share of more points.
_ROUNDS_OF_BALANCING = 20
# Among n points, a pattern with up to about 10 / n of their variance goes unnoticed. On simulated fields,
# this allowance makes the intervals hold the true chance.
_UNSEEN_PATTERN = 10.0
LEAST_CHANCE = 1e-6  # No class is ever impossible.


def indicators(classes: Indices, count: int) -> Floats:
    """Return a row for each of `count` classes, with 1 at its points and 0 at the others."""
    return np.asarray(classes == np.arange(count)[:, None], dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Calibration:
    """The conversion of indicators to chances.

    `shares` are the classes' frequencies at the points, and `log_weights` make their mean chances equal
    those. With a `sharpness` of 1, a chance near its class's frequency changes just as the indicator does.
    """

    shares: Floats
    log_weights: Floats
    bend: float
    sharpness: float

    @classmethod
    def of(cls, classes: Indices, left_out: Floats) -> Calibration:
        """Fit the conversion to the indicators' cross-validation predictions, with a row for each class."""
        shares = np.bincount(classes, minlength=len(left_out)) / len(classes)
        scored = np.flatnonzero(np.isfinite(left_out).all(axis=0))
        scored = scored[:: -(-len(scored) // _MOST_POINTS)]
        classes, left_out = classes[scored], left_out[:, scored]

        def loss(trial: Calibration) -> float:
            priors = (trial.bend, _PRIOR_OF_BEND), (trial.sharpness, _PRIOR_OF_SHARPNESS)
            penalty = sum(((np.log(value) - mean) / spread) ** 2 / 2 for value, (mean, spread) in priors)
            return float(penalty - np.log(chances_of(classes, trial.chances(left_out))).sum())

        best = min((cls(shares, np.log(shares), *each) for each in product(_BENDS, _SHARPNESSES)), key=loss)
        for _ in range(_ROUNDS_OF_BALANCING):
            shortfall = np.log(shares / best.chances(left_out).mean(axis=1))
            best = replace(best, log_weights=best.log_weights + shortfall)
        return best

    @classmethod
    def even(cls, count: int) -> Calibration:
        """Return the conversion for so many classes of which nothing has been learnt."""
        return cls(np.full(count, 1 / count), np.zeros(count), _BENDS[-1], 1.0)

    def chances(self, interpolated: Floats) -> Floats:
        """Return the chance of each class, along the first axis, from its interpolated indicator."""
        shape, interpolated = interpolated.shape, interpolated.reshape(len(interpolated), -1)
        with np.errstate(invalid="ignore"):  # A point that was not scored stays NaN.
            bent = np.logaddexp(0, np.maximum(interpolated / (self.bend * self.shares[:, None]), -50))
        at_share = np.logaddexp(0, 1 / self.bend)
        power = self.sharpness * self.bend * at_share / expit(1 / self.bend)
        chances = softmax(self.log_weights[:, None] + power * np.log(bent), axis=0)
        return np.asarray(LEAST_CHANCE + (1 - len(chances) * LEAST_CHANCE) * chances).reshape(shape)


@dataclass(frozen=True, eq=False)
class ChanceInterval:
    """The confidence interval of a chance, from the standard error of its interpolated indicator.

    That error is an average over high and low chances, at which one observation has the variance `noise`. So
    it is applied to the arcsine of the chance's root, whose error is the same at every chance. The interval
    reaches `reach` standard errors. `unseen` is the variance of a pattern that is too weak for so few points
    to show. `noise` and `unseen` have an entry for each map.
    """

    noise: Floats
    unseen: Floats
    reach: float

    @classmethod
    def of(cls, presences: Floats, left_out: Floats, map_of: Indices, level: float) -> ChanceInterval:
        """Return the interval for observations of 0 and 1, each with its left-out chance and its map."""

        def means(values: Floats) -> Floats:
            known = np.isfinite(values)
            sums, counts = (np.bincount(map_of, each) for each in (np.where(known, values, 0), known))
            return np.asarray(sums / np.maximum(counts, 1))

        counts, shares = np.maximum(np.bincount(map_of), 2), means(presences)
        # A map whose points all agree counts as one in which a single point differs.
        variances = np.maximum(shares * (1 - shares), (counts - 1) / counts**2)
        brier = np.where(shares % 1, means((presences - left_out) ** 2), variances)
        noise = np.clip(brier, variances / 100, variances)
        return cls(noise, _UNSEEN_PATTERN * variances / counts, float(ndtri((1 + level) / 2)))

    def around(self, chances: Floats, std_errors: Floats, maps: Indices) -> Distribution:
        """Return the distribution of the chances. `maps` gives the map of each, or of each row."""
        angles = np.arcsin(np.sqrt(chances))
        # The last maps have no entry if they failed.
        unseen, noise = (each.take(maps, mode="clip") for each in (self.unseen, self.noise))
        angle_errors = np.sqrt((std_errors**2 + unseen) / noise) / 2

        def at_score(score: float) -> Floats:
            return np.asarray(np.sin(np.clip(angles + score * angle_errors, 0, np.pi / 2)) ** 2)

        std_error = (at_score(self.reach) - at_score(-self.reach)) / (2 * self.reach)
        return Distribution(chances, std_error, at_score, Limits(0, 1))


def chances_of(classes: Indices, chances: Floats) -> Floats:
    """Return the chance that was given to each point's own class."""
    return chances[classes, np.arange(len(classes))]


def surprises(own_chances: Floats) -> Floats:
    """Return the deviance residuals' sizes. They pass 3 where a point's class had a chance of 1%."""
    return np.sqrt(-2 * np.log(own_chances))


@dataclass(frozen=True, eq=False)
class Reliability:
    """For groups of similar chances: their mean, the share that came true, and their number."""

    chances: Floats
    shares: Floats
    counts: Indices

    @classmethod
    def of(cls, chances: Floats, outcomes: Floats, groups: int = 10) -> Reliability:
        """Group the chances into equal steps from 0 to 1. `outcomes` are 1 where the event occurred."""
        steps = np.minimum((chances * groups).astype(np.intp), groups - 1)
        counts = np.bincount(steps)
        used = counts > 0
        means = (np.bincount(steps, each)[used] / counts[used] for each in (chances, outcomes))
        return cls(next(means), next(means), counts[used])
