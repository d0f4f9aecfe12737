"""What the summary of many maps adds to that of one: the scores of each map, and of each station."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from geosmooth.adapters.covariates.collection import some_of
from geosmooth.wording.mentions import verbatim
from geosmooth.wording.phrases import counted
from geosmooth.workflows.summary import Scores, SimulationUsed, Summary, aligned, short

_MOST_FIELDS_SHOWN = 30


@dataclass(frozen=True)
class MapSummary:
    """One of the maps: its `name`, the start of its date as `time`, its number of `points`, and its scores.

    A map that could not be made has a `problem`, and no scores. A map that was fitted on its own has its own
    `method`, `parameters`, `explanation` and `warnings`. A simulation adds each map's `simulation`.
    """

    name: str
    time: str | None
    points: int
    cv: Scores | None = None
    problem: str | None = None
    method: str | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    explanation: str = ""
    warnings: tuple[str, ...] = ()
    simulation: SimulationUsed | None = None


@dataclass(frozen=True)
class StationSummary:
    """One station's errors over its `dates`, when it is left out.

    `offset` is its mean of measured minus predicted. It `is_off` if that is far beyond the other stations'.
    """

    name: str
    x: float
    y: float
    dates: int
    rmse: float
    offset: float
    is_off: bool


@dataclass(frozen=True, repr=False)
class ManySummary(Summary):
    """What a fit of many maps chose and how well it predicts. This is the content of `summary.json`.

    The attributes that are not listed here are those of `Summary`.

    Attributes
    ----------
    value
        The name of the quantity of a series, or the names of the fields.
    dimension
        "time" if the maps are dates, and otherwise "field".
    method, parameters
        "series" and the shared model, or else "separate", and then each of the `maps` has its own.
    cv
        The scores over all dates. It is None for fields, whose units differ.
    maps
        For each map in the order of the bands: its `name`, `time`, `points` and `cv`, or its `problem`.
        After a simulation, each has its `simulation`.
    stations
        For each station of a series: its `name`, `x`, `y`, `dates`, `rmse`, `offset`, and whether it
        `is_off`.

    Examples
    --------
    >>> import geosmooth, pandas as pd
    >>> soil = pd.DataFrame({"x": [0, 9, 0, 9], "y": [0, 0, 9, 9], "clay": [4, 6, 8, 9], "ph": [5, 6, 6, 7]})
    >>> summary = geosmooth.fit(soil, values=["clay", "ph"], method="idw", crs="EPSG:32613").summary
    >>> [(each.name, each.points) for each in summary.maps]
    [('clay', 4), ('ph', 4)]
    """

    cv: Scores | None  # type: ignore[assignment]
    dimension: str = "time"
    maps: tuple[MapSummary, ...] = ()
    stations: tuple[StationSummary, ...] = ()

    def _subject_line(self) -> tuple[str, str]:
        dropped = self.points.read - self.points.used
        left_out = f" ({counted(dropped, 'row')} not used)" if dropped else ""
        if self.dimension == "field":
            return (
                "Values",
                f"{counted(len(self.maps), 'field')}, at {self.measured_points:,} points{left_out}",
            )
        dates = f"{counted(len(self.maps), 'date')} from {self.maps[0].name} to {self.maps[-1].name}"
        return "Value", f"{verbatim(self.value)}, at {len(self.stations):,} stations on {dates}{left_out}"

    def _method_lines(self) -> list[tuple[str, str]]:
        sources = [f"{name} from {source}" for name, source in self.covariates.items()]
        return [
            ("Method", self.explanation),
            *([("Covariates", some_of(sources))] if sources else []),
        ]

    def _accuracy_lines(self) -> list[tuple[str, str]]:
        if self.cv is None:
            return self._field_lines()
        off = [f"{each.name} ({each.offset:+.3g})" for each in self.stations_off]
        stations = f"Persistently higher (+) or lower (-) than predicted: {some_of(off) or 'none'}"
        return [*self.cv.labelled_lines(), *([] if self.classes else [("Stations", stations)])]

    def _interval_lines(self, noun: str = "values") -> list[tuple[str, str]]:
        return super()._interval_lines(noun)

    def _simulation_lines(self) -> list[tuple[str, str]]:
        draws = {each.simulation.draws for each in self.maps if each.simulation}
        return [
            ("Draws", f"{count:,} of each map, independent of those of the other maps") for count in draws
        ]

    @property
    def stations_off(self) -> list[StationSummary]:
        """The stations that are persistently off, with the largest offset first."""
        return sorted((each for each in self.stations if each.is_off), key=lambda each: -abs(each.offset))

    def _field_lines(self) -> list[tuple[str, str]]:
        rows = [field_row(each) for each in self.maps[:_MOST_FIELDS_SHOWN]]
        heading, *others = aligned([FIELD_HEADINGS, *rows])
        if len(self.maps) > len(rows):
            others.append(f"summary.json lists the other {len(self.maps) - len(rows):,}.")
        return [("Accuracy", heading), *(("", line) for line in others)]


FIELD_HEADINGS = ("Field", "Points", "RMSE", "MAE", "Held", "Method")


def field_row(summary: MapSummary) -> tuple[str, ...]:
    """Return one map's cells for a table with the `FIELD_HEADINGS`."""
    name, points, cv = " ".join(summary.name.split()), f"{summary.points:,}", summary.cv
    if cv is None:
        return name, points, "", "", "", "not mapped"
    held = "" if cv.coverage is None else f"{cv.coverage:.0%}"
    return name, points, short(cv.rmse), short(cv.mae), held, summary.method or ""
