"""Telling which rows of a table belong to one station, and where that station stands."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geosmooth.adapters.covariates.collection import some_of
from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.geometry.distance_frame import DistanceFrame
from geosmooth.adapters.points.long_tables import SITE_WORDS
from geosmooth.adapters.points.points import Points
from geosmooth.adapters.tables.coordinate_columns import words_of
from geosmooth.adapters.tables.matching import levels_of
from geosmooth.adapters.tables.numbers import cell_texts
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import DataWarning

Indices = NDArray[np.intp]
Texts = NDArray[np.object_]
# A station's coordinates may wobble by this share of the usual distance between stations. More is a move.
_MOST_WOBBLE = 0.25
_MOST_MOVES = 20


def station_names(table: Table, column: str) -> Texts:
    """Return the name in each row, which is empty where there is none. 17 and 17.0 are the same name."""
    level, distinct = levels_of(table.frame.iloc[:, table.position(column, "`station`", of_numbers=False)])
    return np.array([name.removesuffix(".0") for name in cell_texts(distinct).to_pylist()], dtype=object)[
        level
    ]


def place_numbers(x: Floats, y: Floats) -> Indices:
    """Return a number for each row, which rows with the same coordinates share."""
    return np.asarray(pd.factorize(x + 1j * y, use_na_sentinel=False)[0], dtype=np.intp)


def settled(points: Points, names: Texts) -> Points:
    """Return the points with all rows of a named station at one place: the median of their coordinates.

    Rows without coordinates go there too. Rows far from that place mean that the station moved, and they are
    given a place of their own.
    """
    rows = np.flatnonzero((names != "") & points.located)
    if not len(rows):
        return points
    x, y = points.x.copy(), points.y.copy()
    frame = DistanceFrame.around(x[rows], y[rows], points.crs)
    measured, moved, tolerance = frame.place(x, y), [], None
    for move in range(_MOST_MOVES):
        middles = pd.DataFrame({"x": points.x[rows], "y": points.y[rows]}).groupby(names[rows])
        # One of the station's own coordinates, so that a station with two places gets none between them.
        places = middles.quantile(0.5, interpolation="lower")
        if tolerance is None:
            tolerance = _MOST_WOBBLE * _usual_spacing(frame.place(*places.to_numpy().T))
            unplaced = np.flatnonzero(~points.located)
            x[unplaced], y[unplaced] = places.reindex(names[unplaced]).to_numpy().T
        middle_x, middle_y = _rows_nearest(
            places, names[rows], points.x[rows], points.y[rows], frame, tolerance
        )
        is_near = np.linalg.norm(measured[rows] - frame.place(middle_x, middle_y), axis=1) <= tolerance
        x[rows[is_near]], y[rows[is_near]] = middle_x[is_near], middle_y[is_near]
        rows = rows[~is_near]
        if not move:
            moved = list(dict.fromkeys(names[rows]))
        if not len(rows):
            break
    points = replace(points, x=x, y=y)
    if not moved:
        return points
    message = (
        f"Some rows of the stations {some_of(moved, quoted=True)} lie far from their other rows. Each "
        "place was taken as a station of its own. If they did not move, "
        "correct their coordinates or their names."
    )
    return points.with_warnings(DataWarning(message))


def _rows_nearest(
    places: pd.DataFrame, names: Texts, x: Floats, y: Floats, frame: DistanceFrame, tolerance: float
) -> tuple[Floats, Floats]:
    """Return the place of each row's station: its median, or its first row if no row is near the median."""
    middles = places.loc[names].to_numpy()
    is_near = np.linalg.norm(frame.place(x, y) - frame.place(*middles.T), axis=1) <= tolerance
    rows = pd.DataFrame({"x": x, "y": y, "is_near": is_near}).groupby(names)
    has_near = rows["is_near"].transform("any").to_numpy()
    chosen = np.where(has_near[:, None], middles, rows[["x", "y"]].transform("first").to_numpy())
    return chosen[:, 0], chosen[:, 1]


def _usual_spacing(places: Floats) -> float:
    distinct = np.unique(places[np.isfinite(places).all(axis=1)], axis=0)
    return float(np.median(KDTree(distinct).query(distinct, [2])[0])) if len(distinct) > 1 else 0.0


@dataclass(frozen=True, eq=False)
class Stations:
    """The distinct places of some rows.

    `of_row` is the station of each row of the table, and `first_rows` is the first row of each station.
    `names` come from the `column` of the table that names the stations, or else from the coordinates.
    """

    of_row: Indices
    first_rows: Indices
    names: tuple[str, ...]
    column: str | None

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def of(cls, points: Points, rows: Indices, column: str | None) -> Stations:
        """Number the places of the `rows`. Without a `column`, one named like "station" labels them."""
        of_row = np.full(len(points), -1)
        of_row[rows] = place_numbers(points.x[rows], points.y[rows])
        shown = rows[np.unique(of_row[rows], return_index=True)[1]]
        names = [f"{x:.8g}, {y:.8g}" for x, y in zip(points.x[shown], points.y[shown], strict=True)]
        if labelling := column or naming_column(points.table.only(shown)):
            labels = station_names(points.table.only(shown), labelling)
            names = [label or place for label, place in zip(labels, names, strict=True)]
        return cls(of_row, shown, tuple(names), labelling)


def naming_column(table: Table, most_names: int | None = None) -> str | None:
    """Return a column with a name such as "station", whose cells nearly all differ.

    With `most_names`, it must instead have no more than so many different cells.
    """
    for position, name in enumerate(table.columns):
        if SITE_WORDS & set(words_of(name)) and table.columns.count(name) == 1:
            count = len(levels_of(table.frame.iloc[:, position])[1])
            if count >= 0.9 * len(table.frame) if most_names is None else 2 < count <= most_names:
                return name
    return None
