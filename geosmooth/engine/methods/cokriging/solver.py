"""Predicting the main value from all the measurements of both values."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Floats, Indices, members_of
from geosmooth.engine.core.mesh import Mesh, Texture
from geosmooth.engine.core.region import Region
from geosmooth.engine.methods.cokriging.measurements import Measurements
from geosmooth.engine.methods.cokriging.model import Coregionalisation
from geosmooth.engine.methods.kriging.dense_likelihood import DenseSystem
from geosmooth.engine.methods.kriging.solver import Kriged, allowed_errors
from geosmooth.engine.numerics.least_squares import quadratic_form

_TARGETS_AT_ONCE = 512


class CokrigingSolver:
    """Solves the cokriging equations exactly. `centre` is the origin of the measurements' places."""

    def __init__(self, data: Measurements, model: Coregionalisation, centre: Floats) -> None:
        self.data, self.model, self._centre = data, model, centre
        self.system = DenseSystem(model.among(data), data.design, data.values)
        self.noise = float(model.nugget[0, 0])
        self._sill = float(model.sills[:, 0, 0].sum())

    def restricted_to(self, _: Region) -> None:
        """Return None, since every prediction needs the whole solver."""
        return None

    def at(self, places: Floats, design: Floats) -> Kriged:
        """Predict at scattered places, whose columns of the main value's trend are `design`.

        Where only the secondary value was measured, its error tells something of the error that the main
        value would have had in the same sample. The variance there can be negative, down to minus the nugget.
        """
        return self._kriged(self._terms(places - self._centre, shares_errors=True), design)

    def on_mesh(self, mesh: Mesh, design: Floats) -> Kriged:
        """Predict at the wanted cells of a mesh, by interpolation where the surface is smooth."""

        def allowed(terms: Floats) -> Floats:
            variance = np.maximum(terms[1], 0) + (self.noise if mesh.counts_noise else 0)
            return allowed_errors(variance, self.system.coefficient_covariance)

        terms = mesh.interpolate(
            lambda cells: self._terms(mesh.places[cells] - self._centre, shares_errors=False),
            Texture(self.model.shortest_reach / 2),
            allowed,
        )
        return self._kriged(terms, design)

    def _terms(self, targets: Floats, shares_errors: bool) -> Floats:
        """Return the `KrigedTerms`."""
        data, system = self.data, self.system
        columns = np.column_stack([system.weights, system.weighted_design])
        sampled = self._secondary_samples(targets) if shares_errors else np.full(len(targets), -1)
        terms = np.empty((1 + columns.shape[1], len(targets)))
        for start in range(0, len(targets), _TARGETS_AT_ONCE):
            chunk = slice(start, start + _TARGETS_AT_ONCE)
            cross = self.model.with_main_at(targets[chunk], data)
            rows = np.flatnonzero(sampled[chunk] >= 0)
            samples = sampled[chunk][rows]
            cross[rows, len(data.main) + samples] += self.model.nugget[0, 1] / data.secondary.counts[samples]
            variance = self._sill - quadratic_form(cross, system.inverse)
            terms[:, chunk] = np.insert((cross @ columns).T, 1, variance, axis=0)
        return terms

    def _secondary_samples(self, targets: Floats) -> Indices:
        """Return the row of the secondary value that was measured alone at each target, or else -1."""
        distances, nearest = KDTree(self.data.secondary.places).query(targets)
        return np.where((distances == 0) & ~np.isin(nearest, self.data.pairs[1]), nearest, -1)

    def _kriged(self, terms: Floats, main_design: Floats) -> Kriged:
        design = np.pad(main_design, ((0, 0), (0, self.data.secondary.design.shape[1])))
        trend_variance = quadratic_form(design - terms[2:].T, self.system.coefficient_covariance)
        variance = np.maximum(terms[1] + trend_variance, -self.noise)
        return Kriged(terms[0] + design @ self.system.coefficients, variance)

    def held_out(self, groups: Indices | None) -> Kriged:
        """Predict each main place without its group, and without the secondary values at the same places.

        The formula is that of `ExactSolver.held_out`.
        """
        data, projection = self.data, self.system.projection()
        count = len(data.main)
        partner = np.full(count, -1)
        partner[data.pairs[0]] = count + data.pairs[1]
        errors, variances = np.empty((2, count))
        for rows in members_of(np.arange(count) if groups is None else groups):
            left_out = np.r_[rows, partner[rows][partner[rows] >= 0]]
            least_precision = 1e-9 * np.diag(self.system.inverse[left_out, left_out])
            covariance = np.linalg.inv(projection[np.ix_(left_out, left_out)] + least_precision)
            errors[rows] = covariance[: len(rows)] @ self.system.weights[left_out]
            variances[rows] = covariance.diagonal()[: len(rows)]
        return Kriged(data.main.values - errors, np.maximum(variances - self.noise / data.main.counts, 0))
