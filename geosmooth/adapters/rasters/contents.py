"""What a raster's cells show that its file does not declare: codes for no data, and codes of classes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from rasterio.windows import Window

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.rasters.raster import Raster
from geosmooth.adapters.tables.numbers import parse_numbers

_MOST_CELLS_ALONG = 1500  # The side of the window that is examined.
_MOST_CLASSES = 50
_MOST_BORDERS = 0.5  # In a raster of classes, at most this share of neighbouring cells differ.
_MOST_SKIPS = 0.1  # In one of amounts in few steps, at most this share of the borders skip a step.


def cells_around(raster: Raster, columns: Floats, rows: Floats) -> Floats:
    """Return the cells of the first band over these positions, or the middle ones if they are many."""

    def span(positions: Floats, size: int) -> tuple[int, int]:
        known = positions[np.isfinite(positions)].clip(0, size - 1)
        first, last = (int(known.min()), int(known.max())) if len(known) else (0, size - 1)
        length = min(last - first + 1, _MOST_CELLS_ALONG)
        return (first + last + 1 - length) // 2, length

    (left, width), (top, height) = span(columns, raster.columns), span(rows, raster.rows)
    return raster.read(Window(left, top, width, height))


def class_count(cells: Floats) -> int:
    """Return how many whole numbers the cells hold in patches, or 0 if they hold anything else."""
    known = cells[np.isfinite(cells)]
    if (known[:1000] % 1).any() or (known % 1).any() or len(codes := pd.unique(known)) > _MOST_CLASSES:
        return 0
    steps = _steps(cells)
    return len(codes) if len(steps) and np.mean(steps > 0) <= _MOST_BORDERS else 0


def skips_steps(cells: Floats) -> bool:
    """Return whether patches border on others of any number, as classes do and rounded amounts do not."""
    codes = np.unique(cells[np.isfinite(cells)])
    steps = _steps(np.where(np.isfinite(cells), np.searchsorted(codes, cells), np.nan))
    borders, mean_by_chance = steps[steps > 0], (len(codes) + 1) / 3
    return bool(len(borders) and np.mean(borders > 1) > _MOST_SKIPS and borders.mean() > mean_by_chance / 2)


def _steps(cells: Floats) -> Floats:
    steps = np.abs(np.r_[np.diff(cells, axis=0).ravel(), np.diff(cells, axis=1).ravel()])
    return steps[np.isfinite(steps)]


def without(raster: Raster, missing: Sequence[str | float]) -> Raster:
    """Return the raster with these values as further nodata, in the band of every date."""
    if not missing:
        return raster
    dated = raster.dated and replace(raster.dated, read=partial(_masked, raster.dated.read, missing))
    return replace(raster, read=partial(_masked, raster.read, missing), dated=dated)


def _masked(read: Callable[..., Floats], missing: Sequence[str | float], *place: object) -> Floats:
    values = read(*place)
    return parse_numbers(pd.Series(values.ravel()), missing).reshape(values.shape)
