"""The two terms of a difference between surfaces: a map of a fit, a known surface, or a drawn change."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import repeat
from typing import NamedTuple

import numpy as np
from pyproj import CRS
from scipy.sparse import csr_array

from geosmooth.adapters.areas.cell_groups import CellGroups
from geosmooth.adapters.areas.grid_choice import MapArea
from geosmooth.adapters.geometry.crs import reproject_near
from geosmooth.adapters.geometry.grid import Grid
from geosmooth.adapters.rasters.raster import Raster
from geosmooth.adapters.rasters.sampling import sample_raster
from geosmooth.engine.areas.change import Change
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.distribution import score_of
from geosmooth.engine.simulation.simulator import Surfaces, Together
from geosmooth.engine.simulation.untouched import Gaps
from geosmooth.workflows.fit.fitted import Fitted
from geosmooth.workflows.predict.fallbacks import FallbackCounts
from geosmooth.workflows.predict.sites import Locator
from geosmooth.workflows.predict.surfaces import Model
from geosmooth.workflows.predict.tiling import map_tiles

DRAWS = 400
_LATTICE_NODES, _DENSITY_BEYOND = 2500, 0.05
_NODES_FOR_EACH_POINT, _FEWEST_NODES, _MOST_NODES = 8, 2000, 30_000


class Bounded(NamedTuple):
    """The raster of a surface, with those of its confidence bounds."""

    prediction: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Mapped:
    """The map at one `position` of a fit."""

    fitted: Fitted
    position: int = 0

    @property
    def crs(self) -> CRS | None:
        return self.fitted.survey.points.crs

    @property
    def level(self) -> float:
        return self.fitted.options.level

    @property
    def _maps(self) -> range:
        return range(self.position, self.position + 1)

    @property
    def _model(self) -> Model:
        return next(self.fitted.predictor.models_of(self._maps))[0]

    @property
    def has_draws(self) -> bool:
        options = self.fitted.options
        is_whole = not self.fitted.survey.is_sampled
        return is_whole and options.intervals() is not None and options.estimator().rests_on_kriging

    def gaps(self, base: Known) -> Gaps:
        """Return how far the points lie above a base."""
        survey, own = self.fitted.survey, self.fitted.survey.by_map[self.position]
        checked, rows = self.fitted.checked.only(own), survey.rows[own]
        under = base.at(survey.points.x[rows], survey.points.y[rows], self.crs)
        return Gaps(
            checked.values - under, checked.results["prediction"] - under, checked.results["std_error"]
        )

    def rasters(self, area: MapArea) -> Bounded:
        """Return the map. Without draws, its bounds are the map itself."""
        predictor = self.fitted.predictor.for_means("A total") if self.has_draws else self.fitted.predictor
        names = Bounded._fields if self.has_draws else ("prediction",) * 3
        rasters = {name: np.full((area.grid.rows, area.grid.columns), np.nan) for name in names}
        for tile in map_tiles(predictor, area, self._maps, FallbackCounts()):
            for name, cells in rasters.items():
                cells[tile.window.toslices()] = tile.layers[name].reshape(tile.window.height, -1)
        return Bounded(*(rasters[name] for name in names))

    def nodes(self, groups: CellGroups, points: int = 0) -> tuple[Indices, csr_array]:
        """Return several cells for each of the map's points, or of more `points`, and their weights."""
        points = max(points, len(self.fitted.survey.by_map[self.position]))
        thinned = groups.thinned(int(np.clip(_NODES_FOR_EACH_POINT * points, _FEWEST_NODES, _MOST_NODES)))
        cells = np.unique(np.concatenate(thinned.cells))
        return cells, thinned.weights(cells)

    def draws(self, grid: Grid, cells: Indices) -> Iterator[Floats]:
        """Yield draws of the surface at some cells. Each two have opposite errors, for a steady mean."""
        locator = self.fitted.predictor.locator
        sites = locator.points(*grid.centres_of(cells), grid.crs, self._model.covariates).sites
        sites = self._model.surfaces[0].placed(sites, self.position)
        surfaces = Surfaces(self._model.simulator(self.position), sites)
        for errors in surfaces.simulator.errors(sites, DRAWS // 2, self.fitted.options.seed):
            yield surfaces.values(errors)
            yield surfaces.values(-errors)


def slice_rasters(fitted: Fitted, area: MapArea) -> Floats:
    """Return the prediction of every slice."""
    predictor, grid = fitted.predictor, area.grid
    cells = np.empty((len(predictor.maps), grid.rows, grid.columns), dtype=predictor.layers[0].dtype)
    for tile in map_tiles(predictor, area, predictor.maps, FallbackCounts()):
        cells[predictor.layers[0].index(tile)] = tile.layers["prediction"]
    return cells


def draws_of_slices(fitted: Fitted, grid: Grid, cells: Indices) -> Iterator[Floats]:
    """Yield joint draws at some cells, with a row for each slice and NaN in the air."""
    (model,), locator = fitted.predictor.models, fitted.predictor.locator
    (surface,), sites = (
        model.surfaces,
        locator.points(*grid.centres_of(cells), grid.crs, model.covariates).sites,
    )
    parts = [Surfaces(model.simulator(at), surface.placed(sites, at)) for at in model.maps]
    air = np.where([surface.is_in_ground(sites, at) for at in model.maps], 0, np.nan)
    for errors in Together(parts).errors(DRAWS // 2, fitted.options.seed):
        for sign in (1, -1):
            yield air + [part.values(sign * own) for part, own in zip(parts, errors, strict=True)]


@dataclass(frozen=True, eq=False)
class Known:
    """A level or a raster, such as a design, which has no error."""

    source: float | Raster
    has_draws = True

    def at(self, x: Floats, y: Floats, crs: CRS | None) -> Floats:
        if isinstance(self.source, Raster):
            return sample_raster(self.source, x, y, crs, "bilinear")
        return np.full(len(x), self.source)

    def rasters(self, area: MapArea) -> Bounded:
        grid = area.grid
        if isinstance(self.source, Raster):
            cells = np.empty((grid.rows, grid.columns))
            for window in grid.tiles(512):
                cells[window.toslices()] = self.at(*grid.places(window), grid.crs).reshape(window.height, -1)
        else:
            cells = np.broadcast_to(self.source, (grid.rows, grid.columns))
        return Bounded(cells, cells, cells)

    def draws(self, grid: Grid, cells: Indices) -> Iterator[Floats]:
        return repeat(self.at(*grid.centres_of(cells), grid.crs), DRAWS)


class DrawnChange:
    """A `change` times its `sign`, drawn on a lattice over the grid of the `later` map."""

    has_draws = True

    def __init__(self, change: Change, sign: int, locator: Locator, later: Mapped) -> None:
        self.change, self._sign, self._locator, self._later = change, sign, locator, later
        self._drawn = cache(self._draw)

    def _draw(self, grid: Grid) -> tuple[Floats, Floats, Floats]:
        """Return a lattice for each draw, between the matrices that spread it over the rows and columns."""
        survey, centres = self._later.fitted.survey, grid.centres(grid.whole)
        surveyed = reproject_near(survey.x, survey.y, survey.points.crs, grid.crs, grid.extent.middle_x)
        # Most nodes lie among the points, however far the grid reaches beyond them.
        densities = [
            np.where((own.min() <= axis) & (axis <= own.max()), 1, _DENSITY_BEYOND)
            for axis, own in zip(centres, surveyed, strict=True)
        ]
        step = np.sqrt(densities[0].sum() * densities[1].sum() / _LATTICE_NODES)
        (columns, across), (rows, down) = (_spline(each, step) for each in densities)
        x, y = np.meshgrid(centres[0][columns], centres[1][rows])
        places = self._locator.place(x.ravel(), y.ravel(), grid.crs)
        draws = self._sign * self.change.draws(places, DRAWS // 2, self._later.fitted.options.seed)
        return down, draws.reshape(-1, *x.shape), across

    def rasters(self, area: MapArea) -> Bounded:
        down, lattices, across = self._drawn(area.grid)
        mean, std_error = (down @ each @ across.T for each in (lattices.mean(axis=0), lattices.std(axis=0)))
        margin = score_of(self._later.level) * std_error.clip(0)
        return Bounded(mean, mean - margin, mean + margin)

    def draws(self, grid: Grid, cells: Indices) -> Iterator[Floats]:
        (down, lattices, across), (rows, columns) = self._drawn(grid), np.divmod(cells, grid.columns)
        across = across[columns]
        return (np.einsum("ij,ij->i", (down @ each)[rows], across) for each in lattices)


def _spline(densities: Floats, step: float) -> tuple[Indices, Floats]:
    """Return the cells of an axis that are nodes, and the matrix of a cubic spline from them to all cells."""
    from scipy.interpolate import make_interp_spline  # It is slow to load, and seldom needed.

    positions = np.cumsum(densities)
    wanted = np.linspace(positions[0], positions[-1], 2 + int(positions[-1] / step))
    nodes = np.unique(np.searchsorted(positions, wanted))
    return nodes, make_interp_spline(positions[nodes], np.eye(len(nodes)), min(3, len(nodes) - 1))(positions)
