"""The edge of the area that paths may use, and whether a straight line crosses it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.engine.numerics.compiled import compiled


@dataclass(frozen=True, eq=False)
class Shore:
    """Short straight `segments`, as rows of x, y, x, y, sorted into the squares of a grid.

    Square s has the segments from `starts[s]` to `starts[s + 1]`. The grid has the corner `origin`, squares
    of this `side`, and this `shape` in columns and rows.
    """

    segments: Floats
    starts: Indices
    origin: Floats
    side: float
    shape: Indices

    @classmethod
    def of(cls, rings: Sequence[Floats], side: float) -> Shore:
        """Index closed rings, none of whose segments is longer than `side`."""
        segments = np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
        ends = segments.reshape(-1, 2, 2)
        origin = ends.min(axis=(0, 1))
        low, high = (
            ((each - origin) // side).astype(np.intp) for each in (ends.min(axis=1), ends.max(axis=1))
        )
        shape = high.max(axis=0) + 1
        # A segment is listed in each square that its bounding box touches, which are four at most.
        squares = np.column_stack([x[:, 0] * shape[1] + y[:, 1] for x in (low, high) for y in (low, high)])
        pairs = np.unique(squares * len(segments) + np.arange(len(segments))[:, None])
        square_of, rows = np.divmod(pairs, len(segments))
        return cls(
            segments[rows], np.searchsorted(square_of, np.arange(shape.prod() + 1)), origin, side, shape
        )

    def is_visible(self, places: Floats, nodes: Floats, candidates: Indices) -> Flags:
        """Return whether each place sees each of the `nodes` that its row of `candidates` lists."""
        places, nodes = np.ascontiguousarray(places), np.ascontiguousarray(nodes)
        candidates = np.ascontiguousarray(candidates)
        return _is_visible(
            places, nodes, candidates, self.segments, self.starts, self.origin, self.side, self.shape
        )


@compiled
def _is_visible(
    places: Floats,
    nodes: Floats,
    candidates: Indices,
    segments: Floats,
    starts: Indices,
    origin: Floats,
    side: float,
    shape: Indices,
) -> Flags:
    visible = np.ones(candidates.shape, dtype=np.bool_)
    for i in range(len(places)):
        x, y = places[i, 0], places[i, 1]
        for j in range(candidates.shape[1]):
            dx, dy = nodes[candidates[i, j], 0] - x, nodes[candidates[i, j], 1] - y
            first_column = max(int((x + min(dx, 0.0) - origin[0]) // side), 0)
            last_column = min(int((x + max(dx, 0.0) - origin[0]) // side), shape[0] - 1)
            first_row = max(int((y + min(dy, 0.0) - origin[1]) // side), 0)
            last_row = min(int((y + max(dy, 0.0) - origin[1]) // side), shape[1] - 1)
            for column in range(first_column, last_column + 1 if first_row <= last_row else 0):
                square = column * shape[1]
                for s in range(starts[square + first_row], starts[square + last_row + 1]):
                    ax, ay, bx, by = (
                        segments[s, 0] - x,
                        segments[s, 1] - y,
                        segments[s, 2] - x,
                        segments[s, 3] - y,
                    )
                    # Two lines cross if the ends of each lie on different sides of the other.
                    if (dx * ay > dy * ax) != (dx * by > dy * bx):
                        ex, ey = bx - ax, by - ay
                        if (ey * ax > ex * ay) != (ey * (ax - dx) > ex * (ay - dy)):
                            visible[i, j] = False
                            break
                if not visible[i, j]:
                    break
    return visible
