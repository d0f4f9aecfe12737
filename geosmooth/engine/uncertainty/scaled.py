"""The intervals that any method can have, in which one shape of error is scaled from place to place."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, stdtrit

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.distribution import QuantileTable, Student, outline_scores, score_of
from geosmooth.engine.core.intervals import IntervalModel, IntervalOptions, MethodWithErrors, ScaledErrors
from geosmooth.engine.core.sites import Sites

_PRIOR_POINTS = 100  # With this many points, the observed quantiles and Student's weigh the same.


def calibrated_interval(estimator: MethodWithErrors, options: IntervalOptions) -> IntervalModel:
    """Return the default prediction interval: the local standard error times the left-out errors' shape."""
    errors, shape = estimator.error_model, shape_of_errors(estimator, options.level)
    return ScaledErrors(
        estimator, options, shape, lambda sites: errors.at(sites).total, lambda: errors.held_out.total
    )


def shape_of_errors(estimator: MethodWithErrors, level: float) -> QuantileTable:
    """Return the quantiles of the standardised errors, among them those of the bounds at this level."""
    return estimator.shared_constant(f"shape at {level}", lambda: _observed_shape(estimator, level))


def _observed_shape(estimator: MethodWithErrors, level: float) -> QuantileTable:
    """Return the quantiles of this fit's own errors.

    Each tail has its own quantiles, so skewed errors get skewed bounds. A sample's tails are noisy, so an
    observed quantile is averaged with that of Student's t distribution, and has the weight n / (n + 100).
    """
    sample, scores = estimator.sample.without_nodes(), outline_scores(level)
    z_scores = estimator.error_model.z_scores[: len(sample)]
    count = len(sample.locations) if estimator.cv_scheme == "loo" else sample.effective_count(z_scores**2)
    wanted = ndtr(scores)
    student = stdtrit(count - 1, wanted)
    # The most extreme of n errors marks the tail 1 / (n + 1). Beyond it, Student's shape carries on.
    seen = np.clip(wanted, 1 / (count + 1), count / (count + 1))
    observed = np.quantile(z_scores, seen, method="weibull")
    is_beyond = seen != wanted
    observed[is_beyond] *= student[is_beyond] / stdtrit(count - 1, seen[is_beyond])
    weight = count / (count + _PRIOR_POINTS)
    return QuantileTable(scores, weight * observed + (1 - weight) * student)


def confidence_interval(estimator: MethodWithErrors, options: IntervalOptions) -> IntervalModel:
    """Return an interval for the surface, from the variance that noise passes on to the prediction.

    The error model's gap variance is added away from the data. Smoothing bias is left out, so the interval is
    too narrow at sharp peaks, troughs and edges.
    """
    errors = estimator.error_model
    # A held-out error holds the point's own noise and the noise passed on from its neighbours.
    passed_on = estimator.shared_constant("noise passed on", lambda: _noise_passed_on(estimator))
    from_noise = estimator.sampling_variance(errors.held_out.local / (1 + passed_on))

    def variance(sites: Sites) -> Floats:
        return np.maximum(from_noise(sites), 0) + errors.at(sites).gap

    model = ScaledErrors(estimator, options, Student(len(estimator.sample.locations) - 1), variance)
    model.approximations = estimator.describe().variance_approximations
    return model


def _noise_passed_on(estimator: MethodWithErrors) -> float:
    """Return the variance of a held-out prediction as a share of the noise variance.

    The share is measured by refitting the estimator to pure noise, up to 20 times if the locations are few.
    """
    sample = estimator.sample
    counts = sample.locations.counts
    generator = np.random.default_rng(0)
    shares = []
    for _ in range(int(np.clip(4000 // len(counts), 1, 20))):
        # Draw the mean noise of each location, so that the result does not depend on the order of the rows.
        noise = generator.standard_normal(len(counts)) / np.sqrt(counts)
        shares.append(np.mean(estimator.refitted(noise[sample.location_of]).cv_predictions_ ** 2))
    return float(np.mean(shares))


def naive_interval(estimator: MethodWithErrors, options: IntervalOptions) -> IntervalModel:
    """Return Di Marzio and Taylor's interval of constant width: 2 standard errors each way at 95%.

    For "naive" the standard error is the cross-validation RMSE. For "naive-sd" it is the standard deviation
    of the values, which ignores all the variation that the method explains.
    """

    def std_error() -> float:
        return estimator.cv_rmse_ if options.name == "naive" else float(estimator.sample.values.std(ddof=1))

    variance = estimator.shared_constant(options.name, std_error) ** 2
    return ScaledErrors(
        estimator,
        options,
        lambda score: 2 * score / score_of(0.95),
        lambda sites: np.full(len(sites), variance),
        lambda: np.full(len(estimator.sample), variance),
    )
