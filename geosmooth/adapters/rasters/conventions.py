"""What the CF conventions say of a variable's stored numbers: which are valid, and how they are packed."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from geosmooth.adapters.geometry.crs import Floats

_DEGREES_EAST = re.compile(r"(?i)degrees?_?e(ast)?")
_LARGEST = 1e30  # The ends of float32's range mean nodata even where a file does not declare them.


def is_longitude_unit(unit: object) -> bool:
    return bool(_DEGREES_EAST.fullmatch(str(unit)))


def _numbers(attribute: Any) -> list[float]:
    """Return the numbers of an attribute, which GDAL gives as text such as "{0,1000}"."""
    if isinstance(attribute, str):
        return list(map(float, re.findall(r"[-+]?\.?\d[\d.]*(?:[eE][-+]?\d+)?", attribute)))
    return [] if attribute is None else np.ravel(attribute).astype(np.float64).tolist()


@dataclass(frozen=True)
class Packing:
    """Stored numbers are `missing`, or outside the range from `lowest` to `highest`, or else to be scaled."""

    missing: tuple[float, ...] = ()
    lowest: float = -_LARGEST
    highest: float = _LARGEST
    scale: float = 1.0
    offset: float = 0.0

    @classmethod
    def of(cls, attributes: Mapping[str, Any], nodata: float | None, scale: float, offset: float) -> Packing:
        missing = [*_numbers(attributes.get("missing_value")), *_numbers(nodata)]
        ends = _numbers(attributes.get("valid_range"))
        lowest = max([-_LARGEST, *ends[:1], *_numbers(attributes.get("valid_min"))])
        highest = min([_LARGEST, *ends[1:], *_numbers(attributes.get("valid_max"))])
        with np.errstate(over="ignore"):  # A code has other last digits in single precision.
            return cls((*missing, *np.array(missing, np.float32).tolist()), lowest, highest, scale, offset)

    @classmethod
    def of_array(cls, array: Any, nodata: float | None) -> Packing:
        """Return the packing of a DataArray, whose attributes outlast arithmetic that makes them false."""
        attributes, encoding = array.attrs, array.encoding
        scale, offset = attributes.get("scale_factor", 1.0), attributes.get("add_offset", 0.0)
        if "scale_factor" in encoding or "add_offset" in encoding:
            # xarray has unpacked the numbers, but not their valid range.
            stored = cls.of(
                attributes, None, encoding.get("scale_factor", 1.0), encoding.get("add_offset", 0.0)
            )
            ends = np.sort(
                np.array([stored.lowest - 0.5, stored.highest + 0.5]) * stored.scale + stored.offset
            )
            return cls(tuple(_numbers(nodata)), *ends.clip(-_LARGEST, _LARGEST))
        # Arithmetic drops the encoding. Packed numbers are whole, even after a mask has made floats of them.
        is_as_stored = array.dtype.kind in "iu" or "dtype" in encoding or "rasterio_dtype" in encoding
        is_described = (scale, offset) != (1, 0) or any(name.startswith("valid_") for name in attributes)
        if is_as_stored or not is_described or not (array % 1 > 0).any():
            return cls.of(attributes, nodata, scale, offset)
        return cls(tuple(_numbers(nodata)))

    def true_values(self, stored: Floats) -> Floats:
        """Return the numbers in their true unit, with NaN for no data."""
        is_invalid = (stored < self.lowest) | (stored > self.highest) | (np.abs(stored) >= _LARGEST)
        for code in set(self.missing):
            is_invalid |= stored == code
        values = stored * self.scale
        values += self.offset
        values[is_invalid] = np.nan
        return values


def is_invalid(array: Any) -> Any:
    """Flag the numbers of a DataArray that its attributes declare to be no data."""
    if array.dtype.kind not in "iuf":
        return array.isnull()
    return array.copy(
        data=np.isnan(Packing.of_array(array, None).true_values(array.to_numpy().astype(float)))
    )
