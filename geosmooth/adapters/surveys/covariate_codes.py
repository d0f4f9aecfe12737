"""Settle the codes in a run's covariates: those that mean no data, and those of classes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from geosmooth.adapters.covariates.collection import ELEVATION, Covariates
from geosmooth.adapters.covariates.covariate import Covariate
from geosmooth.adapters.points.no_data import Verdict, find_codes, settled_codes, zero_as_code
from geosmooth.adapters.points.points import PointOptions, Points
from geosmooth.adapters.rasters.contents import cells_around, class_count, skips_steps, without
from geosmooth.adapters.rasters.raster import Raster
from geosmooth.adapters.rasters.sampling import Places
from geosmooth.adapters.rules import Rules

# These are nodata in any covariate raster, since only a part of a large one is examined.
_SURE_MARKERS = (-9999.0, -32768.0)
_FEW_LEVELS = 6  # So few steps of an amount lose little as classes, so their order need not decide.
_MOST_POINTS = 20_000


def settled_covariates(
    covariates: Covariates, points: Points, rows: NDArray[np.intp], options: PointOptions
) -> tuple[Covariates, list[str]]:
    """Return the covariates as their values around these rows show them to be meant, with notes on that."""
    rows = rows[:: max(1, len(rows) // _MOST_POINTS)]
    places, members, notes = Places(points.x[rows], points.y[rows], points.crs), [], list[str]()
    for given in covariates.members:
        covariate, of_raster = _with_settled_raster(given, places, options.rules)
        column = covariate.from_table(points.table, options.missing)
        if isinstance(column, np.ndarray):
            # Indicators and counts repeat far values, so only a sure code counts.
            found = [code for code in find_codes(column) if code.verdict is Verdict.NO_DATA]
            codes, of_column = settled_codes(f'"{covariate.column}"', found, options.rules)
            covariate, notes = replace(covariate, no_data=tuple(codes)), notes + of_column
        members.append(covariate)
        notes += of_raster
    return replace(covariates, members=tuple(members)), notes


def _with_settled_raster(covariate: Covariate, places: Places, rules: Rules) -> tuple[Covariate, list[str]]:
    raster = covariate.layer
    if not isinstance(raster, Raster):
        return covariate, []
    cells = cells_around(raster, *raster.positions(places.x, places.y, places.crs))
    is_whole = min(raster.columns, raster.rows) <= min(cells.shape)
    seen = cells.ravel() if is_whole else np.r_[cells.ravel(), places.sample(raster, "nearest")]
    found = [code for code in find_codes(seen) if code.verdict is Verdict.NO_DATA]
    if covariate.name == ELEVATION:
        found += zero_as_code(seen[~np.isin(seen, [code.value for code in found])], Verdict.NO_DATA)
    codes, notes = settled_codes(raster.name, found, rules, "cells near the points")
    if not rules.accepts("codes"):
        covariate = replace(covariate, layer=without(raster, [*codes, *_SURE_MARKERS]))
    if covariate.is_categorical or covariate.name == ELEVATION or raster.dated or rules.accepts("covariates"):
        return covariate, notes
    cells = np.where(np.isin(cells, codes), np.nan, cells)
    if (count := class_count(cells)) > 2 and (count <= _FEW_LEVELS or skips_steps(cells)):
        note = (
            f'"{covariate.name}" holds {count} whole numbers in patches, which were taken as classes. '
            "If they are amounts, give `as_is='covariates'`."
        )
        return replace(covariate, is_categorical=True), [*notes, note]
    return covariate, notes
