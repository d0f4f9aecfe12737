"""The regular grid of a map, and its division into tiles."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.transform import Affine
from rasterio.windows import Window

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.geometry.extent import Extent

_SAME_CENTRE = 0.05  # Centres that are closer than this share of a cell count as the same.


@dataclass(frozen=True, eq=False)
class Grid:
    """North-up cells, counted from the north-west corner. Values belong to the cell centres.

    If the grid was taken from a raster, `raster_centres` holds the x and y of that raster's cell centres.
    """

    west: float
    north: float
    cell_width: float
    cell_height: float
    columns: int
    rows: int
    crs: CRS | None
    raster_centres: tuple[Floats, Floats] | None = None

    @property
    def cells(self) -> int:
        return self.columns * self.rows

    @property
    def transform(self) -> Affine:
        return Affine(self.cell_width, 0, self.west, 0, -self.cell_height, self.north)

    @property
    def extent(self) -> Extent:
        east, south = self.west + self.columns * self.cell_width, self.north - self.rows * self.cell_height
        return Extent(self.west, south, east, self.north)

    @property
    def whole(self) -> Window:
        """The window that covers all the cells."""
        return Window(0, 0, self.columns, self.rows)

    def centres(self, window: Window) -> tuple[Floats, Floats]:
        """Return the x of each column and the y of each row of the window."""
        x = self.west + (np.arange(window.width) + window.col_off + 0.5) * self.cell_width
        y = self.north - (np.arange(window.height) + window.row_off + 0.5) * self.cell_height
        return x, y

    def centres_of(self, cells: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """Return the x and y of some cells, which are numbered row by row."""
        (x, y), (rows, columns) = self.centres(self.whole), np.divmod(cells, self.columns)
        return x[columns], y[rows]

    def coordinates(self) -> tuple[Floats, Floats]:
        """Return the x of each column and the y of each row, for use as xarray coordinates.

        They match the source raster's to the last digit, because xarray aligns only equal coordinates.
        """
        x, y = self.centres(self.whole)
        if self.raster_centres is None:
            return x, y
        raster_x, raster_y = self.raster_centres
        return _snapped(x, raster_x, self.cell_width), _snapped(y, raster_y, self.cell_height)

    def places(self, window: Window) -> tuple[Floats, Floats]:
        """Return the x and y of each cell centre of the window, row by row."""
        x, y = self.centres(window)
        return np.tile(x, len(y)), np.repeat(y, len(x))

    def with_margin(self, window: Window) -> Window:
        """Return the window with one more cell on each side, as far as the grid goes."""
        wider = Window(window.col_off - 1, window.row_off - 1, window.width + 2, window.height + 2)
        return wider.intersection(self.whole)

    def tiles(self, size: int) -> Iterator[Window]:
        return cut(self.whole, size)


def _snapped(centres: Floats, exact: Floats, cell: float) -> Floats:
    """Replace each centre by the matching one among the raster's `exact` centres, if there is one."""
    exact = np.sort(exact.astype(np.float64))
    nearest = exact[np.minimum(np.searchsorted(exact, centres - cell / 2), len(exact) - 1)]
    return np.where(np.abs(nearest - centres) < _SAME_CENTRE * cell, nearest, centres)


def cell_count(length: float, cell: float) -> int:
    """Return how many cells cover the length. An excess of a millionth of a cell adds none."""
    return max(1, math.ceil(min(length / cell, 1e18) - 1e-6))


def cut(window: Window, size: int) -> Iterator[Window]:
    """Cut the window into squares of `size` cells, row by row. Those at the far edges may be smaller."""
    for row in range(0, window.height, size):
        for column in range(0, window.width, size):
            sides = min(size, window.width - column), min(size, window.height - row)
            yield Window(window.col_off + column, window.row_off + row, *sides)


@dataclass(frozen=True, eq=False)
class Tile:
    """The layers of a map within one window, by name. NaN marks a cell without a value.

    In a run with many maps, a layer may have a first axis for the maps that `bands` selects.
    """

    window: Window
    layers: dict[str, Floats]
    bands: slice = field(default_factory=lambda: slice(0, 1))
