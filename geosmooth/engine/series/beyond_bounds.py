"""The latent values behind a series' bounds: its non-detects, and the zeros that lie below its floor."""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.bounds import Sides, cut_normal
from geosmooth.engine.series.panel import dates_by_network
from geosmooth.engine.series.solver import NetworkSolver

_ROUNDS = 4  # More rounds change the chances little.


def beyond_bounds(solver: NetworkSolver, values: Floats, sides: Sides, start: Floats) -> Floats:
    """Return the values, with each bound moved from its `start` to its mean given the other stations.

    The tables have a row for each station and a column for each date, and lack any trend.
    """
    moved = start.copy()
    for reporting, dates in dates_by_network(np.isfinite(values)):
        rows = np.flatnonzero(reporting)
        entries, precision = np.ix_(rows, dates), solver.precision(reporting).among(rows)
        limits, own, is_bound = values[entries], start[entries], sides[entries] != 0
        variances = 1 / precision.diagonal()[:, None]
        doubts = np.zeros_like(own)
        for _ in range(_ROUNDS):
            departures = own - own.mean(axis=0)
            duals = precision @ departures
            scales = ((duals * departures).sum(axis=0) + (doubts / variances).sum(axis=0)) / (len(rows) - 1)
            mean, deviation = own - duals * variances, np.sqrt(variances * np.maximum(scales, 1e-12))
            shift, explained = cut_normal(sides[entries] * (mean - limits) / deviation)
            beyond = np.maximum(sides[entries] * (mean - limits) + deviation * shift, 0)
            own = limits + sides[entries] * beyond
            doubts = is_bound * deviation**2 * (1 - explained)
        moved[entries] = own
    return moved
