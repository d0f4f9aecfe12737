"""Cutting a fit down to what predictions in one region need, as for a Dask worker.

An object that predicts has a method `restricted_to(region)`. That method returns a `Recipe` for a smaller
object that makes the same predictions within the region, or None if the object is needed whole.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Flags, Floats

Recipe = tuple[Any, ...]
"""A function, the arguments with which it builds an object, and optionally that object's attributes."""
FEW_POINTS = 5000
"""A fit to no more points than this is not worth cutting down."""
_BINS = 32  # The number of bins along the longest side of the targets' bounding box.


@dataclass(frozen=True, eq=False)
class Region:
    """Balls of one `radius` around the `centres`, which together hold every target. There may be no balls."""

    centres: Floats
    radius: float

    @classmethod
    def around(cls, targets: Floats) -> Region:
        """Return a region that holds scattered targets. Many targets are binned, with a ball for each bin."""
        targets = targets[np.isfinite(targets).all(axis=1)]
        side = np.ptp(targets, axis=0).max() / _BINS if len(targets) > _BINS**2 else 0.0
        if not side:
            return cls(np.unique(targets, axis=0), 0.0)
        low, shape = targets.min(axis=0), (_BINS + 1,) * targets.shape[1]
        bins = np.unique(np.ravel_multi_index(tuple(((targets - low) / side).astype(np.intp).T), shape))
        centres = low + (np.column_stack(np.unravel_index(bins, shape)) + 0.5) * side
        return cls(centres, side * len(low) ** 0.5 / 2)

    @classmethod
    def of_mesh(cls, nodes: Floats) -> Region:
        """Return a region that holds any target between the `nodes`, an array by row, column and axis."""
        steps = [
            np.linalg.norm(np.diff(np.where(np.isfinite(nodes), nodes, np.nan), axis=axis), axis=2)
            for axis in (0, 1)
        ]
        radius = sum(float(np.fmax.reduce(lengths, axis=None, initial=0)) for lengths in steps) / 2
        is_finite = np.isfinite(nodes).all(axis=2)
        return cls(nodes[is_finite], radius if is_finite.all() else 4 * radius)

    def moved(self, to: Callable[[Floats], Floats], stretch: float = 1.0) -> Region:
        """Return the region in other coordinates. `to` must lengthen no distance by more than `stretch`."""
        return Region(to(self.centres), self.radius * stretch)

    def neighbour_distance_bound(self, tree: KDTree, rank: int) -> Floats:
        """Return, for each ball, the farthest that a target in it can be from its `rank`-th nearest point."""
        return tree.query(self.centres, k=[rank])[0][:, 0] + self.radius

    def box(self, reaches: Floats | float) -> tuple[Floats, Floats]:
        """Return the low and high corners of a box around everything within `reaches` of a target.

        `reaches` is one distance, or one for each ball.
        """
        radii = (np.reshape(reaches, (-1, 1)) + self.radius) * (1 + 1e-6)
        low = (self.centres - radii).min(axis=0, initial=np.inf)
        high = (self.centres + radii).max(axis=0, initial=-np.inf)
        return low, high

    def reached(self, points: Floats, reaches: Floats | float) -> Flags:
        """Flag the points in `box(reaches)`. The first point is always flagged, so that no part is empty."""
        inside = np.ones(len(points), dtype=bool)
        for column, low, high in zip(points.T, *self.box(reaches), strict=False):
            inside &= (low <= column) & (column <= high)
        inside[0] = True
        return inside


class Predicting:
    """An object that names the attributes that it `predicts_from`. The others serve only the fit.

    A subclass's names add to those of its bases. An object that names none is needed whole.
    """

    predicts_from: ClassVar[tuple[str, ...]] = ()

    def restricted_to(self, _: Region) -> Recipe | None:
        """Return a recipe for this object with only those attributes, each of which is restricted in turn."""
        return self._recipe() if self.predicts_from else None

    def _recipe(self, *further: str) -> Recipe:
        names = {name for base in type(self).__mro__ for name in vars(base).get("predicts_from", ())}
        attributes = {name: each for name, each in vars(self).items() if name in names or name in further}
        return object.__new__, (type(self),), attributes
