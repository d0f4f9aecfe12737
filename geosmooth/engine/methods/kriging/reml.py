"""Maximises the restricted likelihood (REML).

The method is Newton's, with the information matrix in place of the Hessian. Steps are damped, as in
Levenberg-Marquardt, and kept within the parameters' bounds.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.scores import first_lowest
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.likelihood import Evaluation, Likelihood
from geosmooth.engine.methods.kriging.observations import Trend
from geosmooth.engine.methods.kriging.parameters import Parameters

_MOST_EVALUATIONS = 60  # The most steps that one fit tries.
_LONGEST_STEP = 2.0  # No entry of the parameter vector changes by more than this in one step.
# Each start is a practical range as a share of the points' diagonal, and a nugget as a share of the variance.
_STARTS = ((0.5, 0.1), (0.1, 0.1), (0.02, 0.1), (0.2, 0.8))


@dataclass(frozen=True)
class Optimum:
    """A fitted model and its loss: minus the penalised log likelihood, or a variogram's sum of squares."""

    model: CovarianceModel
    loss: float


def cold_start(parameters: Parameters, likelihood: Likelihood, trend: Trend) -> CovarianceModel:
    """Return the likeliest of a few starting models. A short range alone could end at pure noise."""
    trials = list(_guesses(parameters, likelihood, trend))
    losses = [likelihood.loss(model, trend) for model in trials]
    return trials[first_lowest(np.array(losses))]


def _guesses(parameters: Parameters, likelihood: Likelihood, trend: Trend) -> Iterator[CovarianceModel]:
    """Yield the starting models, each with its variances scaled to the data."""
    shape, observations = parameters.shape, likelihood.observations
    structures, variance = len(shape.forms), parameters.variance
    angles = (0.0, 60.0, 120.0) if shape.ratio is not None and shape.angle is None else (0.0,)
    for share, noise in _STARTS:
        # The first of two nested structures starts as the shorter.
        reach = share * observations.locations.diameter * np.array([0.1, 1.0])[-structures:]
        ranges = tuple(reach / parameters.reaches)
        sills = ((1 - noise) * variance / structures,) * structures
        for angle in angles:
            guess = CovarianceModel(shape.forms, shape.smoothness, sills, ranges, noise * variance, angle)
            guess = replace(guess, line_sill=0.1 * variance, line_range=20 * observations.spacing)
            guess = parameters.model(parameters.vector(guess))
            scale = likelihood.regression(guess, trend).misfit / max(len(observations) - trend.size, 1)
            yield parameters.model(parameters.vector(guess.scaled(scale)))


def maximise(
    parameters: Parameters, likelihood: Likelihood, trend: Trend, start: CovarianceModel, tolerance: float
) -> Optimum:
    """Return the model of the highest penalised likelihood, searching from `start`.

    The search stops when the next step promises to gain less than `tolerance` in log likelihood.
    """

    def evaluate(vector: Floats) -> Evaluation:
        """Return the loss with the priors added, and its derivatives with respect to the vector."""
        raw = likelihood.evaluate(parameters.model(vector), trend)
        jacobian = parameters.jacobian(vector)
        penalty_slope = parameters.penalty * vector
        information = jacobian.T @ raw.information @ jacobian + np.diag(parameters.penalty)
        gradient = jacobian.T @ raw.gradient + penalty_slope + parameters.tilt
        return Evaluation(raw.loss + (penalty_slope / 2 + parameters.tilt) @ vector, gradient, information)

    vector, loss = descend(evaluate, parameters.vector(start), parameters.low, parameters.high, tolerance)
    return Optimum(parameters.model(vector), float(loss - parameters.tilt @ vector))


def descend(
    evaluate: Callable[[Floats], Evaluation], vector: Floats, low: Floats, high: Floats, tolerance: float
) -> tuple[Floats, float]:
    """Return the vector between `low` and `high` with the lowest loss, and that loss, from this start."""
    current = evaluate(vector)
    damping = 1e-3
    for _ in range(_MOST_EVALUATIONS if len(vector) else 0):
        step = _step(current, damping, low - vector, high - vector)
        promised = -step @ (current.gradient + current.information @ step / 2)
        if promised < tolerance:
            break
        trial = evaluate(vector + step)
        gain = current.loss - trial.loss
        damping = damping / 4 if gain > promised / 3 else max(4 * damping, float(promised / (step @ step)))
        if gain > 0:
            vector, current = vector + step, trial
    return vector, current.loss


def _step(current: Evaluation, damping: float, low: Floats, high: Floats) -> Floats:
    """Return the damped Newton step within the bounds `low` and `high`.

    An entry that would pass its bound is held at the bound, and the step is solved again for the other
    entries.
    """
    low, high = np.maximum(low, -_LONGEST_STEP), np.minimum(high, _LONGEST_STEP)
    curvature = current.information + (damping + 1e-9) * np.eye(len(low))
    step, free = np.zeros(len(low)), np.ones(len(low), dtype=bool)
    while free.any():
        newton = step.copy()
        gradient = current.gradient[free] + curvature[free][:, ~free] @ step[~free]
        newton[free] = -np.linalg.solve(curvature[free][:, free], gradient)
        # Go as far towards the Newton step as the bounds allow, so that the promised gain only grows.
        move = newton - step
        room = np.divide(np.where(move > 0, high, low) - step, move, out=np.ones(len(low)), where=move != 0)
        first = int(np.argmin(room))
        if room[first] >= 1:
            return newton
        step += max(room[first], 0) * move
        free[first] = False
    return step
