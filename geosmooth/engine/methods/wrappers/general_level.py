"""Fading a fitted surface into the data's overall level and spread, far from the points."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree
from scipy.special import logsumexp, ndtr

from geosmooth.engine.core.arrays import Floats, smooth_step
from geosmooth.engine.core.distribution import Distribution, blend
from geosmooth.engine.core.locations import Locations
from geosmooth.engine.core.region import Region
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites

_SQUARES_ALONG_DIAGONAL = 100  # Distances are measured to the points' centroid in each square of a grid.
_FADED_BY = 3.0  # The fade is complete at this many trusted distances.
_SOFTNESS = 0.2  # The scale of the soft minimum, in trusted distances.
_NEAREST = 12  # The soft minimum is taken over this many centroids.
_QUANTILES = 1001  # The residuals' distribution is stored as this many quantiles.


class GeneralLevel:
    """The mean of the values, with a linear trend in any covariates, and their spread around that level.

    The level takes over from a fitted surface between `distance` and three times `distance` from the nearest
    point.
    """

    def __init__(self, sample: Sample, distance: float, uses_covariates: bool) -> None:
        self._distance = distance
        self._centroids = KDTree(_centroids_of_squares(sample.locations))
        self._mean = float(sample.values.mean())
        covariates = sample.trend_covariates if uses_covariates else sample.covariates[:, :0]
        self._centre = covariates.mean(axis=0)
        self._slopes = np.zeros(len(self._centre))
        if uses_covariates:
            scales = np.where(np.ptp(covariates, axis=0) > 0, covariates.std(axis=0), np.inf)
            standardised = (covariates - self._centre) / scales
            self._slopes = np.linalg.lstsq(standardised, sample.values - self._mean, rcond=1e-5)[0] / scales
        residuals = sample.values - self._level(sample.covariates)
        self._quantiles = np.quantile(residuals, np.linspace(0, 1, _QUANTILES), method="weibull")
        self._deviation = float(residuals.std())

    def restricted_to(self, _: Region) -> None:
        """Return None, which means that this object cannot be cut down to a region."""
        return None

    def prediction(self, sites: Sites, fitted: Floats) -> Floats:
        """Return the `fitted` predictions, faded into the general level."""
        weights = self._fade_weights(sites)
        return fitted + weights * (self._level(sites.covariates) - fitted) if weights.any() else fitted

    def distribution(self, sites: Sites, fitted: Distribution) -> Distribution:
        """Return the `fitted` distribution, faded into the general level and spread."""
        weights = self._fade_weights(sites)
        if not weights.any():
            return fitted
        level, probabilities = self._level(sites.covariates), np.linspace(0, 1, _QUANTILES)
        general = Distribution(
            level,
            np.full(len(sites), self._deviation),
            lambda score: level + np.interp(ndtr(score), probabilities, self._quantiles),
        )
        return blend([fitted, general], [1 - weights, weights])

    def _fade_weights(self, sites: Sites) -> Floats:
        if sites.mesh is None:
            return self._weights_at(sites.coordinates)
        return sites.mesh.blend_weights(self._weights_at, self._distance / 2)

    def _weights_at(self, places: Floats) -> Floats:
        """Return the weight of the general level at each place, from 0 near the points to 1 far away.

        The distance is a soft minimum, because the plain minimum has a crease where the nearest point
        changes.
        """
        weights = np.zeros(len(places))
        is_far = np.isinf(self._centroids.query(places, distance_upper_bound=self._distance)[0])
        if is_far.any():
            ranks = np.arange(1, min(_NEAREST, self._centroids.n) + 1)
            distances = self._centroids.query(places[is_far], ranks)[0] / self._distance
            soft_minimum = -_SOFTNESS * logsumexp(-distances / _SOFTNESS, axis=1)
            weights[is_far] = smooth_step(soft_minimum, 1, _FADED_BY)
        return weights

    def _level(self, covariates: Floats) -> Floats:
        return self._mean + (covariates[:, : len(self._centre)] - self._centre) @ self._slopes


def _centroids_of_squares(locations: Locations) -> Floats:
    """Return the centroid of the locations in each square of a coarse grid.

    The centroids are few enough for a quick search, and still mark every surveyed place.
    """
    side = locations.diameter / _SQUARES_ALONG_DIAGONAL or 1.0
    squares = ((locations.centred + locations.sides / 2) / side).astype(np.intp)
    numbers = squares @ (_SQUARES_ALONG_DIAGONAL + 2) ** np.arange(locations.dimensions)
    _, square_of, counts = np.unique(numbers, return_inverse=True, return_counts=True)
    return np.column_stack([np.bincount(square_of, axis) / counts for axis in locations.coordinates.T])
