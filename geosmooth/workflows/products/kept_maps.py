"""The maps of a run, kept in a temporary file for their contours and zones."""

from __future__ import annotations

import tempfile
from functools import cached_property

import geopandas as gpd
import numpy as np

from geosmooth.adapters.geometry.grid import Grid, Tile
from geosmooth.engine.core.execution import report, silent
from geosmooth.outputs.scale import Scale
from geosmooth.workflows.fit.fitted import Fitted
from geosmooth.workflows.products.contours import ContourMap, Levels, contour_map
from geosmooth.workflows.products.tables import joined
from geosmooth.workflows.products.terms import Mapped
from geosmooth.workflows.products.zones import zones_of

_SAMPLED_CELLS = 100_000  # Of all maps together, to choose their scale.


class KeptMaps:
    """Collects the predictions from the tiles of all maps, as they are stored in prediction.tif."""

    def __init__(self, fitted: Fitted, grid: Grid) -> None:
        self._fitted, self._grid, self._layer = fitted, grid, fitted.predictor.layers[0]
        shape = len(fitted.predictor.maps), grid.rows, grid.columns
        with tempfile.TemporaryFile(prefix="geosmooth-") as file:
            self._cells = np.memmap(file, self._layer.stored_type, "w+", shape=shape)
        self._lows, self._highs = np.full((2, shape[0]), np.nan)
        self._samples: list[list[np.ndarray]] = [[] for _ in range(shape[0])]

    def add(self, tile: Tile) -> Tile:
        """Keep the tile's predictions, and return the tile unchanged."""
        step = 1 + self._cells.size // _SAMPLED_CELLS
        for position, cells in zip(*self._layer.bands(tile), strict=True):
            self._cells[position][tile.window.toslices()] = stored = self._layer.as_stored(cells)
            known = stored[np.isfinite(stored)]
            self._samples[position].append(known[::step].copy())
            self._lows[position] = np.fmin.reduce(known, initial=self._lows[position], dtype=float)
            self._highs[position] = np.fmax.reduce(known, initial=self._highs[position], dtype=float)
        return tile

    @property
    def _positions(self) -> list[int]:
        return np.flatnonzero(np.isfinite(self._lows)).tolist()

    def _scale_of(self, positions: list[int]) -> Scale:
        samples = (part for position in positions for part in self._samples[position])
        return Scale.of(np.concatenate([*samples, self._lows[positions], self._highs[positions]]))

    @cached_property
    def _shared_scale(self) -> Scale:
        return self._scale_of(self._positions)

    def levels(self, choice: Levels, position: int) -> list[float]:
        """Return the levels of one map. All dates share theirs, and each field has its own."""
        return choice.on(self._scale_of([position]) if self._fitted.survey.has_fields else self._shared_scale)

    def contours(self, choice: Levels) -> ContourMap:
        traced = {}
        for at in self._positions:
            ends = Scale(float(self._lows[at]), float(self._highs[at]))
            traced[at] = contour_map(self._grid, self._cells[at], self.levels(choice, at), ends)
            report("Tracing the contours", len(traced) / len(self._positions))
        survey = self._fitted.survey
        return ContourMap(
            joined({at: each.lines for at, each in traced.items()}, survey),
            joined({at: each.bands for at, each in traced.items()}, survey),
        )

    def zones(self, count: int) -> dict[int, gpd.GeoDataFrame]:
        """Return the zones of each map, by its position."""
        found = {}
        for at in self._positions:
            with silent():
                found[at] = zones_of(Mapped(self._fitted, at), self._grid, np.asarray(self._cells[at]), count)
            report("Finding the zones", len(found) / len(self._positions))
        return found
