"""Detect a long table, whose rows repeat the same places for several dates, species or depths.

Such rows belong on separate maps, unless they are only repeat visits. The question names the columns that
tell the rows of a place apart, and suggests a `where` option that selects one map.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.points.points import Points
from geosmooth.adapters.rules import Rules
from geosmooth.adapters.tables.coordinate_columns import words_of
from geosmooth.adapters.tables.matching import levels_of
from geosmooth.adapters.tables.numbers import cell_texts
from geosmooth.wording.mentions import mention

_MIN_ROWS_PER_PLACE = 1.2  # Places count as repeated from this mean number of rows per place.
_MOST_COLUMNS = 200  # Later columns are not examined.
_FEWEST_PLACES = 3  # A group of fewer rows is too small to be a map.
_DATE = re.compile(r"(\d{4}[-/.]\d\d?(?:[-/.]\d\d?)?|\d\d?[-/. ]\w{1,9}[-/. ]\d{2,4})(?:[ T]+\d\d?:\d\d.*)?")
_DATE_WORDS = {"date", "datum", "fecha", "time", "timestamp", "datetime", "hour"}
_PERIOD_WORDS = {"year", "month", "day", "season", "quarter", "week"}
# Columns with these words tell different quantities apart.
_DEPTH_WORDS = {"depth", "top", "upper", "from", "uhdicm", "horizon", "layer"}
_QUANTITY_WORDS = _DEPTH_WORDS | {"species", "sp", "taxon"}
_QUANTITY_WORDS |= {"analyte", "parameter", "characteristic", "element", "variable", "pollutant", "compound"}
# Groups differ if neighbours share their departures beyond doubt, and by this share of the whole variance.
_LEAST_T, _LEAST_SHARE = 3.5, 0.02
SITE_WORDS = {"site", "station", "well", "plot", "location", "point", "gauge", "id"}
_MOST_SCATTER = 0.05  # The GPS error allowed within a site, as a share of the distance between sites.
# Unnamed rows are one site within this share of the survey's diagonal, in a table of up to so many.
_MOST_WOBBLE, _MOST_JOINED = 0.001, 5000
_REPLICATE_WORDS = {"rep", "replicate", "repeat", "dup", "duplicate", "subsample"}
Indices = NDArray[np.intp]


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
    names_quantities: bool

    def __str__(self) -> str:
        if self.is_date:
            return f'on {len(self.labels):,} dates ("{self.name}")'
        return f'with {len(self.labels):,} values of "{self.name}"'


def check_pooling(
    points: Points,
    numbers: Floats,
    value: str,
    covariates: Collection[str],
    rules: Rules,
    time_prefix: str | None = "",
    depths: Floats | None = None,
) -> list[str]:
    """Stop if the rows with these `numbers` belong on several maps, or else return any note on repeats.

    Columns that are `covariates` may tell the rows apart. Advice on `time` puts `time_prefix` before the
    column, and None leaves that advice out. Rows with `depths` repeat a place only at the same depth.
    """
    rows = np.flatnonzero(points.located & np.isfinite(numbers))
    if points.table.origin.is_scan or not len(rows) or (place := _repeated_places(points, rows)) is None:
        return []
    if depths is not None:
        place = _combined(place, np.unique(depths[rows], axis=0, return_inverse=True)[1].ravel())
        if len(rows) < _MIN_ROWS_PER_PLACE * _n_groups(place):
            return []
    frame = points.table.frame.iloc[rows, :_MOST_COLUMNS]
    columns = (column for name, column in frame.items() if name not in (value, *(points.columns or ())))
    candidates = [each for column in columns if (each := _grouping(column, place))]
    groupings = _separating_groupings([each for each in candidates if each.name not in covariates], place)
    of_covariates = _separating_groupings([each for each in candidates if each.name in covariates], place)
    ranks = pd.Series(numbers[rows]).rank().to_numpy()
    departures = ranks - (np.bincount(place, ranks) / np.bincount(place))[place]
    if not groupings or not departures.any() or any(each.names_quantities for each in of_covariates):
        return []
    group = np.zeros(len(rows), dtype=np.intp)
    for grouping in groupings:
        group = _combined(group, grouping.level)
    groups = " and ".join(map(str, groupings))
    found = f"{len(rows):,} rows of {points.table.name} are {_n_groups(place):,} places {groups}"
    places = np.column_stack([points.x[rows], points.y[rows]])
    are_quantities = any(each.names_quantities for each in groupings)
    if not (are_quantities or _groups_differ(ranks, departures, places, place, group)):
        return [f"{found}. They show no clear difference, and were taken as repeats."]
    example = int(np.argmax(group == np.bincount(group).argmax()))
    options = mention("where", {each.name: str(each.labels[each.level[example]]) for each in groupings})
    advice = f"To map one at a time, give {options}."
    is_new_time = len(groupings) == 1 and groupings[0].name not in (time_prefix or "").split(",")
    if time_prefix is not None and is_new_time and not groupings[0].names_quantities:
        advice = f"For a map of each, give {mention('time', time_prefix + groupings[0].name)}. {advice}"
    if depths is None and any(_DEPTH_WORDS & set(words_of(each.name)) for each in groupings):
        advice = (
            f"For maps in depth, name the column of the depth, or the top and bottom, with `depth`. {advice}"
        )
    return rules.ask("repeats", f"{found}. {advice}", "To pool them into one map")


def _groups_differ(ranks: Floats, departures: Floats, places: Floats, place: Indices, group: Indices) -> bool:
    """Return whether a map of one group would differ from that of all, in its level or in its pattern.

    If so, a row departs from its place's mean as its nearest neighbour in the same group does, or as that
    place's row in the next group does. Noise does neither. Ranks are used, so that no single value decides.
    """
    rows = np.flatnonzero(np.bincount(place)[place] > 1)
    rows = rows[np.unique(place[rows] * _n_groups(group) + group[rows], return_index=True)[1]]
    apart = 2 * np.hypot(*np.ptp(places, axis=0)) + 1  # Each group gets a plane of its own, so far apart.
    stacked = np.column_stack([places[rows], apart * group[rows]])
    distances, nearest = KDTree(stacked).query(stacked, [2], distance_upper_bound=apart / 2)
    has_neighbour, has_next = np.isfinite(distances[:, 0]), np.diff(place[rows]) == 0
    in_space = departures[rows[has_neighbour]], departures[rows[nearest[has_neighbour, 0]]]
    in_time = departures[rows[:-1][has_next]], departures[rows[1:][has_next]]
    # Each place's mean takes one degree of freedom, and neighbours are often each other's.
    freedom = has_next.sum() / 1.6
    return any(_go_together(*pairs, freedom, ranks.var()) for pairs in (in_space, in_time))


def _go_together(first: Floats, second: Floats, freedom: float, whole_variance: float) -> bool:
    if not (shared := first @ second) > 0:
        return False
    correlation = shared / np.sqrt((first @ first) * (second @ second))
    is_sure = correlation**2 * freedom > _LEAST_T**2 * (1 - correlation**2)
    return bool(is_sure and shared / len(first) > _LEAST_SHARE * whole_variance)


def _repeated_places(points: Points, rows: Indices) -> Indices | None:
    """Return a place number for each row, or None if places do not repeat.

    Rows share a place if their coordinates are equal, or if they differ only by GPS error.
    """
    x, y = points.x[rows], points.y[rows]
    if len(rows) >= _MIN_ROWS_PER_PLACE * len(pd.unique(x)):
        place = _combined(pd.factorize(x)[0], pd.factorize(y)[0])
        if len(rows) >= _MIN_ROWS_PER_PLACE * _n_groups(place):
            return place
    for site in _possible_sites(points, rows):
        dx, dy = (axis - (np.bincount(site, axis) / np.bincount(site))[site] for axis in (x, y))
        spacing = np.hypot(np.ptp(x), np.ptp(y)) / np.sqrt(_n_groups(site))
        are_revisited = (
            len(rows) >= _MIN_ROWS_PER_PLACE * _n_groups(site) and _n_groups(site) >= _FEWEST_PLACES
        )
        if are_revisited and np.hypot(dx, dy).mean() < _MOST_SCATTER * spacing:
            return site
    return None


def _possible_sites(points: Points, rows: Indices) -> Iterator[Indices]:
    """Yield a site for each row: by each column of names, and in a table with dates or depths by nearness."""
    words = [set(words_of(name)) for name in points.table.columns[:_MOST_COLUMNS]]
    yield from (
        levels_of(points.table.frame.iloc[rows, at])[0] for at, own in enumerate(words) if own & SITE_WORDS
    )
    if len(rows) <= _MOST_JOINED and any(
        own & (_DATE_WORDS | _PERIOD_WORDS | _QUANTITY_WORDS) for own in words
    ):
        places = np.column_stack([points.x[rows], points.y[rows]])
        reach = _MOST_WOBBLE * np.hypot(*np.ptp(places, axis=0))
        first, second = KDTree(places).query_pairs(reach, output_type="ndarray").T
        links = coo_array((np.ones(len(first)), (first, second)), shape=(len(rows), len(rows)))
        yield connected_components(links, directed=False)[1]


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
    names_quantities = bool(words & _QUANTITY_WORDS) and not is_date
    is_known_kind = is_date or names_quantities or bool(words & _PERIOD_WORDS)
    return _Grouping(str(column.name), level, labels, is_date, is_known_kind, names_quantities)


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
