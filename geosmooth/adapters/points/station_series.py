"""Read the series of stations that the CF conventions describe, from NetCDF or xarray, as a long table."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geosmooth.adapters.geometry.crs import declared_crs
from geosmooth.adapters.rasters.conventions import is_invalid
from geosmooth.adapters.rasters.files import NETCDF_SUFFIXES
from geosmooth.adapters.rules import Rules
from geosmooth.adapters.tables.coordinate_columns import usual_columns
from geosmooth.errors import InputError
from geosmooth.system.user_paths import user_path


def station_table(source: Any, value: str | None, rules: Rules) -> pd.DataFrame | None:
    """Return a row for each station and time, or None unless both coordinates run along one dimension."""
    if type(source).__name__ in ("Dataset", "DataArray"):
        dataset = (
            source
            if hasattr(source, "data_vars")
            else source.to_dataset(name=source.name or value or "value")
        )
        return _flattened(dataset, value, rules)
    if not isinstance(source, str | os.PathLike) or Path(source).suffix.lower() not in NETCDF_SUFFIXES:
        return None
    import xarray as xr  # It is slow to load.

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)
            with xr.open_dataset(user_path(source), decode_timedelta=False) as dataset:
                return _flattened(dataset, value, rules)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, OverflowError):  # The reader of rasters will say what is wrong.
        return None


def _flattened(dataset: Any, value: str | None, rules: Rules) -> pd.DataFrame | None:
    by_meaning = {
        str(each.attrs.get("standard_name", name)): name for name, each in dataset.variables.items()
    }
    names = usual_columns(list(by_meaning), prefer_degrees=True)
    x, y = (dataset[by_meaning[name]] for name in names) if names else (None, None)
    if x is None or y is None or x.ndim != 1 or x.dims != y.dims:
        return None
    if usual_columns([str(x.name), str(y.name)], prefer_degrees=True) is None:
        dataset = dataset.rename({by_meaning[name]: name for name in names or ()})
    for each in list(dataset.variables.values()):  # A ragged array lists the observations of all stations.
        if "sample_dimension" in each.attrs or "instance_dimension" in each.attrs:
            along = each.attrs.get("sample_dimension", each.dims[0])
            station = np.repeat(np.arange(each.size), each) if along != each.dims[0] else each.to_numpy()
            dataset = dataset.isel({x.dims[0]: type(x)(station.astype(int), dims=along)})
    main = dataset[value] if value in dataset else max(dataset.data_vars.values(), key=np.size, default=x)
    rules.check_rows(main.size, "The series of stations")
    dataset = dataset.drop_dims(set(dataset.dims) - set(main.dims))
    rows = dataset.assign({main.name: main.where(~is_invalid(main))}).to_dataframe()
    rows = rows.reset_index([name for name in rows.index.names if name not in rows]).reset_index(drop=True)
    systems = [each.attrs["crs_wkt"] for each in dataset.variables.values() if "crs_wkt" in each.attrs]
    rows.attrs["crs"] = declared_crs(systems[0]) if systems else None
    for name in rows.columns[rows.dtypes == "object"]:  # Older files hold names as bytes.
        rows[name] = [
            cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in rows[name]
        ]
    return rows
