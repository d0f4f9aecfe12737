"""Cutting the maps into pieces of work for the threads or the cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from rasterio.windows import Window

from geosmooth.adapters.areas.grid_choice import MapArea
from geosmooth.adapters.covariates.collection import Covariates
from geosmooth.adapters.geometry.cell_slopes import cell_sides
from geosmooth.adapters.geometry.grid import Grid, Tile, cut
from geosmooth.engine.core.arrays import Flags, Floats
from geosmooth.engine.core.distribution import outline_scores, score_of
from geosmooth.engine.core.execution import has_cluster, map_by_region, report
from geosmooth.engine.core.region import Region
from geosmooth.engine.core.sites import Lattice
from geosmooth.engine.methods.kriging.exact import FEWEST_TO_SPLIT
from geosmooth.errors import InputError
from geosmooth.outputs.formats.geotiff import STACK_BLOCK
from geosmooth.outputs.layers import Style
from geosmooth.workflows.kinds.kind import Results
from geosmooth.workflows.predict.blocks import Block, Blocks
from geosmooth.workflows.predict.extra_layers import EXCEEDANCE, EXTRAPOLATION, SLOPES, slopes_between_cells
from geosmooth.workflows.predict.fallbacks import FallbackCounts
from geosmooth.workflows.predict.patches import Places
from geosmooth.workflows.predict.predictor import Predictor
from geosmooth.workflows.predict.sites import Locator, Support

TILE_SIZE = 256  # The side of a tile of a single map, in cells.
_BANDS_AT_ONCE = 512  # Of all layers of many maps. Such a tile takes 34 MB.
_FEWEST_TILES = 16  # A map with fewer tiles than this gets tiles of half the side.
_TILES_FOR_LARGE_TASKS = 256  # With more tiles than this, each task on a cluster takes several.
# The side, in tiles, of such a large task, and of a window that is fitted as one part of a large input.
_TILES_ALONG_A_TASK, _TILES_ALONG_A_PART = 2, 4
# The nodes along each side of the mesh that outlines a window. A finer mesh sends fewer points to a worker,
# but costs the client more.
_NODES_ALONG_A_TASK, _NODES_ALONG_A_PART = 17, 33


@dataclass(frozen=True)
class Piece:
    """One `window` of some of the `maps`."""

    window: Window
    maps: range = range(1)


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of one window, of which those `inside` the map get a value.

    With a `block`, each is the mean over that square, with quantiles at the normal `scores`.
    """

    grid: Grid
    window: Window
    inside: Flags
    block: Block | None = None
    scores: Floats | None = None

    def __len__(self) -> int:
        return len(self.inside)

    def support(self, locator: Locator, covariates: Covariates) -> Support:
        grid, lattice = self.grid, Lattice(*self.grid.centres(self.window))
        centres = locator.cells(lattice, self.inside, grid, covariates)
        if self.block is None or self.scores is None or not centres.inside.any():
            return centres
        shifted = self.block.lattices(lattice, grid)
        nodes = [locator.cells(each, centres.inside, grid, covariates) for each in shifted]
        return Blocks.around(centres, nodes, self.window.width, self.scores)


@dataclass(frozen=True, eq=False)
class MapWork:
    """A function that computes the tiles of any piece of the maps, on a thread or on a Dask worker.

    `size` is the side of a tile, in cells.
    """

    predictor: Predictor
    area: MapArea
    size: int

    @classmethod
    def of(cls, predictor: Predictor, area: MapArea, size: int | None = None) -> MapWork:
        predictor = predictor.prepared()
        if predictor.axis is not None:
            return cls(predictor, area, size or STACK_BLOCK)
        # Too few tiles would leave threads idle, unless a whole tile takes less time than starting a thread.
        (model,) = predictor.models
        estimator = model.estimators[0]
        is_quick = estimator.is_fast_on_grids or (
            model.may_interpolate and len(estimator.sample) < FEWEST_TO_SPLIT
        )
        few = area.grid.cells < _FEWEST_TILES * TILE_SIZE**2 and not is_quick
        return cls(predictor, area, size or (TILE_SIZE // 2 if few else TILE_SIZE))

    def __call__(self, piece: Piece) -> tuple[list[Tile], FallbackCounts]:
        predictor, maps, tiles, counts = self.predictor, piece.maps, [], FallbackCounts()
        for window in cut(piece.window, self.size):
            inside = self.area.covers(window)
            if predictor.patches is not None and inside.any():
                predictor = predictor.around(self._places(piece.window))
            results = self._predict(predictor, window, inside, maps, counts)
            shaped = {
                name: cells.reshape(*cells.shape[:-1], window.height, -1) for name, cells in results.items()
            }
            if predictor.takes_slope_from_cells and inside.any():
                slopes = self._slopes(predictor, window, maps)
                shaped |= {name: slopes[name].astype(shaped[name].dtype) for name in SLOPES & shaped.keys()}
            tiles.append(Tile(window, shaped, slice(maps.start, maps.stop)))
        is_counted = len(predictor.models) > 1 or not maps.start  # A series counts each cell once.
        return tiles, counts if is_counted else FallbackCounts()

    def _slopes(self, predictor: Predictor, window: Window, maps: range) -> Results:
        """Return the window's slope and aspect, from a prediction that takes in the cells around it."""
        grid = self.area.grid
        wider = grid.with_margin(window)
        inside = self.area.covers(wider)
        heights = self._predict(predictor, wider, inside, maps, FallbackCounts(), exact=True)["prediction"]
        heights = heights.reshape(*heights.shape[:-1], wider.height, wider.width)
        crs = predictor.locator.crs
        slopes = slopes_between_cells(heights, cell_sides(grid, wider, crs), crs)
        own = Window(
            window.col_off - wider.col_off, window.row_off - wider.row_off, window.width, window.height
        )
        return {name: cells[(..., *own.toslices())] for name, cells in slopes.items()}

    def _block_means(
        self, block: Block, window: Window, inside: Flags, maps: range, counts: FallbackCounts, exact: bool
    ) -> Results:
        """Predict the window strip by strip, so that more nodes take no more memory."""
        step, by_row, parts = block.rows_at_once(self.size), inside.reshape(window.height, -1), []
        for top in range(0, window.height, step):
            own = by_row[top : top + step]
            strip = Window(window.col_off, window.row_off + top, window.width, len(own))
            cells = Cells(self.area.grid, strip, own.ravel(), block, self._scores())
            parts.append(self.predictor.predict(cells, maps, counts, exact))
        return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}

    def _predict(
        self,
        predictor: Predictor,
        window: Window,
        inside: Flags,
        maps: range,
        counts: FallbackCounts,
        exact: bool = False,
    ) -> Results:
        grid, voids = self.area.grid, self.area.voids
        if predictor.block is not None:
            return self._block_means(predictor.block, window, inside, maps, counts, exact)
        if voids is None or not voids.keep_measured:
            return predictor.predict(Cells(grid, window, inside), maps, counts, exact)
        measured = voids.measured(grid, window)
        kept = inside & np.isfinite(measured)
        results = predictor.predict(Cells(grid, window, inside & ~kept), maps, counts)
        # A measured cell keeps its value as the prediction and both bounds, and has no error.
        values = np.sign(measured[kept]) if predictor.layers[0].style is Style.CHANCE else measured[kept]
        certain: dict[str, ArrayLike] = {
            "std_error": 0,
            EXTRAPOLATION: 0,
            EXCEEDANCE: values > (predictor.threshold or 0),
        }
        for name, cells in results.items():
            cells[kept] = certain.get(name, values)
        return results

    def _scores(self) -> Floats:
        """Return the normal scores of the quantiles that the layers are made from."""
        if (interval := self.predictor.models[0].kind.interval) is None:
            return np.empty(0)
        if self.predictor.threshold is None:
            return score_of(interval.level) * np.array([-1.0, 1.0])
        return outline_scores(interval.level)

    def _places(self, window: Window) -> Places:
        """Return a coarse mesh of places that outlines the window's cells."""
        grid = self.area.grid
        window = grid.with_margin(window) if self.predictor.takes_slope_from_cells else window
        most_nodes = _NODES_ALONG_A_PART if self.predictor.patches else _NODES_ALONG_A_TASK
        axes = (np.linspace(axis[0], axis[-1], min(len(axis), most_nodes)) for axis in grid.centres(window))
        x, y = np.meshgrid(*axes)
        nodes = self.predictor.locator.place(x.ravel(), y.ravel(), grid.crs)
        region = Region.of_mesh(nodes.reshape(*x.shape, -1))
        if x.shape == (window.height, window.width):  # Every cell is a node.
            region = Region(region.centres, 0.0)
        return Places(x.ravel(), y.ravel(), grid.crs, region)

    def region_finder(self) -> Callable[[Piece], Region] | None:
        """Return a function that gives each piece's region, or None if Dask workers take the fit whole.

        The fit is warmed up first, so that all it computes on first use exists before it is cut to a region.
        """
        if not self.predictor.is_worth_restricting:
            return None
        self.predictor.warm_up()
        return lambda piece: self._places(piece.window).region

    def parts(self, window: Window) -> Iterator[Window]:
        """Yield the window, quartered as often as it takes for each piece to be fitted as one part."""
        patches, longest = self.predictor.patches, max(window.width, window.height)
        if patches is None or longest == 1 or patches.source.is_one_part(self._places(window)):
            yield window
        else:
            # The side of a quarter is the largest power of two below the window's longest side.
            for quarter in cut(window, 2 ** (int(longest - 1).bit_length() - 1)):
                yield from self.parts(quarter)


def runs_of(maps: range, length: int) -> list[range]:
    """Cut the maps into consecutive runs of at most this length."""
    return [maps[start : start + length] for start in range(0, len(maps), length)]


def maps_at_once(predictor: Predictor) -> int:
    bands = sum(int(np.prod(layer.lengths[1:])) for layer in predictor.layers if predictor.is_by_map(layer))
    return max(_BANDS_AT_ONCE // max(bands, 4), 1)


def map_tiles(
    predictor: Predictor, area: MapArea, maps: range, counts: FallbackCounts, size: int | None = None
) -> Iterator[Tile]:
    """Compute the maps in parallel and yield their tiles. Raise an error at last if no cell has a value."""
    work, runs = MapWork.of(predictor, area, size), runs_of(maps, maps_at_once(predictor))
    done, is_empty = 0, True
    # Larger tasks cost the client less, but leave workers idle at the end unless there are many.
    are_many = has_cluster() and len(maps) == 1 and area.grid.cells > _TILES_FOR_LARGE_TASKS * work.size**2
    along = _TILES_ALONG_A_PART if predictor.patches else _TILES_ALONG_A_TASK if are_many else 1
    windows = (part for window in area.grid.tiles(along * work.size) for part in work.parts(window))
    pieces = (Piece(window, run) for window in windows for run in runs)
    with closing(map_by_region(work, pieces, work.region_finder() if has_cluster() else None)) as results:
        for tiles, own_counts in results:
            counts.merge(own_counts)
            for tile in tiles:
                yield tile
                is_empty = is_empty and bool(np.isnan(tile.layers["prediction"]).all())
                done += tile.layers["prediction"].size
            report("Mapping", done / (len(maps) * area.grid.cells))
    if is_empty:
        raise empty_map(area)


def empty_map(area: MapArea) -> InputError:
    """Return the error to raise for a map in which no cell gets a value."""
    return InputError(
        f"The map would be empty: no cell centre of the grid ({area.grid.extent}) lies within the "
        "mask and on the data of every raster. Check `extent`, `mask`, `max_distance` and `cell_size`."
    )
