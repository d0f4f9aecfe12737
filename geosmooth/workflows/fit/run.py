"""One run: its checked options, and the points and the fit, which are read and made when first needed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geosmooth.adapters.covariates.collection import Covariates
from geosmooth.adapters.covariates.opening import open_covariates
from geosmooth.adapters.files import source_paths
from geosmooth.adapters.many.readings import ManyOptions, Readings
from geosmooth.adapters.points.points import PointOptions, point_options
from geosmooth.adapters.points.sources import Source
from geosmooth.adapters.surveys.reading import Subject, read_survey, with_used_classes
from geosmooth.adapters.surveys.streaming import read_large_survey
from geosmooth.adapters.surveys.survey import FEWEST_LOCATIONS, Survey
from geosmooth.adapters.surveys.terrain import with_terrain
from geosmooth.engine.automatic.estimator import Automatic
from geosmooth.engine.core.arrays import whole_number
from geosmooth.engine.core.execution import Progress, report
from geosmooth.engine.core.limits import Limits
from geosmooth.errors import InputError, ParameterError
from geosmooth.options.declaration import from_options
from geosmooth.options.reading import CovariateChoice
from geosmooth.options.running import Resources
from geosmooth.workflows.execution.cluster import address_of, connected
from geosmooth.workflows.execution.resources import issue_warnings, threads_for_fitting, using_resources
from geosmooth.workflows.fit.barriers import with_obstacles, with_paths
from geosmooth.workflows.fit.fitted import Fitted, fit_models
from geosmooth.workflows.fit.meaning import with_meaning
from geosmooth.workflows.fit.model import ModelOptions
from geosmooth.workflows.fit.qualifiers import check_bounds, check_error
from geosmooth.workflows.fit.rivers import with_river
from geosmooth.workflows.fit.series import obstacle_to_sharing
from geosmooth.workflows.fit.summarise import summarise
from geosmooth.workflows.predict.patches import has_span
from geosmooth.workflows.script import as_source
from geosmooth.workflows.summary import Summary

# The default and the lowest value of `in_memory`, the number of points beyond which an input is kept on disk.
_DEFAULT_IN_MEMORY, _FEWEST_IN_MEMORY = 2_000_000, 2000
_READING_STAGE = "Reading the points"


def model_options(options: Mapping[str, Any]) -> ModelOptions:
    """Return those of a run's options that describe its model."""
    choice = from_options(CovariateChoice, options)
    has_data = {"has_covariates": choice.has_covariates, "has_secondary": bool(choice.secondary)}
    given = {
        name: as_source(name, setting) for name, setting in options.items() if name not in vars(Resources())
    }
    return from_options(ModelOptions, options, **has_data, as_given=given)


@dataclass(frozen=True, eq=False)
class Input:
    """Where a run's points come from, and how they are to be read."""

    source: Source
    value: str | None
    reading: PointOptions
    covariates: Covariates
    subject: Subject
    in_memory: int

    @classmethod
    def of(cls, source: Source, value: str | None, options: Mapping[str, Any]) -> Input:
        """Check the options for reading, and open the covariates."""
        reading, choice = point_options(**options), from_options(CovariateChoice, options)
        secondaries = [choice.secondary] if isinstance(choice.secondary, str) else choice.secondary or ()
        subject = Subject(options.get("kind"), secondaries, from_options(ManyOptions, options))
        limit = options.get("in_memory")
        limit = _DEFAULT_IN_MEMORY if limit is None else whole_number(limit, "`in_memory`", _FEWEST_IN_MEMORY)
        return cls(source, value, reading, open_covariates(choice, reading.rules), subject, limit)

    @property
    def files(self) -> tuple[Path, ...]:
        sources = self.source if isinstance(self.source, list | tuple) else [self.source]
        return source_paths(*sources) + self.covariates.files

    def survey(self, options: ModelOptions) -> Survey:
        """Read the measurements. A large input is kept on disk, unless the run needs all of it at once."""
        report(_READING_STAGE, 0.0)
        estimator, subject = options.estimator(), self.subject
        wants_terrain = self.covariates.wants_terrain and estimator.learns_effects and not options.has_depth
        covariates = replace(self.covariates, wants_terrain=wants_terrain and not subject.many.is_given)
        if options.has_depth and subject.many.is_given:
            raise ParameterError(
                "A run in depth maps one value, so it cannot go with `values` or `time`. Make a run for each "
                "value, and choose one date with `where`."
            )
        if self.reading.error is not None:
            check_error(options)
        needs_columns = (
            covariates.needs_table
            or subject.secondaries
            or subject.many.is_given
            or self.reading.line
            or self.reading.error
        )
        needs_all_points = (
            any(layer is not None for layer in options.layers)
            or options.exact
            or options.has_depth
            or not options.is_of_numbers
            or has_span(estimator)
            or (covariates and not isinstance(estimator, Automatic))
        )
        if needs_columns or needs_all_points:
            survey = read_survey(self.source, self.value, self.reading, covariates, subject)
        else:
            progress = partial(report, _READING_STAGE)
            survey = read_large_survey(
                self.source, self.value, self.reading, covariates, self.in_memory, progress
            )
        report(_READING_STAGE, 1.0)
        check_bounds(survey, options)
        if options.exact:
            survey.require_whole("`exact`")
        survey = survey.sliced(options.slices)
        for step in (with_obstacles, *([] if options.has_depth else [with_river, with_terrain]), with_paths):
            survey = step(survey, options)
        survey = with_used_classes(survey)
        if survey.readings is None:
            return survey
        readings = _with_problems(survey, survey.readings, options.limits())
        survey = replace(survey, readings=readings)
        if not wants_terrain or (survey.has_dates and not obstacle_to_sharing(survey, readings, options)):
            return survey  # A shared model has no use for the terrain.
        covariates = replace(survey.covariates, wants_terrain=True)
        return (
            replace(survey, covariates=covariates)
            if covariates.changes_with_date
            else survey.with_covariates(covariates)
        )


def _with_problems(survey: Survey, readings: Readings, limits: Limits) -> Readings:
    """Return the readings with a problem for each map with too few places, or values beyond the limits."""
    problems, axis = {}, readings.axis
    for position, own in enumerate(readings.by_map):
        values, count = survey.values[own], len(np.unique(survey.stations.of_row[readings.rows[own]]))
        if (limits.clip(values) != values).any():
            problems[position] = limits.breach("It", values.min(), values.max())
        elif statement := survey.qualifiers.only(own).statement("there", values):
            problems[position] = statement
        elif count < FEWEST_LOCATIONS:
            problems[position] = (
                f"A map needs values at {FEWEST_LOCATIONS} or more places, and it has {count}."
            )
    problems |= readings.problems
    if len(problems) == len(axis):
        advice = " Check that `time` names the column of the dates." if readings.time_column else ""
        raise InputError(f'No {axis.noun} can be mapped. For "{axis.names[0]}": {problems[0]}{advice}')
    return replace(readings, problems=problems)


class Run:
    """Holds a run's options, and does each step of the work on first use.

    So whoever asks for a result can first refuse a bad request, without waiting for the fit. `points` may
    have been read already. A pickle holds a Dask cluster only by its address.
    """

    def __init__(
        self,
        points: Input | Survey,
        options: ModelOptions,
        resources: Resources,
        progress: Progress | None = None,
    ) -> None:
        self._points, self.options, self.resources, self.progress = points, options, resources, progress
        self._outcome: tuple[Fitted, Summary] | None = None
        self._in_memory = points.in_memory if isinstance(points, Input) else _DEFAULT_IN_MEMORY

    def __getstate__(self) -> dict[str, Any]:
        resources = replace(self.resources, scheduler=address_of(self.resources.scheduler))
        return vars(self) | {"resources": resources, "progress": None}

    @property
    def files(self) -> tuple[Path, ...]:
        """The input files, which no output may overwrite."""
        return self._points.files + source_paths(*self.options.layers)

    @property
    def makes_many(self) -> bool:
        points = self._points
        return points.subject.many.is_given if isinstance(points, Input) else points.readings is not None

    def like_input(self, source: Source, value: str, reading: PointOptions) -> Input:
        """Return the input of another survey of the same value, which has no covariates."""
        covariates = open_covariates(CovariateChoice(), reading.rules)
        return Input(source, value, reading, covariates, Subject(self.options.kind), self._in_memory)

    def require_one_model(self, what: str) -> None:
        """Refuse the work that `what` names, unless the run fits a single estimator."""
        if self.makes_many or self.options.kind in ("direction", "class"):
            cause = "many maps" if self.makes_many else f"`kind={self.options.kind!r}`, which has several"
            raise ParameterError(f"{what} describes one map's single model, and cannot go with {cause}.")

    @property
    def survey(self) -> Survey:
        if isinstance(self._points, Input):
            with using_resources(self.resources.threads, self.progress):
                self._points, self.options = with_meaning(self._points.survey(self.options), self.options)
        return self._points

    def complete(self) -> tuple[Fitted, Summary]:
        """Fit the models, unless that has been done, and issue the warnings."""
        if self._outcome is None:
            with (
                connected(self.resources.scheduler),
                using_resources(self.resources.threads, self.progress),
                threads_for_fitting(),  # threadpoolctl may ignore a limit that a worker thread sets.
            ):
                issue_warnings(self.survey.warnings)
                fitted = fit_models(self.survey, self.options)
                self._points, self._outcome = fitted.survey, (fitted, summarise(fitted))
        return self._outcome

    @property
    def fitted(self) -> Fitted:
        return self.complete()[0]

    @property
    def summary(self) -> Summary:
        return self.complete()[1]

    @contextmanager
    def mapping(self, progress: Progress | None) -> Iterator[Fitted]:
        """Yield the fit, and apply the run's threads and Dask cluster to the predictions within the block."""
        fitted = self.fitted
        with (
            using_resources(self.resources.threads, progress, by_tile=True),
            connected(self.resources.scheduler),
        ):
            yield fitted
