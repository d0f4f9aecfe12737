"""Each station's usual offset from what its neighbours predict, which bridges the station's outages.

A station in a frost hollow is colder than its surroundings on most dates. That offset is a random effect: the
mean of the station's errors, shrunk towards zero by as much as so few dates could be chance.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geosmooth.engine.core.arrays import Floats

_PRIOR_DATES = 10.0  # A station's scatter leans towards the network's as much as this many dates would.
_PERIODS = 4  # The offsets are tested on each of so many periods, after being found from the others.


@dataclass(frozen=True, eq=False)
class Offsets:
    """The stations' usual errors.

    `means` are the offsets, as multiples of the shared covariance's kriging error. `remaining` is the
    variance of each station's errors about its offset, as a share of the variance of all errors.
    """

    means: Floats
    remaining: Floats

    @classmethod
    def of(cls, errors: Floats) -> Offsets:
        """Estimate the offsets from leave-one-out errors, each divided by its kriging error.

        The table has a row for each station, and NaN where a station has no value.
        """
        unexplained = errors.copy()
        for period in np.array_split(np.arange(errors.shape[1]), _PERIODS):
            unexplained[:, period] -= _shrunken_means(np.delete(errors, period, axis=1))[:, None]
        counts, before, after = (
            np.isfinite(errors).sum(axis=1),
            np.nansum(errors**2),
            np.nansum(unexplained**2, axis=1),
        )
        if after.sum() >= before:
            return cls(np.zeros(len(errors)), np.ones(len(errors)))
        variances = (after + _PRIOR_DATES * after.sum() / counts.sum()) / (counts + _PRIOR_DATES)
        return cls(_shrunken_means(errors), variances / (before / counts.sum()))


def _shrunken_means(errors: Floats) -> Floats:
    counts, known = np.isfinite(errors).sum(axis=1), np.nan_to_num(errors)
    sums, squares = known.sum(axis=1), (known**2).sum(axis=1)
    pairs = (counts * (counts - 1.0)).sum()
    if not (pairs and squares.any()):
        return np.zeros(len(errors))
    # The correlation between the errors of one station on two dates.
    persistence = np.clip((sums**2 - squares).sum() / pairs / (squares.sum() / counts.sum()), 0, 0.999)
    return np.asarray(sums * persistence / (1 + (counts - 1) * persistence))
