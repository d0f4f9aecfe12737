"""Cross-validation of boosting, in which every step is refitted without the held-out locations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.locations import Locations
from geosmooth.engine.numerics.gaussian.average import Kernel, KernelAverage
from geosmooth.engine.numerics.gaussian.bandwidth import REACH

_MOST_FOR_MATRICES = 2000  # Up to this many locations, the smoother is stored as a matrix.
_MOST_IN_ONE_BLOCK = 500  # Above this many, the matrix is split into blocks of rows.
_ROWS_PER_BLOCK = 64


def assign_folds(locations: Locations, folds: int) -> Indices:
    """Return the fold of each location. With as many folds as locations, this is leave-one-out."""
    if folds >= len(locations):
        return np.arange(len(locations))
    fold_of = np.empty(len(locations), dtype=np.intp)
    fold_of[locations.shuffled] = np.arange(len(locations)) % folds
    return fold_of


def held_out_steps(kernel: Kernel, means: Floats, fold_of: Indices, folds: range) -> Iterator[Floats]:
    """Yield the held-out predictions after 1, 2, 3... steps, for the locations that belong to `folds`."""
    level = means.mean()
    route = _by_matrices if len(means) <= _MOST_FOR_MATRICES else _by_averages
    held_out = (fold_of >= folds.start) & (fold_of < folds.stop)
    prediction = np.full(held_out.sum(), level)
    for increment in route(kernel, means - level, fold_of, folds):
        prediction = prediction + increment[held_out]
        yield prediction


def kernel_exponents(first: Floats, second: Floats) -> Floats:
    """Return the logarithm of the kernel weight between every two whitened points."""
    return cdist(first, second, "sqeuclidean") / -2


def floored_exp(exponents: Floats) -> Floats:
    """Return exp(exponents), floored because subnormal numbers slow matrix products a hundredfold."""
    return np.exp(np.maximum(exponents, -300))


@dataclass(frozen=True, eq=False)
class _Block:
    """Some neighbouring rows of the smoother matrix, with only the columns within their reach.

    `weights` are the kernel weights times the number of points at each location. `held_out_weights` are the
    same without each row's own fold, scaled to sum to 1 along a row.
    """

    rows: Indices | slice
    columns: Indices | slice
    weights: Floats
    held_out_weights: Floats


def _blocks(kernel: Kernel, fold_of: Indices) -> Iterator[_Block]:
    counts, order = kernel.locations.counts, kernel.locations.tree.indices
    spans: Sequence[tuple[Indices | slice, Indices | slice]] = [(slice(None), slice(None))]
    if len(order) > _MOST_IN_ONE_BLOCK:
        # Halves of halves, as the tree cuts them, so that each group is compact.
        groups = np.array_split(order, 2 ** round(np.log2(len(order) / _ROWS_PER_BLOCK)))
        spans = [(rows, _within_reach(kernel.points, rows, fold_of[rows])) for rows in groups]
    for rows, columns in spans:
        exponents = kernel_exponents(kernel.points[rows], kernel.points[columns])
        weights = floored_exp(exponents) * counts[columns]
        in_other_fold = fold_of[rows, None] != fold_of[columns]
        held_out_weights = weights * in_other_fold
        # In rows far from all other folds the floor would distort the weights, so the exponents are shifted.
        remote = held_out_weights.max(axis=1) < 1e-100
        remote_exponents = np.where(in_other_fold[remote], exponents[remote], -np.inf)
        remote_exponents -= remote_exponents.max(axis=1, keepdims=True)
        held_out_weights[remote] = floored_exp(remote_exponents) * counts[columns]
        yield _Block(rows, columns, weights, held_out_weights / held_out_weights.sum(axis=1, keepdims=True))


def _within_reach(points: Floats, rows: Indices, folds: Indices) -> Indices | slice:
    """Return the points that carry weight for any of the `rows`, or a full slice if most points do.

    Weight is judged against each row's nearest neighbour in another fold.
    """
    row_points = points[rows]
    squares = np.where(folds[:, None] == folds, np.inf, cdist(row_points, row_points, "sqeuclidean"))
    outside = points - np.clip(points, row_points.min(axis=0), row_points.max(axis=0))
    reached = (outside**2).sum(axis=1) <= squares.min(axis=1).max() + REACH**2
    return np.flatnonzero(reached) if reached.mean() < 0.7 else slice(None)


def _by_matrices(kernel: Kernel, means: Floats, fold_of: Indices, folds: range) -> Iterator[Floats]:
    """Yield each step's change to the held-out predictions, computing all folds at once.

    Column f of `residuals` holds the residuals of the fit without fold f.
    """
    blocks = list(_blocks(kernel, fold_of))
    kept = (fold_of[:, None] != np.array(folds)).astype(np.float64)
    fold_column = np.clip(fold_of - folds.start, 0, len(folds) - 1)
    residuals = kept * means[:, None]
    next_residuals = np.empty(kept.shape)
    # A kept row's total includes its own weight of 1 or more.
    scales = [kept[block.rows] / np.maximum(block.weights @ kept[block.columns], 1) for block in blocks]
    indices = np.arange(len(means))
    while True:
        increment = np.empty(len(means))
        for block in blocks:
            if len(folds) < len(means):
                by_fold = block.held_out_weights @ residuals[block.columns]
                increment[block.rows] = by_fold[np.arange(len(by_fold)), fold_column[block.rows]]
            else:
                # Leave-one-out: row i needs only column i of the residuals.
                near = residuals if len(blocks) == 1 else residuals[indices[block.columns, None], block.rows]
                increment[block.rows] = np.einsum("ij,ji->i", block.held_out_weights, near)
        yield increment
        for block, scale in zip(blocks, scales, strict=True):
            smoothed = block.weights @ residuals[block.columns]
            smoothed *= scale
            next_residuals[block.rows] = np.subtract(residuals[block.rows], smoothed, out=smoothed)
        residuals, next_residuals = next_residuals, residuals


def _by_averages(kernel: Kernel, means: Floats, fold_of: Indices, folds: range) -> Iterator[Floats]:
    """Yield each step's change to the held-out predictions, with one kernel average for each fold.

    The memory needed is linear in the number of points.
    """
    residuals = [means.copy() for _ in folds]
    while True:
        increment = np.zeros(len(means))
        for fold, residual in zip(folds, residuals, strict=True):
            held_out = fold_of == fold
            weights = np.where(held_out, 0, kernel.locations.counts)
            smoothed = KernelAverage(kernel, residual, weights).at_locations().mean
            increment[held_out] = smoothed[held_out]
            residual -= smoothed
        yield increment
