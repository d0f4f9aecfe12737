"""Standardising the covariates, and measuring how far new ones lie beyond those that were sampled."""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sample import Sample

_CLIP = 4.0  # In standard deviations. A few extreme values would otherwise set the scale of a covariate.
_MOST_BEYOND = 5.0  # Farther beyond the sampled range, in standard deviations, the interval widens no more.
_MOST_LINEAR, _LOCATIONS_PER_LINEAR = 8, 15  # The limits on the covariates of an unshrunk linear trend.


def suits_linear_trend(sample: Sample) -> bool:
    """Return whether the covariates are so few that a linear trend on them needs no shrinkage."""
    most = np.clip(len(sample.locations) / _LOCATIONS_PER_LINEAR, 2, _MOST_LINEAR)
    return bool(sample.trend_covariates.shape[1] <= most)


def clipped(standardised: Floats) -> Floats:
    return np.clip(standardised, -_CLIP, _CLIP)


class Scaling:
    """The mean, the standard deviation and the range of each covariate at the points."""

    def __init__(self, sample: Sample) -> None:
        covariates = sample.covariates
        low, high = covariates.min(axis=0), covariates.max(axis=0)
        self._means = covariates.mean(axis=0)
        varies = high - low > 1e-9 * np.abs(self._means)
        self._scales = varies / np.where(varies, covariates.std(axis=0), 1)
        # A few covariates, such as elevation, are followed beyond the clip by the linear part of an effect.
        self._limits = np.full(len(low), _CLIP)
        if suits_linear_trend(sample):
            self._limits[: sample.trend_covariates.shape[1]] = np.inf
        self._low, self._high = low, high
        # A category's column holds 1 or 0, or else the category's frequency where the category is unknown.
        self._is_category = np.array(
            [(low[j], high[j]) == (0, 1) and len(np.unique(covariates[:, j])) <= 3 for j in range(len(low))]
        )

    def standardised(self, covariates: Floats) -> Floats:
        return np.clip((covariates - self._means) * self._scales, -self._limits, self._limits)

    def beyond_range(self, covariates: Floats, weights: Floats) -> Floats:
        """Return the weighted sum of squared distances beyond the sampled ranges, in standard deviations."""
        beyond = (covariates - np.clip(covariates, self._low, self._high)) * self._scales
        return np.minimum(beyond**2, _MOST_BEYOND**2) @ weights

    def unknown_category(self, covariates: Floats, weights: Floats) -> Floats:
        """Return the sum of the weights of the categorical columns whose category is unknown."""
        shares = covariates[:, self._is_category]
        return ((shares > 0) & (shares < 1)) @ weights[self._is_category]
