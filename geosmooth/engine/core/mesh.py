"""Evaluating a costly function at the cells of a map, by interpolation wherever the function is smooth.

The function is first computed on a coarse lattice of the cells. The lattice's step is then halved, again and
again, and each new node is interpolated with a quintic polynomial. Where a cubic would give another value,
some of the new nodes are computed as probes. Where the probes show too large an error, as beside a data
point, all the new nodes are computed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats, Indices, narrowed
from geosmooth.engine.core.lattice_axis import FEWEST_NODES, Axis, widened

AtCells = Callable[[Indices], Floats]
"""A function of cells, numbered row by row, that returns a row of values for each of its quantities."""

# The error of the quintic is up to this many times its difference from the cubic, at a pointed peak and at a
# rounded one.
_ERROR_IF_POINTED, _ERROR_IF_ROUNDED = 15.0, 2.0
_MOST_STRETCH = 3.0  # A step between cells that is so many times the usual one is a jump.
_PROBE_REACH = 2  # When a probe fails, the nodes this near to it are computed too.
_ROUGH_SHARE = 0.8  # If this share of a lattice's nodes fail, all are computed.
_WEIGHT_TOLERANCE = 0.002  # The error allowed in a weight that blends two surfaces.
_REACH_OF_A_NODE = 5  # Through all later halvings, a node affects the cells within this many steps.
# A hillshade does not show an error of this share of the mean difference between neighbouring nodes.
_SHARE_OF_RELIEF = 0.02
_LEAST_SHARE = 0.05  # Even in a flat map, this share of the caller's tolerance is allowed.
# An error at a side would show as a seam against the next tile, so only this share is allowed there.
_SHARE_AT_SIDES = 0.15


@dataclass(frozen=True)
class Texture:
    """What is known in advance of a function's finest detail.

    No feature may be narrower than `longest_step`, or it could hide between the first nodes. `is_smooth` says
    that the function has no pointed peaks or creases.
    """

    longest_step: float
    is_smooth: bool = False


@dataclass(frozen=True, eq=False)
class Mesh:
    """A rectangle of a map's cells. The map's projection may bend its rows and columns.

    Attributes
    ----------
    places
        The coordinates of every cell, row by row.
    wanted
        Marks the cells that need a value. It has the rectangle's shape.
    counts_noise
        Whether the map's standard error includes the noise of a new measurement. Errors of interpolation are
        judged against that standard error.
    approximated
        Marks the cells at which anything has been approximated so far.
    slack
        The errors allowed are multiplied by this, for a surface whose errors matter less or more to the map.
    """

    places: Floats
    wanted: Flags
    counts_noise: bool
    approximated: Flags
    slack: float = 1.0

    @classmethod
    def of(cls, places: Floats, wanted: Flags, counts_noise: bool) -> Mesh | None:
        """Return the mesh, or None if it is too narrow to gain anything or reaches off the earth."""
        if min(wanted.shape) <= 2 * FEWEST_NODES or not np.isfinite(places).all():
            return None
        return cls(places, wanted, counts_noise, np.zeros_like(wanted))

    def only(self, kept: Flags) -> Mesh:
        """Return the mesh with fewer wanted cells. `kept` has an entry for each cell that is wanted now."""
        return replace(self, wanted=narrowed(self.wanted, kept))

    def whole(self) -> Mesh:
        """Return the mesh with every cell wanted."""
        return replace(self, wanted=np.ones_like(self.wanted))

    def spread_cells(self, along_a_side: int) -> Indices:
        """Return the numbers of a few evenly spread cells, as a small square array."""
        rows, columns = (np.linspace(0, size - 1, along_a_side).astype(np.intp) for size in self.wanted.shape)
        return self._cells(rows, columns)

    def _cells(self, rows: Indices, columns: Indices) -> Indices:
        return rows[:, None] * self.wanted.shape[1] + columns

    @cached_property
    def _cell_size(self) -> float:
        """The longest distance between neighbouring cells, at a few places, but for jumps at barriers."""
        height, width = self.wanted.shape
        cells = self._cells(np.arange(0, height - 1, 16), np.arange(0, width - 1, 16))
        steps = self.places[[cells + 1, cells + width]] - self.places[cells]
        lengths = np.linalg.norm(steps, axis=-1)
        return float(min(lengths.max(), _MOST_STRETCH * np.median(lengths)))

    def interpolate(self, exact: AtCells, texture: Texture, allowed: Callable[[Floats], Floats]) -> Floats:
        """Return the function `exact` at the wanted cells, with a row for each of its quantities.

        Given the quantities, `allowed` returns the error that each may have. The first quantity is also kept
        smooth enough for a hillshade.
        """
        step = texture.longest_step / self._cell_size
        rows, columns = (Axis.coarsest(cells, step) for cells in self.wanted.shape)
        if max(rows.step, columns.step) == 1:
            return exact(np.flatnonzero(self.wanted))
        cells = self._cells(rows.nodes, columns.nodes)
        values = exact(cells.ravel()).reshape(-1, *cells.shape)
        lattice = _Lattice(rows, columns, values, np.full(cells.shape, True), np.full(cells.shape, True))
        while lattice.step > 1:
            finer = lattice.halved()
            if finer.is_unsure.any():
                factor = _ERROR_IF_ROUNDED if texture.is_smooth else _ERROR_IF_POINTED
                most_errors = factor * np.abs(finer.values - lattice.by_cubic())
                self._correct(finer, most_errors, exact, self.slack * _limits(finer.values, allowed))
            lattice = finer
        self.approximated[:] |= ~lattice.is_exact
        values = lattice.values
        return values.reshape(len(values), -1) if self.wanted.all() else values[:, self.wanted]

    def blend_weights(self, exact: Callable[[Floats], Floats], longest_step: float) -> Floats:
        """Return the weights, from 0 to 1, that blend two surfaces. `exact` computes them at any places."""
        weights = self.interpolate(
            lambda cells: exact(self.places[cells])[None],
            Texture(longest_step),
            lambda found: np.full_like(found, _WEIGHT_TOLERANCE),
        )[0]
        # Rounding must not call on a surface that has no weight.
        return np.clip(weights.round(9), 0, 1)

    def _correct(self, lattice: _Lattice, most_errors: Floats, exact: AtCells, limits: Floats) -> None:
        """Compute the lattice's nodes whose error is above `limits`. Only those stay unsure.

        `most_errors` estimates the largest error at each node, and decides where probes are needed.
        """
        cells = self._cells(lattice.rows.nodes, lattice.columns.nodes)
        disagrees = (most_errors > limits).any(axis=0)
        matters = self._matters(lattice)
        suspect = widened(np.asarray(disagrees), 1) & lattice.is_unsure & matters
        probes = suspect & ~lattice.is_exact & np.outer(lattice.rows.probes, lattice.columns.probes)
        computed, failed = lattice.values.copy(), np.zeros_like(probes)
        if probes.any():
            computed[:, probes] = exact(cells[probes])
            failed[probes] = (
                np.abs(computed[:, probes] - lattice.values[:, probes]) > limits[:, probes]
            ).any(axis=0)
        wrong = suspect & widened(failed, _PROBE_REACH)
        if wrong.sum() > _ROUGH_SHARE * matters.sum():  # The other nodes passed only by chance.
            wrong = matters
        others = wrong & ~probes & ~lattice.is_exact
        if others.any():
            computed[:, others] = exact(cells[others])
        # A probe that passed keeps its interpolated value. Alone, its exact value would make a dimple.
        np.copyto(lattice.values, computed, where=wrong)
        lattice.is_exact[:] |= wrong
        lattice.is_unsure[:] = wrong

    def _matters(self, lattice: _Lattice) -> Flags:
        """Return which of the lattice's nodes can affect a wanted cell."""
        if self.wanted.all():
            return np.ones_like(lattice.is_exact)
        by_row = np.logical_or.reduceat(self.wanted, lattice.rows.nodes)
        beside_wanted = np.logical_or.reduceat(by_row, lattice.columns.nodes, axis=1)
        return widened(beside_wanted, _REACH_OF_A_NODE)


def _limits(values: Floats, allowed: Callable[[Floats], Floats]) -> Floats:
    """Return the errors that are `allowed`, lowered for the first quantity to what a hillshade would show."""
    limits = allowed(values)
    relief = sum(np.abs(np.diff(values[0], axis=axis)).mean() for axis in (0, 1))
    limits[0] = np.clip(_SHARE_OF_RELIEF * relief, _LEAST_SHARE * limits[0], limits[0])
    limits[0, [0, -1]] *= _SHARE_AT_SIDES
    limits[0, 1:-1, [0, -1]] *= _SHARE_AT_SIDES
    return limits


@dataclass(frozen=True, eq=False)
class _Lattice:
    """The function at the nodes of one lattice.

    `values` has the shape (quantities, rows, columns). `is_unsure` marks the nodes around which
    interpolation has not yet proved good enough.
    """

    rows: Axis
    columns: Axis
    values: Floats
    is_exact: Flags
    is_unsure: Flags

    @property
    def step(self) -> int:
        return max(self.rows.step, self.columns.step)

    def halved(self) -> _Lattice:
        """Return the lattice of half the step, whose new nodes are interpolated by the quintic."""
        rows, columns = self.rows, self.columns
        is_exact = self._handed_down(self.is_exact) & np.outer(~rows.adds, ~columns.adds)
        is_unsure = self._handed_down(widened(self.is_unsure, 1))
        values = rows.quintic @ self.values @ columns.quintic.T
        return _Lattice(rows.halved, columns.halved, values, is_exact, is_unsure)

    def by_cubic(self) -> Floats:
        """Return the values that the cubic would give to the halved lattice."""
        return self.rows.cubic @ self.values @ self.columns.cubic.T

    def _handed_down(self, flags: Flags) -> Flags:
        return flags[self.rows.parents][:, self.columns.parents]
