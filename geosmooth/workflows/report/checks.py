"""The report's pictures that check how well the model predicts."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Real

import numpy as np

from geosmooth.engine.core.execution import silent
from geosmooth.engine.estimator import Estimator
from geosmooth.errors import GeosmoothError
from geosmooth.outputs.figures.preview import Preview
from geosmooth.outputs.report import figures
from geosmooth.outputs.report.page import Picture
from geosmooth.system.helper_process import soon
from geosmooth.workflows.assess.variograms import quick_variogram_table
from geosmooth.workflows.fit.fitted import Fitted
from geosmooth.workflows.kinds.kind import Checked
from geosmooth.workflows.summary import Scores

_LEVELS = (0.5, 0.8, 0.9, 0.99)  # The levels in the calibration plot, beside the level of the fit.
_MOST_FOR_LEVELS = 200_000  # With more points, the calibration plot shows only the level of the fit.
_MOST_FOR_CURVE = 1000  # With more locations, the smoother is not refitted at other widths.
_TRANSFORMED_VALUES = {"sqrt": "the square roots of the values", "log": "the logarithms of the values"}


def check_pictures(fitted: Fitted, preview: Preview) -> list[Picture]:
    """Start drawing the checks. They use only the preview's points, so they need no finished map."""
    survey, kind = fitted.survey, fitted.kind
    if survey.readings is not None:  # Fields have different units, which no one picture can hold.
        return [kind.check_picture(fitted.checked)] if survey.has_dates else []
    pictures = [kind.residual_picture(preview), kind.check_picture(fitted.checked)]
    with silent():
        return [*pictures, *(_checks_of_estimator(fitted) if fitted.options.is_of_numbers else ())]


def _checks_of_estimator(fitted: Fitted) -> Iterator[Picture]:
    (fit,), unit = fitted.fits, fitted.survey.frame.unit
    (estimator,) = fit.model.estimators
    if coverages := _calibration(estimator, fitted, fit.findings.cv):
        yield Picture(
            "How often intervals of several levels held the left-out points. Dots below the line mean that "
            "the intervals are too narrow.",
            soon(figures.calibration, coverages),
        )
    if fitted.survey.depths is not None:  # Its section and its profile say more than a variogram would.
        return
    yield _width_curve(estimator.main_member(), unit) or _variogram(estimator.main_member(), unit)
    if estimator.cv_scheme != "loo":  # Points that are left out together share their errors in any case.
        return
    correlogram = estimator.residual_correlogram()
    caption = (
        "Whether errors are alike at each distance. Dots above the grey band show a pattern that the map "
        "has missed. Dots below it do no harm."
    )
    yield Picture(caption, soon(figures.correlogram, correlogram.distance, correlogram.z_score, unit))


def _calibration(estimator: Estimator, fitted: Fitted, scores: Scores) -> dict[float, float]:
    """Return the share of left-out points that the intervals held, for each of several nominal levels."""
    intervals, limits = fitted.options.intervals(), fitted.options.limits()
    if intervals is None or scores.coverage is None:
        return {}
    coverages = {intervals.level: scores.coverage}
    is_quick = scores.scheme == estimator.cv_scheme and len(estimator.sample) <= _MOST_FOR_LEVELS
    if is_quick and (left_out := estimator.interval_model(intervals).left_out()):
        for level in _LEVELS:
            bounds = left_out.within(limits).estimate(level)
            coverages[level] = (
                Checked(estimator.sample.values, vars(bounds), estimator.sample.sides).coverage() or 0.0
            )
    return dict(sorted(coverages.items()))


def _width_curve(estimator: Estimator, unit: str) -> Picture | None:
    """Plot the cross-validation error at other bandwidths or spans.

    Return None unless the method is a smoother with a single width, and refits are cheap.
    """
    inner = estimator.unwrapped()
    frozen, sample = inner.with_chosen_parameters(), inner.sample
    parameters = frozen.get_params()
    name = next((name for name in ("bandwidth", "span") if isinstance(parameters.get(name), Real)), None)
    if name is None or len(sample.locations) > _MOST_FOR_CURVE:
        return None
    width = float(parameters[name])
    errors = {}
    for trial in width * 2 ** np.linspace(-1.5, 1.5, 7):
        try:
            refit = frozen.unfitted_copy(**{name: trial}).fit_sample(sample)
        except GeosmoothError:  # Too narrow a window.
            continue
        errors[trial] = refit.cv_rmse_ if refit.follows_mean else float(np.abs(refit.cv_errors).mean())
    label = f"Bandwidth ({unit})" if name == "bandwidth" else "Span"
    return Picture(
        f"The error at other widths of the smoother. The dotted line is the {name} in use.",
        soon(figures.curve, errors, width, label),
    )


def _variogram(estimator: Estimator, unit: str) -> Picture:
    table = quick_variogram_table(estimator)
    transform = estimator.describe().parameters.get("transform")
    values = _TRANSFORMED_VALUES.get(str(transform), "values")
    caption = f"The variogram: how much {values} differ at each distance, once any trend is taken out."
    if "model" in table:
        caption += " The line is the main kriging model."
    return Picture(caption, soon(figures.variogram, {name: table[name].to_numpy() for name in table}, unit))
