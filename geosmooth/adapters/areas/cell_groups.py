"""Groups of a grid's cells, such as those of each polygon, and their true areas on the ground."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS
from scipy.sparse import csr_array

from geosmooth.adapters.geometry.cell_slopes import cell_sides
from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.geometry.grid import Grid
from geosmooth.adapters.geometry.polylines import Indices

_PATCHES_ALONG = 128  # The scale of the CRS is measured on a lattice with this many patches a side.
_FEWEST_NODES = 100  # For each group, unless there are very many.
_MOST_NODES = 100_000


@dataclass(frozen=True, eq=False)
class CellGroups:
    """The `cells` of each group, numbered row by row, and the `areas` that they stand for."""

    grid: Grid
    cells: list[Indices]
    areas: list[Floats]

    @classmethod
    def of(
        cls,
        grid: Grid,
        crs: CRS | None,
        known: NDArray[np.bool_],
        cells: Sequence[Indices],
        scales: Floats | float = 1.0,
    ) -> CellGroups:
        """Return the groups of those `cells` that are `known`, with areas in the unit of distance of `crs`.

        `scales` are the ratios of each group's true size to that of its cells.
        """
        step = math.ceil(max(grid.rows, grid.columns) / _PATCHES_ALONG)
        patches = replace(
            grid,
            cell_width=step * grid.cell_width,
            cell_height=step * grid.cell_height,
            columns=math.ceil(grid.columns / step),
            rows=math.ceil(grid.rows / step),
        )
        on_ground = np.abs(np.linalg.det(cell_sides(patches, patches.whole, crs))) / step**2
        kept = [own[known.ravel()[own]] for own in cells]
        areas = [
            scale * on_ground[own // grid.columns // step, own % grid.columns // step]
            for own, scale in zip(kept, np.broadcast_to(scales, len(kept)), strict=True)
        ]
        return cls(grid, kept, areas)

    @property
    def totals(self) -> Floats:
        """The area of each group."""
        return np.array([own.sum() for own in self.areas])

    def sums(self, raster: np.ndarray) -> Floats:
        """Return the integral of a raster over each group."""
        flat = raster.ravel()
        return np.array([flat[own] @ areas for own, areas in zip(self.cells, self.areas, strict=True)])

    def weights(self, cells: Indices) -> csr_array:
        """Return the matrix that turns values at rising `cells`, which hold every group's, into `sums`."""
        starts = np.r_[0, np.cumsum([len(own) for own in self.cells])]
        columns = np.searchsorted(cells, np.concatenate(self.cells))
        return csr_array((np.concatenate(self.areas), columns, starts), (len(self.cells), len(cells)))

    def thinned(self, wanted: int) -> CellGroups:
        """Return the groups with about so many cells in all, each of which stands for a square around it."""
        count, fewest = sum(map(len, self.cells)), min(_FEWEST_NODES, _MOST_NODES / len(self.cells))
        cells, areas = list(self.cells), list(self.areas)
        for group, own in enumerate(self.cells):
            side = math.ceil(math.sqrt(len(own) / max(wanted * len(own) / count, fewest)))
            if side > 1:
                cells[group], areas[group] = self._by_square(own, areas[group], side)
        return CellGroups(self.grid, cells, areas)

    def _by_square(self, cells: Indices, areas: Floats, side: int) -> tuple[Indices, Floats]:
        """Return one cell of each square, the middle one if the group has it, and the group's area there."""
        rows, columns = np.divmod(cells, self.grid.columns)
        rows, columns = rows - rows.min(), columns - columns.min()
        squares = rows // side * (columns.max() // side + 1) + columns // side
        sums = np.bincount(squares, areas)
        chosen, is_middle = np.full(len(sums), -1), (rows % side == side // 2) & (columns % side == side // 2)
        chosen[squares] = cells
        chosen[squares[is_middle]] = cells[is_middle]
        return chosen[chosen >= 0], sums[chosen >= 0]
