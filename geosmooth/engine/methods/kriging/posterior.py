"""A fitted kriging model, which predicts, leaves out, draws, and restricts itself to a region."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.region import Recipe, Region
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.neighbourhood import LocalSolver
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.parameter_uncertainty import Candidate
from geosmooth.engine.methods.kriging.pooling import Pools, kriged_at
from geosmooth.engine.methods.kriging.simulation import KrigingErrorField
from geosmooth.engine.methods.kriging.solver import Kriged, Solver


@dataclass(frozen=True, eq=False)
class Posterior:
    """What is known of the surface, given the observations. All results are in the unit of the values.

    Attributes
    ----------
    model
        The covariance model. If it has no variance at all, the solver works with a stand-in.
    solver
        The solver of the kriging equations, which holds the observations and the trend.
    pools
        Set if close points were averaged. The solver then works on the pools.
    candidates
        The shapes that were fitted, which say how uncertain the model itself is.
    """

    model: CovarianceModel
    solver: Solver
    pools: Pools | None = None
    candidates: tuple[Candidate, ...] = ()

    @property
    def observations(self) -> Observations:
        """The observations before any pooling."""
        return self.pools.unpooled if self.pools else self.solver.observations

    def at(self, sites: Sites) -> Kriged:
        """Return the prediction and its variance. The sites remember the result for later calls."""
        return self._in_unit_of_values(sites.cached(self.solver, self.solver.at))

    def mean(self, sites: Sites) -> Floats:
        """Return the prediction alone, which is quicker."""
        if sites.has_cached(self.solver):
            return self.at(sites).mean
        return self.solver.mean(sites) + self.solver.observations.level

    @cached_property
    def at_observations(self) -> Kriged:
        """The solver's results at the observations, which pooled cross-validation and the residuals share."""
        return kriged_at(self.solver, self.observations)

    def held_out(self, groups: Indices | None) -> Kriged:
        """Krige each observation from the other groups, or from all the others if `groups` is None."""
        solver = self.solver
        if not self.pools:
            kriged = solver.held_out(groups)
        elif groups is None:
            kriged = self.pools.held_out(solver, self.at_observations)
        else:
            local = LocalSolver.of(solver.observations, solver.model, solver.trend, solver.regression)
            kriged = self.pools.held_out_in_groups(local, groups)
        return self._in_unit_of_values(kriged)

    def error_field(self) -> KrigingErrorField:
        """Return the Gaussian field from which the prediction's errors are drawn."""
        return KrigingErrorField(
            self.solver.for_correlations, float(self.model.has_variance), self.candidates
        )

    def restricted_to(self, region: Region) -> Recipe:
        """Return the posterior with only what predictions in the region need."""
        return Posterior, (self.model, self.solver)

    def _in_unit_of_values(self, kriged: Kriged) -> Kriged:
        return Kriged(kriged.mean + self.solver.observations.level, kriged.variance * self.model.has_variance)
