"""The `DepthKriging` estimator, for samples from a depth."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.execution import report
from geosmooth.engine.core.intervals import ErrorModel
from geosmooth.engine.core.method import FEWEST_TO_VALIDATE, Description
from geosmooth.engine.core.sites import PROFILE, Sites
from geosmooth.engine.covariance.in_depth import CovariateSlopes, InDepth, SameProfile
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.depth.fitting import IN_BLOCK, blocks_of, fit_in_depth, shape_for
from geosmooth.engine.methods.depth.patches import IN_WINDOW
from geosmooth.engine.methods.depth.solver import PatchSolver
from geosmooth.engine.methods.kriging.base import PosteriorEstimator
from geosmooth.engine.methods.kriging.calibration import KrigingErrors
from geosmooth.engine.methods.kriging.observations import Observations, StandIns
from geosmooth.engine.methods.kriging.posterior import Posterior
from geosmooth.engine.methods.kriging.solver import Kriged
from geosmooth.engine.methods.kriging.stand_ins import first_stand_ins, settled

_STAGE = "Fitting the model in depth"


class DepthKriging(PosteriorEstimator):
    """Kriging of a sample with `depths` and `profiles`. Each point is an observation of its own.

    The `covariance` is fitted unless it is given. `fitting.py` describes it.
    """

    predicts_from = ("posterior",)
    name = "kriging"
    may_interpolate_maps = True

    def __init__(self, covariance: CovarianceModel | None = None) -> None:
        self.covariance = covariance

    @property
    def takes_depths(self) -> bool:
        return True

    def _fit(self) -> None:
        sample, level = self.sample, float(np.median(self.sample.values))
        rows, sites = np.arange(len(sample)), sample.sites.with_covariates(sample.trend_covariates)
        plain = replace(
            Observations.at(sites, sample.values - level), level=level, groups=sites.column(PROFILE)
        )
        self._require(FEWEST_TO_VALIDATE, "Kriging in depth")
        shape, blocks, model = shape_for(sample, sites), blocks_of(sites), self.covariance
        report(_STAGE, 0.0)

        def solver_for(stand_ins: StandIns) -> PatchSolver:
            nonlocal model
            observations = plain.standing_in(rows, stand_ins)
            model = self.covariance or fit_in_depth(shape, observations, blocks, model)
            return PatchSolver.of(observations, model)

        def expected(stand_ins: StandIns) -> tuple[Kriged, float]:
            solver = solver_for(stand_ins)
            kriged, nugget = solver.held_out(), solver.model.nugget
            return Kriged(kriged.mean + level, kriged.variance + nugget), nugget

        stand_ins = first_stand_ins(sample)
        solver = solver_for(stand_ins if sample.sides is None else settled(sample, stand_ins, expected))
        self.posterior = Posterior(solver.model, solver)
        report(_STAGE, 1.0)

    def kriged_without(self, groups: Indices | None) -> Kriged:
        return self.posterior.held_out(self.posterior.observations.groups)

    @cached_property
    def error_model(self) -> ErrorModel:
        return KrigingErrors(self)

    def held_out_change(self, rows: Indices, covariates: Floats) -> Floats:
        sites, surface = self.sample.sites.rows(rows), self.posterior.solver.for_correlations
        return surface.mean(sites.with_covariates(covariates)) - surface.mean(sites)

    def detrended_values(self) -> Floats:
        """Return the values less the curve in depth, which is what is predicted far from all samples."""
        sites = self.sample.sites
        far = Sites(
            sites.coordinates + 1e3 * self.sample.locations.diameter, sites.covariates, None, sites.columns
        )
        solver = self.posterior.solver.for_correlations
        return self.sample.filled.values - solver.mean(far) - solver.observations.level

    def chosen_parameters(self) -> dict[str, Any]:
        return {"covariance": self.posterior.model}

    def describe(self) -> Description:
        """The sills are those halfway down, and the vertical ranges are means over all depths."""
        model = self.posterior.model
        parts = [part for part in model.walk() if isinstance(part, InDepth)]
        span = parts[0].axis.bottom - parts[0].axis.top
        parameters: dict[str, Any] = {
            "range": [each.range for each in model.structures],
            "vertical_range": [part.range * span for part in parts[1:3]],
            "sill": [each.sill for each in model.structures],
            "profile_sill": next(part.sill for part in model.walk() if isinstance(part, SameProfile)),
            "nugget": model.nugget,
        }
        if any(isinstance(part, CovariateSlopes) for part in model.walk()):
            parameters["covariate_effects"] = "linear, changing with depth"
        notes = []
        if len(self.sample) > 1.5 * IN_BLOCK:
            notes.append(f"The covariance was fitted to blocks of up to {IN_BLOCK} samples.")
        if not cast(PatchSolver, self.posterior.solver).is_exact:
            notes.append(f"Each place was kriged from overlapping patches of about {IN_WINDOW} samples.")
        return Description(self.name, parameters, tuple(notes))
