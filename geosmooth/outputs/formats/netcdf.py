"""One NetCDF file with all layers of a map, by the CF conventions, written tile by tile."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from geosmooth.adapters.geometry.grid import Grid, Tile
from geosmooth.outputs.formats.dataset import GRID_MAPPING, grid_attributes
from geosmooth.outputs.formats.geotiff import STACK_BLOCK
from geosmooth.outputs.formats.layer import unused_name
from geosmooth.outputs.layers import Axis, Layer, Layers

_COMPRESSION = {"compression": "gzip", "compression_opts": 1, "shuffle": True}


def passing_into_netcdf(path: Path, layers: Layers, tiles: Iterable[Tile]) -> Iterator[Tile]:
    """Yield the tiles again, each after it has been written to the file. A failure to write is an OSError.

    Dates become the dimension `time`, and slices `depth` or `z`. Each field or class gets variables of its
    own, such as `clay_prediction`, since fields have different units and GDAL reads only numbers as an axis.
    """
    import h5netcdf

    with _ShieldedFile(path, "w+") as stream, h5netcdf.File(stream, "w") as file:
        _describe(file, {"Conventions": "CF-1.8", **layers.tags})
        _add_grid(file, layers.grid)
        variables = {layer: _add_variables(file, layer, layers.grid) for layer in layers}
        for tile in tiles:
            for layer in layers.within(tile):
                _write(variables[layer], layer, tile)
            stream.raise_any_failure()
            yield tile
    stream.raise_any_failure()


class _ShieldedFile(io.FileIO):
    """A file that hides a failure to write from HDF5, which cannot close after one, and later crashes."""

    _failure: OSError | None = None

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = self._failure or error.with_traceback(None)

    def write(self, data: Any) -> int:
        with self._noting_failure():
            unwritten = memoryview(data)
            while unwritten:  # The system may take only a part.
                unwritten = unwritten[super().write(unwritten) :]
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        with self._noting_failure():
            super().truncate(size)
        return size or 0

    def raise_any_failure(self) -> None:
        if self._failure is not None:
            raise self._failure


def _describe(item: Any, attributes: Mapping[str, Any]) -> None:
    """Set attributes. Older readers skip NetCDF-4's strings, but only those can be labelled as UTF-8."""
    for name, value in attributes.items():
        if isinstance(value, str):
            text = value.encode(errors="replace").decode() or " "
            item.attrs[name] = np.bytes_(text) if text.isascii() else text
        else:
            item.attrs[name] = value


def _add_grid(file: Any, grid: Grid) -> None:
    of_crs, of_x, of_y = grid_attributes(grid)
    for name, centres, attributes in zip("xy", grid.coordinates(), (of_x, of_y), strict=True):
        file.dimensions[name] = len(centres)
        _describe(file.create_variable(name, (name,), data=centres), attributes)
    _describe(file.create_variable(GRID_MAPPING, (), data=np.int32(0)), of_crs)


def _add_time(file: Any, axis: Axis) -> None:
    times, attributes = axis.coordinates, {"axis": "T", "long_name": "time"}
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
        attributes["comment"] = f"The steps are: {', '.join(axis.names)}."
    _describe(file.create_variable("time", ("time",), data=times.astype(np.float64)), attributes)


def _add_slices(file: Any, axis: Axis) -> None:
    name, bounds = axis.dimension, f"{axis.dimension}_bounds"
    file.dimensions[name], file.dimensions["ends"] = len(axis), 2
    _describe(
        file.create_variable(name, (name,), data=axis.coordinates), {**axis.attributes, "bounds": bounds}
    )
    file.create_variable(bounds, (name, "ends"), data=axis.ends)


def _has_steps(layer: Layer) -> bool:
    """Return whether the layer's first axis is one of numbers: dates or slices."""
    return bool(layer.axes) and (layer.axes[0].dimension == "time" or layer.axes[0].ends is not None)


def _add_variables(file: Any, layer: Layer, grid: Grid) -> list[Any]:
    """Add the layer's variable, or one for each of its fields or classes, in the order of its bands."""
    leading = (layer.axes[0].dimension,) if _has_steps(layer) else ()
    if leading and leading[0] not in file.dimensions:
        (_add_time if layer.axes[0].ends is None else _add_slices)(file, layer.axes[0])
    variables = []
    for steps in product(*(axis.names for axis in layer.axes[len(leading) :])):
        plain_name = re.sub(r"[^A-Za-z0-9]+", "_", "_".join([*steps, layer.name]))[-200:]
        variable = file.create_variable(
            unused_name(re.sub(r"^(?![A-Za-z])", "v", plain_name), file.variables),
            (*leading, "y", "x"),
            layer.stored_type,
            fillvalue=layer.stored_type(np.nan),
            chunks=(1,) * len(leading) + (min(STACK_BLOCK, grid.rows), min(STACK_BLOCK, grid.columns)),
            **_COMPRESSION,
        )
        own = {"long_name": ": ".join([*steps, layer.description]), "grid_mapping": GRID_MAPPING}
        _describe(variable, layer.attributes | own)
        variables.append(variable)
    return variables


def _write(variables: list[Any], layer: Layer, tile: Tile) -> None:
    bands, cells = layer.bands(tile)
    window = tile.window.toslices()
    if _has_steps(layer):
        for step, variable in enumerate(variables):
            variable[(layer.index(tile)[0], *window)] = layer.as_stored(cells[step :: len(variables)])
    else:
        for band, values in zip(bands, cells, strict=True):
            variables[band][window] = layer.as_stored(values)
