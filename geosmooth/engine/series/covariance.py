"""The covariance that all dates share, apart from a scale for each date.

For two places with the standard covariates x and x', it is the sum of

    a rough local part         exp(-h)
    a smooth regional part     (1 + h) exp(-h)
    each date's own slopes     x' B x
    slopes that vary in space  x' V x (1 + h) exp(-h)
    each date's own mean       a large constant

and of a nugget for a measurement with itself. Each part has its own distance h. In the first two, differences
in the covariates add to that distance, so that a summit is far from the valley below it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sites import Sites

_VARIANCE_OF_MEAN = 100.0  # So large that the data alone decide each date's mean, as in ordinary kriging.
_FARTHEST = 200.0  # Larger distances h would give subnormal numbers, with which arithmetic is slow.


@dataclass(frozen=True, eq=False)
class Structure:
    """A Matern correlation of smoothness 1.5 if it `is_smooth`, and otherwise of 0.5.

    The distance h is measured after dividing the coordinates by `range`, and multiplying each covariate by
    its entry in `relevance`.
    """

    is_smooth: bool
    range: float
    relevance: Floats

    def positions(self, sites: Sites) -> Floats:
        """Return the sites as points in a space where h is the straight distance."""
        return np.hstack([sites.coordinates / self.range, sites.covariates * self.relevance])

    def distances(self, first: Sites, second: Sites) -> Floats:
        return np.minimum(cdist(self.positions(first), self.positions(second)), _FARTHEST)

    def correlation(self, h: Floats) -> Floats:
        return (1 + h) * np.exp(-h) if self.is_smooth else np.exp(-h)

    def slope_over_distance(self, h: Floats) -> Floats:
        """Return the correlation's derivative divided by h."""
        return -np.exp(-h) if self.is_smooth else -np.exp(-h) / np.maximum(h, 1e-9) * (h > 0)


@dataclass(frozen=True, eq=False)
class SharedCovariance:
    """The covariance of one date's values, in the standard units of `Standardiser`.

    `slope_variances` and `varying_variances` are the diagonals of B and V.
    """

    local: Structure
    local_sill: float
    regional: Structure
    regional_sill: float
    slope_variances: Floats
    varying: Structure
    varying_variances: Floats
    nugget: float

    def between(self, first: Sites, second: Sites, range_factors: tuple[float, ...] = (1.0,)) -> list[Floats]:
        """Return the covariances without the nugget: a matrix for each factor on the first two ranges."""
        common = (first.covariates * self.slope_variances) @ second.covariates.T + _VARIANCE_OF_MEAN
        if len(self.varying_variances):
            correlation = self.varying.correlation(self.varying.distances(first, second))
            common += (first.covariates * self.varying_variances) @ second.covariates.T * correlation
        local, regional = self.local.distances(first, second), self.regional.distances(first, second)
        return [
            common
            + self.local_sill * self.local.correlation(local / factor)
            + self.regional_sill * self.regional.correlation(regional / factor)
            for factor in range_factors
        ]

    def of_measurements(self, stations: Sites, range_factor: float = 1.0) -> Floats:
        """Return the covariance matrix of the stations' measurements, with the nugget."""
        return self.between(stations, stations, (range_factor,))[0] + self.nugget * np.eye(len(stations))

    def variance(self, sites: Sites) -> Floats:
        """Return the variance of the surface at each site, without the nugget."""
        of_slopes = sites.covariates**2 @ (self.slope_variances + self.varying_variances)
        return _VARIANCE_OF_MEAN + self.local_sill + self.regional_sill + of_slopes

    def with_nugget_times(self, factor: float) -> SharedCovariance:
        return replace(self, nugget=factor * self.nugget)
