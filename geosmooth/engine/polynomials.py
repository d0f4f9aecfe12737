"""Polynomials in the coordinates."""

from __future__ import annotations

from itertools import product

import numpy as np

from geosmooth.engine.arrays import Floats
from geosmooth.engine.sample import Locations

HIGHEST_DEGREE = 5


def polynomial_design(locations: Locations, coordinates: Floats, degree: int) -> Floats:
    """Products of Legendre polynomials, which stay well conditioned at degree 5. The constant is first."""
    half_sides = np.maximum(locations.sides, 1e-3 * locations.diameter or 1) / 2
    scaled = (coordinates - locations.centre) / half_sides
    axes = [np.polynomial.legendre.legvander(column, degree).T for column in scaled.T]
    powers = [p for p in product(range(degree + 1), repeat=len(axes)) if sum(p) <= degree]
    design = np.ones((len(powers), len(coordinates)))
    for term, exponents in zip(design, powers, strict=True):
        for axis, exponent in zip(axes, exponents, strict=True):
            term *= axis[exponent]
    return design.T
