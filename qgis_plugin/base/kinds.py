"""The parameters that say what kind of value is mapped, and what its limits are."""

from __future__ import annotations

from dataclasses import dataclass

from .options import Choice, Number
from .run import Run


@dataclass(frozen=True)
class _Bounds(Number):
    """The lowest possible value. It passes the highest too, since the two share a flag."""

    def arguments(self, run: Run) -> list[str]:
        low, high = self.values(run), _HIGHEST.values(run)
        return [self.flag, *(low or ["-inf"]), *(high or ["inf"])] if low or high else []


KIND = Choice(
    "KIND",
    "Kind of value",
    "Directions are in degrees. Presence is 1 or 0, and gives a map of chances. Classes are text or codes. "
    "Unset, the values are numbers, and the run asks if they look like another kind.",
    labels={
        "": "Not stated",
        "number": "Number",
        "direction": "Direction",
        "presence": "Presence",
        "class": "Class",
    },
)
_HIGHEST = Number("HIGHEST", "Highest possible value", "Such as 100 for a percentage.", like="bounds")
BOUNDS = (
    _Bounds(
        "LOWEST",
        "Lowest possible value",
        "No result lies below it. Enter 0 for rain or a concentration, or a low negative number for a "
        "temperature. Unset, the automatic method judges by the field's name and values.",
        sets="bounds",
    ),
    _HIGHEST,
)
