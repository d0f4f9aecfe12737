"""Choosing and writing the files of `geosmooth simulate`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from geosmooth.adapters.areas.polygons import Polygons
from geosmooth.adapters.files import PathLike
from geosmooth.adapters.geometry.grid import Tile
from geosmooth.adapters.rasters.files import with_vrt_sources
from geosmooth.engine.core.arrays import Floats, finite
from geosmooth.engine.core.execution import report, thread_count
from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.options.maps import ProductChoice
from geosmooth.outputs.atomic.destination import Destination
from geosmooth.outputs.formats.geotiff import write_rasters
from geosmooth.outputs.formats.vector import write_layer
from geosmooth.outputs.layers import Axis, Layer
from geosmooth.workflows.execution.resources import issue_warnings
from geosmooth.workflows.simulate.contours import contours
from geosmooth.workflows.simulate.draws import Draws
from geosmooth.workflows.simulate.polygon_means import polygon_means
from geosmooth.workflows.simulate.simulated import Simulated
from geosmooth.workflows.simulate.slopes import slope
from geosmooth.workflows.summary import Summary

MOST_BANDS = 65_535  # The limit of a GeoTIFF. draws.tif has one band for each draw of each map.
_RASTER_DESCRIPTIONS = {
    "surface": "the surface that the draws vary around",
    "band_lower": "lower bound of the {level} simultaneous confidence band",
    "band_upper": "upper bound of the {level} simultaneous confidence band",
    "exceedance": "probability that the surface exceeds {threshold}",
    "slope_median": "median slope, as the change for each unit of distance",
    "slope_lower": "lower bound of the {level} confidence interval of the slope",
    "slope_upper": "upper bound of the {level} confidence interval of the slope",
}
_VECTOR_LAYERS = ("maximum", "contours", "contour_zones", "polygon_means")
_FILES = (
    "draws.tif",
    *(f"{name}.tif" for name in _RASTER_DESCRIPTIONS),
    *(f"{name}.gpkg" for name in _VECTOR_LAYERS),
    "summary.json",
)


@dataclass(frozen=True, eq=False)
class Products(ProductChoice):
    """The choice of what to compute from the draws, beside the confidence band and the maximum."""

    level: float = 0.95

    def __post_init__(self) -> None:
        IntervalOptions(level=self.level)  # Refuses an impossible level.
        if self.threshold is not None:
            finite(self.threshold, "`threshold`")
        for value in self.contours:
            finite(value, "`contours`")

    def destination(self, folder: PathLike, overwrite: bool, inputs: Sequence[Path]) -> Destination:
        """Check that the files can be written to `folder` without replacing any of the `inputs`."""
        wanted = {
            "exceedance.tif": self.threshold is not None,
            **dict.fromkeys(["slope_median.tif", "slope_lower.tif", "slope_upper.tif"], self.slope),
            **dict.fromkeys(["contours.gpkg", "contour_zones.gpkg"], len(self.contours) > 0),
            "polygon_means.gpkg": self.polygons is not None,
        }
        names = tuple(name for name in _FILES if wanted.get(name, True))
        return Destination.checked(folder, names, overwrite, with_vrt_sources(inputs), optional=_FILES)


def write_simulation(
    simulated: Simulated, destination: Destination, products: Products, polygons: Polygons | None
) -> Summary:
    """Write the draws and the products that were asked for, and return the summary that lists the files."""
    summary = simulated.summary(products.level)
    tags = {"draws": str(simulated.count), "seed": str(simulated.seed)}
    of_products = tags | {"level": str(products.level), "interval_kind": "confidence"}
    if products.threshold is not None:
        of_products["threshold"] = str(products.threshold)
    words = {"level": f"{100 * products.level:g}%", "threshold": products.threshold}
    wanted = {
        name: text.format(**words)
        for name, text in _RASTER_DESCRIPTIONS.items()
        if f"{name}.tif" in destination.names
    }
    layers = simulated.layers(wanted, of_products)
    tables = [_tables(draws, products, polygons) for draws in simulated.by_map.values()]
    warnings = destination.leftover_warnings()
    with destination.staged() as stage:
        _write_draws(stage, simulated, tags)
        write_rasters(
            stage, layers, simulated.tiles(layers, lambda draws: _rasters(draws, products)), thread_count()
        )
        for name in tables[0]:
            warnings += write_layer(simulated.joined([each[name] for each in tables]), stage / f"{name}.gpkg")
        issued = (*simulated.issue_warnings(), *issue_warnings(warnings))
        summary = replace(summary, outputs=tuple(destination.names)).adding((), issued)
        summary.save(stage / "summary.json")
    return summary


def _write_draws(folder: Path, simulated: Simulated, tags: dict[str, str]) -> None:
    """Write draws.tif, with a band for each draw of each map that was made."""
    value, axis, grid = simulated.fitted.survey.value_name, simulated.axis, simulated.grid
    bands = [(position, draw) for position in simulated.by_map for draw in range(simulated.count)]
    names = [
        f"{value if axis is None else axis.names[position]}: draw {draw + 1}" for position, draw in bands
    ]
    axes, is_fine = (Axis.of_names("draw", names),), simulated.fitted.predictor.is_fine
    members = [Layer("draws", f"{value}: equally likely maps", axes=axes, is_fine=is_fine)]

    def tiles() -> Iterator[Tile]:
        for band, (position, draw) in enumerate(bands):
            yield Tile(
                grid.whole, {"draws": simulated.by_map[position].raster(draw)[None]}, slice(band, band + 1)
            )
            report("Writing the draws", (band + 1) / len(bands))

    write_rasters(folder, replace(simulated.layers({}, tags), members=members), tiles(), thread_count())


def _rasters(draws: Draws, products: Products) -> dict[str, Floats]:
    """Return one map's rasters, by the stems of their file names."""
    band = draws.band(products.level)
    rasters = {"surface": draws.prediction(), "band_lower": band.lower, "band_upper": band.upper}
    if products.threshold is not None:
        rasters["exceedance"] = draws.exceedance(products.threshold)
    if products.slope:
        rasters |= {f"slope_{name}": cells for name, cells in slope(draws, products.level).items()}
    return rasters


def _tables(draws: Draws, products: Products, polygons: Polygons | None) -> dict[str, gpd.GeoDataFrame]:
    """Return one map's vector layers, by the stems of their file names."""
    columns = {"draw": np.arange(1, draws.count + 1), "maximum": draws.peaks[:, 0]}
    tables = {
        "maximum": gpd.GeoDataFrame(columns, geometry=shapely.points(draws.peaks[:, 1:]), crs=draws.grid.crs)
    }
    if len(products.contours):
        traced = contours(draws, products.contours, products.level)
        tables |= {"contours": traced.lines, "contour_zones": traced.zones}
    if polygons is not None:
        tables["polygon_means"] = polygon_means(draws, polygons, products.level)
    return tables
