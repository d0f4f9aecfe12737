"""The terms of Vecchia's likelihood and their derivatives, computed for batches of terms side by side.

A term's location comes last in its matrix, so the last row of the Cholesky factor L holds its conditional
distribution. With b the last row of L^-1 and u = L^-1 dC b, the derivative of the log variance is u_last. The
derivative of an error is minus the product of the other entries of u with those of the error's whitened
column (Guinness, 2021).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.execution import in_slices
from geosmooth.engine.covariance.correlations import CELLS
from geosmooth.engine.covariance.matrices import JITTER
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.numerics.compiled import ZERO, compiled, inner
from geosmooth.engine.numerics.side_by_side import dot, eliminate, last_row_of_inverse, symmetric_times

_LANES = 64  # The terms in one batch.
_BATCHES_AT_ONCE = 8  # The batches that one thread takes.
_IGNORED = 1e40  # This many times the sill is a noise that takes all weight from a missing neighbour.


@dataclass(frozen=True, eq=False)
class Terms:
    """The results for each term, which runs along the last axis.

    The first row of `values` is the log conditional variance, and the others are the standardised conditional
    errors of the columns. `slopes` has their derivatives, with a first axis for the parameters. `shared`
    has the products of two parameters' u without their last entries, in its lower triangle.
    """

    values: Floats
    slopes: Floats
    shared: Floats

    def information(self, weights: Floats) -> Floats:
        """Return the weighted sum of the terms' information matrices."""
        lower, by_log_variance = self.shared @ weights, self.slopes[:, 0]
        return lower + np.tril(lower, -1).T + (by_log_variance * weights) @ by_log_variance.T / 2


class Neighbourhoods:
    """Each term's location with its neighbours, laid out for the compiled loop.

    `neighbours` has a row for each of the locations `rows`, which is padded with -1.
    """

    def __init__(self, observations: Observations, rows: Indices, neighbours: Indices) -> None:
        self._observations, self._count = observations, len(rows)
        members = np.column_stack([neighbours, rows])
        # The last batch is filled up with repeats.
        members = np.resize(members, (-(-len(rows) // _LANES), _LANES, members.shape[1]))
        is_used = np.zeros(len(observations) + 1, dtype=bool)
        is_used[members] = True
        self._used = np.flatnonzero(is_used[:-1])
        # A missing neighbour is a copy of the first location, which follows all the others.
        self._members = np.ascontiguousarray((np.cumsum(is_used) - 1)[members].transpose(0, 2, 1))
        self._used = np.append(self._used, 0)
        self._centred = observations.locations.centred[self._used]

    def terms(self, model: CovarianceModel, design: Floats, with_slopes: bool) -> Terms:
        """Return the terms for the columns of the trend's `design`, followed by the values."""
        observations, used = self._observations, self._used
        columns = np.column_stack([design[used], observations.values[used]])
        nuggets = model.nugget / observations.counts[used]
        variances = model.noise(observations.sites)[used] + model.sill + model.lookup.line_sill
        variances[-1] *= _IGNORED
        structures, least = self._structures(model), JITTER * model.sill
        batches, size, _ = self._members.shape
        axes, width = len(model.values()) if with_slopes else 0, columns.shape[1]
        values = np.empty((batches, 1 + width, _LANES))
        slopes = np.empty((batches, axes, 1 + width, _LANES))
        shared = np.zeros((batches, axes, axes, _LANES))

        def work(part: slice) -> None:
            scratch = _Scratch.of(size, width + axes, len(structures.scales))
            outputs = values[part], slopes[part], shared[part]
            _fill_terms(
                structures, least, variances, nuggets, columns, self._members[part], scratch, *outputs
            )

        in_slices(work, batches, _BATCHES_AT_ONCE)
        values, slopes, shared = (self._by_term(each) for each in (values, slopes, shared))
        slopes[:, 1:] *= -1
        return Terms(values, slopes, shared)

    def _by_term(self, by_batch: Floats) -> Floats:
        joined = np.moveaxis(by_batch, 0, -2).reshape(*by_batch.shape[1:-1], len(by_batch) * _LANES)
        return joined[..., : self._count]

    def _structures(self, model: CovarianceModel) -> _Structures:
        lookups, points = [model.lookup], [model.metric.whiten(self._centred)] * len(model.correlations)
        if model.line_error:
            lines = self._observations.line_numbers[self._used]
            along_lines, apart = model.line_error.as_field(self._centred, lines)
            lookups.append(along_lines.lookup)
            points.append(apart)
        return _Structures(
            cubics=np.concatenate([each.cubics for each in lookups]),
            scales=np.concatenate([each.scales for each in lookups]),
            sills=np.concatenate([each.sills for each in lookups]),
            points=np.array(points),
            of_field=len(model.correlations),
        )


class _Structures(NamedTuple):
    """The structures of a `Lookup`, each with its own points. Any line errors follow as one more."""

    cubics: Floats
    scales: Floats
    sills: Floats
    points: Floats
    of_field: int  # How many of the structures belong to the field.


class _Scratch(NamedTuple):
    """The working space for one batch. The arrays of pairs list those below the diagonal, by row."""

    matrix: Floats  # The covariance matrix, then a row for each column, then a row u for each parameter.
    places: Floats
    covariances: Floats  # Of the pairs, for each structure.
    by_log_range: Floats  # Their derivatives.
    by_stretch: Floats  # The derivatives of the field's covariances by the two stretches.
    last_row: Floats

    @classmethod
    def of(cls, size: int, further_rows: int, structures: int) -> _Scratch:
        pairs = size * (size - 1) // 2
        shapes = (
            (size + further_rows, size),
            (3, size),
            (structures, pairs),
            (structures, pairs),
            (2, pairs),
            (size,),
        )
        return cls(*(np.empty((*shape, _LANES)) for shape in shapes))


@compiled
def _fill_terms(
    structures: _Structures,
    least: float,
    variances: Floats,
    nuggets: Floats,
    columns: Floats,
    members: Indices,
    scratch: _Scratch,
    values: Floats,
    slopes: Floats,
    shared: Floats,
) -> None:
    """Fill the arrays of `Terms` for each batch of `members`. `variances` is the diagonal of the matrices."""
    matrix, b = scratch.matrix, scratch.last_row
    _, size, lanes = members.shape
    width, axes, last = columns.shape[1], slopes.shape[1], size - 1
    first_u, field = size + width, structures.of_field
    for batch in range(len(members)):
        rows = members[batch]
        for i in range(size):
            for lane in range(lanes):
                matrix[i, i, lane] = variances[rows[i, lane]]
                for column in range(width):
                    matrix[size + column, i, lane] = columns[rows[i, lane], column]
        for structure in range(len(structures.scales)):
            _add_structure(structures, structure, rows, scratch, axes > 0)
        eliminate(matrix, ZERO, first_u, least)
        for lane in range(lanes):
            values[batch, 0, lane] = 2 * np.log(matrix[last, last, lane])
            for column in range(width):
                values[batch, 1 + column, lane] = matrix[size + column, last, lane]
        if not axes:
            continue
        last_row_of_inverse(matrix, b)
        # The order of the parameters is the model's: the structures, the stretches, the nugget, the lines.
        for axis in range(axes):
            u = matrix[first_u + axis]
            if axis == 2 * field + 2:
                for i in range(size):
                    for lane in range(lanes):
                        u[i, lane] = nuggets[rows[i, lane]] * b[i, lane]
                continue
            structure, is_range = divmod(axis if axis < 2 * field else axis - 3, 2)
            if 2 * field <= axis < 2 * field + 2:
                below, diagonal = scratch.by_stretch[axis - 2 * field], 0.0
            elif is_range:
                below, diagonal = scratch.by_log_range[structure], 0.0
            else:
                below, diagonal = scratch.covariances[structure], structures.sills[structure]
            symmetric_times(below, diagonal, b, u)
        eliminate(matrix, first_u, first_u + axes, least)
        for p in range(axes):
            u = matrix[first_u + p]
            for column in range(width):
                dot(u, matrix[size + column], last, slopes[batch, p, 1 + column])
            for q in range(p + 1):
                dot(u, matrix[first_u + q], last, shared[batch, p, q])
            for lane in range(lanes):
                slopes[batch, p, 0, lane] = u[last, lane]


@inner
def _add_structure(
    structures: _Structures, structure: int, rows: Indices, scratch: _Scratch, with_slopes: bool
) -> None:
    """Add one structure's covariances to the lower triangle of the matrix, and note their derivatives."""
    cubics, scale, points = (
        structures.cubics[structure],
        structures.scales[structure],
        structures.points[structure],
    )
    matrix, places, by_stretch = scratch.matrix, scratch.places, scratch.by_stretch
    size, lanes = rows.shape
    for i in range(size):
        for lane in range(lanes):
            for axis in range(3):
                places[axis, i, lane] = points[rows[i, lane], axis]
    pair = 0
    for i in range(size):
        for j in range(i):
            covariance, slope = scratch.covariances[structure, pair], scratch.by_log_range[structure, pair]
            for lane in range(lanes):
                squared = 0.0
                for axis in range(3):
                    squared += (places[axis, i, lane] - places[axis, j, lane]) ** 2
                position = np.sqrt(np.sqrt(squared)) * scale
                slope[lane] = position if position < CELLS else CELLS
            for lane in range(lanes):
                position = slope[lane]
                cell = np.uint32(position)
                t, c1, c2, c3 = position - cell, cubics[cell, 1], cubics[cell, 2], cubics[cell, 3]
                covariance[lane] = cubics[cell, 0] + t * (c1 + t * (c2 + t * c3))
                slope[lane] = -0.5 * position * (c1 + t * (2 * c2 + 3 * t * c3))
            for lane in range(lanes):
                matrix[i, j, lane] = covariance[lane] + (matrix[i, j, lane] if structure else 0.0)
            if with_slopes and structure < structures.of_field:
                for lane in range(lanes):
                    east, north = (
                        places[0, i, lane] - places[0, j, lane],
                        places[1, i, lane] - places[1, j, lane],
                    )
                    squared = east**2 + north**2 + (places[2, i, lane] - places[2, j, lane]) ** 2 + 1e-300
                    along = -slope[lane] / squared
                    by_stretch[0, pair, lane] = along * (east**2 - north**2) + (
                        by_stretch[0, pair, lane] if structure else 0.0
                    )
                    by_stretch[1, pair, lane] = along * 2 * east * north + (
                        by_stretch[1, pair, lane] if structure else 0.0
                    )
            pair += 1
