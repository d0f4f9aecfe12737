"""Reading one or several columns as one kind of value."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geosmooth.adapters.points.kinds import MOST_CLASSES, read_classes, read_directions, read_presence
from geosmooth.adapters.points.points import PointOptions, Points
from geosmooth.adapters.points.values import ValueChecks, Values, read_values
from geosmooth.errors import GeosmoothWarning, InputError


class ValueReader:
    """Reads values of one `kind` as numbers, and collects the warnings about them.

    The number of a class is its position in `classes`, which all columns share. A reader that
    `checks_codes` warns of those in `recode` that no row holds.
    """

    def __init__(
        self, kind: str | None, options: PointOptions, classes: Sequence[str] = (), checks_codes: bool = True
    ) -> None:
        self._kind, self._options, self._checks_codes = kind, options, checks_codes
        self._checks: dict[str, ValueChecks] = {}
        self._of_kind: list[GeosmoothWarning] = []
        self.classes = list(classes)
        self.recoded: Counter[str] = Counter()

    def read(self, points: Points, column: str | None, quantity: str | None = None) -> Values:
        """Read a column. Those of one `quantity`, such as rain on several dates, are checked together."""
        if self._kind == "class":
            values = self._read_classes(points, column)
        elif self._kind in ("direction", "presence"):
            read = read_directions if self._kind == "direction" else read_presence
            noted, values = read(points, column, self._options)
            self._of_kind += noted.warnings[len(points.warnings) :]
        else:
            values = read_values(points, column, self._options)
            name = quantity or values.name
            checked = replace(values, name=name, recoded=values.recoded if self._checks_codes else {})
            self._checks.setdefault(name, ValueChecks(self._options)).add(checked)
        self.recoded.update(values.recoded)
        return values

    def _read_classes(self, points: Points, column: str | None) -> Values:
        values, names = read_classes(points, column, self._options)
        if len(classes := list(dict.fromkeys([*self.classes, *names]))) > MOST_CLASSES:
            raise InputError(
                f'With "{values.name}" there are over {MOST_CLASSES} classes. Map it on its own.'
            )
        self.classes = classes
        positions = np.array([*map(classes.index, names), np.nan])
        return replace(values, numbers=positions[np.nan_to_num(values.numbers, nan=-1).astype(np.intp)])

    def warnings(self) -> list[GeosmoothWarning]:
        """Return the warnings about all that was read. Of those about a kind, the first stands for all."""
        return [*self._of_kind[:1], *(each for checks in self._checks.values() for each in checks.warnings())]
