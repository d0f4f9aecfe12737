"""The options that say how to read the inputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any

from geosmooth.options import parsing
from geosmooth.options.declaration import option

RESAMPLINGS = ("bilinear", "nearest")  # The first is the default.
TERRAINS = ("auto", "none")
DATE_ORDERS = ("dmy", "mdy", "ymd")
DOUBTS = (
    "codes",
    "qualifiers",
    "repeats",
    "units",
    "coordinates",
    "datums",
    "covariates",
    "bands",
    "lines",
    "heights",
    "sections",
)


@dataclass(frozen=True, eq=False)
class PointReading:
    """Reading the points"""

    x: str | None = option("FIELD", "A table's column of eastings or longitudes, if its name is unusual.")
    y: str | None = option("FIELD", "A table's column of northings or latitudes.")
    crs: Any = option("CRS", "The points' coordinate system, as in EPSG:32613. It does not reproject them.")
    layer: str | None = option("NAME", "The layer, sheet or variable, in a file that has several.")
    missing: Sequence[str | float] | str | float = option(
        "VALUE",
        "A number or word that means no data.",
        (),
        repeatable=True,
        page="guides/data.md#missing-values",
    )
    recode: Mapping[Any, float] | Sequence[str] | None = option(
        "TEXT=NUMBER",
        "Give a number to a code among the values, such as T=0 for a trace, ND=0.5 or -1=0.",
        repeatable=True,
        page="guides/data.md#traces-and-detection-limits",
    )
    qualifier: str | None = option(
        "FIELD",
        "The column that marks non-detects, as with < or U. By default it is found by its name or its marks.",
        page="guides/data.md#traces-and-detection-limits",
    )
    detection_limit: str | None = option(
        "FIELD",
        "The column of detection limits. Without a qualifier, a value that is empty or no higher is a "
        "non-detect.",
        page="guides/data.md#traces-and-detection-limits",
    )
    error: str | None = option(
        "FIELD",
        "The column of each value's standard deviation, which is added to the noise that the fit finds.",
        page="guides/site-investigations.md#known-errors",
    )
    where: Mapping[str, Any] | Sequence[str] | None = option(
        "FIELD=VALUE",
        "Use only the rows with this value, such as one date or species. "
        "FIELD!=VALUE leaves rows out, and <, <=, > and >= compare numbers or dates.",
        repeatable=True,
        page="guides/data.md#using-only-some-rows",
    )
    line: str | None = option(
        "FIELD",
        "The column that names each point's survey line. By default, lines are found from the positions.",
        page="guides/choosing-a-method.md#survey-lines",
    )


@dataclass(frozen=True)
class ManyChoice:
    """Many maps"""

    values: Sequence[str] | str | None = option(
        "A,B,C",
        "Several columns to map, or a pattern such as 2008-*. Columns that are named as dates form a series.",
        repeatable=True,
        page="guides/many-maps.md",
    )
    time: str | None = option(
        "FIELD",
        "Map every date in this column. Join a date from several columns with commas, as in date,hour.",
        page="guides/many-maps.md#dates",
    )
    station: str | None = option(
        "FIELD",
        "The column that names each row's station, if a station's coordinates vary between rows.",
        page="guides/many-maps.md#stations",
    )
    date_order: str | None = option(
        "ORDER", "The order of day, month and year, for dates such as 01/02/2008.", choices=DATE_ORDERS
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class SliceChoice:
    """Slices"""

    slices: Sequence[float] | str | None = option(
        "A,B,C",
        "The edges of the layers whose means are mapped, as in 0,5,15,30. By default about five are chosen.",
        page="guides/site-investigations.md#depth",
        once=True,
    )


@dataclass(frozen=True, eq=False)
class DepthChoice(SliceChoice):
    """Depth"""

    depth: Sequence[str] | str | None = option(
        "FIELD",
        "The column of each sample's depth below the surface, or two for its top and bottom, as in from,to.",
        page="guides/site-investigations.md#depth",
    )
    z: Sequence[str] | str | None = option(
        "FIELD",
        "The column of each sample's true height, in place of its depth, or two for its ends.",
        page="guides/site-investigations.md#drill-holes",
    )
    vertical_scale: float | None = option(
        "FACTOR",
        "For a named method, the distance that one unit of depth counts as. By default it is learnt, or is 1 "
        "if a range or a bandwidth is given.",
        page="guides/site-investigations.md#other-methods",
    )


@dataclass(frozen=True)
class LidarChoice:
    """LiDAR"""

    classes: Sequence[int] = option(
        "LIST",
        "The classes to use, such as 2,6. By default, all but noise.",
        (),
        parse=parsing.class_numbers,
        once=True,
    )
    returns: str | int = option("WHICH", "The returns to use: all, first, last, single or a number.", "all")


@dataclass(frozen=True)
class TableRules:
    """Unclear or very large tables"""

    encoding: str | None = option("NAME", "The text encoding of a file that is not Unicode, such as cp1250.")
    separator: str | None = option("NAME", "What divides the cells: tab, semicolon, bar, comma or space.")
    decimal: str | None = option("MARK", "The decimal mark, point or comma, for numbers such as 1,234.")
    header_line: int | None = option("N", "The line that names the columns, or 0 if none does.")
    censored: str | None = option(
        "RULE",
        "Values such as <0.5 are taken as bounds. This takes half of the limit or all of it, or drops the "
        "row.",
        page="guides/site-investigations.md#non-detects",
        choices=("half", "limit", "drop"),
    )
    as_is: Sequence[str] | str = option(
        "DOUBT",
        "Take the input as it is, where the run would ask or would decide for itself.",
        (),
        choices=DOUBTS,
        repeatable=True,
        page="guides/warnings.md#questions",
    )
    max_rows: int | None = option(
        "N", "Lift the limit on rows or points.", lowest=1, page="guides/large-data.md#size-limits"
    )
    max_columns: int = option("N", "Lift the limit on columns.", 10_000)
    max_line_length: int = option("N", "Lift the limit on the characters in a line.", 10_000_000)
    max_unpacked: float = option("MB", "Lift the limit on a file's size when unpacked, in megabytes.", 4000)


@dataclass(frozen=True, eq=False)
class CovariateChoice:
    """Covariates"""

    dem: Any = option(
        "RASTER",
        "An elevation raster, for values that depend on height. It becomes the covariate 'elevation'.",
        page="guides/covariates.md#elevation-and-terrain",
    )
    covariate: Mapping[str, Any] | Sequence[str] | str | None = option(
        "NAME[=LAYER]",
        "Something that helps to explain the values: NAME=RASTER, FIELD=POLYGONS, or the name alone of a "
        "column that the points and the targets both have. A * in that name matches several columns.",
        repeatable=True,
        parse=parsing.named_layers,
        page="guides/covariates.md#giving-covariates",
    )
    covariates: Any = option(
        "PATH",
        "A raster, or a folder of rasters, whose every band is a covariate.",
        repeatable=True,
        page="guides/covariates.md#giving-covariates",
    )
    categorical: Sequence[str] | str = option(
        "NAME",
        "A covariate whose numbers are codes of classes, such as soil types. Text always means classes.",
        (),
        repeatable=True,
        page="guides/covariates.md#categories",
    )
    elevation: str | None = option(
        "FIELD", "The column of the points' own heights. The fit uses them in place of the DEM's."
    )
    terrain: str = option(
        "NAME",
        "Whether the automatic method also tries steepness and other terrain measures from the DEM.",
        "auto",
        choices=TERRAINS,
    )
    secondary: Sequence[str] | str | None = option(
        "FIELD",
        "A related value that was measured at more or other places, for cokriging.",
        repeatable=True,
        page="guides/covariates.md#a-related-measurement",
    )
    resampling: str = option(
        "NAME", "How covariate rasters are read between cell centres.", "bilinear", choices=RESAMPLINGS
    )

    @property
    def has_covariates(self) -> bool:
        """Whether the options name any covariate."""
        given = self.dem, self.covariate, self.covariates, self.categorical, self.elevation
        return any(each is not None and not (isinstance(each, Sized) and not len(each)) for each in given)


@dataclass(frozen=True, eq=False)
class ShapeChoice:
    """Outlines, barriers and terrain lines"""

    within: Any = option(
        "POLYGONS",
        "The outline of a lake, bay or valley floor. Distances stay inside it, and the map ends at its edge.",
        page="tutorials/bay.md",
    )
    barriers: Any = option("LAYER", "Lines or polygons that distances must go round, such as faults or land.")
    shore: float | None = option(
        "VALUE",
        "The value on the outline and round its islands, such as 0 for depths. Needs the outline.",
        lowest=None,
        page="guides/terrain.md#a-lake-with-its-shore",
    )
    breaklines: Any = option(
        "LAYER",
        "Lines along which the slope may change sharply, as at a ditch. 3D lines also fix the height.",
        page="guides/terrain.md#breaklines",
    )
    centreline: Any = option(
        "LAYER",
        "A line along a river, which its cross-sections are joined along.",
        page="guides/terrain.md#rivers",
    )

    @property
    def has_obstacles(self) -> bool:
        return self.within is not None or self.barriers is not None

    @property
    def has_lines(self) -> bool:
        return self.shore is not None or self.breaklines is not None

    @property
    def layers(self) -> tuple[Any, ...]:
        return self.within, self.barriers, self.breaklines, self.centreline


@dataclass(frozen=True)
class TargetReading:
    """Targets"""

    at: str = option(
        "TARGETS",
        "A table, vector or LiDAR file of the places to predict at, or polygons to average over.",
        required=True,
    )
    at_x: str | None = option("FIELD", "The targets' x column, if it is not that of the points.")
    at_y: str | None = option("FIELD", "The targets' y column.")
    at_crs: Any = option("CRS", "The targets' coordinate system, if it is not their own or the points'.")
    at_layer: str | None = option("NAME", "The targets' layer, in a file that has several.")
    at_time: str | None = option(
        "FIELD",
        "The targets' column of dates, if it is not that of the points. Targets without one get every date.",
        page="guides/many-maps.md#predicting-at-points",
    )
