"""Bounding boxes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from pyproj import CRS

from geosmooth.adapters.geometry.crs import Floats, degrees_per_unit, reproject


class Extent(NamedTuple):
    """A bounding box, in the coordinates of a CRS."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def of(cls, x: Floats, y: Floats, crs: CRS | None = None) -> Extent:
        """Return the box around the finite points, or a box of NaN if there are none.

        With a geographic `crs`, a box across the antimeridian runs on past 180 degrees.
        """
        finite = np.isfinite(x) & np.isfinite(y)
        x, y = x[finite], y[finite]
        if not len(x):
            return cls(np.nan, np.nan, np.nan, np.nan)
        west, east = x.min(), x.max()
        if crs is not None and crs.is_geographic and east - west > 180 / degrees_per_unit(crs):
            full_circle = 360 / degrees_per_unit(crs)
            ordered = np.unique(x)
            widest_gap = int(np.argmax(np.diff(ordered)))
            if ordered[widest_gap + 1] - ordered[widest_gap] > full_circle / 2:
                shift = full_circle if ordered[widest_gap + 1] > full_circle / 2 else 0
                west, east = ordered[widest_gap + 1] - shift, ordered[widest_gap] + full_circle - shift
        return cls(float(west), float(y.min()), float(east), float(y.max()))

    @property
    def width(self) -> float:
        return self.east - self.west

    @property
    def height(self) -> float:
        return self.north - self.south

    @property
    def middle_x(self) -> float:
        return (self.west + self.east) / 2

    @property
    def middle_y(self) -> float:
        return (self.south + self.north) / 2

    @property
    def diagonal(self) -> float:
        return float(np.hypot(self.width, self.height))

    def reprojected(self, source: CRS | None, target: CRS | None) -> Extent:
        """Return the box in `target` around a lattice of points that covers this box."""
        x, y = np.meshgrid(np.linspace(self.west, self.east, 41), np.linspace(self.south, self.north, 41))
        return Extent.of(*reproject(x.ravel(), y.ravel(), source, target), target)

    def __str__(self) -> str:
        return f"x {self.west:.8g} to {self.east:.8g}, y {self.south:.8g} to {self.north:.8g}"
