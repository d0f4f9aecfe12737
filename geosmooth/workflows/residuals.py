"""The point layer of cross-validation residuals. It holds every measurement, or a sample of very many."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geosmooth.adapters.out_of_core.partition import ROW, VALUE
from geosmooth.adapters.out_of_core.store import Store
from geosmooth.adapters.surveys.reading import points_without_values
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.engine.core.execution import in_parallel, report
from geosmooth.engine.core.region import Region
from geosmooth.errors import ParameterError
from geosmooth.outputs.formats.layer import result_layer
from geosmooth.workflows.fit.fitted import Fitted
from geosmooth.workflows.kinds.kind import Checked, Kind
from geosmooth.workflows.predict.patches import Patches, Places

OUTLYING_Z = 3.0  # A point is an outlier if its cross-validation error exceeds this many standard errors.
MOST_RESIDUALS = 1_000_000  # The layer holds a sample of this many points, unless `all_residuals` is set.
STAGE = "Writing the residuals"
_SIDES = np.array(["measured", "lower limit", "upper limit"], dtype=object)  # By side: 0, 1 and -1.


def check_all_residuals(survey: Survey, scheme: str | None, fitted: Fitted | None = None) -> None:
    """Refuse `all_residuals` where a sampled input cannot give a residual for every point.

    `scheme` is the cross-validation scheme. Before the survey has been `fitted`, less is checked.
    """
    if not survey.is_sampled:
        return
    method_schemes = ("loo", "line") if fitted is None else (fitted.estimator.cv_scheme,)
    if scheme not in (None, *method_schemes):
        raise ParameterError(
            "Of so large an input, `all_residuals` takes the method's own cross-validation, "
            f"so it cannot go with `cv={scheme!r}`. Leave one out, or raise `in_memory`."
        )
    if survey.store is None or (fitted is not None and fitted.patches is None):
        advice = "Subtract the map from the raster instead." if survey.store is None else "Raise `in_memory`."
        raise ParameterError(
            f"`all_residuals` cannot go with this input and method, which use a sample. {advice}"
        )


def sampling_note(survey: Survey) -> tuple[str, ...]:
    """Return a note for the summary, if the layer lacks measurements that `all_residuals` would add."""
    kept, count = min(len(survey.values), MOST_RESIDUALS), max(survey.count, len(survey.values))
    if kept >= count or survey.has_fields or (survey.is_sampled and survey.store is None):
        return ()
    note = f"The residual layer holds {kept:,} of the {count:,} {'values' if survey.has_dates else 'points'}."
    return (f"{note} For every one, give `all_residuals`.",)


def residual_layers(fitted: Fitted, all_points: bool) -> Iterator[gpd.GeoDataFrame]:
    """Yield the residuals as one layer, or part by part for `all_points` of an input that is kept on disk.

    There is a row for each measurement, but fields stand side by side in one row for each point.
    """
    survey, kind, readings = fitted.survey, fitted.kind, fitted.survey.readings
    if all_points and survey.store is not None and fitted.patches is not None:
        yield from _layers_by_parts(survey.store, fitted.patches)
        return
    on_map = Checked(survey.values, fitted.fitted_results(), survey.qualifiers.sides)

    def columns_at(chosen: Indices) -> dict[str, ArrayLike]:
        marks = fitted.z_scores[chosen], fitted.blunders[chosen]
        return _columns(kind, fitted.checked.only(chosen), on_map.only(chosen), *marks)

    columns: dict[str, ArrayLike] = {}
    if survey.has_fields:
        points, rows = survey.points, survey.used
        for position in fitted.mapped:
            own = survey.by_map[position]
            table = pd.DataFrame(columns_at(own), index=survey.rows[own]).reindex(rows)
            table = table.assign(**{name: table[name].eq(True) for name in ("outlier", "blunder")})
            columns |= {f"{survey.name_of(position)}_{name}": table[name].array for name in table}
    else:
        chosen = np.argsort(survey.rows, kind="stable")
        if len(chosen) > MOST_RESIDUALS and not all_points:
            chosen = chosen[np.sort(np.random.default_rng(0).permutation(len(chosen))[:MOST_RESIDUALS])]
        points, rows = points_without_values(survey), survey.rows[chosen]
        columns = {} if readings is None else {"time": readings.axis.column(readings.maps[chosen])}
        columns |= columns_at(chosen)
    attributes = points.table.attributes(rows)
    if readings is not None and not (attributes.index.is_unique or any(attributes.index.names)):
        attributes = attributes.reset_index(drop=True)
    yield result_layer(attributes, columns, points.geometry(rows))


def _columns(
    kind: Kind, left_out: Checked, on_map: Checked, z_scores: Floats, blunders: Flags
) -> dict[str, ArrayLike]:
    return {
        "observed": kind.observed(left_out.values),
        **({} if left_out.sides is None else {"observed_is": _SIDES[left_out.sides]}),
        "fitted": kind.columns(on_map.results)["prediction"],
        "cv_prediction": kind.columns(left_out.results)["prediction"],
        "cv_residual": kind.errors(left_out),
        "cv_zscore": z_scores,
        "outlier": (np.abs(z_scores) > OUTLYING_Z) | blunders,
        "blunder": blunders,
    }


def _layers_by_parts(store: Store, patches: Patches) -> Iterator[gpd.GeoDataFrame]:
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
        left_out, on_map = (
            Checked(sample.values, {"prediction": patches.limits.clip(each)}).only(np.arange(len(rows)))
            for each in (estimator.cv_predictions_, estimator.fitted_values())
        )
        marks = estimator.standardised_errors()[: len(rows)], estimator.blunders[: len(rows)]
        return rows, _columns(Kind(None), left_out, on_map, *marks)

    done = 0
    with closing(in_parallel(score, store.partition.groups(store.part_size // 2))) as results:
        for rows, columns in filter(lambda result: len(result[0]), results):
            points = store.take(rows)[0]
            yield result_layer(store.attributes(points), columns, points.geometry(np.arange(len(rows))))
            done += len(rows)
            report(STAGE, done / len(store))
