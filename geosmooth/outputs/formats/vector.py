"""Writing vector layers as GeoPackage, GeoJSON, FlatGeobuf, shapefile or CSV.

A layer is first adapted to what the format can hold. All formats but CSV are then written under a draft name,
read back as a check, and renamed.
"""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import geopandas as gpd
import pyarrow as pa
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import CRSError

from geosmooth.errors import DataWarning, OutputError
from geosmooth.outputs.formats.csv_table import write_csv
from geosmooth.outputs.formats.layer import unused_name
from geosmooth.outputs.formats.vector_fields import (
    with_fewer_fields,
    with_named_index,
    with_short_names,
    with_storable_types,
)

_DRIVERS = {
    ".gpkg": "GPKG",
    ".geojson": "GeoJSON",
    ".json": "GeoJSON",
    ".fgb": "FlatGeobuf",
    ".shp": "ESRI Shapefile",
}
# The most attribute fields that are written in each format.
_MOST_FIELDS = {"GPKG": 1990, "ESRI Shapefile": 255}
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".shp")
# GDAL gives a meaning to some characters of a name, so each file is written under this one and then renamed.
_DRAFT = "geosmooth-draft"


def file_names(path: Path, also: str = ".csv") -> list[str]:
    """Return the files that make up a layer, the main one last. `also` is one more suffix to accept."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", also) and suffix not in _DRIVERS:
        known = ", ".join(dict.fromkeys([".csv", *_DRIVERS, also]))
        raise OutputError(
            f'Cannot tell which format "{path.name}" should have. End `out` with one of {known}.'
        )
    if suffix != ".shp":
        return [path.name]
    return [_part_path(path, part).name for part in _SHAPEFILE_PARTS]


def _part_path(path: Path, part: str) -> Path:
    """Return the path of one part of a layer, such as its .dbf, in the letter case of `path`'s suffix."""
    if part == path.suffix.lower():
        return path
    return path.with_suffix(part.upper() if path.suffix.isupper() else part)


def write_layer(
    layer: gpd.GeoDataFrame, path: Path, has_coordinate_columns: bool = False, key: str | None = None
) -> list[DataWarning]:
    """Write the rows in their order, and return what the format had to change. A failure is an OSError.

    `key` is the column that held the features' ids in the input. It stays the key of a GeoPackage.
    """
    if path.suffix.lower() == ".csv":
        write_csv(with_named_index(layer), path, has_coordinate_columns)
        return []
    # A GeoPackage is read in the order of its keys.
    is_key = key in layer.columns and layer[key].is_unique and layer[key].is_monotonic_increasing
    return write_layers([layer], path, key if is_key else None)


def write_layers(layers: Iterable[gpd.GeoDataFrame], path: Path, key: str | None = None) -> list[DataWarning]:
    """Write one layer after the other into the same file, and return what the format had to change."""
    driver = _DRIVERS[path.suffix.lower()]
    draft = path.with_name(_DRAFT + path.suffix.lower())
    changes: list[DataWarning] = []
    written = 0
    try:
        for original in layers:
            layer, adapted = _adapted(original, driver, path.name)
            changes += adapted + _write_draft(layer, draft, path, key, written > 0)
            written += len(layer)
        is_complete = _is_complete(draft, driver, written, layer)
    except (DataSourceError, DataLayerError, pa.ArrowException) as error:
        raise OSError(f"{path.name} could not be written ({str(error)[-200:]})") from error
    if not is_complete:
        raise OSError(f"{path.name} could not be written in full")
    for part in list(path.parent.glob(f"{_DRAFT}.*")):
        part.rename(_part_path(path, part.suffix))
    # Several layers can raise the same warning, which is reported once.
    return list({str(change): change for change in changes}.values())


def write_named_layers(layers: Mapping[str, gpd.GeoDataFrame], path: Path) -> list[DataWarning]:
    """Write a GeoPackage with several layers, and return what the format had to change."""
    draft, changes = path.with_name(f"{_DRAFT}.gpkg"), []
    try:
        for name, original in layers.items():
            layer, adapted = _adapted(original, "GPKG", path.name)
            changes += adapted + _write_draft(layer, draft, path.with_stem(name), None, append=False)
            if not _is_complete(draft, "GPKG", len(layer), layer, name):
                raise OSError(f"{path.name} could not be written in full")
    except (DataSourceError, DataLayerError, pa.ArrowException) as error:
        raise OSError(f"{path.name} could not be written ({str(error)[-200:]})") from error
    draft.rename(path)
    return changes


def _adapted(layer: gpd.GeoDataFrame, driver: str, name: str) -> tuple[gpd.GeoDataFrame, list[DataWarning]]:
    """Return the layer as the format can store it, and a warning for each change."""
    layer = with_named_index(layer)
    if driver == "GeoJSON":
        layer, changes = _for_geojson(layer, name)
    else:
        layer, changes = _with_storable_crs(layer, name)
    if driver in _MOST_FIELDS:
        layer, dropped = with_fewer_fields(layer, _MOST_FIELDS[driver], name)
        changes += dropped
    if driver == "ESRI Shapefile":
        layer, renamed = with_short_names(layer, name)
        changes += renamed
    return with_storable_types(layer, driver), changes


def _write_draft(
    layer: gpd.GeoDataFrame, draft: Path, path: Path, key: str | None, append: bool
) -> list[DataWarning]:
    """Write or append a layer to the draft of `path`, and return up to ten of GDAL's warnings."""
    driver = _DRIVERS[draft.suffix]
    # Otherwise attributes called fid or geom would collide with GeoPackage's own columns.
    id_column = key or unused_name("fid", layer.columns)
    options = {
        "GPKG": {"FID": id_column, "GEOMETRY_NAME": unused_name("geom", layer.columns)},
        "FlatGeobuf": {"SPATIAL_INDEX": "NO"},  # The index would reorder the rows.
    }
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", RuntimeWarning)  # The class of GDAL's own warnings.
        pyogrio.write_dataframe(
            layer,
            draft,
            layer=_layer_name(path),
            driver=driver,
            layer_options=options.get(driver),
            # Version 1.4, the default, makes the GDAL of long-term QGIS releases warn.
            dataset_options={"VERSION": "1.2"} if driver == "GPKG" else None,
            append=append,
            use_arrow=True,
        )
    messages = dict.fromkeys(str(item.message) for item in raised if item.category is RuntimeWarning)
    return [DataWarning(f"While writing {path.name}: {message}") for message in list(messages)[:10]]


def _layer_name(path: Path) -> str:
    """Return the file's stem, changed if it is unprintable or starts in a way that GeoPackage reserves."""
    stem = "".join(character if character.isprintable() else "_" for character in path.stem)
    return f"layer_{stem}" if re.match(r"(?i)\W|gpkg|sqlite_|rtree_", stem) else stem


def _is_complete(path: Path, driver: str, rows: int, last: gpd.GeoDataFrame, name: str | None = None) -> bool:
    """Read a file back, and return whether it was written in full. `last` is the last layer written.

    GDAL reports no error for bytes that fail to reach the disk while a file is being closed. Of a GeoPackage
    only the spatial index, which is built last, can be lost in that way.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        info = pyogrio.read_info(path, name, force_feature_count=True)
        rows_read = info["features"] if driver == "GPKG" else len(pyogrio.read_arrow(path)[1])
    if driver == "GeoJSON" and not _is_json(path):
        return False
    has_all_fields = len(info["fields"]) >= len(last.columns) - 1
    if driver == "ESRI Shapefile" and not (has_all_fields and _has_complete_parts(path, rows)):
        return False
    if driver == "GPKG" and not info["capabilities"]["fast_spatial_filter"]:
        return False
    return rows_read == rows and bool(info["crs"] or last.crs is None)


def _is_json(path: Path) -> bool:
    try:
        json.loads(path.read_bytes(), object_pairs_hook=len)  # The hook keeps none of the content.
    except ValueError:
        return False
    return True


def _has_complete_parts(path: Path, rows: int) -> bool:
    """Return whether each part of a shapefile is as long as its header says.

    GDAL reads a truncated shape as a missing one.
    """

    def header_integer(part: str, start: int, stop: int) -> int:
        with path.with_suffix(part).open("rb") as file:
            return int.from_bytes(file.read(stop)[start:], "little" if part == ".dbf" else "big")

    header_size, record_size = header_integer(".dbf", 8, 10), header_integer(".dbf", 10, 12)
    sizes = {
        ".shp": 2 * header_integer(".shp", 24, 28),
        ".shx": 2 * header_integer(".shx", 24, 28),
        ".dbf": header_size + rows * record_size,
        ".cpg": len("UTF-8"),
    }
    return all(path.with_suffix(part).stat().st_size >= size for part, size in sizes.items())


def _with_storable_crs(layer: gpd.GeoDataFrame, name: str) -> tuple[gpd.GeoDataFrame, list[DataWarning]]:
    """Return the layer in a CRS that can be stored, with a warning if it had to be reprojected.

    pyogrio stores a CRS by its EPSG code or as WKT 1, which cannot express a rotated pole.
    """
    if layer.crs is None or layer.crs.to_epsg():
        return layer, []
    for crs in (layer.crs, layer.crs.to_2d()):
        with suppress(CRSError):
            crs.to_wkt("WKT1_GDAL")
            return layer.set_crs(crs, allow_override=True), []
    return layer.to_crs(4326), [DataWarning(f"{name} cannot hold the points' CRS, so it is in WGS 84.")]


def _for_geojson(layer: gpd.GeoDataFrame, name: str) -> tuple[gpd.GeoDataFrame, list[DataWarning]]:
    """Return the layer in a CRS that GeoJSON can name, with a warning if it has none or is reprojected.

    GeoJSON names a CRS by its code alone, and without one is read as WGS 84.
    """
    advice = "To keep the coordinates as they are, write a .gpkg file."
    if layer.crs is None or layer.crs.is_engineering:
        message = f"The points have no CRS, and a GIS will take {name} for lon/lat. {advice}"
        return layer, [DataWarning(message)]
    if (code := layer.crs.to_epsg(min_confidence=90)) is not None:
        return layer.set_crs(code, allow_override=True), []
    message = f"GeoJSON cannot name the points' CRS, so {name} is in WGS 84. {advice}"
    return layer.to_crs(4326), [DataWarning(message)]
