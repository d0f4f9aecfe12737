"""The measured value of each point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geosmooth.adapters.crs import Floats
from geosmooth.adapters.numbers import censoring, doubtful_thousands, parse_numbers
from geosmooth.adapters.points import PointOptions, Points
from geosmooth.adapters.suspects import Markers
from geosmooth.errors import DataWarning, InputError

_FATES = {
    "drop": "were left out, which biases the map",
    "half": "were taken as half their limit if below it, and as the limit if above",
    "limit": "were taken as their limit",
}


@dataclass(frozen=True, eq=False)
class Values:
    """`limits` counts those that were censored. `thousands` is a cell that may have meant decimals."""

    name: str
    numbers: Floats
    limits: int = 0
    thousands: str | None = None


class ValueChecks:
    """The warnings for a column, whether it comes whole or in chunks."""

    def __init__(self, options: PointOptions) -> None:
        self._rule, self._name, self._limits, self._markers = options.rules.censored, "", 0, Markers()
        self._thousands: str | None = None

    def add(self, values: Values) -> ValueChecks:
        self._name, self._limits = values.name, self._limits + values.limits
        self._markers.add(values.numbers)
        self._thousands = self._thousands or values.thousands
        return self

    def warnings(self) -> list[DataWarning]:
        name = self._name
        said = [
            f'"{name}" is {marker:.10g} in {count:,} of its rows, '
            f"and otherwise runs from {low:g} to {high:g}. "
            f"It was taken as a real value. If it means no data, give --missing {marker:.10g}."
            for marker, count, low, high in self._markers.apart()
        ]
        if cell := self._thousands:
            said.append(
                f'In "{name}", "{cell}" was read as {cell.replace(",", "").replace(".", "")}, '
                "though it could hold "
                "decimals. Give --decimal point or --decimal comma to settle it."
            )
        if self._rule and self._limits:
            said.append(f'{self._limits:,} values of "{name}" are only limits, and {_FATES[self._rule]}.')
        return list(map(DataWarning, said))


def read_values(points: Points, name: str | None, options: PointOptions) -> Values:
    """The named column, or the geometry's height for "z" or None. NaN marks a missing value."""
    table, rule = points.table, options.rules.censored
    name = name if points.cells is None else table.columns[0]
    if points.z is not None and (name is None or (name.casefold() == "z" and not table.matches(name))):
        return Values("z", parse_numbers(pd.Series(points.z), options.missing))
    if name is None:
        raise InputError(
            f"Which column of {table.name} should be mapped? {table.offer()} Choose one with --value."
        )
    position = table.position(name, "--value")
    name, column = table.columns[position], table.frame.iloc[:, position]
    thousands = None if options.rules.decimal_mark else doubtful_thousands(column, table.decimal)
    if rule is None:
        return Values(name, table.numbers(position, options.missing), thousands=thousands)
    bare, below, above = censoring(column)
    numbers = table.numbers(position, options.missing, bare)
    numbers[below] *= 0.5 if rule == "half" else 1
    numbers[below | above] *= np.nan if rule == "drop" else 1
    return Values(name, numbers, int((below | above).sum()), thousands)
