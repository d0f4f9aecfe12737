"""Choosing the text, tables and pictures of a fit's HTML report."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from geosmooth._version import __version__
from geosmooth.adapters.surveys.survey import REASONS, Survey
from geosmooth.engine.core.execution import silent
from geosmooth.engine.estimator import Estimator
from geosmooth.errors import GeosmoothError
from geosmooth.outputs.figures.preview import Preview
from geosmooth.outputs.report import figures
from geosmooth.outputs.report.page import Opening, Picture, Report, ReportTable
from geosmooth.system.helper_process import soon
from geosmooth.wording.phrases import counted
from geosmooth.workflows.assess.assessment import OUTLYING_Z, interval_coverage
from geosmooth.workflows.assess.covariates import effect_pictures, ranking_table
from geosmooth.workflows.assess.opening import MapPictures, accuracy_sentence
from geosmooth.workflows.assess.variograms import quick_variogram_table
from geosmooth.workflows.predict.predictor import Predictor
from geosmooth.workflows.summary import (
    IntervalUsed,
    PointCounts,
    Record,
    Summary,
    TechnicalNote,
    short,
)

REPORT_FILE = "report.html"
_LEVELS = (0.5, 0.8, 0.9, 0.99)  # The levels in the calibration plot, beside the level of the fit.
_MOST_FOR_LEVELS = 200_000  # With more points, the calibration plot shows only the level of the fit.
_MOST_FOR_CURVE = 1000  # With more locations, the smoother is not refitted at other widths.
_MOST_OUTLIERS = 15  # The rows in the table of outliers.
_TRANSFORMED_VALUES = {"sqrt": "the square roots of the values", "log": "the logarithms of the values"}
REPORT_STAGE = "Writing the report"


def check_pictures(predictor: Predictor, summary: Summary, preview: Preview) -> list[Picture]:
    """Start drawing the report's checks. They use only the preview's points, so they need no finished map."""
    with silent():
        return list(_checks(predictor, summary, preview))


def report_of(
    survey: Survey,
    predictor: Predictor,
    summary: Summary,
    maps: MapPictures,
    checks: Sequence[Picture],
    command: str | None,
) -> Report:
    """Assemble the report. It shows `command` for repeating the run, or Python code if that is None."""
    low, high = (short(float(end)) for end in survey.value_range)
    points = counted(summary.measured_points, "point")
    subject = f"This is a map of {summary.value}, made from {points} with values from {low} to {high}."
    spread = float(predictor.estimator.sample.values.std())
    accuracy = accuracy_sentence(summary.cv, summary.interval, spread=spread)
    opening = Opening(subject, accuracy, maps.doubts, maps.main)
    script = command or _python_script(survey, predictor, summary)
    return report_with(summary, opening, [*maps.uncertainty, *checks], _outliers(survey, predictor), script)


def report_with(
    summary: Summary, opening: Opening, checks: Sequence[Picture], outliers: ReportTable, command: str
) -> Report:
    """Return the report of one map, with the parts that are the same for every kind of value."""
    return Report(
        title=summary.value,
        opening=opening,
        checks=checks,
        covariates=ranking_table(summary),
        effects=list(effect_pictures(summary)),
        outliers=outliers,
        warnings=summary.warnings,
        dropped=dropped_table(summary.points),
        details=detail_lines(summary, summary.approximations, without=("Files", "Mattered")),
        command=command,
        software=f"geosmooth {__version__}",
    )


def detail_lines(summary: Record, notes: Sequence[str], without: Collection[str]) -> list[tuple[str, str]]:
    """Return the printed summary's lines, `without` some labels, and the `notes` that it does not print."""
    lines = [(label, text) for label, text in summary.labelled_lines() if label not in without]
    return lines + [("Technical", note) for note in notes if isinstance(note, TechnicalNote)]


def residual_picture(
    preview: Preview, red: str = "measured more than predicted", blue: str = "less"
) -> Picture:
    """Start drawing the map of the residuals. `red` and `blue` say what the colours mean."""
    return Picture(
        f"The error at each left-out point. Red points {red}, and blue ones {blue}.",
        soon(figures.residuals, preview),
    )


def dropped_table(points: PointCounts) -> ReportTable:
    """Return the table of the rows that were left out."""
    rows = [(f"{count:,}", REASONS[reason]) for reason, count in points.dropped.items()]
    caption = f"{points.read:,} rows were read, and {points.used:,} were used."
    return ReportTable(caption, ("Rows", "Why they were not used"), rows)


def _checks(predictor: Predictor, summary: Summary, preview: Preview) -> Iterator[Picture]:
    """Yield the diagnostic pictures of the report, each with its caption."""
    estimator, unit = predictor.estimator, summary.coordinates.unit
    cv_predictions = predictor.held_out.estimate.prediction
    yield residual_picture(preview)
    yield Picture(
        "Each measurement against its prediction from the other points. The nearer to the line, the better.",
        soon(figures.observed_against_predicted, estimator.sample.values, cv_predictions),
    )
    if coverages := _calibration(predictor, summary):
        yield Picture(
            "How often intervals of several levels held the left-out points. Dots below the line mean that "
            "the intervals are too narrow.",
            soon(figures.calibration, coverages),
        )
    yield _width_curve(estimator.main_member(), unit) or _variogram(estimator.main_member(), unit)
    if estimator.cv_scheme != "loo":  # Points that are left out together share their errors in any case.
        return
    correlogram = estimator.residual_correlogram()
    caption = (
        "Whether errors are alike at each distance. Dots above the grey band show a pattern that the map "
        "has missed. Dots below it do no harm."
    )
    yield Picture(caption, soon(figures.correlogram, correlogram.distance, correlogram.z_score, unit))


def _calibration(predictor: Predictor, summary: Summary) -> dict[float, float]:
    """Return the share of left-out points that the intervals held, for each of several nominal levels."""
    estimator, intervals = predictor.estimator, predictor.intervals
    if intervals is None or summary.cv.coverage is None:
        return {}
    coverages = {intervals.options.level: summary.cv.coverage}
    if summary.cv.scheme == estimator.cv_scheme and len(estimator.sample) <= _MOST_FOR_LEVELS:
        for level in _LEVELS:
            bounds = estimator.interval_model(replace(intervals.options, level=level)).held_out()
            if bounds is not None:
                coverages[level] = interval_coverage(
                    predictor.limits.clip_estimate(bounds), estimator.sample.values
                )
    return dict(sorted(coverages.items()))


def _width_curve(estimator: Estimator, unit: str) -> Picture | None:
    """Plot the cross-validation error at other bandwidths or spans.

    Return None unless the method is a smoother with a single width, and refits are cheap.
    """
    inner = estimator.unwrapped()
    frozen, sample = inner.with_chosen_parameters(), inner.sample
    parameters = frozen.get_params()
    name = next((name for name in ("bandwidth", "span") if isinstance(parameters.get(name), Real)), None)
    if name is None or len(sample.locations) > _MOST_FOR_CURVE:
        return None
    width = float(parameters[name])
    errors = {}
    for trial in width * 2 ** np.linspace(-1.5, 1.5, 7):
        try:
            refit = frozen.unfitted_copy(**{name: trial}).fit_sample(sample)
        except GeosmoothError:  # Too narrow a window.
            continue
        errors[trial] = refit.cv_rmse_ if refit.follows_mean else float(np.abs(refit.cv_errors).mean())
    label = f"Bandwidth ({unit})" if name == "bandwidth" else "Span"
    return Picture(
        f"The error at other widths of the smoother. The dotted line is the {name} in use.",
        soon(figures.curve, errors, width, label),
    )


def _variogram(estimator: Estimator, unit: str) -> Picture:
    table = quick_variogram_table(estimator)
    transform = estimator.describe().parameters.get("transform")
    values = _TRANSFORMED_VALUES.get(str(transform), "values")
    caption = f"The variogram: how much {values} differ at each distance, once any trend is taken out."
    if "model" in table:
        caption += " The line is the main kriging model."
    return Picture(caption, soon(figures.variogram, {name: table[name].to_numpy() for name in table}, unit))


def _outliers(survey: Survey, predictor: Predictor) -> ReportTable:
    """Return the table of the worst outliers. The input's first text column helps to identify them."""
    table = survey.points.table
    z_scores = np.nan_to_num(np.abs(predictor.held_out.z_scores()))
    count = int((z_scores > OUTLYING_Z).sum())
    worst = np.argsort(-z_scores, kind="stable")[: min(count, _MOST_OUTLIERS)]
    rows = survey.used[worst]
    texts = table.attributes(rows).select_dtypes(include=["object", "string"]).iloc[:, :1]
    predictions = predictor.held_out.estimate.prediction
    cells = [
        (
            table.where(row),
            *(str(name)[:80] for name in names),
            f"{survey.points.x[row]:.8g}",
            f"{survey.points.y[row]:.8g}",
            short(float(survey.values[index])),
            short(float(predictions[index])),
        )
        for index, row, names in zip(worst, rows, texts.to_numpy(), strict=True)
    ]
    headings = ("In the input", *map(str, texts.columns), "x", "y", "Measured", "Predicted")
    return ReportTable(outliers_caption(count, len(cells), "point"), headings, cells)


def outliers_caption(count: int, shown: int, noun: str) -> str:
    """Return the caption of a table that shows the worst of `count` outliers, each of which is a `noun`."""
    if not count:
        return f"No {noun} has an error far beyond what was expected at its place."
    listed = f" The table lists the worst {shown}." if count > shown else ""
    return (
        f"The other {noun}s predict {counted(count, noun)} badly, by more than chance explains.{listed} "
        "An outlier may be real, or a mistake in its value or coordinates. All were kept in the fit."
    )


def _python_script(survey: Survey, predictor: Predictor, summary: Summary) -> str:
    """Return Python code that repeats the fit. It spells out the method, so it holds in later releases."""
    options = [f"value={summary.value!r}", f"method={predictor.estimator.with_chosen_parameters()!r}"]
    if survey.secondary is not None and predictor.estimator.with_chosen_parameters().takes_secondary:
        options.append(f"secondary={survey.secondary.name!r}")
    if summary.bounds is not None:
        options.append(f"bounds={summary.bounds!r}")
    if survey.obstacles is not None:
        options += survey.obstacles.arguments
    return fit_call(survey, summary.interval, options)


def fit_call(survey: Survey, interval: IntervalUsed | None, model_options: Sequence[str]) -> str:
    """Return Python code that calls `fit` on the survey's files, with the model's options as written."""
    keywords = {**survey.reading.as_keywords(), **(survey.covariates.keywords if survey.covariates else {})}
    if interval is not None:
        keywords |= {"interval": interval.name, "level": interval.level}
    options = [*model_options, *(f"{name}={setting!r}" for name, setting in keywords.items())]
    files = [str(path) for path in survey.points.files]
    source = repr(files if len(files) > 1 else files[0]) if files else "points"
    arguments = "".join(f"    {each},\n" for each in (source, *options))
    then = "# For the files, call result.write(folder) with your options for the cells and layers."
    return f"from geosmooth import *\n\nresult = fit(\n{arguments})\n{then}"
