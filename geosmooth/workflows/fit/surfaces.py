"""Fitting one estimator to the plain numbers of a survey, and cross-validating it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from geosmooth.adapters.covariates.collection import ELEVATION
from geosmooth.adapters.surveys.secondary import Secondary
from geosmooth.adapters.surveys.streaming import spread_sample
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.automatic.estimator import Automatic
from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.engine.core.distribution import Estimate
from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.engine.core.near_repeats import merge_near_repeats
from geosmooth.engine.core.profiles import in_profiles, usual_thickness
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.survey_lines import connected, numbered_lines
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.wrappers.pinned import unpinned
from geosmooth.engine.methods.wrappers.transformed import Transformed
from geosmooth.engine.validation.cross_validation import validate
from geosmooth.errors import InputError
from geosmooth.workflows.assess.assessment import Findings, findings_of
from geosmooth.workflows.execution.resources import threads_for_fitting
from geosmooth.workflows.fit.model import ModelOptions
from geosmooth.workflows.fit.terrain import terrain_of
from geosmooth.workflows.kinds.kind import Checked
from geosmooth.workflows.predict.in_depth import DepthSurface
from geosmooth.workflows.predict.patches import check_by_parts
from geosmooth.workflows.predict.surfaces import EstimatorSurface, Surface


@dataclass(frozen=True, eq=False)
class SurfaceFit(ABC):
    """A `surface`, the `survey` that it was fitted to, and its `left_out` estimates there."""

    survey: Survey
    surface: Surface
    left_out: Estimate
    findings: Findings

    @property
    @abstractmethod
    def is_sign_open(self) -> bool:
        """Whether the default found no value below zero, and nothing to say that there can be none."""

    @property
    def blunders(self) -> Flags:
        """Which measurements the fit left out."""
        return np.zeros(len(self.survey.values), dtype=bool)

    @abstractmethod
    def z_scores(self) -> Floats:
        """Return each left-out error, in units of the expected error."""

    @abstractmethod
    def fitted_values(self) -> Floats:
        """Return the map at each measurement."""

    @abstractmethod
    def chances_above(self, threshold: float) -> Checked | None:
        """Return measurements, with the left-out chance that each exceeds the threshold as its prediction."""


@dataclass(frozen=True, eq=False)
class EstimatorFit(SurfaceFit):
    surface: EstimatorSurface
    compute_z_scores: Callable[[], Floats]

    @property
    def is_sign_open(self) -> bool:
        return isinstance(estimator := unpinned(self.surface.estimator), Automatic) and estimator.is_sign_open

    @property
    def blunders(self) -> Flags:
        return self.surface.estimator.blunders

    def z_scores(self) -> Floats:
        return self.compute_z_scores()

    def fitted_values(self) -> Floats:
        return self.surface.limits.clip(self.surface.estimator.fitted_values())

    def chances_above(self, threshold: float) -> Checked | None:
        estimator, options = self.surface.estimator, self.surface.options
        if options is None or options.kind != "prediction":  # Measurements can check only their own chances.
            options = IntervalOptions()
        if (left_out := estimator.interval_model(options).left_out()) is None:
            return None
        chances = left_out.within(self.surface.limits).chance_above(threshold)
        return Checked(estimator.sample.values, {"prediction": chances}, estimator.sample.sides)


def fit_estimator(survey: Survey, options: ModelOptions) -> EstimatorFit:
    """Fit the estimator that the options describe, and cross-validate it."""
    options = replace(options, has_secondary=bool(survey.secondaries))
    intervals, limits = options.intervals(), options.limits()
    check_by_parts(survey, options.estimator())
    with threads_for_fitting():
        sample, notes = sample_of(survey, options.exact)
        estimator = options.estimator_for(sample)
        sample, scale = placed_in_depth(estimator, sample, options)
        estimator.fit_sample(sample)
        if survey.store is not None and math.isinf(estimator.reach()):
            # Every point counts everywhere, so there can be no parts. Refit to a sample from all over.
            survey = spread_sample(survey, survey.store)
            sample, notes = sample_of(survey)
            estimator.fit_sample(sample)
        of_intervals = () if intervals is None else estimator.interval_model(intervals).approximations
        validation = options.validation(estimator)
        held_out = validate(estimator, validation, intervals)
        held_out = replace(held_out, estimate=held_out.estimate.within(limits))
        findings = findings_of(survey, sample, estimator, held_out, validation.scheme)
    findings = replace(findings, approximations=(*notes, *findings.approximations, *of_intervals))
    if scale is not None:
        findings = replace(findings, parameters=findings.parameters | {"vertical_scale": scale})
    surface = surface_of(survey, EstimatorSurface(estimator, intervals, limits), scale)
    return EstimatorFit(survey, surface, held_out.estimate, findings, held_out.z_scores)


def placed_in_depth(
    estimator: Estimator, sample: Sample, options: ModelOptions
) -> tuple[Sample, float | None]:
    """Return the sample as the estimator takes it, and the vertical scale of a named method in depth."""
    if sample.depths is None:
        return sample, None
    if sample.locations.dimensions > 2 and not estimator.takes_depths:
        raise InputError(
            "Only the default method takes depths together with `within` or `barriers`, or with longitudes "
            "and latitudes that span a continent. Leave `method` out."
        )
    return estimator.in_depth(sample, options.vertical_scale)


def surface_of(survey: Survey, plain: EstimatorSurface, scale: float | None) -> EstimatorSurface:
    """Return the surface with any slices in depth. True heights above the DEM are in the air."""
    if survey.depths is None:
        return plain
    dem = survey.covariates.spans.get(ELEVATION) if survey.depths.are_heights else None
    needs_layers = scale is not None or isinstance(plain.estimator, Transformed)
    thickness = usual_thickness(survey.depths.intervals[survey.used]) if needs_layers else None
    return DepthSurface(
        **vars(plain), scale=scale, thickness=thickness, ground=dem and dem.start, slices=survey.slices
    )


def sample_of(survey: Survey, is_exact: bool = False) -> tuple[Sample, tuple[str, ...]]:
    """Return the survey as the engine's `Sample`, and a note if nearly coincident points were merged."""
    sample = Sample.of(survey.frame.place(survey.x, survey.y), survey.values, survey.covariate_values)
    sample, notes = _on_lines(sample, survey, survey.used), tuple[str, ...]()
    if survey.depths is not None:
        sample = in_profiles(sample, survey.depths.intervals[survey.used])
    elif not is_exact and survey.line_numbers is None:
        sample, notes = merge_near_repeats(sample)
    return replace(
        sample,
        sides=survey.qualifiers.sides,
        errors=survey.qualifiers.errors,
        terrain=terrain_of(survey),
        whole_extremes=survey.value_range if survey.is_sampled else None,
        derived_covariates=survey.covariates.derived_count,
        secondaries=tuple(_secondary_sample(survey, each, sample) for each in survey.secondaries),
    ), notes


def _on_lines(sample: Sample, survey: Survey, rows: Indices) -> Sample:
    """Return the sample of these rows with the survey lines that the user gave, if each row has one."""
    numbers = survey.river.section_of if survey.river else None
    numbers = numbers if survey.line_numbers is None else survey.points.line_of
    if numbers is not None:  # A point off the lines is left out on its own.
        return sample.on_lines(
            _joined(sample, np.where(numbers[rows] < 0, numbers.max() + 1 + rows, numbers[rows]))
        )
    labels = survey.line_labels(rows)
    if labels is not None and (labels != "").all():
        return sample.on_lines(numbered_lines(labels, len(sample), f'`line` "{survey.reading.line}"'))
    # Points that lie in rows along breaklines share the ground's shape, and no error.
    has_breaklines = survey.lines is not None and survey.lines.shore is None
    return sample if survey.may_have_lines and not has_breaklines else sample.on_lines(None)


def _joined(sample: Sample, lines: Indices) -> Indices:
    """Return one number for the pieces of a line that share their ends, unless most form one network."""
    first = int(lines.max()) + 1
    joined = connected(first + len(sample.locations), lines, first + sample.location_of)[lines]
    return joined if 2 * np.bincount(joined).max() < len(lines) else lines


def _secondary_sample(survey: Survey, secondary: Secondary, main: Sample) -> Sample:
    """Return one secondary value. A row with both values lies where `main` has put it."""
    places = survey.frame.place(survey.points.x[secondary.rows], survey.points.y[secondary.rows])
    in_secondary, in_main = secondary.shared_with(survey.used)
    places[in_secondary] = main.sites.coordinates[in_main]
    sample = _on_lines(
        Sample.of(places, secondary.values, secondary.covariate_values), survey, secondary.rows
    )
    return replace(
        sample, sides=secondary.qualifiers.sides, derived_covariates=survey.covariates.derived_count
    )
