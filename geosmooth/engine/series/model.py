"""The fitted model of a series, which predicts at any places for any of its dates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.engine.core.distribution import Distribution
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.core.targets import Targets
from geosmooth.engine.covariance.structures import Structure
from geosmooth.engine.methods.kriging.estimator import Kriging
from geosmooth.engine.series.bounds import ErrorShape, ValueScale
from geosmooth.engine.series.error_scale import ErrorScales
from geosmooth.engine.series.likelihood import SharedModel
from geosmooth.engine.series.offsets import Offsets, date_features
from geosmooth.engine.series.panel import Standardiser, dates_by_network
from geosmooth.engine.series.solver import NetworkSolver
from geosmooth.engine.simulation.simulator import Simulator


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
    error_scales, local_share, error_shape
        The size of the errors, the share of it that comes from nearby stations, and their shape.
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
    error_shape: ErrorShape
    is_of_surface: bool = False
    outages: Outages | None = None

    @cached_property
    def observed(self) -> Flags:
        """Whether each station, by row, reported on each date."""
        return np.isfinite(self.error_scales.squares)

    def parameters(self) -> dict[str, Any]:
        """Return the main parameters, for the summary. The sills and the nugget are shares of their sum."""
        covariance = self.shared.covariance
        terms, site = covariance.spatial.terms, self.stations.rows([0])
        sills = [float(term.diagonal(site)[0]) for term in terms]
        total, ranges = (
            sum(sills) + covariance.nugget,
            [term.range for term in terms if isinstance(term, Structure)],
        )
        return {
            "transform": self.scale.warp.name,
            **({"range": ranges} if len(ranges) == len(terms) else {"covariance": str(covariance.spatial)}),
            "sill": [sill / total for sill in sills],
            "nugget": covariance.nugget / total,
            "freedom": self.freedom,
            "local_share": self.local_share,
        }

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

    def at(self, sites: Sites, dates: Indices, stations: Indices | None = None) -> Distribution:
        """Return the distribution at the sites on the `dates`.

        `stations` gives the station that each site is, or -1. On a date that such a station missed, the
        result is the estimate of its own reading, with its usual offset.
        """
        kriged = self._kriged(self.standardise(sites), dates)
        noise = self.shared.covariance.nugget * kriged.scales
        values, variances = kriged.values, kriged.variances * kriged.scales + noise
        if stations is not None and self.outages is not None and not self.is_of_surface:
            is_bridged = (stations >= 0) & ~self.observed[np.ix_(stations, dates)].T
            values = np.where(is_bridged, self.outages.values[np.ix_(dates, stations)], values)
            variances = np.where(is_bridged, self.outages.variances[np.ix_(dates, stations)], variances)
        prediction = self.scale.mapped(values, variances, noise)
        if not self.is_of_surface:
            return self.error_shape.around(prediction, self.scale, values, variances)
        scale, variances = self.scale, self.error_shape.spread**2 * kriged.variances * kriged.scales
        latent = Distribution.around(values, np.sqrt(variances))
        return Distribution(
            prediction,
            scale.std_error(values, variances),
            lambda score: scale.mean(latent.at_score(score), noise),
            scale.limits,
            is_typical=not scale.warp.power,
        )

    def of_surface(self) -> SeriesModel:
        """Return the model whose distribution is that of the surface, and not of a new measurement."""
        return replace(self, is_of_surface=True)

    def simulator(self, date: int) -> Simulator:
        """Return a simulator of one date's surface.

        The draws follow that date's confidence intervals. Their errors are correlated as in kriging from the
        date's stations with the shared covariance's spatial part.
        """
        covariance, surface = self.shared.covariance, self.of_surface()
        places = self.stations.coordinates[self.observed[:, date]]
        spatial = covariance.spatial.with_each(Structure, lambda part: part.changed(relevance=()))
        blank = Sample.of(places, np.zeros(len(places)), np.empty((len(places), 0)))
        kriging = Kriging(spatial, nugget=covariance.nugget).fit_sample(blank)

        def distribution(sites: Sites) -> Distribution:
            return surface.at(sites, np.array([date])).part(0)

        own = np.append(self.duals[0][:, date], [self.means[date], date])
        return replace(kriging.simulator(), distribution=distribution).of_survey(own)

    def error_ratios(self, areas: Targets, dates: Indices) -> Floats:
        """Return the error ratio of each area, with a row for each of the dates."""
        surface, nodes = self.shared.covariance.surface, self.standardise(areas.nodes)
        cross, within = (
            surface.matrix(self.stations, nodes),
            surface.variances_of_means(Targets(nodes, areas.weights)),
        )
        explained = self._explained(np.hstack([cross, areas.mean(cross)]), dates)
        variances = np.append(surface.diagonal(nodes), within) - explained
        return areas.error_ratios(variances[:, : len(nodes)], variances[:, len(nodes) :])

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
        by_range = list(covariance.between(self.stations, sites, len(self.duals)))
        values = self.means[dates, None] + np.outer(self.varies[dates], sites.covariates @ self.shared.slopes)
        for duals, covariances in zip(self.duals, by_range, strict=True):
            values += duals[:, dates].T @ covariances
        variances = np.maximum(covariance.surface.diagonal(sites) - self._explained(by_range[0], dates), 0)
        scales = self.error_scales.at(sites, dates, self.local_share) * ~self.is_dry[dates, None]
        return _Kriged(values, variances, scales)
