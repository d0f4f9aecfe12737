"""Baselines that weigh the nearest locations: inverse distance, and the nearest alone."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from geosmooth.engine.arrays import Floats, Indices, whole_number
from geosmooth.engine.estimator import Estimator, Surface
from geosmooth.engine.running import in_slices
from geosmooth.engine.sites import Sites
from geosmooth.errors import ParameterError

Combine = Callable[[Floats, Indices], Floats]

# Room for the locations that tie with the last neighbour, as those of a regular grid do.
_SPARE_NEIGHBOURS = 8


class InverseDistance(Estimator):
    """Inverse distance weighting (IDW): the nearest locations, weighted by distance^-power.

    Parameters
    ----------
    power
        How fast the weights fall with distance.
    neighbours
        How many locations are averaged. Those that tie with the last are included.

    >>> InverseDistance().fit([0, 3], [10, 20]).predict([1, 3]).round(6).tolist()
    [12.0, 20.0]
    """

    _name = "idw"
    _power: float
    _neighbours: int

    def __init__(self, power: float = 2.0, neighbours: int = 12) -> None:
        self.power = power
        self.neighbours = neighbours

    def _fit(self) -> None:
        if not (isinstance(self.power, Real) and 0 < self.power < np.inf):
            raise ParameterError(f"--power must be above zero and finite, not {self.power!r}.")
        self._power = float(self.power)
        self._neighbours = whole_number(self.neighbours, "--neighbours", 1)

    def _over_neighbours(self, centred: Floats, combine: Combine, skip_nearest: bool = False) -> Floats:
        """Apply `combine` to each target's normalised weights and the locations that they belong to."""
        locations = self._sample.locations
        ranks = np.arange(1 + skip_nearest, len(locations) + 1)[: self._neighbours + _SPARE_NEIGHBOURS]
        last = min(self._neighbours, len(ranks)) - 1
        result = np.empty(len(centred))

        def work(part: slice) -> None:
            distances, nearest = locations.tree.query(centred[part], k=ranks)
            ratios = np.divide(distances[:, :1], distances, out=np.ones_like(distances), where=distances > 0)
            included = distances <= distances[:, [last]] * (1 + 1e-7)
            weights = included * ratios**self._power * locations.counts[nearest]
            result[part] = combine(weights / weights.sum(axis=1, keepdims=True), nearest)

        in_slices(work, len(centred), max(1, 2**19 // len(ranks)))
        return result

    def _mean(self, weights: Floats, nearest: Indices) -> Floats:
        values = self._sample.location_means[nearest]
        return values[:, 0] + (weights * (values - values[:, :1])).sum(axis=1)

    def _predict(self, sites: Sites) -> Floats:
        return self._over_neighbours(sites.coordinates - self._sample.locations.centre, self._mean)

    def _held_out(self) -> Floats:
        predictions = self._over_neighbours(self._sample.locations.centred, self._mean, skip_nearest=True)
        return predictions[self._sample.location_of]

    def _chosen(self) -> dict[str, Any]:
        return {"power": self._power, "neighbours": self._neighbours}

    def _sampling_variance(self, noise: Floats) -> Surface:
        locations = self._sample.locations
        of_means = self._sample.by_location(noise) / locations.counts

        def combine(weights: Floats, nearest: Indices) -> Floats:
            return (weights**2 * of_means[nearest]).sum(axis=1)

        return lambda sites: self._over_neighbours(sites.coordinates - locations.centre, combine)


class NearestNeighbour(InverseDistance):
    """The value at the nearest location, or the mean of those that are equally near."""

    _name = "nearest"

    def __init__(self) -> None:
        super().__init__(neighbours=1)

    def _chosen(self) -> dict[str, Any]:
        return {}
