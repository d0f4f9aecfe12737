"""A raster from a path, a rasterio dataset or an xarray DataArray, read by window."""

from __future__ import annotations

import os
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine
from rasterio.windows import Window

from geosmooth.adapters.crs import Floats, declared_crs
from geosmooth.adapters.extent import Extent
from geosmooth.adapters.files import PathLike, existing
from geosmooth.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

RasterSource = Union[PathLike, rasterio.io.DatasetReader, "xr.DataArray", "xr.Dataset"]

_MOST_CELLS_KEPT = 2**22


@dataclass(frozen=True, eq=False)
class Raster:
    """`read` gives a window of the first band in its true units, with NaN for nodata, on any thread."""

    name: str
    transform: Affine
    columns: int
    rows: int
    bands: int
    crs: CRS | None
    read: Callable[[Window], Floats]
    path: Path | None = None

    @property
    def extent(self) -> Extent:
        corners = np.array([0.0, 0, 1, 1]) * self.columns, np.array([0.0, 1, 0, 1]) * self.rows
        return Extent.of(*apply(self.transform, *corners))


def apply(transform: Affine, u: Floats, v: Floats) -> tuple[Floats, Floats]:
    return transform.a * u + transform.b * v + transform.c, transform.d * u + transform.e * v + transform.f


def open_raster(source: RasterSource, what: str) -> Raster:
    """A small raster is read at once, so that its file may then be closed, moved or changed."""
    if isinstance(source, str | os.PathLike):
        path = existing(source, what)
        with _opened(path) as dataset:
            return _from_dataset(dataset, path.name, path)
    if isinstance(source, rasterio.io.DatasetReaderBase):
        if source.closed:
            raise InputError(f"The {what} is a closed dataset. Pass it while it is open, or pass its path.")
        on_disk = type(source) is rasterio.io.DatasetReader and Path(source.name).is_file()
        return _from_dataset(source, Path(source.name).name, Path(source.name) if on_disk else None)
    if type(source).__name__ == "Dataset" and len(layers := list(getattr(source, "data_vars", {}).values())):
        return replace(_from_array(layers[0], f"the {what}"), bands=len(layers))
    if type(source).__name__ == "DataArray":
        return _from_array(source, f"the {what}")
    raise InputError(
        f"The {what} must be a path, a rasterio dataset or an xarray DataArray, not {type(source).__name__}."
    )


def _opened(path: Path) -> rasterio.io.DatasetReader:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            return rasterio.open(path.absolute())
    except RasterioError as error:
        raise InputError(
            f"Cannot read {path.name} as a raster: {str(error).rstrip('.')}. Give a file such as a GeoTIFF."
        ) from error


def _from_dataset(dataset: rasterio.io.DatasetReader, name: str, path: Path | None) -> Raster:
    if not dataset.count or dataset.transform.is_identity or dataset.transform.is_degenerate:
        raise InputError(
            f"{name} has no band that is placed on the ground. Export it as a georeferenced GeoTIFF."
        )
    read: Callable[[Window], Floats]
    if dataset.width * dataset.height <= _MOST_CELLS_KEPT:
        read = partial(_window_of, _Band(dataset, name)(Window(0, 0, dataset.width, dataset.height)))
    else:
        read = _Band(dataset, name) if path is None else _band_at(path.absolute())
    crs = declared_crs(dataset.crs)
    return Raster(name, dataset.transform, dataset.width, dataset.height, dataset.count, crs, read, path)


def _window_of(cells: Floats, window: Window) -> Floats:
    return cells[window.toslices()]


def _band_at(path: Path) -> _Band:
    return _Band(_opened(path), path.name, path)


def _band_on_worker(path: Path) -> _Band:
    if not path.exists():
        raise InputError(
            f"A Dask worker cannot find {path}. A raster this large must be at the same path on each."
        )
    return _band_at(path)


class _Band:
    def __init__(self, dataset: rasterio.io.DatasetReader, name: str, path: Path | None = None) -> None:
        self._dataset, self._name, self._path = dataset, name, path
        self._lock = threading.Lock()  # A GDAL dataset serves one thread at a time.

    def __reduce__(self) -> tuple[Any, ...]:
        if self._path is None:
            raise InputError(
                f"{self._name} is too large to send to Dask workers. Save it, and pass its path."
            )
        return _band_on_worker, (self._path,)

    def __call__(self, window: Window) -> Floats:
        try:
            with self._lock:
                stored = self._dataset.read(1, window=window, masked=True)
                scale, offset, nodata = (
                    self._dataset.scales[0],
                    self._dataset.offsets[0],
                    self._dataset.nodata,
                )
        except RasterioError as error:
            cause = str(error.__cause__ or error).rstrip(".")
            raise InputError(f"Cannot read {self._name}: {cause}. Check that the file is whole.") from error
        cells = stored.astype(np.float64).filled(np.nan)
        if nodata is not None:  # Where a file has a mask band too, GDAL heeds only that.
            cells[cells == nodata] = np.nan
        return _true_values(cells, scale, offset)


def _true_values(stored: Floats, scale: float, offset: float) -> Floats:
    # The ends of float32's range mean nodata even where the file does not declare them.
    return np.where(np.abs(stored) < 1e30, stored, np.nan) * scale + offset


def _from_array(array: Any, name: str) -> Raster:
    from rioxarray.exceptions import RioXarrayError  # The import adds `.rio`, and is slow.

    known = {"lon": "x", "lat": "y", "longitude": "x", "latitude": "y", "easting": "x", "northing": "y"}
    in_degrees = bool({"lon", "longitude"} & set(array.dims))
    try:
        array = array.rename({old: new for old, new in known.items() if old in array.dims})
        axes = array.rio.y_dim, array.rio.x_dim
        if not set(axes) <= set(array.coords) and array.rio.transform().is_identity:
            raise InputError(f"The x and y dimensions of {name} have no coordinates. Assign them.")
        transform = array.rio.transform(recalc=True)
    except (RioXarrayError, ValueError) as error:
        raise InputError(
            f"Cannot place {name} on the ground: {error} It needs x and y coordinates."
        ) from error
    for axis in set(axes) & set(array.coords):
        steps = np.diff(array[axis].to_numpy().astype(np.float64))
        if len(steps) and np.ptp(steps) > 0.02 * np.abs(steps).max():
            raise InputError(f"The {axis} coordinates of {name} are not evenly spaced. Resample it first.")
    rows, columns = (array.sizes[axis] for axis in axes)
    band = array.isel({other: 0 for other in array.dims if other not in axes}).transpose(*axes)
    crs = declared_crs(array.rio.crs) or (CRS.from_epsg(4326) if in_degrees else None)
    read = partial(_array_window, band, array.rio.nodata)
    return Raster(name, transform, columns, rows, array.size // (rows * columns), crs, read)


def _array_window(band: xr.DataArray, nodata: float | None, window: Window) -> Floats:
    stored = band[window.toslices()].to_numpy()
    cells = stored.astype(np.float64)
    if nodata is not None:
        cells[stored == nodata] = np.nan
    # xarray moves these out of the attributes once it has applied them.
    return _true_values(cells, band.attrs.get("scale_factor", 1.0), band.attrs.get("add_offset", 0.0))


def files_behind(paths: Sequence[Path]) -> list[Path]:
    """With those that any virtual raster among them is made of."""
    found = list(paths)
    for path in paths:
        if path.suffix.lower() == ".vrt":
            with suppress(InputError), _opened(path) as dataset:
                found += map(Path, dataset.files)
    return found
