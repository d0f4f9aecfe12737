"""Reading the points, fitting the estimator, and cross-validating it."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from geosmooth.adapters.covariates.collection import Covariates
from geosmooth.adapters.points.kind_hints import kind_hints
from geosmooth.adapters.points.points import PointOptions
from geosmooth.adapters.points.sources import Source
from geosmooth.adapters.surveys.streaming import read_large_survey, spread_sample
from geosmooth.adapters.surveys.survey import Survey, read_survey
from geosmooth.engine.automatic.estimator import Automatic
from geosmooth.engine.core.arrays import Floats, whole_number
from geosmooth.engine.core.execution import report
from geosmooth.engine.core.near_repeats import merge_near_repeats
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.survey_lines import numbered_lines
from geosmooth.engine.validation.cross_validation import validate
from geosmooth.errors import DataWarning
from geosmooth.workflows.assess.assessment import summarise
from geosmooth.workflows.execution.resources import issue_warnings, threads_for_fitting
from geosmooth.workflows.fit.barriers import with_barriers
from geosmooth.workflows.fit.model import ModelOptions
from geosmooth.workflows.maps import Maps
from geosmooth.workflows.predict.patches import Patches, check_by_parts, has_span, sampling_notes
from geosmooth.workflows.predict.predictor import Predictor

# The default and the lowest value of `in_memory`, the number of points beyond which an input is kept on disk.
_DEFAULT_IN_MEMORY, _FEWEST_IN_MEMORY = 2_000_000, 2000
READING_STAGE = "Reading the points"


def survey_for(
    model: ModelOptions,
    source: Source,
    value: str | None,
    reading: PointOptions,
    covariates: Covariates,
    secondary: str | None,
    in_memory: int | None,
) -> Survey:
    """Read the measurements. A large input is kept on disk, unless the run needs all of it at once."""
    limit = (
        _DEFAULT_IN_MEMORY if in_memory is None else whole_number(in_memory, "`in_memory`", _FEWEST_IN_MEMORY)
    )
    report(READING_STAGE, 0.0)
    estimator = model.estimator(bool(covariates), secondary is not None)
    covariates = replace(covariates, wants_terrain=covariates.wants_terrain and estimator.learns_effects)
    needs_columns = covariates.needs_table or secondary is not None or reading.line is not None
    if (
        needs_columns
        or model.has_obstacles
        or has_span(estimator)
        or (covariates and not isinstance(estimator, Automatic))
    ):
        survey = read_survey(source, value, reading, covariates, secondary)
    else:
        survey = read_large_survey(source, value, reading, covariates, limit, partial(report, READING_STAGE))
    report(READING_STAGE, 1.0)
    return with_barriers(survey, model)


def sample_of(survey: Survey) -> tuple[Sample, tuple[str, ...]]:
    """Return the survey as the engine's `Sample`, and a note if nearly coincident points were merged."""
    places = survey.frame.place(survey.x, survey.y)
    sample = Sample.of(places, survey.values, survey.covariate_values)
    if survey.line_labels is not None:
        option = f'`line` "{survey.reading.line}"'
        sample = sample.on_lines(numbered_lines(survey.line_labels, len(sample), option))
    elif not survey.may_have_lines:
        sample = sample.on_lines(None)
    sample, notes = merge_near_repeats(sample)
    whole_extremes = survey.value_range if survey.is_sampled else None
    derived, secondary = survey.covariates.derived_count, _secondary_sample(survey, sample)
    sample = replace(sample, whole_extremes=whole_extremes, derived_covariates=derived, secondary=secondary)
    return sample, notes


def _secondary_sample(survey: Survey, main: Sample) -> Sample | None:
    """Return the survey's secondary value. A row with both values lies where `main` has put it."""
    if (secondary := survey.secondary) is None:
        return None
    places = survey.frame.place(survey.points.x[secondary.rows], survey.points.y[secondary.rows])
    in_secondary, in_main = secondary.shared_with(survey.used)
    places[in_secondary] = main.sites.coordinates[in_main]
    sample = Sample.of(places, secondary.values, secondary.covariate_values)
    return replace(sample, derived_covariates=survey.covariates.derived_count)


def fit_survey(survey: Survey, model: ModelOptions) -> Maps:
    """Fit the model to the survey, cross-validate it, and issue the warnings of both."""
    with threads_for_fitting(len(survey.used)):
        return _fit_and_validate(survey, model)


def hints_on_kind(model: ModelOptions, name: str, values: Floats) -> list[DataWarning]:
    """Return a warning if the values look like another kind, unless the user has said what they are."""
    return kind_hints(name, values) if model.kind is None and model.bounds is None else []


def _fit_and_validate(survey: Survey, model: ModelOptions) -> Maps:
    estimator = model.estimator(bool(survey.covariates), survey.secondary is not None)
    check_by_parts(survey, estimator)
    limits = model.limits()
    limits.check(survey.value_name, *survey.value_range)
    survey_warnings = issue_warnings(
        [*survey.warnings, *hints_on_kind(model, survey.value_name, survey.values)]
    )
    sample, merge_notes = sample_of(survey)
    estimator.fit_sample(sample)
    if survey.store is not None and math.isinf(estimator.reach()):
        # Every point counts everywhere, so the surface cannot be mapped by parts. Refit to a spread sample.
        survey = spread_sample(survey, survey.store)
        sample, merge_notes = sample_of(survey)
        estimator.fit_sample(sample)
    options, validation = model.intervals(), model.validation(estimator)
    intervals = None if options is None else estimator.interval_model(options)
    held_out = validate(estimator, validation, options)
    held_out = replace(held_out, estimate=limits.clip_estimate(held_out.estimate))
    predictor = Predictor(estimator, intervals, survey.points.crs, survey.frame, survey.covariates, held_out)
    predictor = replace(predictor, may_interpolate=estimator.may_interpolate_maps, limits=limits)
    if survey.is_sampled:
        predictor.warm_up()
        predictor = replace(predictor, patches=Patches.of(survey, estimator))
    summary = summarise(survey, sample, predictor, validation)
    notes = sampling_notes(survey, predictor.patches) + merge_notes + summary.approximations
    summary = replace(summary, warnings=survey_warnings + summary.warnings, approximations=notes)
    return Maps(survey, predictor, summary)
