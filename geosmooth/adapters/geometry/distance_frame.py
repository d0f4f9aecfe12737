"""Converting map coordinates to Cartesian coordinates in which distances are Euclidean.

Projected coordinates are used as they are. Longitude and latitude are converted to metres: by a local
stereographic projection for a small region, and otherwise to 3D geocentric coordinates, in which distances
are chords through the earth.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pyproj import CRS, Transformer

from geosmooth.adapters.geometry.crs import Floats, degrees_per_unit, on_arrays

# Within this radius, in metres, a balanced stereographic projection keeps distances to 0.2%.
_LARGEST_LOCAL_RADIUS = 800e3


@dataclass(frozen=True, eq=False)
class DistanceFrame:
    """The Cartesian coordinate system, of two or three `dimensions`, in which distances are measured.

    `unit` names the unit of distance, and `description` is "planar", "local stereographic" or "chordal".
    `projection` converts longitude and latitude, and is None for planar coordinates. `degrees` is the number
    of degrees in one unit of the CRS. `unfold` takes flat coordinates to three dimensions in which distances
    go round barriers, or to two that follow a river.
    """

    unit: str
    description: str
    projection: Transformer | None = None
    degrees: float = 1.0
    dimensions: int = 2
    unfold: Callable[[Floats], Floats] | None = None

    @property
    def is_planar(self) -> bool:
        """Whether the frame's coordinates are simply x and y."""
        return self.projection is None and self.unfold is None

    def unfolded_by(self, unfold: Callable[[Floats], Floats]) -> DistanceFrame:
        """Return the frame in which distances go round barriers. It has no `unplace`."""
        return replace(self, description="round the barriers", dimensions=3, unfold=unfold)

    def straightened_by(self, channel: Callable[[Floats], Floats]) -> DistanceFrame:
        """Return the frame whose axes run along and across a river. It has no `unplace`."""
        return replace(self, description="along the channel", unfold=channel)

    @property
    def flat(self) -> DistanceFrame:
        """The frame before any unfolding."""
        return self if self.unfold is None else replace(self, dimensions=2, unfold=None)

    @classmethod
    def around(cls, x: Floats, y: Floats, crs: CRS | None) -> DistanceFrame:
        """Return the frame that suits these points."""
        if crs is None or crs.ellipsoid is None or not crs.is_geographic:
            return cls(crs.axis_info[0].unit_name if crs else "coordinate unit", "planar")
        radius = crs.ellipsoid.semi_major_metre
        degrees = degrees_per_unit(crs)
        ellipsoid = f"+a={radius} +b={crs.ellipsoid.semi_minor_metre}"
        lon, lat = np.radians(x * degrees), np.radians(y * degrees)
        # Longitudes are counted from the points' mean meridian, so that the frame follows the points.
        meridian = np.arctan2(np.sin(lon).sum(), np.cos(lon).sum())
        lon = lon - meridian
        directions = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        middle = (directions.min(axis=1) + directions.max(axis=1)) / 2
        spread = float(np.linalg.norm(directions - middle[:, None], axis=0).max())
        if spread * radius > _LARGEST_LOCAL_RADIUS:
            return cls("metre", "chordal", Transformer.from_pipeline(f"+proj=cart {ellipsoid}"), degrees, 3)
        lon_0 = np.degrees(meridian + np.arctan2(middle[1], middle[0]))
        lat_0 = np.degrees(np.arctan2(middle[2], np.hypot(middle[0], middle[1])))
        # The scale grows by spread^2 / 4 from the centre to the rim; half of that is taken off everywhere.
        local = f"+proj=sterea +lon_0={lon_0} +lat_0={lat_0} +k_0={1 - spread**2 / 8} {ellipsoid}"
        return cls("metre", "local stereographic", Transformer.from_pipeline(local), degrees)

    def unplace(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Return the x and y of rows of frame coordinates. This undoes `place`."""
        if self.projection is None:
            return coordinates[:, 0], coordinates[:, 1]
        x, y, *_ = on_arrays(partial(self.projection.transform, direction="INVERSE"), *coordinates.T)
        return x / self.degrees, y / self.degrees

    def place(self, x: Floats, y: Floats) -> Floats:
        """Return a row of frame coordinates for each point. A point off the earth is not finite."""
        if self.unfold is not None:
            return self.unfold(self.flat.place(x, y))
        if self.projection is None:
            return np.column_stack([x, y])
        axes = [x * self.degrees, y * self.degrees, np.zeros(len(x))][: self.dimensions]
        return np.column_stack(on_arrays(self.projection.transform, *axes))
