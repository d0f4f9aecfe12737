"""Read GeoParquet, and plain Parquet with coordinate columns."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyproj import CRS
from pyproj.exceptions import CRSError

from geosmooth.adapters.rules import Rules
from geosmooth.adapters.tables.arrow_fields import from_arrow
from geosmooth.adapters.tables.table import Origin, Table, rows_at_once
from geosmooth.errors import GeosmoothError, InputError

SUFFIXES = (".parquet", ".geoparquet", ".pq")


def read_parquet(path: Path, rules: Rules, most_rows_whole: float) -> Iterator[Table]:
    """Yield the file as one table, or in chunks if it has more than `most_rows_whole` rows."""
    from pyarrow import parquet

    try:
        with path.open("rb") as handle, parquet.ParquetFile(handle) as file:
            yield from _tables(file, path.name, rules, most_rows_whole)
    except GeosmoothError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError, CRSError) as error:
        cause = str(error).rstrip(".")
        raise InputError(f"Cannot read {path.name} as Parquet: {cause}. Export it again.") from error


def _tables(file: Any, name: str, rules: Rules, most_rows_whole: float) -> Iterator[Table]:
    metadata = file.metadata
    rules.check_rows(metadata.num_rows, name)
    rules.check_columns(metadata.num_columns, name)
    unpacked_size = sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups))
    rules.check_unpacked(unpacked_size, name)
    geo = json.loads((metadata.metadata or {}).get(b"geo", b"{}"))
    geometry = geo.get("primary_column")
    described = geo["columns"][geometry] if geometry else {}
    # In GeoParquet, a missing "crs" key means longitude and latitude. Only null means unknown.
    stored_crs = described.get("crs", "OGC:CRS84") if geometry else None
    crs = None if stored_crs is None else CRS.from_user_input(stored_crs)
    size = rows_at_once(metadata.num_rows, most_rows_whole)
    rows_yielded = 0
    for batch in [file.read()] if math.isinf(size) else file.iter_batches(int(size)):
        is_last = rows_yielded + len(batch) >= metadata.num_rows
        origin = Origin("GeoParquet" if geometry else "Parquet", first_row=rows_yielded, is_last=is_last)
        template = Table(name, pd.DataFrame(), crs=crs, decimal=rules.decimal_mark or "", origin=origin)
        rows = pa.table(batch)
        rows = rows.drop_columns([each for each in rows.column_names if each.startswith("__index_level_")])
        yield from_arrow(rows, geometry, ", ".join(described.get("geometry_types", ())), template)
        rows_yielded += len(batch)
