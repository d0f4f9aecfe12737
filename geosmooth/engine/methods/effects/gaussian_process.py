"""A smooth effect of the covariates, fitted together with a spatial field so as not to take its credit.

The covariance of the standardised values is the sum of four parts:

    spatial sill * exp(-distance / range)
    + linear sill * (w z) . (w z')
    + curved sill * Matern_1.5(|w z - w z'| / length)
    + nugget

Here z are the standardised covariates, and w their weights. The effect is the posterior mean of the two
middle parts. Their sills are fitted by REML, so they shrink towards zero if the covariates are of no use.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.dense_system import DenseSystem, Evaluation
from geosmooth.engine.covariance.interface import Covariance
from geosmooth.engine.covariance.measurement_errors import Nugget
from geosmooth.engine.covariance.optimiser import maximise
from geosmooth.engine.covariance.parameters import Parameters
from geosmooth.engine.covariance.priors import Prior, Scales
from geosmooth.engine.covariance.structures import Linear, Matern
from geosmooth.engine.methods.effects.scaling import clipped
from geosmooth.engine.numerics.compiled import compiled

Singles = NDArray[np.float32]

_CLIPPED = "clipped covariates"  # The column in which the curved part measures its distances.
_TOLERANCE = 0.25  # The gain in log likelihood at which the search stops.
_MOST_FOR_NUMPY = 300  # An effect from more points is evaluated by compiled code.
_ENTRIES_AT_ONCE = 2**17  # So many covariances fit the processor's cache.


@dataclass(frozen=True, eq=False)
class SmoothEffect:
    """level + z . slopes + the sum over the points of weight * Matern_1.5(|z * scales - centre|).

    `loss` is minus the log likelihood of the points.
    """

    level: float
    slopes: Floats
    scales: Floats
    centres: Floats
    weights: Floats
    loss: float

    def at(self, covariates: Floats) -> Floats:
        return self.level + covariates @ self.slopes + self._curved(clipped(covariates) * self.scales)

    def _curved(self, scaled: Floats) -> Floats:
        """Return the curved part. Single precision doubles the speed, and errs by about a millionth."""
        # |a - b|^2 is the product of the rows [a, |a|^2, 1] and [-2 b, 1, |b|^2].
        targets = np.column_stack([scaled, (scaled**2).sum(axis=1), np.ones(len(scaled))]).astype(np.float32)
        norms = (self.centres**2).sum(axis=1)
        centres = np.vstack([-2 * self.centres.T, np.ones(len(norms)), norms]).astype(np.float32)
        weights = self.weights.astype(np.float32)
        curved = np.empty(len(scaled))
        sum_materns = _sum_materns if len(weights) > _MOST_FOR_NUMPY else _sum_materns_with_numpy
        size = _ENTRIES_AT_ONCE // len(weights)
        for start in range(0, len(scaled), size):
            sum_materns(targets[start : start + size] @ centres, weights, curved[start : start + size])
        return curved


def _sum_materns_with_numpy(squares: Singles, weights: Singles, out: Floats) -> None:
    """Do what `_sum_materns` does, more slowly, so that a small job needs no compiled code."""
    h = np.minimum(np.sqrt(np.abs(squares)), 60)
    out[:] = ((1 + h) * np.exp(-h)) @ weights


@compiled
def _sum_materns(squares: Singles, weights: Singles, out: Floats) -> None:
    """Set `out` to each row's weighted sum of (1 + h) / exp(h), given the squares of h.

    exp(h) is the eighth power of a Taylor polynomial in h / 8, which unlike exp runs on the vector units.
    """
    one = np.float32(1)
    for row in range(len(out)):
        total = np.float32(0)
        for column in range(len(weights)):
            h = np.sqrt(abs(squares[row, column]))
            growth = one
            for power in range(7, 0, -1):
                growth = one + growth * (h * np.float32(1 / (8 * power)))
            for _ in range(3):
                growth *= growth
            total += weights[column] * (one + h) / growth
        out[row] = total


@cache
def parameters_of_process() -> Parameters[Covariance]:
    """Return the parameters of the standardised values' covariance. The spatial range is in diameters."""
    shape = (
        Matern(0.5, sill=Prior(0.25, 2.0), range=Prior(0.15, 1.5))
        + Linear(Prior(0.15, 2.0))
        + Matern(1.5, sill=Prior(0.3, 2.0), range=Prior(1.5, 0.7), on=_CLIPPED)
        + Nugget(Prior(0.2, 1.5))
    )
    return Parameters(shape, Scales())


@dataclass(frozen=True, eq=False)
class Process:
    """The Gaussian process at some `sites`, whose covariates have been multiplied by `covariate_weights`."""

    sites: Sites
    values: Floats
    covariate_weights: Floats

    @classmethod
    def of(cls, places: Floats, covariates: Floats, values: Floats, weights: Floats) -> Process:
        """Return the process. `places` are in diameters of the points, and the rest is standardised."""
        return cls(
            Sites(places, covariates * weights, columns={_CLIPPED: clipped(covariates) * weights}),
            values,
            weights,
        )

    def rows(self, index: Indices | slice) -> Process:
        return Process(self.sites.rows(index), self.values[index], self.covariate_weights)

    def _system(self, covariance: Covariance, invert: bool) -> DenseSystem:
        return DenseSystem.of(covariance, self.sites, np.ones((len(self.values), 1)), self.values, invert)

    def likeliest_covariance(self, start: Covariance | None) -> Covariance:
        def evaluate(covariance: Covariance) -> Evaluation:
            return self._system(covariance, invert=True).evaluate(covariance, self.sites)

        return maximise(parameters_of_process(), evaluate, start, _TOLERANCE).model

    def effect(self, covariance: Covariance) -> SmoothEffect:
        """Return the posterior mean of the covariates' effect, together with the mean level."""
        _, _, linear_sill, curved_sill, length, _ = covariance.values()
        system = self._system(covariance, invert=False)
        return SmoothEffect(
            level=float(system.regression.coefficients[0]),
            slopes=linear_sill * self.covariate_weights * (system.weights @ self.sites.covariates),
            scales=self.covariate_weights / length,
            centres=self.sites.column(_CLIPPED) / length,
            weights=curved_sill * system.weights,
            loss=(system.log_determinant + system.regression.misfit) / 2,
        )
