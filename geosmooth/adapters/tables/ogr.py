"""Read vector layers, such as GeoPackage, Shapefile and GeoJSON, through GDAL (pyogrio)."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyogrio.raw import open_arrow, read

from geosmooth.adapters.files import check_archive, chosen_layer
from geosmooth.adapters.geometry.crs import declared_crs
from geosmooth.adapters.rules import Rules
from geosmooth.adapters.tables.arrow_fields import from_arrow, shapes_from_wkb
from geosmooth.adapters.tables.table import Origin, Table, rows_at_once
from geosmooth.adapters.tables.text import encoding_of
from geosmooth.errors import DataWarning, InputError
from geosmooth.system.gdal_paths import LINK_STEM, readable_by_gdal

# Arrow is many times quicker, but does not turn curves into lines. Small layers read geometry without it.
_MIN_ROWS_FOR_ARROW = 20_000
_ROWS_IN_BATCH = 2**16


@dataclass(frozen=True)
class _Source:
    """A layer of a file, given by name or position. If `encoding` is None, GDAL detects the encoding."""

    file: Path
    layer: str | int
    encoding: str | None = None

    def call(self, function: Callable[..., Any], **options: Any) -> Any:
        """Call one of pyogrio's readers on the layer."""
        return function(self.file, layer=self.layer, encoding=self.encoding, **options)


def layer_names(path: Path) -> tuple[list[str], list[str]]:
    """Return the names of all layers, and the names of the layers that are candidates for reading.

    Empty layers, and tables without geometry such as QGIS's styles, are candidates only if no other layer is.
    """
    with _reading(path):
        file = readable_by_gdal(path)
        listed = {str(name): geometry for name, geometry in pyogrio.list_layers(file)}
        spatial = [name for name, geometry in listed.items() if geometry]
        if path.suffix.lower() == ".gpx":  # GDAL lists each track and route twice: as a line, and as points.
            spatial = [name for name in spatial if "Point" in listed[name]]
        if len(spatial) > 1:
            spatial = [name for name in spatial if len(_ids(_Source(file, name)))] or spatial
    # A single-layer format names its layer after the file, which GDAL may have opened through a link.
    true_name = {name: path.stem if name == LINK_STEM else name for name in listed}
    return list(true_name.values()), [true_name[name] for name in spatial or listed]


def read_layer(
    path: Path, layer: str | None, option: str, rules: Rules, most_rows_whole: float
) -> Iterator[Table]:
    """Yield a layer as one table, or in chunks if it is a point layer of more than `most_rows_whole` rows.

    `option` is the option that chooses the layer, for messages.
    """
    check_archive(path, rules)
    all_names, candidates = layer_names(path)
    is_assumed = layer is None
    layer = chosen_layer(path, all_names, candidates, layer, option, "layer")
    with _reading(path) as messages:
        source = _Source(readable_by_gdal(path), all_names.index(layer))
        encoding, encoding_warnings = _shapefile_encoding(path, source, rules)
        source = replace(source, encoding=encoding)
        info = source.call(pyogrio.read_info, force_feature_count=True)
        count = info["features"]
        rules.check_rows(count, path.name)
        rules.check_columns(len(info["fields"]), path.name)
        key = _id_column_name(source, info)
    form = info["driver"] + (f', layer "{layer}"' if len(all_names) > 1 else "")
    template = Table(path.name, pd.DataFrame(), crs=declared_crs(info["crs"]), origin=Origin(form, key=key))
    template = replace(template, decimal=rules.decimal_mark or "")
    if is_assumed and len(all_names) > 1:
        template = template.noted(f'Of the {len(all_names)} layers of the file, "{layer}" was read.')
    may_be_points = "Point" in (info["geometry_type"] or "Point")
    if may_be_points and count >= min(_MIN_ROWS_FOR_ARROW, most_rows_whole + 1):
        tables = _read_with_arrow(source, template, rows_at_once(count, most_rows_whole))
    else:
        tables = _read_whole(source, template)
    while True:
        with _reading(path, messages):
            table = next(tables, None)
        if table is None:
            return
        if table.origin.is_last and (rows_read := table.origin.first_row + len(table.frame)) < count:
            raise InputError(f"Cannot read {count - rows_read:,} of the rows of {path.name}. Copy it again.")
        notes = [DataWarning(f"While reading {path.name}: {each}") for each in [*dict.fromkeys(messages)][:3]]
        yield replace(table, warnings=(*encoding_warnings, *notes))


@contextmanager
def _reading(path: Path, collected: list[str] | None = None) -> Iterator[list[str]]:
    """Turn GDAL's errors into an InputError, and add the text of GDAL's warnings to `collected`."""
    collected = [] if collected is None else collected
    try:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", RuntimeWarning)
            yield collected
    except (DataSourceError, DataLayerError, UnicodeError, pa.ArrowException, OSError) as error:
        cause = str(error).split("; It might help")[0].rstrip(".")
        raise InputError(
            f"Cannot read {path.name} as a vector layer: {cause}. "
            "Give a whole file in a format such as GeoPackage or Shapefile. Name a text table .csv or .txt."
        ) from error
    messages = [str(item.message) for item in raised if item.category is RuntimeWarning]
    collected += [message for message in messages if not message.endswith("successfully parsed")]


def _shapefile_encoding(path: Path, source: _Source, rules: Rules) -> tuple[str | None, list[DataWarning]]:
    """Return the encoding of a shapefile that has no .cpg file to state it. None leaves it to GDAL."""
    may_be_shapefile = path.is_dir() or path.suffix.lower() in (".shp", ".dbf", ".zip", ".shz")
    if not may_be_shapefile or any(path.with_suffix(part).exists() for part in (".cpg", ".CPG")):
        return None, []
    if (info := source.call(pyogrio.read_info))["driver"] != "ESRI Shapefile":
        return None, []
    # Latin-1 gives back each byte as it is stored.
    as_bytes = replace(source, encoding="latin1")
    layer, _, _, fields = as_bytes.call(read, read_geometry=False, max_features=_ROWS_IN_BATCH)
    texts = np.concatenate([layer["fields"], *(cells for cells in fields if cells.dtype == object)])
    encoding, guesses = encoding_of("\n".join(map(str, texts)).encode("latin1", "replace"), path.name, rules)
    is_stated = guesses and info["encoding"] == "UTF-8"  # GDAL says that of any text that it can convert.
    return (None, []) if is_stated else (encoding.replace("_", "-").replace("latin-", "latin"), guesses)


def _ids(source: _Source, skipped: int = 0, limit: int | None = 1) -> np.ndarray:
    """Return the ids of up to `limit` features, after skipping the first `skipped`."""
    options = {"columns": [], "read_geometry": False, "return_fids": True}
    return source.call(read, skip_features=skipped, max_features=limit, **options)[1]


def _id_column_name(source: _Source, info: dict[str, Any]) -> str | None:
    """Return a column name for the feature ids, or None if they need no column.

    They need none if a field already has that name, or if they are only GDAL's own row numbers.
    """
    is_json = info["driver"].startswith("GeoJSON")
    name = info["fid_column"] or ("id" if is_json else "")
    count = info["features"]
    if not name or count < 1 or name.casefold() in (field.casefold() for field in info["fields"]):
        return None
    if is_json:
        return None if np.array_equal(_ids(source, limit=None), np.arange(count)) else name
    if re.fullmatch(r"(?:\w+_)?fid(?:_\d+)?", name) and _ids(source)[0] == 1:
        return None if list(_ids(source, count - 1)) == [count] else name
    return name


def _read_whole(source: _Source, template: Table) -> Iterator[Table]:
    """Yield the whole layer as one table.

    The geometry is read feature by feature, because GDAL then turns curves into lines and drops M values.
    """
    shapes = source.call(read, columns=[])[2]
    (table,) = _read_with_arrow(source, template, math.inf, read_geometry=False)
    yield replace(table, geometry=None if shapes is None else shapes_from_wkb(shapes, template.name))


def _read_with_arrow(
    source: _Source, template: Table, size: float, read_geometry: bool = True
) -> Iterator[Table]:
    """Yield the layer through Arrow, in chunks of about `size` rows. Each chunk is a copy of `template`."""
    rows_yielded = 0
    pending: list[pa.RecordBatch] = []
    key = template.origin.key
    options = {"use_pyarrow": True, "datetime_as_string": True, "batch_size": int(min(_ROWS_IN_BATCH, size))}
    stream = source.call(open_arrow, read_geometry=read_geometry, return_fids=True, **options)
    with stream as (info, reader):
        has_geometry = read_geometry and info["geometry_type"]
        geometry = (info["geometry_name"] or "wkb_geometry") if has_geometry else None

        def table(is_last: bool) -> Table:
            rows = pa.Table.from_batches(pending, reader.schema)
            # The ids come first.
            rows = rows.set_column(0, key, rows.column(0)) if key else rows.remove_column(0)
            origin = replace(template.origin, first_row=rows_yielded, is_last=is_last)
            return from_arrow(rows, geometry, info["geometry_type"], replace(template, origin=origin))

        for batch in reader:
            if (pending_rows := sum(map(len, pending))) >= size:
                yield table(False)
                rows_yielded, pending = rows_yielded + pending_rows, []
            pending.append(batch)
        last = table(True)
        pending.clear()
    yield last
