"""Checking the chances of exceeding a threshold at the left-out points."""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.engine.uncertainty.exceedance import chance_above, second_level
from geosmooth.errors import FitWarning
from geosmooth.workflows.predict.predictor import Predictor

# A gap between the mean chance and the share of exceeding points is reported if it passes both of these.
_NOTABLE_GAP, _STANDARD_ERRORS = 0.1, 3.0


def threshold_warnings(predictor: Predictor) -> list[FitWarning]:
    """Warn if the chances at left-out points do not add up to the share of them that exceed the threshold."""
    threshold, intervals, estimator = predictor.threshold, predictor.intervals, predictor.estimator
    if threshold is None or intervals is None:
        return []
    name = (
        "prediction"
        if intervals.kind == "confidence" or "bootstrap" in intervals.options.name
        else intervals.options.name
    )
    bounds = {}
    for level in (intervals.options.level, second_level(intervals.options.level)):
        held_out = estimator.interval_model(IntervalOptions(name, level)).held_out()
        if held_out is None:
            return []
        bounds[level] = predictor.limits.clip(np.array([held_out.lower, held_out.upper]))
    expected = float(np.nanmean(predictor.limits.chance_above(threshold, chance_above(threshold, bounds))))
    observed = float(np.mean(estimator.sample.values > threshold))
    std_error = np.sqrt(expected * (1 - expected) / len(estimator.sample))
    if abs(expected - observed) > max(_NOTABLE_GAP, _STANDARD_ERRORS * std_error):
        message = (
            f"Do not trust the chances of exceeding {threshold:.10g}: at left-out points they average "
            f"{expected:.0%}, but {observed:.0%} of the points exceed it. That happens where many values are "
            "equal, as with zeros. Add a column that says whether each point exceeds it, and map that with "
            "`kind='presence'`."
        )
        return [FitWarning(message)]
    return []
