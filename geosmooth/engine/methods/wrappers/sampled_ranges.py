"""What the points have shown of each covariate, and how far new places lie beyond that."""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Floats

_MOST_BEYOND = 5.0  # Farther beyond a range, in standard deviations, an interval widens no more.


class SampledRanges:
    """The mean, the spread and the range of each column of covariates.

    `scales` is one over the standard deviation, or zero for a constant column. `is_category` marks the
    columns that hold 1 or 0, or else a category's frequency where the category is unknown.
    """

    def __init__(self, covariates: Floats) -> None:
        self._low, self._high = covariates.min(axis=0), covariates.max(axis=0)
        self.means = covariates.mean(axis=0)
        varies = self._high - self._low > 1e-9 * np.abs(self.means)
        self.scales = varies / np.where(varies, covariates.std(axis=0), 1)
        self.is_category = (self._low == 0) & (self._high == 1)
        for column in np.flatnonzero(self.is_category):
            self.is_category[column] = len(np.unique(covariates[:, column])) <= 3

    def squares_beyond(self, covariates: Floats, weights: Floats) -> Floats:
        """Return the weighted mean of squared distances beyond the ranges, in standard deviations."""
        weights = np.where(self.is_category, 0, weights)
        beyond = (covariates - np.clip(covariates, self._low, self._high)) * self.scales
        return np.minimum(beyond**2, _MOST_BEYOND**2) @ (weights / (weights.sum() or 1))

    def unknown_categories(self, covariates: Floats, weights: Floats) -> Floats:
        """Return the sum of the weights of the categorical columns whose category is unknown."""
        shares = covariates[:, self.is_category]
        return ((shares > 0) & (shares < 1)) @ weights[self.is_category]
