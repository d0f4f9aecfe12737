"""The distinct positions of a set of points."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Floats, Indices, ranks_of
from geosmooth.engine.core.region import Predicting

_SPACING_PROBES = 2000  # The most locations from which the spacing is measured.


def compact_groups(points: Floats, is_small: int | Callable[[Indices], bool]) -> Iterator[Indices]:
    """Yield the points' rows in groups, halved along their longest side until they are small.

    `is_small` judges a group's rows, or is the most rows that it may have.
    """
    waiting = [np.arange(len(points))] if len(points) else []
    while waiting:
        rows = waiting.pop()
        if len(rows) == 1 or (is_small(rows) if callable(is_small) else len(rows) <= is_small):
            yield rows
        else:
            along = points[rows, np.ptp(points[rows], axis=0).argmax()]
            waiting += np.array_split(rows[np.argsort(along, kind="stable")], 2)[::-1]


class Locations(Predicting):
    """Distinct positions, sorted by coordinate so that nothing depends on the order of the rows.

    Attributes
    ----------
    coordinates
        One row for each location.
    counts
        The number of points at each location.
    centre, sides, diameter
        The centre, the side lengths and the length of the diagonal of the bounding box.
    centred
        The coordinates relative to `centre`.
    """

    predicts_from = ("centre", "sides", "diameter")

    def __init__(self, coordinates: Floats, counts: Floats) -> None:
        self.coordinates = coordinates
        self.counts = counts
        low = np.array([column.min() for column in coordinates.T])
        high = np.array([column.max() for column in coordinates.T])
        self.centre = (low + high) / 2
        self.sides = high - low
        self.diameter = float(np.linalg.norm(self.sides))
        self.centred = coordinates - self.centre

    def __len__(self) -> int:
        return len(self.coordinates)

    @property
    def dimensions(self) -> int:
        return len(self.centre)

    @cached_property
    def tree(self) -> KDTree:
        """A spatial index of the centred coordinates."""
        return KDTree(self.centred, leafsize=8, compact_nodes=False)

    @cached_property
    def tree_ranks(self) -> Indices:
        """Each location's position in the tree's order."""
        return ranks_of(self.tree.indices)

    @cached_property
    def shuffled(self) -> Indices:
        """The indices of the locations, in a random order that is the same in every run."""
        return np.random.default_rng(0).permutation(len(self))

    def subset(self, size: int) -> Indices:
        """Return the sorted indices of at most `size` random locations, which are the same in every run."""
        return np.sort(self.shuffled[:size])

    def patches(self, count: int, size: int) -> Indices:
        """Return the indices of the locations in `count` patches of `size` neighbours each.

        Unlike a random subset, patches keep the original spacing of the points.
        """
        return np.unique(self.tree.query(self.centred[self.subset(count)], min(size, len(self)))[1])

    def spacing(self, neighbour: int = 1) -> float:
        """Return the median distance from a location to its n-th nearest neighbour, for n = `neighbour`."""
        rank = min(neighbour, len(self) - 1) + 1
        distances, _ = self.tree.query(self.centred[self.subset(_SPACING_PROBES)], k=[rank])
        # Positions that differ by rounding alone must not set the scale of a search.
        return max(float(np.median(distances)), self.diameter * 1e-7)
