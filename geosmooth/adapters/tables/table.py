"""The Table that every reader returns: rows of attributes, with look-up of columns by name."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geosmooth.adapters.tables.numbers import NotANumber, is_number, parse_numbers, typed
from geosmooth.errors import GeosmoothWarning, InputError
from geosmooth.wording.mentions import verbatim

if TYPE_CHECKING:
    from pyproj import CRS

_MOST_NAMES_SHOWN = 30
_ROWS_AT_ONCE = 500_000


def rows_at_once(rows: int, most_rows_whole: float) -> float:
    """Return the chunk size for a file of `rows` rows: infinity if it has at most `most_rows_whole` rows."""
    return math.inf if rows <= most_rows_whole else min(most_rows_whole, _ROWS_AT_ONCE)


@dataclass(frozen=True)
class Origin:
    """Where the rows of a table came from, and what was assumed in reading them."""

    form: str = "table"
    """The format in words, such as "GeoParquet", "raster" or "LiDAR"."""
    numbered: str | None = None
    """Either "line" or "row" if the frame's index holds the file's line or row numbers; otherwise None."""
    first_row: int = 0
    """The number of rows of the file that come before this chunk."""
    is_last: bool = True
    """Whether this is the last chunk of the file."""
    notes: tuple[str, ...] = ()
    """Sentences that say what was assumed in reading."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Alternative column names, in lower case, and the full name that each stands for."""
    has_header: bool = True
    key: str | None = None
    """The column of feature ids, if the layer has ids of its own."""
    not_selected: int = 0
    """The number of rows that `where` has left out, up to the end of this chunk."""
    is_scan: bool = False
    """Whether the rows are a raster's cells or LiDAR returns, which no person has typed or arranged."""

    @property
    def is_whole(self) -> bool:
        """Whether the table is the whole file, and not one of several chunks."""
        return self.is_last and not self.first_row


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of attributes from any source, or one chunk of them. A layer also has `geometry` or `axes`."""

    name: str
    """What messages call the source, such as its file name."""
    frame: pd.DataFrame
    geometry: NDArray[np.object_] | None = None
    """One shapely object for each row."""
    crs: CRS | None = None
    axes: NDArray[np.float64] | None = None
    """Point coordinates, with one array row each for x, y and perhaps z."""
    warnings: tuple[GeosmoothWarning, ...] = ()
    decimal: str | None = ""
    """The decimal mark for ambiguous cells, as in `parse_numbers`."""
    origin: Origin = field(default_factory=Origin)
    positions: NDArray[np.intp] | None = None
    """Each row's position in the file, if the table is a selection of the file's rows."""

    @cached_property
    def columns(self) -> list[str]:
        return list(map(str, self.frame.columns.tolist()))

    def matches(self, wanted: str) -> list[int]:
        """Return the positions of the columns called `wanted`: exactly, else in any case, else by alias."""
        columns = self.columns
        exact = _positions_of(wanted, columns)
        loose = exact or _positions_of(_normalized_name(wanted), map(_normalized_name, columns))
        return loose or _positions_of(self.origin.aliases.get(wanted.casefold()), columns)

    def position(self, wanted: str, option: str, of_numbers: bool = True) -> int:
        """Return the position of the one column called `wanted`, or raise an InputError.

        The error names the `option` that chooses the column, and lists those that could be chosen.
        """
        positions = self.matches(wanted := str(wanted))
        if not positions:
            offer = self.describe_columns(of_numbers)
            guesses = "".join(f" {each.args[0]}" for each in self.warnings)  # Such as that of the encoding.
            raise InputError(
                f'No column "{wanted}" in {self.name}. {offer} Choose one with {option}.{guesses}'
            )
        if len(positions) > 1:
            raise InputError(f'{self.name} has {len(positions)} columns named "{wanted}". Rename the others.')
        return positions[0]

    def has_numbers(self, position: int) -> bool:
        """Return whether any of a column's first cells that are not empty is a number."""
        cells = self.frame.iloc[:10_000, position].dropna().astype(str)
        return any(map(is_number, cells[cells != ""][:200].tolist()))

    def describe_columns(self, of_numbers: bool = True) -> str:
        """Return a sentence that lists the numeric columns, or all if none is or `of_numbers` is false."""
        numeric = [name for at, name in enumerate(self.columns[:500]) if of_numbers and self.has_numbers(at)]
        names = [verbatim(name[:60]) for name in numeric or self.columns]
        separator = "; " if any("," in name for name in names) else ", "
        ellipsis = ", ..." if len(names) > _MOST_NAMES_SHOWN else ""
        shown = separator.join(names[:_MOST_NAMES_SHOWN]) + ellipsis
        return f"{'Numeric columns' if numeric else 'Columns'}: {shown or 'none'}."

    def where(self, row: int) -> str:
        """Return the words that locate a row in a message, such as "line 12"."""
        numbered = self.origin.numbered
        return f"{numbered} {self.frame.index[row]}" if numbered else f"row {self.file_rows(row) + 1}"

    def file_rows(self, rows: Any) -> Any:
        """Convert positions in this table to positions among all rows of the file."""
        return self.origin.first_row + rows if self.positions is None else self.positions[rows]

    def only(self, rows: NDArray[np.intp]) -> Table:
        """Return a table of only these rows."""
        return replace(
            self,
            frame=self.frame.iloc[rows],
            geometry=None if self.geometry is None else self.geometry[rows],
            axes=None if self.axes is None else self.axes[:, rows],
            positions=self.file_rows(rows),
        )

    def noted(self, *notes: str) -> Table:
        """Return a copy with more notes on what was assumed in reading."""
        return replace(self, origin=replace(self.origin, notes=(*self.origin.notes, *notes)))

    def numbers(self, position: int, missing: Sequence[str | float]) -> NDArray[np.float64]:
        """Return a column as floats, with NaN where a cell is empty or marked as missing."""
        try:
            return parse_numbers(self.frame.iloc[:, position], missing, self.decimal)
        except NotANumber as fault:
            raise self.refusal(self.columns[position], fault) from fault

    def refusal(self, column: str, fault: NotANumber, remedy: str | None = None) -> InputError:
        """Return the error for a cell that is not a number. `remedy` replaces the fault's own remedy."""
        problem = f'Column "{column}" of {self.name} holds "{fault.cell}" in {self.where(fault.row)}'
        return InputError(f"{problem}, {fault.advice} {remedy or fault.remedy}".rstrip())

    def attributes(self, rows: NDArray[np.intp]) -> pd.DataFrame:
        """Return these rows for an output. Columns of a text file become numbers where that loses nothing."""
        frame = self.frame.iloc[rows]
        if self.origin.numbered == "line" and frame.shape[1]:
            frame = pd.concat([typed(column, self.decimal) for _, column in frame.items()], axis=1)
        rows = rows if self.positions is None else self.positions[rows]
        return frame.set_axis(rows) if self.origin.numbered else frame


def _positions_of(wanted: str | None, names: Iterable[str]) -> list[int]:
    return [position for position, name in enumerate(names) if name == wanted]


def _normalized_name(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
