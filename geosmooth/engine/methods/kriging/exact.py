"""Exact kriging and its likelihood, from the Cholesky factor of the whole covariance matrix.

In the formulas, C = L L' is the covariance of the data, X the trend's design matrix, y the values, and P =
C^-1 - C^-1 X (X' C^-1 X)^-1 X' C^-1.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from geosmooth.engine.core.arrays import Floats, Indices, members_of
from geosmooth.engine.core.mesh import AtCells, Mesh, Texture
from geosmooth.engine.core.region import Region
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance import dense_matrices as dense
from geosmooth.engine.covariance.line_errors import line_blocks
from geosmooth.engine.covariance.matrices import fill_lower, slopes_times
from geosmooth.engine.covariance.model import JITTER, CovarianceModel
from geosmooth.engine.methods.kriging.far_field import Compressed, blocks
from geosmooth.engine.methods.kriging.likelihood import Evaluation, Likelihood, Regression
from geosmooth.engine.methods.kriging.observations import Observations, Trend
from geosmooth.engine.methods.kriging.solver import Kriged, Solver
from geosmooth.engine.methods.kriging.subsets import Subset, lie_among, with_ever_more_neighbours
from geosmooth.engine.numerics.least_squares import quadratic_form

FEWEST_TO_SPLIT = 400  # With fewer locations, a map gains nothing from a near and a far part.
_PROBES_ALONG_A_SIDE = 5
_VARIANCE_TOLERANCE = 0.003  # The share by which the near part's variance may be too high at a probe.
_SHARE_FOR_FAR_PART = 0.2  # The far part's share of the error that interpolation is allowed.


def lower_factor(matrix: Floats, scale: float) -> Floats:
    """Return the lower Cholesky factor of a matrix, of which only the lower triangle is read.

    If rounding makes the factorisation fail, the diagonal of `matrix` is raised in place until it succeeds.
    `scale` is the size of the variances, and limits what is added.
    """
    jitter = JITTER * scale
    while True:
        factor, failed = lapack.dpotrf(matrix.T, lower=False, clean=True)
        if not failed:
            return factor.T
        jitter *= 10
        if not jitter < scale:
            raise FloatingPointError("A covariance matrix holds numbers that are not finite.")
        matrix[np.diag_indices(len(matrix))] += jitter


def covariance_among(model: CovarianceModel, points: Floats, noise: Floats) -> Floats:
    """Return the lower triangle of the covariance among whitened points, with `noise` on its diagonal."""
    if dense.suits(model, len(points)):
        matrix = dense.lower_triangle(model, np.ascontiguousarray(points.T))
        matrix[np.diag_indices(len(noise))] += noise
        return matrix
    matrix = np.zeros((len(points), len(points)))
    fill_lower(
        model.lookup, np.ascontiguousarray(points.T), len(points), noise, np.empty(len(points)), matrix
    )
    return matrix


def _inverse_of_factor(factor: Floats) -> Floats:
    """Return the inverse of a lower triangular matrix, which is overwritten."""
    return np.asarray(lapack.dtrtri(factor.T, lower=False, overwrite_c=True)[0].T)


class ExactSolver(Solver):
    """Kriging from all the locations. Most work is done on vectors that were multiplied by L^-1.

    `whitener` is L^-1, `weights` are the dual kriging weights P y, and `loss` is minus the restricted log
    likelihood of the locations' means.
    """

    def __init__(self, observations: Observations, model: CovarianceModel, trend: Trend) -> None:
        super().__init__(observations, model, trend)
        self.points = np.ascontiguousarray(observations.points(model).T)
        self.noise = model.noise(observations.counts)
        factor = self._factor(slice(None))
        half_log_determinant = float(np.log(np.diag(factor)).sum())
        self.whitener = _inverse_of_factor(factor)
        self._whitened_design = self.whitener @ trend.design
        values = self.whitener @ observations.values
        self.regression = Regression.of(self._whitened_design, values)
        self.loss = half_log_determinant + (self.regression.log_determinant + self.regression.misfit) / 2
        self._weighted_design = self.whitener.T @ self._whitened_design  # C^-1 X
        self.weights = self.whitener.T @ (values - self._whitened_design @ self.regression.coefficients)

    def _factor(self, rows: Indices | slice) -> Floats:
        """Return L for the covariance among the locations `rows`."""
        scale = self.model.sill + self.model.measurement_variance
        # Factorising in place spares a large copy. If it fails, `lower_factor` retries with jitter.
        factor, failed = lapack.dpotrf(self._covariance(rows).T, lower=False, clean=False, overwrite_a=True)
        return lower_factor(self._covariance(rows), scale) if failed else np.asarray(factor.T)

    def _covariance(self, rows: Indices | slice) -> Floats:
        """Return the covariance among the locations `rows`, with zeros above the diagonal."""
        matrix = covariance_among(self.model, self.points.T[rows], self.noise[rows])
        for on_line, covariance, _ in self.line_blocks(rows):
            matrix[np.ix_(on_line, on_line)] += np.tril(covariance)
        return matrix

    def line_blocks(self, rows: Indices | slice = slice(None)) -> Iterator[tuple[Indices, Floats, Floats]]:
        """Yield the blocks of `line_errors.line_blocks` among the `rows`, if the model has line errors."""
        if self.model.line_sill:
            observations = self.observations
            yield from line_blocks(
                self.model, observations.locations.centred[rows], observations.line_numbers[rows]
            )

    def project(self, columns: Floats) -> Floats:
        """Return P times the columns."""
        whitened = self.whitener @ columns
        trend = self.regression.covariance @ (self._whitened_design.T @ whitened)
        return self.whitener.T @ (whitened - self._whitened_design @ trend)

    def projection(self) -> Floats:
        """Return a matrix whose lower triangle is that of P."""
        inverse = lapack.dlauum(self.whitener.T, lower=False)[0].T
        inverse -= self._weighted_design @ self.regression.covariance @ self._weighted_design.T
        return inverse

    @cached_property
    def _precisions(self) -> Floats:
        """The diagonal of P. It is zero at a location without which the trend cannot be fitted."""
        inverse_diagonal = np.einsum("ij,ij->j", self.whitener, self.whitener)
        return inverse_diagonal - quadratic_form(self._weighted_design, self.regression.covariance)

    @property
    def effective_parameters(self) -> float:
        """The trace of the hat matrix, which takes the values to the fitted values."""
        return float(len(self.noise) - self.noise @ self._precisions)

    def held_out(self, groups: Indices | None = None) -> Kriged:
        """Cross-validate in closed form, without refitting.

        The errors at a left-out set S have the covariance inv(P_SS), and equal inv(P_SS) (P y)_S.
        """
        least_precision = 1e-6 / (self.model.sill + self.model.line_sill + self.noise)
        variances = 1 / np.maximum(self._precisions, least_precision)
        errors = self.weights * variances
        for rows in [] if groups is None else members_of(groups):
            if len(rows) > 1:
                whitened, design = self.whitener[:, rows], self._weighted_design[rows]
                precision = whitened.T @ whitened - design @ self.regression.covariance @ design.T
                covariance = np.linalg.inv(precision + np.diag(least_precision[rows]))
                errors[rows], variances[rows] = covariance @ self.weights[rows], np.diag(covariance)
        surface_variances = np.maximum(variances - self.noise - self.model.line_sill, 0)
        return Kriged(self.observations.values - errors, surface_variances)

    def restricted_to(self, _: Region) -> None:
        """Return None, since every prediction needs the whole solver."""
        return None

    def _chunks(self, sites: Sites) -> Iterator[tuple[slice, Floats, Floats]]:
        """Yield each chunk's rows, its covariances with the data, and its trend columns."""
        design = self.trend.at(sites)
        for rows, cross in self._all.chunks(self.observations.targets(self.model, sites)):
            yield rows, cross, design[rows]

    def mean(self, sites: Sites) -> Floats:
        if sites.mesh is not None:  # The variance says how closely the mean must be interpolated.
            return self.at(sites).mean
        mean = np.empty(len(sites))
        for rows, cross, design in self._chunks(sites):
            mean[rows] = cross @ self.weights + design @ self.regression.coefficients
        return mean

    def at(self, sites: Sites) -> Kriged:
        if sites.mesh is not None and (terms := self._near_and_far_terms(sites.mesh)):
            return self._kriged(self._interpolated(terms, sites.mesh), self.trend.at(sites))
        return self._kriged_from(self._terms, sites)

    @property
    def texture(self) -> Texture:
        return replace(super().texture, is_smooth=self.model.is_smooth)

    @cached_property
    def _all(self) -> Subset:
        columns = np.column_stack([self.weights, self._weighted_design])
        return Subset(self.model, self.points, columns, self.whitener, dense.suits(self.model, len(columns)))

    def _terms(self, targets: Floats) -> Floats:
        """Return the `KrigedTerms`."""
        columns = self._all.columns
        terms = np.empty((1 + columns.shape[1], len(targets)))
        for block, compressed in blocks(self.model, self.points, targets):
            if compressed is None:
                terms[:, block] = self._all.terms(targets[block])
                continue
            products = compressed.close @ columns[compressed.near]
            products += compressed.shares @ (compressed.at_nodes @ columns)
            variance = self.model.sill - self._explained_when_compressed(compressed)
            terms[:, block] = np.insert(products.T, 1, variance, axis=0)
        return terms

    def _near_and_far_terms(self, mesh: Mesh) -> AtCells | None:
        """Return the terms as the sum of a near and a far part, or None if most points are near the mesh.

        The far part is so smooth that few cells need it computed. It adds nothing to the variance, so the
        near points are chosen to give the exact variance, or very nearly, at some probes.
        """
        if len(self.noise) < FEWEST_TO_SPLIT:
            return None
        probes = mesh.places[mesh.spread_cells(_PROBES_ALONG_A_SIDE)]
        targets = self.whitened(probes.reshape(-1, probes.shape[2]))
        exact = self._all.terms(targets)[1]
        variance = self.error_variance(exact, mesh)
        is_among = lie_among(self.observations.locations.coordinates, probes)
        for is_near in with_ever_more_neighbours(is_among, self.points.T, targets):
            near = self._all.only(is_near, _inverse_of_factor(self._factor(np.flatnonzero(is_near))))
            if (near.terms(targets)[1] - exact <= _VARIANCE_TOLERANCE * min(mesh.slack, 1) * variance).all():
                break
        else:
            return None
        mesh.approximated[:] = True
        far = self._all.only(~is_near, None)
        limits = _SHARE_FOR_FAR_PART * self.allowed_errors(variance.min())[:, None, None]
        far_terms = mesh.whole().interpolate(
            lambda cells: far.terms(self.whitened(mesh.places[cells])),
            Texture(np.inf, is_smooth=True),
            lambda terms: limits * np.ones_like(terms),
        )
        return lambda cells: near.terms(self.whitened(mesh.places[cells])) + far_terms[:, cells]

    @cached_property
    def _inverse(self) -> Floats:
        return self.whitener.T @ self.whitener

    def _explained_when_compressed(self, block: Compressed) -> Floats:
        """Return c' C^-1 c for each target of a block whose covariances are compressed."""
        far = block.at_nodes @ self._inverse
        near = block.close @ self._inverse[block.near][:, block.near]
        near += block.shares @ (2 * far[:, block.near])
        return np.einsum("ij,ij->i", near, block.close) + quadratic_form(block.shares, far @ block.at_nodes.T)

    def error_covariance(self, sites: Sites) -> Floats:
        """Return a matrix whose lower triangle is the covariance of the surface's errors at the sites."""
        targets = self.observations.targets(self.model, sites)
        cross = self._all.cross_covariance(targets)
        whitened = cross @ self.whitener.T
        unmatched = self.trend.at(sites) - cross @ self._weighted_design
        matrix = covariance_among(self.model, targets, np.zeros(len(sites)))
        matrix -= whitened @ whitened.T
        matrix += unmatched @ self.regression.covariance @ unmatched.T
        return matrix

    def conditioner(self, data: np.ndarray, normals: Floats) -> Callable[[Sites], Floats]:
        weights = self.project(data)
        coefficients = self.regression.covariance @ (self._weighted_design.T @ data)
        return lambda sites: np.vstack(
            [cross @ weights + design @ coefficients for _, cross, design in self._chunks(sites)]
        )


class ExactLikelihood(Likelihood):
    """The restricted likelihood from the whole covariance matrix.

    Its information matrix is the average of the observed and the expected information, which needs no
    products of whole matrices.
    """

    def regression(self, model: CovarianceModel, trend: Trend) -> Regression:
        return ExactSolver(self.observations, model, trend).regression

    def _loss_of_means(self, model: CovarianceModel, trend: Trend) -> float:
        return ExactSolver(self.observations, model, trend).loss

    def _evaluate_means(self, model: CovarianceModel, trend: Trend) -> Evaluation:
        solver = ExactSolver(self.observations, model, trend)
        count = len(self.observations)
        products = np.empty((2 * len(model.forms) + 3, count))  # Row p receives dC/dp P y.
        nuggets = model.nugget / self.observations.counts
        projection = solver.projection()
        arguments = nuggets, solver.weights, projection, products
        if dense.suits(model, count):
            traces = dense.slopes_times(model, solver.points, *arguments)
        else:
            traces = slopes_times(model.lookup, solver.points, *arguments)
        if model.line_sill:
            line_traces, line_products = _line_slopes_times(solver, projection)
            traces, products = np.r_[traces, line_traces], np.vstack([products, line_products])
        gradient = (traces - products @ solver.weights) / 2
        return Evaluation(solver.loss, gradient, products @ solver.project(products.T) / 2)


def _line_slopes_times(solver: ExactSolver, projection: Floats) -> tuple[Floats, Floats]:
    """Return trace(P dC/dp) and dC/dp P y for the two parameters p of the line errors."""
    traces, products = np.zeros(2), np.empty((2, len(solver.weights)))
    for rows, *derivatives in solver.line_blocks():
        lower = np.tril(projection[np.ix_(rows, rows)])
        for axis, derivative in enumerate(derivatives):
            traces[axis] += np.vdot(derivative, lower + np.tril(lower, -1).T)
            products[axis, rows] = derivative @ solver.weights[rows]
    return traces, products
