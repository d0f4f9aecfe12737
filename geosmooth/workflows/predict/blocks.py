"""The means over a square block around each cell of a map."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from geosmooth.adapters.geometry.crs import METRES_PER_DEGREE, degrees_per_unit, is_geographic
from geosmooth.adapters.geometry.grid import Grid
from geosmooth.engine.areas.block_kriging import BlockKriging
from geosmooth.engine.areas.means import block_nodes
from geosmooth.engine.core.arrays import Flags, Floats, members_of
from geosmooth.engine.core.sites import Lattice, Sites
from geosmooth.workflows.predict.sites import CellSites

_CELLS_ALONG_A_GROUP = 16  # The blocks of so many cells each way share their kriging equations.


def node_lattices(centres: Lattice, size: float, grid: Grid) -> Iterator[Lattice]:
    """Yield the cells' centres, shifted to each node of their blocks. `size` is in metres for lon/lat."""
    width = height = size
    if grid.crs is not None and is_geographic(grid.crs):
        degrees = degrees_per_unit(grid.crs)
        height = size / METRES_PER_DEGREE / degrees
        width = height / np.cos(np.radians(degrees * (grid.extent.south + grid.extent.north) / 2))
    for x, y, _ in zip(*block_nodes(), strict=True):
        yield Lattice(centres.x + x * width, centres.y + y * height)


def node_weights(nodes: Sequence[CellSites]) -> Floats:
    """Return a row of weights for each cell. A node that lacks a covariate has none."""
    weights = np.column_stack([each.inside for each in nodes]) * block_nodes()[2]
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))


def block_shares(
    kriging: BlockKriging, centres: CellSites, nodes: Sequence[CellSites], weights: Floats, wanted: Flags
) -> Floats:
    """Return the share of `BlockKriging` for each cell that is `wanted`, and 1 for the others."""
    at_centres = centres.inside_sites
    position = np.cumsum(centres.inside) - 1
    coordinates = np.repeat(at_centres.coordinates[:, None], len(nodes), axis=1)
    covariates = np.repeat(at_centres.covariates[:, None], len(nodes), axis=1)
    for number, node in enumerate(nodes):
        sites = node.inside_sites
        coordinates[position[node.inside], number] = sites.coordinates
        covariates[position[node.inside], number] = sites.covariates
    cells, width = np.flatnonzero(wanted), len(centres.centres.x)
    groups = cells // width // _CELLS_ALONG_A_GROUP * width + cells % width // _CELLS_ALONG_A_GROUP
    shares = np.ones(len(wanted))
    for members in members_of(np.unique(groups, return_inverse=True)[1]):
        group = cells[members]
        rows = position[group]
        sites = Sites.scattered(np.concatenate(coordinates[rows]), np.concatenate(covariates[rows]))
        shares[group] = kriging.shares(sites, weights[group])
    return shares
