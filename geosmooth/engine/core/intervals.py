"""The options, results and base classes that all kinds of interval share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices, whole_number
from geosmooth.engine.core.method import Method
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


@dataclass(frozen=True, eq=False)
class Estimate:
    """Predictions, with the bounds and the standard error of one kind of interval.

    `Estimator.predict_interval` and `Estimator.cross_validate` return an estimate. Each attribute is an array
    with one entry for each place.

    Attributes
    ----------
    prediction
        The predicted values.
    lower, upper
        The bounds of the interval. They need not be equally far from the prediction.
    std_error
        The standard error, in the unit of the values.

    Examples
    --------
    >>> import geosmooth
    >>> model = geosmooth.Mean().fit([0, 1, 2, 3], [1.0, 3.0, 2.0, 6.0])
    >>> estimate = model.predict_interval([1.5], interval="naive")
    >>> print(estimate.prediction, estimate.lower.round(1), estimate.upper.round(1))
    [3.] [-2.] [8.]
    """

    prediction: Floats
    lower: Floats
    upper: Floats
    std_error: Floats


def estimate_around(prediction: Floats, lower: Floats, upper: Floats, std_error: Floats) -> Estimate:
    """Return an estimate whose bounds are widened, where skew requires it, to include the prediction."""
    return Estimate(prediction, np.minimum(lower, prediction), np.maximum(upper, prediction), std_error)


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
    the data than cross-validation reached.
    """

    local: Floats
    gap: Floats

    @property
    def total(self) -> Floats:
        return self.local + self.gap


class ErrorModel(ABC):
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
        return self.predict_sites(Sites.scattered(sites.coordinates, covariates)) - self.predict_sites(sites)

    def carried_values(self) -> Floats:
        """Return the part of each value that the method carries from the nearest points into a gap."""
        return self.sample.values

    def extrapolation_variance(self, sites: Sites) -> Floats:
        """Return the error variance that fitted coefficients add beyond the range of the data."""
        return np.zeros(len(sites))


class IntervalModel(ABC):
    """One way to put bounds on the predictions of a fitted estimator."""

    kind: Kind
    """Whether the bounds should hold a new measurement, or the underlying surface."""
    approximations: tuple[str, ...] = ()
    """Sentences for the summary that name any shortcuts taken in computing the bounds."""

    def __init__(self, estimator: MethodWithErrors, options: IntervalOptions) -> None:
        self.estimator = estimator
        self.options = options

    @abstractmethod
    def estimate(self, sites: Sites) -> Estimate:
        """Return the prediction and its interval at each site. Several threads call this at once."""

    def for_part(self, estimator: MethodWithErrors) -> IntervalModel:
        """Return the same kind of interval model for `estimator`, a refit to one part of a large input."""
        return estimator.interval_model(self.options)

    def held_out(self) -> Estimate | None:
        """Return the interval around each point's cross-validation prediction.

        Return None if measurements cannot check this kind of interval.
        """
        return None
