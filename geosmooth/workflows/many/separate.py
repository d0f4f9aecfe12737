"""Fitting each of many maps on its own, as a single run would."""

from __future__ import annotations

import warnings
from contextlib import closing

import numpy as np

from geosmooth.adapters.many.survey import ManySurvey
from geosmooth.engine.core.execution import in_parallel, report
from geosmooth.errors import GeosmoothError, GeosmoothWarning
from geosmooth.workflows.fit.model import ModelOptions
from geosmooth.workflows.fit.run import fit_survey
from geosmooth.workflows.many.fitted import AtReadings, Models
from geosmooth.workflows.many.predictors import SeparatePredictor
from geosmooth.workflows.many.summary import MapSummary
from geosmooth.workflows.maps import Maps
from geosmooth.workflows.predict.predictor import LAYERS, Predictor


def fit_separately(survey: ManySurvey, model: ModelOptions, explanation: str) -> Models:
    """Fit a model to each map. If every fit fails, raise the first error."""
    at_readings = AtReadings.blank(len(survey.readings.values))

    def fit_one(position: int) -> Maps | GeosmoothError:
        try:
            fit = fit_survey(survey.of_map(position), model)
        except GeosmoothError as error:
            return error
        readings, held_out = survey.by_map[position], fit.predictor.held_out
        for layer in LAYERS:
            getattr(at_readings.held_out, layer)[readings] = getattr(held_out.estimate, layer)
        at_readings.z_scores[readings] = held_out.z_scores()
        at_readings.fitted[readings] = fit.predictor.limits.clip(fit.predictor.estimator.fitted_values())
        return fit

    positions = np.setdiff1d(np.arange(len(survey.axis)), list(survey.problems)).tolist()
    predictors: list[Predictor | None] = [None] * len(survey.axis)
    maps, errors, times = {}, {}, survey.axis.times
    with warnings.catch_warnings(), closing(in_parallel(fit_one, positions)) as outcomes:
        warnings.simplefilter("ignore", GeosmoothWarning)  # They are issued later, with their maps' names.
        for done, (position, outcome) in enumerate(zip(positions, outcomes, strict=True), 1):
            if isinstance(outcome, GeosmoothError):
                errors[position] = outcome
            else:
                predictors[position], summary = outcome.predictor, outcome.summary
                maps[position] = MapSummary(
                    name=survey.axis.names[position],
                    time=times[position],
                    points=summary.points.used,
                    cv=summary.cv,
                    method=summary.method,
                    parameters=summary.parameters,
                    explanation=summary.explanation,
                    warnings=summary.warnings,
                )
            report("Fitting the maps", done / len(positions))
    if not maps:
        raise errors[positions[0]]
    problems = {position: str(error) for position, error in errors.items()}
    return Models(
        SeparatePredictor(tuple(predictors)),
        at_readings,
        maps,
        problems,
        "separate",
        explanation,
        summary.interval,
    )
