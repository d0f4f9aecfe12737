"""The covariance that all dates share, apart from a scale for each date.

For two places with the standard covariates x and x', it is by default the sum of

    a rough local part         exp(-h)
    a smooth regional part     (1 + h) exp(-h)
    each date's own slopes     x' B x
    slopes that vary in space  x' V x (1 + h) exp(-h)
    each date's own mean       a large constant

and of a nugget. Each part has its own distance h. In the first two, which make the spatial part, differences
in the covariates add to that distance. B and V are diagonal.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.interface import Covariance, Sum
from geosmooth.engine.covariance.measurement_errors import Nugget
from geosmooth.engine.covariance.priors import Prior
from geosmooth.engine.covariance.structures import Constant, Linear, Matern, Structure
from geosmooth.errors import ParameterError

RANGE_FACTORS = (1.0, 0.35, 3.0)  # A date's spatial part may reach so many times as far as the shared one.
_VARIANCE_OF_MEAN = 100.0  # So large that the data alone decide each date's mean, as in ordinary kriging.
WIDEST_DEPARTURE = 3.5  # A parameter stays within so many standard deviations of its prior's median.


def _prior(median: float, spread: float) -> Prior:
    return Prior(median, spread, WIDEST_DEPARTURE)


@dataclass(frozen=True, repr=False)
class SharedCovariance(Sum):
    """The covariance of one date's standardised values: a spatial part, the date's trend and a nugget."""

    parts: tuple[Covariance, Covariance, Nugget]

    @classmethod
    def to_fit(cls, stations: Sites, spatial: Covariance | None = None) -> SharedCovariance:
        """Return the shape with its priors. A `spatial` covariance of the positions replaces the default."""
        count, diagonal = (
            stations.covariates.shape[1],
            float(np.linalg.norm(np.ptp(stations.coordinates, axis=0))),
        )
        if spatial is not None and any(part.is_error for part in spatial.walk()):
            raise ParameterError("A series has its own nugget. Give it a `covariance` of the surface alone.")

        def structure(smoothness: float, sill: float, length: float, relevance: float) -> Matern:
            relevances = tuple(_prior(relevance / np.sqrt(count), 1.5) for _ in range(count))
            return Matern(smoothness, _prior(sill, 2.0), _prior(length * diagonal, 1.5), relevances)

        spatial = spatial or structure(0.5, 0.3, 0.1, 0.3) + structure(1.5, 1.0, 0.3, 0.1)
        trend: Covariance = Constant(_VARIANCE_OF_MEAN)
        if count:
            slopes = Linear((_prior(0.1 / count, 2.5),) * count)
            trend = slopes + slopes * Matern(1.5, 1.0, _prior(0.3 * diagonal, 1.5)) + trend
        return cls((spatial, trend, Nugget(_prior(0.03, 2.0))))

    @property
    def spatial(self) -> Covariance:
        return self.parts[0]

    @property
    def surface(self) -> Covariance:
        return Sum(self.parts[:2])

    @property
    def nugget(self) -> float:
        return self.parts[2].variance

    def between(self, first: Sites, second: Sites, variants: int = len(RANGE_FACTORS)) -> Iterator[Floats]:
        """Yield the covariances of the surface, with its structures stretched by each range factor."""
        structures = [term for term in self.spatial.terms if isinstance(term, Structure)]
        others = [term for term in self.spatial.terms if not isinstance(term, Structure)]
        distances = [each.scaled_distances(first, second) for each in structures]
        common = sum(others, self.parts[1]).matrix(first, second)
        for factor in RANGE_FACTORS[:variants]:
            total = np.array(common)
            for structure, h in zip(structures, distances, strict=True):
                total += structure.in_place_at(h * (1 / factor))
            yield total
