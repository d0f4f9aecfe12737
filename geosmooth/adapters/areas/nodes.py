"""Representing a polygon by weighted nodes, for a mean over its area."""

from __future__ import annotations

import numpy as np
import shapely

from geosmooth.adapters.geometry.crs import Floats

_MOST_SQUARES = 20  # Times the number of nodes: how many squares may be tried for a thin or scattered shape.


def nodes_of(area: shapely.Geometry, count: int, is_degrees: bool) -> tuple[Floats, Floats, Floats]:
    """Cut the area into about `count` squares, and return the x, y and size of each piece."""
    parts = shapely.get_parts(area)
    parts = parts[shapely.area(parts) > 0]
    if not len(parts):
        return np.empty(0), np.empty(0), np.empty(0)
    boxes = shapely.area(shapely.envelope(parts)).sum()
    side = np.sqrt(max(area.area, boxes / _MOST_SQUARES) / count)
    pieces = np.concatenate([_pieces(part, side, count) for part in parts])
    pieces = pieces[shapely.area(pieces) > 0]
    x, y = shapely.get_coordinates(shapely.centroid(pieces)).T
    sizes = shapely.area(pieces) * (np.cos(np.radians(y)) if is_degrees else 1)
    return _merged(x, y, sizes, side, 2 * count)


def _pieces(polygon: shapely.Polygon, side: float, count: int) -> np.ndarray:
    west, south, east, north = polygon.bounds
    x, y = (
        np.linspace(low, high, int(np.clip(np.ceil((high - low) / side), 1, count)) + 1)
        for low, high in ((west, east), (south, north))
    )
    squares = shapely.box(x[None, :-1], y[:-1, None], x[None, 1:], y[1:, None]).ravel()
    outline = polygon.simplify(min(side, polygon.area / polygon.length) / 20)  # Details are slow to cut.
    shapely.prepare(outline)
    squares = squares[shapely.intersects(outline, squares)]
    on_edge = ~shapely.contains_properly(outline, squares)
    squares[on_edge] = shapely.intersection(squares[on_edge], outline)
    return np.asarray(squares)


def _merged(x: Floats, y: Floats, sizes: Floats, side: float, most: int) -> tuple[Floats, Floats, Floats]:
    """Merge neighbouring pieces, as of a thousand islets, until there are no more than `most`."""
    while len(x) > most:
        squares = np.column_stack([x - x.min(), y - y.min()]) // side
        group = np.unique(squares, axis=0, return_inverse=True)[1].ravel()
        totals = np.bincount(group, sizes)
        x, y = np.bincount(group, sizes * x) / totals, np.bincount(group, sizes * y) / totals
        sizes = totals.astype(float)
        side *= 1.5
    return x, y, sizes
