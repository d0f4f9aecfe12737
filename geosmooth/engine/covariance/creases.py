"""The covariance of creases: sharp changes of slope along given lines, as at a ditch or a shore."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.core.terrain import Segments
from geosmooth.engine.covariance.interface import Covariance
from geosmooth.engine.covariance.priors import Parameter, Unit, parameter
from geosmooth.engine.numerics.segments import SegmentIndex

_REACH_IN_SPACINGS = 12  # No crease is felt from farther away.
_NEAR_IN_SPACINGS = 0.5
_RANGE_IN_WIDTHS = 2.5  # Fitted apart from the width, the range gives the likelihood two peaks.
_FAMILIES = 8
_NEIGHBOURS, _STEP_IN_SPACINGS = 48, 1.7  # The step is no round number, lest rounding decide it.


class CreaseLines:
    """Lines, dealt into a few families so that close lines are in different ones.

    The lines of one family share a column of distances, so a site needs few columns however many lines there
    are. `spacing` is the width of the usual gap between the measurements.
    """

    def __init__(self, segments: Segments, spacing: float) -> None:
        self.spacing = spacing
        by_family = segments._replace(lines=_families(segments, spacing)[segments.lines])
        self._index = SegmentIndex(by_family, _REACH_IN_SPACINGS * spacing)

    def distances(self, sites: Sites) -> Floats:
        """Return each site's smooth distance to each family."""
        return sites.cached(self, lambda _: self._index.distances(sites.coordinates))

    def are_near(self, sites: Sites) -> Flags:
        """Return which sites lie so near a line that a map cannot interpolate them from other cells."""
        return self.distances(sites).min(axis=1) < _NEAR_IN_SPACINGS * self.spacing


def _families(segments: Segments, spacing: float) -> Indices:
    """Give each line, the longest first, the family that has the least of other lines near it."""
    ends, count = segments.vertices.coordinates[segments.ends], segments.lines.max() + 1
    if count <= _FAMILIES:
        return np.arange(count)
    # Each line is stood for by a place at every few spacings, so that its number of vertices does not count.
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    marks = np.column_stack([segments.lines, np.cumsum(lengths) // (_STEP_IN_SPACINGS * spacing)])
    kept = np.unique(marks, axis=0, return_index=True)[1]
    places, lines = ends[kept].mean(axis=1), segments.lines[kept]
    distances, nearest = KDTree(places).query(places, np.arange(1, min(_NEIGHBOURS, len(places)) + 1))
    pairs = np.repeat(lines, nearest.shape[1]), lines[nearest].ravel()
    closeness = coo_array((1 / (spacing + distances.ravel()) ** 2, pairs), shape=(count, count)).tocsr()
    closeness = (closeness + closeness.T).tocsr()
    families = np.full(count, _FAMILIES)
    for line in np.argsort(-np.bincount(segments.lines, lengths / spacing).round(6), kind="stable"):
        row = slice(*closeness.indptr[line : line + 2])
        crowding = np.bincount(families[closeness.indices[row]], closeness.data[row], _FAMILIES + 1)
        families[line] = crowding[:_FAMILIES].argmin()
    return families


@dataclass(frozen=True)
class Creases(Covariance):
    """Along each of the `lines` runs a ridge or a groove with a sharp crest, of random height.

    At the distance d from its line it has the profile p = exp(-d / `width`). Its height has the variance
    `sill`, and changes smoothly over a `range` of a few widths, and at least `least_range`. So for two
    sites that lie r apart,

        covariance = sill * (the sum over the lines of p p') / (1 + (r / range)^2)

    Added to a smooth field, this frees the slope on one side of a line from that on the other.
    """

    lines: CreaseLines = field(repr=False)
    sill: Parameter = parameter(Unit.VARIANCE)
    width: Parameter = parameter(Unit.LENGTH)
    least_range: float = 0.0

    @property
    def range(self) -> float:
        return float(np.hypot(_RANGE_IN_WIDTHS * self.width, self.least_range))

    def profiles(self, sites: Sites) -> Floats:
        """Return the root of the sill times each family's profile, with a row for each site."""
        return np.sqrt(self.sill) * np.exp(-self.lines.distances(sites) / self.width)

    def matrix(self, first: Sites, second: Sites) -> Floats:
        divisors = cdist(first.coordinates, second.coordinates, "sqeuclidean")
        divisors /= self.range**2
        divisors += 1
        return np.divide(self.profiles(first) @ self.profiles(second).T, divisors, out=divisors)

    def diagonal(self, sites: Sites) -> Floats:
        return (self.profiles(sites) ** 2).sum(axis=1)
