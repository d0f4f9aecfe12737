"""The list of maps that one run makes: its dates in order, or its fields."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geosmooth.adapters.tables.dates import Moment, month_number, parse_dates
from geosmooth.adapters.tables.numbers import MISSING_WORDS, typed_number

Indices = NDArray[np.intp]
NO_MAP = -1
_UNITS = "YMDs"  # From the coarsest precision to the finest.


@dataclass(frozen=True, eq=False)
class MapAxis:
    """The `names` of the maps, and their `coordinates` along the `dimension` "time" or "field".

    The coordinates are dates, or else numbers, or else the names. For dates, `unit` is NumPy's code for their
    precision, and `date_order` is the order in which day and month were read, if that mattered. Times of day
    are rounded to `step` seconds.
    """

    dimension: str
    names: tuple[str, ...]
    coordinates: NDArray[Any]
    unit: str | None = None
    date_order: str | None = None
    step: int = 1

    def __len__(self) -> int:
        return len(self.names)

    @property
    def is_time(self) -> bool:
        return self.dimension == "time"

    @property
    def noun(self) -> str:
        """The word for one map, in messages."""
        return "date" if self.is_time else "field"

    @property
    def times(self) -> list[str | None]:
        """The start of each map's date in ISO form, or None where the maps have no dates."""
        if self.unit is None:
            return [None] * len(self)
        return list(np.datetime_as_string(self.coordinates, "s").tolist())

    def date(self, position: int) -> np.datetime64:
        """Return one map's date, with the precision that the dates were written in."""
        return np.datetime64(self.coordinates[position].astype(f"datetime64[{self.unit}]"))

    def column(self, maps: Indices) -> NDArray[Any]:
        """Return the dates or the names of the `maps`, as a column for a vector layer."""
        coordinates = self.coordinates[maps]
        return coordinates.astype("datetime64[ms]") if coordinates.dtype.kind == "M" else coordinates

    @classmethod
    def of_fields(cls, names: Sequence[str]) -> MapAxis:
        return cls("field", tuple(names), np.array(names, dtype=object))

    @classmethod
    def of_moments(
        cls, moments: Sequence[Moment | None], by_day: bool, date_order: str | None, step: int = 1
    ) -> tuple[MapAxis, Indices]:
        """Return the axis of these dates, and each one's position on it. `by_day` ignores the time of day."""
        unit = max((each.unit for each in moments if each), key=_UNITS.index)
        unit = "D" if unit == "s" and by_day else unit
        times = times_of(moments, unit, step)
        distinct = np.unique(times[~np.isnat(times)])
        in_minutes = distinct.astype("datetime64[m]")
        names = (in_minutes if unit == "s" and (distinct == in_minutes).all() else distinct).astype(str)
        axis = cls("time", tuple(names.tolist()), distinct.astype("datetime64[ns]"), unit, date_order, step)
        return axis, axis._positions_of(times.astype("datetime64[ns]"))

    @classmethod
    def of_steps(cls, texts: Sequence[str]) -> tuple[MapAxis, Indices]:
        """Return the axis of labels that are no dates, and each one's position on it.

        Numbers and the names of months go in their order, and other labels in the order of their appearance.
        """
        labels = list(dict.fromkeys(text for text in texts if text.casefold() not in MISSING_WORDS))
        numbers = [typed_number(label) for label in labels]
        if None not in numbers:
            distinct = np.unique(np.array(numbers, dtype=np.float64))
            whole = (
                distinct
                if (distinct % 1).any() or np.abs(distinct).max(initial=0) > 2**53
                else distinct.astype(np.int64)
            )
            axis = cls("time", tuple(map(str, whole.tolist())), whole)
        else:
            if all(map(month_number, labels)):
                labels.sort(key=lambda label: month_number(label) or 0)
            axis = cls("time", tuple(labels), np.array(labels, dtype=object))
        return axis, axis.positions(texts, None, "")

    def positions(self, texts: Sequence[str], date_order: str | None, what: str) -> Indices:
        """Return the map that each text names, or NO_MAP. `what` names the texts in an error."""
        if self.unit is not None:
            moments = parse_dates(texts, date_order, what, self.date_order).moments
            return self._positions_of(times_of(moments, self.unit, self.step).astype("datetime64[ns]"))
        if self.coordinates.dtype == object:
            return self._positions_of(np.array(texts, dtype=object))
        return self._positions_of(np.array([typed_number(text) for text in texts], dtype=np.float64))

    def _positions_of(self, coordinates: NDArray[Any]) -> Indices:
        return np.asarray(pd.Index(self.coordinates).get_indexer(pd.Index(coordinates)), dtype=np.intp)


def times_of(moments: Sequence[Moment | None], unit: str, step: int = 1) -> NDArray[np.datetime64]:
    """Return the moments, rounded down to the `unit`, with NaT for None.

    A time of day with a zone becomes UTC, and goes to the nearest `step` seconds. A day stays the one that
    was written.
    """
    times = [each and (each.local - each.zone if unit == "s" else each.local) for each in moments]
    exact = np.array(times, dtype="datetime64[s]")
    if unit != "s":
        return exact.astype(f"datetime64[{unit}]")
    rounded = ((exact.astype(np.int64) + step // 2) // step * step).astype("datetime64[s]")
    return np.where(np.isnat(exact), exact, rounded)
