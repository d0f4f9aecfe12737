"""The Delaunay triangle around a place, and the weights of its corners there."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, QhullError

from geosmooth.engine.core.arrays import Flags, Floats, Indices

# Either diagonal of a grid's square is a Delaunay edge. This slight shear picks the same one in every subset
# of the points, and changes no weight.
_SHEAR = 1e-5
_ON_EDGE = 1e-9  # A place whose weights are negative by no more than this lies on the triangle's edge.
_MOST_TO_ENUMERATE = 16  # With more neighbours, Qhull is quicker than trying every three of them.
_TRIANGLES_AT_ONCE = 2**17


class Corners(NamedTuple):
    """For each place, the `rows` of the points around it and their `weights`, which are all 0 outside."""

    rows: Indices
    weights: Floats

    @classmethod
    def outside(cls, count: int, dimensions: int) -> Corners:
        return cls(np.zeros((count, dimensions + 1), dtype=np.intp), np.zeros((count, dimensions + 1)))

    @property
    def is_outside(self) -> Flags:
        return ~self.weights.any(axis=1)


class Triangles:
    """The Delaunay triangles of distinct points near the origin, or their tetrahedra in three dimensions.

    Points on one line have no triangles, so every place is outside.
    """

    def __init__(self, points: Floats) -> None:
        self.points = points
        try:
            self._delaunay = Delaunay(_sheared(points))
            self._sides = ConvexHull(self._delaunay.points[np.unique(self._delaunay.convex_hull)]).equations
        except QhullError:
            self._delaunay = None
        else:
            self._delaunay.find_simplex(points[:1])  # Builds the search tables, before threads share them.

    def around(self, places: Floats) -> Corners:
        corners = Corners.outside(*places.shape)
        if self._delaunay is None:
            return corners
        places = _sheared(places)
        # SciPy would search every triangle for a place beyond a hull with slivers, as a turned grid's is.
        found, in_hull = np.full(len(places), -1), np.ones(len(places), dtype=bool)
        margin = _ON_EDGE * np.linalg.norm(self._delaunay.max_bound - self._delaunay.min_bound)
        for side in self._sides:
            in_hull &= places @ side[:-1] + side[-1] <= margin
        found[in_hull] = self._delaunay.find_simplex(places[in_hull], tol=_ON_EDGE)
        inside = found >= 0
        corners.rows[inside] = self._delaunay.simplices[found[inside]]
        vertices = self._delaunay.points[corners.rows[inside]]
        edges, offsets = vertices[:, :-1] - vertices[:, -1:], places[inside] - vertices[:, -1]
        leading = np.linalg.solve(edges.swapaxes(1, 2), offsets[..., None])[..., 0]
        corners.weights[inside] = np.column_stack([leading, 1 - leading.sum(axis=1)])
        return corners

    def around_each_without_it(self) -> Corners:
        """Return the corners around each point, in the triangles of all the others.

        Taking a point out leaves a hole, which the triangles of its neighbours fill.
        """
        corners = Corners.outside(*self.points.shape)
        if self._delaunay is None:
            return corners
        starts, neighbours = self._delaunay.vertex_neighbor_vertices
        counts, dimensions = np.diff(starts), self.points.shape[1]
        for count in np.unique(counts[counts > dimensions]):
            alike, step = np.flatnonzero(counts == count), max(_TRIANGLES_AT_ONCE // count**2, 1)
            can_enumerate = dimensions == 2 and count <= _MOST_TO_ENUMERATE
            for rows in np.split(alike, range(step, len(alike), step)):
                rings = neighbours[starts[rows, None] + np.arange(count)]
                offsets = self.points[rings] - self.points[rows, None]
                found = _by_enumeration(offsets) if can_enumerate else _by_qhull(offsets)
                corners.rows[rows] = np.take_along_axis(rings, found.rows, axis=1)
                corners.weights[rows] = found.weights
        return corners

    def rim(self, gap: float) -> Indices:
        """Return the rows of the points on the hull, and of those beside a gap wider than `gap`."""
        if self._delaunay is None:
            return np.empty(0, dtype=np.intp)
        rows = self._delaunay.simplices
        sides = np.linalg.norm(self.points[rows] - self.points[np.roll(rows, 1, axis=1)], axis=2)
        return np.union1d(rows[sides.max(axis=1) > gap], self._delaunay.convex_hull)


class Segments:
    """What `Triangles` are in one dimension: the stretches between sorted points."""

    def __init__(self, points: Floats) -> None:
        self.points = points

    def around(self, places: Floats) -> Corners:
        after = np.clip(np.searchsorted(self.points[:, 0], places[:, 0]), 1, len(self.points) - 1)
        return self._between(after - 1, after, places)

    def around_each_without_it(self) -> Corners:
        rows = np.arange(len(self.points))
        return self._between(np.roll(rows, 1), np.roll(rows, -1), self.points)

    def _between(self, before: Indices, after: Indices, places: Floats) -> Corners:
        low, high, x = self.points[before, 0], self.points[after, 0], places[:, 0]
        inside = (low <= x) & (x <= high) & (low < high)
        share = np.divide(x - low, high - low, out=np.zeros(len(x)), where=inside)
        return Corners(np.column_stack([before, after]), np.column_stack([inside - share, share]))


def _sheared(points: Floats) -> Floats:
    return points + _SHEAR * points[..., 1:2] * np.eye(points.shape[-1])[0]


def _by_qhull(rings: Floats) -> Corners:
    """Return the corners around the origin in each ring. The axes are ring, point and coordinate."""
    origin = np.zeros((1, rings.shape[2]))
    rows, weights = zip(*(Triangles(ring).around(origin) for ring in rings), strict=True)
    return Corners(np.vstack(rows), np.vstack(weights))


def _by_enumeration(rings: Floats) -> Corners:
    """Return the same as `_by_qhull`, for many small rings in the plane at once.

    Of all triangles around a place, Delaunay's has the least weighted mean of its corners' squared distances.
    """
    triples = np.array(list(combinations(range(rings.shape[1]), 3)))
    x, y = np.moveaxis(_sheared(rings)[:, triples], -1, 0)
    areas = np.roll(x, 1, axis=2) * np.roll(y, 2, axis=2) - np.roll(x, 2, axis=2) * np.roll(y, 1, axis=2)
    total, squares = areas.sum(axis=2, keepdims=True), x**2 + y**2
    has_area = np.abs(total) > _ON_EDGE * squares.min(axis=2, keepdims=True)
    weights = np.divide(areas, total, out=np.full_like(areas, -1.0), where=has_area)
    spreads = np.where((weights >= -_ON_EDGE).all(axis=2), (weights * squares).sum(axis=2), np.inf)
    best = spreads.argmin(axis=1)
    is_inside = np.isfinite(spreads.min(axis=1, keepdims=True))
    return Corners(triples[best], weights[np.arange(len(rings)), best] * is_inside)
