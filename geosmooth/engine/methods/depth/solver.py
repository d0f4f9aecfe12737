"""Kriging of samples from a depth: exactly if they are few, and otherwise from overlapping patches.

Each patch is the dense system of the samples nearest to its centre. A target takes a weighted mean of the
nearest patches, and a patch has no weight left when it drops out. So the results are continuous.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy.sparse import vstack
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Floats, Indices, members_of
from geosmooth.engine.core.execution import in_parallel, report
from geosmooth.engine.core.locations import compact_groups
from geosmooth.engine.core.mesh import Texture
from geosmooth.engine.core.profiles import spread_profiles
from geosmooth.engine.core.region import Region
from geosmooth.engine.core.sites import DEPTH, PROFILE, Sites
from geosmooth.engine.covariance.dense_system import Regression
from geosmooth.engine.covariance.in_depth import InDepth, are_level
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.exact import ExactSolver
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.solver import Kriged, Solver
from geosmooth.engine.methods.kriging.trend import Trend

MOST_FOR_ONE_PATCH, IN_PATCH = 1300, 520
_IN_CORE = 80  # A patch is centred on at most so many samples.
_PATCHES_BLENDED = 3
_SAMPLES_IN_A_SPACING = 3  # So many samples down a profile count as far as the next profile.
_MOST_KEPT = 200  # Patches, of 2 MB each.
_TARGETS_AT_ONCE, _FEWEST_FOR_A_LEVEL = 2048, 8


def _constant(sites: Sites) -> Trend:
    return Trend(sites, 0, 0)


@dataclass(frozen=True, eq=False)
class LevelSolver(ExactSolver):
    """Exact kriging, which for targets at one depth works on the few features of `InDepth`."""

    _levels: dict[bytes, tuple[Floats, Floats]] = field(default_factory=dict)

    @classmethod
    def over(cls, observations: Observations, model: CovarianceModel) -> LevelSolver:
        return cast(LevelSolver, cls.of(observations, model, _constant(observations.sites)))

    @property
    def _parts(self) -> tuple[InDepth, ...]:
        return cast(tuple[InDepth, ...], self.model.surface.terms)

    def _level(self, depths: Floats) -> tuple[Floats, Floats]:
        """Return what takes the features at one depth to the kriged columns and the explained variance."""
        if (key := depths.tobytes()) not in self._levels:
            loadings = vstack([part.loadings(depths, self.observations.sites) for part in self._parts], "csr")
            whitened = loadings @ self.system.whitener.T
            self._levels[key] = loadings @ self._all.columns, whitened @ whitened.T
        return self._levels[key]

    def _terms(self, targets: Sites) -> Floats:
        if len(targets) < _FEWEST_FOR_A_LEVEL or not are_level(targets):
            return super()._terms(targets)
        (columns, explained), terms = self._level(targets.column(DEPTH)[0]), []
        for piece in targets.pieces(_TARGETS_AT_ONCE):
            features = np.hstack([part.features(piece, self.observations.sites) for part in self._parts])
            variance = self.model.surface.diagonal(piece) - np.einsum(
                "ij,ij->i", features @ explained, features
            )
            terms.append(np.insert((features @ columns).T, 1, variance, axis=0))
        return np.hstack(terms)


@dataclass(frozen=True, eq=False)
class _Space:
    """Coordinates in which a step of 1 is one `spacing` of the profiles, or a few samples down one."""

    spacing: float
    depths: Floats
    steps: Floats

    @classmethod
    def of(cls, sites: Sites) -> _Space:
        places = sites.coordinates[np.unique(sites.column(PROFILE), return_index=True)[1]]
        spacing = float(np.median(KDTree(places).query(places, [min(4, len(places))])[0])) or 1.0
        depths, counts = np.unique(sites.column(DEPTH).mean(axis=1), return_counts=True)
        return cls(spacing, depths, (np.cumsum(counts) - counts / 2) / len(places) / _SAMPLES_IN_A_SPACING)

    def place(self, sites: Sites) -> Floats:
        down = np.interp(sites.column(DEPTH).mean(axis=1), self.depths, self.steps)
        return np.column_stack([sites.coordinates / self.spacing, down])


@dataclass(frozen=True, eq=False)
class PatchSolver(Solver):
    """The `members` of each patch, the `cores` for which each is best placed, and the cores' `centres`."""

    space: _Space
    cores: list[Indices]
    members: list[Indices]
    centres: KDTree
    _kept: dict[int, LevelSolver] = field(default_factory=dict)

    @classmethod
    def of(cls, observations: Observations, model: CovarianceModel) -> PatchSolver:
        sites = observations.sites
        space, is_small = _Space.of(sites), len(sites) <= MOST_FOR_ONE_PATCH
        points = space.place(sites)
        cores = members = [np.arange(len(sites))] if is_small else list(compact_groups(points, _IN_CORE))
        centres = np.array([points[rows].mean(axis=0) for rows in cores])
        if not is_small:
            members = list(map(np.union1d, cores, KDTree(points).query(centres, IN_PATCH)[1]))
        unused = Regression(np.zeros(1), np.zeros((1, 1)), np.nan, np.nan)  # Each patch finds its own level.
        return cls(observations, model, _constant(sites), unused, space, cores, members, KDTree(centres))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}

    def restricted_to(self, region: Region) -> None:
        return None

    def _patch(self, number: int) -> LevelSolver:
        """Return one patch's solver. Those that were used last are kept."""
        patch = self._kept.get(number) or LevelSolver.over(
            self.observations.only(self.members[number]), self.model
        )
        self._kept.pop(number, None)
        self._kept[number] = patch
        for oldest in list(self._kept)[:-_MOST_KEPT]:
            self._kept.pop(oldest, None)
        return patch

    def at(self, sites: Sites) -> Kriged:
        mesh = sites.mesh
        if mesh is None or not len(sites) or sites.covariates.size or not are_level(sites):
            return Kriged(*self._blended(replace(sites, mesh=None).rows(slice(None))))
        depths, noise = (
            sites.column(DEPTH)[:1],
            self.model.errors.diagonal(sites.rows([0])) * mesh.counts_noise,
        )

        def at_cells(cells: Indices) -> Floats:
            level = Sites.scattered(mesh.places[cells]).with_columns(
                {DEPTH: depths.repeat(len(cells), axis=0)}
            )
            return self._blended(level)

        texture = Texture(float(self.model.reaches.min()) / 4)
        mean, variance = mesh.interpolate(
            at_cells, texture, lambda found: self.allowed_errors(found[1].clip(0) + noise)[:2]
        )
        return Kriged(mean, variance.clip(0))

    def _blended(self, sites: Sites) -> Floats:
        """Return a row of predictions and one of variances. The weights are Franke and Nielson's."""
        if len(self.cores) == 1 or not len(sites):
            return np.array(list(vars(self._patch(0).at(sites)).values()))
        distances, nearest = self.centres.query(self.space.place(sites), _PATCHES_BLENDED + 1)
        inverses = 1 / np.maximum(distances, 1e-9)
        weights = (inverses[:, :-1] - inverses[:, -1:]) ** 2 + 1e-30
        weights = (weights / weights.sum(axis=1, keepdims=True)).ravel()
        numbers, number_of = np.unique(nearest[:, :-1].ravel(), return_inverse=True)
        found = np.zeros((2, len(sites)))
        for number, entries in zip(numbers.tolist(), members_of(number_of), strict=True):
            rows = entries // _PATCHES_BLENDED
            kriged = self._patch(number).at(sites.rows(rows))
            found[:, rows] += weights[entries] * [kriged.mean, kriged.variance]
        return found

    def held_out(self, groups: Indices | None = None) -> Kriged:
        """Without `groups`, the results include what the other samples tell of the profile's own part."""

        def of_core(number: int) -> Floats:
            members = self.members[number]
            own = None if groups is None else np.unique(groups[members], return_inverse=True)[1]
            patch = self._patch(number)
            errors, variances = patch.system.leave_out(
                own, 1e-6 / self.model.diagonal(patch.observations.sites)
            )
            return np.array([errors, variances])[:, np.searchsorted(members, self.cores[number])]

        found, sites = np.empty((2, len(self.observations))), self.observations.sites
        for done, own in enumerate(in_parallel(of_core, range(len(self.cores)))):
            found[:, self.cores[done]] = own
            report("Cross-validating", (done + 1) / len(self.cores))
        noise = self.model.noise(sites) if groups is None else self.model.errors.diagonal(sites)
        return Kriged(self.observations.values - found[0], np.maximum(found[1] - noise, 0))

    @cached_property
    def for_correlations(self) -> Solver:
        """Some samples of every profile are enough to say how the errors are correlated."""
        if len(self.cores) == 1:
            return self._patch(0)
        rows = spread_profiles(self.observations.sites, 2 * MOST_FOR_ONE_PATCH, 2)
        return LevelSolver.over(self.observations.only(rows), self.model)

    def conditioner(self, data: np.ndarray, normals: Floats) -> Callable[[Sites], Floats]:
        return self.for_correlations.conditioner(data, normals)
