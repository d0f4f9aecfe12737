"""Handle codes in a column of values: T for a trace, and ND or <0.5 for below the detection limit."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from geosmooth.adapters.tables.numbers import (
    NotANumber,
    cell_texts,
    flag_text_cells,
    parse_numbers,
    typed_number,
)
from geosmooth.errors import ParameterError
from geosmooth.wording.mentions import mention

_LESS, _MORE = "<\u2264\uff1c", ">\u2265\uff1e"
_AMOUNT = r"[-+]?[.,]?[0-9][0-9.,]*(?:e[-+]?[0-9]+)?"
_UNDETECTED = r"n[./ ]?d\.?|b\.?d\.?l?\.?|b?lo[dqr]|blq|lld|[mlr]?dl|mrl|rl|n\.?n\.?|n\.?w\.?g\.?"
_UNIT = "(?:\\s*(?:%|pp[mbt]|[a-z\u00b5\u03bc]+/[a-z0-9]+))?"
# As laboratories write them: <0.5, ND<0.5, ND (0.5), <LOD (0.5), LT 0.5, or 0.5 U with a qualifier.
_BELOW = (
    rf"(?:(?:{_UNDETECTED})\s*)?[{_LESS}]=?\s*({_AMOUNT}){_UNIT}",
    rf"[{_LESS}]?\s*(?:{_UNDETECTED})\s*[(\[]\s*[{_LESS}]?\s*({_AMOUNT})\s*[)\]]",
    rf"lt\s*({_AMOUNT})",
    rf"({_AMOUNT})\s*uj?",
)
_ABOVE = (rf"[{_MORE}]=?\s*({_AMOUNT}){_UNIT}",)
_ESTIMATED = (rf"({_AMOUNT})\s*j[-+]?",)  # Detected, but below the limit of reporting.
_TRACE = re.compile(r"(?i)t|tr\.?|traces?|tra[zc]a|ip|spur(?:en)?")
_BELOW_A_LIMIT = re.compile(
    rf"(?i)[{_LESS}].*|{_UNDETECTED}|u|(?:not|non|un)[- ]?detect\w*|below.*|less than.*"
)
_WITH_A_UNIT = re.compile(r"[-NSEW ]*[0-9.,]+ ?(?:[\u00b0\u00ba].*|[%NSEW])")
_MOST_CODES_ADVISED = 12


class Limits(NamedTuple):
    """A column whose censored or estimated cells, such as <0.5, are reduced to their bare numbers."""

    cells: pd.Series
    below: NDArray[np.bool_]
    """Flags the rows that are below a detection limit, such as <0.5."""
    above: NDArray[np.bool_]
    """Flags the rows that are above a limit, such as >100."""
    estimated: NDArray[np.bool_]
    """Flags the rows that were detected but are below the reporting limit, such as 0.3 J."""


def recoding_of(recode: Mapping[Any, Any] | Iterable[str] | str | None) -> dict[str, float]:
    """Parse `recode` into a number for each code: from {"T": 0, -1: 0}, or from texts such as "T=0"."""
    pairs: list[tuple[Any, Any]] = []
    if isinstance(recode, Mapping):
        pairs = list(recode.items())
    elif recode is not None:
        for text in recode if pd.api.types.is_list_like(recode) else [recode]:
            code, sign, amount = str(text).rpartition("=")
            if not sign:
                raise ParameterError(f'`recode` takes TEXT=NUMBER, as in T=0 or ND=0.5, not "{text}".')
            pairs.append((code, amount))
    recoding: dict[str, float] = {}
    meanings: dict[str | float, float] = {}
    for code, amount in pairs:
        code, number = str(code).strip(), typed_number(str(amount))
        if number is None or not math.isfinite(number):
            raise ParameterError(
                f'`recode` gives "{code}" a number, as in T=0, and "{amount}" is not one. '
                "To leave its rows out, name it with `missing`."
            )
        as_number = typed_number(code)
        identity = code.casefold() if as_number is None else as_number
        if identity not in meanings:
            recoding[code] = number
        if meanings.setdefault(identity, number) != number:
            raise ParameterError(f'`recode` gives "{code}" two numbers. Give it one.')
    return recoding


def limits_in(column: pd.Series) -> Limits:
    """Strip the qualifiers from cells such as <0.5, >100 and 0.3 J, and flag the rows of each kind."""
    if pd.api.types.is_numeric_dtype(column):
        return Limits(column, *np.zeros((3, len(column)), dtype=bool))
    cells, flags = cell_texts(column), np.zeros((3, len(column)), dtype=bool)
    for flag, forms in zip(flags, (_BELOW, _ABOVE, _ESTIMATED), strict=True):
        for form in forms:
            is_match = pc.match_substring_regex(cells, f"(?i)^{form}$").to_numpy(zero_copy_only=False)
            if is_match.any():
                cells = pc.replace_substring_regex(cells, f"(?i)^{form}$", r"\1")
                flag |= is_match
    return Limits(column.astype(object).mask(flags.any(axis=0), cells.to_numpy(zero_copy_only=False)), *flags)


def means_little(code: str) -> bool:
    """Return whether the code usually means a trace, or an amount below the detection limit."""
    return bool(_TRACE.fullmatch(code) or _BELOW_A_LIMIT.fullmatch(code))


def recode_options(amounts: Mapping[str, Any]) -> str:
    """Return a `recode` option for a message. An amount of `...` is one that the user must choose."""
    numbers = {code: ... if amount is ... else _shortest(amount) for code, amount in amounts.items()}
    return mention("recode", numbers).replace(": Ellipsis", ": ...")


def _shortest(amount: float) -> float:
    """Round to six significant digits, and return a whole number as an int."""
    rounded = float(f"{amount:g}")
    return int(rounded) if rounded.is_integer() else rounded


def advice_on_codes(column: pd.Series, missing: Sequence[str | float], decimal: str | None) -> str | None:
    """Return advice on how to keep the rows whose cells are codes, or None if there is none to give.

    Such codes mostly stand for the lowest readings, so a map without their rows would be too high. A column
    that holds only other text gets no advice.
    """
    limits = limits_in(column)
    is_word, absent = flag_text_cells(limits.cells, missing)
    spellings = pc.unique(cell_texts(limits.cells[is_word])).to_pylist()
    codes = list({code.lower(): code for code in spellings}.values())
    low = [code for code in codes if means_little(code)]
    others = [code for code in codes if not means_little(code)]
    if others and all(_WITH_A_UNIT.fullmatch(code) for code in others[:100]):
        return "Write it as a plain number, without its unit, and an angle in decimal degrees."
    if is_word.sum() + absent == len(column) and others:
        return None
    remarks = []
    if low:
        amounts = _small_amounts(low[:_MOST_CODES_ADVISED], limits, is_word, missing, decimal)
        remarks.append(
            "A map without the lowest readings would be too high. Write a non-detect with its limit, as in "
            "<0.5, or name the column of the limits with `detection_limit`. Or give traces and non-detects "
            f"an amount: {recode_options(amounts)}"
        )
    if others:
        code = others[0][:40]
        remarks.append(
            f'If "{code}" stands for an amount, give {recode_options({code: ...})}. '
            "If it means that nothing was measured, name it with `missing`. Correct it if it is a mistake"
        )
    return ". ".join(remarks) + "." if remarks else None


def _small_amounts(
    codes: Sequence[str],
    limits: Limits,
    is_word: NDArray[np.bool_],
    missing: Sequence[str | float],
    decimal: str | None,
) -> dict[str, float]:
    """Suggest an amount for each code.

    A trace gets zero if the column has zeros. Other codes get half of the lowest detection limit, or half of
    the lowest positive reading if there are no limits.
    """
    numbers = np.zeros(len(is_word))
    with suppress(NotANumber):
        numbers = parse_numbers(limits.cells.mask(is_word), missing, decimal)
    positive = numbers[(numbers > 0) & (limits.below if limits.below.any() else True)]
    half = float(positive.min()) / 2 if len(positive) else 0.0
    has_zeros = bool((numbers == 0).any())
    return {code: 0.0 if has_zeros and _TRACE.fullmatch(code) else half for code in codes}
