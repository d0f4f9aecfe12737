"""The compiled loop that kriges each target from its neighbourhood, as `neighbourhood.py` describes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.covariance.matrices import JITTER, Lookup, covariance_row
from geosmooth.engine.methods.kriging.earlier_neighbours import Index, Search, nearest
from geosmooth.engine.numerics.compiled import ZERO, compiled, inner
from geosmooth.engine.numerics.small_cholesky import dot, factorise, solve_backward

_TAPER_FROM = 0.7  # A point starts to fade at this share of the way from the nearest point to the edge.
# The distance to the 4th neighbour over that to the edge is about 0.35 among the points, and 1 far from them.
# The thinner samples fade in as that ratio rises between these two values.
_GAP_FROM, _GAP_BY = 0.5, 0.8


class Scratch(NamedTuple):
    """The working space of the loop. Allocating it in compiled code would slow the compilation.

    One target shares most of its neighbours with the last. So the neighbours keep their order from target to
    target, and only those that are new need their covariances.
    """

    matrix: Floats
    among: Floats  # The lower triangle of the neighbours' covariances, without their noise.
    members: Indices  # Their positions in the index.
    slot_of: Indices  # Each point's latest position among the members.
    earlier_slots: Indices
    noises: Floats
    local: Floats  # Their whitened coordinates, by axis.
    unwhitened: Floats
    lines: Indices
    profiles: Floats  # Their profiles of the creases, by family.
    roots: Floats
    guesses: Floats  # For each sample, the squared distance to the edge of the last neighbourhood.
    origin: Floats

    @classmethod
    def of(cls, levels: Indices, families: int, points: int) -> Scratch:
        most = int(levels[:, 1].sum())
        members, earlier_slots, lines = np.empty((3, 2 * most), dtype=np.intp)
        noises, roots = np.empty((2, 2 * most))
        local, unwhitened = np.empty((2, 3, most + 1))
        return cls(
            np.empty((most + 2, most)),
            np.empty((most, most)),
            members,
            np.zeros(points, dtype=np.intp),
            earlier_slots,
            noises,
            local,
            unwhitened,
            lines,
            np.empty((families, most + 1)),
            roots,
            np.full(len(levels), np.inf),
            np.zeros((3, 1)),
        )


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
    matrix, among, members, slot_of = scratch.matrix, scratch.among, scratch.members, scratch.slot_of
    noises, profiles, roots, guesses = scratch.noises, scratch.profiles, scratch.roots, scratch.guesses
    squares, places, sill, count = search.squares, search.places, model.sill, ZERO
    for target in range(len(targets)):
        # `closeness` is 0 in a gap, and reaches 1 among the points, where the thinner samples are not used.
        inherited, closeness, point = count, 0.0, targets[target]
        for slot in range(count):
            noises[slot] = np.inf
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
                covariance_row(model, scratch.origin, ZERO + 1, edge, 0.0, 0.0, roots, matrix[0])
                semivariance = (
                    max(sill - matrix[0, 0], 0.0) + of_creases * min(edge / creases.range, 1.0) ** 2
                )
            guesses[level] = edge**2
            for j in range(min(found, wanted)):
                place = places[j]
                # This is measured from the nearest point, since in a gap all points lie about equally far.
                outwardness = (np.sqrt(squares[j]) - closest) / max(edge - closest, max(1e-9 * edge, 1e-300))
                fading = min(max((outwardness - _TAPER_FROM) / (1 - _TAPER_FROM), least_fading), 1 - 1e-5)
                tapered = noise[place] + (semivariance + noise[place]) * (fading / (1 - fading)) ** 3
                slot = slot_of[place]
                if slot >= count or members[slot] != place:
                    slot = slot_of[place] = count
                    members[slot], noises[slot] = place, np.inf
                    count += 1
                # A point that an earlier sample gave too keeps the smaller of its two noises.
                noises[slot] = min(noises[slot], tapered)
            if not level and found > max(wanted, 3):
                closeness = max((_GAP_BY - np.sqrt(squares[3]) / edge) / (_GAP_BY - _GAP_FROM), 0.0)
                if least_edge:
                    closeness = min(closeness, max(2 * edge / least_edge - 1, 0.0))
        known, count = _drop_unused(scratch, inherited, count)
        if not count:  # The buffer holds every point.
            variance[target] = sill
            continue
        weights, ones = matrix[count], matrix[count + 1]
        for i in range(count):
            _place(scratch, i, index.points[members[i]], creases.at_points[members[i]], index.unstretch)
            scratch.lines[i], ones[i] = lines[members[i]], 1.0
            if i >= known:
                _covariances(model, creases.range, scratch, i, among[i])
            for j in range(i + 1):
                matrix[i, j] = among[i, j]
            matrix[i, i] += noises[i]
        _place(scratch, count, point, creases.at_targets[target], index.unstretch)
        _with_earlier(model, creases.range, scratch, count, weights)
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
def _drop_unused(scratch: Scratch, inherited: int, count: int) -> tuple[int, int]:
    """Close up the members with a finite noise. Return how many were `inherited`, and how many in all."""
    members, noises, among, earlier = scratch.members, scratch.noises, scratch.among, scratch.earlier_slots
    known = kept = ZERO
    for slot in range(count):
        if noises[slot] == np.inf:
            continue
        earlier[kept], members[kept], noises[kept] = slot, members[slot], noises[slot]
        scratch.slot_of[members[kept]] = kept
        if slot < inherited:
            known += 1
            if kept < slot:
                for j in range(kept + 1):
                    among[kept, j] = among[slot, np.uintp(earlier[j])]
        kept += 1
    return known, kept


@inner
def _place(scratch: Scratch, slot: int, point: Floats, profiles: Floats, unstretch: Floats) -> None:
    """Put a whitened point, with its `profiles` of the creases, into a slot."""
    for axis in range(3):
        scratch.local[axis, slot] = point[axis]
        scratch.unwhitened[axis, slot] = (
            unstretch[axis, 0] * point[0] + unstretch[axis, 1] * point[1] + unstretch[axis, 2] * point[2]
        )
    for family in range(len(profiles)):
        scratch.profiles[family, slot] = profiles[family]


@inner
def _with_earlier(model: Lookup, crease_range: float, scratch: Scratch, slot: int, out: Floats) -> None:
    """Set `out` to the covariances of the surface at one slot with those before it, with any `Creases`."""
    local, profiles = scratch.local, scratch.profiles
    covariance_row(model, local, slot, local[0, slot], local[1, slot], local[2, slot], scratch.roots, out)
    for family in range(len(profiles)):
        own = profiles[family, slot]
        if own > 0:
            for j in range(slot):
                squared = _squared_distance(scratch.unwhitened, slot, j)
                out[j] += own * profiles[family, j] / (1 + squared / crease_range**2)


@inner
def _covariances(model: Lookup, crease_range: float, scratch: Scratch, slot: int, out: Floats) -> None:
    """Set `out` to a member's row of the lower triangle, with any `LineError`."""
    _with_earlier(model, crease_range, scratch, slot, out)
    out[slot] = model.sill + model.line_sill
    for family in range(len(scratch.profiles)):
        out[slot] += scratch.profiles[family, slot] ** 2
    for j in range(slot if model.line_sill else 0):
        if scratch.lines[j] == scratch.lines[slot]:
            distance = np.sqrt(_squared_distance(scratch.unwhitened, slot, j))
            out[j] += model.line_sill * np.exp(-distance / model.line_range)


@inner
def _squared_distance(points: Floats, i: int, j: int) -> float:
    east, north, up = points[0, i] - points[0, j], points[1, i] - points[1, j], points[2, i] - points[2, j]
    return float(east**2 + north**2 + up**2)
