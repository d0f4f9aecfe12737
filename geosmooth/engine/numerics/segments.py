"""Compiled sums over the line segments that lie near each of many places."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.terrain import Segments
from geosmooth.engine.numerics.compiled import compiled

_ON_THE_LINE = 1e-9  # Distances below this share of the reach are rounding.
_FAMILIES = 8
_NEIGHBOURS, _STEP_IN_SPACINGS = 48, 1.7  # The step is no round number, lest rounding decide it.


class SegmentIndex:
    """Segments, sorted into squares so that those within `reach` of a place are found quickly.

    Its results come from the integral of 1 / r^3 along the lines, where r is the distance from the place.
    They do not depend on how the lines are cut, and are smooth everywhere off the lines.
    """

    def __init__(self, segments: Segments, reach: float) -> None:
        ends = _in_space(segments.vertices.coordinates)[segments.ends]
        middles = ends.mean(axis=1)
        self._reach, self._corner = reach, middles[:, :2].min(axis=0)
        self._counts = self._squares(middles).max(axis=0) + 1
        keys = self._squares(middles) @ [self._counts[1], 1]
        order = np.argsort(keys, kind="stable")
        self._keys, self._ends, self._rows = keys[order], ends[order], segments.ends[order]
        self._labels = segments.lines[order]

    def _squares(self, places: Floats) -> Floats:
        return np.floor((places[:, :2] - self._corner) / self._reach)

    def _integrals(self, places: Floats, values: Floats) -> Floats:
        """Return, for each place and each number of a line, the integral of 1 and those of the `values`."""
        columns, rows = self._squares(places).T
        # The segments in each of the three columns of squares around a place follow one another.
        firsts = (columns[:, None] + [-1, 0, 1]) * self._counts[1]
        low, high = (np.clip(rows + step, 0, self._counts[1])[:, None] for step in (-1, 2))
        runs = np.searchsorted(self._keys, np.stack([firsts + low, firsts + high], axis=-1))
        sums = np.zeros((len(places), self._labels.max() + 1, 1 + values.shape[1]))
        _integrate(self._ends, self._rows, self._labels, values, self._reach, _in_space(places), runs, sums)
        return sums

    def distances(self, places: Floats) -> Floats:
        """Return the smooth distance to the lines of each number, which grows to infinity at the reach.

        Beside a straight line it is the true distance, but it has no ridge midway between two lines.
        """
        return _as_distances(self._integrals(places, np.empty((0, 0)))[..., 0])

    def means(self, places: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Return the `distances`, and the weighted means of some columns of `values` along the same lines.

        The values are given at the vertices. On a line, their mean is the value there.
        """
        sums = self._integrals(places, values)
        return _as_distances(sums[..., 0]), sums[..., 1:] / np.maximum(sums[..., :1], 1e-300)


def in_families(segments: Segments, spacing: float) -> Segments:
    """Return the segments with their lines dealt into a few families, and close lines into different ones.

    A place then needs a column for each family, however many lines there are.
    """
    return segments._replace(lines=_families(segments, spacing)[segments.lines])


def _families(segments: Segments, spacing: float) -> Indices:
    """Give each line, the longest first, the family that has the least of other lines near it."""
    ends, count = segments.vertices.coordinates[segments.ends], segments.lines.max() + 1
    if count <= _FAMILIES:
        return np.arange(count)
    # Each line is stood for by a place at every few spacings, so that its number of vertices does not count.
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    marks = np.column_stack([segments.lines, np.cumsum(lengths) // (_STEP_IN_SPACINGS * spacing)])
    kept = np.unique(marks, axis=0, return_index=True)[1]
    places, lines = ends[kept].mean(axis=1), segments.lines[kept]
    distances, nearest = KDTree(places).query(places, np.arange(1, min(_NEIGHBOURS, len(places)) + 1))
    pairs = np.repeat(lines, nearest.shape[1]), lines[nearest].ravel()
    closeness = coo_array((1 / (spacing + distances.ravel()) ** 2, pairs), shape=(count, count)).tocsr()
    closeness = (closeness + closeness.T).tocsr()
    families = np.full(count, _FAMILIES)
    for line in np.argsort(-np.bincount(segments.lines, lengths / spacing).round(6), kind="stable"):
        row = slice(*closeness.indptr[line : line + 2])
        crowding = np.bincount(families[closeness.indices[row]], closeness.data[row], _FAMILIES + 1)
        families[line] = crowding[:_FAMILIES].argmin()
    return families


def _as_distances(integrals: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.sqrt(2 / integrals)


def _in_space(places: Floats) -> Floats:
    """Return the places with three coordinates, so that the compiled loops need handle only one shape."""
    points = np.zeros((*places.shape[:-1], 3))
    points[..., : places.shape[-1]] = places
    return points


@compiled
def _integrate(
    ends: Floats,
    rows: Indices,
    labels: Indices,
    values: Floats,
    reach: float,
    places: Floats,
    runs: Indices,
    sums: Floats,
) -> None:
    """Add each segment's integrals to `sums`, faded out as its middle nears the `reach`."""
    for i in range(len(places)):
        for run in range(3):
            for j in range(runs[i, run, 0], runs[i, run, 1]):
                to_start = to_end = product = 0.0
                for axis in range(3):
                    start, end = ends[j, 0, axis] - places[i, axis], ends[j, 1, axis] - places[i, axis]
                    to_start, to_end, product = to_start + start**2, to_end + end**2, product + start * end
                fade = 1 - (to_start + to_end + 2 * product) / (2 * reach) ** 2
                if fade > 0:
                    a, b = np.sqrt(to_start), np.sqrt(to_end)
                    length = np.sqrt(max(to_start + to_end - 2 * product, 0.0))
                    divisor = max(a * b * (a * b + product), (_ON_THE_LINE * reach * length) ** 2, 1e-200)
                    weight = fade**2 * length / divisor
                    sums[i, labels[j], 0] += weight * (a + b)
                    for k in range(values.shape[1]):
                        along = b * values[rows[j, 0], k] + a * values[rows[j, 1], k]
                        sums[i, labels[j], 1 + k] += weight * along
