"""Kriging from a neighbourhood, without seams.

Each target is kriged from its nearest points, with a constant of its own, after the global trend is taken
off. In a gap, points from ever thinner samples join them by default, so that the target sees all its
sides. A point's noise grows without bound as it nears the edge of the neighbourhood, so it has no weight
left when it drops out, and the map is continuous.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import cached_property

import numpy as np

from geosmooth.engine.arrays import Floats, Indices
from geosmooth.engine.boxes import tree_order
from geosmooth.engine.compiled import compiled
from geosmooth.engine.kriging.likelihood import Regression
from geosmooth.engine.kriging.matrices import covariance_row, fill_lower
from geosmooth.engine.kriging.model import JITTER, Lookup, Model
from geosmooth.engine.kriging.neighbours import NO_BUFFER, Index, earlier_neighbours, nearest
from geosmooth.engine.kriging.observations import Observations, Trend
from geosmooth.engine.kriging.small_systems import dot, factorise, solve_backward
from geosmooth.engine.kriging.solver import Kriged, Solver
from geosmooth.engine.least_squares import quadratic_form
from geosmooth.engine.region import Recipe, Region
from geosmooth.engine.running import in_slices, report
from geosmooth.engine.sites import Sites

NEAREST = 32
_THINNER_SAMPLES = ((16, 40), (256, 24), (4096, 12))  # One location in so many, and the neighbours from it.
_COARSEST = 32
_TAPER_FROM = 0.7
# The distance to the 4th neighbour over that to the edge is about 0.35 among the points, and 1 far from them.
_GAP_FROM, _GAP_BY = 0.5, 0.8
_TARGETS_AT_ONCE = 2**15


def _levels(count: int, neighbours: int | None) -> Indices:
    """For each sample: the rank that it ends before, and how many neighbours it gives."""
    if neighbours is not None:
        return np.array([[count, neighbours]], dtype=np.intp)
    thinner = [[count // step, wanted] for step, wanted in _THINNER_SAMPLES if count // step > 2 * wanted]
    levels = [[count, NEAREST], *thinner]
    if levels[-1][0] > 3 * levels[-1][1]:  # Between clusters, the coarsest points stand for all the others.
        levels.append([_COARSEST, _COARSEST])
    return np.array(levels, dtype=np.intp)


class LocalSolver(Solver):
    """`regression` is the fit of the trend, and is needed only if that is more than a constant."""

    def __init__(
        self,
        observations: Observations,
        model: Model,
        trend: Trend,
        regression: Regression | None,
        neighbours: int | None = None,
    ) -> None:
        super().__init__(observations, model, trend)
        constant = Regression(np.array([observations.values.mean()]), np.zeros((1, 1)), np.nan, np.nan)
        self.regression = regression or constant
        self._levels = _levels(len(observations), neighbours)
        self._index = observations.index(model, ranked=neighbours is None)
        self._noise = model.noise(observations.counts)[self._index.rows]

    @cached_property
    def _columns(self) -> Floats:
        return np.column_stack([self.observations.values, self.trend.design])[self._index.rows]

    def _near(self, region: Region) -> Recipe:
        index, centre = self._index, self.observations.locations.centre
        region = region.moved(
            lambda centres: self.model.whiten(centres - centre), max(1, 1 / self.model.ratio)
        )
        rows = np.zeros(len(index.rows), dtype=bool)
        for before, wanted in self._levels:
            last = earlier_neighbours(
                index, region.centres, np.full(len(region.centres), before), wanted + 1
            )[:, -1]
            edge = np.where(last < 0, np.inf, np.linalg.norm(self._own_points[last] - region.centres, axis=1))
            rows |= region.reached(index.points, edge + region.radius) & (index.ranks < before)
        shared = self.observations, self.model, self.trend, self.regression, self._levels
        return _part_of_solver, (
            *shared,
            *(each[rows] for each in (index.points, index.ranks, self._noise, self._columns)),
        )

    def _smooth(self, targets: Floats, buffers: Floats) -> tuple[Floats, Floats]:
        """The kriged `_columns`, which are in the index's order, and the variance for a known trend."""
        columns = self._columns
        smoothed, variance = np.empty((len(targets), columns.shape[1])), np.empty(len(targets))
        known = self.model.lookup, self._index, self._levels, self._noise, columns
        in_slices(
            lambda part: _krige(*known, targets[part], buffers[part], smoothed[part], variance[part]),
            len(targets),
            1024,
        )
        return smoothed, variance

    def _kriged(self, targets: Floats, design: Floats, buffers: Floats) -> Kriged:
        smoothed, variance = self._smooth(targets, buffers)
        unmatched = design - smoothed[:, 1:]
        mean = smoothed[:, 0] + unmatched @ self.regression.coefficients
        return Kriged(mean, variance + quadratic_form(unmatched, self.regression.covariance))

    def at(self, sites: Sites) -> Kriged:
        targets = self.observations.targets(self.model, sites)
        return self._kriged(targets, self.trend.at(sites), np.full(len(sites), NO_BUFFER))

    def beyond(self, rows: Indices, buffers: Floats) -> Kriged:
        """At those locations, each from the points that lie farther from it than its buffer."""
        return self._kriged(self._own_points[rows], self.trend.design[rows], buffers)

    @cached_property
    def _own_points(self) -> Floats:
        points = np.empty_like(self._index.points)
        points[self._index.rows] = self._index.points
        return points

    def held_out(self) -> Kriged:
        order = self._index.rows  # Neighbours in turn, which keeps the caches warm.
        mean, variance = np.empty((2, len(order)))
        for start in range(0, len(order), _TARGETS_AT_ONCE):
            rows = order[start : start + _TARGETS_AT_ONCE]
            kriged = self.beyond(rows, np.zeros(len(rows)))
            mean[rows], variance[rows] = kriged.mean, kriged.variance
            report("Cross-validating", (start + len(rows)) / len(order))
        return Kriged(mean, variance)

    def conditioner(self, data: np.ndarray, normals: Floats) -> Callable[[Sites], Floats]:
        size = self.trend.size
        twin = copy(self)
        twin._columns = np.hstack([self.trend.design.astype(data.dtype), data])[self._index.rows]
        sizes, directions = np.linalg.eigh(self.regression.covariance)
        trend_errors = (directions * np.sqrt(np.maximum(sizes, 0))) @ normals

        def kriged(sites: Sites) -> Floats:
            targets = twin.observations.targets(twin.model, sites)
            smoothed, _ = twin._smooth(targets, np.full(len(sites), NO_BUFFER))
            return smoothed[:, size:] + (twin.trend.at(sites) - smoothed[:, :size]) @ trend_errors

        return kriged


def _part_of_solver(
    observations: Observations,
    model: Model,
    trend: Trend,
    regression: Regression,
    levels: Indices,
    points: Floats,
    ranks: Indices,
    noise: Floats,
    columns: Floats,
) -> LocalSolver:
    part = LocalSolver.__new__(LocalSolver)
    Solver.__init__(part, observations, model, trend)
    part._index = Index.of(points, tree_order(points), ranks, model.stretch)
    part.regression, part._levels = regression, levels
    part._noise, part._columns = noise[part._index.rows], columns[part._index.rows]
    return part


@compiled
def _krige(
    model: Lookup,
    index: Index,
    levels: Indices,
    noise: Floats,
    columns: Floats,
    targets: Floats,
    buffers: Floats,
    smoothed: Floats,
    variance: Floats,
) -> None:
    most, sill = levels[:, 1].sum(), model.sills.sum()
    matrix, local = np.empty((most + 2, most)), np.empty((3, most))
    members, noises, roots = np.empty(most, dtype=np.intp), np.empty(most), np.empty(most)
    squares, places = np.empty(most + 1), np.empty(most + 1, dtype=np.intp)
    stack, origin = np.empty(128, dtype=np.intp), np.zeros((3, 1))
    for target in range(len(targets)):
        count, closeness = 0, 0.0
        for level in range(len(levels)):
            if closeness >= 1:
                break
            before, wanted = levels[level, 0], levels[level, 1]
            found = nearest(
                index, targets, target, before, buffers[target], squares[: wanted + 1], places, stack
            )
            inner, edge, semivariance = np.sqrt(squares[0]), np.inf, 0.0
            if found > wanted:
                edge = np.sqrt(squares[wanted])
                covariance_row(model, origin, 1, edge, 0.0, 0.0, roots, matrix[0])
                semivariance = max(sill - matrix[0, 0], 0.0)
            earlier = count
            for j in range(min(found, wanted)):
                place = places[j]
                # From the nearest point to the edge, since in a gap all lie about equally far.
                out = (np.sqrt(squares[j]) - inner) / max(edge - inner, 1e-9 * edge, 1e-300)
                fading = min(max((out - _TAPER_FROM) / (1 - _TAPER_FROM), closeness), 1 - 1e-5)
                tapered = noise[place] + (semivariance + noise[place]) * (fading / (1 - fading)) ** 3
                slot = 0
                while slot < earlier and members[slot] != place:
                    slot += 1
                if slot < earlier:
                    noises[slot] = min(noises[slot], tapered)
                    continue
                members[count], noises[count] = place, tapered
                for axis in range(3):
                    local[axis, count] = index.points[place, axis]
                count += 1
            if not level and found > max(wanted, 3):
                closeness = max((_GAP_BY - np.sqrt(squares[3]) / edge) / (_GAP_BY - _GAP_FROM), 0.0)
        smoothed[target] = 0.0
        if not count:  # The buffer holds every point.
            variance[target] = sill
            continue
        fill_lower(model, local, count, noises, roots, matrix)
        weights, ones = matrix[count], matrix[count + 1]
        x, y, z = targets[target, 0], targets[target, 1], targets[target, 2]
        covariance_row(model, local, count, x, y, z, roots, weights)
        ones[:] = 1.0
        factorise(matrix, count, count + 2, JITTER * sill)
        precision = dot(ones, ones, count)
        shortfall = (1 - dot(ones, weights, count)) / precision
        variance[target] = max(sill - dot(weights, weights, count) + shortfall**2 * precision, 0.0)
        for j in range(count):
            weights[j] += shortfall * ones[j]
        solve_backward(matrix, count, weights)
        for j in range(count):
            for column in range(columns.shape[1]):
                smoothed[target, column] += weights[j] * columns[members[j], column]
