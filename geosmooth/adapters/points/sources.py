"""Read measurements from any source: a table or a layer, LiDAR tiles, or a raster's cells."""

from __future__ import annotations

import glob
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Union

import numpy as np
import pandas as pd
import rasterio

from geosmooth.adapters.files import PathLike, existing_path, path_and_variable, source_paths
from geosmooth.adapters.lidar.reading import SUFFIXES, LidarReading, read_lidar
from geosmooth.adapters.points.no_data import Verdict, find_codes, settled_codes, zero_as_code
from geosmooth.adapters.points.points import PointOptions, Points
from geosmooth.adapters.points.reading import placed, read_chunks
from geosmooth.adapters.points.station_series import station_table
from geosmooth.adapters.rasters.cells import Cells
from geosmooth.adapters.rasters.contents import without
from geosmooth.adapters.rasters.files import RASTER_SUFFIXES, RasterFile
from geosmooth.adapters.rasters.raster import RasterSource, open_raster
from geosmooth.adapters.tables.reading import TableSource
from geosmooth.adapters.tables.table import Origin, Table
from geosmooth.errors import InputError, ParameterError
from geosmooth.system.user_paths import user_path

Source = Union[TableSource, RasterSource, Sequence[PathLike]]  # noqa: UP007  One of them is a forward reference.


def read_source(source: Any, value: str | None, options: PointOptions, like: Points | None = None) -> Points:
    """Read all points of a source.

    `value` names what will be mapped, and a raster's band takes that name. `like` is as in `read_points`.
    """
    (points,) = read_source_chunks(source, value, options, math.inf, like)
    return points


def read_source_chunks(
    source: Any, value: str | None, options: PointOptions, most_rows_whole: float, like: Points | None = None
) -> Iterator[Points]:
    """Yield all points of a source at once, or in chunks for a file of over `most_rows_whole` points."""
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    if tiles := _lidar_tiles(source, options.what):
        yield from _from_lidar(tiles, value, options, most_rows_whole)
        return
    if options.lidar.is_set:
        raise ParameterError(
            "`classes` and `returns` choose among the points of LAS or LAZ files. Leave them out."
        )
    if (stations := station_table(source, value, options.rules)) is not None:
        options = replace(options, crs=options.crs or stations.attrs["crs"])
        yield from (
            replace(each, files=source_paths(source))
            for each in read_chunks(stations, options, like, math.inf)
        )
        return
    if like is None and is_raster(source):
        yield _from_raster(source, value, options)
        return
    try:
        for points in read_chunks(source, options, like, most_rows_whole):
            yield replace(points, files=source_paths(source))
    except InputError as error:
        # A file that GDAL cannot open as a vector layer may be a raster with an unlisted extension.
        if not (like is None and isinstance(error.__cause__, RuntimeError) and _opens_as_raster(source)):
            raise
        yield _from_raster(source, value, options)


def _lidar_tiles(source: Any, what: str) -> list[Path]:
    """Return the LiDAR files that a path, list, folder or pattern names. Other sources give an empty list."""
    if isinstance(source, list | tuple):
        are_paths = all(isinstance(item, str | os.PathLike) for item in source)
        tile_lists = [_lidar_tiles(item, what) for item in source] if are_paths else []
        if not tile_lists or not all(tile_lists):
            raise InputError(
                "Several inputs are read as one only if all are LAS or LAZ files. "
                f"Give the {what} as one file."
            )
        return list({path.resolve(): path for tiles in tile_lists for path in tiles}.values())
    if not isinstance(source, str | os.PathLike):
        return []
    path = user_path(source)
    if os.path.isdir(path):  # noqa: PTH112  Path.is_dir raises on a name that is too long.
        return sorted(
            item for item in path.glob("*") if item.suffix.lower() in SUFFIXES and item.name[0] != "."
        )
    if path.suffix.lower() not in SUFFIXES:
        return []
    if "*" in path.name and not os.path.lexists(path):  # Windows leaves patterns to the program.
        pattern = "*".join(map(glob.escape, re.split(r"\*+", path.name)))
        if tiles := sorted(path.parent.glob(pattern)):
            return tiles
    return [existing_path(source, f"{what} file")]


def _refuse_table_options(options: PointOptions, name: str) -> None:
    for option, value in (("x", options.x), ("y", options.y), ("layer", options.layer)):
        if value is not None:
            raise ParameterError(
                f"{name} has no columns or layers to choose. Leave {options.named(option)} out."
            )


def _from_lidar(
    tiles: list[Path], value: str | None, options: PointOptions, most_rows_whole: float
) -> Iterator[Points]:
    name = tiles[0].name if len(tiles) == 1 else f"the {len(tiles)} LiDAR tiles"
    _refuse_table_options(options, tiles[0].name)
    points_yielded = 0
    reading = LidarReading(options.lidar, options.where, value)
    for lidar in read_lidar(tiles, name, reading, options.rules, most_rows_whole):
        x, y, z = (lidar.table.pop(axis).to_numpy() for axis in "xyz")
        origin = Origin("LiDAR", first_row=points_yielded, is_last=lidar.is_last, is_scan=True)
        table = Table(name, lidar.table, origin=origin).noted(*lidar.notes)
        points = Points(table, x, y, z, skipped=lidar.skipped, files=tuple(tiles))
        yield placed(points, lidar.crs, options)
        points_yielded += len(points)


def is_raster(source: Any) -> bool:
    """Return whether the source is a raster, judging by its name or type and without opening it."""
    if isinstance(source, str | os.PathLike):
        names_a_variable = path_and_variable(source)[1] is not None
        return names_a_variable or Path(source).suffix.lower() in RASTER_SUFFIXES
    is_xarray = type(source).__name__ in ("DataArray", "Dataset")
    return is_xarray or isinstance(source, rasterio.io.DatasetReaderBase)


def _opens_as_raster(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    try:
        with RasterFile(user_path(source)).open_whole() as dataset:
            return bool(dataset.subdatasets or (dataset.count and not dataset.transform.is_identity))
    except InputError:
        return False


def _from_raster(source: RasterSource, value: str | None, options: PointOptions) -> Points:
    raster = open_raster(source, "input raster", preferred=value, variable=options.layer)
    _refuse_table_options(replace(options, layer=None) if raster.variable else options, raster.name)
    if options.where or options.recode:
        raise ParameterError(
            f"`where` and `recode` apply to points, and {raster.name} is a raster. Leave them out. "
            "To leave out the cells of some value, name it with `missing`."
        )
    options.rules.check_unpacked(4 * raster.columns * raster.rows, raster.name)
    notes = raster.band_notes(options.rules)
    cells = Cells.scan(without(raster, options.missing))
    columns, rows, values = cells.sample()
    seen = np.r_[values, cells.skeleton[2], cells.lowest, cells.highest] if cells.is_sampled else values
    found = find_codes(seen) or zero_as_code(seen, Verdict.DOUBTFUL)
    codes, on_codes = settled_codes(raster.name, found, options.rules, "cells")
    if codes:
        cells = Cells.scan(without(cells.raster, codes))
        columns, rows, values = cells.sample()
    default_name = raster.path.stem if raster.path else str(getattr(source, "name", None) or "value")
    name = value or raster.variable or default_name
    nodata_count = raster.columns * raster.rows - cells.count
    points = Points(
        Table(raster.name, pd.DataFrame({name: values}), origin=Origin("raster", is_scan=True)).noted(
            *notes, *on_codes
        ),
        *cells.centres(columns, rows),
        skipped={"nodata": nodata_count} if nodata_count else {},
        files=source_paths(raster.path),
        cells=cells,
    )
    return placed(points, raster.crs, options)
