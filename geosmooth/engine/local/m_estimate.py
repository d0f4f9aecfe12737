"""The kernel M-estimate at each target, by the pseudolinear iteration, compiled."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geosmooth.engine.arrays import Floats, Indices
from geosmooth.engine.compiled import ZERO, compiled
from geosmooth.engine.local.arithmetic import decay, smallest, weighted_quantile
from geosmooth.engine.local.cloud import Around, Cloud, load, nearest, new_around, within
from geosmooth.engine.local.influence import OWN_COLUMNS, VALUE, Wanted, record, record_gradient
from geosmooth.engine.local.planes import SUMS, add_moments, equivalent_kernel, solve_plane

LOSSES = ("gaussian", "trimmed", "huber", "absolute")
_GAUSSIAN, _TRIMMED, _HUBER, _ABSOLUTE = range(4)
STARTS = ("median", "mean", "nearest")
_MEDIAN, _MEAN, _NEAREST = range(3)

UNSETTLED, DISTANCE, APART = range(OWN_COLUMNS, OWN_COLUMNS + 3)
"""Whether the iteration ran out; the kernel's mean distance; and the residual that is off the fit."""
MEASURED = APART + 1
"""Whether a sound point lies at the target and on the fit, so that the side of any edge is known."""
KEPT, SPREAD = APART + 2, APART + 3
"""The share of the kernel's weight that is on the fit, and the root mean square of its residuals."""
SHARE_ABOVE, ABOVE, SHARE_BELOW, BELOW, COLUMNS = range(SPREAD + 1, SPREAD + 6)
"""The share of the close points that are off the fit and above it, and how far; and so below."""

REACH = 4.5
"""In bandwidths. There the kernel has fallen to 4e-5."""
_FEWEST, _WITHIN = 6, 2.0  # The kernel widens until this many points lie within this many bandwidths.
_TOLERANCE = 1e-3
_SHARE_OF_JUMP = 0.9
_KERNEL, _CLOSE, _RESIDUALS, _WEIGHTS, _DATA, _MASSES = range(6)


class Settings(NamedTuple):
    """`loss` and `start` are positions in LOSSES and STARTS.

    A residual beyond `apart` scales is off the fit. `sound` is 0 for each point of the cloud that no
    neighbour agrees with, and else 1. `groups` holds each point's subsample, if there are several.
    """

    bandwidth: float
    scale: float
    loss: int
    degree: int
    start: int
    iterations: int
    apart: float
    sound: Floats
    groups: Indices
    subsamples: int


@compiled
def fit_robustly(
    cloud: Cloud, settings: Settings, targets: Floats, left_out: Indices, wanted: Wanted, out: Floats
) -> None:
    around, rows = new_around(cloud), np.empty((6, len(cloud.values) + 1))
    plane, sums, system = np.zeros(4), np.empty(SUMS), np.zeros((6, 3))
    ends = np.zeros(settings.subsamples + 1, np.intp)
    for target in range(len(targets)):
        count, length = _neighbourhood(cloud, settings, targets, target, left_out[target], around, rows)
        if settings.subsamples > 1:
            _deal(settings, around, count, rows, ends)
        load(cloud, targets, target, count, around)
        # Across a wider kernel a plane misses a curved surface by more, and that is no edge.
        scale = settings.scale * (length / settings.bandwidth) ** 2
        level, first_scale = _start(settings, around, count, scale, rows)
        for j in range(count):
            around.values[j] -= level
        plane[:] = 0.0
        settled = True
        if settings.subsamples > 1:
            _in_sequence(settings, around, length, scale, first_scale, rows, ends, plane, sums, system)
        else:
            settled = _iterate(settings, around, count, length, scale, first_scale, rows, plane, sums, system)
        own = _measured_here(settings, around, count, length, plane[0])
        if (
            own >= 0
            and abs(around.values[own] - plane[0]) > scale * settings.apart
            and settings.subsamples == 1
        ):
            plane[0] = around.values[own]
            settled = _iterate(settings, around, count, length, scale, scale, rows, plane, sums, system)
        out[target, MEASURED] = own >= 0 and abs(around.values[own] - plane[0]) <= scale * settings.apart
        value = equivalent_kernel(around.offsets, rows[_WEIGHTS], count, sums, system, plane, rows[_DATA])
        if settings.loss == _ABSOLUTE and not settings.degree and settings.subsamples == 1:
            value = _median(around.values, rows[_KERNEL], count, rows[_RESIDUALS], rows[_MASSES])
        out[target, VALUE], out[target, UNSETTLED] = level + value, not settled
        record(cloud, around, count, rows[_DATA], wanted, target, out)
        record_gradient(around, plane[1:], target, out)
        _set_residuals(around, ZERO, count, plane, rows[_RESIDUALS])
        _describe(around.squares, count, scale * settings.apart, rows, out[target])


@compiled
def _neighbourhood(
    cloud: Cloud,
    settings: Settings,
    targets: Floats,
    target: int,
    left_out: int,
    around: Around,
    rows: Floats,
) -> tuple[int, float]:
    """Fill both kernels. Returns the count, and the bandwidth in use.

    The close kernel is the other's square, without the unsound points.
    Where points are few the kernel widens, and takes an ever thinner sample so that the work stays bounded.
    """
    length, squares, places = settings.bandwidth, around.squares, around.places
    count = within(cloud, targets, target, left_out, (REACH * length) ** 2, 0.0, around)
    close, closest, finest = 0, np.inf, 0.0
    for j in range(count):
        close += squares[j] <= (_WITHIN * length) ** 2
        closest = min(closest, squares[j])
    if close < _FEWEST or closest > 4 * length**2:
        count, last = nearest(cloud, targets, target, left_out, ZERO + _FEWEST, np.inf, around)
        closest = squares[smallest(squares, count)]
        length = max(length, np.sqrt(last) / _WITHIN, np.sqrt(closest) - length)
        finest = (length - settings.bandwidth) / 2
        count = within(cloud, targets, target, left_out, (REACH * length) ** 2, finest, around)
        if not count:
            count, finest = within(cloud, targets, target, left_out, last, 0.0, around), 0.0
    kernel, narrow, steepness = rows[_KERNEL], rows[_CLOSE], 1 / (2 * length**2)
    for j in range(count):
        kernel[j] = decay((closest - squares[j]) * steepness)
    for j in range(count):
        narrow[j] = kernel[j] ** 2 * (settings.sound[np.uintp(places[j])] + 1e-12)
    if finest:
        for j in range(count):
            fade = min(2 - 2 * finest / cloud.coarseness[places[j]], 1.0)
            kernel[j], narrow[j] = kernel[j] * fade, narrow[j] * fade
    return count, length


@compiled
def _median(values: Floats, weights: Floats, count: int, data: Floats, masses: Floats) -> float:
    total, kept = 0.0, ZERO
    for j in range(count):
        total += weights[j]
    for j in range(count):
        data[kept], masses[kept] = values[j], weights[j]
        kept += weights[j] > 1e-6 * total
    return weighted_quantile(data, masses, kept, 0.5)


@compiled
def _start(settings: Settings, around: Around, count: int, scale: float, rows: Floats) -> tuple[float, float]:
    """The level to begin from, and the scale of the first step, which on a slope must be wider."""
    values, residuals = around.values, rows[_RESIDUALS]
    if settings.start == _NEAREST:
        return values[smallest(around.squares, count)], scale
    if settings.start == _MEAN:
        total = weight = 0.0
        for j in range(count):
            total, weight = total + rows[_KERNEL, j] * values[j], weight + rows[_KERNEL, j]
        return total / weight, scale
    level = _median(values, rows[_CLOSE], count, rows[_DATA], rows[_MASSES])
    if not settings.degree:
        return level, scale
    for j in range(count):
        residuals[j] = abs(values[j] - level)
    return level, max(scale, _median(residuals, rows[_CLOSE], count, rows[_DATA], rows[_MASSES]))


@compiled
def _measured_here(settings: Settings, around: Around, count: int, length: float, level: float) -> int:
    """Of the sound points at the target itself, the one nearest to the level; or -1.

    A median rounds off corners. A raster's own cell knows better, so the fit starts again from it.
    """
    own, values, squares = -1, around.values, around.squares
    for j in range(count * (settings.start == _MEDIAN)):
        if squares[j] <= 1e-10 * length**2 and settings.sound[around.places[j]]:
            own = j if own < 0 or abs(values[j] - level) < abs(values[own] - level) else own
    return own


@compiled
def _set_residuals(around: Around, start: int, stop: int, plane: Floats, residuals: Floats) -> None:
    x, y, z, values = around.offsets[0], around.offsets[1], around.offsets[2], around.values
    level, along_x, along_y, along_z = plane[0], plane[1], plane[2], plane[3]
    for j in range(np.uintp(start), np.uintp(stop)):
        residuals[j] = values[j] - level - along_x * x[j] - along_y * y[j] - along_z * z[j]


@compiled
def _reweigh(loss: int, scale: float, start: int, stop: int, rows: Floats) -> None:
    """The kernel times psi(r) / r. The largest exponent is taken out first, so that no scale underflows."""
    kernel, residuals, weights = (
        rows[_KERNEL, start:stop],
        rows[_RESIDUALS, start:stop],
        rows[_WEIGHTS, start:stop],
    )
    count, total = stop - start, 0.0
    if loss == _GAUSSIAN:
        steepness = 1 / (2 * scale**2)
        for j in range(count):
            weights[j] = kernel[j] * decay(-steepness * residuals[j] ** 2)
            total += weights[j]
        if count and total < 1e-12:
            least = abs(residuals[smallest(residuals, count)])
            for j in range(count):
                size = abs(residuals[j])
                weights[j] = kernel[j] * decay(steepness * (least - size) * (least + size)) * 1e-12
    elif loss == _TRIMMED:
        limit = max(scale, abs(residuals[smallest(residuals, count)])) if count else scale
        for j in range(count):
            weights[j] = kernel[j] * (abs(residuals[j]) <= limit) * (1.0 if limit == scale else 1e-12)
    else:
        corner = scale if loss == _HUBER else scale * 1e-2
        for j in range(count):
            weights[j] = kernel[j] * corner / max(abs(residuals[j]), corner)


@compiled
def _iterate(
    settings: Settings,
    around: Around,
    count: int,
    length: float,
    scale: float,
    current: float,
    rows: Floats,
    plane: Floats,
    sums: Floats,
    system: Floats,
) -> bool:
    """Reweighted least squares, while the `current` scale halves down to its own.

    Returns whether it settled.
    """
    for _ in range(settings.iterations):
        _set_residuals(around, ZERO, count, plane, rows[_RESIDUALS])
        _reweigh(settings.loss, current, ZERO, count, rows)
        sums[:] = 0.0
        add_moments(around.offsets, around.values, rows[_WEIGHTS], ZERO, count, sums)
        change = solve_plane(sums, settings.degree, length, system, plane)
        if current == scale and change <= _TOLERANCE * scale:
            return True
        current = max(scale, current / 2)
    return False


@compiled
def _deal(settings: Settings, around: Around, count: int, rows: Floats, ends: Indices) -> None:
    """Sort the neighbours by subsample. Subsample g ends up between ends[g] and ends[g + 1]."""
    places, groups, slots = around.places, settings.groups, rows[_MASSES]
    ends[:] = 0
    for j in range(count):
        ends[groups[places[j]]] += 1
    for group in range(settings.subsamples):
        ends[group + 1] += ends[group]
    for j in range(count):
        ends[groups[places[j]]] -= 1
        slots[j] = ends[groups[places[j]]]
    for j in range(count):
        while slots[j] != j:
            slot = int(slots[j])
            places[j], places[slot] = places[slot], places[j]
            for row in (around.squares, rows[_KERNEL], rows[_CLOSE], slots):
                row[j], row[slot] = row[slot], row[j]


@compiled
def _in_sequence(
    settings: Settings,
    around: Around,
    length: float,
    scale: float,
    current: float,
    rows: Floats,
    ends: Indices,
    plane: Floats,
    sums: Floats,
    system: Floats,
) -> None:
    """Each step weighs one more subsample by the fit so far, and adds it to the sums.

    No point is seen twice.
    """
    sums[:] = 0.0
    for group in range(settings.subsamples):
        start, stop = ends[group], ends[group + 1]
        if stop > start:
            _set_residuals(around, start, stop, plane, rows[_RESIDUALS])
            _reweigh(settings.loss, current, start, stop, rows)
            add_moments(around.offsets, around.values, rows[_WEIGHTS], start, stop, sums)
            # A first few points that all lie off the start must not carry the fit away.
            if sums[0] > 0.1 or stop == ends[-1]:
                solve_plane(sums, settings.degree, length, system, plane)
                current = max(scale, current / 2)


@compiled
def _describe(distances: Floats, count: int, apart: float, rows: Floats, out: Floats) -> None:
    kernel, narrow, residuals, data, masses = (
        rows[_KERNEL],
        rows[_CLOSE],
        rows[_RESIDUALS],
        rows[_DATA],
        rows[_MASSES],
    )
    total = far = kept = squares = close = above = below = 0.0
    for j in range(count):
        on_fit = kernel[j] * (abs(residuals[j]) <= apart)
        total += kernel[j]
        far += kernel[j] * distances[j]
        kept += on_fit
        squares += on_fit * residuals[j] ** 2
        close += narrow[j]
        above += narrow[j] * (residuals[j] > apart)
        below += narrow[j] * (residuals[j] < -apart)
    out[APART], out[KEPT], out[SPREAD] = apart, kept / total, np.sqrt(squares / (kept + 1e-300))
    out[DISTANCE] = np.sqrt(far / total)
    for sign, share, column in ((1.0, above / close, SHARE_ABOVE), (-1.0, below / close, SHARE_BELOW)):
        out[column], out[column + 1] = 0.0, 0.0
        if share > 1e-8:
            off = ZERO
            for j in range(count):
                data[off], masses[off] = sign * residuals[j], narrow[j]
                off += sign * residuals[j] > apart
            out[column], out[column + 1] = share, weighted_quantile(data, masses, off, _SHARE_OF_JUMP)
