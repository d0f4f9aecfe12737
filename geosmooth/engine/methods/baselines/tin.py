"""Linear interpolation on a triangulated irregular network."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.fallbacks import Fallback, mark
from geosmooth.engine.core.intervals import Surface
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.baselines.neighbours import NearestNeighbour
from geosmooth.engine.numerics.triangulation import Corners, Segments, Triangles

_OUTSIDE = Fallback("outside_triangles", "lie outside the triangles, and took the nearest point's value")
_RIM = "rim"  # The shared constant with the coordinates and values that every part of a large input gets.
_NEIGHBOUR_AT_GAP = 50  # A triangle spans a gap if a side is longer than the usual way to this neighbour.


class Tin(Estimator):
    """A triangulated irregular network (TIN): flat triangles between the points.

    Points at one location are averaged. There are no parameters.

    Notes
    -----
    With w_i the share of its Delaunay triangle's area that lies opposite corner i, seen from x:

        m(x) = w_1 y_1 + w_2 y_2 + w_3 y_3

    The map passes through the points, and stays within the range of their values. Outside the triangles, a
    place takes the value at the nearest location. With one coordinate the points are joined by straight
    lines, and with three by tetrahedra.

    Approximations: where an input is mapped by parts, the far side of a wide gap comes from a sample of it.

    References
    ----------
    The triangles come from Qhull, through SciPy. Within them, the map is that of `gdal_grid -a linear`.

    Examples
    --------
    >>> Tin().fit([[0, 0], [4, 0], [0, 4]], [10, 14, 18]).predict([[1, 1], [9, 0]]).round(6).tolist()
    [13.0, 14.0]
    """

    name = "tin"

    def _fit(self) -> None:
        locations = self.sample.locations
        points, values = locations.centred, self.sample.location_means
        if _RIM in self.inherited_constants:
            rim, rim_values = self.inherited_constants[_RIM]
            is_new = locations.tree.query(rim - locations.centre)[0] > 0
            points = np.vstack([points, rim[is_new] - locations.centre])
            values = np.r_[values, rim_values[is_new]]
        self._network = Segments(points) if locations.dimensions == 1 else Triangles(points)
        self._values = values

    @cached_property
    def _nearest(self) -> NearestNeighbour:
        return NearestNeighbour().fit_sample(self.sample)

    def _corners(self, sites: Sites) -> Corners:
        return self._network.around(sites.coordinates - self.sample.locations.centre)

    def _heights(self, corners: Corners) -> Floats:
        values = self._values[corners.rows]
        return values[:, 0] + (corners.weights * (values - values[:, :1])).sum(axis=1)

    def predict_sites(self, sites: Sites) -> Floats:
        corners = self._corners(sites)
        heights, is_outside = self._heights(corners), corners.is_outside
        heights[is_outside] = self._nearest.predict_sites(sites.rows(is_outside))
        mark(_OUTSIDE, is_outside)
        return heights

    def _leave_out(self) -> Floats:
        corners, own = self._network.around_each_without_it(), self.sample.location_of
        return np.where(corners.is_outside[own], self._nearest.cv_predictions_, self._heights(corners)[own])

    def chosen_parameters(self) -> dict[str, Any]:
        return {}

    def for_part(self) -> Estimator:
        """Return an unfitted TIN that also knows the points around the gaps, which its triangles span."""
        part, locations = super().for_part(), self.sample.locations
        if isinstance(self._network, Triangles):
            rim = self._network.rim(locations.spacing(_NEIGHBOUR_AT_GAP))
            rim_points = locations.coordinates[rim], self._values[rim]
            part.inherited_constants = {**part.inherited_constants, _RIM: rim_points}
        return part

    def sampling_variance(self, noise: Floats) -> Surface:
        of_means = self.sample.by_location(noise) / self.sample.locations.counts
        of_corners = np.pad(of_means, (0, len(self._values) - len(of_means)), mode="mean")
        of_nearest = self._nearest.sampling_variance(noise)

        def variance(sites: Sites) -> Floats:
            corners = self._corners(sites)
            within = (corners.weights**2 * of_corners[corners.rows]).sum(axis=1)
            return np.where(corners.is_outside, of_nearest(sites), within)

        return variance
