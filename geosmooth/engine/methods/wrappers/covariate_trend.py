"""A trend on covariates, such as elevation, around any smoother."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices, whole_number
from geosmooth.engine.core.intervals import Surface
from geosmooth.engine.core.method import Description
from geosmooth.engine.core.scores import clearly_lower
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.estimator import Estimator, checked_estimator
from geosmooth.engine.methods.wrappers.wrapper import Wrapper
from geosmooth.engine.numerics.least_squares import LeastSquares, quadratic_form
from geosmooth.engine.numerics.polynomials import CovariatePowers
from geosmooth.engine.simulation.simulator import Simulator
from geosmooth.errors import InputError


class CovariateTrend(Wrapper):
    """Add a trend on covariates to a smoother: value = polynomial in each covariate + smooth surface.

    The coefficients are those with the lowest cross-validation error: the least-squares fit of the smoother's
    held-out errors on the values to its held-out errors on the covariates. They come from differences between
    neighbours, so a regional pattern that happens to follow a covariate does not distort them. Pass
    `covariates` to both `fit` and `predict`.

    Parameters
    ----------
    estimator
        The smoother for the variation that the covariates do not explain.
    degree
        1 (linear) or 2 (quadratic in each covariate). None takes 2 only where cross-validation finds it
        clearly better, because a parabola extrapolates badly.

    Attributes
    ----------
    estimator_
        The smoother, fitted to the values less the trend.
    degree_
        The degree in use, whether given or chosen.
    coefficients_
        Entry [p - 1, j] multiplies covariate j to the power p.

    Examples
    --------
    >>> from geosmooth import InverseDistance
    >>> elevation = [100, 900, 300, 700, 500]
    >>> temperature = [19, 11, 17, 13, 15]
    >>> model = CovariateTrend(InverseDistance()).fit([0, 1, 2, 3, 4], temperature, covariates=elevation)
    >>> model.coefficients_.round(6).tolist()
    [[-0.01]]
    >>> model.predict([2.5], covariates=[1000]).round(6).tolist()
    [10.0]
    """

    predicts_from = ("_powers", "_weights", "_known_range")
    degree_: int

    def __init__(self, estimator: Estimator, degree: int | None = None) -> None:
        self.estimator = estimator
        self.degree = degree

    def _fit(self) -> None:
        sample = self.sample
        count = sample.trend_covariates.shape[1]
        if not count:
            raise InputError("CovariateTrend needs covariates. Pass them to fit as `covariates`.")
        self._set_degree(1 if self.degree is None else whole_number(self.degree, "`covariate_degree`", 1, 2))
        self._require(self.degree_ * count + 3, "This trend on the covariates", "Use fewer, or add points.")
        design = self._powers.design(sample.covariates)
        self._weights = LeastSquares(design - design.mean(axis=0)).coefficients(sample.values)
        # The smoother's parameters and the coefficients each depend on the other. Two rounds settle them.
        for _ in range(2):
            smoother = checked_estimator(self.estimator).fit_sample(sample.with_values(self._detrended()))
            self._fit_coefficients(smoother)
            # A smoother that had no parameter to choose needs no second round.
            if repr(smoother.with_chosen_parameters()) == repr(self.estimator):
                break
        self._smoother_description = smoother.describe
        self.estimator_ = smoother.refitted(self._detrended())

    def _set_degree(self, degree: int) -> None:
        self.degree_ = degree
        self._powers = CovariatePowers(self.sample.trend_covariates, degree)

    def _detrended(self) -> Floats:
        """Return the values less the trend on the covariates."""
        return self.sample.values - self._powers.design(self.sample.covariates) @ self._weights

    def _fit_coefficients(self, smoother: Estimator) -> None:
        """Regress the smoother's held-out errors on the values against those on the covariates."""
        sample = self.sample
        count = sample.trend_covariates.shape[1]
        value_errors = smoother.refitted(sample.values).cv_errors
        try_quadratic = self.degree is None and len(sample.locations) >= 10 * count + 10
        self._set_degree(2 if try_quadratic else self.degree_)
        design = self._powers.design(sample.covariates)
        # How far each column of the design differs from its prediction by the neighbours.
        contrasts = np.column_stack([smoother.refitted(column).cv_errors for column in design.T])

        def errors(columns: Floats) -> Floats:
            return value_errors - LeastSquares(columns).held_out(value_errors, sample.location_of)

        if try_quadratic and not clearly_lower(errors(contrasts) ** 2, errors(contrasts[:, :count]) ** 2):
            self._set_degree(1)
            contrasts = contrasts[:, :count]
        self._regression = LeastSquares(contrasts)
        self._weights = self._regression.coefficients(value_errors)
        self._held_out_errors = errors(contrasts)

    @property
    def coefficients_(self) -> Floats:
        """Return the trend's coefficients, in the original units of the covariates.

        Returns
        -------
        ndarray of shape (degree, covariates)
            Entry [p - 1, j] multiplies covariate j to the power p.
        """
        self._fitted_sample()
        return self._powers.in_original_units(self._weights)

    def _trend(self, sites: Sites) -> Floats:
        return self._powers.design(sites.covariates) @ self._weights

    def predict_sites(self, sites: Sites) -> Floats:
        return self._trend(sites) + self.estimator_.predict_sites(sites)

    def simulator(self) -> Simulator:
        return self.estimator_.simulator().with_trend(self._trend)

    def _leave_out(self) -> Floats:
        return self.sample.values - self._held_out_errors

    def held_out_change(self, rows: Indices, covariates: Floats) -> Floats:
        return (
            self._powers.design(covariates) - self._powers.design(self.sample.covariates[rows])
        ) @ self._weights

    def chosen_parameters(self) -> dict[str, Any]:
        return {"estimator": self.estimator_.with_chosen_parameters(), "degree": self.degree_}

    def sampling_variance(self, noise: Floats) -> Surface:
        smoother_variance = self.estimator_.sampling_variance(noise)
        covariance = self._regression.covariance(self._held_out_errors**2)
        smoothed = list(map(self.estimator_.refitted, self._powers.design(self.sample.covariates).T))

        def variance(sites: Sites) -> Floats:
            # A coefficient's error counts as far as the site's covariate differs from its neighbours'.
            from_neighbours = np.column_stack([fit.predict_sites(sites) for fit in smoothed])
            contrasts = self._powers.design(sites.covariates) - from_neighbours
            return smoother_variance(sites) + quadratic_form(contrasts, covariance)

        return variance

    def carried_values(self) -> Floats:
        return self.estimator_.carried_values()

    @cached_property
    def _known_range(self) -> tuple[Floats, Floats, Floats]:
        """Return the covariates' lowest and highest values, and the coefficients' covariance."""
        covariates = self.sample.covariates
        covariance = self._regression.covariance(self._held_out_errors**2)
        return covariates.min(axis=0), covariates.max(axis=0), covariance

    def extrapolation_variance(self, sites: Sites) -> Floats:
        lowest, highest, covariance = self._known_range
        clipped = np.clip(sites.covariates, lowest, highest)
        beyond = self._powers.design(sites.covariates) - self._powers.design(clipped)
        return quadratic_form(beyond, covariance) + self.estimator_.extrapolation_variance(sites)

    def describe(self) -> Description:
        inner = self._smoother_description()
        trend = {"covariate_degree": self.degree_, "covariate_coefficients": self.coefficients_.T.tolist()}
        return replace(inner, parameters=inner.parameters | trend)
