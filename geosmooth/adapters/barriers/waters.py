"""The area that paths may use, as rings and nodes in the coordinates in which distances are measured."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from geosmooth.adapters.areas.shapes import polygon_parts
from geosmooth.adapters.barriers.obstacles import Obstacles
from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.geometry.distance_frame import DistanceFrame
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.errors import InputError

_INNER_NODES, _MOST_SHORE_NODES, _MOST_ALONG_A_SIDE = 3000, 3000, 1000
# Paths are sought this many diagonals around the points: within an outline, and without one.
_MARGIN_IN_AN_OUTLINE, _MARGIN = 0.75, 0.15
_WIDTH_OF_A_LINE = 1e-6  # In diagonals. A line becomes a strip of land so thin that no cell lies on it.
_MOST_RINGS = 1000  # Of islands, and of ponds.


@dataclass(frozen=True, eq=False)
class Waters:
    """Closed `rings` with the water to their left, and a lattice of `nodes` in the water at this `spacing`.

    No segment of a ring is longer than the spacing. `islets` counts the islands that were too small to
    matter.
    """

    rings: list[Floats]
    nodes: Floats
    spacing: float
    islets: int

    @property
    def shore_spacing(self) -> float:
        """The distance between nodes along the rings."""
        length = sum(np.linalg.norm(np.diff(ring, axis=0), axis=1).sum() for ring in self.rings)
        return max(self.spacing, float(length) / _MOST_SHORE_NODES)

    @classmethod
    def around(cls, obstacles: Obstacles, extent: Extent, frame: DistanceFrame) -> Waters:
        """Return the water around the points of this `extent`."""
        if frame.dimensions != 2:
            raise InputError(
                "`within` and `barriers` need a flat map, and these longitudes and latitudes span a "
                "continent. Convert the points to a projected CRS."
            )
        diagonal = extent.diagonal
        margin = diagonal * (_MARGIN if obstacles.outline is None else _MARGIN_IN_AN_OUTLINE)
        water = obstacles.water_within(shapely.box(*extent).buffer(margin, join_style="mitre"))
        strips = shapely.buffer(
            obstacles.lines, _WIDTH_OF_A_LINE * diagonal, cap_style="square", join_style="bevel"
        )
        water = water.difference(shapely.union_all(strips)) if len(strips) else water
        water = shapely.transform(shapely.segmentize(water, diagonal / 50), lambda xy: frame.place(*xy.T))
        polygons = polygon_parts(water)
        polygons = polygons[np.argsort(-shapely.area(polygons))[:_MOST_RINGS]]
        west, south, east, north = shapely.total_bounds(polygons)
        even_spacing = np.sqrt(shapely.area(polygons).sum() / _INNER_NODES)
        spacing = float(max(even_spacing, max(east - west, north - south) / _MOST_ALONG_A_SIDE))
        holes = [ring for polygon in polygons for ring in polygon.interiors]
        sizes = np.sort([0.0, *map(_size, holes)])[::-1]
        least = max(spacing, sizes[min(_MOST_RINGS, len(sizes) - 1)])
        kept = [
            shapely.Polygon(each.exterior, [ring for ring in each.interiors if _size(ring) > least])
            for each in polygons
        ]
        rings = [
            shapely.get_coordinates(ring)
            for polygon in shapely.segmentize(list(map(orient, kept)), 0.99 * spacing)
            for ring in shapely.get_rings(polygon)
        ]
        x, y = np.meshgrid(
            np.arange(west + spacing / 2, east, spacing), np.arange(south + spacing / 2, north, spacing)
        )
        is_wet = shapely.contains_xy(shapely.union_all(kept), x, y)
        return cls(
            rings, np.column_stack([x[is_wet], y[is_wet]]), spacing, len(holes) + len(kept) - len(rings)
        )


def _size(ring: shapely.LinearRing) -> float:
    return Extent(*ring.bounds).diagonal
