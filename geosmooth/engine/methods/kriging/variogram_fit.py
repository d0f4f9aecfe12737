"""Fits a covariance model to the empirical variogram by weighted least squares."""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.covariance.optimiser import Optimum
from geosmooth.engine.covariance.starts import Guess
from geosmooth.engine.covariance.variogram import variogram_of
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.reml import ModelParameters
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.errors import InputError


def fit_least_squares(
    parameters: ModelParameters, observations: Observations, trend: Trend
) -> Optimum[CovarianceModel]:
    """Fit the variogram of the trend's ordinary least-squares residuals, keeping the best of three starts.

    The weights are gstat's: the number of pairs over the squared distance.
    """
    metric = parameters.shape.metric
    variogram = variogram_of(observations.locations, trend.remainder(observations.values), metric=metric)
    if len(variogram.pairs) < max(len(parameters), 1):
        raise InputError(
            f"The variogram has pairs of points at {len(variogram.pairs)} distances, too few for "
            "`fitting='least-squares'`. Leave that out, or add points."
        )
    weights = np.sqrt(variogram.pairs) / variogram.distance
    weights /= weights.max() * parameters.scales.variance

    def misfit(vector: Floats) -> Floats:
        model = parameters.model(vector)  # The variogram's distances are those along the longest range.
        rises = (
            each.sill * (1 - each.correlation(variogram.distance / each.range)) for each in model.field.parts
        )
        return weights * (model.nugget + sum(rises) - variogram.semivariance)

    def fit_from_reach(reach: float) -> Optimum[CovarianceModel]:
        vector = Guess(reach, noise=0.2).vector(parameters)
        if len(vector):
            from scipy.optimize import least_squares  # It is slow to load.

            vector = least_squares(misfit, vector, bounds=(parameters.low, parameters.high), gtol=1e-12).x
        return Optimum(parameters.model(vector), float(np.sum(misfit(vector) ** 2)))

    longest = variogram.distance.max()
    return min((fit_from_reach(share * longest) for share in (0.25, 0.6, 1.5)), key=lambda fit: fit.loss)
