"""Predicting the layers of one map or of many, at cells, blocks, points or polygons."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from geosmooth.adapters.covariates.collection import Covariates
from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.fallbacks import Fallback
from geosmooth.engine.core.region import FEW_POINTS
from geosmooth.engine.core.sites import Sites
from geosmooth.errors import ParameterError
from geosmooth.outputs.layers import Axis, Layer
from geosmooth.workflows.kinds.kind import Results
from geosmooth.workflows.predict.blocks import Block
from geosmooth.workflows.predict.extra_layers import (
    EXCEEDANCE,
    EXTRAPOLATION,
    EXTRAS,
    SLOPES,
    extra_layers,
    tilted_fit,
)
from geosmooth.workflows.predict.fallbacks import FallbackCounts
from geosmooth.workflows.predict.patches import Patches, Places
from geosmooth.workflows.predict.sites import Locator, Support
from geosmooth.workflows.predict.surfaces import EstimatorSurface, Model

_THINNED = Fallback(
    "thinned", "had more points in reach than a part may hold, and took an even share of them"
)


class Wanted(Protocol):
    """Some places at which results are wanted."""

    def __len__(self) -> int: ...

    def support(self, locator: Locator, covariates: Covariates) -> Support:
        """Return the places with these covariates read at them."""


@dataclass(frozen=True, eq=False)
class Predictor:
    """The fitted models of a run, with all that is needed to turn map coordinates into their inputs.

    Attributes
    ----------
    models
        The models, in the order of their maps.
    axis, failed
        The dates or fields, or None for a single map, and the positions of the maps that could not be made.
    locator
        The conversion to the coordinates in which the models measure distances.
    patches
        The means of refitting part by part, if the model holds only a sample of a large input.
    is_thinned
        Whether the model was fitted to a part of a large input that had to be thinned.
    extras
        The names of the optional layers to add, such as "slope".
    threshold, block
        The value whose chance of being exceeded is mapped, and the block around each cell.
    is_fine
        Whether the values differ by too little for single precision.
    """

    models: tuple[Model, ...]
    axis: Axis | None
    failed: frozenset[int]
    locator: Locator
    patches: Patches | None = None
    is_thinned: bool = False
    extras: tuple[str, ...] = ()
    threshold: float | None = None
    block: Block | None = None
    is_fine: bool = False

    @property
    def maps(self) -> range:
        return range(1 if self.axis is None else len(self.axis))

    @cached_property
    def layers(self) -> list[Layer]:
        """The layers that are predicted. All maps share the extrapolation, if they share their covariates."""
        first = self.models[0]
        own = (replace(each, is_fine=self.is_fine) for each in first.kind.layers())
        layers = [*own, *(EXTRAS[name] for name in self.extras)]
        if self.axis is None:
            return layers
        shared = {EXTRAPOLATION} if all(each.covariates is first.covariates for each in self.models) else ()
        return [
            each if each.name in shared else replace(each, axes=(self.axis, *each.axes)) for each in layers
        ]

    @property
    def takes_slope_from_cells(self) -> bool:
        """Whether a wanted slope or aspect must come from the differences between the map's cells."""
        return bool(SLOPES & set(self.extras)) and any(tilted_fit(model) is None for model in self.models)

    def is_by_map(self, layer: Layer) -> bool:
        return self.axis in layer.axes

    def lengths(self, layer: Layer, maps: range) -> tuple[int, ...]:
        """Return the length of each of the layer's axes, in the results for some of the maps."""
        return (len(maps), *layer.lengths[1:]) if self.is_by_map(layer) else layer.lengths

    def prepared(self) -> Predictor:
        """Return a copy that is ready to `predict`."""
        return replace(self, models=tuple(each.prepared() for each in self.models))

    def for_means(self, what: str) -> Predictor:
        """Return a copy for means over areas, whose intervals are for the surface. `what` names the means."""
        if self.patches is not None:
            raise ParameterError(
                f"{what} needs all the points in memory. Raise `in_memory`, or cut the input smaller."
            )
        return replace(self, models=tuple(each.for_means() for each in self.models))

    def models_of(self, maps: range) -> Iterator[tuple[Model, range]]:
        """Yield each model that makes some of the maps, with those maps."""
        for model in self.models[bisect_right(self.models, maps.start, key=lambda each: each.maps.stop) :]:
            if model.maps.start >= maps.stop:
                return
            yield model, range(max(model.maps.start, maps.start), min(model.maps.stop, maps.stop))

    def predict(self, wanted: Wanted, maps: range, counts: FallbackCounts, exact: bool = False) -> Results:
        """Return the layers of some maps, with NaN for no value, and add any fallbacks to `counts`.

        A layer that all maps share comes only with the first map. `exact` results have double precision.
        """
        by_map, results = [layer.name for layer in self.layers if self.is_by_map(layer)], {}
        for layer in self.layers:
            if layer.name in by_map or not maps.start:
                shape = *self.lengths(layer, maps), len(wanted)
                results[layer.name] = np.full(shape, np.nan, np.float64 if exact else layer.dtype)
        covariates = support = None
        for model, own in self.models_of(maps):
            if support is None or model.covariates is not covariates:
                covariates, support = model.covariates, wanted.support(self.locator, model.covariates)
            rows = slice(own.start - maps.start, own.stop - maps.start)
            own_results = results | {name: results[name][rows] for name in by_map}
            with np.errstate(over="ignore"):  # The writers limit what single precision cannot hold.
                self._fill(own_results, model, own, support, counts)
        if support is None and EXTRAPOLATION in results.keys() - by_map:  # All of these maps failed.
            results[EXTRAPOLATION] = self._shared_extrapolation(wanted)
        for name in by_map:
            results[name][[at - maps.start for at in self.failed if at in maps]] = np.nan
        return results

    def _shared_extrapolation(self, wanted: Wanted) -> Floats:
        model, cells = self.models[0], np.full(len(wanted), np.nan)
        support = wanted.support(self.locator, model.covariates)
        support.fill(cells, extra_layers((EXTRAPOLATION,), model, support.sites, self.locator)[EXTRAPOLATION])
        return cells

    def _fill(
        self, results: Results, model: Model, maps: range, support: Support, counts: FallbackCounts
    ) -> None:
        """Write one model's results, in as many steps as keep its working arrays small."""
        inside, step = np.flatnonzero(support.inside), model.surfaces[0].places_at_once(maps)
        if not len(inside):
            return
        if np.isinf(step):
            support = support.for_model(model)
            for name, values in self._evaluate(model, maps, support, counts).items():
                if name in results:
                    support.fill(results[name], values)
            return
        for start in range(0, len(inside), int(step)):
            places = inside[start : start + int(step)]
            for name, values in self._evaluate(model, maps, support.part(places), counts).items():
                if name in results:
                    results[name][..., places] = values

    def _evaluate(self, model: Model, maps: range, support: Support, counts: FallbackCounts) -> Results:
        quantities = support.distributions(model, maps, counts)
        results = model.kind.results(quantities)
        if self.is_thinned:
            counts.mark(_THINNED, int(support.inside.sum()))
        if self.threshold is not None:
            results[EXCEEDANCE] = quantities[0].chance_above(model.unrounded(self.threshold))
        return results | extra_layers(self.extras, model, support.sites, self.locator)

    # The members from here on serve inputs that are too large for memory, or for a Dask worker.

    @property
    def is_worth_restricting(self) -> bool:
        """Whether the fit is so large that a Dask worker should get only the points near its places."""
        if self.block is not None or self.axis is not None:
            return False
        sample = self.models[0].estimators[0].sample
        return self.patches is not None or (len(sample) > FEW_POINTS and sample.profiles is None)

    def warm_up(self) -> None:
        """Predict at one point and far outside, so that everything computed on first use now exists."""
        (model,) = self.models
        sample, everywhere = model.estimators[0].sample, np.ones(2, dtype=bool)
        locations = sample.locations
        places: Floats = np.array([locations.coordinates[0], locations.centre + 2 * locations.diameter])
        support = Support(Sites.scattered(places, sample.covariates[[0, 0]]), everywhere, everywhere)
        with np.errstate(invalid="ignore"):  # The far place may be off the globe.
            self._evaluate(model, model.maps, support, FallbackCounts())

    def around(self, places: Places) -> Predictor:
        """Return a predictor refitted to the part of a large input around these places, or else `self`."""
        if self.patches is None:
            return self
        part = self.patches.source.around(places)
        if (sample := self.patches.sample_of(part)) is None:
            return self
        surface = EstimatorSurface(self.patches.fitted(sample), self.patches.intervals, self.patches.limits)
        models = (replace(self.models[0], surfaces=(surface.prepared(),)),)
        return replace(self, models=models, patches=None, is_thinned=part.is_thinned)
