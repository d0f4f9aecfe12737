"""Standardising the covariates, and deciding how far beyond their sampled range an effect is followed."""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.engine.methods.wrappers.sampled_ranges import SampledRanges

_CLIP = 4.0  # In standard deviations. A few extreme values would otherwise set the scale of a covariate.
# How far a covariate's trend is followed beyond its sampled range, in multiples of that range.
_LEAST_MARGIN, _MOST_MARGIN = 0.25, 5.0
_MOST_LINEAR, _LOCATIONS_PER_LINEAR = 8, 15  # The limits on the covariates of an unshrunk linear trend.


def suits_linear_trend(sample: Sample) -> bool:
    """Return whether the covariates are so few that a linear trend on them needs no shrinkage."""
    most = np.clip(len(sample.locations) / _LOCATIONS_PER_LINEAR, 2, _MOST_LINEAR)
    return bool(sample.trend_covariates.shape[1] <= most)


def covariate_limits(sample: Sample, covariate_degree: int) -> list[tuple[float, float]]:
    """Return the lowest and highest value of each covariate up to which its trend is extrapolated.

    The margin beyond the sampled range is the ratio of the variance that a linear trend explains to the
    variance that it leaves. So a lapse rate reaches the summits, while a weak relation stops close to the
    data. A quadratic trend always gets the least margin.
    """
    margin = _LEAST_MARGIN
    if covariate_degree == 1:
        observations = Observations.of(sample.on_lines(None))
        total = observations.values.var()
        unexplained = Trend(observations.sites, 0, 1).remainder(observations.values).var()
        ratio = (total - unexplained) / unexplained if unexplained else np.inf
        margin = float(np.clip(ratio, _LEAST_MARGIN, _MOST_MARGIN))
    low, high = sample.trend_covariates.min(axis=0), sample.trend_covariates.max(axis=0)
    beyond = margin * (high - low)
    return list(zip((low - beyond).tolist(), (high + beyond).tolist(), strict=True))


def clipped(standardised: Floats) -> Floats:
    return np.clip(standardised, -_CLIP, _CLIP)


class Scaling:
    """Standardises covariates by their `ranges` at the points, and limits how far out they may lie."""

    def __init__(self, sample: Sample) -> None:
        self.ranges = SampledRanges(sample.covariates)
        self._means, self._scales = self.ranges.means, self.ranges.scales
        # A few covariates, such as elevation, are followed by an effect's linear part as a trend would be.
        followed = covariate_limits(sample, 1) if suits_linear_trend(sample) else []
        self._limits = np.reshape(followed, (-1, 2)).T

    def standardised(self, covariates: Floats) -> Floats:
        count = self._limits.shape[1]
        standardised = clipped((covariates - self._means) * self._scales)
        followed = np.clip(covariates[:, :count], *self._limits)
        standardised[:, :count] = (followed - self._means[:count]) * self._scales[:count]
        return standardised

    def is_limited(self, covariates: Floats) -> Flags:
        """Return which rows have a covariate so far out that its linear effect was not followed to it."""
        followed = covariates[:, : self._limits.shape[1]]
        return np.asarray((np.clip(followed, *self._limits) != followed).any(axis=1))
