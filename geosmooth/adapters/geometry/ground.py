"""True distances and directions on the ground, which a map's coordinates distort."""

from __future__ import annotations

import numpy as np
from pyproj import CRS

from geosmooth.adapters.geometry.crs import (
    METRES_PER_DEGREE,
    Floats,
    degrees_per_unit,
    metres_per_distance_unit,
    on_arrays,
    reproject,
)
from geosmooth.adapters.geometry.distance_frame import DistanceFrame

_STEP_IN_METRES = 1.0  # The step of the finite differences.


def ground_jacobian(x: Floats, y: Floats, crs: CRS | None) -> Floats:
    """Return a 2 x 2 matrix for each place: how far a unit of x or y (columns) goes east and north (rows).

    Distances are in the unit of a projected CRS, and otherwise in metres. Coordinates that are not tied to
    the earth are taken to run east and north.
    """
    geographic = _geographic_crs(crs)
    ellipsoid = None if geographic is None else geographic.get_geod()
    if crs is None or geographic is None or ellipsoid is None:
        return np.broadcast_to(np.eye(2), (len(x), 2, 2))
    step = _step(crs)
    jacobian = np.empty((len(x), 2, 2))
    start, *ends = (
        np.array(reproject(*place, crs, geographic)) * degrees_per_unit(geographic)
        for place in ((x, y), (x + step, y), (x, y + step))
    )
    for axis, end in enumerate(ends):
        azimuth, _, metres = on_arrays(ellipsoid.inv, *start, *end)
        distance = metres / metres_per_distance_unit(crs) / step
        jacobian[:, 0, axis] = distance * np.sin(np.radians(azimuth))
        jacobian[:, 1, axis] = distance * np.cos(np.radians(azimuth))
    return jacobian


def ground_gradient(along_x: Floats, along_y: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
    """Turn a surface's change for a unit of x and of y into its slopes towards true east and north."""
    (east_x, east_y), (north_x, north_y) = np.moveaxis(jacobian, (-2, -1), (0, 1))
    determinant = east_x * north_y - east_y * north_x
    with np.errstate(invalid="ignore", divide="ignore"):  # At a pole, and beyond the edge of the earth.
        return (
            (along_x * north_y - along_y * north_x) / determinant,
            (along_y * east_x - along_x * east_y) / determinant,
        )


def frame_gradient_on_ground(
    gradient: Floats, x: Floats, y: Floats, crs: CRS | None, frame: DistanceFrame
) -> tuple[Floats, Floats]:
    """Turn a gradient along the axes of the frame into slopes towards true east and north."""
    if frame.projection is None or crs is None:
        return ground_gradient(gradient[:, 0], gradient[:, 1], ground_jacobian(x, y, crs))
    step, here = _step(crs), frame.place(x, y)
    along_x, along_y = (
        (gradient * (frame.place(*moved) - here)).sum(axis=1) / step
        for moved in ((x + step, y), (x, y + step))
    )
    return ground_gradient(along_x, along_y, ground_jacobian(x, y, crs))


def _step(crs: CRS) -> float:
    """Return the step of the finite differences, in the unit of the CRS."""
    return _STEP_IN_METRES / (METRES_PER_DEGREE if crs.is_geographic else metres_per_distance_unit(crs))


def _geographic_crs(crs: CRS | None) -> CRS | None:
    """Return the underlying geographic CRS whose north is true north, unlike that of a rotated pole."""
    geographic = None if crs is None else crs.geodetic_crs
    while geographic is not None and geographic.is_derived:
        geographic = geographic.source_crs
    return geographic
