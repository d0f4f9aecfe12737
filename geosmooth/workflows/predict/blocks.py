"""The means over a square block around each cell of a map."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from geosmooth.adapters.geometry.crs import METRES_PER_DEGREE, degrees_per_unit, is_geographic
from geosmooth.adapters.geometry.grid import Grid
from geosmooth.engine.core.arrays import Floats, Indices, members_of
from geosmooth.engine.core.distribution import Distribution
from geosmooth.engine.core.sites import Lattice, Sites
from geosmooth.engine.core.targets import SCORES_OF_NODES, Targets, block_nodes, narrowed_to_mean
from geosmooth.errors import DataWarning, FitWarning
from geosmooth.workflows.predict.fallbacks import FallbackCounts
from geosmooth.workflows.predict.sites import Locator, Support
from geosmooth.workflows.predict.surfaces import Model

_NODES_ALONG_A_GROUP = 64  # Blocks with so many nodes each way in all share their kriging equations.
_NODES_ALONG_A_BLOCK = (4, 8, 16, 32)
_MOST_NODES = 2**24  # In one map, unless its blocks have the fewest nodes.
_PROBES, _MAPS_PROBED = 12, 4
# There are enough nodes if more would move the means by less than this share of their standard error.
# Without an interval, the second share is of the spread of the predictions.
_SHARE_OF_ERROR, _SHARE_OF_SPREAD = 0.3, 0.01
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Block:
    """A square of side `size`, in metres for lon/lat, with `along` nodes each way."""

    size: float
    along: int = _NODES_ALONG_A_BLOCK[0]

    def nodes(self, grid: Grid) -> tuple[Floats, Floats, Floats]:
        """Return the nodes' offsets from the centre in x and y, in the grid's unit, and their weights."""
        (width, height), (x, y, weights) = _sides(self.size, grid), block_nodes(self.along)
        return x * width, y * height, weights

    def lattices(self, centres: Lattice, grid: Grid) -> Iterator[Lattice]:
        """Yield the cells' centres, shifted to each node."""
        for x, y, _ in zip(*self.nodes(grid), strict=True):
            yield replace(centres, x=centres.x + x, y=centres.y + y)

    def rows_at_once(self, rows: int) -> int:
        """Return how many rows of cells take the memory that so many `rows` take with the fewest nodes."""
        return max(rows * _NODES_ALONG_A_BLOCK[0] ** 2 // self.along**2, 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Blocks(Support):
    """The blocks around some cells, whose centres are the `sites`.

    Attributes
    ----------
    nodes
        The same cells, shifted to each node of their blocks. A node that lacks a covariate has no weight.
    groups
        A number for each cell, which cells that lie close together share.
    scores
        The normal scores at which the quantiles are needed.
    """

    nodes: Sequence[Support]
    groups: Indices
    scores: Floats

    @classmethod
    def around(cls, centres: Support, nodes: Sequence[Support], width: int, scores: Floats) -> Blocks:
        """Return the blocks of a window that is `width` cells wide."""
        rows, columns = np.divmod(np.arange(len(centres.inside)), width)
        side = _NODES_ALONG_A_GROUP // math.isqrt(len(nodes))
        groups = rows // side * width + columns // side
        cells = centres.sites, centres.computed, centres.inside
        return cls(*cells, mesh=centres.mesh, nodes=nodes, groups=groups, scores=scores)

    def part(self, places: Indices) -> Blocks:
        centres, nodes = super().part(places), [each.part(places) for each in self.nodes]
        cells = centres.sites, centres.computed, centres.inside
        return Blocks(*cells, nodes=nodes, groups=self.groups[places], scores=self.scores)

    def distributions(self, model: Model, maps: range, counts: FallbackCounts) -> list[Distribution]:
        of_nodes = block_nodes(math.isqrt(len(self.nodes)))[2]
        weights = np.column_stack([each.inside for each in self.nodes]) * of_nodes
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        is_point = ~weights[self.computed].any(axis=1)  # A cell without any node stands for itself.
        at_centres = super().distributions(model, maps, counts)
        limits, is_typical = at_centres[0].limits, at_centres[0].is_typical
        scores = SCORES_OF_NODES if is_typical else self.scores
        sums = is_point * np.array([each.rows(scores) for each in at_centres])
        for node, weight in zip(self.nodes, weights.T, strict=True):
            if node.inside.any():
                found = node.for_model(model).distributions(model, maps, FallbackCounts())
                at_node = np.zeros((*sums.shape[:-1], len(weight)))
                node.fill(at_node, np.array([each.rows(scores) for each in found]))
                sums += (weight * at_node)[..., self.computed]
        ratios = np.ones(sums[:, 0].shape)
        for cells, areas in self._areas(weights) if model.kind.interval else ():
            for own, surface in zip(ratios, model.surfaces, strict=True):
                own[..., self.site_of[cells]] = surface.error_ratios(areas, maps)
        averaged = (
            replace(Distribution.of_rows(rows, scores), limits=limits, is_typical=is_typical) for rows in sums
        )
        return list(map(narrowed_to_mean, averaged, ratios))

    def _areas(self, weights: Floats) -> Iterator[tuple[Indices, Targets]]:
        """Yield each group of cells with its blocks. A node without weight is put at the centre."""
        sites = np.repeat(
            np.hstack([self.sites.coordinates, self.sites.covariates])[:, None], len(self.nodes), 1
        )
        for number, node in enumerate(self.nodes):
            own = node.sites.rows(node.site_of[node.inside])
            sites[self.site_of[node.inside], number] = np.hstack([own.coordinates, own.covariates])
        cells, dimensions = np.flatnonzero(weights.any(axis=1)), self.sites.coordinates.shape[1]
        for members in (
            members_of(np.unique(self.groups[cells], return_inverse=True)[1]) if len(cells) else ()
        ):
            nodes = np.concatenate(sites[self.site_of[cells[members]]])
            placed = Sites.scattered(nodes[:, :dimensions].copy(), nodes[:, dimensions:].copy())
            yield cells[members], Targets(placed, weights[cells[members]])


def choose_block(
    size: float, models: Sequence[Model], locator: Locator, grid: Grid, x: Floats, y: Floats
) -> tuple[Block, list[FitWarning]]:
    """Return the block with the fewest nodes that give its mean, and a warning if those are too many.

    The nodes are tried on some of the measured places `x` and `y`, which are in the grid's CRS.
    """
    x, y, along = _some(x, _PROBES), _some(y, _PROBES), _NODES_ALONG_A_BLOCK[0]
    for model in _some(models, _MAPS_PROBED):
        probe = partial(_probed, model.prepared(), locator, grid, x, y)
        found = (probe(Block(size, count)) for count in _NODES_ALONG_A_BLOCK if count >= along)
        for (coarse, _), (fine, tolerance) in pairwise(found):
            if np.mean((fine - coarse) ** 2) <= tolerance**2:
                break
            if grid.cells * (2 * along) ** 2 > _MOST_NODES:
                message = (
                    f"The surface varies so much within a `block` of {size:g} that its means are rougher "
                    "than their intervals say. Raise `cell_size`, which leaves time for finer means."
                )
                return Block(size, along), [FitWarning(message)]
            along *= 2
    return Block(size, along), []


def _probed(
    model: Model, locator: Locator, grid: Grid, x: Floats, y: Floats, block: Block
) -> tuple[Floats, float]:
    """Return each component's means over blocks at these places, and how far off they may be."""
    east, north, of_nodes = block.nodes(grid)
    places = np.add.outer(x, east).ravel(), np.add.outer(y, north).ravel()
    support = locator.points(*places, grid.crs, model.covariates)
    if not support.inside.any():
        return np.zeros(1), math.inf
    weights = support.inside.reshape(len(x), -1) * of_nodes
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    rows = np.maximum(support.site_of, 0).reshape(weights.shape)  # A node without weight may be anywhere.
    blocks, maps = Targets(support.sites.rows(rows.ravel()), weights), _some(model.maps, _MAPS_PROBED)
    alone = [Targets(support.sites.rows(own), each[None]) for own, each in zip(rows, weights, strict=True)]
    means, tolerances = [], []
    for surface in model.surfaces:
        at_nodes = surface.at(blocks.nodes, maps)
        means.append(blocks.mean(at_nodes.prediction))
        errors = blocks.mean(at_nodes.std_error)
        if np.isfinite(errors).all():
            ratios = np.concatenate([surface.error_ratios(each, maps) for each in alone], axis=-1)
            tolerances.append(_SHARE_OF_ERROR * np.sqrt(np.mean((ratios * errors) ** 2)))
        else:
            tolerances.append(_SHARE_OF_SPREAD * np.std(at_nodes.prediction))
    return np.array(means), float(max(np.mean(tolerances), _ROUNDING * np.abs(means).max()))


def _some(items: Any, most: int) -> Any:
    """Return up to `most` evenly spaced items of a sequence, as a sequence of its type."""
    return items[:: math.ceil(len(items) / most)]


def small_block_warnings(size: float, grid: Grid) -> list[DataWarning]:
    """Warn of a block so much smaller than a cell that its size is probably in the wrong unit."""
    unit = (
        "metres, also for longitude and latitude" if is_geographic(grid.crs) else "the unit of the map's CRS"
    )
    message = f"A `block` of {size:g} is less than a hundredth of a cell. Its size is in {unit}."
    return [DataWarning(message)] if 100 * _sides(size, grid)[1] < grid.cell_height else []


def _sides(size: float, grid: Grid) -> tuple[float, float]:
    """Return a block's width and height in the grid's unit. `size` is in metres for lon/lat."""
    if grid.crs is None or not is_geographic(grid.crs):
        return size, size
    degrees = degrees_per_unit(grid.crs)
    height = size / METRES_PER_DEGREE / degrees
    return height / np.cos(np.radians(degrees * (grid.extent.south + grid.extent.north) / 2)), height
