"""The fitted model of a series, which predicts at any places for any of its dates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geosmooth.engine.areas.block_kriging import error_ratio
from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.engine.core.intervals import Estimate
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.series.adaptation import RANGE_FACTORS
from geosmooth.engine.series.bounds import Quantiles, ValueScale
from geosmooth.engine.series.error_scale import ErrorScales
from geosmooth.engine.series.likelihood import SharedModel
from geosmooth.engine.series.offsets import Offsets, date_features
from geosmooth.engine.series.panel import Standardiser, dates_by_network
from geosmooth.engine.series.solver import NetworkSolver


@dataclass(frozen=True, eq=False)
class _Kriged:
    """Kriged values in standard units, with a row for each date and a column for each place.

    The error variance of the surface is `variances` times `scales`. That of a measurement adds the nugget.
    """

    values: Floats
    variances: Floats
    scales: Floats


@dataclass(frozen=True, eq=False)
class Outages:
    """The estimate of each station's absent values, in standard units, with a row for each date."""

    values: Floats
    variances: Floats


@dataclass(frozen=True, eq=False)
class SeriesModel:
    """Kriging with a covariance that was learnt from all dates. Tables of results have a row for each date.

    Attributes
    ----------
    standardise, stations
        The conversion to standard units, and the stations in those units.
    shared, solver
        The shared covariance and slopes, and the solver of their equations at the stations.
    freedom, duals
        How far each date departs from the shared covariance, and the resulting dual kriging weights.
    means, varies, is_dry
        For each date: its mean, whether its values differ, and whether they are all zero, the lowest
        possible.
    scale
        The scale on which the values were kriged.
    error_scales, local_share, quantiles
        The size of the errors, the share of it that comes from nearby stations, and the bounds in such
        errors.
    is_of_surface
        Whether the interval is for the surface, and not for a new measurement.
    outages
        The estimates at the stations on the dates that they missed.
    """

    standardise: Standardiser
    stations: Sites
    shared: SharedModel
    solver: NetworkSolver
    freedom: float
    duals: Floats
    means: Floats
    varies: Flags
    is_dry: Flags
    scale: ValueScale
    error_scales: ErrorScales
    local_share: float
    quantiles: Quantiles
    is_of_surface: bool = False
    outages: Outages | None = None

    @cached_property
    def observed(self) -> Flags:
        """Whether each station, by row, reported on each date."""
        return np.isfinite(self.error_scales.squares)

    def with_offsets(self, errors: Floats, weights: Floats) -> SeriesModel:
        """Return the model in which an absent station counts as its kriged value plus its usual offset.

        Kriging is linear, so that only adds the kriged offsets to the map, which then does not jump when the
        station drops out. The `errors` are as for `Offsets.of`. Dates with low `weights` count as more
        ordinary than they are.
        """
        kriged = self._kriged(self.stations, np.arange(len(self.means)))
        usual = np.median(kriged.values, axis=0)
        offsets = Offsets.of(errors, date_features((kriged.values - usual).T * weights))
        variances = kriged.variances + self.shared.covariance.nugget
        shifts = offsets.expected.T * np.sqrt(variances) * (~self.observed & self.varies).T
        duals = self.duals.copy()
        duals[0] += self.solver.inverse @ shifts.T
        outages = Outages(kriged.values + shifts, variances * kriged.scales * offsets.remaining)
        return replace(self, duals=duals, outages=outages)

    def estimate(self, sites: Sites, dates: Indices, stations: Indices | None = None) -> Estimate:
        """Predict at the sites on the `dates`.

        `stations` gives the station that each site is, or -1. On a date that such a station missed, the
        result is the estimate of its own reading, with its usual offset.
        """
        kriged = self._kriged(self.standardise(sites), dates)
        values, variances = kriged.values, (kriged.variances + self.shared.covariance.nugget) * kriged.scales
        if stations is not None and self.outages is not None and not self.is_of_surface:
            is_bridged = (stations >= 0) & ~self.observed[np.ix_(stations, dates)].T
            values = np.where(is_bridged, self.outages.values[np.ix_(dates, stations)], values)
            variances = np.where(is_bridged, self.outages.variances[np.ix_(dates, stations)], variances)
        prediction = self.scale.mean(values, variances)
        if self.is_of_surface:
            variances = kriged.variances * kriged.scales
        return self.quantiles.around(prediction, self.scale, values, variances)

    def of_surface(self, tail: float) -> SeriesModel:
        """Return the model with intervals for the surface, which leave `tail` beyond each bound."""
        return replace(self, quantiles=self.quantiles.as_normal(tail), is_of_surface=True)

    def error_ratios(self, nodes: Sites, weights: Floats, dates: Indices) -> Floats:
        """Return the error ratio of an area, as in `BlockKriging`, on each of the dates."""
        covariance, sites = self.shared.covariance, self.standardise(nodes)
        cross = covariance.between(self.stations, sites)[0]
        own = np.append(covariance.variance(sites), weights @ covariance.between(sites, sites)[0] @ weights)
        explained = self._explained(np.column_stack([cross, cross @ weights]), dates)
        errors = np.sqrt(np.maximum(own - explained, 0))
        return error_ratio(errors[:, -1], errors[:, :-1] @ weights)

    def _explained(self, covariances: Floats, dates: Indices) -> Floats:
        """Return the variance that each date's stations explain, for each column of their `covariances`."""
        networks = list(dates_by_network(self.observed[:, dates]))
        explained = self.solver.explained_variances(covariances, [observed for observed, _ in networks])
        network_of = np.empty(len(dates), dtype=np.intp)
        for number, (_, same) in enumerate(networks):
            network_of[same] = number
        return explained[network_of]

    def _kriged(self, sites: Sites, dates: Indices) -> _Kriged:
        covariance = self.shared.covariance
        by_range = covariance.between(self.stations, sites, RANGE_FACTORS[: len(self.duals)])
        values = self.means[dates, None] + np.outer(self.varies[dates], sites.covariates @ self.shared.slopes)
        for duals, covariances in zip(self.duals, by_range, strict=True):
            values += duals[:, dates].T @ covariances
        variances = np.maximum(covariance.variance(sites) - self._explained(by_range[0], dates), 0)
        scales = self.error_scales.at(sites, dates, self.local_share) * ~self.is_dry[dates, None]
        return _Kriged(values, variances, scales)
