"""The commands of the command line, each as one function that reads the input files and writes the results.

`geosmooth NAME` calls `run_NAME` with the options that the user typed. Each function checks all that it can
before fitting, so that a mistake in an option is reported without a wait.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd

from geosmooth.adapters.areas.grid_choice import GridOptions
from geosmooth.adapters.areas.polygons import read_polygons
from geosmooth.adapters.covariates.collection import Covariates
from geosmooth.adapters.covariates.opening import open_covariates
from geosmooth.adapters.files import source_paths
from geosmooth.adapters.many.survey import ManyOptions, ManySurvey
from geosmooth.adapters.points.points import PointOptions, Points, point_options
from geosmooth.adapters.rasters.files import with_vrt_sources
from geosmooth.adapters.surveys.targets import read_targets
from geosmooth.engine.core.intervals import check_draws
from geosmooth.errors import GeosmoothWarning, ParameterError
from geosmooth.options.declaration import from_options, options_of
from geosmooth.options.maps import DrawChoice, ExtraLayers
from geosmooth.options.parameters import PARAMETER_GROUPS
from geosmooth.options.reading import CovariateChoice, TargetReading
from geosmooth.options.running import Results
from geosmooth.outputs.atomic.destination import Destination
from geosmooth.outputs.formats.vector import file_names, write_layer
from geosmooth.system.user_paths import user_path
from geosmooth.workflows.assess.residuals import check_all_residuals
from geosmooth.workflows.assess.variograms import VARIOGRAM_FILES, write_variogram
from geosmooth.workflows.compare.result import ComparisonSummary, comparison_destination
from geosmooth.workflows.compare.run import CompareOptions, compare_survey
from geosmooth.workflows.design.result import DesignFiles
from geosmooth.workflows.design.run import DesignJob
from geosmooth.workflows.design.summary import DesignSummary
from geosmooth.workflows.execution.cluster import connected
from geosmooth.workflows.execution.resources import issue_warnings, using_resources
from geosmooth.workflows.fit.model import ModelOptions
from geosmooth.workflows.inspect.result import Inspection
from geosmooth.workflows.inspect.run import inspect_source
from geosmooth.workflows.kinds.fitting import Measured
from geosmooth.workflows.many.fitting import fit_many, many_survey_for
from geosmooth.workflows.many.maps import ManyMaps, area_for_many
from geosmooth.workflows.many.summary import ManySummary
from geosmooth.workflows.many.targets import ManyTargets
from geosmooth.workflows.maps import MapFiles, map_area, map_destination
from geosmooth.workflows.predict.area_means import POLYGON_MEAN, POLYGON_NOTE
from geosmooth.workflows.simulate.draws import Draws
from geosmooth.workflows.simulate.files import Products, simulation_destination, write_simulation
from geosmooth.workflows.simulate.result import MOST_CELLS_SIMULATED, check_size
from geosmooth.workflows.summary import Summary

# The options that the user typed on the command line, by their Python names.
TypedOptions = Mapping[str, Any]


@dataclass(frozen=True)
class _Job:
    """The options and steps that are shared by the commands that fit a surface."""

    typed: TypedOptions
    model: ModelOptions
    reading: PointOptions
    choice: CovariateChoice
    many: ManyOptions

    @classmethod
    def of(cls, typed: TypedOptions, **fixed: Any) -> _Job:
        """Sort the typed options into groups. `fixed` are model options that the command sets itself."""
        model = from_options(ModelOptions, typed, parameters=_method_parameters(typed), **fixed)
        reading = point_options(**typed)
        return cls(
            typed, model, reading, from_options(CovariateChoice, typed), from_options(ManyOptions, typed)
        )

    @cached_property
    def covariates(self) -> Covariates:
        """The covariates, which are opened only once the model's options have passed their checks."""
        self.model.check(self.has_covariates, self.has_secondary)
        return open_covariates(self.choice, self.reading.rules)

    @property
    def files(self) -> tuple[Path, ...]:
        """The paths of the point files and covariate rasters, which no output may overwrite."""
        return (
            source_paths(*self.typed["points"], self.model.within, self.model.barriers)
            + self.covariates.files
        )

    @property
    def has_covariates(self) -> bool:
        return self.choice.has_covariates

    @property
    def has_secondary(self) -> bool:
        return self.choice.secondary is not None

    @contextmanager
    def using_resources(self, by_tile: bool = False) -> Iterator[None]:
        with using_resources(self.typed.get("threads"), self.typed["progress"], by_tile):
            yield

    def measured(self, whole: bool = False) -> Measured:
        """Read the points. With `whole`, all of them are held in memory."""
        in_memory = sys.maxsize if whole else self.typed.get("in_memory")
        points, value = self.typed["points"], self.typed.get("value")
        secondary = self.choice.secondary
        return Measured.read(self.model, points, value, self.reading, self.covariates, secondary, in_memory)

    def many_survey(self) -> ManySurvey:
        """Read a table that holds many maps."""
        points, value = self.typed["points"], self.typed.get("value")
        return many_survey_for(
            self.model, points, value, self.many, self.reading, self.covariates, self.choice.secondary
        )


def _method_parameters(typed: TypedOptions) -> dict[str, Any]:
    """Return the typed options that are parameters of a method, such as `bandwidth`."""
    names = (option.name for group in PARAMETER_GROUPS for option in options_of(group))
    return {name: typed[name] for name in names if typed.get(name) is not None}


def run_map(typed: TypedOptions) -> Summary | ManySummary:
    """Fit a surface, or one for each field or date, and write the rasters and the other files."""
    job, results, grid = _Job.of(typed), from_options(Results, typed), from_options(GridOptions, typed)
    files = from_options(MapFiles, typed, command=results.repeat_as)
    estimator = job.model.estimator(job.has_covariates, job.has_secondary)
    wanted = from_options(ExtraLayers, typed)
    extras = job.model.extras(estimator, job.has_covariates, wanted, job.many.is_given)
    if not job.model.is_of_numbers:
        files.refuse_charts("`kind`")
    names = files.names(job.model.intervals() is not None, extras)
    destination = map_destination(results.out, names, results.overwrite, job.files + grid.files)
    if job.many.is_given:
        return _map_many(job, grid, extras, destination, files)
    with connected(typed.get("scheduler")):
        with job.using_resources():
            measured = job.measured()
            area = map_area(measured.survey, grid)
            if files.all_residuals:
                check_all_residuals(measured.survey, job.model.cv)
            maps = measured.fitted()
        with job.using_resources(by_tile=True):
            return maps.for_run(area, extras, wanted).write(area, destination, files)


def _map_many(
    job: _Job, grid: GridOptions, extras: tuple[str, ...], destination: Destination, files: MapFiles
) -> ManySummary:
    files.refuse_charts("many maps")
    with connected(job.typed.get("scheduler")):
        with job.using_resources():
            survey = job.many_survey()
            area = area_for_many(survey, grid)
            fitted = fit_many(survey, job.model)
        with job.using_resources(by_tile=True):
            return ManyMaps(fitted, area, extras).write(destination, files)


def run_predict(typed: TypedOptions) -> Summary | ManySummary:
    """Fit a surface and write its predictions at the target points, or its means over the target polygons."""
    job, results, at = _Job.of(typed), from_options(Results, typed), from_options(TargetReading, typed)
    reading = job.reading.for_other_file(
        "targets", "at_", x=at.at_x, y=at.at_y, crs=at.at_crs, layer=at.at_layer
    )
    out, inputs = user_path(results.out), with_vrt_sources(job.files + source_paths(at.at))
    destination = Destination.checked(out.parent, file_names(out), results.overwrite, inputs)
    if at.at_time is not None and not job.many.is_given:
        raise ParameterError("`at_time` goes with `time` or `values`. Give one, or leave it out.")
    with connected(typed.get("scheduler")):
        predicted = (_predict_many if job.many.is_given else _predict_one)(job, at, reading)
    name, targets = destination.names[-1], predicted.targets
    with destination.staged() as stage:
        changes = write_layer(
            predicted.layer, stage / name, targets.columns is not None, targets.table.origin.key
        )
    warnings = predicted.summary.warnings + issue_warnings([*predicted.warnings, *changes])
    notes = predicted.summary.approximations + (() if targets.polygons is None else (POLYGON_NOTE,))
    return replace(predicted.summary, warnings=warnings, approximations=notes, outputs=(name,))


@dataclass(frozen=True)
class _Predicted:
    """The `layer` of the `targets` with their predictions, and the warnings that are still to be issued."""

    targets: Points
    layer: gpd.GeoDataFrame
    summary: Summary | ManySummary
    warnings: list[GeosmoothWarning]


def _predict_one(job: _Job, at: TargetReading, reading: PointOptions) -> _Predicted:
    with job.using_resources():
        measured = job.measured()
        targets = read_targets(at.at, reading, measured.survey)
        measured.survey.covariates.own_values(targets.table, reading.missing)  # Refuses targets without them.
        if targets.polygons is not None:
            job.model.check_means(POLYGON_MEAN, job.model.estimator(job.has_covariates, job.has_secondary))
        maps = measured.fitted()
    predictor = maps.predictor.for_run("targets")
    with job.using_resources(by_tile=True):
        layer, warnings = maps.predicted(targets, predictor)
    return _Predicted(targets, layer, predictor.fallbacks.added_to(maps.summary), warnings)


def _predict_many(job: _Job, at: TargetReading, reading: PointOptions) -> _Predicted:
    with job.using_resources():
        survey = job.many_survey()
        targets = ManyTargets.of(read_targets(at.at, reading, survey.shared), at.at_time, survey)
        fitted = fit_many(survey, job.model)
    with job.using_resources(by_tile=True):
        layer, warnings = targets.predicted(fitted)
    return _Predicted(targets.points, layer, fitted.summary, warnings)


def run_compare(typed: TypedOptions) -> ComparisonSummary:
    """Rank methods by cross-validation or on a test layer, and write the ranking."""
    job, results = _Job.of(typed), from_options(Results, typed)
    options = from_options(CompareOptions, typed, model=job.model)
    options.check(job.has_covariates)
    comparison_destination(results.out, results.overwrite, job.files + source_paths(options.test))
    with job.using_resources():
        survey = options.survey(
            typed["points"], typed.get("value"), job.reading, job.covariates, job.choice.secondary
        )
        comparison = compare_survey(survey, options, typed.get("threads"), results.repeat_as)
        return comparison.write(results.out, overwrite=results.overwrite)


def run_simulate(typed: TypedOptions) -> Summary:
    """Fit a kriging model, draw conditional simulations on a grid, and write them with their statistics."""
    # The model's `draws` are bootstrap resamples, so the typed number of simulations must not reach it.
    job = _Job.of(typed, method="kriging", draws=2)
    job.model.require_numbers("A simulation")
    results = from_options(Results, typed)
    grid = from_options(GridOptions, typed)
    products = from_options(Products, typed)
    count = from_options(DrawChoice, typed).draws
    inputs = job.files + grid.files + source_paths(products.polygons)
    destination = simulation_destination(results.out, results.overwrite, inputs, count, products)
    check_draws(count, job.model.max_draws)
    with connected(typed.get("scheduler")):
        with job.using_resources():
            measured = job.measured(whole=True)
            area = map_area(measured.survey, grid, MOST_CELLS_SIMULATED)
            check_size(area, count, job.model.max_draws)
            polygons = None
            if products.polygons is not None:
                rules = job.reading.rules
                polygons = read_polygons(products.polygons, products.polygons_layer, area.grid, rules)
            maps = measured.fitted()
        with job.using_resources(by_tile=True):
            draws = Draws(maps, area, count, job.model.seed)
            with closing(draws.store):
                return write_simulation(draws, destination, products, polygons)


def run_variogram(typed: TypedOptions) -> Summary:
    """Fit a kriging model, and write its variogram and summary."""
    job, results = _Job.of(typed, method="kriging", interval="none"), from_options(Results, typed)
    names = (*VARIOGRAM_FILES, "summary.json")
    destination = Destination.checked(results.out, names, results.overwrite, with_vrt_sources(job.files))
    with job.using_resources():
        maps = job.measured().fitted()
        summary = replace(maps.summary, outputs=names)
        with destination.staged() as stage:
            write_variogram(stage, maps.predictor.estimator, summary)
            (stage / "summary.json").write_text(summary.to_json() + "\n", encoding="utf-8")
    return summary


def run_design(typed: TypedOptions) -> DesignSummary:
    """Choose the sites to add to or remove from a monitoring network, and write them."""
    job = DesignJob.of(typed, _method_parameters(typed))
    results = from_options(Results, typed)
    files = DesignFiles.checked(results.out, results.maps, results.overwrite, job.files)
    with using_resources(typed.get("threads"), typed["progress"]):
        return job.run(files).write(results.out, maps=results.maps, overwrite=results.overwrite)


def run_inspect(typed: TypedOptions) -> Inspection:
    """Describe an input file without fitting a surface."""
    return inspect_source(typed["points"], typed.get("value"), point_options(**typed))
