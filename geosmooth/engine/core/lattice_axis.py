"""The nodes along one side of a lattice of cells, and the weights that interpolate between them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats, Indices

FEWEST_NODES = 9  # Along each side of the coarsest lattice.
_QUINTIC, _CUBIC = 6, 4  # The number of nodes that each polynomial passes through.


@dataclass(frozen=True, eq=False)
class Axis:
    """The cells along one side that are `nodes` of a lattice. The first and the last cell always are.

    `probes` marks the nodes that the last halving added, and any node that has no such neighbour.
    """

    nodes: Indices
    probes: Flags

    @staticmethod
    def coarsest(cells: int, longest_step: float) -> Axis:
        """Return the axis with the fewest nodes that are at most `longest_step` cells apart."""
        axis = _ends(cells)
        while axis.step > 1 and (axis.step > longest_step or len(axis.nodes) < FEWEST_NODES):
            axis = axis.halved
        return axis

    @cached_property
    def step(self) -> int:
        """The most cells from one node to the next."""
        return int(np.diff(self.nodes).max())

    @cached_property
    def halved(self) -> Axis:
        """The axis with a further node between each two, where there is a cell for it."""
        nodes = np.union1d(self.nodes, (self.nodes[:-1] + self.nodes[1:]) // 2)
        is_new = np.isin(nodes, self.nodes, invert=True)
        return Axis(nodes, is_new | ~widened(is_new, 1))

    @cached_property
    def parents(self) -> Indices:
        """For each node of `halved`, the position of the node of this axis that is at it or before it."""
        return np.searchsorted(self.nodes, self.halved.nodes, side="right") - 1

    @cached_property
    def adds(self) -> Flags:
        """Marks the nodes of `halved` that are new."""
        return self.halved.nodes != self.nodes[self.parents]

    @cached_property
    def quintic(self) -> Floats:
        """The matrix that takes values at the nodes to values at the nodes of `halved`."""
        return _lagrange_weights(self.nodes, self.halved.nodes, _QUINTIC)

    @cached_property
    def cubic(self) -> Floats:
        """As `quintic`, for a cubic polynomial."""
        return _lagrange_weights(self.nodes, self.halved.nodes, _CUBIC)


def widened(flags: Flags, reach: int) -> Flags:
    """Return the flags, also set within `reach` entries of a set one along each axis."""
    wider = flags.copy()
    for axis in range(flags.ndim):
        along = wider.swapaxes(0, axis)
        for _ in range(reach):
            along[1:] |= along[:-1].copy()
            along[:-1] |= along[1:].copy()
    return wider


@lru_cache(maxsize=16)
def _ends(cells: int) -> Axis:
    """Return the axis with only its two ends. It is cached, and with it the weights of all its halvings."""
    return Axis(np.array([0, cells - 1]), np.ones(2, dtype=bool))


def _lagrange_weights(nodes: Indices, targets: Indices, count: int) -> Floats:
    """Return the matrix that interpolates at `targets`, by a polynomial through the `count` nearest nodes."""
    first = np.clip(np.searchsorted(nodes, targets) - count // 2, 0, len(nodes) - count)
    used = first[:, None] + np.arange(count)
    weights = np.zeros((len(targets), len(nodes)))
    for own in range(count):
        others = nodes[np.delete(used, own, axis=1)]
        factors = (targets[:, None] - others) / (nodes[used[:, [own]]] - others)
        weights[np.arange(len(targets)), used[:, own]] = factors.prod(axis=1)
    return weights
