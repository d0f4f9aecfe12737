"""Bending an area into three dimensions, so that straight distances there follow the paths within it.

The lengths of paths put straight into a covariance need not give a positive definite matrix. Straight
distances always do. So the area is treated like a sheet of paper that is cut along its barriers, and is
pulled apart at the cuts without being stretched (multidimensional scaling). The kriging then runs unchanged.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, orthogonal_procrustes
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from geosmooth.engine.barriers.paths import Network
from geosmooth.engine.barriers.shore import Shore
from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.engine.core.region import Region

_LANDMARKS = 250
# Barriers count only if some path exceeds its straight line by this share of the diagonal.
_LEAST_DETOUR = 0.02
_PATTERNS_IN_START, _MOST_STEPS = 6, 300
_WIDTH_IN_SPACINGS = 0.9  # Of the kernel that carries the landmarks' shifts to the nodes.
_NEAREST_NODES = 12  # A place takes its shift from so many nodes.
_PLACES_AT_ONCE = 2**13


@dataclass(frozen=True, eq=False)
class Unfolding:
    """The `shifts` that move the `nodes` of a network to their places in three dimensions.

    `is_cut_off` marks the nodes in parts of the area that no sample lies in.
    """

    shore: Shore
    nodes: KDTree
    shifts: Floats
    is_cut_off: Flags

    @classmethod
    def of(cls, network: Network, shore: Shore, samples: Floats) -> Unfolding | None:
        """Unfold the parts of the network that hold the `samples`. Return None if nothing is in the way."""
        tree, diagonal = KDTree(network.nodes), float(np.linalg.norm(np.ptp(samples, axis=0)))
        is_used = np.isin(network.part_of, network.part_of[_nearest_in_sight(shore, tree, samples)])
        landmarks, distances = network.landmarks(is_used, _LANDMARKS, diagonal)
        flat, among = network.nodes[landmarks], distances[:, landmarks]
        shifts = np.zeros((len(network.nodes), 3))
        if (among - cdist(flat, flat)).max() > _LEAST_DETOUR * diagonal:
            moved = _scaled(flat, (among + among.T) / 2) - _in_space(flat)
            shifts[is_used] = _carried(flat, moved, network.nodes[is_used], distances[:, is_used].T)
        elif is_used.all():
            return None
        shifts[~is_used, 2] = shifts[:, 2].max() + 3 * diagonal  # So far off that no sample counts there.
        return cls(shore, tree, shifts, ~is_used)

    def restricted_to(self, _: Region) -> None:
        """Return None, since a Dask worker needs the whole unfolding."""
        return None

    def __call__(self, places: Floats) -> Floats:
        """Return the places in three dimensions. One outside the area is shifted as the nearest node is."""
        unfolded = _in_space(places)
        known = np.flatnonzero(np.isfinite(places).all(axis=1))
        for start in range(0, len(known), _PLACES_AT_ONCE):
            rows = known[start : start + _PLACES_AT_ONCE]
            unfolded[rows] += self._shifts_at(places[rows])
        return unfolded

    def _shifts_at(self, places: Floats) -> Floats:
        distances, nearest = self.nodes.query(places, min(_NEAREST_NODES, self.nodes.n))
        reach = 1.001 * distances[:, -1:]
        weights = (1 - (distances / reach) ** 2) ** 2 * self.shore.is_visible(
            places, self.nodes.data, nearest
        )
        weights[~weights.any(axis=1), 0] = 1
        offsets = (self.nodes.data[nearest] - places[:, None]) / reach[:, :, None]
        return np.einsum("ij,ijk->ik", _plane_weights(offsets, weights), self.shifts[nearest])


def _in_space(flat: Floats) -> Floats:
    return np.column_stack([flat, np.zeros(len(flat))])


def _nearest_in_sight(shore: Shore, tree: KDTree, places: Floats) -> Indices:
    """Return the nearest node that each place sees, or else simply the nearest."""
    nearest = tree.query(places, min(_NEAREST_NODES, tree.n))[1]
    return np.asarray(
        nearest[np.arange(len(places)), shore.is_visible(places, tree.data, nearest).argmax(axis=1)]
    )


def _scaled(flat: Floats, distances: Floats) -> Floats:
    """Return the points in three dimensions whose straight distances are most like the `distances`.

    The loss is the squared logarithm of their ratio, and short distances count most, since kriging rests on
    those.
    """
    unit, count = distances.mean(), len(flat)
    centre = flat.mean(axis=0)
    flat, wanted = (flat - centre) / unit, distances / unit + np.eye(count)
    weights = (1 - np.eye(count)) / wanted
    weights /= weights.sum() / count

    def loss(vector: Floats) -> tuple[float, Floats]:
        points = vector.reshape(count, 3)
        squares = cdist(points, points, "sqeuclidean") + np.eye(count) + 1e-12
        errors = np.log(squares / wanted**2) / 2
        pulls = weights * errors / squares
        gradient = 4 * (pulls.sum(axis=1)[:, None] * points - pulls @ points)
        return float((weights * errors**2).sum()), gradient.ravel()

    # The start is the flat area, lifted by the leading patterns of what the straight distances lack.
    lacking = (distances / unit) ** 2 - cdist(flat, flat, "sqeuclidean")
    lacking -= lacking.mean(axis=0) + lacking.mean(axis=1)[:, None] - lacking.mean()
    sizes, patterns = eigh(-lacking / 2, subset_by_index=[max(count - _PATTERNS_IN_START, 0), count - 1])
    patterns *= np.sign(patterns[np.abs(patterns).argmax(axis=0), np.arange(len(sizes))])
    start = np.column_stack([flat, patterns @ np.sqrt(np.maximum(sizes, 0))])
    found = minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": _MOST_STEPS})
    points = found.x.reshape(count, 3) - found.x.reshape(count, 3).mean(axis=0)
    points = points @ orthogonal_procrustes(points, _in_space(flat))[0]  # So north stays north on the whole.
    return np.asarray(points * unit + [*centre, 0])


def _carried(landmarks: Floats, shifts: Floats, nodes: Floats, distances: Floats) -> Floats:
    """Return the shifts at the nodes, from those at the landmarks that lie near by path."""
    width = _WIDTH_IN_SPACINGS * max(distances.min(axis=1).max(), 1e-9 * distances.max())
    weights = np.exp(-np.minimum((distances / width) ** 2 / 2, 200))
    return _plane_weights((landmarks - nodes[:, None]) / width, weights) @ shifts


def _plane_weights(offsets: Floats, weights: Floats) -> Floats:
    """Return the weights with which a local plane through values at the `offsets` gives its height at zero.

    The axes of `offsets` are place, neighbour and coordinate. A small ridge keeps the slope tame in a thin
    channel.
    """
    weights = weights / weights.sum(axis=1, keepdims=True)
    x, y = offsets[:, :, 0], offsets[:, :, 1]
    mean_x, mean_y = ((weights * each).sum(axis=1, keepdims=True) for each in (x, y))
    x, y = x - mean_x, y - mean_y
    xx, xy, yy = ((weights * each).sum(axis=1, keepdims=True) for each in (x * x, x * y, y * y))
    xx, yy = xx + 1e-3, yy + 1e-3
    slope_x, slope_y = (
        each / (xx * yy - xy**2) for each in (yy * mean_x - xy * mean_y, xx * mean_y - xy * mean_x)
    )
    return np.asarray(weights * (1 - slope_x * x - slope_y * y))
