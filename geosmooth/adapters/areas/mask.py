"""Reading the polygons that limit a map, and reprojecting them to the map's CRS."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.windows import Window

from geosmooth.adapters.geometry.crs import Floats, crs_label, reproject, same_crs, wrap_longitudes
from geosmooth.adapters.geometry.datums import datum_warnings
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.geometry.grid import Grid
from geosmooth.adapters.rules import Rules
from geosmooth.adapters.tables.reading import TableSource, read_table
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import CRSWarning, GeosmoothWarning, InputError

MaskSource: TypeAlias = TableSource | shapely.Geometry


@dataclass(frozen=True, eq=False)
class Mask:
    """An area in the map's CRS. `name` refers to it in messages, and is worded to start a sentence."""

    name: str
    area: shapely.Geometry
    warnings: tuple[GeosmoothWarning, ...]

    @property
    def extent(self) -> Extent:
        return Extent(*self.area.bounds)

    def covers(self, grid: Grid, window: Window) -> NDArray[np.bool_]:
        """Return whether the centre of each cell of the window, row by row, lies in the polygons."""
        x, y = grid.centres(window)
        west, east = x[0] - grid.cell_width, x[-1] + grid.cell_width
        south, north = y[-1] - grid.cell_height, y[0] + grid.cell_height
        # Each call clips and prepares a separate copy, because threads cannot share a prepared geometry.
        part = shapely.clip_by_rect(self.area, west, south, east, north)
        shapely.prepare(part)
        return shapely.intersects_xy(part, x[None, :], y[:, None]).ravel()


def read_mask(
    source: MaskSource, layer: str | None, crs: CRS | None, near: Extent, rules: Rules, what: str = "mask"
) -> Mask:
    """Read polygons, and return their union in `crs`.

    Longitudes are shifted by multiples of 360 degrees to lie closest to the extent `near`. `what` names the
    input in messages: "mask", "boundary", "allowed" or "forbidden".
    """
    if isinstance(source, shapely.Geometry):
        table = Table(f"the {what} table", pd.DataFrame(index=[0]), np.array([source]), crs)
    else:
        option = {"mask": "`mask_layer`", "boundary": "`layer`"}.get(what, "a file of its own")
        table = read_table(source, what, layer, option, rules)
    name = f"The {what} area" if what in ("allowed", "forbidden") else f"The {what}"
    if table.name != f"the {what} table":
        name += f", {table.name},"
    shapes = np.empty(0, dtype=object) if table.geometry is None else np.asarray(table.geometry)
    polygons = polygon_parts(shapes)
    if table.geometry is None or not len(polygons):
        recipient = "" if what == "boundary" else f"`{what}` "
        raise InputError(f"{name} holds no polygons. Give {recipient}a polygon layer.")
    stored_crs, warnings = table.crs, table.warnings
    if stored_crs is None and crs is not None:
        warnings += (CRSWarning(f"{name} has no CRS, and was taken to be in {crs_label(crs)}."),)
    warnings += tuple(datum_warnings(name, stored_crs, crs, near))
    polygons = polygons_in_crs(polygons, stored_crs, crs, near)
    if not len(polygons):
        raise InputError(f"{name} lies outside the map's coordinate system. Check its CRS.")
    return Mask(name, shapely.union_all(polygons), warnings)


def polygon_parts(shapes: NDArray[np.object_]) -> NDArray[np.object_]:
    """Return the valid single polygons that make up the shapes."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.force_2d(shapes))))
    return parts[(shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)]


def polygons_in_crs(
    polygons: NDArray[np.object_], source: CRS | None, crs: CRS | None, near: Extent
) -> NDArray[np.object_]:
    """Return the polygons in `crs`, with longitudes close to `near`. Drop any that `crs` cannot show."""
    if len(polygons) and not same_crs(source, crs):
        return _reprojected(polygons, source, crs, near)
    return np.array([_wrap_polygon(polygon, crs, near) for polygon in polygons], dtype=object)


def area_in_crs(
    shape: shapely.Geometry, source: CRS | None, crs: CRS | None, near: Extent
) -> shapely.Geometry:
    """Return the valid polygons of one shape as one area in `crs`, as `polygons_in_crs` places them."""
    return shapely.union_all(polygons_in_crs(polygon_parts(np.array([shape])), source, crs, near))


def _wrap_polygon(polygon: shapely.Polygon, crs: CRS | None, near: Extent) -> shapely.Polygon:
    """Shift the polygon by a multiple of 360 degrees of longitude, to lie closest to `near`."""
    middle = np.array([Extent(*polygon.bounds).middle_x])
    shift = float((wrap_longitudes(middle, near.middle_x, crs) - middle)[0])
    return shapely.transform(polygon, lambda xy: xy + np.array([shift, 0])) if shift else polygon


def _reprojected(
    polygons: NDArray[np.object_], source: CRS | None, target: CRS | None, near: Extent
) -> NDArray[np.object_]:
    def move(xy: Floats) -> Floats:
        x, y = reproject(xy[:, 0], xy[:, 1], source, target)
        return np.nan_to_num(np.column_stack([wrap_longitudes(x, near.middle_x, target), y]), nan=np.inf)

    # A straight edge is a curve in another projection, so it needs vertices along its length.
    extent = Extent(*shapely.total_bounds(polygons))
    moved = shapely.transform(shapely.segmentize(polygons, max(extent.width, extent.height) / 500), move)
    return shapely.make_valid(moved[(np.abs(shapely.bounds(moved)) < 1e30).all(axis=1)])
