"""Build tables from Arrow batches whose geometry is in well-known binary (WKB)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from numpy.typing import NDArray

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.tables.arrow_fields import frame_of
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import InputError

# The WKB type codes of a point, by its length in bytes. A point with Z has an ISO code and an older code.
_POINT_CODES = {21: [1], 29: [1001, 0x80000001]}


def from_arrow(rows: pa.Table, geometry: str | None, template: Table) -> Table:
    """Return a copy of `template` that holds these rows. `geometry` names the column of WKB, if any.

    Plain points are decoded straight into coordinates, because shapely objects are slow and large.
    """
    frame = frame_of(rows if geometry is None else rows.drop_columns([geometry]))
    table = replace(template, frame=frame)
    if geometry is None:
        return table
    cells = rows[geometry].combine_chunks()
    cells = cells.storage if isinstance(cells, pa.ExtensionArray) else cells
    if (axes := _plain_points(cells)) is not None:
        return replace(table, axes=axes)
    return replace(table, geometry=shapes_from_wkb(cells.to_numpy(zero_copy_only=False), template.name))


def shapes_from_wkb(cells: NDArray[np.object_], name: str) -> NDArray[np.object_]:
    """Decode the geometries of the layer `name`, or raise an error that says what is wrong with one."""
    try:
        return np.asarray(shapely.from_wkb(cells))
    except (shapely.errors.ShapelyError, NotImplementedError, TypeError) as error:
        raise InputError(f"Cannot read the geometry of {name}: {error}. Export it again.") from error


def _plain_points(cells: pa.Array) -> Floats | None:
    """Return one array row per axis, or None unless all non-null cells are little-endian points."""
    if not (pa.types.is_binary(cells.type) or pa.types.is_large_binary(cells.type)):
        return None
    filled = cells.drop_null()
    lengths = pc.unique(pc.binary_length(filled)).to_pylist()
    if len(lengths) != 1 or lengths[0] not in _POINT_CODES:
        return None
    fixed = filled.cast(pa.binary(lengths[0]))
    layout = np.dtype([("order", "u1"), ("code", "<u4"), ("axes", "<f8", lengths[0] // 8)])
    points = np.frombuffer(fixed.buffers()[1], layout, len(fixed), fixed.offset * lengths[0])
    if (points["order"] != 1).any() or not np.isin(points["code"], _POINT_CODES[lengths[0]]).all():
        return None
    axes = np.full((lengths[0] // 8, len(cells)), np.nan)
    axes[:, cells.is_valid().to_numpy(zero_copy_only=False)] = points["axes"].T
    return axes
