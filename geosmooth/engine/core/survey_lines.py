"""Recognising survey lines, such as a harvester's passes or flight lines, from the points' positions.

A point is on a line if its nearest neighbours lie in a narrow strip through it. Neighbours whose strips
continue each other are joined. Where the readings of a pass lie farther apart than the passes, no such strip
shows. The passes are then found from the order of the rows, or from the one bearing that they share.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.engine.core.locations import Locations
from geosmooth.errors import InputError

_STRIP_SIZES = (3, 5, 9, 17, 33)  # In points. Jittery positions show their line only over a longer strip.
_WIDEST_STRIP = 0.25  # The largest ratio of a strip's width to its length, as standard deviations.
_LEAST_ALIGNMENT = np.cos(np.radians(30))  # A link may turn 30 degrees from the strips at its ends.
_FEWEST_ON_A_LINE, _FEWEST_LINES = 8, 4  # A survey needs 4 lines of 8 or more points.
_FEWEST_GIVEN_LINES = 3  # The fewest lines when the user labels them.
_LEAST_SHARE_ON_LINES = 0.6  # The share of the locations that must lie on lines.
# Limits on the ratio of the spacing between lines to the spacing along them. Below the first there are no
# survey lines, above the second there are, and in between the values decide.
_LEAST_SPACING_RATIO, _CLEAR_SPACING_RATIO = 1.3, 2.2
_PATCHES, _IN_PATCH = 4, 1500  # The number and size of the patches on which a large input is tested first.
_MOST_SEARCHED = 1024  # The next line is sought among so many neighbours.
_RULED = 0.002  # The steps along the rows of a lattice differ by less than this share.
_SQUEEZE = 5.0  # Distances along a common bearing are divided by this.
_POINTS_AT_ONCE = 2**16  # Limits the memory of a neighbour search.


def find_lines(locations: Locations, values: Floats, location_of: Indices) -> Indices | None:
    """Return the number of each location's survey line, or None unless most locations lie on lines.

    `values` has one entry for each location, and `location_of` gives the location of each row.
    """
    if locations.dimensions < 2 or len(locations) < _FEWEST_LINES * _FEWEST_ON_A_LINE:
        return None
    if (lines := _lines_by_position(locations, values)) is not None:
        return lines
    # Hardly any pairs along such a pass lie as close as the passes do, so the two are compared farther out.
    for find in (partial(_passes_by_order, location_of), _passes_by_bearing):
        lines = find(locations)
        are_passes = lines is not None and _are_many_and_long(lines)
        if are_passes and _differ_more_across(
            locations.tree, np.asarray(lines), values, locations.spacing(4)
        ):
            return lines
    return None


def _passes_by_order(location_of: Indices, locations: Locations) -> Indices | None:
    """Return the straight runs of successive rows, unless the points are a raster's cells."""
    rows_and_columns = sum(
        _FEWEST_LINES * len(np.unique(axis)) <= len(locations) for axis in locations.centred.T
    )
    if rows_and_columns >= 2:
        return None
    visits = location_of[np.sort(np.unique(location_of, return_index=True)[1])]
    steps = np.diff(locations.centred[visits], axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    is_straight = np.einsum("ij,ij->i", steps[:-1], steps[1:]) > _LEAST_ALIGNMENT * lengths[:-1] * lengths[1:]
    # The rows of a lattice, even a turned or a projected one, are straighter than anyone drives.
    if np.median(np.linalg.norm(np.diff(steps, axis=0), axis=1)) < _RULED * np.median(lengths):
        return None
    lines = np.empty(len(visits), dtype=np.intp)
    lines[visits] = np.r_[0, np.cumsum(~(np.r_[is_straight, False] | np.r_[False, is_straight]))]
    return lines


def _passes_by_bearing(locations: Locations) -> Indices | None:
    """Return the chains of points along a bearing in which far more neighbours lie than in any other."""
    if locations.dimensions != 2:
        return None
    points, ranks = locations.centred, np.arange(2, _STRIP_SIZES[-2] + 1)
    probes = points[locations.subset(_IN_PATCH)]
    east, north = (points[locations.tree.query(probes, ranks)[1]] - probes[:, None]).reshape(-1, 2).T
    counts = np.bincount(np.round(np.degrees(np.arctan2(east, north))).astype(np.intp) % 180, minlength=180)
    counts = np.sum([np.roll(counts, turn) for turn in range(-2, 3)], axis=0)
    bearing = int(np.argmax(counts))
    if counts[bearing] < 2 * np.roll(counts, -bearing)[15:-15].max():
        return None
    along = np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
    # Squeezed along the bearing, the passes lie far apart, and show as strips.
    squeezed = Locations(
        np.column_stack([points @ along / _SQUEEZE, points @ [-along[1], along[0]]]), locations.counts
    )
    return trace_lines(squeezed)


def _lines_by_position(locations: Locations, values: Floats) -> Indices | None:
    size = _strip_size(locations)
    if size is None:
        return None
    if len(locations) > _PATCHES * _IN_PATCH:  # Testing a few patches rules out most large inputs cheaply.
        rows = locations.patches(_PATCHES, _IN_PATCH)
        patches = KDTree(locations.centred[rows])
        if not _are_survey_lines(patches, _label_lines(patches, size), values[rows]):
            return None
    lines = _label_lines(locations.tree, size)
    return lines if _are_survey_lines(locations.tree, lines, values) else None


def numbered_lines(labels: ArrayLike, count: int, name: str) -> Indices:
    """Return line numbers for the labels that a user gave to `count` points.

    Error messages call the labels `name`.
    """
    texts = np.asarray(labels).astype(str)
    if texts.shape != (count,):
        raise InputError(
            f"{name} needs one label for each of the {count:,} points, and has shape {texts.shape}."
        )
    distinct, lines = np.unique(texts, return_inverse=True)
    if len(distinct) < _FEWEST_GIVEN_LINES:
        raise InputError(
            f"To leave out whole survey lines there must be {_FEWEST_GIVEN_LINES} or more, and {name} tells "
            f"only {len(distinct)} apart. Give a label for each line, or leave it out."
        )
    if 2 * len(distinct) > count:
        raise InputError(
            f"{name} has {len(distinct):,} different labels for {count:,} points, so it does not name survey "
            "lines. Give labels that all the points of one line share, or leave it out."
        )
    return lines


def trace_lines(locations: Locations) -> Indices:
    """Return each location's line number, for points that are known to come from survey lines.

    A location that is on no line gets a number of its own.
    """
    size = _strip_size(locations)
    return np.arange(len(locations)) if size is None else _label_lines(locations.tree, size)


def line_spacing(tree: KDTree, lines: Indices) -> float:
    """Return the median distance from a point to the nearest point of another line."""
    probes = np.random.default_rng(0).permutation(tree.n)[:300]
    # Search more neighbours until most probes have reached another line.
    for count in (16, 128, _MOST_SEARCHED):
        distances, nearest = tree.query(tree.data[probes], np.arange(1, min(count, tree.n) + 1))
        to_other_line = np.where(lines[nearest] != lines[probes, None], distances, np.inf).min(axis=1)
        if np.isfinite(to_other_line).mean() > 0.5:
            return float(np.median(to_other_line))
    return float(np.median(distances[:, -1]))


def on_next_line(tree: KDTree, lines: Indices, rows: Indices, avoided: int | None = None) -> Indices:
    """Return the nearest point on another line than its own and the `avoided` one, for each of some points.

    If none is near, that is the point itself.
    """
    nearest = tree.query(tree.data[rows], np.arange(1, min(_MOST_SEARCHED, tree.n) + 1))[1]
    is_other = (lines[nearest] != lines[rows, None]) & (lines[nearest] != avoided)
    return nearest[np.arange(len(rows)), is_other.argmax(axis=1)]


def line_bearing(locations: Locations) -> float:
    """Return the main direction of the survey lines in a plane, in degrees clockwise from north."""
    nearest = locations.tree.query(locations.centred[locations.subset(500)], _strip_size(locations) or 2)[1]
    directions = _strips(locations.centred[nearest])[0]
    east, north = np.linalg.eigh(directions.T @ directions)[1][:2, -1]
    return float(np.degrees(np.arctan2(east, north)) % 180)


def _strip_size(locations: Locations) -> int | None:
    """Return how many neighbours show the lines best, or None if no number of them forms narrow strips."""
    sizes = [size for size in _STRIP_SIZES if size < len(locations)]
    if not sizes:
        return None
    probes = locations.centred[locations.subset(500)]
    nearest = locations.tree.query(probes, sizes[-1])[1]
    shares = np.array([_strips(locations.centred[nearest[:, :size]])[1].mean() for size in sizes])
    if shares.max() < _LEAST_SHARE_ON_LINES:
        return None
    return sizes[np.flatnonzero(shares >= 0.9 * shares.max())[-1]]


def _strips(neighbours: Floats) -> tuple[Floats, Flags]:
    """Return the main direction of each set of neighbours, and whether the set is a narrow strip along it."""
    offsets = neighbours - neighbours.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(offsets.transpose(0, 2, 1) @ offsets)
    return axes[:, :, -1], variances[:, -2] < _WIDEST_STRIP**2 * variances[:, -1]


def _label_lines(tree: KDTree, size: int) -> Indices:
    """Return a line number for each point of the tree, by linking strips of `size` neighbours."""
    points, count = tree.data, tree.n
    directions, in_strip = np.empty_like(points), np.empty(count, dtype=bool)
    for start in range(0, count, _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        directions[part], in_strip[part] = _strips(points[tree.query(points[part], size)[1]])
    first, second = _links(points, directions, np.flatnonzero(in_strip), size)
    lines = connected(count, first, second)
    # A harvester turns at the end of its pass. Each leg of such a track is a line of its own.
    along_main = _follows_main_direction(directions, lines)
    straight = along_main[first] == along_main[second]
    return _with_strays_attached(points, connected(count, first[straight], second[straight]), tree, size)


def _links(points: Floats, directions: Floats, rows: Indices, size: int) -> tuple[Indices, Indices]:
    """Return the pairs of points among `rows` whose strips point at each other, as two arrays of indices.

    A pair may reach over a crossing or a short break in the line.
    """
    links = [np.empty((2, 0), dtype=np.intp)]
    if len(rows) <= size:
        return links[0][0], links[0][1]
    tree = KDTree(points[rows])
    for start in range(0, len(rows), _POINTS_AT_ONCE):
        first = rows[start : start + _POINTS_AT_ONCE]
        lengths, nearest = tree.query(points[first], np.arange(2, min(3 * size, len(rows)) + 1))
        second = rows[nearest]
        steps = (points[second] - points[first, None]) / lengths[:, :, None]
        cosine_at_first = np.einsum("ijk,ik->ij", steps, directions[first])
        cosine_at_second = np.einsum("ijk,ijk->ij", steps, directions[second])
        # The farther apart a pair, the straighter it must be, so that no link strays to the next line.
        strip_width = _WIDEST_STRIP * 2 * lengths[:, [size - 2]]
        sideways = lengths * np.sqrt(np.maximum(1 - np.minimum(cosine_at_first**2, cosine_at_second**2), 0))
        aligned = np.minimum(np.abs(cosine_at_first), np.abs(cosine_at_second)) > _LEAST_ALIGNMENT
        linked, rank = np.nonzero(aligned & (sideways < strip_width))
        links.append(np.array([first[linked], second[linked, rank]]))
    first, second = np.hstack(links)
    return first, second


def connected(count: int, first: Indices, second: Indices) -> Indices:
    """Return the number of each point's connected component, where `first[i]` is linked to `second[i]`."""
    from scipy.sparse.csgraph import connected_components  # It is slow to load, and seldom needed.

    graph = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.intp)


def _follows_main_direction(directions: Floats, lines: Indices) -> Flags:
    """Return whether each point's direction is within 45 degrees of the main direction of its line."""
    axes = directions.shape[1]
    products = np.zeros((lines.max() + 1, axes, axes))
    np.add.at(products, lines, directions[:, :, None] * directions[:, None, :])
    main = np.linalg.eigh(products)[1][lines, :, -1]
    return np.einsum("ij,ij->i", main, directions) ** 2 > 0.5


def _with_strays_attached(points: Floats, lines: Indices, tree: KDTree, size: int) -> Indices:
    """Return the line numbers after joining each stray point to a line that passes close by.

    A point at a crossing or at the end of a line is a stray, because it has no strip of its own.
    """
    on_line = is_on_a_line(lines)
    if on_line.any() and not on_line.all():
        reach = np.median(tree.query(points[on_line][:: 1 + on_line.sum() // 1000], [size])[0])
        distances, nearest = KDTree(points[on_line]).query(points[~on_line])
        lines[~on_line] = np.where(distances < 2 * reach, lines[on_line][nearest], lines[~on_line])
    return np.unique(lines, return_inverse=True)[1]


def is_on_a_line(lines: Indices) -> Flags:
    return np.bincount(lines)[lines] >= _FEWEST_ON_A_LINE


def _are_many_and_long(lines: Indices) -> bool:
    on_line = is_on_a_line(lines)
    return bool(on_line.mean() >= _LEAST_SHARE_ON_LINES) and len(np.unique(lines[on_line])) >= _FEWEST_LINES


def _are_survey_lines(tree: KDTree, lines: Indices, values: Floats) -> bool:
    """Return whether the traced lines are numerous enough, hold most points, and lie far enough apart."""
    if not _are_many_and_long(lines):
        return False
    along = np.median(tree.query(tree.data[:: 1 + tree.n // 1000], [2])[0])
    across = line_spacing(tree, lines)
    if across > _CLEAR_SPACING_RATIO * along:
        return True
    return across > _LEAST_SPACING_RATIO * along and _differ_more_across(tree, lines, values, across)


def _differ_more_across(tree: KDTree, lines: Indices, values: Floats, across: float) -> bool:
    """Return whether values on adjacent lines differ more than values equally far apart on one line.

    This tells close passes from the rows of a lattice whose cells are not square. `across` is the spacing
    between the lines.
    """
    probes = np.random.default_rng(0).permutation(tree.n)[:3000]
    distances, nearest = tree.query(tree.data[probes], 16)
    differences = np.abs(values[nearest] - values[probes, None])
    same_line = lines[nearest] == lines[probes, None]
    across_lines = ~same_line & (distances < 1.25 * across)
    along_lines = same_line & (distances > 0.9 * across) & (distances < 1.9 * across)
    if not (across_lines.any() and along_lines.any()):
        return False
    return bool(differences[across_lines].mean() > differences[along_lines].mean())
