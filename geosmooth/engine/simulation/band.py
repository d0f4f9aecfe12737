"""Simultaneous confidence bands, which hold a whole surface at once.

Each simulated surface gives its largest error, measured in standard errors. A quantile of these maxima is the
half-width of the band.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.engine.simulation.simulator import Surfaces
from geosmooth.errors import FitWarning


@dataclass(frozen=True, eq=False)
class Band:
    """A confidence band: bounds that hold the whole surface at once.

    The bounds lie `factor` x `allowance` standard errors on either side of the kriged surface, before any
    transform is undone. `Ensemble.band` and `Simulation.band` return a band.

    Attributes
    ----------
    factor
        The half-width, in standard errors, that the band would need if the covariance model were exact.
    lower, upper
        The bounds at each place: arrays from an `Ensemble`, and xarray DataArrays from a `Simulation`.
    allowance
        The factor that widens the band to allow for error in the fitted covariance parameters.

    Examples
    --------
    >>> import geosmooth
    >>> model = geosmooth.Kriging("exponential", range=3, sill=1, nugget=0.1)
    >>> band = model.fit([0, 1, 2, 3], [1.0, 3.0, 2.0, 4.0]).simulate([0.5, 1.5, 2.5]).band(0.9)
    >>> print(band.lower < band.upper)
    [ True  True  True]
    """

    factor: float
    lower: Any
    upper: Any
    allowance: float = 1.0


class BandBuilder:
    """Builds confidence bands at some sites from simulated errors, without keeping the draws.

    Pass each draw to `see`, and then ask for a band.
    """

    def __init__(self, surfaces: Surfaces) -> None:
        self._surfaces = surfaces
        self._largest_z_scores: list[float] = []

    def see(self, errors: Floats) -> None:
        """Record the largest standardised error of one draw."""
        self._largest_z_scores.append(float(np.abs(self._surfaces.z_scores(errors)).max()))

    @cached_property
    def _allowance(self) -> Callable[[float], float] | None:
        surfaces = self._surfaces
        return surfaces.simulator.field.band_allowance(surfaces.sites, surfaces.error_floor)

    def pointwise(self, factor: float) -> tuple[Floats, Floats]:
        """Return the lower and upper bounds that lie `factor` standard errors from the kriged surface."""
        return self._bounds(factor * self._surfaces.std_error)

    def simultaneous(self, level: float) -> tuple[Band, list[FitWarning]]:
        """Return the band at this level, and a warning if the draws are too few for the level."""
        count = len(self._largest_z_scores)
        needed = int(np.ceil(1 / IntervalOptions(level=level).tail - 1 - 1e-9))
        too_few = (
            f"{count} draws are too few for the level {level:g}, so its bounds are too narrow. "
            f"Raise `draws` to {needed} at the least, and better to {5 * (needed + 1)}."
        )
        factor = float(np.quantile(self._largest_z_scores, level, method="weibull"))
        allowance = 1.0 if self._allowance is None else self._allowance(level)
        std_error = np.maximum(self._surfaces.std_error, self._surfaces.error_floor)
        bounds = self._bounds(factor * allowance * std_error)
        return Band(factor, *bounds, allowance), [FitWarning(too_few)] if count < needed else []

    def _bounds(self, margin: Floats) -> tuple[Floats, Floats]:
        return self._surfaces.values(-margin), self._surfaces.values(margin)
