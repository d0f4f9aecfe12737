"""Exact kriging from all the observations, with the shortcuts that a map of a compiled model allows.

The symbols are those of `dense_system.py`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.engine.core.mesh import AtCells, Mesh, Texture
from geosmooth.engine.core.region import Region
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.dense_system import DenseSystem
from geosmooth.engine.covariance.matrices import JITTER
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.far_field import FEWEST_TO_COMPRESS, Compressed, blocks
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.solver import Kriged, Solver
from geosmooth.engine.methods.kriging.subsets import Subset, lie_among, with_ever_more_neighbours
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.engine.numerics.least_squares import quadratic_form

FEWEST_TO_SPLIT = 400  # With fewer locations, a map gains nothing from a near and a far part.
_PROBES_ALONG_A_SIDE = 5
_VARIANCE_TOLERANCE = 0.003  # The share by which the near part's variance may be too high at a probe.
_SHARE_FOR_FAR_PART = 0.2  # The far part's share of the error that interpolation is allowed.


@dataclass(frozen=True, eq=False)
class ExactSolver(Solver):
    """Kriging from the dense `system` of all the observations, for any covariance."""

    system: DenseSystem

    @classmethod
    def of(cls, observations: Observations, model: CovarianceModel, trend: Trend) -> ExactSolver:
        system = DenseSystem.of(model, observations.sites, trend.design, observations.values)
        return cls(observations, model, trend, system.regression, system)

    def restricted_to(self, region: Region) -> None:
        """Return None, since every prediction needs the whole solver."""
        return None

    @property
    def effective_parameters(self) -> float:
        """The trace of the hat matrix, which takes the values to the fitted values."""
        noise = self.model.noise(self.observations.sites)
        return float(len(noise) - noise @ self.system.precisions)

    def held_out(self, groups: Indices | None = None) -> Kriged:
        model, sites = self.model, self.observations.sites
        of_errors, of_surface = model.errors.diagonal(sites), model.surface.diagonal(sites)
        errors, variances = self.system.leave_out(groups, 1e-6 / (of_surface + of_errors))
        return Kriged(
            self.observations.values - errors, np.maximum(variances - of_errors - JITTER * of_surface, 0)
        )

    def mean(self, sites: Sites) -> Floats:
        if sites.mesh is not None:  # The variance says how closely the mean must be interpolated.
            return self.at(sites).mean
        mean, design = np.empty(len(sites)), self.trend.at(sites)
        for rows, cross in self._all.chunks(sites):
            mean[rows] = self.system.mean(cross, design[rows])
        return mean

    def at(self, sites: Sites) -> Kriged:
        if sites.mesh is not None and (terms := self._near_and_far_terms(sites.mesh)):
            return self._kriged(self._interpolated(terms, sites.mesh), self.trend.at(sites))
        return self._kriged_from(self._terms, sites)

    def error_covariance(self, sites: Sites) -> Floats:
        """Return a matrix whose lower triangle is the covariance of the surface's errors at the sites."""
        surface = self.model.surface
        explained = self.system.explained(
            surface.matrix(sites, self.observations.sites), self.trend.at(sites)
        )
        matrix = surface.among(sites)
        matrix -= explained.covariances(explained)
        return matrix

    def conditioner(self, data: np.ndarray, normals: Floats) -> Callable[[Sites], Floats]:
        weights = self.system.project(data)
        coefficients = self.regression.covariance @ (self.system.weighted_design.T @ data)

        def kriged(sites: Sites) -> Floats:
            residuals = np.vstack([cross @ weights for _, cross in self._all.chunks(sites)])
            return residuals + self.trend.at(sites) @ coefficients

        return kriged

    @cached_property
    def _all(self) -> Subset:
        columns = np.column_stack([self.system.weights, self.system.weighted_design])
        return Subset(self.model.surface, self.observations.sites, columns, self.system.whitener)

    # The shortcuts for a compiled model.

    @property
    def texture(self) -> Texture:
        return replace(super().texture, is_smooth=self.model.is_compiled and self.model.field.is_smooth)

    def _whitened(self, sites: Sites) -> Floats:
        return self.model.metric.whiten(sites.coordinates - self.observations.locations.centre)

    def _terms(self, targets: Sites) -> Floats:
        """Return the `KrigedTerms`."""
        if len(self.observations) < FEWEST_TO_COMPRESS or not self.model.is_compiled:
            return self._all.terms(targets)
        columns, points = self._all.columns, np.ascontiguousarray(self._whitened(self.observations.sites).T)
        terms = np.empty((1 + columns.shape[1], len(targets)))
        for block, compressed in blocks(self.model, points, self._whitened(targets)):
            if compressed is None:
                terms[:, block] = self._all.terms(targets.rows(block))
                continue
            products = compressed.close @ columns[compressed.near]
            products += compressed.shares @ (compressed.at_nodes @ columns)
            variance = self.model.sill - self._explained_when_compressed(compressed)
            terms[:, block] = np.insert(products.T, 1, variance, axis=0)
        return terms

    def _explained_when_compressed(self, block: Compressed) -> Floats:
        """Return c' C^-1 c for each target of a block whose covariances are compressed."""
        far = block.at_nodes @ self.system.inverse
        near = block.close @ self.system.inverse[block.near][:, block.near]
        near += block.shares @ (2 * far[:, block.near])
        return np.einsum("ij,ij->i", near, block.close) + quadratic_form(block.shares, far @ block.at_nodes.T)

    def _near_and_far_terms(self, mesh: Mesh) -> AtCells | None:
        """Return the terms as the sum of a near and a far part, or None if most points are near the mesh.

        The far part is so smooth that few cells need it computed. It adds nothing to the variance, so the
        near points are chosen to give the exact variance, or very nearly, at some probes.
        """
        if len(self.observations) < FEWEST_TO_SPLIT or not self.model.is_compiled:
            return None
        probes, sites = mesh.places[mesh.spread_cells(_PROBES_ALONG_A_SIDE)], self.observations.sites
        targets = Sites.scattered(probes.reshape(-1, probes.shape[2]))
        exact = self._all.terms(targets)[1]
        variance = self.error_variance(exact, mesh)
        is_among = lie_among(sites.coordinates, probes)
        for is_near in with_ever_more_neighbours(is_among, self._whitened(sites), self._whitened(targets)):
            near = self._subset(is_near, DenseSystem.of(self.model, sites.rows(is_near)).whitener)
            if (near.terms(targets)[1] - exact <= _VARIANCE_TOLERANCE * min(mesh.slack, 1) * variance).all():
                break
        else:
            return None
        mesh.approximated[:] = True
        far = self._subset(~is_near, None)
        limits = _SHARE_FOR_FAR_PART * self.allowed_errors(variance.min())[:, None, None]
        far_terms = mesh.whole().interpolate(
            lambda cells: far.terms(Sites.scattered(mesh.places[cells])),
            Texture(np.inf, is_smooth=True),
            lambda terms: limits * np.ones_like(terms),
        )
        return lambda cells: near.terms(Sites.scattered(mesh.places[cells])) + far_terms[:, cells]

    def _subset(self, kept: Flags, whitener: Floats | None) -> Subset:
        sites = self.observations.sites.rows(kept)
        return Subset(self.model.for_many_sites(), sites, self._all.columns[kept], whitener)
