"""What is known about the value at some targets: the one source of maps, bounds, chances and draws.

A distribution is given by its quantiles. They are indexed by normal score, so that the score 1.96 is the
97.5% quantile. A transform, a limit or an average of models each turn one distribution into another.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from geosmooth.engine.core.arrays import Flags, Floats
from geosmooth.engine.core.limits import NO_LIMITS, Limits

Shape = Callable[[float], float | Floats]
"""The quantiles of a standardised error, as a function of the normal score."""

LEVELS = (0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999)
"""The bounds at these levels, with the median, outline a whole distribution."""


def score_of(level: float) -> float:
    """Return the normal score of the upper bound of a central interval: 1.96 for the level 0.95."""
    return -float(ndtri((1 - level) / 2))


def outline_scores(*levels: float) -> Floats:
    """Return the rising normal scores of the median, and of the bounds at `LEVELS` and any other `levels`."""
    above = np.array([score_of(level) for level in sorted({*LEVELS, *levels})])
    return np.r_[-above[::-1], 0.0, above]


@dataclass(frozen=True)
class Student:
    """The `Shape` of Student's t distribution. With infinite `freedom` it is the normal distribution."""

    freedom: float = np.inf

    def __call__(self, score: float) -> float:
        if np.isinf(self.freedom):
            return score
        return float(np.copysign(stdtrit(self.freedom, ndtr(-abs(score))), score))


NORMAL = Student()


@dataclass(frozen=True, eq=False)
class QuantileTable:
    """The `quantiles` at some rising normal `scores`, with a row for each score.

    Straight lines join the rows and run on into the tails, which is exact for a normal distribution.
    """

    scores: Floats
    quantiles: Floats

    def __call__(self, score: float) -> Floats:
        """Return the quantiles at one score."""
        row, along = self._position(score)
        return (1 - along) * self.quantiles[row] + along * self.quantiles[row + 1]

    def at_each(self, scores: Floats) -> Floats:
        """Return each target's quantile at its own score. The last axes of `scores` run over the targets."""
        rows, along = self._position(scores)
        targets = np.indices(self.quantiles.shape[1:], sparse=True)
        return (1 - along) * self.quantiles[(rows, *targets)] + along * self.quantiles[(rows + 1, *targets)]

    def chance_above(self, threshold: float) -> Floats:
        """Return the chance of a value above the threshold. The quantiles must not fall from row to row."""
        rows = (self.quantiles[1:-1] <= threshold).sum(axis=0)
        start, end = (np.take_along_axis(self.quantiles, (rows + step)[None], axis=0)[0] for step in (0, 1))
        beyond_a_tie = np.where(threshold < start, -np.inf, np.inf)
        along = np.divide(threshold - start, end - start, out=beyond_a_tie, where=end > start)
        scores = self.scores[rows] + along * np.diff(self.scores)[rows]
        return np.where(np.isnan(start), np.nan, ndtr(-scores))

    def _position(self, scores: float | Floats) -> tuple[np.ndarray, Floats]:
        """Return the row below each score, and the share of the way from there to the next row."""
        rows = np.searchsorted(self.scores[1:-1], scores)
        return np.asarray(rows), (scores - self.scores[rows]) / np.diff(self.scores)[rows]


@dataclass(frozen=True, eq=False)
class Estimate:
    """Predictions, with the bounds and the standard error of one kind of interval.

    `Estimator.predict_interval` and `Estimator.cross_validate` return an estimate. Each attribute is an array
    with one entry for each place.

    Attributes
    ----------
    prediction
        The predicted values.
    lower, upper
        The bounds of the interval. They need not be equally far from the prediction.
    std_error
        The standard error, in the unit of the values.

    Examples
    --------
    >>> import geosmooth
    >>> model = geosmooth.Mean().fit([0, 1, 2, 3], [1.0, 3.0, 2.0, 6.0])
    >>> estimate = model.predict_interval([1.5], interval="naive")
    >>> print(estimate.prediction, estimate.lower.round(1), estimate.upper.round(1))
    [3.] [-2.] [8.]
    """

    prediction: Floats
    lower: Floats
    upper: Floats
    std_error: Floats

    def within(self, limits: Limits) -> Estimate:
        """Return the estimate within the limits. No standard error there exceeds half their distance."""
        prediction, lower, upper = map(limits.clip, (self.prediction, self.lower, self.upper))
        return Estimate(prediction, lower, upper, limits.cap_error(self.std_error))


@dataclass(frozen=True, eq=False)
class Distribution:
    """The distribution of the value at each target. The targets may have any shape, such as dates by places.

    Attributes
    ----------
    prediction
        The value that is mapped. For skewed values it lies above the median.
    std_error
        The standard error, in the unit of the values.
    at_score
        Returns the quantile at a normal score. Quantiles are computed only when they are asked for.
    limits
        The range outside which the chance is zero.
    uncut
        The quantiles before they were cut off at the limits, which tell the chance of lying at a limit.
    is_typical
        Whether the prediction is the median of the surface, and not its mean.
    """

    prediction: Floats
    std_error: Floats
    at_score: Callable[[float], Floats]
    limits: Limits = NO_LIMITS
    uncut: Callable[[float], Floats] | None = None
    is_typical: bool = False

    @classmethod
    def around(cls, prediction: Floats, std_error: Floats, shape: Shape = NORMAL) -> Distribution:
        """Return the distribution of the prediction plus `std_error` times an error of this shape."""
        return cls(prediction, std_error, lambda score: prediction + shape(score) * std_error)

    @classmethod
    def of_rows(cls, rows: Floats, scores: Floats) -> Distribution:
        """Return the distribution that `rows` describes: the inverse of that method."""
        return cls(rows[0], rows[1], QuantileTable(scores, rows[2:]))

    def rows(self, scores: Floats) -> Floats:
        """Return an array of the prediction, the standard error and the quantile at each of the `scores`."""
        return np.array([self.prediction, self.std_error, *map(self.at_score, scores)])

    @property
    def uncut_at(self) -> Callable[[float], Floats]:
        return self.uncut or self.at_score

    def quantile(self, probability: float) -> Floats:
        """Return the value below which each target lies with this probability."""
        return self.at_score(float(ndtri(probability)))

    def estimate(self, level: float) -> Estimate:
        """Return the central interval, widened to include the prediction where skew would leave that out."""
        lower = np.minimum(self.at_score(-score_of(level)), self.prediction)
        upper = np.maximum(self.at_score(score_of(level)), self.prediction)
        return Estimate(self.prediction, lower, upper, self.std_error)

    def outline(self) -> QuantileTable:
        """Return the quantiles at `outline_scores`, put in order where calibration has let them cross."""
        scores = outline_scores()
        return QuantileTable(scores, np.sort([self.at_score(score) for score in scores], axis=0))

    def chance_above(self, threshold: float) -> Floats:
        """Return the chance that each target lies above the threshold."""
        if self.limits.low <= threshold < self.limits.high:
            return replace(self, at_score=self.uncut_at).outline().chance_above(threshold)
        return np.where(np.isnan(self.prediction), np.nan, float(threshold < self.limits.low))

    def through(self, rising: Callable[[Floats], Floats]) -> Distribution:
        """Return the distribution with its prediction and quantiles passed through a rising function."""
        return Distribution(
            rising(self.prediction),
            self.std_error,
            lambda score: rising(self.at_score(score)),
            is_typical=self.is_typical,
        )

    def part(self, index: Any) -> Distribution:
        """Return the distribution of the targets that a NumPy `index` selects."""
        return Distribution(
            self.prediction[index], self.std_error[index], lambda at: self.at_score(at)[index], self.limits
        )

    def only(self, is_kept: Flags) -> Distribution:
        """Return the distribution with NaN at the other targets."""
        blank = np.where(is_kept, 0.0, np.nan)
        return replace(
            self.through(lambda values: values + blank), std_error=self.std_error + blank, limits=self.limits
        )

    def stretched(self, factors: Floats) -> Distribution:
        """Return the distribution with every distance from the prediction multiplied by `factors`."""
        return Distribution(
            self.prediction,
            factors * self.std_error,
            lambda score: self.prediction + factors * (self.at_score(score) - self.prediction),
            is_typical=self.is_typical,
        )

    def within(self, limits: Limits) -> Distribution:
        """Return the distribution cut off at the limits."""
        if not limits:
            return self
        return replace(
            self.through(limits.clip),
            std_error=limits.cap_error(self.std_error),
            limits=Limits(max(limits.low, self.limits.low), min(limits.high, self.limits.high)),
            uncut=self.uncut_at,
        )


def stacked(parts: Sequence[Distribution]) -> Distribution:
    """Return the distribution with a row for each of the parts, which share their limits."""
    return replace(
        parts[0],
        prediction=np.array([part.prediction for part in parts]),
        std_error=np.array([part.std_error for part in parts]),
        at_score=lambda score: np.array([part.at_score(score) for part in parts]),
        uncut=lambda score: np.array([part.uncut_at(score) for part in parts]),
    )


def blend(parts: Sequence[Distribution], weights: Sequence[float | Floats]) -> Distribution:
    """Return the weighted mean of the parts' predictions, standard errors and quantiles.

    Averaging quantiles, and not densities, keeps the result as sharp as its parts, and with a single peak.
    """

    def mean(read: Callable[[Distribution], Floats]) -> Floats:
        return np.asarray(sum(weight * read(part) for part, weight in zip(parts, weights, strict=True)))

    return Distribution(
        mean(lambda part: part.prediction),
        mean(lambda part: part.std_error),
        lambda score: mean(lambda part: part.uncut_at(score)),
        is_typical=all(part.is_typical for part in parts),
    )
