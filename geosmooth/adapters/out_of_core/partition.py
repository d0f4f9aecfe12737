"""A spatial index of measurements on disk, from which the points in any box can be fetched.

A record is a row of floats: the point's coordinates in the distance frame, its value, and its row number.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.out_of_core.spool import TemporaryBytes

Indices = NDArray[np.intp]
VALUE, ROW = -2, -1
"""The columns of a record that hold the value and the row number. `[:VALUE]` gives the coordinates."""


class Partition:
    """A k-d tree on disk, whose leaves hold about `leaf_size` points.

    Each added chunk is stored in the order of the leaves. `probes` are the coordinates of a random sample of
    all `count` points. They fix the tree's splits before any point is added. The root is node 1, and the
    children of node n are 2n and 2n + 1.
    """

    def __init__(self, probes: Floats, count: int, leaf_size: int) -> None:
        self.count, self._probes = count, probes
        self._depth = max(math.ceil(math.log2(min(count / leaf_size, len(probes) / 4))), 0)
        leaves = 2**self._depth
        self._record_width = probes.shape[1] + 2
        self._split_axes, self._split_values = np.zeros(leaves, dtype=np.intp), np.zeros(leaves)
        parts = {1: probes}
        for node in range(1, leaves):
            node_probes = parts.pop(node)
            if len(node_probes):
                self._split_axes[node] = np.ptp(node_probes, axis=0).argmax()
                self._split_values[node] = np.median(node_probes[:, self._split_axes[node]])
            above = node_probes[:, self._split_axes[node]] > self._split_values[node]
            parts[2 * node], parts[2 * node + 1] = node_probes[~above], node_probes[above]
        # The bounding box of each leaf's points starts empty.
        self._low = np.full((leaves, probes.shape[1]), np.inf)
        self._high = -self._low
        self._bytes = TemporaryBytes()
        # For each chunk: its offset in the file, and the record at which each leaf starts.
        self._chunks: list[tuple[int, NDArray[np.int32]]] = []
        self._counts = np.zeros(leaves, dtype=np.int64)

    def add(self, places: Floats, values: Floats, rows: Indices) -> None:
        """Sort a chunk of points by leaf, and append it to the file."""
        nodes, indices = np.ones(len(places), dtype=np.intp), np.arange(len(places))
        for _ in range(self._depth):
            nodes = 2 * nodes + (places[indices, self._split_axes[nodes]] > self._split_values[nodes])
        leaf_of: NDArray[np.integer] = (nodes - len(self._counts)).astype(
            np.uint16 if self._depth <= 16 else np.intp
        )
        records = np.column_stack([places, values, rows])[np.argsort(leaf_of, kind="stable")]
        counts = np.bincount(leaf_of, minlength=len(self._counts))
        edges = np.r_[0, np.cumsum(counts)].astype(np.int32)
        filled = counts > 0
        for bounds, extreme in ((self._low, np.minimum), (self._high, np.maximum)):
            bounds[filled] = extreme(bounds[filled], extreme.reduceat(records[:, :VALUE], edges[:-1][filled]))
        self._counts += counts
        self._chunks.append((self._bytes.append(records.data), edges))

    def _read_leaf(self, leaf: int) -> Floats:
        records, done = np.empty((self._counts[leaf], self._record_width)), 0
        for start, edges in self._chunks:
            if size := int(edges[leaf + 1] - edges[leaf]):
                offset = start + 8 * self._record_width * int(edges[leaf])  # A float takes 8 bytes.
                self._bytes.read_into(records[done : done + size], offset)
                done += size
        return records

    def groups(self, size: int) -> Iterator[Floats]:
        """Yield all the records, in spatially compact groups of about `size` or fewer."""
        step = 2 ** max(int(math.log2(size * len(self._counts) / self.count)), 0)
        for first in range(0, len(self._counts), step):
            if self._counts[first : first + step].any():
                leaves = range(len(self._counts))[first : first + step]
                yield np.vstack([self._read_leaf(leaf) for leaf in leaves])

    def estimated_within(self, low: Floats, high: Floats) -> float:
        """Estimate the number of points in a box from the probes, without reading the file."""
        return float(inside_box(self._probes, low, high).mean() * self.count)

    def _distances_to_leaves(self, leaves: Indices, places: Floats) -> Floats:
        """Return the distance from each place (rows) to each leaf's bounding box (columns)."""
        apart = np.maximum(self._low[leaves] - places[:, None], places[:, None] - self._high[leaves])
        return np.linalg.norm(np.maximum(apart, 0), axis=2)

    def _leaves_touching(self, low: Floats, high: Floats) -> Indices:
        return np.flatnonzero(((self._low <= high) & (low <= self._high)).all(axis=1))

    def within(self, low: Floats, high: Floats) -> Floats:
        """Return the records in the box between the corners `low` and `high`."""
        return self._read_in_box(self._leaves_touching(low, high), low, high, 1)

    def _read_in_box(self, leaves: Indices, low: Floats, high: Floats, step: int) -> Floats:
        """Return every `step`-th record of each leaf that lies in the box."""
        parts = [np.empty((0, self._record_width))]
        for records in map(self._read_leaf, leaves):
            parts.append(records[inside_box(records[:, :VALUE], low, high)][::step])
        return np.vstack(parts)

    def closest(self, places: Floats, fewest: int) -> Floats:
        """Return the records of each place's nearest leaf, and of enough leaves to make `fewest`."""
        filled = np.flatnonzero(self._counts)
        middle = (places.min(axis=0) + places.max(axis=0)) / 2
        distances = self._distances_to_leaves(filled, middle[None])[0]
        ranked = filled[np.argsort(distances, kind="stable")]
        enough = ranked[: np.searchsorted(np.cumsum(self._counts[ranked]), fewest) + 1]
        possible = filled[distances <= distances.min() + 2 * np.linalg.norm(places - middle, axis=1).max()]
        leaves = np.union1d(enough, possible[self._distances_to_leaves(possible, places).argmin(axis=1)])
        return np.vstack([self._read_leaf(leaf) for leaf in leaves])

    def reached(self, centres: Floats, radii: Floats, most: int) -> tuple[Floats, bool]:
        """Return at least the records within `radii` of `centres`, and whether they were thinned.

        If there would be more than `most` records, they are thinned evenly.
        """
        low, high = (centres - radii[:, None]).min(axis=0), (centres + radii[:, None]).max(axis=0)
        leaves = self._leaves_touching(low, high)
        leaves = leaves[(self._distances_to_leaves(leaves, centres) <= radii[:, None]).any(axis=0)]
        step = math.ceil(max(min(self._counts[leaves].sum(), self.estimated_within(low, high)) / most, 1))
        return self._read_in_box(leaves, low, high, step), step > 1


def inside_box(places: Floats, low: Floats, high: Floats) -> NDArray[np.bool_]:
    """Return whether each place lies in the box between `low` and `high`, edges included."""
    inside = np.ones(len(places), dtype=bool)
    for column, start, stop in zip(places.T, low, high, strict=True):
        inside &= (start <= column) & (column <= stop)
    return inside
