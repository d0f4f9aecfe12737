"""Assembling the report on one map or on many."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geosmooth._version import __version__
from geosmooth.adapters.surveys.reading import points_without_values
from geosmooth.adapters.surveys.survey import REASONS
from geosmooth.engine.methods.wrappers.pinned import unpinned
from geosmooth.outputs.report.page import Opening, Picture, Report, ReportTable
from geosmooth.wording.phrases import counted
from geosmooth.workflows.fit.fitted import Fitted
from geosmooth.workflows.many_summary import ManySummary
from geosmooth.workflows.report.covariates import effect_pictures, ranking_table
from geosmooth.workflows.report.drawing import Drawing
from geosmooth.workflows.report.in_depth import depth_sections
from geosmooth.workflows.report.many_maps import many_sections, uncertainty_pictures
from geosmooth.workflows.report.previews import Previews
from geosmooth.workflows.residuals import OUTLYING_Z
from geosmooth.workflows.script import fit_script
from geosmooth.workflows.summary import Summary, TechnicalNote, short

REPORT_FILE, REPORT_STAGE = "report.html", "Writing the report"
_MOST_OUTLIERS = 15  # The rows in the table of outliers.


def opening_of(fitted: Fitted, summary: Summary, previews: Previews, drawing: Drawing | None) -> Opening:
    """Return the large map, with the sentences on how far to trust it.

    Without a `drawing` no cells were computed, and the residuals take the place of the map.
    """
    survey, kind, first = fitted.survey, fitted.kind, previews.positions[0]
    preview, name = previews.of(first), survey.name_of(first)
    low, high = (short(float(end)) for end in survey.value_range)
    spread = f" with values from {low} to {high}" if fitted.options.is_of_numbers else ""
    shown, topic = kind.subject(name), name if fitted.options.is_of_numbers else kind.subject(name)
    if survey.depths is not None and summary.depth is not None:
        samples = (
            f"{counted(summary.measured_points, 'sample')} in {counted(summary.depth.profiles, 'profile')}"
        )
        subject = (
            f"This is a map of {topic} from {survey.depths.slice_names[first]}, made from {samples}{spread}."
        )
        accuracy = kind.verdict(summary.cv, survey.values, against_mean=True)
    elif not isinstance(summary, ManySummary):
        subject = f"This is a map of {topic}, made from {counted(summary.measured_points, 'point')}{spread}."
        accuracy = kind.verdict(summary.cv, survey.values, against_mean=True)
    elif summary.cv is None:
        subject = (
            f"This is a map of {topic}, the first of {counted(len(fitted.mapped), 'field')} on one grid."
        )
        accuracy = preview.verdict
    else:
        date, stations = summary.maps[first].name, counted(len(summary.stations), "station")
        dates = counted(len(fitted.mapped), "date")
        subject = f"This is the map of {topic} for {date}, one of {dates} from {stations}{spread}."
        verdict = kind.verdict(summary.cv, survey.values)
        accuracy = f"Over all dates, {verdict[0].lower()}{verdict[1:]}"
        shown += f" for {date}" + (", the date with the highest mean" if kind.style.can_be_averaged else "")
    if drawing is None:
        doubts = (
            "Only the points are shown, since a covariate is a column of theirs, and unknown between them."
        )
        return Opening(subject, accuracy, doubts, kind.residual_picture(preview))
    dots = " The dots are the measured points." if preview.marks_points else ""
    main = Picture(f"The colours show {shown}.{dots}", drawing.for_report)
    return Opening(
        subject, accuracy, drawing.doubts, main, [] if survey.has_fields else uncertainty_pictures(preview)
    )


def report_of(
    fitted: Fitted,
    summary: Summary,
    previews: Previews,
    opening: Opening,
    checks: Sequence[Picture],
    command: str | None,
) -> Report:
    """Assemble the report. It shows `command` for repeating the run, or Python code if that is None."""
    sections, shown_above = fitted.kind.sections(fitted.checked), {"Files", "Mattered", "Stations"}
    if isinstance(summary, ManySummary):
        sections = [*many_sections(fitted, summary, previews), *sections]
        shown_above |= {"Accuracy", ""} if summary.cv is None else set()
    if fitted.survey.depths is not None:
        sections = [*depth_sections(fitted, fitted.survey.depths, previews), *sections]
    details = [(label, text) for label, text in summary.labelled_lines() if label not in shown_above]
    details += [("Technical", note) for note in summary.approximations if isinstance(note, TechnicalNote)]
    points = summary.points
    return Report(
        title=summary.value,
        opening=opening,
        sections=sections,
        checks=[*opening.uncertainty, *checks],
        covariates=ranking_table(summary),
        effects=list(effect_pictures(summary)),
        outliers=_outliers(fitted),
        warnings=summary.warnings,
        dropped=ReportTable(
            f"{points.read:,} rows were read, and {points.used:,} were used.",
            ("Rows", "Why they were not used"),
            [(f"{count:,}", REASONS[reason]) for reason, count in points.dropped.items()],
        ),
        details=details,
        command=command or _python_script(fitted),
        software=f"geosmooth {__version__}",
    )


def _outliers(fitted: Fitted) -> ReportTable:
    """Return the table of the worst outliers. The station or the first text column identifies them."""
    survey, kind, readings = fitted.survey, fitted.kind, fitted.survey.readings
    sizes = np.nan_to_num(np.abs(fitted.z_scores))
    outlying = np.flatnonzero((sizes > OUTLYING_Z) | fitted.blunders)
    if survey.has_dates:  # A lone shower has a huge z-score however light it is, so the error itself ranks.
        sizes = np.abs(kind.errors(fitted.checked))
    worst = outlying[np.argsort(-sizes[outlying], kind="stable")[:_MOST_OUTLIERS]]
    points, rows, checked = points_without_values(survey), survey.rows[worst], fitted.checked.only(worst)
    columns = []
    if readings is not None:
        columns.append((readings.axis.noun.title(), [readings.axis.names[at] for at in readings.maps[worst]]))
    columns.append(("In the input", list(map(points.table.where, rows))))
    if survey.has_dates:
        columns.append(("Station", [survey.stations.names[at][:80] for at in survey.stations.of_row[rows]]))
    else:
        texts = points.table.attributes(rows).select_dtypes(include=["object", "string"]).iloc[:, :1]
        columns += [(str(name), [str(cell)[:80] for cell in cells]) for name, cells in texts.items()]
    columns += [(axis, [f"{each:.8g}" for each in getattr(points, axis)[rows]]) for axis in "xy"]
    values = {
        "Measured": kind.observed(checked.values),
        "Predicted": kind.columns(checked.results)["prediction"],
    }
    columns += [(name, list(map(short, np.asarray(cells, dtype=object)))) for name, cells in values.items()]
    if checked.sides is not None:
        signs = np.array(["", ">", "<"])[checked.sides]
        columns[-2] = ("Measured", [sign + cell for sign, cell in zip(signs, columns[-2][1], strict=True)])
    headings, cells = zip(*columns, strict=True)
    noun = "point" if readings is None else "value"
    caption = _outliers_caption(len(outlying), len(worst), int(fitted.blunders.sum()), noun)
    return ReportTable(caption, headings, list(zip(*cells, strict=True)))


def _outliers_caption(count: int, shown: int, blunders: int, noun: str) -> str:
    """Return the caption of a table that shows the worst of `count` outliers, each of which is a `noun`."""
    if not count:
        return f"No {noun} has an error far beyond what was expected at its place."
    listed = f" The table lists the worst {shown}." if count > shown else ""
    kept = f"All but {counted(blunders, 'blunder')}" if blunders else "All"
    return (
        f"The other {noun}s predict {counted(count, noun)} badly, by more than chance explains.{listed} "
        f"An outlier may be real, or a mistake in its value or coordinates. {kept} were kept in the fit."
    )


def _python_script(fitted: Fitted) -> str:
    """Return Python code that repeats the fit. A named method is spelt out with what it chose."""
    survey = fitted.survey
    keywords = {} if survey.has_fields else {"value": repr(survey.value_name)}
    keywords |= fitted.options.as_given
    is_plain = survey.axis is None and survey.lines is None and fitted.options.is_of_numbers
    if is_plain and not fitted.options.is_default:
        method = unpinned(fitted.estimator).with_chosen_parameters()
        keywords["method"] = repr(method)
        for settled in ("transform", "shift", "covariate_degree"):
            keywords.pop(settled, None)
        if not method.takes_secondary:
            keywords.pop("secondary", None)
    return fit_script(survey.points.files, keywords)
