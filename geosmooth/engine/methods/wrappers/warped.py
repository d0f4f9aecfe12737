"""The default's link between a Gaussian model and the measured values: a transform, and a floor at zero."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices, ranks_of
from geosmooth.engine.core.distribution import Distribution, Shape, Student
from geosmooth.engine.core.intervals import ErrorVariance, IntervalModel, IntervalOptions
from geosmooth.engine.core.method import Description
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.wrappers.wrapper import Wrapper
from geosmooth.engine.uncertainty.scaled import shape_of_errors

POWERS = {"none": 1.0, "sqrt": 0.5, "log": 0.0}
# Means over an error are sums over these normal scores.
_SCORES = np.linspace(-3.5, 3.5, 21)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_NOISE_FACTORS = (0.5, 1.5)  # The least and the most by which the noise is scaled to keep the total.
_SITES_AT_ONCE = 4096  # Their sums fit the processor's cache.
_SLACK = 0.35  # Undoing a transform magnifies an error of interpolation in the upper bound.


@dataclass(frozen=True)
class Warp:
    """The latent value (value + `shift`) ^ `power`, or its logarithm for the power 0.

    The measurements show the curve only from `low` to `high`, so beyond these it runs on straight. With a
    `floor`, a value of zero stands for any latent value up to that of zero.
    """

    power: float = 1.0
    shift: float = 0.0
    low: float = 0.0
    high: float = np.inf
    floor: bool = False

    @property
    def name(self) -> str:
        """The name of the transform, as the option `transform` spells it."""
        return next((name for name, power in POWERS.items() if power == self.power), str(self.power))

    @property
    def is_linear(self) -> bool:
        return self.power == 1 and not self.floor

    def _curve(self, values: Floats | float) -> Floats:
        with np.errstate(divide="ignore"):
            return np.power(values + self.shift, self.power) if self.power else np.log(values + self.shift)

    def _stretch(self, values: Floats | float) -> Floats:
        """Return the change of the value for each unit of the latent value."""
        return np.power(values + self.shift, 1 - self.power) / (self.power or 1)

    def forward(self, values: Floats) -> Floats:
        if self.power == 1:
            return values
        within = np.clip(values, self.low, self.high)
        beyond = np.divide(values - within, self._stretch(within), out=0 * values, where=values != within)
        return self._curve(within) + beyond

    def back(self, latent: Floats) -> Floats:
        """Return the values, before any floor."""
        if self.power == 1:
            return latent
        low, high = self._curve(self.low), self._curve(self.high)
        if self.floor:  # With a mirror image below the floor, interpolated quantiles cross it without bias.
            return np.copysign(replace(self, floor=False).back(low + np.abs(latent - low)), latent - low)
        within = np.clip(latent, low, high)
        values = (within ** (1 / self.power) if self.power else np.exp(within)) - self.shift
        beyond = latent - within
        return values + beyond * np.where(beyond > 0, self._stretch(self.high), self._stretch(self.low))

    def median(self, latent: Floats) -> Floats:
        """Return the values, none below any floor."""
        return np.maximum(self.back(latent), 0) if self.floor else self.back(latent)

    def log_slopes(self, values: Floats) -> Floats:
        """Return the logarithm of the derivative of `forward`, which makes likelihoods comparable."""
        return 0 * values if self.power == 1 else -np.log(self._stretch(values))

    def latent(self, sample: Sample) -> Sample:
        """Return the sample with its latent values."""
        are_zero = sample.values <= 0
        is_bound = are_zero if self.floor and are_zero.any() else None
        return replace(sample.with_values(self.forward(sample.values)), is_bound=is_bound)

    def means(self, centre: Floats, deviation: Floats, errors: Floats, about: Floats | None = None) -> Floats:
        """Return the mean value of `centre` + `deviation` x `errors`, or its mean square `about` others."""
        means, unfloored = np.empty(len(centre)), replace(self, floor=False)
        least = self.forward(np.zeros(1)) if self.floor else -np.inf
        for start in range(0, len(centre), _SITES_AT_ONCE):
            part = slice(start, start + _SITES_AT_ONCE)
            values = unfloored.back(np.maximum(centre[part] + errors[:, None] * deviation[part], least))
            means[part] = _WEIGHTS @ (values if about is None else (values - about[part]) ** 2)
        return means


class Warped(Wrapper):
    """Fit the `estimator` to the latent values of a `warp`, and map the typical value of the local mean.

    The local mean is the mean of a measurement over its noise. The map is its median over what is unknown of
    the surface. So noisy values keep their level, and doubt about the surface does not raise the map.
    `widening` multiplies the standard errors, for the doubt about the fitted parameters.
    """

    predicts_from = ("warp", "widening", "_noise_shape")

    def __init__(self, estimator: Estimator, warp: Warp, widening: float = 1.0) -> None:
        self.estimator = estimator
        self.warp = warp
        self.widening = widening

    def _fit(self) -> None:
        self.adopt_fitted(
            self.sample, self.estimator.unfitted_copy().fit_sample(self.warp.latent(self.sample))
        )

    def adopt_fitted(self, sample: Sample, fitted: Estimator) -> Warped:
        """Complete the fit to `sample` with an estimator that is already fitted to its latent values."""
        self.sample, self.estimator_ = sample, fitted
        self.may_interpolate_maps = fitted.may_interpolate_maps
        if not self.warp.is_linear:
            self._noise_shape = self.shared_constant("noise", self._noise_that_keeps_the_total)
        return self

    @cached_property
    def _at_own_points(self) -> tuple[Floats, ErrorVariance]:
        """The latent prediction at each point, and the variance of its error."""
        order = np.argsort(self.sample.location_of, kind="stable")  # Spatial order keeps the caches warm.
        surface, variance = self.at_sites(self.sample.sites.rows(order))
        parts = np.array(np.broadcast_arrays(surface, variance.local, variance.gap, variance.noise))[:, ranks_of(order)]
        return parts[0], ErrorVariance(*parts[1:])

    def _noise_that_keeps_the_total(self) -> Floats:
        """Return the standardised noise at the `_SCORES`, under which the means at the points have their total.

        The noise has the shape of the left-out errors. Its tail sets the mean, but few points show the tail.
        """
        from scipy.optimize import brentq  # It is slow to load.

        shape = shape_of_errors(self.estimator_, IntervalOptions().level)
        errors = np.array([shape(score) for score in _SCORES])
        errors -= _WEIGHTS @ errors
        surface, variance = self._at_own_points

        def excess(factor: float) -> float:
            deviations = np.sqrt(np.maximum(variance.total + (factor**2 - 1) * variance.noise, 0))
            return float(np.mean(self.warp.means(surface, deviations, errors) - self.sample.values))

        low, high = _NOISE_FACTORS
        if excess(low) >= 0:
            return errors * low
        return errors * (high if excess(high) <= 0 else brentq(excess, low, high, xtol=1e-3))

    def local_mean(self, surface: Floats, noise: Floats | float) -> Floats:
        """Return the mean of a measurement, given the latent surface and the variance of the noise."""
        if self.warp.is_linear:
            return surface
        return self.warp.means(surface, np.sqrt(noise + np.zeros(len(surface))), self._noise_shape)

    def at_sites(self, sites: Sites) -> tuple[Floats, ErrorVariance]:
        """Return the latent prediction, and the variance of its error."""
        sites = sites.with_slack(1.0 if self.warp.power == 1 else _SLACK)
        variance = self.estimator_.error_model.at(sites)  # This comes first, as it caches the prediction.
        return self.estimator_.predict_sites(sites), variance

    def predict_sites(self, sites: Sites) -> Floats:
        if self.warp.is_linear:
            return self.estimator_.predict_sites(sites)
        surface, variance = self.at_sites(sites)
        return self.local_mean(surface, variance.noise)

    def _left_out_mean(self, surface: Floats, rows: Indices | slice = slice(None)) -> Floats:
        if self.warp.is_linear:
            return surface
        noise = self.estimator_.error_model.held_out.noise + np.zeros(len(self.sample))
        return self.local_mean(surface, noise[rows])

    def fitted_values(self) -> Floats:
        if self.warp.is_linear:
            return self.estimator_.fitted_values()
        surface, variance = self._at_own_points
        return self.local_mean(surface, variance.noise)

    def _leave_out(self) -> Floats:
        return self._left_out_mean(self.estimator_.cv_predictions_)

    def held_out_change(self, rows: Indices, covariates: Floats) -> Floats:
        changed = self.estimator_.cv_predictions_[rows] + self.estimator_.held_out_change(rows, covariates)
        return self._left_out_mean(changed, rows) - self.cv_predictions_[rows]

    def standardised_errors(self) -> Floats:
        return self.estimator_.standardised_errors()

    def _new_intervals(self, options: IntervalOptions) -> IntervalModel:
        return _WarpedIntervals(self, options)

    def chosen_parameters(self) -> dict[str, Any]:
        return {"estimator": self.estimator_.with_chosen_parameters()}

    def main_member(self) -> Estimator:
        main = self.estimator_.main_member()
        if main is self.estimator_:
            return self
        member = self.unfitted_copy(estimator=main)
        member.inherited_constants = self.shared_constants
        return member.adopt_fitted(self.sample, main)

    def reach(self) -> float:
        return self.estimator_.reach()

    def for_part(self) -> Estimator:
        return super().for_part().unfitted_copy(estimator=self.estimator_.for_part())

    def describe(self) -> Description:
        inner, warp = self.estimator_.describe(), self.warp
        own: dict[str, Any] = {} if warp.power == 1 else {"transform": warp.name}
        own |= {"shift": warp.shift} if warp.shift else {}
        if members := inner.parameters.get("members"):
            members = [each | {"parameters": each["parameters"] | own} for each in members]
        return replace(inner, parameters={"members": members} if members else inner.parameters | own)


def _freedom(sample: Sample) -> int:
    """Return the degrees of freedom of the surface's errors. The points of one survey line count as one."""
    count = len(sample.locations) if sample.lines is None else len(np.unique(sample.lines))
    return max(count - 1, 3)


class _WarpedIntervals(IntervalModel):
    """The distribution of a measurement or of the local mean. Both come from one calibrated variance."""

    def __init__(self, warped: Warped, options: IntervalOptions) -> None:
        super().__init__(warped, options)
        self._warped, inner = warped, warped.estimator_
        self._shape: Shape = (
            shape_of_errors(inner, options.level)
            if self.kind == "prediction"
            else Student(inner.shared_constant("freedom", lambda: _freedom(inner.sample)))
        )

    def at(self, sites: Sites) -> Distribution:
        return self._distribution(*self._warped.at_sites(sites))

    def left_out(self) -> Distribution | None:
        inner = self._warped.estimator_
        if self.kind != "prediction":
            return None
        return self._distribution(inner.cv_predictions_, inner.error_model.held_out)

    def _distribution(self, centre: Floats, variance: ErrorVariance) -> Distribution:
        warped, warp, is_measured = self._warped, self._warped.warp, self.kind == "prediction"
        prediction = warped.local_mean(centre, variance.noise)
        deviation = warped.widening * np.sqrt(variance.total - (0 if is_measured else variance.noise))

        def at_score(score: float) -> Floats:
            latent = centre + self._shape(score) * deviation
            return warp.back(latent) if is_measured else warped.local_mean(latent, variance.noise)

        if warp.is_linear:
            std_error = deviation
        elif is_measured:
            std_error = np.sqrt(warp.means(centre, deviation, _SCORES, about=prediction))
        else:
            std_error = (at_score(1) - at_score(-1)) / 2
        return Distribution(prediction, std_error, at_score, is_typical=not warp.is_linear)
