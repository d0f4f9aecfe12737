"""Listing the layers of an existing GeoPackage without changing the file."""

from __future__ import annotations

import warnings
from pathlib import Path

from geosmooth.system.gdal_paths import readable_by_gdal

_QGIS_STYLES = "layer_styles"  # The table in which QGIS saves styles. It is not counted as a layer.


def geopackage_layers(path: Path) -> list[str]:
    """Return the names of a GeoPackage's layers, or an empty list for any other file.

    GDAL reads them, since an environment made from the Python of QGIS for Windows cannot import sqlite3.
    """
    if path.suffix.lower() != ".gpkg" or not path.is_file():
        return []
    # Imported here because pyogrio is slow to load, and few destinations hold a GeoPackage.
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # The class of GDAL's own warnings.
            _, table = pyogrio.read_arrow(readable_by_gdal(path), sql="SELECT table_name FROM gpkg_contents")
    except (DataSourceError, DataLayerError):
        return []
    return [name for name in table.column(0).to_pylist() if name != _QGIS_STYLES]
