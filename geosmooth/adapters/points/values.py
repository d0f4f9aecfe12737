"""Read the measured value of each point, applying the `recode`, `censored` and `missing` options."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.points.negative_codes import NegativeCodes
from geosmooth.adapters.points.points import PointOptions, Points
from geosmooth.adapters.points.suspect_values import Markers
from geosmooth.adapters.tables.codes import advice_on_codes, limits_in, means_little, recode_options
from geosmooth.adapters.tables.matching import matching
from geosmooth.adapters.tables.numbers import NotANumber, doubtful_thousands, flag_text_cells, parse_numbers
from geosmooth.adapters.tables.qualifiers import limit_marks
from geosmooth.errors import DataWarning, InputError

# How a warning describes the effect of each `censored` rule.
_CENSORING_EFFECTS = {
    "drop": "were left out, which biases the map",
    "half": "were taken as half their limit if below it, and as the limit if above",
    "limit": "were taken as their limit",
}
_ADVICE_ON_KINDS = (
    "If the text names classes, presence or directions, say which with `kind`, as in `kind='class'`."
)


@dataclass(frozen=True, eq=False)
class Values:
    """The values of one column, or of one chunk of it, with the counts that `ValueChecks` warns about."""

    name: str
    numbers: Floats
    limits: int = 0
    """The number of censored values."""
    thousands: str | None = None
    """A cell that was read as thousands, but may have meant decimals."""
    recoded: dict[str, int] = field(default_factory=dict)
    """The number of rows of each code that `recode` gave a number."""
    dropped_codes: dict[str, int] = field(default_factory=dict)
    """The number of rows of each code for a small amount that was listed in `missing`."""
    ignored_qualifiers: dict[str, int] = field(default_factory=dict)
    """The number of limits that a qualifier column marks while `censored` is not set, by column name."""
    may_hold_codes: bool = True
    """Whether to look for negative codes. False for rasters and LiDAR."""


class ValueChecks:
    """Collects the warnings for a column of values, whether it is read whole or in chunks."""

    def __init__(self, options: PointOptions) -> None:
        self._rule = options.rules.censored
        self._name = ""
        self._limits = 0
        self._markers, self._negatives = Markers(), NegativeCodes()
        self._thousands: str | None = None
        self._dropped_codes: Counter[str] = Counter()
        self._ignored_qualifiers: Counter[str] = Counter()
        self.recoded: Counter[str] = Counter()

    def add(self, values: Values) -> ValueChecks:
        """Add the counts of one chunk, and return self."""
        self._name = values.name
        self._limits += values.limits
        self._markers.add(values.numbers)
        if values.may_hold_codes:
            self._negatives.add(values.numbers)
        self._thousands = self._thousands or values.thousands
        self._dropped_codes.update(values.dropped_codes)
        self._ignored_qualifiers.update(values.ignored_qualifiers)
        self.recoded.update(values.recoded)
        return self

    def warnings(self) -> list[DataWarning]:
        """Return the warnings for all chunks that were added."""
        name = self._name
        messages = [
            f'"{name}" is {marker.value:.10g} in {marker.rows:,} of its rows, '
            f"and otherwise runs from {marker.low:g} to {marker.high:g}. "
            f"It was taken as a real value. If it means no data, give `missing={marker.value:.10g}`."
            for marker in self._markers.apart()
        ]
        if cell := self._thousands:
            messages.append(
                f'In "{name}", "{cell}" was read as {cell.replace(",", "").replace(".", "")}, '
                "though it could hold decimals. Give `decimal='point'` or `decimal='comma'` to settle it."
            )
        if self._rule and self._limits:
            messages.append(
                f'{self._limits:,} values of "{name}" are only limits, and {_CENSORING_EFFECTS[self._rule]}.'
            )
        messages += [
            f'No row of "{name}" holds "{code}", so `recode` changed none for it.'
            for code, count in self.recoded.items()
            if not count
        ]
        messages += [
            f'"{name}" is "{code}" in {count:,} of its rows, which were left out. If that means a trace, or '
            "less than a limit of detection, the map is too high. To keep them, give "
            f"{recode_options({code: ...})}."
            for code, count in self._dropped_codes.items()
            if count
        ]
        messages += [
            f'"{marker}" marks {count:,} values of "{name}" as limits of detection. They were mapped as if '
            "measured. To take half of a lower limit, give `censored='half'`."
            for marker, count in self._ignored_qualifiers.items()
            if count
        ]
        return [*map(DataWarning, messages), *self._negatives.warnings(name)]


def read_values(points: Points, name: str | None, options: PointOptions) -> Values:
    """Read the named column, or the geometry's height for "z" or None. NaN marks a missing value."""
    table, rule = points.table, options.rules.censored
    column = value_column(points, name)
    name = str(column.name)
    amounts = np.full(len(column), np.nan)
    recoded = {}
    for code, amount in options.recode.items():
        rows = matching(column, code, table.decimal) & np.isnan(amounts)
        amounts[rows], recoded[code] = amount, int(rows.sum())
    is_recoded = np.isfinite(amounts)
    if is_recoded.any():
        column = column.mask(is_recoded)
    limits = limits_in(column) if rule else None
    ignored_marks = {}
    if (marks := limit_marks(table, name)) is not None:
        below, above = marks.below & ~is_recoded, marks.above & ~is_recoded
        if limits is None:
            ignored_marks = {marks.column: int((below | above).sum())}
        else:
            limits = limits._replace(below=limits.below | below, above=limits.above | above)
    try:
        numbers = parse_numbers(column if limits is None else limits.cells, options.missing, table.decimal)
    except NotANumber as fault:
        remedy = advice_on_codes(column, options.missing, table.decimal, bool(rule)) if fault.remedy else None
        if fault.remedy and flag_text_cells(column, options.missing)[0].mean() > 0.5:
            remedy = f"{remedy or fault.remedy} {_ADVICE_ON_KINDS}"
        raise table.refusal(name, fault, remedy) from fault
    if limits is not None:
        numbers[limits.below] *= 0.5 if rule == "half" else 1
        numbers[limits.below | limits.above] *= np.nan if rule == "drop" else 1
    numbers[is_recoded] = amounts[is_recoded]
    low_codes = [code for code in map(str, options.missing) if means_little(code)]
    return Values(
        name,
        numbers,
        limits=0 if limits is None else int((limits.below | limits.above).sum()),
        thousands=None if options.rules.decimal_mark else doubtful_thousands(column, table.decimal),
        recoded=recoded,
        dropped_codes={code: int(matching(column, code, table.decimal).sum()) for code in low_codes},
        ignored_qualifiers=ignored_marks,
        may_hold_codes=not table.origin.is_scan,
    )


def value_column(points: Points, name: str | None) -> pd.Series:
    """Return the cells of the named column, or the geometry's height for "z" or None."""
    table, name = points.table, None if name is None else str(name)
    if points.cells is not None:
        return table.frame.iloc[:, 0]
    if name is None or (name.casefold() == "z" and not table.matches(name)):
        if points.z is not None:
            return pd.Series(points.z, name="z")
        if points.third_column is not None:
            return table.frame[points.third_column]
    if name is None:
        raise InputError(
            f"Which column of {table.name} should be mapped? {table.describe_columns()} "
            "Choose one with `value`."
        )
    return table.frame.iloc[:, table.position(name, "`value`")]
