"""Opening every band of a raster, or of a folder of rasters, each under a name of its own."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import rasterio
from rasterio.enums import ColorInterp

from geosmooth.adapters.files import existing_path, path_and_variable
from geosmooth.adapters.rasters.arrays import spatial_dimensions
from geosmooth.adapters.rasters.band import alpha_bands
from geosmooth.adapters.rasters.files import RASTER_SUFFIXES, RasterFile, variables_of
from geosmooth.adapters.rasters.raster import (
    Raster,
    file_of,
    first_band,
    open_raster,
    reader_of,
    reopened_if_netcdf,
)
from geosmooth.errors import InputError

_FOLDER_SUFFIXES = (*RASTER_SUFFIXES, ".vrt", ".nc", ".sdat", ".grd", ".rst")
_MOST_CELLS_KEPT = 2**25  # Beyond so many cells in all, further bands are read from their files.
_MOST_BANDS = 1000


@dataclass(frozen=True, eq=False)
class Band:
    """One band. `has_palette` says that it has a colour table, as a raster of classes often does."""

    name: str
    raster: Raster
    has_palette: bool = False


def open_bands(source: Any) -> list[Band]:
    """Open the bands of a path, a folder, a rasterio dataset or a DataArray.

    A file with one band gives it the file's name. Other bands are named by their descriptions, or else as
    FILE_1, FILE_2 and so on.
    """
    return list(_Opener().bands(source))


class _Opener:
    """Opens bands, and counts them and the cells that they keep in memory."""

    def __init__(self) -> None:
        self._bands = self._cells = 0

    def bands(self, source: Any) -> Iterator[Band]:
        if isinstance(source, str | os.PathLike):
            path, variable = path_and_variable(source)
            for file in _files_at(existing_path(path, "covariate raster or folder")):
                yield from self._of_file(RasterFile(file, variable))
        elif isinstance(source, rasterio.io.DatasetReaderBase) and not source.closed:
            with reopened_if_netcdf(source) as dataset:
                yield from self._of_dataset(dataset, Path(source.name).stem, file_of(source))
        elif type(source).__name__ == "DataArray":
            yield from _of_array(source)
        else:
            raise InputError(
                "`covariates` takes paths, open rasterio datasets or xarray DataArrays, or a dictionary of "
                f"them by name, not {type(source).__name__}."
            )

    def _of_file(self, file: RasterFile) -> Iterator[Band]:
        with file.open_whole() as whole:
            variables = [] if file.variable or whole.count else list(variables_of(whole))
        for each in [replace(file, variable=variable) for variable in variables] or [file]:
            with each.open() as dataset:
                # A NetCDF file's other variables, such as the bounds of its axes, are not on the ground.
                if len(variables) < 2 or not dataset.transform.is_identity:
                    yield from self._of_dataset(dataset, each.variable or each.path.stem, each)

    def _of_dataset(self, dataset: Any, stem: str, file: RasterFile | None) -> Iterator[Band]:
        numbers = [number for number in dataset.indexes if number not in alpha_bands(dataset)]
        self._bands += len(numbers)
        name = Path(dataset.name).name if file is None else file.name
        if self._bands > _MOST_BANDS:
            raise InputError(f"With {name} there are over {_MOST_BANDS:,} covariates. Give fewer bands.")
        first = first_band(dataset, name, file, may_keep=False)
        uses = Counter(dataset.descriptions)
        for number in numbers:
            self._cells += dataset.width * dataset.height
            label = name if len(numbers) == 1 else f"{name} (band {number})"
            read = reader_of(dataset, label, file, [number], may_keep=self._cells <= _MOST_CELLS_KEPT)
            raster = replace(first, name=label, bands=1, read=partial(read, number))
            description = dataset.descriptions[number - 1]
            own_name = description.strip() if description and uses[description] == 1 else f"{stem}_{number}"
            has_palette = dataset.colorinterp[number - 1] == ColorInterp.palette
            yield Band(stem if len(numbers) == 1 else own_name, raster, has_palette)


def _files_at(path: Path) -> list[Path]:
    """Return the rasters in a folder, without those in its subfolders, or else the path itself."""
    if not path.is_dir() or path.suffix.lower() == ".zarr":
        return [path]
    files = sorted(each for each in path.iterdir() if each.suffix.lower() in _FOLDER_SUFFIXES)
    files = [each for each in files if not each.name.startswith(".")]
    if not files:
        raise InputError(
            f"The folder {path} holds no raster ({', '.join(_FOLDER_SUFFIXES)}). Check `covariates`."
        )
    return files


def _of_array(array: Any) -> Iterator[Band]:
    """Yield a DataArray's bands, which are named by its attribute `long_name`, as rioxarray sets it."""
    stem = str(array.name or "band")
    others = [each for each in array.dims if each not in spatial_dimensions(array, "the covariate raster")]
    if len(others) > 1:
        raise InputError(
            f"The covariate raster has the dimensions {array.dims}. It may have only one besides x and y."
        )
    layers = (
        [array.isel({others[0]: index}) for index in range(array.sizes[others[0]])] if others else [array]
    )
    names = array.attrs.get("long_name")
    if not isinstance(names, tuple | list) or len(set(names) - {None, ""}) != len(layers):
        names = [stem] if len(layers) == 1 else [f"{stem}_{number + 1}" for number in range(len(layers))]
    for name, layer in zip(map(str, names), layers, strict=True):
        yield Band(name, open_raster(layer, f"{name} raster"))
