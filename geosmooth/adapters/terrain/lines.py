"""Reading a shore and breaklines, and checking them against each other and against the points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from geosmooth.adapters.areas.shapes import Shapes
from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.geometry.polylines import Polylines
from geosmooth.adapters.rules import Rules
from geosmooth.adapters.tables.table import Table
from geosmooth.wording.phrases import counted

_FAR_IN_RANGES = 3.0  # Known heights so many ranges of the values from the points' are doubtful.
_NOTABLE_CONFLICT = 0.02  # As a share of the range of the lines' heights.
_MOST_CROSSINGS = 100_000  # The pairs of lines that are checked for two heights at one place.
_MOST_BEYOND_THE_SHORE = 0.1  # If a larger share of the points lies beyond the shore's value, it is no limit.
_PATCHES, _IN_PATCH = 10, 2000  # Of many points, these patches give the spacing.
_LONGEST_SIDE_IN_SPACINGS = 1.5  # That of the usual triangle among random points.


@dataclass(frozen=True, eq=False)
class TerrainLines:
    """The lines that come with a survey, in the CRS of its points.

    Attributes
    ----------
    creases
        The lines along which the slope may change sharply.
    known
        The lines along which the value is known.
    spacing
        The width of the usual gap between the measurements.
    conflicts
        The places, in the lines' plane, where two `known` lines cross at different heights.
    surveyed
        The x and y of places along the lines that belong to the surveyed ground.
    shore, contour_interval
        The value on any shore, and the largest step between the levels of any contours.
    """

    creases: Polylines
    known: Polylines
    spacing: float
    conflicts: Floats
    surveyed: Floats
    shore: float | None = None
    contour_interval: float = 0.0


def breaklines_and_contours(
    table: Table, value: str, missing: Sequence[str | float]
) -> tuple[Shapes, Shapes]:
    """Return a layer's single lines. Those that take their height from the field `value` come second."""
    shapes, levels = np.asarray(table.geometry), np.full(len(np.asarray(table.geometry)), np.nan)
    if columns := table.matches(value):
        levels = table.numbers(columns[0], missing)
    vertices, owners = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    has_heights = np.bincount(owners, np.nan_to_num(vertices[:, 2]) != 0, len(shapes)) > 0
    is_contour = np.isfinite(levels) & ~has_heights
    contours = shapely.force_3d(shapely.force_2d(shapes[is_contour]), levels[is_contour])
    return _single_lines(shapes[~is_contour]), _single_lines(contours)


def _single_lines(shapes: Shapes) -> Shapes:
    """Return the lines among the shapes and the rings of the polygons, each once, with their heights."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    parts = parts[~shapely.is_empty(parts)]
    dimensions = shapely.get_dimensions(parts)
    lines = np.concatenate([parts[dimensions == 1], shapely.get_rings(parts[dimensions == 2])])
    texts = shapely.to_wkb(shapely.normalize(lines))
    return lines[np.sort(np.unique(texts, return_index=True)[1])]


def are_contour_levels(heights: Floats) -> bool:
    """Return whether the heights of some level lines go in even steps, unlike those of a pad's edges."""
    steps = np.diff(np.unique(heights))
    return len(steps) > 1 and bool(
        np.isclose(steps, np.sort(steps)[(len(steps) - 1) // 2], rtol=0.01).sum() > 1
    )


def end_to_end(lines: Polylines) -> Polylines:
    """Return the lines without their heights, and joined wherever just two of them meet."""
    if not len(lines):
        return lines
    merged = shapely.line_merge(shapely.multilinestrings(shapely.force_2d(lines.shapes())))
    parts = shapely.get_parts(merged)
    for row in np.flatnonzero(shapely.is_closed(parts) & (shapely.get_num_coordinates(parts) > 3)):
        parts[row] = shapely.LinearRing(parts[row].coords)  # Normalised, it starts at its westmost corner.
    return Polylines.of(shapely.normalize(parts), lines.place)


def run_on(lines: Polylines, survey: shapely.Geometry, length: float) -> Polylines:
    """Return the lines, each made longer by `length` where it runs out of the area of the `survey`.

    Such a line was only cut off there, so its crease must not fade towards its end.
    """
    firsts = np.flatnonzero(np.diff(lines.line_of, prepend=-1))
    lasts = np.flatnonzero(np.diff(lines.line_of, append=-1))
    is_open = (lines.places[firsts] != lines.places[lasts]).any(axis=1)
    firsts, lasts, vertices = firsts[is_open], lasts[is_open], lines.vertices.copy()
    for ends, before in ((firsts, firsts + 1), (lasts, lasts - 1)):
        shares = length / np.linalg.norm(lines.places[ends] - lines.places[before], axis=1)
        steps = (lines.vertices[ends] - lines.vertices[before]) * shares[:, None]
        runs_out = ~shapely.intersects_xy(survey, *(lines.vertices[ends] + steps / 4)[:, :2].T)
        vertices[ends[runs_out]] += steps[runs_out]
    return replace(lines, vertices=vertices)


def conflicts_of(lines: Polylines) -> tuple[Floats, tuple[str, ...]]:
    """Return the places where two lines cross at different heights, and a note on them."""
    if not len(lines) or not np.ptp(lines.heights):
        return np.empty((0, 2)), ()
    ends = lines.segments
    pieces = shapely.linestrings(lines.places[ends])
    first, second = shapely.STRtree(pieces).query(pieces)
    are_others = (first < second) & (ends[first, 1] != ends[second, 0])
    first, second = first[are_others], second[are_others]
    crosses = np.flatnonzero(shapely.intersects(pieces[first], pieces[second]))[:_MOST_CROSSINGS]
    first, second = first[crosses], second[crosses]
    crossings = shapely.centroid(shapely.intersection(pieces[first], pieces[second]))

    def heights_on(segments: np.ndarray) -> Floats:
        share = shapely.line_locate_point(pieces[segments], crossings, normalized=True)
        return (1 - share) * lines.heights[ends[segments, 0]] + share * lines.heights[ends[segments, 1]]

    differences = np.abs(heights_on(first) - heights_on(second))
    is_notable = differences > _NOTABLE_CONFLICT * np.ptp(lines.heights)
    if not is_notable.any():
        return np.empty((0, 2)), ()
    places = np.unique(shapely.get_coordinates(crossings[is_notable]), axis=0)
    x, y, _ = lines.vertices[ends[first[np.nanargmax(differences)], 0]]
    note = (
        f"Lines meet at two heights in {counted(len(places), 'place')}, and the map takes their mean there. "
        f"They differ most, by {np.nanmax(differences):.3g}, on the stretch from x {x:.8g}, y {y:.8g}."
    )
    return places, (note,)


def check_heights(lines: Polylines, places: Floats, values: Floats, what: str, rules: Rules) -> list[str]:
    """Ask about lines whose heights are far from the values of the nearest points. `what` names them."""
    if not (len(lines) and np.ptp(values)):
        return []
    nearest = values[KDTree(places).query(lines.places[:: 1 + len(lines) // 1000])[1]]
    heights = lines.heights[:: 1 + len(lines) // 1000]
    if np.median(np.abs(heights - nearest)) <= _FAR_IN_RANGES * np.ptp(values) + np.ptp(heights) / 2:
        return []
    question = (
        f"{what} about {np.median(heights):.6g}, but the nearest points have about {np.median(nearest):.6g}. "
        "Check that both are depths or both are heights, in one unit and from one datum."
    )
    return rules.ask("heights", question, "If the ground is so steep")


def shore_limits(shore: float | None, values: Floats) -> tuple[float, float]:
    """Return the side of the shore's value on which nearly all the points lie, be they depths or heights."""
    if shore is not None and np.mean(values < shore) <= _MOST_BEYOND_THE_SHORE:
        return shore, np.inf
    if shore is not None and np.mean(values > shore) <= _MOST_BEYOND_THE_SHORE:
        return -np.inf, shore
    return -np.inf, np.inf


def shore_notes(shore: float, values: Floats) -> list[str]:
    limits = shore_limits(shore, values)
    if shore not in limits:
        return ["The points lie both above and below the value of `shore`, so the map may do so too."]
    if count := int((np.clip(values, *limits) != values).sum()):
        return [f"The map stops at the value of `shore`, though {counted(count, 'point')} went beyond it."]
    return []


def usual_spacing(places: Floats) -> float:
    """Return the width of the usual gap between points. On survey lines it is that between the lines."""
    places = np.unique(places - places[0], axis=0)
    if len(places) > _PATCHES * _IN_PATCH:
        places = places[np.unique(KDTree(places).query(places[:: len(places) // _PATCHES], _IN_PATCH)[1])]
    # The option shakes the points slightly, which parts those on a straight line.
    corners = places[Delaunay(places, qhull_options="QJ").simplices] if len(places) > 3 else places[None]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    return float(np.median(longest)) / _LONGEST_SIDE_IN_SPACINGS
