"""Giving a survey its `TerrainLines`: the lines of its input, its breaklines and its shore."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from geosmooth.adapters.areas.nearness import hull_corners
from geosmooth.adapters.areas.shapes import Shapes, checked_shapes, polygon_parts, shapes_in_crs
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.geometry.polylines import Polylines
from geosmooth.adapters.points.line_rows import without_false_zeros
from geosmooth.adapters.surveys.survey import FEWEST_LOCATIONS, Survey
from geosmooth.adapters.terrain.lines import (
    TerrainLines,
    are_contour_levels,
    breaklines_and_contours,
    check_heights,
    conflicts_of,
    end_to_end,
    run_on,
    shore_notes,
    usual_spacing,
)
from geosmooth.errors import InputError, ParameterError
from geosmooth.options.reading import ShapeChoice
from geosmooth.wording.phrases import counted

_MARGIN = 0.5  # Breaklines count within so many diagonals of the points.
# In spacings: how far a crease runs on beyond the survey, how far from the points a line widens the map, and
# how near to a line's vertex a point is that vertex.
_RUN_ON, _BESIDE, _SAME_PLACE = 2.0, 3.0, 0.002


def with_terrain(survey: Survey, choice: ShapeChoice) -> Survey:
    """Return the survey with its `lines`, if it has any."""
    if not choice.has_lines and survey.points.line_of is None:
        return survey
    survey.require_flat_and_whole("terrain with lines")
    survey, of_input = _without_input_lines(survey)
    none = Polylines.none(of_input.place)
    survey, breaklines, contours = (
        (survey, none, none) if choice.breaklines is None else _read(survey, choice)
    )
    survey, shore = (survey, none) if choice.shore is None else _shore(survey, choice.shore)
    are_nodes = survey.line_numbers is not None  # Then the input's lines are the survey's own points.
    surveyed = contours if are_nodes else contours.joined(of_input)
    known = surveyed.joined(breaklines.only(breaklines.has_heights)).joined(shore)
    if len(known) and any(each.layer is None for each in survey.covariates.members):
        raise ParameterError(
            "Lines of known height need the covariates along them, which a column of the points does not "
            "give. Give each `covariate` as a raster, or leave it out."
        )
    places = survey.frame.flat.place(survey.x, survey.y)
    tree, spacing = KDTree(places), usual_spacing(places)
    if len(shore):  # A boat's tracks may lie close together, and yet far from the shore.
        offshore = np.median(tree.query(shore.cut(spacing, spacing / 10).places)[0])
        spacing = max(spacing, min(2 * float(offshore), float(np.ptp(places, axis=0).max()) / 20))
    is_of_z = survey.points.z is not None and np.array_equal(survey.points.z[survey.used], survey.values)
    is_contour = of_input.is_level & (not is_of_z or are_contour_levels(of_input.heights[of_input.is_level]))
    if len(level := contours.joined(of_input.only(is_contour))):
        spacing = level.gap() if are_nodes else min(spacing, level.gap())
    survey = survey if are_nodes else _without_vertices(survey, known, _SAME_PLACE * spacing)
    creases = breaklines if survey.has_sections else breaklines.joined(of_input.only(~is_contour))
    creases = run_on(end_to_end(creases), _hull(survey), _RUN_ON * spacing).joined(shore)
    conflicts, notes = conflicts_of(known.joined(of_input) if are_nodes else known)
    beside = breaklines.only(breaklines.has_heights).cut(spacing)
    distances = tree.query(beside.places)[0]
    reached = np.vstack([surveyed.cut(spacing).vertices, beside.vertices[distances < _BESIDE * spacing]])
    interval = float(np.diff(np.unique(level.heights)).max(initial=0))
    lines = TerrainLines(creases, known, spacing, conflicts, reached[:, :2], choice.shore, interval)
    return replace(survey.noted(*notes), lines=lines)


def _without_input_lines(survey: Survey) -> tuple[Survey, Polylines]:
    """Return the survey of the points alone, and the input's lines. Without enough points, those stay in."""
    line_of, place = survey.line_numbers, survey.frame.flat.place
    if line_of is None:
        return survey, Polylines.none(place)
    if survey.readings is not None:
        raise ParameterError("An input of lines gives one map. Leave `values` and `time` out.")
    is_node, vertices = line_of >= 0, np.column_stack([survey.x, survey.y, survey.values])
    pieces = np.cumsum((np.diff(line_of, prepend=-1) != 0) | (np.diff(survey.used, prepend=-1) != 1))
    lines, count = Polylines(vertices, pieces, place).only(is_node).tidied(), len(np.unique(line_of[is_node]))
    if len(np.unique(vertices[~is_node, :2], axis=0)) >= FEWEST_LOCATIONS:
        # The points come first, so their rows stay the same.
        points = survey.points.only(np.flatnonzero(np.asarray(survey.points.line_of) < 0))
        of_points = survey.only(np.flatnonzero(~is_node), "on_a_line")
        unused = len(points) - len(of_points.used)
        dropped = {reason: min(rows, unused) for reason, rows in survey.dropped.items() if unused}
        note = "The map keeps to the lines, and only the points beside them are scored."
        return replace(of_points, points=points, dropped=dropped).noted(note), lines
    if count + (~is_node).sum() < FEWEST_LOCATIONS:
        raise InputError(
            f"Too few lines: a map needs {FEWEST_LOCATIONS} or more lines or points with values, and "
            f"{survey.points.table.name} has {counted(count, 'line')}."
        )
    return survey, lines


def _without_vertices(survey: Survey, known: Polylines, tolerance: float) -> Survey:
    """Return the survey without the points that are vertices of the lines, which would score too well."""
    places = survey.frame.flat.place(survey.x, survey.y)
    is_vertex = np.isfinite(KDTree(known.places).query(places, distance_upper_bound=tolerance)[0])
    if not is_vertex.any():
        return survey
    if len(np.unique(places[~is_vertex], axis=0)) < FEWEST_LOCATIONS:
        raise InputError("The points are the vertices of the lines. Give the lines alone, as the input.")
    note = f"The lines give the value at {counted(int(is_vertex.sum()), 'point')} on their vertices."
    return survey.only(np.flatnonzero(~is_vertex), "on_a_line").noted(note)


def _hull(survey: Survey) -> shapely.Geometry:
    corners = hull_corners(survey.x, survey.y)
    return shapely.convex_hull(shapely.multipoints(np.column_stack([survey.x, survey.y])[corners]))


def _near(shapes: Shapes, extent: Extent) -> Shapes:
    return shapes[shapely.dwithin(shapes, shapely.box(*extent), _MARGIN * extent.diagonal)]


def _read(survey: Survey, choice: ShapeChoice) -> tuple[Survey, Polylines, Polylines]:
    """Return the survey with its notes on the layer `breaklines`, and the breaklines and contours there."""
    crs, reading, flat = survey.points.crs, survey.reading, survey.frame.flat
    extent = Extent.of(survey.x, survey.y, crs)
    table, warnings = checked_shapes(choice.breaklines, "breaklines", crs, extent, reading.rules)
    shapes, of_contours = (
        shapes_in_crs(each, table.crs, crs, extent)
        for each in breaklines_and_contours(table, survey.value_name, reading.missing)
    )
    if not len(everything := np.concatenate([shapes, of_contours])):
        raise InputError(f"{table.name} holds no lines, so it cannot be `breaklines`.")
    if not len(_near(everything, extent)):
        raise InputError(
            f"`breaklines` misses the points: it spans {Extent(*shapely.total_bounds(everything))}, and "
            f"they span {extent}. Check its CRS."
        )
    contours = Polylines.of(of_contours, flat.place)
    lines, of_zeros = without_false_zeros(
        Polylines.of(_near(shapes, extent), flat.place), survey.values, "were ignored", reading.rules
    )
    in_3d, notes = lines.only(lines.has_heights), []
    if lines.count:
        heights = f", {'all' if in_3d.count == lines.count else f'{in_3d.count:,}'} with heights" * bool(
            in_3d.count
        )
        notes.append(f"The slope may change along {counted(lines.count, 'breakline')}{heights}.")
    if contours.count:
        notes.append(
            f'The map keeps to {counted(contours.count, "contour")}, by their "{survey.value_name}".'
        )
    if unused := len(shapes) - lines.count:
        notes.append(f"Left out {counted(unused, 'breakline')} far from the points, or of no length.")
    places = flat.place(survey.x, survey.y)
    notes += check_heights(
        in_3d.joined(contours), places, survey.values, "`breaklines` lie at", reading.rules
    )
    return replace(survey.noted(*notes, *of_zeros), warnings=(*survey.warnings, *warnings)), lines, contours


def _shore(survey: Survey, value: float) -> tuple[Survey, Polylines]:
    """Return the survey with its notes on the shore, and the edges of the water at this value."""
    flat, obstacles = survey.frame.flat, survey.obstacles
    ponds = polygon_parts(obstacles and obstacles.water_within(obstacles.outline))
    rings, sounded = (
        shapely.get_rings(ponds),
        shapely.STRtree(ponds).query(shapely.points(survey.x, survey.y), "intersects")[1],
    )
    if unsounded := len(ponds) - len(np.unique(sounded)):
        survey = survey.noted(
            f"No point lies in {counted(unsounded, 'part')} of `within`, so the map there is a guess."
        )
    if survey.river is not None and not survey.river.cuts.is_empty:
        rings = shapely.get_parts(shapely.line_merge(shapely.difference(rings, survey.river.cuts)))
        survey = survey.noted("Where the outline cuts straight across the river, it is no shore.")
    shore = Polylines.of(rings, flat.place).with_heights(value)
    notes = check_heights(
        shore, flat.place(survey.x, survey.y), survey.values, "`shore` is", survey.reading.rules
    )
    return survey.noted(*notes, *shore_notes(value, survey.values)), shore
