"""Finding the part of a map that deserves the least trust, and saying why."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geosmooth.engine.core.arrays import Flags
from geosmooth.outputs.figures.preview import Preview
from geosmooth.workflows.predict.extra_layers import EXTRAPOLATION
from geosmooth.workflows.predict.plausibility import FarCells

_CELLS_ALONG_A_SIDE = 225  # The thumbnail is judged on a lattice of at most this many cells.
# A cell is doubtful if it is farther from every point than a point usually is from its sixth neighbour.
_FAR_IN_SPACINGS = 1.0
_LEAST_SHARE = 0.001  # A reason that holds for less of the map is neither named nor hatched.


@dataclass(frozen=True, eq=False)
class DoubtfulArea:
    """The doubtful `cells` of a lattice over the map's thumbnail, and the `sentence` that describes them."""

    cells: Flags
    sentence: str


def doubtful_area(preview: Preview, far_cells: FarCells) -> DoubtfulArea:
    """Return the cells that lie far from the points, need a covariate extrapolated, or are very uncertain."""
    layers = preview.thumbnail.reduced_layers(_CELLS_ALONG_A_SIDE)
    is_mapped = np.isfinite(layers["prediction"])
    if not is_mapped.any():  # The mapped area is thinner than the lattice.
        return DoubtfulArea(is_mapped, "Trust it least where it lies far from the points.")

    x, y = preview.thumbnail.centres(is_mapped.shape)
    distance, is_far = far_cells.far_distance(_FAR_IN_SPACINGS), np.zeros_like(is_mapped)
    is_far[is_mapped] = far_cells.lie_beyond(x[is_mapped], y[is_mapped], distance)
    reasons = {f"the nearest point is over {_with_unit(distance, far_cells.unit)} away": is_far}
    if EXTRAPOLATION in layers:
        reasons["a covariate (such as a DEM) goes beyond what the points cover"] = layers[EXTRAPOLATION] > 0
    if "width" in layers:
        reasons[preview.very_uncertain_means] = preview.is_very_uncertain(layers["width"])

    reasons = {text: cells for text, cells in reasons.items() if cells[is_mapped].mean() >= _LEAST_SHARE}
    if not reasons:
        sentence = "No part stands out as much less sure, but detail between the points may be missing."
        return DoubtfulArea(np.zeros_like(is_mapped), sentence)
    cells = np.any(list(reasons.values()), axis=0) & is_mapped
    share = cells[is_mapped].mean()
    size = f"{share:.0%}" if share >= 0.01 else "under 1%"
    where = ", or ".join(reasons)
    return DoubtfulArea(
        cells, f"Trust it least in the area hatched in red ({size} of the map), where {where}."
    )


def _with_unit(distance: float, unit: str) -> str:
    if unit == "metre":
        return f"{distance / 1000:,g} km" if distance >= 1000 else f"{distance:g} m"
    return f"{distance:,.10g} map units"
