"""Calibration of the kriging variance to the errors that cross-validation found nearby."""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.intervals import ErrorModel, ErrorVariance
from geosmooth.engine.core.locations import Locations
from geosmooth.engine.core.mesh import Texture
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.methods.kriging.base import PosteriorEstimator
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.numerics.gaussian.average import Kernel, KernelAverage, WeightedMean
from geosmooth.engine.numerics.gaussian.bandwidth import Bandwidth
from geosmooth.engine.uncertainty.error_model import LEVEL_LENGTH

_KERNEL_NEIGHBOUR = 30  # The kernel's length is half the typical distance to this neighbour.
_PSEUDO_POINTS = 5.0  # The weight, in points, that pulls the variance's scale towards 1.
_TOLERANCE = 0.004  # The relative error allowed when the scale is interpolated.
_FOLDS = 10  # Survey lines or blocks are left out in this many folds.


class KrigingErrors(ErrorModel):
    """The kriging variance times a local scale, which is found by cross-validation.

    The scale is a kernel average of the squared z-scores, which pseudo-points pull towards 1. Far from all
    points, as in a gap, the variance is therefore that of the covariance model.
    """

    predicts_from = ("_posterior", "_noise", "_squares", "_bandwidth", "_pseudo_points")

    def __init__(self, kriging: PosteriorEstimator) -> None:
        self._posterior, sample = kriging.posterior, kriging.sample
        observations = kriging.posterior.observations
        locations, groups = sample.locations, sample.groups
        self._noise = kriging.noise
        length = kriging.shared_constant(LEVEL_LENGTH, lambda: _kernel_length(locations, observations))
        self._bandwidth = Bandwidth.circular(length, locations.dimensions)
        self._pseudo_points = kriging.shared_constant("pseudo-points", lambda: _pseudo_points(observations))
        # A block's errors rise and fall together, so they say little about the roughness at one place.
        z_scores = kriging.z_scores(
            kriging.kriged_without(None) if kriging.cv_scheme == "block" else kriging.held_out
        )
        squares, is_measured = sample.by_location(z_scores**2), sample.has_measurement
        if not is_measured.all():  # A node is predicted all too well by the next ones on its line.
            locations = Locations(locations.coordinates[is_measured], locations.counts[is_measured])
        self._squares, scale = self._average(locations, squares[is_measured]), np.ones(len(squares))
        scale[is_measured] = (
            self._shrunk(self._squares.held_out())
            if groups is None
            else self._scale_without_own_group(locations, squares[is_measured], groups[is_measured])
        )
        scale = scale[sample.location_of]
        self.held_out = _scaled(kriging.held_out.variance, kriging.noise_at_points, scale)
        self.z_scores = kriging.z_scores(kriging.held_out) / np.sqrt(scale)

    def at(self, sites: Sites) -> ErrorVariance:
        return _scaled(
            self._posterior.at(sites).variance,
            self._noise.at(sites),
            (sites if sites.plan is None else sites.plan).cached(self, self._scale),
        )

    def _scale(self, sites: Sites) -> Floats:
        """Return the scale of the variance at each site. On a fine mesh it is interpolated."""
        mesh = sites.mesh
        if mesh is None:
            return self._shrunk(self._squares.at(sites))
        return mesh.interpolate(
            lambda cells: self._scale(Sites.scattered(mesh.places[cells]))[None],
            Texture(float(self._bandwidth.lengths[0]), is_smooth=True),
            lambda scale: _TOLERANCE * scale,
        )[0]

    def _average(self, locations: Locations, squares: Floats) -> KernelAverage:
        return KernelAverage(Kernel(locations, self._bandwidth), squares, np.ones(len(locations)))

    def _scale_without_own_group(self, locations: Locations, squares: Floats, groups: Indices) -> Floats:
        """Return the scale at each location, from the groups that lie in the other folds."""
        fold_of = np.random.default_rng(0).permutation(groups.max() + 1)[groups] % _FOLDS
        scale = np.ones(len(locations))
        for fold in np.unique(fold_of):
            kept = fold_of != fold
            if kept.any():
                others = Locations(locations.coordinates[kept], locations.counts[kept])
                sites = Sites.scattered(locations.coordinates[~kept])
                scale[~kept] = self._shrunk(self._average(others, squares[kept]).at(sites))
        return scale

    def _shrunk(self, local: WeightedMean) -> Floats:
        """Return the local mean of the squared z-scores, pulled towards 1 by the pseudo-points."""
        weight = np.exp(local.log_weight)
        return (weight * np.maximum(local.mean, 0) + self._pseudo_points) / (weight + self._pseudo_points)


def _scaled(of_surface: Floats, noise: Floats | float, scale: Floats) -> ErrorVariance:
    return ErrorVariance(scale * (of_surface + noise), np.zeros(len(scale)), scale * noise)


def _kernel_length(locations: Locations, observations: Observations) -> float:
    """Return a length that takes in about 15 points, and on a survey the neighbouring lines."""
    length = locations.spacing(_KERNEL_NEIGHBOUR) / 2
    return length if observations.lines is None else max(length, observations.line_spacing)


def _pseudo_points(observations: Observations) -> float:
    """Return the number of pseudo-points, which is larger on survey lines.

    The points along half a line spacing have much the same error, so they count as one.
    """
    if observations.lines is None:
        return _PSEUDO_POINTS
    return _PSEUDO_POINTS * max(observations.line_spacing / 2 / observations.spacing, 1)
