"""Selecting the usable measurements: the points with coordinates, a value and every covariate."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from geosmooth.adapters.barriers.obstacles import Obstacles
from geosmooth.adapters.covariates.collection import Covariates, OwnValues
from geosmooth.adapters.covariates.covariate import is_blank, rows_of
from geosmooth.adapters.geometry.crs import Floats, crs_label
from geosmooth.adapters.geometry.distance_frame import DistanceFrame
from geosmooth.adapters.many.axis import MapAxis
from geosmooth.adapters.many.readings import Readings
from geosmooth.adapters.many.stations import Stations
from geosmooth.adapters.out_of_core.store import Store
from geosmooth.adapters.points.depths import Depths
from geosmooth.adapters.points.place_checks import check_places
from geosmooth.adapters.points.points import PointOptions, Points, could_be_degrees
from geosmooth.adapters.points.qualifiers import Qualifiers
from geosmooth.adapters.points.values import Values
from geosmooth.adapters.rasters.sampling import Places
from geosmooth.adapters.surveys.covariate_checks import (
    covariate_warnings,
    missed_points_error,
    own_column_hints,
)
from geosmooth.adapters.surveys.covariate_codes import settled_covariates
from geosmooth.adapters.surveys.secondary import Secondary
from geosmooth.adapters.terrain.lines import TerrainLines
from geosmooth.errors import CRSWarning, DataWarning, GeosmoothWarning, InputError, ParameterError

FEWEST_LOCATIONS = 3
_FIRST_ROWS = 100  # Distinct locations are first sought among this many rows.
# The words for each reason to leave out a row.
REASONS = {
    "missing_coordinates": "without coordinates",
    "missing_value": "without a value",
    "missing_depth": "without a depth",
    "missing_date": "without a date",
    "missing_covariate": "outside a covariate raster or on its nodata",
    "ashore": "far outside the outline, or inside a barrier",
    "on_a_line": "on a vertex of a line that gives the value",
    "on_the_shore": "just outside the shore",
    "not_selected": "not chosen by `where`",
    "withheld": "marked as withheld",
    "noise": "classed as noise",
    "other_class": "of another class",
    "other_return": "of another return",
    "nodata": "cells without data",
}


@dataclass(frozen=True, eq=False)
class River:
    """A river, with thin strips where any outline `cuts` across it.

    If it has cross-sections, `section_of` gives each row's, and `ground` is the area between their banks.
    """

    cuts: shapely.Geometry
    section_of: NDArray[np.intp] | None = None
    ground: shapely.Geometry | None = None
    misses: Floats | None = None
    """If its course is guessed, each section's distance along it, and its offset when it is left out."""


@dataclass(frozen=True, eq=False)
class Survey:
    """The measurements that the models of one map or of many are fitted to.

    Attributes
    ----------
    points, used
        Every row that was read, and the indices of the usable rows. If the survey `is_sampled`, the points
        are a sample of a raster's cells, or of the points in `store`.
    value_name, values, readings
        The measurements. For one map there is one in each used row. For many, `readings` says which row and
        which map each belongs to.
    covariates, covariate_values
        The covariates, with a row of values for each used row. Those that change with the date are read only
        by `of_map`.
    dropped, recoded
        The number of unusable rows by reason, and of the rows of each code that was given a number.
    files, reading
        The input files, and the options with which they were read.
    secondaries
        The related values for cokriging.
    covariate_warnings
        Those of the `warnings` that concern covariates.
    obstacles, lines, river
        Any outline and barriers; any shore, breaklines and contours; and any river that the frame follows.
    classes
        The names of the classes, if the values are positions among them.
    units
        The unit of each quantity whose file gives one, by the quantity's name.
    qualifiers
        Which of the `values` are only bounds, and their stated errors.
    depths
        The depth of each row, and the slices that are mapped.
    """

    points: Points
    used: NDArray[np.intp]
    value_name: str
    values: Floats
    covariates: Covariates
    covariate_values: Floats
    frame: DistanceFrame
    dropped: dict[str, int]
    warnings: tuple[GeosmoothWarning, ...]
    files: tuple[Path, ...]
    reading: PointOptions
    store: Store | None = None
    recoded: dict[str, int] = field(default_factory=dict)
    secondaries: tuple[Secondary, ...] = ()
    covariate_warnings: tuple[GeosmoothWarning, ...] = ()
    obstacles: Obstacles | None = None
    classes: tuple[str, ...] = ()
    readings: Readings | None = None
    lines: TerrainLines | None = None
    river: River | None = None
    units: dict[str, str] = field(default_factory=dict)
    qualifiers: Qualifiers = field(default_factory=Qualifiers)
    depths: Depths | None = None

    def noted(self, *notes: str) -> Survey:
        return replace(self, points=self.points.noted(*notes))

    def require_whole(self, what: str) -> None:
        """Refuse a sample of a large input, for the work that `what` names."""
        if self.is_sampled:
            advice = "Cut it smaller." if self.store is None else "Raise `in_memory`, or cut it smaller."
            raise InputError(f"{self.points.table.name} has too many cells or points for {what}. {advice}")

    def require_flat_and_whole(self, what: str) -> None:
        self.require_whole(what)
        if self.frame.flat.dimensions != 2:
            raise InputError(
                f"These longitudes and latitudes span a continent, and {what} needs a flat map. Convert the "
                "points to a projected CRS."
            )

    def only(self, kept: NDArray[np.intp], reason: str) -> Survey:
        """Return the survey of these positions among the used rows. Others are dropped for the `reason`."""
        used = self.used[kept]
        dropped = dict(Counter(self.dropped) + Counter({reason: len(self.used) - len(kept)}))
        fewer = self.measurements(kept if self.readings is None else np.flatnonzero(np.isin(self.rows, used)))
        return replace(fewer, used=used, covariate_values=self.covariate_values[kept], dropped=dropped)

    def measurements(self, kept: NDArray[np.intp]) -> Survey:
        return replace(
            self,
            values=self.values[kept],
            readings=self.readings and self.readings.only(kept),
            qualifiers=self.qualifiers.only(kept),
        )

    @property
    def rows(self) -> NDArray[np.intp]:
        """The row of each measurement."""
        return self.used if self.readings is None else self.readings.rows

    @property
    def count(self) -> int:
        """The number of all measurements, including those outside the sample."""
        cells = self.points.cells
        if cells is not None and cells.is_sampled:
            return cells.count
        return len(self.used if self.store is None else self.store)

    @property
    def all_rows(self) -> NDArray[np.intp]:
        """The rows that are `used`, with those that hold only a secondary value."""
        return reduce(np.union1d, (each.rows for each in self.secondaries), self.used)

    def without_secondaries(self) -> Survey:
        """Return the survey for a method that cannot use the rows with only a secondary value."""
        dropped = Counter(self.dropped) + Counter(missing_value=len(self.all_rows) - len(self.used))
        return replace(self, secondaries=(), dropped=dict(dropped))

    @property
    def is_sampled(self) -> bool:
        return self.count > len(self.used)

    @property
    def may_have_lines(self) -> bool:
        """Whether the points may lie on survey lines with shared errors.

        The rows of a raster and the sweeps of a laser scanner share no errors worth modelling.
        """
        return not self.points.table.origin.is_scan

    @property
    def left_out(self) -> dict[str, int]:
        """The number of rows that were filtered out or unusable, by reason."""
        return self.points.skipped | self.dropped

    @property
    def value_range(self) -> tuple[float, float]:
        if (cells := self.points.cells) is not None:
            return cells.lowest, cells.highest
        return (self.values.min(), self.values.max()) if self.store is None else self.store.value_range

    @property
    def x(self) -> Floats:
        return self.points.x[self.used]

    @property
    def y(self) -> Floats:
        return self.points.y[self.used]

    @property
    def line_numbers(self) -> NDArray[np.intp] | None:
        """Each used row's line of the input, or -1 for a point. None if all are points."""
        line_of = self.points.line_of
        return line_of[self.used] if line_of is not None and (line_of[self.used] >= 0).any() else None

    @property
    def has_sections(self) -> bool:
        return self.river is not None and self.river.section_of is not None

    def line_labels(self, rows: NDArray[np.intp]) -> NDArray[np.str_] | None:
        """Return the survey line of each of the rows, or "" where it is blank. None without `line`."""
        if self.reading.line is None:
            return None
        table = self.points.table
        labels = table.frame.iloc[rows, table.position(self.reading.line, "`line`", of_numbers=False)]
        return np.asarray(labels.astype(str).str.strip().mask(labels.isna(), "").to_numpy(dtype=str))

    def with_covariates(self, covariates: Covariates) -> Survey:
        """Return the survey with the covariates learnt and read at its rows, less the rows that lack one."""
        points = self.points
        own = covariates.own_values(points.table, self.reading.missing)
        covariates, covered = _learnt_at(covariates, points, self.used, own)
        survey = self.only(covered, "missing_covariate")
        _require_enough(points, survey.used, survey.dropped)
        places, own_at_points = Places(survey.x, survey.y, points.crs), own.rows(survey.used)
        distinct = survey.used if self.readings is None else survey.stations.first_rows
        covariates = covariates.with_terrain(points.x[distinct], points.y[distinct], points.crs)
        matrix = covariates.at(places.x, places.y, points.crs, own_at_points)
        return replace(
            survey,
            covariates=covariates,
            covariate_values=matrix,
            secondaries=tuple(each.with_covariates(points, covariates, own) for each in self.secondaries),
            covariate_warnings=tuple(
                covariate_warnings(covariates, places, own_at_points, matrix, self.reading.rules)
            ),
        )

    # The members from here on tell the maps apart. A survey without `readings` has one map.

    @property
    def slices(self) -> Floats:
        """The top and the bottom of each slice, if there are any."""
        return np.empty((0, 2)) if self.depths is None or self.depths.edges is None else self.depths.slices

    def sliced(self, wanted: Any) -> Survey:
        """Return the survey with the slices that the option `slices` gives. None keeps those that it has."""
        if wanted is not None and self.depths is None:
            raise ParameterError(
                "`slices` needs samples from a depth. Name their column with `depth` or `z`."
            )
        return (
            self
            if wanted is None or self.depths is None
            else replace(self, depths=self.depths.sliced(wanted))
        )

    @property
    def axis(self) -> MapAxis | None:
        """The dates, the fields or the slices, or None for a single map."""
        if (depths := self.depths) is None or depths.edges is None:
            return None if self.readings is None else self.readings.axis
        middles = depths.as_given(depths.slices.mean(axis=1))
        return MapAxis("z" if depths.are_heights else "depth", depths.slice_names, middles)

    def labels_of(self, maps: NDArray[np.intp]) -> dict[str, NDArray[Any]]:
        """Return the columns that name these maps in a table: `time`, `field`, or `top` and `bottom`."""
        if self.depths is not None:
            return dict(zip(("top", "bottom"), self.depths.as_given(self.slices[maps]).T, strict=True))
        return (
            {} if self.readings is None else {self.readings.axis.dimension: self.readings.axis.column(maps)}
        )

    @property
    def has_fields(self) -> bool:
        return self.readings is not None and not self.readings.axis.is_time

    @property
    def has_dates(self) -> bool:
        return self.readings is not None and self.readings.axis.is_time

    @property
    def map_of(self) -> NDArray[np.intp]:
        """The position of each measurement's map."""
        return np.zeros(len(self.values), dtype=np.intp) if self.readings is None else self.readings.maps

    @property
    def by_map(self) -> list[NDArray[np.intp]]:
        """The positions of each map's measurements. Those of a slice have their middles in it."""
        if self.depths is not None and len(self.slices):
            middles = self.depths.intervals[self.used].mean(axis=1)
            return [np.flatnonzero((top <= middles) & (middles <= bottom)) for top, bottom in self.slices]
        return [np.arange(len(self.values))] if self.readings is None else self.readings.by_map

    def name_of(self, position: int) -> str:
        """Return the name of the quantity that one map shows."""
        return self.readings.axis.names[position] if self.readings and self.has_fields else self.value_name

    @property
    def value_ranges(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest value of each quantity: each field is one, and so are all dates together."""
        if not self.has_fields:
            ends = np.r_[self.value_range, self.lines.known.heights if self.lines else []]
            return {self.value_name: (ends.min(), ends.max())}
        by_name = {self.name_of(position): self.values[own] for position, own in enumerate(self.by_map)}
        return {name: (values.min(), values.max()) for name, values in by_name.items() if len(values)}

    @cached_property
    def stations(self) -> Stations:
        return Stations.of(self.points, self.used, self.readings.options.station if self.readings else None)

    @property
    def station_coordinates(self) -> Floats:
        """The place of each station in the `frame`."""
        rows = self.stations.first_rows
        return self.frame.place(self.points.x[rows], self.points.y[rows])

    def of_map(self, position: int) -> Survey:
        """Return the survey of one map, without the warnings that all maps share."""
        if (readings := self.readings) is None:
            return replace(self, warnings=())
        chosen, secondaries = readings.by_map[position], self.secondaries
        if readings.map_of_row is not None:
            secondaries = tuple(each.only(readings.map_of_row[each.rows] == position) for each in secondaries)
        own = replace(
            self,
            used=readings.rows[chosen],
            value_name=self.name_of(position),
            values=self.values[chosen],
            qualifiers=self.qualifiers.only(chosen),
            covariate_values=self.covariate_values[np.searchsorted(self.used, readings.rows[chosen])],
            secondaries=tuple(each for each in secondaries if len(each.rows)),
            dropped={},
            warnings=(),
            readings=None,
        )
        if not self.covariates.changes_with_date:
            return own
        own = own.with_covariates(self.covariates.on_date(readings.axis.date(position)))
        return replace(own, warnings=(*own.covariate_warnings, *left_out_warnings(own.dropped, len(chosen))))


def measured_rows(points: Points, values: Values) -> tuple[NDArray[np.intp], dict[str, int]]:
    """Return the rows with coordinates and a value, and the count of the other rows by reason."""
    located = points.located
    measured = located & np.isfinite(values.numbers)
    dropped = {
        "missing_coordinates": int((~located).sum()),
        "missing_value": int((located & ~measured).sum()),
    }
    return np.flatnonzero(measured), dropped


def left_out_warnings(dropped: dict[str, int], read: int) -> list[DataWarning]:
    """Return a warning that counts the dropped rows, if any of the `read` rows were dropped."""
    message = f"Left out {sum(dropped.values()):,} of {read:,} rows: {describe_dropped(dropped)}."
    return [DataWarning(message)] if dropped else []


def survey_of(
    points: Points,
    values: Values,
    options: PointOptions,
    covariates: Covariates,
    related: Sequence[Values] = (),
    own_columns: Sequence[str] = (),
    has_dates: bool = False,
    depths: Depths | None = None,
) -> Survey:
    """Select the usable points, read the covariates at them, and collect the warnings about their places.

    `related` are any secondary values. `own_columns` are further columns that cannot be covariates, since
    they hold the values or their dates. Only one that `has_dates` takes covariates that change with them.
    """
    points = with_resolved_crs(points, covariates)
    covariates, layer_warnings = covariates.assuming(points.crs)
    rows, dropped = measured_rows(points, values)
    if depths is not None:
        has_depth = np.isfinite(depths.intervals[rows, 0])
        rows, dropped["missing_depth"] = rows[has_depth], int((~has_depth).sum())
    _require_enough(points, rows, dropped)
    reserved = [*(points.columns or ()), *(each.name for each in related)]
    covariates = covariates.with_columns_of(
        points.table, [values.name, *own_columns], reserved, options.missing
    )
    covariates, notes = settled_covariates(covariates, points, rows, options)
    points = points.noted(*notes)
    survey = Survey(
        points,
        rows,
        values.name,
        values.numbers[rows],
        covariates,
        np.empty((len(rows), 0)),
        DistanceFrame.around(points.x[rows], points.y[rows], points.crs),
        dropped,
        (),
        points.files + covariates.files,
        options,
        recoded=values.recoded,
        depths=depths and depths.with_usual_slices(rows),
        qualifiers=values.qualifiers.only(rows),
        secondaries=tuple(Secondary.of(points, each) for each in related),
    )
    if covariates and not (has_dates and covariates.changes_with_date):
        survey = survey.with_covariates(covariates)
        survey = replace(survey, frame=DistanceFrame.around(survey.x, survey.y, points.crs))
    if (labels := survey.line_labels(survey.used)) is not None and (is_blank_label := labels == "").any():
        raise InputError(
            f'Column "{options.line}" of {points.table.name} is empty in '
            f"{points.table.where(survey.used[is_blank_label.argmax()])}. "
            "Give every point its survey line, or leave `line` out."
        )
    dropped = dict(Counter(survey.dropped) - Counter(missing_value=len(survey.all_rows) - len(survey.used)))
    of_covariates = (*layer_warnings, *survey.covariate_warnings)
    are_gaps = has_dates and dropped.keys() == {"missing_value"}  # Stations often miss days.
    warnings = (
        *points.warnings,
        *of_covariates,
        *check_places(points, survey.used, options.rules),
        *([] if are_gaps else left_out_warnings(dropped, len(points))),
        *(own_column_hints(covariates, points) if "missing_covariate" in dropped else ()),
    )
    return replace(survey, dropped=dropped, warnings=warnings, covariate_warnings=of_covariates)


def _learnt_at(
    covariates: Covariates, points: Points, rows: NDArray[np.intp], own: OwnValues
) -> tuple[Covariates, NDArray[np.intp]]:
    """Return the covariates with their categories and ranges, and which of the `rows` lie on every layer."""
    raws = covariates.raw(Places(points.x[rows], points.y[rows], points.crs), own.rows(rows))
    pairs = list(zip(covariates.members, raws, strict=True))
    is_covered = np.ones(len(rows), dtype=bool)
    # The layers come first, so a column is checked at the points that they leave.
    for covariate, raw in sorted(pairs, key=lambda pair: pair[0].layer is None):
        has_value = ~is_blank(raw) & (is_covered | (covariate.layer is not None))
        if _count_locations(points, rows[has_value]) < FEWEST_LOCATIONS <= is_covered.sum():
            raise missed_points_error(covariate, points, rows, int(has_value.sum()))
        if covariate.layer is not None:
            is_covered &= has_value
    covered = np.flatnonzero(is_covered)
    if len(covered) < FEWEST_LOCATIONS:
        return covariates, covered
    members = tuple(covariate.learnt_from(rows_of(raw, covered)) for covariate, raw in pairs)
    return replace(covariates, members=members), covered


def describe_dropped(dropped: dict[str, int]) -> str:
    """Return the counts of dropped rows as text, such as "3 without a value"."""
    return ", ".join(f"{count:,} {REASONS[reason]}" for reason, count in dropped.items() if count)


def with_resolved_crs(points: Points, covariates: Covariates) -> Points:
    """Return the points with their final CRS, and with a warning if they had none.

    Points without a CRS take a covariate's, since they must lie on its layer. No CRS is ever guessed.
    """
    if points.crs is not None:
        return points
    name = points.table.name
    for layer in covariates.layers:
        if layer.crs is not None:
            label = crs_label(layer.crs)
            message = f"There is no CRS for {name}, so that of {layer.name} was taken: {label}."
            warning = CRSWarning(f"{message} If it differs, give `crs`.")
            return points.in_crs(layer.crs, "`crs`").with_warnings(warning)
    advice = "For results that a GIS can place, give `crs`."
    if could_be_degrees(points):
        advice = "If they are longitude and latitude, give `crs='EPSG:4326'`, or distances will be distorted."
    message = f"There is no CRS for {name}: its coordinates were taken as planar (a flat grid). {advice}"
    return points.with_warnings(CRSWarning(message))


def _count_locations(points: Points, rows: NDArray[np.intp]) -> int:
    """Return the number of distinct locations, counted no further than the fewest that a map needs."""
    if len(rows) > _FIRST_ROWS and _count_locations(points, rows[:_FIRST_ROWS]) == FEWEST_LOCATIONS:
        return FEWEST_LOCATIONS
    x, y = points.x[rows], points.y[rows]
    for location_count in range(FEWEST_LOCATIONS):
        if not len(x):
            return location_count
        elsewhere = (x != x[0]) | (y != y[0])
        x, y = x[elsewhere], y[elsewhere]
    return FEWEST_LOCATIONS


def _require_enough(points: Points, rows: NDArray[np.intp], dropped: dict[str, int]) -> None:
    location_count = _count_locations(points, rows)
    if location_count < FEWEST_LOCATIONS:
        reasons = f" ({describe_dropped(dropped)})" if any(dropped.values()) else ""
        options = "`value`, `x` and `y`" if points.columns else "`value`"
        if "not_selected" in points.skipped:
            options = "`where`"
        raise InputError(
            f"Too few points: a map needs values at {FEWEST_LOCATIONS} or more locations, and "
            f"{points.table.name} has them at {location_count}. Rows read: {len(points):,}{reasons}. "
            f"Add points, or check {options}."
        )
