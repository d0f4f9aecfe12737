"""The patches from which many samples in depth are kriged: some neighbouring profiles, cut into windows.

Each window is a dense system. Down a patch, the windows share each knot of the depth axis among them, so a
layer's mean is the sum of its parts in each window.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Floats, Indices, members_of
from geosmooth.engine.core.locations import compact_groups
from geosmooth.engine.core.sites import DEPTH, PROFILE, Sites
from geosmooth.engine.covariance.dense_system import DenseSystem
from geosmooth.engine.covariance.in_depth import KNOTS, InDepth, Places
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.observations import Observations

MOST_SAMPLES_WHOLE, _MOST_PROFILES_WHOLE = 1300, 200  # A smaller survey is one patch, and is kriged exactly.
IN_WINDOW = 500
_FEWEST_PROFILES, _MOST_PROFILES = 32, 80
_CORES_IN_PATCH = 4  # A patch has about so many times the profiles of its core.
_STRIDE = 0.7  # Each window begins this share of its length below the last.
_TARGETS_AT_ONCE, _MOST_LEVELS_KEPT = 1024, 16


def parts_of(model: CovarianceModel) -> tuple[InDepth, ...]:
    """Return the terms of the surface, of which the first is the curve in depth."""
    return cast(tuple[InDepth, ...], model.surface.terms)


@dataclass(frozen=True, eq=False)
class Patch:
    """The `rows` of some profiles in the order of their depths, and the `core` that it is centred on.

    `windows` are runs of those rows, and `shares` holds each one's share of each knot.
    """

    core: Indices
    rows: Indices
    centre: Floats
    places: Places
    windows: list[slice]
    shares: Floats

    @classmethod
    def of(cls, sites: Sites, core: Indices, rows: Indices, knots: Floats, is_whole: bool) -> Patch:
        middles = sites.column(DEPTH)[rows].mean(axis=1)
        rows, middles = rows[np.argsort(middles, kind="stable")], np.sort(middles)
        count = 1 if is_whole else max(1 + round((len(rows) / IN_WINDOW - 1) / _STRIDE), 1)
        length = math.ceil(len(rows) / (1 + (count - 1) * _STRIDE))
        starts = np.linspace(0, len(rows) - length, count).round().astype(int)
        # One window hands over to the next within the middle third of their overlap.
        ranks = (np.searchsorted(middles, knots) + np.searchsorted(middles, knots, "right")) / 2
        into_overlap = (ranks - starts[1:, None]) / (starts[:-1] + length - starts[1:])[:, None]
        passed = np.vstack([np.ones(len(knots)), np.clip(3 * into_overlap - 1, 0, 1), np.zeros(len(knots))])
        windows = [slice(start, start + length) for start in starts]
        centre = sites.coordinates[core].mean(axis=0)
        return cls(core, rows, centre, Places.of(sites.rows(rows)), windows, -np.diff(passed, axis=0))

    @property
    def has_few_places(self) -> bool:
        """False for inclined holes, in which each sample has a place of its own."""
        return len(self.places.distinct) <= _MOST_PROFILES_WHOLE

    def owners(self) -> Indices:
        """Return the window in whose middle each of the `rows` lies most nearly."""
        middles = [(each.start + each.stop) / 2 for each in self.windows]
        return np.abs(np.arange(len(self.rows))[:, None] - middles).argmin(axis=1)


def patches_of(sites: Sites, knots: Floats) -> list[Patch]:
    profiles = members_of(np.unique(sites.column(PROFILE), return_inverse=True)[1])
    if len(profiles) <= _MOST_PROFILES_WHOLE and len(sites) <= MOST_SAMPLES_WHOLE:
        return [Patch.of(sites, np.arange(len(sites)), np.arange(len(sites)), knots, True)]
    size = int(np.clip(IN_WINDOW * len(profiles) / len(sites), _FEWEST_PROFILES, _MOST_PROFILES))
    if len(profiles) <= 1.5 * size:
        return [Patch.of(sites, np.arange(len(sites)), np.arange(len(sites)), knots, False)]
    collars, patches = np.array([sites.coordinates[rows].mean(axis=0) for rows in profiles]), []
    tree = KDTree(collars)
    for core in compact_groups(collars, size // _CORES_IN_PATCH):
        near = np.union1d(core, tree.query(collars[core].mean(axis=0), size)[1])
        own, rows = (np.concatenate([profiles[each] for each in chosen]) for chosen in (core, near))
        patches.append(Patch.of(sites, own, rows, knots, False))
    return patches


@dataclass(frozen=True, eq=False)
class Window:
    """The kriging equations of the `sites` in one window, which lie at these `places` of their patch."""

    model: CovarianceModel
    sites: Sites
    places: Places
    system: DenseSystem
    _explained: dict[bytes, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, observations: Observations, model: CovarianceModel, patch: Patch, number: int) -> Window:
        rows, places = patch.rows[patch.windows[number]], patch.places
        sites = observations.sites.rows(rows)
        system = DenseSystem.of(model, sites, np.ones((len(rows), 1)), observations.values[rows])
        system = replace(system, triangle=np.asfortranarray(system.triangle))  # Sparse products read it so.
        return cls(model, sites, Places(places.distinct, places.row[patch.windows[number]]), system)

    def kriged(self, targets: Sites, knots: Floats) -> Floats:
        """Return a row of predictions and one of variances, for targets with these weights of the knots."""
        found = []
        for piece in targets.with_columns({KNOTS: knots}).pieces(_TARGETS_AT_ONCE):
            cross, design = (
                self.model.surface.matrix(piece, self.sites),
                piece.column(KNOTS).sum(axis=1)[:, None],
            )
            variance = self.model.surface.diagonal(piece) - self.system.explained(cross, design).variances()
            found.append([self.system.mean(cross, design), variance])
        return np.hstack(found)

    # Targets at one depth, whose knots have the same weights, are kriged from their features f.

    def to_mean(self, knots: Floats) -> Floats:
        """Return the vector v for which f'v is the prediction."""
        return self.system.mean(*self._loadings(knots))

    def to_explained(self, knots: Floats) -> Floats:
        """Return the matrix M for which f'M f is the variance that the samples explain."""
        if (key := knots.tobytes()) not in self._explained:
            loadings, design = self._loadings(knots)
            explained = self.system.explained_by(loadings @ self.system.whitener.T, design)
            if len(self._explained) >= _MOST_LEVELS_KEPT:
                return explained.covariances(explained)
            self._explained[key] = explained.covariances(explained)
        return self._explained[key]

    def _loadings(self, knots: Floats) -> tuple[csr_array, Floats]:
        """Return each feature's covariances with the sites, and its share in the trend."""
        in_depth = [part.axis.weights(self.sites) @ (part.vertical @ knots) for part in parts_of(self.model)]
        loadings = self._pattern.copy()
        loadings.data *= np.array(in_depth)[self._part_of_entry, loadings.indices]
        design = np.zeros((loadings.shape[0], 1))
        design[0] = knots.sum()  # The curve's one feature is 1.
        return loadings, design

    @cached_property
    def _patterns(self) -> list[csr_array]:
        return [part.pattern(self.places) for part in parts_of(self.model)]

    @cached_property
    def _pattern(self) -> csr_array:
        return vstack(self._patterns, "csr")

    @cached_property
    def _part_of_entry(self) -> Indices:
        return np.repeat(np.arange(len(self._patterns)), [each.nnz for each in self._patterns])
