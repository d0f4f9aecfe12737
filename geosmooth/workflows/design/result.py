"""The result of `geosmooth.design`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from geosmooth._version import __version__
from geosmooth.adapters.areas.regions import grid_over
from geosmooth.adapters.areas.shapes import covers
from geosmooth.adapters.files import PathLike
from geosmooth.adapters.geometry.crs import same_crs, wrap_longitudes
from geosmooth.adapters.geometry.grid import Grid, Tile
from geosmooth.adapters.rasters.files import with_vrt_sources
from geosmooth.engine.core.execution import Progress, report, running
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.design.criterion import DesignCriterion
from geosmooth.engine.design.search import Plan
from geosmooth.errors import OutputError
from geosmooth.outputs.atomic.destination import Destination
from geosmooth.outputs.figures.design_chart import DesignChart
from geosmooth.outputs.formats.geotiff import write_rasters
from geosmooth.outputs.formats.gpx import write_waypoints
from geosmooth.outputs.formats.layer import result_layer
from geosmooth.outputs.formats.vector import file_names, write_layer
from geosmooth.outputs.layers import Layer, Layers
from geosmooth.system.user_paths import user_path
from geosmooth.workflows.design.study_area import CandidateSites, StudyArea
from geosmooth.workflows.design.summary import DesignSummary
from geosmooth.workflows.execution.resources import issue_warnings

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_LAYERS = {
    "std_error_before": "standard error of the surface, with the present network",
    "std_error_after": "standard error of the surface, with the design",
    "sensitivity": "what measuring here too would take off the design's mean variance",
}
_MAP_FILES = (*(f"{name}.tif" for name in _LAYERS), "design.png", "design.json")
_CELLS = 40_000  # The approximate number of raster cells within the study area.
_STAGE = "Mapping the design"


@dataclass(frozen=True)
class DesignFiles:
    """The destinations of a design: the layer of sites, and the folder of maps if the user wants them."""

    layer: Destination
    maps: Destination | None

    @classmethod
    def checked(
        cls, out: PathLike, maps: PathLike | None, overwrite: bool, inputs: Sequence[Path]
    ) -> DesignFiles:
        """Check that the outputs can be written without harm to the `inputs`, and return them."""
        path, inputs = user_path(out), with_vrt_sources(inputs)
        layer = Destination.checked(path.parent, file_names(path, also=".gpx"), overwrite, inputs)
        folder = None if maps is None else Destination.checked(maps, _MAP_FILES, overwrite, inputs)
        return cls(layer, folder)

    @property
    def is_gpx(self) -> bool:
        return self.layer.names[-1].lower().endswith(".gpx")

    def check_crs(self, crs: CRS | None) -> None:
        """Raise OutputError if GPX is asked for, but the sites have no longitude and latitude."""
        if self.is_gpx and (crs is None or crs.ellipsoid is None):
            raise OutputError(
                "GPX holds longitudes and latitudes, and the sites have no CRS. Give it with `crs`."
            )


@dataclass(frozen=True, eq=False)
class Outcome:
    """What the search for a design found."""

    study: StudyArea
    criterion: DesignCriterion
    plan: Plan
    summary: DesignSummary


class Design:
    """The sites to add or to close, as `geosmooth.design` returns them.

    Attributes
    ----------
    sites : geopandas.GeoDataFrame
        The chosen sites, in order.
    summary : DesignSummary
        What the design assumed, and what the sites gain.

    Examples
    --------
    >>> import geosmooth
    >>> import shapely
    >>> plan = geosmooth.design(shapely.box(0, 0, 90, 90), add=1, crs="EPSG:32613", cell_size=30)
    >>> list(plan.sites.columns)
    ['rank', 'gain', 'criterion', 'geometry']
    """

    def __init__(
        self, search: Callable[[DesignFiles | None], Outcome], inputs: Sequence[Path], lazy: bool
    ) -> None:
        self._search, self._inputs = search, inputs
        self._found = None if lazy else search(None)

    @property
    def _outcome(self) -> Outcome:
        self._found = self._found or self._search(None)
        return self._found

    @property
    def summary(self) -> DesignSummary:
        return self._outcome.summary

    @cached_property
    def _picked(self) -> CandidateSites:
        return self._outcome.study.candidates.only(self._outcome.plan.picks)

    def __repr__(self) -> str:
        return repr(self.summary)

    @property
    def sites(self) -> gpd.GeoDataFrame:
        """The sites in order, each with its `rank`, its `gain`, and the `criterion` after it.

        The criterion is the mean variance. A site's gain is the fall in the criterion, given the sites before
        it, and is negative for a closing. Sites from a layer keep their attributes.

        Returns
        -------
        geopandas.GeoDataFrame
            One point for each site, in the CRS of the stations.
        """
        picked, values, crs = self._picked, self._outcome.plan.values, self._outcome.study.crs
        attributes = pd.DataFrame(index=range(len(picked.x)))
        if picked.points is not None:
            attributes = picked.points.table.attributes(picked.rows)
        columns = {"rank": np.arange(1, len(values)), "gain": -np.diff(values), "criterion": values[1:]}
        geometry = gpd.points_from_xy(wrap_longitudes(picked.x, 0, crs), picked.y, crs=crs)
        return result_layer(attributes, columns, geometry)

    @cached_property
    def _rasters(self) -> tuple[Layers, Tile]:
        """The labels and the values of the three raster layers, in the order of `_LAYERS`."""
        study, criterion, grid = self._outcome.study, self._outcome.criterion, self._grid
        x, y = Sites.lattice(*grid.centres(grid.whole)).coordinates.T
        inside = np.flatnonzero(covers(study.area, x, y))
        usable, sites = study.sites(x[inside], y[inside])
        before, after = (
            study.problem.network(picks) for picks in (self._outcome.plan.picks[:0], self._outcome.plan.picks)
        )
        layers = np.full((3, grid.cells), np.nan)
        for index, network in enumerate((before, after)):
            report(_STAGE, index / 4)
            layers[index, inside[usable]] = np.sqrt(criterion.variance(network, sites))
        layers[2, inside[usable]] = criterion.sensitivity(after, sites)
        report(_STAGE, 1.0)
        tags = {"software": f"geosmooth {__version__}", "method": self.summary.method}
        labels = Layers(grid, [Layer(name, description) for name, description in _LAYERS.items()], tags)
        return labels, Tile(grid.whole, dict(zip(_LAYERS, layers.reshape(3, grid.rows, -1), strict=True)))

    @cached_property
    def _grid(self) -> Grid:
        return grid_over(self._outcome.study.area, self._outcome.study.crs, _CELLS)

    def grid(self) -> xr.Dataset:
        """Map the standard error before and after the design, and where a further site would help.

        Returns
        -------
        xarray.Dataset
            `std_error_before`, `std_error_after` and `sensitivity`, on about 40,000 cells of the area.
        """
        from geosmooth.outputs.formats.dataset import gather_dataset

        labels, tile = self._rasters
        return gather_dataset(labels, [tile])

    def _chart(self) -> DesignChart:
        stations, picked = (
            np.array([each.x, each.y]) for each in (self._outcome.study.stations, self._picked)
        )
        return DesignChart(
            self._grid, self._rasters[1].layers, stations, picked, self._outcome.plan.values, self.summary.job
        )

    def plot(self) -> Figure:
        """Plot the sites, the standard error before and after, and the gain of each site.

        Returns
        -------
        matplotlib.figure.Figure
            A new pyplot figure.
        """
        from matplotlib import pyplot

        return self._chart().draw(pyplot.figure())

    def write(
        self,
        path: PathLike,
        *,
        maps: PathLike | None = None,
        overwrite: bool = False,
        progress: Progress | None = None,
    ) -> DesignSummary:
        """Write the sites to a file, and optionally the rasters, the plot and the summary to a folder.

        Parameters
        ----------
        path
            The file for the sites. Its suffix sets the format, such as .gpkg, .csv or .gpx.
        maps
            The folder for the rasters of `grid` as GeoTIFFs, `design.png` and `design.json`.
        overwrite
            Whether existing files may be replaced.
        progress
            A function that is called with the name of a stage and the share of it that is done, from 0 to 1.

        Returns
        -------
        DesignSummary
            The summary, with the names of the written files in `outputs`.
        """
        files = DesignFiles.checked(path, maps, overwrite, self._inputs)
        self._found = self._found or self._search(files)
        with running(progress=progress):
            return self._write(files)

    def _write(self, files: DesignFiles) -> DesignSummary:
        files.check_crs(self._outcome.study.crs)
        name = files.layer.names[-1]
        source, warnings = self._picked.points, self.summary.warnings
        with files.maps.staged() if files.maps else nullcontext() as folder, files.layer.staged() as stage:
            if files.is_gpx:
                write_waypoints(self.sites, stage / name, "Close" if self.summary.job == "remove" else "Site")
            else:
                has_columns = bool(
                    source and source.columns and same_crs(source.crs, self._outcome.study.crs)
                )
                warnings += issue_warnings(write_layer(self.sites, stage / name, has_columns))
            outputs = (name, *_MAP_FILES) if folder else (name,)
            summary = replace(self.summary, warnings=warnings, outputs=outputs)
            if folder:
                write_rasters(folder, self._rasters[0], [self._rasters[1]], 1)
                self._chart().save(folder / "design.png")
                summary.save(folder / "design.json")
        return summary
