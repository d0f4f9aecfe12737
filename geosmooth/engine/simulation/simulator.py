"""How surfaces are drawn from a fit: a Gaussian field of errors, and the way from those errors to values."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Protocol

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.distribution import Distribution, QuantileTable, outline_scores
from geosmooth.engine.core.intervals import Surface
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.errors import ParameterError

_SITES_AT_ONCE = 2**15
_LEAST_SHARE = 1e-2  # No standard error counts as less than this share of the largest.


class ErrorField(Protocol):
    """The Gaussian field of a kriging fit's errors."""

    @property
    def model(self) -> CovarianceModel:
        """The covariance model of the field."""

    @property
    def noise(self) -> float:
        """The standard deviation of a measurement about the field."""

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


def _unchanged(values: Floats) -> Floats:
    return values


@dataclass(frozen=True, eq=False)
class Simulator:
    """Draws surfaces from a fit, given the data.

    For kriging, a draw is back(mean + trend + error). Any other fit has a `distribution` of the surface at
    each site, and a draw is its quantile at the normal score of the error. So the draws agree with the fit's
    confidence intervals, and the `field` says only how the errors are correlated.

    `survey` tells the measurements of this fit from any others, so that two surveys never share their random
    numbers.
    """

    field: ErrorField
    distribution: Callable[[Sites], Distribution] | None = None
    trend: Surface | None = None
    back: Callable[[Floats], Floats] = _unchanged
    survey: int = 0

    def with_trend(self, trend: Surface) -> Simulator:
        """Return a simulator that adds a known `trend`, which was subtracted from the data before the fit."""
        if self.back is not _unchanged or self.trend or self.distribution:
            raise ParameterError(
                "Simulation takes one trend on the covariates, inside any transform, as in "
                "Transformed(CovariateTrend(Kriging()))."
            )
        return replace(self, trend=trend)

    def then(self, rising: Callable[[Floats], Floats]) -> Simulator:
        """Return a simulator whose draws are passed through a rising function, such as a limit."""
        return replace(self, back=lambda values: rising(self.back(values)))

    def of_survey(self, values: Floats) -> Simulator:
        """Return a simulator whose random numbers depend on the measured values, in whatever order."""
        return replace(self, survey=zlib.crc32(np.sort(values).astype("<f4").tobytes()))

    def errors(self, sites: Sites, draws: int, seed: int) -> Iterator[Floats]:
        """Yield one draw at a time of the field's errors, which `Surfaces.values` turns into values."""
        return self.field.errors(sites, draws, seed << 32 | self.survey)


class Surfaces:
    """Turns a simulator's errors at some sites into the values of surfaces.

    Attributes
    ----------
    std_error
        The standard deviation of the errors at each site.
    error_floor
        Where the surface is almost exactly known, an error comes from rounding or from the limited
        neighbourhood. So no standard error counts as less than this.
    """

    def __init__(self, simulator: Simulator, sites: Sites) -> None:
        self.simulator, self.sites = simulator, sites
        self._centre, variance = simulator.field.mean_and_variance(sites)
        self.std_error = np.sqrt(variance)
        self.error_floor = _LEAST_SHARE * self.std_error.max(initial=0)
        self._offsets: Floats | None = None  # From the centre to each quantile of `outline_scores`.
        if simulator.trend:
            self._centre += simulator.trend(sites)
        if simulator.distribution:
            self._outline(simulator.distribution)

    def _outline(self, distribution: Callable[[Sites], Distribution]) -> None:
        """Centre the draws on the distribution's medians, and keep its quantiles in single precision."""
        self._offsets = np.empty((len(outline_scores()), len(self.sites)), dtype=np.float32)
        for start in range(0, len(self.sites), _SITES_AT_ONCE):
            part = slice(start, start + _SITES_AT_ONCE)
            outline = distribution(self.sites.rows(part)).outline()
            self._centre[part] = outline(0.0)
            self._offsets[:, part] = outline.quantiles - self._centre[part]

    def z_scores(self, errors: Floats, part: slice = slice(None)) -> Floats:
        """Return the errors in standard errors. They lie at this `part` of the sites."""
        return errors / np.maximum(self.std_error[part], self.error_floor or 1)

    def values(self, errors: Floats, part: slice = slice(None)) -> Floats:
        """Return the surface that has these errors at this `part` of the sites."""
        if self._offsets is not None:
            table = QuantileTable(outline_scores(), self._offsets[:, part])
            errors = table.at_each(self.z_scores(errors, part))
        return self.simulator.back(self._centre[part] + errors)


class Together:
    """Several sets of sites of one simulator, such as slices in depth, whose errors are drawn jointly."""

    def __init__(self, parts: Sequence[Surfaces]) -> None:
        self._simulator, self._sites = (
            parts[0].simulator,
            reduce(Sites.joined, [each.sites for each in parts]),
        )
        self._ends = np.cumsum([len(each.sites) for each in parts[:-1]], dtype=np.intp)

    @property
    def is_exact(self) -> bool:
        return self._simulator.field.is_exact(self._sites)

    def errors(self, draws: int, seed: int) -> Iterator[list[Floats]]:
        """Yield one draw at a time, with the errors of each part."""
        return (np.split(each, self._ends) for each in self._simulator.errors(self._sites, draws, seed))
