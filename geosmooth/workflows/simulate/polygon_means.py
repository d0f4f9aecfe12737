"""The mean of the surface over each polygon, with its uncertainty from the draws."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
from scipy.sparse import csr_array

from geosmooth.adapters.areas.polygons import Polygons
from geosmooth.engine.simulation.ensemble import spread_of
from geosmooth.errors import DataWarning
from geosmooth.outputs.formats.layer import result_layer
from geosmooth.workflows.simulate.draws import CELLS_AT_ONCE, Draws


def polygon_means(draws: Draws, polygons: Polygons, level: float) -> gpd.GeoDataFrame:
    """Return the polygons with the statistics of their area-weighted means over the draws."""
    areas = np.vstack([draws.cell_areas(window) for window in draws.strips(CELLS_AT_ONCE)]).ravel()
    known = draws.known.ravel()
    cells = [inside[known[inside]] for inside in polygons.cells]
    counts, members = np.array([len(inside) for inside in cells]), np.concatenate(cells)
    known_indices = np.cumsum(known)[members] - 1
    row_starts = np.r_[0, np.cumsum(counts)]
    # The matrix has a row for each polygon and a column for each known cell, and holds the cells' areas.
    weights = csr_array((areas[members], known_indices, row_starts), (len(cells), len(draws.surfaces.sites)))
    total_areas = np.where(counts, weights.sum(axis=1), np.nan)
    means = [weights @ values / total_areas for values in draws.values("Averaging over polygons")]
    spread = spread_of(means, level)
    std_error = spread.values.std(axis=0, ddof=1) if draws.count > 1 else np.nan * total_areas
    columns = {"mean": spread.values.mean(axis=0), "lower": spread.lower, "upper": spread.upper}
    table = polygons.table
    layer = result_layer(
        table.attributes(np.arange(len(cells))),
        columns | {"std_error": std_error, "cells": counts},
        gpd.array.from_shapely(table.geometry, crs=table.crs),
    )
    partial = (polygons.overhanging | (counts < [len(inside) for inside in polygons.cells])) & (counts > 0)
    draws.warnings += polygons.warnings
    if partial.any() or not counts.all():
        message = (
            f"Of the {len(cells):,} polygons, {(counts == 0).sum():,} lie off the map and have no mean, "
            f"and {partial.sum():,} lie partly off it and have the mean of the rest. "
            "Check `extent` and `mask`."
        )
        draws.warnings.append(DataWarning(message))
    return layer
