"""The residual layer of many maps: a row for each station and date, or columns for each field."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geosmooth.adapters.many.axis import MapAxis
from geosmooth.adapters.many.survey import ManySurvey
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.outputs.formats.layer import result_layer
from geosmooth.workflows.assess.residuals import MOST_RESIDUALS, residual_columns
from geosmooth.workflows.many.fitted import FittedMany

TIME_COLUMN = "time"


def residual_layer(fitted: FittedMany, all_residuals: bool) -> gpd.GeoDataFrame:
    """Return the residuals. Without `all_residuals`, a series of over a million values gives a sample."""
    return _by_date(fitted, all_residuals) if fitted.survey.axis.is_time else _by_field(fitted)


def sampling_note(fitted: FittedMany) -> tuple[str, ...]:
    """Return a note for the summary, if the layer lacks values that `all_residuals` would add."""
    count = len(fitted.survey.readings.values)
    note = (
        f"The residual layer holds {MOST_RESIDUALS:,} of the {count:,} values. For every one, give "
        "`all_residuals`."
    )
    return (note,) if fitted.survey.axis.is_time and count > MOST_RESIDUALS else ()


def time_column(axis: MapAxis, maps: Indices) -> Any:
    """Return the dates of the `maps`, as a column for a layer."""
    times = axis.coordinates[maps]
    return times.astype("datetime64[ms]") if times.dtype.kind == "M" else times


def _results(fitted: FittedMany) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the arguments of `residual_columns`, for every measurement."""
    at_readings = fitted.at_readings
    return (
        fitted.survey.readings.values,
        at_readings.fitted,
        at_readings.held_out.prediction,
        at_readings.z_scores,
    )


def _by_date(fitted: FittedMany, all_residuals: bool) -> gpd.GeoDataFrame:
    survey, readings = fitted.survey, fitted.survey.readings
    chosen = np.argsort(readings.rows, kind="stable")
    if len(chosen) > MOST_RESIDUALS and not all_residuals:
        chosen = chosen[np.sort(np.random.default_rng(0).permutation(len(chosen))[:MOST_RESIDUALS])]
    columns = {TIME_COLUMN: time_column(survey.axis, readings.maps[chosen])}
    columns |= residual_columns(*(each[chosen] for each in _results(fitted)))
    rows = survey.shared.used[readings.rows[chosen]]
    attributes = _station_attributes(survey, rows)
    return result_layer(attributes, columns, survey.shared.points.geometry(rows))


def _station_attributes(survey: ManySurvey, rows: Indices) -> pd.DataFrame:
    """Return the attributes of the rows, without the columns of a wide table's dates."""
    attributes = survey.points_without_values.table.attributes(rows)
    return (
        attributes
        if attributes.index.is_unique or any(attributes.index.names)
        else attributes.reset_index(drop=True)
    )


def _by_field(fitted: FittedMany) -> gpd.GeoDataFrame:
    survey, shared = fitted.survey, fitted.survey.shared
    columns: dict[str, ArrayLike] = {}
    for position in fitted.mapped:
        own = survey.by_map[position]
        results = np.full((4, len(shared.used)), np.nan)
        results[:, survey.readings.rows[own]] = [each[own] for each in _results(fitted)]
        columns |= {
            f"{survey.axis.names[position]}_{name}": column
            for name, column in residual_columns(*results).items()
        }
    return result_layer(
        shared.points.table.attributes(shared.used), columns, shared.points.geometry(shared.used)
    )
