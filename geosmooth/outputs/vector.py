"""Point layers and tables on disk."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from itertools import count
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from geosmooth.errors import DataWarning, OutputError
from geosmooth.outputs.layer import distinct_names, free_name

_DRIVERS = {
    ".gpkg": "GPKG",
    ".geojson": "GeoJSON",
    ".json": "GeoJSON",
    ".fgb": "FlatGeobuf",
    ".shp": "ESRI Shapefile",
}
_MOST_FIELDS = {"GPKG": 1990, "ESRI Shapefile": 255}
_LONGEST_SHAPEFILE_NAME, _MOST_RESULT_FIELDS = 10, 6
_FEWEST_FOR_ARROW = 20_000
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx")
# A spreadsheet runs a cell that starts like this as a formula, unless it is a plain number.
_FORMULA = re.compile(r"(?![-+]?[\d.,]*(?:[eE][-+]?\d+)?$)\s*[=+\-@]|[\t\r]")


def file_names(path: Path, also: str = ".csv") -> list[str]:
    """The files that make up a layer of this name, the main one last. `also` is one more suffix to accept."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", also) and suffix not in _DRIVERS:
        known = ", ".join(dict.fromkeys([".csv", *_DRIVERS, also]))
        raise OutputError(
            f'Cannot tell which format "{path.name}" should have. End --out with one of {known}.'
        )
    if suffix != ".shp":
        return [path.name]
    return [path.stem + part for part in (*_SHAPEFILE_PARTS, suffix)]


def write_layer(
    layer: gpd.GeoDataFrame, path: Path, has_coordinate_columns: bool = False, earlier: int = 0
) -> list[DataWarning]:
    """Write the rows in their order.

    Returns what the format had to change; a failure is an OSError. They follow any `earlier` rows of the
    file.
    """
    layer = _with_named_index(layer)
    if path.suffix.lower() == ".csv":
        _write_csv(layer, path, has_coordinate_columns)
        return []
    driver = _DRIVERS[path.suffix.lower()]
    changes: list[DataWarning] = []
    if driver == "GeoJSON":
        layer, changes = _for_geojson(layer, path.name)
    elif driver in _MOST_FIELDS:
        layer, changes = _with_fewer_fields(layer, _MOST_FIELDS[driver], path.name)
    if path.suffix.lower() == ".shp":
        layer, renamed = _with_short_names(layer, path.name)
        changes += renamed
    options = {
        # Otherwise attributes called fid or geom would collide with the format's own columns.
        "GPKG": {"FID": free_name("fid", layer.columns), "GEOMETRY_NAME": free_name("geom", layer.columns)},
        "FlatGeobuf": {"SPATIAL_INDEX": "NO"},  # The index would reorder the rows.
    }
    # Version 1.4, the default, makes the GDAL of long-term QGIS releases warn.
    version = {"VERSION": "1.2"} if driver == "GPKG" else None
    try:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", RuntimeWarning)  # The class of GDAL's own warnings.
            pyogrio.write_dataframe(
                _storable(layer),
                path,
                driver=driver,
                layer_options=options.get(driver),
                dataset_options=version,
                append=bool(earlier),
                use_arrow=driver == "GPKG" and len(layer) >= _FEWEST_FOR_ARROW and _is_plain(layer),
            )
        whole = pyogrio.read_info(path, force_feature_count=True)["features"] == earlier + len(layer)
    except (DataSourceError, DataLayerError) as error:
        raise OSError(f"{path.name} could not be written ({str(error)[-200:]})") from error
    if not whole:
        raise OSError(f"{path.name} could not be written in full")
    said = dict.fromkeys(str(item.message) for item in raised if item.category is RuntimeWarning)
    return changes + [DataWarning(f"While writing {path.name}: {message}") for message in list(said)[:10]]


def write_layers(layers: Iterable[gpd.GeoDataFrame], path: Path) -> list[DataWarning]:
    """One after the other, into one GeoPackage."""
    changes, written = dict[str, DataWarning](), 0
    for layer in layers:
        changes |= {str(change): change for change in write_layer(layer, path, earlier=written)}
        written += len(layer)
    return list(changes.values())


def _is_plain(layer: gpd.GeoDataFrame) -> bool:
    """Whether it holds only numbers and text, which Arrow hands to GDAL unchanged, and far sooner."""
    fields = (column for name, column in layer.items() if name != layer.geometry.name)
    return all(
        column.dtype.kind in "bif"
        or column.dtype in ("uint8", "uint16")
        or isinstance(column.dtype, pd.StringDtype)
        for column in fields
    )


def _with_named_index(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A named index, such as a station's code, is data. Files keep it as columns."""
    levels = [name for name in layer.index.names if name is not None and name not in layer.columns]
    if not levels:
        return layer
    index = layer.index.to_frame(index=False)[levels]
    index.columns = distinct_names(levels, map(str, layer.columns))
    columns = [*index.columns, *layer.columns]
    return layer.reset_index(drop=True).assign(**index)[columns]


def _for_geojson(layer: gpd.GeoDataFrame, name: str) -> tuple[gpd.GeoDataFrame, list[DataWarning]]:
    """GeoJSON names a CRS by its code alone, and without one is read as WGS 84."""
    mend = "To keep the coordinates as they are, write a .gpkg file."
    if layer.crs is None or layer.crs.is_engineering:
        return layer, [DataWarning(f"The points have no CRS, and a GIS will take {name} for lon/lat. {mend}")]
    if (code := layer.crs.to_epsg(min_confidence=90)) is not None:
        return layer.set_crs(code, allow_override=True), []
    said = f"GeoJSON cannot name the points' CRS, so {name} is in WGS 84. {mend}"
    return layer.to_crs(4326), [DataWarning(said)]


def _with_fewer_fields(
    layer: gpd.GeoDataFrame, most: int, name: str
) -> tuple[gpd.GeoDataFrame, list[DataWarning]]:
    """The results are the last fields, and stay."""
    fields = layer.columns.drop(layer.geometry.name)
    if len(fields) <= most:
        return layer, []
    lost = fields[most - _MOST_RESULT_FIELDS : -_MOST_RESULT_FIELDS]
    said = f'{name} can hold {most:,} fields, so it lacks {len(lost):,} of the input\'s, from "{lost[0]}" on.'
    return layer.drop(columns=lost), [DataWarning(said)]


def _with_short_names(layer: gpd.GeoDataFrame, name: str) -> tuple[gpd.GeoDataFrame, list[DataWarning]]:
    """GDAL would cut each in its turn, so that "prediction_2020" took the name of the result that follows
    it.
    """
    long = [field for field in layer.columns if len(field.encode()) > _LONGEST_SHAPEFILE_NAME]
    taken, short = {field.casefold() for field in layer.columns if field not in long}, {}
    for field in long:
        endings = (f"_{number}" * bool(number) for number in count())
        trials = (
            field.encode()[: _LONGEST_SHAPEFILE_NAME - len(end)].decode(errors="ignore") + end
            for end in endings
        )
        short[field] = next(trial for trial in trials if trial.casefold() not in taken)
        taken.add(short[field].casefold())
    listed = ", ".join(f'"{old}" is "{new}"' for old, new in list(short.items())[:10])
    said = (
        f"A shapefile's field names have 10 letters at most, so in {name} {listed}. A .gpkg file keeps them."
    )
    return layer.rename(columns=short), [DataWarning(said)] * bool(short)


def _storable(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Columns of a type that no GIS format has, such as durations, become text."""
    kinds = (pd.CategoricalDtype, pd.PeriodDtype, pd.IntervalDtype, gpd.array.GeometryDtype)
    odd = [
        name
        for name, dtype in layer.dtypes.items()
        if name != layer.geometry.name and (dtype.kind in "mc" or isinstance(dtype, kinds))
    ]
    return layer.assign(
        **{name: pd.Series(layer[name]).astype(object).map(str, na_action="ignore") for name in odd}
    )


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _write_csv(layer: gpd.GeoDataFrame, path: Path, has_coordinate_columns: bool) -> None:
    table = pd.DataFrame(layer.drop(columns=layer.geometry.name))
    if not has_coordinate_columns:
        for position, axis in enumerate("xyz" if layer.geometry.has_z.any() else "xy"):
            table.insert(position, free_name(axis, table.columns, "_geometry"), getattr(layer.geometry, axis))
    write_table(table, path)


def write_table(table: pd.DataFrame, path: Path) -> None:
    """As CSV. Text that a spreadsheet would run is changed in `table` too."""
    for name, dtype in table.dtypes.items():
        if dtype.kind == "O":
            table[name] = table[name].astype(object).map(_as_text)
    table.rename(columns=_as_text).to_csv(path, index=False, lineterminator="\n")
