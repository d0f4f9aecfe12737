"""The summary of a run: what a fit chose and how well it did, as JSON and as printed text."""

from __future__ import annotations

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar

from pyproj import CRS

from geosmooth._version import __version__
from geosmooth.adapters.covariates.collection import some_of
from geosmooth.adapters.geometry.crs import crs_label
from geosmooth.adapters.geometry.distance_frame import DistanceFrame
from geosmooth.wording.mentions import TableRow, verbatim, worded
from geosmooth.wording.phrases import counted
from geosmooth.workflows.totals_summary import Totals, TotalsUsed

# The version of the layout of summary.json.
FORMAT_VERSION = 1
NOTABLE_GAIN = 0.005  # A covariate with a lower gain is not said to matter.
_MOST_COVARIATES_SHOWN, _MOST_GAINS_SHOWN = 5, 3
_BETWEEN = {"bandwidth": " x ", "nugget": ", "}  # What stands between a parameter's numbers, if not a plus.
# For each cross-validation scheme, what was left out of the fit and then predicted.
_LEFT_OUT = {
    "loo": "each point in turn",
    "kfold": "random groups of points (folds)",
    "block": "whole blocks of neighbouring points",
    "buffer": "each point together with those near it",
    "line": "whole survey lines",
    "profile": "whole profiles",
    "station": "each station's whole record in turn",
}


class TechnicalNote(str):
    """A note on a shortcut in the computation, which asks nothing of the user.

    summary.json and the report list it with the other approximations, but the printed summary does not.
    """


@dataclass(frozen=True)
class PointCounts:
    """The numbers of rows that were read and used. `dropped` counts the other rows by reason."""

    read: int
    used: int
    dropped: dict[str, int]


@dataclass(frozen=True)
class Scores:
    """Errors at points that the fit had not seen. A positive `bias` means that the map is too high.

    `coverage` is the share of those points within their interval; None unless it is a prediction interval.
    `scheme` names the way of leaving points out, such as "loo". `median_error` is the median absolute error
    of the values that are no bounds.
    """

    rmse: float
    mae: float
    bias: float
    coverage: float | None
    scheme: str
    median_error: float

    def errors_in_words(self) -> str:
        typical, median = short(self.rmse), short(self.median_error)
        return f"typical error {typical} (RMSE); half of the errors are under {median}"

    def labelled_lines(self) -> list[tuple[str, str]]:
        """Return the printed summary's lines on the errors, and on the test that found them."""
        return [("Accuracy", self.errors_in_words()), ("Tested", f"by leaving out {_LEFT_OUT[self.scheme]}")]


@dataclass(frozen=True)
class ChanceScores(Scores):
    """The scores of presence or classes.

    `mae` and `median_error` are of 1 minus the chance of the truth. `brier` is the mean squared error of the
    chances, summed over the classes, and `rmse` is its root. `brier_of_shares` is that of giving every place
    the overall shares. `log_loss` is minus the mean logarithm of the chance of the truth, and `accuracy` is
    how often the likeliest outcome was right.
    """

    brier: float
    brier_of_shares: float
    log_loss: float
    accuracy: float

    def errors_in_words(self) -> str:
        gain = 1 - self.brier / (self.brier_of_shares or 1)
        verdict = f"{gain:.0%} better than" if gain >= 0.005 else "no better than"
        return f"{self.accuracy:.0%} right; Brier score {self.brier:.3g}, which is {verdict} a flat map's"


@dataclass(frozen=True)
class ClassUsed:
    """A class, with its `code` and `colour` in the raster, and its number of `points`.

    `predicted_as` counts its left-out points by the class that was likeliest there, in the order of the
    classes.
    """

    name: str
    code: int
    colour: str
    points: int
    predicted_as: tuple[int, ...]


@dataclass(frozen=True)
class IntervalUsed:
    """The interval of a fit. `name` is the value of the option `interval`.

    `kind` is "prediction" (for a new measurement) or "confidence" (for the surface).
    """

    name: str
    kind: str
    level: float

    def __str__(self) -> str:
        text = f"{100 * self.level:g}% {self.kind} interval"
        return text if self.name == self.kind else f"{text} ({self.name})"


@dataclass(frozen=True)
class Coordinates:
    """The points' CRS and coordinate columns, how distances were measured, and their unit."""

    crs: str | None
    columns: tuple[str, str] | None
    distances: str
    unit: str

    @classmethod
    def of(cls, crs: CRS | None, columns: tuple[str, str] | None, frame: DistanceFrame) -> Coordinates:
        return cls(None if crs is None else crs_label(crs), columns, frame.description, frame.unit)

    def __str__(self) -> str:
        crs = self.crs or "no CRS"
        return f"{', '.join(self.columns)} ({crs})" if self.columns else crs


@dataclass(frozen=True)
class CovariateGain:
    """A covariate's `gain`: the share by which the error at left-out points rises if it is shuffled.

    A leading covariate also has its effect: the mean `predictions` at some of its `values` or categories.
    """

    name: str
    gain: float
    values: tuple[float, ...] | tuple[str, ...] = ()
    predictions: tuple[float, ...] = ()


@dataclass(frozen=True)
class SecondaryUsed:
    """The secondary value, its number of `points`, and how many of them have it `alone`.

    `correlation` is that with the main value at the points that have both, or None if too few do.
    """

    name: str
    points: int
    alone: int
    correlation: float | None

    def __str__(self) -> str:
        text = f"{verbatim(self.name)}, at {self.points:,} points ({self.alone:,} without the main value)"
        return text if self.correlation is None else f"{text}; correlation {self.correlation:.2f}"


@dataclass(frozen=True)
class DepthUsed:
    """The `columns` of the samples' depths or heights, their `unit` and `extent`, and the `slices` mapped."""

    columns: tuple[str, ...]
    are_heights: bool
    unit: str | None
    extent: tuple[float, float]
    profiles: int
    slices: tuple[str, ...] = ()

    def labelled_lines(self) -> list[tuple[str, str]]:
        extent = f"{self.extent[0]:.6g} to {self.extent[1]:.6g} {self.unit or ''}".rstrip()
        text = f"{verbatim(' to '.join(self.columns))}: {extent}, in {counted(self.profiles, 'profile')}"
        return [
            ("Height" if self.are_heights else "Depth", text),
            *([("Slices", some_of(self.slices))] if self.slices else []),
        ]


@dataclass(frozen=True)
class GridUsed:
    """The grid of a map. `cell_size` is (width, height), and `extent` is (west, south, east, north)."""

    crs: str | None
    columns: int
    rows: int
    cell_size: tuple[float, float]
    extent: tuple[float, float, float, float]

    def __str__(self) -> str:
        sides = " x ".join(dict.fromkeys(f"{side:.6g}" for side in self.cell_size))
        return f"{self.columns:,} x {self.rows:,} cells of {sides} ({self.crs or 'no CRS'})"


@dataclass(frozen=True)
class Range:
    """The median and central interval of a quantity over the draws. The bounds are None for a single draw."""

    median: float
    lower: float | None
    upper: float | None

    @classmethod
    def of(cls, median: float, lower: float, upper: float) -> Range:
        return cls(float(median), *(None if math.isnan(end) else float(end) for end in (lower, upper)))


@dataclass(frozen=True)
class SimulationUsed:
    """The settings and main results of a conditional simulation.

    `route` is the algorithm: "cholesky" (exact) or "sequential". `factor` and `allowance` are as in `Band`.
    `maximum` describes the surface's highest point, under the keys "value", "x" and "y".
    """

    draws: int
    seed: int
    route: str
    level: float
    factor: float
    allowance: float
    maximum: dict[str, Range]

    def labelled_lines(self) -> list[tuple[str, str]]:
        peak, level = self.maximum["value"], f"{100 * self.level:g}%"
        if peak.lower is None or peak.upper is None:
            return [("Draws", "1 possible map"), ("Maximum", short(peak.median))]
        band = f"the surface ± {self.factor * self.allowance:.2f} standard errors"
        spread = f"in {level} of the draws, {short(peak.lower)} to {short(peak.upper)}"
        return [
            ("Draws", f"{self.draws:,} equally likely maps"),
            ("Band", f"{band}, to hold the whole true surface with {level} confidence"),
            ("Maximum", f"{short(peak.median)} ({spread})"),
        ]


class Record(ABC):
    """The base of the summaries: a dataclass that prints as labelled lines, and is stored as JSON."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    warnings: tuple[str, ...]

    def to_json(self) -> str:
        """Return the summary as JSON text.

        Returns
        -------
        str
            An object with every field, and also `format_version` and `geosmooth_version`.
        """
        content: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "geosmooth_version": __version__,
        } | asdict(self)
        for record in (content, *content.get("maps", ())):
            for key in record.keys() & {"warnings", "assumptions", "approximations", "problems"}:
                record[key] = list(map(worded, record[key]))
            for key in record.keys() & {"explanation", "problem"}:
                record[key] = record[key] and worded(record[key])
        return json.dumps(content, indent=2, allow_nan=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the summary as plain dictionaries, lists, strings and numbers.

        Returns
        -------
        dict
            The same content as `to_json` gives.
        """
        return dict(json.loads(self.to_json()))

    def save(self, path: Path) -> None:
        path.write_text(self.to_json() + "\n", encoding="utf-8")

    def __repr__(self) -> str:
        return "\n".join(f"{label:<12} {worded(text)}" for label, text in self.labelled_lines())

    @abstractmethod
    def labelled_lines(self) -> list[tuple[str, str]]:
        """Return the lines of the printed summary, each as a label and its text."""


@dataclass(frozen=True, repr=False)
class Summary(Record):
    """What a fit chose and how well it predicts. This is the content of `summary.json`.

    Attributes
    ----------
    value
        The name of the mapped value.
    method, parameters
        The name of the fitted method, and the parameters that were given or chosen.
    points
        The numbers of rows that were `read`, `used` and `dropped`.
    cv
        The cross-validation `scheme`, and its `rmse`, `mae`, `bias`, `median_error` and `coverage`.
    interval
        The interval's `name`, `kind` and `level`, or None if the fit has no interval.
    coordinates
        The points' CRS and coordinate columns, how distances were measured, and their unit.
    covariates
        The source of each covariate, such as the name of its raster.
    covariate_ranking
        The `name` and the `gain` of each covariate, and of each measure of the terrain, highest gain first.
        The leading ones have their effects, as `values` and mean `predictions`.
    secondaries, secondary
        Each secondary value's `name`, its `points` and its `correlation` with the main value. `secondary` is
        the first of them, or None.
    secondary_only
        The number of used points that have only a secondary value.
    explanation
        Why the automatic method chose this model.
    candidates
        The cross-validation RMSE of each method that was tried.
    statistics
        Figures that are particular to the method.
    fallbacks
        The number of cells or targets where the method fell back on a simpler calculation, by kind.
    assumptions
        What was assumed in reading the input.
    approximations
        Notes on the shortcuts that were taken, such as fitting to a sample.
    warnings
        The text of the warnings that were issued.
    grid, simulation
        The grid of the map and the settings of the simulation, or None if the run made none.
    outputs
        The names of the files that were written.
    recoded
        For each code that was given a number by `recode`, the number of rows that held it.
    kind, bounds
        The kind of value, and its lowest and highest possible values if they were given. None is no limit.
    classes
        For a map of classes: each one's `name`, `code`, `colour` and `points`, and what it was
        `predicted_as`.
    units
        The unit of the values, if it is known.
    totals, totals_used
        From `Fit.write_volume`: the `area`, `volume`, `fill`, `cut` and any `area_above` of each polygon, and
        the `base`, `area_unit` and `volume_unit` that they share.
    depth
        For samples from a depth: their `columns`, `unit`, `extent` and `profiles`, and the `slices` mapped.
    censored
        The number of used values that are only bounds, such as non-detects.

    Examples
    --------
    >>> import geosmooth, pandas as pd
    >>> wells = pd.DataFrame({"x": [0, 100, 0, 100], "y": [0, 0, 100, 100], "depth": [4, 6, 8, 10]})
    >>> summary = geosmooth.fit(wells, "depth", method="idw", crs="EPSG:32613").summary
    >>> summary.method, summary.points.used
    ('idw', 4)
    """

    value: str
    method: str
    parameters: dict[str, Any]
    points: PointCounts
    cv: Scores
    interval: IntervalUsed | None
    coordinates: Coordinates
    covariates: dict[str, str] = field(default_factory=dict)
    explanation: str = ""
    candidates: dict[str, float] = field(default_factory=dict)
    statistics: dict[str, float] = field(default_factory=dict)
    fallbacks: dict[str, int] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    approximations: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    grid: GridUsed | None = None
    simulation: SimulationUsed | None = None
    outputs: tuple[str, ...] = ()
    recoded: dict[str, int] = field(default_factory=dict)
    covariate_ranking: tuple[CovariateGain, ...] = ()
    secondary: SecondaryUsed | None = None
    kind: str = "number"
    bounds: list[float | None] | None = None
    classes: tuple[ClassUsed, ...] = ()
    secondaries: tuple[SecondaryUsed, ...] = ()
    secondary_only: int = 0
    units: str | None = None
    totals: tuple[Totals, ...] = ()
    totals_used: TotalsUsed | None = None
    depth: DepthUsed | None = None
    censored: int = 0

    @property
    def measured_points(self) -> int:
        """The number of used points that have the main value."""
        return self.points.used - self.secondary_only

    def adding(self, notes: Iterable[str], warnings: Iterable[str]) -> Summary:
        return replace(
            self, approximations=(*self.approximations, *notes), warnings=(*self.warnings, *warnings)
        )

    def labelled_lines(self) -> list[tuple[str, str]]:
        return [
            self._subject_line(),
            *(("Secondary", str(each)) for each in self.secondaries),
            *_bounds_lines(self.bounds),
            *([("Classes", verbatim(", ".join(map(_class_in_words, self.classes))))] if self.classes else []),
            *recoded_lines(self.recoded),
            ("Coordinates", str(self.coordinates)),
            *(self.depth.labelled_lines() if self.depth else []),
            *(("Assumed", each) for each in self.assumptions),
            *self._method_lines(),
            *self._accuracy_lines(),
            *self._interval_lines(),
            *([("Grid", str(self.grid))] if self.grid else []),
            *self._simulation_lines(),
            *(self.totals_used.labelled_lines(self.totals) if self.totals_used else []),
            *(("Note", note) for note in self.approximations if not isinstance(note, TechnicalNote)),
            *([("Files", ", ".join(self.outputs))] if self.outputs else []),
        ]

    def _subject_line(self) -> tuple[str, str]:
        dropped = self.points.read - self.points.used
        left_out = f" ({dropped:,} not used)" if dropped else ""
        unit = f" in {verbatim(self.units)}" if self.units else ""
        return "Value", f"{verbatim(self.value)}{unit}, at {self.measured_points:,} points{left_out}"

    def _method_lines(self) -> list[tuple[str, str]]:
        why = [("Why", self.explanation)] if self.explanation else []
        return [("Method", self._method_in_words()), *why, *self._covariate_lines()]

    def _accuracy_lines(self) -> list[tuple[str, str]]:
        return self.cv.labelled_lines()

    def _interval_lines(self, noun: str = "points") -> list[tuple[str, str]]:
        coverage = self.cv and self.cv.coverage
        held = "" if coverage is None else f"; it held {coverage:.0%} of the left-out {noun}"
        return [("Interval", f"{self.interval}{held}")] if self.interval else []

    def _simulation_lines(self) -> list[tuple[str, str]]:
        return self.simulation.labelled_lines() if self.simulation else []

    def _method_in_words(self) -> str:
        if self.kind != "number":
            return f"{self.kind}, by {'an average of models' if self.method == 'average' else self.method}"
        if "profile_sill" in self.parameters:
            return "kriging in depth"
        if self.parameters.get("members"):
            return "an average of models"
        text = method_in_words(self.method, self.parameters, self.coordinates.unit)
        if len(self.candidates) > 1 and not self.explanation:
            text += f", chosen from {len(self.candidates)} candidates"
        return text

    def _covariate_lines(self) -> list[tuple[str, str]]:
        """Return a line for each of a few covariates, or else one line for all, and then what mattered."""
        if len(self.covariates) <= _MOST_COVARIATES_SHOWN:
            lines = [("Covariate", verbatim(self._covariate_in_words(name))) for name in self.covariates]
        else:
            lines = [("Covariates", some_of(list(self.covariates)))]
        leading = [each for each in self.covariate_ranking[:_MOST_GAINS_SHOWN] if each.gain >= NOTABLE_GAIN]
        if leading:
            gains = ", ".join(f"{each.name} {each.gain:.0%}" for each in leading)
            lines.append(
                ("Mattered", f"{verbatim(gains)}: the rise in error when that covariate is shuffled")
            )
        return lines

    def _covariate_in_words(self, name: str) -> str:
        if self.kind != "number":
            return f"{name} from {self.covariates[name]}"
        models = [each["parameters"] for each in self.parameters.get("members", [])] or [self.parameters]
        parameters = models[0]  # An average is described by its first member.
        by_column = parameters.get("covariate_coefficients", {})
        coefficients = by_column.get(name, [])
        effect = ["not used", "linear", "quadratic"][len(coefficients)]
        if any("covariate_effects" in each for each in models):
            effect = "effect learnt from the points"
        elif name not in by_column and any(by_column.values()):
            effect = "a level for each category"
        elif len(coefficients) == 1 and "transform" not in parameters:
            effect += f", {short(coefficients[0])} for each unit"
        return f"{name} from {self.covariates[name]}: {effect}"


def _class_in_words(each: ClassUsed) -> str:
    return each.name if each.name == str(each.code) else f"{each.code} {each.name}"


def _bounds_lines(bounds: Sequence[float | None] | None) -> list[tuple[str, str]]:
    """Return the summary's line about the limits of the values, or no line if there are none."""
    limits = (
        f"{words} {end:g}"
        for words, end in zip(("at least", "at most"), bounds or (), strict=False)
        if end is not None
    )
    return [("Bounds", " and ".join(limits))] if bounds else []


def recoded_lines(recoded: dict[str, int]) -> list[tuple[str, str]]:
    """Return the summary's line about recoded rows, or no line if there are none."""
    by_code = ", ".join(f'"{code}" in {counted(count, "row")}' for code, count in recoded.items())
    return [("Recoded", f"gave your amounts to {by_code}")] if recoded else []


def method_in_words(method: str, parameters: dict[str, Any], unit: str) -> str:
    """Return the method's name with its parameters in brackets. `unit` is the unit of distances."""
    unit = {"metre": " m", "coordinate unit": ""}.get(unit, f" {unit}")
    settings = ", ".join(
        f"{name} {short(value, _BETWEEN.get(name, ' + '))}"
        + (unit if name in ("bandwidth", "range", "line_range") else "")
        for name, value in parameters.items()
        if not name.startswith("covariate_")
    )
    return method + (f" ({settings})" if settings else "")


def short(value: Any, between: str = " x ") -> str:
    """Format a value briefly: a float to about four digits, and a list with `between` between its items."""
    if isinstance(value, list) and value and isinstance(value[0], list):
        return between.join(f"({short(item, ', ')})" for item in value)
    if isinstance(value, list):
        return between.join(map(short, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"
    return str(value)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return the rows of a table as lines of text, with the columns padded to line up."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [TableRow("  ".join(map(str.ljust, row, widths)).rstrip()) for row in rows]
