"""Settle what the values of one quantity mean, once all its columns or chunks have been read."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.points.false_zeros import false_zeros
from geosmooth.adapters.points.negative_codes import ask_about_negatives
from geosmooth.adapters.points.no_data import find_codes, marker_length, settled_codes
from geosmooth.adapters.points.units import OneUnit
from geosmooth.adapters.points.values import Values
from geosmooth.adapters.rules import Question, Rules
from geosmooth.adapters.tables.codes import recode_options
from geosmooth.errors import DataWarning

# What became of the limits under each `censored` rule.
_CENSORING_EFFECTS = {
    None: "were taken as such: each true value lies somewhere beyond its limit",
    "drop": "were left out, which biases the map",
    "half": "were taken as half their limit if below it, and as the limit if above",
    "limit": "were taken as their limit",
}


class ValueChecks:
    """Collects what was found in reading the quantity `name`, and brings it to one unit."""

    def __init__(self, name: str, rules: Rules) -> None:
        self._name, self._rules, self._unit = name, rules, OneUnit(rules)
        self._limits = 0
        self._question: str | None = None
        self._notes: dict[str, None] = {}  # An ordered set.
        self._stated: set[float] = set()
        self._dropped_codes: Counter[str] = Counter()

    @property
    def unit(self) -> str:
        return self._unit.unit

    def add(self, values: Values) -> Values:
        """Note one column or chunk, and return it in the quantity's unit."""
        self._limits += values.limits
        self._question = self._question or values.question
        self._notes |= dict.fromkeys(values.notes)
        self._dropped_codes.update(values.dropped_codes)
        numbers = self._unit.converted(values.numbers, values.units)
        qualifiers = values.qualifiers
        if numbers is not values.numbers:
            if qualifiers.errors is not None:
                errors = self._unit.converted_errors(qualifiers.errors, values.units)
                qualifiers = replace(qualifiers, errors=errors)
            # A marker for no data has no unit.
            markers = [code.value for code in find_codes(values.numbers) if marker_length(code.value)]
            numbers = np.where(np.isin(values.numbers, markers), values.numbers, numbers)
        if values.is_stated is not None:
            self._stated.update(np.unique(numbers[values.is_stated]).tolist())
        return replace(values, numbers=numbers, qualifiers=qualifiers)

    def notes(self) -> list[str]:
        """Return what was assumed in reading, or raise a question that is still open."""
        if self._question:
            raise Question(self._question)
        effect = _CENSORING_EFFECTS[self._rules.censored]
        limits = (
            [f'{self._limits:,} values of "{self._name}" are only limits, and {effect}.']
            if self._limits
            else []
        )
        return [*self._notes, *limits, *self._unit.notes(self._name)]

    def no_data(self, numbers: Floats, x: Floats, y: Floats) -> tuple[list[float], list[str]]:
        """Return which of these finite numbers mean no data, with notes on them, or ask."""
        if self._rules.accepts("codes"):
            return [], []
        codes = find_codes(numbers, self._stated)
        kept = ~np.isin(numbers, [code.value for code in codes])
        if 0 not in self._stated:
            codes += false_zeros(self._name, numbers[kept], x[kept], y[kept])
        settled = settled_codes(f'"{self._name}"', codes, self._rules)
        ask_about_negatives(self._name, numbers[kept], self._stated, self._rules)
        return settled

    def warnings(self) -> list[DataWarning]:
        return [
            DataWarning(
                f'"{self._name}" is "{code}" in {count:,} of its rows, which were left out. If that means a '
                "trace, or less than a limit of detection, the map is too high. To keep them, give "
                f"{recode_options({code: ...})}."
            )
            for code, count in self._dropped_codes.items()
            if count
        ]
