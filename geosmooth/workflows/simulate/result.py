"""The result of `Fit.simulate`."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from geosmooth.adapters.areas.grid_choice import GridOptions, MapArea
from geosmooth.adapters.areas.polygons import Polygons, on_grid, read_polygon_table
from geosmooth.adapters.files import PathLike, source_paths
from geosmooth.adapters.rasters.cells import MOST_CELLS_WHOLE
from geosmooth.adapters.tables.reading import TableSource
from geosmooth.engine.core.arrays import Floats, whole_number
from geosmooth.engine.core.execution import Progress
from geosmooth.engine.core.intervals import check_draws
from geosmooth.engine.simulation.band import Band
from geosmooth.engine.simulation.ensemble import Maximum, Spread, spread_of
from geosmooth.errors import ParameterError
from geosmooth.options.declaration import from_options
from geosmooth.options.keywords import takes_options
from geosmooth.options.maps import ProductChoice
from geosmooth.workflows.execution.resources import using_resources
from geosmooth.workflows.fit.run import Run
from geosmooth.workflows.maps import map_area
from geosmooth.workflows.simulate.contours import Contours, contours
from geosmooth.workflows.simulate.draws import Draws
from geosmooth.workflows.simulate.files import MOST_BANDS, Products, write_simulation
from geosmooth.workflows.simulate.polygon_means import polygon_means
from geosmooth.workflows.simulate.simulated import Simulated
from geosmooth.workflows.simulate.slopes import slope
from geosmooth.workflows.summary import Summary

if TYPE_CHECKING:
    import geopandas as gpd
    import xarray as xr

    from geosmooth.options.keyword_types import SimulationWriteKeywords, Unpack

_MOST_CELLS = 25_000_000  # Of all maps together.
_MOST_VALUES = 10_000_000_000  # The cells times the draws, which sets the size of the temporary file.


class Simulation:
    """Equally likely maps of the underlying surface, without the noise of measuring it.

    `Fit.simulate` returns it. It is a sequence of xarray DataArrays, which are read from a temporary file one
    at a time. The file is deleted when the simulation is closed or garbage-collected, or at the end of a
    `with` block.

    For many maps, each array has a first dimension `time` or `field`, and each table such a column. The maps
    are drawn independently of each other, so a sum over dates that have much in common varies too little.
    Slices in depth are drawn together, so each draw is one possible body of ground.

    Examples
    --------
    >>> import geosmooth, pandas as pd
    >>> wells = pd.DataFrame({"x": [0, 9, 0, 9, 4], "y": [0, 0, 9, 9, 5], "depth": [4, 6, 8, 10, 7]})
    >>> kriging = geosmooth.Kriging(covariance="exponential", range=20, sill=4, nugget=0.1)
    >>> result = geosmooth.fit(wells, "depth", method=kriging, crs="EPSG:32613")
    >>> with result.simulate(40, cell_size=1, extent=(0, 0, 9, 9)) as simulation:
    ...     len(simulation), simulation[0].shape, float(simulation.exceedance(100).max())
    (40, (9, 9), 0.0)
    """

    def __init__(
        self,
        run: Run,
        grid: GridOptions,
        draws: int,
        seed: int,
        max_draws: int | None,
        progress: Progress | None,
        lazy: bool,
    ) -> None:
        run.options.require_order("A simulation")
        check_draws(draws, max_draws)
        self._run, self._grid, self._progress = run, grid, progress
        self._count, self._seed, self._max_draws = draws, whole_number(seed, "`seed`", 0), max_draws
        self._drawn = None if lazy else self._draw()

    @cached_property
    def _area(self) -> MapArea:
        """The cells to draw, once the points have been read and the size of the work has been checked."""
        survey = self._run.survey
        if survey.store is not None:
            raise ParameterError(
                "Simulation needs all the points in memory. Fit them with a higher `in_memory`."
            )
        if survey.is_sampled:
            raise ParameterError(
                f"Simulation takes a raster of up to {MOST_CELLS_WHOLE:,} values. Cut it smaller."
            )
        area = map_area(survey, self._run.options, self._grid, _MOST_CELLS, maps=None)
        if area.voids is not None and area.voids.keep_measured:
            raise ParameterError(
                "The draws are of the surface, not of the measurements. Leave `keep_measured` out."
            )
        cells = area.grid.cells * len(survey.sliced(area.slices).by_map)
        check_draws(self._count, self._max_draws, _MOST_VALUES / cells, f" for {cells:,} cells")
        return area

    def _draw(self) -> Simulated:
        area = self._area
        with self._run.mapping(self._progress) as fitted:
            return Simulated(fitted.sliced(area.slices), self._run.summary, area, self._count, self._seed)

    @property
    def _simulated(self) -> Simulated:
        self._drawn = self._drawn or self._draw()
        return self._drawn

    def __repr__(self) -> str:
        return repr(self._simulated.summary(self._level(None)))

    def _level(self, level: float | None) -> float:
        return self._run.options.level if level is None else level

    def __enter__(self) -> Simulation:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Delete the temporary file. The draws cannot be read afterwards."""
        if self._drawn is not None:
            self._drawn.store.close()

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, draw: int) -> xr.DataArray:
        index = range(len(self))[operator.index(draw)]  # Resolves a negative index, or raises IndexError.
        return self._dataset(["draw"], lambda draws: {"draw": draws.raster(index)})["draw"]

    def __iter__(self) -> Iterator[xr.DataArray]:
        return (self[draw] for draw in range(len(self)))

    def _dataset(self, names: Sequence[str], rasters: Callable[[Draws], dict[str, Floats]]) -> xr.Dataset:
        """Gather the `rasters` of each map, which have these `names`, and issue any warnings about them."""
        # Imported here because xarray is slow to load, and writing files does not need it.
        from geosmooth.outputs.formats.dataset import gather_dataset

        layers = self._simulated.layers({name: name for name in names}, {})
        dataset = gather_dataset(layers, self._simulated.tiles(layers, rasters))
        self._simulated.issue_warnings()
        return dataset

    def _polygons(self, source: TableSource, layer: str | None) -> Polygons:
        rules = self._run.survey.reading.rules
        return on_grid(read_polygon_table(source, "polygons", layer, rules), self._area.grid, rules)

    def band(self, level: float | None = None) -> Band:
        """Return the simultaneous confidence band, which holds the surface at every cell at once.

        Parameters
        ----------
        level
            The probability that the band holds the whole surface. The default is the level of the fit.

        Returns
        -------
        Band
            The band, whose `lower` and `upper` are xarray DataArrays. Its `factor` and `allowance` have an
            entry for each of many maps.
        """
        simulated = self._simulated
        bands = {draws: draws.band(self._level(level)) for draws in simulated.by_map.values()}
        bounds = self._dataset(
            ["lower", "upper"], lambda draws: {"lower": bands[draws].lower, "upper": bands[draws].upper}
        )
        factors: Any = simulated.stacked(
            lambda draws: np.array([bands[draws].factor, bands[draws].allowance])
        ).T
        return Band(factors[0], bounds["lower"], bounds["upper"], factors[1])

    def exceedance(self, threshold: float) -> xr.DataArray:
        """Return the probability, at each cell, that the surface lies above a threshold.

        Parameters
        ----------
        threshold
            The threshold, in the unit of the values.

        Returns
        -------
        xarray.DataArray
            The share of the draws that lie above the threshold.
        """
        return self._dataset(["exceedance"], lambda draws: {"exceedance": draws.exceedance(threshold)})[
            "exceedance"
        ]

    def contours(self, values: float | Sequence[float], level: float | None = None) -> Contours:
        """Trace contours of the prediction, and the zones within which the true contours may run.

        Parameters
        ----------
        values
            The value of each contour.
        level
            The confidence level of the zones. The default is the level of the fit.

        Returns
        -------
        Contours
        """
        simulated, wanted = self._simulated, np.atleast_1d(values).tolist()
        traced = [contours(draws, wanted, self._level(level)) for draws in simulated.by_map.values()]
        simulated.issue_warnings()
        return Contours(
            simulated.joined([each.lines for each in traced]),
            simulated.joined([each.zones for each in traced]),
        )

    def maximum(self, level: float | None = None) -> Maximum:
        """Return the surface's highest value and its place.

        Parameters
        ----------
        level
            The level of the intervals. The default is the level of the fit.

        Returns
        -------
        Maximum
            The spread over the draws of the highest value, and of its x and y in the grid's CRS.
        """
        peaks = np.moveaxis(
            self._simulated.stacked(lambda draws: draws.peaks), -2, 0
        )  # The draws come first.
        return Maximum(
            spread_of(peaks[..., 0], self._level(level)), spread_of(peaks[..., 1:], self._level(level))
        )

    def slope(self, level: float | None = None) -> xr.Dataset:
        """Return the steepness of the surface, with its confidence interval.

        Parameters
        ----------
        level
            The level of the interval. The default is the level of the fit.

        Returns
        -------
        xarray.Dataset
            The `median`, `lower` and `upper` slope, in the values' unit for each unit of distance.
        """
        return self._dataset(["median", "lower", "upper"], lambda draws: slope(draws, self._level(level)))

    def polygon_means(
        self, polygons: TableSource, level: float | None = None, *, layer: str | None = None
    ) -> gpd.GeoDataFrame:
        """Return the mean of the surface over each polygon, with its confidence interval.

        Parameters
        ----------
        polygons
            A GeoDataFrame of polygons, or the path of a vector file.
        level
            The level of the interval. The default is the level of the fit.
        layer
            The layer to read, in a file that has several.

        Returns
        -------
        geopandas.GeoDataFrame
            The polygons, with the `mean` over each, its `lower`, `upper` and `std_error`, and the number of
            `cells` that were averaged.
        """
        areas, simulated = self._polygons(polygons, layer), self._simulated
        means = [polygon_means(draws, areas, self._level(level)) for draws in simulated.by_map.values()]
        simulated.issue_warnings()
        return simulated.joined(means)

    def apply(self, function: Callable[[xr.DataArray], ArrayLike], level: float | None = None) -> Spread:
        """Apply a function to each draw, and return the spread of the results.

        Parameters
        ----------
        function
            A function that takes one draw as an xarray DataArray, and returns a number or an array. Empty
            cells are NaN, which a comparison takes for false, so the share of the map above 30 is
            `(draw > 30).sum() / draw.count()`.
        level
            The level of the interval. The default is the level of the fit.

        Returns
        -------
        Spread
            The result for each draw, with the median and the central interval.
        """
        return spread_of([np.asarray(function(draw)) for draw in self], self._level(level))

    @takes_options(ProductChoice)
    def write(
        self,
        folder: PathLike,
        *,
        overwrite: bool = False,
        level: float | None = None,
        progress: Progress | None = None,
        **options: Unpack[SimulationWriteKeywords],
    ) -> Summary:
        """Write the files of `geosmooth simulate` to a folder.

        Parameters
        ----------
        folder
            The folder for the files.
        overwrite
            Whether to replace the results of an earlier run.
        level
            The level of all bounds. The default is the level of the fit.
        progress
            As for `fit`.

        Returns
        -------
        Summary
            The fit's summary, with the simulation's results and the names of the files.
        """
        values = np.atleast_1d(options.get("contours", ())).tolist()
        products = from_options(Products, options, level=self._level(level), contours=values)
        inputs = self._run.files + self._grid.files + source_paths(products.polygons)
        destination = products.destination(folder, overwrite, inputs)
        whole_number(len(self), "`draws`", 1, MOST_BANDS // len(self._run.survey.by_map))
        polygons = (
            None if products.polygons is None else self._polygons(products.polygons, products.polygons_layer)
        )
        simulated = self._simulated
        with using_resources(self._run.resources.threads, progress, by_tile=True):
            return write_simulation(simulated, destination, products, polygons)
