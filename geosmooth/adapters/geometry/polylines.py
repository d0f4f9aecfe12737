"""Lines as arrays of vertices, and the nodes and segments into which they are cut."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.errors import InputError

MOST_VERTICES = 2_000_000
MOST_NODES = 500_000  # Longer lines get their nodes farther apart.
_PROBES, _MOST_SEARCHED = 500, 256
_STEPS_ALONG_A_DIAGONAL = 1000  # The lines are cut so finely to measure the gaps between them.
_STRETCH = 1e5
Indices = NDArray[np.intp]


def check_vertices(shapes: NDArray[np.object_], name: str, taker: str) -> None:
    """Refuse a layer of this `name` with too many vertices, or a broken one. It is for the `taker`."""
    if (count := int(shapely.get_num_coordinates(shapes).sum())) > MOST_VERTICES:
        raise InputError(
            f"{name} has {count:,} vertices, and {taker} takes at most {MOST_VERTICES:,}. Clip it "
            "to the area of the map, or simplify it."
        )
    corners, owners = shapely.get_coordinates(shapes, return_index=True)
    if len(
        broken := owners[~np.isfinite(corners).all(axis=1) & (shapely.get_dimensions(shapes)[owners] > 0)]
    ):
        raise InputError(
            f"Feature {broken[0] + 1} of {name} has a vertex without coordinates. Mend or delete it."
        )


@dataclass(frozen=True, eq=False)
class Polylines:
    """The `vertices` of some lines, one line after another. Each has x, y and a height, which may be NaN.

    `line_of` gives each vertex's line, in rising order. `place` takes x and y to a plane with true distances.
    """

    vertices: Floats
    line_of: Indices
    place: Callable[[Floats, Floats], Floats]

    @classmethod
    def of(cls, shapes: NDArray[np.object_], place: Callable[[Floats, Floats], Floats]) -> Polylines:
        """Return the single lines or rings among the shapes, numbered by their positions."""
        vertices, line_of = shapely.get_coordinates(shapes, include_z=True, return_index=True)
        is_finite = np.isfinite(vertices[:, :2]).all(axis=1)
        return cls(vertices[is_finite], line_of[is_finite], place).tidied()

    @classmethod
    def none(cls, place: Callable[[Floats, Floats], Floats]) -> Polylines:
        return cls(np.empty((0, 3)), np.empty(0, dtype=np.intp), place)

    def __len__(self) -> int:
        return len(self.line_of)

    @property
    def count(self) -> int:
        """The number of lines."""
        return len(np.unique(self.line_of))

    def only(self, kept: NDArray[np.bool_]) -> Polylines:
        return replace(self, vertices=self.vertices[kept], line_of=self.line_of[kept])

    def tidied(self) -> Polylines:
        """Return the lines without vertices that repeat the one before, and without lines of no length."""
        is_new = np.ones(len(self), dtype=bool)
        is_new[1:] = np.diff(self.vertices[:, :2], axis=0).any(axis=1) | ~self._continues
        moving = self.only(is_new)
        return moving.only(np.bincount(moving.line_of)[moving.line_of] > 1)

    def joined(self, other: Polylines) -> Polylines:
        line_of = np.r_[self.line_of, other.line_of + self.line_of.max(initial=-1) + 1]
        return replace(self, vertices=np.vstack([self.vertices, other.vertices]), line_of=line_of)

    def with_heights(self, heights: Floats | float) -> Polylines:
        vertices = self.vertices.copy()
        vertices[:, 2] = heights
        return replace(self, vertices=vertices)

    @property
    def heights(self) -> Floats:
        return self.vertices[:, 2]

    def all_along(self, flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Return for each vertex whether all the vertices of its line are flagged."""
        return np.bincount(self.line_of, ~flags)[self.line_of] == 0

    @property
    def has_heights(self) -> NDArray[np.bool_]:
        """Whether each vertex is on a line with a height at all its vertices."""
        return self.all_along(np.isfinite(self.heights))

    @property
    def is_level(self) -> NDArray[np.bool_]:
        """Whether each vertex is on a line of one height, as a contour is."""
        return self.all_along(self.heights == self.heights[np.searchsorted(self.line_of, self.line_of)])

    @cached_property
    def places(self) -> Floats:
        return self.place(self.vertices[:, 0], self.vertices[:, 1])

    @property
    def _continues(self) -> NDArray[np.bool_]:
        """Whether each vertex but the last is followed by one of its own line."""
        return np.asarray(np.diff(self.line_of) == 0)

    @property
    def segments(self) -> Indices:
        """The rows of each segment's two vertices."""
        return np.add.outer(np.flatnonzero(self._continues), np.arange(2))

    @cached_property
    def _along(self) -> Floats:
        """The distance of each vertex along all the lines, laid end to end a little apart."""
        steps = np.linalg.norm(np.diff(self.places, axis=0), axis=1)
        return np.r_[0, np.cumsum(np.where(self._continues, steps, steps[self._continues].mean()))]

    @property
    def lengths(self) -> Floats:
        steps = np.linalg.norm(np.diff(self.places, axis=0), axis=1)[self._continues]
        return np.bincount(self.line_of[1:][self._continues], steps)[np.unique(self.line_of)]

    def shapes(self) -> NDArray[np.object_]:
        return self._as_shapes(self.vertices)

    def _as_shapes(self, coordinates: Floats) -> NDArray[np.object_]:
        return shapely.linestrings(coordinates, indices=np.unique(self.line_of, return_inverse=True)[1])

    def _corners(self, plane: Floats, tolerance: float) -> Indices:
        """Return the vertices that keep the lines within the tolerance, when drawn in this plane."""
        numbered = self._as_shapes(np.column_stack([plane - plane[0], np.arange(len(self))]))
        simple = shapely.simplify(numbered, tolerance, preserve_topology=False)
        ends = np.flatnonzero(np.r_[True, ~self._continues] | np.r_[~self._continues, True])
        return np.union1d(ends, shapely.get_coordinates(simple, include_z=True)[:, 2].astype(np.intp))

    def cut(self, step: float, tolerance: float = 0.0, in_height: float = 0.0) -> Polylines:
        """Return the lines with vertices at most `step` apart, and at their corners.

        A corner is a vertex without which a line would move by over `tolerance`, or its heights by over
        `in_height` if that is given. So the result does not depend on how densely a line was digitised.
        """
        if not len(self):
            return self
        corners = self._corners(self.places, tolerance) if tolerance else np.arange(len(self))
        if in_height:
            # The profile is stretched until it is nearly flat, so that distances from it are heights.
            profile = np.column_stack(
                [self._along * _STRETCH * in_height / tolerance, np.nan_to_num(self.heights)]
            )
            corners = np.union1d(corners, self._corners(profile, in_height))
        along, lines = self._along[corners], self.line_of[corners]
        lengths = np.r_[np.diff(along) * (np.diff(lines) == 0), 0]
        counts = np.ceil(lengths / max(step, lengths.sum() / MOST_NODES) - 1e-6).clip(1).astype(np.intp)
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        wanted = np.repeat(along, counts) + within * np.repeat(lengths / counts, counts)
        vertices = np.column_stack([np.interp(wanted, self._along, axis) for axis in self.vertices.T])
        return replace(self, vertices=vertices, line_of=np.repeat(lines, counts))

    @cached_property
    def diagonal(self) -> float:
        return float(np.linalg.norm(np.ptp(self.places, axis=0)))

    def gap(self) -> float:
        """Return the usual distance from a line to the next, or a tenth of the diagonal if that is less."""
        step = self.diagonal / _STEPS_ALONG_A_DIAGONAL
        fine = self.cut(step, step / 4)
        probes = np.linspace(0, len(fine) - 1, _PROBES).astype(np.intp)
        ranks = np.arange(1, min(_MOST_SEARCHED, len(fine)) + 1)
        distances, nearest = KDTree(fine.places).query(fine.places[probes], ranks)
        # A line that is drawn in pieces, or twice, is not its own neighbour: it runs on, or lies on itself.
        ahead = np.where(np.r_[fine._continues, False][probes], probes + 1, probes - 1)  # noqa: SLF001
        tangents = fine.places[ahead] - fine.places[probes]
        ahead_by = np.einsum("ijk,ik->ij", fine.places[nearest] - fine.places[probes, None], tangents)
        is_abreast = np.abs(ahead_by) < distances * np.linalg.norm(tangents, axis=1)[:, None] / 2
        is_other = is_abreast & (fine.line_of[nearest] != fine.line_of[probes, None])
        return float(min(np.median(np.where(is_other, distances, np.inf).min(axis=1)), self.diagonal / 10))
