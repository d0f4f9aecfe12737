"""Recognising a river's cross-sections among the points, and finding the line that runs through them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.spatial import KDTree
from scipy.special import stdtrit

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.geometry.polylines import Indices

_FEWEST_SECTIONS, _MOST_SECTIONS, _FEWEST_IN_A_SECTION = 3, 2000, 4
_NEIGHBOURS = 8
_LINKS_IN_SPACINGS = (24, 12, 6, 3)  # The points of one section are linked by steps of one of these lengths.
_WIDEST_SECTION = 0.15  # The largest ratio of a section's spread across its line to that along it.
_LEAST_SHARE = 0.9  # Of the points must lie in sections.
_TRUST_IN_NAMES = 2.0  # The order of the names counts as so many times shorter.
_MOST_STARTS, _STEPS_BETWEEN_SECTIONS = 30, 32
_SHARES = np.linspace(0, 1, 21)  # Profiles are compared at these shares of their widths.
_BULGE = np.abs(_SHARES - 0.5) - np.abs(_SHARES - 0.5).mean()  # Weighs a profile's sides against its middle.
_FAR_MORE_ALIKE = 0.25  # As a ratio of squared differences.
_CHANCE = 0.02  # That of taking unrelated profiles for troughs.
_SIDES_IN_A_WIDTH, _MOST_SIDES = 4, 20_000  # An outline is cut so finely to find its middle.


@dataclass(frozen=True, eq=False)
class Sections:
    """The `places` of the points in a plane, and the number of each one's section."""

    places: Floats
    numbers: Indices
    are_named: bool = False

    @classmethod
    def find(cls, places: Floats, labels: Indices | None) -> list[Sections]:
        """Return the sections that `labels` name, or else each way to part the points into lines."""
        if labels is not None:
            return [sections] if (sections := cls(places, labels, True)).are_plausible else []
        distinct, place_of = np.unique(places, axis=0, return_inverse=True)
        if len(distinct) < _FEWEST_SECTIONS * _FEWEST_IN_A_SECTION:
            return []
        distances, nearest = KDTree(distinct).query(distinct, np.arange(2, _NEIGHBOURS + 2))
        # Most points of a section lie in line with their neighbours. Few scattered ones do.
        directions = (distinct[nearest] - distinct[:, None]) / distances[..., None]
        cosines = np.abs((directions[:, :1] * directions[:, 1:]).sum(axis=2))
        if np.mean(cosines > 0.7, axis=0).max() < 0.6:
            return []
        from scipy.sparse.csgraph import connected_components  # It is slow to load, and seldom needed.

        found: dict[int, Sections] = {}
        for longest in np.median(distances[:, 0]) * np.array(_LINKS_IN_SPACINGS):
            rows, ranks = np.nonzero(distances < longest)
            links = coo_array((np.ones(len(rows)), (rows, nearest[rows, ranks])), shape=(len(distinct),) * 2)
            sections = cls(places, connected_components(links, directed=False)[1][place_of.ravel()])
            found.setdefault(int(sections.numbers.max()), sections)
        return sorted(
            (each for each in found.values() if each.are_plausible), key=lambda each: -each.share_within
        )

    @cached_property
    def members(self) -> list[Indices]:
        """The rows of each group that is straight, and has enough points to be a section."""
        groups = np.split(np.argsort(self.numbers, kind="stable"), np.cumsum(np.bincount(self.numbers))[:-1])
        return [rows for rows in groups if len(rows) >= _FEWEST_IN_A_SECTION and self._is_straight(rows)]

    def _is_straight(self, rows: Indices) -> bool:
        across, along = np.linalg.eigvalsh(np.cov(self.places[rows].T))
        return bool(across < _WIDEST_SECTION**2 * along)

    @property
    def are_plausible(self) -> bool:
        if not _FEWEST_SECTIONS <= self.numbers.max() + 1 <= _MOST_SECTIONS:
            return False
        return len(self.members) >= _FEWEST_SECTIONS and self.share_within >= _LEAST_SHARE

    @property
    def share_within(self) -> float:
        """The share of the points that lie in sections."""
        return sum(map(len, self.members)) / len(self.places)

    @cached_property
    def ends(self) -> Floats:
        """The two ends of each section."""
        ends = []
        for rows in self.members:
            places = self.places[rows]
            along = (places - places[0]) @ np.linalg.eigh(np.cov(places.T))[1][:, -1]
            ends.append(places[[along.argmin(), along.argmax()]])
        return np.array(ends)

    @property
    def width(self) -> float:
        return float(np.median(np.linalg.norm(self.ends[:, 1] - self.ends[:, 0], axis=1)))

    @cached_property
    def _crossings(self) -> tuple[Floats, Floats]:
        """The middle of each section and the river's direction there, in their order along the river."""
        middles, across = self.ends.mean(axis=1), self.ends[:, 1] - self.ends[:, 0]
        tangents = across[:, ::-1] * [-1, 1] / np.linalg.norm(across, axis=1, keepdims=True)
        order = _order_along_the_river(middles, tangents, self.are_named)
        middles, tangents, steps = middles[order], tangents[order], np.diff(middles[order], axis=0)
        headings = np.pad(steps / np.linalg.norm(steps, axis=1, keepdims=True).clip(1e-300), ((1, 1), (0, 0)))
        is_backward = (tangents * (headings[:-1] + headings[1:])).sum(axis=1) < 0
        return middles, np.where(is_backward[:, None], -tangents, tangents)

    @property
    def middles(self) -> Floats:
        return self._crossings[0]

    def centreline(self) -> Floats:
        """Return a smooth line that crosses each section at its middle, at a right angle."""
        return np.vstack(
            [*(self._curve(row, row + 1)[:-1] for row in range(len(self.middles) - 1)), self.middles[-1]]
        )

    def _curve(self, first: int, last: int) -> Floats:
        """Return the cubic Bezier curve from one section to another."""
        middles, tangents = self._crossings
        turn = np.arccos(np.clip(tangents[first] @ tangents[last], -1, 1))
        pull = np.linalg.norm(middles[last] - middles[first]) / (3 * np.cos(turn / 4) ** 2)  # As for an arc.
        start, end = middles[first], middles[last]
        controls = np.array([start, start + pull * tangents[first], end - pull * tangents[last], end])
        t = np.linspace(0, 1, _STEPS_BETWEEN_SECTIONS + 1)[:, None]
        return np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3]) @ controls

    def misses(self) -> Floats:
        """Return how far each of the `middles` lies to the left of the curve between its two neighbours."""
        misses = np.zeros(len(self.middles))
        for row in range(1, len(misses) - 1):
            curve = self._curve(row - 1, row + 1)
            offsets = self.middles[row] - curve
            nearest = np.linalg.norm(offsets, axis=1).argmin()
            (east, north), (x, y) = np.gradient(curve, axis=0)[nearest], offsets[nearest]
            misses[row] = (east * y - north * x) / (np.hypot(east, north) or 1)
        return misses

    def are_troughs(self, shares: Floats, values: Floats) -> bool:
        """Return whether the sections' middles clearly differ from their sides, all in one way.

        `shares` gives each point's share of the way between the banks.
        """
        by_share = [rows[np.argsort(shares[rows])] for rows in self._measured(values)]
        if len(by_share) < _FEWEST_SECTIONS:
            return False
        bulges = np.array([np.interp(_SHARES, shares[rows], values[rows]) @ _BULGE for rows in by_share])
        std_error = bulges.std(ddof=1) / np.sqrt(len(bulges))
        least = stdtrit(len(bulges) - 1, 1 - _CHANCE / 2) * std_error + 1e-9 * np.nanmax(np.abs(values))
        return bool(abs(bulges.mean()) > least)

    def _measured(self, values: Floats) -> list[Indices]:
        """Return the rows of each section that have a value, if they are enough."""
        measured = (rows[np.isfinite(values[rows])] for rows in self.members)
        return [rows for rows in measured if len(rows) >= _FEWEST_IN_A_SECTION]

    def match_better_straight(self, along: Floats, shares: Floats, values: Floats) -> bool:
        """Return whether neighbours are far more alike straight across the gap than by their `shares`.

        Then they are transects of ordinary ground, whose ends are no banks.
        """
        ordered = sorted(self._measured(values), key=lambda rows: along[rows].mean())
        squares = np.zeros(2)
        for own, other in pairwise(ordered):
            direction = np.linalg.eigh(np.cov(self.places[other].T))[1][:, -1]
            for way, across in enumerate((self.places @ direction, shares)):
                order = other[np.argsort(across[other])]
                differences = values[own] - np.interp(
                    across[own], across[order], values[order], np.nan, np.nan
                )
                differences = differences[np.isfinite(differences)]
                squares[way] += differences.var() if len(differences) > 2 else values[own].var()
        return bool(squares[0] < _FAR_MORE_ALIKE * squares[1])


def _order_along_the_river(middles: Floats, tangents: Floats, are_named: bool) -> Indices:
    """Return the shortest of some orders of the sections. A step along a section counts as longer."""
    offsets = middles[:, None] - middles
    sideways = np.abs(offsets[..., 0] * tangents[:, 1] - offsets[..., 1] * tangents[:, 0])
    costs = np.linalg.norm(offsets, axis=2) + (sideways + sideways.T) / 2
    orders = [np.arange(len(middles))]  # Sections are often numbered along the river.
    for start in np.argsort(-np.partition(costs, 2, axis=1)[:, 2])[:_MOST_STARTS]:
        order, is_left = [start], np.ones(len(middles), dtype=bool)
        while len(order) < len(middles):
            is_left[order[-1]] = False
            order.append(np.where(is_left, costs[order[-1]], np.inf).argmin())
        orders.append(np.array(order))
    totals = np.array([costs[order[:-1], order[1:]].sum() for order in orders])
    totals[0] /= _TRUST_IN_NAMES if are_named else 1  # A river doubles back, so the shortest may be wrong.
    return orders[totals.argmin()]


def middle_of(outline: shapely.Polygon, sections: Sections) -> Floats | None:
    """Return the longest line that keeps to the middle of an outline, or None if it is too short for one.

    It is a path along the edges of the Voronoi diagram of the outline's vertices.
    """
    from scipy.sparse.csgraph import dijkstra  # It is slow to load, and seldom needed.

    ring, width = outline.exterior, sections.width
    vertices = ring.segmentize(max(width / _SIDES_IN_A_WIDTH, ring.length / _MOST_SIDES))
    edges = shapely.get_parts(shapely.voronoi_polygons(vertices, only_edges=True))
    shapely.prepare(outline)
    edges = edges[shapely.contains(outline, edges)]
    if len(edges) < 2:
        return None
    nodes, node_of = np.unique(shapely.get_coordinates(edges), axis=0, return_inverse=True)
    graph = coo_array(
        (shapely.length(edges), tuple(node_of.reshape(-1, 2).T)), shape=(len(nodes),) * 2
    ).tocsr()
    end = int(shapely.distance(shapely.points(nodes), ring).argmax())
    for _ in range(2):  # The node that is farthest from any node is one end of the longest path.
        lengths, previous = dijkstra(graph, False, end, return_predecessors=True)
        end = int(np.nan_to_num(lengths, posinf=0).argmax())
    path = [end]
    while previous[path[-1]] >= 0:
        path.append(previous[path[-1]])
    # Near its ends the path bends into the outline's corners.
    is_inner = (lengths[path] > width) & (lengths[path] < lengths[end] - width)
    if is_inner.sum() <= 1:
        return None
    line, middles = nodes[path][is_inner], sections.ends.mean(axis=1)
    nearest = KDTree(line).query(middles)[1]  # A section that lies beyond an end shows where the river goes.
    return np.vstack([middles[nearest == 0][:1], line, middles[nearest == len(line) - 1][:1]])
