"""The default's covariances: their priors, and their average by how likely each is, given the data."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.bounds import variance_of
from geosmooth.engine.core.execution import report, silent
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.scores import clearly_lower
from geosmooth.engine.covariance.correlations import table
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.covariance.priors import Prior
from geosmooth.engine.methods.depth.estimator import DepthKriging
from geosmooth.engine.methods.kriging.estimator import Kriging
from geosmooth.engine.methods.kriging.model_choice import MOST_FOR_EXACT_SEARCH, ModelChooser
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.reml import Optimum
from geosmooth.engine.methods.kriging.shapes import Priors
from geosmooth.engine.methods.kriging.solver import MOST_FOR_EXACT
from geosmooth.engine.methods.kriging.stand_ins import with_stand_ins
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.engine.methods.wrappers.average import Average
from geosmooth.engine.validation.moran import neighbours_are_alike

_WIDEST = 8  # Dense, exact data can take a parameter so many standard deviations from its prior.
_HIGHEST_SILL = 2.0  # It keeps the map and its bounds near the values, far from the points.
# The priors are lognormal. A variance is in variances of the values, and a reach in radii of the points.
_SILL = Prior(1.0, 1.5, widest=_WIDEST, highest=_HIGHEST_SILL)
_REACH = Prior(1.4, 0.75, widest=_WIDEST)
_NUGGET = Prior(0.03, 2.0, widest=_WIDEST)
_ANISOTROPY = Prior(0.0, 0.25, widest=_WIDEST)
_NESTED_REACHES = (0.25, 2.5)  # Two nested structures multiply the prior's reach by these.
# With many points the priors hardly count. These keep the errors off zero.
PRIORS_FOR_MANY = Priors(
    sill=Prior(highest=_HIGHEST_SILL), nugget=Prior(power=1.0), line_sill=Prior(power=1.0)
)
_TRUSTED_LOCATIONS = 50  # No model is true, so more locations than this add ever less evidence.
_MOST_MEMBERS, LEAST_WEIGHT = 4, 0.05  # Each member costs a map. Many points get half as many.
_MOST_COMPARED_EXACTLY = 300  # Of more locations, the shapes are compared by an approximate likelihood.
_PARAMETERS_IN_DEPTH = 2.0  # A profile has several samples, which share the many more that are fitted.
_STAGE = "Fitting models"


class LatentModel(NamedTuple):
    """The `fitted` model of the latent values, and how many of its `parameters` the data determined."""

    fitted: Average
    parameters: float


def matern(
    sample: Sample, smoothness: float, reaches: tuple[float, ...] = (1.0,), is_noisy: bool = False
) -> CovarianceModel:
    """Return a nugget and a Matern structure for each of the `reaches`, with priors scaled to the sample.

    For a sample that `is_noisy`, the sill and the nugget change places.
    """
    sill, nugget = (replace(_NUGGET, spread=1.0), _SILL) if is_noisy else (_SILL, _NUGGET)
    variance = variance_of(sample.values, sample.sides) or 1.0
    radius = float(np.sqrt(sample.locations.centred.var(axis=0).sum())) / table("matern", smoothness).reach
    return CovarianceModel.nested(
        ("matern",) * len(reaches),
        smoothness,
        [sill.times(variance / len(reaches))] * len(reaches),
        [_REACH.times(radius * each) for each in reaches],
        nugget.times(variance),
    )


def _shapes(sample: Sample, is_noisy: bool) -> list[CovarianceModel]:
    """Return the shapes of covariance, the simplest first. Only a plane has anisotropy."""
    plain = [matern(sample, smoothness, is_noisy=is_noisy) for smoothness in (0.5, 1.5, 2.5)]
    nested = matern(sample, 1.5, _NESTED_REACHES, is_noisy)
    if sample.locations.dimensions != 2:
        return [*plain, nested]
    return [*plain[:2], *(each.with_anisotropy(None, _ANISOTROPY) for each in (*plain, nested))]


def posterior_weights(log_likelihoods: Floats, sample: Sample) -> Floats:
    """Return the weights of models that were equally likely before the data."""
    return softmax(log_likelihoods / (1 + len(sample.locations) / _TRUSTED_LOCATIONS))


def fit_latent(
    sample: Sample, covariate_degree: int | None, fewest_to_show_noise: int, seed: int
) -> LatentModel:
    """Krige the latent values. A `covariate_degree` of None is chosen by cross-validation.

    Noise is expected if there are `fewest_to_show_noise` locations, and neighbours are not alike.
    """
    if sample.depths is not None:
        return LatentModel(Average.of_fitted([DepthKriging().fit_sample(sample)]), _PARAMETERS_IN_DEPTH)
    if len(sample.locations) > MOST_FOR_EXACT or sample.lines is not None or sample.terrain:
        # Close neighbours rule the plain likelihood here, so kriging chooses in its own ways.
        kriging = Kriging(degree=0, covariate_degree=covariate_degree, seed=seed).with_priors(PRIORS_FOR_MANY)
        kriging.fit_sample(sample)
        return LatentModel(Average.of_fitted([kriging]), 1.0)
    is_noisy = len(sample.locations) >= fewest_to_show_noise and not neighbours_are_alike(sample.filled)
    shapes, observations = _shapes(sample, is_noisy), Observations.of(sample, seed)
    trend = Trend(observations.sites, 0, 1 if covariate_degree is None else covariate_degree)
    report(_STAGE, 0.0)
    with silent():
        observations = with_stand_ins(sample, observations, shapes[0], trend)
        chooser = ModelChooser(observations, True, False, _MOST_COMPARED_EXACTLY)
        if covariate_degree is None and sample.covariates.size:
            trend = _trend_if_it_helps(chooser, shapes[0], trend)
    optima: list[Optimum] = []
    for done, shape in enumerate(shapes, 1):
        optima.append(chooser.fit(shape, trend, optima))
        report(_STAGE, done / (len(shapes) + 1))
    precisions = [chooser.parameters(shape, trend).precisions for shape in shapes]
    evidence, determined = np.transpose(list(map(_evidence, optima, precisions)))
    weights = posterior_weights(evidence, sample)
    most = _MOST_MEMBERS if len(observations) <= MOST_FOR_EXACT_SEARCH else _MOST_MEMBERS // 2
    kept = [i for i in np.argsort(-weights, kind="stable")[:most] if weights[i] >= LEAST_WEIGHT]
    degree = trend.covariate_degree if sample.covariates.size else None
    with silent():
        members = [
            Kriging(**optima[i].model.as_parameters(), degree=0, covariate_degree=degree).fit_sample(sample)
            for i in kept
        ]
    report(_STAGE, 1.0)
    return LatentModel(
        Average.of_fitted(members, weights[kept].round(4).tolist()), float(weights @ determined)
    )


def _evidence(optimum: Optimum, precisions: Floats) -> tuple[float, float]:
    """Return a shape's log likelihood over all its parameters, and how many of these the data determined.

    Both follow from Laplace's approximation (MacKay, 1992). `precisions` are those of the priors.
    """
    narrowing = np.linalg.eigvalsh(optimum.information / np.sqrt(np.outer(precisions, precisions)))
    narrowing = np.maximum(narrowing, 1)
    return -optimum.loss - float(np.log(narrowing).sum()) / 2, float(np.sum(1 - 1 / narrowing))


def _trend_if_it_helps(chooser: ModelChooser, shape: CovarianceModel, linear: Trend) -> Trend:
    """Return the `linear` trend in the covariates, or a constant if that predicts left-out points as well."""
    constant = Trend(chooser.observations.sites, 0, 0)
    with_trend, without = (
        chooser.losses(chooser.fit(shape, each).model, each) for each in (linear, constant)
    )
    return linear if clearly_lower(with_trend, without, 0) else constant
