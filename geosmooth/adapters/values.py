"""The measured value of each point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geosmooth.adapters.crs import Floats
from geosmooth.adapters.numbers import censoring, parse_numbers
from geosmooth.adapters.points import PointOptions, Points
from geosmooth.adapters.suspects import marker_warnings
from geosmooth.errors import DataWarning, InputError

_FATES = {
    "drop": "were left out, which biases the map",
    "half": "were taken as half their limit if below it, and as the limit if above",
    "limit": "were taken as their limit",
}


@dataclass(frozen=True, eq=False)
class Values:
    name: str
    numbers: Floats
    warnings: tuple[DataWarning, ...]


def read_values(points: Points, name: str | None, options: PointOptions) -> Values:
    """The named column, or the geometry's height for "z" or None. NaN marks a missing value."""
    table, rule, warnings = points.table, options.rules.censored, []
    name = name if points.cells is None else table.columns[0]
    if points.z is not None and (name is None or (name.casefold() == "z" and not table.matches(name))):
        name, numbers = "z", parse_numbers(pd.Series(points.z), options.missing)
    elif name is None:
        raise InputError(
            f"Which column of {table.name} should be mapped? {table.offer()} Choose one with --value."
        )
    elif rule is None:
        position = table.position(name, "--value")
        name, numbers = table.columns[position], table.numbers(position, options.missing)
    else:
        position = table.position(name, "--value")
        bare, below, above = censoring(table.frame.iloc[:, position])
        name, numbers = table.columns[position], table.numbers(position, options.missing, bare)
        numbers[below] *= 0.5 if rule == "half" else 1
        numbers[below | above] *= np.nan if rule == "drop" else 1
        if count := int((below | above).sum()):
            warnings.append(DataWarning(f'{count:,} values of "{name}" are only limits, and {_FATES[rule]}.'))
    return Values(name, numbers, (*warnings, *marker_warnings(name, numbers)))
