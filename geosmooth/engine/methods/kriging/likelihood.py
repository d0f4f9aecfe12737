"""The restricted likelihood (REML): its exact form, and what that shares with Vecchia's approximation.

In the formulas, C is the covariance of the data, X the trend's design matrix, and r the trend's residuals.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from geosmooth.engine.covariance.anisotropy import Anisotropic
from geosmooth.engine.covariance.dense_system import DenseSystem, Evaluation, Regression
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.trend import Trend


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

    def around(self, metric: Anisotropic) -> Likelihood:
        """Return this likelihood with its neighbours, if it uses any, chosen under this anisotropy."""
        return self

    def evaluate(self, model: CovarianceModel, trend: Trend) -> Evaluation:
        """Return the loss and its derivatives, from the locations' means and any repeated measurements."""
        result = self._evaluate_means(model, trend)
        loss, slope, information = self._evaluate_repeats(model)
        if information:
            row = len(model.surface.values())  # The nugget follows the surface.
            result.gradient[row] += slope
            result.information[row, row] += information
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


class ExactLikelihood(Likelihood):
    """The restricted likelihood from the whole covariance matrix."""

    def _system(self, model: CovarianceModel, trend: Trend, invert: bool = False) -> DenseSystem:
        return DenseSystem.of(model, self.observations.sites, trend.design, self.observations.values, invert)

    def regression(self, model: CovarianceModel, trend: Trend) -> Regression:
        return self._system(model, trend).regression

    def _loss_of_means(self, model: CovarianceModel, trend: Trend) -> float:
        return self._system(model, trend).loss

    def _evaluate_means(self, model: CovarianceModel, trend: Trend) -> Evaluation:
        return self._system(model, trend, invert=True).evaluate(model, self.observations.sites)
