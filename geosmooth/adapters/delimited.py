"""CSV and its dialects, read as text so that no cell is reinterpreted on the way in."""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from geosmooth.adapters.numbers import decimal_mark, is_number
from geosmooth.adapters.table import Table
from geosmooth.errors import DataWarning, GeosmoothWarning, InputError

_SUFFIXES = {".csv", ".tsv", ".txt", ".xyz", ".dat", ".psv"}
# On a tie the earlier wins: commas and spaces also occur within cells.
_SEPARATORS = "\t;|, "
_SAMPLED_LINES = 200


def is_delimited(path: Path) -> bool:
    return Path(path.name.lower().removesuffix(".gz")).suffix in _SUFFIXES


def read_delimited(path: Path) -> Table:
    """The table, indexed by line number. Title rows and empty rows are passed over."""
    warnings: list[GeosmoothWarning] = []
    text = _decoded(path, warnings)
    head = list(islice(_lines(text), _SAMPLED_LINES))
    separator = max(_SEPARATORS, key=lambda candidate: _regularity(head, candidate))
    start, names = _header(head, separator, path.name)
    if start > 1 and any(is_number(cell) for row in _rows(head[: start - 1], separator) for cell in row):
        warnings.append(DataWarning(f"Lines before line {start} of {path.name} were taken as its title."))
    frame = _body(islice(_lines(text), start, None), separator, names, start, path.name, warnings)
    return Table(path.name, frame, None, tuple(warnings), True, decimal_mark(frame, separator))


def _decoded(path: Path, warnings: list[GeosmoothWarning]) -> str:
    try:
        data = path.read_bytes()
        if data[:2] == b"\x1f\x8b":
            data = gzip.decompress(data)
        if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
            return data.decode("utf-16")
        if b"\0" in data[:2]:
            return data.decode("utf-16-le" if data[0] else "utf-16-be")
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise InputError(f"Cannot read {path.name}: {error}. Check the file, or export it again.") from error
    if b"\0" in data:
        raise InputError(f"{path.name} is not a text table. Give it its true extension, or export it as CSV.")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        warnings.append(
            DataWarning(
                f"{path.name} is not UTF-8, and was read as Windows-1252. "
                "If letters look wrong, save it as UTF-8."
            )
        )
        return data.decode("cp1252", errors="replace")


def _lines(text: str) -> Iterator[str]:
    return io.StringIO(text.rstrip("\x1a"), newline="")


def _rows(lines: Iterable[str], separator: str, strict: bool = False) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _split_lines(head: list[str], separator: str) -> list[list[str]]:
    """The cells of each line on its own."""
    limit = csv.field_size_limit()
    return [next(_rows([line[:limit].rstrip("\r\n")], separator), []) for line in head]


def _regularity(head: list[str], separator: str) -> float:
    """The share of lines that split into the usual number of cells, if that is two or more."""
    widths = Counter(len(row) for row in _split_lines(head, separator) if row)
    regular = max((count for width, count in widths.items() if width > 1), default=0)
    return regular / max(widths.total(), 1) * (0.5 if separator == " " else 1)


def _filled_width(row: list[str]) -> int:
    return max((position + 1 for position, cell in enumerate(row) if cell.strip()), default=0)


def _header(head: list[str], separator: str, name: str) -> tuple[int, list[str]]:
    """The number of lines before the data, and the column names."""
    rows = _split_lines(head, separator)
    widths = Counter(filter(None, map(_filled_width, rows)))
    if not widths:
        raise InputError(f"{name} is empty. It needs a header line, then one line for each point.")
    usual = widths.most_common(1)[0][0]
    line = next(number for number, row in enumerate(rows) if _filled_width(row) >= usual)
    while _is_comment(head[line]) and line + 1 < len(rows) and not any(map(is_number, rows[line + 1])):
        line += 1
    if sum(map(is_number, rows[line])) >= 2 and not _names_numbers(rows[line], rows[line + 1 : line + 6]):
        # This line is data already. Its header is short, or there is none.
        if not line or _filled_width(rows[line - 1]) < 2:
            return line, [f"field_{position + 1}" for position in range(max(widths))]
        line -= 1
    names = [re.sub(r"^#\s*(?=\w)", "", cell.strip()) for cell in rows[line]]
    return line + 1, names[: _filled_width(names)]


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#")


def _names_numbers(row: list[str], below: list[list[str]]) -> bool:
    """Whether two words of the row stand over numbers, as in a header that also has years in it."""
    words = [position for position, cell in enumerate(row) if cell.strip() and not is_number(cell)]
    return sum(any(is_number(other[word]) for other in below if word < len(other)) for word in words) >= 2


def _body(
    lines: Iterator[str],
    separator: str,
    names: list[str],
    start: int,
    name: str,
    warnings: list[GeosmoothWarning],
) -> pd.DataFrame:
    width = len(names)
    cells: list[str] = []
    numbers, short = [], []
    line = start + 1
    reader = _rows(lines, separator, strict=True)
    try:
        for row in reader:
            comment = len(row) < width and row and _is_comment(row[0])
            if any(row) and not comment:
                if len(row) > width and _filled_width(row) > width:
                    raise InputError(
                        f"Line {line} of {name} has {_filled_width(row)} cells, and the header has {width}. "
                        "Put quotes around cells that hold the separator, or name every column."
                    )
                if len(row) < width:
                    short.append(line)
                cells += row if len(row) == width else (row + [""] * width)[:width]
                numbers.append(line)
            line = start + reader.line_num + 1  # type: ignore[attr-defined]
    except csv.Error as error:
        raise InputError(f"Cannot read line {line} of {name}: {error}. Check its quotes.") from error
    if short:
        warnings.append(
            DataWarning(
                f"{name} has lines with fewer cells than its header: {len(short):,}, from line {short[0]}. "
                "Their last columns were taken as empty."
            )
        )
    columns = [given or f"field_{position + 1}" for position, given in enumerate(names)]
    body = np.array(cells, dtype=object).reshape(-1, width)
    return pd.DataFrame(body, index=numbers, columns=columns, dtype=object)
