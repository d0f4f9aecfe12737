"""Placing a NetCDF raster by its x and y coordinates, where its GeoTransform attribute may be stale.

That attribute stays as it was when a file is cropped, thinned or flipped in xarray or CDO. GDAL trusts it
all the same: always if the coordinates lack the attributes of the CF conventions, and in some releases even
if they have them (https://github.com/OSGeo/gdal/issues/13823).
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from rasterio.io import DatasetReader
from rasterio.transform import Affine

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.rasters.arrays import USUAL_DIMENSIONS, edge_and_step
from geosmooth.errors import InputError

_SAME_CENTRE = 0.05  # Centres that are closer than this share of a cell count as the same.
_OTHER_UNITS = ("km", "kilo", "rad", "microrad")  # Coordinates in these are not in the unit of their CRS.


@dataclass(frozen=True, eq=False)
class NetcdfAxes:
    """The `x` of each column and the `y` of each row, in the order in which the file stores them."""

    x: Floats
    y: Floats

    @classmethod
    def of(cls, dataset: DatasetReader, open_variable: Callable[[str], DatasetReader]) -> NetcdfAxes | None:
        """Read the coordinates, if the dataset has a GeoTransform attribute too, or GDAL overlooks them."""
        tags = dataset.tags() if dataset.driver == "netCDF" else {}
        is_unplaced = bool(tags) and dataset.count > 0 and dataset.transform.is_identity
        if not (is_unplaced or any(tag.endswith("#GeoTransform") for tag in tags)) or dataset.transform.b:
            return None
        variables = (tag.partition("#")[0] for tag in tags)
        spellings = {variable.lower(): variable for variable in variables}
        for names in USUAL_DIMENSIONS:
            y_name, x_name = (spellings.get(name, name) for name in names)
            with suppress(InputError), open_variable(x_name) as x, open_variable(y_name) as y:
                if _places_cells(x, dataset.width) and _places_cells(y, dataset.height):
                    return cls(_centres(x), _centres(y))
        return None

    @property
    def is_bottom_up(self) -> bool:
        return bool(self.y[0] < self.y[-1])

    def transform(self, stated: Affine, name: str) -> Affine:
        """Return the transform for rows that are read from the north. `stated` is the one that GDAL gives."""
        from_north = self.y[::-1] if self.is_bottom_up else self.y
        west, width = _settled(self.x, stated.c, stated.a, "x", name)
        north, height = _settled(from_north, stated.f, stated.e, "y", name)
        return Affine(width, 0, west, 0, height, north)


def _centres(variable: DatasetReader) -> Floats:
    return np.asarray(variable.read(1)[0] * variable.scales[0] + variable.offsets[0])


def _places_cells(variable: DatasetReader, count: int) -> bool:
    """Return whether a variable holds the coordinates of `count` cells, and does not merely number them."""
    if variable.shape != (1, count) or variable.tags(1).get("units", "").lower().startswith(_OTHER_UNITS):
        return False
    centres = _centres(variable)
    return not any(np.array_equal(centres, first + np.arange(count)) for first in (0, 1))


def _settled(centres: Floats, edge: float, step: float, axis: str, name: str) -> tuple[float, float]:
    """Return the stated `edge` and `step`, which are more precise, unless the `centres` contradict them."""
    stated_centres = edge + (np.arange(len(centres)) + 0.5) * step
    if (np.abs(centres - stated_centres) <= _SAME_CENTRE * abs(step) + np.spacing(np.abs(centres))).all():
        return edge, step
    return edge_and_step(centres.astype(np.float64), step, axis, name)
