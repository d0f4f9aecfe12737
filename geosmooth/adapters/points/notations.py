"""Read what coordinate columns imply: placeholders for no position, NMEA's angles, and west or south."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.points.companions import columns_named, labels_in, name_parts
from geosmooth.adapters.points.no_data import marker_length
from geosmooth.adapters.points.points import Points
from geosmooth.adapters.tables.coordinate_columns import names_degrees

# A placeholder lies outside the other points by so many of their diagonals. A site's grid may have a point
# at its origin, but nobody has measured at longitude and latitude 0.
_FAR_IN_A_PLANE, _FAR_IN_DEGREES = 5.0, 0.1
_WIDEST_SITE = 5000.0  # No point of a site's grid is farther from the others, in metres or feet.
_HEMISPHERE_WORDS = frozenset({"hemisphere", "hemi", "hem", "ns", "ew", "we", "n", "s", "e", "w"})
_OF_AN_AXIS = frozenset({"lat", "lon", "long", "dir", "direction", "ref", "ind", "indicator", "sign"})
_SIDES = (("west", "east"), ("south", "north"))


def without_placeholders(points: Points, are_degrees: bool) -> Points:
    """Return the points without the positions that stand for none, such as 0, 0 from a GPS with no fix."""
    axes = points.x, points.y
    is_null = (points.x == 0) & (points.y == 0)
    suspects = [(is_null if are_degrees else axis == 0) | _at_a_marker(axis, are_degrees) for axis in axes]
    is_suspect = suspects[0] | suspects[1]
    if not is_suspect.any() or (points.located & ~is_suspect).sum() < 3:
        return points
    places = np.array(axes)
    others = places[:, points.located & ~is_suspect]
    low, high = others.min(axis=1, keepdims=True), others.max(axis=1, keepdims=True)
    beyond = np.linalg.norm(np.where(suspects, places - places.clip(low, high), 0), axis=0)
    diagonal = float(np.linalg.norm(high - low))
    reach = _FAR_IN_DEGREES * diagonal if are_degrees else max(_FAR_IN_A_PLANE * diagonal, _WIDEST_SITE)
    is_far = beyond > reach
    if not is_far.any():
        return points
    x, y = places[:, is_far.argmax()]
    note = f"Positions such as x {x:.10g}, y {y:.10g} were taken for missing ones."
    return replace(points, x=np.where(is_far, np.nan, points.x), y=np.where(is_far, np.nan, points.y)).noted(
        note
    )


def _at_a_marker(axis: Floats, are_degrees: bool) -> np.ndarray:
    """Flag the coordinates that are both the lowest or highest, and a marker such as -9999."""
    ends = np.fmin.reduce(axis, initial=np.inf), np.fmax.reduce(axis, initial=-np.inf)
    return np.isin(
        axis, [end for end in ends if marker_length(end) > (2 if are_degrees and abs(end) > 360 else 3)]
    )


def in_signed_degrees(points: Points) -> Points:
    """Return longitudes and latitudes in decimal degrees, with a minus sign in the west and the south."""
    if points.columns is None or not points.located.any():
        return points
    axes, names = [points.x, points.y], points.columns
    if names_degrees(*names) and _are_degrees_and_minutes(*np.abs(axes)[:, points.located]):
        axes = [np.trunc(axis / 100) + np.fmod(axis, 100) / 60 for axis in axes]
        points = points.noted(
            "The coordinates were read as NMEA writes them: 3330.5 is 33 degrees 30.5 minutes."
        )
    letters = [_hemisphere_letters(points, name, sides) for name, sides in zip(names, _SIDES, strict=True)]
    for at, (name, sides) in enumerate(zip(names, _SIDES, strict=True)):
        negative, positive = ({side, side[0]} for side in sides)
        words, found = name_parts(name), letters[at]
        # Letters beside only one of the coordinates may as well be a wind or the bank of a river.
        if found is not None and (found.is_named or all(letters)):
            source, is_negative = found.column, found.is_negative
        else:
            source, is_negative = name, np.full(len(points), bool(words & negative and not words & positive))
        if is_negative.any() and not (axes[at] < 0).any():
            axes[at] = np.where(is_negative, -axes[at], axes[at])
            points = points.noted(f'As "{source}" says, the degrees {sides[0]} were given their minus sign.')
    return replace(points, x=axes[0], y=axes[1])


def _are_degrees_and_minutes(x: Floats, y: Floats) -> bool:
    """Return whether the coordinates are too large for degrees, but all fit the pattern DDMM.mmm."""
    is_in_range = y.min() > 90 and y.max() <= 9000 and x.max() <= 18_000
    has_fine_minutes = not np.allclose(np.round([x, y], 2), [x, y], rtol=0, atol=1e-6)
    return bool(is_in_range and has_fine_minutes and (x % 100 < 60).all() and (y % 100 < 60).all())


class _Letters(NamedTuple):
    """A `column` of hemispheres, the rows that it puts west or south, and whether its name shows its role."""

    column: str
    is_negative: np.ndarray
    is_named: bool


def _hemisphere_letters(points: Points, name: str, sides: tuple[str, str]) -> _Letters | None:
    """Return the column that holds only the letters of these `sides`, by its name or beside a coordinate."""
    table, position = points.table, points.table.columns.index(name)
    letters = {*sides, *(side[0] for side in sides), ""}
    named = [
        at
        for at in columns_named(table, _HEMISPHERE_WORDS | name_parts(name))
        if at != position
        and name_parts(table.columns[at]) <= _HEMISPHERE_WORDS | _OF_AN_AXIS | name_parts(name)
    ]
    for at in [*named, *(at for at in (position + 1, position - 1) if 0 <= at < len(table.columns))]:
        cells = table.frame.iloc[:20, at].dropna()
        if {str(cell).strip().casefold() for cell in cells} <= letters and (labels := labels_in(table, at)):
            marks = [mark.casefold() for mark in labels[1]]
            if any(marks) and set(marks) <= letters:
                return _Letters(
                    table.columns[at], np.isin(marks, [sides[0], sides[0][0]])[labels[0]], at in named
                )
    return None
