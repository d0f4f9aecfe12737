"""Choosing the text, tables and pictures of the report on many maps."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from geosmooth._version import __version__
from geosmooth.adapters.covariates.collection import some_of
from geosmooth.outputs.figures.preview import MOST_POINTS
from geosmooth.outputs.report import figures
from geosmooth.outputs.report.page import Picture, Report, ReportTable, Section
from geosmooth.system.helper_process import soon
from geosmooth.wording.mentions import worded
from geosmooth.workflows.assess.assessment import OUTLYING_Z
from geosmooth.workflows.assess.report import dropped_table, fit_call, to_two_digits, width_picture
from geosmooth.workflows.many.fitted import FittedMany
from geosmooth.workflows.many.previews import Previews
from geosmooth.workflows.many.summary import FIELD_HEADINGS, ManySummary, field_row
from geosmooth.workflows.summary import Scores, short

_MOST_ROWS = 15  # In the tables of outliers and of stations.
_WORST_DATES = 5


def many_report(fitted: FittedMany, summary: ManySummary, previews: Previews, command: str | None) -> Report:
    """Assemble the report. It shows `command` for repeating the run, or Python code if that is None."""
    lines = [(label, worded(text)) for label, text in summary.labelled_lines()]
    if summary.cv is None:
        verdict = [f"{len(fitted.mapped):,} fields were mapped on one grid, each with a model of its own."]
        scores = ReportTable(
            "The errors at left-out points, and how many the intervals held.",
            FIELD_HEADINGS,
            list(map(field_row, summary.maps)),
        )
        maps, checks = [], []
        sections = [Section("Error by field", table=scores), *_field_sections(fitted, previews)]
        lines = [(label, text) for label, text in lines if label not in ("", "Accuracy")]
    else:
        verdict = _series_verdict(fitted, summary, summary.cv)
        maps = list(_date_pictures(summary, previews))
        sections = [_by_date(fitted, summary), _by_station(summary, previews)]
        scatter = soon(
            figures.observed_against_predicted,
            fitted.survey.readings.values,
            fitted.at_readings.held_out.prediction,
        )
        checks = [
            Picture("Each value, predicted without its station. The nearer to the line, the better.", scatter)
        ]
    return Report(
        title=summary.value,
        source=f"{len(fitted.mapped):,} maps from {len(fitted.survey.readings.values):,} values",
        verdict=verdict,
        maps=maps,
        sections=sections,
        checks=checks,
        outliers=_outliers(fitted),
        warnings=summary.warnings,
        dropped=dropped_table(summary.points),
        details=[(label, text) for label, text in lines if label not in ("Files", "Stations")],
        command=command or _python_script(fitted),
        software=f"geosmooth {__version__}",
    )


def _series_verdict(fitted: FittedMany, summary: ManySummary, scores: Scores) -> list[str]:
    values = fitted.survey.readings.values
    text = (
        f"Typical error {to_two_digits(scores.rmse)} at a place without a station, for values that run from "
        f"{short(float(values.min()))} to {short(float(values.max()))}."
    )
    if summary.interval is not None and scores.coverage is not None:
        text += (
            f" The {100 * summary.interval.level:g}% intervals held {scores.coverage:.0%} of left-out values."
        )
    if off := [each.name for each in summary.stations_off]:
        text += f" Stations that are persistently off: {some_of(off)}."
    return [text, summary.explanation]


def _map_and_widths(
    summary: ManySummary, previews: Previews, position: int, caption: str
) -> Iterator[Picture]:
    preview = previews.of(position)
    yield Picture(caption, soon(figures.surface, preview))
    if summary.interval is not None:
        yield width_picture(preview, summary.interval)


def _date_pictures(summary: ManySummary, previews: Previews) -> Iterator[Picture]:
    reasons = "the date with the highest mean", "a date with a middling mean"
    for position, reason in zip(previews.positions, reasons, strict=False):
        caption = f"The map of {summary.maps[position].name}, {reason}."
        yield from _map_and_widths(summary, previews, position, caption)


def _field_sections(fitted: FittedMany, previews: Previews) -> Iterator[Section]:
    for position in previews.positions:
        own = fitted.summary.maps[position]
        caption = f"The map of {own.name}. {own.explanation}".strip()
        yield Section(own.name, list(_map_and_widths(fitted.summary, previews, position, caption)))


def _by_date(fitted: FittedMany, summary: ManySummary) -> Section:
    scored = {position: each.cv for position, each in enumerate(summary.maps) if each.cv is not None}
    axis, positions = fitted.survey.axis, np.array(list(scored))
    times = positions + 1 if axis.coordinates.dtype == object else axis.coordinates[positions]
    errors = np.array([scores.rmse for scores in scored.values()])
    pictures = [Picture("The typical error on each date.", soon(figures.by_date, times, errors, "RMSE"))]
    if summary.interval is not None and summary.cv is not None and summary.cv.coverage is not None:
        shares = 100 * np.array([scores.coverage for scores in scored.values()], dtype=np.float64)
        picture = soon(figures.by_date, times, shares, "Share held (%)", 100 * summary.interval.level)
        pictures.append(
            Picture("How many stations the intervals held on each date. The line is their promise.", picture)
        )
    worst = sorted(scored, key=lambda position: -scored[position].rmse)[:_WORST_DATES]
    rows = [field_row(summary.maps[position])[:-1] for position in worst]
    table = ReportTable(
        "The dates with the largest errors. summary.json lists all.",
        ("Date", "Stations", *FIELD_HEADINGS[2:-1]),
        rows,
    )
    return Section("Error by date", pictures, table)


def _by_station(summary: ManySummary, previews: Previews) -> Section:
    off = summary.stations_off
    rows = [
        (
            each.name,
            f"{each.x:.8g}",
            f"{each.y:.8g}",
            f"{each.dates:,}",
            f"{each.offset:+.3g}",
            short(each.rmse),
        )
        for each in off[:_MOST_ROWS]
    ]
    caption = "No station is persistently off, compared with the others."
    if off:
        caption = (
            f"Persistently off: {len(off):,} of the stations. They read higher (+) or lower (-) than their "
            "neighbours predict, date after date. Check their instruments, coordinates and heights. The "
            "cause may also be real, such as a frost hollow."
        )
    preview = previews.of_offsets()
    errors = np.array([each.rmse for each in summary.stations[:MOST_POINTS]])
    pictures = [
        Picture(
            "Each station's mean error. Red stations measure more than predicted, and blue ones less.",
            soon(figures.residuals, preview),
        ),
        Picture(
            "Each station's typical error (RMSE). Darker is larger.",
            soon(figures.error_sizes, preview, errors),
        ),
    ]
    return Section(
        "Error by station",
        pictures,
        ReportTable(caption, ("Station", "x", "y", "Dates", "Mean error", "RMSE"), rows),
    )


def _outliers(fitted: FittedMany) -> ReportTable:
    survey, readings = fitted.survey, fitted.survey.readings
    sizes = np.nan_to_num(np.abs(fitted.at_readings.z_scores))
    outlying = np.flatnonzero(sizes > OUTLYING_Z)
    # A lone shower has a huge z-score however light it is, so a series is ranked by the error itself.
    ranking = np.abs(fitted.errors) if survey.axis.is_time else sizes
    worst = outlying[np.argsort(-ranking[outlying], kind="stable")[:_MOST_ROWS]]
    rows = [
        (
            survey.axis.names[readings.maps[at]],
            survey.shared.points.table.where(survey.shared.used[readings.rows[at]]),
            survey.stations.names[survey.stations.of_row[readings.rows[at]]][:80],
            short(float(readings.values[at])),
            short(float(fitted.at_readings.held_out.prediction[at])),
        )
        for at in worst
    ]
    caption = (
        f"{len(outlying):,} of the values lie more than {OUTLYING_Z:g} standard errors from their prediction."
    )
    if len(outlying) > len(rows):
        caption += f" These are the worst {len(rows)}."
    if rows:
        caption += " Check them for slips."
    return ReportTable(
        caption, (survey.axis.noun.capitalize(), "Where", "Place", "Measured", "Predicted"), rows
    )


def _python_script(fitted: FittedMany) -> str:
    survey, model = fitted.survey, fitted.model
    keywords = vars(survey.options) | {"values": survey.options.wanted or None}
    if survey.axis.is_time:
        keywords = {"value": survey.readings.name} | keywords
    options = [f"{name}={setting!r}" for name, setting in keywords.items() if setting is not None]
    return fit_call(survey.shared, fitted.summary.interval, [*options, *model.as_arguments()])
