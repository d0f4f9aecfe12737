"""Detect negative numbers that are codes: -1 for a trace of rain, or -2 for less than a limit of 2."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.points.suspect_values import is_marker
from geosmooth.adapters.tables.codes import recode_options
from geosmooth.errors import DataWarning

_MOST_CODES = 6  # With more distinct negative values than this, they are taken as real readings.
_MOST_READINGS_KEPT = 100_000
# Zeros pile up if they are this many times as frequent as any other reading, and at least this many.
_PILE_OF_ZEROS, _FEWEST_ZEROS = 3, 5
_SIGNIFICANCE_LEVEL = 0.005  # Negative values that are less likely to be real readings get a warning.


class NegativeCodes:
    """Tells a few coded values from the low end of a quantity that can be negative, such as a temperature."""

    def __init__(self) -> None:
        self._negatives: Counter[float] = Counter()
        self._readings = np.empty(0)

    def add(self, numbers: Floats) -> None:
        """Count the negative values of one chunk, and keep a sample of the other values."""
        if len(self._negatives) > _MOST_CODES:
            return
        values, counts = np.unique(numbers[numbers < 0], return_counts=True)
        real = np.flatnonzero(~is_marker(values))[: _MOST_CODES + 1]
        self._negatives.update({float(f"{values[at]:.7g}"): int(counts[at]) for at in real})
        if len(self._readings) < _MOST_READINGS_KEPT:
            self._readings = np.r_[self._readings, numbers[numbers >= 0][:_MOST_READINGS_KEPT]]

    def warnings(self, name: str) -> list[DataWarning]:
        """Return a warning if the negative values of the column called `name` look like codes."""
        positive = self._readings[self._readings > 0]
        if not (0 < len(self._negatives) <= _MOST_CODES and len(positive)):
            return []
        if not (self._piles_up_at_zero(positive) or self._chance_of_readings(positive) < _SIGNIFICANCE_LEVEL):
            return []
        codes = sorted(self._negatives, reverse=True)
        has_zeros = len(positive) < len(self._readings)
        # A laboratory writes minus its limit, and reports no zeros.
        amounts = {f"{code:g}": 0 if has_zeros else min(-code, positive.min()) / 2 for code in codes}
        return [
            DataWarning(
                f'"{name}" is {" or ".join(amounts)} in {self._negatives.total():,} of its rows, and '
                "otherwise never negative. Those were mapped as real values. If they are codes for a trace, "
                f"or for less than a limit of detection, give their amounts: {recode_options(amounts)}. "
                "Name a code with `missing` only if it means that nothing was measured."
            )
        ]

    def _piles_up_at_zero(self, positive: Floats) -> bool:
        """Return whether the readings pile up at zero, as they do only if they cannot be negative."""
        zeros = len(self._readings) - len(positive)
        commonest = int(np.unique(positive, return_counts=True)[1].max())
        return zeros >= max(_FEWEST_ZEROS, _PILE_OF_ZEROS * commonest)

    def _chance_of_readings(self, positive: Floats) -> float:
        """Return the chance that real negative readings would be this round and repeat this often."""
        codes, rows = len(self._negatives), self._negatives.total()
        decimals = max(len(f"{code:.7f}".rstrip("0").partition(".")[2]) for code in self._negatives)
        is_as_round = np.isclose(positive, np.round(positive, decimals), rtol=1e-6, atol=0)
        chance = ((is_as_round.sum() + 1) / (len(positive) + 1)) ** codes
        distinct = np.unique(self._readings)
        if rows - codes < 2 or len(distinct) < 2:  # One repeat may be a row that was entered twice.
            return float(chance)
        # Count the values that real readings could take, from the lowest code up to the other values.
        steps = round((distinct[0] - min(self._negatives)) / np.diff(distinct).min())
        possible_values = max(min(steps, len(distinct)), codes)
        # The repeats could have fallen on any of those values, and not only on the round ones.
        ways = math.comb(possible_values, codes)
        return float(min(chance, ways * (codes / possible_values) ** rows))
