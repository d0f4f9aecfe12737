"""A polygon layer as a covariate: each place takes one attribute of the polygon in which it lies."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from geosmooth.adapters.files import path_and_variable, source_paths
from geosmooth.adapters.geometry.crs import Floats, reproject_near
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.rules import Rules
from geosmooth.adapters.tables.reading import read_table
from geosmooth.errors import InputError

_VECTOR_SUFFIXES = (".shp", ".geojson", ".json", ".fgb", ".gml", ".kml", ".tab", ".gdb", ".parquet", ".shz")


def is_vector(source: Any) -> bool:
    """Return whether a covariate's source is a vector layer. A GeoPackage or a zip file may hold either."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, pd.DataFrame)
    (path,), layer = source_paths(source), path_and_variable(source)[1]
    if path.suffix.lower() not in (".gpkg", ".zip") or not path.is_file():
        return path.suffix.lower() in _VECTOR_SUFFIXES
    import pyogrio  # It is slow to load.

    try:
        layers = [name for name, _ in pyogrio.list_layers(path)]
    except pyogrio.errors.DataSourceError:
        return False
    return bool(layers) if layer is None else layer in layers


def _polygons_of(shapes: NDArray[np.object_]) -> NDArray[np.object_]:
    """Return the shapes without the lines and points of any collection."""
    is_collection = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    shapes[is_collection] = shapely.buffer(shapes[is_collection], 0)
    return shapes


@dataclass(frozen=True, eq=False)
class PolygonLayer:
    """Polygons with one attribute, `cells`. `name` refers to them in messages."""

    name: str
    shapes: NDArray[np.object_]
    cells: pd.Series
    crs: CRS | None
    path: Path | None

    @classmethod
    def open(cls, source: Any, field: str, rules: Rules) -> PolygonLayer:
        """Read the attribute called `field`, or else the layer's only attribute."""
        paths = source_paths(source)
        layer = path_and_variable(source)[1] if paths else None
        address = 'an address such as GPKG:"FILE":LAYER in place of the path'
        table = read_table(paths[0] if paths else source, f"{field} covariate", layer, address, rules)
        is_area = shapely.area(table.geometry) > 0  # A repair may have left a polygon in a collection.
        if table.geometry is None or not is_area.any():
            raise InputError(
                f'{table.name} holds no polygons. Give the covariate "{field}" polygons or a raster.'
            )
        fields = [name for name in table.columns if name != table.origin.key]
        wanted = fields[0] if len(fields) == 1 else field
        position = table.position(wanted, "the covariate's name, as in FIELD=LAYER", of_numbers=False)
        # Where polygons overlap, the smallest counts, so the layer is sorted by area.
        rows = np.flatnonzero(is_area)
        rows = rows[np.argsort(shapely.area(table.geometry[rows]), kind="stable")]
        cells = table.attributes(rows).iloc[:, position].reset_index(drop=True)
        return cls(
            table.name, _polygons_of(table.geometry[rows]), cells, table.crs, paths[0] if paths else None
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_tree"}

    @property
    def extent(self) -> Extent:
        return Extent(*shapely.total_bounds(self.shapes))

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    def at(self, x: Floats, y: Floats, crs: CRS | None) -> pd.Series:
        """Return the attribute at each place, which is missing where the place lies in no polygon."""
        x, y = reproject_near(x, y, crs, self.crs, self.extent.middle_x)
        located = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
        polygon_of = np.full(len(x), len(self.shapes))
        if len(located):
            places = shapely.points(x[located], y[located])
            near = self._tree.query(shapely.box(*shapely.total_bounds(places)))
            # The query prepares each polygon for itself, so threads share no prepared geometry.
            polygons, inside = shapely.STRtree(places).query(self.shapes[near], predicate="intersects")
            np.minimum.at(polygon_of, located[inside], near[polygons])
        return self.cells.reindex(polygon_of).reset_index(drop=True)
