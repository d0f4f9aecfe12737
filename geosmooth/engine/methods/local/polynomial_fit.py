"""Compiled weighted least squares around each target, for local regression.

For each target it finds the neighbours, weighs them by distance, and solves the normal equations by Cholesky
for the equivalent kernel. The degree is lowered where the neighbours are too few or collinear, and fades to a
lower one where the fit would amplify the noise too much.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.methods.local.arithmetic import argmin_abs, fast_exp
from geosmooth.engine.methods.local.influence import (
    FIRST_METHOD_COLUMN,
    VALUE,
    Extras,
    record_gradient,
    record_kernel_statistics,
)
from geosmooth.engine.methods.local.point_cloud import Around, Cloud, load_around, nearest, new_around, within
from geosmooth.engine.numerics.compiled import ZERO, compiled, compiled_or_python, inner
from geosmooth.engine.numerics.small_cholesky import factorise, solve_backward

WEIGHTS = ("tricube", "uniform", "gaussian", "mclain")
TRICUBE, _UNIFORM, _GAUSSIAN, _MCLAIN = range(4)
# Further columns of the result: whether the degree was lowered, and whether the window held no point. COLUMNS
# is the number of columns.
LOWERED, EMPTY, COLUMNS = FIRST_METHOD_COLUMN, FIRST_METHOD_COLUMN + 1, FIRST_METHOD_COLUMN + 2

_DEVIATIONS_IN_RADIUS = 2.5  # The radius of a span's window, in standard deviations of Gaussian weights.
_DROPPED_EXPONENT = 23.0  # Weights below exp(-23) = 1e-10 of the largest are dropped.
COLLINEAR = 1e-9  # A term is collinear if its squared pivot is below this share of its degree's trace.
FADE = 2.0  # A degree is gone once the root of sum l^2 is this many times the window's `amplification`.


class Window(NamedTuple):
    """The parameters of `LocalRegression`, in a form that compiled code can read.

    One of `bandwidth`, `span` and `neighbours` is above zero. `weights` is a position in WEIGHTS.
    """

    weights: int
    degree: int
    interpolate: bool
    amplification: float
    bandwidth: float = 0.0
    span: float = 0.0
    neighbours: int = 0

    def size_among(self, count: int) -> int:
        """Return how many of `count` points lie in a window that `span` or `neighbours` sets."""
        return self.neighbours or max(int(count * self.span + 1e-5), 1)


@compiled_or_python
def term_count(axes: int, degree: int) -> int:
    """Return the number of coefficients of a polynomial of degree 0, 1 or 2 in `axes` variables."""
    return 1 + axes * (degree > 0) + axes * (axes + 1) // 2 * (degree > 1)


def reach(window: Window, to_last: Floats) -> Floats:
    """Return the greatest distance at which a point still has weight.

    `to_last` is the distance to the window's last neighbour, or for a fixed bandwidth to the nearest point.
    """
    if window.weights <= _UNIFORM:
        return np.maximum(to_last, window.bandwidth)
    deviation = window.bandwidth or to_last / _DEVIATIONS_IN_RADIUS
    return np.hypot(to_last, np.sqrt(2 * _DROPPED_EXPONENT) * deviation)


@compiled
def fit_polynomials(
    cloud: Cloud,
    window: Window,
    targets: Floats,
    left_out: Indices,
    absent: Floats,
    extras: Extras,
    out: Floats,
) -> None:
    """Fill a row of `out` for each target, ignoring the points at that target's `left_out` location.

    `absent` is the number of points at each left-out location.
    """
    around, terms = new_around(cloud), term_count(cloud.axes, window.degree)
    size = len(cloud.values) + 1
    work, basis, system = np.empty((3, size)), np.empty((terms, size)), np.empty((terms + 4, max(terms, 3)))
    weights, kernel, slopes, radius = work[0], work[1], np.empty(3), np.inf
    for target in range(len(targets)):
        # The previous target's radius, plus part of the way from there, is a guess at this radius.
        step = 0.0
        for axis in range(3):
            step += (targets[target, axis] - targets[max(target - 1, 0), axis]) ** 2
        guess = (radius + min(np.sqrt(step), 0.25 * radius)) ** 2 * 1.0001
        neighbours = window.neighbours
        if window.span:
            neighbours = max(int((len(cloud.values) - absent[target]) * min(window.span, 1) + 1e-5), 1)
        count, radius = _neighbourhood(
            cloud, window, targets, target, left_out[target], neighbours, guess, around
        )
        empty = not count
        if empty:
            count = nearest(cloud, targets, target, left_out[target], ZERO + 1, np.inf, around)[0]
        load_around(cloud, targets, target, count, around)
        _weigh(window, radius, around.squares, count, weights)
        degree = ZERO if empty else window.degree
        lowered = _solve(around, count, cloud.axes, degree, window.amplification, work, basis, system, slopes)
        value = 0.0
        for j in range(count):
            value += kernel[j] * (around.values[j] - around.values[0])
        out[target, VALUE], out[target, LOWERED], out[target, EMPTY] = (
            around.values[0] + value,
            lowered,
            empty,
        )
        record_kernel_statistics(cloud, around, count, kernel, extras, target, out)
        record_gradient(around, slopes, target, out)


@inner
def _neighbourhood(
    cloud: Cloud,
    window: Window,
    targets: Floats,
    target: int,
    left_out: int,
    neighbours: int,
    guess: float,
    around: Around,
) -> tuple[int, float]:
    """Find the points in the window. Return their number, and the radius that scales the weights."""
    bounded, radius = window.weights <= _UNIFORM, window.bandwidth
    if neighbours:
        count, last = nearest(cloud, targets, target, left_out, neighbours, guess, around)
        radius = np.sqrt(last * max(window.span, 1.0))
        if bounded:
            return count, radius
    elif bounded:
        return within(cloud, targets, target, left_out, radius**2, 0.0, around), radius
    closest = nearest(cloud, targets, target, left_out, ZERO + 1, np.inf, around)[1]
    bound = closest + _DROPPED_EXPONENT / _steepness(window, radius)
    return within(cloud, targets, target, left_out, bound, 0.0, around), radius


@inner
def _steepness(window: Window, radius: float) -> float:
    """Return the factor a of the weights exp(-a d^2)."""
    if not window.bandwidth:
        return _DEVIATIONS_IN_RADIUS**2 / (2 * radius**2 + 1e-300)
    return 1 / radius**2 if window.weights == _MCLAIN else 1 / (2 * radius**2)


@inner
def _weigh(window: Window, radius: float, squares: Floats, count: int, weights: Floats) -> None:
    inverse, total = 1 / (radius**2 + 1e-300), 0.0
    if window.weights == TRICUBE:
        for j in range(count):
            relative = squares[j] * inverse
            left = 1 - relative * np.sqrt(relative)
            weights[j] = left**3 if left > 1e-8 else 0.0
            total += weights[j]
    elif window.weights != _UNIFORM:
        steepness, closest = _steepness(window, radius), squares[argmin_abs(squares, count)]
        for j in range(count):
            weights[j] = fast_exp((closest - squares[j]) * steepness)
            if window.weights == _MCLAIN and not window.interpolate:
                weights[j] /= squares[j] * steepness + 0.01
        total = 1.0
    if not total:  # Uniform weights, also where every neighbour lies on the tricube's rim.
        weights[:count] = 1.0
    if window.interpolate:
        for j in range(count):
            weights[j] /= squares[j] * inverse + 1e-18


@inner
def _solve(
    around: Around,
    count: int,
    axes: int,
    degree: int,
    limit: float,
    work: Floats,
    basis: Floats,
    system: Floats,
    slopes: Floats,
) -> bool:
    """Turn the weights in work[0] into the equivalent kernel in work[1], and fill `slopes`.

    `limit` is the window's `amplification`. Returns whether the degree was lowered.
    """
    weights, kernel, part = work[0], work[1], work[2]
    terms = term_count(axes, degree)
    at_target, moments, solved, traces = (
        system[terms],
        system[terms + 1],
        system[terms + 2],
        system[terms + 3],
    )
    unit = _fill_basis(around, count, axes, degree, weights, basis, at_target)
    traces[:3] = 0.0
    for a in range(terms):
        total = 0.0
        for j in range(count):
            part[j] = weights[j] * basis[a, j]
            total += part[j] * (around.values[j] - around.values[0])
        moments[a] = total
        for b in range(a + 1):
            total = 0.0
            for j in range(count):
                total += part[j] * basis[b, j]
            system[a, b] = total
        traces[(a > 0) + (a > axes)] += system[a, a]
    factorise(system, terms, terms + 2, 1e-300)
    usable = degree
    for a in range(terms - 1, 0, -1):
        order = 1 + (a > axes)
        if not system[a, a] ** 2 > COLLINEAR * traces[order] + 1e-28 * traces[0] * (order == 1) + 1e-290:
            usable = order - 1
    # Blend the degrees from the highest down. `left` is the share that the lower degrees have yet to fill.
    kernel[:count], slopes[:] = 0.0, 0.0
    left, lowered = 1.0, usable < degree
    for order in range(usable, -1, -1):
        size = term_count(axes, order)
        for a in range(size):
            solved[a] = at_target[a]
        solve_backward(system, size, solved)
        part[:count] = solved[0]
        for a in range(1, size):
            for j in range(count):
                part[j] += solved[a] * basis[a, j]
        norm = 0.0
        for j in range(count):
            part[j] *= weights[j]
            norm += part[j] ** 2
        excess = np.sqrt(norm) / limit
        share = left if excess <= 1 or not order else left * max(1 - np.log(excess) / np.log(FADE), 0.0)
        if share > 0:
            for j in range(count):
                kernel[j] += share * part[j]
            for a in range(size):
                solved[a] = moments[a] * share / unit
            solve_backward(system, size, solved)
            _add_slopes(solved, basis, count, axes, order, slopes)
            left -= share
        if not left:
            break
        lowered = True
    return lowered


@inner
def _fill_basis(
    around: Around, count: int, axes: int, degree: int, weights: Floats, basis: Floats, at_target: Floats
) -> float:
    """Fill `basis` with the monomials about the weighted centroid, and return their unit of length.

    Column `count` holds the target's monomials, which are also copied to `at_target`.
    """
    offsets, total, unit = around.offsets, 0.0, 0.0
    for j in range(count):
        total += weights[j]
        unit += around.squares[j]
    unit = np.sqrt(unit / count) + 1e-150
    basis[0, : count + 1] = 1.0
    term = 1
    for axis in range(axes * (degree > 0)):
        centroid, offsets[axis, count] = 0.0, 0.0
        for j in range(count):
            centroid += weights[j] * offsets[axis, j]
        centroid, inverse = centroid / total, 1 / unit
        for j in range(count + 1):
            basis[term, j] = (offsets[axis, j] - centroid) * inverse
        term += 1
    for first in range(1, 1 + axes * (degree > 1)):
        for second in range(1, first + 1):
            for j in range(count + 1):
                basis[term, j] = basis[first, j] * basis[second, j]
            term += 1
    for a in range(term):
        at_target[a] = basis[a, count]
    return unit


@inner
def _add_slopes(
    coefficients: Floats, basis: Floats, count: int, axes: int, degree: int, slopes: Floats
) -> None:
    """Add the polynomial's gradient at the target to `slopes`."""
    for axis in range(axes * (degree > 0)):
        slopes[axis] += coefficients[1 + axis]
    term = 1 + axes
    for first in range(axes * (degree > 1)):
        for second in range(first + 1):
            slopes[first] += coefficients[term] * basis[1 + second, count]
            slopes[second] += coefficients[term] * basis[1 + first, count]
            term += 1
