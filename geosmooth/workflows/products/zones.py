"""Cutting a map into a few compact zones of like value."""

from __future__ import annotations

import math

import geopandas as gpd
import numpy as np
from rasterio import features
from scipy import ndimage

from geosmooth.adapters.areas.cell_groups import CellGroups
from geosmooth.adapters.geometry.grid import Grid
from geosmooth.engine.core.arrays import Flags, Floats
from geosmooth.engine.simulation.ensemble import spread_of
from geosmooth.outputs.figures.chart import true_aspect
from geosmooth.outputs.formats.contours import outlines
from geosmooth.outputs.scale import Scale
from geosmooth.workflows.products.terms import Mapped

_MOST_CELLS = 250_000  # A larger map is zoned on every second cell, or every third, and so on.
_SMALLEST_PIECE = 1 / 12  # As a share of the mean area of a zone.
_BLUR = 0.2  # In sides of the smallest piece. Narrower strips join their neighbours.
_ROUNDS, _CLASSING_ROUNDS = 4, 50


def zones_of(surface: Mapped, grid: Grid, cells: Floats, count: int) -> gpd.GeoDataFrame:
    """Return up to `count` zones of a map's `cells`, from the lowest to the highest, with their means."""
    labels = _labels(cells, count, true_aspect(grid) * grid.cell_height / grid.cell_width)
    shapes = outlines(labels, grid.transform)
    groups = CellGroups.of(
        grid, surface.crs, labels > 0, [np.flatnonzero(labels == label) for label in shapes]
    )
    means, bounds = groups.sums(cells) / groups.totals, np.full((2, len(shapes)), np.nan)
    if surface.has_draws:
        nodes, weights = surface.nodes(groups)
        drawn = np.array([weights @ (draw - cells.ravel()[nodes]) for draw in surface.draws(grid, nodes)])
        spread = spread_of(means + drawn / groups.totals, surface.level)
        means, bounds = spread.values.mean(axis=0), np.array([spread.lower, spread.upper])
    columns = {"mean": means, "lower": bounds[0], "upper": bounds[1], "area": groups.totals}
    zones = gpd.GeoDataFrame(columns, geometry=list(shapes.values()), crs=grid.crs)
    zones = zones.sort_values("mean", ignore_index=True)
    zones.insert(0, "zone", zones.index + 1)
    return zones


def _labels(cells: Floats, count: int, tallness: float) -> np.ndarray:
    """Return each cell's zone, from 1, or 0 if it is empty. `tallness` is a cell's height over its width."""
    is_known = np.isfinite(cells)
    step = math.ceil(math.sqrt(is_known.sum() / _MOST_CELLS))
    values, known = cells[::step, ::step].astype(float), is_known[::step, ::step]
    if (scale := Scale.of(values)).is_log:
        values = np.log(values.clip(scale.low))
    smallest = _SMALLEST_PIECE * known.sum() / count
    blur = _BLUR * np.sqrt(smallest * np.array([1 / tallness, tallness]))
    labels = np.zeros(known.shape, dtype=np.uint8)
    labels[known] = 1 + _classes(_blurred(values - values[known].mean(), known, blur), count)
    for _ in range(_ROUNDS):  # Each cell joins the zone that is the commonest around it.
        labels[known] = 1 + np.argmax([_blurred(labels == 1 + zone, known, blur) for zone in range(count)], 0)
    if 1 < int(smallest) < labels.size:
        labels = features.sieve(labels, int(smallest), mask=known)
    nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    rows, columns = (np.arange(size) // step for size in cells.shape)
    return labels[tuple(nearest)][np.ix_(rows, columns)] * is_known


def _blurred(values: np.ndarray, known: Flags, blur: Floats) -> Floats:
    """Return the weighted mean of the known values around each known cell."""
    total, weight = (
        ndimage.gaussian_filter(each, blur, output=np.float32, mode="constant", truncate=2.5)[known]
        for each in (np.where(known, values, 0.0), known.astype(float))
    )
    return total / weight


def _classes(values: Floats, count: int) -> np.ndarray:
    """Return the class of each value by k-means, which starts from classes of equal size."""
    ordered = np.sort(values)
    sums = np.r_[0, np.cumsum(ordered, dtype=float)]
    breaks = np.quantile(ordered, np.arange(1, count) / count)
    for _ in range(_CLASSING_ROUNDS):
        ends = np.unique(np.r_[0, np.searchsorted(ordered, breaks), len(values)])
        means = np.diff(sums[ends]) / np.diff(ends)
        breaks = (means[1:] + means[:-1]) / 2
    return np.searchsorted(breaks, values)
