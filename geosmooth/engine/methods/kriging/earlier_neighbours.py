"""Nearest-neighbour search among the points that come early in a coarse-to-fine order.

The search descends a binary tree of bounding boxes, the nearer child first. It skips each box that is too far
away, or whose points all come too late in the order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.execution import in_slices
from geosmooth.engine.numerics.box_tree import Boxes
from geosmooth.engine.numerics.compiled import ZERO, compiled, inner

NO_BUFFER = -1.0  # A buffer radius that excludes no point, not even one at the target.
NO_GROUP = -1  # Stands for no group, or for a box with points of several groups.
_BEYOND_GUESS = 1.2  # A search first looks this far beyond a guess, in squared distance.
_ONE = np.uintp(1)


class Index(NamedTuple):
    """A search tree of boxes over whitened points. Its arrays of points are in the tree's order.

    Box 1 is the root, and box b has the children 2 b and 2 b + 1.
    """

    points: Floats
    rows: Indices  # Each point's row in the input.
    ranks: Indices  # Each point's rank in the coarse-to-fine order.
    edges: Indices  # Leaf i holds the points from `edges[i]` up to `edges[i + 1]`.
    low: Floats  # The lower corner of each box.
    high: Floats  # The upper corner of each box.
    earliest: Indices  # The lowest rank in each box.
    unstretch: Floats  # The matrix that undoes the whitening of an offset. It never lengthens one.
    groups: Indices  # Each point's group, so that a search can leave one group out. Empty without groups.
    box_groups: Indices  # The group of each box whose points are all in one group, and otherwise `NO_GROUP`.

    @classmethod
    def of(
        cls,
        points: Floats,
        tree_order: Indices,
        ranks: Indices,
        stretch: Floats,
        groups: Indices | None = None,
    ) -> Index:
        """Build the index. `stretch` is the matrix by which the points were whitened."""
        boxes = Boxes(points, tree_order)
        ranks = ranks[tree_order]
        earliest = boxes.extremes(np.minimum, ranks)
        unstretch = np.linalg.inv(stretch).astype(np.float64)
        bounds = boxes.edges, boxes.low, boxes.high
        box_groups = point_groups = np.empty(0, dtype=np.intp)
        if groups is not None:
            point_groups = groups[tree_order]
            lowest, highest = (boxes.extremes(each, point_groups) for each in (np.minimum, np.maximum))
            box_groups = np.where(lowest == highest, lowest, NO_GROUP)
        return cls(boxes.points, tree_order, ranks, *bounds, earliest, unstretch, point_groups, box_groups)


class Search(NamedTuple):
    """The result of `nearest`, and its working space."""

    squares: Floats  # The squared distances, in rising order.
    places: Indices  # The points' positions in the index.
    stack: Indices  # The boxes that wait to be searched.
    to_stacked: Floats  # Their squared distances.

    @classmethod
    def of(cls, most: int) -> Search:
        """Return the space for finding up to `most` points."""
        return cls(np.empty(most), np.empty(most, dtype=np.intp), np.empty(128, dtype=np.intp), np.empty(128))


def earlier_neighbours(index: Index, targets: Floats, ranks: Indices, count: int) -> Indices:
    """Return the rows of the `count` nearest points that rank before each target's entry in `ranks`.

    Each target's neighbours are listed nearest first, and padded with -1.
    """
    rows = np.full((len(targets), count), -1, dtype=np.intp)

    def work(part: slice) -> None:
        _find_rows(index, targets[part], ranks[part], rows[part], Search.of(count))

    in_slices(work, len(targets), 2048)
    return rows


@compiled
def _find_rows(index: Index, targets: Floats, ranks: Indices, rows: Indices, search: Search) -> None:
    guess, wanted = np.inf, rows.shape[1]
    for target in range(len(targets)):
        count = nearest(
            index, targets[target], ranks[target], wanted, NO_BUFFER, ZERO + NO_GROUP, guess, search
        )
        guess = search.squares[wanted - 1] if count == wanted else np.inf
        for j in range(count):
            rows[target, j] = index.rows[search.places[j]]


@inner
def nearest(
    index: Index,
    target: Floats,
    before: int,
    wanted: int,
    buffer: float,
    left_out: int,
    guess: float,
    search: Search,
) -> int:
    """Find the `wanted` points nearest to `target` whose rank is below `before`, and return their number.

    The search skips the points within the unwhitened distance `buffer`, and those of the group `left_out`.
    `guess` is a likely squared distance of the last of them, such as the previous target's. A good guess
    saves time, and no guess changes the result.
    """
    points, edges, low, high, undo = index.points, index.edges, index.low, index.high, index.unstretch
    squares, places, stack, to_stacked = search
    x, y, z, leaves = target[0], target[1], target[2], len(edges) - 1
    bound = _BEYOND_GUESS * guess
    while True:
        count, depth, stack[0], to_stacked[0] = 0, 1, 1, 0.0
        while depth:
            depth -= 1
            box = stack[depth]
            if to_stacked[depth] >= bound or index.earliest[box] >= before:
                continue
            if left_out != NO_GROUP and index.box_groups[box] == left_out:
                continue
            if buffer > 0:
                to_corner = 0.0
                for axis in range(3):
                    to_corner += max(target[axis] - low[box, axis], high[box, axis] - target[axis]) ** 2
                if to_corner <= buffer**2:
                    continue
            if box < leaves:
                first = second = 0.0
                for axis in range(3):
                    place = target[axis]
                    first += (min(max(place, low[2 * box, axis]), high[2 * box, axis]) - place) ** 2
                    second += (min(max(place, low[2 * box + 1, axis]), high[2 * box + 1, axis]) - place) ** 2
                closer = 2 * box + (second < first)
                stack[depth], stack[depth + 1] = closer ^ 1, closer  # `closer ^ 1` is the other child.
                to_stacked[depth], to_stacked[depth + 1] = max(first, second), min(first, second)
                depth += 2
                continue
            for row in range(edges[box - leaves], edges[box - leaves + 1]):
                east, north, up = points[row, 0] - x, points[row, 1] - y, points[row, 2] - z
                squared = east**2 + north**2 + up**2
                if squared >= bound or index.ranks[row] >= before:
                    continue
                if left_out != NO_GROUP and index.groups[row] == left_out:
                    continue
                if buffer >= 0:
                    # The offset is unwhitened, since the buffer is a plain distance.
                    plain = undo[0, 0] * east + undo[0, 1] * north, undo[1, 0] * east + undo[1, 1] * north
                    if plain[0] ** 2 + plain[1] ** 2 + up**2 <= buffer**2:
                        continue
                # Insert the point into the sorted list. Unsigned positions need no test for a negative index.
                slot = np.uintp(min(count, wanted - 1))
                while slot and squares[slot - _ONE] > squared:
                    squares[slot], places[slot] = squares[slot - _ONE], places[slot - _ONE]
                    slot -= _ONE
                squares[slot], places[slot] = squared, row
                count = min(count + 1, wanted)
                if count == wanted:
                    bound = squares[wanted - 1]
        if count == wanted or bound == np.inf:
            return count
        bound = np.inf
