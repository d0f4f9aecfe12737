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
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve
from scipy.spatial.distance import cdist

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.methods.effects.scaling import clipped
from geosmooth.engine.methods.kriging.dense_likelihood import DenseSystem
from geosmooth.engine.methods.kriging.exact import lower_factor
from geosmooth.engine.methods.kriging.likelihood import Evaluation
from geosmooth.engine.methods.kriging.reml import descend
from geosmooth.engine.numerics.compiled import compiled

Singles = NDArray[np.float32]

# The parameters are the logarithms of the spatial sill, the range (in diameters of the points), the linear
# sill, the curved sill, the length and the nugget. Each has a weak normal prior.
PRIOR_MEANS = np.log([0.25, 0.15, 0.15, 0.3, 1.5, 0.2])
_PRIOR_DEVIATIONS = np.array([2.0, 1.5, 2.0, 2.0, 0.7, 1.5])
_WIDEST = 4.0  # No parameter goes farther than this many deviations from its prior's mean.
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


@dataclass(frozen=True, eq=False)
class Process:
    """The Gaussian process at some points.

    `places` are in diameters of the points. `covariates` and `values` are standardised.
    """

    places: Floats
    covariates: Floats
    values: Floats
    covariate_weights: Floats

    def rows(self, index: Indices | slice) -> Process:
        return Process(self.places[index], self.covariates[index], self.values[index], self.covariate_weights)

    @cached_property
    def _weighted(self) -> Floats:
        return clipped(self.covariates) * self.covariate_weights

    @cached_property
    def _separations(self) -> tuple[Floats, Floats, Floats]:
        """The distances between the points, the distances between their covariates, and their products."""
        linear = self.covariates * self.covariate_weights
        products = self._weighted @ self._weighted.T
        norms = products.diagonal()
        differences = np.sqrt(np.abs(norms[:, None] + norms - 2 * products))
        return cdist(self.places, self.places), differences, linear @ linear.T

    def _covariance(self, parameters: Floats) -> tuple[Floats, list[Floats]]:
        """Return the covariance matrix, and its derivative with respect to each parameter."""
        spatial_sill, spatial_range, linear_sill, curved_sill, length, nugget = np.exp(parameters)
        distances, differences, products = self._separations
        h, u = distances / spatial_range, differences / length
        spatial = spatial_sill * np.exp(-np.minimum(h, 60))
        decay = curved_sill * np.exp(-np.minimum(u, 60))
        linear, curved, noise = linear_sill * products, (1 + u) * decay, np.diag(np.full(len(h), nugget))
        return spatial + linear + curved + noise, [spatial, spatial * h, linear, curved, u * u * decay, noise]

    def likeliest_parameters(self, start: Floats) -> Floats:
        constant = np.ones((len(self.values), 1))

        def evaluate(parameters: Floats) -> Evaluation:
            covariance, derivatives = self._covariance(parameters)
            system = DenseSystem(covariance, constant, self.values)
            return system.evaluation(derivatives, parameters - PRIOR_MEANS, _PRIOR_DEVIATIONS)

        reach = _WIDEST * _PRIOR_DEVIATIONS
        return descend(evaluate, start, PRIOR_MEANS - reach, PRIOR_MEANS + reach, _TOLERANCE)[0]

    def effect(self, parameters: Floats) -> SmoothEffect:
        """Return the posterior mean of the covariates' effect, together with the mean level."""
        _, _, linear_sill, curved_sill, length, _ = np.exp(parameters)
        factor = lower_factor(self._covariance(parameters)[0], 1.0)
        columns = np.column_stack([self.values, np.ones(len(self.values))])
        of_values, of_ones = cho_solve((factor.T, False), columns, check_finite=False).T
        level = of_values.sum() / of_ones.sum()
        dual = of_values - level * of_ones
        slopes = linear_sill * self.covariate_weights**2 * (dual @ self.covariates)
        scales = self.covariate_weights / length
        loss = float(np.log(factor.diagonal()).sum() + self.values @ dual / 2)
        return SmoothEffect(float(level), slopes, scales, self._weighted / length, curved_sill * dual, loss)
