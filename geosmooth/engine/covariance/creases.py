"""The covariance of creases: sharp changes of slope along given lines, as at a ditch or a shore."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from geosmooth.engine.core.arrays import Flags, Floats
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.core.terrain import Segments
from geosmooth.engine.covariance.interface import Covariance
from geosmooth.engine.covariance.priors import Parameter, Unit, parameter
from geosmooth.engine.numerics.segments import SegmentIndex, in_families

_REACH_IN_SPACINGS = 12  # No crease is felt from farther away.
_NEAR_IN_SPACINGS = 0.5
_RANGE_IN_WIDTHS = 2.5  # Fitted apart from the width, the range gives the likelihood two peaks.


class CreaseLines:
    """The lines of the creases. `spacing` is the width of the usual gap between the measurements."""

    def __init__(self, segments: Segments, spacing: float) -> None:
        self.spacing = spacing
        self._index = SegmentIndex(in_families(segments, spacing), _REACH_IN_SPACINGS * spacing)

    def distances(self, sites: Sites) -> Floats:
        """Return each site's smooth distance to each family."""
        return sites.cached(self, lambda _: self._index.distances(sites.coordinates))

    def are_near(self, sites: Sites) -> Flags:
        """Return which sites lie so near a line that a map cannot interpolate them from other cells."""
        return self.distances(sites).min(axis=1) < _NEAR_IN_SPACINGS * self.spacing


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
