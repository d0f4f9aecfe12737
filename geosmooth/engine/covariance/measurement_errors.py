"""The parts of a covariance that belong to the measurements, and not to the surface that is mapped."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from geosmooth.engine.core.arrays import Floats, Indices, members_of
from geosmooth.engine.core.sites import COUNT, ERROR, LINE, Sites
from geosmooth.engine.covariance.anisotropy import ISOTROPIC
from geosmooth.engine.covariance.correlations import exponential
from geosmooth.engine.covariance.field import Field
from geosmooth.engine.covariance.interface import Covariance, Slopes
from geosmooth.engine.covariance.priors import Parameter, Unit, parameter
from geosmooth.engine.covariance.structures import Structure

_INDEPENDENT_BEYOND = 40  # At this many ranges, the correlation along a line is below rounding.


class MeasurementError(Covariance):
    """The base of the parts that are left off the map, and are added to a prediction interval.

    Sites that stand for new measurements may lack the column that such a part reads.
    """

    @property
    def is_error(self) -> bool:
        return True


@dataclass(frozen=True)
class Nugget(MeasurementError):
    """Independent noise with this `variance` in each measurement, besides any `ERROR` that is known.

    The mean of `COUNT` measurements has less.
    """

    variance: Parameter = parameter(Unit.VARIANCE, limits=(1e-9, 1e3))

    def matrix(self, first: Sites, second: Sites) -> Floats:
        return np.diag(self.diagonal(first)) if first is second else np.zeros((len(first), len(second)))

    def diagonal(self, sites: Sites) -> Floats:
        return self._fitted_part(sites) + sites.column(ERROR, 0.0)

    def _fitted_part(self, sites: Sites) -> Floats:
        return self.variance / sites.column(COUNT, 1.0)

    def add_among(self, sites: Sites, out: Floats) -> None:
        np.fill_diagonal(out, out.diagonal() + self.diagonal(sites))

    def traces(self, sites: Sites, weights: Floats) -> Floats:
        return np.array([weights.diagonal() @ self._fitted_part(sites)])

    def slopes(self, sites: Sites, weights: Floats, vector: Floats) -> Slopes:
        return Slopes(self.traces(sites, weights), (self._fitted_part(sites) * vector)[None])


@dataclass(frozen=True)
class LineError(MeasurementError):
    """The error that measurements on one survey line share: `sill` exp(-distance / `range`).

    `on` is the column with the lines' numbers. Sites without that column each lie on a new line.
    """

    sill: Parameter = parameter(Unit.VARIANCE, limits=(1e-6, 1e3))
    range: Parameter = parameter(Unit.LENGTH, limits=(2.0, 1.0))
    on: str = LINE

    def matrix(self, first: Sites, second: Sites) -> Floats:
        if self.on not in first.columns or self.on not in second.columns:
            return Nugget(self.sill).matrix(first, second)
        lines = first.column(self.on)[:, None]
        shared = (lines == second.column(self.on)) & (lines >= 0)
        return shared * (
            self.sill * exponential(cdist(first.coordinates, second.coordinates) / self.range, 0)
        )

    def diagonal(self, sites: Sites) -> Floats:
        return self.sill * (sites.column(self.on, 0) >= 0).astype(np.float64)

    def _blocks(self, sites: Sites) -> Iterator[tuple[Indices, Floats, Floats]]:
        """Yield each line's rows, their covariance, and their distances in ranges."""
        lines = sites.columns.get(self.on, np.arange(len(sites)))
        for rows in members_of(lines):
            if len(rows) and lines[rows[0]] >= 0:
                h = cdist(sites.coordinates[rows], sites.coordinates[rows]) / self.range
                yield rows, self.sill * exponential(h, 0), h

    def add_among(self, sites: Sites, out: Floats) -> None:
        for rows, covariance, _ in self._blocks(sites):
            out[np.ix_(rows, rows)] += covariance

    def slopes(self, sites: Sites, weights: Floats, vector: Floats) -> Slopes:
        traces, products = np.zeros(2), np.zeros((2, len(sites)))
        for rows, covariance, h in self._blocks(sites):
            own_weights = weights[np.ix_(rows, rows)]
            for row, gradient in enumerate((covariance, covariance * h)):
                traces[row] += np.vdot(own_weights, gradient)
                products[row, rows] = gradient @ vector[rows]
        return Slopes(traces, products)

    def as_field(self, offsets: Floats, lines: Indices) -> tuple[Field, Floats]:
        """Return a field for compiled code, and the points at which it has the covariance of these errors.

        Each line is moved so far along the third axis that it is independent of the others.
        """
        points = ISOTROPIC.whiten(offsets)
        points[:, 2] += (np.ptp(points[:, 2]) + _INDEPENDENT_BEYOND * self.range) * lines
        return Field((Structure("exponential", sill=self.sill, range=self.range),), 0.0, 1.0), points
