"""Keeping a map to where the points are: within their hull, or within a distance of one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.windows import Window
from scipy.spatial import ConvexHull, KDTree, QhullError

from geosmooth.adapters.crs import Floats, reproject
from geosmooth.adapters.frame import Frame
from geosmooth.adapters.grid import Grid
from geosmooth.errors import InputError


def hull_corners(x: Floats, y: Floats) -> NDArray[np.intp]:
    """The rows of the convex hull's corners; of points on a line, its ends."""
    try:
        return ConvexHull(np.column_stack([x - x[0], y - y[0]])).vertices.astype(np.intp)
    except QhullError:
        return np.lexsort((y, x))[[0, -1]]


def convex_hull(x: Floats, y: Floats) -> shapely.Geometry:
    known = np.isfinite(x + y)
    x, y = x[known], y[known]
    corners = hull_corners(x, y) if len(x) else np.empty(0, dtype=np.intp)
    if len(corners) < 3:
        raise InputError(
            "The points lie on a line, so their hull has no area. Use --max-distance for --hull."
        )
    return shapely.Polygon(np.column_stack([x[corners], y[corners]]))


@dataclass(frozen=True, eq=False)
class Nearness:
    """`tree_near` gives a tree, in the `frame`, of at least those points that are within `distance` of
    places.
    """

    tree_near: Callable[[Floats, float], KDTree]
    distance: float
    frame: Frame
    crs: CRS | None

    def covers(self, grid: Grid, window: Window) -> NDArray[np.bool_]:
        places = self.frame.place(*reproject(*grid.places(window), grid.crs, self.crs))
        covered = np.asarray(np.isfinite(places).all(axis=1))
        if covered.any():
            reach = self.distance * (1 + 1e-9)
            found = self.tree_near(places[covered], reach).query(places[covered], distance_upper_bound=reach)[
                0
            ]
            covered[covered] = np.isfinite(found)
        return covered
