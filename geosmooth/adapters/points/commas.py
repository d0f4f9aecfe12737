"""Notice a comma or a point in a column of values that may not mean what the rest of the file suggests."""

from __future__ import annotations

import re

import pandas as pd

from geosmooth.adapters.tables.numbers import cell_texts, shown_decimal

_SAMPLED_CELLS = 2000
_FEWEST_FOR_FLAGS, _MOST_FLAGS = 20, 3


def comma_question(column: pd.Series, decimal: str | None) -> str | None:
    """Return the question about a column such as 1,234 or +0123,1, in a file with this `decimal` mark."""
    if not decimal or pd.api.types.is_numeric_dtype(column):
        return None
    sample = column.iloc[:: max(1, len(column) // _SAMPLED_CELLS)]
    texts = sample[[isinstance(cell, str) for cell in sample]] if sample.dtype == object else sample
    cells, mark = cell_texts(texts).to_pylist(), "." if decimal == "," else ","
    if not (marked := [cell for cell in cells if mark in cell]):
        return None
    if all(re.fullmatch(r"[-+]?\d+,\d", cell) for cell in marked):
        endings = {cell[-1] for cell in marked}
        are_few = len(marked) >= _FEWEST_FOR_FLAGS and len(endings) <= _MOST_FLAGS and endings - {"0", "5"}
        if are_few or any(re.match(r"\+|-?0\d", cell) for cell in marked):
            return (
                f'"{column.name}" holds cells such as "{marked[0]}", which look like a value and its quality '
                "flag. Split them into two columns. If the comma marks decimals, give `decimal='comma'`."
            )
    # Where the numbers below a thousand have no mark, it cannot be that of three decimals.
    has_hundreds = any(re.fullmatch(r"[-+]?[1-9]\d\d", cell) for cell in cells)
    doubtful = [cell for cell in marked if re.fullmatch(r"[-+]?\d+[.,]\d{3}", cell)]
    if has_hundreds or not doubtful or shown_decimal([texts]) is not None:
        return None
    return (
        f'"{column.name}" holds "{doubtful[0]}", in which "{mark}" could mark decimals or thousands. '
        "Name the decimal mark: `decimal='point'` or `decimal='comma'`."
    )
