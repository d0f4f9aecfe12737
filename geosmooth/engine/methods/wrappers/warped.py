"""A Gaussian model of latent values, seen through a `Warp`: the map, and both kinds of interval."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices, ranks_of
from geosmooth.engine.core.distribution import Distribution, Shape, Student
from geosmooth.engine.core.intervals import ErrorVariance, IntervalModel, IntervalOptions
from geosmooth.engine.core.method import Description
from geosmooth.engine.core.profiles import layers_of, usual_thickness
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import DEPTH, Sites
from geosmooth.engine.core.warp import SCORES, WEIGHTS, Warp, balancing_factor
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.wrappers.wrapper import Wrapper
from geosmooth.engine.uncertainty.scaled import shape_of_errors

_SLACK = 0.35  # Undoing a transform magnifies an error of interpolation in the upper bound.


class _Noise(NamedTuple):
    """The standardised noise at the `SCORES`: `about_surface`, and as it is averaged `on_map`.

    The second is wider, since patchy values leave doubt about the surface even where they were measured.
    """

    about_surface: Floats
    on_map: Floats


class _Layers(NamedTuple):
    """A row for each layer of some sites: its latent `offsets` from the site's mean, and its `weights`."""

    offsets: Floats
    weights: Floats


class Warped(Wrapper):
    """Fit the `estimator` to the latent values of a `warp`, and map the typical value of the local mean.

    The local mean is the mean of a measurement over its noise. The map is its median over what is unknown of
    the surface. So noisy values keep their level, and doubt about the surface does not raise the map.
    `widening` multiplies the standard errors, for the doubt about the fitted parameters.
    """

    predicts_from = ("warp", "widening", "_noise", "_thickness")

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
        self._thickness = 0.0 if sample.depths is None else usual_thickness(sample.depths)
        if not self.warp.is_linear:
            self._noise = self.shared_constant("noise", self._noise_that_keeps_the_total)
        return self

    @cached_property
    def _at_own_points(self) -> tuple[Floats, ErrorVariance]:
        """The latent prediction at each point, and the variance of its error."""
        order = np.argsort(self.sample.location_of, kind="stable")  # Spatial order keeps the caches warm.
        surface, variance = self.at_sites(self.sample.sites.rows(order))
        parts = np.array(np.broadcast_arrays(surface, variance.local, variance.gap, variance.noise))[
            :, ranks_of(order)
        ]
        return parts[0], ErrorVariance(*parts[1:])

    def _noise_that_keeps_the_total(self) -> _Noise:
        """Return the noise under which the means at the points add up to the values, and so does the map.

        The noise has the shape of the left-out errors. Its tail sets the mean, but few points show the tail.
        """
        shape = shape_of_errors(self.estimator_, IntervalOptions().level)
        errors = np.array([shape(score) for score in SCORES])
        errors -= WEIGHTS @ errors
        if self.sample.sides is not None:  # Bounds have no total.
            return _Noise(errors, errors)
        surface, variance = self._at_own_points

        def factor_with(doubt: Floats | float) -> float:
            def excess(factor: float) -> float:
                deviations = np.sqrt(np.maximum(doubt + factor**2 * variance.noise, 0))
                return float(np.mean(self.warp.means(surface, deviations, errors) - self.sample.values))

            return balancing_factor(excess)

        return _Noise(errors * factor_with(variance.total - variance.noise), errors * factor_with(0.0))

    def local_mean(self, surface: Floats, noise: Floats | float, is_mapped: bool = True) -> Floats:
        """Return the mean of a measurement, given the latent surface and the variance of the noise."""
        if self.warp.is_linear:
            return surface
        errors = self._noise.on_map if is_mapped else self._noise.about_surface
        return self.warp.means(surface, np.sqrt(noise + np.zeros(len(surface))), errors)

    def at_sites(self, sites: Sites) -> tuple[Floats, ErrorVariance]:
        """Return the latent prediction, and the variance of its error."""
        sites = sites.with_slack(1.0 if self.warp.power == 1 else _SLACK)
        variance = self.estimator_.error_model.at(sites)  # This comes first, as it caches the prediction.
        return self.estimator_.predict_sites(sites), variance

    def layers(self, sites: Sites, surface: Floats) -> _Layers | None:
        """Cut each site's interval into layers as thin as a sample, if any is thicker.

        The mean of a slice's values is not the value of its latent mean, so the warp is undone in each layer.
        """
        if self.warp.is_linear or DEPTH not in sites.columns:
            return None
        layers, weights = layers_of(sites, self._thickness)
        if len(layers) == 1:
            return None
        offsets = np.array(
            [0 * surface, *(self.estimator_.predict_sites(each) - surface for each in layers[1:])]
        )
        offsets[0] = -(weights * offsets).sum(axis=0) / weights[0]  # The layers average to the surface.
        return _Layers(offsets, weights)

    def predict_sites(self, sites: Sites) -> Floats:
        if self.warp.is_linear:
            return self.estimator_.predict_sites(sites)
        surface, variance = self.at_sites(sites)
        return _mean_over(
            self.layers(sites, surface), partial(self.local_mean, noise=variance.noise), surface
        )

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


def _mean_over(layers: _Layers | None, result_of: Callable[[Floats], Floats], latent: Floats) -> Floats:
    if layers is None:
        return result_of(latent)
    return np.asarray(
        sum(weight * result_of(latent + offset) for offset, weight in zip(*layers, strict=True))
    )


def _freedom(sample: Sample) -> int:
    """Return the degrees of freedom of the surface's errors. The points of one survey line count as one."""
    sample = sample.without_nodes()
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
        centre, variance = self._warped.at_sites(sites)
        return self._distribution(centre, variance, self._warped.layers(sites, centre))

    def left_out(self) -> Distribution | None:
        inner = self._warped.estimator_
        if self.kind != "prediction":
            return None
        return self._distribution(inner.cv_predictions_, inner.error_model.held_out)

    def _distribution(
        self, centre: Floats, variance: ErrorVariance, layers: _Layers | None = None
    ) -> Distribution:
        warped, warp, is_measured = self._warped, self._warped.warp, self.kind == "prediction"
        mapped = partial(warped.local_mean, noise=variance.noise)
        prediction = _mean_over(layers, mapped, centre)
        deviation = warped.widening * np.sqrt(variance.total - (0 if is_measured else variance.noise))

        def at_score(score: float) -> Floats:
            back = (
                warp.back
                if is_measured
                else partial(warped.local_mean, noise=variance.noise, is_mapped=False)
            )
            return _mean_over(layers, back, centre + self._shape(score) * deviation)

        def spread(latent: Floats) -> Floats:
            about = prediction if layers is None else mapped(latent)
            return np.sqrt(warp.means(latent, deviation, SCORES, about))

        if warp.is_linear:
            std_error = deviation
        elif is_measured:
            std_error = _mean_over(layers, spread, centre)
        else:
            std_error = (at_score(1) - at_score(-1)) / 2
        return Distribution(prediction, std_error, at_score, is_typical=not warp.is_linear)
