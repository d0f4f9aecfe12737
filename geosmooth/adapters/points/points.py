"""Points with their attributes and CRS, and the options that say how to read them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from geosmooth.adapters.geometry.crs import (
    Floats,
    crs_label,
    degrees_per_unit,
    parse_crs,
)
from geosmooth.adapters.lidar.reading import LidarFilter
from geosmooth.adapters.rasters.cells import Cells
from geosmooth.adapters.rules import Rules
from geosmooth.adapters.tables.codes import recoding_of
from geosmooth.adapters.tables.selection import Condition, conditions_of
from geosmooth.adapters.tables.table import Table
from geosmooth.errors import GeosmoothWarning, InputError
from geosmooth.options.declaration import from_options
from geosmooth.options.reading import PointReading


@dataclass(frozen=True)
class PointOptions:
    """The parsed options that say how to read one source of points."""

    x: str | None = None
    y: str | None = None
    crs: Any = None
    layer: str | None = None
    missing: Sequence[str | float] = ()
    what: str = "points"
    """What messages call the source, such as "points"."""
    prefix: str = ""
    """The text that messages put before the names of this source's options."""
    lidar: LidarFilter = field(default_factory=LidarFilter)
    rules: Rules = field(default_factory=Rules)
    line: str | None = None
    """The column that names each point's survey line."""
    qualifier: str | None = None
    detection_limit: str | None = None
    error: str | None = None
    depth: Sequence[str] | str | None = None
    z: Sequence[str] | str | None = None
    recode: Mapping[str, float] = field(default_factory=dict)
    where: Sequence[Condition] = ()
    takes_polygons: bool = False
    takes_lines: bool = False
    value_option: str = "`value`"
    """The option that names the column of values, for messages."""
    assumed_crs: CRS | None = None
    """The CRS of a source that has none, and is given none."""

    def named(self, option: str) -> str:
        """Return one of this source's options as a message names it, such as `at_crs` for "crs"."""
        return f"`{self.prefix}{option}`"

    def requested_crs(self) -> CRS | None:
        return None if self.crs is None else parse_crs(self.crs, self.named("crs"))

    def for_other_file(self, what: str, prefix: str = "", **overrides: Any) -> PointOptions:
        """Return options for another file of the same run, such as its targets.

        They share `missing` and the rules, except for `header_line`. `overrides` sets other fields.
        """
        rules = replace(self.rules, header_line=None)
        return PointOptions(**overrides, missing=self.missing, what=what, prefix=prefix, rules=rules)


@dataclass(frozen=True, eq=False)
class Points:
    """One point for each row of `table`. The coordinates are NaN where a row has no point."""

    table: Table
    x: Floats
    y: Floats
    z: Floats | None = None
    crs: CRS | None = None
    columns: tuple[str, str] | None = None
    """The names of the x and y columns, if the coordinates came from columns."""
    warnings: tuple[GeosmoothWarning, ...] = ()
    skipped: dict[str, int] = field(default_factory=dict)
    """The number of rows or cells that the `files` hold beyond these rows, by the reason for skipping."""
    files: tuple[Path, ...] = ()
    cells: Cells | None = None
    """The raster's cells, if the source was a raster."""
    third_column: str | None = None
    """The column of values in a table of x, y and z without a header."""
    polygons: NDArray[np.object_] | None = None
    """The shapes, if the rows are polygons. `x` and `y` then lie within them."""
    line_of: NDArray[np.intp] | None = None
    """If some rows are nodes along the input's lines, the number of each one's line. A point has -1."""

    def __len__(self) -> int:
        return len(self.x)

    @property
    def located(self) -> NDArray[np.bool_]:
        """Flags for the rows that have finite coordinates."""
        return np.isfinite(self.x) & np.isfinite(self.y)

    def only(self, rows: NDArray[np.intp]) -> Points:
        """Return the points of only these rows."""
        heights = None if self.z is None else self.z[rows]
        line_of = None if self.line_of is None else self.line_of[rows]
        table = self.table.only(rows)
        return replace(self, table=table, x=self.x[rows], y=self.y[rows], z=heights, line_of=line_of)

    def with_warnings(self, *warnings: GeosmoothWarning) -> Points:
        """Return a copy with these warnings added."""
        return replace(self, warnings=(*self.warnings, *warnings))

    def noted(self, *notes: str) -> Points:
        """Return a copy with more notes on what was assumed in reading."""
        return replace(self, table=self.table.noted(*notes))

    def geometry(self, rows: NDArray[np.intp]) -> gpd.array.GeometryArray:
        """Return these rows as GeoPandas geometry, with None where a row has no coordinates."""
        if self.polygons is not None:
            return gpd.array.from_shapely(self.polygons[rows], crs=self.crs)
        axes = (self.x, self.y) if self.z is None else (self.x, self.y, self.z)
        points = shapely.points(*(axis[rows] for axis in axes))
        points[~self.located[rows]] = None
        return gpd.array.from_shapely(points, crs=self.crs)

    def in_crs(self, crs: CRS, option: str) -> Points:
        """Return a copy that is declared to be in `crs`, without reprojecting.

        Refuse coordinates that cannot be in a geographic `crs`, with an error that names the `option`.
        """
        if crs.is_geographic and (outside := outside_lon_lat_range(self, degrees_per_unit(crs))).any():
            row = int(outside.argmax())
            raise InputError(
                f"{crs_label(crs)} is in longitude and latitude, but {self.table.where(row)} of "
                f"{self.table.name} lies at x {self.x[row]:.8g}, y {self.y[row]:.8g}. Correct that point, "
                f"check that x is the longitude, or give the true coordinate system with {option}."
            )
        cells = self.cells and replace(self.cells, raster=replace(self.cells.raster, crs=crs))
        return replace(self, crs=crs, cells=cells)


def point_options(**keywords: Any) -> PointOptions:
    """Build PointOptions from a call's keyword arguments. `missing` and `classes` may be single items."""
    reading = from_options(PointReading, keywords)
    classes = keywords.get("classes", ())
    classes = list(classes) if isinstance(classes, Iterable) else [classes]
    missing = [reading.missing] if isinstance(reading.missing, str | int | float) else list(reading.missing)
    return PointOptions(
        reading.x,
        reading.y,
        reading.crs,
        reading.layer,
        missing,
        lidar=from_options(LidarFilter, keywords, classes=classes),
        rules=from_options(Rules, keywords),
        line=reading.line,
        takes_lines=True,
        qualifier=reading.qualifier,
        detection_limit=reading.detection_limit,
        error=reading.error,
        depth=keywords.get("depth"),
        z=keywords.get("z"),
        recode=recoding_of(reading.recode),
        where=[
            replace(each, missing=missing, date_order=keywords.get("date_order"))
            for each in conditions_of(reading.where)
        ],
    )


def outside_lon_lat_range(points: Points, degrees: float = 1.0) -> NDArray[np.bool_]:
    """Flag the points that cannot be longitude and latitude, when one unit is `degrees` degrees."""
    return (np.abs(points.x) * degrees > 360) | (np.abs(points.y) * degrees > 90)


def could_be_degrees(points: Points) -> bool:
    """Return whether every point is within the range of longitudes and latitudes."""
    return not outside_lon_lat_range(points).any()
