"""The general route: walk a tree of boxes, and add up the points within reach of each target."""

from __future__ import annotations

import numpy as np

from geosmooth.engine.arrays import Floats, Indices
from geosmooth.engine.compiled import compiled
from geosmooth.engine.gaussian.bandwidth import REACH
from geosmooth.engine.gaussian.sums import Sums
from geosmooth.engine.running import in_slices

_LEAF_SIZE = 16


class BoxTree:
    """Bounding boxes over repeated halves of the points, taken in the order of a k-d tree.

    Box 1 is the root, and box b holds boxes 2b and 2b + 1. Coordinates are whitened.
    """

    def __init__(self, points: Floats, order: Indices) -> None:
        self._order = order
        self._points = points[order]
        edges = np.array([0, len(points)])
        while len(points) > _LEAF_SIZE * (len(edges) - 1):
            edges = np.insert(edges, np.arange(1, len(edges)), (edges[:-1] + edges[1:]) // 2)
        self._edges = edges
        self._low = self._corners(np.minimum)
        self._high = self._corners(np.maximum)

    def _corners(self, extreme: np.ufunc) -> Floats:
        levels = [extreme.reduceat(self._points, self._edges[:-1])]
        while len(levels[0]) > 1:
            levels.insert(0, extreme(levels[0][::2], levels[0][1::2]))
        return np.concatenate([levels[0], *levels])

    def sums(self, columns: Floats, targets: Floats, skip: Indices) -> Sums:
        """Sum `columns` at each target, without the point `skip[target]` (-1 for none)."""
        result = Sums.empty(len(targets), columns.shape[1])
        targets = np.ascontiguousarray(targets)
        tree = (self._points, self._order, self._edges, self._low, self._high)

        def work(part: slice) -> None:
            _walk(*tree, columns, targets[part], skip[part], result.totals[part], result.log_scale[part])

        in_slices(work, len(targets), 4096)
        return result


@compiled
def _box_distance(low: Floats, high: Floats, box: int, targets: Floats, target: int) -> float:
    squared = 0.0
    for axis in range(targets.shape[1]):
        gap = max(low[box, axis] - targets[target, axis], targets[target, axis] - high[box, axis], 0.0)
        squared += gap * gap
    return squared


@compiled
def _walk(
    points: Floats,
    order: Indices,
    edges: Indices,
    low: Floats,
    high: Floats,
    columns: Floats,
    targets: Floats,
    skip: Indices,
    totals: Floats,
    log_scale: Floats,
) -> None:
    leaves = len(edges) - 1
    stack = np.empty(128, dtype=np.intp)
    for target in range(len(targets)):
        nearest = np.inf  # Squared distance; the totals are kept relative to its weight.
        stack[0] = 1
        depth = 1
        while depth:
            depth -= 1
            box = stack[depth]
            if _box_distance(low, high, box, targets, target) > nearest + REACH**2:
                continue
            if box < leaves:
                left = _box_distance(low, high, 2 * box, targets, target)
                right = _box_distance(low, high, 2 * box + 1, targets, target)
                closer = 2 * box + (right < left)
                stack[depth] = closer ^ 1
                stack[depth + 1] = closer
                depth += 2
                continue
            for point in range(edges[box - leaves], edges[box - leaves + 1]):
                squared = 0.0
                for axis in range(points.shape[1]):
                    squared += (points[point, axis] - targets[target, axis]) ** 2
                row = order[point]
                if squared > nearest + REACH**2 or row == skip[target] or columns[row, 0] == 0:
                    continue
                if squared < nearest:
                    fade = np.exp((squared - nearest) / 2)
                    for column in range(columns.shape[1]):
                        totals[target, column] *= fade
                    nearest = squared
                weight = np.exp((nearest - squared) / 2)
                for column in range(columns.shape[1]):
                    totals[target, column] += weight * columns[row, column]
        log_scale[target] = -nearest / 2
