"""Simulated surfaces at an array of places, and the statistics that are computed from them."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosmooth.engine.core.arrays import Floats, finite, whole_number
from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.simulation.band import Band, BandBuilder
from geosmooth.engine.simulation.simulator import Simulator, Surfaces
from geosmooth.errors import ParameterError

_MOST_VALUES = 250_000_000  # The most draws times places that an ensemble holds in memory.


@dataclass(frozen=True, eq=False)
class Spread:
    """The distribution of a quantity over the draws of a simulation.

    Attributes
    ----------
    values
        The quantity in each draw. The first axis runs over the draws.
    median
        The median over the draws: a number, or an array if the quantity is an array.
    lower, upper
        The bounds of the central interval, shaped like `median`. They are NaN if there is only one draw.

    Examples
    --------
    >>> import geosmooth
    >>> model = geosmooth.Kriging("exponential", range=3, sill=1, nugget=0.1)
    >>> ensemble = model.fit([0, 1, 2, 3], [1.0, 3.0, 2.0, 4.0]).simulate([0.5, 1.5, 2.5])
    >>> mean = ensemble.apply(lambda draw: draw.mean())
    >>> print(mean.values.shape, mean.lower < mean.median < mean.upper)
    (100,) True
    """

    values: Floats
    median: Any
    lower: Any
    upper: Any


@dataclass(frozen=True, eq=False)
class Maximum:
    """The height and the position of the highest point of each simulated surface.

    Attributes
    ----------
    value
        The distribution of the highest value.
    place
        The distribution of the coordinates of the highest value, with a column for each axis.

    Examples
    --------
    >>> import geosmooth
    >>> model = geosmooth.Kriging("exponential", range=3, sill=1, nugget=0.1)
    >>> ensemble = model.fit([0, 1, 2, 3], [1.0, 9.0, 2.0, 1.0]).simulate([0, 1, 2, 3])
    >>> print(ensemble.maximum().place.median)
    [1.]
    """

    value: Spread
    place: Spread


class Ensemble:
    """Equally likely surfaces at some places, given the data.

    `Estimator.simulate` returns an ensemble. The draws are of the underlying surface, without the noise of
    measuring it.

    Attributes
    ----------
    values
        The simulated values, with a row for each draw and a column for each place.

    Examples
    --------
    >>> import geosmooth
    >>> model = geosmooth.Kriging("exponential", range=3, sill=1, nugget=0.1)
    >>> ensemble = model.fit([0, 1, 2, 3], [1.0, 9.0, 2.0, 1.0]).simulate([0, 1, 2], draws=50)
    >>> ensemble.values.shape
    (50, 3)
    >>> print(ensemble.exceedance(5))
    [0. 1. 0.]
    """

    def __init__(self, surfaces: Surfaces, errors: Floats) -> None:
        self._bands, self._places = BandBuilder(surfaces), surfaces.sites.coordinates
        for draw in errors:
            self._bands.see(draw)
            draw[:] = surfaces.values(draw)
        self.values = errors

    def band(self, level: float = 0.95) -> Band:
        """Return the confidence band, which holds the surface at all the places at once.

        Parameters
        ----------
        level
            The probability that the whole surface lies within the band.

        Returns
        -------
        Band
            The bounds at each place.

        Warns
        -----
        FitWarning
            If the draws are too few for the level. The level 0.95 needs at least 39.
        """
        band, cautions = self._bands.simultaneous(level)
        for caution in cautions:
            warnings.warn(caution, stacklevel=2)
        return band

    def exceedance(self, threshold: float) -> Floats:
        """Return the probability, at each place, that the surface lies above a threshold.

        Parameters
        ----------
        threshold
            The value to exceed, in the unit of the measurements.

        Returns
        -------
        numpy.ndarray
            For each place, the share of the draws that lie above the threshold.
        """
        return np.mean(self.values > finite(threshold, "`threshold`"), axis=0)

    def maximum(self, level: float = 0.95) -> Maximum:
        """Return the distribution of the surface's highest value among the places, and of its position.

        Parameters
        ----------
        level
            The probability within the central intervals.

        Returns
        -------
        Maximum
            The highest value of each draw and its coordinates, with their medians and intervals.
        """
        highest = self.values.argmax(axis=1)
        return Maximum(spread_of(self.values.max(axis=1), level), spread_of(self._places[highest], level))

    def derivative(self, level: float = 0.95) -> Spread:
        """Return the distribution of the slope of a curve, by central differences.

        The places must have one coordinate, and be in order along it. The slope converges as the places get
        closer only if the covariance has a smoothness above 1.

        Parameters
        ----------
        level
            The probability within the central interval.

        Returns
        -------
        Spread
            The slope of each draw at each place, with its median and interval.
        """
        steps = np.diff(self._places[:, 0])
        if self._places.shape[1] != 1 or not len(steps) or not ((steps > 0).all() or (steps < 0).all()):
            raise ParameterError(
                "A derivative needs one coordinate, with two or more places in order along it."
            )
        return spread_of(np.gradient(self.values, self._places[:, 0], axis=1), level)

    def apply(self, function: Callable[[Floats], ArrayLike], level: float = 0.95) -> Spread:
        """Return the distribution of any function of the surface.

        Parameters
        ----------
        function
            Called with a copy of each draw's values. It may return a number or an array.
        level
            The probability within the central interval.

        Returns
        -------
        Spread
            The function's result for each draw, with its median and interval.
        """
        return spread_of([np.asarray(function(draw.copy())) for draw in self.values], level)


def spread_of(values: ArrayLike, level: float) -> Spread:
    """Return the median and the central interval of `values`, whose first axis runs over the draws."""
    values = np.asarray(values, dtype=np.float64)
    tail = IntervalOptions(level=level).tail
    if len(values) == 1:  # One draw says nothing of the spread.
        return Spread(values, values[0], values[0] * np.nan, values[0] * np.nan)
    # With Weibull's quantiles, a new draw falls in the interval at the stated rate, however few the draws.
    return Spread(values, *np.quantile(values, [0.5, tail, 1 - tail], axis=0, method="weibull"))


def draw_ensemble(simulator: Simulator, sites: Sites, draws: int, seed: int) -> Ensemble:
    """Simulate `draws` surfaces at the sites, and return them all in memory."""
    draws, seed = whole_number(draws, "`draws`", 1), whole_number(seed, "`seed`", 0)
    if not 0 < draws * len(sites) <= _MOST_VALUES:
        raise ParameterError(
            f"An ensemble holds from 1 to {_MOST_VALUES:,} values, not {draws:,} draws at {len(sites):,} "
            "places. For a large grid, use Fit.simulate."
        )
    errors = np.empty((draws, len(sites)))
    for row, draw in enumerate(simulator.errors(sites, draws, seed)):
        errors[row] = draw
    return Ensemble(Surfaces(simulator, sites), errors)
