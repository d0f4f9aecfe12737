"""Build tables from Arrow's rows, with types that can be written back unchanged."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely
from numpy.typing import NDArray

from geosmooth.adapters.tables.table import Table
from geosmooth.errors import InputError


def from_arrow(rows: pa.Table, geometry: str | None, declared: str, template: Table) -> Table:
    """Return the `template` with these rows. The column `geometry` has shapes of the `declared` type."""
    fields = rows if geometry is None else rows.drop_columns([geometry])
    columns = {at: _column(field, fields.column(at)) for at, field in enumerate(fields.schema)}
    frame = pd.DataFrame(columns, index=range(len(rows)), copy=False).set_axis(fields.column_names, axis=1)
    table = replace(template, frame=frame)
    if geometry is None:
        return table
    cells = _stored(rows[geometry])
    if declared in ("Point", "Point Z") and not pa.types.is_struct(cells.type):
        import geoarrow.pyarrow as geoarrow  # For many points, shapely's objects are slow and large.

        with _decoding(template.name):
            cells = _stored(geoarrow.as_geoarrow(cells, geoarrow.point().with_dimensions("xyz")))
    if not pa.types.is_struct(cells.type):
        return replace(table, geometry=shapes_from_wkb(cells.to_numpy(), template.name))
    axes = np.array([axis.to_numpy() for axis in cells.flatten()[:3]])  # GeoArrow has a field for each axis.
    return replace(table, axes=axes[:2] if np.isnan(axes[2:]).all() else axes)


def shapes_from_wkb(cells: NDArray[np.object_], name: str) -> NDArray[np.object_]:
    with _decoding(name):
        return np.asarray(shapely.from_wkb(cells))


@contextmanager
def _decoding(name: str) -> Iterator[None]:
    try:
        yield
    except (shapely.errors.ShapelyError, RuntimeError, TypeError) as error:
        raise InputError(f"Cannot read the geometry of {name}: {error}. Export it again.") from None


def _stored(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    return cells.cast(cells.type.storage_type) if isinstance(cells.type, pa.BaseExtensionType) else cells


def _column(field: pa.Field, cells: pa.ChunkedArray) -> pd.Series:
    kind, types = field.type, pa.types
    if types.is_string(kind) or types.is_large_string(kind):
        text = _repair_text(cells).to_pandas()
        is_time = (field.metadata or {}).get(b"GDAL:OGR:type") == b"DateTime"
        return _parse_timestamps(text) if is_time else text
    cells.validate(full=True)
    if types.is_date32(kind) or types.is_time(kind):
        return cells.to_pandas(types_mapper=pd.ArrowDtype)
    # Integers with nulls would become floats, in which long codes lose their last digits.
    if cells.null_count and types.is_integer(kind):
        nullable = pd.api.types.pandas_dtype(str(kind).capitalize().replace("Uint", "UInt"))
        return cells.to_pandas(types_mapper={kind: nullable}.get)
    if cells.null_count and types.is_boolean(kind):
        return cells.to_pandas(types_mapper={kind: pd.BooleanDtype()}.get)
    return _stored(cells).to_pandas()


def _repair_text(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Replace invalid UTF-8 instead of refusing the file. A fixed-width field may cut a character in two."""
    with suppress(pa.ArrowInvalid):
        cells.validate(full=True)
        return cells
    raw = cells.cast(pa.large_binary()).to_pylist()
    return pa.chunked_array([[None if cell is None else cell.decode(errors="replace") for cell in raw]])


def _parse_timestamps(text: pd.Series) -> pd.Series:
    """Parse ISO 8601 timestamps, each in its own time zone. Return the text unchanged if parsing fails."""
    with suppress(ValueError):
        if text.str.extract(r"(Z|[-+]\d\d:\d\d|)$", expand=False).nunique() <= 1:
            return pd.to_datetime(text, format="ISO8601").dt.as_unit("ms")
        times = [None if pd.isna(cell) else pd.Timestamp(cell).to_pydatetime() for cell in text]
        return pd.Series(times, dtype=object)
    return text
