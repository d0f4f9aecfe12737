"""Design matrices for polynomials in the coordinates and in covariates."""

from __future__ import annotations

from itertools import product

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.locations import Locations

HIGHEST_DEGREE = 5


def polynomial_design(locations: Locations, coordinates: Floats, degree: int) -> Floats:
    """Return the design matrix of a polynomial at `coordinates`. The first column is the constant.

    The terms are products of Legendre polynomials, which stay well conditioned at degree 5. They are scaled
    to the bounding box of `locations`.
    """
    if degree == 0:
        return np.ones((len(coordinates), 1))
    half_sides = np.maximum(locations.sides, 1e-3 * locations.diameter or 1) / 2
    scaled = (coordinates - locations.centre) / half_sides
    axes = [np.polynomial.legendre.legvander(column, degree).T for column in scaled.T]
    powers = [p for p in product(range(degree + 1), repeat=len(axes)) if sum(p) <= degree]
    design = np.ones((len(powers), len(coordinates)))
    for term, exponents in zip(design, powers, strict=True):
        for axis, exponent in zip(axes, exponents, strict=True):
            term *= axis[exponent]
    return design.T


class CovariatePowers:
    """The powers of each standardised covariate, up to `degree`. A constant covariate gives zeros."""

    def __init__(self, covariates: Floats, degree: int) -> None:
        self.degree = degree
        self._centres = covariates.mean(axis=0)
        varying = np.ptp(covariates, axis=0) > 1e-9 * np.abs(self._centres)
        # One over the standard deviation, or zero for a constant covariate.
        self._scales = varying / np.where(varying, covariates.std(axis=0), 1)

    def __len__(self) -> int:
        return self.degree * len(self._centres)

    def design(self, covariates: Floats) -> Floats:
        """Return the design matrix: the first power of every covariate, then the second, and so on.

        Any further columns of `covariates`, such as the derived ones of a `Sample`, are left out.
        """
        standard = (covariates[:, : len(self._centres)] - self._centres) * self._scales
        return np.hstack([standard[:, :0], *(standard**power for power in range(1, self.degree + 1))])

    def in_original_units(self, weights: Floats) -> Floats:
        """Convert the weights of the design's columns to coefficients in the covariates' original units.

        Entry [p - 1, j] of the result multiplies covariate j to the power p.
        """
        powers = np.arange(1, self.degree + 1)[:, None]
        coefficients = weights.reshape(self.degree, len(self._centres)) * self._scales**powers
        if self.degree == 2:
            coefficients[0] -= 2 * coefficients[1] * self._centres
        return coefficients
