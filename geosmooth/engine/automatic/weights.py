"""Weigh the candidate models of the automatic average, and keep only a few of them as its members."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from geosmooth.engine.automatic.candidates import ModelCandidate
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.wrappers.transformed import Transformed

_TEMPER = 10.0  # Log likelihoods are divided by this before they become weights, which evens the weights out.
_LEAST_WEIGHT = 0.02  # A member with less weight is merged into another.
_LEAST_CHANGE = 0.005  # So is one whose merging moves the predictions by less than this share of the RMSE.
_TOTAL_TOLERANCE = 0.05  # The share by which a transformed model's mean may differ from the plain models'.
# An average keeps up to 6 members, or up to 3 if there are more than 500 locations.
_MOST_MEMBERS, _MOST_OF_LARGE, _LARGE = 6, 3, 500


@dataclass(frozen=True, eq=False)
class Member:
    """One fitted estimator in the automatic average.

    Attributes
    ----------
    fitted
        The estimator.
    candidate
        The kriging candidate that the estimator was built from, or None if it was chosen on its own.
    weight, interval_weight
        The estimator's weight in the prediction, and its weight in the bounds.
    """

    fitted: Estimator
    candidate: ModelCandidate | None
    weight: float = 1.0
    interval_weight: float = 1.0


def weigh_members(fits: Sequence[Estimator], candidates: Sequence[ModelCandidate]) -> list[Member]:
    """Return the members of the average, heaviest first. `fits` are the fitted estimators of `candidates`.

    The weights for the prediction follow the cross-validation errors, and the weights for the bounds follow
    the likelihood. Both are tempered, since the best of many models by either measure is mostly lucky. Each
    member costs a map of its own, so a minor model hands its weight to the kept model whose errors are most
    like its errors.
    """
    sample = fits[0].sample
    _match_totals(fits)
    errors = np.array([each.cv_errors for each in fits])
    mean_squares = np.maximum((errors**2).mean(axis=1), 1e-300)
    # Among very many points, one huge value could otherwise hand all the weight to one model.
    effective_count = min(sample.effective_count((errors**2).mean(axis=0)), _LARGE)
    map_merits = -effective_count / 2 * np.log(mean_squares) / _TEMPER
    bound_merits = -np.array([candidate.loss for candidate in candidates]) / _TEMPER
    weights = np.array([softmax(map_merits), softmax(bound_merits)])
    transforms = np.array([candidate.scale.name for candidate in candidates])
    dissimilarity = np.array([((errors - row) ** 2).mean(axis=1) for row in errors]) / mean_squares.min()
    # Transforms differ in their bounds more than in their errors, so they count as a little less alike.
    dissimilarity[transforms[:, None] != transforms] += 0.05
    kept = list(range(len(fits)))
    most_members = _MOST_MEMBERS if len(sample.locations) <= _LARGE else _MOST_OF_LARGE
    while len(kept) > 1:
        sizes = weights[:, kept].max(axis=0)
        distances = dissimilarity[np.ix_(kept, kept)] + np.diag(np.full(len(kept), np.inf))
        dropped = _member_to_drop(sizes, distances.min(axis=1))
        if len(kept) <= most_members and sizes.min() >= _LEAST_WEIGHT:
            changes = sizes * np.sqrt(distances.min(axis=1))
            dropped = int(changes.argmin())
            if changes[dropped] > _LEAST_CHANGE:
                break
        weights[:, kept[int(distances[dropped].argmin())]] += weights[:, kept[dropped]]
        del kept[dropped]
    members = (Member(fits[i], candidates[i], *np.round(weights[:, i], 4).tolist()) for i in kept)
    return sorted(members, key=lambda member: -member.weight)


def _match_totals(fits: Sequence[Estimator]) -> None:
    """Make each transformed model agree with the untransformed models on the total of the values.

    A transform can show a pattern that a few huge values hide from plain kriging. But the back-transformed
    mean depends on the shape of the errors, and can be several times too high or too low.
    """
    plain = [each.cv_predictions_.mean() for each in fits if not isinstance(each, Transformed)]
    target = float(np.mean(plain) if plain else fits[0].sample.values.mean())
    keep_totals_near([target], fits)


def keep_totals_near(targets: Sequence[float], fits: Sequence[Estimator]) -> None:
    """Keep the mean of each transformed model's left-out predictions near the span of the `targets`."""
    for each in fits:
        if isinstance(each, Transformed):
            each.keep_mean_within(
                min(targets) * (1 - _TOTAL_TOLERANCE), max(targets) * (1 + _TOTAL_TOLERANCE)
            )


def reweighting_factors(squares: Floats, fold: Indices, count: float) -> Floats:
    """Return a factor for each member's weight that removes the influence of the errors in one fold.

    `squares` has the squared errors, with a row for each member. `count` is the effective number of points.
    """
    with_fold = np.maximum(squares.mean(axis=1), 1e-300)
    without_fold = np.maximum(np.delete(squares, fold, axis=1).mean(axis=1), 1e-300)
    return softmax(-count / 2 * np.log(without_fold / with_fold) / _TEMPER)


def _member_to_drop(sizes: Floats, distances: Floats) -> int:
    """Return the position of the member to drop: one with little weight and a close substitute.

    Members below the least weight are strongly preferred.
    """
    return int(np.argmin(sizes * (distances + 1e-6) * np.where(sizes < _LEAST_WEIGHT, 1e-6, 1)))
