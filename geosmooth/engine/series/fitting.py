"""Fitting one model to all dates, with every choice made by leaving out whole stations."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from geosmooth.engine.core.arrays import Floats, ranks_of
from geosmooth.engine.core.distribution import Distribution
from geosmooth.engine.core.execution import in_parallel, report
from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.engine.core.limits import Limits, sign_shown_by
from geosmooth.engine.core.warp import POWERS, Warp, is_very_skewed
from geosmooth.engine.covariance.interface import Covariance
from geosmooth.engine.methods.kriging.stand_ins import drawn_beyond
from geosmooth.engine.series.adaptation import FREEDOMS, Variants
from geosmooth.engine.series.bounds import ErrorShape, ValueScale
from geosmooth.engine.series.error_scale import LOCAL_SHARES, LeftOutScales, error_scales
from geosmooth.engine.series.likelihood import SeriesLikelihood
from geosmooth.engine.series.model import SeriesModel
from geosmooth.engine.series.panel import Panel, Readings, Standardiser
from geosmooth.engine.series.solver import NetworkSolver
from geosmooth.engine.series.zeros import below_floor

MOST_STATIONS = 2000
# In the choices, no date counts for more than the date at this quantile of the errors' sizes. One date with a
# blunder would otherwise decide for all.
_QUANTILE_OF_HEAVIEST_DATE = 0.98
_STAGE = "Learning across the dates"


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """The fitted `model`, and its results at the stations, in tables like that of the panel's values.

    `kriged` holds each value as kriged from the other stations, on the model's scale, and `variances` its
    expected squared error, of which `noise` is a part. `z_scores`, one for each reading, are the errors in
    units of the expected error. `candidates` holds the RMSE of each model that was tried. `is_sign_open` is
    as in `Automatic`.
    """

    model: SeriesModel
    kriged: Floats
    variances: Floats
    noise: Floats
    z_scores: Floats
    candidates: dict[str, float]
    is_sign_open: bool = False

    def left_out(self) -> Distribution:
        """Return the distribution of each value, given only the other stations."""
        scale, kriged, variances = self.model.scale, self.kriged, self.variances
        return self.model.error_shape.around(
            scale.mapped(kriged, variances, self.noise), scale, kriged, variances
        )


def fit_series(
    panel: Panel,
    transform: str | None,
    options: IntervalOptions,
    readings: Readings | None = None,
    may_be_negative: bool | None = None,
    covariance: Covariance | None = None,
) -> SeriesFit:
    """Fit the model on two scales of the values, and return the fit with the better log score.

    A `transform` leaves no choice. Every date needs three values. The intervals are made to hold the
    `readings`, which by default are the panel's values. `may_be_negative` is None if that is unknown. A
    `covariance` of the positions replaces the usual spatial part. Its variances are in those of a usual
    date's values.
    """
    readings = readings or Readings.of(panel)
    values = readings.values
    may_be_negative = sign_shown_by(values, None, False if transform == "sqrt" else may_be_negative)
    powers = [POWERS[transform or "none"]]
    if not (transform or may_be_negative):
        powers = [1.0, 0.5]
        if is_very_skewed(values):
            powers, may_be_negative = [0.5, 0.0], False
    limits = Limits(0.0) if may_be_negative is False else Limits()
    warps = [Warp.of(power, values, (values.min(), values.max()), bool(limits)) for power in powers]
    report(_STAGE, 0.0)
    trials = list(in_parallel(lambda warp: _Trial(panel, warp, limits, covariance), warps))
    report(_STAGE, 0.8)
    best = max(trials, key=_Trial.log_score)
    mean_squares = best.date_squares.min(axis=0) / np.isfinite(panel.values).sum(axis=0)
    fit = best.finished(int(np.argmin(best.date_squares @ _dampers(mean_squares))), options, readings)
    report(_STAGE, 1.0)
    errors = {
        f"transform {trial.scale.warp.name}, freedom {freedom:g}": float(
            np.sqrt(squares.sum() / np.isfinite(panel.values).sum())
        )
        for trial in trials
        for freedom, squares in zip(FREEDOMS, trial.date_squares, strict=True)
    }
    candidates = dict(sorted(errors.items(), key=lambda item: item[1]))
    return replace(fit, candidates=candidates, is_sign_open=may_be_negative is None)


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

    def __init__(self, panel: Panel, warp: Warp, limits: Limits, covariance: Covariance | None) -> None:
        self._panel, self._observed = panel, np.isfinite(panel.values)
        self._standardise, self.scale = (
            Standardiser.of(panel.stations),
            ValueScale.of(panel.values, warp, limits),
        )
        self._stations, self._values = self._standardise(panel.stations), self.scale.forward(panel.values)
        self._shared = SeriesLikelihood(Panel(self._stations, self._values), covariance).likeliest()
        # A date on which all stations agree gets a flat map, without the usual trend.
        self._varies = np.nanmax(self._values, axis=0) > np.nanmin(self._values, axis=0)
        trend = np.outer(self._stations.covariates @ self._shared.slopes, self._varies)
        detrended = self._values - trend
        if warp.floor:
            solver = NetworkSolver(self._shared.covariance.among(self._stations))
            detrended = below_floor(solver, detrended, (panel.values == 0) & self._varies)
            self._values = detrended + trend
        self._means = np.nanmean(detrended, axis=0)
        departures = detrended - self._means
        self._variants = Variants(self._shared.covariance, self._stations, departures)
        self._errors = self._variants.left_out_errors()
        self._scales, left_out = error_scales(self._variants.shared, self._stations, departures)
        self._is_dry = (np.nanmax(panel.values, axis=0) == 0) & (limits.low == 0)
        # Dates count by the size of their errors, so that the many dry days do not decide for the wet ones.
        sizes = np.sqrt(self._scales.of_date) * self._varies
        self._date_weights = sizes * _dampers(sizes)
        self._local_share = self._likeliest_share(left_out)
        self._left_out = left_out
        self._variances = left_out.squared_errors(self._local_share) * ~self._is_dry
        self._noise = self._variances * self._shared.covariance.nugget / left_out.variances
        on_map = (
            self.scale.mapped(self._values - each, self._variances, self._noise) for each in self._errors
        )
        self.date_squares = np.array([np.nansum((each - panel.values) ** 2, axis=0) for each in on_map])

    def log_score(self) -> float:
        """Return the log density of the values under their left-out distributions. A zero gives its chance.

        The errors are taken to follow Laplace's law, so that a few showers or blunders do not decide.
        """
        counted, scale = self._observed & self._varies, self.scale
        values, deviations = self._panel.values[counted], np.sqrt(self._variances[counted])
        z = (scale.forward(values) - (self._values - self._errors[0])[counted]) / deviations
        scores = (
            scale.warp.log_slopes(values)
            - np.log(np.sqrt(2) * deviations * scale.unit)
            - np.sqrt(2) * np.abs(z)
        )
        return float(np.where((values == 0) & scale.warp.floor, log_ndtr(z), scores).sum())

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

    def _keeping_total(self, errors: Floats) -> ValueScale:
        """Return the scale on which the predictions at left-out stations have the values' total."""
        observed, weights = self._observed, self._by_value(_dampers(self._scales.of_date))
        kriged = (self._values - errors)[observed]
        return self.scale.keeping_total(
            self._panel.values[observed], kriged, self._variances[observed], weights
        )

    def finished(self, freedom_index: int, options: IntervalOptions, readings: Readings) -> SeriesFit:
        """Return the model with this one of the `FREEDOMS`, and its estimates at left-out stations."""
        errors, freedom = self._errors[freedom_index], FREEDOMS[freedom_index]
        scale = self._keeping_total(errors)
        entries, kriged = readings.entries, self._values - errors
        expected = np.sqrt(self._left_out.squared_errors(self._local_share)[entries])
        z_scores = (scale.forward(readings.values) - kriged[entries]) / expected
        if (sides := scale.warp.sides_of(readings.values, None)) is not None:
            z_scores = drawn_beyond(z_scores, sides, ranks_of(np.lexsort((readings.values, *entries))))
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
            self._noise,
            z_scores / (error_shape.spread or 1),
            {},
        )
