"""The outcome of fitting many maps."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geosmooth.adapters.many.survey import ManySurvey
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.intervals import Estimate
from geosmooth.workflows.fit.model import ModelOptions
from geosmooth.workflows.many.predictors import ManyPredictor
from geosmooth.workflows.many.summary import ManySummary, MapSummary
from geosmooth.workflows.predict.predictor import LAYERS
from geosmooth.workflows.summary import IntervalUsed


@dataclass(frozen=True, eq=False)
class AtReadings:
    """The results at each measurement, with NaN for those of a map that failed.

    `held_out` predicts a measurement without its station, `z_scores` are the errors of that in units of the
    expected error, and `fitted` is the map at the station.
    """

    held_out: Estimate
    z_scores: Floats
    fitted: Floats

    @classmethod
    def blank(cls, count: int) -> AtReadings:
        *layers, z_scores, fitted = np.full((len(LAYERS) + 2, count), np.nan)
        return cls(Estimate(*layers), z_scores, fitted)

    def held_out_at(self, readings: Indices) -> Estimate:
        return Estimate(*(getattr(self.held_out, layer)[readings] for layer in LAYERS))


@dataclass(frozen=True, eq=False)
class Models:
    """What either way of fitting gives. `maps` has the summary of each map that was made, by its position.

    `problems` says why others failed. The remaining attributes go into the summary as they are.
    """

    predictor: ManyPredictor
    at_readings: AtReadings
    maps: dict[int, MapSummary]
    problems: dict[int, str]
    method: str
    explanation: str
    interval: IntervalUsed | None
    parameters: dict[str, Any] = field(default_factory=dict)
    candidates: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class FittedMany:
    """Many fitted maps, with their measurements, the options of their `model`, and their summary."""

    survey: ManySurvey
    model: ModelOptions
    predictor: ManyPredictor
    at_readings: AtReadings
    summary: ManySummary

    @property
    def layers(self) -> tuple[str, ...]:
        return LAYERS[:1] if self.summary.interval is None else LAYERS

    @property
    def errors(self) -> Floats:
        """Each measurement minus its cross-validation prediction."""
        return self.survey.readings.values - self.at_readings.held_out.prediction

    @property
    def mapped(self) -> list[int]:
        """The positions of the maps that were made."""
        return [position for position, each in enumerate(self.summary.maps) if each.problem is None]
