"""A `Field`'s matrices for few points, computed with NumPy so that a small job needs no compiled code.

The functions mirror those of `matrices.py`, but evaluate each form's formula in place of its table.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas
from scipy.spatial.distance import cdist

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.covariance.correlations import with_slope
from geosmooth.engine.covariance.interface import Slopes
from geosmooth.engine.covariance.structures import Structure

_ENTRIES_AT_ONCE = 2**15  # Limits the size of the temporary arrays.


def _covariances(structures: Sequence[Structure], distances: Floats) -> Floats:
    parts = (each.sill * each.correlation(distances * (1 / each.range)) for each in structures)
    return reduce(np.add, parts)


def cross_covariance(structures: Sequence[Structure], points: Floats, targets: Floats) -> Floats:
    """Return the covariances with the points, with a row for each target."""
    out, by_point = np.empty((len(targets), points.shape[1])), np.ascontiguousarray(points.T)
    size = max(1, _ENTRIES_AT_ONCE // len(by_point))
    for start in range(0, len(targets), size):
        out[start : start + size] = _covariances(structures, cdist(targets[start : start + size], by_point))
    return out


def lower_triangle(structures: Sequence[Structure], points: Floats) -> Floats:
    """Return the covariances among the points, with zeros above the diagonal."""
    count = points.shape[1]
    matrix = np.zeros(count**2)
    matrix[_pairs(count).flat] = _covariances(structures, np.sqrt(sum(each**2 for each in _offsets(points))))
    return matrix.reshape(count, count)


def slopes(structures: Sequence[Structure], points: Floats, weights: Floats, vector: Floats) -> Slopes:
    """Return the `Slopes` by each structure's sill and range, and by the two stretches."""
    east, north, *up = _offsets(points)
    east_squared, north_squared = east**2, north**2
    squares = east_squared + north_squared + (up[0] ** 2 if up else 1e-300)
    distances = np.sqrt(squares)
    gradients: list[Floats] = []
    for each in structures:
        gradients += with_slope(each.form, each.smoothness, distances * (1 / each.range), each.sill)
    per_square = -sum(gradients[1::2]) / np.maximum(squares, 1e-300)
    gradients += [per_square * (east_squared - north_squared), per_square * east * north * 2]
    packed = weights.ravel()[_pairs(len(vector)).flat]
    products = [blas.dspmv(len(vector), 1.0, each, vector) for each in gradients]
    return Slopes(np.array([each @ packed for each in gradients]), np.array(products))


class _Pairs(NamedTuple):
    """The entries of a lower triangle with its diagonal, row by row: the packed form of the BLAS."""

    rows: Indices
    columns: Indices
    flat: Indices  # Their positions in the flattened square matrix.


@lru_cache(maxsize=4)
def _pairs(count: int) -> _Pairs:
    rows, columns = np.tril_indices(count)
    return _Pairs(rows, columns, rows * count + columns)


def _offsets(points: Floats) -> list[Floats]:
    """Return the offsets within all `_Pairs` along each axis, without a third axis that is not used."""
    pairs = _pairs(points.shape[1])
    return [
        axis.take(pairs.rows) - axis.take(pairs.columns) for axis in points[: 3 if points[2].any() else 2]
    ]
