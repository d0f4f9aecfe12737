"""A map in memory, as an xarray Dataset."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import rioxarray  # noqa: F401  The import adds `.rio`.
import xarray as xr

from geosmooth.adapters.grid import Grid, Tile
from geosmooth.outputs.geotiff import RasterLabels


def gather_dataset(grid: Grid, labels: RasterLabels, tiles: Iterable[Tile]) -> xr.Dataset:
    layers = {name: np.empty((grid.rows, grid.columns)) for name in labels.descriptions}
    for tile in tiles:
        for name, cells in layers.items():
            cells[tile.window.toslices()] = tile.layers[name]
    return labelled_dataset(grid, labels, layers)


def labelled_dataset(grid: Grid, labels: RasterLabels, layers: Mapping[str, Any]) -> xr.Dataset:
    """The layers are NumPy's arrays, or Dask's."""
    x, y = grid.centres(grid.whole)
    variables = {
        name: (("y", "x"), cells, {"long_name": labels.descriptions[name]}) for name, cells in layers.items()
    }
    dataset = xr.Dataset(variables, coords={"x": x, "y": y}, attrs=dict(labels.tags))
    if grid.crs is not None:
        dataset.rio.write_crs(grid.crs, inplace=True)
    dataset.rio.write_transform(grid.transform, inplace=True)
    for name in layers:
        dataset[name].attrs["_FillValue"] = np.nan
    return dataset
