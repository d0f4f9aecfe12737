"""Predictions at places on the ground: for scattered points, and for the tiles of a map."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from pyproj import CRS
from rasterio.windows import Window

from geosmooth.adapters.covariates import Covariates
from geosmooth.adapters.crs import reproject, same_crs
from geosmooth.adapters.frame import Frame
from geosmooth.adapters.grid import Tile
from geosmooth.adapters.grid_choice import MapArea
from geosmooth.engine.arrays import Flags, Floats
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.running import in_parallel, report, thread_count
from geosmooth.engine.selection.validation import HeldOut
from geosmooth.engine.sites import Sites
from geosmooth.engine.uncertainty.interval import IntervalModel
from geosmooth.errors import InputError

LAYERS = ("prediction", "lower", "upper", "std_error")
TILE_SIZE = 256
_POINTS_AT_ONCE = 2**15


@dataclass(frozen=True, eq=False)
class Predictor:
    """A fitted estimator, with all that turns a place into its inputs. `crs` is that of the points."""

    estimator: Estimator
    intervals: IntervalModel | None
    crs: CRS | None
    frame: Frame
    covariates: Covariates
    held_out: HeldOut

    @property
    def cv_errors(self) -> Floats:
        return self.estimator._sample.values - self.held_out.estimate.prediction

    @property
    def layers(self) -> tuple[str, ...]:
        return LAYERS[:1] if self.intervals is None else LAYERS

    def at(self, x: Floats, y: Floats, crs: CRS | None) -> dict[str, Floats]:
        """NaN where a point has no coordinates or no covariate."""
        result = np.empty((len(self.layers), len(x)))
        parts = [slice(start, start + _POINTS_AT_ONCE) for start in range(0, len(x), _POINTS_AT_ONCE)]
        with closing(in_parallel(lambda part: self._scattered(x[part], y[part], crs), parts)) as results:
            for done, (part, values) in enumerate(zip(parts, results, strict=True)):
                result[:, part] = values
                report("Predicting", (done + 1) / len(parts))
        return dict(zip(self.layers, result, strict=True))

    def tiles(self, area: MapArea, size: int = TILE_SIZE) -> Iterator[Tile]:
        done, empty = 0, True
        if area.grid.cells < 4 * thread_count() * size**2:  # Too few tiles would leave threads idle.
            size = -(-size // 2)
        with closing(in_parallel(lambda window: self.tile(area, window), area.grid.tiles(size))) as tiles:
            for tile in tiles:
                yield tile
                empty = empty and bool(np.isnan(tile.layers["prediction"]).all())
                done += tile.window.width * tile.window.height
                report("Mapping", done / area.grid.cells)
        if empty:
            raise empty_map(area)

    def tile(self, area: MapArea, window: Window) -> Tile:
        grid = area.grid
        columns, rows = grid.centres(window)
        count = len(columns) * len(rows)
        inside = np.ones(count, dtype=bool) if area.mask is None else area.mask.covers(grid, window)
        values = np.full((len(self.layers), count), np.nan)
        if self.frame.projection is None and same_crs(grid.crs, self.crs):
            self._fill_lattice(values, columns, rows, inside)
        else:
            x, y = Sites.lattice(columns, rows).coordinates[inside].T
            values[:, inside] = self._scattered(x, y, grid.crs)
        return Tile(window, dict(zip(self.layers, values.reshape(-1, len(rows), len(columns)), strict=True)))

    def _fill_lattice(self, values: Floats, columns: Floats, rows: Floats, inside: Flags) -> None:
        """The grid's axes are the estimator's own, so methods can take their separable route."""
        sites = Sites.lattice(columns, rows)
        if self.covariates.rasters and inside.any():
            covariates = self.covariates.at(sites.coordinates[:, 0], sites.coordinates[:, 1], self.crs)
            inside = inside & np.isfinite(covariates).all(axis=1)
            sites = Sites.lattice(columns, rows, np.nan_to_num(covariates))
        if inside.any():
            np.copyto(values, self._evaluate(sites), where=inside)

    def _scattered(self, x: Floats, y: Floats, crs: CRS | None) -> Floats:
        known, sites = self.sites(x, y, crs)
        values = np.full((len(self.layers), len(x)), np.nan)
        if known.any():
            values[:, known] = self._evaluate(sites)
        return values

    def sites(self, x: Floats, y: Floats, crs: CRS | None) -> tuple[Flags, Sites]:
        """Which places have coordinates and every covariate, and those as the estimator takes them."""
        coordinates = self.frame.place(*reproject(x, y, crs, self.crs))
        covariates = self.covariates.at(x, y, crs or self.crs)
        known = np.asarray(np.isfinite(coordinates).all(axis=1) & np.isfinite(covariates).all(axis=1))
        return known, Sites.scattered(coordinates[known], covariates[known])

    def _evaluate(self, sites: Sites) -> Floats:
        if self.intervals is None:
            return self.estimator._predict(sites)[None]
        estimate = self.intervals.estimate(sites)
        return np.array([getattr(estimate, layer) for layer in LAYERS])


def empty_map(area: MapArea) -> InputError:
    return InputError(
        f"The map would be empty: no cell centre of the grid ({area.grid.extent}) lies within the "
        "mask and on the data of every covariate. Check --extent, --mask and --cell-size."
    )
