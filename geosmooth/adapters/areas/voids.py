"""Deciding which cells of a map are computed when the input is a raster with voids (nodata)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from rasterio.windows import Window

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.geometry.grid import Grid
from geosmooth.adapters.rasters.cells import Cells
from geosmooth.adapters.rasters.sampling import sample_raster


@dataclass(frozen=True, eq=False)
class Voids:
    """An input raster, and how its voids are treated.

    `fill` is "inner" to fill the voids that are enclosed by values, "all" to fill the outside too, or "none".
    With `keep_measured`, cells that have a value in the input keep that value.
    """

    cells: Cells
    fill: str
    keep_measured: bool

    def measured(self, grid: Grid, window: Window) -> Floats:
        """Return the input's value under each cell centre of the window, row by row."""
        return sample_raster(self.cells.raster, *grid.places(window), grid.crs, "nearest")

    def covers(self, grid: Grid, window: Window) -> NDArray[np.bool_]:
        """Return whether each cell of the window, row by row, has data or is a void to be filled."""
        cells = self.cells
        if self.fill == "all":
            return np.ones(window.width * window.height, dtype=bool)
        covered = np.isfinite(self.measured(grid, window))
        if self.fill == "inner" and not covered.all():
            column, row = cells.raster.positions(*grid.places(window), grid.crs)
            on_raster = (column >= 0) & (column < cells.raster.columns)
            on_raster &= (row >= 0) & (row < cells.raster.rows)
            void = ~covered & on_raster
            blocks = (row[void] // cells.block).astype(np.intp), (column[void] // cells.block).astype(np.intp)
            covered[void] = ~cells.nodata_reaches_edge[blocks]
        return covered
