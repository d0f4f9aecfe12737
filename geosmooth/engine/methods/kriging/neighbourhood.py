"""Kriging from a neighbourhood of each target, without seams where the neighbours change.

The global trend is subtracted, and each target is kriged from its nearest points by ordinary kriging. In a
gap, points from ever thinner samples of the data join the neighbourhood by default, so that it has points on
all sides of the target. Deeper in the gap a `GapSolver` takes over.

A point's noise variance is raised without bound as the point nears the edge of the neighbourhood. The point
therefore has no weight left when it drops out, and the map is continuous.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices, smooth_step
from geosmooth.engine.core.execution import in_slices, report
from geosmooth.engine.core.region import Recipe, Region
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.dense_system import Regression
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.earlier_neighbours import (
    NO_BUFFER,
    NO_GROUP,
    Index,
    Search,
    earlier_neighbours,
)
from geosmooth.engine.methods.kriging.gap_solver import GapSolver, Refit
from geosmooth.engine.methods.kriging.neighbourhood_loop import Profiles, Scratch, krige_targets
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.solver import Kriged, Solver
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.engine.numerics.box_tree import tree_order

NEAREST = 32  # The default number of nearest neighbours.
_NEAREST_IN_TERRAIN = 64
# Each pair is a sample of one location in so many, and the number of neighbours that it gives.
_THINNER_SAMPLES = ((16, 40), (256, 24), (4096, 12))
_COARSEST = 32  # The size of the last and thinnest sample, all of whose points are neighbours.
_GAP_IN_SPACINGS = 1.5  # A gap begins at this multiple of the typical distance to the 4th neighbour.
_LINES_TO_REACH = 4  # On a survey, a neighbourhood should reach this many line spacings.
_TARGETS_AT_ONCE = 2**15  # Cross-validation reports its progress after this many locations.


def usual_neighbours(observations: Observations) -> int:
    """Return the default number of nearest neighbours. The nodes of a terrain's lines take up many."""
    return _NEAREST_IN_TERRAIN if observations.terrain_spacing else NEAREST


def _levels(count: int, neighbours: int | None, nearest: int) -> Indices:
    """Return a row for each sample of the data: its size, and how many neighbours it gives.

    A sample of size n holds the first n locations of the coarse-to-fine order.
    """
    if neighbours is not None:
        return np.array([[count, neighbours]], dtype=np.intp)
    thinner = [[count // step, wanted] for step, wanted in _THINNER_SAMPLES if count // step > 2 * wanted]
    levels = [[count, nearest], *thinner]
    if levels[-1][0] > 3 * levels[-1][1]:  # Between clusters, the coarsest points stand for all the others.
        levels.append([_COARSEST, _COARSEST])
    return np.array(levels, dtype=np.intp)


def _least_edge(observations: Observations, model: CovarianceModel) -> float:
    """Return how far a neighbourhood must reach to take in several survey lines, or zero without lines."""
    if observations.lines is None:
        return 0.0
    return float(_LINES_TO_REACH * observations.line_spacing / np.sqrt(model.ratio))


def _profiles(model: CovarianceModel, sites: Sites) -> Floats:
    return np.empty((len(sites), 0)) if model.creases is None else model.creases.profiles(sites)


@dataclass(frozen=True, eq=False)
class LocalSolver(Solver):
    """Kriging from a neighbourhood of each target, for a model that `is_compiled` but for any creases.

    Attributes
    ----------
    centre, index
        The origin of the whitened points, and their search tree.
    noise, lines, columns
        In the order of the index: each point's noise and survey line, and what is kriged. That is the values,
        followed by the trend's columns.
    profiles
        In the same order, the profiles of any creases at each point.
    levels, least_edge
        The samples that give neighbours, and how far a neighbourhood must reach.
    gap_depth
        The distance from the nearest point at which a gap begins. It is infinite if gaps are not filled.
    refit_for_gaps, known_gap_solver
        What the `GapSolver` is made with when a target first needs it, or that solver ready made.
    groups
        The group of each observation, such as its survey line, that `beyond` leaves out too.
    """

    centre: Floats
    index: Index
    noise: Floats
    lines: Indices
    columns: Floats
    profiles: Floats
    levels: Indices
    least_edge: float
    gap_depth: float
    refit_for_gaps: Refit | None = None
    known_gap_solver: GapSolver | None = None
    groups: Indices | None = None

    @classmethod
    def of(
        cls,
        observations: Observations,
        model: CovarianceModel,
        trend: Trend,
        regression: Regression | None,
        neighbours: int | None = None,
    ) -> LocalSolver:
        """Return the solver. The `regression` may be None if the trend is a constant.

        `neighbours` fixes the neighbourhood at that many nearest locations, and leaves gaps untreated.
        """
        constant = Regression(np.array([observations.values.mean()]), np.zeros((1, 1)), np.nan, np.nan)
        index, least_edge = (
            observations.index(model.metric, neighbours is None),
            _least_edge(observations, model),
        )
        spacing = np.inf if neighbours else max(observations.wider_spacing, observations.terrain_spacing)
        return cls(
            observations,
            model,
            trend,
            regression or constant,
            centre=observations.locations.centre,
            index=index,
            noise=model.noise(observations.sites)[index.rows],
            lines=observations.line_numbers[index.rows],
            columns=np.column_stack([observations.values, trend.design])[index.rows],
            profiles=_profiles(model, observations.sites)[index.rows],
            levels=_levels(len(observations), neighbours, usual_neighbours(observations)),
            least_edge=least_edge,
            gap_depth=float(
                max(_GAP_IN_SPACINGS * spacing / np.sqrt(model.ratio), least_edge / _LINES_TO_REACH)
            ),
        )

    @property
    def _fills_gaps(self) -> bool:
        return self.gap_depth < np.inf

    def whitened(self, places: Floats) -> Floats:
        """Return places in the coordinates of the index, in which the model is isotropic."""
        return self.model.metric.whiten(places - self.centre)

    def with_groups(self, groups: Indices | None) -> LocalSolver:
        """Return the solver whose `beyond` also leaves out each location's group."""
        if groups is None:
            return self
        return replace(
            self, groups=groups, index=self.observations.index(self.model.metric, self._fills_gaps, groups)
        )

    def restricted_to(self, region: Region) -> Recipe:
        index, region = self.index, region.moved(self.whitened, max(1, 1 / self.model.ratio))
        reached = np.zeros(len(index.rows), dtype=bool)
        for before, wanted in self.levels:
            ranks = np.full(len(region.centres), before)
            last = earlier_neighbours(index, region.centres, ranks, wanted + 1)[:, -1]
            to_last = np.linalg.norm(self._points_by_row[last] - region.centres, axis=1)
            edge = np.where(last < 0, np.inf, to_last)
            reached |= region.reached(index.points, edge + region.radius) & (index.ranks < before)
        rows = np.flatnonzero(reached)
        rows = rows[tree_order(index.points[rows])]
        kept = index.rows[rows]
        part = replace(
            self,
            observations=self.observations.only(kept),
            trend=self.trend.with_design(self.trend.design[kept]),
            index=Index.of(
                index.points[rows], np.arange(len(rows)), index.ranks[rows], self.model.metric.stretch
            ),
            noise=self.noise[rows],
            lines=self.lines[rows],
            columns=self.columns[rows],
            profiles=self.profiles[rows],
            known_gap_solver=self._gap_solver if self._fills_gaps else None,
            groups=None,
        )
        return LocalSolver, tuple(getattr(part, each.name) for each in fields(part))

    def smooth(
        self, sites: Sites, buffers: Floats | None = None, left_out: Indices | None = None
    ) -> tuple[Floats, Floats]:
        """Return the kriged `columns` at the sites, and the kriging variance for a known trend.

        Each target ignores the points within its entry of `buffers`, and the group in its entry of
        `left_out`.
        """
        columns, targets, creases = self.columns, self.whitened(sites.coordinates), self.model.creases
        profiles, crease_range = _profiles(self.model, sites), float(creases.range) if creases else 1.0
        smoothed, variance = np.zeros((len(targets), columns.shape[1])), np.empty(len(targets))
        settings = self.model.lookup, self.index, self.levels, self.least_edge
        data = self.noise, self.lines, columns
        radii = np.full(len(targets), NO_BUFFER) if buffers is None else buffers
        groups = np.full(len(targets), NO_GROUP, dtype=np.intp) if left_out is None else left_out

        def work(part: slice) -> None:
            of_creases = Profiles(self.profiles, profiles[part], crease_range)
            inputs = targets[part], radii[part], groups[part]
            scratch = Scratch.of(self.levels, profiles.shape[1], len(self.noise))
            space = Search.of(int(self.levels[:, 1].max()) + 1), scratch
            krige_targets(*settings, *data, *inputs, of_creases, smoothed[part], variance[part], *space)

        in_slices(work, len(targets), 1024)
        return smoothed, variance

    def _terms(self, sites: Sites, buffers: Floats | None = None, left_out: Indices | None = None) -> Floats:
        """Return the `KrigedTerms`. The other arguments are those of `smooth`."""
        smoothed, variance = self.smooth(sites, buffers, left_out)
        values, design = smoothed[:, 0], smoothed[:, 1:]
        return np.vstack([values - design @ self.regression.coefficients, variance, design.T])

    @cached_property
    def _gap_solver(self) -> GapSolver:
        depth = 2 * self.gap_depth * np.sqrt(self.model.ratio)
        return self.known_gap_solver or GapSolver.of(
            self.observations, self.model, self.trend, depth, self.refit_for_gaps
        )

    def _gap_shares(self, places: Floats) -> Floats:
        """Return the gap solver's weight at each place."""
        if not self._fills_gaps:
            return np.zeros(len(places))
        targets = self.whitened(places)
        nearest_rows = earlier_neighbours(self.index, targets, np.full(len(targets), self.levels[0, 0]), 1)
        to_nearest = np.linalg.norm(self._points_by_row[nearest_rows[:, 0]] - targets, axis=1)
        shares = smooth_step(to_nearest / self.gap_depth, 1, 2)
        deep = shares > 0
        if deep.any():
            shares[deep] *= self._gap_solver.shares(targets[deep], to_nearest[deep])
        return shares

    def at(self, sites: Sites) -> Kriged:
        if sites.mesh is None:
            shares = self._gap_shares(sites.coordinates)
        else:
            shares = sites.mesh.blend_weights(self._gap_shares, self.gap_depth * self.model.ratio)
        if not shares.any():
            return self._kriged_from(self._terms, sites)
        mean, variance = np.zeros((2, len(sites)))
        for weights, krige in (
            (1 - shares, partial(self._kriged_from, self._terms)),
            (shares, self._gap_solver.solver.at),
        ):
            rows = weights > 0
            if not rows.any():
                continue
            kriged = krige(sites.where(rows))
            mean[rows] += weights[rows] * kriged.mean
            variance[rows] += weights[rows] * kriged.variance
        return Kriged(mean, variance)

    def outside_groups(self, sites: Sites, left_out: Indices) -> Kriged:
        """Krige each site without its group in `left_out`. The solver must come from `with_groups`."""
        return self._kriged(self._terms(sites, left_out=left_out), self.trend.at(sites))

    def beyond(self, rows: Indices, buffers: Floats) -> Kriged:
        """Krige each of the locations `rows` from the points that lie farther away than its buffer."""
        left_out = None if self.groups is None else self.groups[rows]
        return self._kriged(
            self._terms(self.observations.sites.rows(rows), buffers, left_out), self.trend.design[rows]
        )

    @cached_property
    def _points_by_row(self) -> Floats:
        """The whitened points in the order of the observations, rather than that of the index."""
        points = np.empty_like(self.index.points)
        points[self.index.rows] = self.index.points
        return points

    def held_out(self, groups: Indices | None = None) -> Kriged:
        solver = self.with_groups(groups)
        order = self.index.rows  # Close locations follow each other, which keeps the caches warm.
        mean, variance = np.empty((2, len(order)))
        for start in range(0, len(order), _TARGETS_AT_ONCE):
            rows = order[start : start + _TARGETS_AT_ONCE]
            kriged = solver.beyond(rows, np.zeros(len(rows)))
            mean[rows], variance[rows] = kriged.mean, kriged.variance
            report("Cross-validating", (start + len(rows)) / len(order))
        return Kriged(mean, variance)

    def conditioner(self, data: np.ndarray, normals: Floats) -> Callable[[Sites], Floats]:
        size = self.trend.size
        solver = replace(
            self, columns=np.hstack([self.trend.design.astype(data.dtype), data])[self.index.rows]
        )
        eigenvalues, eigenvectors = np.linalg.eigh(self.regression.covariance)
        trend_errors = (eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))) @ normals

        def kriged(sites: Sites) -> Floats:
            smoothed, _ = solver.smooth(sites)
            return smoothed[:, size:] + (solver.trend.at(sites) - smoothed[:, :size]) @ trend_errors

        return kriged
