"""The correlation functions of the covariance models, in gstat's conventions.

Each form takes h = distance / range and the smoothness, which only the Matern uses. To add a form, write one
function and list it in `FORMS`. Compiled code reads a form from a table of cubics, which also gives its
slope.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import gammaln, kve

from geosmooth.engine.core.arrays import Floats

_HALF_INTEGERS = (0.5, 1.5, 2.5)  # For these smoothnesses the Matern is a polynomial times the exponential.
_LOG_STEP = 1e-5  # The step in log h of the central differences.


def is_quick(form: str, smoothness: float) -> bool:
    """Return whether the form's formula costs no more than a look-up in its table."""
    return form != "matern" or smoothness in _HALF_INTEGERS


def _decay(exponent: Floats) -> Floats:
    """Return exp(-exponent), kept above the subnormal numbers, with which arithmetic is slow."""
    decay = np.minimum(exponent, 200.0)
    return np.exp(np.negative(decay, out=decay), out=decay)


def exponential(h: Floats, _: float) -> Floats:
    """Return exp(-h)."""
    return _decay(h)


def spherical(h: Floats, _: float) -> Floats:
    """Return 1 - 1.5 h + 0.5 h^3 up to h = 1, and zero beyond."""
    return np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0)


def gaussian(h: Floats, _: float) -> Floats:
    """Return exp(-h^2)."""
    return _decay(h**2)


def matern(h: Floats, smoothness: float) -> Floats:
    """Return h^v K_v(h) / (2^(v - 1) Gamma(v)) for the smoothness v. At v = 0.5 this is the exponential."""
    if smoothness in _HALF_INTEGERS:
        decay = _decay(h)
        if smoothness > 0.5:
            decay *= 1 + h if smoothness == 1.5 else (h / 3 + 1) * h + 1
        return decay
    v = smoothness
    # Near zero the Bessel function overflows, so the start of a series is used there.
    near_zero = h < (1e-200 if v < 1.5 else 10 ** (-250 / v) * v)
    safe_h = np.where(near_zero, 1, h)
    scale = np.exp(v * np.log(safe_h) - safe_h - (v - 1) * np.log(2) - gammaln(v))
    return np.where(near_zero, 1 - h**2 / (4 * max(v - 1, 1)), scale * kve(v, safe_h))


FORMS: dict[str, Callable[[Floats, float], Floats]] = {
    form.__name__: form for form in (matern, exponential, spherical, gaussian)
}


def with_slope(form: str, smoothness: float, h: Floats, sill: float) -> tuple[Floats, Floats]:
    """Return a structure's covariances at h, and their derivatives by the logarithm of its range."""
    if form == "exponential" or (form == "matern" and smoothness in _HALF_INTEGERS):
        decay = _decay(h)
        decay *= sill
        by_h = h * decay
        if form == "exponential" or smoothness == 0.5:
            return decay, by_h
        by_square = h * by_h
        if smoothness == 1.5:
            return decay + by_h, by_square
        by_square /= 3
        return decay + by_h + by_square, (1 + h) * by_square
    lower, upper = (FORMS[form](h * np.exp(step), smoothness) for step in (-_LOG_STEP, _LOG_STEP))
    return (lower + upper) * (sill / 2), (lower - upper) * (sill / (2 * _LOG_STEP))


MOST_SMOOTHNESS = 50  # The largest Matern smoothness that a user may give.
CELLS = 4096  # The number of cubic pieces in a correlation table.
_NODES = np.array([0, 0.25, 0.75, 1])  # Where, within its cell, a cubic meets the correlation exactly.


@dataclass(frozen=True, eq=False)
class CorrelationTable:
    """A correlation function as a piecewise cubic in sqrt(h), accurate to about 1e-13.

    The table has `CELLS` equal steps of sqrt(h), because the cusp at zero is smooth in sqrt(h).
    """

    cubics: Floats  # Four coefficients for each cell, with the constant first, and a last row of zeros.
    end: float  # The h at which the table ends. The correlation counts as zero beyond.
    reach: float  # The practical range: the h at which the correlation has fallen to 0.05.


@lru_cache(maxsize=32)
def table(form: str, smoothness: float) -> CorrelationTable:
    """Tabulate a correlation function for compiled code."""
    trial_h = 2.0 ** (np.arange(-400, 161) / 16)
    correlations = FORMS[form](trial_h, smoothness)
    end, reach = (float(trial_h[np.argmax(correlations < level)]) for level in (1e-16, 0.05))
    roots = (np.arange(CELLS)[:, None] + _NODES) / CELLS
    cubics = FORMS[form](end * roots**2, smoothness) @ np.linalg.inv(np.vander(_NODES, increasing=True)).T
    return CorrelationTable(np.vstack([cubics, np.zeros(4)]), end, reach)
