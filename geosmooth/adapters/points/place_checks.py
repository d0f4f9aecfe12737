"""Ask about coordinates that can be read but are probably wrong."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from geosmooth.adapters.geometry.crs import Floats, crs_label, reproject, wrap_longitudes
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.points.points import Points
from geosmooth.adapters.points.zones import zone_question
from geosmooth.adapters.rules import Rules
from geosmooth.adapters.tables.coordinate_columns import names_degrees
from geosmooth.errors import CRSWarning
from geosmooth.wording.mentions import mention

_SAMPLED_ROWS = 100_000  # Roughly how many rows of a large table a check samples.
# A stray point is 25 times as far from the median position as all but 2% of the points.
_STRAY_SHARE, _STRAY_FACTOR = 0.02, 25
_SLIP_FACTOR = 10  # A swap or a lost sign is looked for beyond so many times the median distance.
_DEGREES_BEYOND_USE = 20  # Points are misplaced if all lie so far outside the area of use of their CRS.


def check_places(points: Points, rows: np.ndarray, rules: Rules) -> list[CRSWarning]:
    """Stop at doubtful coordinates in these rows, which must all have some. Warn of accepted ones."""
    if not len(rows):
        return []
    questions = [*zone_question(points, rows), *_stray_points(points, rows)]
    notes = []
    if (misplaced := _outside_their_crs(points, rows)) and _is_local_grid(points, rows):
        notes.append(f"{misplaced} If it is a local grid, the map is right, but a GIS will misplace it.")
    elif misplaced:
        questions.append(misplaced)
    for question in questions:
        notes += rules.ask("coordinates", question, "If the coordinates are right")
    return list(map(CRSWarning, notes))


def _stray_points(points: Points, rows: np.ndarray) -> Iterator[str]:
    """Yield a question about a few points far from all others, as from a typo, which coarsen the map."""
    if len(rows) < 8:
        return
    x, y = points.x[rows], points.y[rows]
    step = max(1, len(rows) // _SAMPLED_ROWS)
    x = wrap_longitudes(x, Extent.of(x[::step], y[::step], points.crs).middle_x, points.crs)
    distance = np.hypot(x - np.median(x[::step]), y - np.median(y[::step]))
    usual_distance = np.quantile(distance[::step], min(1 - _STRAY_SHARE, 1 - 1.5 / len(rows)), method="lower")
    far = distance > _STRAY_FACTOR * usual_distance
    far = far if far.any() else _slips(x, y, distance > _SLIP_FACTOR * np.median(distance[::step]))
    if not usual_distance or not far.any():
        return
    row, remedy = rows[np.argmax(distance * far)], "Correct or remove it."
    if points.columns is not None and (box := _box_around(points, rows[~far], rows[far])):
        remedy = f"Correct it, or leave it out with {mention('where', box)}."
    yield (
        f"{far.sum():,} of the points of {points.table.name} lie far from all others "
        f"({Extent.of(x[~far], y[~far])}). The farthest is {points.table.where(row)}, at x "
        f"{points.x[row]:.8g}, y {points.y[row]:.8g}. {remedy}"
    )


def _slips(x: Floats, y: Floats, is_apart: np.ndarray) -> np.ndarray:
    """Flag the points apart from most, if each has a placeholder, or would join them by a swap or a sign."""
    if not 0 < is_apart.sum() < len(x) / 2:
        return np.zeros_like(is_apart)
    near, (u, v) = Extent.of(x[~is_apart], y[~is_apart]), (x[is_apart], y[is_apart])
    margin = max(near.width, near.height) / 4
    joins = [
        (np.abs(east - near.middle_x) < near.width / 2 + margin)
        & (np.abs(north - near.middle_y) < near.height / 2 + margin)
        for east, north in ((v, u), (-u, v), (u, -v))
    ]
    is_blank = np.isin(u, (0, 1, -1)) | np.isin(v, (0, 1, -1))
    has_fine_coordinates = np.mean(x[~is_apart] % 1 > 0) > 0.5
    return is_apart & np.any([*joins, is_blank & has_fine_coordinates], axis=0).all()


def _box_around(points: Points, near: np.ndarray, far: np.ndarray) -> dict[str, str]:
    """Return the conditions on the coordinate columns that keep the `near` rows and no `far` one."""
    conditions: dict[str, str] = {}
    for name, axis in zip(points.columns or (), (points.x, points.y), strict=True):
        margin = 0.5 * max(np.ptp(points.x[near]), np.ptp(points.y[near]))
        low, high = axis[near].min() - margin, axis[near].max() + margin
        conditions |= {f"{name}>": f"{low:.9g}"} if axis[far].min() < low else {}
        conditions |= {f"{name}<": f"{high:.9g}"} if axis[far].max() > high else {}
    return conditions


def _is_local_grid(points: Points, rows: np.ndarray) -> bool:
    """Return whether the points lie near their origin, as on a site's grid, and are not named as degrees."""
    x, y = points.x[rows], points.y[rows]
    is_near = np.hypot(np.abs(x).min(), np.abs(y).min()) < 2 * np.hypot(np.ptp(x), np.ptp(y))
    is_small = max(np.abs(x).max(), np.abs(y).max()) < 1e5
    return bool(is_near and is_small) and not (points.columns and names_degrees(*points.columns))


def _outside_their_crs(points: Points, rows: np.ndarray) -> str | None:
    """Return a question if projected coordinates look like degrees, or lie far outside the CRS's area."""
    crs, name = points.crs, points.table.name
    if crs is None or not crs.is_projected or crs.geodetic_crs is None:
        return None
    sample = rows[:: max(1, len(rows) // 50)]
    x, y, label = points.x[sample], points.y[sample], crs_label(crs)
    # Nothing that anyone maps lies so near to UTM's false origin.
    may_be_degrees = "UTM" in crs.name or (points.columns and names_degrees(*points.columns))
    if may_be_degrees and np.abs(x).max() <= 180 and np.abs(y).max() <= 90:
        return (
            f"The coordinates of {name} look like degrees ({Extent.of(x, y)}), but {label} is projected. "
            "If they are, give `crs='EPSG:4326'`."
        )
    if _lie_in_area(x, y, points):
        return None
    advice = "Check their unit, and correct `crs`."
    if points.columns is not None and _lie_in_area(y, x, points):
        advice = (
            f"If they are swapped, give {mention('x', points.columns[1])} {mention('y', points.columns[0])}."
        )
    return f"The points of {name} ({Extent.of(x, y)}) lie far outside the area of {label}. {advice}"


def _lie_in_area(x: Floats, y: Floats, points: Points) -> bool:
    if points.crs is None or (area := points.crs.area_of_use) is None:
        return True
    lon, lat = reproject(x, y, points.crs, points.crs.geodetic_crs)
    half_width = (area.east - area.west + (360 if area.east < area.west else 0)) / 2
    lon_outside = np.abs((lon - area.west - half_width + 180) % 360 - 180) - half_width
    lat_outside = np.maximum(area.south - lat, lat - area.north)
    return bool((np.maximum(lon_outside * np.cos(np.radians(lat)), lat_outside) < _DEGREES_BEYOND_USE).any())
