"""What the estimators that fit a `Posterior` have in common: predictions, intervals and draws."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.distribution import Student
from geosmooth.engine.core.intervals import IntervalModel, IntervalOptions, ScaledErrors
from geosmooth.engine.core.sites import DEPTH, Sites
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.kriging.posterior import Posterior
from geosmooth.engine.methods.kriging.solver import Kriged
from geosmooth.engine.methods.kriging.stand_ins import drawn_beyond_bounds
from geosmooth.engine.simulation.simulator import Simulator


class Noise(NamedTuple):
    """The variance of a new measurement's error: that of the `model`, and what is `stated` with it."""

    model: CovarianceModel
    stated: float

    def at(self, sites: Sites) -> Floats | float:
        fitted = (
            self.model.errors.diagonal(sites) if DEPTH in sites.columns else self.model.measurement_variance
        )
        return fitted + self.stated


class PosteriorEstimator(Estimator):
    """An estimator whose `_fit` sets `posterior`. Its first observations are the sample's locations."""

    takes_covariates = True
    posterior: Posterior
    freedom = np.inf
    """The degrees of freedom of Student's t for the errors, which are infinite if the sill is known."""

    @property
    def rests_on_kriging(self) -> bool:
        return True

    def kriged(self, sites: Sites) -> Kriged:
        """Return the prediction and the error variance of the surface."""
        return self.posterior.at(sites)

    def predict_sites(self, sites: Sites) -> Floats:
        return self.posterior.mean(sites)

    @property
    def cv_scheme(self) -> str:
        return self.sample.group_scheme

    def kriged_without(self, groups: Indices | None) -> Kriged:
        """Krige each point without its observation's group, or without its location if `groups` is None."""
        kriged, rows = self.posterior.held_out(groups), self.sample.location_of
        return Kriged(kriged.mean[rows], kriged.variance[rows])

    @cached_property
    def held_out(self) -> Kriged:
        """The cross-validation prediction of each point, without its survey line or block if it has one."""
        return self.kriged_without(self.posterior.observations.groups)

    def _leave_out(self) -> Floats:
        return self.held_out.mean

    @property
    def noise(self) -> Noise:
        """The variance of the error in a new measurement."""
        return Noise(
            self.posterior.model, self.shared_constant("stated", lambda: self.sample.usual_stated_variance)
        )

    @cached_property
    def noise_at_points(self) -> Floats:
        """The variance of each measurement's own error."""
        return Noise(self.posterior.model, 0.0).at(self.sample.sites) + self.sample.stated_variances

    def z_scores(self, kriged: Kriged) -> Floats:
        """Divide the error at each point by its standard error. Beyond a bound, the error is drawn."""
        errors = self.sample.values - kriged.mean
        scale = np.sqrt(kriged.variance + self.noise_at_points)
        return drawn_beyond_bounds(
            self.sample, np.divide(errors, scale, out=np.zeros(len(errors)), where=scale > 0)
        )

    def held_out_change(self, rows: Indices, covariates: Floats) -> Floats:
        solver = self.posterior.solver
        return solver.trend.change(self.sample.sites.rows(rows), covariates) @ solver.regression.coefficients

    def detrended_values(self) -> Floats:
        solver = self.posterior.solver
        trend = solver.trend.at(self.posterior.observations.sites) @ solver.regression.coefficients
        return self.sample.filled.values - trend[self.sample.location_of]

    def _new_intervals(self, options: IntervalOptions) -> IntervalModel:
        if options.name not in ("prediction", "confidence"):
            return super()._new_intervals(options)
        is_measured, noise = options.kind == "prediction", self.noise
        return ScaledErrors(
            self,
            options,
            Student(self.freedom),
            lambda sites: np.maximum(self.kriged(sites).variance + is_measured * noise.at(sites), 0),
            lambda: self.held_out.variance + self.noise_at_points,
        )

    def simulator(self) -> Simulator:
        return Simulator(self.posterior.error_field())

    def _trend_parameters(self) -> dict[str, object]:
        """Return what the summary says of the trend on any covariates."""
        if not self.sample.covariates.size:
            return {}
        solver = self.posterior.solver
        coefficients = solver.trend.covariate_coefficients(solver.regression.coefficients)
        return {"covariate_coefficients": coefficients.T.tolist()}
