"""The default's link between a Gaussian model and the measured values: a transform, and a floor at zero."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.bounds import BELOW, Sides
from geosmooth.engine.core.sample import Sample

POWERS = {"none": 1.0, "sqrt": 0.5, "log": 0.0}
# Means over an error are sums over these normal scores.
SCORES = np.linspace(-3.5, 3.5, 21)
WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
_NOISE_FACTORS = (0.5, 1.5)  # The least and the most by which noise is scaled, to keep the values' total.
_SITES_AT_ONCE = 4096  # Their sums fit the processor's cache.


@dataclass(frozen=True)
class Warp:
    """The latent value (value + `shift`) ^ `power`, or its logarithm for the power 0.

    The measurements show the curve only from `low` to `high`, so beyond these it runs on straight. With a
    `floor`, a value of zero stands for any latent value up to that of zero.
    """

    power: float = 1.0
    shift: float = 0.0
    low: float = 0.0
    high: float = np.inf
    floor: bool = False

    @classmethod
    def of(cls, power: float, values: Floats, extremes: tuple[float, float], stops_at_zero: bool) -> Warp:
        """Return the warp of this power for some values, from an input with these `extremes`."""
        lowest, highest = extremes
        has_floor = stops_at_zero and lowest == 0 < highest
        if power == 1 or not highest:
            return cls(floor=has_floor)
        # At zero the curve is infinitely steep, and so would the likelihood be infinite.
        shift = float(values[values > 0].min(initial=highest)) if lowest == 0 else 0.0
        return cls(power, shift, 0.0 if stops_at_zero else lowest, highest, has_floor)

    @property
    def name(self) -> str:
        """The name of the transform, as the option `transform` spells it."""
        return next((name for name, power in POWERS.items() if power == self.power), str(self.power))

    @property
    def is_linear(self) -> bool:
        return self.power == 1 and not self.floor

    def _curve(self, values: Floats | float) -> Floats:
        with np.errstate(divide="ignore"):
            return np.power(values + self.shift, self.power) if self.power else np.log(values + self.shift)

    def _stretch(self, values: Floats | float) -> Floats:
        """Return the change of the value for each unit of the latent value."""
        return np.power(values + self.shift, 1 - self.power) / (self.power or 1)

    def forward(self, values: Floats) -> Floats:
        if self.power == 1:
            return values
        within = np.clip(values, self.low, self.high)
        beyond = np.divide(values - within, self._stretch(within), out=0 * values, where=values != within)
        return self._curve(within) + beyond

    def back(self, latent: Floats) -> Floats:
        """Return the values, before any floor."""
        if self.power == 1:
            return latent
        low, high = self._curve(self.low), self._curve(self.high)
        if self.floor:  # With a mirror image below the floor, interpolated quantiles cross it without bias.
            return np.copysign(replace(self, floor=False).back(low + np.abs(latent - low)), latent - low)
        within = np.clip(latent, low, high)
        values = (within ** (1 / self.power) if self.power else np.exp(within)) - self.shift
        beyond = latent - within
        return values + beyond * np.where(beyond > 0, self._stretch(self.high), self._stretch(self.low))

    def median(self, latent: Floats) -> Floats:
        """Return the values, none below any floor."""
        return np.maximum(self.back(latent), 0) if self.floor else self.back(latent)

    def log_slopes(self, values: Floats) -> Floats:
        """Return the logarithm of the derivative of `forward`, which makes likelihoods comparable."""
        return 0 * values if self.power == 1 else -np.log(self._stretch(values))

    def latent(self, sample: Sample) -> Sample:
        """Return the sample with its latent values."""
        return replace(sample.through(self.forward), sides=self.sides_of(sample.values, sample.sides))

    def sides_of(self, values: Floats, sides: Sides | None) -> Sides | None:
        """Return the sides of the latent values: those of the values, and the zeros below any floor."""
        if not (self.floor and (values <= 0).any()):
            return sides
        return np.where(values <= 0, BELOW, 0 if sides is None else sides).astype(np.int8)

    def means(
        self, centre: Floats, deviation: Floats, errors: Floats = SCORES, about: Floats | None = None
    ) -> Floats:
        """Return the mean value of `centre` + `deviation` x `errors`, or its mean square `about` others."""
        means, unfloored = np.empty(len(centre)), replace(self, floor=False)
        least = self.forward(np.zeros(1)) if self.floor else -np.inf
        for start in range(0, len(centre), _SITES_AT_ONCE):
            part = slice(start, start + _SITES_AT_ONCE)
            values = unfloored.back(np.maximum(centre[part] + errors[:, None] * deviation[part], least))
            means[part] = WEIGHTS @ (values if about is None else (values - about[part]) ** 2)
        return means


def balancing_factor(excess: Callable[[float], float]) -> float:
    """Return the factor on the noise that brings the `excess` of some means over the values nearest to 0."""
    from scipy.optimize import brentq  # It is slow to load.

    low, high = _NOISE_FACTORS
    if excess(low) >= 0:
        return low
    return high if excess(high) <= 0 else brentq(excess, low, high, xtol=1e-3)


def is_very_skewed(values: Floats) -> bool:
    """Return whether the mean of the positive values is over twice their median."""
    positive = values[values > 0]
    return bool(len(positive) and positive.mean() > 2 * np.median(positive))
