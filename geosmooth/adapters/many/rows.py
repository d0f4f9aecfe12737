"""Reading a long table, in which a column gives the date of each row."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from geosmooth.adapters.many.axis import NO_MAP, Indices, MapAxis, times_of
from geosmooth.adapters.many.readings import ManyOptions, ManyValues, Recorder
from geosmooth.adapters.many.stations import place_numbers
from geosmooth.adapters.many.value_reader import ValueReader
from geosmooth.adapters.points.points import Points
from geosmooth.adapters.rules import Question, Rules
from geosmooth.adapters.tables.dates import Moment, ParsedDates, parse_dates
from geosmooth.adapters.tables.matching import levels_of
from geosmooth.adapters.tables.numbers import MISSING_WORDS, cell_texts, typed_number
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import DataWarning, InputError, ParameterError

# Spreadsheets count days from this date. Their numbers from 1954 to 2064 are no years, and no days of a year.
_SPREADSHEET_EPOCH, _SPREADSHEET_DAYS = datetime(1899, 12, 30), (20_000, 60_000)
_STEPS = (1, 60, 300, 600, 900, 1800, 3600)  # In seconds.
_LEAST_KEPT_APART = 0.98
_FEWEST_FOR_A_MAP = 3
_FEWEST_IN_A_DAY = 1.5  # The times of day count if a station has on average so many in a day.


def time_columns(table: Table, time: str, option: str) -> list[str]:
    """Return the column that `time` names, or several if it lists them with commas."""
    names = [time] if table.matches(time) else [name.strip() for name in time.split(",")]
    return [table.columns[table.position(name, option, of_numbers=False)] for name in names]


def time_texts(table: Table, time: str, option: str) -> tuple[Indices, list[str]]:
    """Return each row's position among the distinct dates, and their text. Several columns are joined."""
    level, texts = np.zeros(len(table.frame), dtype=np.intp), [""]
    names = time_columns(table, time, option)
    for name in names:
        own_level, distinct = levels_of(table.frame.iloc[:, table.columns.index(name)])
        parts = cell_texts(distinct).to_pylist()
        if len(names) > 1:
            # A stored hour may read "6.0", and a stored day may end in midnight.
            parts = [re.sub(r"\.0$|[ T]00:00:00$", "", part) for part in parts]
        level, pairs = pd.factorize(level * len(parts) + own_level)
        texts = [f"{texts[pair // len(parts)]} {parts[pair % len(parts)]}".strip() for pair in pairs]
    return level, texts


def read_rows(points: Points, value: str | None, many: ManyOptions, reader: ValueReader) -> ManyValues:
    """Read the `value` of each row, for the date in its column `time`. A bad cell costs only its own date."""
    table, time = points.table, str(many.time)
    if value is not None and table.matches(value) and table.matches(value) == table.matches(time):
        raise ParameterError(
            f'`value` and `time` both name "{time}". Give the column of the dates as `time`.'
        )
    time = ",".join(time_columns(table, time, "`time`"))
    level, texts = time_texts(table, time, "`time`")
    points, axis, positions = _axis_of(points, time, texts, level, many.date_order)
    maps = positions[level]
    is_dated = maps != NO_MAP
    if not is_dated.any():
        raise InputError(
            f'Column "{time}" of {table.name} is empty. Choose the column of the dates with `time`.'
        )
    if not is_dated.all():
        _ask_about_lost_maps(time, [texts[at] for at in level[~is_dated]], reader.rules)
        first = int(np.argmin(is_dated))
        message = (
            f'Left out the rows without a date in "{time}": {(~is_dated).sum():,}. The first is '
            f'{table.where(first)}, which holds "{texts[level[first]][:40]}".'
        )
        skipped = points.skipped | {"missing_date": int((~is_dated).sum())}
        points = replace(points.only(np.flatnonzero(is_dated)), skipped=skipped).with_warnings(
            DataWarning(message)
        )
        maps = maps[is_dated]
    recorder = Recorder(axis, many)
    try:
        values = reader.read(points, value)
    except InputError as error:
        if isinstance(error, Question) or value is None or len(table.matches(value)) != 1:
            raise
        name = table.columns[table.matches(value)[0]]
        for position, rows in pd.Series(maps).groupby(maps).indices.items():
            try:
                recorder.add(rows, position, reader.read(points.only(rows), value))
            except InputError as error:
                recorder.problems[int(position)] = str(error)
    else:
        name = values.name
        recorder.add(np.arange(len(points)), maps, values)
    return recorder.finished(points, name, time_column=time, map_of_row=maps)


def _ask_about_lost_maps(time: str, unread: Sequence[str], rules: Rules) -> None:
    """Stop if a date that cannot be read has rows enough for a map, as with a month in another language."""
    counts = Counter(text for text in unread if text.casefold() not in MISSING_WORDS)
    for text, count in counts.most_common(1):
        if count >= _FEWEST_FOR_A_MAP:
            question = f'{count:,} rows hold "{text[:40]}" in "{time}", which is no date that can be read.'
            rules.ask("lines", f"{question} Write it as in 2008-01-31.", "To leave such rows out")


def _axis_of(
    points: Points, time: str, texts: Sequence[str], level: Indices, date_order: str | None
) -> tuple[Points, MapAxis, Indices]:
    """Return the points with a note on how the dates were read, the axis, and each text's position on it."""
    dates = parse_dates(texts, date_order, f'The dates in "{time}"')
    filled = [text for text in texts if text.casefold() not in MISSING_WORDS]
    if serial := _spreadsheet_dates(texts, filled):
        dates = serial
        points = points.noted(f'The numbers in "{time}" are dates, counted in days as a spreadsheet does.')
    if 2 * dates.found <= len(filled):
        points = points.noted(f'"{time}" holds no calendar dates, so its values only name the maps.')
        return points, *MapAxis.of_steps(texts)
    places = place_numbers(points.x, points.y)
    by_day, by_time = (_count_pairs(places, times_of(dates.moments, unit)[level]) for unit in "Ds")
    is_daily = by_time < _FEWEST_IN_A_DAY * by_day
    step = 1 if is_daily else _common_step(dates, places, level)
    axis, positions = MapAxis.of_moments(dates.moments, is_daily, dates.order, step)
    if step > 1:
        words = f'The times in "{time}" differ a little between the stations'
        points = points.noted(f"{words}, so they were rounded to the nearest {step // 60} minutes.")
    if dates.order is not None:
        # The example is one whose day and month differ, and whose year does not come first in full.
        telling = {
            at: (each.local.day == each.local.month, texts[at][:4].isdigit())
            for at, each in enumerate(dates.moments)
            if each
        }
        example = min(telling, key=telling.__getitem__)
        points = points.noted(f'In "{time}", "{texts[example]}" is {axis.names[positions[example]]}.')
    if axis.unit == "s" and any(each.zone for each in dates.moments if each):
        points = points.noted(f'The times in "{time}" were converted to UTC.')
    return points, axis, positions


def _common_step(dates: ParsedDates, places: Indices, level: Indices) -> int:
    """Return the seconds to which times are rounded, so that stations with other clocks share their maps.

    That is the step which leaves the fewest maps, while it hardly ever joins two times of one station.
    """
    times = {step: times_of(dates.moments, "s", step) for step in _STEPS}
    readings = _count_pairs(places, times[1][level])
    harmless = [
        step for step in _STEPS if _count_pairs(places, times[step][level]) >= _LEAST_KEPT_APART * readings
    ]
    return min(harmless, key=lambda step: len(np.unique(times[step])))


def _count_pairs(places: Indices, times: np.ndarray) -> int:
    return len(pd.unique(pd.factorize(times)[0] * (places.max() + 1) + places))


def _spreadsheet_dates(texts: Sequence[str], filled: Sequence[str]) -> ParsedDates | None:
    low, high = _SPREADSHEET_DAYS
    if not filled or not all(low <= (typed_number(text) or 0) <= high for text in filled):
        return None
    days = map(typed_number, texts)
    times = [
        None if day is None else _SPREADSHEET_EPOCH + timedelta(seconds=round(day * 86_400)) for day in days
    ]
    return ParsedDates([None if time is None else Moment(time, "s") for time in times], None, len(filled))
