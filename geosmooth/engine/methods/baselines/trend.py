"""Polynomial trend surfaces, and the mean."""

from __future__ import annotations

from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from geosmooth.engine.core.arrays import Floats, whole_number
from geosmooth.engine.core.execution import report
from geosmooth.engine.core.intervals import Surface
from geosmooth.engine.core.method import FEWEST_TO_VALIDATE
from geosmooth.engine.core.scores import first_lowest
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.numerics.least_squares import LeastSquares, quadratic_form
from geosmooth.engine.numerics.polynomials import HIGHEST_DEGREE, polynomial_design


class TrendSurface(Estimator):
    """A trend surface: one polynomial in the coordinates, fitted to all points by least squares.

    Parameters
    ----------
    degree
        The polynomial's degree, from 0 (the mean) to 5. None chooses it by leave-one-out cross-validation.

    Attributes
    ----------
    degree_
        The degree in use after `fit`, whether given or chosen.

    Notes
    -----
    For the coordinates u and v:

        m(u, v) = sum b_jk u^j v^k,  over j + k <= degree

    Approximations: for an input that is too large for memory, the fit uses 100,000 points from all over.

    References
    ----------
    Ordinary least squares on the coordinates, known in geology as trend surface analysis.

    Examples
    --------
    >>> plane = TrendSurface(degree=1).fit([[0, 0], [1, 0], [0, 1], [1, 1]], [0, 2, 3, 5])
    >>> plane.predict([[2, 2]]).round(6).tolist()
    [10.0]
    """

    predicts_from = ("degree_", "_level", "_coefficients", "_coefficient_variance")
    name = "trend"
    degree_: int

    def __init__(self, degree: int | None = None) -> None:
        self.degree = degree

    def _term_count(self, degree: int) -> int:
        return comb(degree + self.sample.locations.dimensions, degree)

    def _fit(self) -> None:
        if self.degree is None:
            self.degree_ = self._best_degree()
        else:
            self.degree_ = whole_number(self.degree, "`degree`", 0, HIGHEST_DEGREE)
            fewest = self._term_count(self.degree_) + 1 if self.degree_ > 0 else 1
            subject = f"A trend surface of degree {self.degree_}"
            self._require(fewest, subject, "Lower `degree`, or add points.")
        self._level = float(self.sample.values.mean())
        self._coefficients = self._least_squares().coefficients(self.sample.values - self._level)

    def _best_degree(self) -> int:
        self._require(FEWEST_TO_VALIDATE, "Choosing a degree")
        losses = []
        for degree in range(HIGHEST_DEGREE + 1):
            if 2 * self._term_count(degree) <= len(self.sample.locations):
                losses.append(TrendSurface(degree).fit_sample(self.sample).cv_rmse_ ** 2)
            report("Choosing the degree", (degree + 1) / (HIGHEST_DEGREE + 1))
        return first_lowest(np.array(losses), scale=float(np.mean(self.sample.values**2)))

    def _design(self, coordinates: Floats) -> Floats:
        return polynomial_design(self.sample.locations, coordinates, self.degree_)

    def _least_squares(self) -> LeastSquares:
        """Decompose the design matrix. The result is not stored, since it is as large as that matrix."""
        return LeastSquares(self._design(self.sample.sites.coordinates))

    def predict_sites(self, sites: Sites) -> Floats:
        return self._level + self._design(sites.coordinates) @ self._coefficients

    def _leave_out(self) -> Floats:
        centred = self.sample.values - self._level
        return self._level + self._least_squares().held_out(centred, self.sample.location_of)

    def chosen_parameters(self) -> dict[str, Any]:
        return {"degree": self.degree_}

    def sampling_variance(self, noise: Floats) -> Surface:
        covariance = self._least_squares().covariance(noise)
        return lambda sites: quadratic_form(self._design(sites.coordinates), covariance)

    def reach(self) -> float:
        return np.inf

    def detrended_values(self) -> Floats:
        return self.sample.values - self.fitted_values()

    def carried_values(self) -> Floats:
        return np.zeros(len(self.sample))

    @cached_property
    def _coefficient_variance(self) -> tuple[Floats, float]:
        """Return the coefficients' covariance, and the largest variance of the surface at the points."""
        residuals = self.sample.values - self.predict_sites(self.sample.sites)
        degrees_of_freedom = max(len(residuals) - self._term_count(self.degree_), 1)
        noise = np.full(len(residuals), residuals @ residuals / degrees_of_freedom)
        covariance = self._least_squares().covariance(noise)
        at_points = quadratic_form(self._design(self.sample.sites.coordinates), covariance)
        return covariance, float(at_points.max())

    def extrapolation_variance(self, sites: Sites) -> Floats:
        covariance, largest_at_points = self._coefficient_variance
        return np.maximum(quadratic_form(self._design(sites.coordinates), covariance) - largest_at_points, 0)


class Mean(TrendSurface):
    """Predict the mean of the values everywhere.

    This is the baseline that any useful map must beat. There are no parameters.

    Notes
    -----
    Every place gets the same value:

        m(x) = sum y_i / n

    Approximations: as for `TrendSurface`.

    References
    ----------
    This is `TrendSurface` of degree 0.

    Examples
    --------
    >>> Mean().fit([0, 1, 2], [10, 20, 60]).predict([0, 5]).tolist()
    [30.0, 30.0]
    """

    name = "mean"

    def __init__(self) -> None:
        super().__init__(degree=0)

    def _fit(self) -> None:
        """Take the mean directly. Every fit is compared with this one, so least squares is avoided."""
        self.degree_ = 0
        self._level = float(self.sample.filled.values.mean())
        self._coefficients = np.zeros(1)

    def _leave_out(self) -> Floats:
        sample = self.sample.filled
        sums = np.bincount(sample.location_of, sample.values - self._level)
        mean_of_others = (sums.sum() - sums) / (len(sample) - sample.locations.counts)
        return self._level + mean_of_others[sample.location_of]

    def chosen_parameters(self) -> dict[str, Any]:
        return {}
