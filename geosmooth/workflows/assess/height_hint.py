"""A hint that a column of heights, which the fit did not use, explains much of its error."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from geosmooth.adapters.surveys.survey import Survey
from geosmooth.adapters.tables.coordinate_columns import words_of
from geosmooth.engine.core.arrays import ranks_of
from geosmooth.engine.estimator import Estimator
from geosmooth.errors import InputError

_HEIGHT = re.compile(r"el|ele|elev|elevation|alt|altitude|height|dem")
_NEIGHBOURS = 6
_NOTABLE_SHARE = 0.3  # Of the errors' variance.
_FEWEST_POINTS, _MOST_POINTS = 30, 5000


def height_hints(survey: Survey, estimator: Estimator) -> Iterator[str]:
    """Yield a note if points that lie higher than their neighbours are predicted too low, or too high."""
    sample, table = estimator.sample, survey.points.table
    if survey.covariates or survey.readings or survey.depths or len(sample.locations) < _FEWEST_POINTS:
        return
    locations, rows = sample.locations, sample.locations.subset(_MOST_POINTS)
    for position, name in enumerate(table.columns):
        if name == survey.value_name or not any(map(_HEIGHT.fullmatch, words_of(name))):
            continue
        try:
            heights = sample.by_location(table.numbers(position, ())[survey.used])
        except InputError:
            continue
        nearest = locations.tree.query(locations.centred[rows], np.arange(2, _NEIGHBOURS + 2))[1]
        rises, errors = (
            heights[rows] - heights[nearest].mean(axis=1),
            sample.by_location(estimator.cv_errors)[rows],
        )
        known = np.isfinite(rises) & (rises != 0) & (errors != 0)
        if known.sum() < _FEWEST_POINTS:
            continue
        share = (
            np.corrcoef(ranks_of(np.argsort(rises[known])), ranks_of(np.argsort(errors[known])))[0, 1] ** 2
        )
        if share > _NOTABLE_SHARE:
            yield (
                f'The column "{name}" explains about {share:.0%} of the error at left-out points. For '
                "a better map, give a raster of the heights with `dem`."
            )
