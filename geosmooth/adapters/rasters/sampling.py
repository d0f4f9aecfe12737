"""Sampling rasters at arbitrary locations. `u` and `v` are fractional column and row positions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.windows import Window

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.rasters.raster import Raster

Indices = NDArray[np.intp]

_BLOCK = 1024  # Locations are grouped in squares of this many cells a side, with one read for each.
# A tolerance in cells, since rounding must not decide on which side of an edge a place falls.
_SNAP = 1e-6
_AT_CENTRE = 1e-9  # A place this near to a cell's centre, in cells, needs no interpolation.


def sample_raster(raster: Raster, x: Floats, y: Floats, crs: CRS | None, resampling: str) -> Floats:
    """Return the raster's value at each location, by "bilinear" or "nearest" resampling.

    The result is NaN exactly where a location lies outside the raster or in a nodata cell.
    """
    return Places(x, y, crs).sample(raster, resampling)


def by_block(raster: Raster, u: Floats, v: Floats, side: int = _BLOCK) -> Iterator[Indices]:
    """Yield the locations in each square of `side` cells. Those outside the raster are left out."""
    inside = np.flatnonzero(
        (u >= -_SNAP) & (u <= raster.columns + _SNAP) & (v >= -_SNAP) & (v <= raster.rows + _SNAP)
    )
    blocks = (v[inside] / side).astype(np.intp) * raster.columns + (u[inside] / side).astype(np.intp)
    order = np.argsort(blocks, kind="stable")
    return filter(len, np.split(inside[order], np.flatnonzero(np.diff(blocks[order])) + 1))


class Places:
    """Locations at which rasters are sampled. Rasters on one grid share the search for the cells."""

    def __init__(self, x: Floats, y: Floats, crs: CRS | None) -> None:
        self.x, self.y, self.crs = x, y, crs
        self._grid: object = None
        self._blocks: list[tuple[Indices, _Block]] = []

    def sample(self, raster: Raster, resampling: str) -> Floats:
        """Return the raster's value at each location, with NaN outside it and on nodata."""
        grid = raster.transform, raster.columns, raster.rows, raster.crs and raster.crs.srs
        if grid != self._grid:
            u, v = raster.positions(self.x, self.y, self.crs)
            self._grid = grid
            self._blocks = [(rows, _Block.of(raster, u[rows], v[rows])) for rows in by_block(raster, u, v)]
        values = np.full(len(self.x), np.nan)
        for rows, block in self._blocks:
            cells = raster.read(block.window).ravel()
            values[rows] = cells.take(block.nearest) if resampling == "nearest" else block.bilinear(cells)
        return values


@dataclass(frozen=True, eq=False)
class _Block:
    """Some locations, and the `window` of cells around them. Its cells are numbered row by row."""

    window: Window
    u: Floats
    v: Floats

    @classmethod
    def of(cls, raster: Raster, u: Floats, v: Floats) -> _Block:
        left, top = max(int(u.min()) - 1, 0), max(int(v.min()) - 1, 0)
        right, bottom = min(int(u.max()) + 2, raster.columns), min(int(v.max()) + 2, raster.rows)
        return cls(Window(left, top, right - left, bottom - top), u, v)

    def _cell_at(self, column: Floats, row: Floats) -> Indices:
        window = self.window
        rows = np.clip(row - window.row_off, 0, window.height - 1)
        return (rows * window.width + np.clip(column - window.col_off, 0, window.width - 1)).astype(np.intp)

    @cached_property
    def nearest(self) -> Indices:
        return self._cell_at(np.floor(self.u + _SNAP), np.floor(self.v + _SNAP))

    @cached_property
    def _corners(self) -> list[tuple[Indices, Floats]]:
        """The four cell centres around each location, with their shares. Empty if all lie at centres."""
        if max(np.abs(axis % 1 - 0.5).max() for axis in (self.u, self.v)) < _AT_CENTRE:
            return []
        column, row = np.floor(self.u - 0.5), np.floor(self.v - 0.5)
        across, down = self.u - 0.5 - column, self.v - 0.5 - row
        return [
            (
                self._cell_at(column + step_across, row + step_down),
                (across if step_across else 1 - across) * (down if step_down else 1 - down),
            )
            for step_across, step_down in ((0, 0), (0, 1), (1, 0), (1, 1))
        ]

    def bilinear(self, cells: Floats) -> Floats:
        """Interpolate between the four cell centres around each place. Cells without data get no weight."""
        nearest = cells.take(self.nearest)
        if not self._corners:
            return nearest
        total, weight = np.zeros((2, len(nearest)))
        for corner, share in self._corners:
            difference = cells.take(corner) - nearest
            has_data = ~np.isnan(difference)
            np.add(total, share * difference, out=total, where=has_data)
            np.add(weight, share, out=weight, where=has_data)
        return nearest + total / np.maximum(weight, 1e-12)
