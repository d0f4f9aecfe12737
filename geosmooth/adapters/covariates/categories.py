"""Turning categories, from any source, into columns of 0 and 1."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.tables.labels import Labels, loose_spelling

FEWEST_IN_CATEGORY = 3  # A category with fewer points tells nothing that could be checked.
_MOST_CATEGORIES = 100


def _known_as(name: str, known: Sequence[str]) -> str | None:
    """Return the known category of this name, or else the only one that differs by case or a full stop.

    Two known categories are never merged, since codes such as "sL" and "SL" may be different soils.
    """
    if name in known:
        return name
    alike = [each for each in known if loose_spelling(each) == loose_spelling(name)]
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
