"""Inverse distance weighting and nearest-neighbour interpolation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from geosmooth.engine.core.arrays import Floats, whole_number
from geosmooth.engine.core.execution import in_slices
from geosmooth.engine.core.intervals import Surface
from geosmooth.engine.core.locations import Locations
from geosmooth.engine.core.region import Recipe, Region
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.estimator import Estimator
from geosmooth.errors import ParameterError

# Room for the locations that tie with the last neighbour, as those of a regular grid do.
_SPARE_NEIGHBOURS = 8


@dataclass(frozen=True, eq=False)
class _NeighbourMean:
    """The inverse-distance-weighted mean of `values`, of which each location has one.

    If the values `are_variances`, the result is the variance of that weighted mean instead.
    """

    locations: Locations
    values: Floats
    power: float
    neighbours: int
    are_variances: bool = False

    def at(self, coordinates: Floats, skip_nearest: bool = False) -> Floats:
        """Return the result at each row of `coordinates`. `skip_nearest` serves leave-one-out."""
        locations = self.locations
        result = np.empty(len(coordinates))
        skipped = 1 if skip_nearest else 0
        last_rank = min(len(locations), skipped + self.neighbours + _SPARE_NEIGHBOURS)
        ranks = np.arange(skipped + 1, last_rank + 1)
        last = min(self.neighbours, len(ranks)) - 1

        def work(part: slice) -> None:
            distances, nearest = locations.tree.query(coordinates[part] - locations.centre, k=ranks)
            ratios = np.divide(distances[:, :1], distances, out=np.ones_like(distances), where=distances > 0)
            included = distances <= distances[:, [last]] * (1 + 1e-7)
            values = self.values[nearest]
            weights = included * ratios**self.power * locations.counts[nearest]
            weights /= weights.sum(axis=1, keepdims=True)
            if self.are_variances:
                result[part] = (weights**2 * values).sum(axis=1)
            else:
                result[part] = values[:, 0] + (weights * (values - values[:, :1])).sum(axis=1)

        in_slices(work, len(coordinates), max(1, 2**19 // len(ranks)))
        return result

    def restricted_to(self, region: Region) -> Recipe:
        """Return a recipe for this mean from only the points that matter within `region`."""
        locations = self.locations
        region = region.moved(lambda centres: centres - locations.centre)
        rows = region.reached(
            locations.centred, region.neighbour_distance_bound(locations.tree, self.neighbours)
        )
        subset = locations.coordinates[rows], locations.counts[rows], self.values[rows]
        return _rebuild, (*subset, self.power, self.neighbours, self.are_variances)


def _rebuild(coordinates: Floats, counts: Floats, *others: Any) -> _NeighbourMean:
    return _NeighbourMean(Locations(coordinates, counts), *others)


class InverseDistance(Estimator):
    """Inverse distance weighting (IDW): the mean of the nearest locations, weighted by distance^-power.

    Parameters
    ----------
    power
        How fast the weights fall with distance. It must be above zero.
    neighbours
        How many locations are averaged. Locations as near as the last of these are included too.

    Notes
    -----
    With d_i the distance from x to each of the nearest points:

        m(x) = sum d_i^-power y_i / sum d_i^-power

    The map passes through the points, and stays within the range of their values.

    Approximations: at most 8 further locations count as equally near.

    References
    ----------
    Shepard's method, which most GIS programs offer as IDW.

    Examples
    --------
    >>> InverseDistance().fit([0, 3], [10, 20]).predict([1, 3]).round(6).tolist()
    [12.0, 20.0]
    """

    name = "idw"
    predicts_from = ("_mean",)
    _power: float
    _neighbours: int

    def __init__(self, power: float = 2.0, neighbours: int = 12) -> None:
        self.power = power
        self.neighbours = neighbours

    def _fit(self) -> None:
        if not (isinstance(self.power, Real) and 0 < self.power < np.inf):
            raise ParameterError(f"`power` must be above zero and finite, not {self.power!r}.")
        self._power = float(self.power)
        self._neighbours = whole_number(self.neighbours, "`neighbours`", 1)

    @cached_property
    def _mean(self) -> _NeighbourMean:
        sample = self.sample
        return _NeighbourMean(sample.locations, sample.location_means, self._power, self._neighbours)

    def predict_sites(self, sites: Sites) -> Floats:
        return self._mean.at(sites.coordinates)

    def _leave_out(self) -> Floats:
        return self._mean.at(self.sample.locations.coordinates, skip_nearest=True)[self.sample.location_of]

    def chosen_parameters(self) -> dict[str, Any]:
        return {"power": self._power, "neighbours": self._neighbours}

    def reach(self) -> float:
        return self.sample.locations.spacing(self._neighbours)

    def sampling_variance(self, noise: Floats) -> Surface:
        noise_of_means = self.sample.by_location(noise) / self.sample.locations.counts
        variance = replace(self._mean, values=noise_of_means, are_variances=True)
        return lambda sites: variance.at(sites.coordinates)


class NearestNeighbour(InverseDistance):
    """Nearest-neighbour interpolation: each place takes the value at the nearest location.

    Where several locations are equally near, their values are averaged. There are no parameters.

    Notes
    -----
    The map is constant around each location:

        m(x) = y_i,  for the x_i that is nearest to x

    Approximations: at most 8 further locations count as equally near.

    References
    ----------
    Thiessen (or Voronoi) polygons, as a raster.

    Examples
    --------
    >>> NearestNeighbour().fit([0, 4], [10, 20]).predict([1, 2, 3]).tolist()
    [10.0, 15.0, 20.0]
    """

    name = "nearest"

    def __init__(self) -> None:
        super().__init__(neighbours=1)

    def chosen_parameters(self) -> dict[str, Any]:
        return {}
