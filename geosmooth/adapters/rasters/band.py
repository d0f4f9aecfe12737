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
        self._scales, self._offsets, self._nodata = dataset.scales, dataset.offsets, dataset.nodatavals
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
                stored = self._dataset.read(band, window=window, masked=True)
                opacities = [self._dataset.read(alpha, window=window) for alpha in self._alphas]
        except RasterioError as error:
            cause = str(error.__cause__ or error).rstrip(".")
            raise InputError(f"Cannot read {self._name}: {cause}. Check that the file is whole.") from error
        cells = stored.data.astype(np.float64)
        np.copyto(cells, np.nan, where=stored.mask)
        # GDAL's mask heeds only one of a mask band, nodata and alpha, and alpha only of unsigned integers.
        if (nodata := self._nodata[band - 1]) is not None:
            cells[cells == nodata] = np.nan
        for opacity in opacities:
            cells[~(opacity > 0)] = np.nan
        return _true_values(cells, self._scales[band - 1], self._offsets[band - 1])


def array_window(bands: xr.Variable, nodata: float | None, band: int, window: Window) -> Floats:
    """Read a window of a band in its true units, with NaN for nodata. The last dimensions are y and x."""
    position = np.unravel_index(band - 1, bands.shape[:-2])
    stored = bands[(*position, *window.toslices())].to_numpy()
    cells = stored.astype(np.float64)
    if nodata is not None:
        cells[stored == nodata] = np.nan
    # xarray moves these out of the attributes once it has applied them.
    return _true_values(cells, bands.attrs.get("scale_factor", 1.0), bands.attrs.get("add_offset", 0.0))


def alpha_bands(dataset: DatasetReader) -> list[int]:
    """Return the numbers of the bands, after the first, that say which cells are transparent."""
    return [band for band, kind in enumerate(dataset.colorinterp[1:], 2) if kind == ColorInterp.alpha]


def _true_values(stored: Floats, scale: float, offset: float) -> Floats:
    """Apply the band's scale and offset to stored values, and turn huge values into NaN."""
    # The ends of float32's range mean nodata even where the file does not declare them.
    values = stored * scale
    values += offset
    values[(stored >= 1e30) | (stored <= -1e30)] = np.nan
    return values
