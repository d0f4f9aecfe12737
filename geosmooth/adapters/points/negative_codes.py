"""Ask about negative numbers that look like codes: -1 for a trace of rain, or -2 for under a limit of 2."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.points.signs import may_be_negative
from geosmooth.adapters.rules import Rules
from geosmooth.adapters.tables.codes import recode_options

_MOST_CODES = 6  # With more distinct negative values than this, they are taken as real readings.
# Zeros pile up if they are this many times as frequent as any other reading, and at least this many.
_PILE_OF_ZEROS, _FEWEST_ZEROS = 3, 5
_SIGNIFICANCE_LEVEL = 0.005  # Negative values that are less likely to be real readings are asked about.


def ask_about_negatives(name: str, numbers: Floats, stated: Collection[float], rules: Rules) -> None:
    """Stop if the few negative numbers are not the low end of a quantity such as a temperature."""
    negatives, readings = numbers[(numbers < 0) & ~np.isin(numbers, list(stated))], numbers[numbers >= 0]
    codes, positive = (
        [float(f"{code:.7g}") for code in np.unique(negatives)[: _MOST_CODES + 1]],
        readings[readings > 0],
    )
    if not (0 < len(codes) <= _MOST_CODES and len(positive)):
        return
    is_signed, are_whole = may_be_negative(name), not (negatives % 1).any()
    is_floored = is_signed is False or (is_signed is None and _piles_up_at_zero(readings))
    if (
        not (is_floored and are_whole)
        and _chance_of_readings(codes, len(negatives), readings) > _SIGNIFICANCE_LEVEL
    ):
        return
    # A laboratory writes minus its limit, and reports no zeros.
    has_zeros = len(positive) < len(readings)
    amounts = {f"{code:.7g}": 0 if has_zeros else min(-code, positive.min()) / 2 for code in reversed(codes)}
    rules.ask(
        "codes",
        f'"{name}" is {" or ".join(amounts)} in {len(negatives):,} of its rows, and otherwise never '
        "negative. If those are codes for a trace, or for less than a limit of detection, give their "
        f"amounts: {recode_options(amounts)}. Name a code with `missing` only if nothing was measured.",
        "If they were measured",
    )


def _piles_up_at_zero(readings: Floats) -> bool:
    """Return whether the readings pile up at zero, as they do only if they cannot be negative."""
    commonest = int(np.unique(readings[readings > 0], return_counts=True)[1].max())
    return bool((readings == 0).sum() >= max(_FEWEST_ZEROS, _PILE_OF_ZEROS * commonest))


def _chance_of_readings(codes: list[float], rows: int, readings: Floats) -> float:
    """Return the chance that real negative readings would be this round, and repeat in this many `rows`."""
    positive, distinct = readings[readings > 0], np.unique(readings)
    decimals = max(len(f"{code:.7f}".rstrip("0").partition(".")[2]) for code in codes)
    is_as_round = np.isclose(positive, np.round(positive, decimals), rtol=1e-6, atol=0)
    # One round number among many fine ones is no evidence: it may be a blunder, or a guess.
    chance = ((is_as_round.sum() + 1) / (len(positive) + 1)) ** len(codes) if rows > 1 else 1.0
    if rows - len(codes) < 2 or len(distinct) < 2:  # One repeat may be a row that was entered twice.
        return float(chance)
    # Count the values that real readings could take, from the lowest code up to the other values.
    steps = round((distinct[0] - min(codes)) / np.diff(distinct).min())
    possible_values = max(min(steps, len(distinct)), len(codes))
    # The repeats could have fallen on any of those values, and not only on the round ones.
    ways = math.comb(possible_values, len(codes))
    return float(min(chance, ways * (len(codes) / possible_values) ** rows))
