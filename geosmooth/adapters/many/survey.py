"""The usable measurements of many maps, with the coordinates and covariates that the maps share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geosmooth.adapters.covariates.collection import Covariates
from geosmooth.adapters.many.axis import Indices, MapAxis
from geosmooth.adapters.many.columns import read_columns, value_columns
from geosmooth.adapters.many.readings import Readings
from geosmooth.adapters.many.rows import read_rows, time_columns
from geosmooth.adapters.many.stations import Stations, naming_column, settled, station_names
from geosmooth.adapters.points.long_tables import pooling_warnings
from geosmooth.adapters.points.points import PointOptions, Points
from geosmooth.adapters.points.sources import Source, read_source
from geosmooth.adapters.points.values import Values
from geosmooth.adapters.surveys.survey import Survey, left_out_warnings, placed_survey
from geosmooth.errors import DataWarning, GeosmoothWarning, ParameterError
from geosmooth.options.reading import DATE_ORDERS, ManyChoice
from geosmooth.wording.mentions import mention

_FEWEST_LOCATIONS = 3


@dataclass(frozen=True)
class ManyOptions(ManyChoice):
    """The options for many maps, checked for conflicts."""

    def __post_init__(self) -> None:
        if self.date_order not in (None, *DATE_ORDERS):
            raise ParameterError(
                f"`date_order` must be one of {', '.join(DATE_ORDERS)}, not {self.date_order!r}."
            )
        if self.wanted and self.time is not None:
            raise ParameterError(
                "A run maps one quantity over time. Give `time` with one `value`, or `values` without `time`."
            )
        for name in ("station", "date_order"):
            if getattr(self, name) is not None and not self.is_given:
                raise ParameterError(f"`{name}` goes with `time` or `values`. Give one, or leave it out.")

    @property
    def wanted(self) -> list[str]:
        """The names and patterns of the value columns."""
        if self.values is None:
            return []
        return [self.values] if isinstance(self.values, str) else list(map(str, self.values))

    @property
    def is_given(self) -> bool:
        """Whether the run makes many maps."""
        return self.values is not None or self.time is not None


@dataclass(frozen=True, eq=False)
class ManySurvey:
    """The measurements of many maps.

    `shared` is the survey of all rows that have any value: their places, covariates and warnings. The `rows`
    of the `readings` are positions among those rows, and so are the rows of the `stations`.
    """

    shared: Survey
    readings: Readings
    stations: Stations
    options: ManyOptions

    @property
    def axis(self) -> MapAxis:
        return self.readings.axis

    @cached_property
    def by_map(self) -> list[Indices]:
        """The positions of each map's measurements among the readings."""
        order = np.argsort(self.readings.maps, kind="stable")
        return np.split(order, np.searchsorted(self.readings.maps[order], np.arange(1, len(self.axis))))

    @cached_property
    def problems(self) -> dict[int, str]:
        """Why a map cannot be made, by its position."""
        found = {}
        for position, readings in enumerate(self.by_map):
            count = len(np.unique(self.stations.of_row[self.readings.rows[readings]]))
            if count < _FEWEST_LOCATIONS:
                found[position] = (
                    f"A map needs values at {_FEWEST_LOCATIONS} or more places, and it has {count}."
                )
        return found | self.readings.problems

    @property
    def points_without_values(self) -> Points:
        """The table's rows, without the columns of a wide table's values."""
        points = self.shared.points
        frame = points.table.frame.loc[:, ~np.isin(points.table.columns, self.readings.value_columns)]
        return replace(points, table=replace(points.table, frame=frame))

    def with_terrain(self) -> ManySurvey:
        """Return the survey with measures of the terrain among its covariates, if it has a DEM."""
        shared, crs = self.shared, self.shared.points.crs
        x, y = shared.x[self.stations.first_rows], shared.y[self.stations.first_rows]
        covariates = replace(shared.covariates, wants_terrain=True).with_terrain(x, y, crs)
        if covariates.terrain is None:
            return self
        values = np.hstack([shared.covariate_values, covariates.terrain.at(x, y, crs)[self.stations.of_row]])
        return replace(self, shared=replace(shared, covariates=covariates, covariate_values=values))

    def of_map(self, position: int) -> Survey:
        """Return the survey of one map, without the warnings that all maps share."""
        chosen = self.by_map[position]
        name = self.readings.name if self.axis.is_time else self.axis.names[position]
        own = self.shared.only(self.readings.rows[chosen], "missing_value")
        return replace(own, value_name=name, values=self.readings.values[chosen], warnings=())


def read_many(
    source: Source,
    value: str | None,
    many: ManyOptions,
    options: PointOptions,
    covariates: Covariates,
    with_frame: Callable[[Survey], Survey],
) -> ManySurvey:
    """Read a table with many maps, and the covariates at its rows. `with_frame` may change the distances."""
    points = read_source(source, value, options)
    if points.table.origin.form in ("raster", "LiDAR"):
        raise ParameterError(
            f"`values` and `time` need a table or a point layer, and {points.table.name} is none. "
            "Map one `value` at a time."
        )
    if many.station is not None:
        points = settled(points, station_names(points.table, many.station))
    labels = [name for name in (many.station, options.line) if name is not None]
    labels += [] if many.time is None else time_columns(points.table, str(many.time), "`time`")
    if many.time is not None:
        readings = read_rows(points, value, str(many.time), many.date_order, options)
    else:
        reserved = [*(points.columns or ()), *labels, *covariates.wanted_columns.values()]
        reserved = [points.table.columns[at] for name in reserved for at in points.table.matches(str(name))]
        columns = value_columns(points.table, many.wanted, reserved)
        readings = read_columns(points, columns, value, many.date_order, options)
    # The shared survey needs only to know which rows have a value.
    any_value = np.full(len(readings.points), np.nan)
    any_value[readings.rows] = any_value[readings.unread_rows] = 0
    marker = Values(readings.name, any_value, recoded=readings.recoded)
    shared = placed_survey(readings.points, marker, options, covariates, [*readings.value_columns, *labels])
    if readings.axis.is_time and shared.dropped.keys() == {"missing_value"}:  # Stations often miss days.
        (gaps,) = left_out_warnings(shared.dropped, len(readings.points))
        shared = replace(shared, warnings=tuple(each for each in shared.warnings if each.args != gaps.args))
    shared = with_frame(shared)
    position = np.full(len(readings.points), -1)
    position[shared.used] = np.arange(len(shared.used))
    kept = position[readings.rows] >= 0
    readings = replace(
        readings, rows=position[readings.rows[kept]], maps=readings.maps[kept], values=readings.values[kept]
    )
    survey = ManySurvey(shared, readings, Stations.of(shared.points, shared.used, many.station), many)
    return replace(survey, shared=replace(shared, warnings=(*shared.warnings, *_layout_warnings(survey))))


def _layout_warnings(survey: ManySurvey) -> list[GeosmoothWarning]:
    """Warn if a map pools several depths or species, or if the stations' coordinates seem to wobble."""
    points, readings = survey.shared.points, survey.readings
    fullest = int(np.argmax(list(map(len, survey.by_map))))
    rows = survey.shared.used[readings.rows[survey.by_map[fullest]]]
    warnings: list[GeosmoothWarning] = []
    if len(rows):
        prefix = None if readings.time_column is None else f"{readings.time_column},"
        pooled = pooling_warnings(survey.points_without_values, rows, readings.name, prefix)
        warnings += [
            DataWarning(f'For "{survey.axis.names[fullest]}", as an example: {each}') for each in pooled
        ]
    may_wobble = readings.time_column is not None and survey.options.station is None
    if may_wobble and (column := naming_column(points.table, most_names=len(survey.stations) * 2 // 3)):
        message = (
            f'The rows lie at {len(survey.stations):,} places, though "{column}" has fewer names. If the '
            f"stations' coordinates wobble, give {mention('station', column)}."
        )
        warnings.append(DataWarning(message))
    return warnings
