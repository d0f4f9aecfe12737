"""The mean of the surface over each polygon, with its uncertainty from the draws."""

from __future__ import annotations

import geopandas as gpd
import numpy as np

from geosmooth.adapters.areas.polygons import Polygons
from geosmooth.engine.simulation.ensemble import spread_of
from geosmooth.outputs.formats.layer import result_layer
from geosmooth.workflows.simulate.draws import Draws


def polygon_means(draws: Draws, polygons: Polygons, level: float) -> gpd.GeoDataFrame:
    """Return the polygons with the statistics of their area-weighted means over the draws."""
    groups = polygons.groups(draws.crs, draws.known)
    weights, counts = groups.weights(np.flatnonzero(draws.known)), np.array(list(map(len, groups.cells)))
    total_areas = np.where(counts, groups.totals, np.nan)
    means = [weights @ values / total_areas for values in draws.values("Averaging over polygons")]
    spread = spread_of(means, level)
    std_error = spread.values.std(axis=0, ddof=1) if draws.count > 1 else np.nan * total_areas
    columns = {"mean": spread.values.mean(axis=0), "lower": spread.lower, "upper": spread.upper}
    table = polygons.table
    layer = result_layer(
        table.attributes(np.arange(len(counts))),
        columns | {"std_error": std_error, "cells": counts},
        gpd.array.from_shapely(table.geometry, crs=table.crs),
    )
    draws.warnings += [
        *polygons.warnings,
        *polygons.off_the_map(groups, "mean", "Check `extent` and `mask`."),
    ]
    return layer
