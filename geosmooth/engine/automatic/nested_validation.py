"""Nested cross-validation of the automatic average, so that its reported error is not too optimistic.

Ordinary cross-validation reuses covariances and weights that were fitted to all the points. Here they are
fitted again without each fold, and each left-out prediction is shifted by the difference that this makes.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geosmooth.engine.automatic.candidates import MOST_FOR_EXACT_FITS
from geosmooth.engine.automatic.weights import Member, reweighting_factors
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.distribution import Distribution
from geosmooth.engine.core.execution import report
from geosmooth.engine.core.intervals import IntervalModel
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.estimator import Estimator

_FOLDS = 5
# From this many locations, shifts are small and refits slow, so only the heaviest members are refitted.
_MANY_LOCATIONS, _MOST_REFITTED = 150, 4


def nested_shifts(members: Sequence[Member], seed: int) -> Floats:
    """Return how each cross-validation prediction moves if no covariance or weight saw the point's fold.

    The shifts are zero if the locations are too few for the folds, or too many for exact refits.
    """
    sample = members[0].fitted.sample
    count = len(sample.locations)
    if not 3 * _FOLDS <= count <= MOST_FOR_EXACT_FITS:
        return np.zeros(len(sample))
    fold_of = (np.random.default_rng(seed).permutation(count) % _FOLDS)[sample.location_of]
    folds = [np.flatnonzero(fold_of == fold) for fold in range(_FOLDS)]
    member_shifts = _member_shifts(
        members, folds, len(members) if count < _MANY_LOCATIONS else _MOST_REFITTED
    )
    predictions = np.array([member.fitted.cv_predictions_ for member in members])
    weights = np.array([member.weight for member in members])
    shifts, squares = np.empty(len(sample)), (sample.values - predictions) ** 2
    effective_count = sample.effective_count(squares.mean(axis=0))
    for fold in folds:
        fold_weights = weights * reweighting_factors(squares, fold, effective_count)
        nested = fold_weights / fold_weights.sum() @ (predictions + member_shifts)[:, fold]
        shifts[fold] = nested - weights / weights.sum() @ predictions[:, fold]
    return shifts


def _member_shifts(members: Sequence[Member], folds: Sequence[Indices], refitted: int) -> list[Floats]:
    """Return each member's shifts. The first `refitted` members are refitted, and others take their mean."""
    heaviest, shifts = members[:refitted], []
    for done, member in enumerate(heaviest, 1):
        candidate = member.candidate
        shifts.append(candidate.shifts_without(folds) if candidate else np.zeros(len(member.fitted.sample)))
        report("Nesting the cross-validation", done / len(heaviest))
    mean = np.average(shifts, axis=0, weights=[member.weight for member in heaviest])
    return shifts + [mean] * (len(members) - len(heaviest))


class NestedIntervals(IntervalModel):
    """The average's intervals, with those at left-out points shifted along with their nested predictions."""

    def __init__(self, automatic: Estimator, inner: IntervalModel) -> None:
        super().__init__(automatic, inner.options)
        self._inner, self.approximations = inner, inner.approximations

    def at(self, sites: Sites) -> Distribution:
        return self._inner.at(sites)

    def left_out(self) -> Distribution | None:
        if (plain := self._inner.left_out()) is None:
            return None
        prediction = self.estimator.cv_predictions_

        def at_score(score: float) -> Floats:
            quantiles = plain.at_score(score)
            stays_at_zero = (quantiles == 0) & (score < 0)
            return np.where(stays_at_zero, 0, quantiles + (prediction - plain.prediction))

        return Distribution(prediction, plain.std_error, at_score)
