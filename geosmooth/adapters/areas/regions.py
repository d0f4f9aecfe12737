"""Building study areas, and regular grids of locations within them."""

from __future__ import annotations

import math

import numpy as np
import shapely
from pyproj import CRS

from geosmooth.adapters.areas.shapes import covers
from geosmooth.adapters.geometry.crs import Floats, degrees_per_unit, is_geographic
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.geometry.grid import Grid, cell_count
from geosmooth.errors import ParameterError

_MOST_CELLS = 4_000_000  # The limit for a grid over an area's bounding box.


def hull(x: Floats, y: Floats) -> shapely.Geometry:
    """Return the convex hull of the points, widened to a strip if they lie nearly on a line."""
    outline = shapely.multipoints(np.column_stack([x, y])).convex_hull
    return outline if outline.area > 1e-3 * outline.length**2 else outline.buffer(outline.length / 40)


def grid_over(area: shapely.Geometry, crs: CRS | None, count: int, cell_size: float | None = None) -> Grid:
    """Return a grid centred on the area, with about `count` cells in it unless `cell_size` is given."""
    extent = Extent(*area.bounds)
    cell = cell_size or math.sqrt(max(area.area / count, extent.width * extent.height * 4 / _MOST_CELLS))
    columns, rows = cell_count(extent.width, cell), cell_count(extent.height, cell)
    if columns * rows > _MOST_CELLS:
        raise ParameterError(
            f"A `cell_size` of {cell:g} gives {columns * rows:,} candidates, over the limit of "
            f"{_MOST_CELLS:,}. Raise it."
        )
    west, north = extent.middle_x - columns * cell / 2, (extent.south + extent.north + rows * cell) / 2
    return Grid(west, north, cell, cell, columns, rows, crs)


def centres_within(area: shapely.Geometry, grid: Grid) -> tuple[Floats, Floats]:
    """Return the x and y of the cell centres that lie in the area."""
    x, y = grid.places(grid.whole)
    inside = covers(area, x, y)
    return x[inside], y[inside]


def cell_areas(y: Floats, crs: CRS | None) -> Floats:
    """Return the relative area of a cell at each y. In longitude and latitude it shrinks to the poles."""
    if crs is None or not is_geographic(crs):
        return np.ones(len(y))
    return np.cos(np.radians(y * degrees_per_unit(crs))).clip(0)
