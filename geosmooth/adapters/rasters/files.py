"""Opening a raster file with GDAL, or one variable of a file that holds several."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader
from rasterio.transform import Affine

from geosmooth.adapters.rasters.netcdf_axes import NetcdfAxes
from geosmooth.errors import InputError
from geosmooth.system.gdal_paths import readable_by_gdal

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf")
RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".img", ".hgt", ".dem", ".bil", ".flt", ".jp2", ".dt1", ".dt2")
_DRIVERS_WITH_VARIABLES = ("netCDF", "HDF5", "HDF5Image", "Zarr", "GPKG")


@dataclass(frozen=True)
class RasterFile:
    """Everything needed to open the same dataset again. `options` are keywords of `rasterio.open`."""

    path: Path
    variable: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.path.name if self.variable is None else f"{self.path.name} ({self.variable})"

    def open(self) -> DatasetReader:
        """Open the raster, or the chosen variable if the file holds several."""
        dataset = self._open_variable()
        if (axes := self._netcdf_axes(dataset)) is None:
            return dataset
        dataset.close()
        with rasterio.Env(GDAL_NETCDF_BOTTOMUP=axes.is_bottom_up):  # The first row is then the northern one.
            return self._open_variable()

    def transform_of(self, dataset: DatasetReader) -> Affine:
        """Return the transform of a dataset that `open` gave."""
        axes = self._netcdf_axes(dataset)
        return dataset.transform if axes is None else axes.transform(dataset.transform, self.name)

    def _netcdf_axes(self, dataset: DatasetReader) -> NetcdfAxes | None:
        return NetcdfAxes.of(dataset, self._open_coordinate)

    def _open_coordinate(self, name: str) -> DatasetReader:
        with rasterio.Env(GDAL_NETCDF_CENTERLONG_180=False):  # Or GDAL takes 360 off every x above 180.
            return self._open(f'NETCDF:"{readable_by_gdal(self.path)}":{name}')

    def _open_variable(self) -> DatasetReader:
        whole = self.open_whole()
        variables = variables_of(whole)
        if whole.count and (self.variable is None or not variables):
            self._check_only_variable(whole)
            return whole
        driver = whole.driver
        whole.close()
        if not variables:
            raise InputError(f"{self.name} holds no raster. Give a file such as a GeoTIFF.")
        return self._open(variables[self._choose_variable(list(variables), driver)])

    def open_whole(self) -> DatasetReader:
        """Open the file itself, without choosing a variable."""
        return self._open(readable_by_gdal(self.path))

    def preferring(self, variable: str | None) -> RasterFile:
        """Return the file with `variable` chosen, if it has it among others and none is chosen yet."""
        if self.variable is not None or variable is None:
            return self
        with self.open_whole() as whole:
            return replace(self, variable=matching_variable(str(variable), list(variables_of(whole))))

    def _open(self, address: Path | str) -> DatasetReader:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NotGeoreferencedWarning)
                # GDAL would turn the cells outside a valid range into nodata, which is 0 where there is none.
                is_netcdf = self.path.suffix.lower() in NETCDF_SUFFIXES
                options = {"HONOUR_VALID_RANGE": "NO"} if is_netcdf else {}
                return rasterio.open(address, **{**self.options, **options})
        except RasterioError as error:
            raise InputError(
                f"Cannot read {self.name} as a raster: {str(error).rstrip('.')}. "
                "Give a file such as a GeoTIFF."
            ) from error

    def _check_only_variable(self, whole: DatasetReader) -> None:
        """Raise InputError if a variable was named that the file's single raster cannot be."""
        stored_name = whole.tags(1).get("NETCDF_VARNAME") or whole.tags().get("IDENTIFIER")
        if self.variable is None or (stored_name and matching_variable(self.variable, [stored_name])):
            return
        if stored_name or whole.driver not in _DRIVERS_WITH_VARIABLES:
            whole.close()
            raise InputError(
                f'{self.path.name} has no variable or layer "{self.variable}". It holds a single raster, '
                "so give its path alone."
            )

    def _choose_variable(self, variables: Sequence[str], driver: str) -> str:
        if self.variable is None and len(variables) == 1:
            return variables[0]
        if self.variable is not None and (match := matching_variable(self.variable, variables)):
            return match
        problem = f"has {len(variables)} variables"
        if self.variable is not None:
            problem = f'has no variable "{self.variable}". It has'
        raise InputError(
            f"{self.path.name} {problem}: {', '.join(variables)}. Name one in place of the path, as in "
            f'{driver.upper()}:"{self.path}":{variables[0]}'
        )


def variables_of(dataset: DatasetReader) -> dict[str, str]:
    """Return GDAL's address of each variable (subdataset), by the variable's name."""
    listed = dataset.tags(ns="SUBDATASETS")
    addresses = [address for key, address in listed.items() if key.endswith("_NAME")]
    after_the_path = re.compile(re.escape(dataset.name) + r'"?:/*(.+)')
    matches = ((after_the_path.search(address), address) for address in addresses)
    return {match[1]: address for match, address in matches if match}


def matching_variable(wanted: str, variables: Sequence[str]) -> str | None:
    """Return the variable of that name, or else the only one that has it in another case or in a group."""
    wanted = wanted.lstrip("/")
    if wanted in variables:
        return wanted
    alike = [name for name in variables if f"/{name}".casefold().endswith(f"/{wanted}".casefold())]
    return alike[0] if len(alike) == 1 else None


def with_vrt_sources(paths: Sequence[Path]) -> list[Path]:
    """Return the paths, and the files that any virtual raster among them is made of."""
    files, pending = dict.fromkeys(paths), list(paths)
    while pending:
        path = pending.pop()
        if path.suffix.lower() == ".vrt":
            with suppress(InputError), RasterFile(path).open_whole() as dataset:
                sources = (Path(name).resolve() for name in dataset.files)
                parts = [part for part in sources if part not in files]
                files |= dict.fromkeys(parts)
                pending += parts
    return list(files)
