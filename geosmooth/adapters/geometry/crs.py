"""Parsing and comparing coordinate reference systems (CRS), and reprojecting coordinates."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from geosmooth.errors import InputError, ParameterError

Floats = NDArray[np.float64]
METRES_PER_DEGREE = 111_000  # Of latitude, roughly.


_cached_crs = lru_cache(maxsize=16)(CRS.from_user_input)


def parse_crs(spec: Any, option: str) -> CRS:
    """Return the CRS that the user gave for `option`. Raise ParameterError unless it suits a map."""
    try:
        crs = _cached_crs(spec) if isinstance(spec, str) else CRS.from_user_input(spec)
    except CRSError as error:
        raise ParameterError(
            f'{option} "{spec}" is not a known coordinate system. Give a code such as EPSG:32613, or WKT.'
        ) from error
    if len(crs.axis_info) < 2 or crs.is_geocentric:
        raise ParameterError(f"{option} must be a map's coordinate system, and {crs.name} is not one.")
    return crs


def declared_crs(stored: Any) -> CRS | None:
    """Return the CRS that a file states. GeoPackage's placeholders for an unknown CRS give None."""
    if not stored:
        return None
    crs = stored if isinstance(stored, CRS) else CRS.from_user_input(stored)
    return None if re.fullmatch(r"undefined[ _a-z]*srs.*", crs.name.lower()) else crs


def crs_label(crs: CRS) -> str:
    """Return a short label for messages: a code such as EPSG:32613, or else the name of the CRS."""
    authority = crs.to_authority(min_confidence=90)
    if authority:
        return ":".join(authority)
    return "a custom CRS" if crs.name.lower() in ("unknown", "unnamed") else crs.name


def is_geographic(crs: CRS | None) -> bool:
    return crs is not None and crs.is_geographic


def degrees_per_unit(crs: CRS) -> float:
    """Return the degrees in one unit of a geographic CRS: 1 for most, but a few count in grads."""
    return round(float(np.degrees(crs.axis_info[0].unit_conversion_factor)), 12)


def metres_per_distance_unit(crs: CRS) -> float:
    """Return the length of the distance unit: a projected CRS's unit, or the metre for lon/lat."""
    return 1.0 if crs.is_geographic else float(crs.axis_info[0].unit_conversion_factor)


def height_in_ground_units(crs: CRS | None) -> float:
    """Return the length of one unit of height, in units of distance (metres for lon/lat).

    The result differs from 1 only if the CRS has a vertical axis in another unit, as a compound CRS may.
    """
    if crs is None or len(crs.axis_info) < 3:
        return 1.0
    return float(crs.axis_info[2].unit_conversion_factor / metres_per_distance_unit(crs))


def same_crs(first: CRS | None, second: CRS | None) -> bool:
    """Return whether coordinates are the same in both systems. A missing CRS matches any other."""
    if first is None or second is None or first is second:
        return True
    return _transformer(first.srs, second.srs) is None


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Transformer | None:
    """Return the 2D transformer between two systems, or None if it would change nothing."""
    first, second = CRS(source).to_2d(), CRS(target).to_2d()
    if first.equals(second, ignore_axis_order=True):
        return None
    try:
        transformer = Transformer.from_crs(first, second, always_xy=True)
    except ProjError as error:
        raise InputError(
            f"Coordinates cannot be converted from {first.name} to {second.name}. "
            "Give the inputs coordinate systems that are tied to the earth, or the same one."
        ) from error
    return None if transformer.name == "noop" else transformer


def on_arrays(function: Callable[..., Any], *arrays: Floats) -> list[Floats]:
    """Call one of pyproj's functions on arrays of any length. It would take one element for a scalar."""
    arguments = [array.tolist() for array in arrays] if arrays[0].size == 1 else arrays
    return list(map(np.asarray, function(*arguments)))


def reproject(x: Floats, y: Floats, source: CRS | None, target: CRS | None) -> tuple[Floats, Floats]:
    """Return the east and north coordinates in `target`, whatever its axis order.

    Points that `target` cannot show become NaN. If either CRS is None, the coordinates are unchanged.
    """
    transformer = _transformer(source.srs, target.srs) if source and target else None
    if transformer is None:
        return x, y
    reprojected = np.array(on_arrays(transformer.transform, x, y))
    reprojected[:, ~np.isfinite(reprojected).all(axis=0)] = np.nan
    return reprojected[0], reprojected[1]


def reproject_near(
    x: Floats, y: Floats, source: CRS | None, target: CRS | None, middle: float
) -> tuple[Floats, Floats]:
    """Reproject as `reproject` does, and give any longitudes within 180 degrees of `middle`."""
    x, y = reproject(x, y, source, target)
    return wrap_longitudes(x, middle, target), y


def wrap_longitudes(x: Floats, middle: float, crs: CRS | None) -> Floats:
    """Shift longitudes by multiples of 360 degrees to within 180 degrees of `middle`.

    Coordinates that are not geographic are returned unchanged.
    """
    if crs is None or not crs.is_geographic:
        return x
    full_circle = 360 / degrees_per_unit(crs)
    return x - full_circle * np.round((x - middle) / full_circle)
