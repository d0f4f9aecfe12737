"""Detect a long table, whose rows repeat the same places for several dates, species or depths.

Such rows belong on separate maps. The warning names the columns that tell the rows of a place apart, and
suggests a `where` option that selects one map.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geosmooth.adapters.points.points import Points
from geosmooth.adapters.tables.coordinate_columns import words_of
from geosmooth.adapters.tables.matching import levels_of
from geosmooth.adapters.tables.numbers import cell_texts
from geosmooth.errors import DataWarning
from geosmooth.wording.mentions import mention

_MIN_ROWS_PER_PLACE = 1.5  # Places count as repeated from this mean number of rows per place.
_MOST_COLUMNS = 200  # Later columns are not examined.
_FEWEST_PLACES = 3  # A group of fewer rows is too small to be a map.
_DATE = re.compile(r"(\d{4}[-/.]\d\d?(?:[-/.]\d\d?)?|\d\d?[-/. ]\w{1,9}[-/. ]\d{2,4})(?:[ T]+\d\d?:\d\d.*)?")
_DATE_WORDS = {"date", "datum", "fecha", "time", "timestamp", "datetime", "hour"}
_LAYER_WORDS = {"year", "month", "day", "depth", "top", "horizon", "species"}
SITE_WORDS = {"site", "station", "well", "plot", "location", "point", "gauge", "id"}
_MOST_SCATTER = 0.05  # The GPS error allowed within a site, as a share of the distance between sites.
_REPLICATE_WORDS = {"rep", "replicate", "repeat", "dup", "duplicate", "subsample"}
Indices = NDArray[np.intp]


class PooledRowsWarning(DataWarning):
    """Rows that belong to different maps went into one."""


@dataclass(frozen=True, eq=False)
class _Grouping:
    """A column that may tell the rows of a place apart."""

    name: str
    level: Indices
    """Each row's position among the `labels`."""
    labels: list[str]
    is_date: bool
    is_known_kind: bool
    """Whether the column holds dates, or has a name such as year, depth or species."""

    def __str__(self) -> str:
        if self.is_date:
            return f'on {len(self.labels):,} dates ("{self.name}")'
        return f'with {len(self.labels):,} values of "{self.name}"'


def pooling_warnings(
    points: Points, rows: Indices, value_name: str, time_prefix: str | None = ""
) -> list[PooledRowsWarning]:
    """Warn if these rows, which have coordinates and values, pool several maps into one.

    Advice on `time` puts `time_prefix` before the column. None leaves that advice out.
    """
    if points.table.origin.is_scan or (place := _repeated_places(points, rows)) is None:
        return []
    frame = points.table.frame.iloc[rows, :_MOST_COLUMNS]
    others = (
        column for name, column in frame.items() if str(name) not in (value_name, *(points.columns or ()))
    )
    groupings = _separating_groupings(
        [candidate for column in others if (candidate := _grouping(column, place))], place
    )
    if not groupings:
        return []
    group = np.zeros(len(rows), dtype=np.intp)
    for grouping in groupings:
        group = _combined(group, grouping.level)
    example = int(np.argmax(group == np.bincount(group).argmax()))
    options = mention("where", {each.name: str(each.labels[each.level[example]]) for each in groupings})
    advice = f"To map one at a time, give {options}."
    if time_prefix is not None and len(groupings) == 1 and groupings[0].is_date:
        advice = f"For a map of each date, give {mention('time', time_prefix + groupings[0].name)}. {advice}"
    return [
        PooledRowsWarning(
            f"{len(rows):,} rows of {points.table.name} are {_n_groups(place):,} places "
            f"{' and '.join(map(str, groupings))}, and they were pooled into one map. "
            f"{advice}"
        )
    ]


def _repeated_places(points: Points, rows: Indices) -> Indices | None:
    """Return a place number for each row, or None if places do not repeat.

    Rows share a place if their coordinates are equal, or if they share a site name and differ only by GPS
    error.
    """
    x, y = points.x[rows], points.y[rows]
    if len(rows) >= _MIN_ROWS_PER_PLACE * len(pd.unique(x)):
        place = _combined(pd.factorize(x)[0], pd.factorize(y)[0])
        if len(rows) >= _MIN_ROWS_PER_PLACE * _n_groups(place):
            return place
    for name, column in points.table.frame.iloc[:, :_MOST_COLUMNS].items():
        if SITE_WORDS & set(words_of(str(name))):
            site = levels_of(column.iloc[rows])[0]
            dx, dy = (axis - (np.bincount(site, axis) / np.bincount(site))[site] for axis in (x, y))
            scatter = np.hypot(dx, dy)
            spacing = np.hypot(np.ptp(x), np.ptp(y)) / np.sqrt(_n_groups(site))
            are_revisited = len(rows) >= _MIN_ROWS_PER_PLACE * _n_groups(site)
            if are_revisited and scatter.mean() < _MOST_SCATTER * spacing:
                return site
    return None


def _combined(first: Indices, second: Indices) -> Indices:
    """Return a group number for each row, with one group for each distinct pair of `first` and `second`."""
    return pd.factorize(first.astype(np.int64) * _n_groups(second) + second)[0]


def _n_groups(groups: Indices) -> int:
    return int(groups.max()) + 1


def _grouping(column: pd.Series, place: Indices) -> _Grouping | None:
    """Return the column as a grouping if enough rows share one of its values to make a map, or else None."""
    level, distinct = levels_of(column)
    words = set(words_of(str(column.name)))
    if words & _REPLICATE_WORDS or len(distinct) < 2:
        return None
    first = [label for label in cell_texts(distinct[:20]).to_pylist() if label]
    are_dates = all(map(_DATE.fullmatch, first))
    fewest = max(_FEWEST_PLACES, _n_groups(place) / 10)
    if not are_dates and np.bincount(level).max() < fewest:
        return None
    labels = cell_texts(distinct).to_pylist()
    if are_dates:
        # The day is enough, unless a place was measured several times within it.
        dates = [match[1] if (match := _DATE.fullmatch(label)) else label for label in labels]
        day, days = pd.factorize(np.array(dates))
        has_several_a_day = _n_groups(_combined(place, level)) > _n_groups(_combined(place, day[level]))
        if not has_several_a_day or np.bincount(level).max() < fewest:
            level, labels = day[level], list(days)
    if np.bincount(level).max() < fewest:
        return None
    is_date = are_dates or bool(words & _DATE_WORDS)
    return _Grouping(str(column.name), level, labels, is_date, is_date or bool(words & _LAYER_WORDS))


def _separating_groupings(candidates: list[_Grouping], place: Indices) -> list[_Grouping]:
    """Greedily choose the fewest columns that tell the rows of each place apart.

    A column of other measurements would tell them apart too. Unless its name or its dates mark it as a
    grouping, a column must therefore have most of its values at most places, and leave hardly any repeats.
    """

    def group_count(grouping: _Grouping, within: Indices) -> int:
        return _n_groups(_combined(within, grouping.level))

    candidates = [
        each
        for each in candidates
        if each.is_known_kind or 2 * group_count(each, place) >= _n_groups(place) * len(each.labels)
    ]
    chosen, group = [], place
    while useful := [each for each in candidates if group_count(each, group) >= 1.2 * _n_groups(group)]:
        best = max(useful, key=lambda each: (each.is_known_kind, group_count(each, group), -len(each.labels)))
        chosen.append(best)
        group = _combined(group, best.level)
    return chosen if _n_groups(group) >= 0.9 * len(place) else [each for each in chosen if each.is_known_kind]
