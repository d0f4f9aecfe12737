"""Reading polygons with their attributes, and finding the grid cells in each polygon."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from geosmooth.adapters.areas.cell_groups import CellGroups
from geosmooth.adapters.areas.shapes import area_in_crs, covers, has_polygons, placement_warnings
from geosmooth.adapters.geometry.grid import Grid
from geosmooth.adapters.rules import Rules
from geosmooth.adapters.tables.reading import TableSource, read_table
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import DataWarning, GeosmoothWarning, InputError


@dataclass(frozen=True, eq=False)
class Polygons:
    """A polygon layer on a grid.

    For each row of `table`, `shapes` holds the polygon in the grid's CRS, and `cells` the indices of its
    cells, numbered row by row.
    """

    table: Table
    grid: Grid
    shapes: list[shapely.Geometry]
    cells: list[NDArray[np.intp]]
    warnings: tuple[GeosmoothWarning, ...]

    @property
    def names(self) -> list[str]:
        """The first column of text that tells the polygons apart, or else their numbers."""
        texts = self.table.attributes(np.arange(len(self.cells))).select_dtypes(include=["object", "string"])
        distinct = (
            column for _, column in texts.items() if column.astype(str).is_unique and column.notna().all()
        )
        return list(map(str, next(distinct, range(1, len(self.cells) + 1))))

    def groups(self, crs: CRS | None, known: NDArray[np.bool_]) -> CellGroups:
        """Return each polygon's `known` cells. Their areas add up to the polygon's, if all are known."""
        grid = self.grid
        of_cells = np.maximum(list(map(len, self.cells)), 1) * grid.cell_width * grid.cell_height
        on_grid = shapely.area(shapely.intersection(self.shapes, shapely.box(*grid.extent)))
        return CellGroups.of(grid, crs, known, self.cells, on_grid / of_cells)

    def off_the_map(self, groups: CellGroups, noun: str, advice: str) -> list[DataWarning]:
        """Return a warning if some polygons have a `noun`, such as "mean", of only a part, or none."""
        grid, counts = self.grid, np.array(list(map(len, groups.cells)))
        padded_extent = shapely.box(*grid.extent).buffer(max(grid.cell_width, grid.cell_height))
        is_cut = ~shapely.covers(padded_extent, self.shapes) | (counts < list(map(len, self.cells)))
        message = (
            f"Of the {len(counts):,} polygons, {(counts == 0).sum():,} lie off the map and have no {noun}, "
            f"and {(is_cut & (counts > 0)).sum():,} lie partly off it and have the {noun} of the rest. "
            f"{advice}"
        )
        return [DataWarning(message)] if is_cut.any() or not counts.all() else []


def read_polygon_table(source: TableSource, option: str, layer: str | None, rules: Rules) -> Table:
    """Read the polygon layer that an `option` names."""
    table = read_table(source, "polygons", layer, f"`{option}_layer`", rules)
    if table.geometry is None or not has_polygons(table):
        raise InputError(f"{table.name} holds no polygons. Give `{option}` a polygon layer.")
    return table


def on_grid(table: Table, grid: Grid, rules: Rules) -> Polygons:
    """Find each polygon's cells. At least one must overlap the grid."""
    shapes = [area_in_crs(shape, table.crs, grid.crs, grid.extent) for shape in np.asarray(table.geometry)]
    cells = [_cells_within(shape, grid) for shape in shapes]
    if not any(map(len, cells)):
        raise InputError(
            f"The polygons of {table.name} miss the grid ({grid.extent}). "
            "Check their coordinate system, or give the area with `extent`."
        )
    return Polygons(
        table, grid, shapes, cells, placement_warnings(table, table.name, grid.crs, grid.extent, rules)
    )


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
