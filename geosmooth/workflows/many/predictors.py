"""Predicting many maps at the same places: from one shared model, or from a separate fit for each map."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from geosmooth.adapters.covariates.collection import Covariates
from geosmooth.engine.areas.means import narrowed_to_mean
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.limits import Limits
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.series.model import SeriesModel
from geosmooth.workflows.predict.area_means import POLYGON_MEAN, AreaNodes
from geosmooth.workflows.predict.fallbacks import FallbackCounts
from geosmooth.workflows.predict.predictor import Predictor
from geosmooth.workflows.predict.sites import CellSites, extrapolation

Stack = NDArray[Any]
"""Results with an axis for the layers, one for the maps, and one for the places."""

_ENTRIES_AT_ONCE = 2**18  # Of a table of stations or dates by places. Larger ones fall out of the cache.
_FEWEST_PLACES_AT_ONCE = 1024


class ManyPredictor(Protocol):
    """Fills a `Stack` for some `maps`, which are positions on the axis. A map that failed is left as it is.

    `stations` gives the station that each target is, or -1.
    """

    def fill_cells(
        self, stack: Stack, layers: tuple[str, ...], maps: Indices, cells: CellSites
    ) -> FallbackCounts: ...

    def fill_targets(
        self, stack: Stack, layers: tuple[str, ...], maps: Indices, sites: Sites, stations: Indices
    ) -> FallbackCounts: ...

    def for_means(self, level: float) -> ManyPredictor:
        """Return a predictor for `means_over`, with confidence intervals at this level."""

    def means_over(self, layers: tuple[str, ...], maps: Indices, nodes: AreaNodes) -> Floats:
        """Return the mean over one area, with a row for each layer and a column for each map."""


@dataclass(frozen=True, eq=False)
class SharedPredictor:
    """One model for all dates. `date_of` gives each map's date in the model, or -1 if it has none."""

    model: SeriesModel
    date_of: Indices
    covariates: Covariates
    limits: Limits

    def fill_cells(
        self, stack: Stack, layers: tuple[str, ...], maps: Indices, cells: CellSites
    ) -> FallbackCounts:
        sites = cells.inside_sites
        self._fill(stack, layers, maps, sites, np.flatnonzero(cells.inside), None)
        counts = FallbackCounts("cells")
        if maps[0] == 0:  # The covariates are the same on all dates, so each cell is counted once.
            counts.add(extrapolation(self.covariates, sites)[1], np.ones(len(sites), dtype=bool))
        return counts

    def fill_targets(
        self, stack: Stack, layers: tuple[str, ...], maps: Indices, sites: Sites, stations: Indices
    ) -> FallbackCounts:
        counts = FallbackCounts("targets")
        self._fill(stack, layers, maps, sites, np.arange(len(sites)), stations)
        counts.add(extrapolation(self.covariates, sites)[1], np.ones(len(sites), dtype=bool))
        return counts

    def for_means(self, level: float) -> SharedPredictor:
        return replace(self, model=self.model.of_surface((1 - level) / 2))

    def means_over(self, layers: tuple[str, ...], maps: Indices, nodes: AreaNodes) -> Floats:
        stack = np.full((len(layers), len(maps), len(nodes.sites)), np.nan)
        self._fill(stack, layers, maps, nodes.sites, np.arange(len(nodes.sites)), None)
        if len(layers) == 1:
            return np.asarray(stack @ nodes.weights)
        # A map without a date in the model is NaN, whichever date's share it is given.
        error_ratios = self.model.error_ratios(nodes.sites, nodes.weights, np.maximum(self.date_of[maps], 0))
        return narrowed_to_mean(stack @ nodes.weights, error_ratios)

    def _fill(
        self,
        stack: Stack,
        layers: tuple[str, ...],
        maps: Indices,
        sites: Sites,
        columns: Indices,
        stations: Indices | None,
    ) -> None:
        """Write the results at the sites into these `columns` of the stack."""
        rows = np.flatnonzero(self.date_of[maps] >= 0)
        dates = self.date_of[maps[rows]]
        step = max(_ENTRIES_AT_ONCE // max(len(self.model.stations), len(dates)), _FEWEST_PLACES_AT_ONCE)
        for start in range(0, len(sites) if len(dates) else 0, step):
            part = slice(start, start + step)
            estimate = self.model.estimate(
                sites.rows(part), dates, None if stations is None else stations[part]
            )
            estimate = self.limits.clip_estimate(estimate)
            for values, layer in zip(stack, layers, strict=True):
                values[np.ix_(rows, columns[part])] = getattr(estimate, layer)


@dataclass(frozen=True, eq=False)
class SeparatePredictor:
    """A fit for each map, or None where that failed."""

    predictors: tuple[Predictor | None, ...]

    def fill_cells(
        self, stack: Stack, layers: tuple[str, ...], maps: Indices, cells: CellSites
    ) -> FallbackCounts:
        counts = FallbackCounts("cells")
        for row, predictor in self._for_run(layers, maps):
            # A copy of the sites, so that what one fit caches there is dropped with it.
            predictor.fill(stack[:, row], replace(cells, sites=replace(cells.sites)))
            counts.merge(predictor.fallbacks)
        return counts

    def fill_targets(
        self, stack: Stack, layers: tuple[str, ...], maps: Indices, sites: Sites, stations: Indices
    ) -> FallbackCounts:
        counts, everywhere = FallbackCounts("targets"), np.ones(len(sites), dtype=bool)
        for row, predictor in self._for_run(layers, maps):
            places = partial(predictor.frame.unplace, sites.coordinates)
            stack[:, row] = predictor.evaluate(sites.rows(everywhere), everywhere, places)
            counts.merge(predictor.fallbacks)
        return counts

    def for_means(self, level: float) -> SeparatePredictor:
        return SeparatePredictor(tuple(each and each.for_means(POLYGON_MEAN) for each in self.predictors))

    def means_over(self, layers: tuple[str, ...], maps: Indices, nodes: AreaNodes) -> Floats:
        means = np.full((len(layers), len(maps)), np.nan)
        for column, predictor in self._for_run(layers, maps):
            means[:, column] = predictor.mean_over(replace(nodes.sites), nodes.weights)
        return means

    def _for_run(self, layers: tuple[str, ...], maps: Indices) -> list[tuple[int, Predictor]]:
        fits = ((row, self.predictors[position]) for row, position in enumerate(maps))
        return [(row, each.for_run("", layers[len(each.layers) :])) for row, each in fits if each is not None]
