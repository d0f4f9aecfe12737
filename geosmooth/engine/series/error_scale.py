"""How large the errors are on each date and in each part of the network.

The shared covariance says how the error grows away from the stations. Its size comes from the stations' own
leave-one-out errors on the date: partly from all of them, and partly from those nearby, since a storm makes
only its own region uncertain.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.series.panel import dates_by_network
from geosmooth.engine.series.solver import NetworkSolver

LOCAL_SHARES = (0.0, 0.2, 0.4, 0.6, 0.8, 0.9)  # The shares of the nearby errors that are tried.
_PRIOR_STATIONS = 2.0  # A date's scale leans towards the usual one as much as this many stations would.
_NEIGHBOUR_OF_REACH = 4  # The nearby errors count out to about the usual distance to this neighbour.
# Among the nearby errors, the date's own scale counts as a station at three such distances. So it takes over
# far from all stations.
_NEARNESS_OF_THE_DATE = 0.01


def _nearness(first: Sites, second: Sites, reach: float) -> Floats:
    return 1 / (1 + cdist(first.coordinates, second.coordinates, "sqeuclidean") / reach**2) ** 2


def _nearby_mean(sums: Floats, weights: Floats, of_date: Floats) -> Floats:
    return (sums + _NEARNESS_OF_THE_DATE * of_date) / (weights + _NEARNESS_OF_THE_DATE)


@dataclass(frozen=True, eq=False)
class LeftOutScales:
    """The parts of the expected squared error of each value, found without the value's station.

    `variances` are the kriging variances of the shared covariance. `of_date` and `nearby` are the two factors
    on them: from all the other stations, and from those nearby.
    """

    variances: Floats
    of_date: Floats
    nearby: Floats

    def squared_errors(self, local_share: float) -> Floats:
        return self.variances * ((1 - local_share) * self.of_date + local_share * self.nearby)


@dataclass(frozen=True, eq=False)
class ErrorScales:
    """The factors on the kriging variance.

    `of_date` has a factor for each date. `squares` holds each value's squared leave-one-out error over its
    kriging variance, and NaN where a station is absent. `reach` is the distance within which those count.
    """

    stations: Sites
    of_date: Floats
    squares: Floats
    reach: float

    def at(self, sites: Sites, dates: Indices, local_share: float) -> Floats:
        """Return the factor at the sites, with a row for each of the `dates`."""
        squares, nearness = self.squares[:, dates].T, _nearness(self.stations, sites, self.reach)
        of_date = self.of_date[dates, None]
        sums, weights = np.nan_to_num(squares) @ nearness, np.isfinite(squares).astype(float) @ nearness
        return (1 - local_share) * of_date + local_share * _nearby_mean(sums, weights, of_date)


def error_scales(
    solver: NetworkSolver, stations: Sites, departures: Floats
) -> tuple[ErrorScales, LeftOutScales]:
    """Return the scales for new places, and those that each station would get if it were left out."""
    observed = np.isfinite(departures)
    counts = observed.sum(axis=0)
    reach = _usual_reach(stations, float(np.median(counts)))
    nearness = _nearness(stations, stations, reach)
    np.fill_diagonal(nearness, 0)
    variances, squares, sums = np.full((3, *departures.shape), np.nan)
    misfits = np.empty(len(counts))
    for reporting, dates in dates_by_network(observed):
        rows = np.flatnonzero(reporting)
        entries = np.ix_(rows, dates)
        precision = solver.precision(reporting).among(rows)
        duals = precision @ departures[entries]
        misfits[dates] = (duals * departures[entries]).sum(axis=0)
        variances[entries] = 1 / precision.diagonal()[:, None]
        squares[entries] = duals**2 * variances[entries]
        sums[entries] = _sums_without_each(precision, duals, nearness[np.ix_(rows, rows)])
    varies = misfits > 1e-9
    usual = float(np.median((misfits / (counts - 1))[varies])) if varies.any() else 1e-12
    prior = _PRIOR_STATIONS * usual
    of_date = (misfits + prior) / (counts - 1 + _PRIOR_STATIONS)
    without_each = (np.maximum(misfits - squares, 0) + prior) / (counts - 2 + _PRIOR_STATIONS)
    nearby = _nearby_mean(sums, nearness @ observed, without_each)
    return ErrorScales(stations, of_date, squares, reach), LeftOutScales(variances, without_each, nearby)


def _usual_reach(stations: Sites, reporting: float) -> float:
    """Return the median distance to a near neighbour, on a date on which so many stations report."""
    rank = min(round(_NEIGHBOUR_OF_REACH * len(stations) / reporting), len(stations) - 1)
    distances = KDTree(stations.coordinates).query(stations.coordinates, [rank + 1])[0]
    return float(np.median(distances))


def _sums_without_each(precision: Floats, duals: Floats, nearness: Floats) -> Floats:
    """Return the weighted sum of the squared standardised errors around each station, found without it.

    Without station i, the square at station j is (a_j - b_ij a_i)^2 / (P_jj - b_ij P_ij), where P is the
    `precision`, a the `duals`, and b_ij = P_ij / P_ii.
    """
    b = precision / precision.diagonal()[:, None]
    remaining = precision.diagonal() - b * precision
    np.fill_diagonal(remaining, 1)
    weights = nearness / remaining
    squares = weights @ duals**2 - 2 * duals * ((weights * b) @ duals)
    return np.maximum(squares + duals**2 * (weights * b**2).sum(axis=1, keepdims=True), 0)
