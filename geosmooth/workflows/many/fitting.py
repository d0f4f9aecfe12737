"""Reading and fitting many maps, and summing up the result."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from geosmooth.adapters.covariates.collection import Covariates, some_of
from geosmooth.adapters.many.survey import ManyOptions, ManySurvey, read_many
from geosmooth.adapters.points.points import PointOptions
from geosmooth.adapters.points.sources import Source
from geosmooth.engine.core.execution import report
from geosmooth.engine.core.limits import Limits
from geosmooth.errors import DataWarning, FitWarning, GeosmoothWarning, InputError, ParameterError
from geosmooth.workflows.assess.assessment import coordinates_of, cv_scores
from geosmooth.workflows.execution.resources import issue_warnings
from geosmooth.workflows.fit.barriers import with_barriers
from geosmooth.workflows.fit.model import ModelOptions
from geosmooth.workflows.fit.run import READING_STAGE, hints_on_kind
from geosmooth.workflows.many.fitted import FittedMany, Models
from geosmooth.workflows.many.separate import fit_separately
from geosmooth.workflows.many.shared import fit_shared, obstacle_to_sharing
from geosmooth.workflows.many.stations import fault_warnings, station_summaries
from geosmooth.workflows.many.summary import ManySummary, MapSummary
from geosmooth.workflows.summary import PointCounts

_MOST_WARNINGS = 10  # Of each kind about single maps. The summary's list of maps has them all.


def many_survey_for(
    model: ModelOptions,
    source: Source,
    value: str | None,
    many: ManyOptions,
    reading: PointOptions,
    covariates: Covariates,
    secondary: str | None,
) -> ManySurvey:
    """Read the measurements of many maps. The terrain is measured only if the models will use it."""
    model.require_numbers("A run with many maps")
    if secondary is not None:
        raise ParameterError("`secondary` goes with one map. Leave it out, or map one `value` at a time.")
    report(READING_STAGE, 0.0)
    survey = read_many(
        source,
        value,
        many,
        reading,
        replace(covariates, wants_terrain=False),
        partial(with_barriers, choice=model),
    )
    survey = _without_impossible_maps(survey, model.limits())
    if len(survey.problems) == len(survey.axis):
        raise InputError(
            f'No {survey.axis.noun} can be mapped. For "{survey.axis.names[0]}": {survey.problems[0]}'
            + (" Check that `time` names the column of the dates." if many.time is not None else "")
        )
    learns_effects = covariates.wants_terrain and model.estimator(bool(covariates)).learns_effects
    if learns_effects and not _shares_a_model(survey, model):
        survey = survey.with_terrain()
    report(READING_STAGE, 1.0)
    return survey


def _without_impossible_maps(survey: ManySurvey, limits: Limits) -> ManySurvey:
    """Return the survey with a problem for each map that has values beyond the limits."""
    readings, problems = survey.readings, dict(survey.readings.problems)
    for position in np.unique(readings.maps[limits.clip(readings.values) != readings.values]).tolist():
        values = readings.values[survey.by_map[position]]
        problems[position] = limits.breach("It", values.min(), values.max())
    return replace(survey, readings=replace(readings, problems=problems))


def _shares_a_model(survey: ManySurvey, model: ModelOptions) -> bool:
    return survey.axis.is_time and obstacle_to_sharing(survey, model) is None


def fit_many(survey: ManySurvey, model: ModelOptions) -> FittedMany:
    """Fit and cross-validate all maps, and issue the warnings."""
    warnings = issue_warnings(survey.shared.warnings)
    if not survey.axis.is_time:
        models = fit_separately(survey, model, "Each field has a model of its own.")
    elif obstacle := obstacle_to_sharing(survey, model):
        models = fit_separately(survey, model, f"Each date was fitted on its own, since {obstacle}.")
    else:
        warnings += issue_warnings(hints_on_kind(model, survey.readings.name, survey.readings.values))
        models = fit_shared(survey, model)
    maps = tuple(_map_summaries(survey, models))
    warnings += issue_warnings(_map_warnings(maps, survey.axis.noun))
    summary = replace(_summary(survey, models, maps, warnings), bounds=model.limits().as_list())
    faults = issue_warnings(fault_warnings(summary.stations, survey.stations.column))
    summary = replace(summary, warnings=summary.warnings + faults)
    return FittedMany(survey, model, models.predictor, models.at_readings, summary)


def _map_summaries(survey: ManySurvey, models: Models) -> Iterator[MapSummary]:
    problems = survey.problems | models.problems
    for position, (name, time) in enumerate(zip(survey.axis.names, survey.axis.times, strict=True)):
        if position in problems:
            yield MapSummary(name, time, len(survey.by_map[position]), problem=problems[position])
        else:
            yield models.maps[position]


def _map_warnings(maps: tuple[MapSummary, ...], noun: str) -> list[GeosmoothWarning]:
    """Return a warning for each problem and each caution, which names all the maps that it applies to."""
    problems = _names_by_text((each.problem, each.name) for each in maps if each.problem)
    cautions = _names_by_text((text, each.name) for each in maps for text in each.warnings)
    warnings: list[GeosmoothWarning] = [
        DataWarning(f"There is no map for {some_of(names, quoted=True)}. {text}")
        for text, names in problems[:_MOST_WARNINGS]
    ]
    warnings += [
        FitWarning(f"For {some_of(names, quoted=True)}: {text}") for text, names in cautions[:_MOST_WARNINGS]
    ]
    if unnamed := {
        name for _, names in problems[_MOST_WARNINGS:] + cautions[_MOST_WARNINGS:] for name in names
    }:
        warnings.append(
            DataWarning(f"The summary's list of maps has more such warnings, for {len(unnamed):,} {noun}s.")
        )
    return warnings


def _names_by_text(pairs: Iterable[tuple[str, str]]) -> list[tuple[str, list[str]]]:
    names: dict[str, list[str]] = {}
    for text, name in pairs:
        names.setdefault(text, []).append(name)
    return list(names.items())


def _summary(
    survey: ManySurvey, models: Models, maps: tuple[MapSummary, ...], warnings: tuple[str, ...]
) -> ManySummary:
    shared, readings, is_time = survey.shared, survey.readings, survey.axis.is_time
    scheme = next(each.cv.scheme for each in maps if each.cv is not None)
    return ManySummary(
        value=readings.name if is_time else some_of(survey.axis.names),
        dimension=survey.axis.dimension,
        method=models.method,
        parameters=models.parameters,
        points=PointCounts(
            len(shared.used) + sum(shared.left_out.values()), len(shared.used), shared.left_out
        ),
        cv=cv_scores(models.at_readings.held_out, readings.values, scheme) if is_time else None,
        interval=models.interval,
        coordinates=coordinates_of(shared),
        covariates={each.name: each.source for each in shared.covariates.members},
        explanation=models.explanation,
        candidates=models.candidates,
        assumptions=shared.points.table.origin.notes,
        approximations=models.notes,
        warnings=warnings,
        recoded=shared.recoded,
        maps=maps,
        stations=station_summaries(survey, models.at_readings) if is_time else (),
    )
