"""Bring the values to one unit, where a column gives the unit of each row."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.points.companions import (
    columns_named,
    companion,
    is_about,
    is_about_samples,
    is_general,
    labels_in,
)
from geosmooth.adapters.points.signs import may_be_negative
from geosmooth.adapters.rules import Rules
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import InputError
from geosmooth.wording.mentions import mention

_UNIT_WORDS = frozenset({"unit", "units", "uom", "einheit", "unité", "unidad", "unidade", "eenheid"})
_GRAMS = {"ng": 1e-9, "ug": 1e-6, "mg": 1e-3, "g": 1.0, "kg": 1e3, "t": 1e6}
_LITRES = {"ml": 1e-3, "l": 1.0, "m3": 1e3}
_METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "in": 0.0254, "ft": 0.3048, "feet": 0.3048}
_SIEMENS_PER_METRE = {"us/cm": 1e-4, "ms/m": 1e-3, "ms/cm": 0.1, "ds/m": 0.1, "s/m": 1.0}
_SHARES = {"%": 1e-2, "ppm": 1e-6, "ppb": 1e-9}
# For each unit: what it measures, and the factor and the offset that turn it into a base unit.
_UNITS = (
    {f"{a}/{b}": ("in volume", _GRAMS[a] / _LITRES[b], 0.0) for a in _GRAMS for b in _LITRES}
    | {f"{a}/{b}": ("share", _GRAMS[a] / _GRAMS[b], 0.0) for a in _GRAMS for b in _GRAMS}
    | {unit: ("share", factor, 0.0) for unit, factor in _SHARES.items()}
    | {unit: ("length", factor, 0.0) for unit, factor in _METRES.items()}
    | {unit: ("conductivity", factor, 0.0) for unit, factor in _SIEMENS_PER_METRE.items()}
    | dict.fromkeys(("degc", "c"), ("temperature", 1.0, 0.0))
    | dict.fromkeys(("degf", "f"), ("temperature", 5 / 9, -32 * 5 / 9))
)
_OTHER_UNITS = {"cfs", "cms", "mph", "knots", "kt", "hpa", "kpa", "mbar", "psi", "ntu", "psu"}


def units_of(table: Table, own: int | None) -> pd.Series | None:
    """Return the unit of each row of the column at position `own`, under the name of the column of units.

    A column called "unit" may hold geological or management units, which do not count.
    """
    if own is None:
        return None
    name = table.columns[own]
    beside = [own + 1] if own + 1 < len(table.columns) else []
    named = [at for at in columns_named(table, _UNIT_WORDS) if is_about(table.columns[at], name, _UNIT_WORDS)]
    at = companion(table, own, named, _UNIT_WORDS)
    for position in beside if at is None else [at]:
        if (labels := labels_in(table, position)) is None:
            continue
        units = [cell if _is_unit(_plain(cell), name) else "" for cell in labels[1]]
        plain = {_plain(unit) for unit in units if unit}
        # Under any other name, only units such as mg/L are unmistakable.
        is_sure = at is not None or all("/" in unit and unit in _UNITS for unit in plain)
        is_of_depths = (
            position - 1 != own and plain <= _METRES.keys() and is_about_samples(table.columns[position - 1])
        )
        if is_sure and not is_of_depths and 2 * sum(map(bool, units)) > sum(map(bool, labels[1])):
            return pd.Series(np.array(units, dtype=object)[labels[0]], name=table.columns[position])
    return None


def unit_in_name(name: str) -> str | None:
    """Return the unit in brackets at the end of a column's name, as in "depth (m)"."""
    found = re.search(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]\s*$", name)
    return found[1] if found and _is_unit(_plain(found[1]), name) else None


def length_unit_of(table: Table, own: int) -> str | None:
    """Return the unit of a column of lengths: the last word of its name, as in top_cm, or a column's."""
    name, units = table.columns[own], units_of(table, own)
    stated = {*map(_plain, [] if units is None else units.unique())} - {""}
    if len(stated) > 1:
        raise InputError(f'"{name}" has several units: {", ".join(sorted(stated))}. Convert it to one.')
    words = re.findall(r"[^\W_]+", name.casefold())[1:]
    return next((unit for unit in [*words[-1:], *stated] if unit in _METRES), None)


def in_unit(unit: str | None, crs_unit: str) -> float:
    """Return the length of a `unit` in the unit of a CRS, or 1 if either is unknown."""
    of_crs = {"metre": 1.0, "kilometre": 1e3, "foot": 0.3048, "US survey foot": 1200 / 3937}.get(crs_unit)
    return _METRES[unit] / of_crs if unit and of_crs else 1.0


def _plain(unit: str) -> str:
    """Return the unit without letter case, spaces or special signs."""
    plain = "".join(unicodedata.normalize("NFKC", unit).casefold().split())
    return plain.replace("\u03bc", "u").replace("\u00b0", "deg").replace("^", "").replace("mho", "s")


def _is_unit(plain: str, name: str) -> bool:
    """Return whether a cell is a unit of the quantity `name`. C and F are those of a temperature only."""
    if plain in ("c", "f"):
        return bool(may_be_negative(name)) or is_general(name)
    return plain in _UNITS or plain in _OTHER_UNITS or ("/" in plain and plain != "n/a")


class OneUnit:
    """Converts a quantity, chunk by chunk, to the commonest unit of its first chunk."""

    def __init__(self, rules: Rules) -> None:
        self._rules, self._column, self.unit = rules, "", ""
        self._converted: Counter[str] = Counter()
        self._foreign: set[str] = set()

    def converted(self, numbers: Floats, units: pd.Series | None) -> Floats:
        if units is None or self._rules.accepts("units"):
            return numbers
        numbers, counts = numbers.copy(), units[np.isfinite(numbers) & (units != "")].value_counts()
        self._column = str(units.name)
        for unit, count in counts.items():
            self.unit = self.unit or unit
            if _plain(unit) == _plain(self.unit):
                continue
            source, target = _UNITS.get(_plain(unit)), _UNITS.get(_plain(self.unit))
            if source is None or target is None or source[0] != target[0]:
                self._foreign.add(unit)
            else:
                rows = (units == unit).to_numpy()
                numbers[rows] = (numbers[rows] * source[1] + source[2] - target[2]) / target[1]
                self._converted[unit] += count
        return numbers

    def converted_errors(self, errors: Floats, units: pd.Series | None) -> Floats:
        """Return the standard deviations of values that were `converted`, in the same unit."""
        if units is None or not self._converted:
            return errors
        factors = {unit: _UNITS[_plain(unit)][1] / _UNITS[_plain(self.unit)][1] for unit in self._converted}
        return errors * np.array([factors.get(unit, 1.0) for unit in units])

    def notes(self, name: str) -> Iterator[str]:
        """Say what was converted in the quantity `name`, or ask about the units that could not be."""
        if self._foreign:
            self._rules.ask(
                "units",
                f'By "{self._column}", some values of "{name}" are in "{self.unit}" and others in '
                f'"{min(self._foreign)}". Convert them to one unit, or map one with '
                f"{mention('where', {self._column: self.unit})}.",
                "If they have one unit all the same",
            )
        for unit, count in self._converted.items():
            converted = f'{count:,} values of "{name}" were converted from "{unit}" to "{self.unit}"'
            yield f'By "{self._column}", {converted}.'
