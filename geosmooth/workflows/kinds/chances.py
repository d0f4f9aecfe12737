"""Presence, and what it shares with classes: indicators of 0 and 1, whose maps are calibrated as chances."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.distribution import Distribution, Estimate
from geosmooth.engine.core.scores import clearly_lower
from geosmooth.engine.kinds.chances import (
    LEAST_CHANCE,
    Calibration,
    ChanceInterval,
    Reliability,
    chances_of,
    indicators,
    surprises,
)
from geosmooth.errors import FitWarning, GeosmoothWarning, InputError
from geosmooth.outputs.figures.preview import Preview
from geosmooth.outputs.layers import Layer, Style
from geosmooth.outputs.report import figures
from geosmooth.outputs.report.page import Picture
from geosmooth.system.helper_process import soon
from geosmooth.workflows.kinds.kind import Checked, Kind, residual_picture
from geosmooth.workflows.summary import ChanceScores, Scores


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The `classes` that occurred at some points, and a row for each class with its `chances` there."""

    classes: Indices
    chances: Floats

    def scored(self) -> Outcomes:
        """Return the outcomes at the points that have chances."""
        is_scored = np.isfinite(self.chances).all(axis=0)
        return Outcomes(self.classes[is_scored], self.chances[:, is_scored])

    @property
    def occurred(self) -> Floats:
        return indicators(self.classes, len(self.chances))

    @property
    def own_chances(self) -> Floats:
        """The chance that was given to what occurred at each point."""
        return np.maximum(chances_of(self.classes, self.chances), LEAST_CHANCE)

    def squared_errors(self, events: slice) -> tuple[Floats, Floats]:
        """Return each point's Brier score over the classes `events`, and that of the overall shares."""
        occurred = self.occurred[events]
        by_shares = occurred - occurred.mean(axis=1, keepdims=True)
        return ((occurred - self.chances[events]) ** 2).sum(axis=0), (by_shares**2).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Chances(Kind, ABC):
    """A kind whose maps hold chances. `events` are the classes whose chances are scored."""

    calibration: Calibration = field(default_factory=lambda: Calibration.even(2))
    events: ClassVar[slice]
    likeliest_words: ClassVar[tuple[str, str]]

    @abstractmethod
    def outcomes(self, checked: Checked) -> Outcomes: ...

    def z_scores(self, checked: Checked, of_component: Callable[[], Floats]) -> Floats:
        return np.asarray(np.sign(self.errors(checked)) * surprises(self.outcomes(checked).own_chances))

    def scores(self, checked: Checked, scheme: str, optimism: float = 1.0) -> ChanceScores:
        outcomes = self.outcomes(checked).scored()
        (squares, of_shares), own = outcomes.squared_errors(self.events), outcomes.own_chances
        return ChanceScores(
            rmse=float(np.sqrt(squares.mean())),
            mae=float(np.mean(1 - own)),
            bias=float(np.mean((outcomes.chances - outcomes.occurred)[self.events])),
            coverage=None,
            scheme=scheme,
            median_error=float(np.median(1 - own)),
            brier=float(squares.mean()),
            brier_of_shares=float(of_shares.mean()),
            log_loss=float(-np.log(own).mean()),
            accuracy=float(np.mean(outcomes.chances.argmax(axis=0) == outcomes.classes)),
        )

    def losses(self, checked: Checked) -> dict[str, Floats]:
        outcomes = self.outcomes(checked)
        return {"rmse": outcomes.squared_errors(self.events)[0], "mae": 1 - outcomes.own_chances}

    def cautions(self, name: str, checked: Checked) -> list[GeosmoothWarning]:
        if clearly_lower(*self.outcomes(checked).scored().squared_errors(slice(None))):
            return []
        message = (
            f'The fit found no spatial structure in "{name}": its chances at left-out points are no better '
            "than the overall shares. The points may be too few or too far apart."
        )
        return [FitWarning(message)]

    def verdict(self, scores: Scores, values: Floats, against_mean: bool = False) -> str:
        likeliest, commonest = self.likeliest_words
        share = np.unique(values, return_counts=True)[1].max() / len(values)
        return (
            f"The {likeliest} was right at {vars(scores)['accuracy']:.0%} of left-out points, where always "
            f"guessing the {commonest} one would give {share:.0%}."
        )

    def check_picture(self, checked: Checked) -> Picture:
        outcomes = self.outcomes(checked).scored()
        found = Reliability.of(outcomes.chances[self.events].ravel(), outcomes.occurred[self.events].ravel())
        caption = (
            "How often an outcome came true at left-out points, against the chance that it was given. On "
            "the line, the chances can be taken at their word. The bars show how far luck alone could move "
            "a dot."
        )
        return Picture(caption, soon(figures.reliability, found.chances, found.shares, found.counts))


@dataclass(frozen=True, eq=False)
class Presence(Chances):
    """Presence as 1 and absence as 0. `spread` gives the chance its distribution, once it has been learnt."""

    spread: ChanceInterval | None = None
    name = "presence"
    explanation = "Presence was mapped as 1 and absence as 0, and the result was calibrated to give chances."
    style, unit = Style.CHANCE, "1"
    events, likeliest_words = slice(1, 2), ("likelier outcome", "commoner")

    def for_values(self, name: str, values: Floats) -> Presence:
        if not np.ptp(values):
            raise InputError(
                f'"{name}" is {"present" if values[0] else "absent"} at every point, and a map of chances '
                "needs both presences and absences. If they have codes, give 1 and 0 for them with `recode`."
            )
        return self

    def components(self, values: Floats) -> dict[str, Floats]:
        return {"presence": values}

    def learnt(self, values: Floats, left_out: Callable[[], Sequence[Estimate]], map_of: Indices) -> Presence:
        indicator = _both(left_out()[0].prediction)
        calibration = Calibration.of(values.astype(np.intp), indicator)
        spread = None
        if self.interval is not None:
            spread = ChanceInterval.of(values, calibration.chances(indicator)[1], map_of, self.interval.level)
        return replace(self, calibration=calibration, spread=spread)

    def layers(self) -> list[Layer]:
        prediction, *others = super().layers()
        return [replace(prediction, description="chance of presence"), *others]

    def quantities(self, components: Sequence[Distribution], map_of: Indices) -> list[Distribution]:
        (indicator,) = components
        chances = self.calibration.chances(_both(indicator.prediction))[1]
        if self.spread is None:
            return [Distribution.around(chances, indicator.std_error)]
        return [self.spread.around(chances, indicator.std_error, map_of)]

    def outcomes(self, checked: Checked) -> Outcomes:
        return Outcomes(checked.values.astype(np.intp), _both(checked.results["prediction"]))

    def title(self, name: str) -> str:
        return f"{name}: chance of presence"

    def subject(self, name: str) -> str:
        return f"the chance of presence, by the column {name}"

    def residual_picture(self, preview: Preview) -> Picture:
        return residual_picture(preview, "are surprising presences", "surprising absences")


def _both(present: Floats) -> Floats:
    return np.array([1 - present, present])
