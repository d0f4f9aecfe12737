"""The restricted likelihood (REML): what its exact form and Vecchia's approximation have in common.

In the formulas, C is the covariance of the data, X the trend's design matrix, and r the trend's residuals.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.observations import Observations, Trend


@dataclass(frozen=True, eq=False)
class Regression:
    """The fit of the trend by generalised least squares."""

    coefficients: Floats
    covariance: Floats  # The covariance of the coefficients, (X' C^-1 X)^-1.
    misfit: float  # r' C^-1 r
    log_determinant: float  # log|X' C^-1 X|

    @classmethod
    def of(cls, design: Floats, values: Floats) -> Regression:
        """Fit to columns and values that have been made uncorrelated, with unit variance."""
        basis, upper = np.linalg.qr(design)
        inverse = np.linalg.inv(upper)
        coefficients = inverse @ (basis.T @ values)
        misfit = float(np.sum((values - design @ coefficients) ** 2))
        return cls(coefficients, inverse @ inverse.T, misfit, 2 * float(np.log(np.abs(np.diag(upper))).sum()))


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Minus the log likelihood, with its gradient and its information matrix.

    A `Likelihood` gives the derivatives in the order that `matrices.py` describes.
    """

    loss: float
    gradient: Floats
    information: Floats


class Likelihood(ABC):
    """The restricted likelihood of some observations, as a function of the covariance model and trend."""

    def __init__(self, observations: Observations) -> None:
        self.observations = observations

    @abstractmethod
    def regression(self, model: CovarianceModel, trend: Trend) -> Regression:
        """Fit the trend by generalised least squares under this covariance model."""

    @abstractmethod
    def _evaluate_means(self, model: CovarianceModel, trend: Trend) -> Evaluation:
        """Evaluate (log|C| + log|X' C^-1 X| + r' C^-1 r) / 2 for the means at the locations."""

    @abstractmethod
    def _loss_of_means(self, model: CovarianceModel, trend: Trend) -> float:
        """Return the loss of `_evaluate_means` alone."""

    def loss(self, model: CovarianceModel, trend: Trend) -> float:
        """Return the loss that `evaluate` gives, without the cost of its derivatives."""
        return self._loss_of_means(model, trend) + self._evaluate_repeats(model)[0]

    def around(self, model: CovarianceModel) -> Likelihood:
        """Return this likelihood with its neighbours, if it uses any, chosen under `model`'s anisotropy."""
        return self

    def evaluate(self, model: CovarianceModel, trend: Trend) -> Evaluation:
        """Return the loss and its derivatives, from the locations' means and any repeated measurements."""
        result = self._evaluate_means(model, trend)
        loss, slope, information = self._evaluate_repeats(model)
        nugget_axis = 2 * len(model.forms)
        result.gradient[nugget_axis] += slope
        result.information[nugget_axis, nugget_axis] += information
        return Evaluation(result.loss + loss, result.gradient, result.information)

    def _evaluate_repeats(self, model: CovarianceModel) -> tuple[float, float, float]:
        """Return the loss, slope and information from the scatter of repeated measurements.

        The scatter is independent of the locations' means, and depends on the log nugget alone.
        """
        repeats, scatter = self.observations.repeats, self.observations.scatter
        # Zero scatter is ignored, because copies of rows are no evidence of perfect measurements.
        if not (repeats and model.nugget and scatter):
            return 0.0, 0.0, 0.0
        ratio = scatter / model.nugget
        return float(repeats * np.log(model.nugget) + ratio) / 2, (repeats - ratio) / 2, repeats / 2
