"""The bands of a raster that has one for each date, and which of them belongs to a map."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from rasterio.windows import Window

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.rasters.band_dates import Dates
from geosmooth.errors import InputError

_PERIODS = {"Y": "year", "M": "month", "D": "day", "s": "time"}  # By NumPy's code, from the longest.
_NEAR_THE_MIDDLE = np.timedelta64(2, "D")


@dataclass(frozen=True, eq=False)
class DatedBands:
    """Bands that each stand for a year, a month, a day or a time: the unit of their `dates`.

    `read` takes a band's number, counted from 1, and a window. `name` refers to the raster in messages.
    """

    name: str
    dates: Dates
    read: Callable[[int, Window], Floats]

    @classmethod
    def of(cls, name: str, stamps: Dates, read: Callable[[int, Window], Floats]) -> DatedBands:
        """Return the bands with these time stamps, whose spacing tells the period that each stands for."""
        return cls(name, _in_unit(stamps, _unit_meant(np.unique(stamps[~np.isnat(stamps)]))), read)

    @property
    def period(self) -> str:
        """What one band stands for, in a word."""
        return _PERIODS[_unit_of(self.dates)]

    def band_on(self, date: np.datetime64) -> int:
        """Return the number of the band for a map. The unit of `date` says if that is a month, a day or so.

        The two are compared at the longer of their periods, so a month's band serves each of its days.
        """
        unit = min(_unit_of(date), _unit_of(self.dates), key=list(_PERIODS).index)
        dates = _in_unit(self.dates, unit)
        distinct, counts = np.unique(dates[~np.isnat(dates)], return_counts=True)
        # Even a lone band cannot stand for its month if other months have a band for each day.
        if counts.max() > 1:
            raise InputError(
                f"{self.name} has {counts.max():,} bands for {distinct[counts.argmax()]}, and a map takes "
                f"one. Give a raster with one band for each {_PERIODS[unit]}, such as their mean."
            )
        (matches,) = np.nonzero(dates == _in_unit(date, unit))
        if not len(matches):
            raise InputError(
                f"{self.name} has no band for {date}. Its {len(distinct):,} bands run from {distinct[0]} to "
                f"{distinct[-1]}. Add the band, or leave that date out with `where`."
            )
        return int(matches[0]) + 1


def _unit_of(dates: Dates | np.datetime64) -> str:
    unit = np.datetime_data(dates.dtype)[0]
    return unit if unit in _PERIODS else "s"


def _in_unit(dates: Dates | np.datetime64, unit: str) -> Dates:
    return np.asarray(dates).astype(f"datetime64[{unit}]")


def _unit_meant(stamps: Dates) -> str:
    """Return the unit of the period that each of these distinct, sorted stamps stands for."""
    if _unit_of(stamps) != "s":
        return _unit_of(stamps)
    for unit in "YM":
        if _mark_whole_periods(stamps, unit):
            return unit
    return "D" if len(np.unique(_in_unit(stamps, "D"))) == len(stamps) else "s"


def _mark_whole_periods(stamps: Dates, unit: str) -> bool:
    """Return whether the stamps are those of monthly or yearly data, and not of days far apart.

    Such data have one stamp in a period, always on its first day, on its last day, or in its middle.
    """
    periods, days = _in_unit(stamps, unit), _in_unit(stamps, "D")
    steps = np.diff(periods).astype(np.int64)
    if not len(steps) or steps.min() != 1:
        return False
    first = _in_unit(periods, "D")
    last = _in_unit(periods + np.ones((), f"timedelta64[{unit}]"), "D") - np.timedelta64(1, "D")
    is_in_middle = np.abs(days - (first + (last - first) // 2)) <= _NEAR_THE_MIDDLE
    return bool((days == first).all() or (days == last).all() or is_in_middle.all())
