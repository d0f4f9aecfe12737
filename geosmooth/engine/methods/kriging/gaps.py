"""Cross-validation at the distances from the data at which a map has to predict.

With many points the likelihood is ruled by the nearest neighbours, and the likeliest model can make the worst
map of a gap. So each test point is predicted only from the points beyond a buffer. The buffers' radii follow
the distribution of the distances from the mapped area to the data.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.locations import Locations
from geosmooth.engine.core.scores import group_losses
from geosmooth.engine.methods.kriging.neighbourhood import LocalSolver
from geosmooth.engine.methods.kriging.observations import Observations

_PROBES = 20_000  # The number of random places drawn, and the most locations that define the convex hull.
_MOST_TESTS = 6000  # The most test predictions that one model is scored on.
# Points count as flat if their spread across their plane is at most this share of that within it.
_FLATNESS = 0.3


class GapTest:
    """A fixed set of test locations and buffer radii, on which models can be compared."""

    def __init__(self, observations: Observations) -> None:
        generator = np.random.default_rng(observations.seed)
        distances = map_distances(observations.locations, generator)
        # Large gaps are rare and hold most of the error, so they are drawn more often and weighted back.
        chances = distances + observations.spacing
        count = min(_MOST_TESTS, 4 * len(observations))
        self._buffers = generator.choice(distances, count, p=chances / chances.sum())
        self._weights = 1 / (self._buffers + observations.spacing)
        self._weights /= self._weights.mean()
        self._rows = np.resize(generator.permutation(len(observations)), count)
        # Tests that follow each other in space share neighbours, which saves time.
        order = np.lexsort((self._buffers, observations.locations.tree_ranks[self._rows]))
        self._rows, self._buffers, self._weights = (
            self._rows[order],
            self._buffers[order],
            self._weights[order],
        )

    def losses(self, solver: LocalSolver, stride: int = 1) -> Floats:
        """Return the weighted squared errors of the solver at every test location, or at each `stride`-th.

        On a survey, a test point's whole line is left out as well, and the result has one loss for each line.
        """
        lines, rows = solver.observations.lines, self._rows[::stride]
        kriged = solver.with_groups(lines).beyond(rows, self._buffers[::stride].copy())
        errors = solver.observations.values[rows] - kriged.mean
        return group_losses(self._weights[::stride] * errors**2, None if lines is None else lines[rows])


def map_distances(locations: Locations, generator: np.random.Generator) -> Floats:
    """Return the distances from random places within the points' convex hull to the nearest point."""
    locations = _flattened(locations)
    if locations.dimensions < 3:
        probes = generator.uniform(-0.5, 0.5, (_PROBES, locations.dimensions)) * locations.sides
        probes = probes[_within_hull(locations, probes)]
        if len(probes) > 100:
            return locations.tree.query(probes)[0]
    # A line has no inside, and three axes may be a globe's: take all scales up to a small part of the span.
    spacing = locations.spacing()
    return np.geomspace(spacing / 2, max(locations.diameter / 100, spacing), 1000)


def _flattened(locations: Locations) -> Locations:
    """Project points in three dimensions onto their plane, if they lie nearly in one, as a continent's do."""
    if locations.dimensions < 3 or len(locations) < 4:
        return locations
    variances, axes = np.linalg.eigh(np.cov(locations.centred.T))
    if variances[0] > _FLATNESS**2 * variances[1]:
        return locations
    return Locations(locations.centred @ axes[:, 1:], locations.counts)


def _within_hull(locations: Locations, probes: Floats) -> np.ndarray:
    if locations.dimensions == 1:
        return np.ones(len(probes), dtype=bool)
    try:
        sides = ConvexHull(locations.centred[locations.subset(_PROBES)]).equations
    except QhullError:
        return np.zeros(len(probes), dtype=bool)
    inside = np.ones(len(probes), dtype=bool)
    for side in sides:
        inside &= probes @ side[:-1] + side[-1] <= 0
    return inside
