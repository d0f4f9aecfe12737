"""Apply the `where` option, which selects the rows of one date, species or depth from a longer table."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geosmooth.adapters.tables.matching import COMPARISONS, comparable, levels_of, matching
from geosmooth.adapters.tables.numbers import cell_texts
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import DataWarning, InputError, ParameterError

_MOST_VALUES_SHOWN = 12
_WORDS = {"=": "", "!=": "not ", "<": "below ", "<=": "at most ", ">": "above ", ">=": "at least "}


@dataclass(frozen=True)
class Condition:
    """Holds, by its `sign`, where the `column` is one of the `values`, none, or below or above each."""

    column: str
    sign: str
    values: tuple[str, ...]
    missing: Sequence[str | float] = ()
    date_order: str | None = None
    seen: set[str] = field(default_factory=set, init=False, compare=False, repr=False)
    """The cells that have matched, in the chunks so far."""

    def __str__(self) -> str:
        return f'"{self.column}" is {_WORDS[self.sign]}' + " or ".join(f'"{value}"' for value in self.values)

    def holds(self, cells: pd.Series, decimal: str | None) -> NDArray[np.bool_]:
        if self.sign in COMPARISONS:
            pairs = (comparable(cells, each, self.missing, decimal, self.date_order) for each in self.values)
            return np.all([COMPARISONS[self.sign](*pair) for pair in pairs], axis=0)
        is_match = np.any([self._matching(cells, value, decimal) for value in self.values], axis=0)
        return is_match if self.sign == "=" else ~is_match

    def _matching(self, cells: pd.Series, value: str, decimal: str | None) -> NDArray[np.bool_]:
        """Flag the matches. Other letter cases count until the value is seen as typed: Co is not CO."""
        is_match = matching(cells, value, decimal).copy()  # pandas may have given a read-only view.
        level, distinct = levels_of(cells[is_match])
        spellings = cell_texts(distinct).to_pylist()
        self.seen.update(each if each.casefold() == value.casefold() else value for each in spellings)
        if value in self.seen:
            is_match[is_match] = ~np.isin(spellings, list(self._other_cases(value)))[level]
        return is_match

    def _other_cases(self, value: str) -> set[str]:
        return {each for each in self.seen if each.casefold() == value.casefold()} - {*self.values}

    def surprises(self, table: str) -> Iterator[str]:
        """Yield a sentence for each value that matched no row, or only some of its spellings."""
        for value in () if self.sign in COMPARISONS else self.values:
            if value not in self.seen and not self._other_cases(value):
                yield f'{table} has no row where "{self.column}" is "{value}".'
            elif value in self.seen and (others := _quoted(sorted(self._other_cases(value)))):
                yield f'`where` took the rows of "{value}", and not those of {others}. It can take both.'


def conditions_of(where: Mapping[Any, Any] | Iterable[str] | str | None) -> tuple[Condition, ...]:
    """Parse `where`: a mapping such as {"depth": [0, 10], "year>=": 2020}, or texts such as "depth<30"."""
    wanted: dict[tuple[str, str], list[str]] = {}
    for each in [] if where is None else where if pd.api.types.is_list_like(where) else [where]:
        if isinstance(where, Mapping):
            given = list(where[each]) if pd.api.types.is_list_like(where[each]) else [where[each]]
            values = ["" if value is None else str(value) for value in given]
            parts = re.fullmatch(r"(?s)(.*?)(<=|>=|!=|[<>!=]|)", str(each))
        else:
            parts = re.fullmatch(r"(?s)([^=]*?)([<>!=]?=)(.*)", str(each))
            parts = parts or re.fullmatch(r"(?s)(.*)([<>])(.+)", str(each))
            values = [parts[3]] if parts else []
        if not (parts and parts[1].strip() and values):
            raise ParameterError(f'`where` takes FIELD=VALUE, as in DATE=2021-07-15, not "{each}".')
        sign = {"": "=", "==": "=", "!": "!="}.get(parts[2], parts[2])
        wanted.setdefault((parts[1].strip(), sign), []).extend(value.strip() for value in values)
    return tuple(Condition(column, sign, tuple(values)) for (column, sign), values in wanted.items())


def described(conditions: Iterable[Condition]) -> str:
    return " and ".join(map(str, conditions))


def selected(chunks: Iterable[Table], where: Sequence[Condition], only_own: bool = False) -> Iterator[Table]:
    """Yield the selected rows of each chunk that has any. `origin.not_selected` counts the others so far.

    With `only_own`, a condition on a column that the table lacks is ignored.
    """
    if not where:
        yield from chunks
        return
    # Each chunk is held back until the next one, so that the last can carry the notes and warnings.
    held, passed_over, conditions = None, 0, list[Condition]()
    for chunk in chunks:
        conditions = conditions or _within(chunk, where, only_own)
        chosen = np.ones(len(chunk.frame), dtype=bool)
        for condition in conditions:
            chosen &= condition.holds(_cells(chunk, condition), chunk.decimal)
        passed_over += int((~chosen).sum())
        if chosen.any():
            if held is not None:
                yield held
            held = chunk.only(np.flatnonzero(chosen))
            held = replace(held, origin=replace(held.origin, not_selected=passed_over))
    if held is None:
        offers = "".join(f'"{each.column}" holds {_examples(_cells(chunk, each))}. ' for each in conditions)
        raise InputError(f"{chunk.name} has no row where {described(where)}. {offers}Change `where`.")
    origin = replace(held.origin, is_last=True, not_selected=passed_over, notes=chunk.origin.notes)
    surprises = (DataWarning(text) for each in conditions for text in each.surprises(chunk.name))
    held = replace(held, origin=origin, warnings=(*chunk.warnings, *surprises))
    yield held.noted(f"Only the rows where {described(conditions)} were used.") if conditions else held


def _within(table: Table, where: Sequence[Condition], only_own: bool) -> list[Condition]:
    """Return fresh conditions, with one for each column and sign, however the column's name was typed."""
    wanted: dict[tuple[str, str], Condition] = {}
    for each in (each for each in where if table.matches(each.column) or not only_own):
        key = table.columns[table.position(each.column, "`where`", of_numbers=False)], each.sign
        wanted[key] = replace(each, column=key[0], values=(*wanted.get(key, each).values, *each.values))
    return [replace(each, values=tuple(dict.fromkeys(each.values))) for each in wanted.values()]


def _cells(table: Table, condition: Condition) -> pd.Series:
    return table.frame.iloc[:, table.columns.index(condition.column)]


def _examples(column: pd.Series) -> str:
    distinct = levels_of(column)[1]
    shown = _quoted(cell_texts(distinct[:_MOST_VALUES_SHOWN]).to_pylist()) or "nothing"
    more = len(distinct) - _MOST_VALUES_SHOWN
    return f"{shown} and {more:,} more" if more > 0 else shown


def _quoted(cells: Iterable[str]) -> str:
    return ", ".join(f'"{cell[:40]}"' for cell in cells)
