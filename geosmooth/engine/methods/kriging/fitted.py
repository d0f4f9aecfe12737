"""The state of a kriging fit, and the predictions and errors that follow from it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.methods.kriging.model_choice import Choice
from geosmooth.engine.methods.kriging.neighbourhood import LocalSolver
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.pooling import Pools, kriged_at
from geosmooth.engine.methods.kriging.solver import Kriged, Solver


@dataclass(frozen=True, eq=False)
class KrigingFit:
    """Everything that fitting `Kriging` produces. Its predictions are in the unit of the values."""

    sample: Sample
    observations: Observations
    choice: Choice
    solver: Solver
    pools: Pools | None = None  # Set if close points were averaged. The solver then works on the pools.
    # Whether the number of locations and `neighbours` allow exact kriging without pooling.
    is_exact: bool = False
    is_estimated: bool = False  # False if the user gave the whole covariance model.

    def at(self, sites: Sites) -> Kriged:
        """Return the prediction and its variance. The sites remember the result for later calls."""
        kriged = sites.cached(self.solver, self.solver.at)
        return self._in_unit_of_values(kriged.mean, kriged.variance)

    @cached_property
    def at_locations(self) -> Kriged:
        """The solver's results at the locations, which pooled cross-validation and the residuals share."""
        return kriged_at(self.solver, self.observations)

    @cached_property
    def held_out(self) -> Kriged:
        """The cross-validation prediction of each point, without its survey line or block if it has one."""
        return self.without(self.observations.groups)

    def without(self, groups: Indices | None) -> Kriged:
        """Krige each point from the other groups, or from the other locations if `groups` is None."""
        solver = self.solver
        if not self.pools:
            kriged = solver.held_out(groups)
        elif groups is None:
            kriged = self.pools.held_out(solver, self.at_locations)
        else:
            local = LocalSolver(solver.observations, solver.model, solver.trend, solver.regression)
            kriged = self.pools.held_out_in_groups(local, groups)
        rows = self.sample.location_of
        return self._in_unit_of_values(kriged.mean[rows], kriged.variance[rows])

    def z_scores(self, kriged: Kriged) -> Floats:
        """Divide the error at each point by its standard error."""
        errors = self.sample.values - kriged.mean
        scale = np.sqrt(kriged.variance + self.choice.model.measurement_variance)
        return np.divide(errors, scale, out=np.zeros(len(errors)), where=scale > 0)

    def _in_unit_of_values(self, mean: Floats, variance: Floats) -> Kriged:
        return Kriged(mean + self.solver.observations.level, variance * self.choice.variance_scale)
