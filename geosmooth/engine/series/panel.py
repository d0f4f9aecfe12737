"""The measurements of a network of stations on many dates, and their conversion to standard units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.engine.core.sites import Sites

_MOST_COVARIATES = 12  # More covariates are replaced by this many of their principal components.


@dataclass(frozen=True, eq=False)
class Panel:
    """A table of `values` with a row for each of the `stations` and a column for each date.

    A value is NaN where the station did not report. Every date has a value at some station.
    """

    stations: Sites
    values: Floats


@dataclass(frozen=True, eq=False)
class Readings:
    """Single `values`, with their stations and dates as `entries`. A panel holds the means of repeats."""

    entries: tuple[Indices, ...]
    values: Floats

    @classmethod
    def of(cls, panel: Panel) -> Readings:
        entries = np.nonzero(np.isfinite(panel.values))
        return cls(entries, panel.values[entries])


def dates_by_network(observed: Flags) -> Iterator[tuple[Flags, Indices]]:
    """Yield each distinct set of reporting stations, and the dates on which exactly those reported."""
    dates: dict[bytes, list[int]] = {}
    for date, column in enumerate(observed.T):
        dates.setdefault(column.tobytes(), []).append(date)
    for same in dates.values():
        yield observed[:, same[0]], np.array(same)


@dataclass(frozen=True, eq=False)
class Standardiser:
    """Converts the covariates of sites to standard ones, each with a spread of 1 over the stations.

    `loadings` turns the centred covariates into standard ones. It has no column for a constant covariate.
    """

    covariate_means: Floats
    loadings: Floats

    @classmethod
    def of(cls, stations: Sites) -> Standardiser:
        means = stations.covariates.mean(axis=0)
        centred = stations.covariates - means
        varies = np.ptp(stations.covariates, axis=0) > 0
        loadings = np.eye(len(means))[:, varies] / centred[:, varies].std(axis=0)
        if varies.sum() > _MOST_COVARIATES:
            axes = np.linalg.svd(centred @ loadings, full_matrices=False)[2][:_MOST_COVARIATES]
            loadings = loadings @ axes.T
            loadings /= (centred @ loadings).std()
        return cls(means, loadings)

    def __call__(self, sites: Sites) -> Sites:
        return Sites(sites.coordinates, (sites.covariates - self.covariate_means) @ self.loadings)
