"""Reading the outline that distances stay within, and the barriers that they go round."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from geosmooth.adapters.areas.shapes import (
    Shapes,
    ShapeSource,
    checked_shapes,
    covers,
    polygon_parts,
    shapes_in_crs,
)
from geosmooth.adapters.files import source_paths
from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.rules import Rules
from geosmooth.errors import GeosmoothWarning, InputError
from geosmooth.options.reading import ShapeChoice

# In diagonals of the points' extent: how far ashore a point may lie, and how far out barriers count.
_FARTHEST_ASHORE, _REACH_OF_BARRIERS = 0.05, 3.0


@dataclass(frozen=True, eq=False)
class Obstacles:
    """The outline and the barriers, in the CRS of the points.

    `outline` is the area that paths stay within, or None for no limit. `land` is the union of the barriers
    that are polygons, and `lines` holds the others. A point may lie `tolerance` outside the water.
    """

    outline: shapely.Geometry | None
    land: shapely.Geometry
    lines: Shapes
    tolerance: float
    files: tuple[Path, ...]
    warnings: tuple[GeosmoothWarning, ...]

    @classmethod
    def read(cls, choice: ShapeChoice, x: Floats, y: Floats, crs: CRS | None, rules: Rules) -> Obstacles:
        """Read the layers around the points at `x` and `y`."""
        near = Extent.of(x, y, crs)
        warnings: list[GeosmoothWarning] = []
        outline, land, lines = None, shapely.Polygon(), np.empty(0, dtype=object)
        if choice.within is not None:
            shapes, warnings = read_lines_and_polygons(choice.within, "within", crs, near, rules)
            polygons = polygon_parts(shapes)
            if not len(polygons):
                raise InputError(
                    "`within` holds no polygons. Give the lake's or the valley's outline as a polygon."
                )
            outline = shapely.union_all(polygons)
        if choice.barriers is not None:
            shapes, of_barriers = read_lines_and_polygons(choice.barriers, "barriers", crs, near, rules)
            warnings += of_barriers
            if not (shapely.get_dimensions(shapes) > 0).any():
                raise InputError("`barriers` holds no lines or polygons.")
            surroundings = shapely.box(*near).buffer(_REACH_OF_BARRIERS * near.diagonal, join_style="mitre")
            shapes = shapes[shapely.intersects(shapes, surroundings)]
            land = shapely.union_all([land, *polygon_parts(shapes)])
            lines = shapes[shapely.get_dimensions(shapes) == 1]
        tolerance = _FARTHEST_ASHORE * near.diagonal
        files = source_paths(choice.within, choice.barriers)
        return cls(outline, land, lines, tolerance, files, tuple(warnings))

    def water_within(self, area: shapely.Geometry) -> shapely.Geometry:
        """Return the part of an area that lies within the outline and off the land."""
        return (area if self.outline is None else area.intersection(self.outline)).difference(self.land)

    def nearest_in_water(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the nearest place in the water to each of some places within the `tolerance` of it."""
        water = self.water_within(shapely.box(*Extent.of(x, y)).buffer(2 * self.tolerance))
        shapely.prepare(water)
        nearest = shapely.get_coordinates(shapely.shortest_line(water, shapely.points(x, y)))[::2]
        return nearest[:, 0], nearest[:, 1]

    def distances_ashore(self, x: Floats, y: Floats) -> Floats:
        """Return how far each place lies outside the water: zero within, infinity beyond the tolerance."""
        distances, known = np.full(len(x), np.inf), np.flatnonzero(np.isfinite(x) & np.isfinite(y))
        if not len(known):
            return distances
        water = self.water_within(shapely.box(*Extent.of(x[known], y[known])).buffer(2 * self.tolerance))
        is_wet = covers(water, x[known], y[known])
        distances[known[is_wet]] = 0
        dry = shapely.points(x[known[~is_wet]], y[known[~is_wet]])
        is_near = shapely.dwithin(water, dry, self.tolerance)
        distances[known[~is_wet][is_near]] = shapely.length(shapely.shortest_line(water, dry[is_near]))
        return distances


def read_lines_and_polygons(
    source: ShapeSource, option: str, crs: CRS | None, near: Extent, rules: Rules
) -> tuple[Shapes, list[GeosmoothWarning]]:
    """Return the single valid shapes of a layer in `crs`, and any warnings about it."""
    table, warnings = checked_shapes(source, option, crs, near, rules)
    shapes = np.asarray(table.geometry)
    # Repairing a polygon may leave stray lines, which are no barriers.
    is_line = shapely.get_dimensions(shapes) == 1
    parts = np.concatenate(
        [polygon_parts(shapes[~is_line]), shapely.get_parts(shapely.force_2d(shapes[is_line]))]
    )
    return shapes_in_crs(parts[~shapely.is_empty(parts)], table.crs, crs, near), warnings
