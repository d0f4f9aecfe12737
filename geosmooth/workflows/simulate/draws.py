"""Conditional simulations of one map's surface. The draws are kept in a temporary file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from rasterio.windows import Window

from geosmooth.adapters.areas.grid_choice import MapArea
from geosmooth.adapters.geometry.cell_slopes import cell_sides
from geosmooth.engine.core.arrays import Flags, Floats, finite
from geosmooth.engine.core.execution import report
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.simulation.band import Band, BandBuilder
from geosmooth.engine.simulation.simulator import Surfaces
from geosmooth.errors import GeosmoothWarning, ParameterError
from geosmooth.outputs.formats.scratch import ScratchRows
from geosmooth.workflows.predict.sites import Locator
from geosmooth.workflows.predict.surfaces import Model
from geosmooth.workflows.predict.tiling import empty_map

CELLS_AT_ONCE = 2**16  # The size of a strip of the grid, which bounds the memory for temporary arrays.


class Draws:
    """Conditional simulations of the map at one `position` of a model, and their statistics.

    Only the cells that get a value are drawn. A draw is stored as its errors, which keeps the most digits.

    Attributes
    ----------
    known
        A raster that marks the cells that are drawn. The flat arrays hold these cells row by row.
    surfaces
        What turns the errors at the known cells into values.
    warnings
        The warnings about the statistics that have been computed, for the caller to take and issue.
    """

    def __init__(
        self, model: Model, position: int, locator: Locator, area: MapArea, store: ScratchRows
    ) -> None:
        self.grid, self.crs, self._store = area.grid, locator.crs, store
        simulator = model.simulator(position)
        self.known, sites = self._known_sites(model, locator, area)
        self.known[self.known] = is_in_ground = model.surfaces[0].is_in_ground(sites, position)
        if not is_in_ground.any():
            raise ParameterError("One of the `slices` lies wholly above the ground. Leave it out.")
        self.surfaces = Surfaces(simulator, model.surfaces[0].placed(sites.rows(is_in_ground), position))
        self._bands, self._rows = BandBuilder(self.surfaces), list[int]()
        self._peaks: list[tuple[float, np.intp]] = []
        self.warnings: list[GeosmoothWarning] = []

    def add(self, errors: Floats) -> None:
        """Keep one draw, given its errors at the known cells."""
        self._rows.append(self._store.append(errors))
        self._bands.see(errors)
        values = self.surfaces.values(errors)
        self._peaks.append((values.max(), values.argmax()))

    @property
    def peaks(self) -> Floats:
        """A row for each draw, with its highest value, and the x and y of that cell."""
        highest, cells = zip(*self._peaks, strict=True)
        return np.column_stack([highest, *self.grid.centres_of(np.flatnonzero(self.known)[list(cells)])])

    @property
    def count(self) -> int:
        return len(self._rows)

    def strips(self, cells: int) -> Iterator[Window]:
        """Cut the grid into windows of whole rows, each of about that many cells."""
        height = max(1, cells // self.grid.columns)
        for row in range(0, self.grid.rows, height):
            yield Window(0, row, self.grid.columns, min(height, self.grid.rows - row))

    def _known_sites(self, model: Model, locator: Locator, area: MapArea) -> tuple[Flags, Sites]:
        """Return a mask of the cells that get a value, and their centres as the estimator's sites."""
        flags, parts = [], []
        for window in self.strips(CELLS_AT_ONCE):
            x, y = Sites.lattice(*self.grid.centres(window)).coordinates.T
            inside = area.covers(window)
            if inside.any():
                support = locator.points(x[inside], y[inside], self.grid.crs, model.covariates)
                inside[inside] = support.inside
                parts.append(support.sites)
            flags.append(inside)
        known = np.concatenate(flags).reshape(self.grid.rows, self.grid.columns)
        if not known.any():
            raise empty_map(area)
        coordinates = np.vstack([part.coordinates for part in parts])
        covariates = np.vstack([part.covariates for part in parts])
        return known, Sites.scattered(coordinates, covariates)

    def _raster(self, values: Floats) -> Floats:
        cells = np.full(self.known.shape, np.nan)
        cells[self.known] = values
        return cells

    def at_known(self, draw: int, part: slice = slice(0, None)) -> Floats:
        """Return one draw's values at the known cells, or at a `part` of them."""
        return self.surfaces.values(self._store.read(self._rows[draw], part.start, part.stop), part)

    def values(self, stage: str) -> Iterator[Floats]:
        """Yield each draw's values at the known cells, and report progress under the name `stage`."""
        for draw in range(self.count):
            yield self.at_known(draw)
            report(stage, (draw + 1) / self.count)

    def raster(self, draw: int) -> Floats:
        """Return one draw as a raster, with NaN for nodata."""
        return self._raster(self.at_known(draw))

    def prediction(self) -> Floats:
        """Return the median of the draws' distribution: for plain kriging, its prediction."""
        return self._raster(self.surfaces.values(np.zeros(len(self.surfaces.sites))))

    def pointwise(self, factor: float) -> tuple[Floats, Floats]:
        """Return the lower and upper rasters that lie `factor` standard errors from the prediction."""
        lower, upper = map(self._raster, self._bands.pointwise(factor))
        return lower, upper

    def band(self, level: float) -> Band:
        """Return the simultaneous confidence band as rasters, and warn if the draws are too few."""
        band, cautions = self._bands.simultaneous(level)
        self.warnings += cautions
        return replace(band, lower=self._raster(band.lower), upper=self._raster(band.upper))

    def exceedance(self, threshold: float) -> Floats:
        """Return a raster of the share of the draws that lie above the threshold."""
        threshold = finite(threshold, "`threshold`")
        above = np.zeros(len(self.surfaces.sites))
        for values in self.values("Counting exceedances"):
            above += values > threshold
        return self._raster(above / self.count)

    def cell_sides(self, window: Window) -> Floats:
        return cell_sides(self.grid, window, self.crs)
