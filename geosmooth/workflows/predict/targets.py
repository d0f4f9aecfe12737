"""Predicting at target points, and returning the result as a point layer."""

from __future__ import annotations

import geopandas as gpd
import numpy as np

from geosmooth.adapters.points.points import Points
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.errors import DataWarning, GeosmoothWarning
from geosmooth.outputs.formats.layer import result_layer
from geosmooth.workflows.predict.plausibility import Extremes
from geosmooth.workflows.predict.predictor import Predictor
from geosmooth.workflows.predict.tiling import predict_at


def predicted_layer(
    targets: Points, survey: Survey, predictor: Predictor
) -> tuple[gpd.GeoDataFrame, list[GeosmoothWarning]]:
    """Return the targets with their attributes and predictions, and the warnings for the caller to issue."""
    own = survey.covariates.own_values(targets.table, survey.reading.missing)
    columns = predict_at(predictor, targets.x, targets.y, targets.crs, own)
    extremes = Extremes.of(survey)
    extremes.add(columns["prediction"])
    warnings = [*targets.warnings, *survey.covariates.gap_warnings(own, "targets")]
    warnings += [*extremes.warnings(), *predictor.fallbacks.warnings()]
    warnings += unpredicted_warnings(int(np.isnan(columns["prediction"]).sum()), len(targets))
    rows = np.arange(len(targets))
    return result_layer(targets.table.attributes(rows), columns, targets.geometry(rows)), warnings


def unpredicted_warnings(unknown: int, count: int) -> list[DataWarning]:
    """Return a warning if `unknown` of the `count` targets could not be placed."""
    message = (
        f"{unknown:,} of the {count:,} targets have no prediction, because they have no "
        "coordinates, or lie outside a covariate raster or on its nodata."
    )
    return [DataWarning(message)] if unknown else []
