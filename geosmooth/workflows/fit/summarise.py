"""Summing up the fitted models of a run, and issuing their warnings."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from geosmooth.adapters.covariates.collection import ELEVATION, some_of
from geosmooth.adapters.many.readings import Readings
from geosmooth.adapters.surveys.secondary import Secondary
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.automatic.explanation import ERRORS_UNUSED
from geosmooth.errors import DataWarning, FitWarning, GeosmoothWarning
from geosmooth.workflows.assess.assessment import Findings
from geosmooth.workflows.assess.stations import fault_warnings, station_summaries
from geosmooth.workflows.execution.resources import issue_warnings
from geosmooth.workflows.fit.fitted import Fitted
from geosmooth.workflows.many_summary import ManySummary, MapSummary
from geosmooth.workflows.predict.patches import sampling_notes
from geosmooth.workflows.summary import (
    ClassUsed,
    Coordinates,
    DepthUsed,
    PointCounts,
    SecondaryUsed,
    Summary,
    TechnicalNote,
)

_MOST_WARNINGS = 10  # Of each kind about single maps. The summary's list of maps has all those of the fit.
_FEWEST_IN_A_CLASS = 5  # A class with fewer points gets a note.


def summarise(fitted: Fitted) -> Summary:
    """Return the summary, and issue the warnings of the fit. Those of the survey have been issued before."""
    survey, kind, findings = fitted.survey, fitted.kind, fitted.fits[0].findings
    if fitted.reason is not None:
        explanation = f"{kind.explanation} {fitted.reason}".strip()
        findings = Findings("separate", {}, findings.cv, explanation)
    secondary_only = len(survey.all_rows) - len(survey.used)
    used = survey.count + secondary_only
    classes = kind.classes_used(fitted.checked)
    secondaries = tuple(_secondary_used(survey, each) for each in survey.secondaries)
    units = {survey.units.get(survey.name_of(position)) for position in fitted.mapped}
    summary = Summary(
        value=survey.value_name,
        method=findings.method,
        parameters=findings.parameters,
        points=PointCounts(used + sum(survey.left_out.values()), used, survey.left_out),
        cv=findings.cv,
        interval=kind.interval,
        coordinates=Coordinates.of(survey.points.crs, survey.points.columns, survey.frame),
        covariates={each.name: each.source for each in survey.covariates.members},
        covariate_ranking=findings.covariate_ranking,
        explanation=findings.explanation,
        candidates=findings.candidates,
        statistics=findings.statistics,
        assumptions=survey.points.table.origin.notes,
        approximations=(
            *sampling_notes(survey, fitted.patches),
            *_notes(findings, classes),
            *_qualifier_notes(survey, findings),
        ),
        warnings=(*map(str, survey.warnings), *issue_warnings(findings.warnings)),
        recoded=survey.recoded,
        secondary=next(iter(secondaries), None),
        secondaries=secondaries,
        secondary_only=secondary_only,
        kind=kind.name,
        bounds=fitted.options.limits().as_list(),
        classes=classes,
        depth=_depth_used(fitted),
        censored=0 if survey.qualifiers.sides is None else int(np.count_nonzero(survey.qualifiers.sides)),
        units=fitted.options.units or (units.pop() if len(units) == 1 else None),
    )
    return summary if survey.readings is None else _with_each_map(summary, fitted, survey.readings)


def _notes(findings: Findings, classes: Sequence[ClassUsed]) -> Iterator[str]:
    yield from findings.approximations
    if findings.optimism > 1:
        rise = findings.optimism - 1
        yield TechnicalNote(f"The errors were raised by {rise:.1%}, since the fit was tuned on these points.")
    if rare := [each.name for each in classes if each.points < _FEWEST_IN_A_CLASS]:
        names = some_of(rare, quoted=True)
        yield f"With fewer than {_FEWEST_IN_A_CLASS} points, the chances of {names} are rough."


def _depth_used(fitted: Fitted) -> DepthUsed | None:
    if (depths := fitted.survey.depths) is None:
        return None
    own, profiles = depths.as_given(depths.intervals[fitted.survey.used]), fitted.estimator.sample.profiles
    extent = float(own.min()), float(own.max())
    return DepthUsed(
        depths.columns, depths.are_heights, depths.unit, extent, len(np.unique(np.asarray(profiles)))
    )


def _qualifier_notes(survey: Survey, findings: Findings) -> Iterator[str]:
    if survey.qualifiers.sides is not None:
        yield (
            "A limit counts in the scores by how far the map lies on its wrong side, so the true errors are "
            "larger. Pictures show a limit as a triangle."
        )
    if survey.depths is not None and survey.depths.are_heights and ELEVATION not in survey.covariates.spans:
        yield "Each slice is mapped whole. To leave out what lies above the ground, give `dem`."
    if (errors := survey.qualifiers.errors) is not None and ERRORS_UNUSED not in map(str, findings.warnings):
        yield (
            f'The errors in "{survey.reading.error}", from {errors.min():.3g} to {errors.max():.3g}, were '
            "added to the noise. A prediction interval is for a measurement with an average error."
        )


def _secondary_used(survey: Survey, secondary: Secondary) -> SecondaryUsed:
    is_shared = np.isin(survey.rows, secondary.rows)
    pairs = np.array(
        [secondary.values[np.searchsorted(secondary.rows, survey.rows[is_shared])], survey.values[is_shared]]
    )
    correlation = None
    has_one_scale = not (survey.has_fields or survey.classes)
    if has_one_scale and is_shared.sum() > 2 and np.ptp(pairs, axis=1).all():
        correlation = float(np.corrcoef(pairs)[0, 1])
    alone = len(np.setdiff1d(secondary.rows, survey.used))
    return SecondaryUsed(secondary.name, len(secondary.rows), alone, correlation)


def _with_each_map(summary: Summary, fitted: Fitted, readings: Readings) -> ManySummary:
    """Add the scores of each map, and for dates those of each station, and issue the warnings about them."""
    survey, kind, axis = fitted.survey, fitted.kind, readings.axis
    maps = tuple(_map_summaries(fitted, readings))
    problems = [(each.name, each.problem) for each in maps if each.problem]
    cautions = [(each.name, text) for each in maps for text in each.warnings]
    warnings = grouped(problems, "There is no map for {}.", DataWarning) + grouped(
        cautions, "For {}:", FitWarning
    )
    many = replace(ManySummary(**vars(summary)), cv=None, dimension=axis.dimension, maps=maps)
    if axis.is_time:
        # No class is higher than another, so no station can be persistently off.
        z_scores = np.full(len(survey.values), np.nan) if survey.classes else fitted.z_scores
        stations = station_summaries(survey, readings, kind.errors(fitted.checked), z_scores)
        warnings += fault_warnings(stations, survey.stations.column)
        many = replace(many, cv=kind.scores(fitted.checked, summary.cv.scheme), stations=stations)
    return replace(many, warnings=summary.warnings + issue_warnings(warnings))


def _map_summaries(fitted: Fitted, readings: Readings) -> Iterator[MapSummary]:
    fit_of = {position: fit for fit in fitted.fits for position in fit.model.maps}
    for position, (name, time) in enumerate(zip(readings.axis.names, readings.axis.times, strict=True)):
        own = readings.by_map[position]
        if position in fitted.problems:
            yield MapSummary(name, time, len(own), problem=fitted.problems[position])
            continue
        found = fit_of[position].findings
        if fitted.reason is None:
            scores = fitted.kind.scores(fitted.checked.only(own), found.cv.scheme)
            yield MapSummary(name, time, len(own), scores)
        else:
            points, explanation = len(fit_of[position].checked.values), found.explanation
            warnings = tuple(map(str, found.warnings))
            yield MapSummary(
                name, time, points, found.cv, None, found.method, found.parameters, explanation, warnings
            )


def grouped(
    texts: Iterable[tuple[str, str]], opening: str, category: type[GeosmoothWarning]
) -> list[GeosmoothWarning]:
    """Return a warning for each distinct text about named maps. Their names go into the `opening` words."""
    names: dict[str, list[str]] = {}
    for name, text in texts:
        names.setdefault(text, []).append(name)
    pairs = list(names.items())
    warnings = [
        category(f"{opening.format(some_of(own, quoted=True))} {text}")
        for text, own in pairs[:_MOST_WARNINGS]
    ]
    if unnamed := {name for _, own in pairs[_MOST_WARNINGS:] for name in own}:
        warnings.append(DataWarning(f"There are more such warnings, for {len(unnamed):,} other maps."))
    return warnings
