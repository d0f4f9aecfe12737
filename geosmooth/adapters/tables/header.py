"""Tell a table's header from its title, its units and its data, by the cells of its first rows.

The header is the row that names two coordinates above columns of numbers. Failing that, the header is looked
for at the first row that has the table's usual width.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from geosmooth.adapters.tables.angles import is_angle
from geosmooth.adapters.tables.coordinate_columns import usual_columns
from geosmooth.adapters.tables.numbers import is_number, is_word
from geosmooth.errors import InputError

Row = Sequence[str]
SAMPLED_ROWS = 200  # How many rows are searched for the header.
# Degrees, minutes and seconds with only spaces between them, such as 46 42 38.
_BARE_ANGLE = re.compile(r"-?\d{1,3} [0-5]?\d [0-5]?\d(?:\.\d+)?")
_SAMPLED_CELLS = 300  # How many cells of a row are examined.


@dataclass(frozen=True)
class Header:
    """The column names of a table, and where its header and data are among its first rows."""

    names: list[str]
    row: int | None
    """The position of the header row, or None if the table has no header."""
    start: int
    """The position of the first row of data."""
    names_coordinates: bool = False
    """Whether the header was found to name two coordinate columns."""
    has_row_names: bool = False
    """Whether the first column holds R's row names, which have no cell in the header."""

    @classmethod
    def among(cls, rows: Sequence[Row], name: str, position: int | None = None) -> Header:
        """Find the header among the first rows of the file called `name`.

        `position` is the header's position if the user gave it, -1 for no header, or None to detect it.
        """
        widths = Counter(filter(None, map(filled_width, rows)))
        if not widths:
            raise InputError(f"{name} is empty. It needs a header line, then one line for each point.")
        if position is not None and (
            position >= len(rows) or (position >= 0 and not filled_width(rows[position]))
        ):
            raise InputError(f"{name} has nothing at the line that `header_line` names. Check it.")
        if position is None and (logger := _logger_header(rows)) is not None:
            return logger
        usual_width = max(widths, key=lambda width: (widths[width] if width > 1 else 0, width))
        coordinate_row = None
        if position is not None:
            row, start = None if position < 0 else position, position + 1
        elif (coordinate_row := _row_naming_coordinates(rows, usual_width)) is not None:
            row, start = coordinate_row, coordinate_row + 1
        else:
            row, start = _header_by_width(rows, usual_width)
        if row is None:
            return cls([f"field_{at + 1}" for at in range(max(widths))], None, start)
        names = [re.sub(r"^(?:#|//)\s*(?=\w)", "", " ".join(cell.split("\n")).strip()) for cell in rows[row]]
        width = filled_width(names)
        names = [each or f"field_{at + 1}" for at, each in enumerate(names[:width])] or ["field_1"]
        return cls(names, row, start + _is_units(rows, start), coordinate_row is not None)

    def notes(self, numbers: Sequence[int], word: str) -> list[str]:
        """Say what was assumed. `numbers` holds each row's number, and `word` is "line" or "row"."""
        if self.row is None:
            first = f"There is no header, so the columns are field_1, field_2 and so on, from {word}"
            return [f"{first} {numbers[self.start]}."]
        notes = [f"The header is {word} {numbers[self.row]}."] if self.row > 0 else []
        if self.has_row_names:
            notes.append("The first column has no name in the header, and was taken for R's row names.")
        if self.start > self.row + 1:
            notes.append(f"{word.capitalize()} {numbers[self.row + 1]} was passed over as units.")
        return notes


def filled_width(row: Row) -> int:
    """Return the number of cells up to and including the last one that is not blank."""
    return next((position for position in range(len(row), 0, -1) if row[position - 1].strip()), 0)


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].lstrip().startswith("#")


def numbers_in(row: Row) -> int:
    """Count the cells of a row that are numbers or angles."""
    return sum(map(is_quantity, row[:_SAMPLED_CELLS]))


def is_quantity(cell: str) -> bool:
    """Return whether the cell is a number or an angle."""
    return is_number(cell) or is_angle(cell) or bool(_BARE_ANGLE.fullmatch(cell.strip()))


def is_ruler(line: str) -> bool:
    """Return whether the line is made of dashes or equals signs, as under a header."""
    return not line.strip("-=+|:_ \t\n") and ("---" in line or "===" in line)


def _logger_header(rows: Sequence[Row]) -> Header | None:
    """Return the header of a Campbell Scientific TOA5 logger file, or None for another format.

    TOA5 has one row each for the logger, the names, the units and the processing.
    """
    first = next((at for at, row in enumerate(rows) if row and row[0].strip().upper() == "TOA5"), len(rows))
    row = next((at for at in range(first + 1, len(rows)) if filled_width(rows[at])), None)
    if row is None or any(numbers_in(title) >= 2 for title in rows[:first]):
        return None
    names = [name.strip() for name in rows[row][: filled_width(rows[row])]]
    below = range(row + 1, len(rows))
    start = next((at for at in below if numbers_in(rows[at]) >= 2), len(rows))
    return Header(names, row, start, usual_columns(names, True) is not None)


def _words_over_numbers(row: Row, below: Sequence[Row]) -> int:
    """Count the cells of `row` that are words and have a number in the same column `below`."""
    words = [
        position for position, cell in enumerate(row[:_SAMPLED_CELLS]) if is_word(cell) and not is_angle(cell)
    ]
    return sum(any(is_quantity(other[word]) for other in below if word < len(other)) for word in words)


def _row_naming_coordinates(rows: Sequence[Row], usual_width: int) -> int | None:
    """Return the position of the row above the data that names two coordinates, or None.

    The row must be at least as wide as the usual row. Among several, prose in a comment ranks last, whole
    names beat words within names, and a plain row beats a comment.
    """
    best, best_rank = None, (False, False, False, False)
    for position, row in enumerate(rows):
        below = [other for other in rows[position + 1 : position + 12] if filled_width(other)]
        columns = usual_columns([cell.lstrip("#/ ") for cell in row], True)
        if columns is not None and _words_over_numbers(row, below) >= 2:
            whole = usual_columns([cell.lstrip("#/ ") for cell in row], True, only_whole=True) is not None
            is_prose = is_comment(row) and filled_width(row) > usual_width
            rank = filled_width(row) >= usual_width, not is_prose, whole, not is_comment(row)
            if best is None or rank > best_rank:
                best, best_rank = position, rank
        elif best_rank[0] and numbers_in(row) >= 2:
            break
    return best if best_rank[0] else None


def _header_by_width(rows: Sequence[Row], usual_width: int) -> tuple[int | None, int]:
    """Return the positions of the header (or None) and of the data, from the first row of the usual width."""
    row = next(position for position, cells in enumerate(rows) if filled_width(cells) >= usual_width)
    while is_comment(rows[row]) and row + 1 < len(rows) and not numbers_in(rows[row + 1]):
        row += 1
    # A header may have years in it, but then it has words over numbers too.
    if numbers_in(rows[row]) < 2 or _words_over_numbers(rows[row], rows[row + 1 : row + 6]) >= 2:
        return row, row + 1
    while row and numbers_in(rows[row - 1]) >= 2 and not _words_over_numbers(rows[row - 1], [rows[row]]):
        row -= 1  # Data whose last cells are empty.
    return (row - 1, row) if row and filled_width(rows[row - 1]) >= 2 else (None, row)


def _is_units(rows: Sequence[Row], position: int) -> bool:
    """Return whether the row at `position` looks like units: no numbers, and words above numbers."""
    if position >= len(rows) or numbers_in(rows[position]):
        return False
    return _words_over_numbers(rows[position], rows[position + 1 : position + 3]) >= 2
