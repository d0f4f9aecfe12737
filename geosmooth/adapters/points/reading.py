"""Read points with their attributes and CRS, from a layer's geometry or from two coordinate columns."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geosmooth.adapters.geometry.crs import (
    Floats,
    crs_label,
    is_geographic,
    same_crs,
)
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.points.line_rows import line_rows
from geosmooth.adapters.points.notations import in_signed_degrees, without_placeholders
from geosmooth.adapters.points.points import PointOptions, Points, could_be_degrees, outside_lon_lat_range
from geosmooth.adapters.points.zones import in_one_zone
from geosmooth.adapters.rules import Question
from geosmooth.adapters.tables.angles import has_angles, joined_parts, parse_angles
from geosmooth.adapters.tables.coordinate_columns import (
    geometry_column,
    names_are_swapped,
    names_degrees,
    usual_columns,
)
from geosmooth.adapters.tables.footer import without_footer
from geosmooth.adapters.tables.numbers import NotANumber
from geosmooth.adapters.tables.reading import TableSource, read_tables
from geosmooth.adapters.tables.selection import selected
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import CRSWarning, InputError, ParameterError
from geosmooth.wording.mentions import mention


class NoCoordinatesError(InputError):
    """The source could be read as a table, which is kept in `table`, but not as points."""

    def __init__(self, message: str, table: Any = None) -> None:
        super().__init__(message)
        self.table: Table = table


def read_points(source: TableSource, options: PointOptions, like: Points | None = None) -> Points:
    """Read all points of a table or layer.

    `like` holds points that the same run has already read. Their coordinate columns are tried first.
    """
    (points,) = read_chunks(source, options, like, math.inf)
    return points


def read_chunks(
    source: TableSource, options: PointOptions, like: Points | None, most_rows_whole: float
) -> Iterator[Points]:
    """Yield the points of a table or layer at once, or in chunks if it has over `most_rows_whole` rows."""
    options.requested_crs()  # An unknown CRS is refused before a long file is read.
    if (options.x is None) != (options.y is None):
        raise ParameterError(
            f"{options.named('x')} and {options.named('y')} go together. Give both, or neither."
        )
    tables = read_tables(
        source, options.what, options.layer, options.named("layer"), options.rules, most_rows_whole
    )
    # A further file of the run, such as its test points, need not have the fields of `where`.
    for table in selected(tables, options.where, only_own=like is not None):
        try:
            points = _points_of(table, options, like)
        except InputError as error:
            raise NoCoordinatesError(str(error), table) from error
        not_selected = table.origin.not_selected
        yield replace(points, skipped={"not_selected": not_selected} if not_selected else {})


def _points_of(table: Table, options: PointOptions, like: Points | None) -> Points:
    """Take the coordinates from the table's geometry or from two of its columns, and settle their CRS."""
    if options.x is None:
        table = _with_text_geometry(table)
        if table.axes is not None:
            return placed(_located(_from_axes(table, table.axes), table.crs, options), table.crs, options)
        if table.geometry is not None:
            is_areas = options.takes_polygons and (shapely.get_dimensions(table.geometry) == 2).any()
            points = (
                _from_polygons(table)
                if is_areas
                else _located(_from_geometry(table, options), table.crs, options)
            )
            return placed(points, table.crs, options)
    points = _from_columns(table, options, like)
    return points if options.rules.accepts("coordinates") else in_one_zone(points)


def _located(points: Points, crs: CRS | None, options: PointOptions) -> Points:
    """Return the points as their notation means them, unless the user wants the coordinates as they are."""
    if options.rules.accepts("coordinates"):
        return points
    is_named = points.columns is not None and names_degrees(*points.columns)
    are_degrees = is_named if crs is None else crs.is_geographic
    points = without_placeholders(points, are_degrees)
    return in_signed_degrees(points) if are_degrees else points


def _from_columns(table: Table, options: PointOptions, like: Points | None) -> Points:
    option, requested_crs = options.named("crs"), options.requested_crs()
    names = _coordinate_names(table, options, requested_crs, like)
    positions = [table.position(name, options.named(axis)) for name, axis in zip(names, "xy", strict=True)]
    if positions[0] == positions[1]:
        raise ParameterError(f"{options.named('x')} and {options.named('y')} name the same column. Give two.")
    table = replace(without_footer(table, *positions), geometry=None, axes=None)
    (east, x_is_angle), (north, y_is_angle) = (
        _coordinates(table, position, axis, options.missing, names_degrees(*names))
        for position, axis in zip(positions, "xy", strict=True)
    )
    x, y = (table.columns[position] for position in positions)
    points = _located(
        Points(table, east, north, columns=(x, y), warnings=table.warnings), requested_crs, options
    )
    if not table.origin.has_header and sorted(positions) == [0, 1] and len(table.columns) > 2:
        points = replace(points, third_column=table.columns[2])
    if options.x is None and not table.origin.has_header and positions == [0, 1]:
        points = _in_usual_order(points, is_geographic(requested_crs))
    elif options.x is None:
        points = points.noted(f'The coordinates are "{x}" and "{y}", by their names.')
    if names_are_swapped(x, y):
        mend = f"{mention(options.prefix + 'x', y)} {mention(options.prefix + 'y', x)}"
        question = f'"{x}" was given as x (east), and "{y}" as y (north). If they are swapped, give {mend}.'
        points = points.noted(*options.rules.ask("coordinates", question, "If they are right"))
    are_angles = x_is_angle or y_is_angle
    if requested_crs is not None and are_angles and not requested_crs.is_geographic:
        raise InputError(
            f"The coordinates of {table.name} are in degrees, but {crs_label(requested_crs)} is projected. "
            f"Leave {option} out, or give their datum, such as EPSG:4326."
        )
    if requested_crs is not None:
        return points.in_crs(requested_crs, option)
    if like is not None and like.columns == (x, y) and (is_geographic(like.crs) or not are_angles):
        return points
    if are_angles or names_degrees(x, y):
        return _assume_wgs84(points, options)
    return points if options.assumed_crs is None else points.in_crs(options.assumed_crs, option)


def _coordinates(
    table: Table, position: int, axis: str, missing: Sequence[str | float], is_degrees: bool
) -> tuple[Floats, bool]:
    """Return the column as numbers, and whether it was written as angles."""
    if (column := joined_parts(table.frame, position) if is_degrees else None) is None:
        try:
            return table.numbers(position, missing), False
        except InputError:
            if not has_angles(column := table.frame.iloc[:, position]):
                raise
    try:
        return parse_angles(column, axis, missing), True
    except NotANumber as fault:
        raise table.refusal(table.columns[position], fault) from fault


def _has_usual_order(table: Table) -> bool:
    """Return whether a table without a header is x, y and perhaps a value. A column of 1, 2, 3 is not x."""
    if table.origin.has_header or len(table.columns) < 2:
        return False
    first = [str(cell) for cell in table.frame.iloc[:5, 0]]
    is_counter = len(first) > 2 and first in ([*"01234"][: len(first)], [*"12345"][: len(first)])
    if ".xyz" in table.name.lower():  # The x of a grid may count up too, but then y stays the same.
        return not (is_counter and len(table.columns) > 3 and table.frame.iloc[:5, 1].is_unique)
    return len(table.columns) <= 3 and not is_counter


def _in_usual_order(points: Points, are_degrees: bool) -> Points:
    """Take the columns as x, y and value. Degrees are as often written with the latitude first."""
    table = points.table
    if are_degrees and ".xyz" not in table.name.lower() and not (np.abs(points.x) > 90).any():
        raise Question(
            f"{table.name} has no header, and either column could be the latitude. If the longitude comes "
            "first, give `x='field_1'` `y='field_2'`. Otherwise give `x='field_2'` `y='field_1'`."
        )
    return points.noted("The first column was taken as x (east), and the second as y (north).")


def placed(points: Points, stored: CRS | None, options: PointOptions) -> Points:
    """Assign the points the CRS of the `crs` option, or else the `stored` one. Warn if the two differ."""
    option, requested = options.named("crs"), options.requested_crs()
    if requested is not None and stored is not None and not same_crs(requested, stored):
        points = points.with_warnings(
            CRSWarning(
                f"{points.table.name} says that it is in {crs_label(stored)}. "
                f"As {option} asks, its coordinates were taken, unconverted, to be in {crs_label(requested)}."
            )
        )
    crs = requested or stored or options.assumed_crs
    return points if crs is None else points.in_crs(crs, option)


def _coordinate_names(
    table: Table, options: PointOptions, crs: CRS | None, like: Points | None
) -> tuple[str, str]:
    """Return the names of the x and y columns: from the options, from `like`, by order, or by usual names."""
    if options.x is not None and options.y is not None:
        return options.x, options.y
    if crs is None and like is not None and like.columns and all(map(table.matches, like.columns)):
        return like.columns
    if _has_usual_order(table):
        return table.columns[0], table.columns[1]
    names = usual_columns(table.columns, prefer_degrees=crs is None or crs.is_geographic)
    if names is not None and crs is not None and crs.is_geographic and not names_degrees(*names):
        # X and Y may be an accelerometer's, beside GPS_Lon and GPS_Lat.
        others = usual_columns([name for name in table.columns if name not in names], prefer_degrees=True)
        names = None if others is not None and names_degrees(*others) else names
    if names is None:
        raise InputError(
            f"Cannot tell which columns of {table.name} are the coordinates. {table.describe_columns()} "
            f"Name them with {options.named('x')} and {options.named('y')}."
        )
    return names


def _with_text_geometry(table: Table) -> Table:
    """Parse a column of well-known text (WKT), as QGIS exports, if the table has no other coordinates."""
    name = geometry_column(table.columns)
    has_geometry = table.geometry is not None or table.axes is not None
    if has_geometry or name is None or usual_columns(table.columns, True):
        return table
    cells = table.frame.iloc[:, table.columns.index(name)]
    texts = np.array([None if pd.isna(cell) else str(cell).strip() or None for cell in cells], dtype=object)
    try:
        with np.errstate(all="ignore"):
            geometry = shapely.from_wkt(texts, on_invalid="ignore")
    except NotImplementedError:  # Curves.
        return table
    if (unread := shapely.is_missing(geometry) & texts.astype(bool)).any():
        raise InputError(
            f'Column "{name}" of {table.name} holds no geometry in {table.where(int(unread.argmax()))}. '
            "Write it as POINT (x y), or name the coordinate columns with `x` and `y`."
        )
    return replace(table, frame=table.frame.drop(columns=cells.name), geometry=geometry)


def _from_geometry(table: Table, options: PointOptions) -> Points:
    geometry = np.asarray(table.geometry)
    kinds = shapely.get_type_id(geometry)
    filled = (kinds >= 0) & ~shapely.is_empty(geometry)
    multiple = filled & (kinds == shapely.GeometryType.MULTIPOINT)
    other = np.flatnonzero(filled & ~multiple & (kinds != shapely.GeometryType.POINT))
    if len(other) and options.takes_lines:
        other = other[shapely.get_dimensions(geometry[other]) > 1]
        if not len(other):
            return _from_lines(table, options)
    if len(other):
        wanted = (
            "points or polygons"
            if options.takes_polygons
            else "points or lines"
            if options.takes_lines
            else "points"
        )
        raise InputError(
            f"{table.name} must hold {wanted}, but {table.where(other[0])} is a "
            f"{geometry[other[0]].geom_type}. Turn it into points first, such as its centroid or vertices."
        )
    has_z = bool(shapely.has_z(geometry).any())
    # Each part of a MultiPoint becomes a row of its own. A row without geometry stays, as NaN.
    rows = np.repeat(np.arange(len(geometry)), np.maximum(shapely.get_num_coordinates(geometry), 1))
    axes = np.full((2 + has_z, len(rows)), np.nan)
    axes[:, filled[rows]] = shapely.get_coordinates(geometry, include_z=has_z).T
    if len(rows) > len(geometry):
        positions = None if table.positions is None else table.positions[rows]
        table = replace(table, frame=table.frame.iloc[rows], positions=positions)
    return _from_axes(table, axes)


def _from_lines(table: Table, options: PointOptions) -> Points:
    if not table.origin.is_whole:
        raise InputError(f"{table.name} has lines among too many rows. Give the lines as `breaklines`.")
    found = line_rows(
        np.asarray(table.geometry), options.requested_crs() or table.crs, table.name, options.rules
    )
    axes = found.axes if np.isfinite(found.axes[2]).any() else found.axes[:2]
    return replace(_from_axes(table.only(found.rows).noted(*found.notes), axes), line_of=found.line_of)


def _from_polygons(table: Table) -> Points:
    shapes = np.asarray(table.geometry)
    filled = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    if len(other := np.flatnonzero(filled & (shapely.get_dimensions(shapes) < 2))):
        raise InputError(
            f"{table.name} holds polygons, but {table.where(other[0])} is a {shapes[other[0]].geom_type}. "
            "Put points and polygons in layers of their own."
        )
    axes = np.full((2, len(shapes)), np.nan)
    axes[:, filled] = shapely.get_coordinates(shapely.point_on_surface(shapely.make_valid(shapes[filled]))).T
    return replace(_from_axes(table, axes), polygons=shapes)


def _from_axes(table: Table, axes: Floats) -> Points:
    bare = replace(table, geometry=None, axes=None)
    return Points(bare, axes[0], axes[1], axes[2] if len(axes) > 2 else None, warnings=table.warnings)


def _assume_wgs84(points: Points, options: PointOptions) -> Points:
    """Assign WGS 84 to longitude and latitude columns, unless most of their numbers are out of range."""
    if not could_be_degrees(points) and could_be_degrees(replace(points, x=points.y, y=points.x)):
        raise InputError(
            f"The latitudes of {points.table.name} go beyond 90 degrees, so its columns look swapped. "
            f"Correct them, or name the longitude with {options.named('x')} and the "
            f"latitude with {options.named('y')}."
        )
    if 2 * outside_lon_lat_range(points).sum() <= points.located.sum():
        note = f"Longitude and latitude were taken as WGS 84. For another datum, give {options.named('crs')}."
        return points.in_crs(CRS.from_epsg(4326), options.named("crs")).noted(note)
    return points.with_warnings(
        CRSWarning(
            f"The longitude and latitude columns of {points.table.name} are not degrees "
            f"({Extent.of(points.x, points.y)}), so they were taken as planar."
        )
    )
