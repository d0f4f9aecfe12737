"""The covariance of the errors that measurements on one survey line share.

Within a line the covariance is line_sill exp(-h), where h is the unwhitened distance over line_range. Between
lines it is zero. Derivatives are taken with respect to log line_sill and log line_range. The compiled loops
are for small neighbourhoods.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from geosmooth.engine.core.arrays import Floats, Indices, members_of
from geosmooth.engine.covariance.model import CovarianceModel, Lookup
from geosmooth.engine.numerics.compiled import inner

_INDEPENDENT_BEYOND = 40  # At this many line ranges, the correlation is below rounding.


def line_error_model(model: CovarianceModel) -> CovarianceModel:
    """Return the model's line errors as a field, which holds for the points of `lines_apart`."""
    return CovarianceModel(("exponential",), 0.5, (model.line_sill,), (model.line_range,), 0.0)


def lines_apart(model: CovarianceModel, points: Floats, lines: Indices) -> Floats:
    """Move each line so far along the third axis that it is independent of the others. Return `points`."""
    points[:, 2] += (np.ptp(points[:, 2]) + _INDEPENDENT_BEYOND * model.line_range) * lines
    return points


def line_blocks(
    model: CovarianceModel, points: Floats, lines: Indices
) -> Iterator[tuple[Indices, Floats, Floats]]:
    """Yield each line's rows, their covariance, and its derivative with respect to the log range."""
    for rows in members_of(lines):
        h = cdist(points[rows], points[rows]) / model.line_range
        covariance = model.line_sill * np.exp(-np.minimum(h, 200))
        yield rows, covariance, covariance * h


@inner
def add_line_covariance(model: Lookup, points: Floats, lines: Indices, count: int, matrix: Floats) -> None:
    """Add the covariance of the line errors among the first `count` points to `matrix`'s lower triangle.

    `points` are not whitened, and are stored by axis.
    """
    for i in range(count):
        for j in range(i + 1):
            if lines[i] == lines[j]:
                matrix[i, j] += model.line_sill * np.exp(-_distance(points, i, j) / model.line_range)


@inner
def _distance(points: Floats, i: int, j: int) -> float:
    squared = 0.0
    for axis in range(3):
        squared += (points[axis, i] - points[axis, j]) ** 2
    return np.sqrt(squared)
