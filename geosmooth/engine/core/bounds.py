"""Measurements that are only bounds, such as the non-detect <0.5.

A bound has its limit as its value, and a *side*: -1 if the true value lies below the limit, and +1 if above.
A plain measurement has the side 0.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from geosmooth.engine.core.arrays import Floats

Sides = NDArray[np.int8]
BELOW, ABOVE = -1, 1
_ROUNDS = 30


def least_errors(errors: Floats, sides: Sides | None) -> Floats:
    """Return the `errors`, each a value less its prediction, with zero where that is on a bound's side."""
    return errors if sides is None else np.where(sides * errors < 0, 0.0, errors)


def filled(values: Floats, sides: Sides | None) -> Floats:
    """Return the values, with each bound replaced by the mean of the values that are known to lie beyond it.

    This rough reading needs no model. It gives <50 among readings of 1 the value 1, and leaves the lowest
    limit as it is.
    """
    if sides is None:
        return values
    result = values.copy()
    for side in (BELOW, ABOVE):
        outward = -side * values  # It falls towards the bound's side.
        limits, limit_of = np.unique(outward[sides == side], return_inverse=True)
        counts = np.bincount(limit_of, minlength=len(limits))
        known = np.sort(outward[sides == 0])
        beyond = np.searchsorted(known, limits)
        sums, means = np.r_[0, np.cumsum(known)][beyond], limits.copy()
        count_of_bounds, sum_of_bounds = 0, 0.0
        for row in range(len(limits)):
            if count := beyond[row] + count_of_bounds:
                means[row] = (sums[row] + sum_of_bounds) / count
            count_of_bounds += counts[row]
            sum_of_bounds += counts[row] * means[row]
        result[sides == side] = -side * means[limit_of]
    return result


def cut_normal(z: Floats) -> tuple[Floats, Floats]:
    """Return how far a standard normal distribution's mean and variance fall if it is cut off above z."""
    z = np.clip(z, -30, 5)  # Beyond these, rounding takes over.
    drop = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
    return drop, drop * (drop + z)


def variance_of(values: Floats, sides: Sides | None) -> float:
    """Return the variance of the true values, as far as a normal distribution shows what the bounds hide.

    It is the likeliest variance, found by expectation and maximisation.
    """
    rough = filled(values, sides)
    mean, variance = float(rough.mean()), float(rough.var() or values.var())
    if sides is None or not variance:
        return variance
    for _ in range(_ROUNDS):
        step = sides * np.sqrt(variance)
        shift, explained = cut_normal(step * (mean - values) / variance)
        expected = np.where(sides != 0, mean + step * shift, values)
        mean, variance = float(expected.mean()), float(expected.var() + np.mean(step**2 * (1 - explained)))
    return variance
