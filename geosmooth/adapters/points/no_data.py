"""Find the numbers that stand for no data, such as -9999 among rainfalls, or ask about them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.rules import Rules

_NINES = [f"{'9' * whole}.{'9' * part}" for whole in range(1, 10) for part in range(5)]
_OTHER_MARKERS = (
    "888 997 998 -888 -8888 8888 -7777 7777 -6999 6999 -7999 7999 -999.25 -273.15 "
    "-32768 -32767 32767 65535 -3276.8 3276.7 6553.5 -2147483648 1e+10 -1e+10 1e+20 -1e+20"
)
# The numbers that commonly mean "no data", in single precision, and how many characters make each peculiar.
_MARKERS = {
    float(np.float32(text)): len(text.replace(".", ""))
    for text in (*_NINES[1:], *(f"-{nines}" for nines in _NINES), *_OTHER_MARKERS.split())
} | {255.0: 2}
_HIGHEST_COAST = 50  # Land that starts lower may stand in a sea of real zeros.
_OUTERMOST = 2  # So many distinct values at either end may be codes that are no known marker.
_FEWEST_READINGS = 10  # Fewer distinct values say too little about which others are possible.


class Verdict(Enum):
    READING = auto()
    DOUBTFUL = auto()
    NO_DATA = auto()


class Code(NamedTuple):
    """A `value` that may mean no data, the number of its `rows`, and the range of the readings."""

    value: float
    rows: int
    low: float
    high: float
    verdict: Verdict

    @property
    def text(self) -> str:
        """The value with all the digits that `missing` needs to match it."""
        single = np.float32(self.value)
        exact = single if float(single) == self.value and self.value % 1 else self.value
        return f"{exact:g}" if abs(self.value) >= 1e15 else np.format_float_positional(exact, trim="-")

    def finding(self, subject: str, places: str) -> str:
        return (
            f"{subject} is {self.text} in {self.rows:,} of its {places}, and otherwise runs from "
            f"{self.low:g} to {self.high:g}"
        )


def marker_length(number: float) -> int:
    """Return 5 for -9999 and 2 for 99, or 0 if the number is no usual marker for no data."""
    return _MARKERS.get(float(np.float32(number)), 0)


def settled_codes(
    subject: str, codes: Collection[Code], rules: Rules, places: str = "rows"
) -> tuple[list[float], list[str]]:
    """Return the values to leave out, with notes for the summary. Ask about any doubtful code."""
    if rules.accepts("codes"):
        return [], []
    for code in codes:
        if code.verdict is Verdict.DOUBTFUL:
            advice = f"If that means no data, give `missing={code.text}`."
            rules.ask("codes", f"{code.finding(subject, places)}. {advice}", "If it was measured")
    notes = [f"{code.finding(subject, places)}, so that was taken for no data." for code in codes]
    return [code.value for code in codes], notes


def find_codes(numbers: Floats, stated: Collection[float] = ()) -> list[Code]:
    """Return the numbers that do not look like readings. Those that the user has `stated` always do."""
    values, counts = np.unique(numbers[np.isfinite(numbers)], return_counts=True)
    is_free = ~np.isin(values, list(stated))
    is_marker = np.isin(values.astype(np.float32), list(_MARKERS)) & is_free
    codes = list(_far_values(values[~is_marker], counts[~is_marker], stated))
    is_reading = ~is_marker & ~np.isin(values, [code.value for code in codes])
    if not is_reading.any():
        return []
    readings, commonest = values[is_reading], counts[is_reading].max()
    codes = [code._replace(low=readings[0], high=readings[-1]) for code in codes]
    for value, rows in zip(values[is_marker].tolist(), counts[is_marker].tolist(), strict=True):
        verdict = _verdict_on_marker(value, rows, readings, int(commonest))
        codes.append(Code(value, rows, readings[0], readings[-1], verdict))
    return [code for code in codes if code.verdict is not Verdict.READING]


def zero_as_code(heights: Floats, verdict: Verdict) -> list[Code]:
    """Return zero with this verdict if a raster has it far below all else, as round a clipped DEM."""
    others, zeros = heights[heights > 0], int((heights == 0).sum())
    if not zeros or (heights < 0).any() or len(np.unique(others[:10_000])) < _FEWEST_READINGS:
        return []
    is_far_below = others.min() > max(np.ptp(others) / 2, _HIGHEST_COAST)
    return [Code(0.0, zeros, others.min(), others.max(), verdict)] if is_far_below else []


def _remoteness(value: float, readings: Floats) -> float:
    """Return how far the value lies beyond the sorted, distinct readings, as a multiple of their range.

    Amounts are often skewed, so a high one is also judged by its logarithm, from their middle up.
    """
    low, high = readings[0], readings[-1]
    remoteness = max(low - value, value - high, 0) / (high - low or abs(high) or 1)
    middle = readings[(len(readings) - 1) // 2]
    if value > high > middle > 0 and low >= 0:
        return min(remoteness, math.log(value / high) / math.log(high / middle))
    return remoteness


def _verdict_on_marker(value: float, rows: int, readings: Floats, commonest: int) -> Verdict:
    """Judge a number such as -999 by how many signs of a code it shows. A true 99 shows at most one."""
    length, remoteness = marker_length(value), _remoteness(value, readings)
    is_only_negative = value < 0 <= readings[0]
    if remoteness < 0.5 and not is_only_negative:
        piles_up = length > 2 and not 0 < value < 100 and rows > 3 * commonest
        return Verdict.DOUBTFUL if piles_up else Verdict.READING
    signs = sum([length > 2, length > 3, rows > 1, remoteness > 1, remoteness > 3, is_only_negative])
    may_be_a_hot_spot = rows == 1 and 0 < value < 1000 and length <= 3
    if signs > 2 and not may_be_a_hot_spot:
        return Verdict.NO_DATA
    return Verdict.DOUBTFUL if signs >= 2 else Verdict.READING


def _far_values(values: Floats, counts: np.ndarray, stated: Collection[float]) -> Iterator[Code]:
    """Yield the outermost values that look like codes, as -9999 does after a change of unit.

    A high value may be a hot spot, or the most that an instrument can read, so it is at most doubtful.
    """
    if len(values) < _FEWEST_READINGS:
        return
    readings = values[_OUTERMOST:-_OUTERMOST]
    for at in (*range(_OUTERMOST), *range(-_OUTERMOST, 0)):
        value, rows = float(values[at]), int(counts[at])
        remoteness = _remoteness(value, readings) if value and value not in stated else 0
        if value < 0 and rows > 1 and remoteness > (10 if readings[0] >= 0 else 100):
            yield Code(value, rows, readings[0], readings[-1], Verdict.NO_DATA)
        elif (rows > 2 and remoteness > (2 if value < 0 else 5)) or (
            value < 0 <= readings[0] and remoteness > 30
        ):
            yield Code(value, rows, readings[0], readings[-1], Verdict.DOUBTFUL)
