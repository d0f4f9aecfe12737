"""The measurements that an estimator is fitted to."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geosmooth.engine.arrays import Floats, Indices, ranks_of
from geosmooth.engine.sites import Sites

_SPACING_PROBES = 2000


class Locations:
    """Distinct positions, sorted by coordinate so that nothing depends on the order of the rows."""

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
        """The locations in a scrambled order that is the same in every run."""
        return np.random.default_rng(0).permutation(len(self))

    def subset(self, size: int) -> Indices:
        """A sample of at most `size` locations, the same in every run."""
        return np.sort(self.shuffled[:size])

    def spacing(self, neighbour: int = 1) -> float:
        """The median distance from a location to its n-th nearest other location."""
        rank = min(neighbour, len(self) - 1) + 1
        distances, _ = self.tree.query(self.centred[self.subset(_SPACING_PROBES)], k=[rank])
        # Positions that differ by rounding alone must not set the scale of a search.
        return max(float(np.median(distances)), self.diameter * 1e-7)


@dataclass(frozen=True, eq=False)
class Sample:
    """Values and covariates at points, of which several may share a location.

    Where they stand for a larger input, `whole_extremes` are its lowest and highest value. Near repeats
    within `merged_within` of each other were moved together.
    """

    locations: Locations
    location_of: Indices
    values: Floats
    covariates: Floats
    whole_extremes: tuple[float, float] | None = None
    merged_within: float | None = None

    @classmethod
    def of(cls, coordinates: Floats, values: Floats, covariates: Floats) -> Sample:
        order = _by_coordinate(coordinates)
        ordered = coordinates[order]
        first = np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]
        location_of = np.empty(len(values), dtype=np.intp)
        location_of[order] = np.cumsum(first) - 1
        locations = Locations(ordered[first], np.bincount(location_of).astype(np.float64))
        return cls(locations, location_of, values, covariates)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def sites(self) -> Sites:
        """The points themselves, as places to predict at."""
        return Sites.scattered(self.locations.coordinates[self.location_of], self.covariates)

    @property
    def extremes(self) -> tuple[float, float]:
        """Of all the values that a fit to this sample must suit."""
        return self.whole_extremes or (float(self.values.min()), float(self.values.max()))

    @cached_property
    def value_range(self) -> float:
        return float(np.ptp(self.values))

    @cached_property
    def location_means(self) -> Floats:
        return self.by_location(self.values)

    def by_location(self, data: Floats) -> Floats:
        """The mean at each location of a quantity given for each point."""
        return np.bincount(self.location_of, data) / self.locations.counts

    def with_values(self, values: Floats) -> Sample:
        return replace(self, values=values, whole_extremes=None)

    def rows(self, index: Indices) -> Sample:
        """The sample made of the given rows, which may repeat."""
        coordinates = self.locations.coordinates[self.location_of[index]]
        part = Sample.of(coordinates, self.values[index], self.covariates[index])
        return replace(part, whole_extremes=self.whole_extremes)


def _by_coordinate(coordinates: Floats) -> Indices:
    """As `lexsort`, but for the order of equal rows.

    Only those that tie on the first axis take its slow way.
    """
    order = np.argsort(coordinates[:, 0])
    tied = np.diff(coordinates[order, 0]) == 0
    rows = np.flatnonzero(np.r_[tied, False] | np.r_[False, tied])
    order[rows] = order[rows][np.lexsort(coordinates[order[rows]].T[::-1])]
    return order
