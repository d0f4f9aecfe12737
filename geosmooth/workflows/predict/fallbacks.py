"""Counting the cells or targets where a method fell back on a simpler calculation, and reporting them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from geosmooth.engine.core.arrays import Flags
from geosmooth.engine.core.fallbacks import Fallback
from geosmooth.errors import FitWarning
from geosmooth.workflows.summary import Summary, TechnicalNote

_SERIOUS_SHARE = 0.01  # A fallback that has a remedy becomes a warning above this share of the places.


class FallbackCounts:
    """The number of places where each fallback occurred. `places` is the word for them, such as "cells"."""

    def __init__(self, places: str = "places") -> None:
        self._places, self._total = places, 0
        self._counts: Counter[Fallback] = Counter()

    def add(self, marks: Mapping[Fallback, Flags], counted: Flags) -> None:
        """Count a batch of sites. `marks` shows where each fallback occurred, `counted` which to count."""
        self._total += int(counted.sum())
        self._counts.update({fallback: int((sites & counted).sum()) for fallback, sites in marks.items()})

    def mark(self, fallback: Fallback, count: int) -> None:
        """Record a fallback at so many of the places that have been counted."""
        self._counts[fallback] += count

    def merge(self, other: FallbackCounts) -> None:
        self._total += other._total
        self._counts.update(other._counts)

    def as_one_place(self) -> FallbackCounts:
        """Return the counts of one area, which has each fallback that more than a few of its nodes had."""
        one = FallbackCounts()
        marks = {
            each: np.array([count > _SERIOUS_SHARE * self._total]) for each, count in self._counts.items()
        }
        one.add(marks, np.ones(1, dtype=bool))
        return one

    def counts(self) -> dict[str, int]:
        return {fallback.key: count for fallback, count in self._counts.items()}

    def added_to(self, summary: Summary) -> Summary:
        """Return the summary with the counts, and a note for each fallback that is not worth a warning."""
        return replace(summary, fallbacks=self.counts()).adding(self._sentences(serious=False), ())

    def warnings(self) -> list[FitWarning]:
        return list(map(FitWarning, self._sentences(serious=True)))

    def _sentences(self, serious: bool) -> tuple[str, ...]:
        """Describe either the serious fallbacks, each with its remedy, or the minor ones."""
        sentences = []
        for fallback, count in self._counts.items():
            is_serious = bool(fallback.remedy) and count > _SERIOUS_SHARE * self._total
            if count and is_serious == serious:
                sentence = f"{count:,} of {self._total:,} {self._places} {fallback.sentence}."
                if serious:
                    sentence += f" {fallback.remedy}"
                sentences.append(TechnicalNote(sentence) if fallback.is_technical else sentence)
        return tuple(sentences)
