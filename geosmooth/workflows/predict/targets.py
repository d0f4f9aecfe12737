"""Predicting at target points, and returning the result as a point layer."""

from __future__ import annotations

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
from numpy.typing import ArrayLike

from geosmooth.adapters.geometry.crs import reproject
from geosmooth.adapters.points.points import Points
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.core.arrays import Floats
from geosmooth.errors import DataWarning, GeosmoothWarning
from geosmooth.outputs.formats.layer import result_layer
from geosmooth.workflows.predict.area_means import polygon_means
from geosmooth.workflows.predict.predictor import Predictor
from geosmooth.workflows.predict.tiling import predict_at


def predicted_columns(
    targets: Points, survey: Survey, predictor: Predictor
) -> tuple[dict[str, Floats], list[GeosmoothWarning]]:
    """Return the predictor's layers at the targets, and the warnings for the caller to issue."""
    own = survey.covariates.own_values(targets.table, survey.reading.missing)
    warnings = [*targets.warnings, *survey.covariates.gap_warnings(own, "targets")]
    if targets.polygons is None:
        columns = predict_at(predictor, *reachable_places(targets, survey), targets.crs, own)
    else:
        columns, of_parts = polygon_means(targets, survey, predictor, own)
        warnings += of_parts
    warnings += predictor.fallbacks.warnings()
    warnings += unpredicted_warnings(
        int(np.isnan(columns["prediction"]).sum()), len(targets), survey.obstacles is not None
    )
    return columns, warnings


def reachable_places(targets: Points, survey: Survey) -> tuple[Floats, Floats]:
    """Return the targets' x and y, with NaN for those far outside `within` or inside `barriers`."""
    if survey.obstacles is None:
        return targets.x, targets.y
    is_near = np.isfinite(
        survey.obstacles.distances_ashore(*reproject(targets.x, targets.y, targets.crs, survey.points.crs))
    )
    return np.where(is_near, targets.x, np.nan), np.where(is_near, targets.y, np.nan)


def target_layer(targets: Points, columns: Mapping[str, ArrayLike]) -> gpd.GeoDataFrame:
    """Return the targets with their attributes, followed by these columns."""
    rows = np.arange(len(targets))
    return result_layer(targets.table.attributes(rows), columns, targets.geometry(rows))


def unpredicted_warnings(unknown: int, count: int, has_obstacles: bool) -> list[DataWarning]:
    """Return a warning if `unknown` of the `count` targets could not be placed."""
    message = (
        f"{unknown:,} of the {count:,} targets have no prediction, because they have no "
        "coordinates, or lie outside a covariate raster or on its nodata"
    )
    message += ", or are cut off by `within` or `barriers`." if has_obstacles else "."
    return [DataWarning(message)] if unknown else []
