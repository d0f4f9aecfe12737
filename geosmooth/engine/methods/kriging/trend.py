"""The design matrix of kriging's trend."""

from __future__ import annotations

from copy import copy

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.linalg import block_diag

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.locations import Locations
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.core.terrain import Profile
from geosmooth.engine.numerics.polynomials import CovariatePowers, polynomial_design

_PROFILE_DEGREE = 4


class Trend:
    """The design matrix of a constant, a polynomial in the coordinates, and a polynomial in each covariate.

    The columns of `design` are orthonormal over the sites, with the constant first. A term that the data
    cannot determine, such as a constant covariate or the slope across a line of points, has no column.
    A river's trend has a `profile` too, in the last coordinate, which runs across its channel.
    """

    def __init__(
        self, sites: Sites, degree: int, covariate_degree: int, profile: Profile | None = None
    ) -> None:
        self.degree, self.covariate_degree, self._profile = degree, covariate_degree, profile
        if profile is not None:
            shares = np.linspace(0, 1, max(profile.corners, 2))
            self._knots = np.unique(np.quantile(sites.coordinates[:, -1], shares, method="nearest"))
        corners = np.array([[column.min(), column.max()] for column in sites.coordinates.T]).T
        self._extent = Locations(corners, np.ones(2))
        self.other_columns = 0  # Those of other values' trends, which are zero for the mapped value.
        self._powers = CovariatePowers(sites.covariates, covariate_degree)
        terms = self._terms(sites)
        self._means = terms.mean(axis=0)
        variances, directions = np.linalg.eigh((terms - self._means).T @ (terms - self._means) / len(terms))
        keep = variances > 1e-10
        self._basis = directions[:, keep] / np.sqrt(variances[keep])
        self.design = self._columns(terms)

    @property
    def size(self) -> int:
        """The number of columns, including the constant."""
        return self.design.shape[1]

    def _terms(self, sites: Sites) -> Floats:
        powers = self._powers.design(sites.covariates)
        polynomial = polynomial_design(self._extent, sites.coordinates, self.degree)[:, 1:]
        return np.column_stack([polynomial, self._profile_terms(sites.coordinates[:, -1]), powers])

    def _profile_terms(self, across: Floats) -> Floats:
        """Return the columns of any profile, which stays level beyond the outermost points."""
        if self._profile is None:
            return np.empty((len(across), 0))
        if self._profile.corners:
            return np.column_stack([np.interp(across, self._knots, hat) for hat in np.eye(len(self._knots))])
        return np.asarray(chebvander(np.interp(across, self._knots, [-1, 1]), _PROFILE_DEGREE), float)

    def _columns(self, terms: Floats) -> Floats:
        return np.column_stack(
            [
                np.ones(len(terms)),
                (terms - self._means) @ self._basis,
                np.zeros((len(terms), self.other_columns)),
            ]
        )

    def at(self, sites: Sites) -> Floats:
        """Return the design matrix at the sites."""
        return self._columns(self._terms(sites))

    def change(self, sites: Sites, covariates: Floats) -> Floats:
        """Return how the design matrix at the sites changes if they get these `covariates`."""
        return self.at(Sites.scattered(sites.coordinates, covariates)) - self.at(sites)

    def refitted(self, sites: Sites) -> Trend:
        """Return the trend of the same degrees for other sites, which may determine fewer of its terms."""
        return Trend(sites, self.degree, self.covariate_degree, self._profile)

    def with_design(self, design: Floats) -> Trend:
        """Return the same trend with the `design` of other observations, over which it is not orthonormal."""
        trend = copy(self)
        trend.design = design
        return trend

    def beside(self, *designs: Floats) -> Trend:
        """Return the trend for its own observations followed by those of other values, with these designs."""
        trend = self.with_design(block_diag(self.design, *designs))
        trend.other_columns = trend.size - self.size
        return trend

    def remainder(self, values: Floats) -> Floats:
        """Return the residuals of the values from the trend's fit by ordinary least squares."""
        return values - self.design @ (self.design.T @ values) / len(values)

    def covariate_coefficients(self, coefficients: Floats) -> Floats:
        """Convert the coefficients of the columns into those of the covariates' powers.

        Entry [p - 1, j] multiplies covariate j, in its original unit, to the power p.
        """
        weights = self._basis @ coefficients[1 : 1 + self._basis.shape[1]]
        return self._powers.in_original_units(weights[len(weights) - len(self._powers) :])
