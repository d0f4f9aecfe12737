"""A fitted surface in depth, whose maps are the means over some slices."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.engine.core.distribution import Distribution, blend, stacked
from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.engine.core.profiles import layers_of, with_third_axis
from geosmooth.engine.core.sites import DEPTH, Sites
from geosmooth.engine.core.targets import Targets
from geosmooth.engine.simulation.simulator import Simulator
from geosmooth.workflows.predict.surfaces import EstimatorSurface


@dataclass(frozen=True, eq=False, kw_only=True)
class DepthSurface(EstimatorSurface):
    """Sites with depths of their own have one result each. Other sites have one for each of the `slices`.

    A named method has a third axis, on which one unit of depth counts as the `scale`. If it cannot give the
    mean of an interval, its results are averaged over layers of this `thickness`. `ground` is the position of
    the covariate above which there is only air, if the depths are true heights.
    """

    scale: float | None
    thickness: float | None = None
    ground: int | None = None
    slices: Floats | None = None

    def sliced(self, slices: Floats | None) -> DepthSurface:
        return replace(self, slices=slices)

    def _in_slice(self, sites: Sites, position: int) -> Sites:
        if DEPTH in sites.columns or self.slices is None:
            return sites
        return sites.in_slice(self.slices[position])

    def placed(self, sites: Sites, position: int) -> Sites:
        sites = self._in_slice(sites, position)
        return (
            sites
            if self.scale is None or sites.coordinates.shape[1] > 2
            else with_third_axis(sites, self.scale)
        )

    def is_in_ground(self, sites: Sites, position: int) -> Flags:
        if self.ground is None:
            return super().is_in_ground(sites, position)
        heights = -self._in_slice(sites, position).column(DEPTH).mean(axis=1)
        return heights <= sites.covariates[:, self.ground]

    def at(self, sites: Sites, maps: range, stations: Indices | None = None) -> Distribution:
        if DEPTH in sites.columns:
            return self._over_intervals(sites)
        found = []
        for position in maps:
            own = self._over_intervals(self._in_slice(sites, position))
            found.append(own if self.ground is None else own.only(self.is_in_ground(sites, position)))
        return stacked(found)

    def _over_intervals(self, sites: Sites) -> Distribution:
        at = super().at
        if self.thickness is None:
            return at(sites, range(1))
        layers, weights = layers_of(sites, self.thickness)
        found = [at(self.placed(each, 0), range(1)) for each in layers]
        return found[0] if len(found) == 1 else blend(found, list(weights)).within(self.limits)

    def simulator(self, position: int) -> Simulator:
        simulator = super().simulator(position)
        if self.thickness is None:
            return simulator
        of_surface = replace(self, options=IntervalOptions("confidence")).prepared()

        def distribution(sites: Sites) -> Distribution:
            if self.scale is not None:
                sites = Sites(sites.coordinates[:, :2], sites.covariates, None, sites.columns)
            return of_surface.at(sites, range(1))

        return Simulator(simulator.field, distribution, survey=simulator.survey)

    def error_ratios(self, areas: Targets, maps: range) -> Floats:
        of_level = super().error_ratios
        ratios = np.array([of_level(replace(areas, nodes=self.placed(areas.nodes, at)), maps) for at in maps])
        return ratios[0] if DEPTH in areas.nodes.columns else ratios
