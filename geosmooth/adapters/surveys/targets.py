"""Reading the targets at which the user asks for predictions, with their covariates and any dates."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geosmooth.adapters.areas.datums import datum_warnings
from geosmooth.adapters.covariates.collection import OwnValues
from geosmooth.adapters.geometry.crs import Floats, crs_label, reproject, wrap_longitudes
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.many.axis import NO_MAP, Indices, MapAxis
from geosmooth.adapters.many.readings import Readings
from geosmooth.adapters.many.rows import time_texts
from geosmooth.adapters.many.stations import station_names
from geosmooth.adapters.points.depths import Depths, read_depths
from geosmooth.adapters.points.points import PointOptions, Points, could_be_degrees
from geosmooth.adapters.points.sources import read_source
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.adapters.tables.numbers import cell_texts
from geosmooth.adapters.tables.reading import TableSource
from geosmooth.errors import CRSWarning, DataWarning, InputError, ParameterError
from geosmooth.options.reading import DATE_ORDERS
from geosmooth.wording.mentions import mention

_USUAL_TIME_COLUMNS = ("date", "time", "datetime")
_SAME_PLACE = 1e-5  # A target is a station if it lies within this share of the network's diagonal.
_ROWS_SEARCHED, _COLUMNS_SEARCHED = 10, 100
_FEW_TARGETS = 3
_MOST_RESULT_ROWS = 20_000_000


def read_targets(
    source: TableSource, options: PointOptions, survey: Survey, value: str | None = None
) -> Points:
    """Read the targets, which without a `value` may be polygons. By default their CRS is the survey's."""
    measured = survey.points
    targets = read_source(source, value, replace(options, takes_polygons=value is None), like=measured)
    name, option = targets.table.name, f"`{options.prefix}crs`"
    is_assumed = targets.crs is None
    if targets.crs is None and measured.crs is not None:
        targets = targets.in_crs(measured.crs, option)
    elif targets.crs is not None and measured.crs is None:
        if targets.crs.is_geographic:
            raise InputError(
                f"The targets in {name} are longitudes and latitudes, but the measured points have no CRS "
                "to convert them to. Give it with `crs`."
            )
        assumed = f"The measured points have no CRS, and were taken to share that of {name}"
        targets = targets.with_warnings(CRSWarning(f"{assumed}: {crs_label(targets.crs)}."))
    extent = Extent.of(survey.x, survey.y, measured.crs)
    x, y = reproject(targets.x, targets.y, targets.crs, measured.crs)
    advice = f"If they are in another coordinate system, give it with {option}."
    far = far_warnings(wrap_longitudes(x, extent.middle_x, measured.crs), y, extent, "targets", advice)
    # A few targets may well be far away. If all are, the CRS that was assumed for them is in doubt.
    is_many_or_degrees = len(targets) > _FEW_TARGETS or could_be_degrees(targets)
    if is_assumed and is_many_or_degrees and _are_far(x, y, extent)[targets.located].all() and far:
        options.rules.ask("coordinates", far[0].args[0], "If they do lie there")
    return targets.with_warnings(
        *datum_warnings(name, targets.crs, measured.crs, extent, options.rules), *far
    )


def _are_far(x: Floats, y: Floats, extent: Extent) -> NDArray[np.bool_]:
    distances = np.hypot(x - extent.middle_x, y - (extent.south + extent.north) / 2)
    return np.asarray(distances > 2 * np.hypot(extent.width, extent.height))


def far_warnings(x: Floats, y: Floats, extent: Extent, what: str, advice: str) -> list[DataWarning]:
    """Return a warning if any points lie more than two diagonals from the centre of the data's extent.

    `what` names the points in the message, and `advice` ends it.
    """
    far = int(_are_far(x, y, extent).sum())
    message = f"{far:,} of the {len(x):,} {what} lie far outside the measured points ({extent}). {advice}"
    return [DataWarning(message)] if far else []


@dataclass(frozen=True, eq=False)
class TargetTable:
    """Target `points` with their `own` covariates. `maps` gives each one's date, if they have dates.

    `depths` holds each one's top and bottom, if they have the measured points' columns of depth.
    """

    points: Points
    own: OwnValues
    maps: Indices | None = None
    depths: Floats | None = None

    @classmethod
    def of(cls, points: Points, time: str | None, survey: Survey) -> TargetTable:
        """Read the targets' dates, from the column `time`, or else from one that is named like a date."""
        table, readings = points.table, survey.readings
        own = survey.covariates.own_values(table, survey.reading.missing)
        if readings is None or not readings.axis.is_time:
            if time is not None:
                raise ParameterError(
                    "`at_time` needs a series of dates, from `time` or `values`. Leave it out."
                )
            return (
                cls(points, own)
                if survey.depths is None
                else cls._in_depth(points, own, survey, survey.depths)
            )
        usual = (readings.time_column or "", *_USUAL_TIME_COLUMNS)
        time = time or next(
            (name for name in usual if table.matches(name) or all(map(table.matches, name.split(",")))), None
        )
        if time is not None:
            maps, warnings = _maps_of(points, time, readings)
            return cls(points.with_warnings(*warnings), own, maps)
        what = f"With {len(readings.axis):,} dates for each of its targets, the result for {table.name}"
        survey.reading.rules.check_rows(len(points) * len(readings.axis), what, _MOST_RESULT_ROWS)
        return cls(points.with_warnings(*_unused_date_warnings(points, readings.axis)), own)

    @classmethod
    def _in_depth(cls, points: Points, own: OwnValues, survey: Survey, sampled: Depths) -> TargetTable:
        """Read the samples' columns, or else a single depth. Without any, every slice is wanted."""
        table, name = points.table, "z" if sampled.are_heights else "depth"
        columns = sampled.columns if any(map(table.matches, sampled.columns)) else (name,)
        if not (
            table.matches(columns[0]) or table.matches(columns[-1]) or (name == "z" and points.z is not None)
        ):
            unused = [
                DataWarning(
                    f'The targets\' column "{column}" was not used, so each target has a row for each slice. '
                    f"If it holds their own {'heights' if sampled.are_heights else 'depths'}, name it "
                    f'"{name}".'
                )
                for column in table.columns
                if re.search("depth|elev|height", column, re.IGNORECASE) and not survey.covariates
            ]
            beyond = sampled.beyond_warnings(survey.slices, survey.used, "slices")
            return cls(points.with_warnings(*unused[:1], *beyond), own)
        option: dict[str, Any] = {name: columns}
        depths = cast(Depths, read_depths(points, replace(survey.reading, **option))[1]).intervals
        return cls(
            points.with_warnings(*sampled.beyond_warnings(depths, survey.used, "targets")), own, None, depths
        )

    def reachable_places(self, survey: Survey) -> tuple[Floats, Floats]:
        """Return the targets' x and y, with NaN for those far outside `within` or inside `barriers`.

        A target that lies just beyond a shore of known value is moved onto it.
        """
        x, y = self.points.x, self.points.y
        if survey.obstacles is None:
            return x, y
        own = reproject(x, y, self.points.crs, survey.points.crs)
        ashore = survey.obstacles.distances_ashore(*own)
        if (
            survey.lines
            and survey.lines.shore is not None
            and (is_moved := np.isfinite(ashore) & (ashore > 0)).any()
        ):
            on_shore = survey.obstacles.nearest_in_water(own[0][is_moved], own[1][is_moved])
            x, y = x.copy(), y.copy()
            x[is_moved], y[is_moved] = reproject(*on_shore, survey.points.crs, self.points.crs)
        return np.where(np.isfinite(ashore), x, np.nan), np.where(np.isfinite(ashore), y, np.nan)

    def stations(self, survey: Survey, coordinates: Floats) -> Indices | None:
        """Return the station that each target is, or -1: the nearest, if it has the same place or name.

        `coordinates` are the targets' places in the survey's frame.
        """
        if survey.readings is None or not survey.has_dates:
            return None
        network = survey.station_coordinates
        distances, nearest = KDTree(network).query(
            np.where(np.isfinite(coordinates), coordinates, network[0])
        )
        is_station = distances <= _SAME_PLACE * np.linalg.norm(np.ptp(network, axis=0))
        if (column := survey.readings.options.station) is not None and self.points.table.matches(column):
            names = np.array(survey.stations.names, dtype=object)
            is_station |= station_names(self.points.table, column) == names[nearest]
        return np.where(is_station, nearest, -1)


def _maps_of(targets: Points, time: str, readings: Readings) -> tuple[Indices, list[DataWarning]]:
    """Return the map that each target's date names, and a warning if the series lacks some of the dates."""
    axis, (level, texts) = readings.axis, time_texts(targets.table, time, "`at_time`")
    what = f'The dates in "{time}" of {targets.table.name}'
    maps = axis.positions(texts, readings.options.date_order, what)[level]
    if not (is_unknown := maps == NO_MAP).any():
        return maps, []
    example = f'such as "{texts[level[is_unknown.argmax()]][:40]}"'
    span = f"The series runs from {axis.names[0]} to {axis.names[-1]}."
    if is_unknown.all():
        raise InputError(
            f'No target has one of the series\' dates in "{time}", which holds values {example}. '
            f"{span} Name the targets' dates with `at_time`, or remove that column to predict for all dates."
        )
    message = f"{is_unknown.sum():,} targets have no prediction, as the series lacks their dates, {example}."
    return maps, [DataWarning(f"{message} {span}")]


def _unused_date_warnings(targets: Points, axis: MapAxis) -> list[DataWarning]:
    """Warn if a column of the targets, which was not taken for their dates, holds dates of the series."""
    if axis.unit is None:
        return []
    for name, cells in targets.table.frame.iloc[:_ROWS_SEARCHED, :_COLUMNS_SEARCHED].items():
        texts = cell_texts(cells).to_pylist()
        if any((axis.positions(texts, order, "") != NO_MAP).mean() > 0.5 for order in DATE_ORDERS):
            advice = f"To predict each on its own date, give {mention('at_time', str(name))}."
            return [
                DataWarning(f'Every target got every date, though "{name}" seems to hold dates. {advice}')
            ]
    return []
