"""Compresses the covariances between a block of close targets and the far data points.

Across a small block, the covariance with a far point is smooth, so it can be interpolated from its values at
10 x 10 Chebyshev nodes. The kriging variance then costs the square of (near points + 100) for each target, in
place of the square of all points.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.covariance.matrices import cross_covariance
from geosmooth.engine.covariance.model import CovarianceModel

_SIDE = 10  # The number of Chebyshev nodes along each side of a block.
_NODES = _SIDE**2
FEWEST_TO_COMPRESS = 5 * _NODES  # With fewer data points, compression never pays.
_HALF_SIDES_TO_FAR = 4.0  # A point is far from this many half sides away from the block's centre.
_TOLERANCE = 1e-8  # The largest error allowed, as a share of the sill or of 100 nuggets if that is less.
_PROBES = 16  # The number of targets at which the interpolation is checked.
_MOST_TARGETS = 4096  # A larger block is halved.
_AXIS = chebpts1(_SIDE)
_TO_NODES = np.linalg.inv(chebvander(_AXIS, _SIDE - 1))  # Takes Chebyshev polynomials to node weights.


@dataclass(frozen=True, eq=False)
class Compressed:
    """The covariances between a block of targets and the data, split into a near and a far part.

    They equal `close` in the columns `near`, and `shares @ at_nodes` in all other columns.
    """

    near: Indices  # The rows of the data points that are near the block.
    close: Floats  # The exact covariances between the targets and the near points.
    shares: Floats  # Each target's interpolation weights on the nodes.
    at_nodes: Floats  # The covariances between the nodes and the data, with zeros for the near points.


def blocks(
    model: CovarianceModel, points: Floats, targets: Floats
) -> Iterator[tuple[Indices, Compressed | None]]:
    """Split the targets into blocks, and yield each block's rows and its compressed covariances.

    The covariances are None unless compression is both accurate and cheaper. `points` are stored by axis.
    """
    count = points.shape[1]
    waiting = [np.arange(len(targets))]
    if points[2].any():
        yield waiting.pop(), None
    while waiting:
        rows = waiting.pop()
        if len(rows) < 3 * _NODES:
            yield rows, None
            continue
        block = targets[rows]
        low, high = block.min(axis=0), block.max(axis=0)
        centre = (low + high) / 2
        half = np.maximum(high - low, 1e-3 * (high - low).max() or 1) / 2  # No half side may be zero.
        near = np.hypot(points[0] - centre[0], points[1] - centre[1]) < _HALF_SIDES_TO_FAR * half.max()
        target_cost = len(rows) * (near.sum() + _NODES) ** 2
        node_cost = _NODES * count**2
        if target_cost > 2 * node_cost or len(rows) > _MOST_TARGETS:
            waiting += np.array_split(rows[np.argsort(block[:, half.argmax()], kind="stable")], 2)
        elif 2 * (target_cost + node_cost) < len(rows) * count**2:
            yield rows, _compressed(model, points, block, np.flatnonzero(near), centre, half)
        else:
            yield rows, None


def _compressed(
    model: CovarianceModel, points: Floats, targets: Floats, near: Indices, centre: Floats, half: Floats
) -> Compressed | None:
    """Return the block's compressed covariances, or None if the interpolation is not accurate enough."""
    unit_nodes = np.column_stack([np.repeat(_AXIS, _SIDE), np.tile(_AXIS, _SIDE), np.zeros(_NODES)])
    nodes = centre + half * unit_nodes
    east, north = (chebvander(axis, _SIDE - 1) @ _TO_NODES for axis in ((targets - centre) / half).T[:2])
    shares = (east[:, :, None] * north[:, None, :]).reshape(len(targets), _NODES)
    at_nodes = cross_covariance(model.lookup, points, nodes)
    # A model with a kink, as the spherical has at its range, fails this check.
    probes = np.linspace(0, len(targets) - 1, _PROBES).astype(np.intp)
    errors = shares[probes] @ at_nodes - cross_covariance(model.lookup, points, targets[probes])
    errors[:, near] = at_nodes[:, near] = 0
    if np.abs(errors).max() > _TOLERANCE * min(model.sill, 100 * model.nugget):
        return None
    close = cross_covariance(model.lookup, np.ascontiguousarray(points[:, near]), targets)
    return Compressed(near, close, shares, at_nodes)
