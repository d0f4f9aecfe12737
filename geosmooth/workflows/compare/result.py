"""The result of `geosmooth.compare`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from geosmooth.adapters.areas.grid_choice import GridOptions
from geosmooth.adapters.covariates.collection import NO_COVARIATES
from geosmooth.adapters.files import PathLike
from geosmooth.adapters.rasters.files import with_vrt_sources
from geosmooth.engine.core.execution import Progress
from geosmooth.outputs.atomic.destination import Destination
from geosmooth.outputs.formats.csv_table import write_table
from geosmooth.outputs.report.page import Report, ReportTable
from geosmooth.wording.mentions import verbatim
from geosmooth.wording.phrases import counted
from geosmooth.workflows.execution.resources import issue_warnings, using_resources
from geosmooth.workflows.fit.run import Run
from geosmooth.workflows.maps import Maps, map_area
from geosmooth.workflows.report.page import REPORT_FILE
from geosmooth.workflows.result import Fit
from geosmooth.workflows.summary import Record, Scores, aligned, recoded_lines, short

_FILES = ("comparison.csv", REPORT_FILE, "summary.json")
_HEADINGS = ("Rank", "Method", "RMSE", "MAE", "Bias", "Held", "Interval score", "Seconds", "Verdict")
MEASURES = {"rmse": "RMSE", "mae": "mean absolute error", "interval_score": "interval score"}


@dataclass(frozen=True)
class Standing:
    """One method's row in the ranking. `ComparisonSummary` describes the fields."""

    rank: int
    method: str
    rmse: float
    mae: float
    median_error: float
    bias: float
    coverage: float | None
    interval_score: float | None
    seconds: float
    p_value: float
    verdict: str

    def cells(self) -> tuple[str, ...]:
        """Return the text for each column of `_HEADINGS`."""
        errors = map(short, (self.rmse, self.mae, self.bias))
        interval = ("", "") if self.coverage is None else (f"{self.coverage:.0%}", short(self.interval_score))
        verdict = "not clearly worse" if self.verdict == "as good" else self.verdict
        return str(self.rank), self.method, *errors, *interval, f"{self.seconds:.2f}", verdict


@dataclass(frozen=True, repr=False)
class ComparisonSummary(Record):
    """The ranking of a comparison and how it was scored. This is the content of its `summary.json`.

    Attributes
    ----------
    value
        The name of the predicted value.
    scheme
        How the scored points were held out: "kfold", "block", "line", or "test" for a test layer.
    folds, scored
        The numbers of folds and of points that were scored.
    rank_by
        The score that orders the ranking: "rmse", "mae" or "interval_score".
    level
        The level of the prediction intervals.
    ranking
        A row for each method, the best first. It has the method's `rank`, its label in `method`, the scores
        `rmse`, `mae`, `median_error`, `bias`, `coverage` and `interval_score`, and the median `seconds` for
        a fold. `p_value` is the chance of so large a difference from the best method, if the two were
        equally good. `verdict` is "best", "as good" or "worse". Presence and classes have the scores of
        `Summary.cv`, and None for `coverage` and `interval_score`.
    assumptions, approximations, warnings, outputs, recoded
        As in `Summary`.

    Examples
    --------
    >>> import geosmooth, pandas as pd
    >>> wells = pd.DataFrame([(x, y, x + y) for x in range(6) for y in range(6)], columns=["x", "y", "depth"])
    >>> summary = geosmooth.compare(wells, "depth", methods=["mean", "idw"], crs="EPSG:32613").summary
    >>> summary.scored, summary.ranking[0].method
    (36, 'idw')
    """

    value: str
    scheme: str
    folds: int
    scored: int
    rank_by: str
    level: float
    ranking: tuple[Standing, ...]
    assumptions: tuple[str, ...] = ()
    approximations: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    recoded: dict[str, int] = field(default_factory=dict)

    def labelled_lines(self) -> list[tuple[str, str]]:
        table = aligned([_HEADINGS, *(each.cells() for each in self.ranking)])
        lines = [
            ("Value", f"{verbatim(self.value)}, {_scoring_in_words(self)}"),
            *recoded_lines(self.recoded),
            ("Verdict", _verdict(self)),
            *(("", row) for row in table),
            *(("Assumed", each) for each in self.assumptions),
            *(("Note", note) for note in self.approximations),
        ]
        if self.outputs:
            lines.append(("Files", ", ".join(self.outputs)))
        return lines


def _scoring_in_words(summary: ComparisonSummary) -> str:
    folds = f"left out in {counted(summary.folds, 'fold')}"
    how = {
        "kfold": folds,
        "block": f"{folds} of blocks",
        "line": f"{folds} of survey lines",
        "test": "of the test layer",
    }[summary.scheme]
    return f"at {summary.scored:,} points {how}"


def _verdict(summary: ComparisonSummary) -> str:
    winner = f"{summary.ranking[0].method} has the lowest {MEASURES[summary.rank_by]}."
    if len(summary.ranking) == 1:
        return winner
    if as_good := [each.method for each in summary.ranking if each.verdict == "as good"]:
        return f"{winner} Chance alone could explain its lead over: {', '.join(as_good)}."
    return f"{winner} All others are worse by more than chance."


@dataclass(frozen=True, eq=False)
class Outcome:
    """The `summary` of a comparison, with the winner's `scores` and its `run` on all the points."""

    summary: ComparisonSummary
    scores: Scores
    run: Run


class Comparison:
    """Methods ranked by their scores, as `geosmooth.compare` returns them.

    Attributes
    ----------
    summary : ComparisonSummary
        The ranking, and how it was scored.
    table : pandas.DataFrame
        The ranking as a table.
    best : Fit
        The best method, fitted to all the points.

    Examples
    --------
    >>> import geosmooth, pandas as pd
    >>> wells = pd.DataFrame([(x, y, x + y) for x in range(6) for y in range(6)], columns=["x", "y", "depth"])
    >>> comparison = geosmooth.compare(wells, "depth", methods=["mean", "idw"], crs="EPSG:32613")
    >>> comparison.best.summary.method
    'idw'
    """

    def __init__(self, contest: Callable[[], Outcome], inputs: Sequence[Path], lazy: bool) -> None:
        self._contest, self._inputs = contest, inputs
        self._found = None if lazy else contest()

    @property
    def _outcome(self) -> Outcome:
        self._found = self._found or self._contest()
        return self._found

    @property
    def summary(self) -> ComparisonSummary:
        return self._outcome.summary

    def __repr__(self) -> str:
        return repr(self.summary)

    @property
    def table(self) -> pd.DataFrame:
        """The ranking as a table, with a row for each method, the best first.

        The columns are the fields of `ComparisonSummary.ranking`.
        """
        return pd.DataFrame(map(asdict, self.summary.ranking))

    @cached_property
    def best(self) -> Fit:
        """The best method, fitted to all the points. It is fitted on first use."""
        self._outcome.run.complete()
        return Fit(self._outcome.run)

    def write(
        self,
        folder: PathLike,
        *,
        overwrite: bool = False,
        repeat_as: str | None = None,
        progress: Progress | None = None,
    ) -> ComparisonSummary:
        """Write the files of `geosmooth compare`: the ranking as CSV, a report and the summary.

        Parameters
        ----------
        folder
            The folder for the files.
        overwrite, repeat_as, progress
            As for `Fit.write`.

        Returns
        -------
        ComparisonSummary
            The summary, with the names of the files.
        """
        destination = Destination.checked(
            folder, _FILES, overwrite, with_vrt_sources(self._inputs), optional=_FILES
        )
        warnings = self.summary.warnings + issue_warnings(destination.leftover_warnings())
        summary = replace(self.summary, warnings=warnings, outputs=_FILES)
        with using_resources(None, progress):
            page = self._report(summary, repeat_as)
        with destination.staged() as stage:
            write_table(self.table, stage / _FILES[0])
            page.save(stage / REPORT_FILE)
            summary.save(stage / "summary.json")
        return summary

    def _report(self, summary: ComparisonSummary, command: str | None) -> Report:
        """Return the winner's report, with the ranking. A covariate from a column leaves it no map."""
        run, winner = self._outcome.run, summary.ranking[0].method
        survey = run.survey
        has_cells = all(each.layer is not None for each in survey.covariates.members)
        area = map_area(
            survey if has_cells else replace(survey, covariates=NO_COVARIATES), run.options, GridOptions()
        )
        with run.mapping(None) as fitted:
            page = Maps(fitted, run.summary, area).report(command, has_cells)
        intervals = (
            f" The intervals should hold {summary.level:.0%}, and their score adds a penalty for misses to "
            "their width."
        )
        caption = (
            f"{_verdict(summary)} The methods were scored {_scoring_in_words(summary)}. Lower scores are "
            f"better.{'' if run.options.has_chances else intervals} The pictures below are of {winner} "
            "alone, and come from a test that leaves out fewer points at a time, so their figures differ a "
            "little."
        )
        shown = "a map" if has_cells else "the fit"
        subject = f"This is {shown} of {summary.value} by {winner}, which ranked first below."
        accuracy = fitted.kind.verdict(self._outcome.scores, survey.values)
        return replace(
            page,
            opening=replace(page.opening, subject=subject, accuracy=accuracy),
            ranking=ReportTable(caption, _HEADINGS, [each.cells() for each in summary.ranking]),
            warnings=tuple(dict.fromkeys(summary.warnings + page.warnings)),
        )
