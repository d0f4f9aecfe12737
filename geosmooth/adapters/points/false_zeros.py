"""Tell the zeros that stand for no reading, as when a sonar loses the bottom, from real ones.

Real zeros lie together, as on a shore or in a dry patch, or else among readings that run down to them.
Amounts such as rain or a seam's thickness may be zero anywhere.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import Delaunay, QhullError

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.points.no_data import Code, Verdict
from geosmooth.adapters.points.signs import may_drop_to_zero

_MOST_POINTS = 20_000  # Neighbours are sought in a sample of so many.
_FEWEST_READINGS = 5  # The number of distinct values that is needed to judge the zeros.
# A zero in a run along a track has two zeros among six neighbours, and one on a shore two among four.
_AMID_READINGS = 0.55
_JUMP = 3.0  # A false zero is so many times farther from its neighbours than nearly all readings are.


def false_zeros(name: str, numbers: Floats, x: Floats, y: Floats) -> list[Code]:
    """Return zero as a code, unless the zeros among these finite `numbers` look like readings."""
    readings, rows = numbers[numbers != 0], int((numbers == 0).sum())
    if not 0 < rows < len(readings) or may_drop_to_zero(name) or readings.min() < 0 < readings.max():
        return []
    if len(np.unique(readings[:_MOST_POINTS])) < _FEWEST_READINGS:
        return []
    gap, span = np.abs(readings).min(), np.ptp(readings)
    verdict = Verdict.DOUBTFUL if gap > 10 * span else Verdict.READING
    sample = np.random.default_rng(0).permutation(len(numbers))[:_MOST_POINTS]
    own, others, is_on_rim = _neighbours(np.abs(numbers[sample]), x[sample], y[sample])
    around_zeros, are_readings = others[own == 0], (own > 0) & (others > 0)
    if rows > 1 and len(around_zeros) and are_readings.any():
        is_amid = np.mean((around_zeros > 0) & ~is_on_rim[own == 0]) > _AMID_READINGS
        usual_step = np.quantile(np.abs(own - others)[are_readings], 0.9)
        jumps = is_amid and np.median(around_zeros[around_zeros > 0]) > _JUMP * usual_step
        if jumps and gap > usual_step and may_drop_to_zero(name) is False:
            verdict = Verdict.NO_DATA
        elif (is_amid and gap > span) or (jumps and gap > span / 2):
            verdict = Verdict.DOUBTFUL
    return [] if verdict is Verdict.READING else [Code(0.0, rows, readings.min(), readings.max(), verdict)]


def _neighbours(values: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats, np.ndarray]:
    """Return the values at both ends of each side of a triangulation, and whether the first is on its rim."""
    places = np.column_stack([x - x.mean(), y - y.mean()])
    # A slight shake parts the repeats at one place, and the points on a straight line.
    places += np.random.default_rng(0).normal(0, 1e-6 * math.hypot(*np.ptp(places, axis=0)), places.shape)
    try:
        triangles = Delaunay(places)
    except QhullError:
        return np.empty(0), np.empty(0), np.empty(0, dtype=bool)
    starts, seconds = triangles.vertex_neighbor_vertices
    firsts = np.repeat(np.arange(len(values)), np.diff(starts))
    return values[firsts], values[seconds], np.isin(firsts, triangles.convex_hull)
