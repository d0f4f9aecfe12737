"""The fast path: nested structures on the positions, which share one anisotropy."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.core.targets import Targets
from geosmooth.engine.covariance import dense_matrices, matrices
from geosmooth.engine.covariance.anisotropy import Anisotropic
from geosmooth.engine.covariance.correlations import CELLS, is_quick
from geosmooth.engine.covariance.interface import Covariance, Slopes
from geosmooth.engine.covariance.matrices import Lookup
from geosmooth.engine.covariance.structures import Structure

_MOST_FOR_NUMPY = 300  # So few sites are left to NumPy, so that a small job needs no compiled code.
_MOST_NODES_FOR_OFFSETS = 32  # The pairs within targets of so few nodes, such as blocks, are found at once.


@dataclass(frozen=True)
class Field(Anisotropic):
    """An `Anisotropic` sum of plain structures, which compiled code can evaluate from its `lookup`."""

    parts: tuple[Structure, ...]
    is_always_compiled: bool = field(default=False, repr=False)

    @staticmethod
    def in_place_of(surface: Covariance) -> Covariance:
        """Return the same covariance as a `Field` if it is one, and otherwise unchanged."""
        stretched = surface if isinstance(surface, Anisotropic) else Anisotropic(surface.terms, 0.0, 1.0)
        terms = [term for part in stretched.parts for term in part.terms]
        plain = [
            term
            for term in terms
            if isinstance(term, Structure) and term.is_plain and type(term).matrix is Structure.matrix
        ]
        if len(plain) < len(terms):
            return surface
        return Field(tuple(plain), stretched.angle, stretched.ratio, stretched.along_axes)

    @cached_property
    def sill(self) -> float:
        return float(sum(part.sill for part in self.parts))

    @property
    def is_smooth(self) -> bool:
        """Whether the covariance is rounded at zero, so that a kriged surface has no pointed peaks."""
        return all(
            part.form == "gaussian" or (part.form == "matern" and part.smoothness >= 1.5)
            for part in self.parts
        )

    @cached_property
    def lookup(self) -> Lookup:
        """The structures in the form that compiled code reads."""
        ends = np.array([part.table.end * part.range for part in self.parts])
        cubics = np.array([part.sill * part.table.cubics for part in self.parts])
        sills = np.array([part.sill for part in self.parts], dtype=np.float64)
        return Lookup(cubics, CELLS / np.sqrt(ends), sills, self.sill, 0.0, 1.0)

    def _suits_numpy(self, sites: Sites) -> bool:
        is_small = len(sites) <= _MOST_FOR_NUMPY and not self.is_always_compiled
        return is_small and all(is_quick(each.form, each.smoothness) for each in self.parts)

    def _by_axis(self, sites: Sites) -> Floats:
        """Return the whitened offsets from the first site, which keep more digits than the coordinates."""
        return np.ascontiguousarray(self.whiten(sites.coordinates - sites.coordinates[:1]).T)

    def matrix(self, first: Sites, second: Sites) -> Floats:
        if not len(second):
            return np.empty((len(first), 0))
        points = second.cached((Field, self.angle, self.ratio), self._by_axis)
        targets = self.whiten(first.coordinates - second.coordinates[0])
        if self._suits_numpy(second):
            return dense_matrices.cross_covariance(self.parts, points, targets)
        return matrices.cross_covariance(self.lookup, points, targets)

    def diagonal(self, sites: Sites) -> Floats:
        return np.full(len(sites), self.sill)

    def variances_of_means(self, targets: Targets) -> Floats:
        weights = targets.weights
        if weights.shape[1] > _MOST_NODES_FOR_OFFSETS:
            return super().variances_of_means(targets)
        first, second = np.tril_indices(weights.shape[1], -1)
        nodes = targets.nodes.coordinates.reshape(*weights.shape, -1)
        offsets = np.concatenate(nodes[:, first] - nodes[:, second])
        of_pairs = self.matrix(Sites.scattered(offsets), Sites.scattered(0 * nodes[0, :1]))
        pair_weights = weights[:, first] * weights[:, second]
        return 2 * (pair_weights * of_pairs.reshape(pair_weights.shape)).sum(axis=1) + self.sill * (
            weights**2
        ).sum(axis=1)

    def among(self, sites: Sites) -> Floats:
        if self._suits_numpy(sites):
            return dense_matrices.lower_triangle(self.parts, self._by_axis(sites))
        count = len(sites)
        matrix = np.zeros((count, count))
        matrices.fill_lower(
            self.lookup, self._by_axis(sites), count, np.zeros(count), np.empty(count), matrix
        )
        return matrix

    def slopes(self, sites: Sites, weights: Floats, vector: Floats) -> Slopes:
        if self._suits_numpy(sites):
            return dense_matrices.slopes(self.parts, self._by_axis(sites), weights, vector)
        products = np.zeros((2 * len(self.parts) + 2, len(sites)))
        return Slopes(
            matrices.slopes_times(self.lookup, self._by_axis(sites), vector, weights, products), products
        )
