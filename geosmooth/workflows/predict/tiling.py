"""Cutting a map, or a list of targets, into pieces of work for the threads or the cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
from pyproj import CRS
from rasterio.windows import Window

from geosmooth.adapters.areas.grid_choice import MapArea
from geosmooth.adapters.covariates.collection import NO_OWN_VALUES, OwnValues
from geosmooth.adapters.geometry.crs import reproject
from geosmooth.adapters.geometry.grid import Tile, cut
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.execution import has_cluster, map_by_region, report
from geosmooth.engine.core.region import Region
from geosmooth.engine.methods.kriging.exact import FEWEST_TO_SPLIT
from geosmooth.workflows.predict.fallbacks import FallbackCounts
from geosmooth.workflows.predict.patches import Places
from geosmooth.workflows.predict.predictor import Predictor, empty_map

TILE_SIZE = 256  # The side of a tile, in cells.
_FEWEST_TILES = 16  # A map with fewer tiles than this gets tiles of half the side.
_TILES_FOR_LARGE_TASKS = 256  # With more tiles than this, each task on a cluster takes several.
# The side, in tiles, of such a large task, and of a window that is fitted as one part of a large input.
_TILES_ALONG_A_TASK, _TILES_ALONG_A_PART = 2, 4
# The nodes along each side of the mesh that outlines a window. A finer mesh sends fewer points to a worker,
# but costs the client more.
_NODES_ALONG_A_TASK, _NODES_ALONG_A_PART = 17, 33
_TARGETS_AT_ONCE = 2**15


@dataclass(frozen=True, eq=False)
class MapWork:
    """A function that computes the tiles of any window of a map, on a thread or on a Dask worker.

    `size` is the side of a tile, in cells.
    """

    predictor: Predictor
    area: MapArea
    size: int

    @classmethod
    def of(cls, predictor: Predictor, area: MapArea, size: int | None = None) -> MapWork:
        # Too few tiles would leave threads idle, unless a whole tile takes less time than starting a thread.
        estimator = predictor.estimator
        is_quick = estimator.is_fast_on_grids or (
            predictor.may_interpolate and len(estimator.sample) < FEWEST_TO_SPLIT
        )
        few = area.grid.cells < _FEWEST_TILES * TILE_SIZE**2 and not is_quick
        return cls(predictor, area, size or (TILE_SIZE // 2 if few else TILE_SIZE))

    def __call__(self, window: Window) -> tuple[list[Tile], FallbackCounts]:
        predictor, tiles = self.predictor.for_run("cells", self.predictor.extras), []
        for tile_window in cut(window, self.size):
            inside = self.area.covers(tile_window)
            if predictor.patches is not None and inside.any():
                predictor = predictor.around(self._places(window))
            tiles.append(predictor.tile(self.area, tile_window, inside))
        return tiles, predictor.fallbacks

    def _places(self, window: Window) -> Places:
        """Return a coarse mesh of places that outlines the window's cells."""
        grid = self.area.grid
        most_nodes = _NODES_ALONG_A_PART if self.predictor.patches else _NODES_ALONG_A_TASK
        axes = (np.linspace(axis[0], axis[-1], min(len(axis), most_nodes)) for axis in grid.centres(window))
        x, y = np.meshgrid(*axes)
        nodes = self.predictor.frame.place(*reproject(x.ravel(), y.ravel(), grid.crs, self.predictor.crs))
        region = Region.of_mesh(nodes.reshape(*x.shape, -1))
        if x.shape == (window.height, window.width):  # Every cell is a node.
            region = Region(region.centres, 0.0)
        return Places(x.ravel(), y.ravel(), grid.crs, region)

    def region_finder(self) -> Callable[[Window], Region] | None:
        """Return a function that gives each window's region, or None if Dask workers take the fit whole.

        The fit is warmed up first, so that all it computes on first use exists before it is cut to a region.
        """
        if not self.predictor.is_worth_restricting:
            return None
        self.predictor.warm_up()
        return lambda window: self._places(window).region

    def parts(self, window: Window) -> Iterator[Window]:
        """Yield the window, quartered as often as it takes for each piece to be fitted as one part."""
        patches, longest = self.predictor.patches, max(window.width, window.height)
        if patches is None or longest == 1 or patches.source.is_one_part(self._places(window)):
            yield window
        else:
            # The side of a quarter is the largest power of two below the window's longest side.
            for quarter in cut(window, 2 ** (int(longest - 1).bit_length() - 1)):
                yield from self.parts(quarter)


def map_tiles(predictor: Predictor, area: MapArea, size: int | None = None) -> Iterator[Tile]:
    """Compute the map in parallel and yield its tiles. Raise an error at the end if no cell has a value."""
    work = MapWork.of(predictor, area, size)
    done, empty = 0, True
    # Larger tasks cost the client less, but leave workers idle at the end unless there are many.
    many = has_cluster() and area.grid.cells > _TILES_FOR_LARGE_TASKS * work.size**2
    along = _TILES_ALONG_A_PART if predictor.patches else _TILES_ALONG_A_TASK if many else 1
    windows = (part for window in area.grid.tiles(along * work.size) for part in work.parts(window))
    with closing(map_by_region(work, windows, work.region_finder() if has_cluster() else None)) as results:
        for tiles, fallbacks in results:
            predictor.fallbacks.merge(fallbacks)
            for tile in tiles:
                yield tile
                empty = empty and bool(np.isnan(tile.layers["prediction"]).all())
                done += tile.window.width * tile.window.height
            report("Mapping", done / area.grid.cells)
    if empty:
        raise empty_map(area)


@dataclass(frozen=True, eq=False)
class _TargetWork:
    """A function that predicts at one group of targets, on a thread or on a Dask worker."""

    predictor: Predictor

    def __call__(self, places: Places) -> tuple[Floats, FallbackCounts]:
        predictor = self.predictor.for_run("targets").around(places)
        return predictor.scattered(places.x, places.y, places.crs, places.own), predictor.fallbacks


def predict_at(
    predictor: Predictor, x: Floats, y: Floats, crs: CRS | None, own: OwnValues = NO_OWN_VALUES
) -> dict[str, Floats]:
    """Predict at points in parallel, and return each layer by name.

    The result is NaN where a point has no coordinates or lacks a covariate.
    """
    result = np.full((len(predictor.layers), len(x)), np.nan)
    coordinates = predictor.frame.place(*reproject(x, y, crs, predictor.crs))

    def places(rows: Indices) -> Places:
        return Places(x[rows], y[rows], crs, Region.around(coordinates[rows]), own.rows(rows))

    def is_small(rows: Indices) -> bool:
        patches = predictor.patches
        return len(rows) <= _TARGETS_AT_ONCE if patches is None else patches.source.is_one_part(places(rows))

    groups = list(_compact_groups(coordinates, is_small))
    region_of = None
    if has_cluster() and predictor.is_worth_restricting:
        predictor.warm_up()
        region_of = attrgetter("region")
    with closing(map_by_region(_TargetWork(predictor), map(places, groups), region_of)) as results:
        for done, (rows, (values, fallbacks)) in enumerate(zip(groups, results, strict=True), 1):
            predictor.fallbacks.merge(fallbacks)
            result[:, rows] = values
            report("Predicting", done / len(groups))
    return dict(zip(predictor.layers, result, strict=True))


def _compact_groups(coordinates: Floats, is_small: Callable[[Indices], bool]) -> Iterator[Indices]:
    """Yield groups of the rows with finite coordinates, halved along their longest side until small."""
    waiting = [np.flatnonzero(np.isfinite(coordinates).all(axis=1))]
    while waiting:
        rows = waiting.pop()
        if not len(rows):
            continue
        sides = np.ptp(coordinates[rows], axis=0)
        if not sides.any() or is_small(rows):
            yield rows
        else:
            waiting += np.array_split(rows[np.argsort(coordinates[rows, sides.argmax()], kind="stable")], 2)
