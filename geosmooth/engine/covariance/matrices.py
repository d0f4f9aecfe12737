"""A `Field`'s covariance matrices and their derivatives, in compiled loops.

Points are whitened (see `Anisotropic.whiten`), and stored by axis: `points[axis, i]`. Derivatives come in the
order of the field's `gradients`: the log sill and log range of each structure, and then the two stretches.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.covariance.correlations import CELLS
from geosmooth.engine.numerics.compiled import compiled, inner

JITTER = 1e-10
"""The share of the sill that is added to a matrix's diagonal, lest very close points make it singular."""


class Lookup(NamedTuple):
    """A covariance model as plain arrays and numbers, which compiled code can read."""

    cubics: Floats  # Each structure's correlation table, times its sill.
    scales: Floats  # Structure k's table is read at `scales[k] * sqrt(distance)`.
    sills: Floats
    sill: float  # Their sum.
    line_sill: float
    line_range: float


@inner
def covariance_row(
    model: Lookup, points: Floats, count: int, x: float, y: float, z: float, roots: Floats, out: Floats
) -> None:
    """Set `out` to the covariances of (x, y, z) with the first `count` points. `roots` is scratch space."""
    east, north, up = points[0], points[1], points[2]
    for j in range(count):
        roots[j] = np.sqrt(np.sqrt((east[j] - x) ** 2 + (north[j] - y) ** 2 + (up[j] - z) ** 2))
        out[j] = 0.0
    for k in range(len(model.scales)):
        cubics, scale = model.cubics[k], model.scales[k]
        for j in range(count):
            position = min(roots[j] * scale, CELLS)
            cell = np.uint32(position)
            t = position - cell
            out[j] += cubics[cell, 0] + t * (cubics[cell, 1] + t * (cubics[cell, 2] + t * cubics[cell, 3]))


@inner
def fill_lower(model: Lookup, points: Floats, count: int, noise: Floats, roots: Floats, out: Floats) -> None:
    """Set the lower triangle of `out` to the covariance among the first `count` points.

    `noise` is added to the diagonal. `roots` is scratch space.
    """
    sill = model.sill
    for i in range(count):
        covariance_row(model, points, i, points[0, i], points[1, i], points[2, i], roots, out[i])
        out[i, i] = sill + noise[i]


@compiled
def cross_covariance(model: Lookup, points: Floats, targets: Floats) -> Floats:
    """Return the covariances with the points, with a row for each target.

    Unlike the points, the targets are stored by point: `targets[i, axis]`.
    """
    count = points.shape[1]
    out, roots = np.empty((len(targets), count)), np.empty(count)
    for i in range(len(targets)):
        covariance_row(model, points, count, targets[i, 0], targets[i, 1], targets[i, 2], roots, out[i])
    return out


@compiled
def slopes_times(model: Lookup, points: Floats, vector: Floats, weights: Floats, out: Floats) -> Floats:
    """Add the products of the `Slopes` to `out`, and return their traces."""
    structures, count = len(model.scales), len(vector)
    traces = np.zeros(2 * structures + 2)
    scratch = np.empty((len(traces) + 3, count))
    roots, cosines, sines = scratch[-1], scratch[-2], scratch[-3]
    for i in range(count):
        # Row p of `scratch` takes the entries of dC/dp that lie left of the diagonal in row i.
        for j in range(i):
            east, north = points[0, j] - points[0, i], points[1, j] - points[1, i]
            squared = east**2 + north**2 + (points[2, j] - points[2, i]) ** 2 + 1e-300
            roots[j] = np.sqrt(np.sqrt(squared))
            cosines[j], sines[j] = (east**2 - north**2) / squared, 2 * east * north / squared
        stretch_a, stretch_b = scratch[2 * structures], scratch[2 * structures + 1]
        stretch_a[:i], stretch_b[:i] = 0.0, 0.0
        for k in range(structures):
            cubics, scale = model.cubics[k], model.scales[k]
            for j in range(i):
                position = min(roots[j] * scale, CELLS)
                cell = np.uint32(position)
                t, c1, c2, c3 = position - cell, cubics[cell, 1], cubics[cell, 2], cubics[cell, 3]
                slope = position / 2 * (c1 + t * (2 * c2 + 3 * t * c3))  # Along log h.
                scratch[2 * k, j] = cubics[cell, 0] + t * (c1 + t * (c2 + t * c3))
                scratch[2 * k + 1, j] = -slope
                stretch_a[j] += slope * cosines[j]
                stretch_b[j] += slope * sines[j]
        for p in range(len(traces)):
            diagonal = model.sills[p // 2] if p < 2 * structures and p % 2 == 0 else 0.0
            row, target, entry, total = scratch[p], out[p], vector[i], 0.0
            for j in range(i):
                total += row[j] * vector[j]
                target[j] += row[j] * entry
            target[i] += total + diagonal * entry
            total = 0.0
            for j in range(i):
                total += row[j] * weights[i, j]
            traces[p] += total + diagonal * weights[i, i]
    return traces
