"""A map in memory, as an xarray Dataset."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import rioxarray  # noqa: F401  The import adds `.rio`.
import xarray as xr

from geosmooth.adapters.geometry.grid import Grid, Tile
from geosmooth.outputs.formats.geotiff import GRID_MAPPING, RasterLabels


def gather_dataset(grid: Grid, labels: RasterLabels, tiles: Iterable[Tile]) -> xr.Dataset:
    """Assemble the tiles into whole layers, and return them as a Dataset."""
    shape = grid.rows, grid.columns
    layers = {
        name: np.empty((len(labels.band_names(name)), *shape), np.float32)
        if labels.is_stack(name)
        else np.empty(shape)
        for name in labels.descriptions
    }
    for tile in tiles:
        for name in layers.keys() & tile.layers.keys():
            layers[name][tile.index(name)] = tile.layers[name]
    return labelled_dataset(grid, labels, layers)


def labelled_dataset(grid: Grid, labels: RasterLabels, layers: Mapping[str, Any]) -> xr.Dataset:
    """Return the layers, which are NumPy or Dask arrays, as a Dataset with coordinates and a CRS."""
    x, y = grid.coordinates()
    crs_attributes, x_attributes, y_attributes = grid_attributes(grid)
    bands, variables = labels.bands, {}
    for name, cells in layers.items():
        attributes = {"long_name": labels.descriptions[name], "_FillValue": np.nan}
        if legend := labels.legends.get(name):
            attributes |= legend.flag_attributes()
        leading = (bands.dimension,) if bands and labels.is_stack(name) else ()
        variables[name] = ((*leading, "y", "x"), cells, attributes, {"grid_mapping": GRID_MAPPING})
    no_nodata = {"_FillValue": None}
    coordinates: dict[str, Any] = {
        "x": ("x", x, x_attributes, no_nodata),
        "y": ("y", y, y_attributes, no_nodata),
        GRID_MAPPING: ((), 0, crs_attributes),
    }
    if bands is not None:
        coordinates[bands.dimension] = bands.coordinates
    return xr.Dataset(variables, coordinates, dict(labels.tags))


def grid_attributes(grid: Grid) -> tuple[dict[str, Any], ...]:
    """Return the attributes of the variable that carries the CRS, and those of x and y."""
    of_crs, of_x, of_y = _crs_attributes(None if grid.crs is None else grid.crs.srs)
    return of_crs | {"GeoTransform": " ".join(map(str, grid.transform.to_gdal()))}, of_x, of_y


@lru_cache(maxsize=16)
def _crs_attributes(crs: str | None) -> tuple[dict[str, Any], ...]:
    """Return the attributes of the CRS, x and y, as rioxarray and CF readers expect them.

    They are cached because they are slow to work out.
    """
    empty = xr.Dataset(coords={"x": [0.0], "y": [0.0]})
    if crs is None:
        axes = ({"axis": axis.upper(), "standard_name": f"projection_{axis}_coordinate"} for axis in "xy")
        return {}, *axes
    with_crs = empty.rio.write_crs(crs).rio.write_coordinate_system()
    return tuple(dict(with_crs[name].attrs) for name in (GRID_MAPPING, "x", "y"))
