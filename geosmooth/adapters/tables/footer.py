"""Remove the totals and remarks that people put under a table."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from geosmooth.adapters.tables.header import is_quantity
from geosmooth.adapters.tables.numbers import NotANumber, is_word, parse_numbers
from geosmooth.adapters.tables.table import Table

_MAX_FOOTER_ROWS = 10  # The most rows that a footer may have.
_LABEL = re.compile(
    r"(?i)\W*(?:grand |sub)?(?:totals?|totale|sum|summe|somme|suma|gesamt|mean|average|mittel\w*|moyenne"
    r"|avg|median|(?:max|min)(?:imum)?|st\.? ?dev|std|sd|count)\W*"
)


def without_footer(table: Table, x: int, y: int) -> Table:
    """Drop trailing rows of totals or remarks. `x` and `y` are the coordinates' positions."""
    end = count = len(table.frame)
    if not (table.origin.numbered and table.origin.is_last):
        return table
    while end > max(count - _MAX_FOOTER_ROWS, 1) and _is_footer(table, end - 1, x, y):
        end -= 1
    if end == count:
        return table
    note = f"From {table.where(end)} on, the table holds totals or remarks, which were passed over."
    return replace(table, frame=table.frame.iloc[:end]).noted(note)


def _is_footer(table: Table, row: int, x: int, y: int) -> bool:
    cells = ["" if pd.isna(cell) else str(cell) for cell in table.frame.iloc[row]]
    labelled = any(_LABEL.fullmatch(cell[:50]) for cell in cells)
    x_is_number, y_is_number = is_quantity(cells[x]), is_quantity(cells[y])
    if not (x_is_number and y_is_number):
        is_remark = not (x_is_number or y_is_number) and is_word(cells[x]) != is_word(cells[y])
        return labelled or is_remark
    # A station may be called Total, so the coordinates must also be statistics of the rows above.
    return labelled and all(_is_column_statistic(table, row, position) for position in (x, y))


def _is_column_statistic(table: Table, row: int, position: int) -> bool:
    """Return whether a cell equals a statistic of the cells above it, to within 1% of their range."""
    try:
        numbers = parse_numbers(table.frame.iloc[: row + 1, position], (), table.decimal)
    except NotANumber:
        return False
    # Other totals may stand between this row and the points.
    above = (
        numbers[:end][np.isfinite(numbers[:end])] for end in range(row, max(row - _MAX_FOOTER_ROWS, 1), -1)
    )
    return any(
        np.abs(numbers[row] - _statistics(part)).min() <= 0.01 * np.ptp(part) for part in above if len(part)
    )


def _statistics(numbers: np.ndarray) -> np.ndarray:
    deviation = numbers.std(ddof=int(len(numbers) > 1))
    return np.r_[numbers.sum(), numbers.mean(), np.quantile(numbers, [0, 0.5, 1]), deviation, len(numbers)]
