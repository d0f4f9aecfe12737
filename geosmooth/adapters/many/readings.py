"""The values of a table with many maps, as one list that says which row and which map each belongs to."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.many.axis import Indices, MapAxis
from geosmooth.adapters.points.points import PointOptions, Points
from geosmooth.adapters.points.values import ValueChecks, Values
from geosmooth.errors import DataWarning, InputError

_MOST_MAPS = 65_535  # The most bands that a GeoTIFF holds.


@dataclass(frozen=True, eq=False)
class Readings:
    """The measurements for many maps.

    Attributes
    ----------
    points
        The table's rows, with the warnings about its values.
    axis, name
        The maps, and the name of the quantity if they are dates.
    rows, maps, values
        For each measurement: its row, its position on the axis, and its value.
    problems, unread_rows
        Why a map's values could not be read, by its position, and the rows of such dates in a long table.
    value_columns, time_column
        The columns of the values in a wide table, or else that of the dates in a long one.
    recoded
        The number of values of each code that was given a number.
    """

    points: Points
    axis: MapAxis
    name: str
    rows: Indices
    maps: Indices
    values: Floats
    problems: dict[int, str]
    unread_rows: Indices
    value_columns: tuple[str, ...]
    time_column: str | None
    recoded: dict[str, int]


class Recorder:
    """Collects the values of many maps, their warnings, and the problems of those that cannot be read."""

    def __init__(self, axis: MapAxis, name: str, options: PointOptions) -> None:
        if len(axis) > _MOST_MAPS:
            raise InputError(
                f"There are {len(axis):,} {axis.noun}s, and a run makes at most {_MOST_MAPS:,} maps. "
                "Check `time`, or choose some of the rows with `where`."
            )
        self._axis, self._name, self._options = axis, name, options
        self._checks: dict[str, ValueChecks] = {}
        self._parts: list[tuple[Indices, Indices, Floats]] = []
        self._problems: dict[int, str] = {}
        self._unread: list[Indices] = [np.arange(0)]

    def add(self, rows: Indices, maps: Indices | int, values: Values) -> None:
        """Add the values of some rows. All dates are checked together, and each field on its own."""
        name = self._name if self._axis.is_time else values.name
        self._checks.setdefault(name, ValueChecks(self._options)).add(replace(values, name=name))
        known = np.isfinite(values.numbers)
        self._parts.append((rows[known], np.broadcast_to(maps, rows.shape)[known], values.numbers[known]))

    def refuse(self, rows: Indices, position: int, error: InputError) -> None:
        """Record that the map at this position cannot be read, and the `rows` that belong to it alone."""
        self._problems[position] = str(error)
        self._unread.append(rows)

    def readings(
        self, points: Points, value_columns: tuple[str, ...], time_column: str | None = None
    ) -> Readings:
        """Return all that was added.

        If most dates cannot be read, the cause is common to them, such as T for a trace, and is raised.
        """
        if not self._parts or (self._axis.is_time and 2 * len(self._problems) > len(self._axis)):
            raise InputError(next(iter(self._problems.values())))
        rows, maps, values = map(np.concatenate, zip(*self._parts, strict=True))
        warnings: list[DataWarning] = [each for checks in self._checks.values() for each in checks.warnings()]
        recoded: Counter[str] = Counter()
        for checks in self._checks.values():
            recoded.update(checks.recoded)
        points = points.with_warnings(*warnings)
        return Readings(
            points,
            self._axis,
            self._name,
            rows,
            maps,
            values,
            self._problems,
            np.concatenate(self._unread),
            value_columns,
            time_column,
            dict(recoded),
        )
