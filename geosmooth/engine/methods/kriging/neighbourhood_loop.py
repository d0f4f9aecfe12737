"""The compiled loop that kriges each target from its neighbourhood, as `neighbourhood.py` describes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.covariance.matrices import JITTER, Lookup, covariance_row, fill_lower
from geosmooth.engine.methods.kriging.earlier_neighbours import Index, Search, nearest
from geosmooth.engine.numerics.compiled import ZERO, compiled, inner
from geosmooth.engine.numerics.small_cholesky import dot, factorise, solve_backward

_TAPER_FROM = 0.7  # A point starts to fade at this share of the way from the nearest point to the edge.
# The distance to the 4th neighbour over that to the edge is about 0.35 among the points, and 1 far from them.
# The thinner samples fade in as that ratio rises between these two values.
_GAP_FROM, _GAP_BY = 0.5, 0.8


class Scratch(NamedTuple):
    """The working space for one target. Allocating it in compiled code would slow the compilation."""

    matrix: Floats
    local: Floats  # The neighbours' whitened coordinates, by axis.
    unwhitened: Floats
    members: Indices  # Their positions in the index.
    member_lines: Indices
    noises: Floats
    roots: Floats
    guesses: Floats  # For each sample, the squared distance to the edge of the last neighbourhood.
    origin: Floats
    profiles: Floats  # The neighbours' profiles of the creases, by family.

    @classmethod
    def of(cls, levels: Indices, families: int) -> Scratch:
        most = int(levels[:, 1].sum())
        local, unwhitened = np.empty((2, 3, most + 1))
        members, lines = np.empty((2, most), dtype=np.intp)
        noises, roots = np.empty((2, most))
        matrix, guesses = np.empty((most + 2, most)), np.full(len(levels), np.inf)
        origin, profiles = np.zeros((3, 1)), np.empty((families, most + 1))
        return cls(matrix, local, unwhitened, members, lines, noises, roots, guesses, origin, profiles)


class Profiles(NamedTuple):
    """The `Creases` at the points and at the targets. The arrays have no columns if there are none."""

    at_points: Floats
    at_targets: Floats
    range: float


@compiled
def krige_targets(
    model: Lookup,
    index: Index,
    levels: Indices,
    least_edge: float,
    noise: Floats,
    lines: Indices,
    columns: Floats,
    targets: Floats,
    buffers: Floats,
    left_out: Indices,
    creases: Profiles,
    smoothed: Floats,
    variance: Floats,
    search: Search,
    scratch: Scratch,
) -> None:
    """Krige `columns` at each target by ordinary kriging. Fill `variance`, and add to `smoothed`.

    For each target, the loop gathers neighbours from each sample in `levels`, and raises the noise of those
    near the sample's edge. It then solves the kriging equations by a Cholesky factorisation.
    """
    matrix, local, unwhitened, members, member_lines, noises, roots, guesses, origin, profiles = scratch
    squares, places, sill = search.squares, search.places, model.sill
    for target in range(len(targets)):
        # `closeness` is 0 in a gap, and reaches 1 among the points, where the thinner samples are not used.
        count, closeness, point = ZERO, 0.0, targets[target]
        of_creases = 0.0
        for family in range(len(profiles)):
            of_creases += creases.at_targets[target, family] ** 2
        for level in range(len(levels)):
            # The nearest points may all lie on one survey line, so there the next sample always counts.
            least_fading = 0.0 if least_edge and level == 1 else closeness
            if least_fading >= 1:
                break
            before, wanted = levels[level, 0], levels[level, 1]
            found = nearest(
                index, point, before, wanted + 1, buffers[target], left_out[target], guesses[level], search
            )
            closest, edge, semivariance = np.sqrt(squares[0]), np.inf, 0.0
            if found > wanted:
                edge = np.sqrt(squares[wanted])
                covariance_row(model, origin, ZERO + 1, edge, 0.0, 0.0, roots, matrix[0])
                semivariance = (
                    max(sill - matrix[0, 0], 0.0) + of_creases * min(edge / creases.range, 1.0) ** 2
                )
            guesses[level], from_earlier_levels = edge**2, count
            for j in range(min(found, wanted)):
                place = places[j]
                # This is measured from the nearest point, since in a gap all points lie about equally far.
                outwardness = (np.sqrt(squares[j]) - closest) / max(edge - closest, max(1e-9 * edge, 1e-300))
                fading = min(max((outwardness - _TAPER_FROM) / (1 - _TAPER_FROM), least_fading), 1 - 1e-5)
                tapered = noise[place] + (semivariance + noise[place]) * (fading / (1 - fading)) ** 3
                # A point that an earlier sample gave too keeps the smaller of its two noises.
                slot = 0
                while slot < from_earlier_levels and members[slot] != place:
                    slot += 1
                if slot < from_earlier_levels:
                    noises[slot] = min(noises[slot], tapered)
                    continue
                members[count], noises[count] = place, tapered
                for axis in range(3):
                    local[axis, count] = index.points[place, axis]
                count += 1
            if not level and found > max(wanted, 3):
                closeness = max((_GAP_BY - np.sqrt(squares[3]) / edge) / (_GAP_BY - _GAP_FROM), 0.0)
                if least_edge:
                    closeness = min(closeness, max(2 * edge / least_edge - 1, 0.0))
        if not count:  # The buffer holds every point.
            variance[target] = sill
            continue
        fill_lower(model, local, count, noises, roots, matrix)
        weights, ones = matrix[count], matrix[count + 1]
        covariance_row(model, local, count, point[0], point[1], point[2], roots, weights)
        if model.line_sill or len(profiles):
            for axis in range(3):
                local[axis, count] = point[axis]  # The target follows its neighbours, as in the matrix.
            for j in range(count + 1):
                for axis in range(3):
                    row = index.unstretch[axis]
                    unwhitened[axis, j] = row[0] * local[0, j] + row[1] * local[1, j] + row[2] * local[2, j]
        if model.line_sill:
            for j in range(count):
                member_lines[j] = lines[members[j]]
            _add_line_errors(model, unwhitened, member_lines, count, matrix)
        if len(profiles):
            for family in range(len(profiles)):
                for j in range(count):
                    profiles[family, j] = creases.at_points[members[j], family]
                profiles[family, count] = creases.at_targets[target, family]
            _add_creases(profiles, creases.range, unwhitened, count, roots, matrix)
        for j in range(count):
            ones[j] = 1.0
        factorise(matrix, count, count + 2, JITTER * sill)
        # `shortfall` is the Lagrange multiplier that makes the weights sum to one.
        precision = dot(ones, ones, count)
        shortfall = (1 - dot(ones, weights, count)) / precision
        variance[target] = max(
            sill + of_creases - dot(weights, weights, count) + shortfall**2 * precision, 0.0
        )
        for j in range(count):
            weights[j] += shortfall * ones[j]
        solve_backward(matrix, count, weights)
        for j in range(count):
            for column in range(columns.shape[1]):
                smoothed[target, column] += weights[j] * columns[members[j], column]


@inner
def _add_line_errors(model: Lookup, points: Floats, lines: Indices, count: int, matrix: Floats) -> None:
    """Add the `LineError` among the first `count` points, which are not whitened, to the lower triangle."""
    for i in range(count):
        for j in range(i + 1):
            if lines[i] == lines[j]:
                squared = 0.0
                for axis in range(3):
                    squared += (points[axis, i] - points[axis, j]) ** 2
                matrix[i, j] += model.line_sill * np.exp(-np.sqrt(squared) / model.line_range)


@inner
def _add_creases(
    profiles: Floats, length: float, points: Floats, count: int, products: Floats, matrix: Floats
) -> None:
    """Add the `Creases` to the lower triangle, and to the target's row below it. `products` is scratch."""
    east, north, up = points[0], points[1], points[2]
    for i in range(count + 1):
        columns = min(i + 1, count)
        for j in range(columns):
            products[j] = 0.0
        for family in range(len(profiles)):
            own = profiles[family, i]
            if own > 0:
                for j in range(columns):
                    products[j] += own * profiles[family, j]
        for j in range(columns):
            squared = (east[i] - east[j]) ** 2 + (north[i] - north[j]) ** 2 + (up[i] - up[j]) ** 2
            matrix[i, j] += products[j] / (1 + squared / length**2)
