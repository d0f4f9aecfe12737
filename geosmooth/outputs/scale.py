"""The scale on which a map's values are contoured and coloured."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

_MOST_ROUND_LEVELS = 15
_ROUND = (1, 2, 5)
_WIDEST_RATIO = 1e4  # Of the ends of a log scale.
_FIRST_CLASS = 0.1  # A scale is logarithmic if half of the map would lie within this share of a linear one.


@dataclass(frozen=True)
class Scale:
    """The values from `low` to `high`. A scale that `is_log` may start above the lowest value."""

    low: float
    high: float
    is_log: bool = False

    @classmethod
    def of(cls, values: np.ndarray) -> Scale:
        """Return the scale of some cells, of which at least one has a value."""
        values = values[np.isfinite(values)]
        low, high = float(values.min()), float(values.max())
        if low < 0 or np.median(values) >= _FIRST_CLASS * high:
            return cls(low, high)
        return cls(max(low, high / _WIDEST_RATIO), high, is_log=True)

    def round_levels(self) -> list[float]:
        """Return 1, 2, 5, 10 and so on for a log scale, and otherwise even steps of such a size."""
        if self.is_log:
            return [level for level in _round_numbers(self.low, self.high) if self.low < level < self.high]
        least_step = (self.high - self.low) / _MOST_ROUND_LEVELS
        if least_step <= 1e-9 * abs(self.high):  # The map is flat, but for rounding.
            return []
        return self.multiples_of(min(each for each in _round_numbers(least_step) if each >= least_step))

    def multiples_of(self, step: float) -> list[float]:
        first, last = math.floor(self.low / step) + 1, math.ceil(self.high / step) - 1
        return [float(f"{count * step:.14g}") for count in range(first, last + 1)]


def round_below(number: float) -> float:
    """Return the largest of 1, 2, 5, 10 and the like that does not exceed a positive number."""
    return max(each for each in _round_numbers(number / 10) if each <= number)


def _round_numbers(low: float, high: float = 0) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(max(low, high))) + 2)
    return [float(f"{digit}e{power}") for power in powers for digit in _ROUND]
