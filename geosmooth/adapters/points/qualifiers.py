"""What is known of measurements besides their numbers: which are only bounds, and their stated errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.points.points import PointOptions
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import InputError, ParameterError


@dataclass(frozen=True, eq=False)
class Qualifiers:
    """The `sides` and the `errors` of some measurements. Each is None if no measurement has any.

    The side is -1 for a value below its limit, +1 for one above it, and otherwise 0. An error is a standard
    deviation.
    """

    sides: NDArray[np.int8] | None = None
    errors: Floats | None = None

    def only(self, rows: Any) -> Qualifiers:
        sides = None if self.sides is None else self.sides[rows]
        return Qualifiers(
            sides if sides is not None and sides.any() else None,
            None if self.errors is None else self.errors[rows],
        )

    @classmethod
    def joined(cls, parts: Sequence[Qualifiers], lengths: Sequence[int]) -> Qualifiers:
        """Return the qualifiers of parts of these lengths, one after the other."""

        def join(columns: list[Any], dtype: type) -> Any:
            if all(each is None for each in columns):
                return None
            pairs = zip(columns, lengths, strict=True)
            return np.concatenate(
                [np.zeros(length, dtype) if each is None else each for each, length in pairs]
            )

        return cls(
            join([each.sides for each in parts], np.int8), join([each.errors for each in parts], float)
        )

    def statement(self, subject: str, values: Floats) -> str | None:
        """Return the plain statement that takes the place of a map, if all values lie beyond a limit."""
        if self.sides is None or (self.sides != self.sides[0]).any():
            return None
        low, high = f"{values.min():.6g}", f"{values.max():.6g}"
        limits = f"the limit of {low}" if low == high else f"their limits, which run from {low} to {high}"
        counted = f"{len(values):,} values {subject}"
        if self.sides[0] > 0:
            return f"There is no map, since all {counted} lie above {limits}."
        return f"Nothing was detected, so there is no map: all {counted} lie below {limits}."


def stated_errors(
    table: Table, own: int | None, numbers: Floats, sides: NDArray[np.int8], options: PointOptions
) -> tuple[Floats | None, tuple[str, ...]]:
    """Read the column `error` of the `numbers`, which stand at position `own`, with a note on any gaps.

    A bound without an error has none. Another value without one gets the median of the others.
    """
    if options.error is None:
        return None, ()
    position = table.position(options.error, "`error`")
    name, errors = table.columns[position], table.numbers(position, options.missing).copy()
    if position == own:
        raise ParameterError(f'"{name}" is the value to map. Give the column of its errors as `error`.')
    is_measured = np.isfinite(numbers)
    if (is_negative := is_measured & (errors < 0)).any():
        row = int(is_negative.argmax())
        raise InputError(
            f'"{name}" is {errors[row]:g} in {table.where(row)} of {table.name}, but an error is a standard '
            "deviation, which cannot be negative. Correct it, or if it is a code, name it with `missing`."
        )
    is_stated = is_measured & np.isfinite(errors)
    is_lacking = is_measured & ~is_stated & (sides == 0)
    if is_lacking.any() and not is_stated.any():
        raise InputError(f'No value of {table.name} has an error in "{name}". Check `error`.')
    errors[~is_stated] = 0
    if not is_lacking.any():
        return errors, ()
    errors[is_lacking] = usual = np.median(errors[is_stated])
    note = (
        f'"{name}" is empty for {is_lacking.sum():,} of the values, which were given its median, {usual:.4g}.'
    )
    return errors, (note,)
