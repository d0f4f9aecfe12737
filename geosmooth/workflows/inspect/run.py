"""`geosmooth.inspect`: reporting how an input is read, without fitting a model."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geosmooth.adapters.covariates.collection import NO_COVARIATES
from geosmooth.adapters.geometry.distance_frame import DistanceFrame
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.points.no_data import find_codes
from geosmooth.adapters.points.place_checks import check_places
from geosmooth.adapters.points.points import PointOptions, Points, point_options
from geosmooth.adapters.points.reading import NoCoordinatesError
from geosmooth.adapters.points.sources import Source, read_source_chunks
from geosmooth.adapters.rules import Question
from geosmooth.adapters.surveys.reading import Subject, survey_from
from geosmooth.adapters.surveys.survey import with_resolved_crs
from geosmooth.adapters.tables.numbers import NotANumber, flag_text_cells, parse_numbers
from geosmooth.adapters.tables.table import Table
from geosmooth.engine.core.sample import Sample
from geosmooth.errors import InputError
from geosmooth.options.commands import READING_GROUPS
from geosmooth.options.keywords import takes_options
from geosmooth.workflows.inspect.result import Column, Inspection, Places
from geosmooth.workflows.summary import Coordinates

if TYPE_CHECKING:
    from geosmooth.options.keyword_types import InspectKeywords, Unpack

_MOST_INSPECTED = 2_000_000  # A larger file is read in chunks, and described mainly from the first.


@takes_options(*READING_GROUPS)
def inspect(points: Source, value: str | None = None, **reading: Unpack[InspectKeywords]) -> Inspection:
    """Show how an input is read, without fitting anything.

    The report covers the columns, CRS, extent, point spacing and suspect values.

    Parameters
    ----------
    points
        The file or table of measurements, in any form that `fit` accepts.
    value
        The column of measured values, as for `fit`. If it is given, the report also counts the usable points.

    Returns
    -------
    Inspection
        What was found, with any problem that would stop a run.

    Examples
    --------
    >>> import pandas as pd
    >>> inspect(pd.DataFrame({"x": [0, 3, 3], "y": [0, 4, 4], "depth": [1, 2, -9999]})).places
    Places(points=3, locations=2, repeats=1, spacing=5.0, extent=(0.0, 0.0, 3.0, 4.0))
    """
    options = point_options(**reading)
    try:
        chunks = read_source_chunks(points, value, options, _MOST_INSPECTED)
        first = next(chunks)
        totals = _Totals.of(first, chunks)
    except NoCoordinatesError as error:
        inspection = _inspect_table(error.table, options)
        return replace(inspection, problems=(str(error),), warnings=tuple(map(str, error.table.warnings)))
    inspection = _inspect_table(first.table, options)
    inspection = _with_places(inspection, with_resolved_crs(first, NO_COVARIATES), options)
    inspection = totals.added_to(inspection)
    if value is None and first.third_column is None:
        return inspection
    try:
        survey = survey_from(first, value, options, NO_COVARIATES, Subject())
    except InputError as error:
        return replace(inspection, problems=(str(error),))
    return replace(
        inspection,
        value=survey.value_name,
        used=len(survey.used),
        dropped=inspection.dropped | survey.dropped,
        recoded=survey.recoded,
        assumptions=survey.points.table.origin.notes,
        warnings=tuple(map(str, survey.warnings)),
    )


@dataclass(frozen=True)
class _Totals:
    """The row counts and the extent over all chunks. `extent` is None if there is only one chunk."""

    rows: int
    skipped: dict[str, int]
    extent: Extent | None

    @classmethod
    def of(cls, first: Points, others: Iterable[Points]) -> _Totals:
        rows, last = len(first), first
        corners = [Extent.of(first.x, first.y, first.crs)]
        for last in others:
            rows += len(last)
            corners.append(Extent.of(last.x, last.y, last.crs))
        x, y = np.reshape(corners, (-1, 2)).T
        return cls(rows, last.skipped, None if last is first else Extent.of(x, y, first.crs))

    def added_to(self, inspection: Inspection) -> Inspection:
        if self.extent is None or inspection.places is None:
            return inspection
        places = replace(inspection.places, extent=(*self.extent,))
        rows = self.rows + sum(self.skipped.values())
        return replace(inspection, rows=rows, dropped=self.skipped, places=places)


def _inspect_table(table: Table, options: PointOptions) -> Inspection:
    columns = tuple(_inspect_column(cells, table.decimal, options) for _, cells in table.frame.items())
    rows = len(table.frame)
    return Inspection(table.name, table.origin.form, rows, rows, columns, assumptions=table.origin.notes)


def _inspect_column(cells: pd.Series, decimal: str | None, options: PointOptions) -> Column:
    """Describe one column: its kind, missing cells, range and suspect values."""
    name, kind, suspect = str(cells.name), "number", list[str]()
    is_word = np.zeros(len(cells), dtype=bool)
    try:
        numbers = parse_numbers(cells, options.missing, decimal)
    except NotANumber as error:
        is_word, missing_count = flag_text_cells(cells, options.missing)
        if 2 * is_word.sum() > len(cells) - missing_count:
            return Column(name, "text", missing_count)
        kind, suspect = "mixed", [f'"{str(cell)[:20]}"' for cell in cells[is_word].astype(str).unique()[:3]]
        try:
            numbers = parse_numbers(cells[~is_word], options.missing, decimal)
        except NotANumber:
            return Column(name, kind, missing_count, suspect=(*suspect, f'"{error.cell}"'))
    finite = numbers[np.isfinite(numbers)]
    if not len(finite):
        return Column(name, "empty", len(numbers))
    suspect += [code.text for code in find_codes(finite)]
    statistics = float(finite.min()), float(finite.mean()), float(finite.max())
    return Column(name, kind, len(numbers) - len(finite), *statistics, suspect=tuple(suspect))


def _with_places(inspection: Inspection, points: Points, options: PointOptions) -> Inspection:
    """Add the CRS, extent, spacing and other facts about the locations to the inspection."""
    rows = np.flatnonzero(points.located)
    if not len(rows):
        problem = f"No row of {inspection.name} has coordinates. Check `x` and `y`."
        return replace(inspection, problems=(problem,))
    x, y = points.x[rows], points.y[rows]
    frame = DistanceFrame.around(x, y, points.crs)
    locations = Sample.of(frame.place(x, y), x, np.empty((len(x), 0))).locations
    spacing = locations.spacing() if len(locations) > 1 else None
    extent = Extent.of(x, y, points.crs) if points.cells is None else points.cells.raster.extent
    heights = () if points.z is None else (_inspect_column(pd.Series(points.z, name="z"), "", options),)
    is_lidar = inspection.format == "LiDAR"
    classes = points.table.frame["classification"].value_counts().sort_index() if is_lidar else {}
    warnings, problems = list(points.warnings), []
    try:
        warnings += check_places(points, rows, options.rules)
    except Question as question:
        problems.append(str(question))
    rows_read = len(points) + sum(points.skipped.values())
    return replace(
        inspection,
        rows=rows_read,
        inspected=rows_read if "not_selected" in points.skipped else inspection.inspected,
        columns=heights + inspection.columns,
        coordinates=Coordinates.of(points.crs, points.columns, frame),
        places=Places(len(rows), len(locations), len(rows) - len(locations), spacing, (*extent,)),
        dropped=points.skipped,
        classes={str(code): int(count) for code, count in classes.items()},
        warnings=tuple(map(str, warnings)),
        problems=tuple(problems),
    )
