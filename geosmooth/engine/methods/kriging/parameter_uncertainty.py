"""How much a simultaneous confidence band must widen because the covariance model was fitted.

The data seldom tell a rough field with little noise from a smooth field with more, and a band for the smooth
field is too narrow for the rough one. So each plausible shape of model is taken in turn. Parameters are drawn
from the shape's posterior, and surfaces are drawn for each set of parameters. The band is widened until it
holds the surfaces of every such shape as often as it held those of the fitted model.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.execution import report
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.dense_system import lower_factor
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging import reml
from geosmooth.engine.methods.kriging.exact import ExactSolver
from geosmooth.engine.methods.kriging.likelihood import ExactLikelihood, Likelihood
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.solver import Solver
from geosmooth.engine.methods.kriging.trend import Trend

_PLAUSIBLE = 4.5  # A plausible shape is within this much log likelihood of the best, after Akaike's penalty.
# The plain posterior gives the stated coverage on average over all fields, but too little for rough ones.
# So its spread is multiplied by a factor that grows with the number of locations, up to this factor at this
# number. With few locations the posterior is wide enough as it is.
_MOST_WIDENING, _WIDENED_IN_FULL_FROM = 1.5, 200
_MODELS_OF_A_SHAPE = 20  # The number of models drawn from each shape's posterior.
_STEPS_BETWEEN = 6  # The number of Metropolis steps from one of these models to the next.
_DRAWS_OF_A_MODEL = 100  # The number of surfaces drawn from each model.
_PROBES, _MOST_LOCATIONS = 400, 500  # The most sites, and the most data locations, that the draws use.


@dataclass(frozen=True, eq=False)
class Candidate:
    """A shape of model that was fitted, with its `likelihood` and the `model` that came out."""

    parameters: reml.ModelParameters
    likelihood: Likelihood
    trend: Trend
    model: CovarianceModel


@dataclass(frozen=True, eq=False)
class ParameterUncertainty:
    """The largest standardised error of each simulated surface.

    `fitted` holds these errors for the fitted model, and `others` an array of them for each plausible shape.
    """

    fitted: Floats
    others: Sequence[Floats]

    def allowance(self, level: float) -> float:
        """Return the factor, at least 1, by which a band of this confidence level must widen."""
        fitted = np.quantile(self.fitted, level)
        return float(max(1, *(np.quantile(each, level) / fitted for each in self.others))) if fitted else 1.0

    @classmethod
    def of(
        cls, solver: Solver, candidates: Sequence[Candidate], sites: Sites, least_error: float
    ) -> ParameterUncertainty:
        """Simulate surfaces at a sample of the sites. `least_error` is the band's smallest standard error."""
        generator = np.random.default_rng(0)
        observations, sites = _small_area(solver.observations, sites)
        probes = sites.rows(generator.permutation(len(sites))[:_PROBES])
        trend = solver.trend.refitted(observations.sites)
        fitted = ExactSolver.of(observations, solver.model, trend)
        kriged = fitted.at(probes)
        std_error = np.maximum(np.sqrt(kriged.variance), least_error)
        normals = generator.standard_normal((len(probes), _MODELS_OF_A_SHAPE * _DRAWS_OF_A_MODEL))

        def largest_errors(model: CovarianceModel, model_normals: Floats) -> Floats:
            alternative = ExactSolver.of(observations, model, trend)
            factor = lower_factor(alternative.error_covariance(probes), model.sill + model.nugget)
            errors = (alternative.mean(probes) - kriged.mean)[:, None] + factor @ model_normals
            return np.abs(errors / std_error[:, None]).max(axis=0)

        plausible = _plausible(candidates)
        others = []
        for done, candidate in enumerate(plausible, 1):
            pairs = zip(_posterior(candidate, generator), np.hsplit(normals, _MODELS_OF_A_SHAPE), strict=True)
            others.append(np.concatenate([largest_errors(model, part) for model, part in pairs]))
            report("Widening the band", done / len(plausible))
        return cls(largest_errors(solver.model, normals), others)


def _small_area(observations: Observations, sites: Sites) -> tuple[Observations, Sites]:
    """Return few enough locations for exact kriging, around the sites' middle, and the sites among them."""
    if len(observations) <= _MOST_LOCATIONS:
        return observations, sites
    places = sites.coordinates - observations.locations.centre
    middle = places[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()]
    distances, rows = observations.locations.tree.query(middle, _MOST_LOCATIONS)
    inside = np.linalg.norm(places - middle, axis=1) <= 0.9 * distances[-1]
    return observations.only(np.sort(rows)), sites.rows(inside)


def _plausible(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Return the likeliest plausible candidate for each form and smoothness, at its best parameters."""
    optima = [
        reml.maximise(each.parameters, each.likelihood, each.trend, each.model, 1e-2) for each in candidates
    ]
    losses = np.array([optimum.loss for optimum in optima]) + [len(each.parameters) for each in candidates]
    best: dict[object, Candidate] = {}
    for i in np.argsort(losses):
        if losses[i] <= losses.min() + _PLAUSIBLE:
            model = optima[i].model
            best.setdefault(model.correlations, replace(candidates[i], model=model))
    return list(best.values())


def _posterior(candidate: Candidate, generator: np.random.Generator) -> list[CovarianceModel]:
    """Draw models from the posterior of the candidate's parameters.

    With few points this runs a short Metropolis chain. With many, it draws from the normal approximation.
    """
    parameters, likelihood, trend = candidate.parameters, candidate.likelihood, candidate.trend
    vector = parameters.vector(candidate.model)
    jacobian = parameters.jacobian(vector)
    information = jacobian.T @ likelihood.evaluate(candidate.model, trend).information @ jacobian
    widening = np.interp(len(likelihood.observations), [0, _WIDENED_IN_FULL_FROM], [1, _MOST_WIDENING])
    # A ridge limits the steps along parameters that the data leave open. A chain can reject a wild step,
    # but direct draws cannot, so they need a larger ridge.
    by_chain = isinstance(likelihood, ExactLikelihood) and len(likelihood.observations) <= _MOST_LOCATIONS
    ridge = 0.5 if by_chain else 16.0
    precision = information + np.diag(parameters.precisions + ridge)
    spread = widening * np.linalg.cholesky(np.linalg.inv(precision))
    if not by_chain:
        draws = vector + generator.standard_normal((_MODELS_OF_A_SHAPE, len(vector))) @ spread.T
        return [parameters.model(draw) for draw in parameters.within_bounds(draws)]

    def loss(entries: Floats) -> float:
        """Return minus the log of the widened posterior.

        The prior is flat in the logarithms, except for the nugget, whose draws would then pile up at zero.
        """
        model = parameters.model(entries)
        prior = parameters.precisions @ (entries - parameters.means) ** 2 / 2 - (
            np.log(model.nugget) / 2 if model.nugget else 0
        )
        return (likelihood.loss(model, trend) + float(prior)) / float(widening) ** 2

    current_loss = loss(vector)
    models = []
    for step in range(1, _MODELS_OF_A_SHAPE * _STEPS_BETWEEN + 1):
        trial = vector + 2 / np.sqrt(len(vector)) * spread @ generator.standard_normal(len(vector))
        if ((parameters.low <= trial) & (trial <= parameters.high)).all():
            trial_loss = loss(trial)
            if trial_loss < current_loss + generator.exponential():
                vector, current_loss = trial, trial_loss
        if step % _STEPS_BETWEEN == 0:
            models.append(parameters.model(vector))
    return models
