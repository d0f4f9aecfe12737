"""Reading windows of a raster's bands in their true units, with NaN for nodata."""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING, Any

import numpy as np
from rasterio.enums import ColorInterp
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.rasters.conventions import Packing
from geosmooth.adapters.rasters.files import RasterFile
from geosmooth.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


class BandReader:
    """A callable that reads a window of a band, on any thread.

    The reader can be pickled if it knows the `file` from which to open the dataset again.
    """

    def __init__(self, dataset: DatasetReader, name: str, file: RasterFile | None = None) -> None:
        self._dataset, self._name, self._file = dataset, name, file
        self._alphas = alpha_bands(dataset)
        self._packings: dict[int, Packing] = {}
        self._lock = threading.Lock()  # A GDAL dataset serves one thread at a time.

    @classmethod
    def of_file(cls, file: RasterFile) -> BandReader:
        if not file.path.exists():
            raise InputError(
                f"Cannot find {file.path}. A raster this large is read from its file, which must be at the "
                "same path for a pickled fit, and on each Dask worker."
            )
        return cls(file.open(), file.name, file)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._file is None:
            raise InputError(
                f"{self._name} is too large to pickle, or to send to Dask workers. "
                "Save it, and pass its path."
            )
        return BandReader.of_file, (self._file,)

    def __call__(self, band: int, window: Window) -> Floats:
        try:
            with self._lock:
                self._packings[band] = self._packings.get(band) or self._packing(band)
                stored = self._dataset.read(band, window=window, masked=True)
                opacities = [self._dataset.read(alpha, window=window) for alpha in self._alphas]
        except RasterioError as error:
            cause = str(error.__cause__ or error).rstrip(".")
            raise InputError(f"Cannot read {self._name}: {cause}. Check that the file is whole.") from error
        cells = stored.data.astype(np.float64)
        np.copyto(cells, np.nan, where=stored.mask)
        # GDAL's mask heeds only one of a mask band, nodata and alpha, and alpha only of unsigned integers.
        for opacity in opacities:
            cells[~(opacity > 0)] = np.nan
        return self._packings[band].true_values(cells)

    def _packing(self, band: int) -> Packing:
        dataset, at = self._dataset, band - 1
        # A GeoTIFF that was computed from NetCDF keeps its tags, which then need not be true.
        tags = dataset.tags(band) if dataset.driver == "netCDF" else {}
        return Packing.of(tags, dataset.nodatavals[at], dataset.scales[at], dataset.offsets[at])


def array_window(bands: xr.Variable, packing: Packing, band: int, window: Window) -> Floats:
    """Read a window of a band in its true units, with NaN for nodata. The last dimensions are y and x."""
    position = np.unravel_index(band - 1, bands.shape[:-2])
    return packing.true_values(bands[(*position, *window.toslices())].to_numpy().astype(np.float64))


def alpha_bands(dataset: DatasetReader) -> list[int]:
    """Return the numbers of the bands, after the first, that say which cells are transparent."""
    return [band for band, kind in enumerate(dataset.colorinterp[1:], 2) if kind == ColorInterp.alpha]
