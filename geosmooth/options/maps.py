"""The options that set the cells of a map, and the files that are written."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from geosmooth.options.declaration import option, switch
from geosmooth.options.parsing import contour_levels, number_or_word
from geosmooth.options.reading import SliceChoice

FILLS = ("inner", "all", "none")  # The first is the default.


@dataclass(frozen=True, eq=False)
class GridChoice(SliceChoice):
    """Grid"""

    cell_size: float | None = option(
        "SIZE",
        "The side of a cell, in the unit of the CRS: degrees for longitude and latitude.",
        page="guides/data.md#the-cells-and-area-of-the-map",
    )
    extent: Sequence[float] | None = option(
        "XMIN YMIN XMAX YMAX",
        "The area to map. Without one, the default method and tin leave unsurveyed ground empty.",
    )
    extent_crs: Any = option("CRS", "The extent's coordinate system, if it is not the map's.")
    like: Any = option("RASTER", "Take the cells and the CRS of this raster.")
    mask: Any = option("POLYGONS", "Leave the cells outside these polygons empty.")
    mask_layer: str | None = option("NAME", "The mask's layer, in a file that has several.")
    hull: bool = switch("Leave the cells outside the points' convex hull empty.")
    max_distance: float | None = option(
        "LENGTH", "Leave cells empty if no point is within this distance (in metres for lon/lat)."
    )
    max_cells: int | None = option(
        "N", "Lift the limit on cells.", lowest=1, page="guides/large-data.md#size-limits"
    )
    fill: str | None = option(
        "WHICH",
        "Which nodata cells of an input raster to fill. The default, inner, fills those that values enclose.",
        choices=FILLS,
        page="guides/data.md#a-raster-as-the-input",
    )
    keep_measured: bool = switch("Only fill an input raster's voids, and keep its other cells.")


@dataclass(frozen=True)
class ExtraLayers:
    """Further results, and blocks"""

    slope: bool = switch(
        "Also write the slope in degrees.",
        page="reference/outputs.md#slope-and-aspect",
    )
    aspect: bool = switch("Also write the downhill direction.")
    edges: bool = switch("Also write the height of each sharp step. Needs the method robust.")
    threshold: float | None = option(
        "VALUE",
        "Also write the chance of exceeding this value.",
        lowest=None,
        once=True,
        page="guides/areas-and-risk.md#the-chance-of-exceeding-a-limit",
    )
    block: float | None = option(
        "SIZE",
        "Map the mean over a square of this side around each cell (in metres for lon/lat).",
        page="guides/areas-and-risk.md#a-map-of-block-means",
    )


@dataclass(frozen=True)
class FileChoice:
    """Files"""

    contours: Any = option(
        "LEVELS",
        "Also write contours.gpkg. Give auto for round levels, a step such as 0.5, or levels such as 1,2,5.",
        parse=contour_levels,
        once=True,
        page="guides/handing-over.md#contours",
    )
    zones: int | None = option(
        "N",
        "Also write zones.gpkg, with this many zones of like value.",
        lowest=2,
        highest=20,
        page="guides/handing-over.md#zones",
    )
    residuals: bool = switch("Write residuals.gpkg.", True, page="reference/outputs.md#the-files-of-a-map")
    all_residuals: bool = switch("Put every point into residuals.gpkg, even if there are over a million.")
    preview: bool = switch("Write figure.png, figure.pdf and preview.png.", True)
    report: bool = switch("Write report.html.", True)
    variogram: bool = switch(
        "Also write variogram.png and variogram.csv.",
        page="guides/choosing-a-method.md#looking-at-the-variogram",
    )
    diagnostics: bool = switch(
        "Also write diagnostics.png.", page="reference/outputs.md#variogram-and-diagnostics"
    )
    netcdf: bool = switch(
        "Also write all layers to maps.nc, as CF NetCDF.", page="guides/many-maps.md#netcdf"
    )

    def wants(self, name: str) -> bool:
        return getattr(self, name) is not None if name in ("contours", "zones") else bool(getattr(self, name))


@dataclass(frozen=True, eq=False)
class VolumeChoice:
    """Totals"""

    base: Any = option(
        "BASE",
        "What to measure from: a level, a raster such as a design, or an earlier survey. By default, 0.",
        parse=number_or_word,
        lowest=None,
        once=True,
        page="guides/handing-over.md#volumes-and-areas",
    )
    over: Any = option("POLYGONS", "Give the totals of each of these polygons, and not of the whole map.")
    threshold: float | None = option(
        "VALUE", "Also give the area where the mapped value exceeds this.", lowest=None, once=True
    )
    between: Sequence[str] | None = option(
        "EARLIER LATER",
        "Give the change between these two dates of a series.",
        page="guides/handing-over.md#change",
    )
    over_layer: str | None = option("NAME", "The polygons' layer, in a file that has several.")
    base_value: str | None = option("FIELD", "The earlier survey's column of values, if its name differs.")
    base_x: str | None = option("FIELD", "The earlier survey's x column, if its name differs.")
    base_y: str | None = option("FIELD", "The earlier survey's y column, if its name differs.")
    base_crs: Any = option(
        "CRS", "The earlier survey's coordinate system, if it is not its own or the points'."
    )
    base_layer: str | None = option("NAME", "The earlier survey's layer, in a file that has several.")


@dataclass(frozen=True)
class DrawChoice:
    """Simulation"""

    draws: int = option("N", "The number of maps to draw.", 100, lowest=1, highest=65_535)
    method: str = option(
        "NAME",
        "The model to draw from. auto is that of the default map, unless you give a parameter of kriging.",
        "auto",
        choices=("auto", "kriging"),
    )


@dataclass(frozen=True, eq=False)
class ProductChoice:
    """From the draws"""

    threshold: float | None = option(
        "VALUE",
        "Map the probability of exceeding this value.",
        lowest=None,
        once=True,
        page="guides/areas-and-risk.md#questions-about-the-whole-map",
    )
    contours: Sequence[float] = option(
        "VALUE",
        "Trace this contour, and the zone in which the true contour may lie.",
        (),
        lowest=None,
        repeatable=True,
        flag="--contour",
    )
    slope: bool = switch("Map the slope, as change per unit of distance, with its interval.")
    polygons: Any = option("FILE", "Give the mean over each of these polygons, with its interval.")
    polygons_layer: str | None = option("NAME", "The polygons' layer, in a file that has several.")
