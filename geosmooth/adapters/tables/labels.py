"""Reading text or codes as the names of categories."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.tables.matching import levels_of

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


def loose_spelling(name: str) -> str:
    """Return the name without its letter case and any final full stop, by which two spellings may differ."""
    return name.casefold().rstrip(".")


def _label(cell: object) -> str:
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    text = " ".join(unicodedata.normalize("NFKC", str(cell)).split())
    whole = _WHOLE_NUMBER.fullmatch(text) if len(text) < 30 else None
    return str(int(whole[1])) if whole else text
