"""Any estimator, run on the square root or logarithm of the values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from geosmooth.engine.core.arrays import Floats, Indices, finite
from geosmooth.engine.core.distribution import Distribution
from geosmooth.engine.core.intervals import (
    IntervalModel,
    IntervalOptions,
    Surface,
)
from geosmooth.engine.core.method import FEWEST_TO_VALIDATE, Description
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.estimator import Estimator, checked_estimator
from geosmooth.engine.methods.wrappers.error_correlation import simulator_of_distribution
from geosmooth.engine.methods.wrappers.wrapper import Wrapper
from geosmooth.engine.simulation.simulator import Simulator
from geosmooth.errors import InputError, ParameterError

_ERROR_CLASSES = 64  # Smearing averages over this many equally likely errors.
_CEILING_FACTOR = 20  # No logarithm is transformed back to more than this times the highest value.
_SITES_AT_ONCE = 1024  # Their error classes fit the processor's cache.
_SLACK = 0.35  # Undoing a transform magnifies an error of interpolation in the upper bound.
_LARGEST_LOG = 88.0  # exp(88) still fits a float32 raster.


@dataclass(frozen=True)
class _Transform:
    """A transform of the values, and its inverse.

    Attributes
    ----------
    forward, back
        The function and its inverse, without the shift.
    gaussian_mean
        Gives the mean of back(centre + Gaussian noise), from the centre and the noise's standard deviation.
    lowest, domain
        The lowest value that `forward` accepts, and the words for that limit in an error message.
    shift
        Added to the values before `forward`.
    ceiling
        Transformed values are capped at this before `back`.
    """

    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    gaussian_mean: Callable[..., Floats]
    lowest: float
    domain: str
    shift: float = 0.0
    ceiling: float = np.inf

    def apply(self, values: Floats) -> Floats:
        return self.forward(values + self.shift)

    def invert(self, values: Floats) -> Floats:
        return self.back(np.minimum(values, self.ceiling)) - self.shift

    def mean_of_inverse(self, centre: Floats, noise: float) -> Floats:
        """Return the mean, on the original scale, of `centre` plus Gaussian noise of this deviation."""
        return self.gaussian_mean(centre, noise) - self.shift


def _square(roots: Floats) -> Floats:
    return np.maximum(roots, 0) ** 2


def _exp(logs: Floats) -> Floats:
    return np.exp(np.minimum(logs, _LARGEST_LOG))


def _mean_square(centre: Floats, noise: float) -> Floats:
    """Return the mean of max(centre + e, 0)^2, for Gaussian e with the standard deviation `noise`."""
    if not noise:
        return _square(centre)
    z = centre / noise
    mean = (centre**2 + noise**2) * ndtr(z) + centre * noise * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return np.maximum(mean, 0)


def _mean_exp(centre: Floats, noise: float) -> Floats:
    return _exp(centre + noise**2 / 2)


TRANSFORMS = {
    "sqrt": _Transform(np.sqrt, _square, _mean_square, 0.0, "of zero or more"),
    "log": _Transform(np.log, _exp, _mean_exp, np.nextafter(0, 1), "above zero (sqrt allows zeros)"),
}


class Transformed(Wrapper):
    """Fit an estimator to the square root or logarithm of skewed values that cannot be negative.

    Undoing the transform alone would give the median, which understates totals. The prediction is the mean
    instead: the average of back(fit + error) over the cross-validation errors, scaled to the local error
    (Duan's smearing). The bounds of a prediction interval are transformed back as they are, so they are
    skewed and never negative. A robust fit does not estimate a mean, so it is transformed back without
    smearing. With "log", nothing is transformed back to more than 20 times the highest value.

    Parameters
    ----------
    estimator
        The method for the transformed values.
    transform
        "sqrt" or "log".
    shift
        Added to the values first, so that a logarithm can take zeros.
    smearing
        Multiplies the step from the median to the mean. None is 1, and 0 maps the median.
    smearing_limit
        When the mean is taken, back-transformed values are capped at this limit, or at the median if that is
        higher. This keeps a large error variance, as beside the points, from raising a peak.

    Attributes
    ----------
    estimator_
        The estimator, fitted to the transformed values.

    Examples
    --------
    Without smearing, the mean of the logarithms gives the geometric mean:

    >>> from geosmooth import Mean
    >>> model = Transformed(Mean(), "log", smearing=0).fit([0, 1, 2, 3, 4], [1, 2, 4, 8, 16])
    >>> model.predict([2]).round(6).tolist()
    [4.0]
    """

    predicts_from = ("transformation", "_error_classes", "_smearing", "_cap")

    def __init__(
        self,
        estimator: Estimator,
        transform: str,
        *,
        shift: float | None = None,
        smearing: float | None = None,
        smearing_limit: float | None = None,
    ) -> None:
        self.estimator = estimator
        self.transform = transform
        self.shift = shift
        self.smearing = smearing
        self.smearing_limit = smearing_limit

    def _fit(self) -> None:
        self._set_transformation()
        inner = checked_estimator(self.estimator)
        if self.sample.covariates.size and not inner.takes_covariates:
            raise ParameterError(f"{inner!r} takes no covariates. Use CovariateTrend({inner!r}).")
        self._adopt(inner.fit_sample(self.sample.through(self.transformation.apply)))

    def _set_transformation(self) -> None:
        if self.transform not in TRANSFORMS:
            raise ParameterError(
                f"`transform` must be one of {', '.join(TRANSFORMS)}, not {self.transform!r}."
            )
        self.transformation = replace(TRANSFORMS[self.transform], shift=finite(self.shift or 0, "`shift`"))
        values = self.sample.values
        lowest, highest = self.sample.extremes
        if lowest + self.transformation.shift < self.transformation.lowest:
            outside = int((values + self.transformation.shift < self.transformation.lowest).sum())
            raise InputError(
                f"The {self.transform} transform needs values {self.transformation.domain}, "
                f"and {'some' if self.sample.whole_extremes else outside} are not; "
                f"the lowest is {lowest:g}. Change or drop `transform`."
            )
        self._require(FEWEST_TO_VALIDATE, "A transform")
        if self.transform == "log":  # A trend that runs on in the logarithms would otherwise explode.
            highest = self.shared_constant("highest", lambda: highest) + self.transformation.shift
            ceiling = float(np.log(highest) + np.log(_CEILING_FACTOR))
            self.transformation = replace(self.transformation, ceiling=ceiling)

    def _adopt(self, fitted: Estimator) -> None:
        self.estimator_ = fitted
        self.follows_mean = self.estimator_.follows_mean
        self.may_interpolate_maps = self.estimator_.may_interpolate_maps
        self._smearing = 1.0 if self.smearing is None else finite(self.smearing, "smearing")
        self._cap = np.inf if self.smearing_limit is None else finite(self.smearing_limit, "smearing_limit")
        self._error_classes = self.shared_constant(
            "classes", lambda: _error_classes(self.estimator_.error_model.z_scores)
        )

    def back_transformed_moments(self, centre: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """Return the mean and standard deviation of back(centre + scale * z), over standardised errors z.

        The mean is adjusted by `smearing` and `smearing_limit`.
        """
        moments = np.empty((2, len(centre)))
        for start in range(0, len(centre), _SITES_AT_ONCE):
            part = slice(start, start + _SITES_AT_ONCE)
            moments[:, part] = self._moments_of_part(centre[part], scale[part])
        return moments[0], moments[1]

    def _moments_of_part(self, centre: Floats, scale: Floats) -> tuple[Floats, Floats]:
        median = self.transformation.invert(centre)
        weight = self._smearing if self.estimator_.follows_mean else 0.0
        steps = self.transformation.invert(centre + self._error_classes[:, None] * scale) - median
        mean_step = steps.mean(axis=0)
        mean_square = np.einsum("ij,ij->j", steps, steps) / len(steps)
        limited_step = np.minimum(steps, np.maximum(self._cap - median, 0), out=steps).mean(axis=0)
        limited_step = np.maximum(limited_step, np.minimum(mean_step, 0))  # The limit only lessens a rise.
        return median + weight * limited_step, np.sqrt(np.maximum(mean_square - mean_step**2, 0))

    def local_scale(self, sites: Sites) -> Floats:
        """Return the standard deviation of the local error at each site, on the transformed scale."""
        # The error's growth in gaps between the points is left out. There the fit is not a conditional
        # mean, and smearing would inflate it.
        return np.sqrt(self.estimator_.error_model.at(sites).local)

    def predict_sites(self, sites: Sites) -> Floats:
        sites = sites.with_slack(_SLACK)
        scale = self.local_scale(sites)
        return self.back_transformed_moments(self.estimator_.predict_sites(sites), scale)[0]

    def _leave_out(self) -> Floats:
        scale = np.sqrt(self.estimator_.error_model.held_out.local)
        return self.back_transformed_moments(self.estimator_.cv_predictions_, scale)[0]

    def held_out_change(self, rows: Indices, covariates: Floats) -> Floats:
        change = self.estimator_.held_out_change(rows, covariates)
        if not change.any():
            return change
        centre = self.estimator_.cv_predictions_[rows] + change
        scale = np.sqrt(self.estimator_.error_model.held_out.local[rows])
        return self.back_transformed_moments(centre, scale)[0] - self.cv_predictions_[rows]

    def chosen_parameters(self) -> dict[str, Any]:
        return {"estimator": self.estimator_.with_chosen_parameters()}

    def sampling_variance(self, noise: Floats) -> Surface:
        raise ParameterError(
            "A transform goes outside other wrappers: Transformed(CovariateTrend(...), ...)."
        )

    def standardised_errors(self) -> Floats:
        return self.estimator_.standardised_errors()

    def _new_intervals(self, options: IntervalOptions) -> IntervalModel:
        return _BackTransformed(self, options)

    def reach(self) -> float:
        return self.estimator_.reach()

    def for_part(self) -> Estimator:
        return super().for_part().unfitted_copy(estimator=self.estimator_.for_part())

    def simulator(self) -> Simulator:
        inner = self.estimator_.simulator()
        if inner.distribution:
            return simulator_of_distribution(self)
        return inner.then(partial(self.transformation.mean_of_inverse, noise=inner.field.noise))

    def describe(self) -> Description:
        inner = self.estimator_.describe()
        parameters = inner.parameters | {"transform": self.transform}
        if self.shift:
            parameters["shift"] = self.shift
        if self.smearing is not None:
            parameters["smearing"] = self.smearing
        if self.smearing_limit is not None:
            parameters["smearing_limit"] = self.smearing_limit
        return replace(inner, parameters=parameters)


def _error_classes(z_scores: Floats) -> Floats:
    """Return a few equally likely values with the shape and spread of the errors, and a mean of zero."""
    # Repeating small samples lets them fall into classes of one size.
    repeats = _ERROR_CLASSES if len(z_scores) < 100 * _ERROR_CLASSES else 1
    ordered = np.repeat(np.sort(z_scores), repeats)
    classes = np.array([part.mean() for part in np.array_split(ordered, _ERROR_CLASSES)])
    classes -= classes.mean()
    return classes * (z_scores.std() / classes.std()) if classes.any() else classes


class _BackTransformed(IntervalModel):
    """The inner estimator's distribution, on the scale of the values."""

    def __init__(self, outer: Transformed, options: IntervalOptions) -> None:
        super().__init__(outer, options)
        self._outer, self._inner = outer, outer.estimator_.interval_model(options)
        self.approximations = self._inner.approximations

    def at(self, sites: Sites) -> Distribution:
        sites = sites.with_slack(_SLACK)
        back = self._of_measurement if self.kind == "prediction" else self._of_surface
        return back(self._inner.at(sites), self._outer.local_scale(sites))

    def left_out(self) -> Distribution | None:
        inner, errors = self._inner.left_out(), self._outer.estimator_.error_model
        return inner and self._of_measurement(inner, np.sqrt(errors.held_out.local))

    def _of_measurement(self, inner: Distribution, scale: Floats) -> Distribution:
        moments, back = self._outer.back_transformed_moments, self._outer.transformation.invert
        mean, std_error = moments(inner.prediction, inner.std_error)
        differs = scale != inner.std_error
        mean[differs] = moments(inner.prediction[differs], scale[differs])[0]
        return Distribution(mean, std_error, lambda score: back(inner.at_score(score)))

    def _of_surface(self, inner: Distribution, scale: Floats) -> Distribution:
        """The surface is the mean of the measurements, so its quantiles are smeared too."""

        def mean(centre: Floats) -> Floats:
            return self._outer.back_transformed_moments(centre, scale)[0]

        spread = mean(inner.prediction + inner.std_error) - mean(inner.prediction - inner.std_error)
        return replace(inner.through(mean), std_error=spread / 2)
