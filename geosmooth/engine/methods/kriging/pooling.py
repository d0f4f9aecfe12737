"""Pooling: averaging close points whose noise hides any difference between them.

A neighbourhood of 32 noisy points leaves much of their noise in the map. After pooling, each neighbour stands
for many points. Pools are found by halving boxes of points until the field varies within each box by much
less than the noise in the box's mean.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.execution import in_slices
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.covariance.matrices import Lookup, covariance_row
from geosmooth.engine.covariance.measurement_errors import Nugget
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.neighbourhood import LocalSolver
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.solver import Kriged, Solver
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.engine.numerics.compiled import ZERO, compiled

_SHARE_OF_NOISE = 0.3  # The semivariance within a pool stays under this share of the noise in its mean.
_WORTHWHILE = 0.75  # Pools are used only if they number less than this share of the locations.
_FEWEST_POOLS = 200  # So few pools cost next to nothing, and are enough to fit any trend.
_MOST_CUTS = 20  # The most attempts, each with a tighter tolerance, to get that many pools.
_POOLS_ALONG_A_CELL = 4  # The side of a `Pooling` cell, in sides of an average pool.
_NEIGHBOUR = 32  # The points' density is measured from the distance to this neighbour.


@dataclass(frozen=True)
class Pooling:
    """A rule for pooling that gives the same pools in every part of a large input.

    No pool crosses a line of the lattice of side `cell`, so a cell's pools depend on its points alone.
    """

    allowed: float  # The limit on a pool's semivariance times its number of points.
    cell: float


class Pools:
    """The observations and the trend after pooling, with each pool as one location at its centroid.

    `unpooled` are the original observations, and `labels` gives the pool of each of their locations.
    """

    def __init__(
        self, sample: Sample, unpooled: Observations, trend: Trend, labels: Indices, allowed: float
    ) -> None:
        self.unpooled, self._allowed = unpooled, allowed
        centroids = (
            weighted_means(labels, unpooled.locations.centred, unpooled.counts) + unpooled.locations.centre
        )
        pooled = Sample.of(centroids[labels[sample.location_of]], sample.values, sample.trend_covariates)
        pooled = pooled.on_lines(None if unpooled.lines is None else unpooled.lines[sample.location_of])
        self._pool_of = np.empty(len(unpooled), dtype=np.intp)
        self._pool_of[sample.location_of] = pooled.location_of
        means = Observations.of(pooled, unpooled.seed, unpooled.level)
        self.observations = means.standing_in(pooled.location_of, unpooled.stand_ins)
        self.trend = trend.with_design(weighted_means(self._pool_of, trend.design, unpooled.counts))

    @classmethod
    def of(cls, sample: Sample, unpooled: Observations, model: CovarianceModel, trend: Trend) -> Pools | None:
        """Pool the observations, or return None unless that leaves a quarter fewer locations."""
        points = model.metric.whiten(unpooled.locations.centred)
        allowed = _SHARE_OF_NOISE * model.measurement_variance
        for _ in range(_MOST_CUTS):
            labels = _pool(model.lookup, points, unpooled.counts, allowed, *_runs(_line_column(unpooled)))
            count = labels.max() + 1
            if count >= _FEWEST_POOLS:
                break
            allowed /= 8
        else:
            return None
        return cls(sample, unpooled, trend, labels, allowed) if count < _WORTHWHILE * len(unpooled) else None

    @classmethod
    def by_cell(
        cls, sample: Sample, unpooled: Observations, model: CovarianceModel, trend: Trend, rule: Pooling
    ) -> Pools:
        """Pool one part of a large input by the `rule` of the whole."""
        keys = np.hstack([np.floor(unpooled.locations.coordinates / rule.cell), _line_column(unpooled)])
        labels = _pool(
            model.lookup,
            model.metric.whiten(unpooled.locations.centred),
            unpooled.counts,
            rule.allowed,
            *_runs(keys),
        )
        return cls(sample, unpooled, trend, labels, rule.allowed)

    @property
    def side(self) -> float:
        """The side of a square that holds the locations of an average pool."""
        in_pool = len(self.unpooled) / len(self.observations)
        return float(self.unpooled.locations.spacing(_NEIGHBOUR) * np.sqrt(np.pi * in_pool / _NEIGHBOUR))

    @property
    def rule(self) -> Pooling:
        """The rule that gives pools like these to any part of a larger input."""
        return Pooling(self._allowed, _POOLS_ALONG_A_CELL * self.side)

    def held_out(self, solver: Solver, at_locations: Kriged) -> Kriged:
        """Cross-validate each unpooled location, given the solver's results `at_locations`.

        The location's pool is predicted from the other pools, and that prediction is updated with the pool's
        other points. The step from the pool's centroid to the location is taken from the fit to all the data.
        """
        unpooled, pooled, rows = self.unpooled, self.observations, self._pool_of
        at_centroids = kriged_at(solver, pooled)
        steps = at_locations.mean - at_centroids.mean[rows]
        from_other_pools = solver.held_out()
        prior, variance = from_other_pools.mean[rows], from_other_pools.variance[rows]
        # A measurement with a known error counts as less than one.
        noise = Nugget(solver.model.nugget)
        in_pool, own = (noise.variance / noise.diagonal(each.sites) for each in (pooled, unpooled))
        other_count = np.maximum(in_pool[rows] - own, 0)
        other_sum = in_pool[rows] * pooled.values[rows] - own * (unpooled.values - steps)
        gain = variance / (other_count * variance + solver.model.nugget)
        step_variance = np.maximum(at_locations.variance - at_centroids.variance[rows], 0)
        mean = prior + gain * (other_sum - other_count * prior) + steps
        return Kriged(mean, gain * solver.model.nugget + step_variance)

    def held_out_in_groups(self, solver: LocalSolver, groups: Indices) -> Kriged:
        """Krige each unpooled location from the pools of the other groups. `solver` works on the pools."""
        pool_groups = np.empty(len(self.observations), dtype=np.intp)
        pool_groups[self._pool_of] = groups
        left_out = pool_groups[self._pool_of]
        return solver.with_groups(pool_groups).outside_groups(self.unpooled.sites, left_out)


def _line_column(data: Observations) -> Floats:
    """Return a column of keys that keeps each pool within one survey line."""
    return np.zeros((len(data), 1)) if data.lines is None else data.lines[:, None].astype(np.float64)


def kriged_at(solver: Solver, observations: Observations) -> Kriged:
    """Krige at the locations of some observations, in parallel and in spatial order."""
    order = observations.locations.tree.indices
    mean, variance = np.empty((2, len(observations)))

    def work(part: slice) -> None:
        rows = order[part]
        kriged = solver.at(observations.sites.rows(rows))
        mean[rows], variance[rows] = kriged.mean, kriged.variance

    in_slices(work, len(order), 2**14)
    return Kriged(mean, variance)


def weighted_means(labels: Indices, columns: Floats, counts: Floats) -> Floats:
    """Return the mean of each column for each label, weighted by `counts`."""
    totals = np.bincount(labels, counts)
    means = [np.bincount(labels, column * counts) / totals for column in columns.T]
    return np.reshape(means, (len(means), len(totals))).T.copy()


def _runs(keys: Floats) -> tuple[Indices, Indices]:
    """Return an order that brings equal rows of `keys` together, and the edges of their runs in it."""
    order = np.lexsort(keys.T)
    return order, np.flatnonzero(np.r_[True, np.diff(keys[order], axis=0).any(axis=1), True])


def _pool(
    model: Lookup, points: Floats, counts: Floats, allowed: float, order: Indices, edges: Indices
) -> Indices:
    """Return each point's pool. `order` and `edges` list the groups that no pool may cross."""
    labels, waiting = np.empty(len(points), dtype=np.intp), np.empty((len(points), 2), dtype=np.intp)
    groups, origin, scratch = len(edges) - 1, np.zeros((3, 1)), np.empty((2, 1))
    waiting[:groups] = np.column_stack([edges[:-1], edges[1:]])
    _halve_boxes(model, points, counts, allowed, order, waiting, groups, origin, scratch, labels)
    return labels


@compiled
def _halve_boxes(
    model: Lookup,
    points: Floats,
    counts: Floats,
    allowed: float,
    order: Indices,
    waiting: Indices,
    depth: int,
    origin: Floats,
    scratch: Floats,
    labels: Indices,
) -> None:
    """Fill `labels`. The first `depth` rows of `waiting` hold the start and stop of each box in `order`.

    A box of points is halved along its widest axis until the semivariance at its root-mean-square radius,
    times its number of measurements, is under `allowed`. `order` is rearranged in place.
    """
    pools = 0
    while depth:
        depth -= 1
        start, stop = waiting[depth, 0], waiting[depth, 1]
        count, spread, widest, width, cut = 0.0, 0.0, 0, -1.0, 0.0  # `spread` is the mean squared radius.
        for axis in range(3):
            count, low, high, total, squares = 0.0, np.inf, -np.inf, 0.0, 0.0
            for i in range(start, stop):
                place = points[order[i], axis]
                offset = place - points[order[start], axis]
                count, low, high = count + counts[order[i]], min(low, place), max(high, place)
                total, squares = total + offset, squares + offset**2
            spread += squares / (stop - start) - (total / (stop - start)) ** 2
            if high - low > width * (1 + 1e-9):
                widest, width, cut = axis, high - low, low + (high - low) * (0.5 + 1e-7)
        covariance_row(model, origin, ZERO + 1, np.sqrt(max(spread, 0.0)), 0.0, 0.0, scratch[0], scratch[1])
        middle = start
        if (model.sill - scratch[1, 0]) * count >= allowed:
            for i in range(start, stop):
                if points[order[i], widest] < cut:
                    order[i], order[middle] = order[middle], order[i]
                    middle += 1
        if start < middle < stop:
            waiting[depth, 1], waiting[depth + 1, 0], waiting[depth + 1, 1] = middle, middle, stop
            depth += 2
        else:
            for i in range(start, stop):
                labels[order[i]] = pools
            pools += 1
