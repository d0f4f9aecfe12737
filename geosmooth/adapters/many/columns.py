"""Reading a wide table, in which each of the columns that `values` names is one map."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from geosmooth.adapters.covariates.collection import matching_names, some_of
from geosmooth.adapters.many.axis import NO_MAP, MapAxis
from geosmooth.adapters.many.readings import ManyOptions, ManyValues, Recorder
from geosmooth.adapters.many.value_reader import ValueReader
from geosmooth.adapters.points.points import Points
from geosmooth.adapters.rules import Question
from geosmooth.adapters.tables.dates import ParsedDates, month_number, parse_dates
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import DataWarning, InputError, ParameterError

# What may stand before the date in a column's name: nothing, anything but digits, or words such as "pm10_".
_WORDS = ("", r"\D*", r"(?:[^\W\d_][^\W_]*[\W_]+)+")


def value_columns(table: Table, wanted: Sequence[str], reserved: Sequence[str]) -> list[str]:
    """Return the columns that the names, lists with commas, and patterns with * stand for.

    A pattern never matches a `reserved` column, such as a coordinate.
    """
    columns = []
    for text in wanted:
        for name in [text] if table.matches(text) else filter(None, map(str.strip, text.split(","))):
            if "*" not in name or table.matches(name):
                columns.append(table.columns[table.position(name, "`values`")])
            elif matches := [each for each in matching_names(name, table.columns) if each not in reserved]:
                columns += matches
            else:
                raise InputError(
                    f'No column of {table.name} matches "{name}". {table.describe_columns()} '
                    "Choose some with `values`."
                )
    if not columns:
        raise ParameterError("`values` names no column. Give several with commas, or a pattern with *.")
    return list(dict.fromkeys(columns))


def read_columns(
    points: Points, columns: Sequence[str], name: str | None, many: ManyOptions, reader: ValueReader
) -> ManyValues:
    """Read the columns as dates, if most are named as such, and otherwise as fields.

    `name` is the user's name for the quantity of a series.
    """
    dates, prefix, suffix = _dates_in(columns, many.date_order, points.table.name)
    if len(columns) > 1 and 2 * dates.found > len(columns):
        days = {each.local.date() for each in dates.moments if each}
        by_day = len(days) == len({each for each in dates.moments if each})
        axis, positions = MapAxis.of_moments(dates.moments, by_day, dates.order)
    elif len(columns) > 2 and all(
        month_number(each.removeprefix(prefix).removesuffix(suffix)) for each in columns
    ):
        axis, positions = MapAxis.of_steps(
            [each.removeprefix(prefix).removesuffix(suffix) for each in columns]
        )
    elif name is not None:
        raise ParameterError("`value` and `values` both name what to map. Leave one out.")
    else:
        axis, positions = MapAxis.of_fields(columns), np.arange(len(columns))
    if others := [column for column, position in zip(columns, positions, strict=True) if position == NO_MAP]:
        message = (
            f"Left out the columns {some_of(others, quoted=True)}, whose names are not dates like the others."
        )
        points = points.with_warnings(DataWarning(message))
    # A single letter names no quantity: R puts X before a name that starts with a digit.
    quantity = f"{prefix} {suffix}".strip(" _-.:/") if len(prefix + suffix) > 1 else ""
    name = (name or quantity or "value") if axis.is_time else None
    recorder = Recorder(axis, many)
    for column, position in zip(columns, positions.tolist(), strict=True):
        if position != NO_MAP:
            try:
                recorder.add(np.arange(len(points)), position, reader.read(points, column, name))
            except Question:
                raise
            except InputError as error:
                recorder.problems[position] = str(error)
    return recorder.finished(points, name or some_of(columns), value_columns=tuple(columns))


def _dates_in(columns: Sequence[str], date_order: str | None, table: str) -> tuple[ParsedDates, str, str]:
    """Return the dates in the names, and any words that all have before and after, as in "rain_2008_01"."""
    what = f"The dates that name the columns of {table}"
    for words in _WORDS:
        prefix = _leading(words, columns)
        suffix = _leading(words, [each[::-1] for each in columns])[::-1]
        dates = parse_dates(
            [each.removeprefix(prefix).removesuffix(suffix) for each in columns], date_order, what
        )
        if 2 * dates.found > len(columns):
            break
    return dates, prefix, suffix


def _leading(pattern: str, texts: Sequence[str]) -> str:
    """Return what the pattern matches of the text with which all `texts` begin."""
    same = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    found = re.match(pattern, "".join(letters[0] for letters in same))
    return found.group() if found else ""
