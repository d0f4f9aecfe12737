"""A map in memory, as an xarray Dataset."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import rioxarray  # noqa: F401  The import adds `.rio`.
import xarray as xr

from geosmooth.adapters.grid import Grid, Tile
from geosmooth.outputs.geotiff import RasterLabels

_MAPPING = "spatial_ref"


def gather_dataset(grid: Grid, labels: RasterLabels, tiles: Iterable[Tile]) -> xr.Dataset:
    layers = {name: np.empty((grid.rows, grid.columns)) for name in labels.descriptions}
    for tile in tiles:
        for name, cells in layers.items():
            cells[tile.window.toslices()] = tile.layers[name]
    return labelled_dataset(grid, labels, layers)


def labelled_dataset(grid: Grid, labels: RasterLabels, layers: Mapping[str, Any]) -> xr.Dataset:
    """The layers are NumPy's arrays, or Dask's."""
    x, y = grid.centres(grid.whole)
    place = {"GeoTransform": " ".join(map(str, grid.transform.to_gdal()))}
    system = {} if grid.crs is None else _described(grid.crs.srs)
    variables = {
        name: (
            ("y", "x"),
            cells,
            {"long_name": labels.descriptions[name], "_FillValue": np.nan},
            {"grid_mapping": _MAPPING},
        )
        for name, cells in layers.items()
    }
    return xr.Dataset(variables, {"x": x, "y": y, _MAPPING: ((), 0, system | place)}, dict(labels.tags))


@lru_cache(maxsize=16)
def _described(crs: str) -> dict[str, Any]:
    """The attributes by which rioxarray, and CF readers, know a CRS. They take longer than a small map."""
    return dict(xr.Dataset().rio.write_crs(crs)[_MAPPING].attrs)
