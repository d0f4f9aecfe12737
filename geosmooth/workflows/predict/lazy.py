"""The maps as Dask arrays, of which nothing is computed until it is asked for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from rasterio.windows import Window

from geosmooth.adapters.areas.grid_choice import MapArea
from geosmooth.adapters.geometry.grid import Grid, Tile
from geosmooth.engine.core.arrays import Floats, whole_number
from geosmooth.errors import ParameterError
from geosmooth.outputs.layers import Axis
from geosmooth.workflows.execution.cluster import require_dask
from geosmooth.workflows.predict.predictor import Predictor
from geosmooth.workflows.predict.tiling import MapWork, Piece, runs_of

Chunks = int | str | Sequence[int] | Mapping[str, int]
_AUTO_CHUNK_SIDE = 1024
_CELLS_IN_A_CHUNK = 2**22  # A chunk has by default as many maps as give it so many cells.


def lazy_layers(predictor: Predictor, area: MapArea, chunks: Chunks) -> dict[str, Any]:
    """Return each layer as a Dask array. A chunk's tasks carry only the points near that chunk."""
    require_dask("chunks")
    import dask.array
    from dask import delayed

    from geosmooth.workflows.execution.serialization import Packer, Shared, run_packed_task

    grid, work = area.grid, MapWork.of(predictor, area)
    packer, region_of = Packer(work, delayed(Shared)), work.region_finder()
    length, height, width = _chunk_shape(chunks, predictor.axis, grid)

    def chunk(maps: range, top: int, left: int) -> dict[str, Any]:
        window = Window(left, top, min(width, grid.columns - left), min(height, grid.rows - top))
        pieces = (Piece(part, maps) for part in work.parts(window))
        tasks = (packer.pack(piece, region_of and region_of(piece)) for piece in pieces)
        tiles = [delayed(run_packed_task)(task.payload, *task.shared)[0] for task in tasks]
        shapes = {
            each: (*predictor.lengths(each, maps), window.height, window.width) for each in predictor.layers
        }
        return {
            layer.name: dask.array.from_delayed(
                delayed(_joined)(layer.name, shape, top, left, *tiles), shape, layer.dtype
            )
            for layer, shape in shapes.items()
        }

    tops, lefts = range(0, grid.rows, height), range(0, grid.columns, width)
    planes = [
        [[chunk(maps, top, left) for left in lefts] for top in tops]
        for maps in runs_of(predictor.maps, length)
    ]
    return {
        layer.name: dask.array.concatenate(
            [
                dask.array.block([[each[layer.name] for each in row] for row in plane])
                for plane in (planes if predictor.is_by_map(layer) else planes[:1])
            ]
        )
        for layer in predictor.layers
    }


def _chunk_shape(chunks: Chunks, axis: Axis | None, grid: Grid) -> tuple[int, int, int]:
    """Return a chunk's number of maps, and its height and width in cells. -1 spans a whole dimension."""
    names = ("y", "x") if axis is None else (axis.dimension, "y", "x")
    sides: list[Any] = list(chunks) if isinstance(chunks, tuple | list) else [chunks] * 2
    if isinstance(chunks, Mapping) and set(chunks) <= set(names):
        sides = [chunks.get(name, -1 if name in ("y", "x") else "auto") for name in names]
    if len(sides) not in (2, len(names)):
        raise ParameterError(
            f"chunks takes a number of cells, or one for the rows and one for the columns, not {chunks!r}."
        )

    def length(side: Any, whole: int, by_default: int) -> int:
        return by_default if side == "auto" else whole if side == -1 else whole_number(side, "chunks", 1)

    maps, height, width = ["auto", *sides][-3:]
    height, width = length(height, grid.rows, _AUTO_CHUNK_SIDE), length(width, grid.columns, _AUTO_CHUNK_SIDE)
    usual = max(_CELLS_IN_A_CHUNK // (min(height, grid.rows) * min(width, grid.columns)), 1)
    return length(maps, len(axis or ()), usual), height, width


def _joined(name: str, shape: tuple[int, ...], top: int, left: int, *parts: list[Tile]) -> Floats:
    """Copy one layer's tiles into a chunk, whose first cell is at row `top` and column `left` of the map."""
    cells = np.empty(shape, parts[0][0].layers[name].dtype)
    for tile in (tile for tiles in parts for tile in tiles):
        window = tile.window
        row, column = window.row_off - top, window.col_off - left
        cells[..., row : row + window.height, column : column + window.width] = tile.layers[name]
    return cells
