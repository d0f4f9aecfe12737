"""The linear model of coregionalisation, as a sum of covariance parts.

The covariance of value a with value b at the distance h is the sum over the structures s of
B_s[a, b] * correlation(h / range_s). Their errors have the covariance N[a, b] if they were measured at the
same place. Each value may also have its own errors along survey lines.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sites import COUNT, VARIABLE, Sites
from geosmooth.engine.covariance.anisotropy import Anisotropic
from geosmooth.engine.covariance.interface import STEP, Covariance
from geosmooth.engine.covariance.measurement_errors import MeasurementError, Nugget
from geosmooth.engine.covariance.priors import Parameter, Unit, parameter
from geosmooth.engine.covariance.structures import Structure
from geosmooth.engine.methods.cokriging.measurements import PLACE

KNOWN_ERRORS = Nugget(0.0)
"""The errors that are stated with the measurements, or that their stand-ins have."""


class BetweenVariables(Covariance):
    """A covariance that depends only on each site's `VARIABLE`, which by default is the main value."""

    @property
    @abstractmethod
    def sills(self) -> Floats:
        """The covariance of each value with each."""

    def matrix(self, first: Sites, second: Sites) -> Floats:
        return _spread(self.sills, first, second)

    def diagonal(self, sites: Sites) -> Floats:
        return self.sills.diagonal()[sites.column(VARIABLE, 0)]

    def gradients(self, sites: Sites) -> Iterator[Floats]:
        return (_spread((up.sills - down.sills) / (2 * STEP), sites, sites) for up, down in self.nudged())


def _spread(sills: Floats, first: Sites, second: Sites) -> Floats:
    """Return the entry of `sills` for each pair of sites."""
    by_variable = sills[:, second.column(VARIABLE, 0)]
    if VARIABLE in first.columns:
        return by_variable[first.column(VARIABLE)]
    return np.broadcast_to(by_variable[0], (len(first), len(second)))


@dataclass(frozen=True, eq=False)
class GivenSills(BetweenVariables):
    """Covariances between the values that are known."""

    given: Floats

    @property
    def sills(self) -> Floats:
        return self.given


@dataclass(frozen=True)
class Coregionalisation(BetweenVariables):
    """Covariances between the values, with parameters that always give a valid matrix.

    `deviations` are the values' standard deviations. `dependences` holds Fisher's z of the partial
    correlation of each value with each earlier one, given those before that.
    """

    deviations: Parameter = parameter(Unit.NUMBER)
    dependences: Parameter = parameter(Unit.SIGNED)

    @property
    def sills(self) -> Floats:
        factor, partials = np.eye(len(self.deviations)), iter(np.tanh(self.dependences))
        for row in range(len(factor)):
            for column in range(row):
                partial = next(partials)
                factor[row, column] = partial * factor[row, row]
                factor[row, row] *= np.sqrt(1 - partial**2)
        return factor @ factor.T * np.outer(self.deviations, self.deviations)


@dataclass(frozen=True)
class SamePlace(MeasurementError):
    """Noise of unit variance that the values from one `PLACE` share. The mean of `COUNT` of them has less."""

    def matrix(self, first: Sites, second: Sites) -> Floats:
        rows, columns = np.nonzero(first.column(PLACE)[:, None] == second.column(PLACE))
        matrix = np.zeros((len(first), len(second)))
        matrix[rows, columns] = np.minimum(self.diagonal(first)[rows], self.diagonal(second)[columns])
        return matrix

    def diagonal(self, sites: Sites) -> Floats:
        return 1 / sites.column(COUNT, 1.0)


def coregionalised(
    sills: Sequence[BetweenVariables], structures: Sequence[Structure], angle: Parameter, ratio: Parameter
) -> Covariance:
    """Return the model of these structures of unit sill, with the `sills` of each and of the nugget."""
    parts = tuple(own * structure for own, structure in zip(sills, structures, strict=False))
    return Anisotropic(parts, angle, ratio) + sills[-1] * SamePlace()
