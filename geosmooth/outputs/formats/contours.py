"""Contour lines, and the bands between them, traced tile by tile.

The work is done in cells from the raster's north-west corner. The values run on for one cell beyond the
mapped cells, and the results are then cut at their outline, so that they reach the very edge of the map.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product

import contourpy
import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio import features
from rasterio.transform import Affine

from geosmooth.adapters.geometry.grid import Grid

_TILE = 512
_CRUMB = 4  # In cells: the area of the smallest ring, and the length of the shortest line.
_DECIMALS = 7  # Of a cell. Two tiles then agree on the vertices that they share.
Shapes = NDArray[np.object_]


class Tracer:
    """Traces rising `levels` through `cells`, which may be a file that is mapped into memory.

    A cell that equals a level counts as above it.
    """

    def __init__(self, grid: Grid, cells: np.ndarray, levels: Sequence[float]) -> None:
        self._grid, self._crumb = grid, min(_CRUMB, min(cells.shape) / _CRUMB)
        self._mapped: list[shapely.Geometry] = []
        self._lines: list[list[shapely.Geometry]] = [[] for _ in levels]
        self._bands: list[list[shapely.Geometry]] = [[] for _ in range(len(levels) + 1)]
        least_gap = np.diff(levels).min() if len(levels) > 1 else 0.0
        lowered = np.nextafter(np.array(levels, dtype=float) - 1e-6 * least_gap, -np.inf)
        for top, left in product(range(-1, grid.rows, _TILE), range(-1, grid.columns, _TILE)):
            self._add_tile(_window(cells, top - 1, left - 1), top, left, lowered)

    def _add_tile(self, window: np.ndarray, top: int, left: int, levels: np.ndarray) -> None:
        """Trace a tile whose first cell is at `top` and `left`. Its `window` has a margin of one cell."""
        values = _run_on(window)
        if np.isnan(values).all():
            return
        self._mapped += outlines(np.isfinite(window[1:-2, 1:-2]), Affine.translation(left, top)).values()
        x, y = left + 0.5 + np.arange(values.shape[1]), top + 0.5 + np.arange(values.shape[0])
        tracer = contourpy.contour_generator(
            x, y, values, line_type="Separate", fill_type="OuterOffset", corner_mask=False
        )
        first, last = np.searchsorted(levels, [np.nanmin(values), np.nanmax(values)])
        edges = np.r_[-np.inf, levels, np.inf]
        for band in range(first, last + 1):
            for points, offsets in zip(*tracer.filled(edges[band], edges[band + 1]), strict=True):
                shell, *holes = np.split(np.round(points, _DECIMALS), offsets[1:-1])
                self._bands[band].append(shapely.Polygon(shell, holes))
        for level in range(first, last):
            lines = tracer.lines(levels[level])
            self._lines[level] += [shapely.linestrings(np.asarray(line).round(_DECIMALS)) for line in lines]

    @cached_property
    def _outline(self) -> shapely.Geometry:
        outline = shapely.union_all(self._mapped)
        shapely.prepare(outline)
        return outline

    def _clipped(self, shapes: Shapes) -> Shapes:
        is_inside = shapely.contains(self._outline, shapes)
        return np.r_[shapes[is_inside], shapely.intersection(shapes[~is_inside], self._outline)]

    def lines(self) -> list[shapely.MultiLineString]:
        """Return the lines of each level."""
        found = []
        for pieces in self._lines:
            lines = _merged(pieces)
            is_crumb = [line.is_closed and self._is_crumb(line) for line in lines]
            lines = _merged(list(_parts(self._clipped(lines[~np.array(is_crumb, dtype=bool)]), 1)))
            found.append(
                self._placed(shapely.MultiLineString(list(lines[shapely.length(lines) >= self._crumb])))
            )
        return found

    def bands(self) -> list[shapely.MultiPolygon]:
        """Return the polygons below the first level, between each two levels, and above the last."""
        joined = [
            _parts(shapely.union_all(_parts(shapely.make_valid(np.array(pieces, dtype=object)), 2)), 2)
            for pieces in self._bands
        ]
        holes = (ring for polygons in joined for polygon in polygons for ring in polygon.interiors)
        crumbs = shapely.STRtree([shapely.Polygon(ring) for ring in holes if self._is_crumb(ring)])
        found = []
        for polygons in joined:
            in_crumbs = crumbs.query(shapely.point_on_surface(polygons), "within")[0]
            filled = [
                shapely.Polygon(each.exterior, [ring for ring in each.interiors if not self._is_crumb(ring)])
                for each in np.delete(polygons, in_crumbs)
            ]
            placed = self._placed(shapely.MultiPolygon(list(_parts(self._clipped(np.array(filled)), 2))))
            found.append(shapely.MultiPolygon(list(_parts(shapely.make_valid(placed), 2))))
        return found

    def _is_crumb(self, ring: shapely.LineString) -> bool:
        corners = shapely.get_coordinates(ring)
        return len(corners) < 4 or bool(shapely.polygons(corners).area < self._crumb)

    def _placed(self, shape: shapely.Geometry) -> shapely.Geometry:
        grid = self._grid
        origin, sides = (grid.west, grid.north), (grid.cell_width, -grid.cell_height)
        return shapely.transform(shape, lambda corners: origin + corners * sides)


def outlines(labels: np.ndarray, transform: Affine) -> dict[int, shapely.MultiPolygon]:
    """Return the area of the cells that have each label above zero."""
    by_label: dict[int, list[shapely.Polygon]] = {}
    for shape, label in features.shapes(labels.astype(np.uint8), labels > 0, transform=transform):
        by_label.setdefault(int(label), []).append(shapely.geometry.shape(shape))
    return {label: shapely.MultiPolygon(parts) for label, parts in sorted(by_label.items())}


def _parts(shapes: Shapes | shapely.Geometry, dimensions: int) -> Shapes:
    """Return the single lines or polygons among some shapes, which may be collections of multiple ones."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return parts[(shapely.get_dimensions(parts) == dimensions) & ~shapely.is_empty(parts)]


def _merged(pieces: list[shapely.Geometry]) -> Shapes:
    return np.asarray(shapely.get_parts(shapely.line_merge(shapely.MultiLineString(pieces), directed=True)))


def _window(cells: np.ndarray, top: int, left: int) -> np.ndarray:
    """Return a tile with its margins and the first cells of the next, with NaN beyond the raster."""
    slices, margins = [], []
    for start, size in zip((top, left), cells.shape, strict=True):
        stop = min(start + _TILE + 3, size + 2)
        slices.append(slice(max(start, 0), stop))
        margins.append((max(-start, 0), max(stop - size, 0)))
    return np.pad(cells[tuple(slices)].astype(float), margins, constant_values=np.nan)


def _run_on(window: np.ndarray) -> np.ndarray:
    """Return the window without its margin. An empty cell takes the mean of any neighbours."""
    values = window[1:-1, 1:-1].copy()
    rows, columns = np.nonzero(np.isnan(values))
    around = np.array(list(_neighbours(window, rows, columns)))
    with np.errstate(invalid="ignore"):
        values[rows, columns] = np.nansum(around, axis=0) / np.isfinite(around).sum(axis=0)
    return values


def _neighbours(window: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> Iterator[np.ndarray]:
    return (window[rows + down, columns + across] for down, across in product(range(3), repeat=2))
