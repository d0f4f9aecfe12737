"""Vecchia's approximation to the likelihood, for many locations.

The locations are ordered from coarse to fine. Each contributes one term: the density of its value, given its
nearest neighbours among the earlier locations. If there are very many locations, the fine ones are sampled
and weighted by the inverse of their chance. All the coarse ones are kept, since they alone carry information
on the range and the trend.
"""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.covariance.anisotropy import Anisotropic
from geosmooth.engine.covariance.dense_system import Evaluation, Regression
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.earlier_neighbours import earlier_neighbours
from geosmooth.engine.methods.kriging.likelihood import Likelihood
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.engine.methods.kriging.vecchia_terms import Neighbourhoods, Terms


def _sampled_terms(count: int, most: int, seed: int) -> tuple[Indices, Floats]:
    """Return the ranks of about `most` sampled terms, and their weights.

    The chance of rank r is min(1, cutoff / r). The cutoff is found by fixed-point iteration.
    """
    if count <= most:
        return np.arange(count), np.ones(count)
    cutoff = most / 2
    for _ in range(30):
        cutoff = most / (1 + np.log(count / cutoff))
    chances = np.minimum(1, cutoff / np.arange(1, count + 1))
    # The sample is systematic, since the order is already random within each level of coarseness.
    marks = np.floor(np.cumsum(chances) + np.random.default_rng(seed).uniform())
    ranks = np.flatnonzero(np.diff(marks, prepend=0))
    return ranks, 1 / chances[ranks]


class VecchiaLikelihood(Likelihood):
    """The restricted likelihood from up to about `terms` locations, each given `neighbours` earlier ones.

    The anisotropy `metric` decides which points are near.
    """

    def __init__(self, observations: Observations, metric: Anisotropic, neighbours: int, terms: int) -> None:
        super().__init__(observations)
        self._settings = neighbours, terms
        self._metric = metric.stretch
        ranks, self._weights = _sampled_terms(len(observations), terms, observations.seed)
        rows, index = observations.order[ranks], observations.index(metric)
        targets = metric.whiten(observations.locations.centred[rows])
        earlier = earlier_neighbours(index, targets, ranks, neighbours)
        self._neighbourhoods = Neighbourhoods(observations, rows, earlier)

    def around(self, metric: Anisotropic) -> Likelihood:
        if np.array_equal(metric.stretch, self._metric):
            return self
        return VecchiaLikelihood(self.observations, metric, *self._settings)

    def _fit_trend(self, terms: Terms) -> Regression:
        errors = (terms.values[1:] * np.sqrt(self._weights)).T
        return Regression.of(errors[:, :-1], errors[:, -1])

    def regression(self, model: CovarianceModel, trend: Trend) -> Regression:
        return self._fit_trend(self._neighbourhoods.terms(model, trend.design, with_slopes=False))

    def _loss_of(self, terms: Terms, fitted: Regression) -> float:
        return float(terms.values[0] @ self._weights + fitted.log_determinant + fitted.misfit) / 2

    def _loss_of_means(self, model: CovarianceModel, trend: Trend) -> float:
        terms = self._neighbourhoods.terms(model, trend.design, with_slopes=False)
        return self._loss_of(terms, self._fit_trend(terms))

    def _evaluate_means(self, model: CovarianceModel, trend: Trend) -> Evaluation:
        terms = self._neighbourhoods.terms(model, trend.design, with_slopes=True)
        fitted, errors = self._fit_trend(terms), terms.values[1:]
        # The misfit and log|X' C^-1 X| both change as the sum of e' M e does, over the terms' errors e.
        contrast = np.append(-fitted.coefficients, 1)
        form = np.outer(contrast, contrast)
        form[:-1, :-1] += fitted.covariance
        transformed = form @ errors
        sensitivity = np.vstack([(1 - np.einsum("ct,ct->t", transformed, errors)) / 2, transformed])
        gradient = np.einsum("pct,ct->p", terms.slopes, sensitivity * self._weights)
        return Evaluation(self._loss_of(terms, fitted), gradient, terms.information(self._weights))
