"""Conditional simulations of the surface on a grid. The draws are kept in a temporary file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely
from rasterio.windows import Window

from geosmooth.adapters.areas.grid_choice import MapArea
from geosmooth.adapters.geometry.crs import metres_per_distance_unit
from geosmooth.adapters.geometry.ground import ground_jacobian
from geosmooth.adapters.rasters.cells import MOST_CELLS_WHOLE
from geosmooth.engine.capabilities import simulator_of
from geosmooth.engine.core.arrays import Flags, Floats, finite, whole_number
from geosmooth.engine.core.execution import report
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.methods.kriging.simulation import NEIGHBOURS
from geosmooth.engine.simulation.band import Band, BandBuilder
from geosmooth.engine.simulation.ensemble import Maximum, spread_of
from geosmooth.errors import GeosmoothWarning, ParameterError
from geosmooth.outputs.formats.scratch import ScratchRows
from geosmooth.workflows.maps import Maps
from geosmooth.workflows.predict.predictor import empty_map

CELLS_AT_ONCE = 2**16  # The size of a strip of the grid, which bounds the memory for temporary arrays.
Warnings = list[GeosmoothWarning]


class Draws:
    """Conditional simulations of a kriged surface on a grid, and the statistics that come from them.

    Only the cells that get a value are drawn. A draw is stored as its errors: its differences from the
    kriged surface, which keeps the most digits.

    Attributes
    ----------
    known
        A raster that marks the cells that are drawn. The flat arrays hold these cells row by row.
    centre
        The kriged surface at the known cells, on the scale of any transform.
    back_transform
        The function from the transformed scale to that of the measured values.
    model
        The covariance model.
    is_exact
        Whether the draws come from a Cholesky factor, and not from sequential simulation.
    store
        The temporary file, with one row of errors for each draw.
    """

    def __init__(self, maps: Maps, area: MapArea, count: int, seed: int) -> None:
        self.maps, self.area, self.grid = maps, area, area.grid
        self.count, self.seed = whole_number(count, "`draws`", 1), whole_number(seed, "`seed`", 0)
        simulator = simulator_of(maps.predictor.estimator).within(maps.predictor.limits)
        if maps.survey.store is not None:
            raise ParameterError(
                "Simulation needs all the points in memory. Fit them with a higher `in_memory`."
            )
        if maps.predictor.patches is not None:
            raise ParameterError(
                f"Simulation takes a raster of up to {MOST_CELLS_WHOLE:,} values. Cut it smaller."
            )
        if area.voids is not None and area.voids.keep_measured:
            raise ParameterError(
                "The draws are of the surface, not of the measurements. Leave `keep_measured` out."
            )
        self.known, sites = self._known_sites()
        self.back_transform, self.model = simulator.back, simulator.model
        self.is_exact = simulator.is_exact(sites)
        self._bands = BandBuilder(simulator, sites)
        self.centre = self._bands.centre
        self.store = ScratchRows(len(sites))
        self._peaks = np.empty((self.count, 2))  # Each draw's maximum, and its index among the known cells.
        for draw, errors in enumerate(simulator.errors(sites, self.count, self.seed)):
            self.store.append(errors)
            self._bands.see(errors)
            peak = np.argmax(self.centre + errors)
            self._peaks[draw] = self.centre[peak] + errors[peak], peak

    @property
    def approximations(self) -> tuple[str, ...]:
        return () if self.is_exact else (f"Each cell was drawn from its {NEIGHBOURS} nearest earlier ones.",)

    def strips(self, cells: int) -> Iterator[Window]:
        """Cut the grid into windows of whole rows, each of about that many cells."""
        height = max(1, cells // self.grid.columns)
        for row in range(0, self.grid.rows, height):
            yield Window(0, row, self.grid.columns, min(height, self.grid.rows - row))

    def _known_sites(self) -> tuple[Flags, Sites]:
        """Return a mask of the cells that get a value, and their centres as the estimator's sites."""
        flags, parts = [], []
        for window in self.strips(CELLS_AT_ONCE):
            x, y = Sites.lattice(*self.grid.centres(window)).coordinates.T
            inside = self.area.covers(window)
            if inside.any():
                known, sites = self.maps.predictor.sites(x[inside], y[inside], self.grid.crs)
                inside[inside] = known
                parts.append(sites)
            flags.append(inside)
        known = np.concatenate(flags).reshape(self.grid.rows, self.grid.columns)
        if not known.any():
            raise empty_map(self.area)
        coordinates = np.vstack([part.coordinates for part in parts])
        covariates = np.vstack([part.covariates for part in parts])
        return known, Sites.scattered(coordinates, covariates)

    def _raster(self, values: Floats) -> Floats:
        cells = np.full(self.known.shape, np.nan)
        cells[self.known] = values
        return cells

    def values(self, stage: str) -> Iterator[Floats]:
        """Yield each draw's values at the known cells, and report progress under the name `stage`."""
        for draw in range(self.count):
            yield self.back_transform(self.centre + self.store.read(draw))
            report(stage, (draw + 1) / self.count)

    def raster(self, draw: int) -> Floats:
        """Return one draw as a raster, with NaN for nodata."""
        return self._raster(self.back_transform(self.centre + self.store.read(draw)))

    def prediction(self) -> Floats:
        """Return the median of the draws' distribution: without a transform, the kriging prediction."""
        return self._raster(self.back_transform(self.centre))

    def pointwise(self, factor: float) -> tuple[Floats, Floats]:
        """Return the lower and upper rasters that lie `factor` standard errors from the prediction."""
        lower, upper = map(self._raster, self._bands.pointwise(factor))
        return lower, upper

    def band(self, level: float) -> tuple[Band, Warnings]:
        """Return the simultaneous confidence band as rasters, with a warning if the draws are too few."""
        band, cautions = self._bands.simultaneous(level)
        return replace(band, lower=self._raster(band.lower), upper=self._raster(band.upper)), [*cautions]

    def exceedance(self, threshold: float) -> Floats:
        """Return a raster of the share of the draws that lie above the threshold."""
        threshold = finite(threshold, "`threshold`")
        above = np.zeros(len(self.centre))
        for values in self.values("Counting exceedances"):
            above += values > threshold
        return self._raster(above / self.count)

    def maximum(self, level: float) -> Maximum:
        """Return the highest value of each draw, and its place in the grid's CRS."""
        peak_cells = np.flatnonzero(self.known)[self._peaks[:, 1].astype(np.intp)]
        rows, columns = np.divmod(peak_cells, self.grid.columns)
        x, y = self.grid.centres(self.grid.whole)
        places = np.column_stack([x[columns], y[rows]])
        return Maximum(spread_of(self.back_transform(self._peaks[:, 0]), level), spread_of(places, level))

    def cell_sides(self, window: Window) -> Floats:
        """Return the sides of each cell on the ground, in the distance unit of the points.

        Each cell has a 2 x 2 matrix: how far its width and height (columns) go east and north (rows).
        """
        points_crs = self.maps.predictor.crs
        crs = self.grid.crs or points_crs
        cell_size = [self.grid.cell_width, self.grid.cell_height]
        sides = ground_jacobian(*self.grid.places(window), crs) * cell_size
        if crs is not None and points_crs is not None:
            sides *= metres_per_distance_unit(crs) / metres_per_distance_unit(points_crs)
        return sides.reshape(window.height, window.width, 2, 2)

    def cell_areas(self, window: Window) -> Floats:
        """Return the area of each cell on the ground, which is the determinant of its sides."""
        sides = self.cell_sides(window)
        return np.abs(sides[..., 0, 0] * sides[..., 1, 1] - sides[..., 0, 1] * sides[..., 1, 0])

    def peaks_layer(self) -> gpd.GeoDataFrame:
        """Return a point layer with the maximum of each draw."""
        peaks = self.maximum(0.5)  # Any level will do, since the bounds are not used.
        columns = {"draw": np.arange(1, self.count + 1), "maximum": peaks.value.values}
        return gpd.GeoDataFrame(columns, geometry=shapely.points(peaks.place.values), crs=self.grid.crs)
