"""Warn about numbers that can be read but are probably wrong: no-data markers and misplaced coordinates."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from geosmooth.adapters.geometry.crs import Floats, crs_label, reproject, wrap_longitudes
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.points.points import Points
from geosmooth.adapters.tables.coordinate_columns import words_of
from geosmooth.errors import CRSWarning, DataWarning, GeosmoothWarning

_NINES = [float("9" * whole + "." + "9" * part) for whole in range(2, 9) for part in range(4)]
_OTHER_MARKERS = [-999.25, -888, -8888, -7777, -6999, -7999, -32768, -32767, 32767, 65535, -(2**31)]
# Numbers that commonly mean "no data". Positive runs of nines count only from 999 up.
_MARKERS = np.array([*(-nines for nines in _NINES), *_NINES[4:], *_OTHER_MARKERS], dtype=np.float32)
_SAMPLED_ROWS = 100_000  # Roughly how many rows of a large table a check samples.
# A stray point is 25 times as far from the median position as all but 2% of the points.
_STRAY_SHARE, _STRAY_FACTOR = 0.02, 25
# Points get a warning if all lie at least this many degrees outside the area of use of their CRS.
_DEGREES_BEYOND_USE = 20


def is_marker(numbers: Floats) -> np.ndarray:
    """Flag the numbers that commonly mean "no data", such as -9999."""
    return np.isin(numbers.astype(np.float32), _MARKERS)


class Marker(NamedTuple):
    """A `value` that may mean "no data", the number of its `rows`, and the range of the other values."""

    value: float
    rows: int
    low: float
    high: float


class Markers:
    """Counts the common no-data markers in a column, chunk by chunk, and tracks the range of other values."""

    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()
        self._low, self._high = np.inf, -np.inf

    def add(self, numbers: Floats) -> Markers:
        """Add the numbers of one chunk, and return self."""
        rows = np.flatnonzero(np.abs(numbers) >= 99)
        rows = rows[is_marker(numbers[rows])]
        self._counts.update(dict(zip(*np.unique(numbers[rows], return_counts=True), strict=True)))
        others = np.delete(numbers, rows)
        self._low = np.fmin.reduce(others, initial=self._low)
        self._high = np.fmax.reduce(others, initial=self._high)
        return self

    def apart(self) -> list[Marker]:
        """Return the markers that lie well outside the other values' range."""
        low, high = float(self._low), float(self._high)
        margin = (high - low) / 100 if low >= 0 else (high - low) / 4
        return [
            Marker(
                float(f"{marker:.10g}" if marker == round(marker) else f"{marker:.7g}"), int(count), low, high
            )
            for marker, count in self._counts.items()
            if low <= high and (marker < low - margin or marker > high + (high - low) / 4)
        ]


def find_nodata_markers(numbers: Floats) -> list[Marker]:
    """Return the no-data markers that lie well outside the other values' range."""
    return Markers().add(numbers).apart()


def place_warnings(points: Points, rows: np.ndarray) -> list[GeosmoothWarning]:
    """Return warnings about suspicious coordinates in these rows, which must all have coordinates."""
    checks = (_stray_points, _outside_their_crs, _several_zones, _missing_minus_signs)
    return [warning for check in checks for warning in check(points, rows)]


def _stray_points(points: Points, rows: np.ndarray) -> list[DataWarning]:
    """Warn about a few points far from all others: a typo, 0 for a missing coordinate, or a row of totals."""
    if len(rows) < 8:
        return []
    x, y = points.x[rows], points.y[rows]
    step = max(1, len(rows) // _SAMPLED_ROWS)
    x = wrap_longitudes(x, Extent.of(x[::step], y[::step], points.crs).middle_x, points.crs)
    distance = np.hypot(x - np.median(x[::step]), y - np.median(y[::step]))
    usual_distance = np.quantile(distance[::step], min(1 - _STRAY_SHARE, 1 - 1.5 / len(rows)), method="lower")
    far = distance > _STRAY_FACTOR * usual_distance
    if not usual_distance or not far.any():
        return []
    row = rows[distance.argmax()]
    remedy = "Correct it, or leave its coordinates empty."
    # `missing` applies to the values too, so for a 0 it would drop every reading of zero.
    if is_marker(np.array([points.x[row], points.y[row]])).any():
        remedy = "Correct it, or if that number means no data, name it with `missing`."
    message = (
        f"{far.sum():,} of the points of {points.table.name} lie far from all others "
        f"({Extent.of(x[~far], y[~far])}). The farthest is {points.table.where(row)}, at x "
        f"{points.x[row]:.8g}, y {points.y[row]:.8g}. {remedy}"
    )
    return [DataWarning(message)]


def _outside_their_crs(points: Points, rows: np.ndarray) -> list[CRSWarning]:
    """Warn if projected coordinates look like degrees, or lie far outside the CRS's area of use."""
    crs = points.crs
    if crs is None or not crs.is_projected or crs.geodetic_crs is None or not len(rows):
        return []
    sample = rows[:: max(1, len(rows) // 50)]
    x, y, label = points.x[sample], points.y[sample], crs_label(crs)
    # Nothing that anyone maps lies so near to UTM's false origin.
    in_degrees = np.abs(x).max() <= 180 and np.abs(y).max() <= 90 and "UTM" in crs.name
    if in_degrees:
        return [
            CRSWarning(
                f"The coordinates of {points.table.name} look like degrees ({Extent.of(x, y)}), but {label} "
                "is projected. If they are, give `crs='EPSG:4326'`."
            )
        ]
    if (area := crs.area_of_use) is None:
        return []
    lon, lat = reproject(x, y, crs, crs.geodetic_crs)
    half_width = (area.east - area.west + (360 if area.east < area.west else 0)) / 2
    lon_outside = np.abs((lon - area.west - half_width + 180) % 360 - 180) - half_width
    degrees_outside = np.maximum(
        lon_outside * np.cos(np.radians(lat)), np.maximum(area.south - lat, lat - area.north)
    )
    if (degrees_outside < _DEGREES_BEYOND_USE).any():
        return []
    return [
        CRSWarning(
            f"The points of {points.table.name} ({Extent.of(x, y)}) lie far outside the area that {label} is "
            "made for. Check that x and y are not swapped, and check their unit and `crs`."
        )
    ]


def _several_zones(points: Points, rows: np.ndarray) -> list[CRSWarning]:
    """Warn if a column names several UTM zones. Eastings restart in each, so the points would overlap."""
    table = points.table
    if points.columns is None or not len(rows):
        return []
    if not 1e5 < points.x[rows].min() <= points.x[rows].max() < 9e5:  # The range of UTM eastings.
        return []
    for position, name in enumerate(table.columns):
        if {"zone", "utmzone", "epsg", "srid", "crs"}.intersection(words_of(name)):
            cells = table.frame.iloc[rows, position].dropna().unique()[:100]
            matches = [
                re.fullmatch(r"(?i)(?:epsg:?|utm ?)?(\d{1,2}|\d{4,5})(?:\.0)? ?[a-z]?", str(c).strip())
                for c in cells
            ]
            zones = sorted({int(each[1]) for each in matches if each})
            # Neighbouring numbers from 1 on are more likely to be the zones of a field or a survey.
            if len(zones) > 1 and (zones[0] > 3 or "utm" in name.casefold()):
                message = (
                    f'The column "{name}" of {table.name} names several zones '
                    f"({', '.join(map(str, zones[:6]))}), "
                    "but all points were taken to be in one coordinate system. "
                    "If those are UTM zones, the map is wrong: convert the points to one CRS, "
                    "or name longitudes and latitudes with `x` and `y`."
                )
                return [CRSWarning(message)]
    return []


def _missing_minus_signs(points: Points, rows: np.ndarray) -> list[CRSWarning]:
    """Warn if a column's name, or a letter in the next column, says west or south but none is negative."""
    if points.columns is None or points.crs is None or not points.crs.is_geographic or not len(rows):
        return []
    table, warnings = points.table, []
    for name, axis, side, opposite_letter in zip(
        points.columns, (points.x, points.y), ("west", "south"), "en", strict=True
    ):
        after = table.columns.index(name) + 1
        cells = table.frame.iloc[rows[:_SAMPLED_ROWS], after : after + 1].dropna().to_numpy().ravel()
        letters = {str(cell).strip().casefold() for cell in cells} - {"", opposite_letter}
        if (letters == {side[0]} or {side, side[0]}.intersection(words_of(name))) and axis[rows].min() >= 0:
            message = (
                f'"{name}" of {table.name} seems to count degrees {side}, but has no minus signs, '
                "so its points are mapped on the other side of the globe. "
                f"Make the degrees {side} negative."
            )
            warnings.append(CRSWarning(message))
    return warnings
