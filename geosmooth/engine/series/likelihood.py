"""Fitting the shared covariance and the covariates' usual slopes, by the likelihood of many dates at once.

Each date has its own scale, which is profiled out. With the date's n values y, less the usual trend, and
their covariance matrix C, its loss is (log det C + (n - 1) log y'C^-1 y) / 2.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.locations import Locations, compact_groups
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.dense_system import DenseSystem
from geosmooth.engine.covariance.interface import Covariance
from geosmooth.engine.covariance.parameters import Parameters
from geosmooth.engine.covariance.priors import Scales
from geosmooth.engine.covariance.starts import Guess, scanned
from geosmooth.engine.series.covariance import WIDEST_DEPARTURE, SharedCovariance
from geosmooth.engine.series.panel import Panel, dates_by_network

_MOST_DATES, _MOST_VALUES = 150, 15_000  # The fit uses a sample of the dates, up to these limits.
_MOST_IN_BLOCK = 250  # A larger network is cut into blocks, which count as independent.
# Dates repeat the same stations' quirks, so against the priors they count as no more than this many.
_MOST_INDEPENDENT_DATES = 5
_MOST_STEPS = 60
_SPREAD_OF_SLOPES = 3.0  # The standard deviation of the normal prior of each usual slope.
_GUESSED_REACH, _GUESSED_NOISE = 0.3, 0.1  # For parameters without a prior: in diagonals, and variances.


@dataclass(frozen=True, eq=False)
class SharedModel:
    """The fitted `covariance`, and the usual `slopes` of the values on the standard covariates."""

    covariance: SharedCovariance
    slopes: Floats


class _Network(NamedTuple):
    """The stations that report on some dates: their entries of a matrix, and their centred data."""

    entries: tuple[Indices, ...]
    covariates: Floats
    values: Floats

    @classmethod
    def of(cls, rows: Indices, covariates: Floats, values: Floats) -> _Network:
        return cls(np.ix_(rows, rows), covariates - covariates.mean(axis=0), values - values.mean(axis=0))


class _Block:
    """Some neighbouring stations, and those of their dates on which the values vary."""

    def __init__(self, stations: Sites, values: Floats) -> None:
        varies = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
        reports = np.isfinite(values[:, varies]).any(axis=1)
        self.stations, values = (
            stations.rows(reports),
            values[reports][:, varies],
        )
        self.networks = [
            _Network.of(
                np.flatnonzero(observed), self.stations.covariates[observed], values[observed][:, dates]
            )
            for observed, dates in dates_by_network(np.isfinite(values))
        ]

    def evaluate(self, model: SharedModel) -> _Slopes:
        matrix = model.covariance.among(self.stations)
        loss, by_entry, by_slopes = 0.0, np.zeros_like(matrix), np.zeros_like(model.slopes)
        for entries, covariates, values in self.networks:
            system = DenseSystem.of_matrix(matrix[entries], values - (covariates @ model.slopes)[:, None])
            found = system.evaluate_with_free_scales(len(values) - 1)
            loss += found.loss
            by_entry[entries] += found.by_entry
            by_slopes -= covariates.T @ found.by_value.sum(axis=1)
        # Folded into the lower triangle, as the covariance's traces take their weights.
        weights = np.tril(by_entry) + np.tril(by_entry, -1)
        return _Slopes(loss, model.covariance.traces(self.stations, weights), by_slopes)


class _Slopes(NamedTuple):
    """The loss, and its derivatives along the covariance's `gradients` and by each usual slope."""

    loss: float
    by_covariance: Floats
    by_slopes: Floats


class SeriesLikelihood:
    """The penalised loss of a panel, by the covariance's free parameters followed by the usual slopes."""

    def __init__(self, panel: Panel, spatial: Covariance | None) -> None:
        stations, values = panel.stations, panel.values[:, _dates_to_fit(panel.values)]
        locations = Locations(stations.coordinates, np.ones(len(stations)))
        self._diagonal, self._slopes = locations.diameter, np.zeros(stations.covariates.shape[1])
        scales = Scales(1.0, locations.spacing() / 2, 10 * locations.diameter)
        self.parameters = Parameters(SharedCovariance.to_fit(stations, spatial), scales)
        groups = compact_groups(
            stations.coordinates,
            lambda rows: np.isfinite(values[rows]).sum(axis=0).max(initial=0) <= _MOST_IN_BLOCK,
        )
        self._blocks = [
            block for rows in groups if (block := _Block(stations.rows(rows), values[rows])).networks
        ]
        self._count = max(int(np.isfinite(values).sum()), 1)
        self._worth = min(1.0, _MOST_INDEPENDENT_DATES / max(values.shape[1], 1))

    def model(self, vector: Floats) -> SharedModel:
        size = len(self.parameters)
        return SharedModel(self.parameters.model(vector[:size]), vector[size:])

    def loss_and_gradient(self, vector: Floats) -> tuple[float, Floats]:
        """Return the loss per value, since the search's first step is as long as the gradient."""
        model, entries = self.model(vector), vector[: len(self.parameters)]
        loss, by_entries = self.parameters.penalty(entries)
        by_slopes, jacobian = model.slopes / _SPREAD_OF_SLOPES**2, self.parameters.jacobian(entries)
        loss += float(model.slopes @ by_slopes) / 2
        for block in self._blocks:
            found = block.evaluate(model)
            loss += self._worth * found.loss
            by_entries += self._worth * found.by_covariance @ jacobian
            by_slopes += self._worth * found.by_slopes
        return loss / (self._worth * self._count), np.r_[by_entries, by_slopes] / (self._worth * self._count)

    def likeliest(self) -> SharedModel:
        """Return the model of the lowest loss.

        The search is by L-BFGS, since the information matrix of so many dates would cost more than it saves.
        """
        parameters, reach = self.parameters, self._slopes + WIDEST_DEPARTURE * _SPREAD_OF_SLOPES
        bounds = np.column_stack([np.r_[parameters.low, -reach], np.r_[parameters.high, reach]])
        guess = np.r_[Guess(_GUESSED_REACH * self._diagonal, _GUESSED_NOISE).vector(parameters), self._slopes]
        starts = scanned(parameters, guess, self._diagonal, lambda vector: self.loss_and_gradient(vector)[0])
        options = {"maxiter": _MOST_STEPS, "ftol": 1e-6, "maxcor": 30}
        fits = [
            minimize(self.loss_and_gradient, each, jac=True, bounds=bounds, options=options)
            for each in starts
        ]
        return self.model(min(fits, key=lambda fit: fit.fun).x)


def _dates_to_fit(values: Floats) -> Indices:
    """Return a systematic sample of the dates, with chances that follow the spread of their values.

    The errors that matter are those of wet days, and not of the many days with a trace at one gauge.
    """
    varying = np.flatnonzero(np.nanmax(values, axis=0) > np.nanmin(values, axis=0))
    count = min(_MOST_DATES, int(np.ceil(_MOST_VALUES / np.isfinite(values).sum(axis=0).mean())))
    if len(varying) <= count:
        return varying
    spreads = np.nanstd(values[:, varying], axis=0)
    cumulative = np.cumsum(np.minimum(spreads, np.quantile(spreads, 0.9)))
    return varying[np.unique(np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1]))]
