"""Cross-validation of boosting, in which every step is refitted without the held-out locations."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from geosmooth.engine.arrays import Floats, Indices
from geosmooth.engine.gaussian.average import Kernel, KernelAverage
from geosmooth.engine.sample import Locations

_MOST_FOR_MATRICES = 2000


def deal_folds(locations: Locations, folds: int) -> Indices:
    """The fold of each location. With as many folds as locations, this is leave-one-out."""
    if folds >= len(locations):
        return np.arange(len(locations))
    fold_of = np.empty(len(locations), dtype=np.intp)
    fold_of[locations.shuffled] = np.arange(len(locations)) % folds
    return fold_of


def held_out_steps(kernel: Kernel, means: Floats, fold_of: Indices, folds: range) -> Iterator[Floats]:
    """The held-out predictions after 1, 2, 3... steps, for the locations that belong to `folds`."""
    level = means.mean()
    route = _by_matrices if len(means) <= _MOST_FOR_MATRICES else _by_averages
    held = (fold_of >= folds.start) & (fold_of < folds.stop)
    prediction = np.full(held.sum(), level)
    for increment in route(kernel, means - level, fold_of, folds):
        prediction = prediction + increment[held]
        yield prediction


def kernel_exponents(kernel: Kernel) -> Floats:
    """log K between every two locations."""
    return -cdist(kernel.points, kernel.points, "sqeuclidean") / 2


def floored_exp(exponents: Floats) -> Floats:
    """Weights that are never subnormal, since those slow matrix products a hundredfold."""
    return np.exp(np.maximum(exponents, -300))


def _by_matrices(kernel: Kernel, means: Floats, fold_of: Indices, folds: range) -> Iterator[Floats]:
    """All folds at once: column f of `residuals` holds the residuals of the fit without fold f."""
    counts = kernel.locations.counts
    exponents = kernel_exponents(kernel)
    weights = floored_exp(exponents) * counts
    exponents[fold_of[:, None] == fold_of] = -np.inf
    outward = floored_exp(exponents - exponents.max(axis=1, keepdims=True)) * counts
    outward /= outward.sum(axis=1, keepdims=True)
    kept = (fold_of[:, None] != np.array(folds)).astype(np.float64)
    own_column = np.clip(fold_of - folds.start, 0, len(folds) - 1)
    residuals = kept * means[:, None]
    scale = kept / np.maximum(weights @ kept, 1)  # A kept row's total includes its own weight of 1 or more.
    while True:
        if len(folds) == len(means):
            yield np.einsum("ij,ji->i", outward, residuals)
        else:
            yield (outward @ residuals)[np.arange(len(means)), own_column]
        residuals -= (weights @ residuals) * scale


def _by_averages(kernel: Kernel, means: Floats, fold_of: Indices, folds: range) -> Iterator[Floats]:
    """One kernel average for each fold and step, in memory that is linear in the points."""
    residuals = [means.copy() for _ in folds]
    while True:
        increment = np.zeros(len(means))
        for fold, residual in zip(folds, residuals, strict=True):
            held = fold_of == fold
            smoothed = KernelAverage(kernel, residual, kernel.locations.counts * ~held).at_locations().mean
            increment[held] = smoothed[held]
            residual -= smoothed
        yield increment
