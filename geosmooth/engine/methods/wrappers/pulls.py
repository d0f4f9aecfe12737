"""The ways in which a fitted surface is pulled: onto lines, onto its points, and sideways along a river."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.terrain import Terrain, Wander
from geosmooth.engine.numerics.segments import SegmentIndex

# In spacings from a line: where the fit's miss fades, where the interval closes, and where its height counts.
_FADING, _CLOSING, _ON_THE_LINE = 0.25, 0.1, 0.002
_NEIGHBOURS = 8  # So many points pull an exact map towards their values.
_SOFTNESS = 4.0  # A lone point gives half of its residual to a place at 1 / (1 + this) of the reach.
_PROFILE_DEGREE, _PROFILE_STEPS, _OFFSETS = 4, 41, 15


class Pull(NamedTuple):
    """How far the surface moves at some places. Its error gains `variance`, then shrinks by `narrowing`."""

    shifts: Floats | float = 0.0
    narrowing: Floats | float = 1.0
    variance: Floats | float = 0.0

    def then(self, other: Pull) -> Pull:
        return Pull(
            self.shifts + other.shifts, self.narrowing * other.narrowing, self.variance + other.variance
        )


class ToLines:
    """Moves the surface near a known line by what the fit `misses` at the line's vertices."""

    def __init__(self, terrain: Terrain, misses: Floats) -> None:
        self._index, self._spacing = SegmentIndex(terrain.known, terrain.spacing), terrain.spacing
        self._values = np.column_stack([terrain.known.heights, misses])

    def pull(self, places: Floats, prediction: Floats) -> Pull:
        distances, means = self._index.means(places, self._values)
        spacings, (heights, misses) = distances / self._spacing, means.T
        shifts = np.exp(-spacings / _FADING) * misses
        shifts += np.exp(-spacings / _ON_THE_LINE) * (heights - prediction - shifts)
        return Pull(shifts, -np.expm1(-spacings / _CLOSING))


class ToPoints:
    """Spreads the mean residual at each location around it, with weights that grow without bound there."""

    def __init__(self, sample: Sample, residuals: Floats) -> None:
        locations = sample.locations
        self._tree, self._means = KDTree(locations.coordinates), sample.by_location(residuals)
        self._reach, self._extremes = locations.spacing(2 * _NEIGHBOURS), sample.extremes

    def pull(self, places: Floats, prediction: Floats, skipped: int = 0) -> Pull:
        """Return the pull of the locations, but for the `skipped` nearest ones."""
        ranks = np.arange(skipped + 1, skipped + _NEIGHBOURS + 2)
        distances, nearest = self._tree.query(places, ranks, distance_upper_bound=self._reach)
        reach = np.minimum(distances[:, -1:], self._reach)
        shares = np.clip(distances / reach, 1e-12, 1)
        weights = ((1 - shares) / shares / _SOFTNESS) ** 2
        totals = 1 + weights.sum(axis=1)
        shifts = (weights * self._means.take(nearest, mode="clip")).sum(axis=1) / totals
        # The pull must not take the map beyond the measurements, as below zero beside a dry gauge.
        lowest, highest = np.minimum(prediction, self._extremes[0]), np.maximum(prediction, self._extremes[1])
        return Pull(np.clip(shifts, lowest - prediction, highest - prediction), totals**-0.5)


class Sideways:
    """Averages a river's mean profile over the places where its channel may lie, between two sections.

    At the distances a and b from those, the channel lies off its guessed course by a normal error whose
    standard deviation is c a b. The factor c comes from how far the course misses left-out sections.
    """

    def __init__(self, sample: Sample, wander: Wander) -> None:
        self._wander, across = wander, sample.sites.coordinates[:, 1]
        self._across = np.linspace(across.min(), across.max(), _PROFILE_STEPS)
        self._profile = np.polynomial.Polynomial.fit(across, sample.values, _PROFILE_DEGREE)(self._across)
        gaps = np.diff(wander.along)
        self._spans = np.r_[0, gaps[:-1] * gaps[1:], 0]  # The product a b at each section, if it is left out.
        self._factor = float(np.sqrt(np.sum(wander.misses**2) / np.sum(self._spans**2)))

    def pull(self, places: Floats) -> Pull:
        along, sections = places[:, 0], self._wander.along
        after = np.clip(np.searchsorted(sections, along), 1, len(sections) - 1)
        spans = np.abs((along - sections[after - 1]) * (sections[after] - along))
        return self._blurred(places[:, 1], 0.0, spans)

    def left_out(self, places: Floats) -> Pull:
        """Return the pull at the points of each section, where the course is guessed without that section."""
        sections = self._wander.along
        own = np.searchsorted((sections[1:] + sections[:-1]) / 2, places[:, 0])
        return self._blurred(places[:, 1], self._wander.misses[own], self._spans[own])

    def _blurred(self, across: Floats, misses: Floats | float, spans: Floats) -> Pull:
        scores, weights = hermegauss(_OFFSETS)
        weights /= weights.sum()
        shifted = (across + misses)[:, None] + self._factor * spans[:, None] * scores
        heights = np.interp(shifted, self._across, self._profile)
        means = heights @ weights
        variance = (heights - means[:, None]) ** 2 @ weights
        return Pull(means - np.interp(across, self._across, self._profile), variance=variance)
