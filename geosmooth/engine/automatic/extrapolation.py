"""The limits that keep the automatic method's map sensible where nothing was measured."""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.sample import Sample
from geosmooth.engine.methods.effects.scaling import suits_linear_trend
from geosmooth.engine.methods.kriging.observations import Observations, Trend
from geosmooth.engine.methods.wrappers.average import Average
from geosmooth.engine.methods.wrappers.general_level import trusted_distance
from geosmooth.engine.methods.wrappers.transformed import Transformed

# How far a covariate's trend is followed beyond its sampled range, in multiples of that range.
_LEAST_MARGIN, _MOST_MARGIN = 0.25, 5.0
_ENOUGH_TO_SHOW_THE_TAIL = 50  # With fewer points, the upper limit lies farther above the highest value.


def with_extrapolation_limits(average: Average) -> Average:
    """Return the same fitted average, with limits far from the points and beyond the sampled covariates."""
    sample, fits = average.sample, average.estimators_
    limited = average.unfitted_copy()
    covariate_degree = max(each.describe().parameters.get("covariate_degree", 0) for each in fits)
    if average.learns_effects:  # The smooth effect has a linear part, which follows a few covariates far.
        covariate_degree = int(suits_linear_trend(sample))
    if covariate_degree:
        limited.covariate_limits = _covariate_limits(sample, covariate_degree)
    elif any(isinstance(each, Transformed) for each in fits):
        limited.highest = _highest_plausible(sample)
    # A sample from a large input does not show where the gaps are. Learnt effects and a secondary value
    # still have something to say far from the points.
    if sample.whole_extremes is None and not (average.learns_effects or average.takes_secondary):
        limited.trusted_distance = trusted_distance(sample.locations)
    return limited.adopt_fitted(fits)


def _highest_plausible(sample: Sample) -> float:
    """Return an upper limit for the map: the highest value plus the range, or more if the points are few.

    Without a limit, undoing a logarithm turns a wide bound into one far above anything that such data hold.
    """
    low, high = sample.extremes
    return high + (high - low) * max(_ENOUGH_TO_SHOW_THE_TAIL / len(sample), 1)


def _covariate_limits(sample: Sample, covariate_degree: int) -> list[tuple[float, float]]:
    """Return the lowest and highest value of each covariate up to which its trend is extrapolated.

    The margin beyond the sampled range is the ratio of the variance that a linear trend explains to the
    variance that it leaves. So a lapse rate reaches the summits, while a weak relation stops close to the
    data. A quadratic trend always gets the least margin.
    """
    margin = _LEAST_MARGIN
    if covariate_degree == 1:
        observations = Observations(sample.on_lines(None), 0)
        total = observations.values.var()
        unexplained = Trend(observations, 0, 1).remainder(observations.values).var()
        ratio = (total - unexplained) / unexplained if unexplained else np.inf
        margin = float(np.clip(ratio, _LEAST_MARGIN, _MOST_MARGIN))
    low, high = sample.trend_covariates.min(axis=0), sample.trend_covariates.max(axis=0)
    beyond = margin * (high - low)
    return list(zip((low - beyond).tolist(), (high + beyond).tolist(), strict=True))
