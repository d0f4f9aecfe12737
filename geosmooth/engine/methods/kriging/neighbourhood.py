"""Kriging from a neighbourhood of each target, without seams where the neighbours change.

The global trend is subtracted, and each target is kriged from its nearest points by ordinary kriging. In a
gap, points from ever thinner samples of the data join the neighbourhood by default, so that it has points on
all sides of the target. Deeper in the gap a `GapSolver` takes over.

A point's noise variance is raised without bound as the point nears the edge of the neighbourhood. The point
therefore has no weight left when it drops out, and the map is continuous.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import cached_property, partial

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices, smooth_step
from geosmooth.engine.core.execution import in_slices, report
from geosmooth.engine.core.region import Recipe, Region
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.earlier_neighbours import (
    NO_BUFFER,
    NO_GROUP,
    Index,
    Search,
    earlier_neighbours,
)
from geosmooth.engine.methods.kriging.gap_solver import GapSolver, Refit
from geosmooth.engine.methods.kriging.likelihood import Regression
from geosmooth.engine.methods.kriging.neighbourhood_loop import Scratch, krige_targets
from geosmooth.engine.methods.kriging.observations import Observations, Trend
from geosmooth.engine.methods.kriging.solver import Kriged, Solver
from geosmooth.engine.numerics.box_tree import tree_order

NEAREST = 32  # The default number of nearest neighbours.
# Each pair is a sample of one location in so many, and the number of neighbours that it gives.
_THINNER_SAMPLES = ((16, 40), (256, 24), (4096, 12))
_COARSEST = 32  # The size of the last and thinnest sample, all of whose points are neighbours.
_GAP_IN_SPACINGS = 1.5  # A gap begins at this multiple of the typical distance to the 4th neighbour.
_LINES_TO_REACH = 4  # On a survey, a neighbourhood should reach this many line spacings.
_TARGETS_AT_ONCE = 2**15  # Cross-validation reports its progress after this many locations.


def _levels(count: int, neighbours: int | None) -> Indices:
    """Return a row for each sample of the data: its size, and how many neighbours it gives.

    A sample of size n holds the first n locations of the coarse-to-fine order.
    """
    if neighbours is not None:
        return np.array([[count, neighbours]], dtype=np.intp)
    thinner = [[count // step, wanted] for step, wanted in _THINNER_SAMPLES if count // step > 2 * wanted]
    levels = [[count, NEAREST], *thinner]
    if levels[-1][0] > 3 * levels[-1][1]:  # Between clusters, the coarsest points stand for all the others.
        levels.append([_COARSEST, _COARSEST])
    return np.array(levels, dtype=np.intp)


def _least_edge(observations: Observations, model: CovarianceModel) -> float:
    """Return how far a neighbourhood must reach to take in several survey lines, or zero without lines."""
    if observations.lines is None:
        return 0.0
    return float(_LINES_TO_REACH * observations.line_spacing / np.sqrt(model.ratio))


class LocalSolver(Solver):
    """Kriging from a neighbourhood of each target.

    `regression` is the fit of the trend, and may be None if the trend is a constant. `neighbours` fixes the
    neighbourhood at that many nearest locations, with no special treatment of gaps. `refit_for_gaps` is
    passed to the `GapSolver`. The arrays `noise`, `lines` and `columns` are in the order of `index`.
    """

    def __init__(
        self,
        observations: Observations,
        model: CovarianceModel,
        trend: Trend,
        regression: Regression | None,
        neighbours: int | None = None,
        refit_for_gaps: Refit | None = None,
    ) -> None:
        super().__init__(observations, model, trend)
        self._refit_for_gaps = refit_for_gaps
        constant = Regression(np.array([observations.values.mean()]), np.zeros((1, 1)), np.nan, np.nan)
        self.regression = regression or constant
        self._levels = _levels(len(observations), neighbours)
        self.index = observations.index(model, ranked=neighbours is None)
        self.noise = model.noise(observations.counts)[self.index.rows]
        self.lines = observations.line_numbers[self.index.rows]
        self._fills_gaps = neighbours is None
        self.groups: Indices | None = None
        self._least_edge = _least_edge(observations, model)

    def with_groups(self, groups: Indices | None) -> LocalSolver:
        """Return a copy whose `beyond` also leaves out each location's group, such as its survey line."""
        if groups is None:
            return self
        solver = copy(self)
        solver.groups = groups
        solver.index = self.observations.index(self.model, self._fills_gaps, groups)
        return solver

    @cached_property
    def columns(self) -> Floats:
        """The columns that are kriged: the values, followed by the trend's columns."""
        return np.column_stack([self.observations.values, self.trend.design])[self.index.rows]

    def restricted_to(self, region: Region) -> Recipe:
        """Return a recipe for a solver that holds only the points that predictions in `region` can use."""
        index, centre = self.index, self.observations.locations.centre
        most_stretch = max(1, 1 / self.model.ratio)
        region = region.moved(lambda centres: self.model.whiten(centres - centre), most_stretch)
        reached = np.zeros(len(index.rows), dtype=bool)
        for before, wanted in self._levels:
            ranks = np.full(len(region.centres), before)
            last = earlier_neighbours(index, region.centres, ranks, wanted + 1)[:, -1]
            to_last = np.linalg.norm(self._points_by_row[last] - region.centres, axis=1)
            edge = np.where(last < 0, np.inf, to_last)
            reached |= region.reached(index.points, edge + region.radius) & (index.ranks < before)
        rows = np.flatnonzero(reached)
        rows = rows[tree_order(index.points[rows])]
        part = Index.of(index.points[rows], np.arange(len(rows)), index.ranks[rows], self.model.stretch)
        shared = ["observations", "model", "trend", "regression", "_levels", "_least_edge", "_gap_depth"]
        if self._fills_gaps:
            shared.append("_gap_solver")
        state = {name: getattr(self, name) for name in shared}
        return _part_of_solver, (state, part, self.noise[rows], self.lines[rows], self.columns[rows])

    def smooth(
        self, targets: Floats, buffers: Floats | None = None, left_out: Indices | None = None
    ) -> tuple[Floats, Floats]:
        """Return the kriged `columns` at whitened targets, and the kriging variance for a known trend.

        Each target ignores the points within its entry of `buffers`, and the group in its entry of
        `left_out`.
        """
        columns = self.columns
        smoothed, variance = np.zeros((len(targets), columns.shape[1])), np.empty(len(targets))
        settings = self.model.lookup, self.index, self._levels, self._least_edge
        data = self.noise, self.lines, columns
        radii = np.full(len(targets), NO_BUFFER) if buffers is None else buffers
        groups = np.full(len(targets), NO_GROUP, dtype=np.intp) if left_out is None else left_out

        def work(part: slice) -> None:
            inputs, outputs = (targets[part], radii[part], groups[part]), (smoothed[part], variance[part])
            space = Search.of(self._levels[:, 1].max() + 1), Scratch.of(self._levels)
            krige_targets(*settings, *data, *inputs, *outputs, *space)

        in_slices(work, len(targets), 1024)
        return smoothed, variance

    def _terms(
        self, targets: Floats, buffers: Floats | None = None, left_out: Indices | None = None
    ) -> Floats:
        """Return the `KrigedTerms`. The other arguments are those of `smooth`."""
        smoothed, variance = self.smooth(targets, buffers, left_out)
        values, design = smoothed[:, 0], smoothed[:, 1:]
        return np.vstack([values - design @ self.regression.coefficients, variance, design.T])

    @cached_property
    def _gap_depth(self) -> float:
        """The distance from the nearest point at which a gap begins. It is infinite with `neighbours`."""
        if not self._fills_gaps:
            return np.inf
        among_points = _GAP_IN_SPACINGS * self.observations.locations.spacing(4)
        return float(max(among_points / np.sqrt(self.model.ratio), self._least_edge / _LINES_TO_REACH))

    @cached_property
    def _gap_solver(self) -> GapSolver:
        depth = 2 * self._gap_depth * np.sqrt(self.model.ratio)
        return GapSolver(self.observations, self.model, self.trend, depth, self._refit_for_gaps)

    def _gap_shares(self, places: Floats) -> Floats:
        """Return the gap solver's weight at each place."""
        if np.isinf(self._gap_depth):
            return np.zeros(len(places))
        targets = self.whitened(places)
        nearest_rows = earlier_neighbours(self.index, targets, np.full(len(targets), self._levels[0, 0]), 1)
        to_nearest = np.linalg.norm(self._points_by_row[nearest_rows[:, 0]] - targets, axis=1)
        shares = smooth_step(to_nearest / self._gap_depth, 1, 2)
        deep = shares > 0
        if deep.any():
            shares[deep] *= self._gap_solver.shares(targets[deep], to_nearest[deep])
        return shares

    def at(self, sites: Sites) -> Kriged:
        if sites.mesh is None:
            shares = self._gap_shares(sites.coordinates)
        else:
            shares = sites.mesh.blend_weights(self._gap_shares, self._gap_depth * self.model.ratio)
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
        targets = self.observations.targets(self.model, sites)
        return self._kriged(self._terms(targets, left_out=left_out), self.trend.at(sites))

    def beyond(self, rows: Indices, buffers: Floats) -> Kriged:
        """Krige each of the locations `rows` from the points that lie farther away than its buffer."""
        left_out = None if self.groups is None else self.groups[rows]
        return self._kriged(
            self._terms(self._points_by_row[rows], buffers, left_out), self.trend.design[rows]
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
        solver = copy(self)
        solver.columns = np.hstack([self.trend.design.astype(data.dtype), data])[self.index.rows]
        eigenvalues, eigenvectors = np.linalg.eigh(self.regression.covariance)
        trend_errors = (eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))) @ normals

        def kriged(sites: Sites) -> Floats:
            targets = solver.observations.targets(solver.model, sites)
            smoothed, _ = solver.smooth(targets)
            return smoothed[:, size:] + (solver.trend.at(sites) - smoothed[:, :size]) @ trend_errors

        return kriged


def _part_of_solver(
    state: dict[str, object], index: Index, noise: Floats, lines: Indices, columns: Floats
) -> LocalSolver:
    """Build the solver that `LocalSolver.restricted_to` describes, without running `__init__`."""
    part = LocalSolver.__new__(LocalSolver)
    vars(part).update(state)
    part.index, part.noise, part.lines, part.columns = index, noise, lines, columns
    return part
