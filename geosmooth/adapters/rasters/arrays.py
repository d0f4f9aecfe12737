"""Finding where an xarray DataArray lies on the ground."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from rasterio.transform import Affine

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

USUAL_DIMENSIONS = (("y", "x"), ("lat", "lon"), ("latitude", "longitude"), ("northing", "easting"))
_MOST_UNEVEN = 0.02  # As a share of a step. Coordinates stored as float32 are never quite even.


def spatial_dimensions(source: Any, name: str) -> tuple[Hashable, Hashable]:
    """Return the y and x dimensions of a DataArray or Dataset: rioxarray's, or else those of usual names."""
    from rioxarray.exceptions import RioXarrayError  # The import adds `.rio`, and is slow.

    with suppress(RioXarrayError):
        return source.rio.y_dim, source.rio.x_dim
    dimensions = {str(dimension).lower(): dimension for dimension in source.dims}
    for y, x in USUAL_DIMENSIONS:
        if y in dimensions and x in dimensions:
            return dimensions[y], dimensions[x]
    raise InputError(
        f"Cannot place {name} on the ground: none of its dimensions ({', '.join(map(str, source.dims))}) is "
        "known as x or y. It needs x and y coordinates. "
        "Name them with .rio.set_spatial_dims(x_dim=..., y_dim=...)."
    )


def array_transform(band: xr.DataArray, name: str) -> Affine:
    """Return the affine transform of an array whose dimensions are y and x.

    Coordinates take precedence over a stored transform, which is stale after a selection.
    """
    if "xc" in band.coords and "yc" in band.coords and band.xc.ndim == 2 and min(band.shape) > 1:
        return _rotated_transform(band, name)
    stored = band.rio.transform() if not {"x", "y"} <= set(band.coords) else None
    if stored is not None and stored.is_identity:
        raise InputError(f"The x and y dimensions of {name} have no coordinates. Assign them.")
    if stored is not None:
        return stored
    (west, width), (north, height) = (_axis_of(band, axis, name) for axis in "xy")
    return Affine(width, 0, west, 0, height, north)


def _axis_of(band: xr.DataArray, axis: str, name: str) -> tuple[float, float]:
    from rioxarray.exceptions import RioXarrayError

    try:
        centres = band[axis].to_numpy().astype(np.float64)
        lone_step = band.rio.resolution()["xy".index(axis)] if len(centres) == 1 else np.nan
    except (RioXarrayError, ValueError, TypeError) as error:
        raise InputError(f"Cannot place {name} on the ground: {error}") from error
    return edge_and_step(centres, lone_step, axis, name)


def edge_and_step(centres: Floats, lone_step: float, axis: str, name: str) -> tuple[float, float]:
    """Return the outer edge of the first cell and the signed cell size. That of one cell is `lone_step`."""
    steps = np.diff(centres) if len(centres) > 1 else np.array([lone_step])
    if not np.ptp(steps) < _MOST_UNEVEN * np.abs(steps).max():
        raise InputError(f"The {axis} coordinates of {name} are not evenly spaced. Resample it first.")
    step = float((centres[-1] - centres[0]) / len(steps) or steps[0])
    return float(centres[0] - step / 2), step


def _rotated_transform(band: xr.DataArray, name: str) -> Affine:
    """Return the transform of a rotated raster, from the coordinates xc and yc that rioxarray gives it."""
    centres = np.array([band[axis].transpose("y", "x").to_numpy() for axis in ("xc", "yc")], dtype=np.float64)
    rows, columns = band.shape
    first = centres[:, 0, 0]
    across, down = (centres[:, 0, -1] - first) / (columns - 1), (centres[:, -1, 0] - first) / (rows - 1)
    middle = first + across * (columns // 2) + down * (rows // 2)
    if not np.hypot(*(middle - centres[:, rows // 2, columns // 2])) < _MOST_UNEVEN * np.hypot(*across):
        raise InputError(f"The cells of {name} are not evenly spaced. Resample it first.")
    corner = first - (across + down) / 2
    return Affine(across[0], down[0], corner[0], across[1], down[1], corner[1])
