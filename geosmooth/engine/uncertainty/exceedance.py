"""The chance of exceeding a threshold, in agreement with an interval of any shape."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

from geosmooth.engine.core.arrays import Floats


def second_level(level: float) -> float:
    """Return the level of a further interval which, with this one, outlines the whole distribution."""
    return 0.5 if level > 0.7 else 0.95


def chance_above(threshold: float, bounds: dict[float, Floats]) -> Floats:
    """Return the chance of a value above the threshold, from the lower and upper `bounds` at two levels.

    The four bounds are quantiles. Their normal scores are joined by straight lines, which run on into the
    tails. That is exact for a normal distribution, and at any bound.
    """
    inner, outer = sorted(bounds)
    scores = ndtri(np.array([1 - outer, 1 - inner, 1 + inner, 1 + outer]) / 2)
    lowest, highest = bounds[outer]
    quantiles = np.array([lowest, *np.clip(bounds[inner], lowest, highest), highest])
    piece = (quantiles[1:3] <= threshold).sum(axis=0)
    start, end = (np.take_along_axis(quantiles, (piece + step)[None], axis=0)[0] for step in (0, 1))
    beyond_a_tie = np.where(threshold < start, -np.inf, np.inf)
    along = np.divide(threshold - start, end - start, out=beyond_a_tie, where=end > start)
    return np.where(np.isnan(lowest), np.nan, ndtr(-scores[piece] - along * np.diff(scores)[piece]))
