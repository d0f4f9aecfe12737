"""The slope of the surface, with its uncertainty from the draws."""

from __future__ import annotations

import numpy as np

from geosmooth.adapters.geometry.cell_slopes import cell_gradient
from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.execution import report
from geosmooth.engine.simulation.ensemble import spread_of
from geosmooth.errors import FitWarning
from geosmooth.workflows.simulate.draws import Draws

_VALUES_AT_ONCE = 2**23  # The cells of a strip times the number of draws, which are in memory together.


def slope(draws: Draws, level: float) -> dict[str, Floats]:
    """Return rasters of the `median`, `lower` and `upper` slope over the draws.

    The slope comes from central differences, in the values' unit for each unit of distance on the ground.
    """
    layers = np.full((3, *draws.known.shape), np.nan)
    # The index of each row's first cell among the known cells.
    starts = np.r_[0, np.cumsum(draws.known.sum(axis=1))]
    for window in draws.strips(_VALUES_AT_ONCE // draws.count):
        # The differences need one more row above and below the strip.
        wider = draws.grid.with_margin(window)
        top, bottom = wider.row_off, wider.row_off + wider.height
        strip_rows = slice(window.row_off - top, window.row_off - top + window.height)
        sides = draws.cell_sides(wider)
        cells = np.full((bottom - top, draws.grid.columns), np.nan)
        slopes = np.empty((draws.count, window.height, window.width))
        for draw in range(draws.count):
            cells[draws.known[top:bottom]] = draws.at_known(draw, slice(starts[top], starts[bottom]))
            slopes[draw] = np.hypot(*cell_gradient(cells, sides))[strip_rows]
        spread = spread_of(slopes, level)
        layers[(slice(None), *window.toslices())] = spread.median, spread.lower, spread.upper
        report("Measuring slopes", (window.row_off + window.height) / draws.grid.rows)
    warning = FitWarning(
        "This covariance model is rough at every scale, so its slope grows as the cells shrink. "
        "For a slope with a limit, give a `smoothness` above 1."
    )
    draws.warnings += [warning] if draws.surfaces.simulator.field.model.is_rough else []
    return dict(zip(("median", "lower", "upper"), layers, strict=True))
