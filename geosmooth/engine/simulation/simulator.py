"""The interface that a method provides so that surfaces can be simulated from its fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Protocol

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.limits import Limits
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.model import CovarianceModel


class Simulator(Protocol):
    """Draws a Gaussian field, given the data. A draw of the surface is back(mean + error)."""

    @property
    def model(self) -> CovarianceModel:
        """The covariance model of the field."""

    @property
    def back(self) -> Callable[[Floats], Floats]:
        """The back-transform from values of the field to values of the surface. It preserves their order."""

    def mean_and_variance(self, sites: Sites) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the field at each site, given the data."""

    def errors(self, sites: Sites, draws: int, seed: int) -> Iterator[Floats]:
        """Yield one draw at a time of the field minus its mean."""

    def is_exact(self, sites: Sites) -> bool:
        """Return whether the draws at these sites need no approximation."""

    def band_allowance(self, sites: Sites, least_error: float) -> Callable[[float], float] | None:
        """Return a function of a band's level that gives its widening for error in the fitted parameters.

        Return None if the model was not fitted. `least_error` is the floor on the standard errors.
        """

    def with_trend(self, trend: Callable[[Sites], Floats]) -> Simulator:
        """Return a simulator that adds a known `trend`, which was subtracted from the data before the fit."""

    def within(self, limits: Limits) -> Simulator:
        """Return a simulator whose `back` also cuts the surface off at the limits."""

    def with_back_transform(self, mean_of_inverse: Callable[..., Floats]) -> Simulator:
        """Return a simulator whose `back` undoes a transform of the values.

        `mean_of_inverse(centre, noise)` returns the mean of a measurement, on the original scale of the
        values.
        """
