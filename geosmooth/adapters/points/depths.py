"""Reading the depth or the height of each sample, and choosing the slices that are mapped.

Inside geosmooth a depth always counts downwards, so a height is held as its negative.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.points.points import PointOptions, Points
from geosmooth.adapters.points.units import length_unit_of
from geosmooth.adapters.tables.numbers import cell_texts, parse_numbers
from geosmooth.errors import DataWarning, InputError, ParameterError

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_RANGE = re.compile(rf"^\s*{_NUMBER}\s*(?:-|\u2013|to)\s*{_NUMBER}\s*(mm|cm|m|in|ft)?\s*$")
_USUAL_SLICES, _SHARE_COVERED = 5, 0.97
_MOST_SLICES = 500


@dataclass(frozen=True, eq=False)
class Depths:
    """The top and the bottom of each row of a table, which are NaN where it has none.

    Attributes
    ----------
    intervals
        A top and a bottom for each row, counted downwards.
    columns, unit
        The columns that they were read from, and their unit if the names give it.
    are_heights
        Whether the columns hold true heights, and not depths below the surface.
    edges
        The edges of the slices, counted downwards, in the order of the maps. None if no slices are mapped.
    """

    intervals: Floats
    columns: tuple[str, ...]
    unit: str | None
    are_heights: bool
    edges: Floats | None = None

    @property
    def option(self) -> str:
        return "`z`" if self.are_heights else "`depth`"

    def as_given(self, downwards: Any) -> Any:
        """Convert between depths that count downwards and the user's own numbers, either way."""
        return 0.0 - downwards if self.are_heights else downwards

    def in_words(self, first: float, second: float) -> str:
        return f"{self.as_given(first):.10g} to {self.as_given(second):.10g} {self.unit or ''}".rstrip()

    @property
    def slices(self) -> Floats:
        """The top and the bottom of each slice."""
        return np.sort(list(pairwise(np.asarray(self.edges))), axis=1)

    @property
    def slice_names(self) -> tuple[str, ...]:
        return tuple(self.in_words(*pair) for pair in pairwise(np.asarray(self.edges)))

    def sliced(self, wanted: Any) -> Depths:
        """Return the depths with the slices that the option `slices` gives."""
        edges = checked_slices(wanted)
        is_negative = not self.are_heights and edges.max() <= 0 <= np.nanmin(self.intervals)
        return replace(self, edges=np.abs(edges) if is_negative else self.as_given(edges))

    def with_usual_slices(self, rows: np.ndarray) -> Depths:
        """Return the depths with a few slices at round depths, each with about as many of these rows."""
        own = self.intervals[rows]
        top, bottom = own.min(), np.quantile(own[:, 1], _SHARE_COVERED, method="higher")
        if top == bottom:
            raise InputError(
                f"All the samples lie at {self.as_given(top):g}. Leave {self.option} out, for one map of "
                "them."
            )
        inner = np.quantile(own.mean(axis=1), np.arange(1, _USUAL_SLICES) / _USUAL_SLICES)
        rough = np.unique([top, *inner[inner < bottom], bottom])
        edges = np.array(
            [_rounded(edge, gap / 2) for edge, gap in zip(rough, np.gradient(rough), strict=True)]
        )
        return replace(self, edges=np.unique(edges))

    def beyond_warnings(self, wanted: Floats, rows: np.ndarray, what: str) -> list[DataWarning]:
        """Warn if the middles of some `wanted` intervals lie above or below all the samples in `rows`."""
        top, bottom, middles = self.intervals[rows].min(), self.intervals[rows].max(), wanted.mean(axis=1)
        margin = (bottom - top) / 10
        count = np.count_nonzero((middles < top - margin) | (middles > bottom + margin))
        message = (
            f"{count:,} of the {len(wanted):,} {what} lie beyond the samples, which run from "
            f"{self.in_words(top, bottom)}. The results there are little more than a guess."
        )
        return [DataWarning(message)] if count else []


def _rounded(number: float, most: float) -> float:
    """Round to a step of 1, 2 or 5 times a power of ten, which is at most `most`."""
    power = 10.0 ** math.floor(math.log10(most))
    step = power * max(digit for digit in (1, 2, 5) if digit == 1 or digit * power <= most)
    return float(f"{round(number / step) * step:.12g}") + 0.0


def checked_slices(wanted: Any) -> Floats:
    """Return the edges in the option `slices`, which is a list or a text with commas."""
    try:
        edges = np.array(wanted.split(",") if isinstance(wanted, str) else wanted, dtype=np.float64)
    except (TypeError, ValueError):
        edges = np.empty(0)
    steps = np.diff(edges) if edges.ndim == 1 and np.isfinite(edges).all() else np.empty(0)
    if not 0 < len(steps) <= _MOST_SLICES or not ((steps > 0).all() or (steps < 0).all()):
        raise ParameterError(
            f"`slices` takes the edges of 1 to {_MOST_SLICES} layers in order, as in 0,5,15,30, not "
            f"{wanted!r}."
        )
    return edges


def read_depths(points: Points, options: PointOptions) -> tuple[Points, Depths | None]:
    """Read the columns that `depth` or `z` names, and return the points with any note on them."""
    if options.depth is None and options.z is None:
        return points, None
    table, are_heights = points.table, options.z is not None
    option, names = "`z`" if are_heights else "`depth`", column_names(points, options.z or options.depth)
    if points.cells is not None or len(names) not in (1, 2):
        raise ParameterError(
            f"{option} takes one column of points, or two for a top and a bottom, as in from,to."
        )
    if are_heights and names[0].casefold() == "z" and not table.matches(names[0]) and points.z is not None:
        return points, Depths(-np.column_stack([points.z, points.z]), ("z",), None, True)
    positions = [table.position(name, option, of_numbers=False) for name in names]
    names, unit = [table.columns[at] for at in positions], length_unit_of(table, positions[0])
    if len(positions) == 1 and (ranges := _ranges_in(table.frame.iloc[:, positions[0]])) is not None:
        ends, unit = ranges[0], unit or ranges[1]
    else:
        ends = np.column_stack([table.numbers(at, options.missing) for at in (positions[0], positions[-1])])
    ends[~np.isfinite(ends).all(axis=1)] = np.nan
    if are_heights:
        return points, Depths(np.sort(-ends, axis=1), tuple(names), unit, True)
    if np.nanmin(ends, initial=0) < 0 and not (ends > 0).any():
        ends, points = -ends, points.noted(f'No "{names[0]}" is above zero, so -1 was taken as a depth of 1.')
    _check_depths(points, names, ends)
    return points, Depths(ends + 0.0, tuple(names), unit, False)


def column_names(points: Points, given: str | Sequence[str] | None) -> list[str]:
    if isinstance(given, str):
        return [given] if points.table.matches(given) else [name.strip() for name in given.split(",")]
    return list(map(str, given or ()))


def _ranges_in(column: pd.Series) -> tuple[Floats, str | None] | None:
    """Return the ends of cells such as "0-30 cm", and their unit, if all filled cells are like that."""
    if pd.api.types.is_numeric_dtype(column):
        return None
    texts = pd.Series(cell_texts(column).to_pylist())
    parts = texts.str.extract(_RANGE)
    if parts[0].isna().all() or (parts[0].isna() & (texts != "")).any() or parts[2].nunique() > 1:
        return None
    ends = [parse_numbers(parts[end].str.replace(",", "."), (), ".") for end in (0, 1)]
    return np.column_stack(ends), next(iter(parts[2].dropna()), None)


def _check_depths(points: Points, names: Sequence[str], ends: Floats) -> None:
    table = points.table
    if (is_reversed := ends[:, 0] > ends[:, 1]).any():
        row = int(is_reversed.argmax())
        raise InputError(
            f"The top, {ends[row, 0]:g}, lies below the bottom, {ends[row, 1]:g}, in {table.where(row)} of "
            f"{table.name}. Correct that row, or name a code for no data with `missing`. Give `depth` the "
            "top first, and give true heights as `z`."
        )
    # Litter lies a little above the soil's surface.
    if (is_aloft := ends[:, 0] < -np.nanmax(ends, initial=0) / 2).any():
        row = int(is_aloft.argmax())
        raise InputError(
            f'"{names[0]}" is {ends[row, 0]:g} in {table.where(row)} of {table.name}, far above the '
            "surface. If that is a code for no data, name it with `missing`. Give true heights as `z`."
        )
