"""How far the error of a learnt effect of the covariates averages out over an area."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.methods.effects.estimator import CovariateEffects

_MOST_POINTS, _MOST_COLUMNS = 2000, 6  # The search is quick among so many points and covariates.


class EffectError:
    """Places whose covariates are most like those of the same point are taken to share the effect's error.

    So the error stays whole in an area of one kind, and shrinks in a varied one. What is added for covariates
    beyond the sampled range never averages out.
    """

    def __init__(self, effects: CovariateEffects) -> None:
        self._uncertainty = uncertainty = effects.uncertainty
        self._columns = np.argsort(-uncertainty.importances, kind="stable")[:_MOST_COLUMNS]
        scales = uncertainty.ranges.scales * np.sqrt(np.maximum(uncertainty.importances, 0))
        self._scales = scales[self._columns]
        distinct = np.unique(self._positions(effects.sample.covariates), axis=0)
        self._points = KDTree(distinct[:: -(-len(distinct) // _MOST_POINTS)])

    def _positions(self, covariates: Floats) -> Floats:
        return np.asarray(covariates[:, self._columns] * self._scales)

    def variances(self, covariates: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Return the variance at each node, and of each area's mean. `weights` has a row for each area."""
        beyond = self._uncertainty.of_new_covariates(covariates)
        nearest = self._points.query(self._positions(covariates))[1].reshape(weights.shape)
        shared = np.array(
            [(np.bincount(like, own) ** 2).sum() for like, own in zip(nearest, weights, strict=True)]
        )
        of_beyond = (weights * np.sqrt(beyond).reshape(weights.shape)).sum(axis=1) ** 2
        return self._uncertainty.at_points + beyond, self._uncertainty.at_points * shared + of_beyond
