"""Fitting one model to all the dates of a network of stations."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from geosmooth.adapters.many.readings import Readings
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.automatic.estimator import Automatic
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.distribution import Estimate
from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.series import panel
from geosmooth.engine.series.fitting import MOST_STATIONS, SeriesFit, fit_series
from geosmooth.engine.series.model import SeriesModel
from geosmooth.errors import InputError
from geosmooth.workflows.assess.assessment import Findings
from geosmooth.workflows.execution.resources import threads_for_fitting
from geosmooth.workflows.fit.model import ModelOptions
from geosmooth.workflows.fit.qualifiers import has_telling_bounds
from geosmooth.workflows.fit.surfaces import SurfaceFit
from geosmooth.workflows.kinds.kind import Checked, Kind
from geosmooth.workflows.predict.surfaces import SeriesSurface

_MOST_CHANGE = 0.01  # A covariate changes with the date if more than this share of its variance is in time.
_MOST_CHECKED = 100_000  # The chances of exceeding a threshold are checked at an even share of more values.


def obstacle_to_sharing(survey: Survey, readings: Readings, options: ModelOptions) -> str | None:
    """Return why the dates cannot share a model, as the end of a sentence, or None if they can."""
    estimator = options.estimator()
    if not isinstance(estimator, Automatic):
        return "`method` names the method"
    if survey.has_sections:
        return "the points are a river's cross-sections"
    if len(readings.axis) - len(readings.problems) < 2:
        return "there is only one"
    if len(survey.stations) > MOST_STATIONS:
        return f"there are over {MOST_STATIONS:,} stations"
    is_set = {
        "`transform='log'`": estimator.transform == "log",
        "this `interval`": options.interval not in (None, "none", "prediction", "confidence"),
        "`covariate_degree`": estimator.covariate_degree is not None,
        "this `cv`": options.cv not in (None, "loo"),
        "`line`": survey.reading.line is not None,
        "`secondary`": options.has_secondary,
        "`exact`": options.exact,
        "`error`": survey.qualifiers.errors is not None,
        "non-detects": has_telling_bounds(survey),
        "`shore` or `breaklines`": survey.lines is not None,
    }
    if option := next((name for name, is_given in is_set.items() if is_given), None):
        return f"a shared model cannot take {option}"
    values = survey.covariate_values
    changes = values - _station_covariates(survey)[survey.stations.of_row[survey.used]]
    is_changing = (changes.var(axis=0) > _MOST_CHANGE * values.var(axis=0)) & (np.ptp(values, axis=0) > 0)
    if survey.covariates.changes_with_date or is_changing.any():
        return "a covariate changes from date to date"
    return None


def _station_covariates(survey: Survey) -> Floats:
    """Return the mean of each covariate at each station."""
    stations = survey.stations.of_row[survey.used]
    sums = np.zeros((len(survey.stations), survey.covariate_values.shape[1]))
    np.add.at(sums, stations, survey.covariate_values)
    return sums / np.bincount(stations)[:, None]


@dataclass(frozen=True, eq=False)
class SharedFit(SurfaceFit):
    """The fit to a series. The tables of `series`, and the map `at_stations`, are by measurement."""

    surface: SeriesSurface
    series: SeriesFit
    at_stations: Floats

    @property
    def is_sign_open(self) -> bool:
        return self.series.is_sign_open

    def z_scores(self) -> Floats:
        return self.series.z_scores

    def fitted_values(self) -> Floats:
        return self.at_stations

    def chances_above(self, threshold: float) -> Checked:
        some = slice(None, None, len(self.at_stations) // _MOST_CHECKED + 1)
        series = replace(
            self.series,
            kriged=self.series.kriged[some],
            variances=self.series.variances[some],
            noise=self.series.noise[some],
        )
        chances = series.left_out().within(self.surface.limits).chance_above(threshold)
        return Checked(self.survey.values[some], {"prediction": chances})


def fit_shared(survey: Survey, options: ModelOptions, readings: Readings) -> SharedFit:
    """Fit the model of a series to the survey's values, whose dates the `readings` give."""
    values, mapped = survey.values, np.unique(readings.maps)
    date_of = np.zeros(len(readings.axis), dtype=np.intp)
    date_of[mapped] = np.arange(len(mapped))
    entries = survey.stations.of_row[readings.rows], date_of[readings.maps]
    table, repeats = _mean_table(entries, values, (len(survey.stations), len(mapped)))
    estimator, intervals, limits = cast(Automatic, options.estimator()), options.intervals(), options.limits()
    if estimator.transform == "sqrt" and values.min() < 0:
        raise InputError(
            f'"{survey.value_name}" is as low as {values.min():g}, which has no square root. '
            "Leave `transform` out."
        )
    stations = Sites(survey.station_coordinates, _station_covariates(survey))
    with threads_for_fitting():
        fit = fit_series(
            panel.Panel(stations, table),
            estimator.transform,
            intervals or IntervalOptions(),
            panel.Readings(entries, values),
            estimator.declared_sign,
        )
        at_stations = limits.clip(fit.model.at(stations, np.arange(len(mapped))).prediction.T[entries])
    fit = replace(fit, kriged=fit.kriged[entries], variances=fit.variances[entries], noise=fit.noise[entries])
    left_out = fit.left_out().within(limits).estimate(options.level)
    if intervals is None or intervals.kind != "prediction":  # No measurement can check any other interval.
        left_out = Estimate(left_out.prediction, *np.full((3, len(values)), np.nan))
    note = f"Several values of a station on one date were averaged. Repeated values: {repeats:,}."
    findings = Findings(
        method="series",
        parameters=fit.model.parameters(),
        cv=Kind(None).scores(Checked(values, vars(left_out)), "station"),
        explanation=_explanation(fit.model),
        candidates=fit.candidates,
        approximations=(note,) if repeats else (),
    )
    return SharedFit(survey, SeriesSurface(fit.model, date_of, limits), left_out, findings, fit, at_stations)


def _mean_table(
    entries: tuple[Indices, Indices], values: Floats, shape: tuple[int, int]
) -> tuple[Floats, int]:
    """Return the mean value of each station and date, and how many values repeated one."""
    flat, size = np.ravel_multi_index(entries, shape), shape[0] * shape[1]
    counts = np.bincount(flat, minlength=size)
    means = np.bincount(flat, values, size) / np.where(counts, counts, np.nan)
    return means.reshape(shape), len(values) - int(np.count_nonzero(counts))


def _explanation(model: SeriesModel) -> str:
    scales = {"none": "the values", "sqrt": "the values' square roots", "log": "the values' logarithms"}
    adjusted = ", and adjusted to each" if model.freedom else ""
    values = scales[model.scale.warp.name]
    return f"Kriging of {values}. How they vary in space was learnt from all dates together{adjusted}."
