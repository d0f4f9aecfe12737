"""Detect the layout of a text table: its separator, its header and the line at which the data begin.

The GeoEAS and Geosoft formats are recognised first. Otherwise the first lines are split with each separator,
and the most plausible result wins. A table separated by spaces is then tested for fixed-width columns.
"""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

from geosmooth.adapters.rules import SEPARATORS
from geosmooth.adapters.tables.coordinate_columns import usual_columns, words_of
from geosmooth.adapters.tables.fixed_width import FixedWidth
from geosmooth.adapters.tables.geosoft import GeosoftLines
from geosmooth.adapters.tables.header import (
    SAMPLED_ROWS,
    Header,
    filled_width,
    is_comment,
    is_ruler,
    numbers_in,
)
from geosmooth.adapters.tables.numbers import is_number
from geosmooth.adapters.tables.text import Text

_SAMPLED_CHARACTERS = 2**20  # Limits the sample of first lines when the lines are very long.
_MAX_LINES_PER_ROW = 20  # Limits how many lines the quoted cells of a sampled row may span.
# A first column with one of these words in its name is expected to hold row numbers.
_NUMBERING_WORDS = {"id", "fid", "no", "nr", "num", "number", "index", "station", "site", "sample", "point"}


@dataclass(frozen=True)
class Layout:
    """How to split a text table into named columns."""

    form: str
    """The format in words, such as "text, separated by commas"."""
    separator: str
    names: list[str]
    start: int
    """The number of the line at which the data begin."""
    notes: list[str] = field(default_factory=list)
    aliases: dict[str, str] = field(default_factory=dict)
    """Alternative column names, in lower case, and the full name that each stands for."""
    has_header: bool = True
    is_csv: bool = False
    """Whether the file is ordinary text separated by commas, which needs no remark."""
    rewrite: Callable[[str], str] | None = None
    """Turns a block of lines in another format into as many lines with the `separator`."""


def _split_rows(lines: Iterable[str], separator: str, strict: bool = True) -> Iterator[list[str]]:
    """Return a csv reader over the lines. With a space as the separator, tabs also separate."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def layout_of(text: Text) -> Layout:
    """Detect the layout of a text table, using the `separator` and `header_line` options if they are set."""
    name, rules = text.path.name, text.rules
    # The csv module's limit on a cell's length applies to the whole process, so it is never lowered.
    csv.field_size_limit(max(csv.field_size_limit(), min(2 * int(rules.max_line_length), 2**31 - 1)))
    if rules.header_line is None and (geo_eas := _geo_eas(text)) is not None:
        return geo_eas
    head = _head(text, SAMPLED_ROWS + (rules.header_line or 0))
    if rules.header_line is None and (geosoft := GeosoftLines.recognised(head)) is not None:
        return Layout("Geosoft XYZ", "\t", geosoft.names, 1, has_header=geosoft.has_header, rewrite=geosoft)
    separators = list(SEPARATORS.values())
    if (requested := rules.separator_mark) and any(requested in line for line in head[-3:]):
        separators = [requested]
    # On a tie the earlier separator wins, because commas and spaces also occur within cells.
    trials = [_SeparatorTrial(text, head, separator) for separator in separators]
    best = max(trials, key=_SeparatorTrial.plausibility)
    rules.check_columns(max(len(best.header.names), best.widest), name)
    notes = best.header.notes(best.lines, "line")
    word = next(word for word, separator in SEPARATORS.items() if separator == best.separator)
    header, start = best.header, best.lines[best.header.start]
    form, has_header = f"text, separated by {word}s", header.row is not None
    layout = Layout(form, best.separator, header.names, start, notes, {}, has_header, best.separator == ",")
    if best.separator == " " and not header.has_row_names:
        names = None if header.row is None else head[best.lines[header.row] - 1]
        blocks = (block for _, block in text.blocks(start))
        if (fixed := FixedWidth.recognised(names, head[start - 1 :], blocks)) is not None:
            form = "text in columns of fixed width"
            return replace(layout, form=form, separator="\t", names=fixed.names, rewrite=fixed)
    return layout


def _head(text: Text, count: int) -> list[str]:
    """Return the first `count` lines, or fewer if the lines are very long."""
    lines = (line + "\n" for _, block in text.blocks() for line in block.split("\n", count)[:-1])
    head = list(islice(lines, min(count, 3 + (text.rules.header_line or 0))))
    while len(head) < count and sum(map(len, head)) <= _SAMPLED_CHARACTERS and (line := next(lines, "")):
        head.append(line)
    return head


class _SeparatorTrial:
    """The first rows of a file as one candidate separator splits them.

    `lines` holds the line number of each row, and one more for the row that follows. `widest` is the largest
    number of cells in a row.
    """

    def __init__(self, text: Text, head: list[str], separator: str) -> None:
        self.separator, self.lines, self.widest = separator, [1], 0
        self._rows: list[list[str]] = []
        while (at := self.lines[-1] - 1) < len(head):
            if at and is_ruler(head[at]):
                self.lines[-1] += 1
                continue
            reader = _split_rows(islice(head, at, at + _MAX_LINES_PER_ROW), separator)
            try:
                row, line_count = next(reader), reader.line_num  # type: ignore[attr-defined]
            except csv.Error:
                row, line_count = next(_split_rows([head[at].rstrip("\n")], separator, False), []), 1
            if separator == " " and row[:1] == ["#"] and row[1:]:
                row = ["#" + row[1], *row[2:]]
            self.widest = max(self.widest, len(row))
            self._rows.append(row[: int(text.rules.max_columns) + 1])
            self.lines.append(at + 1 + line_count)
        line = text.rules.header_line
        header_position = None if line is None else sum(number <= line for number in self.lines) - 1
        rows = self._rows if any(map(filled_width, self._rows)) or not "".join(head).strip() else [["?"]]
        self.header = Header.among(rows, text.path.name, header_position)
        if self._has_row_names(head):
            self.header = replace(self.header, names=["row_name", *self.header.names], has_row_names=True)

    def _has_row_names(self, head: list[str]) -> bool:
        """Return whether each row begins with a name that has no header cell, as R's write.table writes.

        A nameless last column, or a decimal comma among commas, gives one cell too many as well. R's row
        names are recognised by their quotes, by standing where the coordinates should, or by being ascending
        integers.
        """
        header = self.header
        rows = [at for at in range(header.start, len(self._rows)) if filled_width(self._rows[at])]
        if header.row is None or {len(self._rows[at]) for at in rows} != {len(header.names) + 1}:
            return False
        names = [self._rows[at][0] for at in rows]
        is_last_filled = any(self._rows[at][-1].strip() for at in rows)
        has_duplicates = len(set(names)) < len(names)
        if has_duplicates or len(self._rows[header.row]) > len(header.names) or not is_last_filled:
            return False
        if all(head[self.lines[at] - 1].startswith('"') for at in (header.row, *rows)):
            return True
        if coordinates := usual_columns(header.names, True):
            positions = [header.names.index(name) for name in coordinates]
            numeric_in_place, numeric_if_shifted = (
                all(is_number(self._rows[at][position + shift]) for at in rows for position in positions)
                for shift in (0, 1)
            )
            if numeric_if_shifted and not numeric_in_place:
                return True
        if not all(re.fullmatch(r"[0-9]{1,5}", name) for name in names):
            return False
        is_id_column = _NUMBERING_WORDS.intersection(words_of(header.names[0]))
        return names == sorted(names, key=int) and int(names[0]) < 100 and not is_id_column

    def plausibility(self) -> tuple[bool, bool, float]:
        """Return a sort key: whether coordinates are named, whether rows hold numbers, and regularity.

        Regularity is the share of the rows that have the commonest width, reduced for a doubtful split.
        """
        body = [row for row in self._rows[self.header.start :] if filled_width(row) and not is_comment(row)]
        rows = body if self.header.row is None else [self._rows[self.header.row], *body]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        regular = max(widths.values(), default=0) / max(len(rows), 1)
        counts = [(numbers_in(row), len(row[:300])) for row in body[:20]]
        if self.separator == " " and any(numbers < cells for numbers, cells in counts):
            regular /= 2
        elif any(
            re.search(r"\d[ \t]+\d", cell) and not is_number(cell) for row in body[:20] for cell in row[:3]
        ):
            regular *= 0.9  # The columns may be aligned with tabs and spaces, but were split at tabs only.
        numeric = 2 * sum(numbers >= 2 for numbers, _ in counts) > len(counts)
        return self.header.names_coordinates, numeric, regular


def _geo_eas(text: Text) -> Layout | None:
    """Return the layout of a GeoEAS file, or None for another format.

    A GeoEAS file has a title, the number of columns, a line that names each column, and then the numbers.
    """
    first = _head(text, 3)
    if len(first) != 3:
        return None
    count_line = re.fullmatch(r"\s*([1-9][0-9]{0,8})(?:\s+[-+.0-9eE]+)*\s*", first[1][:400])
    count = int(count_line[1]) if count_line else 0
    if not 2 <= count <= text.lines - 1 or numbers_in(first[2].split()[:1]):
        return None
    text.rules.check_columns(count, text.path.name)
    head = _head(text, count + 10)
    names = [" ".join(line.split()) for line in head[2 : 2 + count]]
    row = next(filter(None, (line.replace(",", " ").split() for line in head[2 + count :])), [])
    if not all(names) or len(names) < count or numbers_in(row) < 2:
        return None
    # The first word of each such line is the column's short name, and the rest is a description.
    short = [re.split(r"[\s,]", name)[0] for name in names]
    times = Counter(short)
    aliases = {word.casefold(): name for word, name in zip(short, names, strict=True) if times[word] == 1}
    spaced = len(next(line for line in head[2 + count :] if line.strip()).replace(", ", ",").split()) > 1
    return Layout("GeoEAS", " " if spaced else ",", names, count + 3, aliases=aliases)
