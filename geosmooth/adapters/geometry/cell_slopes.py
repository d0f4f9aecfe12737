"""The sides of a grid's cells on the ground, and the slope between neighbouring cells."""

from __future__ import annotations

import numpy as np
from pyproj import CRS
from rasterio.windows import Window

from geosmooth.adapters.geometry.crs import Floats, metres_per_distance_unit
from geosmooth.adapters.geometry.grid import Grid
from geosmooth.adapters.geometry.ground import ground_gradient, ground_jacobian


def cell_sides(grid: Grid, window: Window, points_crs: CRS | None) -> Floats:
    """Return the sides of each cell on the ground, in the distance unit of the points.

    Each cell has a 2 x 2 matrix: how far its width and height (columns) go east and north (rows).
    """
    crs = grid.crs or points_crs
    sides = ground_jacobian(*grid.places(window), crs) * [grid.cell_width, grid.cell_height]
    if crs is not None and points_crs is not None:
        sides *= metres_per_distance_unit(crs) / metres_per_distance_unit(points_crs)
    return sides.reshape(window.height, window.width, 2, 2)


def cell_gradient(cells: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """Return the slopes towards true east and north. The last two axes of `cells` are rows and columns."""
    along_x, down_the_rows = _differences(cells, axis=-1), _differences(cells, axis=-2)
    return ground_gradient(along_x, -down_the_rows, sides)


def _differences(cells: Floats, axis: int) -> Floats:
    """Return the change per cell: by central differences, one-sided beside nodata. One cell gives zero."""
    if cells.shape[axis] == 1:
        return cells * 0
    before, after = np.diff(cells, axis=axis, prepend=np.nan), np.diff(cells, axis=axis, append=np.nan)
    return np.where(np.isnan(before), after, np.where(np.isnan(after), before, (before + after) / 2))
