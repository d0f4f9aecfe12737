"""Kriging across the gaps of a large data set from one fixed subset of the points.

Seen from inside a gap, the nearest points all lie on one edge, and give way to others within a short step.
Kriging from neighbourhoods therefore draws arcs there, whereas exact kriging from a fixed subset is smooth
everywhere. The subset is densest along the edges of the gaps. Its prediction takes over wherever the subset's
points are about as near as the nearest point of the whole data set.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Floats, Indices, smooth_step
from geosmooth.engine.core.locations import Locations
from geosmooth.engine.core.region import Region
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.exact import ExactSolver
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.trend import Trend

# Fits a model to the subset, given the subset, its trend and the model of the whole data set.
Refit = Callable[[Observations, Trend, CovarianceModel], CovarianceModel]

_SUBSET_SIZE = 1500  # The number of locations from which gaps are kriged.
_PROBES_ALONG_A_SIDE = 200  # Gaps are found with a square grid of probes over the points' extent.
_NEAREST_IN_SUBSET = 4  # The distance to the subset is the root mean square over this many points.
_ALWAYS_KEPT = 400  # So many of the locations that face the most gap are always in the subset.
_NEAREST_TO_A_PROBE = 32  # So many locations count as facing each probe in a gap.
# The subset's weight rises from 0 to 1 between these values of the distance to the nearest point of all,
# divided by the distance to the subset.
_TAKES_OVER_FROM, _TAKES_OVER_BY = 0.3, 0.8


@dataclass(frozen=True, eq=False)
class GapSolver:
    """Exact kriging from a subset of the locations, for use inside gaps.

    `tree` holds the subset's points, whitened as those of the whole data set are.
    """

    solver: ExactSolver
    tree: KDTree

    @classmethod
    def of(
        cls,
        observations: Observations,
        model: CovarianceModel,
        trend: Trend,
        depth: float,
        refit: Refit | None,
    ) -> GapSolver:
        """Return the solver for the places that are `depth` or more from the nearest point.

        `refit` fits a separate model to the subset. Without `refit`, the subset uses `model`.
        """
        subset = observations.only(_subset_along_gaps(observations, depth))
        trend = trend.refitted(subset.sites)
        if model.creases is not None and model.creases.width < depth:  # The thin subset cannot show them.
            model = model.uncreased
        solver = ExactSolver.of(subset, refit(subset, trend, model) if refit else model, trend)
        return cls(
            solver, KDTree(model.metric.whiten(subset.locations.coordinates - observations.locations.centre))
        )

    def shares(self, targets: Floats, to_nearest: Floats) -> Floats:
        """Return this solver's weight at each whitened target.

        `to_nearest` is each target's distance to the nearest point of the whole data set.
        """
        distances = self.tree.query(targets, np.arange(1, min(_NEAREST_IN_SUBSET, self.tree.n) + 1))[0]
        to_subset = np.sqrt(np.mean(distances**2, axis=1))
        return smooth_step(to_nearest / to_subset, _TAKES_OVER_FROM, _TAKES_OVER_BY)

    def restricted_to(self, _: Region) -> None:
        """Return None, since every prediction needs the whole subset."""
        return None


def _subset_along_gaps(observations: Observations, depth: float) -> Indices:
    """Return the rows of a subset of the locations, whose spacing grows with the distance from a gap."""
    locations = observations.locations
    # The first r locations of the coarse-to-fine order are spaced in proportion to 1 / sqrt(r).
    spacings = 1 / np.sqrt(observations.ranks + 1.0)
    if locations.dimensions == 2:
        steps = np.linspace(-0.5, 0.5, _PROBES_ALONG_A_SIDE)
        probes = np.dstack(np.meshgrid(steps, steps)).reshape(-1, 2) * locations.sides
        in_gap = np.isinf(locations.tree.query(probes, distance_upper_bound=depth)[0])
        if in_gap.any():
            spacings /= np.sqrt(KDTree(probes[in_gap]).query(locations.centred)[0])
            spacings[_facing_most_gap(locations, probes[in_gap])] = np.inf
    return np.sort(np.argsort(-spacings, kind="stable")[:_SUBSET_SIZE])


def _facing_most_gap(locations: Locations, probes: Floats) -> Indices:
    """Return the locations that are most often among the nearest to a probe, as on islands and headlands.

    Each of these locations influences a wide area, so the map must not depend on which few of them a thinning
    happens to keep.
    """
    thinned = probes[:: 1 + len(probes) // 5000]
    nearest = locations.tree.query(thinned, min(_NEAREST_TO_A_PROBE, len(locations)))[1]
    rows, counts = np.unique(nearest, return_counts=True)
    return rows[np.argsort(-counts, kind="stable")[:_ALWAYS_KEPT]]
