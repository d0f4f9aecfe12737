"""The empirical variogram and correlogram."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geosmooth.engine.arrays import Floats, Indices, positive, whole_number
from geosmooth.engine.compiled import compiled
from geosmooth.engine.kriging.model import ISOTROPIC, Model
from geosmooth.engine.sample import Locations
from geosmooth.errors import ParameterError

MOST_LOCATIONS = 10_000
DEFAULT_LAGS = 15


@dataclass(frozen=True, eq=False)
class Variogram:
    """One entry for each class of pairs that has any: its direction, mean distance and number of pairs.

    `semivariance` is half the mean squared difference, and `correlation` the mean product about the
    overall mean, over the variance. Directions are in degrees clockwise from north.
    """

    direction: Floats
    distance: Floats
    pairs: Indices
    semivariance: Floats
    correlation: Floats


def variogram_of(
    locations: Locations,
    values: Floats,
    lags: int = DEFAULT_LAGS,
    max_distance: float | None = None,
    directions: int = 1,
    metric: Model = ISOTROPIC,
) -> Variogram:
    """As in gstat: classes of equal width, each with its upper edge, up to a third of the diagonal."""
    lags, sectors = whole_number(lags, "lags", 1, 1000), whole_number(directions, "directions", 1, 36)
    if max_distance is not None:
        positive(max_distance, "max_distance")
    if sectors > 1 and locations.dimensions != 2:
        raise ParameterError(
            "Directions need two coordinate axes. Lon/lat across a continent counts as three."
        )
    rows = locations.subset(MOST_LOCATIONS)
    centred = values[rows] - values[rows].mean()
    width = float(max_distance or locations.diameter / 3) / lags
    sums = _pair_sums(metric.whiten(locations.centred[rows]), centred, width, lags, sectors)
    sector, lag = np.nonzero(sums[..., 0])
    pairs, distance, squares, products = sums[sector, lag].T
    correlation = products / pairs / (centred.var() or np.inf)
    return Variogram(
        sector * 180 / sectors, distance / pairs, pairs.astype(np.intp), squares / pairs / 2, correlation
    )


@compiled
def _pair_sums(points: Floats, values: Floats, width: float, lags: int, sectors: int) -> Floats:
    sums = np.zeros((sectors, lags, 4))
    for i in range(len(points)):
        for j in range(i):
            east, north = points[i, 0] - points[j, 0], points[i, 1] - points[j, 1]
            distance = np.sqrt(east**2 + north**2 + (points[i, 2] - points[j, 2]) ** 2)
            if not 0 < distance <= width * lags:
                continue
            lag = min(int(np.ceil(distance / width)), lags) - 1
            sector = (
                int(np.arctan2(east, north) % np.pi / np.pi * sectors + 0.5) % sectors if sectors > 1 else 0
            )
            sums[sector, lag, 0] += 1
            sums[sector, lag, 1] += distance
            sums[sector, lag, 2] += (values[i] - values[j]) ** 2
            sums[sector, lag, 3] += values[i] * values[j]
    return sums
