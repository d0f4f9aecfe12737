"""The latent values behind the zeros of a series. A zero says only that its value lies below the floor."""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats
from geosmooth.engine.core.bounds import cut_normal
from geosmooth.engine.series.panel import dates_by_network
from geosmooth.engine.series.solver import NetworkSolver

_ROUNDS = 4  # More rounds change the chances little.


def below_floor(solver: NetworkSolver, values: Floats, are_zero: Flags) -> Floats:
    """Return the values, with each zero lowered to its mean given the other stations and its own bound.

    `values` has a row for each station and a column for each date, and lacks any trend.
    """
    lowered = values.copy()
    for reporting, dates in dates_by_network(np.isfinite(values)):
        rows = np.flatnonzero(reporting)
        entries, precision = np.ix_(rows, dates), solver.precision(reporting).among(rows)
        bounds, own, is_bound = values[entries], values[entries], are_zero[entries]
        variances = 1 / precision.diagonal()[:, None]
        doubts = np.zeros_like(own)
        for _ in range(_ROUNDS):
            departures = own - own.mean(axis=0)
            duals = precision @ departures
            scales = ((duals * departures).sum(axis=0) + (doubts / variances).sum(axis=0)) / (len(rows) - 1)
            mean, deviation = own - duals * variances, np.sqrt(variances * np.maximum(scales, 1e-12))
            drop, explained = cut_normal((bounds - mean) / deviation)
            own = np.where(is_bound, np.minimum(mean - deviation * drop, bounds), bounds)
            doubts = is_bound * deviation**2 * (1 - explained)
        lowered[entries] = own
    return lowered
