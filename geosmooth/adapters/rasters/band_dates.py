"""Reading the date of each band of a raster, from its time dimension or from the bands' descriptions."""

from __future__ import annotations

import re
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from rasterio.io import DatasetReader

from geosmooth.adapters.tables.dates import parse_dates
from geosmooth.errors import InputError

Dates = NDArray[np.datetime64]
"""A date for each band, or NaT. Their unit is a year or a month if they were written so, or else a second."""

_DIMENSION_TAG = "NETCDF_DIM_"  # Followed by a dimension's name, it is GDAL's tag for a band's coordinate.
_DATE_IN_A_NAME = re.compile(r"(?<!\d)\d{4}(?:[-_./]?\d\d){0,2}(?:[T_ ]\d\d(?::?\d\d){0,2})?(?!\d)")


def dataset_dates(dataset: DatasetReader, name: str) -> Dates | None:
    """Return the dates of a dataset's bands, or None if they are no dates."""
    tags = {key.rpartition("/")[2]: text for key, text in dataset.tags().items()}  # Without NetCDF's groups.
    for tag in dataset.tags(1):
        dimension = tag.removeprefix(_DIMENSION_TAG)
        encoding = {
            key: tags[full] for key in ("units", "calendar") if (full := f"{dimension}#{key}") in tags
        }
        if _is_time(encoding):
            numbers = [float(dataset.tags(band).get(tag, "nan")) for band in dataset.indexes]
            if len(set(numbers)) > 1:
                return _decoded(np.array(numbers), encoding, name)
    return _written_dates([text or "" for text in dataset.descriptions], name)


def array_dates(array: Any, band_dimensions: Sequence[Hashable], name: str) -> Dates | None:
    """Return the dates of a DataArray's bands, in the order of its `band_dimensions`, or else None."""
    sizes = {dimension: array.sizes[dimension] for dimension in band_dimensions}
    for coordinate in array.coords.values():
        if coordinate.size == 1 or not set(coordinate.dims) <= set(sizes):
            continue
        values = coordinate.variable.set_dims(sizes).to_numpy().ravel()
        if _is_time(coordinate.attrs):
            return _decoded(values, coordinate.attrs, name)
        may_be_dates = values.dtype.kind in "MOU" or str(coordinate.name).casefold() in (
            "time",
            "date",
            "year",
        )
        if may_be_dates and (dates := _as_dates(values, name)) is not None:
            return dates
    descriptions = array.attrs.get("long_name")  # Where rioxarray keeps those of a GeoTIFF.
    if isinstance(descriptions, tuple | list) and list(sizes.values()) == [len(descriptions)]:
        return _written_dates(list(map(str, descriptions)), name)
    return None


def _is_time(encoding: Mapping[str, Any]) -> bool:
    """Return whether a coordinate has the units of time of the CF conventions, such as "days since 1970"."""
    return " since " in str(encoding.get("units"))


def _decoded(numbers: NDArray[Any], encoding: Mapping[str, Any], name: str) -> Dates | None:
    """Return the dates that the numbers stand for, in the units and the calendar of the `encoding`."""
    import xarray as xr  # It is slow to load.

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)
            times = xr.decode_cf(xr.Dataset({"time": ("band", numbers, dict(encoding))})).time.to_numpy()
    except (ValueError, OverflowError) as error:
        raise InputError(
            f'Cannot read the dates of {name}, which are in "{encoding["units"]}" of the '
            f"{encoding.get('calendar', 'standard')} calendar. Save them as days since a date."
        ) from error
    return _as_dates(times, name)


def _as_dates(values: NDArray[Any], name: str) -> Dates | None:
    """Convert dates of any type. Those of a model's calendar keep their year, month and day."""
    if values.dtype.kind == "M":
        return np.asarray(pd.DatetimeIndex(values).round("s"), dtype="datetime64[s]")
    return _written_dates(list(map(str, values)), name)


def _written_dates(texts: Sequence[str], name: str) -> Dates | None:
    """Return the dates if most of the texts are dates, or differ only by one, as "rain_2020-01-31" does."""
    if len({_DATE_IN_A_NAME.sub("", text) for text in texts}) == 1:
        texts = ["".join(_DATE_IN_A_NAME.findall(text)[:1]) for text in texts]
    try:
        dates = parse_dates(texts, None, name)
    except InputError as error:
        raise InputError(
            f'Cannot tell the day from the month in the bands of {name}, such as "{texts[0]}". '
            "Describe them with the year first, as in 2008-01-31."
        ) from error
    if 2 * dates.found <= len(texts):
        return None
    units = {moment.unit for moment in dates.moments if moment}
    unit = units.pop() if units in ({"Y"}, {"M"}) else "s"
    times = [moment and moment.local - moment.zone for moment in dates.moments]
    return np.array(times, dtype=f"datetime64[{unit}]")
