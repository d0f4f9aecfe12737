"""Find the coordinate columns of a table by their usual names."""

from __future__ import annotations

import re
from collections.abc import Sequence

_LONGITUDES = {"lon", "long", "lng", "longitude", "longitud", "laenge", "länge", "längengrad", "geolaenge"}
_LATITUDES = {"lat", "latitude", "latitud", "breite", "breitengrad", "geobreite"}
# Spellings of a planar coordinate's name, where {} stands for x or y.
_AXIS_SPELLINGS = ["{}", "utm{}", "coord{}", "{}utm", "{}loc", "{}location", "{}pos"]
_AXIS_SPELLINGS += ["{}coo", "{}coor", "{}coord", "{}coordinate", "{}crd", "{}koord", "{}koordinate"]
_EASTINGS = {"easting", "eastings", "east", "rechtswert", *(form.format("x") for form in _AXIS_SPELLINGS)}
_NORTHINGS = {"northing", "northings", "north", "hochwert", *(form.format("y") for form in _AXIS_SPELLINGS)}
_GEOMETRIES = {"wkt", "geometry", "geom", "the_geom", "wkt_geom"}


def words_of(name: str) -> list[str]:
    """Split a column name into lower-case words, at non-letters and at camelCase boundaries."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).casefold())


def names_degrees(x: str, y: str) -> bool:
    """Return whether `x` is named like a longitude and `y` like a latitude."""
    return bool(_LONGITUDES.intersection(words_of(x)) and _LATITUDES.intersection(words_of(y)))


def names_are_swapped(x: str, y: str) -> bool:
    """Return whether `x` is named like a latitude or northing, and `y` like a longitude or easting."""
    return names_degrees(y, x) or (x.casefold().startswith("north") and y.casefold().startswith("east"))


def usual_columns(
    names: Sequence[str], prefer_degrees: bool, only_whole: bool = False
) -> tuple[str, str] | None:
    """Return the names of the x and y columns, or None if no single pair has the usual names.

    A whole name, such as `lon`, beats a word within a name, such as `station_longitude_deg`. With
    `only_whole`, only whole names count. `prefer_degrees` tries longitude and latitude before easting and
    northing.
    """
    kinds = [(_LONGITUDES, _LATITUDES), (_EASTINGS, _NORTHINGS)]
    for whole in (True,) if only_whole else (True, False):
        for east, north in kinds if prefer_degrees else kinds[::-1]:
            x, y = _columns_named(names, east, whole), _columns_named(names, north, whole)
            if len(x) == len(y) == 1 and x != y:
                return x[0], y[0]
    return None


def geometry_column(names: Sequence[str]) -> str | None:
    """Return the first column whose name suggests geometry as well-known text (WKT), or None."""
    return next(iter(_columns_named(names, _GEOMETRIES, True)), None)


def _columns_named(names: Sequence[str], usual: set[str], whole: bool) -> list[str]:
    if whole:
        return [name for name in names if name.strip().casefold() in usual]
    matches = [name for name in names if usual.intersection(words_of(name))]
    in_degrees = [name for name in matches if {"deg", "degrees"}.intersection(words_of(name))]
    return in_degrees or matches  # Prefer lat_deg to a lat_min beside it.
