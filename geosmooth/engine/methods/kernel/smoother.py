"""Nadaraya-Watson regression with a Gaussian kernel."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.intervals import Surface
from geosmooth.engine.core.method import FEWEST_TO_VALIDATE, Description
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.numerics.bandwidth_search import (
    Choice,
    LengthGrid,
    Loss,
    check_anisotropy,
    search_length,
    search_shape,
)
from geosmooth.engine.numerics.gaussian.average import Kernel, KernelAverage
from geosmooth.engine.numerics.gaussian.bandwidth import Bandwidth
from geosmooth.errors import ParameterError

SCORED_LOCATIONS = 20_000  # The bandwidth search scores at most this many locations.


class KernelSmoother(Estimator):
    """Kernel regression: the average of the values, weighted by a Gaussian of their distance.

    Parameters
    ----------
    bandwidth
        The Gaussian's standard deviation, in the unit of the coordinates: one number, one for each axis, or a
        symmetric matrix whose eigenvalues are the standard deviations along its eigenvectors. None chooses it
        by leave-one-out cross-validation.
    angle
        With two bandwidths, the direction of the first, in degrees clockwise from north.
    anisotropy
        The shape that the search may choose: "none" (a circle, the default), "axes" (one length for each
        axis) or "rotated" (an ellipse in any direction).

    Attributes
    ----------
    bandwidth_, angle_
        The values in use after `fit`, whether given or chosen. `angle_` is None for an unrotated kernel.

    Notes
    -----
    This is the Nadaraya-Watson estimate:

        m(x) = sum K(x - x_i) y_i / sum K(x - x_i),  with K(d) = exp(-|d|^2 / (2 bandwidth^2))

    It stays within the range of the values, and far from the points it tends to the nearest point's value.

    Approximations: weights below about 1e-10 of the total are dropped. Above 20,000 locations, the search for
    the bandwidth scores 20,000 of them, each against all the others, and stops within 2% of the best.

    References
    ----------
    Di Marzio and Taylor's study of boosted kernel regression on the Swiss rainfall.

    Examples
    --------
    >>> smoother = KernelSmoother(bandwidth=1).fit([[0, 0], [2, 0]], [10, 20])
    >>> smoother.predict([[1, 0], [0, 0]]).round(2).tolist()
    [15.0, 11.19]
    """

    predicts_from = ("_average",)
    name = "kernel"
    is_fast_on_grids = True
    bandwidth_: float | list[Any]
    angle_: float | None

    def __init__(
        self, bandwidth: ArrayLike | None = None, *, angle: float | None = None, anisotropy: str | None = None
    ) -> None:
        self.bandwidth = bandwidth
        self.angle = angle
        self.anisotropy = anisotropy

    def _fit(self) -> None:
        bandwidth = self._given_bandwidth()
        if bandwidth is None:
            choice = search_shape(self._kernel_loss(), self._best_circular_kernel(), self.anisotropy)
            bandwidth = choice.bandwidth
        self._set_bandwidth(bandwidth)

    def _given_bandwidth(self) -> Bandwidth | None:
        """Check the options, and return the user's bandwidth, or None if it is to be chosen."""
        check_anisotropy(self.anisotropy, self.bandwidth, self.angle)
        if self.bandwidth is None:
            self._require(FEWEST_TO_VALIDATE, "Choosing a bandwidth")
            return None
        locations = self.sample.locations
        bandwidth = Bandwidth.parse(self.bandwidth, self.angle, locations.dimensions)
        if bandwidth.lengths[0] < locations.diameter * 1e-12:
            raise ParameterError(
                f"A bandwidth of {bandwidth.lengths[0]:g} is too small for points that span "
                f"{locations.diameter:g}. Raise `bandwidth`, or leave it out to have it chosen."
            )
        return bandwidth

    def _kernel_loss(self) -> Loss:
        """Return a function that gives the leave-one-out mean squared error at a bandwidth."""
        locations, means = self.sample.locations, self.sample.location_means
        scored = locations.subset(SCORED_LOCATIONS)

        def loss(bandwidth: Bandwidth) -> Floats:
            # The scatter among the points of one location adds the same to every candidate.
            held_out = KernelAverage(Kernel(locations, bandwidth), means, locations.counts).held_out(scored)
            squared_errors = (means[scored] - held_out.mean) ** 2
            return np.array([np.average(squared_errors, weights=locations.counts[scored])])

        return loss

    def _best_circular_kernel(self) -> Choice:
        locations = self.sample.locations
        rough = len(locations) > SCORED_LOCATIONS
        grid = LengthGrid(locations.spacing() / 4, 2 * locations.diameter, locations.dimensions, rough)
        return search_length(self._kernel_loss(), grid)

    def _set_bandwidth(self, bandwidth: Bandwidth) -> None:
        self._kernel = Kernel(self.sample.locations, bandwidth)
        parameters = bandwidth.as_parameters()
        self.bandwidth_, self.angle_ = parameters["bandwidth"], parameters["angle"]
        self._average = KernelAverage(self._kernel, self._smoothed_values(), self.sample.locations.counts)

    def _smoothed_values(self) -> Floats:
        """Return the values, one for each location, whose kernel average is the prediction."""
        return self.sample.location_means

    def predict_sites(self, sites: Sites) -> Floats:
        return self._average.at(sites).mean

    def _leave_out(self) -> Floats:
        return self._average.held_out().mean[self.sample.location_of]

    def chosen_parameters(self) -> dict[str, Any]:
        return {"bandwidth": self.bandwidth_, "angle": self.angle_, "anisotropy": None}

    def reach(self) -> float:
        return 7 * float(self._kernel.bandwidth.lengths[-1])

    @cached_property
    def _squared_kernel(self) -> Kernel:
        """Return K^2, which is the Gaussian with the bandwidth divided by the square root of two."""
        return Kernel(self.sample.locations, self._kernel.bandwidth.scaled(np.sqrt(0.5)))

    def sampling_variance(self, noise: Floats) -> Surface:
        location_noise = self.sample.by_location(noise)
        squared = KernelAverage(self._squared_kernel, location_noise, self.sample.locations.counts)

        def variance(sites: Sites) -> Floats:
            # sum K^2 noise / (sum K)^2, where sum K^2 cannot exceed (sum K)^2.
            numerator = squared.at(sites)
            log_ratio = numerator.log_weight - 2 * self._average.at(sites).log_weight
            return numerator.mean * np.exp(np.minimum(log_ratio, 0))

        return variance

    def _approximations(self) -> tuple[str, ...]:
        if self.bandwidth is None and len(self.sample.locations) > SCORED_LOCATIONS:
            note = f"The bandwidth was chosen, to 2%, on the errors at {SCORED_LOCATIONS:,} of the locations."
            return (note,)
        return ()

    def describe(self) -> Description:
        locations = self.sample.locations
        widest = self._kernel.bandwidth.lengths[-1]
        # No point pattern has a wider spacing. Testing this bound first usually saves a neighbour search.
        spacing_bound = 4 * locations.diameter / len(locations) ** (1 / locations.dimensions)
        cautions: tuple[str, ...] = ()
        may_be_too_small = self.bandwidth is not None and widest < spacing_bound / 10
        if may_be_too_small and widest < (spacing := locations.spacing()) / 10:
            cautions = (
                f"The bandwidth, {widest:g}, is far below the spacing of the points, {spacing:g}, so each "
                "cell takes its nearest point's value. `bandwidth` is in metres for longitude and latitude, "
                "and otherwise in the unit of the coordinates.",
            )
        return replace(super().describe(), approximations=self._approximations(), cautions=cautions)
