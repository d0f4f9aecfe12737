"""Kriging across the voids that a local fit cannot bridge.

Deep in a void, the points of a window all lie on one side, and a plane through them extrapolates wildly.
There the local fit fades into kriging, which joins the sides of the void smoothly.
"""

from __future__ import annotations

import threading
from dataclasses import dataclass

import numpy as np

from geosmooth.engine.core.arrays import Floats, smooth_step
from geosmooth.engine.core.execution import silent
from geosmooth.engine.core.locations import Locations
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.priors import Prior
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.kriging.estimator import Kriging
from geosmooth.engine.methods.kriging.gaps import map_distances
from geosmooth.engine.methods.kriging.shapes import Priors

FEWEST_LOCATIONS = 30  # A fit to fewer locations fills no voids.
ONE_AT_A_TIME = threading.RLock()
"""Held while a filler is fitted, since several tiles may reach a void at once."""
# The depth at which a void begins, and from which it is deep. The unit is the distance from a point to its
# sixth neighbour.
_RIM, _DEEP = 1.4, 2.5
# The covariance is fitted to 2,000 scattered locations, and 10 patches of 100 neighbouring ones.
_SPREAD_POINTS, _PATCHES, _IN_PATCH = 2000, 10, 100


def void_depth(locations: Locations) -> float:
    """Return the distance from the nearest point at which a void begins.

    Where the points enclose no deep void, the distance is greater, so that a map's empty corners do not call
    for kriging.
    """
    spacing = locations.spacing(6)
    has_deep_void = map_distances(locations, np.random.default_rng(0)).max() > _DEEP * spacing
    return spacing * (_RIM if has_deep_void else _DEEP)


def void_model(sample: Sample) -> Estimator:
    """Return unfitted kriging, with a covariance fitted to scattered points and to patches of neighbours."""
    locations = sample.locations
    rows = np.r_[locations.subset(_SPREAD_POINTS), locations.patches(_PATCHES, _IN_PATCH)]
    chosen = np.isin(sample.location_of, rows)
    kriging = Kriging(anisotropy="none", line_sill=0).with_priors(Priors(sill=Prior(highest=2.0)))
    with silent():
        return kriging.fit_sample(sample.rows(np.flatnonzero(chosen)).ungrouped()).with_chosen_parameters()


@dataclass(frozen=True, eq=False)
class VoidFiller:
    """Blends a local fit's values and gradients into those of the fitted `kriging`.

    Kriging takes over gradually, between `depth` and 1.5 times `depth` away from the nearest point.
    """

    kriging: Estimator
    depth: float

    def values(self, coordinates: Floats, to_nearest: Floats, local_values: Floats) -> Floats:
        return local_values + self._kriging_shares(to_nearest) * (self._kriged(coordinates) - local_values)

    def gradients(self, coordinates: Floats, to_nearest: Floats, local_gradients: Floats) -> Floats:
        step = self.depth / 100
        differences = [
            self._kriged(coordinates + offset) - self._kriged(coordinates - offset)
            for offset in step * np.eye(coordinates.shape[1])
        ]
        kriged = np.column_stack(differences) / (2 * step)
        return local_gradients + self._kriging_shares(to_nearest)[:, None] * (kriged - local_gradients)

    def _kriging_shares(self, to_nearest: Floats) -> Floats:
        return smooth_step(to_nearest / self.depth, 1, 1.5)

    def _kriged(self, coordinates: Floats) -> Floats:
        return self.kriging.predict_sites(Sites.scattered(coordinates))
