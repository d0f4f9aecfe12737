"""The means over a square block around each cell of a map."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geosmooth.adapters.geometry.crs import METRES_PER_DEGREE, degrees_per_unit, is_geographic
from geosmooth.adapters.geometry.grid import Grid
from geosmooth.engine.core.arrays import Floats, Indices, members_of
from geosmooth.engine.core.distribution import Distribution
from geosmooth.engine.core.sites import Lattice, Sites
from geosmooth.engine.core.targets import Targets, block_nodes, narrowed_to_mean
from geosmooth.errors import DataWarning
from geosmooth.workflows.predict.fallbacks import FallbackCounts
from geosmooth.workflows.predict.sites import Support
from geosmooth.workflows.predict.surfaces import Model

_CELLS_ALONG_A_GROUP = 16  # The blocks of so many cells each way share their kriging equations.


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
        groups = rows // _CELLS_ALONG_A_GROUP * width + columns // _CELLS_ALONG_A_GROUP
        cells = centres.sites, centres.computed, centres.inside
        return cls(*cells, mesh=centres.mesh, nodes=nodes, groups=groups, scores=scores)

    def part(self, places: Indices) -> Blocks:
        centres, nodes = super().part(places), [each.part(places) for each in self.nodes]
        cells = centres.sites, centres.computed, centres.inside
        return Blocks(*cells, nodes=nodes, groups=self.groups[places], scores=self.scores)

    def distributions(self, model: Model, maps: range, counts: FallbackCounts) -> list[Distribution]:
        weights = np.column_stack([each.inside for each in self.nodes]) * block_nodes()[2]
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        is_point = ~weights[self.computed].any(axis=1)  # A cell without any node stands for itself.
        at_centres = super().distributions(model, maps, counts)
        sums = is_point * np.array([each.rows(self.scores) for each in at_centres])
        for node, weight in zip(self.nodes, weights.T, strict=True):
            if node.inside.any():
                found = node.for_model(model).distributions(model, maps, FallbackCounts())
                at_node = np.zeros((*sums.shape[:-1], len(weight)))
                node.fill(at_node, np.array([each.rows(self.scores) for each in found]))
                sums += (weight * at_node)[..., self.computed]
        ratios = np.ones(sums[:, 0].shape)
        for cells, areas in self._areas(weights) if model.kind.interval else ():
            for own, surface in zip(ratios, model.surfaces, strict=True):
                own[..., self.site_of[cells]] = surface.error_ratios(areas, maps)
        averaged = (
            replace(Distribution.of_rows(rows, self.scores), limits=at_centres[0].limits) for rows in sums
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


def node_lattices(centres: Lattice, size: float, grid: Grid) -> Iterator[Lattice]:
    """Yield the cells' centres, shifted to each node of their blocks of this side."""
    width, height = _sides(size, grid)
    for x, y, _ in zip(*block_nodes(), strict=True):
        yield replace(centres, x=centres.x + x * width, y=centres.y + y * height)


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
