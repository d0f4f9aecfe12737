"""Settling what kind of value a survey holds, and what its limits are, where the user has not said."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geosmooth.adapters.points.implied_kinds import ask_about_kind, evident_top, named_top
from geosmooth.adapters.rasters.contents import cells_around, class_count, skips_steps
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.core.arrays import Floats
from geosmooth.workflows.fit.model import ModelOptions


def with_meaning(survey: Survey, options: ModelOptions) -> tuple[Survey, ModelOptions]:
    """Keep a share within its limits, with a note. Stop if the values look like directions or classes."""
    if options.kind is not None or options.bounds is not None:
        return survey, options
    points, settled = survey.points, options
    quantities = list(enumerate(survey.by_map)) if survey.has_fields else [(0, np.arange(len(survey.values)))]
    for position, own in (each for each in quantities if len(each[1])):
        name, values, rows = survey.name_of(position), survey.values[own], survey.rows[own]
        ask_about_kind(name, values, points.x[rows], points.y[rows], _is_classed_raster(survey))
        if top := _top(name, values, survey.value_ranges[name], options):
            other = "presence" if np.isin(values, (0, 1)).all() else "number"
            advice = f"To map it otherwise, give `kind={other!r}`."
            points = points.noted(f'"{name}" was taken as a share, and kept within 0 to {top}. {advice}')
            settled = options if survey.has_fields else replace(options, bounds=(0, top))
    return replace(survey, points=points), settled


def options_of_field(survey: Survey, position: int, options: ModelOptions) -> ModelOptions:
    """Return the options for one of many maps. Each field has limits of its own."""
    if options.kind is not None or options.bounds is not None or not survey.has_fields:
        return options
    name = survey.name_of(position)
    top = _top(name, survey.values[survey.by_map[position]], survey.value_ranges[name], options)
    return replace(options, bounds=(0, top)) if top else options


def _top(name: str, values: Floats, ends: tuple[float, float], options: ModelOptions) -> int | None:
    """Return the upper limit of a share. A named method keeps to its formula unless the name shows one."""
    return named_top(name, *ends) or (evident_top(values, *ends) if options.is_default else None)


def _is_classed_raster(survey: Survey) -> bool:
    if (cells := survey.points.cells) is None:
        return False
    window = cells_around(cells.raster, *cells.skeleton[:2])
    return class_count(window) > 2 and skips_steps(window)
