"""The options of an interval, and the base classes of the models that give a fit its distribution."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices, whole_number
from geosmooth.engine.core.distribution import Distribution, Estimate, Shape
from geosmooth.engine.core.method import Method
from geosmooth.engine.core.region import Predicting
from geosmooth.engine.core.sites import Sites
from geosmooth.errors import ParameterError

Kind = Literal["prediction", "confidence"]
Surface = Callable[[Sites], Floats]

MOST_DRAWS = 10_000  # The limit on the number of draws, unless the user sets `max_draws`.


def check_draws(draws: int, limit: int | None, usual: float = MOST_DRAWS, why: str = "") -> None:
    """Raise an error if `draws` is not a whole number from 1 up to the limit.

    `limit` is the user's `max_draws`. If that is None, the limit is the lower of `MOST_DRAWS` and `usual`,
    which suits work of this size. `why` names the size in the message, as in " for 5,000 points".
    """
    most = max(int(min(usual, MOST_DRAWS)), 1) if limit is None else whole_number(limit, "`max_draws`", 1)
    if whole_number(draws, "`draws`", 1) > most:
        reason = why if limit is None and most < MOST_DRAWS else ""
        raise ParameterError(
            f"{draws:,} draws are over the limit of {most:,}{reason}. "
            "Lower `draws`, or lift the limit with `max_draws`."
        )


@dataclass(frozen=True)
class IntervalOptions:
    """Which interval to compute, and at what level.

    `name` is a key of `uncertainty.registry.INTERVALS`. Only the bootstraps use `draws`, `seed` and
    `max_draws`.
    """

    name: str = "prediction"
    level: float = 0.95
    draws: int = 1000
    seed: int = 0
    max_draws: int | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.level, Real) and 0 < self.level < 1):
            raise ParameterError(
                f"`level` must lie between 0 and 1, such as 0.95 for 95%, not {self.level!r}."
            )
        draws = whole_number(self.draws, "`draws`", 2)
        check_draws(draws, self.max_draws if "bootstrap" in self.name else None)
        whole_number(self.seed, "`seed`", 0)

    @property
    def tail(self) -> float:
        """The probability beyond each bound."""
        return (1 - self.level) / 2

    @property
    def kind(self) -> Kind:
        """Whether the bounds should hold a new measurement, or the underlying surface."""
        return "confidence" if self.name == "confidence" or "bootstrap" in self.name else "prediction"


def z_scores_within(bounds: Estimate, values: Floats) -> Floats:
    """Divide each error by the standard error implied by the 95% bound on the same side as the error."""
    errors = values - bounds.prediction
    implied = np.where(errors > 0, bounds.upper - bounds.prediction, bounds.prediction - bounds.lower) / 1.96
    floor = np.maximum(bounds.std_error / 10, 1e-9 * np.abs(values).max() or 1)
    return errors / np.maximum(implied, floor)


@dataclass(frozen=True, eq=False)
class ErrorVariance:
    """The variance of the prediction error, in two parts.

    `local` is the part that cross-validation measured nearby. `gap` is the part that is added farther from
    the data than cross-validation reached. `noise` is as much of `local` as is known to lie in the
    measurement, and not in the surface.
    """

    local: Floats
    gap: Floats
    noise: Floats | float = 0.0

    @property
    def total(self) -> Floats:
        return self.local + self.gap


class ErrorModel(Predicting, ABC):
    """A model of how large a fit's prediction error is at any place.

    Attributes
    ----------
    held_out
        The error variance at each point, estimated without that point's own error.
    z_scores
        Each point's cross-validation error, divided by the standard error that is expected there.
    """

    held_out: ErrorVariance
    z_scores: Floats

    @abstractmethod
    def at(self, sites: Sites) -> ErrorVariance:
        """Return the error variance at new sites."""


class MethodWithErrors(Method):
    """A method with the members that intervals and cross-validation need. `Estimator` has all defaults."""

    @property
    @abstractmethod
    def error_model(self) -> ErrorModel:
        """The size of the fit's error at any place."""

    @abstractmethod
    def interval_model(self, options: IntervalOptions) -> IntervalModel:
        """Return the model that computes intervals of the kind and level in `options`."""

    def standardised_errors(self) -> Floats:
        """Return each cross-validation error, divided by the error that is expected at its point."""
        return self.error_model.z_scores

    def sampling_variance(self, noise: Floats) -> Surface:
        """Return the variance of the prediction, if the points have independent noise of these variances."""
        raise ParameterError(
            f"The {self.name} method has no confidence interval. Use `interval='prediction'`."
        )

    def held_out_change(self, rows: Indices, covariates: Floats) -> Floats:
        """Return how the cross-validation predictions of the points `rows` change with these `covariates`.

        A row may be repeated. This default suits a trend with few coefficients, which one point hardly moves.
        """
        sites = self.sample.sites.rows(rows)
        return self.predict_sites(sites.with_covariates(covariates)) - self.predict_sites(sites)

    def carried_values(self) -> Floats:
        """Return the part of each value that the method carries from the nearest points into a gap."""
        return self.sample.values

    def extrapolation_variance(self, sites: Sites) -> Floats:
        """Return the error variance that fitted coefficients add beyond the range of the data."""
        return np.zeros(len(sites))


class IntervalModel(ABC):
    """Gives the distribution of a fit's values at any sites: of a measurement, or of the surface."""

    approximations: tuple[str, ...] = ()
    """Sentences for the summary that name any shortcuts taken in computing the distribution."""

    def __init__(self, estimator: MethodWithErrors, options: IntervalOptions) -> None:
        self.estimator, self.options, self.kind = estimator, options, options.kind

    @abstractmethod
    def at(self, sites: Sites) -> Distribution:
        """Return the distribution at each site. Several threads call this at once."""

    def left_out(self) -> Distribution | None:
        """Return the distribution of each measurement when it is left out of the fit.

        Return None for a distribution of the surface, which measurements cannot check.
        """
        return None

    def estimate(self, sites: Sites) -> Estimate:
        """Return the prediction at each site, with the interval at this model's level."""
        return self.at(sites).estimate(self.options.level)

    def held_out(self) -> Estimate | None:
        """Return the interval of `left_out` at this model's level."""
        left_out = self.left_out()
        return left_out.estimate(self.options.level) if left_out else None


class ScaledErrors(IntervalModel):
    """The prediction, plus a standard error times an error of one `shape`.

    `variance` gives the squared standard error at any sites, and `left_out_variance` that at the left-out
    points. Only a prediction interval needs the latter.
    """

    def __init__(
        self,
        estimator: MethodWithErrors,
        options: IntervalOptions,
        shape: Shape,
        variance: Surface,
        left_out_variance: Callable[[], Floats] | None = None,
    ) -> None:
        super().__init__(estimator, options)
        self._shape, self._variance, self._left_out_variance = shape, variance, left_out_variance

    def at(self, sites: Sites) -> Distribution:
        # The variance comes first, because computing it may also cache the prediction in `sites`.
        std_error = np.sqrt(self._variance(sites))
        return Distribution.around(self.estimator.predict_sites(sites), std_error, self._shape)

    def left_out(self) -> Distribution | None:
        if self.kind != "prediction" or self._left_out_variance is None:
            return None
        std_error = np.sqrt(self._left_out_variance())
        return Distribution.around(self.estimator.cv_predictions_, std_error, self._shape)
