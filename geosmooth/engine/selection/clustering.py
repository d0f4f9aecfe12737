"""Whether points are so clustered that leaving out one at a time would flatter a map."""

from __future__ import annotations

import numpy as np

from geosmooth.engine.kriging.gaps import map_distances
from geosmooth.engine.sample import Locations

_FEWEST, _PROBES = 30, 5000
_CLUSTERED = 2.5
_SIDE_IN_DISTANCES = 4.0


def block_side(locations: Locations) -> float | None:
    """The side of squares whose absence leaves points as far from data as the map's cells are.

    None if the cells of the convex hull are not much farther from a point than the points are from each
    other.
    """
    if len(locations) < _FEWEST or locations.dimensions == 3:
        return None
    of_cells = map_distances(locations, np.random.default_rng(0)).mean()
    of_points = locations.tree.query(locations.centred[locations.subset(_PROBES)], [2])[0].mean()
    if of_cells < _CLUSTERED * of_points:
        return None
    return float(f"{min(_SIDE_IN_DISTANCES * of_cells, locations.diameter / 5):.2g}")
