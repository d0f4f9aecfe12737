"""Reading a layer of lines or polygons, repairing its shapes, and moving them to the CRS of a run."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from shapely.affinity import translate

from geosmooth.adapters.areas.datums import datum_warnings
from geosmooth.adapters.files import source_paths
from geosmooth.adapters.geometry.crs import Floats, crs_label, reproject_near, same_crs, wrap_longitudes
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.geometry.polylines import check_vertices
from geosmooth.adapters.rules import Rules
from geosmooth.adapters.tables.reading import TableSource, read_table
from geosmooth.adapters.tables.table import Table
from geosmooth.adapters.tables.text import is_text_table
from geosmooth.errors import CRSWarning, DataWarning, GeosmoothWarning

Shapes = NDArray[np.object_]
ShapeSource: TypeAlias = TableSource | shapely.Geometry
OWN_FILE = "a file of its own"  # How a message tells users to choose a layer, where no option does.


def read_shapes(
    source: ShapeSource, what: str, layer: str | None, layer_option: str, rules: Rules, crs: CRS | None
) -> Table:
    """Read a layer as `read_table` does. A bare geometry makes a table of one row, in `crs`."""
    if isinstance(source, shapely.Geometry):
        return Table(f"`{what}`", pd.DataFrame(index=[0]), np.array([source]), crs)
    return read_table(source, what, layer, layer_option, rules)


def vector_layer(
    source: ShapeSource, what: str, layer: str | None, layer_option: str, rules: Rules
) -> Table | None:
    """Read a source that may hold points or polygons. A text table holds only points, and gives None."""
    if any(map(is_text_table, source_paths(source))):
        return None
    return read_shapes(source, what, layer, layer_option, rules, None)


def has_polygons(table: Table) -> bool:
    return bool(len(polygon_parts(table.geometry)))


def placement_warnings(
    table: Table, name: str, crs: CRS | None, near: Extent, rules: Rules
) -> tuple[GeosmoothWarning, ...]:
    """Return the warnings of a layer that is used in `crs`, around `near`. `name` starts their sentences."""
    if table.crs is None and crs is not None:
        return *table.warnings, CRSWarning(f"{name} has no CRS, and was taken to be in {crs_label(crs)}.")
    return *table.warnings, *datum_warnings(name, table.crs, crs, near, rules)


def checked_shapes(
    source: ShapeSource, option: str, crs: CRS | None, near: Extent, rules: Rules
) -> tuple[Table, list[GeosmoothWarning]]:
    """Read the layer of lines or polygons that an `option` names, and return it with any warnings."""
    table = read_shapes(source, option, None, OWN_FILE, rules, crs)
    shapes = np.empty(0, dtype=object) if table.geometry is None else np.asarray(table.geometry)
    check_vertices(shapes, table.name, f"`{option}`")
    warnings = list(placement_warnings(table, table.name, crs, near, rules))
    if unusable := int((shapely.get_dimensions(shapes) < 1).sum()):
        warnings.append(
            DataWarning(f"Left out the features of {table.name} that have no line or polygon: {unusable:,}.")
        )
    return replace(table, geometry=shapes), warnings


def polygon_parts(shapes: Shapes | shapely.Geometry | None) -> Shapes:
    """Return the valid single polygons that make up the shapes, if there are any."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.force_2d(shapes))))
    return parts[(shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)]


def shapes_in_crs(shapes: Shapes, source: CRS | None, crs: CRS | None, near: Extent) -> Shapes:
    """Return single shapes in `crs`, with longitudes close to `near`. Drop any that `crs` cannot show."""
    if len(shapes) and not same_crs(source, crs):
        return _reprojected(shapes, source, crs, near)
    return np.array([_wrapped(shape, crs, near) for shape in shapes], dtype=object)


def area_in_crs(
    shape: shapely.Geometry, source: CRS | None, crs: CRS | None, near: Extent
) -> shapely.Geometry:
    """Return the valid polygons of one shape as one area in `crs`, as `shapes_in_crs` places them."""
    return shapely.union_all(shapes_in_crs(polygon_parts(shape), source, crs, near))


def covers(area: shapely.Geometry, x: Floats, y: Floats) -> NDArray[np.bool_]:
    """Return whether each point lies in the area or on its edge. No other thread may be using the area."""
    shapely.prepare(area)
    return shapely.intersects_xy(area, x, y)


def _wrapped(shape: shapely.Geometry, crs: CRS | None, near: Extent) -> shapely.Geometry:
    """Shift the shape by a multiple of 360 degrees of longitude, to lie closest to `near`."""
    middle = np.array([Extent(*shape.bounds).middle_x])
    shift = float((wrap_longitudes(middle, near.middle_x, crs) - middle)[0])
    return translate(shape, shift) if shift else shape


def _reprojected(shapes: Shapes, source: CRS | None, target: CRS | None, near: Extent) -> Shapes:
    def move(vertices: Floats) -> Floats:
        x, y = reproject_near(vertices[:, 0], vertices[:, 1], source, target, near.middle_x)
        return np.column_stack([np.nan_to_num([x, y], nan=np.inf).T, vertices[:, 2:]])

    # A straight edge is a curve in another projection, so it needs vertices along its length.
    extent, has_z = Extent(*shapely.total_bounds(shapes)), shapely.has_z(shapes)
    moved = shapely.transform(shapely.segmentize(shapes, max(extent.width, extent.height) / 500), move)
    moved[has_z] = shapely.transform(shapes[has_z], move, include_z=True)  # Older GEOS would lose heights.
    return shapely.make_valid(moved[(np.abs(shapely.bounds(moved)) < 1e30).all(axis=1)])
