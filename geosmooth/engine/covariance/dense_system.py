"""The kriging equations and their restricted likelihood (REML), from a whole covariance matrix.

In the formulas, C = L L' is the covariance of the measurements y, X the trend's design matrix, r the trend's
residuals, and P = C^-1 - C^-1 X (X' C^-1 X)^-1 X' C^-1. To whiten is to multiply by L^-1.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from geosmooth.engine.core.arrays import Floats, Indices, members_of
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.interface import Covariance
from geosmooth.engine.covariance.matrices import JITTER
from geosmooth.errors import ParameterError

_MOST_ROUNDING = 1e-4  # A covariance whose diagonal must rise by a larger share is not just rounded.


class InvalidCovarianceError(ParameterError):
    """A formula gave a matrix that is not positive definite."""


def _has_succeeded(factor: Floats, failure: int) -> bool:
    """Return whether LAPACK found the factor. It may pass over a NaN, which then reaches the last entry."""
    return not failure and (not len(factor) or math.isfinite(factor[-1, -1]))


def lower_factor(matrix: Floats, variances: Floats | float, most: float = 1.0) -> Floats:
    """Return the lower Cholesky factor of a matrix, of which only the lower triangle is read.

    If rounding makes the factorisation fail, the diagonal of `matrix` is raised in place until it succeeds,
    by less than the share `most` of the `variances`.
    """
    share = JITTER
    while share < most:
        factor, failed = lapack.dpotrf(matrix.T, lower=False, clean=True)
        if _has_succeeded(factor, failed):
            return factor.T
        share *= 10
        np.fill_diagonal(matrix, matrix.diagonal() + share * variances)
    raise InvalidCovarianceError(
        "The covariance is not positive definite at these points, so no surface can have it. Check the "
        "formula of `covariance`: one that is valid along a line need not be valid for distances in a plane."
    )


@dataclass(frozen=True, eq=False)
class Regression:
    """The fit of the trend by generalised least squares."""

    coefficients: Floats
    root: Floats  # The product of this matrix with its transpose is the `covariance`.
    misfit: float  # r' C^-1 r
    log_determinant: float  # log|X' C^-1 X|

    @classmethod
    def of(cls, design: Floats, values: Floats) -> Regression:
        """Fit to columns and values that have been whitened."""
        size = design.shape[1]
        upper = np.triu(lapack.dgeqrf(np.column_stack([design, values]))[0][: size + 1])  # The R of QR.
        root = lapack.dtrtri(upper[:size, :size])[0]
        log_determinant = 2 * float(np.log(np.abs(upper.diagonal()[:size])).sum())
        return cls(root @ upper[:size, size], root, float(np.sum(upper[size:, size] ** 2)), log_determinant)

    @property
    def covariance(self) -> Floats:
        """The covariance of the coefficients, (X' C^-1 X)^-1."""
        return self.root @ self.root.T


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Minus the log likelihood, with its gradient and information matrix along a covariance's `gradients`."""

    loss: float
    gradient: Floats
    information: Floats


class FreeScales(NamedTuple):
    """Minus the log likelihood, and its derivatives by each entry of C and by each value."""

    loss: float
    by_entry: Floats
    by_value: Floats


class LeftOut(NamedTuple):
    """Each measurement less its prediction from the others, and the variance of that error."""

    errors: Floats
    variances: Floats


class Explained(NamedTuple):
    """How far the measurements lower the covariance of some targets, with a row for each target.

    Both arrays are linear in the targets, so the mean of some rows stands for the mean of those targets.
    """

    by_data: Floats  # L^-1 c, for the target's covariances c with the measurements.
    by_trend: Floats  # The error that the trend's coefficients add, in independent parts.

    def variances(self) -> Floats:
        """Return what to subtract from each target's variance."""
        return np.einsum("ij,ij->i", self.by_data, self.by_data) - (self.by_trend**2).sum(axis=1)

    def covariances(self, other: Explained) -> Floats:
        """Return what to subtract from the covariances of these targets with the `other` ones."""
        explained = self.by_data @ other.by_data.T
        if self.by_trend.shape[1]:
            explained -= self.by_trend @ other.by_trend.T
        return explained


@dataclass(frozen=True, eq=False)
class DenseSystem:
    """The equations of some measurements, with their `values` y and the `design` X of any trend.

    `triangle` is L^-1 if the system `is_inverted`, and otherwise L. Inverting costs as much as factorising,
    and pays if many targets or the likelihood's gradient follow.
    """

    triangle: Floats
    is_inverted: bool
    design: Floats
    values: Floats

    @classmethod
    def of(
        cls,
        covariance: Covariance,
        sites: Sites,
        design: Floats | None = None,
        values: Floats | None = None,
        invert: bool = True,
    ) -> DenseSystem:
        """Return the system of measurements at these sites. Without `values`, it gives only variances."""
        # Factorising in place spares a large copy, but a second attempt needs the matrix anew.
        factor, failed = lapack.dpotrf(covariance.among(sites).T, lower=False, clean=True, overwrite_a=True)
        if not _has_succeeded(factor, failed):
            factor = lower_factor(covariance.among(sites), covariance.diagonal(sites), _MOST_ROUNDING).T
        return cls._of_factor(factor.T, design, values, invert)

    @classmethod
    def of_matrix(cls, matrix: Floats, values: Floats | None = None) -> DenseSystem:
        """Return the inverted system of a covariance matrix, without a trend."""
        return cls._of_factor(lower_factor(matrix, matrix.diagonal(), _MOST_ROUNDING), None, values, True)

    @classmethod
    def _of_factor(
        cls, factor: Floats, design: Floats | None, values: Floats | None, invert: bool
    ) -> DenseSystem:
        count = len(factor)
        if invert and count:
            factor = lapack.dtrtri(factor.T, lower=False, overwrite_c=True)[0].T
        design = np.empty((count, 0)) if design is None else design
        return cls(factor, invert or not count, design, np.zeros(count) if values is None else values)

    def whiten(self, columns: Floats, transposed: bool = False) -> Floats:
        """Return L^-1 times the columns, or its transpose times them."""
        if self.is_inverted:
            return (self.triangle.T if transposed else self.triangle) @ columns
        return lapack.dtrtrs(self.triangle.T, columns, lower=False, trans=not transposed)[0]

    @property
    def whitener(self) -> Floats:
        """L^-1."""
        return self.triangle if self.is_inverted else self.whiten(np.eye(len(self.triangle)))

    @property
    def log_determinant(self) -> float:
        """log|C|."""
        return (-2 if self.is_inverted else 2) * float(np.log(self.triangle.diagonal()).sum())

    @cached_property
    def inverse(self) -> Floats:
        """C^-1."""
        whitener = self.whitener
        return whitener.T @ whitener

    # The trend and the weights.

    @cached_property
    def _whitened_design(self) -> Floats:
        return self.whiten(self.design)

    @cached_property
    def weighted_design(self) -> Floats:
        """C^-1 X."""
        return self.whiten(self._whitened_design, transposed=True)

    @cached_property
    def regression(self) -> Regression:
        return Regression.of(self._whitened_design, self.whiten(self.values))

    @cached_property
    def _of_trend(self) -> Floats:
        """The matrix whose product with its transpose is C^-1 - P."""
        return self.weighted_design @ self.regression.root

    @cached_property
    def weights(self) -> Floats:
        """The dual kriging weights, P y."""
        return self.project(self.values)

    def project(self, columns: Floats) -> Floats:
        """Return P times the columns."""
        whitened, basis = self.whiten(columns), self._whitened_design @ self.regression.root
        return self.whiten(whitened - basis @ (basis.T @ whitened), transposed=True)

    # The likelihood.

    @property
    def loss(self) -> float:
        """Minus the restricted log likelihood: (log|C| + log|X' C^-1 X| + r' C^-1 r) / 2."""
        return (self.log_determinant + self.regression.log_determinant + self.regression.misfit) / 2

    def evaluate(self, covariance: Covariance, sites: Sites) -> Evaluation:
        """Return the loss with its derivatives, given what the system was made of.

        The information matrix is the average of the observed and the expected information, which needs no
        products of whole matrices.
        """
        upper = lapack.dlauum(self.whitener.T, lower=False)[0]
        upper = blas.dsyrk(-1.0, self._of_trend, 1.0, upper, lower=False, overwrite_c=True)
        np.fill_diagonal(upper, upper.diagonal() / 2)  # Half of P, folded into one triangle.
        traces, products = covariance.slopes(sites, upper.T, self.weights)
        gradient = traces - products @ self.weights / 2
        return Evaluation(self.loss, gradient, products @ self.project(products.T) / 2)

    def evaluate_with_free_scales(self, freedom: int) -> FreeScales:
        """Return the loss of several columns of values without a trend, each with its likeliest factor on C.

        Each column adds (log|C| + `freedom` log y' C^-1 y) / 2.
        """
        duals, count = self.inverse @ self.values, self.values.shape[1]
        misfits = (self.values * duals).sum(axis=0) + 1e-10  # A column may be all zeros.
        by_value = duals * (freedom / misfits)
        loss = (count * self.log_determinant + freedom * np.log(misfits).sum()) / 2
        return FreeScales(float(loss), (count * self.inverse - by_value @ duals.T) / 2, by_value)

    # Prediction.

    @cached_property
    def precisions(self) -> Floats:
        """The diagonal of P. It is zero at a measurement without which the trend cannot be fitted."""
        whitener = self.whitener
        return np.einsum("ij,ij->j", whitener, whitener) - (self._of_trend**2).sum(axis=1)

    def leave_out(self, groups: Indices | None, least_precisions: Floats) -> LeftOut:
        """Cross-validate in closed form, leaving out each measurement together with its group, if any.

        The errors at a left-out set S have the covariance inv(P_SS), and equal inv(P_SS) (P y)_S.
        """
        variances = 1 / np.maximum(self.precisions, least_precisions)
        errors, whitener = self.weights * variances, self.whitener
        for rows in [] if groups is None else members_of(groups):
            if len(rows) > 1:
                whitened, of_trend = whitener[rows[0] :, rows], self._of_trend[rows]
                precision = whitened.T @ whitened - of_trend @ of_trend.T
                covariance = np.linalg.inv(precision + np.diag(least_precisions[rows]))
                errors[rows], variances[rows] = covariance @ self.weights[rows], np.diag(covariance)
        return LeftOut(errors, variances)

    def mean(self, cross: Floats, design: Floats) -> Floats:
        """Predict at targets that have these covariances with the measurements, and this trend's design."""
        return cross @ self.weights + design @ self.regression.coefficients

    def explained(
        self, cross: Floats, design: Floats | None = None, regression: Regression | None = None
    ) -> Explained:
        """Return what the measurements explain of targets as in `mean`. The trend may be fitted elsewhere."""
        by_data = cross @ self.triangle.T if self.is_inverted else self.whiten(cross.T).T
        return (
            Explained(by_data, by_data[:, :0])
            if design is None
            else self.explained_by(by_data, design, regression)
        )

    def explained_by(
        self, by_data: Floats, design: Floats, regression: Regression | None = None
    ) -> Explained:
        """Return the same as `explained`, from covariances that have been whitened."""
        return Explained(
            by_data, (design - by_data @ self._whitened_design) @ (regression or self.regression).root
        )
