"""Turning kriged values and their expected errors into predictions and calibrated bounds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.intervals import Estimate, estimate_around

_PRIOR_ERRORS_IN_A_TAIL = 10.0  # With fewer errors than this beyond a bound, Student's t counts for more.
_MOST_SMEARING = 1.5


@dataclass(frozen=True)
class ValueScale:
    """The scale on which the values are kriged: themselves or their square roots, divided by `unit`.

    No result lies below `lowest`. The mean of a squared variable exceeds the square of its mean by its
    variance, of which the share `smearing` is added.
    """

    is_root: bool
    unit: float
    lowest: float
    smearing: float = 1.0

    @classmethod
    def of(cls, values: Floats, is_root: bool, lowest: float) -> ValueScale:
        """Return the scale on which the values of a usual date have a standard deviation of 1."""
        varies = np.nanmax(values, axis=0) > np.nanmin(values, axis=0)
        spreads = np.nanstd(np.sqrt(values) if is_root else values, axis=0)[varies]
        unit = float(np.median(spreads)) if varies.any() else 1.0
        return cls(is_root, unit, lowest)

    @property
    def name(self) -> str:
        return "sqrt" if self.is_root else "none"

    def forward(self, values: Floats) -> Floats:
        return (np.sqrt(values) if self.is_root else values) / self.unit

    def back(self, kriged: Floats) -> Floats:
        limited = np.maximum(kriged * self.unit, self.lowest)
        return limited**2 if self.is_root else limited

    def mean(self, kriged: Floats, variances: Floats) -> Floats:
        """Return the expected value, from the kriged one and its error variance on this scale."""
        if self.is_root:
            return self.back(kriged) + self.smearing * self.unit**2 * variances
        return self.back(kriged)

    def std_error(self, kriged: Floats, variances: Floats) -> Floats:
        squares = self.unit**2 * variances
        return np.sqrt(4 * self.back(kriged) * squares + 2 * squares**2 if self.is_root else squares)

    def keeping_total(self, values: Floats, kriged: Floats, variances: Floats, weights: Floats) -> ValueScale:
        """Return the scale whose means at left-out stations add up to the values there."""
        shortfall = weights @ (values - self.back(kriged))
        available = self.unit**2 * (weights @ variances)
        smearing = np.clip(shortfall / available, 0, _MOST_SMEARING) if available else 0.0
        return replace(self, smearing=float(smearing))


@dataclass(frozen=True)
class Quantiles:
    """How many expected errors the bounds lie from a kriged value, and the true errors' root mean square."""

    lower: float
    upper: float
    spread: float

    @classmethod
    def of(cls, z_scores: Floats, weights: Floats, tail: float) -> Quantiles:
        """Return the quantiles that leave the weighted share `tail` of the errors beyond each bound."""
        if not weights.any():
            return cls(0.0, 0.0, 0.0)
        order = np.argsort(z_scores)
        shares = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
        counted = np.interp([tail, 1 - tail], shares, z_scores[order])
        spread = float(np.sqrt(np.average(z_scores**2, weights=weights)))
        count = weights.sum() ** 2 / (weights**2).sum()
        trust = count * tail / (count * tail + _PRIOR_ERRORS_IN_A_TAIL)
        assumed = spread * stdtrit(max(count / 2, 2), np.array([tail, 1 - tail]))
        lower, upper = trust * counted + (1 - trust) * assumed
        return cls(float(lower), float(upper), spread)

    def as_normal(self, tail: float) -> Quantiles:
        """Return the quantiles of a normal distribution with the same spread."""
        return Quantiles(self.spread * ndtri(tail), -self.spread * ndtri(tail), self.spread)

    def around(self, prediction: Floats, scale: ValueScale, kriged: Floats, variances: Floats) -> Estimate:
        """Return the prediction with its bounds, from the kriged values and their error variances."""
        errors = np.sqrt(variances)
        lower, upper = scale.back(kriged + self.lower * errors), scale.back(kriged + self.upper * errors)
        return estimate_around(prediction, lower, upper, scale.std_error(kriged, self.spread**2 * variances))
