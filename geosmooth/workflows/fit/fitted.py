"""Fitting the models of a run: one for each map or one for all dates, with a surface for each component."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import starmap
from typing import Any

import numpy as np

from geosmooth.adapters.many.readings import Readings
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.engine.core.distribution import Estimate
from geosmooth.engine.core.execution import Item, Result, in_parallel, report
from geosmooth.engine.estimator import Estimator
from geosmooth.errors import FitWarning, GeosmoothError
from geosmooth.outputs.layers import Axis
from geosmooth.workflows.assess.assessment import Findings, joint_findings
from geosmooth.workflows.fit.meaning import options_of_field
from geosmooth.workflows.fit.model import ModelOptions
from geosmooth.workflows.fit.series import fit_shared, obstacle_to_sharing
from geosmooth.workflows.fit.surfaces import SurfaceFit, fit_estimator
from geosmooth.workflows.kinds.kind import Checked, Kind, Results
from geosmooth.workflows.predict.patches import Patches
from geosmooth.workflows.predict.plausibility import Extremes
from geosmooth.workflows.predict.predictor import Predictor
from geosmooth.workflows.predict.sites import Locator
from geosmooth.workflows.predict.surfaces import Model

# A gap between the mean chance and the share of exceeding points is reported if it passes both of these.
_NOTABLE_GAP, _STANDARD_ERRORS = 0.1, 3.0
_OFTEN_EQUAL = 0.02  # With fewer ties, rounding moves a chance of exceeding by less than about 1%.


@dataclass(frozen=True, eq=False)
class ModelFit:
    """A `model`, with the fit to each of its `components`, and what the fit found.

    `checked` holds its measurements with their left-out results. In a run with many maps, `measurements` are
    their positions among all.
    """

    model: Model
    components: tuple[SurfaceFit, ...]
    checked: Checked
    findings: Findings
    measurements: Indices | None = None

    def z_scores(self) -> Results:
        return {"z": self.model.kind.z_scores(self.checked, self.components[0].z_scores)}

    def fitted_results(self) -> Results:
        """Return the map at each measurement. Its bounds are not computed."""
        unknown = [np.full(len(self.checked.values), np.nan)] * 3
        on_map = [Estimate(each.fitted_values(), *unknown) for each in self.components]
        return self.model.kind.results_of(on_map, self.components[0].survey.map_of)


@dataclass(frozen=True, eq=False)
class Fitted:
    """The fitted models of a run, with their measurements.

    `problems` says why some of many maps could not be made, by their positions. `reason` says why the others
    were fitted one by one, and is None for a single map or a series with one model.
    """

    survey: Survey
    options: ModelOptions
    fits: tuple[ModelFit, ...]
    problems: dict[int, str]
    reason: str | None = None
    patches: Patches | None = None

    @property
    def kind(self) -> Kind:
        return self.fits[0].model.kind

    @property
    def estimator(self) -> Estimator:
        """The estimator of a run that has only one."""
        return self.fits[0].model.estimators[0]

    @property
    def mapped(self) -> list[int]:
        """The positions of the maps that were made."""
        return [position for position in self.predictor.maps if position not in self.problems]

    def sliced(self, wanted: Any) -> Fitted:
        """Return the fit with the maps that the option `slices` gives. None keeps those that it has."""
        return self if wanted is None else self._for(self.survey.sliced(wanted))

    def unsliced(self) -> Fitted:
        """Return the fit for targets that have depths of their own."""
        return self._for(
            replace(self.survey, depths=self.survey.depths and replace(self.survey.depths, edges=None))
        )

    def _for(self, survey: Survey) -> Fitted:
        (fit,) = self.fits
        surfaces = tuple(each.sliced(survey.slices) for each in fit.model.surfaces)
        model = replace(fit.model, maps=range(len(survey.by_map)), surfaces=surfaces)
        return replace(self, survey=survey, fits=(replace(fit, model=model),))

    @cached_property
    def predictor(self) -> Predictor:
        axis, locator = _axis_of(self.survey), Locator(self.survey.points.crs, self.survey.frame)
        models = tuple(each.model for each in self.fits)
        is_fine = self.options.is_of_numbers and any(starmap(_is_too_fine, self.survey.value_ranges.values()))
        return Predictor(models, axis, frozenset(self.problems), locator, self.patches, is_fine=is_fine)

    @cached_property
    def checked(self) -> Checked:
        """All measurements, with their left-out results. Those of a map that failed are NaN."""
        return Checked(
            self.survey.values,
            self._gathered(each.checked.results for each in self.fits),
            self.survey.qualifiers.sides,
        )

    @cached_property
    def z_scores(self) -> Floats:
        return self._gathered(in_parallel(ModelFit.z_scores, self.fits))["z"]

    @cached_property
    def blunders(self) -> Flags:
        """Which measurements were left out of their fits as blunders."""
        return (
            self._gathered({"blunder": each.components[0].blunders.astype(float)} for each in self.fits)[
                "blunder"
            ]
            == 1
        )

    def extremes(self) -> Extremes:
        """Return a new record of the extreme predictions, for one job."""
        is_settled = self.options.is_default or math.isfinite(self.options.limits().low)
        of_open_sign = {
            self.survey.name_of(each.model.maps.start)
            for each in self.fits
            if each.components[0].is_sign_open
        }
        return Extremes(self.survey, self.options.is_of_numbers, is_settled, of_open_sign)

    def fitted_results(self) -> Results:
        return self._gathered(in_parallel(ModelFit.fitted_results, self.fits))

    def _gathered(self, of_fits: Iterable[Results]) -> Results:
        """Join the results at each model's measurements into those at all measurements."""
        whole: Results = {}
        for fit, results in zip(self.fits, of_fits, strict=True):
            if fit.measurements is None:
                return results
            for name, cells in results.items():
                if name not in whole:
                    whole[name] = np.full((*cells.shape[:-1], len(self.survey.values)), np.nan)
                whole[name][..., fit.measurements] = cells
        return whole

    def threshold_warnings(self, threshold: float) -> list[FitWarning]:
        """Warn if the chances at left-out points do not add up to the share that exceeds the threshold."""
        by_quantity: dict[str, list[Floats]] = {}
        for fit in self.fits if self.options.is_of_numbers else ():
            if (found := fit.components[0].chances_above(fit.model.unrounded(threshold))) is not None:
                pairs = np.array([found.results["prediction"], _exceed(found, threshold)])
                by_quantity.setdefault(self.survey.name_of(fit.model.maps.start), []).append(pairs)
        warnings = []
        for name, parts in by_quantity.items():
            pairs = np.hstack(parts)
            if np.isnan(pairs[1]).any():  # The measurements that can tell are not a fair sample.
                continue
            expected, observed = np.nanmean(pairs, axis=1)
            std_error = np.sqrt(expected * (1 - expected) / pairs.shape[1])
            if abs(expected - observed) > max(_NOTABLE_GAP, _STANDARD_ERRORS * std_error):
                field = f' for "{name}"' if self.survey.has_fields else ""
                message = (
                    f"Do not trust the chances of exceeding {threshold:.10g}{field}: at left-out points they "
                    f"average {expected:.0%}, but {observed:.0%} of the points exceed it. That happens where "
                    "many values are equal, as with zeros. Add a column that says whether each point exceeds "
                    "it, and map that with `kind='presence'`."
                )
                warnings.append(FitWarning(message))
        return warnings


def _axis_of(survey: Survey) -> Axis | None:
    steps, depths = survey.axis, survey.depths
    if steps is None or depths is None:
        return None if steps is None else Axis(steps.dimension, steps.names, steps.coordinates)
    attributes = {
        "axis": "Z",
        "positive": "up" if depths.are_heights else "down",
        "long_name": "middle of the slice",
    }
    attributes |= {"units": depths.unit} if depths.unit else {}
    return Axis(steps.dimension, steps.names, steps.coordinates, attributes, depths.as_given(depths.slices))


def _exceed(checked: Checked, threshold: float) -> Floats:
    """Return 1 for each measurement above the threshold, and NaN for a bound that leaves this open."""
    sides = np.zeros(len(checked.values)) if checked.sides is None else checked.sides
    is_open = sides * (threshold - checked.values) > 0
    return np.where(is_open, np.nan, (checked.values > threshold) | (sides > 0))


def fit_models(survey: Survey, options: ModelOptions) -> Fitted:
    """Fit and cross-validate the survey's one map, or all of its maps."""
    if (readings := survey.readings) is None:
        return _fit_single(survey, options)
    if not readings.axis.is_time:
        return _fit_separately(survey, readings, options, "Each field has a model of its own.")
    if obstacle := obstacle_to_sharing(survey, readings, options):
        return _fit_separately(
            survey, readings, options, f"Each date was fitted on its own, since {obstacle}."
        )
    kept = np.flatnonzero(~np.isin(readings.maps, list(readings.problems)))
    fit_surface = partial(fit_shared, readings=readings.only(kept))
    own = survey if len(kept) == len(survey.values) else survey.measurements(kept)
    fit = _fit_model(own, options, range(len(readings.axis)), fit_surface)
    return Fitted(survey, options, (replace(fit, measurements=kept),), readings.problems)


def _fit_single(survey: Survey, options: ModelOptions) -> Fitted:
    fit = _fit_model(survey, options, range(len(survey.by_map)), fit_estimator)
    if not survey.is_sampled:
        return Fitted(survey, options, (fit,), {})
    fitted = Fitted(fit.components[0].survey, options, (fit,), {})  # The fit may have drawn another sample.
    fitted.predictor.prepared().warm_up()
    patches = Patches.of(fitted.survey, fitted.estimator, options.intervals(), options.limits())
    return replace(fitted, patches=patches)


def _fit_separately(survey: Survey, readings: Readings, options: ModelOptions, reason: str) -> Fitted:
    """Fit a model to each map, as a single run would. If every fit fails, raise the first error."""

    def fit_one(position: int) -> ModelFit | GeosmoothError:
        try:
            own = survey.of_map(position)
            fit = _fit_model(
                own, options_of_field(survey, position, options), range(position, position + 1), fit_estimator
            )
        except GeosmoothError as error:
            return error
        chosen = readings.by_map[position]
        findings = replace(fit.findings, warnings=(*own.warnings, *fit.findings.warnings))
        return replace(fit, findings=findings, measurements=chosen[np.isin(readings.rows[chosen], own.used)])

    positions = [position for position in range(len(readings.axis)) if position not in readings.problems]
    outcomes = dict(zip(positions, _each_in_parallel(fit_one, positions, "Fitting the maps"), strict=True))
    errors = {position: each for position, each in outcomes.items() if isinstance(each, GeosmoothError)}
    if len(errors) == len(outcomes):
        raise errors[positions[0]]
    fits = tuple(each for each in outcomes.values() if isinstance(each, ModelFit))
    problems = readings.problems | {position: str(error) for position, error in errors.items()}
    return Fitted(survey, options, fits, problems, reason)


def _fit_model(
    survey: Survey,
    options: ModelOptions,
    maps: range,
    fit_surface: Callable[[Survey, ModelOptions], SurfaceFit],
) -> ModelFit:
    """Fit a surface to each component of the values, and calibrate the kind on the left-out points."""
    name, values = survey.value_name, survey.values
    options.limits().check(name, *survey.value_range)
    kind, of_numbers = (
        options.kind_of_value(survey.classes).for_values(name, values),
        replace(options.for_components(), value_name=name),
    )
    components = kind.components(values)
    surveys = [survey if own is values else replace(survey, values=own) for own in components.values()]
    if len(surveys) == 1:  # A single fit reports its own stages.
        fits = [fit_surface(surveys[0], of_numbers)]
        values = fits[0].survey.values
    else:
        fits = _each_in_parallel(lambda own: fit_surface(own, of_numbers), surveys, "Fitting the models")
    left_out = [each.left_out for each in fits]
    kind = kind.learnt(values, lambda: left_out, fits[0].survey.map_of)
    sides, findings = survey.qualifiers.sides, fits[0].findings
    checked = Checked(values, kind.results_of(left_out, fits[0].survey.map_of), sides)
    if not options.is_of_numbers:
        by_name = dict(zip(components, (each.findings for each in fits), strict=True))
        findings = joint_findings(kind, name, checked, by_name)
    levels = (
        _coarse_levels(values if sides is None else values[sides == 0])
        if options.is_default and options.is_of_numbers
        else ()
    )
    model = Model(maps, kind, tuple(each.surface for each in fits), survey.covariates, levels)
    return ModelFit(model, tuple(fits), checked, findings)


def _coarse_levels(values: Floats) -> tuple[float, ...]:
    """Return the distinct values if two readings are often equal, as counts are, and otherwise none."""
    levels, counts = np.unique(values, return_counts=True)
    of_others = counts[levels != 0]
    chance_of_a_tie = (of_others * (of_others - 1.0)).sum() / max(of_others.sum() ** 2, 1)
    return tuple(levels.tolist()) if chance_of_a_tie > _OFTEN_EQUAL else ()


def _is_too_fine(low: float, high: float) -> bool:
    """Return whether single precision has under a thousand steps from the lowest value to the highest."""
    return bool(low < high < low + 1000 * float(np.spacing(np.float32(max(-low, high)))))


def _each_in_parallel(work: Callable[[Item], Result], items: Sequence[Item], stage: str) -> list[Result]:
    results = []
    report(stage, 0.0)
    with closing(in_parallel(work, items)) as outcomes:
        for outcome in outcomes:
            results.append(outcome)
            report(stage, len(results) / len(items))
    return results
