"""Reading the whole of an input into a survey: of one map or many, and of any kind of value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from geosmooth.adapters.covariates.collection import Covariates
from geosmooth.adapters.many.columns import read_columns, value_columns
from geosmooth.adapters.many.readings import ManyOptions, ManyValues, Readings
from geosmooth.adapters.many.rows import read_rows, time_columns
from geosmooth.adapters.many.stations import naming_column, settled, station_names
from geosmooth.adapters.many.value_reader import ValueReader
from geosmooth.adapters.points.depths import read_depths
from geosmooth.adapters.points.kinds import natural_order
from geosmooth.adapters.points.long_tables import check_pooling
from geosmooth.adapters.points.points import PointOptions, Points
from geosmooth.adapters.points.sources import Source, read_source
from geosmooth.adapters.points.values import Values
from geosmooth.adapters.rules import Rules
from geosmooth.adapters.surveys.secondary import read_secondary
from geosmooth.adapters.surveys.survey import Survey, survey_of
from geosmooth.errors import DataWarning, InputError, ParameterError
from geosmooth.wording.mentions import mention


@dataclass(frozen=True)
class Subject:
    """What to read beside the column of the value: its `kind`, any `secondaries`, and any dates or fields."""

    kind: str | None = None
    secondaries: Sequence[str] = ()
    many: ManyOptions = field(default_factory=ManyOptions)


def read_survey(
    source: Source,
    value: str | None,
    options: PointOptions,
    covariates: Covariates,
    subject: Subject | None = None,
) -> Survey:
    """Read all the points into memory, and return the usable measurements."""
    return survey_from(read_source(source, value, options), value, options, covariates, subject or Subject())


def survey_from(
    points: Points, value: str | None, options: PointOptions, covariates: Covariates, subject: Subject
) -> Survey:
    """Read the values of the points, and return the usable measurements with all warnings about them."""
    if subject.kind not in (None, "number") and points.cells is not None and points.cells.is_sampled:
        raise InputError(
            f"{points.table.name} has too many cells for `kind={subject.kind!r}`. Cut it smaller."
        )
    reader, readings, labels = ValueReader(subject.kind, options), None, list[str]()
    explaining = list(covariates.wanted_columns.values())
    points, depths = read_depths(points, options)
    if subject.many.is_given:
        many, labels = _read_many(points, value, options, covariates, subject, reader)
        many = _settled(_unpooled(many, explaining, options.rules), reader)
        points, readings = many.points, many.readings
        values = Values(many.name, _zero_where_measured(len(points), readings))
    else:
        values = reader.read(points, value)
        intervals = None if depths is None else depths.intervals
        notes = check_pooling(
            points, values.numbers, values.name, explaining, options.rules, None if depths else "", intervals
        )
        points, labels = points.noted(*notes), list(depths.columns if depths else ())
        points, values = reader.settled(points, values)
    mapped, secondaries = [values.name, *(readings.value_columns if readings else ())], {}
    for column in subject.secondaries:
        points, secondary = read_secondary(points, column, mapped, options)
        secondaries[secondary.name] = secondary
    related = list(secondaries.values())
    has_dates = readings is not None and readings.axis.is_time
    survey = survey_of(points, values, options, covariates, related, [*mapped, *labels], has_dates, depths)
    if readings is not None:
        survey = replace(survey, values=many.values, readings=readings, qualifiers=many.qualifiers)
        survey = survey.measurements(np.flatnonzero(np.isin(readings.rows, survey.used)))
    of_values = [*reader.warnings(), *_wobble_warnings(survey)]
    first = len(survey.points.warnings)
    warnings = (*survey.warnings[:first], *of_values, *survey.warnings[first:])
    return replace(
        survey,
        warnings=warnings,
        recoded=dict(reader.recoded),
        classes=tuple(reader.classes),
        units=reader.units(points),
    )


def _read_many(
    points: Points,
    value: str | None,
    options: PointOptions,
    covariates: Covariates,
    subject: Subject,
    reader: ValueReader,
) -> tuple[ManyValues, list[str]]:
    """Read a long or a wide table. Also return the columns that label its rows."""
    many, table = subject.many, points.table
    if table.origin.is_scan:
        raise ParameterError(
            f"`values` and `time` need a table or a point layer, and {table.name} is none. "
            "Map one `value` at a time."
        )
    if options.error is not None and many.time is None:
        raise ParameterError("`error` belongs to one column of values, so it cannot go with `values`.")
    if many.station is not None:
        points = settled(points, station_names(table, many.station))
    labels = [name for name in (many.station, options.line) if name is not None]
    if many.time is not None:
        labels += time_columns(table, str(many.time), "`time`")
        found = read_rows(points, value, many, reader)
    else:
        reserved = [
            *(points.columns or ()),
            *labels,
            *covariates.wanted_columns.values(),
            *subject.secondaries,
        ]
        reserved = [table.columns[at] for name in reserved for at in table.matches(str(name))]
        found = read_columns(points, value_columns(table, many.wanted, reserved), value, many, reader)
    if covariates.changes_with_date and found.readings.axis.unit is None:
        raise InputError(
            "A covariate has a band for each date, but the maps have no calendar dates. Give a raster of one "
            "band, or name the column of the dates with `time`."
        )
    return found, labels


def _zero_where_measured(count: int, readings: Readings) -> np.ndarray:
    """Return 0 for each row that has any value, even one that cannot be read, and NaN for the others."""
    marks = np.full(count, np.nan)
    marks[readings.rows] = 0
    if readings.map_of_row is not None:
        marks[np.isin(readings.map_of_row, list(readings.problems))] = 0
    return marks


def with_used_classes(survey: Survey) -> Survey:
    """Return the survey with only the classes that its measurements have, in their natural order."""
    if not survey.classes:
        return survey
    used = sorted(
        np.unique(survey.values).astype(int).tolist(), key=lambda at: natural_order(survey.classes[at])
    )
    positions = np.zeros(len(survey.classes))
    positions[used] = np.arange(len(used))
    classes = tuple(survey.classes[at] for at in used)
    return replace(survey, values=positions[survey.values.astype(np.intp)], classes=classes)


def _unpooled(many: ManyValues, explaining: Sequence[str], rules: Rules) -> ManyValues:
    """Stop if the fullest of the maps pools several dates, depths or species."""
    points, readings = many.points, many.readings
    fullest = max(readings.by_map, key=len)
    numbers = np.full(len(points), np.nan)
    numbers[readings.rows[fullest]] = many.values[fullest]
    prefix = None if readings.time_column is None else f"{readings.time_column},"
    others = _without(points, readings.value_columns)
    others = replace(others, table=replace(others.table, name=f"one map of {points.table.name}"))
    return replace(
        many, points=points.noted(*check_pooling(others, numbers, many.name, explaining, rules, prefix))
    )


def _settled(many: ManyValues, reader: ValueReader) -> ManyValues:
    """Return the measurements without the codes for no data. Fields are judged alone, and dates together."""
    points, readings, is_kept = many.points, many.readings, np.ones(len(many.values), dtype=bool)
    everything = {many.name: np.arange(len(many.values))}
    by_field = dict(zip(readings.axis.names, readings.by_map, strict=True))
    for name, own in (everything if readings.axis.is_time else by_field).items():
        rows = readings.rows[own]
        points, codes = reader.no_data(points, name, many.values[own], points.x[rows], points.y[rows])
        is_kept[own] = ~np.isin(many.values[own], codes)
    return replace(many, points=points).only(np.flatnonzero(is_kept))


def _wobble_warnings(survey: Survey) -> list[DataWarning]:
    """Warn if the stations of a long table seem to be more than their names."""
    readings = survey.readings
    if readings is None or readings.time_column is None or readings.options.station is not None:
        return []
    if not (column := naming_column(survey.points.table, most_names=len(survey.stations) * 2 // 3)):
        return []
    message = (
        f'The rows lie at {len(survey.stations):,} places, though "{column}" has fewer names. If the '
        f"stations' coordinates wobble, give {mention('station', column)}."
    )
    return [DataWarning(message)]


def points_without_values(survey: Survey) -> Points:
    """Return the table's rows, without the columns that hold the values of a wide table."""
    return (
        survey.points if survey.readings is None else _without(survey.points, survey.readings.value_columns)
    )


def _without(points: Points, columns: Sequence[str]) -> Points:
    frame = points.table.frame.loc[:, ~np.isin(points.table.columns, columns)]
    return replace(points, table=replace(points.table, frame=frame))
