"""Kriging of samples from a depth: exactly if they are few, and otherwise from overlapping patches.

A target takes a weighted mean of the nearest patches, and a patch has no weight left when it drops out. So
the results are continuous. The cells of a map share their features among all its slices.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Floats, Indices, members_of
from geosmooth.engine.core.execution import in_parallel, report
from geosmooth.engine.core.profiles import spread_profiles
from geosmooth.engine.core.region import Region
from geosmooth.engine.core.sites import DEPTH, Sites
from geosmooth.engine.covariance.dense_system import Regression
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.depth.patches import Patch, Window, parts_of, patches_of
from geosmooth.engine.methods.kriging.exact import ExactSolver
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.solver import Kriged, Solver
from geosmooth.engine.methods.kriging.trend import Trend

_PATCHES_BLENDED = 3
_MOST_KEPT = 330  # Windows, of 2 MB each.
_MOST_FOR_CORRELATIONS = 1600
_TARGETS_AT_ONCE = 1024


class _Reached(NamedTuple):
    """The `rows` of the targets in which one patch has these `weights`, and any `features` of theirs."""

    patch: int
    rows: Indices
    weights: Floats
    features: Floats | None


@dataclass(frozen=True, eq=False)
class PatchSolver(Solver):
    """Kriging from `patches`, each of which finds its own level."""

    patches: list[Patch]
    centres: KDTree
    _kept: dict[tuple[int, int], Window] = field(default_factory=dict)

    @classmethod
    def of(cls, observations: Observations, model: CovarianceModel) -> PatchSolver:
        patches = patches_of(observations.sites, parts_of(model)[0].axis.knots)
        unused = Regression(np.zeros(1), np.zeros((1, 1)), np.nan, np.nan)
        centres = KDTree(np.array([each.centre for each in patches]))
        return cls(observations, model, Trend(observations.sites, 0, 0), unused, patches, centres)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}

    def restricted_to(self, region: Region) -> None:
        return None

    @property
    def is_exact(self) -> bool:
        return len(self.patches) == len(self.patches[0].windows) == 1

    def _window(self, patch: int, number: int) -> Window:
        """Return one window's equations. Those that were used last are kept."""
        key = patch, number
        window = self._kept.get(key) or Window.of(self.observations, self.model, self.patches[patch], number)
        self._kept.pop(key, None)
        self._kept[key] = window
        for oldest in list(self._kept)[:-_MOST_KEPT]:
            self._kept.pop(oldest, None)
        return window

    def _blend(self, sites: Sites) -> Iterator[tuple[int, Indices, Floats]]:
        """Yield each patch that counts, with its targets and its weights, which are Franke and Nielson's."""
        if len(self.patches) == 1:
            yield 0, np.arange(len(sites)), np.ones(len(sites))
            return
        distances, nearest = self.centres.query(sites.coordinates, _PATCHES_BLENDED + 1)
        inverses = 1 / np.maximum(distances / distances[:, -1:], 1e-9)
        weights = (inverses[:, :-1] - 1) ** 2 + 1e-30
        weights = (weights / weights.sum(axis=1, keepdims=True)).ravel()
        numbers, number_of = np.unique(nearest[:, :-1].ravel(), return_inverse=True)
        for number, entries in zip(numbers.tolist(), members_of(number_of), strict=True):
            yield number, entries // _PATCHES_BLENDED, weights[entries]

    def _reached(self, sites: Sites, are_level: bool = True) -> list[_Reached]:
        reached = []
        for number, rows, weights in self._blend(sites):
            patch, features = self.patches[number], None
            if are_level and patch.has_few_places:
                own = sites.rows(rows)
                features = np.hstack([part.features(own, patch.places) for part in parts_of(self.model)])
            reached.append(_Reached(number, rows, weights, features))
        return reached

    def at(self, sites: Sites) -> Kriged:
        return self._kriged_at(sites, has_variance=True)

    def mean(self, sites: Sites) -> Floats:
        return self._kriged_at(sites, has_variance=False).mean

    def _kriged_at(self, sites: Sites, has_variance: bool) -> Kriged:
        """The errors of a target's parts are taken to be fully correlated, so their deviations add up."""
        (mean, deviation), parts, plan = np.zeros((2, len(sites))), parts_of(self.model), sites.plan
        if not len(sites):
            return Kriged(mean, deviation)
        knots = parts[0].axis.weights_of(sites.column(DEPTH)[: len(sites) if plan is None else 1])
        reached = self._reached(sites, False) if plan is None else plan.cached(self, self._reached)
        of_ground = np.array([part.parts[0].diagonal(sites) for part in parts])
        for number, rows, weights, features in reached:
            for window_number, shares in enumerate(self.patches[number].shares):
                own = (knots[rows] if plan is None else knots) * shares
                if not own.any():
                    continue
                window = self._window(number, window_number)
                if features is None:
                    own = np.broadcast_to(own, (len(rows), len(shares)))
                    is_in, found = own.any(axis=1), np.zeros((2, len(rows)))
                    found[:, is_in] = window.kriged(sites.rows(rows[is_in]), own[is_in])
                    mean[rows] += weights * found[0]
                    deviation[rows] += weights * np.sqrt(found[1].clip(0))
                    continue
                mean[rows] += weights * (features @ window.to_mean(own[0]))
                if has_variance:
                    whole = [own[0] @ part.vertical @ own[0] for part in parts] @ of_ground[:, rows]
                    deviation[rows] += weights * np.sqrt(
                        (whole - _quadratic(features, window.to_explained(own[0]))).clip(0)
                    )
        return Kriged(mean, deviation**2)

    def held_out(self, groups: Indices | None = None) -> Kriged:
        """Without `groups`, the results include what the other samples tell of the profile's own part."""
        sites = self.observations.sites
        errors, variances = np.empty((2, len(sites)))

        def leave_out(number: int) -> None:
            patch = self.patches[number]
            owners = np.where(np.isin(patch.rows, patch.core), patch.owners(), -1)
            for window_number, run in enumerate(patch.windows):
                window, rows = self._window(number, window_number), patch.rows[run]
                is_own = owners[run] == window_number
                together = None
                if groups is not None:  # Only the core's profiles need leaving out whole.
                    together = np.where(np.isin(rows, patch.core), groups[rows], -1 - rows)
                found = window.system.leave_out(together, 1e-6 / self.model.diagonal(window.sites))
                errors[rows[is_own]], variances[rows[is_own]] = found.errors[is_own], found.variances[is_own]

        for done, _ in enumerate(in_parallel(leave_out, range(len(self.patches))), 1):
            report("Cross-validating", done / len(self.patches))
        noise = self.model.noise(sites) if groups is None else self.model.errors.diagonal(sites)
        return Kriged(self.observations.values - errors, np.maximum(variances - noise, 0))

    @cached_property
    def for_correlations(self) -> Solver:
        """Some samples of every profile are enough to say how the errors are correlated."""
        few = self.observations.only(spread_profiles(self.observations.sites, _MOST_FOR_CORRELATIONS, 2))
        return ExactSolver.of(few, self.model, Trend(few.sites, 0, 0))

    def conditioner(self, data: np.ndarray, normals: Floats) -> Callable[[Sites], Floats]:
        return self.for_correlations.conditioner(data, normals)


def _quadratic(features: Floats, matrix: Floats) -> Floats:
    """Return f' matrix f for each row f, in pieces that fit the processor's cache."""
    pieces = (
        features[start : start + _TARGETS_AT_ONCE] for start in range(0, len(features), _TARGETS_AT_ONCE)
    )
    return np.concatenate([np.einsum("ij,ij->i", piece @ matrix, piece) for piece in pieces])
