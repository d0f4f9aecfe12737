"""Each station's usual offset from what its neighbours predict, which bridges the station's outages.

A station in a frost hollow is colder than its surroundings on most dates. That offset is a random effect: the
mean of the station's errors, shrunk towards zero by as much as so few dates could be chance. The offset may
also follow the weather, as when the hollow is colder only in winter. So what remains is regressed on a few
features of each date, with a ridge penalty that is chosen on periods that the regression did not see.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from geosmooth.engine.core.arrays import Floats, Indices

_PRIOR_DATES = 10.0  # A station's scatter leans towards the network's as much as this many dates would.
_PERIODS = 6  # The offsets are tested on each of so many periods, after being found from the others.
_MOST_PATTERNS, _STATIONS_FOR_A_PATTERN = 8, 10
_PENALTIES = (np.inf, 300.0, 100.0, 30.0, 10.0)  # Each is the number of dates that halves a coefficient.


@dataclass(frozen=True, eq=False)
class Offsets:
    """The stations' usual errors.

    `expected` holds the offset of each station, by row, on each date, as a multiple of the kriging error.
    `remaining` is the variance of each station's errors about that, as a share of the variance of all errors.
    """

    expected: Floats
    remaining: Floats

    @classmethod
    def of(cls, errors: Floats, features: Floats) -> Offsets:
        """Estimate the offsets from leave-one-out errors, each divided by its kriging error.

        `errors` has a row for each station, and NaN where it has no value. `features` has a row for each
        date.
        """
        dates = np.arange(errors.shape[1])
        unexplained = np.zeros((len(_PENALTIES), len(errors)))
        for period in np.array_split(dates, _PERIODS):
            regression = _Regression(errors, features, np.delete(dates, period))
            for squares, penalty in zip(unexplained, _PENALTIES, strict=True):
                squares += np.nansum(
                    (errors[:, period] - regression.offsets(features[period], penalty)) ** 2, axis=1
                )
        best = int(unexplained.sum(axis=1).argmin())
        counts, before, after = np.isfinite(errors).sum(axis=1), np.nansum(errors**2), unexplained[best]
        if after.sum() >= before:
            return cls(np.zeros_like(errors), np.ones(len(errors)))
        variances = (after + _PRIOR_DATES * after.sum() / counts.sum()) / (counts + _PRIOR_DATES)
        expected = _Regression(errors, features, dates).offsets(features, _PENALTIES[best])
        return cls(expected, variances / (before / counts.sum()))


def date_features(fitted: Floats) -> Floats:
    """Describe each date's weather, from the kriged values with a row for each station.

    The features are the date's mean, and the strength of the network's leading patterns (principal
    components). Each has a mean of 0 and a variance of 1.
    """
    means = fitted.mean(axis=0)
    anomalies = fitted - means - (fitted - means).mean(axis=1, keepdims=True)
    count, size = min(_MOST_PATTERNS, len(fitted) // _STATIONS_FOR_A_PATTERN), len(fitted)
    patterns = eigh(anomalies @ anomalies.T, subset_by_index=[size - count - 1, size - 1])[1][:, 1:]
    features = np.column_stack([means - means.mean(), anomalies.T @ patterns])
    spreads = features.std(axis=0)
    return np.asarray(features[:, spreads > 1e-6] / spreads[spreads > 1e-6])


class _Regression:
    """The regression of each station's errors on the features, over some `dates`."""

    def __init__(self, errors: Floats, features: Floats, dates: Indices) -> None:
        errors, features = errors[:, dates], features[dates]
        self._means = _shrunken_means(errors)
        products = (features[:, :, None] * features[:, None, :]).reshape(len(dates), features.shape[1] ** 2)
        self._grams = (np.isfinite(errors) @ products).reshape(
            len(errors), features.shape[1], features.shape[1]
        )
        self._moments = np.nan_to_num(errors - self._means[:, None]) @ features

    def offsets(self, features: Floats, penalty: float) -> Floats:
        """Return each station's offset on the dates with these features."""
        coefficients = np.zeros_like(self._moments)
        if np.isfinite(penalty) and features.shape[1]:
            ridge = penalty * np.eye(features.shape[1])
            coefficients[:] = np.linalg.solve(self._grams + ridge, self._moments[:, :, None])[:, :, 0]
        return self._means[:, None] + coefficients @ features.T


def _shrunken_means(errors: Floats) -> Floats:
    counts, known = np.isfinite(errors).sum(axis=1), np.nan_to_num(errors)
    sums, squares = known.sum(axis=1), (known**2).sum(axis=1)
    pairs = (counts * (counts - 1.0)).sum()
    if not (pairs and squares.any()):
        return np.zeros(len(errors))
    # The correlation between the errors of one station on two dates.
    persistence = np.clip((sums**2 - squares).sum() / pairs / (squares.sum() / counts.sum()), 0, 0.999)
    return np.asarray(sums * persistence / (1 + (counts - 1) * persistence))
