"""Base classes for estimators that delegate to another estimator."""

from __future__ import annotations

from typing import Any, ClassVar

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.intervals import Surface
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.simulation.simulator import Simulator


class Wrapper(Estimator):
    """An estimator that changes the values, and fits another estimator to them as `estimator_`."""

    predicts_from: ClassVar[tuple[str, ...]] = ("estimator_",)
    takes_covariates = True
    estimator_: Estimator

    @property
    def cv_scheme(self) -> str:
        return self.estimator_.cv_scheme

    def unwrapped(self) -> Estimator:
        return self.estimator_.unwrapped()

    def detrended_values(self) -> Floats:
        return self.estimator_.detrended_values()


class Selector(Wrapper):
    """An estimator that only chooses another.

    After the fit it behaves as the chosen `estimator_` does, except in its cross-validation scores.
    """

    def predict_sites(self, sites: Sites) -> Floats:
        return self.estimator_.predict_sites(sites)

    def fitted_values(self) -> Floats:
        return self.estimator_.fitted_values()

    def held_out_change(self, rows: Indices, covariates: Floats) -> Floats:
        return self.estimator_.held_out_change(rows, covariates)

    def chosen_parameters(self) -> dict[str, Any]:
        return self.estimator_.chosen_parameters()

    def with_chosen_parameters(self) -> Any:
        return self.estimator_.with_chosen_parameters()

    def for_part(self) -> Estimator:
        return self.estimator_.for_part()

    def simulator(self) -> Simulator:
        return self.estimator_.simulator()

    def reach(self) -> float:
        return self.estimator_.reach()

    def sampling_variance(self, noise: Floats) -> Surface:
        return self.estimator_.sampling_variance(noise)

    def main_member(self) -> Estimator:
        return self.estimator_.main_member()

    def detrended_values(self) -> Floats:
        return self.main_member().detrended_values()
