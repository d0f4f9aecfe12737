"""Notice a column whose name and values suggest that it is no plain number, and name the option for it."""

from __future__ import annotations

import numpy as np

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.tables.coordinate_columns import words_of
from geosmooth.errors import DataWarning
from geosmooth.wording.mentions import mention

_DIRECTION_WORDS = {"dir", "wd", "wdir", "drct", "dd", "aspect", "azimuth", "bearing", "heading"}
_DIRECTION_ENDINGS = ("direction", "direccion", "dirección", "richtung", "winddir")
_CLASS_WORDS = {"class", "classification", "type", "code", "category", "unit", "zone", "lithology", "geology"}
_CLASS_ENDINGS = ("class", "type", "landuse", "landcover")
_SHARE_WORDS = {"pct", "perc", "percent", "percentage", "cover", "fraction", "frac", "proportion", "share"}
_SHARE_WORDS |= {"probability", "prob", "humidity", "rh", "saturation"}
_MOST_CODES, _POINTS_PER_CODE = 30, 3
_NEAR_THE_TOP = 0.8  # A share is likely to be mapped beyond its limit if its values reach this much of it.


def kind_hints(name: str, values: Floats) -> list[DataWarning]:
    """Return a warning if the values look like presence, directions, classes, or shares near their limit."""
    words, low, high = words_of(name), values.min(), values.max()

    def is_named(whole_words: set[str], endings: tuple[str, ...] = ()) -> bool:
        return any(word in whole_words or word.endswith(endings) for word in words)

    top = 1 if high <= 1 else 100
    spans_degrees = -180 <= low < high <= 360 and high - low > 2 * np.pi
    if (low, high) == (0, 1) and not (values % 1).any():
        guess, advice = "is only 0 and 1", "For a map of the chance of 1, give `kind='presence'`."
    elif is_named(_DIRECTION_WORDS, _DIRECTION_ENDINGS) and spans_degrees:
        guess = "looks like a direction, for which the mean of 350 and 10 is not 180"
        advice = "For a map of directions, give `kind='direction'`."
    elif is_named(_CLASS_WORDS, _CLASS_ENDINGS) and _are_codes(values):
        guess, advice = "looks like the codes of classes", "For a map of the classes, give `kind='class'`."
    elif (is_named(_SHARE_WORDS) or "%" in name) and low >= 0 and _NEAR_THE_TOP * top <= high <= top:
        guess = f"looks like a share, which cannot exceed {top}"
        advice = f"To keep to that, give {mention('bounds', (0, top))}."
    else:
        return []
    return [
        DataWarning(
            f'"{name}" {guess}, but was mapped as a plain number. {advice} If it is one, give '
            "`kind='number'`."
        )
    ]


def _are_codes(values: Floats) -> bool:
    most_codes = min(_MOST_CODES, len(values) / _POINTS_PER_CODE)
    return not (values % 1).any() and 1 < len(np.unique(values)) <= most_codes
