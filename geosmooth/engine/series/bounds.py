"""Turning kriged values and their expected errors into predictions and calibrated bounds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, stdtrit

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.distribution import NORMAL, Distribution, QuantileTable, Shape, outline_scores
from geosmooth.engine.core.limits import Limits
from geosmooth.engine.core.warp import Warp, balancing_factor

_PRIOR_ERRORS_IN_A_TAIL = 10.0  # With fewer errors than this beyond a bound, Student's t counts for more.


@dataclass(frozen=True)
class ValueScale:
    """The scale on which the values are kriged: the latent values of a `warp`, divided by `unit`.

    The warp's power is 1, 0.5 or 0, whose means have formulas that are quick enough for many dates. No
    result lies outside the `limits`. `smearing` multiplies the standard deviation of an error in a mean.
    """

    warp: Warp
    unit: float
    limits: Limits
    smearing: float = 1.0

    @classmethod
    def of(cls, values: Floats, warp: Warp, limits: Limits) -> ValueScale:
        """Return the scale on which the values of a usual date have a standard deviation of 1."""
        varies = np.nanmax(values, axis=0) > np.nanmin(values, axis=0)
        spreads = np.nanstd(warp.forward(values), axis=0)[varies]
        return cls(warp, float(np.median(spreads)) if varies.any() else 1.0, limits)

    def forward(self, values: Floats) -> Floats:
        return self.warp.forward(values) / self.unit

    def back(self, kriged: Floats) -> Floats:
        """Return the values, before any limit."""
        return self.warp.back(kriged * self.unit)

    def mean(self, kriged: Floats, variances: Floats) -> Floats:
        """Return the mean value over a normal error of these variances, which are on this scale."""
        warp, centre = self.warp, self.unit * kriged
        if warp.is_linear:
            return self.limits.clip(centre)
        squares = (self.smearing * self.unit) ** 2 * variances
        if not warp.power:
            return self.limits.clip(warp.back(centre + squares / 2))
        if not warp.floor:
            return self.limits.clip(warp.back(centre) + squares)
        floor, deviation = float(warp.forward(np.zeros(1))[0]), np.maximum(np.sqrt(squares), 1e-100)
        z = np.clip((centre - floor) / deviation, -30, 30)
        above, edge = ndtr(z), deviation * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        if warp.power == 1:
            means = centre * above + edge
        else:
            means = (centre**2 + squares - floor**2) * above + (centre + floor) * edge
        return np.maximum(means, 0) * (squares > 0) + self.limits.clip(self.back(kriged)) * (squares == 0)

    def mapped(self, kriged: Floats, variances: Floats, noise: Floats) -> Floats:
        """Return the value for the map, given the variance of the error and the part of it that is `noise`.

        On the logarithms it is the typical local mean, as in a single map. Otherwise the doubt about the
        surface raises a mean so little that it is averaged too, and the maps of many dates add up to totals.
        """
        return self.mean(kriged, variances if self.warp.power else np.minimum(noise, variances))

    def std_error(self, kriged: Floats, variances: Floats) -> Floats:
        deviations = np.sqrt(variances)
        if self.warp.is_linear:
            return self.unit * deviations
        low, high = (self.limits.clip(self.back(kriged + each * deviations)) for each in (-2, 2))
        return (high - low) / 4

    def keeping_total(self, values: Floats, kriged: Floats, variances: Floats, weights: Floats) -> ValueScale:
        """Return the scale whose means at left-out stations add up to the values there."""

        def excess(smearing: float) -> float:
            return float(weights @ (replace(self, smearing=smearing).mean(kriged, variances) - values))

        if self.warp.is_linear or not self.warp.power:  # On the logarithms, one value would rule the total.
            return self
        return replace(self, smearing=balancing_factor(excess))


@dataclass(frozen=True)
class ErrorShape:
    """The `shape` of the errors in units of their root mean square, which is `spread` expected errors."""

    shape: Shape
    spread: float

    @classmethod
    def of(cls, z_scores: Floats, weights: Floats, level: float) -> ErrorShape:
        """Return the shape of the weighted errors, with exact bounds at this level among others."""
        if not (weights * z_scores).any():
            return cls(NORMAL, 0.0)
        order, scores = np.argsort(z_scores), outline_scores(level)
        spread = float(np.sqrt(np.average(z_scores**2, weights=weights)))
        shares = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
        counted = np.interp(ndtr(scores), shares, z_scores[order] / spread)
        count = weights.sum() ** 2 / (weights**2).sum()
        beyond = count * ndtr(-np.abs(scores))
        trust = beyond / (beyond + _PRIOR_ERRORS_IN_A_TAIL)
        assumed = stdtrit(max(count / 2, 2), ndtr(scores))
        return cls(QuantileTable(scores, trust * counted + (1 - trust) * assumed), spread)

    def around(
        self, prediction: Floats, scale: ValueScale, kriged: Floats, variances: Floats
    ) -> Distribution:
        """Return the distribution of the values, from the kriged ones and their expected error variances."""
        variances = self.spread**2 * variances
        on_scale = Distribution.around(kriged, np.sqrt(variances), self.shape)
        std_error = scale.std_error(kriged, variances)
        return Distribution(prediction, std_error, lambda score: scale.back(on_scale.at_score(score))).within(
            scale.limits
        )
