"""Cutting many maps into pieces of work, each of one window and some of the maps."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from pyproj import CRS
from rasterio.windows import Window

from geosmooth.adapters.areas.grid_choice import MapArea
from geosmooth.adapters.covariates.collection import Covariates
from geosmooth.adapters.geometry.distance_frame import DistanceFrame
from geosmooth.adapters.geometry.grid import Tile, cut
from geosmooth.engine.core.arrays import whole_number
from geosmooth.engine.core.execution import map_by_region, report
from geosmooth.engine.core.sites import Lattice
from geosmooth.outputs.formats.geotiff import STACK_BLOCK
from geosmooth.workflows.execution.cluster import require_dask
from geosmooth.workflows.many.predictors import ManyPredictor, Stack
from geosmooth.workflows.predict.extra_layers import EXTRAPOLATION
from geosmooth.workflows.predict.fallbacks import FallbackCounts
from geosmooth.workflows.predict.lazy import Chunks, chunk_shape
from geosmooth.workflows.predict.predictor import empty_map
from geosmooth.workflows.predict.sites import CellSites, extrapolation

MAPS_AT_ONCE = 128  # With four layers, such a tile takes 34 MB.
_CELLS_IN_A_CHUNK = 2**22  # A lazy chunk has by default as many maps as give it so many cells.


@dataclass(frozen=True)
class Piece:
    """One window of the maps that `bands` selects."""

    window: Window
    bands: slice


@dataclass(frozen=True, eq=False)
class ManyWork:
    """A function that computes any piece of the maps, on a thread or on a Dask worker.

    `crs`, `frame` and `covariates` are those of the measured points. `layers` are the names of the layers
    that have a band for each map.
    """

    predictor: ManyPredictor
    area: MapArea
    crs: CRS | None
    frame: DistanceFrame
    covariates: Covariates
    layers: tuple[str, ...]

    def __call__(self, piece: Piece) -> tuple[Tile, FallbackCounts]:
        """Return the piece as a tile. With covariates, the first maps' tile has the extrapolation too."""
        window, maps = piece.window, np.arange(piece.bands.start, piece.bands.stop)
        shape = window.height, window.width
        stack = np.full((len(self.layers), len(maps), *shape), np.nan, dtype=np.float32)
        extrapolated, counts = np.full(shape, np.nan), FallbackCounts("cells")
        has_extrapolation = bool(self.covariates) and not piece.bands.start
        for part in cut(window, STACK_BLOCK):
            rows, columns = Window(
                part.col_off - window.col_off, part.row_off - window.row_off, part.width, part.height
            ).toslices()
            if (cells := self._cells(part)) is None:
                continue
            values: Stack = np.full((*stack.shape[:2], len(cells.inside)), np.nan, dtype=np.float32)
            with np.errstate(over="ignore"):  # The writers limit what single precision cannot hold.
                counts.merge(self.predictor.fill_cells(values, self.layers, maps, cells))
            stack[:, :, rows, columns] = values.reshape(*stack.shape[:2], part.height, part.width)
            if has_extrapolation:
                is_inside = cells.inside.reshape(part.height, part.width)
                extrapolated[rows, columns][is_inside] = extrapolation(self.covariates, cells.inside_sites)[0]
        layers: dict[str, Any] = dict(zip(self.layers, stack, strict=True))
        if has_extrapolation:
            layers[EXTRAPOLATION] = extrapolated
        return Tile(window, layers, piece.bands), counts

    def _cells(self, window: Window) -> CellSites | None:
        """Return the window's cells, or None if none of them gets a value."""
        grid, inside = self.area.grid, self.area.covers(window)
        if not inside.any():
            return None
        cells = CellSites.of(
            Lattice(*grid.centres(window)), inside, grid, self.crs, self.frame, self.covariates
        )
        return cells if cells.inside.any() else None


def _band_slices(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def many_tiles(work: ManyWork, count: int, fallbacks: FallbackCounts) -> Iterator[Tile]:
    """Compute `count` maps in parallel and yield their tiles. Raise an error at the end if all are empty."""
    grid, done, is_empty = work.area.grid, 0, True
    pieces = (
        Piece(window, bands)
        for window in grid.tiles(STACK_BLOCK)
        for bands in _band_slices(count, MAPS_AT_ONCE)
    )
    with closing(map_by_region(work, pieces, None)) as results:
        for tile, counts in results:
            fallbacks.merge(counts)
            yield tile
            is_empty = is_empty and bool(np.isnan(tile.layers["prediction"]).all())
            done += tile.layers["prediction"].size
            report("Mapping", done / (count * grid.cells))
    if is_empty:
        raise empty_map(work.area)


def lazy_stacks(work: ManyWork, count: int, dimension: str, chunks: Chunks) -> dict[str, Any]:
    """Return each layer of `count` maps as a Dask array. `chunks` may name the `dimension` too."""
    require_dask("chunks")
    import dask.array
    from dask import delayed

    from geosmooth.workflows.execution.serialization import Packer, Shared, run_packed_task

    grid, packer = work.area.grid, Packer(work, delayed(Shared))
    length, height, width = _chunk_shape(chunks, dimension, count, grid.rows, grid.columns)
    bands, tops, lefts = (
        _band_slices(count, length),
        range(0, grid.rows, height),
        range(0, grid.columns, width),
    )
    parts: dict[tuple[str, int, int, int], Any] = {}
    for own, top, left in product(bands, tops, lefts):
        window = Window(left, top, min(width, grid.columns - left), min(height, grid.rows - top))
        task = packer.pack(Piece(window, own), None)
        layers = delayed(run_packed_task)(task.payload, *task.shared)[0].layers
        for name in work.layers:
            shape = own.stop - own.start, window.height, window.width
            parts[name, own.start, top, left] = dask.array.from_delayed(layers[name], shape, np.float32)
        if not own.start:
            parts[EXTRAPOLATION, 0, top, left] = dask.array.from_delayed(
                layers[EXTRAPOLATION], shape[1:], np.float64
            )

    def plane(name: str, start: int) -> list[list[Any]]:
        return [[parts[name, start, top, left] for left in lefts] for top in tops]

    stacks = {name: dask.array.block([plane(name, own.start) for own in bands]) for name in work.layers}
    return stacks | ({EXTRAPOLATION: dask.array.block(plane(EXTRAPOLATION, 0))} if work.covariates else {})


def _chunk_shape(chunks: Chunks, dimension: str, count: int, rows: int, columns: int) -> tuple[int, int, int]:
    length: Any = "auto"
    if isinstance(chunks, Mapping):
        length, chunks = (
            chunks.get(dimension, length),
            {name: side for name, side in chunks.items() if name != dimension},
        )
    elif isinstance(chunks, tuple | list) and len(chunks) == 3:
        length, chunks = chunks[0], chunks[1:]
    height, width = chunk_shape(chunks, rows, columns)
    if length == "auto":
        length = max(_CELLS_IN_A_CHUNK // (min(height, rows) * min(width, columns)), 1)
    return count if length == -1 else whole_number(length, "chunks", 1), height, width
