"""Read values that are not plain numbers: directions, presence and classes."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.points.companions import columns_named, is_about
from geosmooth.adapters.points.no_data import Verdict, find_codes, marker_length
from geosmooth.adapters.points.points import PointOptions, Points
from geosmooth.adapters.points.values import Values, read_values, value_column
from geosmooth.adapters.tables.labels import Labels, loose_spelling
from geosmooth.adapters.tables.matching import levels_of
from geosmooth.adapters.tables.numbers import cell_texts
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import DataWarning, InputError, ParameterError

MOST_CLASSES = 50
_COMPASS_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_BEARINGS = {name: 22.5 * number for number, name in enumerate(_COMPASS_POINTS.split())}
_BEARINGS |= {"north": 0.0, "east": 90.0, "south": 180.0, "west": 270.0}
_PRESENCES = dict.fromkeys(("true", "t", "yes", "y", "present", "presence", "p"), 1.0)
_PRESENCES |= dict.fromkeys(("false", "f", "no", "n", "absent", "absence", "a"), 0.0)
_NO_DIRECTION = {"calm", "vrb", "variable"}
_SPEED_WORDS = frozenset({"speed", "windspeed", "spd", "wspd", "ws", "ff", "sknt", "windgeschwindigkeit"})
_OF_WIND_SPEEDS = frozenset({"wind", "mean", "avg", "m", "s", "ms", "km", "h", "kmh", "kt", "knots", "mph"})
_SHORTEST_WORD = 4  # Shorter names may be codes in which letter case matters, such as Qa and QA.
_LARGEST_CODE = 65_534  # Of a class in a raster, whose nodata is the next number.


def _numbers_or_words(
    points: Points, name: str | None, options: PointOptions, words: dict[str, float]
) -> Values:
    """Read numbers, among which these words stand for their amounts unless the user recoded them."""
    column = value_column(points, name)
    if column.dtype.kind in "iufb":
        return read_values(points, name, options)
    found = {cell.casefold() for cell in cell_texts(levels_of(column)[1][:1000]).to_pylist()}
    taken = {str(code).casefold() for code in (*options.recode, *options.missing)}
    known = {word: words[word] for word in sorted(found & words.keys() - taken)}
    options = replace(
        options, recode={**options.recode, **known}, missing=[*options.missing, *_NO_DIRECTION - taken]
    )
    values = read_values(points, name, options)
    return replace(
        values, recoded={code: count for code, count in values.recoded.items() if code not in known}
    )


def read_directions(points: Points, name: str | None, options: PointOptions) -> Values:
    """Read degrees, radians or points of the compass. A calm wind has no direction."""
    values, notes = _numbers_or_words(points, name, options, _BEARINGS), []
    degrees = _without_markers(values.numbers, (values.numbers < -180) | (values.numbers > 360))
    if (is_beyond := (degrees < -180) | (degrees > 360)).any():
        row = int(is_beyond.argmax())
        raise InputError(
            f'"{values.name}" is {degrees[row]:.10g} in {points.table.where(row)} of {points.table.name}, '
            "which is no direction in degrees. If it means calm, variable or no data, give "
            f"`missing={degrees[row]:.10g}`."
        )
    known = degrees[np.isfinite(degrees)]
    if (known % 1).any() and np.abs(known).max() < 6.29 and not options.rules.accepts("units"):
        degrees = np.degrees(degrees)
        notes.append(f'"{values.name}" never exceeds 6.29, so it was converted from radians to degrees.')
    question = values.question
    if not (options.rules.accepts("codes") or value_column(points, name).isin(["N", "n"]).any()):
        if (is_calm := _calms(points.table, values.name, degrees)).any():
            degrees = np.where(is_calm, np.nan, degrees)
            notes.append(f'Where "{values.name}" stands for a calm, it was left out.')
        elif _piles_up_at_zero(degrees):
            question = (
                f'"{values.name}" is 0 in {(degrees == 0).sum():,} of its rows, far more often than '
                "the directions beside north. If that means calm, give `missing=0`. If it means north, give "
                "`as_is='codes'`."
            )
    return replace(values, numbers=degrees % 360, question=question, notes=tuple(notes))


def _without_markers(numbers: Floats, is_impossible: NDArray[np.bool_]) -> Floats:
    """Return the numbers without those impossible ones that commonly mean no data, such as -9999."""
    markers = [each for each in np.unique(numbers[is_impossible])[:100] if marker_length(each)]
    return np.where(np.isin(numbers, markers), np.nan, numbers)


def _calms(table: Table, name: str, degrees: Floats) -> NDArray[np.bool_]:
    """Flag the rows without wind, by their speed, or else by the custom that 0 is calm and 360 is north."""
    for position in columns_named(table, _SPEED_WORDS):
        if is_about(table.columns[position], name, _SPEED_WORDS | _OF_WIND_SPEEDS):
            with suppress(InputError):
                return (table.numbers(position, ()) == 0) & np.isfinite(degrees)
    return (degrees == 0) & ((degrees == 360).any() and _piles_up_at_zero(degrees))


def _piles_up_at_zero(degrees: Floats) -> bool:
    """Return whether exactly 0 is commoner than all the directions within 45 degrees of it together."""
    zeros, turn = (degrees == 0).sum(), np.abs((degrees + 180) % 360 - 180)
    others = np.unique(degrees[np.isfinite(degrees) & (degrees != 0)], return_counts=True)[1]
    is_coarse = not np.nanmax(degrees % 22.5, initial=0)  # Points of the compass all repeat.
    return bool(
        zeros >= max(3, 2 * others.max(initial=0)) and zeros > (turn < 45).sum() - zeros and not is_coarse
    )


def read_presence(points: Points, name: str | None, options: PointOptions) -> Values:
    """Read 1 and 0, or words such as yes and no. Any amount above zero counts as present."""
    values = _numbers_or_words(points, name, options, _PRESENCES)
    codes = [each.value for each in find_codes(values.numbers) if each.verdict is Verdict.NO_DATA]
    amounts = _without_markers(values.numbers, (values.numbers < 0) | np.isin(values.numbers, codes))
    if (amounts < 0).any():
        row = int((amounts < 0).argmax())
        raise InputError(
            f'"{values.name}" is {amounts[row]:.10g} in {points.table.where(row)} of {points.table.name}, '
            "but presence is 1 or 0. Name a code for no data with `missing`, "
            "or give it a meaning with `recode`."
        )
    has_amounts = ((amounts > 0) & (amounts != 1)).any()
    notes = (f'Every amount above 0 in "{values.name}" was taken as present.',) if has_amounts else ()
    return replace(values, numbers=np.sign(amounts), notes=notes)


def read_classes(points: Points, name: str | None, options: PointOptions) -> tuple[Values, list[str]]:
    """Read text or codes. Return each row's position among the distinct names, and those names in order."""
    if options.recode:
        raise ParameterError(
            "`recode` gives amounts, which classes have not. Merge classes in the table itself."
        )
    column = value_column(points, name)
    markers = () if options.rules.accepts("codes") else (-99, -999, -9999, -32768)
    labels, notes = _in_one_spelling(Labels.of(column, [*options.missing, *markers]))
    names = sorted(set(labels.names) - {""}, key=natural_order)
    if len(names) > MOST_CLASSES:
        raise InputError(
            f'"{column.name}" has {len(names):,} different values, and a map takes at most {MOST_CLASSES} '
            "classes. Merge some, or leave `kind` out if they are amounts."
        )
    positions = pd.Index(names).get_indexer(list(labels.names))[labels.positions]
    return Values(str(column.name), np.where(positions < 0, np.nan, positions), notes=notes), names


def _in_one_spelling(labels: Labels) -> tuple[Labels, tuple[str, ...]]:
    """Give words that differ only in letter case or a full stop their commonest spelling, with notes."""
    counts, usual = np.bincount(labels.positions, minlength=len(labels.names)), dict[str, str]()
    for position in np.argsort(-counts, kind="stable").tolist():
        usual.setdefault(loose_spelling(labels.names[position]), labels.names[position])
    spellings = {
        name: usual[loose_spelling(name)] if len(name) >= _SHORTEST_WORD else name for name in labels.names
    }
    notes = tuple(f'"{old}" was taken as "{new}".' for old, new in spellings.items() if old != new)
    return Labels(labels.positions, [spellings[name] for name in labels.names]), notes


def natural_order(name: str) -> tuple[list[tuple[int, str]], str]:
    """Sort "zone 9" before "zone 10"."""
    parts = re.findall(r"[0-9]{1,18}|[^0-9]+", name.casefold())
    return [(int(part), "") if part.isascii() and part.isdigit() else (10**18, part) for part in parts], name


@dataclass(frozen=True)
class Classes:
    """The `names` of the classes, and the `codes` that stand for them in a raster.

    Classes that are small whole numbers are their own codes, and others are numbered from 1.
    """

    names: tuple[str, ...]
    codes: tuple[int, ...]

    @classmethod
    def of(cls, names: tuple[str, ...]) -> Classes:
        are_codes = all(re.fullmatch(r"[0-9]{1,5}", name) and int(name) <= _LARGEST_CODE for name in names)
        return cls(names, tuple(map(int, names)) if are_codes else tuple(range(1, len(names) + 1)))

    def labels(self, positions: NDArray[np.intp]) -> pd.api.extensions.ExtensionArray:
        """Return the class at each position, or none at -1. Codes that were read as such are numbers."""
        if self.names == tuple(map(str, self.codes)):
            return pd.array([*self.codes, None], dtype="Int32").take(positions)
        return pd.array([*self.names, None], dtype="string").take(positions)

    def spelling_warnings(self) -> list[DataWarning]:
        """Warn of two classes that differ only in letter case or a full stop."""
        seen: dict[str, str] = {}
        for name in self.names:
            if (other := seen.setdefault(loose_spelling(name), name)) != name:
                return [
                    DataWarning(
                        f'"{other}" and "{name}" were taken as two classes. If they are one, spell them '
                        "alike."
                    )
                ]
        return []
