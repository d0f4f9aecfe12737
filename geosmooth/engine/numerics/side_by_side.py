"""Linear algebra on many small matrices at once.

The last axis of every array runs over the matrices. Each innermost loop runs along that axis, so it is long
enough for the processor's vector units, which the rows of one small matrix are not.
"""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.numerics.compiled import inner


@inner
def eliminate(matrix: Floats, first: int, stop: int, least: float) -> None:
    """Carry out Cholesky's factorisation on the rows from `first` up to `stop`. Earlier rows must be done.

    The lower triangle of the square part of `matrix` becomes the factor L, and each further row b becomes
    L^-1 b. A pivot that rounding has taken below `least` is raised to `least`.
    """
    _, size, lanes = matrix.shape
    for i in range(first, stop):
        for j in range(min(i + 1, size)):
            entry = matrix[i, j]
            for k in range(0, j - 1, 2):
                for lane in range(lanes):
                    entry[lane] -= (
                        matrix[i, k, lane] * matrix[j, k, lane]
                        + matrix[i, k + 1, lane] * matrix[j, k + 1, lane]
                    )
            if j % 2:
                for lane in range(lanes):
                    entry[lane] -= matrix[i, j - 1, lane] * matrix[j, j - 1, lane]
            if i == j:
                for lane in range(lanes):
                    entry[lane] = np.sqrt(entry[lane] if entry[lane] > least else least)
            else:
                for lane in range(lanes):
                    entry[lane] /= matrix[j, j, lane]


@inner
def last_row_of_inverse(factor: Floats, out: Floats) -> None:
    """Set `out` to the last row of L^-1, where L is the square part of `factor`."""
    size, lanes = out.shape
    for i in range(size):
        for lane in range(lanes):
            out[i, lane] = i == size - 1
    for i in range(size - 1, -1, -1):
        for lane in range(lanes):
            out[i, lane] /= factor[i, i, lane]
        for k in range(i):
            for lane in range(lanes):
                out[k, lane] -= out[i, lane] * factor[i, k, lane]


@inner
def symmetric_times(below: Floats, diagonal: float, vector: Floats, out: Floats) -> None:
    """Set `out` to a symmetric matrix times `vector`. `below` is its part below the diagonal, by row."""
    size, lanes = vector.shape
    pair = 0
    for i in range(size):
        for lane in range(lanes):
            out[i, lane] = diagonal * vector[i, lane]
        for j in range(i):
            for lane in range(lanes):
                out[i, lane] += below[pair, lane] * vector[j, lane]
                out[j, lane] += below[pair, lane] * vector[i, lane]
            pair += 1


@inner
def dot(first: Floats, second: Floats, count: int, out: Floats) -> None:
    """Set `out` to the dot product of the first `count` entries of two vectors."""
    for lane in range(len(out)):
        out[lane] = 0.0
    for k in range(count):
        for lane in range(len(out)):
            out[lane] += first[k, lane] * second[k, lane]
