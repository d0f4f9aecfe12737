"""Measures of the terrain at three scales, derived from a DEM wherever they are asked for.

At each scale the DEM is smoothed by a Gaussian kernel that skips nodata. A wide kernel works on a coarser
copy of the DEM, whose cells are aligned with the DEM's corner. Every window is read with a margin that holds
the whole kernel, so a place gets the same measures in whichever tile it lies.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from pyproj import CRS
from rasterio.windows import Window
from scipy import ndimage

from geosmooth.adapters.geometry.crs import Floats, is_geographic
from geosmooth.adapters.geometry.ground import ground_jacobian
from geosmooth.adapters.rasters.raster import Raster, apply_affine
from geosmooth.adapters.rasters.sampling import by_block, sample_raster

# The kernels' standard deviations, in cells. The widest grows with the spacing of the points, up to a share
# of the DEM's size.
_FINEST, _LEAST_WIDEST, _WIDEST_IN_SPACINGS, _WIDEST_SHARE = 1.5, 12.0, 2.0, 0.1
_CELLS_PER_DEVIATION = 2.0  # A coarse copy keeps at least this many cells in a standard deviation.
_KERNEL_REACH, _VALLEY_REACH = 4.0, 2.0  # In standard deviations.
_CELLS_AT_ONCE = 1024  # The side of a window that is read to make a coarse copy.
_WINDOW = 512  # Places are handled in squares of this many coarse cells.
_MEASURES = ("position on the slope", "rise to the east", "rise to the north", "steepness")
_ABOVE_VALLEY = "height above the valley"


class _CoarseCopy:
    """The means of squares of `factor` x `factor` cells. They are computed on first use, block by block."""

    def __init__(self, dem: Raster, factor: int) -> None:
        self._dem, self.factor = dem, factor
        self._side = max(_CELLS_AT_ONCE // factor, 1)
        self._blocks: dict[tuple[int, int], Floats] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _CoarseCopy, (self._dem, self.factor)

    def read(self, top: int, left: int, bottom: int, right: int) -> Floats:
        """Return a window of coarse cells, with NaN for nodata and beyond the DEM."""
        if self.factor == 1:
            return self._of_dem(top, left, bottom, right)
        side, cells = self._side, np.empty((bottom - top, right - left))
        for row, column in product(
            range(top // side * side, bottom, side), range(left // side * side, right, side)
        ):
            rows = slice(max(row, top), min(row + side, bottom))
            columns = slice(max(column, left), min(column + side, right))
            part = self._block(row, column)[_shifted(rows, row), _shifted(columns, column)]
            cells[_shifted(rows, top), _shifted(columns, left)] = part
        return cells

    def _block(self, row: int, column: int) -> Floats:
        side, factor = self._side, self.factor
        if not (0 <= row * factor < self._dem.rows and 0 <= column * factor < self._dem.columns):
            return np.broadcast_to(np.nan, (side, side))
        if (row, column) not in self._blocks:
            corners = (factor * each for each in (row, column, row + side, column + side))
            squares = self._of_dem(*corners).reshape(side, factor, side, factor)
            counts = np.isfinite(squares).sum(axis=(1, 3))
            self._blocks[row, column] = np.nansum(squares, axis=(1, 3)) / np.where(counts, counts, np.nan)
        return self._blocks[row, column]

    def _of_dem(self, top: int, left: int, bottom: int, right: int) -> Floats:
        cells = np.full((bottom - top, right - left), np.nan)
        rows = slice(max(top, 0), min(bottom, self._dem.rows))
        columns = slice(max(left, 0), min(right, self._dem.columns))
        cells[_shifted(rows, top), _shifted(columns, left)] = self._dem.read(
            Window.from_slices(rows, columns)
        )
        return cells


def _shifted(span: slice, origin: int) -> slice:
    return slice(span.start - origin, span.stop - origin)


@dataclass(frozen=True, eq=False)
class _Scale:
    """One scale. `deviations` are the kernel's, down and across, in the cells of the coarse `copy`."""

    label: str
    copy: _CoarseCopy
    deviations: Floats
    has_valley: bool

    def at(self, dem: Raster, u: Floats, v: Floats) -> Floats:
        """Return rows for the smoothed height, its rise per cell across and down, and any valley floor."""
        factor = self.copy.factor
        found = np.full((4 if self.has_valley else 3, len(u)), np.nan)
        margin = math.ceil((_KERNEL_REACH + _VALLEY_REACH) * self.deviations.max()) + 5
        for rows in by_block(dem, u, v, _WINDOW * factor):
            places = np.array([v[rows], u[rows]]) / factor - 0.5
            low, high = np.floor(places.min(axis=1)) - margin, np.ceil(places.max(axis=1)) + margin
            layers = self._layers(self.copy.read(*map(int, np.r_[low, high])))
            # The quadratic B-spline has no creases along the cells' edges.
            places -= low[:, None]
            found[:, rows] = [
                ndimage.map_coordinates(each, places, order=2, prefilter=False) for each in layers
            ]
        return found

    def _layers(self, heights: Floats) -> list[Floats]:
        smooth = self._smoothed(heights)
        down, across = (np.gradient(smooth, self.copy.factor, axis=axis) for axis in (0, 1))
        if not self.has_valley:
            return [smooth, across, down]
        radii = _VALLEY_REACH * self.deviations
        rows, columns = np.ogrid[tuple(slice(-int(radius), int(radius) + 1) for radius in radii)]
        disc = (rows / radii[0]) ** 2 + (columns / radii[1]) ** 2 <= 1
        lowest = ndimage.minimum_filter(np.where(np.isnan(heights), np.inf, heights), footprint=disc)
        return [smooth, across, down, self._smoothed(lowest)]

    def _smoothed(self, heights: Floats) -> Floats:
        has_data = np.isfinite(heights)
        total, weight = (
            ndimage.gaussian_filter(each, self.deviations, truncate=_KERNEL_REACH)
            for each in (np.where(has_data, heights, 0), has_data.astype(np.float64))
        )
        return np.asarray(total / np.where(weight > 0, weight, np.nan))


class Terrain:
    """The terrain measures of a DEM, at scales that suit the points `x`, `y` in `crs`.

    The kernels are round on the ground in the middle of the points.
    """

    def __init__(self, dem: Raster, x: Floats, y: Floats, crs: CRS | None) -> None:
        self._dem = dem
        u, v = dem.positions(x, y, crs)
        on_dem = np.concatenate([*by_block(dem, u, v)])
        u, v = u[on_dem], v[on_dem]
        middle = apply_affine(dem.transform, np.median(u, keepdims=True), np.median(v, keepdims=True))
        # Its columns are the steps east and north that one cell across, and one cell down, make.
        self._steps = ground_jacobian(*middle, dem.crs)[0] @ np.reshape(dem.transform, (3, 3))[:2, :2]
        self._middle_y = float(middle[1][0])
        sides = np.linalg.norm(self._steps, axis=0)[::-1]
        cell = float(np.sqrt(sides.prod()))
        spacing = np.sqrt(np.ptp(u) * np.ptp(v) / len(np.unique(u + 1j * v)))
        widest = min(_WIDEST_IN_SPACINGS * spacing, _WIDEST_SHARE * max(dem.rows, dem.columns))
        unit = "" if dem.crs is None else " m" if is_geographic(dem.crs) else f" {_unit_of(dem.crs)}"
        self._scales = []
        for deviation in np.geomspace(_FINEST, max(widest, _LEAST_WIDEST), 3).round(1):
            factor = max(int(deviation / _CELLS_PER_DEVIATION), 1)
            label = f"{float(f'{deviation * cell:.2g}'):,.10g}{unit}"
            deviations = deviation / factor * np.clip(cell / sides, 0.5, 2)
            self._scales.append(_Scale(label, _CoarseCopy(dem, factor), deviations, deviation > _FINEST))

    @property
    def names(self) -> list[str]:
        """The name of each column of `at`."""
        return [
            f"{measure} ({scale.label})"
            for scale in self._scales
            for measure in ((*_MEASURES, _ABOVE_VALLEY) if scale.has_valley else _MEASURES)
        ]

    def at(self, x: Floats, y: Floats, crs: CRS | None) -> Floats:
        """Return a column for each measure. Where the DEM has no data, the terrain counts as flat."""
        dem = self._dem
        u, v = dem.positions(x, y, crs)
        heights = sample_raster(dem, x, y, crs, "bilinear")
        to_ground, columns = np.linalg.inv(self._steps.T), []
        for scale in self._scales:
            smooth, across, down, *valley = scale.at(dem, u, v)
            east, north = to_ground @ [across, down]
            east *= self._narrowing(u, v)
            columns += [heights - smooth, east, north, np.hypot(east, north)]
            columns += [heights - floor for floor in valley]
        return np.where(np.isnan(heights)[:, None], 0, np.nan_to_num(np.column_stack(columns)))

    def _narrowing(self, u: Floats, v: Floats) -> Floats | float:
        """Return how many times narrower than in the middle of the points the cells of a lon/lat DEM are."""
        if not is_geographic(self._dem.crs):
            return 1.0
        latitudes = np.clip(apply_affine(self._dem.transform, u, v)[1], -89, 89)
        return np.asarray(np.cos(np.radians(self._middle_y)) / np.cos(np.radians(latitudes)))


def _unit_of(crs: CRS) -> str:
    name = crs.axis_info[0].unit_name
    return "m" if name == "metre" else name
