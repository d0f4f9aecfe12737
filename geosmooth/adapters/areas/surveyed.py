"""The ground that some points have surveyed: their surroundings, and the gaps among them."""

from __future__ import annotations

import numpy as np
import shapely

from geosmooth.adapters.geometry.crs import Floats

# The points are thinned to one in each square of a grid with so many squares along their diagonal. The fine
# grid sets the margin. On the coarse one a cluster counts as one point, so it shows the gaps between them.
_FINE, _COARSE = 150, 25


def surveyed_ground(x: Floats, y: Floats, least_margin: float, x_scale: float = 1.0) -> shapely.Geometry:
    """Return the area that the points enclose, with a margin as wide as they lie apart.

    A bay is included if it is no more than twice as wide as the usual gap. A unit of x counts as `x_scale`
    units of y.
    """
    places = np.column_stack([x * x_scale, y])[np.isfinite(x + y)]
    diagonal = float(np.linalg.norm(np.ptp(places, axis=0)))
    fine = _thinned(places, diagonal / _FINE)
    margin = max(_usual_gap(fine), 2 * diagonal / _FINE, least_margin)
    reach = 2 * max(_usual_gap(_thinned(fine, diagonal / _COARSE)), margin)
    parts = shapely.get_parts(shapely.union_all(shapely.buffer(shapely.points(fine), reach, quad_segs=6)))
    without_holes = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(parts)))
    return shapely.transform(without_holes.buffer(margin - reach), lambda corners: corners / [x_scale, 1])


def _thinned(places: Floats, side: float) -> Floats:
    """Return the centroid of the places in each square of this side."""
    column, row = ((places - places.min(axis=0)) // side).astype(np.intp).T
    squares = column * (row.max() + 1) + row
    counts = np.bincount(squares)
    sums = np.column_stack([np.bincount(squares, axis) for axis in places.T])
    return sums[counts > 0] / counts[counts > 0, None]


def _usual_gap(places: Floats) -> float:
    """Return the usual distance from a place to the farthest of its natural neighbours.

    It is the lower quartile, since the places along a bay have neighbours on its far side.
    """
    edges = shapely.get_parts(shapely.delaunay_triangles(shapely.multipoints(places), only_edges=True))
    end_of = np.unique(shapely.get_coordinates(edges), axis=0, return_inverse=True)[1].ravel()
    longest = np.zeros(len(places))
    np.maximum.at(longest, end_of, np.repeat(shapely.length(edges), 2))
    return float(np.quantile(longest, 0.25))
