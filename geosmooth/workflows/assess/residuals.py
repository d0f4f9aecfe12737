"""The point layer of cross-validation residuals. It holds every point, or a sample of a very large input."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing

import geopandas as gpd
import numpy as np
from numpy.typing import ArrayLike

from geosmooth.adapters.out_of_core.partition import ROW, VALUE
from geosmooth.adapters.out_of_core.store import Store
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.execution import in_parallel, report
from geosmooth.engine.core.limits import Limits
from geosmooth.engine.core.region import Region
from geosmooth.engine.estimator import Estimator
from geosmooth.errors import ParameterError
from geosmooth.outputs.formats.layer import result_layer
from geosmooth.workflows.assess.assessment import OUTLYING_Z
from geosmooth.workflows.predict.patches import Patches, Places
from geosmooth.workflows.predict.predictor import Predictor

MOST_RESIDUALS = 1_000_000  # The layer holds a sample of this many points, unless `all_residuals` is set.
STAGE = "Writing the residuals"


def check_all_residuals(survey: Survey, scheme: str | None, predictor: Predictor | None = None) -> None:
    """Refuse `all_residuals` where a sampled input cannot give a residual for every point.

    `scheme` is the cross-validation scheme. Before fitting there is no `predictor`, and less is checked.
    """
    method_schemes = ("loo", "line") if predictor is None else (predictor.estimator.cv_scheme,)
    if survey.is_sampled and scheme not in (None, *method_schemes):
        raise ParameterError(
            "Of so large an input, `all_residuals` takes the method's own cross-validation, "
            f"so it cannot go with `cv={scheme!r}`. Leave one out, or raise `in_memory`."
        )
    if survey.is_sampled and (survey.store is None or (predictor is not None and predictor.patches is None)):
        advice = "Subtract the map from the raster instead." if survey.store is None else "Raise `in_memory`."
        raise ParameterError(
            f"`all_residuals` cannot go with this input and method, which use a sample. {advice}"
        )


def sampling_note(survey: Survey) -> tuple[str, ...]:
    """Return a note for the summary, if the layer lacks points that `all_residuals` would add."""
    kept = min(len(survey.used), MOST_RESIDUALS)
    if kept >= survey.count or (survey.is_sampled and survey.store is None):
        return ()
    note = f"The residual layer holds {kept:,} of the {survey.count:,} points."
    return (f"{note} For every one, give `all_residuals`.",)


def residual_layers(survey: Survey, predictor: Predictor, all_points: bool) -> Iterator[gpd.GeoDataFrame]:
    """Yield the residuals as one layer, or part by part for `all_points` of an input that is kept on disk."""
    if all_points and survey.store is not None and predictor.patches is not None:
        yield from _layers_by_parts(survey.store, predictor.patches, predictor.limits)
        return
    chosen = np.arange(len(survey.used))
    if len(chosen) > MOST_RESIDUALS and not all_points:
        chosen = np.sort(np.random.default_rng(0).permutation(chosen)[:MOST_RESIDUALS])
    held_out = predictor.held_out
    columns = _residual_columns(
        predictor.estimator, held_out.estimate.prediction, held_out.z_scores(), chosen, predictor.limits
    )
    rows = survey.used[chosen]
    yield result_layer(survey.points.table.attributes(rows), columns, survey.points.geometry(rows))


def _residual_columns(
    estimator: Estimator, predictions: Floats, z_scores: Floats, rows: Indices, limits: Limits
) -> dict[str, ArrayLike]:
    observed, fitted = estimator.sample.values[rows], estimator.fitted_values()[rows]
    return residual_columns(observed, limits.clip(fitted), limits.clip(predictions[rows]), z_scores[rows])


def residual_columns(
    observed: Floats, fitted: Floats, left_out: Floats, z_scores: Floats
) -> dict[str, ArrayLike]:
    """Return the result columns of the residual layer. `left_out` are the cross-validation predictions."""
    return {
        "observed": observed,
        "fitted": fitted,
        "cv_prediction": left_out,
        "cv_residual": observed - left_out,
        "cv_zscore": z_scores,
        "outlier": np.abs(z_scores) > OUTLYING_Z,
    }


def _layers_by_parts(store: Store, patches: Patches, limits: Limits) -> Iterator[gpd.GeoDataFrame]:
    """Yield a layer for each group of stored points, from a fit to that group and the points around it."""

    def score(records: Floats) -> tuple[Indices, dict[str, ArrayLike]]:
        records = records[np.argsort(records[:, ROW])]
        records = records[np.isfinite(patches.covariates_at(records[:, :VALUE])).all(axis=1)]
        rows, coordinates = records[:, ROW].astype(np.intp), records[:, :VALUE]
        part = patches.source.around(Places(np.empty(0), np.empty(0), None, Region.around(coordinates)))
        sample = patches.sample_of(part.with_points_first(coordinates, records[:, VALUE], rows))
        if sample is None:
            return rows, {}
        estimator = patches.fitted(sample)
        predictions, z_scores = estimator.cv_predictions_, estimator.standardised_errors()
        return rows, _residual_columns(estimator, predictions, z_scores, np.arange(len(rows)), limits)

    done = 0
    with closing(in_parallel(score, store.partition.groups(store.part_size // 2))) as results:
        for rows, columns in filter(lambda result: len(result[0]), results):
            points = store.take(rows)[0]
            yield result_layer(store.attributes(points), columns, points.geometry(np.arange(len(rows))))
            done += len(rows)
            report(STAGE, done / len(store))
