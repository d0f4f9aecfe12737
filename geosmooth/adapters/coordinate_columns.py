"""Finding a table's coordinates by their usual names."""

from __future__ import annotations

import re

from geosmooth.adapters.table import Table

_LONGITUDES = {"lon", "long", "lng", "longitude"}
_LATITUDES = {"lat", "latitude"}
_EASTINGS = {"x", "easting", "east", "xcoord", "xcoordinate", "utmx"}
_NORTHINGS = {"y", "northing", "north", "ycoord", "ycoordinate", "utmy"}


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def names_degrees(x: str, y: str) -> bool:
    return bool(_LONGITUDES.intersection(_words(x)) and _LATITUDES.intersection(_words(y)))


def names_are_swapped(x: str, y: str) -> bool:
    return names_degrees(y, x)


def usual_columns(table: Table, prefer_degrees: bool) -> tuple[str, str] | None:
    """A whole name, such as `lon`, beats a word within one, such as `station_longitude_deg`."""
    kinds = [(_LONGITUDES, _LATITUDES), (_EASTINGS, _NORTHINGS)]
    for whole in (True, False):
        for east, north in kinds if prefer_degrees else kinds[::-1]:
            x, y = _named(table, east, whole), _named(table, north, whole)
            if len(x) == len(y) == 1 and x != y:
                return x[0], y[0]
    return None


def _named(table: Table, usual: set[str], whole: bool) -> list[str]:
    if whole:
        return [name for name in table.columns if name.strip().casefold() in usual]
    return [name for name in table.columns if usual.intersection(_words(name))]
