"""Opening a raster from a path, a rasterio dataset or an xarray object, to be read by window."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.transform import Affine
from rasterio.windows import Window

from geosmooth.adapters.files import PathLike, existing_path, path_and_variable
from geosmooth.adapters.geometry.crs import Floats, declared_crs, reproject_near
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.rasters.arrays import array_transform, spatial_dimensions
from geosmooth.adapters.rasters.band import BandReader, alpha_bands, array_window
from geosmooth.adapters.rasters.band_dates import array_dates, dataset_dates
from geosmooth.adapters.rasters.conventions import Packing, is_longitude_unit
from geosmooth.adapters.rasters.dated_bands import DatedBands
from geosmooth.adapters.rasters.files import RasterFile, matching_variable
from geosmooth.adapters.rules import Rules
from geosmooth.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

RasterSource = Union[PathLike, rasterio.io.DatasetReader, "xr.DataArray", "xr.Dataset"]

_MOST_CELLS_KEPT = 2**22  # A dataset up to this size is read into memory at once.
_LONGITUDE_LATITUDE = "EPSG:4326"


@dataclass(frozen=True, eq=False)
class Raster:
    """A georeferenced raster from any source. `name` refers to it in messages.

    `read` returns a window of one band in its true units, with NaN for nodata, on any thread. `bands`
    counts the bands other than alpha. `coordinates` are the x and y of a DataArray. `variable` names the
    variable that was read from a file or Dataset. If the bands are dates, and were opened as such, `dated`
    has them all, and `date` is the one that was chosen for `read`.
    """

    name: str
    transform: Affine
    columns: int
    rows: int
    bands: int
    crs: CRS | None
    read: Callable[[Window], Floats]
    path: Path | None = None
    coordinates: tuple[Floats, Floats] | None = None
    variable: str | None = None
    dated: DatedBands | None = None
    date: np.datetime64 | None = None
    unit: str | None = None

    def on_date(self, date: np.datetime64) -> Raster:
        """Return the raster that reads the band of this date. A raster without dates serves for any."""
        if self.dated is None:
            return self
        return replace(self, read=partial(self.dated.read, self.dated.band_on(date)), date=date)

    @property
    def extent(self) -> Extent:
        corners = np.array([0.0, 0, 1, 1]) * self.columns, np.array([0.0, 1, 0, 1]) * self.rows
        return Extent.of(*apply_affine(self.transform, *corners))

    def positions(self, x: Floats, y: Floats, crs: CRS | None) -> tuple[Floats, Floats]:
        """Return the fractional column and row of each location, counted from the raster's first corner."""
        return apply_affine(~self.transform, *reproject_near(x, y, crs, self.crs, self.extent.middle_x))

    def band_notes(self, rules: Rules) -> list[str]:
        """Ask before all bands but the first are ignored."""
        if self.bands == 1 or self.dated is not None:
            return []
        question = (
            f"{self.name} has {self.bands} bands. Give the band that you want as a raster of its own, or to "
            "use all as covariates, give the raster as `covariates`."
        )
        return rules.ask("bands", question, "To use the first")

    def centres(self) -> tuple[Floats, Floats]:
        """Return the x of each column and the y of each row, to the last digit as in (rio)xarray."""
        if self.coordinates is not None:
            return self.coordinates
        first_x, first_y = apply_affine(self.transform, np.array(0.5), np.array(0.5))
        x = np.arange(self.columns) * self.transform.a + first_x
        y = np.arange(self.rows) * self.transform.e + first_y
        return x, y


def apply_affine(transform: Affine, u: Floats, v: Floats) -> tuple[Floats, Floats]:
    """Apply an affine transform to arrays of coordinates."""
    return transform.a * u + transform.b * v + transform.c, transform.d * u + transform.e * v + transform.f


def open_raster(
    source: RasterSource,
    what: str,
    preferred: str | None = None,
    variable: str | None = None,
    by_date: bool = False,
) -> Raster:
    """Open a raster. `what` names the input in messages.

    A small raster is read at once, so that its file may then be closed, moved or changed. From a file or
    Dataset with several variables, the named `variable` is read, or else the `preferred` one if it exists.
    `by_date` looks for dates among several bands.
    """
    if isinstance(source, str | os.PathLike):
        path, named = path_and_variable(source)
        file = RasterFile(existing_path(path, what), named or variable).preferring(preferred)
        with file.open() as dataset:
            return _from_dataset(dataset, file.name, file, by_date)
    if isinstance(source, rasterio.io.DatasetReaderBase):
        if source.closed:
            raise InputError(f"The {what} is a closed dataset. Pass it while it is open, or pass its path.")
        with reopened_if_netcdf(source) as dataset:
            return _from_dataset(dataset, Path(source.name).name, file_of(source), by_date)
    if type(source).__name__ == "Dataset":
        return _from_variables(source, f"the {what}", preferred, variable, by_date)
    if type(source).__name__ == "DataArray":
        return _from_array(source, f"the {what}", spatial_dimensions(source, f"the {what}"), by_date)
    raise InputError(
        f"The {what} must be a path, a rasterio dataset or an xarray DataArray, not {type(source).__name__}."
    )


def file_of(dataset: rasterio.io.DatasetReaderBase) -> RasterFile | None:
    """Return what is needed to reopen this very dataset, such as at its overview level, or else None."""
    path, variable = path_and_variable(dataset.name)
    if type(dataset) is not rasterio.io.DatasetReader or not os.path.isfile(path):  # noqa: PTH113
        return None
    return RasterFile(Path(path), variable, {"driver": dataset.driver, **dataset.options})


def reopened_if_netcdf(
    dataset: rasterio.io.DatasetReader,
) -> AbstractContextManager[rasterio.io.DatasetReader]:
    """Open a user's NetCDF dataset again as `RasterFile` does, since GDAL may have it upside down."""
    file = file_of(dataset) if dataset.driver == "netCDF" else None
    return nullcontext(dataset) if file is None else file.open()


def _from_dataset(
    dataset: rasterio.io.DatasetReader, name: str, file: RasterFile | None, by_date: bool
) -> Raster:
    raster = first_band(dataset, name, file, may_keep=True)
    dates = dataset_dates(dataset, name) if by_date and raster.bands > 1 else None
    if dates is None:
        return raster
    return replace(raster, dated=DatedBands.of(name, dates, reader_of(dataset, name, file, dataset.indexes)))


def first_band(
    dataset: rasterio.io.DatasetReader, name: str, file: RasterFile | None, may_keep: bool
) -> Raster:
    """Return the first band of an open dataset. If it is small and `may_keep` is set, it is read at once."""
    transform = dataset.transform if file is None else file.transform_of(dataset)
    if not dataset.count or transform.is_identity or transform.is_degenerate:
        raise InputError(
            f"{name} has no band that is placed on the ground. Export it as a georeferenced GeoTIFF."
        )
    is_in_degrees = any(
        tag.endswith("#units") and is_longitude_unit(unit) for tag, unit in dataset.tags().items()
    )
    return Raster(
        name,
        transform,
        dataset.width,
        dataset.height,
        dataset.count - len(alpha_bands(dataset)),
        declared_crs(dataset.crs or (_LONGITUDE_LATITUDE if is_in_degrees else None)),
        partial(reader_of(dataset, name, file, [1], may_keep), 1),
        path=None if file is None else file.path,
        variable=None if file is None else file.variable,
        unit=dataset.units[0],
    )


def reader_of(
    dataset: rasterio.io.DatasetReader,
    name: str,
    file: RasterFile | None,
    bands: Sequence[int],
    may_keep: bool = True,
) -> Callable[[int, Window], Floats]:
    """Return what reads a window of any of the `bands`: from memory if they are small, or from one file."""
    if may_keep and len(bands) * dataset.width * dataset.height <= _MOST_CELLS_KEPT:
        read, whole = BandReader(dataset, name), Window(0, 0, dataset.width, dataset.height)
        return partial(_window_of, {band: read(band, whole) for band in bands})
    if file is None:
        return BandReader(dataset, name)
    return BandReader.of_file(replace(file, path=file.path.absolute()))


def _window_of(cells: Mapping[int, Floats], band: int, window: Window) -> Floats:
    return cells[band][window.toslices()]


def _from_variables(
    dataset: Any, name: str, preferred: str | None, variable: str | None, by_date: bool
) -> Raster:
    """Open one variable of an xarray Dataset. Without a match by name, its variables count as bands."""
    dimensions = spatial_dimensions(dataset, name)
    layers = {
        str(key): array for key, array in dataset.data_vars.items() if set(dimensions) <= set(array.dims)
    }
    chosen = matching_variable(variable or preferred or "", list(layers))
    if not layers or (variable is not None and chosen is None):
        wanted = "with both x and y" if variable is None else f'"{variable}"'
        raise InputError(
            f"There is no variable {wanted} in {name}. Its rasters: {', '.join(layers) or 'none'}."
        )
    # The CRS may be a variable of the Dataset, which a single array would leave behind.
    array = dataset.set_coords([key for key, each in dataset.data_vars.items() if not each.ndim])
    raster = _from_array(array[layers[chosen or next(iter(layers))].name], name, dimensions, by_date)
    if chosen:
        return replace(raster, variable=chosen)
    if raster.dated is not None and len(layers) > 1:
        raise InputError(
            f"There are {len(layers)} variables in {name}: {', '.join(layers)}. Pass one of them."
        )
    return replace(raster, bands=raster.bands * len(layers))


def _from_array(array: Any, name: str, dimensions: tuple[Any, Any], by_date: bool) -> Raster:
    if not array.size:
        raise InputError(f"There are no cells in {name}. Check the selection that it came from.")
    others = [other for other in array.dims if other not in dimensions]
    bands = array.transpose(*others, *dimensions)
    read = partial(array_window, bands.variable, Packing.of_array(array, array.rio.nodata))
    dates = array_dates(bands, others, name) if by_date else None
    band = bands.isel(dict.fromkeys(others, 0))
    new_names = {old: new for old, new in zip(dimensions, "yx", strict=True) if old != new}
    band = band.drop_vars(new_names.values(), errors="ignore").rename(new_names)
    is_in_degrees = str(dimensions[1]).lower() in ("lon", "longitude")
    is_in_degrees |= "x" in band.coords and is_longitude_unit(band.x.attrs.get("units"))
    has_coordinates = {"x", "y"} <= set(band.coords)
    return Raster(
        name,
        array_transform(band, name),
        band.sizes["x"],
        band.sizes["y"],
        array.size // band.size,
        declared_crs(array.rio.crs or (_LONGITUDE_LATITUDE if is_in_degrees else None)),
        partial(read, 1),
        coordinates=(band.x.to_numpy(), band.y.to_numpy()) if has_coordinates else None,
        dated=None if dates is None else DatedBands.of(name, dates, read),
        unit=array.attrs.get("units"),
    )
