"""The weights of the members of an automatic average."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from geosmooth.engine.arrays import Floats, Indices
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.selection.field import Entry

_TEMPER = 10.0
_LEAST_WEIGHT = 0.02
_MOST_MEMBERS, _MOST_OF_LARGE, _LARGE = 6, 3, 500


@dataclass(frozen=True, eq=False)
class Member:
    """`entry` is that of a kriging model."""

    fitted: Estimator
    entry: Entry | None
    weight: float = 1.0
    interval_weight: float = 1.0


def weighed(fits: Sequence[Estimator], entries: Sequence[Entry | None]) -> list[Member]:
    """The prediction's weights follow the cross-validation errors, and the bounds' the likelihood.

    Both are tempered, since the best of many by either is mostly lucky. Each member costs a map of its own,
    so the lesser ones hand their weight to the kept member whose errors are most like theirs.
    """
    count = len(fits[0]._sample.locations)
    errors = np.array([each._cv_errors for each in fits])
    squares = np.maximum((errors**2).mean(axis=1), 1e-300)
    for_map = softmax(-count / 2 * np.log(squares) / _TEMPER)
    for_bounds = softmax(-np.array([entry.loss if entry else np.inf for entry in entries]) / _TEMPER)
    weights, names = (
        np.array([for_map, for_bounds]),
        np.array([entry.scale.name if entry else "" for entry in entries]),
    )
    apart = np.array([((errors - own) ** 2).mean(axis=1) for own in errors]) / squares.min()
    apart += (names[:, None] != names) * 0.05  # Transforms differ in their bounds more than in their errors.
    kept = list(range(len(fits)))
    while (names[kept] != "").sum() > 1:
        sizes = weights[:, kept].max(axis=0)
        if (
            len(kept) <= (_MOST_MEMBERS if count <= _LARGE else _MOST_OF_LARGE)
            and sizes.min() >= _LEAST_WEIGHT
        ):
            break
        distances = apart[np.ix_(kept, kept)] + np.diag(np.full(len(kept), np.inf))
        distances[:, names[kept] == ""] = np.inf  # A smoother has no likelihood, so it can inherit nothing.
        loser = _cheapest(sizes, distances.min(axis=1))
        weights[:, kept[int(distances[loser].argmin())]] += weights[:, kept[loser]]
        del kept[loser]
    kept = [at for at in kept if entries[at] or weights[0, at] >= _LEAST_WEIGHT]
    members = (
        Member(fits[at], entries[at], *np.round(weights[:, at] / weights[:, kept].sum(axis=1), 4).tolist())
        for at in kept
    )
    return sorted(members, key=lambda member: -member.weight)


def reweighing(squares: Floats, fold: Indices, count: int) -> Floats:
    """The factors that take the fold's own errors out of the members' weights."""
    whole, rest = (
        np.maximum(each.mean(axis=1), 1e-300) for each in (squares, np.delete(squares, fold, axis=1))
    )
    return softmax(-count / 2 * np.log(rest / whole) / _TEMPER)


def _cheapest(sizes: Floats, distances: Floats) -> int:
    return int(np.argmin(sizes * (distances + 1e-6) * np.where(sizes < _LEAST_WEIGHT, 1e-6, 1)))
