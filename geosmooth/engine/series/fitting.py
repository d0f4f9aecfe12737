"""Fitting one model to all dates, with every choice made by leaving out whole stations."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.distribution import Distribution
from geosmooth.engine.core.execution import in_parallel, report
from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.engine.core.limits import sign_shown_by
from geosmooth.engine.covariance.interface import Covariance
from geosmooth.engine.series.adaptation import FREEDOMS, Variants
from geosmooth.engine.series.bounds import ErrorShape, ValueScale
from geosmooth.engine.series.error_scale import LOCAL_SHARES, LeftOutScales, error_scales
from geosmooth.engine.series.likelihood import SeriesLikelihood
from geosmooth.engine.series.model import SeriesModel
from geosmooth.engine.series.panel import Panel, Readings, Standardiser

MOST_STATIONS = 2000
# In the choices, no date counts for more than the date at this quantile of the errors' sizes. One date with a
# blunder would otherwise decide for all.
_QUANTILE_OF_HEAVIEST_DATE = 0.98
_STAGE = "Learning across the dates"


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """The fitted `model`, and its results at the stations, in tables like that of the panel's values.

    `kriged` holds each value as kriged from the other stations, on the model's scale, and `variances` its
    expected squared error. `z_scores`, one for each reading, are the errors in units of the expected error.
    `candidates` holds the RMSE of each model that was tried. `is_sign_open` is as in `Automatic`.
    """

    model: SeriesModel
    kriged: Floats
    variances: Floats
    z_scores: Floats
    candidates: dict[str, float]
    is_sign_open: bool = False

    def left_out(self) -> Distribution:
        """Return the distribution of each value, given only the other stations."""
        scale, kriged, variances = self.model.scale, self.kriged, self.variances
        return self.model.error_shape.around(scale.mean(kriged, variances), scale, kriged, variances)


def fit_series(
    panel: Panel,
    transform: str | None,
    options: IntervalOptions,
    readings: Readings | None = None,
    may_be_negative: bool | None = None,
    covariance: Covariance | None = None,
) -> SeriesFit:
    """Fit the model to the values themselves and to their square roots, and return the better fit.

    A `transform` of "none" or "sqrt" leaves no choice. Every date needs three values. The intervals are made
    to hold the `readings`, which by default are the panel's values. `may_be_negative` is None if that is unknown.
    A `covariance` of the positions replaces the usual spatial part. Its
    variances are in those of a usual date's values.
    """
    readings = readings or Readings.of(panel)
    may_be_negative = sign_shown_by(readings.values, may_be_negative)
    lowest = 0.0 if may_be_negative is False else -np.inf
    are_roots = [transform == "sqrt"] if transform or may_be_negative else [False, True]
    report(_STAGE, 0.0)
    trials = list(
        in_parallel(lambda is_root: _Trial(panel, is_root, 0.0 if is_root else lowest, covariance), are_roots)
    )
    report(_STAGE, 0.8)
    squares = np.concatenate([trial.date_squares for trial in trials])
    mean_squares = squares.min(axis=0) / np.isfinite(panel.values).sum(axis=0)
    best_trial, best_freedom = divmod(int(np.argmin(squares @ _dampers(mean_squares))), len(FREEDOMS))
    names = [f"transform {trial.scale.name}, freedom {each:g}" for trial in trials for each in FREEDOMS]
    errors = np.sqrt(squares.sum(axis=1) / np.isfinite(panel.values).sum())
    fit = trials[best_trial].finished(best_freedom, options, readings)
    report(_STAGE, 1.0)
    candidates = {names[at]: float(errors[at]) for at in np.argsort(errors)}
    return replace(
        fit, candidates=candidates, is_sign_open=may_be_negative is None and not are_roots[best_trial]
    )


def _dampers(sizes: Floats) -> Floats:
    """Return a factor for each date that brings the very largest `sizes` down to the next largest."""
    positive = sizes[sizes > 0]
    if not len(positive):
        return np.ones(len(sizes))
    limit = np.quantile(positive, _QUANTILE_OF_HEAVIEST_DATE, method="lower")
    return np.asarray(limit / np.maximum(sizes, limit))


class _Trial:
    """The shared covariance on one scale of the values, and its errors at left-out stations.

    `date_squares` holds the sum of each date's squared errors, with a row for each of the `FREEDOMS`.
    """

    def __init__(self, panel: Panel, is_root: bool, lowest: float, covariance: Covariance | None) -> None:
        self._panel, self._observed = panel, np.isfinite(panel.values)
        self._standardise, self.scale = (
            Standardiser.of(panel.stations),
            ValueScale.of(panel.values, is_root, lowest),
        )
        self._stations, self._values = self._standardise(panel.stations), self.scale.forward(panel.values)
        self._shared = SeriesLikelihood(Panel(self._stations, self._values), covariance).likeliest()
        # A date on which all stations agree gets a flat map, without the usual trend.
        self._varies = np.nanmax(self._values, axis=0) > np.nanmin(self._values, axis=0)
        detrended = self._values - np.outer(self._stations.covariates @ self._shared.slopes, self._varies)
        self._means = np.nanmean(detrended, axis=0)
        departures = detrended - self._means
        self._variants = Variants(self._shared.covariance, self._stations, departures)
        self._errors = self._variants.left_out_errors()
        self._scales, left_out = error_scales(self._variants.shared, self._stations, departures)
        self._is_dry = (np.nanmax(panel.values, axis=0) == 0) & (self.scale.lowest == 0)
        # Dates count by the size of their errors, so that the many dry days do not decide for the wet ones.
        sizes = np.sqrt(self._scales.of_date) * self._varies
        self._date_weights = sizes * _dampers(sizes)
        self._local_share = self._likeliest_share(left_out)
        self._left_out = left_out
        self._variances = left_out.squared_errors(self._local_share) * ~self._is_dry
        self.date_squares = np.array(
            [
                np.nansum((self._left_out_means(errors)[1] - panel.values) ** 2, axis=0)
                for errors in self._errors
            ]
        )

    def _by_value(self, by_date: Floats) -> Floats:
        """Return a date's entry for each of its values."""
        return np.broadcast_to(by_date, self._observed.shape)[self._observed]

    def _likeliest_share(self, left_out: LeftOutScales) -> float:
        """Return the share of the nearby errors that best predicts the errors' sizes, by Laplace's law."""
        sizes, weights = np.abs(self._errors[0][self._observed]), self._by_value(self._date_weights)

        def loss(share: float) -> float:
            expected = np.sqrt(left_out.squared_errors(share)[self._observed])
            mean_ratio = np.average(sizes / expected, weights=weights)
            return float(np.log(mean_ratio + 1e-300) + np.average(np.log(expected), weights=weights))

        return min(LOCAL_SHARES, key=loss) if weights.any() else 0.0

    def _left_out_means(self, errors: Floats) -> tuple[ValueScale, Floats]:
        """Return the scale that keeps the values' total, and the predictions at left-out stations on it."""
        kriged, observed = self._values - errors, self._observed
        weights = self._by_value(_dampers(self._scales.of_date))
        values = self._panel.values[observed]
        scale = self.scale.keeping_total(values, kriged[observed], self._variances[observed], weights)
        return scale, scale.mean(kriged, self._variances)

    def finished(self, freedom_index: int, options: IntervalOptions, readings: Readings) -> SeriesFit:
        """Return the model with this one of the `FREEDOMS`, and its estimates at left-out stations."""
        errors, freedom = self._errors[freedom_index], FREEDOMS[freedom_index]
        scale = self._left_out_means(errors)[0]
        entries, kriged = readings.entries, self._values - errors
        expected = np.sqrt(self._left_out.squared_errors(self._local_share)[entries])
        z_scores = (scale.forward(readings.values) - kriged[entries]) / expected
        error_shape = ErrorShape.of(z_scores, self._date_weights[entries[1]], options.level)
        model = SeriesModel(
            standardise=self._standardise,
            stations=self._stations,
            shared=self._shared,
            solver=self._variants.shared,
            freedom=freedom,
            duals=self._variants.duals(freedom),
            means=self._means,
            varies=self._varies,
            is_dry=self._is_dry,
            scale=scale,
            error_scales=self._scales,
            local_share=self._local_share,
            error_shape=error_shape,
        )
        if options.name == "confidence":
            model = model.of_surface()
        # A date with a blunder, or with no spread, says little about the usual offsets.
        weights = np.sqrt(_dampers(self._scales.of_date))
        scaled = np.where(self._varies, weights, np.nan) * errors / np.sqrt(self._left_out.variances)
        return SeriesFit(
            model.with_offsets(scaled, weights),
            kriged,
            self._variances,
            z_scores / (error_shape.spread or 1),
            {},
        )
