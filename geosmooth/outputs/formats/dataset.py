"""A map in memory, as an xarray Dataset."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import rioxarray  # noqa: F401  The import adds `.rio`.
import xarray as xr

from geosmooth.adapters.geometry.grid import Grid, Tile
from geosmooth.outputs.layers import Layers

GRID_MAPPING = "spatial_ref"  # The name of the variable that carries the CRS, in xarray and NetCDF.


def gather_dataset(layers: Layers, tiles: Iterable[Tile]) -> xr.Dataset:
    """Assemble the tiles into whole layers, and return them as a Dataset."""
    shape = layers.grid.rows, layers.grid.columns
    arrays = {layer.name: np.empty((*layer.lengths, *shape), layer.dtype) for layer in layers}
    for tile in tiles:
        for layer in layers.within(tile):
            arrays[layer.name][layer.index(tile)] = tile.layers[layer.name]
    return labelled_dataset(layers, arrays)


def labelled_dataset(layers: Layers, arrays: Mapping[str, Any]) -> xr.Dataset:
    """Return the layers' NumPy or Dask arrays as a Dataset with coordinates and a CRS."""
    x, y = layers.grid.coordinates()
    crs_attributes, x_attributes, y_attributes = grid_attributes(layers.grid)
    variables = {
        layer.name: (
            (*(axis.dimension for axis in layer.axes), "y", "x"),
            arrays[layer.name],
            layer.attributes | {"_FillValue": np.nan},
            {"grid_mapping": GRID_MAPPING},
        )
        for layer in layers
    }
    no_nodata = {"_FillValue": None}
    coordinates: dict[str, Any] = {
        "x": ("x", x, x_attributes, no_nodata),
        "y": ("y", y, y_attributes, no_nodata),
        GRID_MAPPING: ((), 0, crs_attributes),
    }
    for axis in (axis for layer in layers for axis in layer.axes):
        coordinates[axis.dimension] = (axis.dimension, axis.coordinates, dict(axis.attributes))
        if axis.ends is not None:
            coordinates |= {
                "top": (axis.dimension, axis.ends[:, 0]),
                "bottom": (axis.dimension, axis.ends[:, 1]),
            }
    return xr.Dataset(variables, coordinates, dict(layers.tags))


def grid_attributes(grid: Grid) -> tuple[dict[str, Any], ...]:
    """Return the attributes of the variable that carries the CRS, and those of x and y."""
    of_crs, of_x, of_y = _crs_attributes(None if grid.crs is None else grid.crs.srs)
    # GDAL prefers a GeoTransform to x and y, even once a selection has outdated it. So it is given only
    # where the coordinates cannot tell the size of a cell.
    if min(grid.rows, grid.columns) == 1:
        of_crs = of_crs | {"GeoTransform": " ".join(map(str, grid.transform.to_gdal()))}
    return of_crs, of_x, of_y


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
