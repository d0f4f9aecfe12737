"""Rows of attributes, from any source, and their columns by name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from geopandas.array import GeometryArray
from numpy.typing import NDArray

from geosmooth.adapters.numbers import NotANumber, is_number, parse_numbers, typed
from geosmooth.errors import GeosmoothWarning, InputError

_MOST_NAMES_SHOWN = 30


@dataclass(frozen=True, eq=False)
class Table:
    """A table `from_text` holds strings alone, and is indexed by line number."""

    name: str
    frame: pd.DataFrame
    geometry: GeometryArray | None
    warnings: tuple[GeosmoothWarning, ...] = ()
    from_text: bool = False
    decimal: str | None = None

    @property
    def columns(self) -> list[str]:
        return [str(column) for column in self.frame.columns]

    def matches(self, wanted: str) -> list[int]:
        """The positions of the columns of that name, or else of that name in another letter case."""
        exact = [position for position, name in enumerate(self.columns) if name == wanted]
        loose = wanted.strip().casefold()
        return exact or [at for at, name in enumerate(self.columns) if name.strip().casefold() == loose]

    def position(self, wanted: str, option: str) -> int:
        found = self.matches(wanted)
        if not found:
            raise InputError(f'No column "{wanted}" in {self.name}. {self.offer()} Choose one with {option}.')
        if len(found) > 1:
            raise InputError(f'{self.name} has {len(found)} columns named "{wanted}". Rename all but one.')
        return found[0]

    def offer(self) -> str:
        """A sentence that lists the columns that hold numbers."""
        head = self.frame.head(200)
        numeric = [
            name for at, name in enumerate(self.columns) if any(is_number(str(c)) for c in head.iloc[:, at])
        ]
        names = numeric or self.columns
        shown = ", ".join(names[:_MOST_NAMES_SHOWN]) + (", ..." if len(names) > _MOST_NAMES_SHOWN else "")
        return f"{'Numeric columns' if numeric else 'Columns'}: {shown or 'none'}."

    def where(self, row: int) -> str:
        return f"line {self.frame.index[row]}" if self.from_text else f"row {row + 1}"

    def numbers(self, position: int, missing: Sequence[str | float]) -> NDArray[np.float64]:
        """The column as numbers, with NaN where a cell is empty or marked as missing."""
        try:
            return parse_numbers(self.frame.iloc[:, position], missing, self.decimal)
        except NotANumber as error:
            raise InputError(
                f'Column "{self.columns[position]}" of {self.name} holds "{error.cell}" in '
                f"{self.where(error.row)}, {error.advice}"
            ) from error

    def attributes(self, rows: NDArray[np.intp]) -> pd.DataFrame:
        """The given rows, as they should appear in an output."""
        frame = self.frame.iloc[rows]
        if not self.from_text:
            return frame
        columns = [typed(frame.iloc[:, position], self.decimal) for position in range(frame.shape[1])]
        return pd.concat(columns, axis=1).set_axis(rows)
