"""The base class of local regression and the robust smoother.

It turns a `Smoother` into predictions, leave-one-out predictions and gradients, and blends them into kriging
where a target lies deep in a void.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from geosmooth.engine.core.arrays import Floats, as_columns, positive
from geosmooth.engine.core.execution import silent
from geosmooth.engine.core.intervals import Surface
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.local import void_filling
from geosmooth.engine.methods.local.criteria import SCORED_LOCATIONS
from geosmooth.engine.methods.local.influence import GRADIENT, VALUE, VARIANCE, Extras
from geosmooth.engine.methods.local.smoother import Smoother
from geosmooth.errors import ParameterError

_MOST_KERNEL_ENTRIES = 250_000_000  # Limits the matrix of `equivalent_kernel` to 2 GB.


class LocalEstimator(Estimator):
    """A method that fits a small polynomial around each target."""

    predicts_from: ClassVar[tuple[str, ...]] = ("degree_", "_smoother", "_void_depth", "_fitted_filler")
    _smoother: Smoother
    _searched: bool  # Whether any parameter was chosen from the data.
    degree_: int

    def gradient(self, X: ArrayLike) -> Floats:
        """Return the slope of the local fit along each coordinate axis.

        A fit of degree 0, or with covariates, raises a ParameterError.

        Parameters
        ----------
        X
            The coordinates, with a row for each place.

        Returns
        -------
        numpy.ndarray
            The slopes, with a row for each row of `X` and a column for each axis.
        """
        return self.gradient_at(self._bare_sites(X))

    def equivalent_kernel(self, X: ArrayLike) -> Floats:
        """Return the weight that each fitted point has in the prediction at each place.

        A robust fit's weights depend on the values, and come from the last step of its iteration. Deep in a
        void the prediction comes from kriging, and these weights do not apply.

        Parameters
        ----------
        X
            The coordinates, with a row for each place.

        Returns
        -------
        numpy.ndarray
            The weights, with a row for each row of `X` and a column for each fitted point.
        """
        sites = self._bare_sites(X)
        if len(sites) * len(self.sample) > _MOST_KERNEL_ENTRIES:
            raise ParameterError(
                f"{len(sites):,} x {len(self.sample):,} weights are too many. Give fewer rows."
            )
        kernels = np.zeros((len(sites), len(self.sample)))
        self._smoother.at(sites.coordinates, Extras(kernels=kernels))
        return kernels

    def _bare_sites(self, X: ArrayLike) -> Sites:
        """Return `X` as sites whose covariates are all zero, for results that do not depend on them."""
        count = self._fitted_sample().covariates.shape[1]
        return self._sites(X, np.zeros((len(as_columns(X, "X")), count)))

    @abstractmethod
    def _mark_fallbacks(self, fits: Floats) -> None:
        """Record the fallbacks that the smoother's result shows, such as a lowered degree."""

    def local_fits(self, sites: Sites) -> Floats:
        """Return the smoother's result at the sites. In voids, its VALUE is blended into kriging."""
        fits = self._smoother.at(sites.coordinates)
        self._mark_fallbacks(fits)
        to_nearest = self._to_nearest(sites)
        deep = to_nearest > self._void_depth
        if deep.any():
            filler = self._void_filler()
            fits[deep, VALUE] = filler.values(sites.coordinates[deep], to_nearest[deep], fits[deep, VALUE])
        return fits

    @abstractmethod
    def _window_radius(self) -> float:
        """Return how far the usual window reaches, or infinity if voids are not to be filled by kriging."""

    def _sample_for_voids(self) -> Sample:
        """Return the sample that kriging fills voids from: the values being smoothed, without covariates."""
        return self.sample

    @cached_property
    def _void_depth(self) -> float:
        """The distance from the nearest point at which a void begins."""
        locations = self.sample.locations
        if len(locations) < void_filling.FEWEST_LOCATIONS:
            return np.inf
        return self.shared_constant(
            "void depth",
            lambda: max(void_filling.void_depth(locations), self._window_radius() / 2),
        )

    def _to_nearest(self, sites: Sites) -> Floats:
        """Return each site's distance to the nearest point, or zeros if this fit fills no voids."""
        if np.isinf(self._void_depth):
            return np.zeros(len(sites))
        return self._smoother.to_nearest(sites.coordinates)

    def _void_model(self) -> Estimator:
        return self.shared_constant("void model", lambda: void_filling.void_model(self._sample_for_voids()))

    def _void_filler(self) -> void_filling.VoidFiller:
        with void_filling.ONE_AT_A_TIME, silent():
            return self._fitted_filler

    @cached_property
    def _fitted_filler(self) -> void_filling.VoidFiller:
        kriging = self._void_model().unfitted_copy().fit_sample(self._sample_for_voids())
        return void_filling.VoidFiller(kriging, self._void_depth)

    def for_part(self) -> Estimator:
        if np.isfinite(self._void_depth):
            self._void_model()  # Fit the void model first, so that all parts share the same one.
        return super().for_part()

    @cached_property
    def held_out_local_fits(self) -> Floats:
        """The smoother's leave-one-out result, with a row for each location."""
        return self._smoother.at_locations(
            np.arange(len(self.sample.locations)), True, stage="Cross-validating"
        )

    def predict_sites(self, sites: Sites) -> Floats:
        return self.local_fits(sites)[:, VALUE].copy()

    def _leave_out(self) -> Floats:
        return self.held_out_local_fits[self.sample.location_of, VALUE]

    def fitted_values(self) -> Floats:
        fits = self._smoother.at_locations(np.arange(len(self.sample.locations)), False)
        return fits[self.sample.location_of, VALUE]

    def sampling_variance(self, noise: Floats) -> Surface:
        with_noise = replace(self._smoother, noise=noise[self._smoother.cloud.rows])
        return lambda sites: with_noise.at(sites.coordinates)[:, VARIANCE]

    def gradient_at(self, sites: Sites) -> Floats:
        if not self.degree_:
            raise ParameterError("A fit of degree 0 is level, and has no slope. Give `degree=1`.")
        fits = self._smoother.at(sites.coordinates, gradient=True)
        gradients = fits[:, GRADIENT : GRADIENT + self.sample.locations.dimensions]
        to_nearest = self._to_nearest(sites)
        deep = to_nearest > self._void_depth
        if deep.any():
            filler = self._void_filler()
            gradients[deep] = filler.gradients(sites.coordinates[deep], to_nearest[deep], gradients[deep])
        return gradients

    def _search_notes(self) -> tuple[str, ...]:
        if self._searched and len(self.sample.locations) > SCORED_LOCATIONS:
            return (f"The parameters were chosen on the errors at {SCORED_LOCATIONS:,} of the locations.",)
        return ()

    def _checked_bandwidth(self, bandwidth: object) -> float:
        """Check the user's bandwidth and return it as a number, or zero for None."""
        if bandwidth is None:
            return 0.0
        if not isinstance(bandwidth, Real) and np.ndim(bandwidth):  # type: ignore[arg-type]
            raise ParameterError(f"The {self.name} method's window is round. Give `bandwidth` one number.")
        length, diameter = positive(bandwidth, "`bandwidth`"), self.sample.locations.diameter
        if diameter and not 1e-12 < length / diameter < 1e12:
            raise ParameterError(
                f"A bandwidth of {length:g} does not suit points that span {diameter:g}. "
                "Change `bandwidth`, or leave it out to have it chosen."
            )
        return length
