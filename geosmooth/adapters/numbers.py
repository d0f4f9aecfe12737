"""Numbers that were stored as text."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_MISSING_WORDS = frozenset(
    ["", "-", "--", ".", "?", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "miss", "missing", "nodata"]
)
_SPACERS = " '\u00a0\u202f\u2019"
_LARGEST_VALUE = 1e30  # GeoEAS and GIS files mark missing values with 1e31, -3.4e38 and the like.


def _pattern(point: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACERS}]\d{{3}})+"
    return re.compile(
        rf"[-+\u2212]?(?=[{point}]?\d)(?:\d*|{grouped})(?:[{point}]\d*)?(?:[eE][-+]?\d+)?", re.A
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("\u2212", "-", "," + _SPACERS),
    ",": str.maketrans("\u2212,", "-.", "." + _SPACERS),
}
_NOT_PLAIN = re.compile(r"[^-+.\deE\n]", re.A)
# Leading zeros or plus signs, or more digits than a float keeps, mark a code and not a quantity.
_CODE = re.compile(r"^(?:\+|-?0\d|-?\d{16,}$|\d+[eE]\d+$)", re.M)


class NotANumber(ValueError):
    """One cell of a column cannot be read. `advice` completes the sentence that says so."""

    def __init__(self, row: int, cell: str, advice: str) -> None:
        super().__init__(cell)
        self.row, self.advice = row, advice
        self.cell = cell if len(cell) <= 40 else cell[:37] + "..."


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell.strip()) for pattern in _PATTERNS.values())


def _possible_marks(cells: Sequence[str]) -> list[str]:
    return [mark for mark, pattern in _PATTERNS.items() if all(map(pattern.fullmatch, cells))]


def decimal_mark(frame: pd.DataFrame, separator: str) -> str | None:
    """The decimal mark that the table shows elsewhere, for cells like 1,234 that could go either way."""
    sample = frame.iloc[:: max(1, len(frame) // 2000)]
    shown = set()
    for position in range(sample.shape[1]):
        marks = _possible_marks([cell.strip() for cell in sample.iloc[:, position] if is_number(cell)])
        if len(marks) == 1:
            shown.add(marks[0])
    if len(shown) == 1:
        return shown.pop()
    return "." if separator == "," else None


def parse_numbers(
    column: pd.Series, missing: Sequence[str | float] = (), decimal: str | None = None
) -> NDArray[np.float64]:
    """The column as floats, with NaN for the empty, the infinite and the `missing`."""
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_complex_dtype(column):
        numbers = column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    else:
        cells = [str(cell).strip() for cell in column.astype(object).where(column.notna(), "").tolist()]
        words = _MISSING_WORDS | {str(marker).strip().casefold() for marker in missing}
        rows = np.flatnonzero([cell.casefold() not in words for cell in cells])
        numbers = np.full(len(cells), np.nan)
        try:
            numbers[rows] = _floats([cells[row] for row in rows], decimal)
        except NotANumber as error:
            raise NotANumber(int(rows[error.row]), error.cell, error.advice) from None
    markers = np.array(
        [_floats([text], ".")[0] for text in map(str, missing) if _PATTERNS["."].fullmatch(text)]
    )
    # A marker such as -999.9 has other last digits once it has been through a float32 field.
    with np.errstate(over="ignore"):
        marked = np.isin(numbers, np.concatenate([markers, markers.astype(np.float32)]))
    numbers[marked | (np.abs(numbers) >= _LARGEST_VALUE)] = np.nan
    return numbers


def _floats(cells: list[str], decimal: str | None) -> NDArray[np.float64]:
    if decimal != "," and not _NOT_PLAIN.search("\n".join(cells)):
        try:
            return np.array(cells, dtype=np.float64)
        except ValueError:
            pass
    finite = [cell if cell.lstrip("+-").casefold() not in ("inf", "infinity") else "1e999" for cell in cells]
    marks = _possible_marks(finite)
    if not marks:
        raise _first_fault(finite)
    if len(marks) == 2 and decimal is None:
        for row, cell in enumerate(cells):
            if "," in cell:
                advice = "whose comma could mark decimals or thousands. Write the numbers without commas."
                raise NotANumber(row, cell, advice)
    table = _TO_PLAIN[decimal if decimal in marks else marks[0]]
    return np.array([cell.translate(table) for cell in finite], dtype=np.float64)


def _first_fault(cells: list[str]) -> NotANumber:
    faults = [row for row, cell in enumerate(cells) if not is_number(cell)]
    if not faults:
        row = next(row for row, cell in enumerate(cells) if not _PATTERNS["."].fullmatch(cell))
        return NotANumber(row, cells[row], "but decimal points elsewhere. Use one decimal mark throughout.")
    cell = cells[faults[0]]
    others = f" (as are {len(faults) - 1:,} more)" if len(faults) > 1 else ""
    if len(faults) == len(cells):
        mend = "Choose a column of numbers."
    elif cell[0] in "<>":
        mend = "Replace limits of detection with numbers, or leave such rows out with --missing."
    else:
        mend = "Correct it, or name it with --missing to leave such rows out."
    return NotANumber(faults[0], cell, f"which is text and not a number{others}. {mend}")


def typed(column: pd.Series, decimal: str | None) -> pd.Series:
    """A column of text as numbers where that loses nothing, and otherwise as it is."""
    text = "\n".join(column.tolist())
    if _CODE.search(text) or not re.search(r"\d", text):
        return column
    filled = (column != "").to_numpy() & (column != "NA").to_numpy()
    numbers = np.full(len(column), np.nan)
    try:
        numbers[filled] = _floats([cell.strip() for cell in column[filled].tolist()], decimal)
    except NotANumber:
        return column
    result = pd.Series(numbers, index=column.index, name=column.name)
    whole = not re.search(r"[^-\d\nNA]", text)
    return result.astype("int64" if filled.all() else "Int64") if whole else result
