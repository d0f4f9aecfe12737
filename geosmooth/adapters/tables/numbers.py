"""Parse numbers that were stored as text, with either decimal mark and with thousands separators."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

# Cells that mean "no value", in lower case.
MISSING_WORDS = frozenset(
    {"", "-", "--", "\u2013", "\u2014", ".", "?"}
    | {"na", "n/a", "n.a.", "#n/a", "<na>", "\\n", "nan", "null", "(null)"}
    | {"none", "miss", "missing", "nodata", "no data"}
)
# Spaces and apostrophes that may separate thousands.
_SPACERS = " '\u00a0\u2009\u202f\u2019"
_LARGEST_VALUE = 1e30  # GeoEAS and GIS files mark missing values with 1e31, -3.4e38 and the like.
_SAMPLED_CELLS = 2000  # How many cells are examined to judge a column's number format.
_COMPARED_CELLS = 100_000  # How many cells are checked for distinct labels that equal the same number.
_CHOOSE_COLUMN = "Choose a column of numbers."
_CORRECT_CELL = "Correct it, or name it with `missing` to leave such rows out."


def _pattern(point: str, thousands: str) -> str:
    """Return a regex for a number, valid in both Python and Arrow. Fortran's exponent D is allowed."""
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{_SPACERS}][0-9]{{3}})+"
    digits = rf"(?:{whole})(?:[{point}][0-9]*)?|[{point}][0-9]+"
    return rf"^[-+{chr(0x2212)}]?(?:{digits})(?:[eE][-+]?[0-9]+|[dD][-+][0-9]+)?$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ANY_NUMBER = re.compile("|".join(_PATTERNS.values()))
# Leading zeros or plus signs, or more digits than a float keeps, mark a code and not a quantity.
_CODE = r"^(?:\+|-?0[0-9]|-?[0-9]{16,}$|[0-9]+[eE][0-9]+$)"


class NotANumber(ValueError):
    """A cell cannot be read as a number. `Table.refusal` turns this into a message for the user.

    `row` is the cell's position, and `advice` completes the sentence that quotes the cell. For a cell of
    text, the `remedy` is kept separate, because a caller may know a better one.
    """

    def __init__(self, row: int, cell: str, advice: str, remedy: str = "") -> None:
        super().__init__(cell)
        self.row, self.advice, self.remedy = row, advice, remedy
        self.cell = _shortened(cell)


def _shortened(cell: str) -> str:
    return cell if len(cell) <= 40 else cell[:37] + "..."


def is_number(cell: str) -> bool:
    """Return whether the text is a number, with either decimal mark."""
    return len(cell) < 400 and bool(_ANY_NUMBER.fullmatch(cell.strip()))


def typed_number(text: str) -> float | None:
    """Parse a number typed in an option, where a lone comma is a decimal mark. Return None for other text."""
    if not is_number(text):
        return None
    return float(_floats(pa.array([text.strip()]), "." if "." in text else ",")[0])


def is_word(cell: str) -> bool:
    """Return whether the cell is neither a number nor a marker of a missing value."""
    return not is_number(cell) and cell.strip().casefold() not in MISSING_WORDS


def _matching(cells: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def shown_decimal(columns: Iterable[pd.Series]) -> str | None:
    """Return the decimal mark that the unambiguous cells use, or None if they use neither or both.

    The result settles cells such as 1,234, which could be read either way.
    """
    shown = set()
    for column in columns:
        cells = cell_texts(column.iloc[:: max(1, len(column) // _SAMPLED_CELLS)])
        as_point, as_comma = (_matching(cells, pattern) for pattern in _PATTERNS.values())
        if (as_point & ~as_comma).any():
            shown.add(".")
        if (as_comma & ~as_point).any():
            shown.add(",")
    return shown.pop() if len(shown) == 1 else None


def cell_texts(column: pd.Series) -> pa.Array:
    """Return the cells as trimmed strings, with an empty string for a missing cell."""
    return pc.utf8_trim_whitespace(_untrimmed(column)).combine_chunks()


def _untrimmed(column: pd.Series) -> pa.ChunkedArray:
    if isinstance(column.array, pd.arrays.ArrowExtensionArray) and pd.api.types.is_string_dtype(column.dtype):
        return pa.chunked_array(pa.array(column)).cast(pa.large_string()).fill_null("")
    objects = column.astype(object).where(column.notna(), "")
    return pa.chunked_array([[str(cell).encode(errors="replace") for cell in objects]], pa.large_string())


def parse_numbers(
    column: pd.Series, missing: Sequence[str | float] = (), decimal: str | None = None
) -> NDArray[np.float64]:
    """Return the column as floats, with NaN for cells that are empty, infinite or listed in `missing`.

    `decimal` is the decimal mark to assume for ambiguous cells such as 1,234. With None such cells are
    refused, and with "" only those with a comma are. A cell that cannot be read raises NotANumber.
    """
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_complex_dtype(column):
        numbers = column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    elif column.dtype == object and (is_stored_number := _stored_as_numbers(column)).any():
        # Cells that a spreadsheet stores as numbers do not depend on the decimal mark of its text cells.
        try:
            numbers = _from_text(column.mask(is_stored_number), missing, decimal)
        except NotANumber as error:
            raise NotANumber(error.row, error.cell, error.advice, error.remedy and _CORRECT_CELL) from None
        numbers[is_stored_number] = column[is_stored_number].astype(np.float64)
    else:
        numbers = _from_text(column, missing, decimal)
    texts = [str(marker).strip() for marker in missing]
    markers = np.array([_floats(pa.array([text]), ".")[0] for text in texts if is_number(text)])
    if len(markers):
        # A marker such as -999.9 has other last digits once it has been through a float32 field.
        with np.errstate(over="ignore"):
            numbers[np.isin(numbers, np.concatenate([markers, markers.astype(np.float32)]))] = np.nan
    numbers[np.abs(numbers) >= _LARGEST_VALUE] = np.nan
    return numbers


def _stored_as_numbers(column: pd.Series) -> NDArray[np.bool_]:
    """Flag the cells stored as numbers. TRUE and FALSE count as 1 and 0, but not among other numbers."""
    real, logical = (np.array([isinstance(cell, kind) for cell in column], bool) for kind in (Real, bool))
    return real & ~logical if (real & ~logical).any() else real


def _from_text(column: pd.Series, missing: Sequence[str | float], decimal: str | None) -> NDArray[np.float64]:
    if (numbers := _cast_plain_numbers(_untrimmed(column), decimal)) is not None:
        return numbers
    cells = cell_texts(column)
    rows, numbers = np.flatnonzero(~absent_cells(cells, missing)), np.full(len(cells), np.nan)
    try:
        numbers[rows] = _floats(cells.take(rows), decimal)
    except NotANumber as error:
        raise NotANumber(int(rows[error.row]), error.cell, error.advice, error.remedy) from None
    return numbers


def absent_cells(cells: pa.Array, missing: Sequence[str | float]) -> NDArray[np.bool_]:
    """Flag the cells whose text is empty, infinity, a usual word for no value, or listed in `missing`."""
    infinite = {sign + word for sign in ("", "+", "-") for word in ("inf", "infinity")}
    words = MISSING_WORDS | infinite | {str(marker).strip().lower() for marker in missing}
    known = pa.array([word.encode(errors="replace") for word in words], cells.type)
    return pc.is_in(pc.utf8_lower(cells), known).to_numpy(zero_copy_only=False)


def flag_text_cells(column: pd.Series, missing: Sequence[str | float]) -> tuple[NDArray[np.bool_], int]:
    """Return flags for the cells that are neither numbers nor missing, and the count of missing cells."""
    cells = cell_texts(column)
    absent = absent_cells(cells, missing)
    return ~(absent | _matching(cells, _ANY_NUMBER.pattern)), int(absent.sum())


def _cast_plain_numbers(cells: pa.Array, decimal: str | None) -> NDArray[np.float64] | None:
    """Convert the cells with Arrow's fast cast. Return None unless all are plain numbers such as -1.5e3."""
    if decimal in (",", None) and _matching(cells[:_SAMPLED_CELLS], _PATTERNS[","]).all():
        return None
    try:
        cells[:_SAMPLED_CELLS].cast(pa.float64())  # A cast that fails is slow, so it should fail early.
        return np.require(np.asarray(cells.cast(pa.float64())), requirements="W")
    except pa.ArrowInvalid:
        return None


def _floats(cells: pa.Array, decimal: str | None) -> NDArray[np.float64]:
    """Convert cells that must all be numbers with the same decimal mark, or raise NotANumber."""
    if (numbers := _cast_plain_numbers(cells, decimal)) is not None:
        return numbers
    marks = [mark for mark, pattern in _PATTERNS.items() if _matching(cells, pattern).all()]
    if not marks:
        raise _first_error(cells)
    if len(marks) == 2 and not decimal:
        unclear = np.flatnonzero(_matching(cells, "[.,]" if decimal is None else ","))
        if len(unclear):
            cell = cells[unclear[0]].as_py()
            sign = "comma" if "," in cell else "point"
            advice = (
                f"whose {sign} could mark decimals or thousands. Give `decimal='point'` or `decimal='comma'`."
            )
            raise NotANumber(int(unclear[0]), cell, advice)
    mark = decimal if decimal in marks else marks[0]
    thousands = "[.]" if mark == "," else ","
    for pattern, plain in ((thousands, ""), (f"[{_SPACERS}]", ""), ("\u2212", "-"), ("[dD]", "e")):
        if _matching(cells, pattern).any():
            cells = pc.replace_substring_regex(cells, pattern, plain)
    cells = pc.replace_substring(cells, ",", ".")
    return cells.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def _first_error(cells: pa.Array) -> NotANumber:
    """Return the error for the first cell that is text, or else for the first with a decimal comma."""
    as_point, as_comma = (_matching(cells, pattern) for pattern in _PATTERNS.values())
    faults = np.flatnonzero(~(as_point | as_comma))
    if not len(faults):
        row = int(as_point.argmin())
        advice = "but decimal points elsewhere. Use one decimal mark throughout."
        return NotANumber(row, cells[row].as_py(), advice)
    cell = cells[faults[0]].as_py()
    kinds = [f'"{_shortened(each)}"' for each in pc.unique(cells.take(faults[:1000]))[1:4].to_pylist()]
    examples = f", such as {', '.join(kinds)}" if kinds else ""
    others = f" (as are {len(faults) - 1:,} more{examples})" if len(faults) > 1 else ""
    remedy = _CHOOSE_COLUMN if len(faults) == len(cells) else _CORRECT_CELL
    return NotANumber(int(faults[0]), cell, f"which is text and not a number{others}.", remedy)


def typed(column: pd.Series, decimal: str | None) -> pd.Series:
    """Convert a column of text to numbers if that loses nothing, and otherwise return it unchanged."""
    cells = cell_texts(column)
    filled = ~_matching(cells, "^(?:NA)?$")
    cells = cells.filter(filled)
    numbers = np.full(len(column), np.nan)
    try:
        _floats(cells[:100], ".")
        if not len(cells) or _matching(cells, _CODE).any():
            return column
        numbers[filled] = _floats(cells, decimal)
    except NotANumber:
        return column
    head = numbers[filled][:_COMPARED_CELLS]
    # As labels, 1.1 and 1.10 differ.
    if not np.isfinite(head).any() or len(pd.unique(head)) < len(pc.unique(cells[:_COMPARED_CELLS])):
        return column
    result = pd.Series(numbers, index=column.index, name=column.name)
    if _matching(cells, "^-?[0-9]+$").all():
        return result.astype("int64" if filled.all() else "Int64")
    return result
