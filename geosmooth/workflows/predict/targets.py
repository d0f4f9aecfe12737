"""Predicting at target points or polygons, and returning the result as a layer."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import tee
from operator import attrgetter

import geopandas as gpd
import numpy as np
from numpy.typing import ArrayLike

from geosmooth.adapters.covariates.collection import Covariates
from geosmooth.adapters.many.axis import NO_MAP
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.adapters.surveys.targets import TargetTable
from geosmooth.engine.core.arrays import Floats, Indices, members_of
from geosmooth.engine.core.execution import has_cluster, map_by_region, report
from geosmooth.engine.core.locations import compact_groups
from geosmooth.engine.core.region import Region
from geosmooth.engine.core.sites import DEPTH
from geosmooth.errors import DataWarning, GeosmoothWarning
from geosmooth.outputs.formats.layer import result_layer
from geosmooth.workflows.kinds.kind import Kind, Results
from geosmooth.workflows.predict.area_means import POLYGON_MEAN, Polygon, part_warnings, polygons_of
from geosmooth.workflows.predict.fallbacks import FallbackCounts
from geosmooth.workflows.predict.patches import Places
from geosmooth.workflows.predict.plausibility import Extremes
from geosmooth.workflows.predict.predictor import Predictor
from geosmooth.workflows.predict.sites import Locator, Support
from geosmooth.workflows.predict.tiling import runs_of

_TARGETS_AT_ONCE, _RESULTS_AT_ONCE = 2**15, 2**18
_MAPS_AT_ONCE_OVER_A_POLYGON = 256
_NO_REGION = Region(np.empty((0, 2)), 0.0)  # For a fit that is always used whole.


@dataclass(frozen=True, eq=False)
class _Points:
    """Target points that lie close together, with the station that each is, or -1, and any depths."""

    places: Places
    stations: Indices | None
    depths: Floats | None

    def __len__(self) -> int:
        return len(self.places.x)

    def support(self, locator: Locator, covariates: Covariates) -> Support:
        places = self.places
        support = locator.points(places.x, places.y, places.crs, covariates, places.own)
        if self.depths is not None:
            support = replace(support, sites=support.sites.with_columns({DEPTH: self.depths[support.inside]}))
        return support if self.stations is None else replace(support, stations=self.stations[support.inside])


@dataclass(frozen=True, eq=False)
class _Batch:
    """The targets in some `rows`, and the `maps` to predict there."""

    rows: Indices
    maps: range
    wanted: _Points | Polygon


@dataclass(frozen=True, eq=False)
class _TargetWork:
    """A function that predicts one batch, on a thread or on a Dask worker."""

    predictor: Predictor

    def __call__(self, batch: _Batch) -> tuple[Results, FallbackCounts]:
        predictor, counts = self.predictor, FallbackCounts()
        if isinstance(batch.wanted, _Points):
            predictor = predictor.around(batch.wanted.places)
        return predictor.predict(batch.wanted, batch.maps, counts, exact=True), counts


def predict_targets(
    targets: TargetTable, survey: Survey, predictor: Predictor, extremes: Extremes, counts: FallbackCounts
) -> tuple[gpd.GeoDataFrame, list[GeosmoothWarning]]:
    """Return the targets with their predictions, and the warnings to issue. Add any fallbacks to `counts`."""
    points, covered = targets.points, np.ones(len(targets.points))
    predictor = (predictor if points.polygons is None else predictor.for_means(POLYGON_MEAN)).prepared()
    region_of = None
    if points.polygons is None:
        stage, batches = "Predicting", _point_batches(targets, survey, predictor)
        if has_cluster() and predictor.is_worth_restricting:
            predictor.warm_up()
            region_of = attrgetter("wanted.places.region")
    else:
        stage, batches = "Averaging over the polygons", _polygon_batches(targets, survey, predictor, covered)
    # Targets with dates of their own have one result each.
    maps = predictor.maps if targets.maps is None else range(1)
    shapes = {each.name: (*predictor.lengths(each, maps), len(points)) for each in predictor.layers}
    results, done = {name: np.full(shape, np.nan) for name, shape in shapes.items()}, 0
    sent, awaited = tee(batches)
    with closing(map_by_region(_TargetWork(predictor), sent, region_of)) as outcomes:
        for (own, own_counts), batch in zip(outcomes, awaited, strict=True):
            is_part = predictor.axis is not None and targets.maps is None
            for name, cells in own.items():
                whole = results[name][batch.maps.start : batch.maps.stop] if is_part else results[name]
                whole[..., batch.rows] = cells
            extremes.add(batch.maps, own["prediction"])
            counts.merge(own_counts)
            done += own["prediction"].size
            report(stage, done / results["prediction"].size)
    is_unknown = np.isnan(results["prediction"]).reshape(len(maps), -1).all(axis=0)
    if targets.maps is not None:  # A target without a map has had its own warning.
        is_unknown &= ~np.isin(targets.maps, [NO_MAP, *predictor.failed])
    warnings = [
        *points.warnings,
        *survey.covariates.gap_warnings(targets.own, "targets"),
        *part_warnings(points, covered),
        *counts.warnings(),
        *_unpredicted_warnings(int(is_unknown.sum()), len(points), survey),
        *extremes.warnings(),
    ]
    return _layer(targets, survey, predictor.models[0].kind, results), warnings


def _point_batches(targets: TargetTable, survey: Survey, predictor: Predictor) -> Iterator[_Batch]:
    (x, y), crs = targets.reachable_places(survey), targets.points.crs
    coordinates = predictor.locator.place(x, y, crs)
    depths = targets.depths
    rows = np.flatnonzero(
        np.isfinite(coordinates).all(axis=1) & (depths is None or np.isfinite(depths[:, 0]))
    )
    stations = targets.stations(survey, coordinates)
    groups = [(predictor.maps, rows)]
    if targets.maps is not None:
        rows = rows[targets.maps[rows] != NO_MAP]
        dates, date_of = np.unique(targets.maps[rows], return_inverse=True)
        on_dates = zip(dates.tolist(), members_of(date_of) if len(rows) else (), strict=True)
        groups = [(range(date, date + 1), rows[members]) for date, members in on_dates]

    def places(rows: Indices) -> Places:
        region = Region.around(coordinates[rows]) if predictor.is_worth_restricting else _NO_REGION
        return Places(x[rows], y[rows], crs, region, targets.own.rows(rows))

    def is_small(rows: Indices) -> bool:
        if predictor.patches is not None:
            return not np.ptp(coordinates[rows], axis=0).any() or predictor.patches.source.is_one_part(
                places(rows)
            )
        return len(rows) <= min(_TARGETS_AT_ONCE, _RESULTS_AT_ONCE // len(groups[0][0]))

    for maps, members in groups:
        for own in compact_groups(coordinates[members], lambda own, members=members: is_small(members[own])):  # type: ignore[misc]
            group = members[own]
            own_stations = None if stations is None else stations[group]
            own_depths = None if depths is None else depths[group]
            yield _Batch(group, maps, _Points(places(group), own_stations, own_depths))


def _polygon_batches(
    targets: TargetTable, survey: Survey, predictor: Predictor, covered: Floats
) -> Iterator[_Batch]:
    """Yield the work for each polygon, and note in `covered` the share of it that has results."""
    for row, polygon in enumerate(polygons_of(targets.points, survey, targets.own)):
        covered[row] = polygon.covered(predictor.locator, predictor.models[0].covariates)
        maps = predictor.maps if targets.maps is None else range(targets.maps[row], targets.maps[row] + 1)
        if targets.depths is not None:
            polygon = replace(polygon, depths=targets.depths[row])
        if maps.start != NO_MAP and (polygon.depths is None or np.isfinite(polygon.depths[0])):
            yield from (
                _Batch(np.array([row]), run, polygon) for run in runs_of(maps, _MAPS_AT_ONCE_OVER_A_POLYGON)
            )


def _unpredicted_warnings(unknown: int, count: int, survey: Survey) -> list[DataWarning]:
    """Return a warning if `unknown` of the `count` targets could not be placed."""
    message = (
        f"{unknown:,} of the {count:,} targets have no prediction, because they have no "
        f"coordinates{' or depth' * bool(survey.depths)}, or lie outside a covariate raster or on its nodata"
    )
    message += ", or are cut off by `within` or `barriers`." if survey.obstacles else "."
    return [DataWarning(message)] if unknown else []


def _layer(targets: TargetTable, survey: Survey, kind: Kind, results: Results) -> gpd.GeoDataFrame:
    """Return the targets with the results: columns for each field, or a row for each target and map."""
    points, readings, rows = targets.points, survey.readings, np.arange(len(targets.points))
    attributes = points.table.attributes(rows)
    columns: dict[str, ArrayLike] = {}
    if (axis := survey.axis) is None:
        columns = kind.columns(results)
    elif readings is not None and not readings.axis.is_time:
        for position, field in enumerate(readings.axis.names):
            own = kind.columns({name: cells[position] for name, cells in results.items()})
            columns |= {f"{field}_{name}": column for name, column in own.items()}
    else:
        if targets.maps is None:
            rows = np.repeat(rows, len(axis))
            attributes = attributes.iloc[rows].reset_index(drop=not any(attributes.index.names))
            columns |= survey.labels_of(np.tile(np.arange(len(axis)), len(points)))
            if readings is not None and readings.time_column and "," not in readings.time_column:
                columns = {readings.time_column: columns["time"]}
        by_row = {
            name: np.moveaxis(cells, 0, -1).reshape(*cells.shape[1:-1], -1) for name, cells in results.items()
        }
        columns |= kind.columns(by_row)
    return result_layer(attributes, columns, points.geometry(rows))
