"""The means over a square block around each cell of a map."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geosmooth.adapters.geometry.crs import METRES_PER_DEGREE, degrees_per_unit, is_geographic
from geosmooth.adapters.geometry.grid import Grid
from geosmooth.engine.areas.block_kriging import BlockKriging
from geosmooth.engine.areas.means import block_nodes, narrowed_to_mean
from geosmooth.engine.core.arrays import Floats, members_of
from geosmooth.engine.core.sites import Lattice, Sites
from geosmooth.errors import DataWarning
from geosmooth.workflows.predict.sites import CellSites

_CELLS_ALONG_A_GROUP = 16  # The blocks of so many cells each way share their kriging equations.


@dataclass(frozen=True, eq=False)
class Blocks:
    """The blocks of one window: its cells as shifted to each of the `nodes`, and each cell's `weights`.

    `error_ratios` are those of `BlockKriging`, or None for a map without an interval.
    """

    nodes: Sequence[CellSites]
    weights: Floats
    error_ratios: Floats | None

    @classmethod
    def around(
        cls,
        cells: CellSites,
        size: float,
        place: Callable[[Lattice], CellSites],
        kriging: BlockKriging | None,
    ) -> Blocks:
        """Lay out the blocks of this side. `place` gives the sites of shifted cells."""
        nodes = [place(lattice) for lattice in _node_lattices(cells.centres, size, cells.grid)]
        weights = _node_weights(nodes)
        return cls(nodes, weights, None if kriging is None else _error_ratios(kriging, cells, nodes, weights))

    def average(self, fill: Callable[[Floats, CellSites], None], values: Floats) -> None:
        """Set `values`, which has a row for each layer, to the means of what `fill` predicts at the nodes."""
        averages = np.zeros(values.shape)
        for node, weight in zip(self.nodes, self.weights.T, strict=True):
            at_node = np.zeros(values.shape)
            fill(at_node, replace(node, sites=replace(node.sites)))  # A copy, so its cache is freed at once.
            averages += weight * at_node
        means = averages if self.error_ratios is None else narrowed_to_mean(averages, self.error_ratios)
        np.copyto(values, means, where=self.weights.any(axis=1))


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


def _node_lattices(centres: Lattice, size: float, grid: Grid) -> Iterator[Lattice]:
    """Yield the cells' centres, shifted to each node of their blocks."""
    width, height = _sides(size, grid)
    for x, y, _ in zip(*block_nodes(), strict=True):
        yield Lattice(centres.x + x * width, centres.y + y * height)


def _node_weights(nodes: Sequence[CellSites]) -> Floats:
    """Return a row of weights for each cell. A node that lacks a covariate has none."""
    weights = np.column_stack([each.inside for each in nodes]) * block_nodes()[2]
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))


def _error_ratios(
    kriging: BlockKriging, centres: CellSites, nodes: Sequence[CellSites], weights: Floats
) -> Floats:
    """Return the error ratio of each cell's block, or 1 for a cell without a block."""
    at_centres = centres.inside_sites
    position = np.cumsum(centres.inside) - 1
    coordinates = np.repeat(at_centres.coordinates[:, None], len(nodes), axis=1)
    covariates = np.repeat(at_centres.covariates[:, None], len(nodes), axis=1)
    for number, node in enumerate(nodes):
        sites = node.inside_sites
        coordinates[position[node.inside], number] = sites.coordinates
        covariates[position[node.inside], number] = sites.covariates
    cells, width = np.flatnonzero(weights.any(axis=1)), len(centres.centres.x)
    groups = cells // width // _CELLS_ALONG_A_GROUP * width + cells % width // _CELLS_ALONG_A_GROUP
    error_ratios = np.ones(len(weights))
    for members in members_of(np.unique(groups, return_inverse=True)[1]):
        group = cells[members]
        rows = position[group]
        sites = Sites.scattered(np.concatenate(coordinates[rows]), np.concatenate(covariates[rows]))
        error_ratios[group] = kriging.error_ratios(sites, weights[group])
    return error_ratios
