"""The report's sections on many maps: each field, or the errors by date and by station."""

from __future__ import annotations

import numpy as np

from geosmooth.outputs.figures.preview import MOST_POINTS, Preview
from geosmooth.outputs.layers import Axis
from geosmooth.outputs.report import figures
from geosmooth.outputs.report.page import Picture, ReportTable, Section
from geosmooth.system.helper_process import soon
from geosmooth.wording.mentions import worded
from geosmooth.workflows.fit.fitted import Fitted
from geosmooth.workflows.many_summary import FIELD_HEADINGS, ManySummary, field_row
from geosmooth.workflows.report.previews import Previews
from geosmooth.workflows.summary import short

_MOST_ROWS = 15  # In the table of stations.
_WORST_DATES = 5


def many_sections(fitted: Fitted, summary: ManySummary, previews: Previews) -> list[Section]:
    def section(title: str, position: int, caption: str) -> Section:
        preview = previews.of(position)
        return Section(
            title, [Picture(caption, soon(figures.surface, preview)), *uncertainty_pictures(preview)]
        )

    maps = summary.maps
    if summary.cv is None or (axis := fitted.predictor.axis) is None:
        caption = "The errors at left-out points, and how many of those points the intervals held."
        scores = Section(
            "Error by field", table=ReportTable(caption, FIELD_HEADINGS, list(map(field_row, maps)))
        )
        return [
            scores,
            *(
                section(
                    maps[at].name, at, f"The map of {maps[at].name}. {worded(maps[at].explanation)}".strip()
                )
                for at in previews.positions
            ),
        ]
    why = "a date with a middling mean" if fitted.kind.style.can_be_averaged else "a date in the middle"
    return [
        *(
            section("A typical date", at, f"The map of {maps[at].name}, {why}.")
            for at in previews.positions[1:]
        ),
        _by_date(axis, summary),
        *([] if summary.classes else [_by_station(summary, previews)]),
    ]


def uncertainty_pictures(preview: Preview) -> list[Picture]:
    """Start drawing the map of the uncertainty. There is none for a map without an interval."""
    caption = f"{preview.titles[0]} ({preview.value_name}). Darker is less sure."
    return [Picture(caption, soon(figures.widths, preview))] if preview.has_widths else []


def _by_date(axis: Axis, summary: ManySummary) -> Section:
    scored = {position: each.cv for position, each in enumerate(summary.maps) if each.cv is not None}
    positions = np.array(list(scored))
    times = positions + 1 if axis.coordinates.dtype == object else axis.coordinates[positions]
    errors = np.array([scores.rmse for scores in scored.values()])
    pictures = [Picture("The typical error on each date.", soon(figures.by_date, times, errors, "RMSE"))]
    if summary.interval is not None and summary.cv is not None and summary.cv.coverage is not None:
        shares = 100 * np.array([scores.coverage for scores in scored.values()], dtype=np.float64)
        picture = soon(figures.by_date, times, shares, "Share held (%)", 100 * summary.interval.level)
        pictures.append(
            Picture(
                "The share of stations that the intervals held on each date. It should be near the line.",
                picture,
            )
        )
    worst = sorted(scored, key=lambda position: -scored[position].rmse)[:_WORST_DATES]
    rows = [field_row(summary.maps[position])[:-1] for position in worst]
    table = ReportTable(
        "The dates with the largest errors.",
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
    x, y, offsets, errors = np.array([(s.x, s.y, s.offset, s.rmse) for s in summary.stations[:MOST_POINTS]]).T
    preview = previews.of_stations(x, y, offsets)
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
