"""One NetCDF file with all layers of a map, by the CF conventions, written tile by tile."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from geosmooth.adapters.geometry.grid import Grid, Tile
from geosmooth.outputs.formats.geotiff import GRID_MAPPING, STACK_BLOCK, Bands, RasterLabels, as_float32
from geosmooth.outputs.formats.layer import unused_name

NETCDF_FILE = "maps.nc"
_COMPRESSION = {"compression": "gzip", "compression_opts": 1, "shuffle": True}


def passing_into_netcdf(
    path: Path, grid: Grid, labels: RasterLabels, tiles: Iterable[Tile]
) -> Iterator[Tile]:
    """Yield the tiles again, each after it has been written to the file. A failure to write is an OSError.

    Dates become the dimension `time`. Fields have different units, so each gets variables of its own, such as
    `clay_prediction`.
    """
    import h5netcdf

    try:
        with h5netcdf.File(path, "w") as file:
            _describe(file, {"Conventions": "CF-1.8", **labels.tags})
            _add_grid(file, grid)
            yield from map(_Layers(file, grid, labels).write, tiles)
    except RuntimeError as error:  # How HDF5 reports a failure to close a file.
        raise OSError(f"{path.name} could not be written in full") from error


def _describe(item: Any, attributes: Mapping[str, Any]) -> None:
    """Set attributes. Text goes in as characters, since older readers skip NetCDF-4's strings."""
    for name, value in attributes.items():
        item.attrs[name] = (
            np.bytes_(value.encode(errors="replace") or b" ") if isinstance(value, str) else value
        )


def _add_grid(file: Any, grid: Grid) -> None:
    # Imported here because xarray is slow to load, and most runs write no NetCDF.
    from geosmooth.outputs.formats.dataset import grid_attributes

    of_crs, of_x, of_y = grid_attributes(grid)
    for name, centres, attributes in zip("xy", grid.coordinates(), (of_x, of_y), strict=True):
        file.dimensions[name] = len(centres)
        _describe(file.create_variable(name, (name,), data=centres), attributes)
    _describe(file.create_variable(GRID_MAPPING, (), data=np.int32(0)), of_crs)


def _add_time(file: Any, bands: Bands) -> None:
    times, attributes = bands.coordinates, {"axis": "T", "long_name": "time"}
    file.dimensions["time"] = len(times)
    if times.dtype.kind == "M":
        start = times[0].astype("datetime64[D]")
        seconds = (times - start) // np.timedelta64(1, "s")
        unit, length = next(
            each
            for each in (("days", 86_400), ("hours", 3600), ("seconds", 1))
            if not (seconds % each[1]).any()
        )
        times = (seconds // length).astype(np.float64)
        attributes |= {
            "standard_name": "time",
            "units": f"{unit} since {start} 00:00:00",
            "calendar": "standard",
        }
    elif times.dtype == object:  # GDAL reads only numbers as an axis.
        times = np.arange(1.0, len(times) + 1)
        attributes["comment"] = f"The steps are: {', '.join(bands.names)}."
    _describe(file.create_variable("time", ("time",), data=times.astype(np.float64)), attributes)


class _Layers:
    """The file's variables for the layers."""

    def __init__(self, file: Any, grid: Grid, labels: RasterLabels) -> None:
        self._file, self._labels = file, labels
        self._chunk = min(STACK_BLOCK, grid.rows), min(STACK_BLOCK, grid.columns)
        bands = labels.bands
        if bands is not None and bands.dimension == "time":
            _add_time(file, bands)
        # For each layer its one variable, or a list with a variable for each field.
        self._variables: dict[str, Any] = {}
        for layer, description in labels.descriptions.items():
            if bands is None or not labels.is_stack(layer):
                self._variables[layer] = self._add(layer, description, ())
                if legend := labels.legends.get(layer):
                    _describe(self._variables[layer], legend.flag_attributes())
            elif bands.dimension == "time":
                self._variables[layer] = self._add(layer, description, ("time",))
            else:
                self._variables[layer] = [
                    self._add(f"{name}_{layer}", f"{name}: {description}", ()) for name in bands.names
                ]

    def _add(self, name: str, description: str, leading: tuple[str, ...]) -> Any:
        plain_name = re.sub(r"^(?![A-Za-z])", "v", re.sub(r"[^A-Za-z0-9]+", "_", name)[-200:])
        variable = self._file.create_variable(
            unused_name(plain_name, self._file.variables),
            (*leading, "y", "x"),
            np.float32,
            fillvalue=np.float32(np.nan),
            chunks=(1,) * len(leading) + self._chunk,
            **_COMPRESSION,
        )
        _describe(variable, {"long_name": description, "grid_mapping": GRID_MAPPING})
        return variable

    def write(self, tile: Tile) -> Tile:
        """Write the tile's layers, and return the tile."""
        window = tile.window.toslices()
        for layer, cells in tile.layers.items():
            target = self._variables[layer]
            if isinstance(target, list):
                for variable, band in zip(target[tile.bands], cells, strict=True):
                    variable[window] = as_float32(band)
            else:
                target[tile.index(layer)] = as_float32(cells)
        return tile
