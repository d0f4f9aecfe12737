"""The options that set the cells of a map, and the files that are written."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from geosmooth.options.declaration import option, switch

FILLS = ("inner", "all", "none")  # The first is the default.


@dataclass(frozen=True, eq=False)
class GridChoice:
    """Grid"""

    cell_size: float | None = option(
        "SIZE",
        "The side of a cell, in the CRS's unit. That is degrees for lon/lat.",
        page="inputs.md#the-grid",
    )
    extent: Sequence[float] | None = option("XMIN YMIN XMAX YMAX", "The area to map.")
    extent_crs: Any = option("CRS", "The extent's coordinate system, if it is not the map's.")
    like: Any = option("RASTER", "Take the cells and the CRS of this raster.")
    mask: Any = option("POLYGONS", "Leave the cells outside these polygons empty.")
    mask_layer: str | None = option("NAME", "The mask's layer, in a file that has several.")
    hull: bool = switch("Leave the cells outside the points' convex hull empty.")
    max_distance: float | None = option(
        "LENGTH", "Leave cells farther from any point empty; metres for lon/lat."
    )
    max_cells: int | None = option("N", "Lift the limit on cells.", page="inputs.md#limits")
    fill: str | None = option(
        "WHICH",
        "The voids of an input raster to fill, by default the inner ones.",
        choices=FILLS,
        page="inputs.md#a-raster-as-the-input",
    )
    keep_measured: bool = switch("Only fill an input raster's voids, and keep its other cells.")


@dataclass(frozen=True)
class ExtraLayers:
    """Further layers, and blocks"""

    slope: bool = switch("Add the slope in degrees, from local or robust.", page="local.md#slope-and-aspect")
    aspect: bool = switch("Add the downhill direction, from local or robust.")
    edges: bool = switch("Add the height of the steps that robust kept.")
    threshold: float | None = option(
        "VALUE", "Add the chance of exceeding this value.", page="shapes.md#the-chance-of-exceeding-a-value"
    )
    block: float | None = option(
        "SIZE",
        "Map the mean over a square of this side around each cell; metres for lon/lat.",
        page="shapes.md#means-over-blocks",
    )


@dataclass(frozen=True)
class FileChoice:
    """Files"""

    residuals: bool = switch("Write residuals.gpkg.", True, page="outputs.md#the-files-of-map")
    all_residuals: bool = switch("Put every point into residuals.gpkg, even of over a million.")
    preview: bool = switch("Write preview.png.", True)
    report: bool = switch("Write report.html.", True)
    variogram: bool = switch("Also write variogram.png and variogram.csv.", page="kriging.md#the-variogram")
    diagnostics: bool = switch("Also write diagnostics.png.", page="local.md#checking-a-fit")
    netcdf: bool = switch("Also write all layers to maps.nc, as CF NetCDF.", page="many-maps.md#netcdf")


@dataclass(frozen=True)
class DrawChoice:
    """Simulation"""

    draws: int = option("N", "The number of maps to draw.", 100)
    method: str | None = option("NAME", "Either means kriging.", choices=("auto", "kriging"))


@dataclass(frozen=True, eq=False)
class ProductChoice:
    """From the draws"""

    threshold: float | None = option(
        "VALUE", "Map the probability of exceeding this value.", once=True, page="simulation.md#results"
    )
    contours: Sequence[float] = option(
        "VALUE", "Trace this contour, with its zone of doubt.", (), repeatable=True, flag="--contour"
    )
    slope: bool = switch("Map the change for each unit of distance (not degrees), with its interval.")
    polygons: Any = option("FILE", "Give the mean over each of these polygons, with its interval.")
    polygons_layer: str | None = option("NAME", "The polygons' layer, in a file that has several.")
