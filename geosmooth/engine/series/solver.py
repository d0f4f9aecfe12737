"""The kriging equations of a network in which other stations are absent on each date.

The whole network's covariance matrix is inverted once. A date on which few stations are absent then costs
only a small correction to that inverse (a Schur complement), and a date on which few report is solved
directly.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from geosmooth.engine.core.arrays import Flags, Floats, Indices


def _inverse_factor(matrix: Floats) -> Floats:
    """Return the lower triangular W for which W'W is the inverse of the matrix."""
    if not len(matrix):
        return matrix
    factor, failure = lapack.dpotrf(matrix, lower=True)
    if failure:
        raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")
    return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])


def _log_determinant(inverse_factor: Floats) -> float:
    return -2 * float(np.log(inverse_factor.diagonal()).sum())


def inverse_of(matrix: Floats) -> tuple[Floats, float]:
    """Return the inverse of a covariance matrix, and the logarithm of the matrix's determinant."""
    factor = _inverse_factor(matrix)
    return factor.T @ factor, _log_determinant(factor)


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
        self.inverse, self._log_determinant = inverse_of(matrix)

    def precision(self, observed: Flags) -> Precision:
        """Return the inverse for the stations that are `observed`."""
        rows, factor = self._smaller_part(observed)
        if _most_report(observed):
            log_determinant = self._log_determinant + _log_determinant(factor)
            return Precision(self.inverse, factor @ self.inverse[rows], log_determinant)
        update = np.zeros((len(rows), len(observed)))
        update[:, rows] = factor
        return Precision(None, update, _log_determinant(factor))

    def explained_variances(self, covariances: Floats, networks: list[Flags]) -> Floats:
        """Return k'Pk for each column k of the `covariances`, with a row for each of the `networks`.

        The kriging variance at a place is its own variance minus this.
        """
        weights = self.inverse @ covariances
        by_all = np.einsum("ij,ij->j", weights, covariances)
        explained = np.empty((len(networks), len(by_all)))
        for result, observed in zip(explained, networks, strict=True):
            rows, factor = self._smaller_part(observed)
            if _most_report(observed):
                result[:] = by_all - _squared_lengths(factor, weights[rows])
            else:
                result[:] = _squared_lengths(factor, covariances[rows])
        return explained

    def _smaller_part(self, observed: Flags) -> tuple[Indices, Floats]:
        """Return the absent stations or the reporting ones, whichever are fewer, and their inverse factor."""
        rows = np.flatnonzero(~observed if _most_report(observed) else observed)
        matrix = self.inverse if _most_report(observed) else self._matrix
        return rows, _inverse_factor(matrix[np.ix_(rows, rows)])


def _most_report(observed: Flags) -> bool:
    return bool(2 * np.count_nonzero(observed) > len(observed))


def _squared_lengths(factor: Floats, columns: Floats) -> Floats:
    """Return the squared length of each column of the product `factor` @ `columns`."""
    product = factor @ columns
    return np.asarray(np.einsum("ij,ij->j", product, product))
