"""A map as Dask arrays, of which nothing is computed until it is asked for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from rasterio.windows import Window

from geosmooth.adapters.areas.grid_choice import MapArea
from geosmooth.adapters.geometry.grid import Tile
from geosmooth.engine.core.arrays import Floats, whole_number
from geosmooth.errors import ParameterError
from geosmooth.workflows.execution.cluster import require_dask
from geosmooth.workflows.predict.predictor import Predictor
from geosmooth.workflows.predict.tiling import MapWork

Chunks = int | str | Sequence[int] | Mapping[str, int]
_AUTO_CHUNK_SIDE = 1024


def lazy_layers(predictor: Predictor, area: MapArea, chunks: Chunks) -> dict[str, Any]:
    """Return each layer of the map as a Dask array. A chunk's tasks carry only the points near that chunk."""
    require_dask("chunks")
    import dask.array
    from dask import delayed

    from geosmooth.workflows.execution.serialization import Packer, Shared, run_packed_task

    grid, work, layers = area.grid, MapWork.of(predictor, area), predictor.layers
    packer, region_of = Packer(work, delayed(Shared)), work.region_finder()
    height, width = chunk_shape(chunks, grid.rows, grid.columns)

    def chunk(top: int, left: int) -> Any:
        window = Window(left, top, min(width, grid.columns - left), min(height, grid.rows - top))
        tasks = (packer.pack(part, region_of and region_of(part)) for part in work.parts(window))
        results = [delayed(run_packed_task)(task.payload, *task.shared)[0] for task in tasks]
        shape = len(layers), window.height, window.width
        return dask.array.from_delayed(delayed(_join_tiles)(shape, top, left, *results), shape, np.float64)

    rows = [
        [chunk(top, left) for left in range(0, grid.columns, width)] for top in range(0, grid.rows, height)
    ]
    return dict(zip(layers, dask.array.block(rows), strict=True))


def chunk_shape(chunks: Chunks, rows: int, columns: int) -> tuple[int, int]:
    """Return a chunk's height and width in cells. A side of -1 spans the whole grid."""
    if isinstance(chunks, Mapping) and set(chunks) <= {"x", "y"}:
        chunks = chunks.get("y", -1), chunks.get("x", -1)
    sides = list(chunks) if isinstance(chunks, tuple | list) else [chunks] * 2
    if len(sides) != 2:
        raise ParameterError(
            f"chunks takes a number of cells, or one for the rows and one for the columns, not {chunks!r}."
        )
    height, width = (
        _AUTO_CHUNK_SIDE if side == "auto" else grid_side if side == -1 else whole_number(side, "chunks", 1)
        for side, grid_side in zip(sides, (rows, columns), strict=True)
    )
    return height, width


def _join_tiles(shape: tuple[int, ...], top: int, left: int, *parts: list[Tile]) -> Floats:
    """Copy tiles into one chunk, whose first cell is at row `top` and column `left` of the map."""
    cells = np.empty(shape)
    for tile in (tile for tiles in parts for tile in tiles):
        window = tile.window
        row, column = window.row_off - top, window.col_off - left
        cells[:, row : row + window.height, column : column + window.width] = list(tile.layers.values())
    return cells
