"""The empirical variogram and correlogram."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from geosmooth.engine.core.arrays import Floats, Indices, positive, whole_number
from geosmooth.engine.core.locations import Locations
from geosmooth.engine.covariance.anisotropy import ISOTROPIC, Anisotropic
from geosmooth.errors import ParameterError

_ROWS_AT_ONCE = 32  # Limits the size of the distance matrix that is held at one time.
MOST_LOCATIONS = 10_000  # A larger data set is sampled down to this many locations.
DEFAULT_LAGS = 15


@dataclass(frozen=True, eq=False)
class Variogram:
    """An empirical variogram and correlogram, with an entry for each lag class that holds any pairs."""

    direction: Floats  # In degrees clockwise from north.
    distance: Floats  # The mean distance between the two points of a pair.
    pairs: Indices  # The number of pairs.
    semivariance: Floats  # Half the mean squared difference.
    correlation: Floats  # The mean product of the deviations from the overall mean, over the variance.


def variogram_of(
    locations: Locations,
    values: Floats,
    lags: int = DEFAULT_LAGS,
    max_lag: float | None = None,
    directions: int = 1,
    metric: Anisotropic = ISOTROPIC,
    most_locations: int = MOST_LOCATIONS,
) -> Variogram:
    """Return the empirical variogram of one value at each location.

    As in gstat, the lag classes have equal widths, include their upper edges, and by default reach a third of
    the points' diagonal. Distances are measured with the anisotropy of `metric`.
    """
    lags = whole_number(lags, "lags", 1, 1000)
    sectors = whole_number(directions, "directions", 1, 36)
    if max_lag is not None:
        positive(max_lag, "max_lag")
    if sectors > 1 and locations.dimensions != 2:
        raise ParameterError(
            "Directions need two coordinate axes. Lon/lat across a continent counts as three."
        )
    rows = locations.subset(most_locations)
    centred = values[rows] - values[rows].mean()
    width = float(max_lag or locations.diameter / 3) / lags
    sums = _pair_sums(metric.whiten(locations.centred[rows]), centred, width, lags, sectors)
    sector, lag = np.nonzero(sums[..., 0])
    pairs, distance, squares, products = sums[sector, lag].T
    correlation = products / pairs / (centred.var() or np.inf)
    return Variogram(
        sector * 180 / sectors, distance / pairs, pairs.astype(np.intp), squares / pairs / 2, correlation
    )


def _pair_sums(points: Floats, values: Floats, width: float, lags: int, sectors: int) -> Floats:
    """Return four sums for each sector and lag: of pairs, distances, squared differences and products."""
    sums = np.zeros((sectors * lags, 4))
    for start in range(0, len(points), _ROWS_AT_ONCE):
        distances = cdist(points[start : start + _ROWS_AT_ONCE], points[start:])
        first, second = np.nonzero(np.triu((distances > 0) & (distances <= width * lags)))
        distance, first, second = distances[first, second], first + start, second + start
        classes = np.minimum(np.ceil(distance / width), lags).astype(np.intp) - 1
        if sectors > 1:
            bearing = np.arctan2(*(points[second, axis] - points[first, axis] for axis in (0, 1))) % np.pi
            classes += (bearing / np.pi * sectors + 0.5).astype(np.intp) % sectors * lags
        head, tail = values[first], values[second]
        for column, weights in enumerate((None, distance, (head - tail) ** 2, head * tail)):
            sums[:, column] += np.bincount(classes, weights, sectors * lags)
    return sums.reshape(sectors, lags, 4)
