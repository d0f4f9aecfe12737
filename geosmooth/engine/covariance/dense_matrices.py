"""Covariance matrices of few points, computed with numpy so that a small job needs no compiled code.

The functions mirror those of `matrices.py`, but evaluate each form's formula in place of its table.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas
from scipy.spatial.distance import cdist

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.covariance.correlations import FORMS, is_quick
from geosmooth.engine.covariance.model import CovarianceModel

_MOST_POINTS = 300  # Larger matrices are left to the compiled loops.
_ENTRIES_AT_ONCE = 2**15  # Limits the size of the temporary arrays.
_LOG_STEP = 1e-5  # The step in log h of the central differences.


def suits(model: CovarianceModel, count: int) -> bool:
    """Return whether this module, rather than `matrices.py`, should handle `count` points."""
    return count <= _MOST_POINTS and all(is_quick(form, model.smoothness) for form in model.forms)


def cross_covariance(model: CovarianceModel, points: Floats, targets: Floats) -> Floats:
    """Return the covariances with the points, with a row for each target."""
    out = np.zeros((len(targets), points.shape[1]))
    chunk_size = max(1, _ENTRIES_AT_ONCE // max(points.shape[1], 1))
    by_point = np.ascontiguousarray(points.T)
    for start in range(0, len(targets), chunk_size):
        distances = cdist(targets[start : start + chunk_size], by_point)
        for form, sill, length in zip(model.forms, model.sills, model.ranges, strict=True):
            correlations = FORMS[form](distances * (1 / length), model.smoothness)
            correlations *= sill
            out[start : start + chunk_size] += correlations
    return out


def lower_triangle(model: CovarianceModel, points: Floats) -> Floats:
    """Return the covariances among the points, with zeros above the diagonal."""
    count = points.shape[1]
    matrix = np.zeros(count**2)
    distances = np.sqrt(sum(offsets**2 for offsets in _offsets(points)))
    parts = zip(model.forms, model.sills, model.ranges, strict=True)
    matrix[_pairs(count).flat] = sum(
        sill * FORMS[form](distances * (1 / length), model.smoothness) for form, sill, length in parts
    )
    return matrix.reshape(count, count)


def slopes_times(
    model: CovarianceModel, points: Floats, nuggets: Floats, vector: Floats, weights: Floats, out: Floats
) -> Floats:
    """Set `out[p]` to dC/dp times `vector`, and return trace(W dC/dp) for each parameter p.

    `weights` holds the lower triangle of the symmetric matrix W.
    """
    count, pairs = len(vector), _pairs(len(vector))
    east, north, *up = _offsets(points)
    east_squared, north_squared = east**2, north**2
    squares = east_squared + north_squared + (up[0] ** 2 if up else 1e-300)
    distances = np.sqrt(squares)
    derivatives = []
    for form, sill, length in zip(model.forms, model.sills, model.ranges, strict=True):
        lower, upper = (
            FORMS[form](distances * (np.exp(step) / length), model.smoothness)
            for step in (-_LOG_STEP, _LOG_STEP)
        )
        derivatives += [(lower + upper) * (sill / 2), (lower - upper) * (sill / (2 * _LOG_STEP))]
    per_square = -sum(derivatives[1::2]) / np.maximum(squares, 1e-300)
    by_nugget = np.zeros(len(squares))
    by_nugget[pairs.diagonal] = nuggets
    derivatives += [by_nugget, per_square * (east_squared - north_squared), per_square * east * north * 2]
    out[:] = [blas.dspmv(count, 1.0, each, vector) for each in derivatives]
    both_halves = 2 * weights.ravel()[pairs.flat]
    both_halves[pairs.diagonal] /= 2
    return np.array([each @ both_halves for each in derivatives])


class _Pairs(NamedTuple):
    """The entries of a lower triangle with its diagonal, row by row: the packed form of the BLAS."""

    rows: Indices
    columns: Indices
    flat: Indices  # Their positions in the flattened square matrix.
    diagonal: Indices  # The positions of the diagonal among them.


@lru_cache(maxsize=4)
def _pairs(count: int) -> _Pairs:
    rows, columns = np.tril_indices(count)
    return _Pairs(rows, columns, rows * count + columns, np.flatnonzero(rows == columns))


def _offsets(points: Floats) -> list[Floats]:
    """Return the offsets within all `_Pairs` along each axis, without a third axis that is not used."""
    pairs = _pairs(points.shape[1])
    return [
        axis.take(pairs.rows) - axis.take(pairs.columns) for axis in points[: 3 if points[2].any() else 2]
    ]
