"""The limits that keep the automatic method's map sensible where nothing was measured."""

from __future__ import annotations

from geosmooth.engine.core.sample import Sample
from geosmooth.engine.methods.effects.scaling import covariate_limits, suits_linear_trend
from geosmooth.engine.methods.wrappers.average import Average
from geosmooth.engine.methods.wrappers.general_level import trusted_distance
from geosmooth.engine.methods.wrappers.transformed import Transformed

_ENOUGH_TO_SHOW_THE_TAIL = 50  # With fewer points, the upper limit lies farther above the highest value.


def with_extrapolation_limits(average: Average) -> Average:
    """Return the same fitted average, with limits far from the points and beyond the sampled covariates."""
    sample, fits = average.sample, average.estimators_
    limited = average.unfitted_copy()
    covariate_degree = max(each.describe().parameters.get("covariate_degree", 0) for each in fits)
    follows_trend = covariate_degree or (average.learns_effects and suits_linear_trend(sample))
    # Learnt effects limit the covariates themselves, and need the true values to widen their intervals.
    # Cokriging has no limits of its own.
    if covariate_degree and (average.takes_secondary or not average.learns_effects):
        limited.covariate_limits = covariate_limits(sample, covariate_degree)
    elif not follows_trend and any(isinstance(each, Transformed) for each in fits):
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
