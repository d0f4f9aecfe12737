"""Asking when two coordinate systems can be matched only roughly, because their datums differ."""

from __future__ import annotations

import re
from contextlib import suppress

from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from geosmooth.adapters.geometry.crs import crs_label, is_geographic, same_crs
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.rules import Rules
from geosmooth.errors import CRSWarning

_WGS84_AXES = (6378137.0, 6356752.314)  # The semi-major and semi-minor axes, in metres.
# On a survey that is so wide, in degrees or else in the CRS's unit, a datum's shift is under a cell or two.
_WIDE_IN_DEGREES, _WIDE = 2.0, 200_000.0


def datum_warnings(
    name: str, other: CRS | None, crs: CRS | None, area: Extent, rules: Rules
) -> list[CRSWarning]:
    """Stop if PROJ knows no shift between the two datums, unless it is accepted or too small to matter.

    `other` is the CRS of the input called `name`. `area` is the location of the data, in `crs`.
    """
    if other is None or crs is None or same_crs(other, crs) or (_is_global(other) and _is_global(crs)):
        return []
    if _may_share_a_datum(other, crs):
        return []
    # PROJ chooses its transformation by place, and reports only the one that it used last.
    transformer = Transformer.from_crs(crs.to_2d(), other.to_2d(), always_xy=True)
    transformer.transform(area.middle_x, area.middle_y)
    with suppress(ProjError):
        transformer = transformer.get_last_used_operation()
    if "ballpark geographic offset" not in transformer.description.lower():
        return []
    question = (
        f"{name} is in {crs_label(other)} and the points are in {crs_label(crs)}, between whose datums no "
        "shift is known, so they may lie hundreds of metres apart. Correct `crs`, or reproject one input "
        "with a datum transformation of your choice."
    )
    if max(area.width, area.height) > (_WIDE_IN_DEGREES if is_geographic(crs) else _WIDE):
        return [CRSWarning(f"{question} On so wide a map, that is about a cell.")]
    return list(map(CRSWarning, rules.ask("datums", question, "To go on without a shift")))


def _may_share_a_datum(first: CRS, second: CRS) -> bool:
    """Return whether one CRS names only the other's ellipsoid, as one written as a PROJ string does."""
    if first.ellipsoid is None or second.ellipsoid is None or first.datum is None or second.datum is None:
        return False
    is_unnamed = any(
        re.search("(?i)unknown|not.specified", each.name) for each in (first.datum, second.datum)
    )
    return is_unnamed and abs(first.ellipsoid.semi_minor_metre - second.ellipsoid.semi_minor_metre) < 1


def _is_global(crs: CRS) -> bool:
    """Return whether the CRS needs no datum shift to match WGS 84.

    Datums on the ellipsoid of WGS 84 agree within metres, and by custom a sphere uses the same latitudes.
    """
    if crs.ellipsoid is None:
        return False
    major, minor = crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre
    return major == minor or (major, round(minor, 3)) == _WGS84_AXES
