"""Read the measured value of each point, applying the `recode`, `censored` and `missing` options."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.points.commas import comma_question
from geosmooth.adapters.points.nondetects import Marks, limit_column_of, marks_of
from geosmooth.adapters.points.points import PointOptions, Points
from geosmooth.adapters.points.qualifiers import Qualifiers, stated_errors
from geosmooth.adapters.points.units import units_of
from geosmooth.adapters.rules import Question
from geosmooth.adapters.tables.codes import Limits, advice_on_codes, limits_in, means_little
from geosmooth.adapters.tables.matching import levels_of, matching
from geosmooth.adapters.tables.numbers import NotANumber, cell_texts, flag_text_cells, parse_numbers
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import InputError

_ADVICE_ON_KINDS = (
    "If the text names classes, presence or directions, say which with `kind`, as in `kind='class'`."
)
_LABELS_NOTE = "The drawing's texts have no height, and were left out. To map them, give `value='Text'`."
_LEAST_CODE_ON_A_LINE = 9000


@dataclass(frozen=True, eq=False)
class Values:
    """The values of one column, or of one chunk of it, with what was found in reading them."""

    name: str
    numbers: Floats
    limits: int = 0
    """The number of censored values."""
    is_stated: NDArray[np.bool_] | None = None
    """Flags the amounts of codes and limits, which are not suspected of being codes themselves."""
    units: pd.Series | None = None
    """The unit of each row, if a column gives it."""
    question: str | None = None
    """What the user must settle before the values can be mapped."""
    recoded: dict[str, int] = field(default_factory=dict)
    """The number of rows of each code that `recode` gave a number."""
    dropped_codes: dict[str, int] = field(default_factory=dict)
    """The number of rows of each code for a small amount that was listed in `missing`."""
    notes: tuple[str, ...] = ()
    qualifiers: Qualifiers = field(default_factory=Qualifiers)


def read_values(points: Points, name: str | None, options: PointOptions) -> Values:
    """Read the named column, or the geometry's height for "z" or None. NaN marks a missing value."""
    table, column = points.table, value_column(points, name, options.value_option)
    own = None if table.origin.is_scan else next(iter(table.matches(str(column.name))), None)
    amounts, recoded = _recoded(column, options, table.decimal)
    is_recoded = np.isfinite(amounts)
    values = _with_limits(
        table, column.mask(is_recoded) if is_recoded.any() else column, own, is_recoded, options
    )
    values.numbers[is_recoded] = amounts[is_recoded]
    if points.line_of is not None:  # A contour repeats its value by nature, and may lie below zero.
        is_level = (points.line_of >= 0) & (np.abs(values.numbers) < _LEAST_CODE_ON_A_LINE)
        values = replace(
            values, is_stated=is_level if values.is_stated is None else is_level | values.is_stated
        )
    sides = values.qualifiers.sides if values.qualifiers.sides is not None else np.zeros(len(column), np.int8)
    errors, notes = stated_errors(table, own, values.numbers, sides, options)
    low_codes = [code for code in map(str, options.missing) if means_little(code)]
    of_commas = None if options.rules.decimal_mark else comma_question(column, table.decimal)
    return replace(
        values,
        recoded=recoded,
        dropped_codes={code: int(matching(column, code, table.decimal).sum()) for code in low_codes},
        question=of_commas,
        notes=(_LABELS_NOTE, *notes) if own is None and _is_label(table).any() else notes,
        qualifiers=Qualifiers(sides if sides.any() else None, errors),
    )


def _with_limits(
    table: Table, column: pd.Series, own: int | None, is_recoded: NDArray[np.bool_], options: PointOptions
) -> Values:
    """Read a column, which is at position `own` if it is the table's, and apply the rule for non-detects."""
    name, rule = str(column.name), options.rules.censored
    limit_column = None if own is None else limit_column_of(table, own, options)
    written = _limits_in(column, has_limit_column=limit_column is not None)
    numbers = _numbers(table, column, written.cells, options)
    below, above, units = written.below, written.above, units_of(table, own)
    marks = None if own is None else _marks(table, own, limit_column, numbers, options)
    if marks is not None:
        below, above = below | (marks.below & ~is_recoded), above | (marks.above & ~is_recoded)
    if limit_column is not None and below.any():
        limits = table.numbers(limit_column, options.missing)
        # A laboratory leaves the value of a non-detect empty, or writes zero, or writes the limit itself.
        is_given = options.detection_limit is not None
        takes_limit = below & np.isfinite(limits) & (~(numbers > 0) | (is_given & ~written.below))
        numbers[takes_limit] = limits[takes_limit]
        if (of_limits := units_of(table, limit_column)) is not None:
            units = of_limits.where(takes_limit, "" if units is None else units)
    if rule != "drop" and (lacks_limit := (below | above) & np.isnan(numbers)).any():
        raise Question(
            f'"{name}" is a non-detect without a limit in {table.where(int(lacks_limit.argmax()))} of '
            f"{table.name}. Name the column of the limits with `detection_limit`. To leave out all "
            "non-detects, which makes the map too high, give `censored='drop'`."
        )
    numbers[below] *= 0.5 if rule == "half" else 1
    numbers[below | above] *= np.nan if rule == "drop" else 1
    is_limit = below | above
    sides = None if rule else above.astype(np.int8) - below
    return Values(
        name, numbers, int(is_limit.sum()), is_limit | is_recoded, units, qualifiers=Qualifiers(sides)
    )


def _marks(
    table: Table, own: int, limit_column: int | None, numbers: Floats, options: PointOptions
) -> Marks | None:
    """Return the marks of a qualifier, or else those that the limits imply for empty or low `numbers`."""
    if options.rules.accepts("qualifiers"):
        return None
    marks = marks_of(table, own, options.qualifier)
    if marks is not None or limit_column is None:
        return marks
    limits = table.numbers(limit_column, options.missing)
    below = np.isfinite(limits) & (
        np.isnan(numbers) if options.detection_limit is None else ~(numbers > limits)
    )
    return Marks(table.columns[limit_column], below, np.zeros_like(below))


def _recoded(column: pd.Series, options: PointOptions, decimal: str | None) -> tuple[Floats, dict[str, int]]:
    """Return the amount that `recode` gives each row, or NaN, and the number of rows of each code."""
    amounts, counts = np.full(len(column), np.nan), {}
    for code, amount in options.recode.items():
        rows = matching(column, code, decimal) & np.isnan(amounts)
        amounts[rows], counts[code] = amount, int(rows.sum())
    return amounts, counts


def _limits_in(column: pd.Series, has_limit_column: bool) -> Limits:
    """Find the cells such as <0.5. ND counts if its limit can be had."""
    if pd.api.types.is_numeric_dtype(column):
        return Limits(column, *np.zeros((3, len(column)), dtype=bool))
    limits = limits_in(column)
    if not has_limit_column:
        return limits
    level, distinct = levels_of(limits.cells)
    is_word = np.array([means_little(cell) for cell in cell_texts(distinct).to_pylist()], dtype=bool)[level]
    return limits._replace(cells=limits.cells.mask(is_word), below=limits.below | is_word)


def _numbers(table: Table, column: pd.Series, cells: pd.Series, options: PointOptions) -> Floats:
    """Parse the `cells`, which are those of the `column` without their qualifiers."""
    try:
        return parse_numbers(cells, options.missing, table.decimal)
    except NotANumber as fault:
        remedy = advice_on_codes(column, options.missing, table.decimal) if fault.remedy else None
        if fault.remedy and flag_text_cells(column, options.missing)[0].mean() > 0.5:
            remedy = f"{remedy or fault.remedy} {_ADVICE_ON_KINDS}"
        raise table.refusal(str(column.name), fault, remedy) from fault


def value_column(points: Points, name: str | None, option: str = "`value`") -> pd.Series:
    """Return the cells of the named column, or the geometry's height for "z" or None."""
    table, name = points.table, None if name is None else str(name)
    if points.cells is not None:
        return table.frame.iloc[:, 0]
    if name is None or (name.casefold() == "z" and not table.matches(name)):
        if points.z is not None:
            return pd.Series(points.z, name="z").mask(_is_label(table))
        if points.third_column is not None:
            return table.frame[points.third_column]
    if name is None:
        raise InputError(
            f"Which column of {table.name} should be mapped? {table.describe_columns()} "
            "Choose one with `value`."
        )
    column = table.frame.iloc[:, table.position(name, option)]
    first_cells = cell_texts(column[:20]).to_pylist()
    if any(cell.endswith("%") for cell in first_cells) and pd.api.types.infer_dtype(column) == "string":
        return column.str.removesuffix("%")  # As a spreadsheet saves percentages.
    return column


def _is_label(table: Table) -> NDArray[np.bool_]:
    """Flag the texts of a drawing, which GDAL gives as points, unless the drawing has nothing else."""
    if not (table.origin.form.startswith(("DXF", "DGN", "DWG", "CAD")) and "Text" in table.columns):
        return np.zeros(len(table.frame), dtype=bool)
    is_label = (table.frame["Text"].fillna("") != "").to_numpy(dtype=bool)
    return is_label & ~is_label.all()
