"""Read CSV and its dialects with Arrow. Cells are kept as text, so that none is reinterpreted."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from geosmooth.adapters.rules import Rules
from geosmooth.adapters.tables.header import is_quantity, numbers_in
from geosmooth.adapters.tables.layout import Layout, layout_of
from geosmooth.adapters.tables.numbers import shown_decimal
from geosmooth.adapters.tables.table import Origin, Table, rows_at_once
from geosmooth.adapters.tables.text import Text
from geosmooth.errors import InputError

_LINE = "line"  # The last column of the split rows, which holds the number of each row's line.
_CELL_COUNT = attrgetter("actual_columns")
_TEXT = pa.large_string()
_SPLIT_NUMBER = re.compile(r"(?:^|,)[-+]?\d+,\d+,")  # Perhaps one number, split at its decimal comma.
_flags = partial(np.array, dtype=bool)  # Arrow's answers, as an array.


def read_delimited(path: Path, rules: Rules, most_rows_whole: float) -> Iterator[Table]:
    """Yield a text file as one table, or in chunks if it has more than `most_rows_whole` rows.

    The tables are indexed by line number. Title rows, comments and empty rows are skipped.
    """
    text = Text.scan(path, rules)
    body = _Body(text, layout_of(text))
    size = rows_at_once(text.lines - body.layout.start + 1, most_rows_whole)
    pending, rows_yielded = body.empty, 0
    for rows in body.rows():
        pending = pa.concat_tables([pending, rows])
        rules.check_rows(rows_yielded + len(pending), path.name)
        while len(pending) > size:
            yield body.table(pending[: int(size)], rows_yielded, is_last=False)
            pending, rows_yielded = pending[int(size) :], rows_yielded + int(size)
    yield body.table(pending, rows_yielded, is_last=True)


def _split(text: str, separator: str, width: int) -> tuple[pa.Table, list[csv.InvalidRow]]:
    """Return the rows that have `width` cells, and the others. An empty line is a row of empty cells."""
    others: list[csv.InvalidRow] = []
    names, data = list(map(str, range(width))), text.encode()

    def set_aside(row: csv.InvalidRow) -> str:
        others.append(row)
        return "skip"

    reading = csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1)
    parsing = csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, invalid_row_handler=set_aside)
    parsing.newlines_in_values = '"' in text
    as_text = csv.ConvertOptions(column_types=dict.fromkeys(names, _TEXT), check_utf8=False)
    return csv.read_csv(pa.py_buffer(data), reading, parsing, as_text), others


def _without_padding(block: str, separator: str) -> str:
    """Remove the spaces that align the columns, which would be cells of their own or hide a quote."""
    if separator != " ":
        quoted_cell = f'(?m)(^|[{separator}]) *("[^"]*(?:""[^"]*)*")'
        return re.sub(quoted_cell, r"\1\2", block) if f'{separator} "' in block or '  "' in block else block
    text = np.frombuffer(f"\n{block}".replace("\t", " ").encode(), np.uint8)
    is_space = text == ord(" ")
    if '"' in block:
        is_space &= ~np.logical_xor.accumulate(text == ord('"'))
    is_end = text == ord("\n")
    is_padding = is_space[1:] & (is_space[:-1] | is_end[:-1])
    bare = text[1:][~is_padding].tobytes().decode() if is_padding.any() else block.replace("\t", " ")
    return bare.replace(" \n", "\n") if (is_space[:-1] & is_end[1:]).any() else bare


class _Body:
    """Splits the data lines of a text table into cells, and refuses lines whose cells may have slipped."""

    def __init__(self, text: Text, layout: Layout) -> None:
        self.layout, self._text, self._name, self._width = layout, text, text.path.name, len(layout.names)
        self._decimal = text.rules.decimal_mark
        types = dict.fromkeys(map(str, range(self._width)), _TEXT) | {_LINE: pa.int64()}
        self.empty = pa.schema(types).empty_table()

    def rows(self) -> Iterator[pa.Table]:
        """Yield the rows of data, block by block."""
        separator, waiting, first_line = self.layout.separator, "", 0
        end_mark = separator * self._width + "\0"  # It is a row of its own unless a quoted cell is open.
        for line, block in self._text.blocks(self.layout.start):
            first_line = first_line if waiting else line
            waiting += self.layout.rewrite(block) if self.layout.rewrite else block
            regular, others = _split(_without_padding(waiting, separator) + end_mark, separator, self._width)
            is_regular = np.ones(len(regular) + len(others), dtype=bool)
            is_regular[[row.number - 1 for row in others]] = False
            breaks = np.zeros(len(is_regular), dtype=np.int64)
            if '"' in waiting:
                breaks[is_regular] = sum(np.array(pc.count_substring(each, "\n")) for each in regular.columns)
                breaks[~is_regular] = [row.text.count("\n") for row in others]
            lines = first_line + np.cumsum(breaks + 1) - breaks - 1
            if not others or others.pop().text != end_mark:
                line = int(lines[-1])
                self._text.rules.check_line(len(waiting.split("\n", line - first_line)[-1]), line, self._name)
                unclosed = f"Cannot read line {line} of {self._name}: a quoted cell never ends."
                continue
            rows = self._joined(regular.append_column(_LINE, [lines[is_regular]]), others, lines)
            self._refuse_swallowed_rows(rows.filter(np.isin(rows[_LINE], lines[breaks > 0])))
            yield self._data_among(rows, may_have_spaces=separator != " " and " " in waiting)
            waiting = ""
        if waiting:
            raise InputError(f"{unclosed} Check its quotes.")

    def _joined(self, regular: pa.Table, others: list[csv.InvalidRow], lines: NDArray[np.int64]) -> pa.Table:
        """Return all rows in their order, with those of another width padded or trimmed to the header's."""
        parts = [regular]
        others = [row for row in others if row.text.strip() and not self._is_comment(row)]
        for width, group in groupby(sorted(others, key=_CELL_COUNT), _CELL_COUNT):
            alike = list(group)
            self._text.rules.check_columns(width, self._name)
            cells = _split("".join(f"{row.text}\n" for row in alike), self.layout.separator, width)[0].columns
            own_lines = lines[[row.number - 1 for row in alike]]
            self._refuse_slips(cells, own_lines, regular)
            cells += [pa.repeat(pa.scalar("", _TEXT), len(alike))] * (self._width - width)
            parts.append(pa.table([*cells[: self._width], own_lines], self.empty.column_names))
        return pa.concat_tables(parts).sort_by(_LINE) if others else regular

    def _is_comment(self, row: csv.InvalidRow) -> bool:
        beyond_header = row.text.split(self.layout.separator)[self._width :]
        return row.text.lstrip().startswith("#") and (not beyond_header or any(beyond_header))

    def _refuse_slips(self, cells: list[pa.Array], lines: NDArray[np.int64], regular: pa.Table) -> None:
        """Check some rows that have more or fewer `cells` than the header and the `regular` rows."""
        problem = f"of {self._name} has {len(cells)} cells, and the header has {self._width}."
        is_filled = np.array([_flags(pc.not_equal(pc.utf8_trim_whitespace(each), "")) for each in cells])
        if (overflows := is_filled[self._width :].any(axis=0)).any():
            raise InputError(
                f"Line {lines[overflows.argmax()]} {problem} Put quotes around cells that hold the "
                "separator, or name every column. If it was misread, give `separator` or `header_line`."
            )
        last_cells = [cell for cell in regular.columns[-2][:100].to_pylist() if cell]
        # Between spaces an empty cell leaves no trace. With two cells, the row has no value anyway.
        is_short = self.layout.separator == " " and 2 < len(cells) < self._width
        if is_short and any(map(is_quantity, last_cells)):
            self._ask(f"Line {lines[0]} {problem} Write NA in the empty cell, or those after it shift left.")
        # If every line has an extra separator, that is only a habit of the program that wrote them.
        has_plain_rows = any(regular.columns[0][:100].to_pylist())
        if self.layout.separator == "," and len(cells) == self._width + 1 and has_plain_rows:
            for row in np.flatnonzero(is_filled[self._width - 1]):
                if _SPLIT_NUMBER.search(",".join(each[row].as_py() for each in cells)):
                    self._ask(f"Line {lines[row]} {problem} If one is a decimal comma, quote that number.")

    def _refuse_swallowed_rows(self, rows: pa.Table) -> None:
        """Check the rows that span lines: a ditto or inch mark opens a cell that swallows the rows below."""
        for *cells, line in map(dict.values, rows.to_pylist()):
            pieces = (re.split(f"[\n{self.layout.separator}]", cell) for cell in cells if "\n" in cell)
            if any(len(each) >= self._width and numbers_in(each) >= 2 for each in pieces):
                self._ask(
                    f"In line {line} of {self._name}, a quoted cell runs over what look like rows of points. "
                    "Remove any stray quote, such as a ditto mark."
                )

    def _ask(self, question: str) -> None:
        self._text.rules.ask("lines", question, "To read such lines as they are")

    def _data_among(self, rows: pa.Table, may_have_spaces: bool) -> pa.Table:
        """Drop the empty rows, the comments, and the repeated headers of files that were concatenated."""
        *columns, lines = rows.columns
        columns = [pc.ascii_trim(each, " \t") for each in columns] if may_have_spaces else columns
        is_empty, is_header = np.ones((2, len(rows)), dtype=bool)
        for name, column in zip(self.layout.names, columns, strict=True):
            if is_empty.any() or is_header.any():
                is_empty &= _flags(pc.equal(column, ""))
                is_header &= _flags(pc.equal(column, name))
        is_other = is_empty | is_header | _flags(pc.starts_with(columns[0], f"\ufeff{self.layout.names[0]}"))
        for row in np.flatnonzero(_flags(pc.starts_with(columns[0], "#"))):
            cells = [each[row].as_py() for each in columns]
            is_other[row] = cells[0] == "#" or (not cells[0].startswith("#N/A") and numbers_in(cells) < 2)
        rows = pa.table([*columns, lines], rows.column_names)
        return rows.filter(~is_other) if is_other.any() else rows

    def table(self, rows: pa.Table, first_row: int, is_last: bool) -> Table:
        layout, encoding = self.layout, self._text.encoding.replace("_", "-")
        columns = dict(enumerate(map(pd.arrays.ArrowStringArray, rows.columns[:-1])))
        frame = pd.DataFrame(columns, index=rows[_LINE].to_numpy(), copy=False).set_axis(layout.names, axis=1)
        self._decimal = self._decimal or shown_decimal(column for _, column in frame.items())
        # In a file separated by semicolons, 1.234 is as likely to mean 1234, so no mark is assumed.
        decimal = self._decimal or {",": ".", ";": None}.get(layout.separator, "")
        oddities = ["with decimal commas"] * (decimal == ",") + [f"in {encoding}"] * (encoding != "utf-8")
        form = ", ".join([layout.form, *oddities])
        notes = [f"The file is {form}."] * bool(oddities or not layout.is_csv) + layout.notes
        origin = Origin(form, "line", first_row, is_last, (*notes,), layout.aliases, layout.has_header)
        return Table(self._name, frame, warnings=(*self._text.warnings,), decimal=decimal, origin=origin)
