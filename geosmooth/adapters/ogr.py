"""The vector layers that GDAL reads."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyogrio.raw import open_arrow

from geosmooth.adapters.crs import declared_crs
from geosmooth.adapters.files import check_archive, chosen_layer
from geosmooth.adapters.rules import Rules
from geosmooth.adapters.table import Origin, Table, rows_at_once
from geosmooth.adapters.wkb import from_arrow
from geosmooth.errors import DataWarning, InputError

# Arrow is many times quicker, but hands on curves and odd encodings as they are. Few rows do not need it.
_FEWEST_FOR_ARROW = 20_000
_ROWS_IN_BATCH = 2**16
_EXACT_IN_A_FLOAT = 2**53


def layer_names(path: Path) -> tuple[list[str], list[str]]:
    """All of them, and those that may be meant.

    Tables, such as QGIS's styles, count where there is no other.
    """
    with _reading(path):
        listed = pyogrio.list_layers(path.absolute())
    every = [str(name) for name, _ in listed]
    return every, [str(name) for name, geometry in listed if geometry] or every


def read_layer(
    path: Path, layer: str | None, option: str, rules: Rules, most_whole: float
) -> Iterator[Table]:
    check_archive(path, rules)
    every, meant = layer_names(path)
    source = {"layer": chosen_layer(path, every, meant, layer, option, "layer")}
    if rules.encoding and path.suffix.lower() == ".shp" and not path.with_suffix(".cpg").exists():
        source["encoding"] = rules.encoding
    with _reading(path) as said:
        stated = pyogrio.read_info(path.absolute(), force_feature_count=True, **source)
    rules.check_rows(count := stated["features"], path.name)
    rules.check_columns(len(stated["fields"]), path.name)
    origin = Origin(stated["driver"] + f', layer "{source["layer"]}"' * (len(every) > 1))
    blank = Table(path.name, pd.DataFrame(), crs=declared_crs(stated["crs"]), origin=origin)
    blank = replace(blank, decimal=rules.decimal_mark or "")
    many = count >= min(_FEWEST_FOR_ARROW, most_whole + 1) and "Point" in (stated["geometry_type"] or "Point")
    tables = _by_arrow(path, source, blank, count, most_whole) if many else _at_once(path, source, blank)
    while True:
        with _reading(path, said):
            table = next(tables, None)
        if table is None:
            return
        if table.origin.is_last and (found := table.origin.first_row + len(table.frame)) < count:
            said.append(f"only {found:,} of its {count:,} rows could be read")
        notes = [
            DataWarning(f"While reading {path.name}: {message}") for message in list(dict.fromkeys(said))[:3]
        ]
        yield replace(table, warnings=tuple(notes))


@contextmanager
def _reading(path: Path, said: list[str] | None = None) -> Iterator[list[str]]:
    """GDAL's warnings are added to `said`."""
    said = [] if said is None else said
    try:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", RuntimeWarning)
            yield said
    except (DataSourceError, DataLayerError, UnicodeError, pa.ArrowException, OSError) as error:
        cause = str(error).split("; It might help")[0].rstrip(".")
        raise InputError(
            f"Cannot read {path.name} as a vector layer: {cause}. "
            "Give a whole file in a format such as GeoPackage, Shapefile, GeoJSON or CSV."
        ) from error
    said += [str(item.message) for item in raised if item.category is RuntimeWarning]


def _at_once(path: Path, source: dict[str, Any], blank: Table) -> Iterator[Table]:
    frame = pyogrio.read_dataframe(path.absolute(), use_arrow=False, **source)
    geometry = np.asarray(frame.pop("geometry").array) if hasattr(frame, "active_geometry_name") else None
    frame = pd.DataFrame(frame)
    # Whole numbers with gaps have come as floats, in which long codes lose their last digits.
    if long := [name for name, cells in frame.select_dtypes("float").items() if _has_long_codes(cells)]:
        rows = pyogrio.read_arrow(path.absolute(), columns=long, read_geometry=False, **source)[1]
        frame[long] = from_arrow(rows.select(long), None, blank).frame
    yield replace(blank, frame=frame, geometry=geometry)


def _has_long_codes(cells: pd.Series) -> bool:
    return bool(cells.hasnans and _EXACT_IN_A_FLOAT <= cells.abs().max() <= 2**63)


def _by_arrow(
    path: Path, source: dict[str, Any], blank: Table, count: int, most_whole: float
) -> Iterator[Table]:
    size, done, waiting = rows_at_once(count, most_whole), 0, list[pa.RecordBatch]()
    batch_size = _ROWS_IN_BATCH if math.isinf(size) else min(_ROWS_IN_BATCH, int(size))
    with open_arrow(path.absolute(), use_pyarrow=True, batch_size=batch_size, **source) as (stated, reader):
        geometry = (stated["geometry_name"] or "wkb_geometry") if stated["geometry_type"] else None

        def table(is_last: bool) -> Table:
            origin = replace(blank.origin, first_row=done, is_last=is_last)
            return from_arrow(
                pa.Table.from_batches(waiting, reader.schema), geometry, replace(blank, origin=origin)
            )

        for batch in reader:
            if (held := sum(map(len, waiting))) >= size:
                yield table(False)
                done, waiting = done + held, []
            waiting.append(batch)
        last = table(True)
        waiting.clear()
    yield last
