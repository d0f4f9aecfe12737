"""The measured value of each point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geosmooth.adapters.crs import Floats
from geosmooth.adapters.numbers import parse_numbers
from geosmooth.adapters.points import Points
from geosmooth.errors import DataWarning, InputError

_USUAL_MARKERS = (
    -99,
    -99.9,
    -99.99,
    -999,
    -999.9,
    -999.25,
    -9999,
    -99999,
    -999999,
    -32768,
    -32767,
    9999,
    99999,
)


@dataclass(frozen=True, eq=False)
class Values:
    name: str
    numbers: Floats
    warnings: tuple[DataWarning, ...]


def read_values(points: Points, name: str | None, missing: Sequence[str | float]) -> Values:
    """The named column, or the geometry's height for "z" or None. NaN marks a missing value."""
    table = points.table
    name = name if points.cells is None else table.columns[0]
    if points.z is not None and (name is None or (name.casefold() == "z" and not table.matches(name))):
        name, numbers = "z", parse_numbers(pd.Series(points.z), missing)
    elif name is None:
        raise InputError(
            f"Which column of {table.name} should be mapped? {table.offer()} Choose one with --value."
        )
    else:
        position = table.position(name, "--value")
        name, numbers = table.columns[position], table.numbers(position, missing)
    return Values(name, numbers, tuple(_suspect_markers(name, numbers[np.isfinite(numbers)])))


def _suspect_markers(name: str, numbers: Floats) -> list[DataWarning]:
    """Warnings for numbers that commonly mean "missing" and lie well apart from the rest."""
    single = numbers.astype(np.float32)
    marked = np.isin(single, np.array(_USUAL_MARKERS, dtype=np.float32))
    if not marked.any() or marked.all():
        return []
    low, high = numbers[~marked].min(), numbers[~marked].max()
    margin = (high - low) / 100 if low >= 0 else (high - low) / 4
    return [
        DataWarning(
            f'"{name}" is {marker:g} in {count:,} of its rows, and otherwise runs from {low:g} to {high:g}. '
            f"It was mapped as a real value. If it means no data, give --missing {marker:g}."
        )
        for marker, count in zip(*np.unique(single[marked], return_counts=True), strict=True)
        if marker < low - margin or marker > high + (high - low) / 4
    ]
