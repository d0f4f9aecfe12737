"""GeoTIFFs, written tile by tile."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import rasterio
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from geosmooth.adapters.grid import Grid, Tile

BLOCK = 256
_SMALLEST_WITH_OVERVIEWS = 1024
_CACHE_BYTES = 128 * 2**20  # GDAL would otherwise fill 5% of the machine's memory with finished blocks.
_LARGEST = float(np.finfo(np.float32).max)


@dataclass(frozen=True)
class RasterLabels:
    """The description of each layer, by name, and the tags that all of them carry."""

    descriptions: Mapping[str, str]
    tags: Mapping[str, str]


def write_rasters(
    folder: Path, grid: Grid, labels: RasterLabels, tiles: Iterable[Tile], threads: int
) -> None:
    """Write NAME.tif for each layer. A failure to write is an OSError."""
    paths = {name: folder / f"{name}.tif" for name in labels.descriptions}
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)  # Cells of size 1 from the origin.
            with ExitStack() as stack:
                files = {
                    name: stack.enter_context(_create(path, grid, threads)) for name, path in paths.items()
                }
                for name, file in files.items():
                    file.set_band_description(1, labels.descriptions[name])
                    file.update_tags(**labels.tags, layer=name)
                for tile in tiles:
                    for name, file in files.items():
                        cells = np.clip(tile.layers[name], -_LARGEST, _LARGEST).astype(np.float32)
                        file.write(cells[None], window=tile.window)
                if factors := _overview_factors(grid):
                    for name, file in files.items():
                        # The mean of two directions either side of north would be south.
                        file.build_overviews(
                            factors, Resampling["nearest" if name == "aspect" else "average"]
                        )
            for path in paths.values():
                _check_whole(path, len(_overview_factors(grid)))
    except RasterioError as error:
        raise OSError("a raster could not be written in full") from error


def write_bands(
    path: Path, grid: Grid, labels: RasterLabels, bands: Iterable[np.ndarray], threads: int
) -> None:
    """One file, with a band for each of the labels' descriptions, written a band at a time."""
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with _create(path, grid, threads, len(labels.descriptions)) as file:
                file.update_tags(**labels.tags)
                for band, description in enumerate(labels.descriptions.values(), 1):
                    file.set_band_description(band, description)
                for band, cells in enumerate(bands, 1):
                    file.write(np.clip(cells, -_LARGEST, _LARGEST).astype(np.float32), band)
            _check_whole(path, 0)
    except RasterioError as error:
        raise OSError(f"{path.name} could not be written in full") from error


def _create(path: Path, grid: Grid, threads: int, bands: int = 1) -> rasterio.io.DatasetWriter:
    layout = {"tiled": True, "blockxsize": BLOCK, "blockysize": BLOCK, "bigtiff": "if_safer"}
    # Higher levels take far longer, and gain little on floating-point surfaces.
    packing = {"compress": "deflate", "predictor": 3, "zlevel": 1, "num_threads": threads}
    place = {"crs": grid.crs and grid.crs.to_wkt(), "transform": grid.transform}
    size = {"width": grid.columns, "height": grid.rows, "count": bands, "interleave": "band"}
    return rasterio.open(
        path, "w", driver="GTiff", dtype="float32", nodata=np.nan, **size, **place, **layout, **packing
    )


def _overview_factors(grid: Grid) -> list[int]:
    longest = max(grid.columns, grid.rows)
    if longest < _SMALLEST_WITH_OVERVIEWS:
        return []
    return [2**level for level in range(1, 32) if longest / 2 ** (level - 1) > BLOCK]


def _check_whole(path: Path, overviews: int) -> None:
    """GDAL reports no error for blocks that fail to reach the disk while a file is being closed."""
    size = path.stat().st_size
    for level in (None, *range(overviews)):
        with rasterio.open(path, **({} if level is None else {"overview_level": level})) as file:
            for band, ((row, column), _) in product(file.indexes, file.block_windows(1)):
                start, length = (
                    int(file.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", bidx=band) or 0)
                    for item in ("OFFSET", "SIZE")
                )
                if not length or start + length > size:
                    raise OSError(f"{path.name} could not be written in full")
