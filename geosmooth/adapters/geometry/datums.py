"""Warning when two coordinate systems can be matched only roughly, because their datums differ."""

from __future__ import annotations

from contextlib import suppress

from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from geosmooth.adapters.geometry.crs import crs_label, same_crs
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.errors import CRSWarning

_WGS84_AXES = (6378137.0, 6356752.314)  # The semi-major and semi-minor axes, in metres.


def datum_warnings(name: str, other: CRS | None, crs: CRS | None, area: Extent) -> list[CRSWarning]:
    """Return a warning if PROJ knows no shift between the two datums, and so ignores their difference.

    `other` is the CRS of the input called `name`. `area` is the location of the data, in `crs`.
    """
    if other is None or crs is None or same_crs(other, crs) or (_is_global(other) and _is_global(crs)):
        return []
    # PROJ chooses its transformation by place, and reports only the one that it used last.
    transformer = Transformer.from_crs(crs.to_2d(), other.to_2d(), always_xy=True)
    transformer.transform(area.middle_x, area.middle_y)
    with suppress(ProjError):
        transformer = transformer.get_last_used_operation()
    if "ballpark geographic offset" not in transformer.description.lower():
        return []
    return [
        CRSWarning(
            f"{name} is in {crs_label(other)}, and the points are in {crs_label(crs)}. No shift between "
            "their datums is known here, so they may lie hundreds of metres apart. Check both coordinate "
            "systems, or reproject one input with a datum transformation of your choice."
        )
    ]


def _is_global(crs: CRS) -> bool:
    """Return whether the CRS needs no datum shift to match WGS 84.

    Datums on the ellipsoid of WGS 84 agree within metres, and by custom a sphere uses the same latitudes.
    """
    if crs.ellipsoid is None:
        return False
    major, minor = crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre
    return major == minor or (major, round(minor, 3)) == _WGS84_AXES
