"""Intervals for a surface with edges.

On one side of an edge the error is the noise. But close to the edge the side is unknown, and a wrong guess is
out by the whole step. So a bound is a multiple of the local noise, plus the step wherever the share of the
closest points that lie across it reaches a threshold. The multiple and the threshold are calibrated on the
leave-one-out errors, separately for flat ground and for the ground beside edges.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from geosmooth.engine.core.arrays import Flags, Floats
from geosmooth.engine.core.distribution import LEVELS, Distribution, score_of
from geosmooth.engine.core.intervals import IntervalModel, IntervalOptions
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.methods.local.estimator import LocalEstimator
from geosmooth.engine.methods.local.influence import NORM, VALUE
from geosmooth.engine.methods.local.m_settings import (
    ABOVE,
    BELOW,
    DISTANCE,
    MEASURED,
    SHARE_ABOVE,
    SHARE_BELOW,
    SPREAD,
)
from geosmooth.engine.uncertainty.gap_growth import GapGrowth

_BESIDE_EDGE = 1e-3  # A place is beside an edge if more than this share of the close weight is off the fit.
_PSEUDO_POINTS = 3.0  # The weight, in points, of the typical spread in the local noise.
_PRIOR_POINTS = 20  # The weight, in points, of Student's quantile in a calibrated multiple.
_GROSS = 6.0  # An outlier is gross if its error, less any step, exceeds this many standard errors.
_SPREADS_IN_GAP = 3.0  # A gap adds a standard deviation of at most this many times the local noise.
_WITH_BIAS = 1.5  # In the plane, at the best bandwidth, the squared bias is half the variance.
# Beside edges, this share of the allowed misses may lie outside even a bound that includes the step.
_MISSES_BEYOND_THE_STEP = 0.6


class RobustFit(LocalEstimator):
    """The members of `RobustSmoother` that `EdgeInterval` needs."""

    scale_: float
    smoothed_sample: Sample
    """The values less any trend on the covariates."""

    @property
    @abstractmethod
    def outliers_(self) -> Flags: ...

    @abstractmethod
    def trend_at(self, covariates: Floats) -> Floats: ...


@dataclass(frozen=True)
class _Bounds:
    """The rule for the bounds at one level.

    A bound lies `flat_multiple` times the noise from the fit, or `edge_multiple` times beside an edge. It
    takes in the step where the share of the points across the edge is at least `least_share`. `coverage` is
    the share of all points that the bounds hold, which gross outliers may keep below the level.
    """

    flat_multiple: float
    edge_multiple: float
    least_share: float
    coverage: float


class _Calibration:
    """The typical noise, and the `bounds` at each of the `LEVELS` and one more, by normal score."""

    def __init__(self, estimator: RobustFit, level: float) -> None:
        sample, inlier = estimator.smoothed_sample, ~estimator.outliers_
        fits = estimator.held_out_local_fits[estimator.sample.location_of]
        spreads = fits[:, SPREAD]
        noisy = spreads > 1e-3 * estimator.scale_
        self._typical_spread = float(np.median(spreads[noisy]) if noisy.mean() > 0.2 else np.mean(spreads))
        gap_start = float(np.quantile(fits[:, DISTANCE], 0.95)) * (1 + 1e-6)
        cleaned = sample.by_location(np.where(inlier, sample.values, fits[:, VALUE]))
        self._growth = GapGrowth(sample.locations, cleaned, gap_start, self._typical_spread**2)
        errors = _LeftOutErrors(fits, sample.values - fits[:, VALUE], self.noise(fits), inlier)
        freedom = max(len(estimator.sample.locations) - 1, 1)
        self.gross_share = float(errors.gross.mean())
        self.bounds = {score_of(each): errors.bounds(each, freedom) for each in sorted({*LEVELS, level})}

    def noise(self, fits: Floats) -> Floats:
        """Return the neighbours' spread about the fit, shrunk to the typical spread where they are few."""
        freedom = np.maximum(1 / fits[:, NORM] - 1, 0)
        squares = freedom * fits[:, SPREAD] ** 2 + _PSEUDO_POINTS * self._typical_spread**2
        return np.sqrt(squares / (freedom + _PSEUDO_POINTS))

    def gap_variance(self, fits: Floats) -> Floats:
        """Return the extra variance in a gap: the variogram's growth, limited by the local roughness.

        Without the limit, a gap in smooth ground would get the variance of rough ground elsewhere.
        """
        return np.minimum(self._growth(fits[:, DISTANCE]), (_SPREADS_IN_GAP * self.noise(fits)) ** 2)


class _LeftOutErrors:
    """The sizes of the leave-one-out errors in units of the noise: `plain`, and `stepped`, less any step."""

    def __init__(self, fits: Floats, errors: Floats, noise: Floats, inlier: Flags) -> None:
        above = errors > 0
        self.share = np.where(above, fits[:, SHARE_ABOVE], fits[:, SHARE_BELOW])
        step = np.where(above, fits[:, ABOVE], fits[:, BELOW]) * (self.share > _BESIDE_EDGE)
        unit = noise * np.sqrt(1 + fits[:, NORM]) + 1e-100
        self.plain, self.stepped = np.abs(errors) / unit, (np.abs(errors) - step) / unit
        self.gross = ~inlier & (self.stepped > _GROSS)
        self.beside = _is_beside_edge(fits)

    def bounds(self, level: float, freedom: int) -> _Bounds:
        """Return the rule whose bounds hold this share of the errors, on flat ground and beside edges."""
        gross, beside = self.gross, self.beside

        def attainable(is_gross: Flags) -> float:
            """Return the coverage to aim for, which falls if gross outliers are over half of the misses."""
            return min(level, _share_of_others(is_gross) * (1 + level) / 2)

        def multiple(sizes: Floats, rows: Flags, coverage: float) -> float:
            of_others = coverage / max(_share_of_others(gross[rows]), 1e-9)
            others = sizes[rows & ~gross]
            return _multiple(others, of_others if len(others) else level, freedom)

        flat_multiple = multiple(self.plain, ~beside, attainable(gross[~beside]))
        aim = attainable(gross[beside])
        ceiling = min(
            aim + (1 - level) * (1 - _MISSES_BEYOND_THE_STEP),
            1 - (1 - aim) / 2,
            _share_of_others(gross[beside]) * (3 + level) / 4,
        )
        edge_multiple = max(flat_multiple, multiple(self.stepped, beside, ceiling))
        # The largest threshold on the share at which each point would still be inside its interval.
        plain, stepped, share = self.plain[beside], self.stepped[beside], self.share[beside]
        needed = np.where(plain <= edge_multiple, 1.0, share * (stepped <= edge_multiple))
        allowed = int((1 - aim) * (len(needed) + 1))
        least_share = max(np.sort(needed)[allowed - 1] if allowed else 0.0, _BESIDE_EDGE)
        return _Bounds(flat_multiple, edge_multiple, least_share, attainable(gross))


def _share_of_others(is_gross: Flags) -> float:
    return 1 - int(is_gross.sum()) / max(len(is_gross), 1)


def _multiple(sizes: Floats, level: float, freedom: int) -> float:
    """Return the quantile of the sizes, blended into Student's quantile where they are too few to show it."""
    count = len(sizes)
    seen = min(level, count / (count + 1))
    student, at_seen = stdtrit(freedom, (1 + np.array([level, seen])) / 2)
    observed = max(np.quantile(sizes, seen, method="weibull"), 0) * student / at_seen if count else 0.0
    return float((count * observed + _PRIOR_POINTS * student) / (count + _PRIOR_POINTS))


class EdgeInterval(IntervalModel):
    """The robust smoother's prediction or confidence interval, which spans the step beside an edge."""

    def __init__(self, estimator: RobustFit, options: IntervalOptions) -> None:
        super().__init__(estimator, options)
        self._robust, level = estimator, options.level
        self._calibration = estimator.shared_constant(
            f"edges at {level}", lambda: _Calibration(estimator, level)
        )
        if (coverage := self._calibration.bounds[score_of(level)].coverage) < level:
            self.approximations = (
                f"{self._calibration.gross_share:.0%} of the points are gross outliers. "
                f"The intervals are for the others, so they hold about {coverage:.0%} of all.",
            )

    def at(self, sites: Sites) -> Distribution:
        return self._distribution(self._robust.local_fits(sites), sites.covariates)

    def left_out(self) -> Distribution | None:
        if self.kind != "prediction":
            return None
        sample = self._robust.sample
        return self._distribution(self._robust.held_out_local_fits[sample.location_of], sample.covariates)

    def _distribution(self, fits: Floats, covariates: Floats) -> Distribution:
        calibration, prediction = self._calibration, fits[:, VALUE] + self._robust.trend_at(covariates)
        relative_variance = 1 + fits[:, NORM] if self.kind == "prediction" else _WITH_BIAS * fits[:, NORM]
        noise, gap_variance = (
            calibration.noise(fits) * np.sqrt(relative_variance),
            calibration.gap_variance(fits),
        )
        beside, in_doubt = _is_beside_edge(fits), fits[:, MEASURED] == 0

        def offset(score: float) -> Floats:
            """Return how far the quantile lies from the fit, by the rule of the nearest calibrated level."""
            nearest = min(calibration.bounds, key=lambda calibrated: abs(calibrated - abs(score)))
            bounds = calibration.bounds[nearest]
            multiple = np.where(beside, bounds.edge_multiple, bounds.flat_multiple) / nearest
            step, share = (ABOVE, SHARE_ABOVE) if score > 0 else (BELOW, SHARE_BELOW)
            spans_step = in_doubt & (fits[:, share] >= bounds.least_share)
            margin = score * np.sqrt((multiple * noise) ** 2 + gap_variance)
            return margin + np.sign(score) * fits[:, step] * spans_step

        z = score_of(self.options.level)
        return Distribution(
            prediction, (offset(z) - offset(-z)) / (2 * z), lambda at: prediction + offset(at)
        )


def _is_beside_edge(fits: Floats) -> Flags:
    return np.maximum(fits[:, SHARE_ABOVE], fits[:, SHARE_BELOW]) > _BESIDE_EDGE
