"""Predicting a direction, a chance or a class, by combining the predictions of its components."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.kinds.chances import Calibration, ChanceInterval
from geosmooth.engine.kinds.directions import Compass
from geosmooth.workflows.predict.extra_layers import EXTRAPOLATION, PROBABILITY, UNCERTAINTY
from geosmooth.workflows.predict.predictor import LAYERS, Predictor
from geosmooth.workflows.predict.sites import extrapolation


class Combiner(Protocol):
    """Turns the layers of each component into the `layers` of the map."""

    @property
    def layers(self) -> tuple[str, ...]: ...

    def __call__(self, components: Floats) -> Floats:
        """Return a row for each layer. The axes of `components` are component, layer and place."""


@dataclass(frozen=True)
class Directions:
    compass: Compass
    layers: tuple[str, ...]

    def __call__(self, components: Floats) -> Floats:
        if len(self.layers) == 1:
            return self.compass.directions(components[:, 0])[None]
        estimate = self.compass.estimate(components[:, 0], components[:, LAYERS.index("std_error")])
        return np.array([getattr(estimate, layer) for layer in self.layers])


def chance_of_presence(calibration: Calibration, indicator: Floats) -> Floats:
    return calibration.chances(np.array([1 - indicator, indicator]))[1]


@dataclass(frozen=True)
class Presence:
    calibration: Calibration
    interval: ChanceInterval | None

    @property
    def layers(self) -> tuple[str, ...]:
        return LAYERS[:1] if self.interval is None else LAYERS

    def __call__(self, components: Floats) -> Floats:
        chances = chance_of_presence(self.calibration, components[0, 0])
        if self.interval is None:
            return chances[None]
        estimate = self.interval.around(chances, components[0, LAYERS.index("std_error")])
        return np.array([getattr(estimate, layer) for layer in LAYERS])


@dataclass(frozen=True)
class LikeliestClass:
    """Gives the code of the likeliest class, the chance that it is wrong, and the chance of each class."""

    calibration: Calibration
    codes: Sequence[int]

    @property
    def layers(self) -> tuple[str, ...]:
        return ("prediction", UNCERTAINTY, *(f"{PROBABILITY} {code}" for code in self.codes))

    def __call__(self, components: Floats) -> Floats:
        chances = self.calibration.chances(components[:, 0])
        return np.vstack([np.array(self.codes)[chances.argmax(axis=0)], 1 - chances.max(axis=0), chances])


@dataclass(frozen=True, eq=False, kw_only=True)
class KindPredictor(Predictor):
    """The predictors of the `components`, and the function that `combines` their results.

    The inherited `estimator` and `intervals` are the first component's, and serve only to plan the work.
    """

    components: tuple[Predictor, ...]
    combines: Combiner

    @classmethod
    def of(cls, components: Sequence[Predictor], combines: Combiner) -> KindPredictor:
        shared: dict[str, Any] = vars(components[0]) | {
            "may_interpolate": all(each.may_interpolate for each in components)
        }
        return cls(**shared, components=tuple(components), combines=combines)

    @property
    def layers(self) -> tuple[str, ...]:
        return self.combines.layers + ((EXTRAPOLATION,) if EXTRAPOLATION in self.extras else ())

    def evaluate(self, sites: Sites, counted: Flags, places: Callable[[], tuple[Floats, Floats]]) -> Floats:
        # The components fall back at much the same places, so those of the first are counted.
        first, *others = self.components
        runs = [replace(first, fallbacks=self.fallbacks), *(each.for_run("") for each in others)]
        layers = self.combines(np.array([each.evaluate(sites, counted, places) for each in runs]))
        if EXTRAPOLATION in self.extras:
            return np.vstack([layers, extrapolation(self.covariates, sites)[0]])
        return layers
