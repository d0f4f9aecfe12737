"""Read one sheet of an Excel workbook as a table."""

from __future__ import annotations

import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd

from geosmooth.adapters.files import check_archive, chosen_layer
from geosmooth.adapters.rules import Rules
from geosmooth.adapters.tables.header import SAMPLED_ROWS, Header
from geosmooth.adapters.tables.numbers import shown_decimal
from geosmooth.adapters.tables.table import Origin, Table
from geosmooth.errors import GeosmoothError, InputError

SUFFIXES = (".xlsx", ".xlsm")
# openpyxl passes on whatever its parsers raise.
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, LookupError, ValueError, TypeError, SyntaxError)


def read_workbook(path: Path, sheet: str | None, option: str, rules: Rules) -> Table:
    """Read a sheet as a table indexed by row number. A formula gives the value that was last saved for it.

    `option` is the option that chooses the sheet, for messages.
    """
    import openpyxl

    check_archive(path, rules)
    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.filterwarnings("ignore", module="openpyxl")  # They concern styles and the like.
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                visible = [each for each in book.worksheets if each.sheet_state == "visible"]
                filled = [each.title for each in visible if next(_filled_rows(each, path.name, rules), None)]
                titles = [each.title for each in book.worksheets]
                title = chosen_layer(path, titles, filled or titles[:1], sheet, option, "sheet")
                return _table(_filled_rows(book[title], path.name, rules), path.name, title, rules)
    except GeosmoothError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"Cannot read {path.name} as an Excel workbook: it is damaged, locked by a password or of "
            "another format. Save it again as .xlsx or CSV."
        ) from error


def _filled_rows(sheet: Any, name: str, rules: Rules) -> Iterator[tuple[int, list[Any]]]:
    """Yield the number and cells of each non-empty row, without its trailing empty cells."""
    sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the sheet short.
    for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        rules.check_rows(number - SAMPLED_ROWS, name)
        row = [None if isinstance(cell, str) and not cell.strip() else cell for cell in cells]
        while row and row[-1] is None:
            row.pop()
        rules.check_columns(len(row), name)
        if row:
            yield number, row


def _table(rows: Iterator[tuple[int, list[Any]]], name: str, title: str, rules: Rules) -> Table:
    head = list(islice(rows, SAMPLED_ROWS + (rules.header_line or 0)))
    row_numbers = [number for number, _ in head]
    if rules.header_line is None:
        position = None
    elif rules.header_line in row_numbers:
        position = row_numbers.index(rules.header_line)
    else:  # Header.among refuses a position past the end, and takes -1 to mean that there is no header.
        position = len(head) if rules.header_line else -1
    head_texts = [["" if cell is None else str(cell) for cell in row] for _, row in head]
    header = Header.among(head_texts, name, position)
    notes = header.notes([*row_numbers, 0], "row")
    # Unlike in a text file, a cell beyond the header shifts no other, so a remark in the margin does no harm.
    body = {number: row[: len(header.names)] for number, row in chain(head[header.start :], rows)}
    body = {number: row for number, row in body.items() if any(cell is not None for cell in row)}
    rules.check_rows(len(body), name)
    padded = [row + [None] * (len(header.names) - len(row)) for row in body.values()]
    frame = pd.DataFrame(padded, index=list(body), columns=header.names, dtype=object).infer_objects()
    texts = (column[[isinstance(cell, str) for cell in column]] for _, column in frame.items())
    decimal = rules.decimal_mark or shown_decimal(texts) or ""
    origin = Origin(f'Excel workbook, sheet "{title}"', "row", has_header=header.row is not None)
    return Table(name, frame, decimal=decimal, origin=origin).noted(*notes)
