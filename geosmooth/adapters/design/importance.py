"""Reading the target locations of a sampling design, and the importance weight of each."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geosmooth.adapters.areas.regions import cell_areas, centres_within, grid_over
from geosmooth.adapters.areas.shapes import OWN_FILE, area_in_crs, covers, has_polygons, vector_layer
from geosmooth.adapters.geometry.crs import Floats, reproject_near
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.points.points import PointOptions
from geosmooth.adapters.points.reading import read_points
from geosmooth.adapters.points.sources import is_raster
from geosmooth.adapters.rasters.raster import open_raster
from geosmooth.adapters.rasters.sampling import sample_raster
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import InputError, ParameterError

_MOST_PLACES = 20_000  # The limit on target locations with a weight above zero.


@dataclass(frozen=True, eq=False)
class WeightedTargets:
    """Target locations in the design's CRS, each with a weight above zero.

    `lacking` counts the input points that were left out for lack of a weight or of coordinates.
    """

    x: Floats
    y: Floats
    weights: Floats
    lacking: int


def read_importance(
    source: Any, field: str | None, area: shapely.Geometry, crs: CRS | None, count: int, reading: PointOptions
) -> WeightedTargets:
    """Return the locations at which the map should be accurate, with their weights.

    A point layer gives the locations itself. Otherwise they are the centres of about `count` cells in the
    area, weighted by the raster or the polygons in `source`, if any. `field` is the column of a layer's
    weights.
    """
    lacking = 0
    if field is not None and (source is None or is_raster(source)):
        raise ParameterError(
            "`importance_field` is a field of the `importance` layer. Give one, or leave it out."
        )
    if source is None or is_raster(source):
        x, y = centres_within(area, grid_over(area, crs, count))
        raster = None if source is None else open_raster(source, "importance raster")
        weights = cell_areas(y, crs) * (1 if raster is None else sample_raster(raster, x, y, crs, "nearest"))
    elif (table := vector_layer(source, "importance", None, OWN_FILE, reading.rules)) and has_polygons(table):
        x, y, weights = _grid_in_polygons(table, field, area, crs, count)
    else:
        points = read_points(source, reading.for_other_file("importance"))
        x, y = reproject_near(points.x, points.y, points.crs, crs, Extent(*area.bounds).middle_x)
        located = np.isfinite(x + y)
        weights = _weights_in_field(points.table, field) * located  # Zero where there is no location.
        lacking = int(np.isnan(weights + x + y).sum())
    if (weights < 0).any():
        raise InputError(
            f"Importance cannot be negative, and `importance` has {np.nanmin(weights):g}. Correct it."
        )
    kept = weights > 0
    if not 0 < kept.sum() <= _MOST_PLACES:
        raise InputError(
            f"`importance` has {kept.sum():,} places above zero for the area ({Extent(*area.bounds)}), and "
            f"needs from 1 to {_MOST_PLACES:,}. Check its values and its coordinate system."
        )
    return WeightedTargets(x[kept], y[kept], weights[kept], lacking)


def _weights_in_field(table: Table, field: str | None) -> Floats:
    if field is None:
        return np.ones(len(table.frame))
    return table.numbers(table.position(field, "`importance_field`"), ())


def _grid_in_polygons(
    table: Table, field: str | None, area: shapely.Geometry, crs: CRS | None, count: int
) -> tuple[Floats, Floats, Floats]:
    """Return x, y and weights for a grid over the polygons. Where they overlap, their weights add up."""
    weights = np.nan_to_num(_weights_in_field(table, field))
    weighted = [
        (area_in_crs(shape, table.crs, crs, Extent(*area.bounds)), weight)
        for shape, weight in zip(np.asarray(table.geometry), weights, strict=True)
        if weight
    ]
    area = area.intersection(shapely.union_all([shape for shape, _ in weighted]))
    if not area.area:
        return np.empty(0), np.empty(0), np.empty(0)
    x, y = centres_within(area, grid_over(area, crs, count))
    return x, y, cell_areas(y, crs) * sum(weight * covers(shape, x, y) for shape, weight in weighted)
