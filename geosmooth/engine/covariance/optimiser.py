"""Finds the parameters of the highest penalised likelihood.

The method is Newton's, with the information matrix in place of the Hessian. Steps are damped, as in
Levenberg-Marquardt, and kept within the parameters' bounds.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.covariance.dense_system import Evaluation, InvalidCovarianceError
from geosmooth.engine.covariance.parameters import Parameters, Shape

_MOST_EVALUATIONS = 60  # The most steps that one fit tries.
_LONGEST_STEP = 2.0  # No entry of the parameter vector changes by more than this in one step.


@dataclass(frozen=True)
class Optimum(Generic[Shape]):
    """A fitted model and its loss: minus the penalised log likelihood, or a variogram's sum of squares.

    `information` is the curvature of the penalised loss along the vector of the parameters.
    """

    model: Shape
    loss: float
    information: Floats = field(default_factory=lambda: np.empty((0, 0)))


def maximise(
    parameters: Parameters[Shape],
    likelihood: Callable[[Shape], Evaluation],
    start: Shape | None,
    tolerance: float,
) -> Optimum[Shape]:
    """Return the model of the highest penalised likelihood, searching from `start` or the priors' medians.

    The search stops when the next step promises to gain less than `tolerance` in log likelihood. The loss
    that is returned leaves out the `power` of any prior, so that models with and without one compare.
    """

    def evaluate(vector: Floats) -> Evaluation:
        """Return the loss with the priors added, and its derivatives with respect to the vector."""
        raw, jacobian = likelihood(parameters.model(vector)), parameters.jacobian(vector)
        penalty, slope = parameters.penalty(vector)
        information = jacobian.T @ raw.information @ jacobian + np.diag(parameters.precisions)
        return Evaluation(raw.loss + penalty, jacobian.T @ raw.gradient + slope, information)

    vector = parameters.means if start is None else parameters.vector(start)
    current, damping = evaluate(vector), 1e-3
    for _ in range(_MOST_EVALUATIONS if len(vector) else 0):
        step = _step(current, damping, parameters.low - vector, parameters.high - vector)
        promised = -step @ (current.gradient + current.information @ step / 2)
        if promised < tolerance:
            break
        try:
            trial = evaluate(vector + step)
        except InvalidCovarianceError:  # A formula may be a covariance for some of its parameters only.
            trial = current
        gain = current.loss - trial.loss
        damping = damping / 4 if gain > promised / 3 else max(4 * damping, float(promised / (step @ step)))
        if gain > 0:
            vector, current = vector + step, trial
    return Optimum(
        parameters.model(vector), float(current.loss - parameters.tilts @ vector), current.information
    )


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
