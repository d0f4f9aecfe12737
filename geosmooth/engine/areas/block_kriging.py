"""How much smaller the error of an area's mean is than the errors at its points, by block kriging."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geosmooth.engine.areas.effect_error import EffectError
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.sites import COUNT, DEPTH, Sites
from geosmooth.engine.core.targets import Targets
from geosmooth.engine.covariance.dense_system import DenseSystem, Explained
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.effects.estimator import CovariateEffects
from geosmooth.engine.methods.kriging.solver import Solver
from geosmooth.engine.methods.wrappers.error_correlation import main_kriging
from geosmooth.engine.methods.wrappers.wrapper import Wrapper

_MOST_TO_USE_ALL = 200  # With more locations, only those near the areas are used.
_NEAREST, _NODES_SEARCHED = 48, 256
_MOST_LOCATIONS = 2000  # If more lie near the areas, an even subset stands for them.


@dataclass(frozen=True, eq=False)
class BlockKriging:
    """The kriging equations that say how a fit's errors are correlated, and any learnt `effect`."""

    solver: Solver
    effect: EffectError | None

    @classmethod
    def of(cls, fitted: Estimator) -> BlockKriging:
        """Take the fit's main kriging model, and any learnt effect around it."""
        inner, effect = fitted.main_member(), None
        while isinstance(inner, Wrapper):
            effect = EffectError(inner) if isinstance(inner, CovariateEffects) else effect
            inner = inner.estimator_.main_member()
        return cls(main_kriging(fitted).posterior.solver.for_correlations, effect)

    def error_ratios(self, areas: Targets) -> Floats:
        """Return the error ratio of each of some areas that lie close together."""
        nodes, solver = areas.nodes, self.solver
        rows, counts = self._locations_near(nodes)
        sites, surface = (
            solver.observations.sites.rows(rows).with_columns({COUNT: counts}),
            solver.model.surface,
        )
        system = DenseSystem.of(solver.model, sites, solver.trend.design[rows], invert=len(nodes) > len(rows))
        # A constant is estimated from the locations in use, and any longer trend from all.
        regression = None if solver.trend.size == 1 else solver.regression
        explained = system.explained(surface.matrix(nodes, sites), solver.trend.at(nodes), regression)
        of_means = Explained(*(areas.mean(columns.T).T for columns in explained))
        at_nodes = np.maximum(surface.diagonal(nodes) - explained.variances(), 0)
        of_mean = np.maximum(surface.variances_of_means(areas) - of_means.variances(), 0)
        if self.effect is not None:
            effect_at_nodes, effect_of_mean = self.effect.variances(nodes.covariates, areas.weights)
            at_nodes, of_mean = at_nodes + effect_at_nodes, of_mean + effect_of_mean
        return areas.error_ratios(at_nodes, of_mean)

    def _locations_near(self, nodes: Sites) -> tuple[Indices, Floats]:
        """Return the locations to krige from, and the number of measurements that each stands for."""
        observations = self.solver.observations
        rows = np.arange(len(observations))
        # Only a model that fades with distance is sure to have no use for far locations.
        fades = self.solver.model.uncreased.is_compiled or DEPTH in nodes.columns
        if len(rows) > _MOST_TO_USE_ALL and fades:
            tree, places = observations.locations.tree, nodes.coordinates - observations.locations.centre
            searched = places[np.random.default_rng(0).permutation(len(places))[:_NODES_SEARCHED]]
            nearest = tree.query(searched, _NEAREST)[1]
            # Where the locations are denser than the searched nodes, those between the nodes count too.
            reach = KDTree(searched).query(places)[0].max()
            between = np.concatenate(tree.query_ball_point(searched, reach)).astype(np.intp)
            rows = np.union1d(nearest, between)
        counts = observations.counts[rows]
        if len(rows) <= _MOST_LOCATIONS:
            return rows, counts
        kept = np.sort(np.argsort(observations.ranks[rows])[:_MOST_LOCATIONS])
        return rows[kept], counts[kept] * counts.sum() / counts[kept].sum()
