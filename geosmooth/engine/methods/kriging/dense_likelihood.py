"""The restricted likelihood (REML) of any covariance that is given as a whole matrix, with its derivatives.

The symbols are those of `exact.py`. Models with more parts than a `CovarianceModel` are fitted with this.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.linalg import lapack

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.methods.kriging.exact import lower_factor
from geosmooth.engine.methods.kriging.likelihood import Evaluation


class DenseSystem:
    """The kriging equations for a covariance matrix C, a trend's design matrix X and the values y.

    Attributes
    ----------
    inverse, weighted_design
        C^-1 and C^-1 X.
    coefficients, coefficient_covariance
        The trend's fit by generalised least squares, and the covariance of its errors.
    weights
        The dual kriging weights, P y.
    loss
        Minus the restricted log likelihood.
    """

    def __init__(self, covariance: Floats, design: Floats, values: Floats) -> None:
        factor = lower_factor(covariance, float(covariance.diagonal().max()))
        half_log_determinant = np.log(factor.diagonal()).sum()
        self.inverse = lapack.dpotri(factor.T, lower=False, overwrite_c=True)[0]
        self.inverse += np.triu(self.inverse, 1).T
        self.weighted_design = self.inverse @ design
        information = design.T @ self.weighted_design
        self.coefficient_covariance = np.linalg.inv(information)
        self.coefficients = self.coefficient_covariance @ (self.weighted_design.T @ values)
        self.weights = self.inverse @ (values - design @ self.coefficients)
        misfit = values @ self.weights
        self.loss = float(half_log_determinant + (np.linalg.slogdet(information)[1] + misfit) / 2)

    def projection(self) -> Floats:
        """Return P."""
        return self.inverse - self.weighted_design @ self.coefficient_covariance @ self.weighted_design.T

    def evaluation(self, derivatives: Iterable[Floats], offsets: Floats, deviations: Floats) -> Evaluation:
        """Return the loss under normal priors, with its gradient and its average information matrix.

        `derivatives` yields dC/dp for each parameter p. `offsets` says how far each parameter lies from the
        mean of its prior, and `deviations` are the priors' standard deviations.
        """
        projection = self.projection()
        traces, products = [], []
        for derivative in derivatives:
            traces.append(np.einsum("ij,ij->", projection, derivative))
            products.append(derivative @ self.weights)
        columns = np.array(products).T
        return Evaluation(
            self.loss + float(np.sum((offsets / deviations) ** 2)) / 2,
            (np.array(traces) - self.weights @ columns) / 2 + offsets / deviations**2,
            columns.T @ projection @ columns / 2 + np.diag(1 / deviations**2),
        )
