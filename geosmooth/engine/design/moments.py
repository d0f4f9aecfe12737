"""The moment matrices of a local regression at each target, and what a site does to them; compiled."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geosmooth.engine.arrays import Floats, Indices
from geosmooth.engine.compiled import compiled
from geosmooth.engine.local.polynomial_fit import WEIGHTS

REACHES = dict(zip(WEIGHTS, (1.0, 1.0, 6.0, 4.0), strict=True))


class Kernel(NamedTuple):
    """Lengths are in bandwidths. `weights` is a position in WEIGHTS, and each weight is 1 at no distance."""

    weights: int
    reach: float
    axes: int
    terms: int


@compiled
def _weight_and_basis(
    kernel: Kernel, points: Floats, i: int, targets: Floats, j: int, basis: Floats
) -> float:
    squared = 0.0
    for axis in range(kernel.axes):
        squared += (points[i, axis] - targets[j, axis]) ** 2
    if squared > kernel.reach**2 * (1 + 1e-9):
        return 0.0
    basis[0], term = 1.0, 1 + kernel.axes
    for first in range(kernel.axes * (kernel.terms > 1)):
        basis[1 + first] = points[i, first] - targets[j, first]
        for second in range((first + 1) * (kernel.terms > 1 + kernel.axes)):
            basis[term] = basis[1 + first] * basis[1 + second]
            term += 1
    if kernel.weights == 0:
        return max(1 - squared * np.sqrt(squared), 0.0) ** 3
    if kernel.weights == 1:
        return 1.0
    return np.exp(-squared / 2) if kernel.weights == 2 else np.exp(-squared) / (1 + 100 * squared)


@compiled
def add_moments(
    kernel: Kernel, points: Floats, masses: Floats, targets: Floats, spans: Indices, out: Floats
) -> None:
    """Add sum m w f f' to out[j, 0] and sum m w^2 f f' to out[j, 1], over the points in target j's span."""
    basis = np.empty(kernel.terms)
    for j in range(len(targets)):
        for i in range(spans[j, 0], spans[j, 1]):
            weight = _weight_and_basis(kernel, points, i, targets, j, basis) if masses[i] else 0.0
            if weight:
                for a in range(kernel.terms):
                    for b in range(kernel.terms):
                        moment = masses[i] * weight * basis[a] * basis[b]
                        out[j, 0, a, b] += moment
                        out[j, 1, a, b] += moment * weight


@compiled
def add_changes(
    kernel: Kernel,
    points: Floats,
    steps: Floats,
    targets: Floats,
    spans: Indices,
    importance: Floats,
    solved: Floats,
    out: Floats,
) -> None:
    """Add to out[i] the criterion's change, for each unit, if point i's mass moves by steps[i].

    A step of zero gives the derivative, and one of NaN is passed over. solved[j, 0] is M^-1. For equal errors
    solved[j, 1] is M^-1 B M^-1; otherwise it is absent. The rest is Sherman and Morrison's formula.
    """
    basis, sandwich = np.empty(kernel.terms), solved.shape[1] > 1
    for j in range(len(targets)):
        for i in range(spans[j, 0], spans[j, 1]):
            weight = 0.0 if np.isnan(steps[i]) else _weight_and_basis(kernel, points, i, targets, j, basis)
            if not weight:
                continue
            level = leverage = cross = square = 0.0
            for a in range(kernel.terms):
                level += solved[j, 0, 0, a] * basis[a]
                cross += solved[j, -1, 0, a] * basis[a]
                for b in range(kernel.terms * (steps[i] != 0)):
                    leverage += solved[j, 0, a, b] * basis[a] * basis[b]
                    square += solved[j, -1, a, b] * basis[a] * basis[b]
            pull = weight * level / (1 + steps[i] * weight * leverage)
            change = pull * (pull * (1 + steps[i] * square) - 2 * cross) if sandwich else -pull * level
            out[i] += importance[j] * change
