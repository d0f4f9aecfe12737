"""Reading the CRS and height unit of LAS files, and reconciling them across several tiles."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pyproj import CRS
from pyproj.crs import CompoundCRS
from pyproj.exceptions import CRSError

from geosmooth.adapters.geometry.crs import crs_label, declared_crs, metres_per_distance_unit, same_crs
from geosmooth.adapters.lidar.geokeys import DIRECTORY_TAG, DOUBLES_TAG, TEXT_TAG, GeoKeys
from geosmooth.adapters.rules import Rules
from geosmooth.errors import InputError

_WKT_RECORD = 2112  # The id of the LAS record that holds the CRS as well-known text.


@dataclass(frozen=True)
class Reference:
    """The spatial reference that a file states. `height_unit` is a name and a length in metres."""

    crs: CRS | None
    height_unit: tuple[str, float] | None = None
    height_datum: str | None = None

    @property
    def has_own_height_unit(self) -> bool:
        """Whether heights are in another unit than distances."""
        if self.crs is None or self.height_unit is None:
            return False
        return not math.isclose(self.height_unit[1], metres_per_distance_unit(self.crs))


@dataclass(frozen=True)
class SharedReference:
    """The spatial reference of all tiles. `height_factors` convert each tile's heights to one unit."""

    crs: CRS | None
    height_factors: dict[Path, float]
    notes: tuple[str, ...]


def reference_of(header: Any) -> Reference:
    """Return the spatial reference in a laspy header: from its WKT, or else from its GeoTIFF keys."""
    records = {
        record.record_id: bytes(record.record_data_bytes())
        for record in (*header.vlrs, *(header.evlrs or ()))
        if record.user_id == "LASF_Projection"
    }
    keys = GeoKeys(*(records.get(tag, b"") for tag in (DIRECTORY_TAG, DOUBLES_TAG, TEXT_TAG)))
    with suppress(CRSError):
        wkt = records.get(_WKT_RECORD, b"").strip(b"\0 ").decode(errors="replace")
        if crs := declared_crs(wkt):
            return Reference(crs, _height_unit(crs) or keys.vertical_unit(), _height_datum(crs))
    crs = keys.crs() if keys.directory else None
    if crs is None:
        return Reference(None, keys.vertical_unit())
    unit = keys.vertical_unit() or _height_unit(crs)
    horizontal = Reference(_as_registered(crs.to_2d()), unit, _height_datum(crs))
    if horizontal.crs is None or unit is None or not horizontal.has_own_height_unit:
        return horizontal
    # The height unit goes into a compound CRS, from which the calculation of slopes reads it.
    datum = (horizontal.height_datum or "unknown").replace('"', "")
    heights = f'VERT_CS["height ({unit[0]})",VERT_DATUM["{datum}",2005],UNIT["{unit[0]}",{unit[1]!r}]]'
    compound = CompoundCRS(f"{horizontal.crs.name} + height ({unit[0]})", [horizontal.crs, heights])
    return replace(horizontal, crs=CRS.from_wkt(compound.to_wkt()))


def _as_registered(crs: CRS) -> CRS:
    """Return the EPSG definition of the CRS if one matches, or else the CRS itself."""
    code = crs.to_epsg(min_confidence=90)
    return crs if code is None else CRS.from_epsg(code)


def _height_unit(crs: CRS) -> tuple[str, float] | None:
    axes = crs.axis_info
    return (axes[2].unit_name, axes[2].unit_conversion_factor) if len(axes) > 2 else None


def _height_datum(crs: CRS) -> str | None:
    if not crs.is_compound:
        return "the ellipsoid" if len(crs.axis_info) > 2 else None
    datum = crs.sub_crs_list[-1].datum
    return None if datum is None or datum.name.lower() == "unknown" else datum.name


def shared_reference(tiles: Mapping[Path, Reference], rules: Rules) -> SharedReference:
    """Choose one CRS and height unit for the tiles. Raise InputError if their horizontal CRS differ."""
    with_crs = {path: tile for path, tile in tiles.items() if tile.crs is not None}
    _require_same_crs({path.name: tile.crs for path, tile in with_crs.items() if tile.crs is not None})
    # A tile whose heights are in the unit of its distances sets the unit, whatever the order of the files.
    lead_tile = min(
        with_crs or tiles, key=lambda path: (tiles[path].height_unit is None, tiles[path].has_own_height_unit)
    )
    chosen = tiles[lead_tile]
    notes = []
    if with_crs and (without_crs := [path for path in tiles if path not in with_crs]):
        notes.append(f"{without_crs[0].name} has no CRS, and was taken to share that of {lead_tile.name}.")
    factors = {}
    if chosen.height_unit is not None:
        unit, metres = chosen.height_unit
        factors = {path: tile.height_unit[1] / metres for path, tile in tiles.items() if tile.height_unit}
        if converted := [path for path, factor in factors.items() if not math.isclose(factor, 1)]:
            notes.append(
                f"The tiles differ in their unit of height. The heights of {_listed(converted)} were "
                f"converted to that of {lead_tile.name}: {unit}."
            )
        unstated = [path for path in with_crs if path not in factors]
        if unstated and (converted or chosen.has_own_height_unit):
            question = f"No unit of height is stated in {_listed(unstated)}, and the others use several."
            notes += rules.ask(
                "units", f"{question} Map it apart.", f"To take its heights in the unit {unit}"
            )
    datums = {tile.height_datum: path for path, tile in tiles.items() if tile.height_datum}
    if len(datums) > 1:
        listed = ", ".join(f"{path.name} from {datum}" for datum, path in datums.items())
        question = (
            f"The tiles count heights from different datums: {listed}. Map them apart, or convert them."
        )
        notes += rules.ask("datums", question, "To accept steps between the tiles")
    return SharedReference(chosen.crs, factors, tuple(notes))


def _require_same_crs(systems: Mapping[str, CRS]) -> None:
    for name, crs in systems.items():
        first, first_crs = next(iter(systems.items()))
        if not same_crs(first_crs, crs):
            raise InputError(
                f"The tiles differ in their coordinate system: {first} is in {crs_label(first_crs)}, and "
                f"{name} in {crs_label(crs)}. Map them apart, or reproject them first."
            )


def _listed(paths: list[Path]) -> str:
    """Return the first file's name, and how many more there are."""
    return paths[0].name if len(paths) == 1 else f"{paths[0].name} and {len(paths) - 1} more"
