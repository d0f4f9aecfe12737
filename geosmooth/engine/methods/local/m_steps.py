"""The start and the steps of an M-estimate's pseudolinear iteration (iteratively reweighted least squares).

In these functions `count` is the number of neighbours in `around`, and `length` is the bandwidth in use.
`m_settings` names the rows of `work`, and `planes` describes `plane`, `sums` and `system`.
"""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.methods.local.arithmetic import argmin_abs, fast_exp, weighted_quantile
from geosmooth.engine.methods.local.m_settings import (
    CLOSE,
    DATA,
    GAUSSIAN,
    HUBER,
    KERNEL,
    MASSES,
    MEDIAN,
    NEAREST,
    RESIDUALS,
    TRIMMED,
    WEIGHTS,
    Settings,
)
from geosmooth.engine.methods.local.planes import add_moments, solve_plane
from geosmooth.engine.methods.local.point_cloud import Around
from geosmooth.engine.numerics.compiled import ZERO, inner

_TOLERANCE = 1e-3  # The iteration has converged once the plane moves by at most this many scales.
# The share of the kernel's weight that a retried fit needs, to change the value by much.
_CLEAR_MAJORITY = 0.65


@inner
def quantile(
    values: Floats, weights: Floats, count: int, data: Floats, masses: Floats, share: float
) -> float:
    """Return the weighted quantile at `share`, ignoring tiny weights. `data` and `masses` are scratch."""
    total, kept = 0.0, ZERO
    for j in range(count):
        total += weights[j]
    for j in range(count):
        data[kept], masses[kept] = values[j], weights[j]
        kept += weights[j] > 1e-5 * total
    return weighted_quantile(data, masses, kept, share)


@inner
def start_level(settings: Settings, around: Around, count: int, work: Floats) -> float:
    """Return the starting level: the nearest point's value, the weighted median or the weighted mean."""
    values = around.values
    if settings.start == NEAREST:
        return values[argmin_abs(around.squares, count)]
    if settings.start == MEDIAN:
        return quantile(values, work[CLOSE], count, work[DATA], work[MASSES], 0.5)
    total = weight = 0.0
    for j in range(count):
        total, weight = total + work[KERNEL, j] * values[j], weight + work[KERNEL, j]
    return total / weight


@inner
def spread(
    around: Around, count: int, length: float, work: Floats, kernel: int, share: float, least: float
) -> float:
    """Return the quantile at `share` of the neighbours' absolute residuals from the start, at least `least`.

    `kernel` is the row of `work` that weighs them. On a slope, the first step's scale must be this wide.
    """
    sizes, weights, total, within = work[RESIDUALS], work[WEIGHTS], 0.0, 0.0
    for j in range(count):
        sizes[j] = abs(around.values[j])
        # A point at the target itself gets almost no weight.
        weights[j] = work[kernel, j] * min(100 * around.squares[j] / length**2 + 1e-9, 1.0)
        total, within = total + weights[j], within + weights[j] * (sizes[j] <= least)
    if within >= share * total:
        return least
    return max(least, quantile(sizes, weights, count, work[DATA], work[MASSES], share))


@inner
def set_residuals(around: Around, start: int, stop: int, plane: Floats, residuals: Floats) -> None:
    """Fill `residuals` with the values less the plane, for the neighbours from `start` to `stop`."""
    x, y, z, values = around.offsets[0], around.offsets[1], around.offsets[2], around.values
    level, along_x, along_y, along_z = plane[0], plane[1], plane[2], plane[3]
    for j in range(np.uintp(start), np.uintp(stop)):
        residuals[j] = values[j] - level - along_x * x[j] - along_y * y[j] - along_z * z[j]


@inner
def _reweigh(loss: int, scale: float, start: int, stop: int, work: Floats) -> None:
    """Set the WEIGHTS row to the kernel times psi(r) / r, where psi is the derivative of the loss.

    Where all Gaussian weights are tiny, the largest exponent is taken out first, so that no scale underflows.
    """
    kernel, residuals, weights = (
        work[KERNEL, start:stop],
        work[RESIDUALS, start:stop],
        work[WEIGHTS, start:stop],
    )
    count, total = stop - start, 0.0
    if loss == GAUSSIAN:
        steepness = 1 / (2 * scale**2)
        for j in range(count):
            weights[j] = kernel[j] * fast_exp(-steepness * residuals[j] ** 2)
            total += weights[j]
        if count and total < 1e-12:
            least = abs(residuals[argmin_abs(residuals, count)])
            for j in range(count):
                size = abs(residuals[j])
                weights[j] = kernel[j] * fast_exp(steepness * (least - size) * (least + size)) * 1e-12
    elif loss == TRIMMED:
        limit = max(scale, abs(residuals[argmin_abs(residuals, count)])) if count else scale
        for j in range(count):
            weights[j] = kernel[j] * (abs(residuals[j]) <= limit) * (1.0 if limit == scale else 1e-12)
    else:
        corner = scale if loss == HUBER else scale * 1e-2
        for j in range(count):
            weights[j] = kernel[j] * corner / max(abs(residuals[j]), corner)


@inner
def iterate(
    settings: Settings,
    around: Around,
    count: int,
    length: float,
    scale: float,
    current: float,
    work: Floats,
    plane: Floats,
    sums: Floats,
    system: Floats,
) -> bool:
    """Refine `plane` by reweighted least squares, and return whether it converged.

    The scale starts at `current`, and halves with each step until it reaches `scale`.
    """
    for _ in range(settings.iterations):
        set_residuals(around, ZERO, count, plane, work[RESIDUALS])
        _reweigh(settings.loss, current, ZERO, count, work)
        sums[:] = 0.0
        add_moments(around.offsets, around.values, work[WEIGHTS], ZERO, count, sums)
        change = solve_plane(sums, settings.degree, length, system, plane)
        if current == scale and change <= _TOLERANCE * scale:
            return True
        current = max(scale, current / 2)
    return False


@inner
def retry_as_slope(
    settings: Settings,
    around: Around,
    count: int,
    length: float,
    scale: float,
    work: Floats,
    plane: Floats,
    sums: Floats,
    system: Floats,
) -> bool:
    """Fit again from a wide scale, keep the better plane, and return whether it converged.

    A fit that leaves many points out may be at an edge, or may have cut a false terrace into a slope. So this
    starts again from a scale that takes most points in, and keeps the new fit if more points agree with it.
    To change the target's value by much, the new fit must also hold a clear majority of the kernel's weight,
    which a ramp across an edge does not.
    """
    earlier = plane[0], plane[1], plane[2], plane[3]
    wide, close = _agreement(around, count, scale, plane, work)
    plane[:] = 0.0
    first = 2 * spread(around, count, length, work, ZERO + KERNEL, 0.75, scale / 2)
    settled = iterate(settings, around, count, length, scale, first, work, plane, sums, system)
    new_wide, new_close = _agreement(around, count, scale, plane, work)
    alike = abs(plane[0] - earlier[0]) <= settings.apart * scale
    if new_wide > wide and (
        alike or (new_close > close and new_wide > _CLEAR_MAJORITY * work[KERNEL, :count].sum())
    ):
        return settled
    plane[0], plane[1], plane[2], plane[3] = earlier
    return iterate(settings, around, count, length, scale, scale, work, plane, sums, system)


@inner
def _agreement(around: Around, count: int, scale: float, plane: Floats, work: Floats) -> tuple[float, float]:
    """Return how much weight agrees with the plane, under the kernel and under the close kernel."""
    set_residuals(around, ZERO, count, plane, work[RESIDUALS])
    wide = close = 0.0
    for j in range(count):
        share = fast_exp(-((work[RESIDUALS, j] / scale) ** 2) / 2)
        wide, close = wide + share * work[KERNEL, j], close + share * work[CLOSE, j]
    return wide, close


@inner
def fit_subsamples(
    settings: Settings,
    around: Around,
    length: float,
    scale: float,
    current: float,
    work: Floats,
    ends: Indices,
    plane: Floats,
    sums: Floats,
    system: Floats,
) -> None:
    """Refine `plane` in one pass over the subsamples, in place of iterating.

    Each step weighs one more subsample by the fit so far and adds it to the sums, so no point is seen twice.
    """
    sums[:] = 0.0
    for group in range(settings.subsamples):
        start, stop = ends[group], ends[group + 1]
        if stop > start:
            set_residuals(around, start, stop, plane, work[RESIDUALS])
            _reweigh(settings.loss, current, start, stop, work)
            add_moments(around.offsets, around.values, work[WEIGHTS], start, stop, sums)
            # A first few points that all lie off the start must not carry the fit away.
            if sums[0] > 0.1 or stop == ends[-1]:
                solve_plane(sums, settings.degree, length, system, plane)
                current = max(scale, current / 2)
