"""Turning the covariate options into covariates, with their rasters and polygon layers opened."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geosmooth.adapters.covariates.collection import ELEVATION, Covariates
from geosmooth.adapters.covariates.covariate import Covariate, holds_text
from geosmooth.adapters.covariates.polygon_layer import PolygonLayer, is_vector
from geosmooth.adapters.rasters.raster import Raster, open_raster
from geosmooth.adapters.rasters.stacks import open_bands
from geosmooth.adapters.rules import Rules
from geosmooth.errors import ParameterError
from geosmooth.options.reading import RESAMPLINGS, TERRAINS, CovariateChoice


def open_covariates(choice: CovariateChoice, rules: Rules) -> Covariates:
    """Open the layers that the options name. Columns are only looked up when the points are read."""
    if choice.resampling not in RESAMPLINGS:
        raise ParameterError(f"`resampling` must be {' or '.join(RESAMPLINGS)}, not {choice.resampling!r}.")
    if choice.terrain not in TERRAINS:
        raise ParameterError(f"`terrain` must be {' or '.join(TERRAINS)}, not {choice.terrain!r}.")
    is_by_name = isinstance(choice.covariates, Mapping)
    named = [*_named(choice.covariate), *_named(choice.covariates if is_by_name else None)]
    layers = []
    if choice.dem is not None:
        if any(name == ELEVATION and source is not None for name, source in named):
            raise ParameterError(
                '`dem` is the covariate "elevation". Give the other `covariate` another name.'
            )
        layers.append(
            Covariate(ELEVATION, open_raster(choice.dem, "elevation raster", ELEVATION, by_date=True))
        )
    layers += [_opened(name, source, rules) for name, source in named if source is not None]
    chosen_singly = len(layers)
    layers += _bands(() if is_by_name else _listed(choice.covariates), layers)
    _require_distinct_names(layers)
    for layer in layers:
        if isinstance(layer.layer, Raster):
            layer.layer.band_notes(rules)
    columns = {name: name for name, source in named if source is None}
    if choice.elevation is not None:
        columns[ELEVATION] = str(choice.elevation)
    return Covariates(
        tuple(layers),
        choice.resampling,
        wanted_columns=columns,
        categorical=tuple(map(str, _listed(choice.categorical))),
        wants_terrain=choice.terrain == "auto",
        chosen_singly=chosen_singly,
    )


def _listed(given: Any) -> list[Any]:
    """Return an option's values. In Python, a single one needs no list around it."""
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple | pd.Index) else [given]


def _named(given: Any) -> Iterator[tuple[str, Any]]:
    """Yield each covariate's name and its source, which is None for a column."""
    if isinstance(given, Mapping):
        yield from ((str(name), source) for name, source in given.items())
        return
    for each in _listed(given):
        if not isinstance(each, str):
            raise ParameterError('Give each covariate a name: covariate={"elevation": "dem.tif"}.')
        name, _, path = each.partition("=")
        yield name, path or None


def _opened(name: str, source: Any, rules: Rules) -> Covariate:
    if not is_vector(source):
        return Covariate(name, open_raster(source, f"{name} raster", name, by_date=True))
    layer = PolygonLayer.open(source, name, rules)
    # Whole numbers on polygons are nearly always codes.
    is_categorical = holds_text(layer.cells, ()) or not pd.api.types.is_numeric_dtype(layer.cells)
    is_categorical = is_categorical or not np.any(layer.cells.dropna().to_numpy(np.float64) % 1)
    return Covariate(name, layer, is_categorical=is_categorical)


def _bands(sources: Iterable[Any], others: Sequence[Covariate]) -> list[Covariate]:
    """Return every band of the sources, but for rasters that are among the `others` already."""
    taken = {
        _address(each.layer) for each in others if isinstance(each.layer, Raster) and each.layer.bands == 1
    }
    bands = [band for source in sources for band in open_bands(source)]
    bands = [band for band in bands if band.raster.path is None or _address(band.raster) not in taken]
    names = [each.name for each in others] + [band.name for band in bands]
    covariates = []
    for band in bands:
        covariate = Covariate(band.name, band.raster, is_categorical=band.has_palette)
        if names.count(band.name) > 1 and band.raster.path is not None:  # Such as "red", in two images.
            covariate = replace(covariate, name=band.raster.name)
        covariates.append(covariate)
    return covariates


def _address(raster: Raster) -> tuple[str | None, str | None]:
    return None if raster.path is None else os.path.realpath(raster.path), raster.variable


def _require_distinct_names(covariates: Sequence[Covariate]) -> None:
    names = [each.name for each in covariates]
    for name in names:
        if names.count(name) > 1:
            raise ParameterError(
                f'Two covariates are called "{name}". Leave one out, or give it another name.'
            )
