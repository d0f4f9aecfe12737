"""What a subset of the locations contributes to exact kriging, and the subset that is near a map's tile."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import ceil

import numpy as np
from scipy.spatial.distance import cdist

from geosmooth.engine.core.arrays import Flags, Floats
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.interface import Covariance

# A chunk of targets has about this many covariances, but at least this many targets.
_ENTRIES_AT_ONCE, _FEWEST_TARGETS = 2**17, 512
_ROWS_PER_BAND, _FEWEST_BANDS = 250, 3  # How a triangular product is split into bands of rows.
_NEIGHBOURS = (32, 48, 72, 108, 162, 243)  # Each probe brings this many points, in turn.
_LARGEST_SHARE = 0.7  # A larger share of the points saves too little.


@dataclass(frozen=True, eq=False)
class Subset:
    """Some or all of the locations of an `ExactSolver`.

    Attributes
    ----------
    surface, sites
        The covariance of the surface, and the observations' sites.
    columns
        Their rows of the dual weights P y and of C^-1 X, side by side.
    whitener
        L^-1 for the subset's own covariance matrix, or None if it is not to count towards the variance.
    """

    surface: Covariance
    sites: Sites
    columns: Floats
    whitener: Floats | None

    def chunks(self, targets: Sites) -> Iterator[tuple[slice, Floats]]:
        """Yield the rows and the covariances of chunks of targets, which fit the processor's cache."""
        size = max(_FEWEST_TARGETS, _ENTRIES_AT_ONCE // len(self.columns))
        for start in range(0, len(targets), size):
            rows = slice(start, start + size)
            yield rows, self.surface.matrix(targets.rows(rows), self.sites)

    def terms(self, targets: Sites) -> Floats:
        """Return the subset's share of the `KrigedTerms`."""
        terms = np.zeros((1 + self.columns.shape[1], len(targets)))
        if self.whitener is not None:
            terms[1] = self.surface.diagonal(targets)
        for rows, cross in self.chunks(targets):
            products = (cross @ self.columns).T
            terms[0, rows], terms[2:, rows] = products[0], products[1:]
            if self.whitener is not None:
                terms[1, rows] -= _explained(cross, self.whitener)
        return terms


def _explained(cross: Floats, whitener: Floats) -> Floats:
    """Return c' C^-1 c for each row c of `cross`: the variance that the data explain.

    Multiplying in bands skips the zeros of the triangle and, unlike scipy's BLAS, lets other threads run.
    """
    bands = max(ceil(len(whitener) / _ROWS_PER_BAND), _FEWEST_BANDS)
    total = np.zeros(len(cross))
    for start, stop in pairwise(len(whitener) * band // bands for band in range(bands + 1)):
        band = cross[:, :stop] @ whitener[start:stop, :stop].T
        total += np.einsum("ij,ij->i", band, band)
    return total


def lie_among(points: Floats, probes: Floats) -> Flags:
    """Return which points lie within or just beside a lattice of `probes`, of shape (rows, columns, axes)."""
    diagonal = np.linalg.norm(probes[1, 1] - probes[0, 0])
    return np.asarray(cdist(probes.reshape(-1, probes.shape[2]), points).min(axis=0) < 0.55 * diagonal)


def with_ever_more_neighbours(chosen: Flags, points: Floats, probes: Floats) -> Iterator[Flags]:
    """Yield the `chosen` points with more and more of each probe's neighbours, while they are not most."""
    distances, chosen = cdist(probes, points), chosen.copy()
    for count in _NEIGHBOURS:
        chosen[np.argpartition(distances, count, axis=1)[:, :count]] = True
        if chosen.mean() > _LARGEST_SHARE:
            return
        yield chosen
