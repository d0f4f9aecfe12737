"""How much a simultaneous band must widen because the covariance model was fitted.

Models are drawn from their posterior by a short Metropolis chain, and a surface from each. The band is
widened until it holds those surfaces as often as it held the fitted model's.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geosmooth.engine.arrays import Floats
from geosmooth.engine.kriging import reml
from geosmooth.engine.kriging.exact import ExactLikelihood, ExactSolver, lower_factor
from geosmooth.engine.kriging.model import Model
from geosmooth.engine.kriging.parameters import Parameters
from geosmooth.engine.running import report
from geosmooth.engine.sites import Sites

_MODELS, _STEPS_BETWEEN, _DRAWS_OF_EACH = 60, 6, 50
_PROBES = 500


@dataclass(frozen=True, eq=False)
class Rivals:
    """The largest standardised errors of draws from the fitted model, and of draws from its rivals."""

    own: Floats
    others: Floats

    def allowance(self, level: float) -> float:
        own, others = (np.quantile(largest, level) for largest in (self.own, self.others))
        return float(max(others / own, 1)) if own else 1.0

    @classmethod
    def of(cls, fitted: ExactSolver, shapes: Sequence[Parameters], sites: Sites, least: float) -> Rivals:
        """`least` is the band's floor on a standard error."""
        generator = np.random.default_rng(0)
        rows = generator.permutation(len(sites))[:_PROBES]
        probes = sites.rows(rows)
        kriged = fitted.at(probes)
        std_error = np.maximum(np.sqrt(kriged.variance), least)
        normals = generator.standard_normal((len(probes), _MODELS * _DRAWS_OF_EACH))

        def largest(solver: ExactSolver, own_normals: Floats) -> Floats:
            factor = lower_factor(solver.error_covariance(probes), solver.model.sill + solver.model.nugget)
            errors = (solver.mean(probes) - kriged.mean)[:, None] + factor @ own_normals
            return np.abs(errors / std_error[:, None]).max(axis=0)

        others = []
        for model, part in zip(
            _posterior(fitted, shapes, generator), np.hsplit(normals, _MODELS), strict=True
        ):
            others.append(largest(ExactSolver(fitted.observations, model, fitted.trend), part))
        return cls(largest(fitted, normals), np.concatenate(others))


def _posterior(
    fitted: ExactSolver, shapes: Sequence[Parameters], generator: np.random.Generator
) -> list[Model]:
    """Each shape has its share by Akaike's weights."""
    likelihood, trend = ExactLikelihood(fitted.observations), fitted.trend
    starts = (reml.cold_start(parameters, likelihood, trend) for parameters in shapes)
    optima = [
        reml.maximise(each, likelihood, trend, start, 1e-2)
        for each, start in zip(shapes, starts, strict=True)
    ]
    losses = np.array(
        [found.loss + len(parameters) for found, parameters in zip(optima, shapes, strict=True)]
    )
    weights = np.cumsum(np.exp(losses.min() - losses))
    counts = np.diff(np.round(_MODELS * weights / weights[-1]).astype(int), prepend=0)
    models: list[Model] = []
    for parameters, found, count in zip(shapes, optima, counts, strict=True):
        models += _chain(parameters, likelihood, fitted, found.model, count, generator)
        report("Widening the band", len(models) / _MODELS)
    return models


def _chain(
    parameters: Parameters,
    likelihood: ExactLikelihood,
    fitted: ExactSolver,
    start: Model,
    count: int,
    generator: np.random.Generator,
) -> list[Model]:
    """The prior is flat in the logarithms, but for the nugget's, where that would pile up at zero."""
    if not count:
        return []

    def loss(vector: Floats) -> float:
        model = parameters.model(vector)
        prior = parameters.penalty @ vector**2 / 2 - (np.log(model.nugget) / 2 if model.nugget else 0)
        return likelihood.loss(model, fitted.trend) + float(prior)

    vector = parameters.vector(start)
    chain = parameters.jacobian(vector)
    information = chain.T @ likelihood.evaluate(start, fitted.trend).information @ chain
    spread = np.linalg.cholesky(np.linalg.inv(information + np.diag(parameters.penalty + 0.5)))
    here, models = loss(vector), []
    for step in range(count * _STEPS_BETWEEN):
        trial = vector + 2 / np.sqrt(len(vector)) * spread @ generator.standard_normal(len(vector))
        inside = ((parameters.low <= trial) & (trial <= parameters.high)).all()
        if inside and (there := loss(trial)) < here + generator.exponential():
            vector, here = trial, there
        if not (step + 1) % _STEPS_BETWEEN:
            models.append(parameters.model(vector))
    return models
