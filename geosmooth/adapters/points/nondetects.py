"""Recognise the non-detects that other columns mark: a laboratory's qualifiers, and its detection limits."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geosmooth.adapters.points.companions import columns_named, companion, labels_in, name_parts
from geosmooth.adapters.points.points import PointOptions
from geosmooth.adapters.tables.numbers import is_number
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import InputError

_SIGN_BELOW, _SIGN_ABOVE = re.compile(r"<=?|\u2264"), re.compile(r">=?|\u2265")
# These are marks only in a column whose name says that it holds qualifiers.
_WORDS_BELOW = re.compile(
    r"<.*|\u2264|u[j*]?|u[ ,;].*|n\.?d\.?|bdl|bql|b?lo[dq]|lt|left|(not|non|un)[-_ ]?detect.*|"
    r"(present )?below.*|less than.*|at.most"
)
_WORDS_ABOVE = re.compile(r">.*|\u2265|gt|right|(present )?above.*|greater than.*|at.least")
_YES, _NO = re.compile(r"1(\.0)?|true|t|y(es)?"), re.compile(r"0(\.0)?|false|f|no?")
# In columns with these words, yes means a non-detect, or a detection.
_CENSORED = frozenset({"censored", "censor", "cens", "cen", "nondetect", "nd", "bdl", "non", "below"})
_DETECTED = frozenset({"detect", "detected", "detection"})
_QUALIFIERS = _CENSORED | _DETECTED | {"qualifier", "qualifiers", "qual", "q", "flag", "flags"}
_QUALIFIERS |= {"remark", "rmk", "condition", "bound"}
_LIMITS = frozenset(["limit", "dl", "mdl", "rl", "mrl", "lod", "loq", "pql"])
_KINDS_OF_LIMIT = frozenset(["detection", "detect", "reporting", "quantitation", "quantification", "of"])


class Marks(NamedTuple):
    """The rows that the `column` marks as `below` or `above` a limit."""

    column: str
    below: NDArray[np.bool_]
    above: NDArray[np.bool_]


def limit_column_of(table: Table, own: int, options: PointOptions) -> int | None:
    """Return the position of the detection limits of the column at position `own`, if it has any."""
    if options.detection_limit is not None:
        return table.position(options.detection_limit, "`detection_limit`")
    candidates = [at for at in columns_named(table, _LIMITS) if at != own and table.has_numbers(at)]
    candidates = [at for at in candidates if not name_parts(table.columns[at]) & _CENSORED]
    return companion(table, own, candidates, _LIMITS | _KINDS_OF_LIMIT)


def marks_of(table: Table, own: int, qualifier: str | None) -> Marks | None:
    """Return the marks for the column at position `own`, from the named `qualifier` or else from any."""
    if qualifier is not None:
        sides = _sides(table, table.position(qualifier, "`qualifier`", of_numbers=False), is_given=True)
        if sides is None or (table.matches(qualifier) == [own]):
            raise InputError(f'"{qualifier}" holds values, and no marks such as < or U. Check `qualifier`.')
        return Marks(qualifier, *sides)
    nearby = (at for at in (own - 1, own + 1) if 0 <= at < len(table.columns))
    found = {at: _sides(table, at) for at in {*nearby, *columns_named(table, _QUALIFIERS)} - {own}}
    marked = {at: sides for at, sides in found.items() if sides is not None and sides.any()}
    at = companion(table, own, marked, _QUALIFIERS)
    return None if at is None else Marks(table.columns[at], *marked[at])


def _sides(table: Table, position: int, is_given: bool = False) -> NDArray[np.bool_] | None:
    """Flag the rows that a column marks as below a limit, and those that it marks as above one."""
    words = name_parts(table.columns[position])
    is_named = is_given or bool(words & _QUALIFIERS)
    if not is_named and table.frame.iloc[:, position].dtype.kind in "iufb":
        return None
    if (labels := labels_in(table, position)) is None:
        return None
    level, marks = labels[0], [" ".join(mark.casefold().split()) for mark in labels[1]]
    below, above = (_WORDS_BELOW, _WORDS_ABOVE) if is_named else (_SIGN_BELOW, _SIGN_ABOVE)
    if all(not mark or _YES.fullmatch(mark) or _NO.fullmatch(mark) for mark in marks):
        if words & _DETECTED and not words & (_CENSORED | _LIMITS | {"not"}):
            below = _NO
        elif is_given or words & _CENSORED or {"not", "detected"} <= words:
            below = _YES
    elif not is_given and any(map(is_number, marks)) and any(is_number(mark[1:]) for mark in marks):
        return None  # Another analyte, such as Nd, with its own cells such as <0.5.
    by_mark = np.array(
        [[bool(side.fullmatch(mark)) for mark in marks] for side in (below, above)], dtype=bool
    )
    return by_mark[:, level]
