"""What local regression and the M-smoothers share."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from geosmooth.engine.arrays import Floats, as_columns, positive
from geosmooth.engine.estimator import Estimator, Surface
from geosmooth.engine.local.criteria import SCORED_LOCATIONS
from geosmooth.engine.local.influence import GRADIENT, VALUE, VARIANCE, Wanted
from geosmooth.engine.local.smoother import Smoother
from geosmooth.engine.sites import Sites
from geosmooth.errors import ParameterError

_MOST_KERNEL_ENTRIES = 250_000_000


class LocalEstimator(Estimator):
    """A method that fits a small polynomial around each target."""

    _in_auto = False
    _has_gradient = True
    _smoother: Smoother
    _searched: bool
    degree_: int

    def gradient(self, X: ArrayLike) -> Floats:
        """The slope of the local fit along each axis, with a row for each row of `X`."""
        return self._gradient(self._places(X))

    def equivalent_kernel(self, X: ArrayLike) -> Floats:
        """The weight of each fitted point (columns) in the prediction at each row of `X`.

        A robust fit's weights depend on the values. They are those of its last step.
        """
        sites = self._places(X)
        if len(sites) * len(self._sample) > _MOST_KERNEL_ENTRIES:
            raise ParameterError(
                f"{len(sites):,} x {len(self._sample):,} weights are too many. Give fewer rows."
            )
        kernels = np.zeros((len(sites), len(self._sample)))
        self._smoother.at(sites.coordinates, Wanted(kernels=kernels))
        return kernels

    def _places(self, X: ArrayLike) -> Sites:
        """As sites whose covariates do not matter."""
        count = self._fitted_sample().covariates.shape[1]
        return self._sites(X, np.zeros((len(as_columns(X, "X")), count)))

    @abstractmethod
    def _mark(self, found: Floats) -> None:
        """Mark the mishaps in a result of the smoother."""

    def _found(self, sites: Sites) -> Floats:
        found = self._smoother.at(sites.coordinates)
        self._mark(found)
        return found

    @cached_property
    def _found_held_out(self) -> Floats:
        """A row for each location."""
        return self._smoother.at_locations(
            np.arange(len(self._sample.locations)), True, stage="Cross-validating"
        )

    def _predict(self, sites: Sites) -> Floats:
        return self._found(sites)[:, VALUE].copy()

    def _held_out(self) -> Floats:
        return self._found_held_out[self._sample.location_of, VALUE]

    def _fitted_values(self) -> Floats:
        found = self._smoother.at_locations(np.arange(len(self._sample.locations)), False)
        return found[self._sample.location_of, VALUE]

    def _sampling_variance(self, noise: Floats) -> Surface:
        twin = replace(self._smoother, noise=noise[self._smoother.cloud.rows])
        return lambda sites: twin.at(sites.coordinates)[:, VARIANCE]

    def _gradient(self, sites: Sites) -> Floats:
        if not self.degree_:
            raise ParameterError("A fit of degree 0 is level, and has no slope. Give --degree 1.")
        return self._smoother.at(sites.coordinates, gradient=True)[
            :, GRADIENT : GRADIENT + self._sample.locations.dimensions
        ]

    def _search_notes(self) -> tuple[str, ...]:
        if self._searched and len(self._sample.locations) > SCORED_LOCATIONS:
            return (f"The parameters were chosen on the errors at {SCORED_LOCATIONS:,} of the locations.",)
        return ()

    def _given_length(self, given: object) -> float:
        """Zero for None."""
        if given is None:
            return 0.0
        if not isinstance(given, Real) and np.ndim(given):  # type: ignore[arg-type]
            raise ParameterError(f"The {self._name} method's window is round. Give --bandwidth one number.")
        length, diameter = positive(given, "--bandwidth"), self._sample.locations.diameter
        if diameter and not 1e-12 < length / diameter < 1e12:
            raise ParameterError(
                f"A bandwidth of {length:g} does not suit points that span {diameter:g}. "
                "Change --bandwidth, or leave it out to have it chosen."
            )
        return length
