"""Draws of a Gaussian field at many sites, for any covariance.

The field is drawn exactly at some knots, which carry its broad pattern and whatever repeats far away. What
the knots leave open is drawn for one block of neighbouring sites after another, each given the nearest sites
of the blocks before it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.dense_system import DenseSystem, lower_factor
from geosmooth.engine.covariance.interface import Covariance

_KNOTS, _SITES_IN_BLOCK, _EARLIER_SITES = 600, 256, 128
_ROUGHNESS = 1e-7  # This share of the variance is drawn as noise, which keeps smooth fields stable.


def standard_normals(generators: Sequence[np.random.Generator], count: int) -> Floats:
    """Return a column of `count` standard normal numbers from each generator."""
    return np.column_stack([generator.standard_normal(count) for generator in generators])


@dataclass(frozen=True, eq=False)
class BlockField:
    """Draws an unconditional field with this `covariance` at the `sites`."""

    covariance: Covariance
    sites: Sites

    def draw(
        self, generators: Sequence[np.random.Generator], progress: Callable[[float], None]
    ) -> NDArray[np.float32]:
        """Return a field for each generator, as columns. `progress` receives the share that is done."""
        knots = self.sites.rows(np.random.default_rng(0).permutation(len(self.sites))[:_KNOTS])
        system = DenseSystem.of_matrix(self._among(knots))
        at_knots = standard_normals(generators, len(knots))
        fields, done = np.empty((len(self.sites), len(generators)), dtype=np.float32), 0
        for earlier, block in self._blocks():
            sites, known = self.sites.rows(np.r_[earlier, block]), len(earlier)
            explained = system.explained(self.covariance.matrix(sites, knots))
            broad = explained.by_data @ at_knots
            remaining = self._among(sites) - explained.covariances(explained)
            factor = lower_factor(remaining, self.covariance.diagonal(sites))
            normals = standard_normals(generators, len(sites))
            if known:
                normals[:known] = solve_triangular(
                    factor[:known, :known], fields[earlier] - broad[:known], lower=True
                )
            fields[block] = broad[known:] + factor[known:] @ normals
            done += len(block)
            progress(done / len(self.sites))
        return fields

    def _among(self, sites: Sites) -> Floats:
        matrix = self.covariance.among(sites)
        np.fill_diagonal(matrix, matrix.diagonal() * (1 + _ROUGHNESS) + 1e-300)
        return matrix

    def _blocks(self) -> Iterator[tuple[Indices, Indices]]:
        """Yield the rows of each block's nearest earlier sites, and of the block."""
        places = self.sites.coordinates
        tree, is_drawn = KDTree(places), np.zeros(len(places), dtype=bool)
        halvings = max(int(np.ceil(np.log2(len(places) / _SITES_IN_BLOCK))), 0)
        for block in np.array_split(tree.indices, 2**halvings):
            around = tree.query(places[block].mean(axis=0), min(6 * _SITES_IN_BLOCK, len(places)))[1]
            around = around[is_drawn[around]]
            distances = KDTree(places[block]).query(places[around])[0]
            yield around[np.argsort(distances, kind="stable")[:_EARLIER_SITES]], block
            is_drawn[block] = True
