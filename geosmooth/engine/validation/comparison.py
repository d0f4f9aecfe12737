"""Score methods on the same test points, with every parameter chosen without those points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter

import numpy as np
from scipy.special import stdtr

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.execution import in_parallel, silent
from geosmooth.engine.core.intervals import IntervalOptions, MethodWithErrors
from geosmooth.engine.core.limits import NO_LIMITS, Limits
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.scores import rmse
from geosmooth.engine.core.sites import Sites

MEASURES = ("rmse", "mae", "interval_score")  # The scores by which methods can be ranked.
_SITES_AT_ONCE = 2**14  # The number of test points in one task for a thread.


@dataclass(frozen=True, eq=False)
class Split:
    """One split of the data: the `sample` to fit to, and the test `sites` with their measured `values`."""

    sample: Sample
    sites: Sites
    values: Floats


@dataclass(frozen=True, eq=False)
class MethodResult:
    """One method's results at the test points of all rounds.

    Attributes
    ----------
    errors
        The predicted minus the observed value at each test point.
    covered
        Whether the interval held each observed value.
    interval_scores
        The width of each interval, plus the size of any miss over the probability of one tail.
    seconds
        The median time to fit and predict one round.
    """

    errors: Floats
    covered: np.ndarray
    interval_scores: Floats
    seconds: float

    @classmethod
    def of(
        cls,
        estimator: MethodWithErrors,
        rounds: Sequence[Split],
        options: IntervalOptions,
        limits: Limits = NO_LIMITS,
    ) -> MethodResult:
        """Fit a fresh copy of the estimator in each round, and score it at that round's test points."""
        parts, seconds = [], []
        for split in rounds:
            start = perf_counter()
            with silent():
                intervals = estimator.unfitted_copy().fit_sample(split.sample).interval_model(options)
                estimates = list(in_parallel(intervals.estimate, split.sites.pieces(_SITES_AT_ONCE)))
            seconds.append(perf_counter() - start)
            parts += [np.array([piece.prediction, piece.lower, piece.upper]) for piece in estimates]
        prediction, lower, upper = limits.clip(np.hstack(parts))
        values = np.concatenate([split.values for split in rounds])
        miss = np.maximum(np.maximum(lower - values, values - upper), 0)
        covered = miss <= 1e-12 * np.abs(values).max()
        interval_scores = upper - lower + miss / options.tail
        return cls(prediction - values, covered, interval_scores, float(np.median(seconds)))

    def losses(self, measure: str) -> Floats:
        """Return the loss at each test point under one of the `MEASURES`."""
        losses = {"rmse": self.errors**2, "mae": np.abs(self.errors), "interval_score": self.interval_scores}
        return losses[measure]

    def scores(self) -> dict[str, float]:
        """Return the method's scores, named as the columns of the comparison table."""
        sizes = np.abs(self.errors)
        return {
            "rmse": rmse(self.errors),
            "mae": float(sizes.mean()),
            "median_error": float(np.median(sizes)),
            "bias": float(self.errors.mean()),
            "coverage": float(self.covered.mean()),
            "interval_score": float(self.interval_scores.mean()),
            "seconds": self.seconds,
        }


def p_value(losses: Floats, other_losses: Floats, groups: Indices) -> float:
    """Return the p-value of a two-sided paired t-test between two methods' losses at the same points.

    The differences are first summed within each of the `groups`, whose errors may be correlated.
    """
    sums = np.bincount(np.unique(groups, return_inverse=True)[1], losses - other_losses)
    if len(sums) < 2 or np.abs(sums).max() <= 1e-9 * (losses + other_losses).mean():
        return 1.0
    std_error = sums.std(ddof=1) / np.sqrt(len(sums))
    return float(2 * stdtr(len(sums) - 1, -abs(sums.mean()) / std_error)) if std_error else 0.0
