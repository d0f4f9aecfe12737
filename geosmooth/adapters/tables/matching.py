"""Find the cells of a column that equal what a user typed, however the file stores them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from geosmooth.adapters.tables.dates import parse_dates
from geosmooth.adapters.tables.numbers import (
    NotANumber,
    cell_texts,
    flag_text_cells,
    parse_numbers,
    typed_number,
)
from geosmooth.errors import ParameterError

COMPARISONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
# Larger integers lose digits as floats, so they are compared only as text.
_EXACT_IN_A_FLOAT = 2**53
_NO_AMOUNTS = (-9999, -999)  # These would pass for the lowest of all.
_TIME_OF_DAY = r"[ t]+\d\d?:\d\d.*"


def levels_of(column: pd.Series) -> tuple[NDArray[np.intp], pd.Series]:
    """Return each row's position among the column's distinct cells, and those cells."""
    try:
        positions, distinct = pd.factorize(column, use_na_sentinel=False)
    except TypeError:  # Lists cannot be hashed.
        positions, distinct = pd.factorize(column.map(str), use_na_sentinel=False)
    return positions, pd.Series(distinct)


def matching(column: pd.Series, wanted: str, decimal: str | None) -> NDArray[np.bool_]:
    """Flag the cells that equal `wanted`: as text in any letter case, as a number, or as a date.

    >>> matching(pd.Series(["-1", "-1.0", "T", "1"]), "-1", ".").tolist()
    [True, True, False, False]
    """
    number = typed_number(wanted)
    if column.dtype.kind in "iuf":
        return _same_number(column, wanted, number)
    positions, distinct = levels_of(column)
    is_match = _same_text(distinct, wanted)
    if number is not None and abs(number) < _EXACT_IN_A_FLOAT:
        with suppress(NotANumber):
            numbers = parse_numbers(distinct.mask(flag_text_cells(distinct, ())[0]), (), decimal)
            is_match = is_match | (numbers == number)
    return is_match[positions]


def comparable(
    column: pd.Series, limit: str, missing: Sequence[str | float], decimal: str | None, order: str | None
) -> tuple[np.ndarray, Any]:
    """Return the cells and the limit as numbers, or else as dates that are as precise as the limit."""
    (level, distinct), number = levels_of(column), typed_number(limit)
    if number is not None:
        with suppress(NotANumber):
            return parse_numbers(distinct, [*missing, *_NO_AMOUNTS], decimal)[level], number
    dates = parse_dates([limit, *cell_texts(distinct).to_pylist()], order, f'The dates in "{column.name}"')
    if (bound := dates.moments[0]) is None or dates.found < 2:
        raise ParameterError(f'`where` compares numbers or dates, and not "{column.name}" with "{limit}".')
    times = np.array([each and each.local for each in dates.moments], f"datetime64[{bound.unit}]")
    return times[1:][level], times[0]


def _same_number(column: pd.Series, wanted: str, number: float | None) -> NDArray[np.bool_]:
    if number is None:
        return column.isna().to_numpy() & (not wanted)
    if column.dtype.kind in "iu" and re.fullmatch(r"-?[0-9]{1,19}", wanted):
        return (column == int(wanted)).fillna(False).to_numpy(dtype=bool)
    with np.errstate(over="ignore"):  # 0.1 has other last digits once it has been through a float32 field.
        spellings = [number, float(np.float32(number))]
    return np.isin(column.to_numpy(dtype=np.float64, na_value=np.nan), spellings)


def _same_text(cells: pd.Series, wanted: str) -> NDArray[np.bool_]:
    pattern = re.escape(wanted)
    if re.match(r"\d{4}-\d\d-\d\d[ Tt]\d", wanted):  # A time may lack its seconds and its zone.
        pattern = re.escape(wanted[:10]) + "[ t]" + re.escape(wanted[11:]) + r"(?:\D.*)?"
    elif wanted:
        pattern += f"(?:{_TIME_OF_DAY})?"
    found = pc.match_substring_regex(cell_texts(cells), f"^{pattern}$", ignore_case=True)
    return found.to_numpy(zero_copy_only=False)
