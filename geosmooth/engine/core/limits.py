"""The range that a quantity cannot leave, such as 0 to 100 for a percentage."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.bounds import BELOW, Sides
from geosmooth.errors import InputError, ParameterError


@dataclass(frozen=True)
class Limits:
    """The lowest and the highest possible value.

    Results are cut off at the limits. No true value lies beyond them, so that can only lessen an error, and
    an interval holds every value that it held before.
    """

    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of(cls, bounds: Any) -> Limits:
        """Return the limits that the option `bounds` gives. None, also for one end, is no limit."""
        if bounds is None:
            return cls()
        ends = list(bounds) if isinstance(bounds, Iterable) and not isinstance(bounds, str) else []
        if len(ends) == 2 and all(end is None or isinstance(end, Real) for end in ends):
            low, high = (
                none if end is None else float(end)
                for end, none in zip(ends, (-math.inf, math.inf), strict=True)
            )
            if low < high:
                return cls(low, high)
        raise ParameterError(
            f"`bounds` takes a lower and a higher number, such as 0 and 100 or 0 and inf, not {bounds!r}."
        )

    def __bool__(self) -> bool:
        return math.isfinite(self.low) or math.isfinite(self.high)

    def check(self, name: str, lowest: float, highest: float) -> None:
        """Refuse measurements of `name` whose extremes lie beyond the limits."""
        if lowest < self.low or highest > self.high:
            raise InputError(self.breach(f'"{name}"', lowest, highest))

    def breach(self, subject: str, lowest: float, highest: float) -> str:
        """Return the message for measurements with these extremes, which `subject` names."""
        return (
            f"{subject} runs from {lowest:.10g} to {highest:.10g}, beyond the `bounds` of {self.low:g} and "
            f"{self.high:g}. Correct those values, name a code for no data with `missing`, or widen the "
            "bounds."
        )

    def clip(self, values: Floats) -> Floats:
        return np.clip(values, self.low, self.high) if self else values

    def cap_error(self, std_error: Floats) -> Floats:
        """Return the standard errors, none above half the distance between the limits."""
        return np.minimum(std_error, (self.high - self.low) / 2) if self else std_error

    def as_list(self) -> list[float | None] | None:
        """Return both limits as JSON can hold them, with None for an open end. Without any, return None."""
        return [end if math.isfinite(end) else None for end in (self.low, self.high)] if self else None


NO_LIMITS = Limits()


def sign_shown_by(values: Floats, sides: Sides | None, may_be_negative: bool | None) -> bool | None:
    """Return whether a quantity can be negative, given its values and what else is known. None is unknown.

    Values that pile up at zero show a floor there, and so do limits of detection.
    """
    if values.min() < 0:
        return True
    has_floor = np.count_nonzero(values == 0) > 1 or (sides is not None and BELOW in sides)
    return False if may_be_negative is None and has_floor else may_be_negative
