"""How a covariance declares its parameters, and what is assumed of those that are to be fitted."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

import numpy as np

Parameter = Any
"""A parameter's value: a number if it is known, and None or a `Prior` if it is to be fitted.

A tuple of these stands for several parameters of one name, such as one for each covariate.
"""


class Unit(Enum):
    """What a parameter measures, which tells the search where to look for it."""

    VARIANCE = auto()  # In the square of the values' unit.
    LENGTH = auto()  # In the unit of the coordinates.
    NUMBER = auto()  # Above zero, without a unit.
    SIGNED = auto()  # Any number. The others are searched, and differentiated, by their logarithms.


@dataclass(frozen=True)
class Declaration:
    """A parameter's unit, and its limits as multiples of the data's `Scales`."""

    unit: Unit
    low: float
    high: float


_USUAL_LIMITS = {
    Unit.VARIANCE: (1e-8, 1e6),
    Unit.LENGTH: (1.0, 1.0),
    Unit.NUMBER: (1e-2, 1e2),
    Unit.SIGNED: (-10.0, 10.0),
}


def parameter(
    unit: Unit, *, default: Parameter = None, limits: tuple[float, float] | None = None
) -> Parameter:
    """Declare a field of a covariance's dataclass to be a parameter.

    Parameters
    ----------
    unit
        What the parameter measures.
    default
        Its value if none is given. None has it fitted.
    limits
        The lowest and highest value that a fit may give it. For a variance they are multiples of the values'
        variance, and for a length they multiply the shortest and the longest length of `Scales`.
    """
    return field(default=default, metadata={Declaration: Declaration(unit, *(limits or _USUAL_LIMITS[unit]))})


@dataclass(frozen=True)
class Prior:
    """What is believed of a parameter that is to be fitted. By default all its logarithms are equally likely.

    Attributes
    ----------
    median, spread
        A normal prior. `spread` is the standard deviation of the logarithm, or of a signed parameter itself.
    widest
        With a normal prior, the parameter stays within so many `spread`s of the median.
    power
        The prior is multiplied by the parameter to this power, which keeps a variance off zero.
    highest
        The upper limit, as a multiple of the median. Without a median, it replaces the declared limit.
    """

    median: float | None = None
    spread: float = 1.0
    widest: float = 4.0
    power: float = 0.0
    highest: float | None = None

    def times(self, factor: float) -> Prior:
        """Return the normal prior of the parameter in another unit."""
        return replace(self, median=factor * (self.median or 0))


def is_free(value: Parameter) -> bool:
    """Return whether a parameter with this value is still to be fitted."""
    return value is None or isinstance(value, Prior)


@dataclass(frozen=True)
class Scales:
    """The sizes in the data, which limit the parameters that have no normal prior.

    Attributes
    ----------
    variance
        The variance of the values about their trend.
    shortest, longest
        The shortest and the longest length that the sites can show.
    """

    variance: float = 1.0
    shortest: float = 0.0
    longest: float = np.inf

    def limits(self, declared: Declaration) -> tuple[float, float]:
        """Return the declared limits in the unit of the data."""
        if declared.unit is Unit.LENGTH:
            return declared.low * self.shortest, declared.high * self.longest
        size = self.variance if declared.unit is Unit.VARIANCE else 1.0
        return declared.low * size, declared.high * size
