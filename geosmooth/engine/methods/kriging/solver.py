"""The interface that exact kriging and kriging from neighbourhoods share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.mesh import AtCells, Mesh, Texture
from geosmooth.engine.core.region import Recipe, Region
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.dense_system import Regression
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.engine.numerics.least_squares import quadratic_form

MOST_FOR_EXACT = 2500  # By default, up to this many locations are kriged exactly.
_LATTICE_TOLERANCE = 0.008  # The error allowed at the probes of a `Mesh`, as a share of the standard error.

KrigedTerms = Callable[[Sites], Floats]
"""A function of the targets, which returns the terms of kriging that do not depend on the trend there.

The first row is the kriged residual from the trend, and the second is its variance if the trend were known.
The remaining rows are the kriged columns of the trend.
"""


@dataclass(frozen=True, eq=False)
class Kriged:
    """Kriging predictions and their error variances."""

    mean: Floats  # A solver gives it less `Observations.level`, which `Posterior` adds back.
    variance: Floats  # The error variance for the surface, without measurement noise.


@dataclass(frozen=True, eq=False)
class Solver(ABC):
    """Solves the kriging equations for one covariance model and trend. `regression` is the trend's fit."""

    observations: Observations
    model: CovarianceModel
    trend: Trend
    regression: Regression

    @abstractmethod
    def restricted_to(self, region: Region) -> Recipe | None:
        """Return the solver with only the observations that predictions in the region can use."""

    @abstractmethod
    def at(self, sites: Sites) -> Kriged:
        """Return the prediction and its variance at each site."""

    def _kriged(self, terms: Floats, design: Floats) -> Kriged:
        """Add the trend to the `KrigedTerms`, and the error of its coefficients to their variance."""
        trend_variance = quadratic_form(design - terms[2:].T, self.regression.covariance)
        mean = terms[0] + design @ self.regression.coefficients
        return Kriged(mean, np.maximum(terms[1] + trend_variance, 0))

    @property
    def texture(self) -> Texture:
        """The kriged surface's texture. Its longest step cannot miss the bump around a single point."""
        step, creases = float(self.model.reaches.min() * self.model.ratio / 2), self.model.creases
        return Texture(step if creases is None else min(step, 2 * creases.lines.spacing))

    def error_variance(self, surface_variance: Floats, mesh: Mesh) -> Floats:
        """Return the square of the standard error that the map of this mesh shows."""
        return np.maximum(surface_variance, 0) + (self.model.measurement_variance if mesh.counts_noise else 0)

    def allowed_errors(self, variance: Floats | float) -> Floats:
        """Return how wrong each of the `KrigedTerms` may be, where the map has this `error_variance`."""
        error = np.sqrt(variance)
        coefficient_errors = np.sqrt(np.maximum(np.diag(self.regression.covariance), 1e-200))
        return _LATTICE_TOLERANCE * np.array(
            [error, variance, *(error / each for each in coefficient_errors)]
        )

    def _interpolated(self, terms: AtCells, mesh: Mesh) -> Floats:
        """Return the `KrigedTerms` at the mesh's wanted cells, interpolated where they are smooth."""
        return mesh.interpolate(
            terms, self.texture, lambda found: self.allowed_errors(self.error_variance(found[1], mesh))
        )

    def _kriged_from(self, terms: KrigedTerms, sites: Sites) -> Kriged:
        """Krige at the sites. On a mesh the terms are interpolated, but the trend stays exact."""
        mesh, creases = sites.mesh, self.model.creases
        if mesh is None:
            return self._kriged(terms(sites), self.trend.at(sites))
        # A narrow ditch could hide between the mesh's nodes.
        is_near = np.zeros(len(sites), dtype=bool) if creases is None else creases.lines.are_near(sites)
        found = self._interpolated(
            lambda cells: terms(Sites.scattered(mesh.places[cells])), mesh.only(~is_near)
        )
        if is_near.any():
            far, found = found, np.empty((len(found), len(sites)))
            found[:, ~is_near], found[:, is_near] = far, terms(sites.rows(is_near))
        return self._kriged(found, self.trend.at(sites))

    def mean(self, sites: Sites) -> Floats:
        """Return the prediction alone, which a subclass may find more quickly."""
        return self.at(sites).mean

    @property
    def for_correlations(self) -> Solver:
        """The solver that says how the errors are correlated, for draws and for means over areas."""
        return self

    @abstractmethod
    def held_out(self, groups: Indices | None = None) -> Kriged:
        """Krige each location from all other locations, or from those of the other `groups`."""

    @abstractmethod
    def conditioner(self, data: np.ndarray, normals: Floats) -> Callable[[Sites], Floats]:
        """Return a function that kriges each column of `data`, in place of the values, at any sites.

        `normals` holds standard normal numbers, with a row for each column of the trend. They are for a
        solver that draws the trend's error separately.
        """
