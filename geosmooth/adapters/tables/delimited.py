"""Read CSV and its dialects. Cells are kept as text, so that none is reinterpreted on the way in.

The file is read in blocks of lines. Arrow splits a regular block in one step. A block with quotes, comments
or rows of uneven length goes through Python's slower csv module.
"""

from __future__ import annotations

import csv
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from geosmooth.adapters.rules import Rules
from geosmooth.adapters.tables.header import filled_width, is_comment, numbers_in
from geosmooth.adapters.tables.layout import Layout, layout_of, split_rows
from geosmooth.adapters.tables.numbers import shown_decimal
from geosmooth.adapters.tables.table import Origin, Table, rows_at_once
from geosmooth.adapters.tables.text import Text
from geosmooth.errors import DataWarning, InputError

_Piece = tuple[NDArray[np.int64], list[pa.Array]]
"""A run of consecutive rows: the line number of each row, and the cells as one array per column."""
_MAX_ROWS_PER_PIECE = 2**22
_TEXT = pa.large_string()
# Two adjacent integer cells, which may be one number that was split at its decimal comma.
_SPLIT_NUMBER = re.compile(r"(?:^|,)[-+]?\d+,\d+,")


def read_delimited(path: Path, rules: Rules, most_rows_whole: float) -> Iterator[Table]:
    """Yield a text file as one table, or in chunks if it has more than `most_rows_whole` rows.

    The tables are indexed by line number. Title rows, comments and empty rows are skipped.
    """
    text = Text.scan(path, rules)
    body = _BodyReader(text, layout_of(text))
    chunk_size = rows_at_once(text.lines - body.layout.start + 1, most_rows_whole)
    pending: list[_Piece] = []
    rows_read = rows_yielded = 0
    for piece in body.pieces(int(min(chunk_size, _MAX_ROWS_PER_PIECE))):
        if rows_read - rows_yielded >= chunk_size:
            yield body.table(pending, rows_yielded, is_last=False)
            pending, rows_yielded = [], rows_read
        pending.append(piece)
        rows_read += len(piece[0])
        rules.check_rows(rows_read, path.name)
    yield body.table(pending, rows_yielded, is_last=True)


class _BodyReader:
    """Splits the data lines of a text table into cells, and counts irregular lines for the warnings."""

    def __init__(self, text: Text, layout: Layout) -> None:
        self.layout, self._text, self._name = layout, text, text.path.name
        self._width = len(layout.names)
        self._blocks = self._data_blocks()
        self._rows = self._short_rows = self._long_rows = self._repeated_headers = 0
        self._first_short = self._first_split_number = 0  # Line numbers; 0 until such a line is seen.
        self._runaway_quotes: list[int] = []  # The lines at which a quoted cell swallows the rows below.
        self._decimal = text.rules.decimal_mark

    def _data_blocks(self) -> Iterator[tuple[int, str]]:
        rewrite = self.layout.rewrite
        for line, block in self._text.blocks_from(self.layout.start):
            yield line, rewrite(block) if rewrite else block

    def pieces(self, max_rows: int) -> Iterator[_Piece]:
        """Yield the data rows in pieces of at most `max_rows` rows."""
        for line, block in self._blocks:
            piece = self._split_with_arrow(line, block) or self._split_by_row(line, block)
            lines, columns = self._without_headers(piece)
            self._rows += len(lines)
            for start in range(0, len(lines), max_rows):
                yield (
                    lines[start : start + max_rows],
                    [column[start : start + max_rows] for column in columns],
                )

    def _split_with_arrow(self, line: int, block: str) -> _Piece | None:
        """Split a block quickly with Arrow. Return None if it has quotes, a # or rows of the wrong width."""
        separator = self.layout.separator
        if '"' in block or "#" in block:
            return None
        lines = pc.split_pattern(pa.array([block[:-1]], _TEXT), "\n").flatten()
        filled = pc.greater(pc.binary_length(pc.ascii_trim(lines, " \t" + separator)), 0)
        lines = lines.filter(filled)
        if separator == " ":
            rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines), max_splits=self._width)
        else:
            rows = pc.split_pattern(lines, separator, max_splits=self._width)
        if (pc.list_value_length(rows).to_numpy() != self._width).any():
            return None
        cells = pc.ascii_ltrim(rows.flatten(), " ") if " " in block else rows.flatten()
        columns = [cells.take(np.arange(at, len(cells), self._width)) for at in range(self._width)]
        return line + np.flatnonzero(filled.to_numpy(zero_copy_only=False)), columns

    def _split_by_row(self, first_line: int, block: str) -> _Piece:
        """Split a block row by row with the csv module."""
        waiting = deque(block.split("\n")[:-1])
        width, line, length = self._width, first_line, 0
        cells: list[str] = []
        line_numbers = []

        def lines() -> Iterator[str]:
            """Yield the block's lines, and those of the next block if a quoted cell continues there."""
            nonlocal length
            while True:
                if not waiting:
                    waiting.extend(next(self._blocks, (0, ""))[1].split("\n")[:-1])
                if not waiting:
                    return
                length += len(waiting[0])
                self._text.rules.check_line(length, line, self._name)
                yield waiting.popleft() + "\n"

        reader = split_rows(lines(), self.layout.separator)
        try:
            while waiting:
                if waiting[0][:1] == "#" and not self._is_data(waiting[0]):
                    waiting[0] = ""
                row, length = next(reader), 0
                if len(row) != width:
                    row = self._fit_to_width(row, line)
                if any(row) and filled_width(row):
                    cells += row
                    line_numbers.append(line)
                start, line = line, first_line + reader.line_num  # type: ignore[attr-defined]
                if line > start + 1 and any(map(self._holds_rows, row)):
                    self._runaway_quotes.append(start)
        except csv.Error as error:
            raise InputError(
                f"Cannot read line {line} of {self._name}: {error}. Check its quotes."
            ) from error
        return np.array(line_numbers, dtype=np.int64), [
            pa.array(cells[at::width], _TEXT) for at in range(width)
        ]

    def _holds_rows(self, cell: str) -> bool:
        """Return whether a quoted cell seems to contain whole rows of data.

        A ditto or inch mark opens a quoted cell, which swallows the rows up to the next such mark.
        """
        parts = cell.replace("\n", self.layout.separator).split(self.layout.separator)
        return "\n" in cell and len(parts) >= self._width and numbers_in(parts) >= 2

    def _is_data(self, line: str) -> bool:
        """Return whether a line that begins with # is data, such as sample #12 or a spreadsheet's #N/A."""
        row = next(split_rows([line], self.layout.separator, strict=False))
        return len(row) >= self._width >= filled_width(row) and (
            not line.startswith("# ") or numbers_in(row) >= 2
        )

    def _fit_to_width(self, row: list[str], line: int) -> list[str]:
        """Pad or trim a row to the header's width. Return no cells for an empty row or a comment."""
        filled = filled_width(row)
        if not filled or (len(row) < self._width and is_comment(row)):
            return []
        if filled > self._width:
            raise InputError(
                f"Line {line} of {self._name} has {filled} cells, and the header has {self._width}. "
                "Put quotes around cells that hold the separator, or name every column. "
                "If the layout was misread, give `separator` or `header_line`."
            )
        if len(row) < self._width:
            self._short_rows, self._first_short = self._short_rows + 1, self._first_short or line
        else:
            self._long_rows += 1
            if filled == self._width and self.layout.separator == "," and _SPLIT_NUMBER.search(",".join(row)):
                self._first_split_number = self._first_split_number or line
        return (row + [""] * self._width)[: self._width]

    def _without_headers(self, piece: _Piece) -> _Piece:
        """Drop the rows that repeat the header, as in files that were concatenated."""
        numbers, columns = piece
        repeats = np.ones(len(numbers), dtype=bool)
        for name, column in zip(self.layout.names, columns, strict=True):
            if repeats.any():
                repeats &= pc.equal(pc.utf8_trim(column, " \ufeff"), name).to_numpy(zero_copy_only=False)
        if not repeats.any():
            return piece
        self._repeated_headers += int(repeats.sum())
        return numbers[~repeats], [column.filter(~repeats) for column in columns]

    def _irregular_line_messages(self) -> Iterator[str]:
        if self._short_rows:
            hint = " A blank elsewhere shifts the cells after it: fill it with NA."
            yield (
                f"{self._name} has lines with fewer cells than its header: {self._short_rows:,}, from line "
                f"{self._first_short}. Their last columns were taken as empty."
                + (hint if self.layout.separator == " " else "")
            )
        # If every line has an extra separator, that is only a habit of the program that wrote them.
        if self._first_split_number and self._long_rows + self._short_rows < self._rows:
            yield (
                f"Line {self._first_split_number} of {self._name} has a comma more than other lines. "
                "If it is a decimal comma, the number was cut there. Put quotes around such numbers."
            )
        if self._runaway_quotes:
            yield (
                f"{self._name} has quoted cells that run over what look like rows: "
                f"{len(self._runaway_quotes):,}, from line {self._runaway_quotes[0]}. "
                "Those rows are not mapped. Remove any stray quote, such as a ditto mark."
            )

    def table(self, pieces: list[_Piece], first_row: int, is_last: bool) -> Table:
        """Join the pieces into a table. The last table of a file also reports the irregular lines."""
        layout = self.layout
        columns = {
            at: pd.arrays.ArrowStringArray(pa.chunked_array([piece[1][at] for piece in pieces], _TEXT))
            for at in range(self._width)
        }
        lines = np.concatenate([np.empty(0, dtype=np.int64), *(piece[0] for piece in pieces)])
        frame = pd.DataFrame(columns, index=lines, copy=False).set_axis(layout.names, axis=1)
        self._decimal = self._decimal or shown_decimal(column for _, column in frame.items())
        # In a file separated by semicolons, 1.234 is as likely to mean 1234, so no mark is assumed.
        decimal = self._decimal or {",": ".", ";": None}.get(layout.separator, "")
        warnings = [*self._text.warnings, *layout.warnings]
        if is_last:
            warnings += map(DataWarning, self._irregular_line_messages())
        notes = list(layout.notes)
        if self._repeated_headers and is_last:
            notes.append(
                f"The header is repeated in {self._repeated_headers:,} further lines, which were passed over."
            )
        encoding = self._text.encoding.removesuffix("-sig")
        oddities = ["with decimal commas"] if decimal == "," else []
        if encoding != "utf-8":
            oddities.append(f"in {encoding}")
        form = ", ".join([layout.form, *oddities])
        if oddities or not layout.is_csv:
            notes.insert(0, f"The file is {form}.")
        origin = Origin(
            form,
            "line",
            first_row,
            is_last,
            tuple(notes),
            layout.aliases,
            encoding,
            has_header=layout.has_header,
        )
        return Table(self._name, frame, warnings=tuple(warnings), decimal=decimal, origin=origin)
