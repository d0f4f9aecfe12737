"""Errors and warnings about the covariates at the measured points."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from geosmooth.adapters.areas.datums import datum_warnings
from geosmooth.adapters.covariates.categories import FEWEST_IN_CATEGORY
from geosmooth.adapters.covariates.collection import ELEVATION, Covariates, OwnValues, some_of
from geosmooth.adapters.covariates.covariate import Covariate, is_blank
from geosmooth.adapters.geometry.crs import Floats, crs_label
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.points.points import Points
from geosmooth.adapters.rasters.raster import Raster
from geosmooth.adapters.rasters.sampling import Places
from geosmooth.adapters.rules import Rules
from geosmooth.errors import DataWarning, GeosmoothWarning, InputError

# A column and its raster disagree if their means differ by this many of the raster's standard deviations.
_MOST_DISAGREEMENT, _FEWEST_TO_COMPARE = 1.0, 10
_MOST_RATIO, _ALIKE = 2.0, 0.9  # Or if one has twice the spread of the other, though they are so correlated.


def missed_points_error(
    covariate: Covariate, points: Points, rows: NDArray[np.intp], found: int
) -> InputError:
    """Return the error for a covariate that has a value at only `found` of the points `rows`."""
    layer = covariate.layer
    if layer is None:
        return InputError(
            f'The covariate "{covariate.name}" has a value at {found} of the {len(rows):,} points. '
            "Leave it out."
        )
    extent = Extent.of(points.x[rows], points.y[rows], points.crs)
    systems = [f" in {crs_label(crs)}" if crs else "" for crs in (layer.crs, points.crs)]
    swapped = covariate.from_layer(Places(points.y[rows], points.x[rows], points.crs), "nearest")
    advice = "Give a raster with data over the points, or correct their coordinate system with `crs`."
    if swapped is not None and is_blank(swapped).mean() < 0.5:
        advice = "They would lie on it if x and y were swapped. Name the eastings or longitudes with `x`."
    elif covariate.column is None and points.table.matches(covariate.name):
        advice = f'To take it from the points\' own column "{covariate.name}", name that with `covariate`.'
    return InputError(
        f"{layer.name} misses the points: it has values at {found} of {len(rows):,}. "
        f"It spans {layer.extent}{systems[0]}, and the points span {extent}{systems[1]}. {advice}"
    )


def own_column_hints(covariates: Covariates, points: Points) -> list[DataWarning]:
    """Return advice for points that lie off the layers, if they have columns of the layers' names."""
    names = [
        each.name for each in covariates.members if each.column is None and points.table.matches(each.name)
    ]
    message = (
        f"The points have their own {some_of(names, quoted=True)}. To use that where they lie off a raster, "
        "name the column with `covariate` as well."
    )
    return [DataWarning(message)] if names else []


def covariate_warnings(
    covariates: Covariates, places: Places, own: OwnValues, matrix: Floats, rules: Rules
) -> list[GeosmoothWarning]:
    """Return the warnings about the covariates at the points that are used. `matrix` holds their values."""
    area, spans = Extent.of(places.x, places.y, places.crs), covariates.spans
    warnings: list[GeosmoothWarning] = [
        DataWarning(message)
        for each in covariates.members
        for message in _compare_with_raster(each, places, own, rules)
    ]
    by_crs = {layer.crs.srs: layer for layer in reversed(covariates.layers) if layer.crs is not None}
    for layer in by_crs.values():
        warnings += datum_warnings(layer.name, layer.crs, places.crs, area, rules)
    warnings += covariates.gap_warnings(own, "points")
    constant = [
        each.name for each in covariates.members if not np.ptp(matrix[:, spans[each.name]], axis=0).any()
    ]
    if len(constant) == 1:
        message = f'The covariate "{constant[0]}" is the same at every point, so it has no effect on the map.'
        warnings.append(DataWarning(message))
    elif constant:
        names = some_of(constant, quoted=True)
        message = f"The covariates {names} are the same at every point, so they have no effect on the map."
        warnings.append(DataWarning(message))
    return warnings


def covariate_notes(covariates: Sequence[Covariate], point_count: int) -> Iterator[str]:
    """Yield the summary's notes on rare categories, and on covariates that outnumber the points."""
    if rare := [each.name for each in covariates if each.categories is not None and each.categories.rare]:
        yield (
            f"Categories with fewer than {FEWEST_IN_CATEGORY} points, in {some_of(rare, quoted=True)}, were "
            "given the mean effect of the other categories."
        )
    if len(covariates) >= point_count:
        yield (
            f"There are {len(covariates):,} covariates for {point_count:,} points, so only strong effects "
            "can be found, and their ranking is uncertain."
        )


def _compare_with_raster(covariate: Covariate, places: Places, own: OwnValues, rules: Rules) -> list[str]:
    """Ask if a covariate's column disagrees with its raster, since the map would carry the difference."""
    raster, column = covariate.layer, own.by_name.get(covariate.name)
    if not isinstance(raster, Raster) or not isinstance(column, np.ndarray):
        return []
    values = places.sample(raster, "nearest")
    if (both := np.isfinite(values + column)).sum() < _FEWEST_TO_COMPARE:
        return []
    column, values = column[both], values[both]
    is_shifted = abs(np.median(column - values)) > _MOST_DISAGREEMENT * values.std() > 0
    spreads = sorted([column.std(), values.std()])
    is_scaled = spreads[1] > _MOST_RATIO * spreads[0] > 0 and np.corrcoef(column, values)[0, 1] > _ALIKE
    if not (is_shifted or is_scaled):
        return []
    option = "`elevation`" if covariate.name == ELEVATION else "the column in `covariate`"
    question = (
        f'At the points, the column "{covariate.column}" averages {column.mean():.4g}, but {raster.name} '
        f"{values.mean():.4g}. Convert one to the other's unit, or to use only the raster, leave out "
        f"{option}."
    )
    return rules.ask("units", question, "If they have one unit")
