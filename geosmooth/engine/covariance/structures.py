"""The usual parts of a surface: structures that fade with distance, linear effects, and a constant."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sites import COVARIATES, POSITION, Sites
from geosmooth.engine.covariance.correlations import FORMS, CorrelationTable, table, with_slope
from geosmooth.engine.covariance.interface import Covariance, Slopes
from geosmooth.engine.covariance.priors import Parameter, Scales, Unit, parameter

_ENTRIES_AT_ONCE = 2**15  # Temporary arrays of this size stay in the processor's cache.
_MOST_TO_REMEMBER = 700  # So many sites keep their distances, which every step of a fit needs.
_MOST_AXES_FOR_DIFFERENCES = 6  # Distances along more axes come quicker from a matrix product.


def _columns(sites: Sites, name: str) -> Floats:
    """Return the sites' column of this name as a table, which has a single column for a flat array."""
    column = sites.column(name)
    return column if column.ndim == 2 else column[:, None]


def _remembered(sites: Sites, name: str, work: Callable[[Floats], Floats]) -> Floats:
    """Return `work` of a column. Few sites remember the result."""
    if len(sites) > _MOST_TO_REMEMBER:
        return work(_columns(sites, name))
    return sites.cached((name, work), lambda _: work(_columns(sites, name)))


def _products(points: Floats) -> Floats:
    return points @ points.T


def _distances(points: Floats) -> Floats:
    if points.shape[1] <= _MOST_AXES_FOR_DIFFERENCES:
        return cdist(points, points)
    products = _products(points - points[:1])
    return np.sqrt(np.abs(products.diagonal()[:, None] + products.diagonal() - 2 * products))


@dataclass(frozen=True)
class Structure(Covariance):
    """A covariance that fades with distance: `sill` times the correlation at h = distance / `range`.

    Attributes
    ----------
    form, smoothness
        The correlation function, by its name in `FORMS`. Only the Matern uses the smoothness.
    on
        The column in which the distance is measured.
    relevance
        If given, a factor for each covariate. Differences in the covariates times these factors add to h as
        further axes, so that a summit is far from the valley below it.
    """

    form: str
    smoothness: float = 1.5
    sill: Parameter = parameter(Unit.VARIANCE)
    range: Parameter = parameter(Unit.LENGTH)
    relevance: Parameter = parameter(Unit.NUMBER, default=())
    on: str = POSITION

    @property
    def table(self) -> CorrelationTable:
        return table(self.form, self.smoothness if self.form == "matern" else 0.0)

    @property
    def is_rough(self) -> bool:
        return self.form != "gaussian" and (self.form != "matern" or self.smoothness <= 1)

    @property
    def is_plain(self) -> bool:
        """Whether the distance is that between the positions alone."""
        return self.on == POSITION and not self.relevance

    def limits(self, name: str, scales: Scales) -> tuple[float, float]:
        if name != "range":
            return super().limits(name, scales)
        return scales.shortest / self.table.reach, scales.longest / self.table.reach

    def correlation(self, h: Floats) -> Floats:
        return FORMS[self.form](h, self.smoothness)

    def _points(self, sites: Sites) -> Floats:
        """Return the sites as points in a space where h is the straight distance."""
        points = _columns(sites, self.on) / self.range
        return (
            np.concatenate([points, sites.covariates * self.relevance], axis=1) if self.relevance else points
        )

    def scaled_distances(self, first: Sites, second: Sites) -> Floats:
        """Return h between the sites, as a new array."""
        if first is not second:
            return cdist(self._points(first), self._points(second))
        if self.relevance:
            return _distances(self._points(first))
        return _remembered(first, self.on, _distances) * (1 / self.range)

    def in_place_at(self, h: Floats) -> Floats:
        """Overwrite the matrix h with the covariances at h, and return it."""
        size = max(1, _ENTRIES_AT_ONCE // max(h.shape[1], 1))
        for start in range(0, len(h), size):
            rows = h[start : start + size]
            np.multiply(self.correlation(rows), self.sill, out=rows)
        return h

    def matrix(self, first: Sites, second: Sites) -> Floats:
        return self.in_place_at(self.scaled_distances(first, second))

    def among(self, sites: Sites) -> Floats:
        return self.matrix(sites, sites)

    def diagonal(self, sites: Sites) -> Floats:
        return np.full(len(sites), float(self.sill))

    def gradients(self, sites: Sites) -> Iterator[Floats]:
        if self.relevance:
            return super().gradients(sites)
        return iter(with_slope(self.form, self.smoothness, self.scaled_distances(sites, sites), self.sill))

    def traces(self, sites: Sites, weights: Floats) -> Floats:
        if not self.relevance:
            return super().traces(sites, weights)
        # The slope along h is shared among the axes by the squares of the differences along them.
        h, axes = self.scaled_distances(sites, sites), sites.covariates * self.relevance
        covariances, by_scale = with_slope(self.form, self.smoothness, h, self.sill)
        pulls = np.divide(weights * by_scale, h * h, out=np.zeros_like(h), where=h > 1e-7)
        by_relevance = (
            2 * (axes * (pulls @ axes)).sum(axis=0) - (pulls.sum(axis=0) + pulls.sum(axis=1)) @ axes**2
        )
        by_range = np.vdot(weights, by_scale) + by_relevance.sum()
        return np.r_[np.vdot(weights, covariances), by_range, by_relevance]


@dataclass(frozen=True)
class Matern(Structure):
    """The Matern structure. Its `smoothness` of 0.5 gives the exponential, and is 1.5 unless given."""

    form: str = field(default="matern", kw_only=True, repr=False)


@dataclass(frozen=True)
class Linear(Covariance):
    """The covariance of a linear effect of the column `on`, whose slopes are random.

    `variance` is that of every slope, or a tuple with the variance of each.
    """

    variance: Parameter = parameter(Unit.VARIANCE)
    on: str = COVARIATES

    def matrix(self, first: Sites, second: Sites) -> Floats:
        if first is second and not isinstance(self.variance, tuple):
            return self.variance * _remembered(first, self.on, _products)
        return (_columns(first, self.on) * self.variance) @ _columns(second, self.on).T

    def diagonal(self, sites: Sites) -> Floats:
        return (_columns(sites, self.on) ** 2 * self.variance).sum(axis=1)

    def traces(self, sites: Sites, weights: Floats) -> Floats:
        columns = _columns(sites, self.on)
        by_slope = (columns * (weights @ columns)).sum(axis=0) * self.variance
        return by_slope if isinstance(self.variance, tuple) else by_slope.sum(keepdims=True)

    def slopes(self, sites: Sites, weights: Floats, vector: Floats) -> Slopes:
        columns = _columns(sites, self.on)
        by_slope = (columns * (vector @ columns * self.variance)).T
        products = by_slope if isinstance(self.variance, tuple) else by_slope.sum(axis=0, keepdims=True)
        return Slopes(self.traces(sites, weights), products)


@dataclass(frozen=True)
class Constant(Covariance):
    """The covariance of a random level that all sites share."""

    variance: Parameter = parameter(Unit.VARIANCE)

    def matrix(self, first: Sites, second: Sites) -> Floats:
        return np.broadcast_to(float(self.variance), (len(first), len(second)))

    def diagonal(self, sites: Sites) -> Floats:
        return np.full(len(sites), float(self.variance))

    def traces(self, sites: Sites, weights: Floats) -> Floats:
        return np.array([self.variance * weights.sum()])
