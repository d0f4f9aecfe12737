"""The kriging equations of a network in which other stations are absent on each date.

The whole network's covariance matrix is inverted once. A date on which few stations are absent then costs
only a small correction to that inverse (a Schur complement), and a date on which few report is solved
directly.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.engine.covariance.dense_system import DenseSystem


@dataclass(frozen=True, eq=False)
class Precision:
    """The inverse P of the reporting stations' covariance matrix, with zeros for the absent stations.

    It is `whole` - U'U, or U'U alone if there is no `whole`, where U is `update`.
    """

    whole: Floats | None
    update: Floats
    log_determinant: float

    def times(self, values: Floats) -> Floats:
        product = self.update.T @ (self.update @ values)
        return product if self.whole is None else self.whole @ values - product

    def diagonal(self) -> Floats:
        squares = np.einsum("ij,ij->j", self.update, self.update)
        return np.asarray(squares if self.whole is None else self.whole.diagonal() - squares)

    def among(self, rows: Indices) -> Floats:
        """Return the square part of P for these stations."""
        product = self.update[:, rows].T @ self.update[:, rows]
        return product if self.whole is None else self.whole[np.ix_(rows, rows)] - product


class NetworkSolver:
    """Solves the kriging equations for any part of a network, from the covariance `matrix` of all of it."""

    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix
        system = DenseSystem.of_matrix(matrix)
        self.inverse, self._log_determinant = system.inverse, system.log_determinant

    def precision(self, observed: Flags) -> Precision:
        """Return the inverse for the stations that are `observed`."""
        rows, part = self._smaller_part(observed)
        if _most_report(observed):
            log_determinant = self._log_determinant + part.log_determinant
            return Precision(self.inverse, part.whiten(self.inverse[rows]), log_determinant)
        update = np.zeros((len(rows), len(observed)))
        update[:, rows] = part.whitener
        return Precision(None, update, part.log_determinant)

    def explained_variances(self, covariances: Floats, networks: list[Flags]) -> Floats:
        """Return k'Pk for each column k of the `covariances`, with a row for each of the `networks`.

        The kriging variance at a place is its own variance minus this.
        """
        weights = self.inverse @ covariances
        by_all = np.einsum("ij,ij->j", weights, covariances)
        explained = np.empty((len(networks), len(by_all)))
        for result, observed in zip(explained, networks, strict=True):
            rows, part = self._smaller_part(observed)
            if _most_report(observed):
                result[:] = by_all - part.explained(weights[rows].T).variances()
            else:
                result[:] = part.explained(covariances[rows].T).variances()
        return explained

    def _smaller_part(self, observed: Flags) -> tuple[Indices, DenseSystem]:
        """Return the absent stations or the reporting ones, whichever are fewer, and their system."""
        rows = np.flatnonzero(~observed if _most_report(observed) else observed)
        matrix = self.inverse if _most_report(observed) else self._matrix
        return rows, DenseSystem.of_matrix(matrix[rows[:, None], rows])


def _most_report(observed: Flags) -> bool:
    return bool(2 * np.count_nonzero(observed) > len(observed))
