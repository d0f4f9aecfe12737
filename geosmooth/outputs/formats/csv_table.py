"""Point layers and tables as CSV."""

from __future__ import annotations

import re
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geosmooth.outputs.formats.layer import unused_name

# A spreadsheet runs a cell that starts like this as a formula, unless it is a plain number.
_FORMULA = re.compile(r"(?![-+]?[\d.,]*(?:[eE][-+]?\d+)?$)\s*[=+\-@]|[\t\r]")


def _escape_formula(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def write_csv(layer: gpd.GeoDataFrame, path: Path, has_coordinate_columns: bool) -> None:
    """Write a layer as CSV, adding columns for the points' coordinates unless it already has them."""
    table = pd.DataFrame(layer.drop(columns=layer.geometry.name))
    if not has_coordinate_columns and not _has_polygons(layer):
        for position, axis in enumerate("xyz" if layer.geometry.has_z.any() else "xy"):
            table.insert(
                position, unused_name(axis, table.columns, "_geometry"), getattr(layer.geometry, axis)
            )
    write_table(table, path)


def _has_polygons(layer: gpd.GeoDataFrame) -> bool:
    return bool(layer.geom_type.isin(["Polygon", "MultiPolygon", "GeometryCollection"]).any())


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a table as CSV, with an apostrophe before text that a spreadsheet would run as a formula.

    The cells of `table` itself are changed too.
    """
    for name, dtype in table.dtypes.items():
        if dtype.kind == "O":
            table[name] = table[name].astype(object).map(_escape_formula)
    table.rename(columns=_escape_formula).to_csv(path, index=False, lineterminator="\n")
