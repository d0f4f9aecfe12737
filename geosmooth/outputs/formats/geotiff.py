"""Cloud Optimized GeoTIFFs, written tile by tile.

That layout puts the overviews before the cells. So the tiles are first written to an uncompressed draft file,
which GDAL then copies into the final layout.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from itertools import product
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError  # noqa: PLC2701  rasterio raises it, and exports it nowhere else.
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from geosmooth.adapters.geometry.grid import Grid, Tile
from geosmooth.outputs.layers import Layer, Layers

BLOCK = 256  # The side of a GeoTIFF block, in cells.
STACK_BLOCK = 128  # The same for many maps, whose tiles hold many bands at once.
_LARGEST_WITHOUT_OVERVIEWS = 512  # In cells along the longer side.
_CACHE_BYTES = 64 * 2**20  # GDAL would otherwise fill 5% of the machine's memory with finished blocks.
_LAYOUT = {
    "tiled": True,
    "blockxsize": BLOCK,
    "blockysize": BLOCK,
    "interleave": "band",
    "bigtiff": "if_safer",
}
# Higher compression levels take far longer, and gain little on floating-point surfaces.
_COMPRESSION = {"compress": "deflate", "predictor": 3, "zlevel": 1}


def write_rasters(folder: Path, layers: Layers, tiles: Iterable[Tile], threads: int) -> None:
    """Write NAME.tif for each layer. A failure to write is an OSError."""
    with writing_rasters(folder, layers, tiles, threads):
        pass


@contextmanager
def writing_rasters(folder: Path, layers: Layers, tiles: Iterable[Tile], threads: int) -> Iterator[None]:
    """Write the same files as `write_rasters`, while the caller does other work.

    The `with` block runs once all tiles have been consumed, while other threads compress the files.
    """
    paths = {layer: folder / f"{layer.name}.tif" for layer in layers}
    with _gdal_session():
        with ExitStack() as stack:
            files = {layer: stack.enter_context(_open_draft(paths[layer], layer, layers)) for layer in layers}
            for tile in tiles:
                for layer in layers.within(tile):
                    bands, cells = layer.bands(tile)
                    numbers = [band + 1 for band in bands]
                    files[layer].write(_as_stored(cells, layer), numbers, window=tile.window)
        workers = min(threads, len(paths))
        with ThreadPoolExecutor(workers) as pool:
            finishing = [
                pool.submit(_finish, paths[layer], layer, layers.grid, threads // workers) for layer in layers
            ]
            try:
                if threads == 1:
                    wait(finishing)
                yield
                for future in finishing:
                    future.result()
            finally:
                pool.shutdown(cancel_futures=True)


@contextmanager
def _gdal_session() -> Iterator[None]:
    """Limit GDAL's cache, and turn its failures into an OSError."""
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)  # A grid of unit cells at the origin.
            yield
    except (RasterioError, CPLE_BaseError, SystemError) as error:  # SystemError: GDAL gave no message.
        raise OSError("a raster could not be written in full") from error


def _as_stored(cells: np.ndarray, layer: Layer) -> np.ndarray:
    if layer.legend is None:
        return layer.as_stored(cells)
    dtype, nodata = layer.legend.storage
    return np.nan_to_num(cells, nan=nodata).astype(dtype)


def _draft_path(path: Path) -> Path:
    return path.with_name(f"draft-{path.name}")


@contextmanager
def _open_draft(path: Path, layer: Layer, layers: Layers) -> Iterator[rasterio.io.DatasetWriter]:
    grid, names, legend = layers.grid, layer.band_names, layer.legend
    georeference = {"crs": grid.crs and grid.crs.to_wkt(), "transform": grid.transform}
    size = {"width": grid.columns, "height": grid.rows, "count": len(names)}
    block = STACK_BLOCK if any(each.axes for each in layers) else BLOCK
    # A block is stored whole, however little of it a small map fills. Its sides are multiples of 16.
    blocks = {
        "blockxsize": min(block, 16 * math.ceil(grid.columns / 16)),
        "blockysize": min(block, 16 * math.ceil(grid.rows / 16)),
    }
    dtype, nodata = (layer.stored_type.__name__, np.nan) if legend is None else legend.storage
    storage = {"driver": "GTiff", "dtype": dtype, "nodata": nodata}
    profile = storage | size | georeference | _LAYOUT | blocks
    with rasterio.open(_draft_path(path), "w", **profile) as file:
        try:
            file.descriptions = names
            file.update_tags(**layers.tags, layer=layer.name)
            if layer.axes:
                file.update_tags(description=layer.description)
            if layer.unit is not None:
                file.units = [layer.unit] * len(names)
            if legend is not None and len(names) == 1:  # A GeoTIFF of several bands holds no colours.
                file.write_colormap(1, legend.colour_table())
            yield file
        except BaseException:
            file.nodata = 0  # Closing fills the blocks that are left, which for zeros takes no time.
            raise


def _finish(path: Path, layer: Layer, grid: Grid, threads: int) -> None:
    """Add overviews to the draft, copy it to `path` with compression, and delete the draft."""
    draft = _draft_path(path)
    factors = _overview_factors(grid)
    with rasterio.Env(GDAL_TIFF_OVR_BLOCKSIZE=BLOCK):
        if factors:
            with rasterio.open(draft, "r+") as file:
                file.build_overviews(
                    factors, Resampling["average" if layer.style.can_be_averaged else "nearest"]
                )
        _check_complete(draft, len(factors))
        options = _LAYOUT | _COMPRESSION | {"copy_src_overviews": True, "num_threads": threads}
        if layer.legend is not None:
            options["predictor"] = 1  # The other is for floating-point numbers.
        rasterio.shutil.copy(draft, path, driver="GTiff", **options)
        for file in draft.parent.glob(f"{draft.name}*"):
            file.unlink()
        _check_complete(path, len(factors))
        if layer.legend is not None:
            layer.legend.write_side_file(path, len(layer.band_names))


def _overview_factors(grid: Grid) -> list[int]:
    longest = max(grid.columns, grid.rows)
    if longest <= _LARGEST_WITHOUT_OVERVIEWS:
        return []
    return [2**level for level in range(1, 32) if longest / 2 ** (level - 1) > BLOCK]


def _check_complete(path: Path, overviews: int) -> None:
    """Raise an OSError unless every block of the raster and its overviews lies within the file.

    GDAL reports no error for blocks that fail to reach the disk while a file is being closed.
    """
    size = path.stat().st_size
    for level in (None, *range(overviews)):
        with rasterio.open(path, **({} if level is None else {"overview_level": level})) as file:
            for band, ((row, column), _) in product(file.indexes, list(file.block_windows(1))):
                start, length = (
                    int(file.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", bidx=band) or 0)
                    for item in ("OFFSET", "SIZE")
                )
                if not length or start + length > size:
                    raise OSError("a raster could not be written in full")
