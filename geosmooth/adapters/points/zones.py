"""Bring points of several UTM zones into one. Eastings restart in each zone, so the points would overlap."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import UTMConversion

from geosmooth.adapters.geometry.crs import crs_label, reproject
from geosmooth.adapters.points.companions import columns_named, labels_in
from geosmooth.adapters.points.points import Points
from geosmooth.wording.mentions import mention

_ZONE_WORDS = frozenset({"zone", "zona", "huso", "fuso", "fuseau", "utmzone", "epsg", "srid", "crs"})
# A zone's number, or the EPSG code of a zone on WGS 84, NAD83, ETRS89 or GDA94.
_ZONE = re.compile(r"(?i)(?:epsg:?|utm ?)?(?:32[67]|269|258|283)?(\d\d?)(?:\.0)? ?[a-z]?")
_NARROWEST = 100_000  # In metres. The zones of a narrower survey are its own, unless they are called UTM.


class _Zones(NamedTuple):
    """The `numbers` that a column gives some rows, or 0. They may be a survey's own unless they `are_utm`."""

    name: str
    numbers: np.ndarray
    are_utm: bool

    @property
    def distinct(self) -> list[int]:
        return list(np.unique(self.numbers[self.numbers > 0]).tolist())


def in_one_zone(points: Points) -> Points:
    """Return the points in the UTM zone of their CRS, if a column puts some of them in other zones."""
    crs = points.crs
    if crs is None or not points.table.origin.is_whole:
        return points
    zones = _clashing_zones(points, rows := np.flatnonzero(points.located))
    if zones is None or not zones.are_utm or int(str(crs.utm_zone)[:-1]) not in zones.distinct:
        return points
    x, y = points.x.copy(), points.y.copy()
    for zone in zones.distinct:
        source = ProjectedCRS(UTMConversion(str(zone), str(crs.utm_zone)[-1]), geodetic_crs=crs.geodetic_crs)
        own = rows[zones.numbers == zone]
        x[own], y[own] = reproject(x[own], y[own], source, crs)
    note = f'The points of the several UTM zones in "{zones.name}" were converted to {crs_label(crs)}.'
    return replace(points, x=x, y=y).noted(note)


def zone_question(points: Points, rows: np.ndarray) -> Iterator[str]:
    """Yield a question if these rows still seem to lie in several zones."""
    if (zones := _clashing_zones(points, rows)) is None:
        return
    remedy = "If they are UTM zones, convert the points to one CRS"
    if zones.are_utm and points.table.origin.is_whole:
        north, south = (mention("crs", f"EPSG:{first + zones.distinct[0]}") for first in (32600, 32700))
        remedy = f"To join them, give the CRS of one, such as {north} or south of the equator {south}"
    listed = ", ".join(map(str, zones.distinct[:6]))
    yield f'"{zones.name}" of {points.table.name} names several zones ({listed}). {remedy}.'


def _clashing_zones(points: Points, rows: np.ndarray) -> _Zones | None:
    """Return the zones of the rows, unless they have only one, or are in one CRS all the same."""
    table, crs = points.table, points.crs
    if points.columns is None or not len(rows) or (crs is not None and not crs.utm_zone):
        return None
    for position in columns_named(table, _ZONE_WORDS):
        name, x = table.columns[position], points.x[rows]
        if (labels := labels_in(table, position)) is None or x.min() < 1e5 or x.max() > 9e5:
            continue
        numbers = np.array([int(each[1]) if each else 0 for each in map(_ZONE.fullmatch, labels[1])])
        is_called_utm = bool(re.search("(?i)utm|epsg|srid", name))
        zones = _Zones(name, numbers[labels[0][rows]], is_called_utm or np.ptp(x) > _NARROWEST)
        distinct = zones.distinct
        # The zones of a field or a survey count from 1.
        if len(distinct) > 1 and distinct[-1] <= 60 and (is_called_utm or distinct[0] > 3):
            return None if _lie_in_their_zones(points, rows, zones) else zones
    return None


def _lie_in_their_zones(points: Points, rows: np.ndarray, zones: _Zones) -> bool:
    x, crs = points.x[rows], points.crs
    if crs is None:  # In one CRS, a higher zone lies farther east.
        west, east = (x[zones.numbers == zone] for zone in zones.distinct[:2])
        return bool(np.quantile(west, 0.9) < np.quantile(east, 0.1) and not zones.are_utm)
    longitudes = reproject(x, points.y[rows], crs, crs.geodetic_crs)[0]
    return bool(np.mean(np.abs(longitudes - (6 * zones.numbers - 183)) < 3.5) > 0.9)
