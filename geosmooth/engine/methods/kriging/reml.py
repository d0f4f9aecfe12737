"""Fits one shape of covariance to the observations by restricted maximum likelihood (REML)."""

from __future__ import annotations

from functools import partial

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.scores import first_lowest
from geosmooth.engine.covariance import optimiser
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.covariance.parameters import Parameters
from geosmooth.engine.covariance.priors import Scales, Unit, is_free
from geosmooth.engine.covariance.starts import Guess, lengths_to_scan, scanned
from geosmooth.engine.methods.kriging.likelihood import ExactLikelihood, Likelihood
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.trend import Trend

Optimum = optimiser.Optimum[CovarianceModel]
ModelParameters = Parameters[CovarianceModel]

_LONGEST_REACH = 10  # The longest practical range, as a multiple of the points' diagonal.
# Each start is a practical range as a share of the points' diagonal, and a nugget as a share of the variance.
_STARTS = ((0.5, 0.1), (0.1, 0.1), (0.02, 0.1), (0.2, 0.8))
_LINE_RANGE_IN_SPACINGS = 20  # The range with which errors along lines start.
_ROUGH_TOLERANCE = 0.3  # In log likelihood.
_MOST_FOR_SCAN, _TOLERANCE_OF_SCAN = 300, 0.1  # The locations, and the gain at which each trial fit stops.


def parameters_of(shape: CovarianceModel, observations: Observations, variance: float) -> ModelParameters:
    """Return the shape's free parameters, within limits that suit the observations and their `variance`."""
    shortest = observations.spacing / 2
    longest = _LONGEST_REACH * max(observations.locations.diameter, shortest)
    return Parameters(shape, Scales(variance, shortest, longest))


def maximise(
    parameters: ModelParameters,
    likelihood: Likelihood,
    trend: Trend,
    start: CovarianceModel,
    tolerance: float,
) -> Optimum:
    """Return the model of the highest penalised likelihood under this trend, searching from `start`."""
    return optimiser.maximise(parameters, partial(likelihood.evaluate, trend=trend), start, tolerance)


def quick_fit(shape: CovarianceModel, likelihood: Likelihood, trend: Trend) -> Optimum:
    """Return a rough fit of the shape from a cold start."""
    parameters = parameters_of(
        shape, likelihood.observations, float(likelihood.observations.values.var()) or 1
    )
    return maximise(
        parameters, likelihood, trend, cold_start(parameters, likelihood, trend), _ROUGH_TOLERANCE
    )


def cold_start(parameters: ModelParameters, likelihood: Likelihood, trend: Trend) -> CovarianceModel:
    """Return the likeliest of a few starting models. A short range alone could end at pure noise."""
    observations, metric = likelihood.observations, parameters.shape.metric
    angles = (0.0, 60.0, 120.0) if is_free(metric.angle) and not is_free(metric.ratio) else (0.0,)
    error_range = _LINE_RANGE_IN_SPACINGS * observations.spacing
    guesses = [
        Guess(share * observations.locations.diameter, noise, error_range, angle).vector(parameters)
        for share, noise in _STARTS
        for angle in angles
    ]
    if lengths_to_scan(parameters):
        return _start_by_scanning(parameters, observations, trend, guesses[0])
    trials = [_scaled_to_data(parameters, likelihood, trend, guess) for guess in guesses]
    return trials[first_lowest(np.array([likelihood.loss(model, trend) for model in trials]))]


def _scaled_to_data(
    parameters: ModelParameters, likelihood: Likelihood, trend: Trend, vector: Floats
) -> CovarianceModel:
    """Return the vector's model, with its free variances multiplied by the likeliest common factor."""
    misfit = likelihood.regression(parameters.model(vector), trend).misfit
    factor = max(misfit / max(len(likelihood.observations) - trend.size, 1), 1e-300)
    scaled = vector.copy()
    scaled[: len(parameters.slots)] += [
        np.log(factor) * (slot.unit is Unit.VARIANCE) for slot in parameters.slots
    ]
    return parameters.model(parameters.within_bounds(scaled))


def _start_by_scanning(
    parameters: ModelParameters, observations: Observations, trend: Trend, guess: Floats
) -> CovarianceModel:
    """Return the best fit to some of the locations, from the starts that a scan of the lengths finds."""
    few = observations.only(observations.locations.subset(_MOST_FOR_SCAN))
    likelihood, trend = ExactLikelihood(few), trend.refitted(few.sites)

    def loss(vector: Floats) -> float:
        return likelihood.loss(_scaled_to_data(parameters, likelihood, trend, vector), trend)

    starts = scanned(parameters, guess, observations.locations.diameter, loss)
    models = [_scaled_to_data(parameters, likelihood, trend, start) for start in starts]
    optima = [maximise(parameters, likelihood, trend, model, _TOLERANCE_OF_SCAN) for model in models]
    return min(optima, key=lambda optimum: optimum.loss).model
