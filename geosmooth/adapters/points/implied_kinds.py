"""Notice a column whose name and values show that it is no plain number: a share, a direction or a class."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.points.signs import may_be_negative
from geosmooth.adapters.rules import Question
from geosmooth.adapters.tables.coordinate_columns import words_of

_DIRECTION_WORDS = {
    "dir",
    "wd",
    "wdir",
    "wdf",
    "drct",
    "dd",
    "mwd",
    "aspect",
    "azimuth",
    "bearing",
    "heading",
}
_DIRECTION_ENDINGS = ("direction", "direccion", "dirección", "richtung", "winddir")
_CLASS_WORDS = {"class", "classification", "type", "code", "category", "unit", "zone", "lithology", "geology"}
_CLASS_ENDINGS = ("lulc", "clc", "corine", "nlcd", "class", "type", "landuse", "landcover")
_PERCENT_WORDS = {"pct", "perc", "percent", "percentage", "prozent"}
_SHARE_WORDS = {"cover", "fraction", "frac", "proportion", "share", "probability", "prob", "rh", "humidity"}
_TEXTURE_WORDS = {"clay", "sand", "silt"}
# With these words, a name is that of a length, of another unit, or of a percentage that may exceed 100.
_NO_SHARE_WORDS = {"m", "cm", "mm", "ft", "g", "kg", "depth", "thickness", "height", "specific", "absolute"}
_NO_SHARE_WORDS |= {"slope", "normal", "average", "sat", "saturation", "recovery", "growth"}
_MOST_CODES, _POINTS_PER_CODE = 30, 3
_MOST_POINTS = 20_000  # Neighbours are sought in a sample of about so many.
_FEWEST_AT_THE_TOP = 3


def named_top(name: str, low: float, high: float) -> int | None:
    """Return 100 for a percentage and 1 for a fraction, if the name and the range of the values show one."""
    words = set(words_of(name))
    if low < 0 or high > 100 or may_be_negative(name):
        return None
    if "%" in name or words & _PERCENT_WORDS:
        return None if words & _NO_SHARE_WORDS - {"m", "cm", "mm"} else 100
    if words & (_SHARE_WORDS | _TEXTURE_WORDS) and not words & _NO_SHARE_WORDS:
        return 1 if high <= 1 else 100
    return None


def evident_top(values: Floats, low: float, high: float) -> int | None:
    """Return 1 or 100, if values that are never negative pile up there, as only shares and presence do."""
    is_piled_up = (
        low >= 0 and high in (1, 100) and low < high and (values == high).sum() >= _FEWEST_AT_THE_TOP
    )
    return int(high) if is_piled_up else None


def ask_about_kind(name: str, values: Floats, x: Floats, y: Floats, is_classed_raster: bool) -> None:
    """Stop if the values look like directions on both sides of north, or like the codes of classes."""
    words = words_of(name)

    def is_named(whole_words: set[str], endings: tuple[str, ...]) -> bool:
        return any(word in whole_words or word.endswith(endings) for word in words)

    if _pass_the_end_of_the_circle(values) and (
        is_named(_DIRECTION_WORDS, _DIRECTION_ENDINGS) or _jump_by_a_turn(values, x, y)
    ):
        found, kind = "directions, for which the mean of 350 and 10 is not 180", "direction"
    elif is_classed_raster or (is_named(_CLASS_WORDS, _CLASS_ENDINGS) and _are_codes(values)):
        found, kind = "the codes of classes, between which there are no values", "class"
    else:
        return
    raise Question(
        f'The values of "{name}" look like {found}. To map them as such, give `kind={kind!r}`. '
        "To map them as plain numbers, give `kind='number'`."
    )


def _pass_the_end_of_the_circle(values: Floats) -> bool:
    """Return whether the values could be degrees over half a turn apart. On less, a plain mean is right."""
    return bool(values.min() >= -180 and values.max() <= 360 and 180 < np.ptp(values) <= 360)


def _jump_by_a_turn(values: Floats, x: Floats, y: Floats) -> bool:
    """Return whether neighbours differ either by little or by nearly 360, as directions near north do."""
    step = max(1, len(values) // _MOST_POINTS)
    places, values = np.column_stack([x, y])[::step], values[::step]
    if np.ptp(values) < 330 or len(np.unique(values)) < 10:
        return False
    differences = np.abs(values - values[KDTree(places).query(places, [2])[1][:, 0]])
    turns, half_turns = (differences > 300).sum(), ((differences > 120) & (differences < 240)).sum()
    reaches_both_ends = min((values < values.min() + 30).sum(), (values > values.max() - 30).sum()) >= 5
    return bool(reaches_both_ends and turns >= 5 + 4 * half_turns)


def _are_codes(values: Floats) -> bool:
    most_codes = min(_MOST_CODES, len(values) / _POINTS_PER_CODE)
    return bool(not (values % 1).any() and 1 < len(np.unique(values)) <= most_codes and values.max() > 1)
