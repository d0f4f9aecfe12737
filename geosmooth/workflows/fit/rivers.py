"""Giving a survey of a river the coordinates that follow its channel."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from geosmooth.adapters.areas.shapes import polygon_parts
from geosmooth.adapters.barriers.obstacles import read_lines_and_polygons
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.points.kinds import natural_order
from geosmooth.adapters.surveys.survey import River, Survey
from geosmooth.adapters.terrain.channel import Channel
from geosmooth.adapters.terrain.sections import Sections, middle_of
from geosmooth.engine.core.arrays import Floats, ranks_of
from geosmooth.engine.core.scores import rmse
from geosmooth.errors import InputError, ParameterError
from geosmooth.workflows.fit.model import ModelOptions

_MOST_POINTS = 100_000  # Sections are not sought among more.
_WIDEST_IN_GAPS = 1.5  # Sections that are wider than this many gaps between them join up by themselves.
_GAP_IN_WIDTHS = 0.1  # A gap between sections counts as this share of the width, until the fit knows better.
_SQUEEZE = 0.25  # The same for points that are not in sections, as a factor on distances along the river.
_WILDEST_IN_WIDTHS = 2.0  # A course that misses left-out sections by more is not worth guessing.
_LEAST_SHARE = 0.9  # So much of the outline must lie between the banks, and so many sections cross it.
_LEAST_CROSSING = 0.5  # A section crosses the river if it spans this share of its length across it.


def with_river(survey: Survey, options: ModelOptions) -> Survey:
    """Return the survey in the frame of its channel: that of `centreline`, or one that its sections show."""
    if options.centreline is not None:
        return _along_centreline(survey, options)
    for sections in _sections(survey) if _may_be_sections(survey, options) else ():
        outline = _outline(survey)
        line = sections.centreline() if outline is None else middle_of(outline, sections)
        channel = None if line is None else _channel(line, sections.places, sections, outline)
        if channel and _cross(sections, channel) and _is_river(survey, sections, channel, outline):
            return _along_sections(survey, sections, channel, outline)
    return survey


def _along_sections(
    survey: Survey, sections: Sections, channel: Channel, outline: shapely.Polygon | None
) -> Survey:
    if outline is None and rmse(sections.misses()[1:-1]) > _WILDEST_IN_WIDTHS * sections.width:
        return survey.noted(
            "The points look like a river's cross-sections, but too far apart to show its course. "
            "To join them, give its banks as `within`, or a `centreline`."
        )
    course = "`within`." if outline else "a course through them. The banks, as `within`, would be surer."
    note = f"The {len(sections.members)} cross-sections were joined along {course}"
    note += " If they are no river's, give `as_is='sections'`."
    return _straightened(survey.noted(note), channel, sections, outline, is_guessed=outline is None)


def _along_centreline(survey: Survey, options: ModelOptions) -> Survey:
    survey.require_flat_and_whole("`centreline`")
    if options.barriers is not None:
        raise ParameterError("`centreline` cannot go with `barriers`. Cut islands out of `within` instead.")
    places, outline = survey.frame.place(survey.x, survey.y), _outline(survey)
    survey, line = _centreline(survey, options, places)
    for sections in _sections(survey):
        if _cross(sections, channel := _channel(line, places, sections, outline)):
            note = f"The {len(sections.members)} cross-sections were joined along `centreline`."
            return _straightened(survey.noted(note), channel, sections, outline)
    channel = _channel(line, places, None, outline)
    return _straightened(survey.noted("Distances follow `centreline`."), channel, None, outline)


def _straightened(
    survey: Survey,
    channel: Channel,
    sections: Sections | None,
    outline: shapely.Polygon | None,
    is_guessed: bool = False,
) -> Survey:
    river = River(shapely.Polygon() if outline is None else _in_crs(survey, channel.cuts(outline)))
    if sections is None:
        channel = replace(channel, squeeze=_SQUEEZE)
    else:
        channel = replace(channel, squeeze=min(_GAP_IN_WIDTHS * channel.width / _gap(sections, channel), 1.0))
        numbers = np.full(len(survey.points), -1)
        numbers[survey.used] = sections.numbers
        misses = np.array([channel(sections.middles)[:, 0], sections.misses()]) if is_guessed else None
        river = River(river.cuts, numbers, _in_crs(survey, channel.ground(sections.places)), misses)
    return replace(survey, frame=survey.frame.straightened_by(channel), river=river)


def _sections(survey: Survey) -> list[Sections]:
    labels = survey.line_labels(survey.used) if survey.line_numbers is None else survey.line_numbers
    numbers = None
    if labels is not None:
        names, numbers = np.unique(labels, return_inverse=True)
        numbers = ranks_of(
            np.array(sorted(range(len(names)), key=lambda row: natural_order(str(names[row]))))
        )[numbers]
    return Sections.find(survey.frame.place(survey.x, survey.y), numbers)


def _may_be_sections(survey: Survey, options: ModelOptions) -> bool:
    return (
        options.is_default
        and options.is_of_numbers
        and options.barriers is None
        and survey.qualifiers.sides is None  # A laboratory's results are no river bed.
        and survey.may_have_lines
        and (survey.line_numbers is None or int(survey.line_numbers.min()) >= 0)
        and survey.frame.dimensions == 2
        and survey.count == len(survey.used) <= _MOST_POINTS
        and not survey.reading.rules.accepts("sections")
    )


def _in_frame(survey: Survey, shape: shapely.Geometry) -> shapely.Geometry:
    return shapely.transform(shape, lambda corners: survey.frame.place(*corners.T))


def _in_crs(survey: Survey, shape: shapely.Geometry) -> shapely.Geometry:
    return shapely.transform(shape, lambda corners: np.column_stack(survey.frame.unplace(corners)))


def _outline(survey: Survey) -> shapely.Polygon | None:
    """Return the part of `within` that holds the most points, without its islands."""
    if survey.obstacles is None or survey.obstacles.outline is None:
        return None
    parts = shapely.polygons(shapely.get_exterior_ring(polygon_parts(survey.obstacles.outline)))
    return _in_frame(
        survey, max(parts, key=lambda part: shapely.intersects_xy(part, survey.x, survey.y).sum())
    )


def _centreline(survey: Survey, options: ModelOptions, places: Floats) -> tuple[Survey, Floats]:
    """Return the survey with the layer's warnings, and the vertices of its one line."""
    crs, rules = survey.points.crs, survey.reading.rules
    near = Extent.of(survey.x, survey.y, crs)
    shapes, warnings = read_lines_and_polygons(options.centreline, "centreline", crs, near, rules)
    lines = shapely.get_parts(
        shapely.line_merge(shapely.union_all(shapes[shapely.get_dimensions(shapes) == 1]))
    )
    if not len(lines):
        raise InputError("`centreline` holds no line. Give a river's outline as `within`.")
    lines = _in_frame(survey, lines)
    nearest, distances = shapely.STRtree(lines).query_nearest(
        shapely.points(places[:: 1 + len(places) // 2000]), return_distance=True, all_matches=False
    )
    if np.median(distances) > np.linalg.norm(np.ptp(places, axis=0)) / 2:
        raise InputError("`centreline` passes far from the points. Check its CRS.")
    if (count := len(np.unique(nearest[1]))) > 1:
        raise InputError(
            f"The points lie along {count} separate lines or branches of `centreline`. Join them end to end, "
            "or map each branch on its own."
        )
    line = shapely.get_coordinates(lines[nearest[1, 0]])
    return replace(survey, warnings=(*survey.warnings, *warnings)), line


def _channel(
    line: Floats, places: Floats, sections: Sections | None, outline: shapely.Polygon | None
) -> Channel:
    """Return the channel along the line. Its banks are the outline's, or else the ends of any sections."""
    if sections is None:
        offsets = shapely.distance(
            shapely.points(places[:: 1 + len(places) // 2000]), shapely.linestrings(line)
        )
        channel = Channel.along(
            line, max(2 * np.quantile(offsets, 0.95), np.ptp(places, axis=0).max() / 1000)
        )
    else:
        channel = Channel.along(line, sections.width)
        along, across = (
            each.reshape(-1, 2) for each in channel.along_and_across(sections.ends.reshape(-1, 2))
        )
        channel = channel.with_banks(along.mean(axis=1), np.sort(across, axis=1), line)
    return channel if outline is None else channel.within(outline)


def _cross(sections: Sections, channel: Channel) -> bool:
    """Return whether each section crosses the channel once. A boat's tracks may run along it."""
    along, across = (each.reshape(-1, 2) for each in channel.along_and_across(sections.ends.reshape(-1, 2)))
    lengths = np.linalg.norm(sections.ends[:, 1] - sections.ends[:, 0], axis=1)
    crosses = (np.ptp(across, axis=1) > _LEAST_CROSSING * lengths) & (np.ptp(along, axis=1) < lengths)
    return bool(np.mean(crosses) >= _LEAST_SHARE)


def _gap(sections: Sections, channel: Channel) -> float:
    along = channel.along_and_across(sections.ends.mean(axis=1))[0]
    return float(np.median(np.diff(np.sort(along)))) or channel.width


def _is_river(survey: Survey, sections: Sections, channel: Channel, outline: shapely.Polygon | None) -> bool:
    """Return whether the sections lie far apart, and span the outline or else are troughs."""
    if sections.width > _WIDEST_IN_GAPS * _gap(sections, channel):
        return False
    if outline is not None:
        corners = shapely.get_coordinates(outline.exterior.segmentize(outline.exterior.length / 1000))
        spans = np.ptp(channel.shares(sections.ends.reshape(-1, 2))[1].reshape(-1, 2), axis=1)
        is_one_channel = np.mean(np.abs(channel.shares(corners)[1] - 0.5) < 1) >= _LEAST_SHARE
        return bool(is_one_channel and np.median(spans) > _LEAST_CROSSING)
    fullest, values = max(survey.by_map, key=len), np.full(len(survey.used), np.nan)
    values[np.searchsorted(survey.used, survey.rows[fullest])] = survey.values[fullest]
    along, shares = channel.shares(sections.places)
    return sections.are_troughs(shares, values) and not sections.match_better_straight(along, shares, values)
