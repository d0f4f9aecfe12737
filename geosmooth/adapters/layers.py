"""Any source of rows: a data frame, a text table, or a layer that GDAL reads."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from geosmooth.adapters.delimited import is_delimited, read_delimited
from geosmooth.adapters.files import PathLike, existing
from geosmooth.adapters.table import Table
from geosmooth.errors import DataWarning, InputError, ParameterError

TableSource: TypeAlias = PathLike | pd.DataFrame | gpd.GeoSeries


def read_table(source: TableSource, what: str, layer: str | None, layer_option: str) -> Table:
    """`what` names the source in messages, and `layer_option` is the option that picks its layer."""
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source)
    if isinstance(source, pd.DataFrame):
        return _from_frame(f"the {what} table", source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"The {what} must be a path, a GeoDataFrame or a DataFrame, not {type(source).__name__}."
        )
    path = existing(source, f"{what} file")
    if not is_delimited(path):
        return _read_layer(path, layer, layer_option)
    if layer is not None:
        raise ParameterError(f"{path.name} is a text table, and has no layers. Leave {layer_option} out.")
    return read_delimited(path)


def _from_frame(name: str, frame: pd.DataFrame, notes: tuple[DataWarning, ...] = ()) -> Table:
    active = frame.active_geometry_name if isinstance(frame, gpd.GeoDataFrame) else None
    if active is None or active not in frame.columns:
        return Table(name, pd.DataFrame(frame).copy(), None, notes)
    return Table(name, pd.DataFrame(frame.drop(columns=active)), frame.geometry.array, notes)


def _read_layer(path: Path, layer: str | None, option: str) -> Table:
    try:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", RuntimeWarning)  # The class of GDAL's own warnings.
            chosen = _chosen_layer(path, layer, option)
            frame = pyogrio.read_dataframe(path.absolute(), layer=chosen)
    except (DataSourceError, DataLayerError, UnicodeError) as error:
        cause = str(error).split("; It might help")[0].rstrip(".")
        raise InputError(
            f"Cannot read {path.name} as a vector layer: {cause}. "
            "Give a whole file in a format such as GeoPackage, Shapefile, GeoJSON or CSV."
        ) from error
    said = dict.fromkeys(str(item.message) for item in raised if item.category is RuntimeWarning)
    notes = tuple(DataWarning(f"While reading {path.name}: {message}") for message in list(said)[:3])
    return _from_frame(path.name, frame, notes)


def _chosen_layer(path: Path, layer: str | None, option: str) -> str:
    listed = pyogrio.list_layers(path.absolute())
    if layer in listed[:, 0]:
        return str(layer)
    # Tables without geometry, such as the styles that QGIS saves, count only where there is nothing else.
    names = [name for name, geometry in listed if geometry] or list(listed[:, 0])
    if layer is None and len(names) == 1:
        return str(names[0])
    if not names:
        raise InputError(f"{path.name} holds no vector layer. Give a file that does.")
    problem = f"has {len(names)} layers" if layer is None else f'has no layer "{layer}". It has'
    raise InputError(f"{path.name} {problem}: {', '.join(names)}. Choose one with {option}.")
