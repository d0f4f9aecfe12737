"""The route for crowded kernels, whose cost does not grow with the number of points in reach.

A Gaussian is the convolution of two narrower ones:

    exp(-(x - y)^2 / 2) = sqrt(2 / pi) * integral of exp(-(x - u)^2) exp(-(u - y)^2) du.

The trapezoid rule with step s has relative error 2 exp(-pi^2 / (2 s^2)) on this integrand, 2e-11 at
s = 0.44. So each point is spread over the 24 nodes u around it on each axis, and each target gathers
from its own 24; the first node left out carries under 1e-12. On a lattice the gathering is again
separable: Ky' N Kx, for the matrix N of node values. Coordinates are whitened.
"""

from __future__ import annotations

import math

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.execution import in_slices, thread_count
from geosmooth.engine.core.sites import Lattice
from geosmooth.engine.numerics.compiled import compiled, inner
from geosmooth.engine.numerics.gaussian.vector_arithmetic import WIDTH, gather_lines, spread_lines

_STEP = 0.44
_HALF = WIDTH // 2
_BELL = np.exp(-((_STEP * np.arange(_HALF + 1)) ** 2))
_AXIS_NORM = _STEP * np.sqrt(2 / np.pi)


def _shape(low: Floats, high: Floats) -> Floats:
    return np.floor((high - low) / _STEP) + 2 * WIDTH + 2


def node_count(low: Floats, high: Floats) -> float:
    """How many nodes the points between these corners need."""
    return float(np.prod(_shape(low, high)))


class NodeSums:
    """The source columns, spread over a regular mesh of nodes between `low` and `high`."""

    def __init__(self, points: Floats, columns: Floats, low: Floats, high: Floats) -> None:
        self._origin = low - WIDTH * _STEP
        self._norm = _AXIS_NORM ** len(low)
        # The loops always see three axes. The last, which is vectorised, is always in use.
        self._shape = np.ones(3, dtype=np.intp)
        self._shape[[[2], [0, 2], [0, 1, 2]][len(low) - 1]] = _shape(low, high)
        self._nodes = np.zeros((columns.shape[1], int(self._shape.prod())))
        rows = int(self._shape[0])
        share = math.ceil(rows / thread_count()) if len(points) > 20_000 else rows

        def spread(part: slice) -> None:
            # A thread owns whole rows of nodes, so each node adds its points in one order.
            _spread(points, self._origin, columns, self._shape, part.start, part.stop, self._nodes)

        in_slices(spread, rows, share)
        self.lowest_exact_weight = 1e-4 * float(self._nodes[0].max())
        """Under this total weight, the nodes left out could move an average by more than 1e-8."""

    def at(self, targets: Floats) -> Floats:
        """The sums, with a row for each target; zero for one beyond the nodes."""
        totals = np.zeros((len(targets), len(self._nodes)))
        targets = np.ascontiguousarray(targets)

        def gather(part: slice) -> None:
            _gather(targets[part], self._origin, self._shape, self._nodes, totals[part])

        in_slices(gather, len(targets), 20_000)
        totals *= self._norm
        return totals

    def on(self, lattice: Lattice) -> Floats:
        """The same on a lattice, by matrix products."""
        nodes = self._nodes.reshape(-1, self._shape[0], self._shape[2])
        x_nodes, along_x = _axis_weights(lattice.x - self._origin[0], nodes.shape[1])
        y_nodes, along_y = _axis_weights(lattice.y - self._origin[1], nodes.shape[2])
        totals = (along_y * self._norm) @ nodes[:, x_nodes, y_nodes].transpose(0, 2, 1) @ along_x.T
        return np.ascontiguousarray(totals.reshape(len(nodes), -1).T)


def _axis_weights(positions: Floats, count: int) -> tuple[slice, Floats]:
    limits = np.array([positions.min(), positions.max()]) / _STEP + [-_HALF, _HALF + 1]
    start, stop = np.clip(limits, 0, count).astype(int)
    squared = np.subtract.outer(positions, np.arange(start, stop) * _STEP) ** 2
    return slice(start, stop), np.exp(-np.minimum(squared, 100.0))


@inner
def _windows(
    places: Floats, place: int, origin: Floats, shape: Indices, first: Indices, weights: Floats
) -> bool:
    """Fill in each axis's first node and 24 weights; False if they do not all lie on the mesh."""
    source = 0
    for axis in range(3):
        if shape[axis] == 1:
            first[axis] = 0
            weights[axis, 0] = 1.0
            continue
        position = (places[place, source] - origin[source]) / _STEP
        source += 1
        if not _HALF <= position < shape[axis] - _HALF - 1:
            return False
        first[axis] = int(position) + 1 - _HALF
        # exp(-(f - j s)^2) = exp(-f^2) exp(2 f s)^j exp(-(j s)^2): two exponentials serve all nodes.
        offset = (position - int(position) - 1) * _STEP
        up = down = np.exp(-offset * offset)
        ratio = np.exp(2 * offset * _STEP)
        inverse = 1 / ratio
        for j in range(_HALF):
            weights[axis, _HALF + j] = up * _BELL[j]
            up *= ratio
            down *= inverse
            weights[axis, _HALF - 1 - j] = down * _BELL[j + 1]
    return True


@compiled
def _spread(
    points: Floats, origin: Floats, columns: Floats, shape: Indices, start: int, stop: int, nodes: Floats
) -> None:
    first = np.empty(3, dtype=np.intp)
    weights = np.empty((3, WIDTH))
    for point in range(len(points)):
        row = (points[point, 0] - origin[0]) / _STEP
        elsewhere = shape[0] > 1 and not start - WIDTH < row < stop + WIDTH
        if elsewhere or not _windows(points, point, origin, shape, first, weights):
            continue
        top, stride = max(first[0], start), shape[1] * shape[2]
        count = min(first[0] + WIDTH, stop) - top
        for column in range(columns.shape[1]):
            for j in range(min(shape[1], WIDTH)):
                node = column * nodes.shape[1] + top * stride + (first[1] + j) * shape[2] + first[2]
                spread_lines(
                    nodes,
                    node,
                    stride,
                    count,
                    weights,
                    top - first[0],
                    columns[point, column] * weights[1, j],
                )


@compiled
def _gather(targets: Floats, origin: Floats, shape: Indices, nodes: Floats, totals: Floats) -> None:
    first = np.empty(3, dtype=np.intp)
    weights = np.empty((3, WIDTH))
    for target in range(len(targets)):
        if not _windows(targets, target, origin, shape, first, weights):
            continue
        for column in range(len(nodes)):
            total, stride = 0.0, shape[1] * shape[2]
            for j in range(min(shape[1], WIDTH)):
                node = column * nodes.shape[1] + first[0] * stride + (first[1] + j) * shape[2] + first[2]
                total += weights[1, j] * gather_lines(nodes, node, stride, min(shape[0], WIDTH), weights, 0)
            totals[target, column] = total
