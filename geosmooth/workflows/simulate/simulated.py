"""The draws of all the maps of a run, and how their statistics are joined."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import replace

import geopandas as gpd
import numpy as np

from geosmooth.adapters.areas.grid_choice import MapArea
from geosmooth.adapters.geometry.grid import Tile
from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.execution import report, silent
from geosmooth.engine.methods.kriging.simulation import NEIGHBOURS
from geosmooth.engine.simulation.ensemble import spread_of
from geosmooth.engine.simulation.simulator import Together
from geosmooth.errors import DataWarning
from geosmooth.outputs.formats.scratch import ScratchRows
from geosmooth.outputs.layers import Layer, Layers
from geosmooth.workflows.execution.resources import issue_warnings
from geosmooth.workflows.fit.fitted import Fitted
from geosmooth.workflows.fit.summarise import grouped
from geosmooth.workflows.many_summary import ManySummary
from geosmooth.workflows.maps import labelled, summary_on
from geosmooth.workflows.products.tables import joined
from geosmooth.workflows.simulate.draws import Draws
from geosmooth.workflows.summary import Range, SimulationUsed, Summary, TechnicalNote

_IN_UNIT_OF_VALUE = ("draw", "surface", "band_lower", "band_upper")


class Simulated:
    """So many draws of each map, in one temporary `store`. `by_map` holds them by the map's position."""

    def __init__(self, fitted: Fitted, summary: Summary, area: MapArea, count: int, seed: int) -> None:
        self.fitted, self.grid, self.count, self.seed = fitted, area.grid, count, seed
        self._summary, self.store = (
            summary_on(area, summary, fitted.survey),
            ScratchRows(fitted.predictor.is_fine),
        )
        self.axis, self.by_map = fitted.predictor.axis, dict[int, Draws]()
        self._is_exact = True
        # Slices are drawn together, and other maps one by one.
        for positions in [fitted.mapped] if fitted.survey.depths else [[each] for each in fitted.mapped]:
            with silent() if fitted.survey.readings else nullcontext():  # One draw reports its own progress.
                self._draw(positions, area)
            if fitted.survey.readings:
                report("Drawing the maps", len(self.by_map) / len(fitted.mapped))

    def _draw(self, positions: list[int], area: MapArea) -> None:
        predictor = self.fitted.predictor
        for position in positions:
            ((model, _),) = predictor.models_of(range(position, position + 1))
            self.by_map[position] = Draws(model, position, predictor.locator, area, self.store)
        together = Together([self.by_map[position].surfaces for position in positions])
        self._is_exact &= together.is_exact
        for errors in together.errors(self.count, self.seed):
            for position, own in zip(positions, errors, strict=True):
                self.by_map[position].add(own)

    def layers(self, descriptions: Mapping[str, str], tags: dict[str, str]) -> Layers:
        """Return layers with these descriptions, by name, that have a band for each of many maps."""
        axes = () if self.axis is None else (self.axis,)
        is_fine = self.fitted.predictor.is_fine
        members = [
            Layer(name, text, axes=axes, is_fine=is_fine, has_unit_of_value=name in _IN_UNIT_OF_VALUE)
            for name, text in descriptions.items()
        ]
        return labelled(members, self.grid, self.fitted.survey, self._summary, tags)

    def tiles(self, layers: Layers, rasters: Callable[[Draws], dict[str, Floats]]) -> Iterator[Tile]:
        """Yield the `rasters` of each map in turn. Those of a map that failed are empty."""
        for position in self.fitted.predictor.maps:
            if position in self.by_map:
                own = rasters(self.by_map[position])
            else:
                own = {layer.name: np.full((self.grid.rows, self.grid.columns), np.nan) for layer in layers}
            bands = own if self.axis is None else {name: cells[None] for name, cells in own.items()}
            yield Tile(self.grid.whole, bands, slice(position, position + 1))

    def stacked(self, numbers: Callable[[Draws], Floats | float]) -> Floats:
        """Return each map's `numbers` along a first axis, with NaN if it failed, or a single map's."""
        found = {position: np.asarray(numbers(draws)) for position, draws in self.by_map.items()}
        blank = np.nan * next(iter(found.values()))
        return (
            found[0]
            if self.axis is None
            else np.array([found.get(at, blank) for at in range(len(self.axis))])
        )

    def joined(self, tables: list[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
        """Join a table for each map that was made, with a first column `time` or `field` for many."""
        return joined(dict(zip(self.by_map, tables, strict=True)), self.fitted.survey)

    def issue_warnings(self) -> tuple[str, ...]:
        """Issue the warnings about the statistics that were computed since the last call, each text once."""
        by_text = {at: {str(each): each for each in draws.warnings} for at, draws in self.by_map.items()}
        for draws in self.by_map.values():
            draws.warnings.clear()
        if (axis := self.axis) is None:
            return issue_warnings(by_text[0].values())
        texts = ((axis.names[position], text) for position, own in by_text.items() for text in own)
        return issue_warnings(grouped(texts, "For {}:", DataWarning))

    def summary(self, level: float) -> Summary:
        """Return the fit's summary, with the grid, and with each map's confidence band and maximum."""
        summary, used = self._summary, {at: self._used(draws, level) for at, draws in self.by_map.items()}
        if not self._is_exact:
            drawn = next(iter(self.by_map.values()))
            note = f"Each cell was drawn from its {NEIGHBOURS} nearest earlier ones."
            if not drawn.surfaces.simulator.field.model.is_compiled:
                note = "Cells were drawn in blocks, each from its neighbours."
            summary = summary.adding([TechnicalNote(note)], ())
        if not isinstance(summary, ManySummary):  # Of slices, the one with the highest values is described.
            return replace(
                summary, simulation=max(used.values(), key=lambda each: each.maximum["value"].median)
            )
        return replace(
            summary,
            maps=tuple(replace(each, simulation=used.get(at)) for at, each in enumerate(summary.maps)),
        )

    def _used(self, draws: Draws, level: float) -> SimulationUsed:
        peak, band = spread_of(draws.peaks, level), draws.band(level)
        ranges = map(Range.of, peak.median, peak.lower, peak.upper)
        maximum = dict(zip(("value", "x", "y"), ranges, strict=True))
        route = "cholesky" if self._is_exact else "sequential"
        return SimulationUsed(self.count, self.seed, route, level, band.factor, band.allowance, maximum)
