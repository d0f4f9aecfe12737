"""Treating a raster's cells as measurements at their centres, and sampling a large raster."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from rasterio.windows import Window

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.rasters.raster import Raster, apply_affine
from geosmooth.errors import InputError

MOST_CELLS_WHOLE = 1_500_000
"""A raster with more values is never whole in memory."""
_CELLS_PER_READ = 2**22  # The scan reads strips of about this many cells.
_MOST_BLOCKS = 2**24  # The limit on the size of `Cells.block_has_nodata`.
_SKELETON_CELLS = 40_000  # The approximate size of `Cells.skeleton`.
_WINDOW = 96  # The side, in cells, of the square windows in which a raster is sampled.
_SAMPLED_CELLS = 200_000  # Windows are added to the sample until it has this many values.


@dataclass(frozen=True, eq=False)
class Cells:
    """An input raster, and the statistics from one pass over it.

    `block_has_nodata` marks the blocks of `block` x `block` cells that have any nodata. `counts` holds the
    number of values in each window that can be sampled. `skeleton` has three rows: the column, row and value
    of a thin sample of cells from the whole raster. `lowest` and `highest` are the extremes of the values.
    """

    raster: Raster
    block: int
    block_has_nodata: NDArray[np.bool_]
    counts: NDArray[np.intp]
    skeleton: Floats
    lowest: float
    highest: float

    @classmethod
    def scan(cls, raster: Raster) -> Cells:
        """Read the raster once, strip by strip."""
        size = raster.columns * raster.rows
        block = math.ceil(math.sqrt(size / _MOST_BLOCKS))
        stride = math.ceil(math.sqrt(size / _SKELETON_CELLS))
        # The block must divide the window or be a multiple of it, so that a strip holds whole ones of both.
        sides = range(block, 2 * block + _WINDOW)
        block = next(side for side in sides if _WINDOW % side == 0 or side % _WINDOW == 0)
        height = max(block, _WINDOW) * max(1, _CELLS_PER_READ // (max(block, _WINDOW) * raster.columns))
        has_nodata, counts, skeleton = [], [], []
        lowest, highest = np.inf, -np.inf
        for top in range(0, raster.rows, height):
            values = raster.read(Window(0, top, raster.columns, min(height, raster.rows - top)))
            has_value = np.isfinite(values)
            has_nodata.append(_block_sums(~has_value, block) > 0)
            counts.append(_block_sums(has_value, _WINDOW))
            skeleton.append(_first_of_each_block(values, has_value, stride) + np.array([[0], [top], [0]]))
            lowest = np.fmin.reduce(values, axis=None, initial=lowest)
            highest = np.fmax.reduce(values, axis=None, initial=highest)
        if lowest > highest:
            raise InputError(
                f"{raster.name} is nodata in every cell. Give a raster with values in its first band."
            )
        return cls(
            raster, block, np.vstack(has_nodata), np.vstack(counts), np.hstack(skeleton), lowest, highest
        )

    @property
    def count(self) -> int:
        """The number of cells with a value."""
        return int(self.counts.sum())

    @property
    def is_sampled(self) -> bool:
        """Whether the raster has too many values to be held in memory at once."""
        return self.count > MOST_CELLS_WHOLE

    def sample(self) -> Floats:
        """Return the column, row and value of all cells with data, or of a large raster's random windows.

        If those windows all have one value, as a sea has, the first windows with any other value are added.
        """
        rows, columns = np.nonzero(self.counts)
        order, window_count = np.arange(len(rows)), len(rows)
        if self.is_sampled:
            order = np.random.default_rng(0).permutation(len(rows))
            totals = np.cumsum(self.counts[rows, columns][order])
            window_count = int(np.searchsorted(totals, _SAMPLED_CELLS)) + 1
        corners = (np.column_stack([columns, rows])[order] * _WINDOW).tolist()
        windows = (self.within(left, top, left + _WINDOW, top + _WINDOW) for left, top in corners)
        sampled = np.hstack(list(islice(windows, window_count)))
        if not np.ptp(sampled[2]) and self.lowest < self.highest:
            others = (window for window in windows if (window[2] != sampled[2, 0]).any())
            sampled = np.hstack([sampled, *islice(others, window_count)])
        return sampled[:, np.lexsort(sampled[:2])]

    def within(self, left: int, top: int, right: int, bottom: int) -> Floats:
        """Return the column, row and value of the cells with data in a box, which may overhang the raster."""
        left, top = max(left, 0), max(top, 0)
        right, bottom = min(right, self.raster.columns), min(bottom, self.raster.rows)
        values = self.raster.read(Window(left, top, right - left, bottom - top))
        rows, columns = np.nonzero(np.isfinite(values))
        return np.array([columns + left, rows + top, values[rows, columns]])

    def centres(self, columns: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """Return the x and y of the centres of the given cells."""
        return apply_affine(self.raster.transform, columns + 0.5, rows + 0.5)

    @cached_property
    def nodata_reaches_edge(self) -> NDArray[np.bool_]:
        """Whether each block has nodata that connects to the raster's edge, as a sea or a margin does."""
        from scipy import ndimage

        labels, _ = ndimage.label(np.pad(self.block_has_nodata, 1, constant_values=True))
        return labels[1:-1, 1:-1] == labels[0, 0]


def _block_sums(flags: NDArray[np.bool_], side: int) -> NDArray[np.intp]:
    if side == 1:
        return flags.astype(np.intp)
    down = np.add.reduceat(flags, np.arange(0, flags.shape[0], side), axis=0, dtype=np.intp)
    return np.add.reduceat(down, np.arange(0, flags.shape[1], side), axis=1)


def _first_of_each_block(values: Floats, has_value: NDArray[np.bool_], side: int) -> Floats:
    """Return the column, row and value of the first cell with data in each square of `side` cells."""
    padded = np.pad(has_value, [(0, -length % side) for length in has_value.shape])
    blocks = padded.reshape(len(padded) // side, side, -1, side).swapaxes(1, 2)
    down, across = np.nonzero(blocks.any(axis=(2, 3)))
    rows, columns = np.divmod(blocks.reshape(*blocks.shape[:2], -1).argmax(axis=2)[down, across], side)
    rows, columns = rows + down * side, columns + across * side
    return np.array([columns, rows, values[rows, columns]])
