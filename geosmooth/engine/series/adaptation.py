"""Letting each date depart from the shared covariance, as far as that predicts left-out stations better.

Showers and fronts differ in range, and still nights are noisier than windy ones. So each date is kriged with
a few variants of the shared covariance, which are weighted by their likelihood on that date. The likelihood
is raised to a power, the freedom: at 0 all dates keep the shared covariance, and at 1 each follows its own
data.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import softmax

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.series.covariance import RANGE_FACTORS, SharedCovariance
from geosmooth.engine.series.panel import dates_by_network
from geosmooth.engine.series.solver import NetworkSolver

# The variants pair these factors on the nugget with those on the ranges. The first is the shared covariance.
_NUGGET_FACTORS = (1.0, 0.2, 6.0)
FREEDOMS = (0.0, 0.15, 0.4, 1.0)
_PRIOR_ODDS_OF_A_CHANGE = 0.4  # Of each other range, and each other nugget, against the shared one.
_LOG_PRIORS = np.log(_PRIOR_ODDS_OF_A_CHANGE) * np.array(
    [(reach != 1) + (noise != 1) for reach, noise in product(RANGE_FACTORS, _NUGGET_FACTORS)]
)


def _weights(log_likelihoods: Floats, freedom: float) -> Floats:
    """Return the variants' weights. The variants run along the first axis."""
    if not freedom:
        weights = np.zeros_like(log_likelihoods)
        weights[0] = 1
        return weights
    return np.asarray(softmax((freedom * log_likelihoods.T + _LOG_PRIORS).T, axis=0))


@dataclass(frozen=True, eq=False)
class _Solutions:
    """The kriging of some dates with the same stations, with a first axis for the variants.

    With the inverse covariance matrix P and a date's values y, `duals` is Py, `diagonals` is the diagonal of
    P, and `misfits` is y'Py. The further axes are the reporting stations, and the dates.
    """

    duals: Floats
    diagonals: Floats
    misfits: Floats
    log_determinants: Floats

    def log_likelihoods(self) -> Floats:
        """Return the log likelihood of each date, with its scale profiled out."""
        return -(self.log_determinants + (self.duals.shape[1] - 1) * _safe_log(self.misfits)) / 2

    def log_likelihoods_without_each(self) -> Floats:
        """Return the log likelihood of each date without each of its stations in turn."""
        misfits = self.misfits - self.duals**2 / self.diagonals
        log_determinants = self.log_determinants + np.log(self.diagonals)
        return -(log_determinants + (self.duals.shape[1] - 2) * _safe_log(misfits)) / 2


def _safe_log(misfits: Floats) -> Floats:
    """Return the logarithm, with a floor for the dates on which all values are equal."""
    return np.log(np.maximum(misfits, 1e-9))


class Variants:
    """The variants of a covariance, solved for the `departures` of the stations' values from their trend."""

    def __init__(self, covariance: SharedCovariance, stations: Sites, departures: Floats) -> None:
        self._solvers = [
            NetworkSolver(of_surface + noise * covariance.nugget * np.eye(len(stations)))
            for of_surface, noise in product(covariance.between(stations, stations), _NUGGET_FACTORS)
        ]
        self._departures = departures
        self._networks = list(dates_by_network(np.isfinite(departures)))

    @property
    def shared(self) -> NetworkSolver:
        """The solver for the shared covariance itself."""
        return self._solvers[0]

    def left_out_errors(self) -> Floats:
        """Return each value minus its prediction from the other stations, for each of the `FREEDOMS`.

        The weights of the variants are found without the station too.
        """
        errors = np.full((len(FREEDOMS), *self._departures.shape), np.nan)
        for observed, dates in self._networks:
            solutions = self._solved(observed, dates)
            by_variant, evidence = (
                solutions.duals / solutions.diagonals,
                solutions.log_likelihoods_without_each(),
            )
            for result, freedom in zip(errors, FREEDOMS, strict=True):
                result[np.ix_(observed, dates)] = (_weights(evidence, freedom) * by_variant).sum(axis=0)
        return errors

    def duals(self, freedom: float) -> Floats:
        """Return the dual kriging weights of each station and date, for each of the `RANGE_FACTORS`.

        A prediction is the sum over the factors of the covariances with the stations, times these weights.
        """
        duals = np.zeros((len(RANGE_FACTORS), *self._departures.shape))
        for observed, dates in self._networks:
            solutions = self._solved(observed, dates)
            weighted = _weights(solutions.log_likelihoods(), freedom) * solutions.duals
            for result, same_range in zip(duals, np.split(weighted, len(RANGE_FACTORS)), strict=True):
                result[np.ix_(observed, dates)] = same_range.sum(axis=0)
        return duals if freedom else duals[:1]

    def _solved(self, observed: np.ndarray, dates: Indices) -> _Solutions:
        values = np.nan_to_num(self._departures[:, dates])
        precisions = [solver.precision(observed) for solver in self._solvers]
        duals = np.array([each.times(values)[observed] for each in precisions])
        return _Solutions(
            duals,
            np.array([each.diagonal()[observed] for each in precisions])[:, :, None],
            (duals * values[observed]).sum(axis=1, keepdims=True),
            np.array([each.log_determinant for each in precisions])[:, None, None],
        )
