"""Turning categories, from any source, into columns of 0 and 1."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.tables.matching import levels_of

FEWEST_IN_CATEGORY = 3  # A category with fewer points tells nothing that could be checked.
_MOST_CATEGORIES = 100
_WHOLE_NUMBER = re.compile(r"([-+]?[0-9]+)(?:[.,]0*)?")
_BLANKS = ("", "NA", "N/A", "NaN", "NULL")  # Words such as "none" may well be real categories.


@dataclass(frozen=True, eq=False)
class Labels:
    """The category at each of some places, as a position in `names`. The name "" stands for no category."""

    positions: NDArray[np.intp]
    names: Sequence[str]

    @classmethod
    def of(cls, cells: pd.Series | Floats, missing: Sequence[str | float] = ()) -> Labels:
        """Label the cells of a column or a raster. The code 3 has the same label as the text "3.0"."""
        positions, distinct = levels_of(pd.Series(cells))
        blanks = {*_BLANKS, *map(_label, missing)}
        names = map(_label, distinct)
        return cls(positions, ["" if name in blanks else name for name in names])

    @property
    def is_blank(self) -> NDArray[np.bool_]:
        return np.array([not name for name in self.names], dtype=bool)[self.positions]

    def rows(self, index: NDArray[np.intp]) -> Labels:
        return Labels(self.positions[index], self.names)

    def filled_from(self, other: Labels) -> Labels:
        """Return the labels, with those of `other` where these are blank."""
        positions = np.where(self.is_blank, len(self.names) + other.positions, self.positions)
        return Labels(positions, [*self.names, *other.names])


def _label(cell: object) -> str:
    text = (
        ""
        if pd.api.types.is_scalar(cell) and pd.isna(cell)
        else " ".join(unicodedata.normalize("NFKC", str(cell)).split())
    )
    whole = _WHOLE_NUMBER.fullmatch(text) if len(text) < 30 else None
    return str(int(whole[1])) if whole else text


def _known_as(name: str, known: Sequence[str]) -> str | None:
    """Return the known category of this name, or else the only one that differs by case or a full stop.

    Two known categories are never merged, since codes such as "sL" and "SL" may be different soils.
    """
    if name in known:
        return name
    alike = [each for each in known if each.casefold().rstrip(".") == name.casefold().rstrip(".")]
    return alike[0] if len(alike) == 1 else None


@dataclass(frozen=True, eq=False)
class Categories:
    """The categories that enough points have, with their `frequencies`. `rare` counts the other points."""

    names: tuple[str, ...]
    frequencies: Floats
    rare: int

    @classmethod
    def of(cls, labels: Labels) -> Categories:
        counts: Counter[str] = Counter()
        for name, count in zip(
            labels.names, np.bincount(labels.positions, minlength=len(labels.names)), strict=True
        ):
            counts[name] += int(count)
        del counts[""]
        commonest = sorted(counts, key=lambda name: (-counts[name], name))[:_MOST_CATEGORIES]
        names = sorted(name for name in commonest if counts[name] >= FEWEST_IN_CATEGORY) or commonest[:1]
        kept = np.array([counts[name] for name in names])
        rare = sum(count for name, count in counts.items() if _known_as(name, names) is None)
        return cls(tuple(names), kept / kept.sum(), rare)

    def columns(self, labels: Labels) -> Floats:
        """Return a column for each category. An unknown one gets the frequencies, and so the mean effect."""
        known: dict[str | None, Floats] = dict(zip(self.names, np.eye(len(self.names)), strict=True))
        table = np.reshape(
            [known.get(_known_as(name, self.names), self.frequencies) for name in labels.names],
            (-1, len(self.names)),
        )
        return np.asarray(table[labels.positions])
