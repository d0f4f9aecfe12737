"""A weighted average of estimators."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosmooth.engine.core.arrays import Floats, Indices, finite, positive
from geosmooth.engine.core.distribution import Distribution, blend
from geosmooth.engine.core.fallbacks import Fallback, mark
from geosmooth.engine.core.intervals import (
    ErrorModel,
    ErrorVariance,
    IntervalModel,
    IntervalOptions,
    Surface,
)
from geosmooth.engine.core.limits import Limits
from geosmooth.engine.core.method import Description
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.estimator import Estimator, checked_estimator
from geosmooth.engine.methods.wrappers.error_correlation import simulator_of_distribution
from geosmooth.engine.methods.wrappers.general_level import GeneralLevel
from geosmooth.engine.methods.wrappers.sampled_ranges import SampledRanges
from geosmooth.engine.simulation.simulator import Simulator
from geosmooth.errors import ParameterError

_SAMPLED_RANGES = "sampled ranges"
COVARIATE_LIMITED = Fallback(
    "covariate_limited",
    "have a covariate far outside its range at the points, so its effect was capped there",
    "Check the raster for undeclared nodata, or add points there. `method='kriging'` sets no cap.",
)


class Average(Estimator):
    """The weighted mean of several methods' predictions, and of the bounds of their calibrated intervals.

    Parameters
    ----------
    estimators
        The methods to average. A method that takes no covariates is fitted without them.
    weights
        The weight of each estimator's prediction, in any scale. By default the weights are equal.
    interval_weights
        The weight of each estimator's interval bounds, in any scale. By default these are `weights`.
    lowest, highest
        Limits to which predictions and bounds are clipped.
    trusted_distance
        Beyond this distance from the nearest point, the result fades into the general level (the mean, with
        any linear trend on covariates) and spread of the values. The fade is complete at about three times
        the distance. None turns fading off.
    covariate_limits
        The (lowest, highest) value of each covariate. A value beyond a limit counts as that limit. With
        limits, the intervals also widen wherever a covariate lies outside its range at the points.

    Attributes
    ----------
    estimators_
        The fitted copies of `estimators`.

    Examples
    --------
    >>> from geosmooth import Mean, NearestNeighbour
    >>> Average([Mean(), NearestNeighbour()], [3, 1]).fit([0, 1], [0, 8]).predict([0]).round(6).tolist()
    [3.0]
    """

    predicts_from = (
        "estimators_",
        "_weights",
        "interval_shares",
        "slacks",
        "limits",
        "general_level",
        "_covariate_limits",
        "shared_constants",
    )
    name = "average"
    takes_covariates = True
    estimators_: list[Estimator]

    def __init__(
        self,
        estimators: Sequence[Estimator],
        weights: ArrayLike | None = None,
        *,
        interval_weights: ArrayLike | None = None,
        lowest: float | None = None,
        highest: float | None = None,
        trusted_distance: float | None = None,
        covariate_limits: ArrayLike | None = None,
    ) -> None:
        self.estimators = estimators
        self.weights = weights
        self.interval_weights = interval_weights
        self.lowest = lowest
        self.highest = highest
        self.trusted_distance = trusted_distance
        self.covariate_limits = covariate_limits

    def _fit(self) -> None:
        self.adopt_fitted([checked_estimator(each).fit_sample(self.sample) for each in self.estimators])

    @classmethod
    def of_fitted(
        cls, fitted: Sequence[Estimator], weights: ArrayLike | None = None, **limits: Any
    ) -> Average:
        """Return the average of estimators that are already fitted to one sample."""
        return cls([each.with_chosen_parameters() for each in fitted], weights, **limits).adopt_fitted(fitted)

    def adopt_fitted(self, fitted: Sequence[Estimator]) -> Average:
        """Complete the fit with members that are already fitted, and return this average."""
        if not len(fitted):
            raise ParameterError("An Average needs at least one estimator.")
        self.estimators_ = list(fitted)
        self.sample = fitted[0].sample
        self._weights = _normalised_weights(self.weights, len(fitted))
        self.interval_shares = self._weights
        if self.interval_weights is not None:
            self.interval_shares = _normalised_weights(self.interval_weights, len(fitted))
        importances = np.maximum(self._weights, self.interval_shares)
        # The members' errors of interpolation add up like independent errors, so a minor member may err more.
        self.slacks = np.sqrt(importances.max() / np.maximum(importances, 0.05 * importances.max()))
        self.limits = Limits(
            -np.inf if self.lowest is None else finite(self.lowest, "lowest"),
            np.inf if self.highest is None else finite(self.highest, "highest"),
        )
        self.general_level = None
        if self.trusted_distance is not None:
            distance = positive(self.trusted_distance, "trusted_distance")
            uses_covariates = any(each.describe().parameters.get("covariate_degree") for each in fitted)
            self.general_level = GeneralLevel(self.sample, distance, uses_covariates)
        self._covariate_limits = _checked_limits(self.covariate_limits, self.sample.trend_covariates.shape[1])
        self.follows_mean = self.main_member().follows_mean
        return self

    def within_limits(self, sites: Sites) -> Sites:
        """Return the sites with their covariates clipped to `covariate_limits`, and mark those clipped."""
        if self._covariate_limits is None:
            return sites
        covariates = self._limited(sites.covariates)
        mark(COVARIATE_LIMITED, (covariates != sites.covariates).any(axis=1))
        return replace(sites, covariates=covariates)

    def widened(self, sites: Sites, fitted: Distribution) -> Distribution:
        """Return the distribution, made wider where the covariates are unlike those at the points.

        The variance is multiplied by 1 + d^2, where d is the distance beyond the covariates' ranges in
        standard deviations. An unknown category adds the variance of the categories' effects.
        """
        if self._covariate_limits is None:
            return fitted
        ranges, of_categories = self.shared_constant(_SAMPLED_RANGES, self._sampled_ranges)
        covariates, alike = sites.covariates[:, : len(ranges.means)], np.ones(len(ranges.means))
        unknown = ranges.unknown_categories(covariates, alike / max(ranges.is_category.sum(), 1))
        variance = fitted.std_error**2
        added = np.divide(of_categories * unknown, variance, out=np.zeros(len(sites)), where=variance > 0)
        factors = np.sqrt(1 + ranges.squares_beyond(covariates, alike) + added)
        return fitted.stretched(factors)

    def _sampled_ranges(self) -> tuple[SampledRanges, float]:
        """Return the covariates' ranges, and the variance of the categories' effects at the points."""
        ranges, rows = SampledRanges(self.sample.trend_covariates), np.arange(len(self.sample))
        columns = np.flatnonzero(ranges.is_category)
        if not len(columns):
            return ranges, 0.0
        averaged = self.sample.covariates.copy()
        averaged[:, columns] = ranges.means[columns]
        return ranges, float(self.held_out_change(rows, averaged).var())

    def _limited(self, covariates: Floats) -> Floats:
        """Return the covariates within `covariate_limits`. Derived covariates have no limits."""
        if self._covariate_limits is None:
            return covariates
        limited, count = covariates.copy(), len(self._covariate_limits)
        limited[:, :count] = np.clip(covariates[:, :count], *self._covariate_limits.T)
        return limited

    @property
    def cv_scheme(self) -> str:
        return self.estimators_[int(self._weights.argmax())].cv_scheme

    def weighted_mean(self, predictions: Sequence[Floats]) -> Floats:
        """Return the weighted mean of the members' predictions, clipped to `lowest` and `highest`."""
        return self.limits.clip(self._weights @ np.array(predictions))

    def predict_sites(self, sites: Sites) -> Floats:
        sites = self.within_limits(sites)
        members = zip(self.estimators_, self._weights, strict=True)
        mean = self.weighted_mean(
            [each.predict_sites(sites) if weight else np.zeros(len(sites)) for each, weight in members]
        )
        return self.limits.clip(self.general_level.prediction(sites, mean)) if self.general_level else mean

    def _leave_out(self) -> Floats:
        return self.weighted_mean([each.cv_predictions_ for each in self.estimators_])

    def held_out_change(self, rows: Indices, covariates: Floats) -> Floats:
        users = [each for each in self.estimators_ if each.takes_covariates]
        weights = self._weights[[each.takes_covariates for each in self.estimators_]]
        return weights @ np.reshape(
            [each.held_out_change(rows, covariates) for each in users], (-1, len(rows))
        )

    def fitted_values(self) -> Floats:
        return self.weighted_mean([each.fitted_values() for each in self.estimators_])

    def chosen_parameters(self) -> dict[str, Any]:
        return {"estimators": [each.with_chosen_parameters() for each in self.estimators_]}

    @cached_property
    def error_model(self) -> ErrorModel:
        return _MixedErrors(self.estimators_, self._weights)

    def sampling_variance(self, noise: Floats) -> Surface:
        raise ParameterError("An Average goes outside other wrappers: Average([CovariateTrend(...), ...]).")

    def main_member(self) -> Estimator:
        return self.estimators_[int(self._weights.argmax())].main_member()

    def _new_intervals(self, options: IntervalOptions) -> IntervalModel:
        if options.name not in ("prediction", "calibrated", "confidence"):
            return super()._new_intervals(options)
        return _AveragedIntervals(self, options)

    def simulator(self) -> Simulator:
        return simulator_of_distribution(self)

    def standardised_errors(self) -> Floats:
        return self._standardised_by_bounds()

    def reach(self) -> float:
        return max(each.reach() for each in self.estimators_)

    def for_part(self) -> Estimator:
        """Return a copy for part of the points. It does not fade, as it lacks the level of the whole."""
        parts = [each.for_part() for each in self.estimators_]
        part = self.unfitted_copy(estimators=parts, trusted_distance=None)
        if self._covariate_limits is not None:
            part.inherited_constants = {_SAMPLED_RANGES: self._sampled_ranges()}
        return part

    def describe(self) -> Description:
        descriptions = [each.describe() for each in self.estimators_]
        if len(descriptions) == 1:
            return descriptions[0]
        members = [
            member
            for each, weight, share in zip(descriptions, self._weights, self.interval_shares, strict=True)
            for member in _described_members(each, float(weight), float(share))
        ]
        approximations = tuple(dict.fromkeys(note for each in descriptions for note in each.approximations))
        cautions = tuple(dict.fromkeys(note for each in descriptions for note in each.cautions))
        return Description(self.name, {"members": members}, approximations, cautions=cautions)


def _described_members(description: Description, weight: float, share: float) -> list[dict[str, Any]]:
    """Return a member as the summary lists it. A member that is an average is replaced by its own members."""
    alone = {"method": description.method, "parameters": description.parameters}
    members = description.parameters.get("members", [alone | {"weight": 1.0, "interval_weight": 1.0}])
    return [
        each | {"weight": weight * each["weight"], "interval_weight": share * each["interval_weight"]}
        for each in members
    ]


def _checked_limits(given: ArrayLike | None, covariates: int) -> Floats | None:
    if given is None:
        return None
    limits = np.asarray(given, dtype=np.float64)
    if limits.shape != (covariates, 2) or not (limits[:, 0] <= limits[:, 1]).all():
        raise ParameterError(
            f"covariate_limits needs a (lowest, highest) pair for each of {covariates} covariates, "
            f"not {given!r}."
        )
    return limits


def _normalised_weights(given: ArrayLike | None, count: int) -> Floats:
    weights = np.ones(count) if given is None else np.asarray(given, dtype=np.float64)
    if weights.shape != (count,) or not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
        raise ParameterError(f"An Average of {count} needs {count} weights of zero or more, not {given!r}.")
    return weights / weights.sum()


class _MixedErrors(ErrorModel):
    """The error variance of a mixture: the mean of the members' variances, plus how far they disagree."""

    predicts_from = ("_members", "_weights")

    def __init__(self, members: Sequence[Estimator], weights: Floats) -> None:
        self._members, self._weights = members, weights
        own = [each.error_model for each in members]
        self.held_out = self._mixed(
            [each.held_out for each in own], [each.cv_predictions_ for each in members]
        )
        errors = weights @ np.array([each.z_scores * np.sqrt(each.held_out.total) for each in own])
        scale = np.sqrt(self.held_out.total)
        self.z_scores = np.divide(errors, scale, out=np.zeros(len(scale)), where=scale > 0)

    def at(self, sites: Sites) -> ErrorVariance:
        variances = [each.error_model.at(sites) for each in self._members]
        return self._mixed(variances, [each.predict_sites(sites) for each in self._members])

    def _mixed(self, variances: Sequence[ErrorVariance], predictions: Sequence[Floats]) -> ErrorVariance:
        def mean(parts: Iterable[Floats | float]) -> Floats:
            return np.asarray(sum(weight * part for weight, part in zip(self._weights, parts, strict=True)))

        middle = mean(predictions)
        disagreement = mean((each - middle) ** 2 for each in predictions)
        local, gap, noise = (
            mean(getattr(each, name) for each in variances) for name in ("local", "gap", "noise")
        )
        return ErrorVariance(local + disagreement, gap, noise)


class _AveragedIntervals(IntervalModel):
    """The blend of the members' distributions, by their interval weights."""

    def __init__(self, average: Average, options: IntervalOptions) -> None:
        super().__init__(average, options)
        self._average = average
        own = IntervalOptions("confidence" if self.kind == "confidence" else "calibrated", options.level)
        members = zip(average.estimators_, average.interval_shares, strict=True)
        self._members = [each.interval_model(own) if weight else None for each, weight in members]
        notes = (note for each in self._members if each for note in each.approximations)
        self.approximations = tuple(dict.fromkeys(notes))

    def at(self, sites: Sites) -> Distribution:
        average, limited = self._average, self._average.within_limits(sites)
        members = zip(self._members, average.slacks, strict=True)
        parts = [each.at(limited.with_slack(slack)) if each else None for each, slack in members]
        blended = self._blend(parts, lambda each: each.predict_sites(limited))
        if average.general_level:
            blended = average.general_level.distribution(limited, blended)
        return average.widened(sites, blended).within(average.limits)

    def left_out(self) -> Distribution | None:
        if self.kind != "prediction":
            return None
        parts = [each.left_out() if each else None for each in self._members]
        return self._blend(parts, lambda each: each.cv_predictions_).within(self._average.limits)

    def _blend(
        self, parts: Sequence[Distribution | None], predict: Callable[[Estimator], Floats]
    ) -> Distribution:
        """Blend the members' distributions. `predict` gives the prediction of a member that has none."""
        average, shares = self._average, self._average.interval_shares
        pairs = zip(parts, average.estimators_, strict=True)
        prediction = average.weighted_mean(
            [part.prediction if part else predict(each) for part, each in pairs]
        )
        blended = blend([part for part in parts if part], shares[shares > 0].tolist())
        return replace(blended, prediction=prediction)
