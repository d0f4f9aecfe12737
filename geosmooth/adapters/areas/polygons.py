"""Reading polygons with their attributes, and finding the grid cells in each polygon."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from geosmooth.adapters.areas.shapes import area_in_crs, covers, has_polygons, placement_warnings
from geosmooth.adapters.geometry.grid import Grid
from geosmooth.adapters.rules import Rules
from geosmooth.adapters.tables.reading import TableSource, read_table
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import GeosmoothWarning, InputError


@dataclass(frozen=True, eq=False)
class Polygons:
    """A polygon layer on a grid.

    For each row of `table`, `cells` holds the indices of the polygon's cells, numbered row by row, and
    `overhanging` says whether the polygon reaches more than a cell beyond the grid.
    """

    table: Table
    cells: list[NDArray[np.intp]]
    overhanging: NDArray[np.bool_]
    warnings: tuple[GeosmoothWarning, ...]


def read_polygons(source: TableSource, layer: str | None, grid: Grid, rules: Rules) -> Polygons:
    """Read a polygon layer, and find each polygon's cells. At least one must overlap the grid."""
    table = read_table(source, "polygons", layer, "`polygons_layer`", rules)
    if table.geometry is None or not has_polygons(table):
        raise InputError(f"{table.name} holds no polygons. Give `polygons` a polygon layer.")
    areas = [area_in_crs(shape, table.crs, grid.crs, grid.extent) for shape in table.geometry]
    cells = [_cells_within(area, grid) for area in areas]
    if not any(map(len, cells)):
        raise InputError(
            f"The polygons of {table.name} miss the grid ({grid.extent}). "
            "Check their coordinate system, or give the area with `extent`."
        )
    padded_extent = shapely.box(*grid.extent).buffer(max(grid.cell_width, grid.cell_height))
    warnings = placement_warnings(table, table.name, grid.crs, grid.extent, rules)
    return Polygons(table, cells, ~shapely.covers(padded_extent, areas), warnings)


def _cells_within(area: shapely.Geometry, grid: Grid) -> NDArray[np.intp]:
    """Return the cells whose centres lie in the area, or if there are none, one cell that it touches."""
    area = shapely.intersection(area, shapely.box(*grid.extent))
    if not area.area:
        return np.empty(0, dtype=np.intp)
    west, south, east, north = area.bounds
    x, y = grid.centres(grid.whole)
    columns, rows = np.flatnonzero((west <= x) & (x <= east)), np.flatnonzero((south <= y) & (y <= north))
    inside = covers(area, x[None, columns], y[rows, None])
    if inside.any():
        return (rows[:, None] * grid.columns + columns)[inside]
    point = area.representative_point()
    return np.array([np.abs(y - point.y).argmin() * grid.columns + np.abs(x - point.x).argmin()])
