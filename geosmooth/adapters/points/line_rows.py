"""Reading lines as the input, such as contours: each becomes a row for every node along it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.geometry.distance_frame import DistanceFrame
from geosmooth.adapters.geometry.polylines import Indices, Polylines, check_vertices
from geosmooth.adapters.rules import Rules
from geosmooth.wording.phrases import counted

_NODES_IN_A_GAP, _TOLERANCE = 2, 0.1  # The tolerance is a share of the step.
_NODES_ON_A_LINE = 8
_HEIGHT_TOLERANCE = 0.002  # A share of the range of the heights.


class LineRows(NamedTuple):
    """A column of x, y and z for each point or node, its feature's row, and its line or else -1."""

    axes: Floats
    rows: Indices
    line_of: Indices
    notes: tuple[str, ...]


def line_rows(geometry: NDArray[np.object_], crs: CRS | None, name: str, rules: Rules) -> LineRows:
    """Return the points among the shapes, followed by nodes that are evenly spaced along the lines."""
    check_vertices(geometry, name, "an input of lines")
    outer, outer_rows = shapely.get_parts(geometry, return_index=True)
    parts, inner_rows = shapely.get_parts(outer, return_index=True)  # A collection may hold multiple lines.
    rows, is_line = outer_rows[inner_rows], shapely.get_dimensions(parts) == 1
    points, of_points = shapely.get_coordinates(parts[~is_line], include_z=True, return_index=True)
    corners = shapely.get_coordinates(parts)
    x, y = corners[np.isfinite(corners).all(axis=1)].T
    frame = DistanceFrame.around(x, y, crs)
    lines = Polylines.of(parts[is_line], lambda x, y: frame.place(x, y)[:, :2])
    lines, notes = without_false_zeros(lines, points[:, 2], "were left out", rules)
    if len(lines):
        step, heights = lines.gap() / _NODES_IN_A_GAP, lines.heights[np.isfinite(lines.heights)]
        in_height = _HEIGHT_TOLERANCE * float(np.ptp(heights)) if len(heights) else 0.0
        notes += (f"The input has {counted(lines.count, 'line')}, and was read as nodes along them.",)
        whole = Polylines.of(
            shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines.shapes()))), lines.place
        )
        step = min(step, float(np.median(whole.lengths)) / _NODES_ON_A_LINE)  # Cross-sections are short.
        lines = lines.cut(step, _TOLERANCE * step, in_height)
    return LineRows(
        np.vstack([points, lines.vertices]).T,
        np.r_[rows[~is_line][of_points], rows[is_line][lines.line_of]],
        np.r_[np.full(len(points), -1), lines.line_of],
        notes,
    )


def without_false_zeros(
    lines: Polylines, others: Floats, outcome: str, rules: Rules
) -> tuple[Polylines, tuple[str, ...]]:
    """Take the heights from the lines that were drawn flat at zero, far from all the `others` and the rest.

    Drawing programs store 2D lines so. The note that is returned ends with the `outcome`.
    """
    is_zero = lines.all_along(lines.heights == 0)
    heights = np.r_[others, lines.heights[~is_zero]]
    levels = np.unique(heights[np.isfinite(heights) & (heights != 0)])
    if rules.accepts("codes") or not (is_zero.any() and len(levels)) or levels[0] < 0 < levels[-1]:
        return lines, ()
    # A coast is a contour at zero, and lies about one interval from the next.
    if np.abs(levels).min() <= 2 * np.diff(levels).max(initial=0):
        return lines, ()
    count = counted(lines.only(is_zero).count, "line")
    note = f"The heights of {count} are all zero, far from the others, and {outcome}."
    note += " If they are real, give `as_is='codes'`."
    return lines.with_heights(np.where(is_zero, np.nan, lines.heights)), (note,)
