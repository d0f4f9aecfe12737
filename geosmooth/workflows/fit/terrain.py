"""Giving a survey its shore, breaklines and contours, and turning them into the engine's `Terrain`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from geosmooth.adapters.areas.nearness import hull_corners
from geosmooth.adapters.barriers.obstacles import read_lines_and_polygons
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.geometry.polylines import Polylines
from geosmooth.adapters.points.line_rows import without_false_zeros
from geosmooth.adapters.surveys.survey import FEWEST_LOCATIONS, Survey
from geosmooth.adapters.terrain.lines import (
    TerrainLines,
    check_heights,
    conflicts_of,
    end_to_end,
    run_on,
    shore_rings,
)
from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.limits import NO_LIMITS, Limits
from geosmooth.engine.core.locations import Locations
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.core.terrain import NODES_IN_A_SPACING, Segments, Terrain, Wander
from geosmooth.errors import InputError, ParameterError
from geosmooth.wording.phrases import counted
from geosmooth.workflows.fit.model import ModelOptions

_PATCHES, _IN_PATCH = 10, 2000  # Of many points, these patches give the spacing.
_LONGEST_SIDE_IN_SPACINGS = 1.5  # That of the usual triangle among random points.
_MARGIN = 1.0  # Lines count within so many diagonals of the points.
_RUN_ON_IN_SPACINGS = 2.0
# How far a line may be moved, in spacings: to place its nodes, and to draw its crease.
_NODE_TOLERANCE, _CREASE_TOLERANCE = 0.06, 0.005
_MOST_BEYOND_THE_SHORE = 0.1  # If a larger share of the points lies beyond the shore's value, it is no limit.


def with_terrain(survey: Survey, options: ModelOptions) -> Survey:
    """Return the survey with its `TerrainLines`, if it has any lines."""
    if options.shore is None and options.breaklines is None and survey.points.line_of is None:
        return survey
    survey.require_flat_and_whole("terrain with lines")
    survey, of_input = _without_input_lines(survey)
    places = survey.frame.flat.place(survey.x, survey.y)
    spacing = _spacing(places)
    contours = of_input.only(of_input.is_level)
    if len(contours):
        spacing = min(spacing, contours.gap()) if survey.line_numbers is None else contours.gap()
    creases = of_input.only(~of_input.is_level & (not survey.has_sections))
    known = of_input if survey.line_numbers is None else of_input.only(of_input.line_of < 0)
    near = _near(survey, of_input)
    if options.breaklines is not None:
        survey, breaklines = _breaklines(survey, options, near)
        with_heights = breaklines.only(breaklines.all_along(np.isfinite(breaklines.heights)))
        notes = check_heights(
            with_heights, places, survey.values, "`breaklines` lie at", survey.reading.rules
        )
        survey, creases, known = survey.noted(*notes), creases.joined(breaklines), known.joined(with_heights)
    corners = hull_corners(survey.x, survey.y)
    hull = shapely.convex_hull(shapely.multipoints(np.column_stack([survey.x, survey.y])[corners]))
    creases = run_on(end_to_end(creases), hull, _RUN_ON_IN_SPACINGS * spacing)
    if options.shore is not None and survey.obstacles is not None:
        water = survey.obstacles.water_within(survey.obstacles.outline)
        rings = _touching(shore_rings(water), near)
        if survey.river is not None and not survey.river.cuts.is_empty:
            rings = shapely.get_parts(shapely.line_merge(shapely.difference(rings, survey.river.cuts)))
            survey = survey.noted("Where the outline cuts straight across the river, it is no shore.")
        shore = Polylines.of(rings, known.place).with_heights(options.shore)
        notes = check_heights(shore, places, survey.values, "`shore` is", survey.reading.rules)
        survey, creases, known = survey.noted(*notes), creases.joined(shore), known.joined(shore)
        survey = survey.noted(*_shore_notes(options.shore, survey.values))
    if len(known) and survey.covariates.needs_table:
        raise ParameterError(
            "Lines of known height need the covariates along them, which a column of the points does not "
            "give. Give each `covariate` as a raster, or leave it out."
        )
    conflicts, of_conflicts = conflicts_of(known if survey.line_numbers is None else known.joined(of_input))
    lines = TerrainLines(creases, known, spacing, conflicts, options.shore)
    return replace(survey.noted(*of_conflicts), lines=lines)


def _without_input_lines(survey: Survey) -> tuple[Survey, Polylines]:
    """Return the survey of the points alone, and the input's lines. Without enough points, those stay in."""
    line_of, place = survey.line_numbers, survey.frame.flat.place
    if line_of is None:
        return survey, Polylines(np.empty((0, 3)), np.empty(0, dtype=np.intp), place)
    if survey.readings is not None:
        raise ParameterError("An input of lines gives one map. Leave `values` and `time` out.")
    is_node = line_of >= 0
    lines = Polylines(np.column_stack([survey.x, survey.y, survey.values]), line_of, place).only(is_node)
    count = counted(len(np.unique(lines.line_of)), "line")
    if len(np.unique(np.column_stack([survey.x, survey.y])[~is_node], axis=0)) < FEWEST_LOCATIONS:
        if len(np.unique(line_of[is_node])) + (~is_node).sum() < FEWEST_LOCATIONS:
            raise InputError(
                f"Too few lines: a map needs {FEWEST_LOCATIONS} or more lines or points with values, and "
                f"{survey.points.table.name} has {count}."
            )
        return survey.noted(f"The points are nodes along {count}."), lines.tidied()
    kept = np.flatnonzero(~is_node)
    note = f"The map keeps to the {count} beside the points. Only the points are scored."
    points = survey.points.only(np.flatnonzero(np.asarray(survey.points.line_of) < 0))  # These come first.
    return replace(survey.only(kept, ""), points=points, dropped=survey.dropped).noted(note), lines.tidied()


def _near(survey: Survey, lines: Polylines) -> shapely.Geometry:
    extent = Extent.of(np.r_[survey.x, lines.vertices[:, 0]], np.r_[survey.y, lines.vertices[:, 1]])
    return shapely.box(*extent).buffer(_MARGIN * extent.diagonal, join_style="mitre")


def _touching(shapes: np.ndarray, area: shapely.Geometry) -> np.ndarray:
    return shapes[shapely.intersects(shapes, area)]


def _breaklines(survey: Survey, options: ModelOptions, near: shapely.Geometry) -> tuple[Survey, Polylines]:
    """Read the breaklines, and return the survey with the notes on them."""
    crs, rules = survey.points.crs, survey.reading.rules
    extent = Extent.of(survey.x, survey.y, crs)
    everywhere, warnings = read_lines_and_polygons(options.breaklines, "breaklines", crs, extent, rules, True)
    if not len(everywhere):
        raise InputError("`breaklines` holds no lines.")
    lines = Polylines.of(_touching(everywhere, near), survey.frame.flat.place)
    if not len(lines):
        raise InputError(
            f"`breaklines` misses the points: it spans {Extent(*shapely.total_bounds(everywhere))}, and "
            f"they span {extent}. Check its CRS."
        )
    lines, of_zeros = without_false_zeros(lines, survey.values, "were ignored")
    count = len(np.unique(lines.line_of))
    in_3d = len(np.unique(lines.line_of[lines.all_along(np.isfinite(lines.heights))]))
    notes = [
        f"The slope may change along {counted(count, 'breakline')}, of which {in_3d:,} fix the height too."
    ]
    if unused := len(everywhere) - count:
        notes.append(f"Left out {counted(unused, 'breakline')} far from the points, or of no length.")
    return replace(survey.noted(*notes, *of_zeros), warnings=(*survey.warnings, *warnings)), lines


def _spacing(places: Floats) -> float:
    """Return the width of the usual gap between points. On survey lines it is that between the lines."""
    locations = Locations(distinct := np.unique(places, axis=0), np.ones(len(distinct)))
    few = locations.centred[
        locations.patches(_PATCHES, _IN_PATCH) if len(distinct) > _PATCHES * _IN_PATCH else ...
    ]
    # A slight shake parts the points on a straight line.
    few = few + np.random.default_rng(0).normal(0, 1e-9 * locations.diameter, few.shape)
    corners = few[Delaunay(few, qhull_options="QJ").simplices] if len(few) > 3 else few[None]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    return float(np.median(longest)) / _LONGEST_SIDE_IN_SPACINGS


def _limits(shore: float | None, values: Floats) -> Limits:
    """Return the side of the shore's value on which nearly all the points lie, be they depths or heights."""
    if shore is not None and np.mean(values < shore) <= _MOST_BEYOND_THE_SHORE:
        return Limits(low=shore)
    if shore is not None and np.mean(values > shore) <= _MOST_BEYOND_THE_SHORE:
        return Limits(high=shore)
    return NO_LIMITS


def _shore_notes(shore: float, values: Floats) -> list[str]:
    if not (limits := _limits(shore, values)):
        return ["The points lie both above and below the value of `shore`, so the map may do so too."]
    count = int((limits.clip(values) != values).sum())
    return [f"The map stops at the value of `shore`, beyond which lie {counted(count, 'point')}."] * bool(
        count
    )


def terrain_of(survey: Survey) -> Terrain | None:
    """Return the survey's lines in the coordinates of its frame, or None for a survey of plain points."""
    if survey.lines is None and not survey.has_sections:
        return None
    place, crs = survey.frame.place, survey.points.crs
    nothing = Polylines(np.empty((0, 3)), np.empty(0, dtype=np.intp), place)
    lines = survey.lines or TerrainLines(nothing, nothing, 1.0, np.empty((0, 2)))
    spacing = lines.spacing if survey.river is None else _spacing(place(survey.x, survey.y))
    creases, known = (
        replace(each, place=place) if survey.river else each for each in (lines.creases, lines.known)
    )

    def sites_of(cut: Polylines) -> Sites:
        x, y, heights = cut.vertices.T
        return Sites.scattered(
            place(x, y),
            survey.covariates.at(x, y, crs)
            if np.isfinite(heights).any() and not survey.covariates.needs_table
            else None,
        )

    def segments(cut: Polylines) -> Segments:
        return Segments(sites_of(cut), cut.heights, cut.segments, cut.line_of[cut.segments[:, 0]])

    step = spacing / NODES_IN_A_SPACING
    cut = known.cut(step, _NODE_TOLERANCE * spacing)
    nodes, (x, y, values) = sites_of(cut), cut.vertices.T
    # A ring ends where it starts, and at a conflict the nodes would tear the ground.
    is_kept = np.isfinite(nodes.covariates).all(axis=1)
    is_kept &= np.isin(np.arange(len(x)), np.unique(nodes.coordinates, axis=0, return_index=True)[1])
    if len(lines.conflicts):
        is_kept &= KDTree(lines.conflicts).query(survey.frame.flat.place(x, y))[0] > step
    return Terrain(
        spacing,
        segments(creases.cut(spacing, _CREASE_TOLERANCE * spacing)),
        segments(known.cut(step / 4)),
        nodes.rows(is_kept),
        values[is_kept],
        nodes_show_relief=bool(len(values) and np.ptp(values)),
        has_sections=survey.has_sections,
        wander=None if survey.river is None or survey.river.misses is None else Wander(*survey.river.misses),
        is_of_nodes=survey.line_numbers is not None,
        shore=lines.shore,
        limits=_limits(lines.shore, survey.values),
    )
