"""Areas whose mean value is wanted, such as polygons and blocks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.distribution import Distribution, QuantileTable
from geosmooth.engine.core.sites import Sites

SCORES_OF_NODES = np.linspace(-3, 3, 7)
"""The normal scores at which the mean of a distribution that `is_typical` reads its nodes."""
_MOST_FROM_SKEW = 1.2
"""Skew raises the variance of a mean by at most this share, set on simulated lognormal fields."""
_OWN_SCORES, _OWN_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)


@dataclass(frozen=True, eq=False)
class Targets:
    """Weighted means of sites.

    `weights` has a row for each target, which adds up to 1. `nodes` holds the targets' sites, row after row.
    """

    nodes: Sites
    weights: Floats

    def mean(self, at_nodes: Floats) -> Floats:
        """Return each target's mean of a quantity whose last axis runs over the nodes."""
        by_target = at_nodes.reshape(*at_nodes.shape[:-1], *self.weights.shape)
        return np.asarray(np.einsum("...tn,tn->...t", by_target, self.weights))

    def error_ratios(self, node_variances: Floats, mean_variances: Floats) -> Floats:
        """Return the standard error of each target's mean, over the mean standard error at its nodes.

        That ratio depends only on how the errors are correlated. So the ratio of one kriging model also
        serves an average of models, or a transformed one.
        """
        of_mean = np.sqrt(np.maximum(mean_variances, 0))
        at_nodes = self.mean(np.sqrt(np.maximum(node_variances, 0)))
        return np.minimum(np.divide(of_mean, at_nodes, out=np.ones_like(of_mean), where=at_nodes > 0), 1)

    def distribution(self, at_nodes: Distribution, error_ratios: Floats) -> Distribution:
        """Return the distribution of each target's mean, from the distribution at the nodes."""
        averaged = Distribution(
            self.mean(at_nodes.prediction),
            self.mean(at_nodes.std_error),
            lambda score: self.mean(at_nodes.at_score(score)),
            at_nodes.limits,
            is_typical=at_nodes.is_typical,
        )
        return narrowed_to_mean(averaged, error_ratios)


def narrowed_to_mean(averaged: Distribution, error_ratios: Floats) -> Distribution:
    """Return the distribution of means, from the quantiles at their nodes, `averaged`."""
    return (_around_median if averaged.is_typical else _around_mean)(averaged, error_ratios)


def _around_median(averaged: Distribution, error_ratios: Floats) -> Distribution:
    """Change the support by the discrete Gaussian model (Matheron, 1976), which keeps the mean.

    A node's normal score is r times the area's, plus a part of its own, which averages out. For a wide area,
    the median thus rises from that of the nodes to their mean.
    """
    table = QuantileTable(SCORES_OF_NODES, np.array([averaged.at_score(each) for each in SCORES_OF_NODES]))
    lower, middle, upper = table(-1), table(0), table(1)
    # A skewed mean also depends on the variance, whose error all nodes share.
    skew = np.divide(2 * (upper + lower - 2 * middle), upper - lower, out=0 * middle, where=upper > lower)
    added = np.minimum(3 * skew**2, _MOST_FROM_SKEW)
    shared = error_ratios * np.sqrt((1 + added) / (1 + added * error_ratios**2))
    own = np.multiply.outer(_OWN_SCORES, np.sqrt(np.maximum(1 - shared**2, 0)))

    def at_score(score: float) -> Floats:
        return averaged.limits.clip(np.average(table.at_each(shared * score + own), 0, _OWN_WEIGHTS))

    return Distribution(at_score(0), (at_score(1) - at_score(-1)) / 2, at_score, averaged.limits)


def _around_mean(averaged: Distribution, error_ratios: Floats) -> Distribution:
    """Shrink the width by the ratios, and any skew by their squares: a mean of many errors is symmetric."""
    prediction, averaged_at = averaged.prediction, cache(averaged.at_score)

    def at_score(score: float) -> Floats:
        lower, upper = averaged_at(-abs(score)), averaged_at(abs(score))
        middle = prediction + error_ratios**2 * ((upper + lower) / 2 - prediction)
        narrowed = middle + np.sign(score) * error_ratios * (upper - lower) / 2
        return np.clip(narrowed, np.minimum(lower, prediction), np.maximum(upper, prediction))

    return Distribution(prediction, error_ratios * averaged.std_error, at_score, averaged.limits)


def block_nodes(along: int) -> tuple[Floats, Floats, Floats]:
    """Return x, y and the weights of `along` x `along` Gauss-Legendre nodes in a unit square at 0."""
    places, weights = np.polynomial.legendre.leggauss(along)
    x, y = np.meshgrid(places / 2, places / 2)
    return x.ravel(), y.ravel(), np.outer(weights / 2, weights / 2).ravel()
