"""How a fitted surface is pulled: onto lines and points, within contours, and across a river."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Floats, members_of
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.terrain import Terrain, Wander
from geosmooth.engine.numerics.segments import SegmentIndex, in_families

# In spacings from a line: where the fit's miss fades, where the interval closes, and where its height counts.
_FADING, _CLOSING, _ON_THE_LINE = 0.4, 0.1, 0.002
_NEIGHBOURS = 8  # So many points pull an exact map towards their values.
_SOFTNESS = 4.0  # A lone point gives half of its residual to a place at 1 / (1 + this) of the reach.
_AROUND, _FREE_SHARE = 24, 0.6  # Within this share of an interval of so many heights, nothing is pulled.
_PROFILE_STEPS, _OFFSETS = 41, 15


class Pull(NamedTuple):
    """How far the surface moves at some places. Its error gains `variance`, then shrinks by `narrowing`."""

    shifts: Floats | float = 0.0
    narrowing: Floats | float = 1.0
    variance: Floats | float = 0.0

    def off_the_lines(self, other: Pull) -> Pull:
        """Return the `other` pull, without its effect on the lines where this one closes the interval."""
        nearness = (1 - self.narrowing) ** (_CLOSING / _ON_THE_LINE)
        return other._replace(shifts=other.shifts * (1 - nearness))

    def then(self, other: Pull) -> Pull:
        return Pull(
            self.shifts + other.shifts, self.narrowing * other.narrowing, self.variance + other.variance
        )


class ToLines:
    """Moves the surface near a known line by what the fit `misses` at the line's vertices.

    A line hides those behind it, so that the top of a kerb does not feel its foot.
    """

    def __init__(self, terrain: Terrain, misses: Floats) -> None:
        known, self._spacing = terrain.known, terrain.spacing
        self._index = SegmentIndex(in_families(known, terrain.spacing), terrain.spacing)
        self._origin = known.vertices.coordinates[0]
        self._values = np.column_stack([known.heights, misses, known.vertices.coordinates - self._origin])

    def pull(self, places: Floats, prediction: Floats) -> Pull:
        distances, means = self._index.means(places, self._values)
        spacings, rows = distances.min(axis=1) / self._spacing, np.isfinite(distances).any(axis=1)
        offsets = means[rows, :, 2:] - (places[rows] - self._origin)[:, None]
        heights, misses = np.zeros((2, len(places)))
        heights[rows], misses[rows] = np.einsum(
            "if,ifk->ki", _shares(distances[rows] / self._spacing, offsets), means[rows, :, :2]
        )
        fading = np.exp(-spacings / _FADING)
        shifts = fading * misses
        shifts += np.exp(-spacings / _ON_THE_LINE) * (heights - prediction - shifts)
        return Pull(shifts, -np.expm1(-spacings / _CLOSING), fading * (1 - fading) * misses**2)


def _shares(spacings: Floats, offsets: Floats) -> Floats:
    """Return each family's share of a place, from its smooth distance and the offset to its lines.

    Between two lines the shares change linearly. Beyond one of them, the other has none.
    """
    lengths = np.linalg.norm(offsets, axis=2)
    presence = 1 / (1 + (2 * spacings) ** 4)
    weights = presence.copy()
    for other in range(spacings.shape[1]):
        apart = np.linalg.norm(offsets - offsets[:, [other]], axis=2)
        behind = np.clip((lengths - lengths[:, [other]]) / np.maximum(apart, 1e-300), -1, 1)
        weights *= 1 - presence[:, [other]] * (1 + behind) / 2 * (np.arange(spacings.shape[1]) != other)
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)


class WithinContours:
    """Keeps the surface within one `interval` of the nearest heights, since it crosses no further contour."""

    def __init__(self, sample: Sample, interval: float) -> None:
        self._tree, self._heights, self._interval = (
            KDTree(sample.locations.coordinates),
            sample.location_means,
            interval,
        )

    def pull(self, places: Floats, prediction: Floats) -> Pull:
        distances, nearest = self._tree.query(places, np.arange(1, min(_AROUND, self._tree.n) + 1))
        shares = np.clip(distances / (1.0001 * distances[:, -1:]), 1e-12, 1)
        weights = (1 - shares) / shares
        around = (weights * self._heights[nearest]).sum(axis=1) / weights.sum(axis=1)
        rises = (prediction - around) / self._interval
        excess = np.maximum(np.abs(rises) - _FREE_SHARE, 0) / (1 - _FREE_SHARE)
        return Pull(np.sign(rises) * (np.tanh(excess) - excess) * (1 - _FREE_SHARE) * self._interval)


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
        order = np.argsort(across)
        sections = (order[rows] for rows in members_of(np.asarray(sample.point_lines)[order]) if len(rows))
        self._profile = np.mean(
            [np.interp(self._across, across[rows], sample.values[rows]) for rows in sections], axis=0
        )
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
