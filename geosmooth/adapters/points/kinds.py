"""Read values that are not plain numbers: directions, presence and classes."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geosmooth.adapters.points.points import PointOptions, Points
from geosmooth.adapters.points.values import Values, read_values, value_column
from geosmooth.adapters.tables.labels import Labels, loose_spelling
from geosmooth.adapters.tables.matching import levels_of
from geosmooth.adapters.tables.numbers import cell_texts
from geosmooth.errors import DataWarning, InputError, ParameterError

MOST_CLASSES = 50
_COMPASS_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_BEARINGS = {name: 22.5 * number for number, name in enumerate(_COMPASS_POINTS.split())}
_BEARINGS |= {"north": 0.0, "east": 90.0, "south": 180.0, "west": 270.0}
_PRESENCES = dict.fromkeys(("true", "t", "yes", "y", "present", "presence", "p"), 1.0)
_PRESENCES |= dict.fromkeys(("false", "f", "no", "n", "absent", "absence", "a"), 0.0)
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
    values = read_values(points, name, replace(options, recode={**options.recode, **known}))
    return replace(
        values, recoded={code: count for code, count in values.recoded.items() if code not in known}
    )


def read_directions(points: Points, name: str | None, options: PointOptions) -> tuple[Points, Values]:
    """Read degrees or points of the compass, and return the points with any warning about them."""
    values = _numbers_or_words(points, name, options, _BEARINGS)
    degrees = values.numbers
    if (is_beyond := (degrees < -180) | (degrees > 360)).any():
        row = int(is_beyond.argmax())
        raise InputError(
            f'"{values.name}" is {degrees[row]:.10g} in {points.table.where(row)} of {points.table.name}, '
            "which is no direction in degrees. If it means calm, variable or no data, give "
            f"`missing={degrees[row]:.10g}`."
        )
    known = degrees[np.isfinite(degrees)]
    if len(known) and np.abs(known).max() <= 2 * np.pi and (known % 1).any():
        message = (
            f'"{values.name}" was taken as degrees, but never exceeds 6.29. If it is in radians, convert it.'
        )
        points = points.with_warnings(DataWarning(message))
    return points, replace(values, numbers=degrees % 360)


def read_presence(points: Points, name: str | None, options: PointOptions) -> tuple[Points, Values]:
    """Read 1 and 0, or words such as yes and no. Any amount above zero counts as present, with a warning."""
    values = _numbers_or_words(points, name, options, _PRESENCES)
    amounts = values.numbers
    if (amounts < 0).any():
        row = int((amounts < 0).argmax())
        raise InputError(
            f'"{values.name}" is {amounts[row]:.10g} in {points.table.where(row)} of {points.table.name}, '
            "but presence is 1 or 0. Name a code for no data with `missing`, "
            "or give it a meaning with `recode`."
        )
    if count := int(((amounts > 0) & (amounts != 1)).sum()):
        message = (
            f'"{values.name}" is neither 0 nor 1 in {count:,} rows. Every amount above 0 was taken as '
            "present."
        )
        points = points.with_warnings(DataWarning(message))
    return points, replace(values, numbers=np.sign(amounts))


def read_classes(points: Points, name: str | None, options: PointOptions) -> tuple[Values, list[str]]:
    """Read text or codes. Return each row's position among the distinct names, and those names in order."""
    if options.recode:
        raise ParameterError(
            "`recode` gives amounts, which classes have not. Merge classes in the table itself."
        )
    column = value_column(points, name)
    labels = Labels.of(column, options.missing)
    names = sorted(set(labels.names) - {""}, key=natural_order)
    if len(names) > MOST_CLASSES:
        raise InputError(
            f'"{column.name}" has {len(names):,} different values, and a map takes at most {MOST_CLASSES} '
            "classes. Merge some, or leave `kind` out if they are amounts."
        )
    positions = pd.Index(names).get_indexer(list(labels.names))[labels.positions]
    return Values(str(column.name), np.where(positions < 0, np.nan, positions), may_hold_codes=False), names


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
