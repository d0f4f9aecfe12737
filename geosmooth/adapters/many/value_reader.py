"""Reading one or several columns as one kind of value."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.points.kinds import MOST_CLASSES, read_classes, read_directions, read_presence
from geosmooth.adapters.points.points import PointOptions, Points
from geosmooth.adapters.points.units import unit_in_name
from geosmooth.adapters.points.value_checks import ValueChecks
from geosmooth.adapters.points.values import Values, read_values
from geosmooth.errors import DataWarning, InputError


class ValueReader:
    """Reads values of one `kind` as numbers, and then settles what they mean.

    The number of a class is its position in `classes`, which all columns share.
    """

    def __init__(self, kind: str | None, options: PointOptions, classes: Sequence[str] = ()) -> None:
        self._kind, self._options = kind, options
        self._checks: dict[str, ValueChecks] = {}
        self.rules, self.classes = options.rules, list(classes)
        self.recoded: Counter[str] = Counter()

    def read(self, points: Points, column: str | None, quantity: str | None = None) -> Values:
        """Read a column. Those of one `quantity`, such as rain on several dates, are checked together."""
        readers = {"class": self._read_classes, "direction": read_directions, "presence": read_presence}
        values = readers.get(str(self._kind), read_values)(points, column, self._options)
        self.recoded.update(values.recoded)
        name = quantity or values.name
        return self._checks.setdefault(name, ValueChecks(name, self.rules)).add(values)

    def _read_classes(self, points: Points, column: str | None, options: PointOptions) -> Values:
        values, names = read_classes(points, column, options)
        if len(classes := list(dict.fromkeys([*self.classes, *names]))) > MOST_CLASSES:
            raise InputError(
                f'With "{values.name}" there are over {MOST_CLASSES} classes. Map it on its own.'
            )
        self.classes = classes
        positions = np.array([*map(classes.index, names), np.nan])
        return replace(values, numbers=positions[np.nan_to_num(values.numbers, nan=-1).astype(np.intp)])

    def no_data(
        self, points: Points, name: str, numbers: Floats, x: Floats, y: Floats
    ) -> tuple[Points, list[float]]:
        """Return the points with notes on the quantity `name`, and which of its numbers mean no data.

        Raise a Question if the numbers, which lie at `x` and `y`, could mean several things.
        """
        if (checks := self._checks.get(name)) is None:  # None of its columns could be read.
            return points, []
        points, known = points.noted(*checks.notes()), np.isfinite(numbers + x + y)
        if self._kind not in (None, "number") or points.table.origin.is_scan or not known.any():
            return points, []
        codes, notes = checks.no_data(numbers[known], x[known], y[known])
        return points.noted(*notes), codes

    def settled(self, points: Points, values: Values) -> tuple[Points, Values]:
        """Return the points with notes on a whole column of values, and the values without their codes."""
        points, codes = self.no_data(points, values.name, values.numbers, points.x, points.y)
        return points, replace(
            values, numbers=np.where(np.isin(values.numbers, codes), np.nan, values.numbers)
        )

    def units(self, points: Points) -> dict[str, str]:
        """Return the unit of each quantity that has one: a raster's, a column's, or one in its name."""
        of_raster = points.cells and points.cells.raster.unit
        found = {
            name: checks.unit or of_raster or unit_in_name(name) for name, checks in self._checks.items()
        }
        return {name: unit for name, unit in found.items() if unit and self._kind in (None, "number")}

    def warnings(self) -> list[DataWarning]:
        """Return the warnings about what the options made of all that was read."""
        unused = [code for code, count in self.recoded.items() if not count]
        return [
            *(DataWarning(f'No value is "{code}", so `recode` changed none for it.') for code in unused),
            *(each for checks in self._checks.values() for each in checks.warnings()),
        ]
