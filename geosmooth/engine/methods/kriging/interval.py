"""Prediction and confidence intervals from the kriging variance."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from geosmooth.engine.core.distribution import Student
from geosmooth.engine.core.intervals import IntervalModel, IntervalOptions, MethodWithErrors, ScaledErrors
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.methods.kriging.solver import Kriged


def kriging_interval(
    estimator: MethodWithErrors,
    options: IntervalOptions,
    kriged: Callable[[Sites], Kriged],
    held_out: Callable[[], Kriged],
    noise: float,
    freedom: float = np.inf,
) -> IntervalModel:
    """Return the interval of the model itself. A prediction interval adds the variance `noise`.

    The errors follow Student's t with `freedom` degrees of freedom, which is infinite for a known sill.
    """
    added = noise if options.kind == "prediction" else 0.0
    return ScaledErrors(
        estimator,
        options,
        Student(freedom),
        lambda sites: np.maximum(kriged(sites).variance + added, 0),
        lambda: np.maximum(held_out().variance + added, 0),
    )
