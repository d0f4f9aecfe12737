"""How much smaller the error of an area's mean is than the errors at its points, by block kriging."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree

from geosmooth.engine.areas.effect_error import EffectError
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.core.targets import Targets
from geosmooth.engine.covariance import dense_matrices, matrices
from geosmooth.engine.covariance.line_errors import line_blocks
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.effects.estimator import CovariateEffects
from geosmooth.engine.methods.kriging.exact import covariance_among, lower_factor
from geosmooth.engine.methods.kriging.solver import Solver
from geosmooth.engine.methods.wrappers.error_correlation import main_kriging
from geosmooth.engine.methods.wrappers.wrapper import Wrapper
from geosmooth.engine.numerics.least_squares import quadratic_form

_MOST_TO_USE_ALL = 200  # With more locations, only those near the areas are used.
_NEAREST, _NODES_SEARCHED = 48, 256
_MOST_FOR_COMPILED = 256  # The covariances of more targets come from NumPy, where the model allows.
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
        return cls(main_kriging(fitted).solver, effect)

    def error_ratios(self, areas: Any, weights: Any = None) -> Floats:  # BRIDGE: (self, areas: Targets)
        """Return the error ratio of each of some areas that lie close together."""
        areas = areas if weights is None else Targets(areas, weights)  # BRIDGE
        nodes, weights = areas.nodes, areas.weights
        model, observations = self.solver.model, self.solver.observations
        targets = observations.targets(model, nodes)
        rows, counts = self._locations_near(nodes)
        points = model.whiten(observations.locations.centred[rows])
        factor = self._factor(rows, points, counts)
        cross = solve_triangular(
            factor, _covariances(model, points, targets).T, lower=True, check_finite=False
        ).T
        design = solve_triangular(factor, self.solver.trend.design[rows], lower=True, check_finite=False)
        # A constant is estimated from the locations in use, and any longer trend from all.
        is_constant = design.shape[1] == 1
        of_coefficients = 1 / (design.T @ design) if is_constant else self.solver.regression.covariance
        trend_left = self.solver.trend.at(nodes) - cross @ design

        def reduction(cross: Floats, trend_left: Floats) -> Floats:
            return np.asarray(
                np.einsum("ij,ij->i", cross, cross) - quadratic_form(trend_left, of_coefficients)
            )

        def means(columns: Floats) -> Floats:
            return np.asarray((weights[:, None, :] @ columns.reshape(*weights.shape, -1))[:, 0])

        at_nodes = np.maximum(model.sill - reduction(cross, trend_left), 0)
        by_area = zip(targets.reshape(*weights.shape, -1), weights, strict=True)
        within = np.array([own @ _covariances(model, places, places) @ own for places, own in by_area])
        of_mean = np.maximum(within - reduction(means(cross), means(trend_left)), 0)
        if self.effect is not None:
            effect_at_nodes, effect_of_mean = self.effect.variances(nodes.covariates, weights)
            at_nodes, of_mean = at_nodes + effect_at_nodes, of_mean + effect_of_mean
        return areas.error_ratios(at_nodes, of_mean)

    def _locations_near(self, nodes: Sites) -> tuple[Indices, Floats]:
        """Return the locations to krige from, and the number of measurements that each stands for."""
        observations = self.solver.observations
        rows = np.arange(len(observations))
        if len(rows) > _MOST_TO_USE_ALL:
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

    def _factor(self, rows: Indices, points: Floats, counts: Floats) -> Floats:
        """Return the lower Cholesky factor of the covariance among the locations `rows`."""
        model, observations = self.solver.model, self.solver.observations
        matrix = covariance_among(model, points, model.noise(counts))
        if model.line_sill:
            places, lines = observations.locations.centred[rows], observations.line_numbers[rows]
            for on_line, covariance, _ in line_blocks(model, places, lines):
                matrix[np.ix_(on_line, on_line)] += np.tril(covariance)
        return lower_factor(matrix, model.sill + model.measurement_variance)


def _covariances(model: CovarianceModel, points: Floats, targets: Floats) -> Floats:
    """Return the covariances between whitened places, with a row for each target."""
    by_axis = np.ascontiguousarray(points.T)
    if dense_matrices.suits(model, len(points)) and len(targets) > _MOST_FOR_COMPILED:
        return dense_matrices.cross_covariance(model, by_axis, targets)
    return matrices.cross_covariance(model.lookup, by_axis, np.ascontiguousarray(targets))
