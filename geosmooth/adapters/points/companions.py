"""Find the columns that say more about a column of values: its unit, its qualifier or its detection limit."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from geosmooth.adapters.tables.coordinate_columns import usual_columns
from geosmooth.adapters.tables.header import is_quantity
from geosmooth.adapters.tables.matching import levels_of
from geosmooth.adapters.tables.numbers import cell_texts
from geosmooth.adapters.tables.table import Table

# Words in a column's name that do not say which quantity it is about.
_GENERAL = {"result", "results", "measure", "value", "values", "val", "va", "conc", "concentration"}
_GENERAL |= {"code", "text", "lab", "method", "is"}
# Columns with these words hold numbers about the sample, and no result.
_ABOUT_SAMPLES = {"id", "fid", "row", "no", "year", "month", "day", "date", "depth", "top", "bottom", "z"}
_ABOUT_SAMPLES |= {"elev", "elevation", "dilution", "limit", "dl", "mdl", "rl", "lod", "loq"}
# These words are found in a name whose letter case does not part them, such as LABQUALIFIER.
_RUN_TOGETHER = re.compile(r"qualifier|condition|censored|detection|limit|results?|measure|unit(?=code)")
_MOST_LABELS = 50  # A column with more distinct cells holds no marks or units.


@lru_cache(maxsize=20_000)
def name_parts(name: str) -> frozenset[str]:
    """Return the lower-case words of a name, which keep their digits, since NO2 is not NO3."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200].removesuffix("_cd"))  # USGS's "code".
    return frozenset(re.findall(r"[^\W_]+", _RUN_TOGETHER.sub(r" \g<0> ", spaced.casefold())))


def is_general(name: str) -> bool:
    """Return whether a name, such as "Result", does not say which quantity its column holds."""
    return not name_parts(name) - _GENERAL


def is_about_samples(name: str) -> bool:
    return bool(name_parts(name) & _ABOUT_SAMPLES)


def is_about(name: str, other: str, words: frozenset[str]) -> bool:
    """Return whether a name says nothing beyond its role's `words` that the `other` name does not."""
    return name_parts(name) - _GENERAL - words <= name_parts(other)


def columns_named(table: Table, words: frozenset[str]) -> list[int]:
    """Return the positions of the columns whose names have any of the words."""
    return _positions_named(tuple(table.columns), words)


@lru_cache(maxsize=16)
def _positions_named(names: tuple[str, ...], words: frozenset[str]) -> list[int]:
    return [position for position, name in enumerate(names) if words & name_parts(name)]


def labels_in(table: Table, position: int) -> tuple[np.ndarray, list[str]] | None:
    """Return each row's position among the column's distinct texts, and those, unless they are many."""
    column = table.frame.iloc[:, position]
    if len(levels_of(column[:1000])[1]) > _MOST_LABELS:
        return None
    level, distinct = levels_of(column)
    return level, cell_texts(distinct).to_pylist()


def companion(table: Table, own: int, candidates: Iterable[int], words: frozenset[str]) -> int | None:
    """Return the one of the `candidates` that describes the column at position `own`, if any does.

    `words` name its role. What else its name says must fit: "as_flag" is about "as", and "depth_unit" is not.
    A name that says nothing else, such as "flag", is about the nearest column of results.
    """
    names = [name_parts(name) - _GENERAL for name in table.columns] if candidates else []
    named, general = [], []
    for at in sorted({*candidates} - {own}, key=lambda at: (abs(at - own), at)):
        subject = names[at] - words
        if subject and subject <= names[own] and subject not in (*names[:own], *names[own + 1 :]):
            named.append(at)
        elif not subject or not any(subject <= other for other in (*names[:at], *names[at + 1 :])):
            general.append(at)
    general = [at for at in general if not names[own] or _is_nearest_result(table, own, at, names)]
    return next(iter(named + general), None)


def _is_nearest_result(table: Table, own: int, at: int, names: Sequence[frozenset[str]]) -> bool:
    coordinates = usual_columns(table.columns, prefer_degrees=True) or ()

    def holds_results(position: int) -> bool:
        cells = cell_texts(table.frame.iloc[:200, position]).to_pylist()
        is_other = table.columns[position] in coordinates or names[position] & _ABOUT_SAMPLES
        return not is_other and any(map(is_quantity, cells))

    if names[own] & _ABOUT_SAMPLES:
        return abs(own - at) == 1
    between = range(min(own, at) + 1, max(own, at))
    # A column that follows its companion yields to a result just before that companion.
    before = [at - 1] if own > at > 0 and not _has_signs(table, at) else []
    return not any(map(holds_results, [*between, *before]))


def _has_signs(table: Table, position: int) -> bool:
    """Return whether a column holds "<", which people write before its number."""
    return "<" in cell_texts(levels_of(table.frame.iloc[:, position])[1]).to_pylist()
