"""The values of a table with many maps, as one list that says which row and which map each belongs to."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.many.axis import Indices, MapAxis
from geosmooth.adapters.points.points import Points
from geosmooth.adapters.points.qualifiers import Qualifiers
from geosmooth.adapters.points.values import Values
from geosmooth.errors import InputError, ParameterError
from geosmooth.options.reading import DATE_ORDERS, ManyChoice

_MOST_MAPS = 65_535  # The most bands that a GeoTIFF holds.


@dataclass(frozen=True)
class ManyOptions(ManyChoice):
    """The options for many maps, checked for conflicts."""

    def __post_init__(self) -> None:
        if self.date_order not in (None, *DATE_ORDERS):
            raise ParameterError(
                f"`date_order` must be one of {', '.join(DATE_ORDERS)}, not {self.date_order!r}."
            )
        if self.wanted and self.time is not None:
            raise ParameterError(
                "A run maps one quantity over time. Give `time` with one `value`, or `values` without `time`."
            )
        if self.station is not None and not self.is_given:
            raise ParameterError("`station` goes with `time` or `values`. Give one, or leave it out.")

    @property
    def wanted(self) -> list[str]:
        """The names and patterns of the value columns."""
        if self.values is None:
            return []
        return [self.values] if isinstance(self.values, str) else list(map(str, self.values))

    @property
    def is_given(self) -> bool:
        """Whether the run makes many maps."""
        return self.values is not None or self.time is not None


@dataclass(frozen=True, eq=False)
class Readings:
    """Where each measurement of many maps belongs.

    Attributes
    ----------
    axis, options
        The maps, and the options that made them.
    rows, maps
        For each measurement: its row of the table, and its position on the axis.
    problems
        Why a map cannot be made, by its position.
    value_columns
        The columns of the values, in a wide table.
    time_column, map_of_row
        The column of the dates in a long table, and each row's position on the axis.
    """

    axis: MapAxis
    options: ManyOptions
    rows: Indices
    maps: Indices
    problems: dict[int, str]
    value_columns: tuple[str, ...] = ()
    time_column: str | None = None
    map_of_row: Indices | None = None

    @cached_property
    def by_map(self) -> list[Indices]:
        """The positions of each map's measurements."""
        order = np.argsort(self.maps, kind="stable")
        return np.split(order, np.searchsorted(self.maps[order], np.arange(1, len(self.axis))))

    def only(self, kept: Indices) -> Readings:
        return replace(self, rows=self.rows[kept], maps=self.maps[kept])


@dataclass(frozen=True, eq=False)
class ManyValues:
    """A table's `points`, with the `name`, the `values` and the `readings` of its measurements."""

    points: Points
    name: str
    values: Floats
    readings: Readings
    qualifiers: Qualifiers

    def only(self, kept: Indices) -> ManyValues:
        return ManyValues(
            self.points, self.name, self.values[kept], self.readings.only(kept), self.qualifiers.only(kept)
        )


class Recorder:
    """Collects the values of many maps, and the problems of those that cannot be read."""

    def __init__(self, axis: MapAxis, options: ManyOptions) -> None:
        if len(axis) > _MOST_MAPS:
            raise InputError(
                f"There are {len(axis):,} {axis.noun}s, and a run makes at most {_MOST_MAPS:,} maps. "
                "Check `time`, or choose some of the rows with `where`."
            )
        self._axis, self._options = axis, options
        self._parts: list[tuple[Indices, Indices, Floats]] = []
        self._qualifiers: list[Qualifiers] = []
        self.problems: dict[int, str] = {}

    def add(self, rows: Indices, maps: Indices | int, values: Values) -> None:
        known = np.isfinite(values.numbers)
        self._qualifiers.append(values.qualifiers.only(known))
        self._parts.append((rows[known], np.broadcast_to(maps, rows.shape)[known], values.numbers[known]))

    def finished(self, points: Points, name: str, **layout: Any) -> ManyValues:
        """Return all that was added. `layout` holds the `Readings` that describe a wide or a long table.

        If most dates cannot be read, the cause is common to them, such as T for a trace, and is raised.
        """
        if not self._parts or (self._axis.is_time and 2 * len(self.problems) > len(self._axis)):
            raise InputError(next(iter(self.problems.values())))
        rows, maps, values = map(np.concatenate, zip(*self._parts, strict=True))
        readings = Readings(self._axis, self._options, rows, maps, self.problems, **layout)
        qualifiers = Qualifiers.joined(self._qualifiers, [len(part[0]) for part in self._parts])
        return ManyValues(points, name, values, readings, qualifiers)
