"""Fitted surfaces of plain numbers, and the model that joins those of a value's components."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geosmooth.adapters.covariates.collection import Covariates
from geosmooth.engine.areas.block_kriging import BlockKriging
from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.engine.core.distribution import Distribution
from geosmooth.engine.core.intervals import IntervalModel, IntervalOptions
from geosmooth.engine.core.limits import Limits
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.core.targets import Targets
from geosmooth.engine.estimator import Estimator, simulator_of
from geosmooth.engine.series.model import SeriesModel
from geosmooth.engine.simulation.simulator import Simulator
from geosmooth.workflows.kinds.kind import Kind

_ENTRIES_AT_ONCE = 2**18  # Of a table of stations or dates by places. Larger ones fall out of the cache.
_FEWEST_PLACES_AT_ONCE = 1024


class Surface(ABC):
    """The fit to one numeric component, for one map or for all the dates of a series.

    `maps` are positions on the run's axis. Results for them have a row for each, or no such axis if the
    surface has only one map.
    """

    @abstractmethod
    def at(self, sites: Sites, maps: range, stations: Indices | None = None) -> Distribution:
        """Return the distribution at the sites. `stations` gives the station that each site is, or -1."""

    @abstractmethod
    def for_means(self) -> Surface:
        """Return the surface with confidence intervals in place of any others, and with `error_ratios`."""

    @abstractmethod
    def error_ratios(self, areas: Targets, maps: range) -> Floats:
        """Return the standard error of each area's mean, over the mean standard error at its nodes."""

    @abstractmethod
    def simulator(self, position: int) -> Simulator: ...

    def sliced(self, slices: Floats | None) -> Surface:
        """Return a surface in depth with other slices."""
        return self

    def placed(self, sites: Sites, position: int) -> Sites:
        """Return the sites of one map as its `simulator` takes them."""
        return sites

    def is_in_ground(self, sites: Sites, position: int) -> Flags:
        return np.ones(len(sites), dtype=bool)

    def prepared(self) -> Surface:
        """Return the surface with all that `at` needs, before threads or Dask workers share it."""
        return self

    def places_at_once(self, maps: range) -> float:
        return math.inf


@dataclass(frozen=True, eq=False)
class EstimatorSurface(Surface):
    """A fitted `estimator`, with the `options` of any interval. No result leaves the `limits`.

    Only a `prepared` surface holds the model of its `intervals`, which a plain pickle cannot take.
    """

    estimator: Estimator
    options: IntervalOptions | None
    limits: Limits
    intervals: IntervalModel | None = None
    block_kriging: BlockKriging | None = None

    def prepared(self) -> EstimatorSurface:
        return replace(self, intervals=self.estimator.interval_model(self.options)) if self.options else self

    def at(self, sites: Sites, maps: range, stations: Indices | None = None) -> Distribution:
        if self.intervals is not None:
            return self.intervals.at(sites).within(self.limits)
        unknown = np.broadcast_to(np.nan, len(sites))
        return Distribution.around(self.limits.clip(self.estimator.predict_sites(sites)), unknown)

    def for_means(self) -> EstimatorSurface:
        if self.options is None:
            return self
        options = IntervalOptions("confidence", self.options.level)
        return replace(self, options=options, block_kriging=BlockKriging.of(self.estimator))

    def error_ratios(self, areas: Targets, maps: range) -> Floats:
        if self.block_kriging is None:
            return np.ones(len(areas.weights))
        return self.block_kriging.error_ratios(areas)

    def simulator(self, position: int) -> Simulator:
        return simulator_of(self.estimator).then(self.limits.clip)


@dataclass(frozen=True, eq=False)
class SeriesSurface(Surface):
    """The `model` that all dates share. `date_of` gives each map's date in it, or 0 if the map failed."""

    model: SeriesModel
    date_of: Indices
    limits: Limits

    def at(self, sites: Sites, maps: range, stations: Indices | None = None) -> Distribution:
        return self.model.at(sites, self.date_of[maps], stations).within(self.limits)

    def for_means(self) -> SeriesSurface:
        return replace(self, model=self.model.of_surface())

    def error_ratios(self, areas: Targets, maps: range) -> Floats:
        return self.model.error_ratios(areas, self.date_of[maps])

    def simulator(self, position: int) -> Simulator:
        return self.model.simulator(int(self.date_of[position])).then(self.limits.clip)

    def places_at_once(self, maps: range) -> float:
        return max(_ENTRIES_AT_ONCE // max(len(self.model.stations), len(maps)), _FEWEST_PLACES_AT_ONCE)


@dataclass(frozen=True, eq=False)
class Model:
    """The `maps` that were fitted together: a surface for each component of the `kind`.

    `covariates` are those that the surfaces were fitted to, which may differ from date to date. Where
    measurements come in coarse steps, as counts do, `levels` holds their distinct values.
    """

    maps: range
    kind: Kind
    surfaces: tuple[Surface, ...]
    covariates: Covariates
    levels: tuple[float, ...] = ()

    def unrounded(self, threshold: float) -> float:
        """Return what the model's value must exceed, for a measurement in steps to exceed the threshold.

        That is halfway between two levels. Zero is a bound of the model already.
        """
        above = bisect_right(self.levels, threshold)
        if not (self.counts_noise and 0 < above < len(self.levels)):
            return threshold
        lower, step = self.levels[above - 1], min(np.diff(self.levels))
        if threshold - lower >= step:  # It lies in a gap between the measurements.
            return threshold
        return lower if lower == self.levels[0] == 0 else float(lower + step / 2)

    @property
    def estimators(self) -> list[Estimator]:
        """The estimator of each component. A series has none."""
        return [each.estimator for each in self.surfaces if isinstance(each, EstimatorSurface)]

    @property
    def may_interpolate(self) -> bool:
        """Whether the cells of a map may be interpolated from an adaptive lattice."""
        return bool(self.estimators) and all(each.may_interpolate_maps for each in self.estimators)

    @property
    def counts_noise(self) -> bool:
        """Whether the components' errors are those of a new measurement, and not of the surface."""
        return self.kind.interval is None or self.kind.interval.kind == "prediction"

    def at(self, sites: Sites, maps: range, stations: Indices | None = None) -> Sequence[Distribution]:
        """Return the distribution of each of the kind's quantities at the sites."""
        is_series = isinstance(self.surfaces[0], SeriesSurface) and len(self.maps) > 1
        map_of = np.array(maps)[:, None] if is_series else np.zeros(1, dtype=np.intp)
        return self.kind.quantities([each.at(sites, maps, stations) for each in self.surfaces], map_of)

    def prepared(self) -> Model:
        return replace(self, surfaces=tuple(each.prepared() for each in self.surfaces))

    def for_means(self) -> Model:
        surfaces = tuple(each.for_means() for each in self.surfaces)
        return replace(self, kind=self.kind.for_means(), surfaces=surfaces)

    def simulator(self, position: int) -> Simulator:
        """Return a simulator of one map, whose kind has a single quantity."""
        (surface,) = self.surfaces
        simulator = surface.simulator(position)
        if self.kind.name == "number":
            return simulator
        prepared = self.prepared()

        def distribution(sites: Sites) -> Distribution:
            (quantity,) = prepared.at(sites, range(position, position + 1))
            return quantity.part(0) if isinstance(surface, SeriesSurface) else quantity

        return Simulator(simulator.field, distribution, survey=simulator.survey)
