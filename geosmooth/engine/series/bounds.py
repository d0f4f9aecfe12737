"""Turning kriged values and their expected errors into predictions and calibrated bounds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, stdtrit

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.distribution import NORMAL, Distribution, QuantileTable, Shape, outline_scores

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
        return Distribution(prediction, std_error, lambda score: scale.back(on_scale.at_score(score)))
