"""The covariance of samples from a depth: one along the ground, times one down the profile.

The vertical covariance V is computed among some knots, and is linear between them. A sample over an interval
is thus a weighted mean of the knots, and samples with the weights W have the covariance W V W'.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.sites import DEPTH, PROFILE, Sites
from geosmooth.engine.covariance.correlations import FORMS
from geosmooth.engine.covariance.interface import STEP, Covariance, Slopes
from geosmooth.engine.covariance.measurement_errors import MeasurementError
from geosmooth.engine.covariance.priors import Parameter, Unit, parameter
from geosmooth.engine.covariance.structures import Constant

KNOTS = "knots"
"""The column with each site's weights of the knots, which then take the place of its depths."""
_EVEN_KNOTS, _MOST_KNOTS_AT_SAMPLES = 16, 72
_BEYOND = np.geomspace(0.03, 2, 7)  # Further knots lie so many sampled spans above and below the samples.
_MARGIN = 0.25  # A covariate's effect runs on by this share of its sampled range.


@dataclass(frozen=True, eq=False)
class DepthAxis:
    """The rising depths of the `knots`, and the `top` and the `bottom` of all samples."""

    knots: Floats
    top: float
    bottom: float

    @classmethod
    def of(cls, depths: Floats) -> DepthAxis:
        """Return knots that lie densest where the samples with these tops and bottoms do."""
        top, bottom = float(depths.min()), float(depths.max())
        span = bottom - top or 1.0
        levels = np.r_[depths.ravel(), depths.mean(axis=1)]
        shares = np.linspace(0, 1, _MOST_KNOTS_AT_SAMPLES)
        at_samples = np.unique(np.quantile(levels, shares, method="nearest"))
        even = np.linspace(top, top + span, _EVEN_KNOTS)
        in_gaps = even[np.abs(even[:, None] - at_samples).min(axis=1) > span / _EVEN_KNOTS / 2]
        return cls(
            np.unique(np.r_[top - span * _BEYOND, at_samples, in_gaps, bottom + span * _BEYOND]), top, bottom
        )

    @property
    def shares(self) -> Floats:
        """The knots, counted from 0 at the top to 1 at the bottom."""
        return (self.knots - self.top) / (self.bottom - self.top or 1.0)

    def weights(self, sites: Sites) -> Floats:
        """Return the weight of each knot in the mean over each site's interval."""
        if KNOTS in sites.columns:
            return sites.column(KNOTS)
        return sites.cached(self, lambda _: self.weights_of(sites.column(DEPTH)))

    def weights_of(self, depths: Floats) -> Floats:
        """Each piece of an interval between two knots gives them weights by where its middle lies."""
        starts, steps = self.knots[:-1], np.diff(self.knots)
        top, bottom = np.clip(depths, self.knots[0], self.knots[-1]).T[:, :, None]
        upper, lower = (np.clip((each - starts) / steps, 0, 1) for each in (top, bottom))
        lengths = (lower - upper) * steps
        points = np.flatnonzero(~lengths.any(axis=1))
        lengths[points, np.searchsorted(self.knots[1:-1], top[points, 0])] = 1
        lengths /= lengths.sum(axis=1, keepdims=True)
        of_lower, weights = lengths * (upper + lower) / 2, np.zeros((len(depths), len(self.knots)))
        weights[:, :-1] = lengths - of_lower
        weights[:, 1:] += of_lower
        return weights


class Places(NamedTuple):
    """The `distinct` ones among some sites, whatever their depths, and the `row` of each site among those."""

    distinct: Sites
    row: Indices

    @classmethod
    def of(cls, sites: Sites) -> Places:
        keys = np.column_stack([sites.coordinates, sites.covariates, sites.column(PROFILE, 0)])
        _, first, row = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        return cls(sites.rows(first), row.ravel())

    def spread(self, matrix: Floats) -> Floats:
        return np.asarray(matrix.take(self.row, axis=1).take(self.row, axis=0))


@dataclass(frozen=True)
class SameProfile(MeasurementError):
    """What the samples of one `PROFILE` share, with this `sill`. Other sites each lie in a new profile."""

    sill: Parameter = parameter(Unit.VARIANCE)

    def matrix(self, first: Sites, second: Sites) -> Floats:
        if PROFILE in first.columns and PROFILE in second.columns:
            return self.sill * (first.column(PROFILE)[:, None] == second.column(PROFILE))
        return self.sill * np.eye(len(first)) if first is second else np.zeros((len(first), len(second)))

    def diagonal(self, sites: Sites) -> Floats:
        return np.full(len(sites), float(self.sill))


@dataclass(frozen=True, eq=False)
class CovariateSlopes(Covariance):
    """Random slopes on the standardised covariates, each with this `variance`. `sampled` are the points'."""

    sampled: Floats = field(repr=False)
    variance: Parameter = parameter(Unit.VARIANCE)

    @cached_property
    def _standards(self) -> tuple[Floats, Floats, Floats, Floats]:
        low, high = self.sampled.min(axis=0), self.sampled.max(axis=0)
        deviations = np.where(high > low, self.sampled.std(axis=0), np.inf)
        return (
            low - _MARGIN * (high - low),
            high + _MARGIN * (high - low),
            self.sampled.mean(axis=0),
            deviations,
        )

    def features(self, sites: Sites) -> Floats:
        """Return the columns whose products are the covariance."""
        low, high, means, deviations = self._standards
        return (
            (np.clip(sites.covariates[:, : len(means)], low, high) - means)
            * np.sqrt(self.variance)
            / deviations
        )

    def matrix(self, first: Sites, second: Sites) -> Floats:
        return self.features(first) @ self.features(second).T

    def diagonal(self, sites: Sites) -> Floats:
        return (self.features(sites) ** 2).sum(axis=1)


@dataclass(frozen=True)
class InDepth(Covariance):
    """The covariance of its one part along the ground, times a Matern correlation down the `axis`.

    Attributes
    ----------
    range, smoothness
        Those of the Matern. The range is a share of the sampled depths.
    bend
        Depth is measured on a logarithmic scale, which stretches the top exp(`bend`) times more than the
        bottom. So soil and water may change faster near the surface.
    tilt, bow
        The linear and the quadratic term in depth of the logarithm of the standard deviation.
    """

    parts: tuple[Covariance]
    axis: DepthAxis = field(repr=False, kw_only=True)
    smoothness: float = 1.5
    range: Parameter = parameter(Unit.NUMBER)
    bend: Parameter = parameter(Unit.SIGNED)
    tilt: Parameter = parameter(Unit.SIGNED)
    bow: Parameter = parameter(Unit.SIGNED)

    @property
    def is_error(self) -> bool:
        return self.parts[0].is_error

    @cached_property
    def vertical(self) -> Floats:
        """The covariance among the knots."""
        shares, bend = self.axis.shares, self.bend or 1e-9
        within = np.clip(shares, 0, 1)
        bent = np.log1p(np.expm1(bend) * within) / bend
        from_middle, places = 2 * bent - 1, bent + shares - within
        deviations = np.exp(self.tilt * from_middle + self.bow * (from_middle**2 - 1 / 3))
        correlations = FORMS["matern"](np.abs(places[:, None] - places) / self.range, self.smoothness)
        return correlations * np.outer(deviations, deviations)

    def _between_depths(self, first: Sites, second: Sites) -> Floats:
        of_second = self.axis.weights(second)
        used = of_second.any(axis=0)
        return (self.axis.weights(first) @ self.vertical[:, used]) @ of_second[:, used].T

    def matrix(self, first: Sites, second: Sites) -> Floats:
        places, matrix = second.cached(Places, Places.of), self._between_depths(first, second)
        if first is second:
            matrix *= places.spread(self.parts[0].matrix(places.distinct, places.distinct))
        else:
            matrix *= self.parts[0].matrix(first, places.distinct).take(places.row, axis=1)
        return matrix

    def among(self, sites: Sites) -> Floats:
        return self.matrix(sites, sites)

    def diagonal(self, sites: Sites) -> Floats:
        weights = (
            self.axis.weights(sites) if sites.plan is None else self.axis.weights_of(sites.column(DEPTH)[:1])
        )
        return self.parts[0].diagonal(sites) * np.einsum("ij,ij->i", weights @ self.vertical, weights)

    def slopes(self, sites: Sites, weights: Floats, vector: Floats) -> Slopes:
        places, of_knots, ground = sites.cached(Places, Places.of), self.axis.weights(sites), self.parts[0]
        sums, traces, products = _sums_by_place(places), [], []
        in_depth = self._between_depths(sites, sites)
        by_places, pulls = sums @ (sums @ (weights * in_depth)).T, sums @ (vector[:, None] * in_depth)
        for gradient in ground.gradients(places.distinct):
            traces.append(np.vdot(by_places, gradient))
            products.append(np.einsum("ij,ij->j", pulls, gradient.take(places.row, axis=1)))
        along_ground = places.spread(ground.matrix(places.distinct, places.distinct))
        by_knots, pulls = (
            of_knots.T @ (weights * along_ground) @ of_knots,
            along_ground @ (vector[:, None] * of_knots),
        )
        for up, down in list(self.nudged())[len(traces) :]:
            gradient = (up.vertical - down.vertical) / (2 * STEP)
            traces.append(np.vdot(by_knots, gradient))
            products.append(np.einsum("ij,ij->i", of_knots @ gradient, pulls))
        return Slopes(np.array(traces), np.array(products))

    # Along the ground, targets have the covariances `features` @ `pattern` with the sites at some places. The
    # features are far fewer than the sites.

    def features(self, targets: Sites, places: Places) -> Floats:
        ground = self.parts[0]
        if isinstance(ground, Constant):
            return np.ones((len(targets), 1))
        if isinstance(ground, CovariateSlopes):
            return ground.features(targets)
        return ground.matrix(targets, places.distinct)

    def pattern(self, places: Places) -> csr_array:
        ground = self.parts[0]
        if isinstance(ground, Constant):
            return csr_array(np.full((1, len(places.row)), ground.variance))
        if isinstance(ground, CovariateSlopes):
            return csr_array(ground.features(places.distinct)[places.row].T)
        return _sums_by_place(places)


def _sums_by_place(places: Places) -> csr_array:
    """Return the matrix that adds up the sites of each place."""
    count = len(places.row)
    return csr_array((np.ones(count), (places.row, np.arange(count))), shape=(len(places.distinct), count))
