"""Find columns that change what the values mean: a laboratory's qualifiers, such as "<", and units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geosmooth.adapters.tables.coordinate_columns import words_of
from geosmooth.adapters.tables.matching import levels_of
from geosmooth.adapters.tables.numbers import cell_texts
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import DataWarning

_BELOW, _ABOVE = {"<", "<=", "\u2264"}, {">", ">=", "\u2265"}
# These mean "below the detection limit" only in a column whose name has one of the _QUALIFIER_WORDS.
_LETTERS_FOR_BELOW = {"u", "uj", "nd", "bdl", "<dl", "<lod", "<loq"}
_QUALIFIER_WORDS = {"qualifier", "qual", "flag", "remark", "q"}
_MOST_QUALIFIERS = 20  # A column with more distinct cells is not a column of qualifiers.
_MOST_UNITS_SHOWN = 5
_UNITS_WITHOUT_SLASH = {"%", "ppm", "ppb", "mm", "cm", "m", "in", "ft"}


class LimitMarks(NamedTuple):
    """The `column` of qualifiers, and flags for the rows that it marks as `below` or `above` a limit."""

    column: str
    below: NDArray[np.bool_]
    above: NDArray[np.bool_]


def limit_marks(table: Table, value_name: str) -> LimitMarks | None:
    """Find a column next to the values that marks some of them as detection limits.

    If both neighbours have such marks, as in a table of several analytes, the one named after the values is
    used, or else the one before them.
    """
    positions = table.matches(value_name)[:1]
    neighbours = [at + step for at in positions for step in (-1, 1) if 0 <= at + step < len(table.columns)]
    value_words = set(words_of(value_name))
    for position in sorted(neighbours, key=lambda at: not value_words <= set(words_of(table.columns[at]))):
        name, column = table.columns[position], table.frame.iloc[:, position]
        if column.dtype.kind in "iufb" or len(levels_of(column[:1000])[1]) > _MOST_QUALIFIERS:
            continue
        level, distinct = levels_of(column)
        marks = [mark.lower() for mark in cell_texts(distinct).to_pylist()]
        below = _BELOW | _LETTERS_FOR_BELOW if _QUALIFIER_WORDS & set(words_of(name)) else _BELOW
        is_below, is_above = (np.isin(marks, list(side))[level] for side in (below, _ABOVE))
        if (is_below | is_above).any():
            return LimitMarks(name, is_below, is_above)
    return None


def unit_warnings(table: Table, rows: NDArray[np.intp]) -> list[DataWarning]:
    """Warn if a column of units holds several different units of measurement in these rows.

    A column named "unit" may also hold geological or management units, which have no slash or % sign.
    """
    for position, name in enumerate(table.columns):
        if {"unit", "units", "uom"} & set(words_of(name)):
            cells = cell_texts(levels_of(pd.Series(table.frame.iloc[rows, position]))[1]).to_pylist()
            units = list({cell.lower(): cell for cell in cells if _is_unit_of_amount(cell)}.values())
            if len(units) > 1:
                listed = ", ".join(f'"{unit[:20]}"' for unit in units[:_MOST_UNITS_SHOWN])
                message = f'"{name}" holds several units: {listed}. The values were mapped as they are.'
                return [DataWarning(f"{message} Convert them to one unit first.")]
    return []


def _is_unit_of_amount(cell: str) -> bool:
    return ("/" in cell and cell.lower() != "n/a") or cell.lower() in _UNITS_WITHOUT_SLASH
