"""The options that say how to read the inputs."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any

from geosmooth.options import parsing
from geosmooth.options.declaration import option

RESAMPLINGS = ("bilinear", "nearest")  # The first is the default.
TERRAINS = ("auto", "none")
DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True, eq=False)
class PointReading:
    """Reading the points"""

    x: str | None = option("FIELD", "A table's column of eastings or longitudes, if its name is unusual.")
    y: str | None = option("FIELD", "A table's column of northings or latitudes.")
    crs: Any = option("CRS", "The points' coordinate system, as in EPSG:32613. It does not reproject them.")
    layer: str | None = option("NAME", "The layer, sheet or variable, in a file that has several.")
    missing: Sequence[str | float] | str | float = option(
        "VALUE", "A number or word that means no data.", (), repeatable=True, page="inputs.md#missing-values"
    )
    recode: Mapping[Any, float] | Sequence[str] | None = option(
        "TEXT=NUMBER",
        "The amount that a code among the values stands for: T=0, ND=0.5 or -1=0.",
        repeatable=True,
        page="inputs.md#traces-and-limits-of-detection",
    )
    where: Mapping[str, Any] | Sequence[str] | None = option(
        "FIELD=VALUE",
        "Use only these rows, as of one date or species. FIELD!=VALUE leaves rows out.",
        repeatable=True,
        page="inputs.md#one-part-of-a-longer-table",
    )
    line: str | None = option(
        "FIELD",
        "The column that names each point's pass or transect. By default, positions show the lines.",
        page="untidy-data.md#survey-lines",
    )


@dataclass(frozen=True)
class ManyChoice:
    """Many maps"""

    values: Sequence[str] | str | None = option(
        "A,B,C",
        "Several columns to map, or a pattern such as 2008-*. Columns that are named as dates form a series.",
        repeatable=True,
        page="many-maps.md",
    )
    time: str | None = option(
        "FIELD",
        "The column of each row's date, for a map of every date. Several, as in date,hour, are joined.",
        page="many-maps.md#dates",
    )
    station: str | None = option(
        "FIELD",
        "The column that names each row's station, if its coordinates wobble.",
        page="many-maps.md#stations",
    )
    date_order: str | None = option(
        "ORDER", "The order of day, month and year, for dates such as 01/02/2008.", choices=DATE_ORDERS
    )


@dataclass(frozen=True)
class LidarChoice:
    """LiDAR"""

    classes: Sequence[int] = option(
        "LIST", "The classes to use, such as 2,6. By default, all.", (), parse=parsing.class_numbers
    )
    returns: str | int = option("WHICH", "The returns to use: all, first, last, single or a number.", "all")


@dataclass(frozen=True)
class TableRules:
    """Unclear or very large tables"""

    encoding: str | None = option("NAME", "The code page of a file that is not Unicode, such as cp1250.")
    separator: str | None = option("NAME", "What divides the cells: tab, semicolon, bar, comma or space.")
    decimal: str | None = option("MARK", "The decimal mark, point or comma, for numbers such as 1,234.")
    header_line: int | None = option("N", "The line that names the columns, or 0 if none does.")
    censored: str | None = option("RULE", "What to do with values such as <0.5: half, limit or drop.")
    max_rows: int | None = option("N", "Lift the limit on rows or points.", page="inputs.md#limits")
    max_columns: int = option("N", "Lift the limit on columns.", 10_000)
    max_line_length: int = option("N", "Lift the limit on the characters in a line.", 10_000_000)
    max_unpacked: float = option("MB", "Lift the limit on a file's size when unpacked, in megabytes.", 4000)


@dataclass(frozen=True, eq=False)
class CovariateChoice:
    """Covariates"""

    dem: Any = option(
        "RASTER",
        "Elevation, to help explain the values. It is the covariate 'elevation'.",
        page="covariates.md#elevation-and-terrain",
    )
    covariate: Mapping[str, Any] | Sequence[str] | str | None = option(
        "NAME[=LAYER]",
        "A raster or a polygon layer that helps to explain the values, under a name of your own. A name "
        "alone is a column of the points and the targets, or with * several.",
        repeatable=True,
        parse=parsing.named_layers,
        page="covariates.md#giving-covariates",
    )
    covariates: Any = option(
        "PATH",
        "A raster, or a folder of rasters, whose every band is a covariate.",
        repeatable=True,
        page="covariates.md#giving-covariates",
    )
    categorical: Sequence[str] | str = option(
        "NAME",
        "A covariate whose numbers are classes, such as soil types. Text always is.",
        (),
        repeatable=True,
        page="covariates.md#categories",
    )
    elevation: str | None = option("FIELD", "The points' own heights, to fit on in place of the DEM's.")
    terrain: str = option(
        "NAME",
        "Whether the automatic method also tries measures of the terrain, from the DEM.",
        "auto",
        choices=TERRAINS,
    )
    secondary: str | None = option(
        "FIELD",
        "A related value that was measured at more or other places, for cokriging.",
        page="covariates.md#a-secondary-value",
    )
    resampling: str = option("NAME", "How the rasters are sampled.", "bilinear", choices=RESAMPLINGS)

    @property
    def has_covariates(self) -> bool:
        """Whether the options name any covariate."""
        given = self.dem, self.covariate, self.covariates, self.categorical, self.elevation
        return any(each is not None and not (isinstance(each, Sized) and not len(each)) for each in given)


@dataclass(frozen=True, eq=False)
class ShapeChoice:
    """Outlines and barriers"""

    within: Any = option(
        "POLYGONS",
        "A lake, estuary or valley floor. Distances stay inside it, and the map ends at its edge.",
        page="shapes.md#going-round-barriers",
    )
    barriers: Any = option("LAYER", "Lines or polygons that distances must go round, such as faults or land.")

    @property
    def has_obstacles(self) -> bool:
        return self.within is not None or self.barriers is not None

    def shape_arguments(self) -> list[str]:
        """Return any outline and barriers as Python source. A layer in memory stands as the option's name."""
        layers = {name: getattr(self, name) for name in ("within", "barriers")}
        return [
            f"{name}={os.fspath(layer)!r}" if isinstance(layer, str | os.PathLike) else f"{name}={name}"
            for name, layer in layers.items()
            if layer is not None
        ]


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
        page="many-maps.md#predicting-at-points",
    )
