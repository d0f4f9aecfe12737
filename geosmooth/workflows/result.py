"""The result of `geosmooth.fit`. Each method refuses what it can before it asks for the points or the fit."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from geosmooth.adapters.areas.grid_choice import GridOptions, MapArea
from geosmooth.adapters.covariates.collection import some_of
from geosmooth.adapters.files import PathLike, source_paths
from geosmooth.adapters.rasters.files import with_vrt_sources
from geosmooth.adapters.surveys.targets import TargetTable, read_targets
from geosmooth.adapters.tables.reading import TableSource
from geosmooth.engine.core.arrays import whole_number
from geosmooth.engine.core.execution import Progress
from geosmooth.engine.estimator import Estimator
from geosmooth.errors import ParameterError
from geosmooth.options.declaration import from_options
from geosmooth.options.keywords import takes_options
from geosmooth.options.maps import ExtraLayers, FileChoice, GridChoice, VolumeChoice
from geosmooth.outputs.atomic.destination import Destination
from geosmooth.outputs.formats.vector import file_names, write_layer
from geosmooth.outputs.scale import Scale
from geosmooth.system.user_paths import user_path
from geosmooth.workflows.assess.diagnostics import diagnostics_chart
from geosmooth.workflows.assess.variograms import (
    VARIOGRAM_FILES,
    variogram_chart,
    variogram_table,
    write_variogram,
)
from geosmooth.workflows.execution.resources import issue_warnings, using_resources
from geosmooth.workflows.fit.run import Run
from geosmooth.workflows.many_summary import ManySummary
from geosmooth.workflows.maps import MOST_CELLS_ON_DISK, Maps, check_kept_cells, map_area, map_destination
from geosmooth.workflows.predict.area_means import POLYGON_MEAN, POLYGON_NOTE
from geosmooth.workflows.predict.extra_layers import EXCEEDANCE
from geosmooth.workflows.predict.fallbacks import FallbackCounts
from geosmooth.workflows.predict.lazy import Chunks
from geosmooth.workflows.predict.targets import predict_targets
from geosmooth.workflows.products.contours import ContourMap, Levels
from geosmooth.workflows.report.previews import shown_maps
from geosmooth.workflows.residuals import check_all_residuals, residual_layers
from geosmooth.workflows.simulate.result import Simulation
from geosmooth.workflows.summary import Summary
from geosmooth.workflows.volume.request import VolumeInputs, VolumeRequest
from geosmooth.workflows.volume.result import Volumes, volume_destination

if TYPE_CHECKING:
    import geopandas as gpd
    import xarray as xr
    from matplotlib.figure import Figure

    from geosmooth.options.keyword_types import (
        GridKeywords,
        PlotKeywords,
        Unpack,
        VolumeKeywords,
        WriteKeywords,
    )

_MOST_ZONES = 20
_MOST_CELLS_IN_MEMORY = 100_000_000  # Twice as many for many maps, which are held in single precision.


class Fit:
    """A fitted surface, from which come maps, predictions, residuals, simulations and files.

    `geosmooth.fit` returns it. Printing it shows its summary. It can be pickled for use with the same
    release, unless its points were too many for memory. A large raster is then found again by its path, and a
    cluster by its address.

    Attributes
    ----------
    summary : Summary
        What the fit chose, and its cross-validation scores.
    estimator : Estimator
        The fitted estimator. A transform or a covariate may wrap it, and the wrapper then has it as
        `estimator_`. It knows nothing of `bounds`.

    Examples
    --------
    >>> import geosmooth, pandas as pd
    >>> wells = pd.DataFrame({"x": [0, 100, 0, 100], "y": [0, 0, 100, 100], "depth": [4, 6, 8, 10]})
    >>> result = geosmooth.fit(wells, "depth", method="idw", crs="EPSG:32613")
    >>> result.grid(25, extent=(0, 0, 100, 50))["prediction"].shape
    (2, 4)
    >>> result.residuals()["observed"].tolist()
    [4.0, 6.0, 8.0, 10.0]
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    def __repr__(self) -> str:
        return repr(self.summary)

    @property
    def summary(self) -> Summary:
        """What the fit chose, and its cross-validation scores."""
        return self._run.summary

    @property
    def estimator(self) -> Estimator:
        """The fitted estimator.

        If the points are in longitude and latitude, the estimator's coordinates are metres in geosmooth's
        internal frame. It knows nothing of `bounds`. For presence it is the fit to 1 and 0.
        Directions, classes and many maps have no single estimator.
        """
        self._run.require_one_model("An estimator, with its variogram and diagnostics,")
        return self._run.fitted.estimator

    def predict(
        self,
        targets: TableSource,
        *,
        time: str | None = None,
        x: str | None = None,
        y: str | None = None,
        crs: Any = None,
        layer: str | None = None,
        threshold: float | None = None,
        progress: Progress | None = None,
    ) -> gpd.GeoDataFrame:
        """Predict the value at target points, or its mean over each of some polygons.

        Parameters
        ----------
        targets
            A GeoDataFrame, a DataFrame, or the path of a table or a vector file. It is read in the same way
            as the measured points, and needs any columns that are covariates. Targets without the samples'
            columns of depth get a row for every slice.
        time
            For a series, the targets' column of dates. The default is a column named like that of the
            measurements, or "date" or "time". Targets without one get a row for every date.
        x, y
            The names of the targets' coordinate columns, if they are not recognised.
        crs
            The targets' CRS. Targets without any are taken to be in the CRS of the measured points.
        layer
            The layer to read, in a file that has several.
        threshold
            A value, whose chance of being exceeded is added as the column `exceedance`.
        progress
            As for `fit`.

        Returns
        -------
        geopandas.GeoDataFrame
            The targets, in their order and CRS, with `prediction`, `lower`, `upper` and `std_error`.
            The interval of a polygon is a confidence interval for its mean. Fields have such columns
            each, as in `clay_prediction`.
        """
        table = self._targets(targets, time, "", x=x, y=y, crs=crs, layer=layer)
        return self._predicted(table, threshold, progress)[0]

    def write_predictions(
        self,
        path: PathLike,
        *,
        at: TableSource,
        at_time: str | None = None,
        at_x: str | None = None,
        at_y: str | None = None,
        at_crs: Any = None,
        at_layer: str | None = None,
        threshold: float | None = None,
        overwrite: bool = False,
        progress: Progress | None = None,
    ) -> Summary:
        """Write the file of `geosmooth predict`: the result of `predict`, whole or not at all.

        Parameters
        ----------
        path
            The file to write. Its suffix sets the format: .csv, .gpkg, .geojson, .fgb or .shp.
        at, at_time, at_x, at_y, at_crs, at_layer, threshold
            The `targets` of `predict`, and its `time`, `x`, `y`, `crs`, `layer` and `threshold`.
        overwrite, progress
            As for `write`.

        Returns
        -------
        Summary
            The fit's summary, with the warnings about the targets and the name of the file.
        """
        out, inputs = user_path(path), with_vrt_sources(self._run.files + source_paths(at))
        destination = Destination.checked(out.parent, file_names(out), overwrite, inputs)
        targets = self._targets(at, at_time, "at_", x=at_x, y=at_y, crs=at_crs, layer=at_layer)
        layer, summary = self._predicted(targets, threshold, progress)
        points, name = targets.points, destination.names[-1]
        with destination.staged() as stage:
            changes = write_layer(layer, stage / name, points.columns is not None, points.table.origin.key)
        notes = () if points.polygons is None else (POLYGON_NOTE,)
        return replace(summary, outputs=(name,)).adding(notes, issue_warnings(changes))

    def _targets(self, source: TableSource, time: str | None, prefix: str, **reading: Any) -> TargetTable:
        """Read the targets. Messages name the options for `reading` them with this `prefix`."""
        survey = self._run.survey
        points = read_targets(source, survey.reading.for_other_file("targets", prefix, **reading), survey)
        if points.polygons is not None:
            self._run.options.check_means(POLYGON_MEAN)
        return TargetTable.of(points, time, survey)

    def _predicted(
        self, targets: TargetTable, threshold: float | None, progress: Progress | None
    ) -> tuple[gpd.GeoDataFrame, Summary]:
        self._run.options.extras(ExtraLayers(threshold=threshold))
        with self._run.mapping(progress) as fitted:
            fitted = fitted if targets.depths is None else fitted.unsliced()
            predictor, counts = fitted.predictor, FallbackCounts("targets")
            if threshold is not None:
                predictor = replace(predictor, extras=(EXCEEDANCE,), threshold=float(threshold))
            layer, warnings = predict_targets(targets, fitted.survey, predictor, fitted.extremes(), counts)
            warnings += [] if threshold is None else fitted.threshold_warnings(threshold)
        return layer, counts.added_to(self.summary).adding((), issue_warnings(warnings))

    def _area(self, grid: GridOptions, wanted: ExtraLayers, most_cells: float) -> MapArea:
        area = map_area(self._run.survey, self._run.options, grid, most_cells, maps=None)
        check_kept_cells(area, wanted, self._run.options.kind)
        return area

    @takes_options(GridChoice, ExtraLayers)
    def grid(
        self,
        cell_size: float | None = None,
        *,
        chunks: Chunks | None = None,
        progress: Progress | None = None,
        **options: Unpack[GridKeywords],
    ) -> xr.Dataset:
        """Predict on a regular grid, and return the map in memory.

        By default the map spans the points, on the cells of the first covariate or else about 500 cells
        across. It may have up to 100 million cells, and many maps 200 million in all. A `mask` may be a
        shapely geometry in the map's CRS.

        A map on the cells of a raster has that raster's own coordinates, so `fit.grid(like=dem).prediction -
        dem` lines up. The dimensions are always named `x` and `y`.

        Parameters
        ----------
        cell_size
            The side of a cell, in the unit of the points' CRS.
        chunks
            The side of a chunk in cells, or its (rows, columns). The layers are then lazy Dask arrays, of
            up to 1,000 million cells a map, which run wherever they are computed. Many maps also take the
            lengths by dimension, as in {"time": 30, "y": 256, "x": 256}.
        progress
            As for `fit`.

        Returns
        -------
        xarray.Dataset
            The layers `prediction`, `lower`, `upper` and `std_error`, with NaN for nodata. With covariates,
            `extrapolation` counts those that lie outside their range at the points. The CRS is at `.rio.crs`,
            and `.prediction.rio.to_raster(path)` saves one layer. Many maps are in single precision, with a
            first dimension `time` or `field`. Slices have `depth` or `z`, with the coordinates `top` and
            `bottom`.
        """
        grid = from_options(GridOptions, options, cell_size=cell_size)
        self._run.options.extras(wanted := from_options(ExtraLayers, options))
        in_memory = _MOST_CELLS_IN_MEMORY * (2 if self._run.makes_many else 1)
        area = self._area(grid, wanted, in_memory if chunks is None else math.inf)
        if chunks is not None:
            return Maps(self._run.fitted, self.summary, area, wanted).lazy_dataset(chunks)
        with self._run.mapping(progress) as fitted:
            return Maps(fitted, self.summary, area, wanted).dataset()

    def residuals(self, *, all_residuals: bool = False) -> gpd.GeoDataFrame:
        """Return the points that were used, with the cross-validation error at each.

        Parameters
        ----------
        all_residuals
            Whether to return every point. Otherwise, more than a million points are reduced to a sample.

        Returns
        -------
        geopandas.GeoDataFrame
            The points with their attributes. `fitted` is the surface at the point, and `cv_prediction` is
            the prediction made without that point. `cv_residual` is `observed` minus `cv_prediction`.
            `cv_zscore` is the residual divided by the error expected there, and `outlier` marks z-scores
            beyond 3. `blunder` marks the outliers that the default left out of the map. A series has a row
            for each station and date, with its `time`. Fields have a row for each point, and columns for
            each field, as in `clay_cv_residual`.
        """
        fitted = self._run.fitted
        if all_residuals:
            check_all_residuals(fitted.survey, fitted.fits[0].findings.cv.scheme, fitted)
        with using_resources(self._run.resources.threads, None):
            first, *others = residual_layers(fitted, all_residuals)
        return pd.concat([first, *others]).sort_index() if others else first

    @takes_options(FileChoice, GridChoice, ExtraLayers)
    def write(
        self,
        folder: PathLike,
        *,
        overwrite: bool = False,
        repeat_as: str | None = None,
        progress: Progress | None = None,
        **options: Unpack[WriteKeywords],
    ) -> Summary:
        """Write the files of `geosmooth map` to a folder.

        The keywords of `Fit.grid` set the cells and the layers. The rasters are never whole in memory, so
        the limit is 1,000 million cells. They have a band for each of many maps.

        Parameters
        ----------
        folder
            The folder for the files.
        overwrite
            Whether to replace the results of an earlier run.
        repeat_as
            What the report shows for repeating the run, in place of Python code.
        progress
            As for `fit`.

        Returns
        -------
        Summary
            The fit's summary, with the grid and the names of the files.
        """
        run, wanted = self._run, from_options(ExtraLayers, options)
        grid, files = from_options(GridOptions, options), from_options(FileChoice, options)
        layers = [*(each.name for each in run.options.kind_of_value().layers()), *run.options.extras(wanted)]
        if files.variogram or files.diagnostics:
            run.require_one_model("`variogram`" if files.variogram else "`diagnostics`")
        levels = self._checked_products(files.contours, files.zones)
        destination = map_destination(folder, files, layers, overwrite, run.files + grid.files)
        area = self._area(grid, wanted, MOST_CELLS_ON_DISK)
        if levels and not run.survey.has_fields:
            levels.on(Scale(*run.survey.value_range))  # Refuses too fine a step before the fit.
        if files.residuals and files.all_residuals:
            check_all_residuals(run.survey, run.options.cv)
            check_all_residuals(run.survey, run.fitted.fits[0].findings.cv.scheme, run.fitted)
        with run.mapping(progress) as fitted:
            return Maps(fitted, self.summary, area, wanted).write(destination, files, repeat_as)

    def _checked_products(self, contours: Any, zones: int | None) -> Levels | None:
        if zones is not None:
            self._run.options.require_order("`zones`")
            whole_number(zones, "`zones`", 2, _MOST_ZONES)
        if contours is None:
            return None
        self._run.options.require_order("`contours`")
        return Levels.of(contours)

    @takes_options(GridChoice)
    def contours(
        self, levels: Any = "auto", *, progress: Progress | None = None, **grid: Unpack[PlotKeywords]
    ) -> ContourMap:
        """Trace the map's contour lines, and the bands between them.

        The keywords of `Fit.grid` set the cells.

        Parameters
        ----------
        levels
            "auto" for round levels, a number for a step, or a list of levels.
        progress
            As for `fit`.

        Returns
        -------
        ContourMap
        """
        choice = self._checked_products(levels, None) or Levels()
        area = self._area(from_options(GridOptions, grid), ExtraLayers(), MOST_CELLS_ON_DISK)
        with self._run.mapping(progress) as fitted:
            return Maps(fitted, self.summary, area).kept().contours(choice)

    @takes_options(GridChoice)
    def zones(
        self, count: int, *, progress: Progress | None = None, **grid: Unpack[PlotKeywords]
    ) -> gpd.GeoDataFrame:
        """Cut the map into a few compact zones of like value.

        The keywords of `Fit.grid` set the cells.

        Parameters
        ----------
        count
            The number of zones, from 2 to 20. A map that cannot hold so many gets fewer.
        progress
            As for `fit`.

        Returns
        -------
        geopandas.GeoDataFrame
            Each `zone`, from the lowest to the highest, with its `area`, its `mean`, and the `lower` and
            `upper` confidence bounds of that mean.
        """
        self._checked_products(None, count)
        area = self._area(from_options(GridOptions, grid), ExtraLayers(), _MOST_CELLS_IN_MEMORY)
        with self._run.mapping(progress) as fitted:
            return Maps(fitted, self.summary, area).zones(count)

    @takes_options(VolumeChoice, GridChoice)
    def volume(
        self, *, progress: Progress | None = None, **options: Unpack[VolumeKeywords]
    ) -> gpd.GeoDataFrame:
        """Add up the surface less a base, over the whole map or over each of some polygons.

        The keywords of `Fit.grid` set the cells. `base` may be a DataFrame or a DataArray, and `over` a
        GeoDataFrame.

        Parameters
        ----------
        progress
            As for `fit`.

        Returns
        -------
        geopandas.GeoDataFrame
            A row for each polygon and map, with its `area`, `volume`, `fill`, `cut` and any `area_above`.
            The confidence bounds are in columns such as `volume_lower`, and the units in `attrs`.
        """
        inputs = VolumeInputs(
            self._run, from_options(VolumeRequest, options), from_options(GridOptions, options)
        )
        with self._run.mapping(progress):
            return Volumes(inputs).table()

    @takes_options(VolumeChoice, GridChoice)
    def write_volume(
        self,
        folder: PathLike,
        *,
        overwrite: bool = False,
        progress: Progress | None = None,
        **options: Unpack[VolumeKeywords],
    ) -> Summary:
        """Write the files of `geosmooth volume`: the result of `volume`, the difference and a figure.

        Parameters
        ----------
        folder, overwrite, progress
            As for `write`.

        Returns
        -------
        Summary
            The fit's summary, with the `totals` and the names of the files.
        """
        request, grid = from_options(VolumeRequest, options), from_options(GridOptions, options)
        destination = volume_destination(folder, overwrite, self._run.files + grid.files + request.files)
        inputs = VolumeInputs(self._run, request, grid)
        with self._run.mapping(progress):
            return Volumes(inputs).write(destination)

    @takes_options(GridChoice)
    def plot(
        self, name: Any = None, *, progress: Progress | None = None, **grid: Unpack[PlotKeywords]
    ) -> Figure:
        """Plot the map, the width of its interval and the residuals.

        The keywords of `Fit.grid` set the cells.

        Parameters
        ----------
        name
            Among many maps, the field, the date or the slice, as in "0 to 30 cm". The default is the first
            field or slice, or the date with the highest mean.
        progress
            As for `fit`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from matplotlib import pyplot

        area, position = (
            map_area(self._run.survey, self._run.options, from_options(GridOptions, grid)),
            self._position_of(name, grid.get("slices")),
        )
        with self._run.mapping(progress) as fitted:
            return Maps(fitted, self.summary, area).preview(position).draw(pyplot.figure())

    def _position_of(self, name: Any, slices: Any) -> int:
        fitted = self._run.fitted.sliced(slices)
        if name is None:
            return shown_maps(fitted)[0]
        if (axis := fitted.survey.axis) is None:
            raise ParameterError(f'There is only one map, so leave its name "{name}" out.')
        position = (
            axis.names.index(name)
            if name in axis.names
            else int(axis.positions([str(name)], None, "The dates")[0])
        )
        if position not in fitted.mapped:
            names = some_of([axis.names[each] for each in fitted.mapped], quoted=True)
            raise ParameterError(f'There is no map of "{name}". There are {names}.')
        return position

    def variogram(self, *, lags: int = 15, max_lag: float | None = None, directions: int = 1) -> pd.DataFrame:
        """Return the empirical variogram and correlogram of the values, less any fitted trend.

        Parameters
        ----------
        lags
            The number of distance classes.
        max_lag
            The largest distance. The default is a third of the diagonal of the points' extent.
        directions
            The number of direction sectors. With 1, all directions are pooled.

        Returns
        -------
        pandas.DataFrame
            A row for each distance class in each direction, with its mean `distance`, number of `pairs`,
            `semivariance` and `correlation`. Kriging adds `model`, the fitted model's semivariance.
        """
        return variogram_table(self.estimator.main_member(), lags, max_lag, directions)

    def write_variogram(self, folder: PathLike, *, overwrite: bool = False) -> Summary:
        """Write the files of `geosmooth variogram`: the variogram as a table and a picture, and the summary.

        Parameters
        ----------
        folder, overwrite
            As for `write`.

        Returns
        -------
        Summary
            The fit's summary, with the names of the files.
        """
        names = (*VARIOGRAM_FILES, "summary.json")
        destination = Destination.checked(folder, names, overwrite, with_vrt_sources(self._run.files))
        estimator, summary = self.estimator, replace(self.summary, outputs=names)
        with using_resources(self._run.resources.threads, None), destination.staged() as stage:
            write_variogram(stage, estimator, summary)
            summary.save(stage / "summary.json")
        return summary

    def plot_variogram(self) -> Figure:
        """Plot the variogram, over all directions and by direction, and the correlogram.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from matplotlib import pyplot

        with using_resources(self._run.resources.threads, None):
            return variogram_chart(self.estimator, self.summary).draw(pyplot.figure())

    def plot_diagnostics(self) -> Figure:
        """Plot Moran's correlogram of the cross-validation errors.

        Local regression adds its M-plot, and the robust smoother adds the curves for choosing its scale.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from matplotlib import pyplot

        with using_resources(self._run.resources.threads, None):
            return diagnostics_chart(self.estimator, self.summary).draw(pyplot.figure())

    @takes_options(GridChoice)
    def simulate(
        self,
        draws: int = 100,
        *,
        seed: int | None = None,
        max_draws: int | None = None,
        progress: Progress | None = None,
        lazy: bool = False,
        **grid: Unpack[PlotKeywords],
    ) -> Simulation:
        """Draw equally likely maps of the underlying surface, given the data (conditional simulation).

        The draws are of the model that `grid` maps, which must be the default or kriging. For presence they
        are of the chance. The keywords of `Fit.grid` set the cells, of which all maps together may have 25
        million. The bounds of all results have by default the `level` that was given to `fit`.

        Parameters
        ----------
        draws
            The number of maps to draw.
        seed
            The seed of the random numbers. The default is the seed that was given to `fit`.
        max_draws
            The limit on `draws`, in place of the default limit.
        progress, lazy
            As for `fit`.

        Returns
        -------
        Simulation
            The draws, which are kept in a temporary file.
        """
        seed = self._run.options.seed if seed is None else seed
        return Simulation(self._run, from_options(GridOptions, grid), draws, seed, max_draws, progress, lazy)


class ManyFits(Fit):
    """A fitted surface for each of several fields or dates, on one grid.

    `geosmooth.fit` returns it when it is given `values` or `time`. Its methods are those of `Fit`, and take
    the same arguments.

    Attributes
    ----------
    summary : ManySummary
        What the fit chose, and its cross-validation scores for each map and each station.

    Examples
    --------
    >>> import geosmooth, pandas as pd
    >>> gauges = pd.DataFrame({"x": [0, 100, 0, 100], "y": [0, 0, 100, 100]})
    >>> gauges = gauges.assign(**{"2024-05-01": [4, 6, 8, 10], "2024-05-02": [0, 0, 0, 0]})
    >>> rain = geosmooth.fit(gauges, values="2024-*", crs="EPSG:32613").grid(25, extent=(0, 0, 100, 50))
    >>> dict(rain["prediction"].sizes)
    {'time': 2, 'y': 2, 'x': 4}
    >>> float(rain["prediction"].sel(time="2024-05-02").max())
    0.0
    """

    if TYPE_CHECKING:

        @property
        def summary(self) -> ManySummary: ...
