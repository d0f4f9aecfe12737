"""Reading the polygons that limit a map, as one area in the map's CRS."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.windows import Window

from geosmooth.adapters.areas.shapes import (
    OWN_FILE,
    ShapeSource,
    covers,
    placement_warnings,
    polygon_parts,
    read_shapes,
    shapes_in_crs,
)
from geosmooth.adapters.files import source_paths
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.geometry.grid import Grid
from geosmooth.adapters.rules import Rules
from geosmooth.errors import GeosmoothWarning, InputError


@dataclass(frozen=True, eq=False)
class Mask:
    """An area in the map's CRS. `name` refers to it in messages, and is worded to start a sentence."""

    name: str
    area: shapely.Geometry
    warnings: tuple[GeosmoothWarning, ...] = ()

    @property
    def extent(self) -> Extent:
        return Extent(*self.area.bounds)

    def covers(self, grid: Grid, window: Window) -> NDArray[np.bool_]:
        """Return whether the centre of each cell of the window, row by row, lies in the polygons."""
        x, y = grid.centres(window)
        west, east = x[0] - grid.cell_width, x[-1] + grid.cell_width
        south, north = y[-1] - grid.cell_height, y[0] + grid.cell_height
        # Each call clips a separate copy, because threads cannot share a prepared geometry.
        part = shapely.clip_by_rect(self.area, west, south, east, north)
        return covers(part, x[None, :], y[:, None]).ravel()


def read_mask(
    source: ShapeSource, layer: str | None, crs: CRS | None, near: Extent, rules: Rules, what: str = "mask"
) -> Mask:
    """Read polygons, and return their union in `crs`.

    Longitudes are shifted by multiples of 360 degrees to lie closest to the extent `near`. `what` names the
    input in messages: "mask", "boundary", "allowed" or "forbidden".
    """
    option = {"mask": "`mask_layer`", "boundary": "`layer`"}.get(what, OWN_FILE)
    table = read_shapes(source, what, layer, option, rules, crs)
    name = f"The {what} area" if what in ("allowed", "forbidden") else f"The {what}"
    if source_paths(source):
        name += f", {table.name},"
    polygons = polygon_parts(table.geometry)
    if not len(polygons):
        recipient = "" if what == "boundary" else f"`{what}` "
        raise InputError(f"{name} holds no polygons. Give {recipient}a polygon layer.")
    polygons = shapes_in_crs(polygons, table.crs, crs, near)
    if not len(polygons):
        raise InputError(f"{name} lies outside the map's coordinate system. Check its CRS.")
    return Mask(name, shapely.union_all(polygons), placement_warnings(table, name, crs, near, rules))
