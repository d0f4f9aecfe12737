"""The kriging model that says how a fit's errors are correlated, for draws and for means over areas."""

from __future__ import annotations

from dataclasses import replace

from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.kriging.base import PosteriorEstimator
from geosmooth.engine.methods.kriging.estimator import Kriging
from geosmooth.engine.methods.wrappers.wrapper import Wrapper
from geosmooth.engine.simulation.simulator import Simulator


def main_kriging(fitted: Estimator) -> PosteriorEstimator:
    """Return the fit's main kriging or cokriging model. If it has none, fit one to its values."""
    inner = fitted.main_member()
    while isinstance(inner, Wrapper):
        inner = inner.estimator_.main_member()
    if isinstance(inner, PosteriorEstimator):
        return inner
    kriging = Kriging(degree=0, covariate_degree=0)
    return kriging.fit_sample(inner.sample.with_values(inner.detrended_values()))


def simulator_of_distribution(fitted: Estimator) -> Simulator:
    """Return a simulator whose draws follow the fit's own confidence intervals at every site."""
    surface = fitted.interval_model(IntervalOptions("confidence"))
    return replace(main_kriging(fitted).simulator(), distribution=surface.at)
