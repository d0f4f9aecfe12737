"""Warnings about finished predictions: those far beyond the measured values, or far from any point."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property

import numpy as np
from rasterio.windows import Window

from geosmooth.adapters.geometry.crs import reproject
from geosmooth.adapters.geometry.grid import Grid
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.core.arrays import Flags, Floats
from geosmooth.engine.core.locations import Locations
from geosmooth.errors import FitWarning, GeosmoothWarning, InputError

# How far predictions may lie beyond the measurements, as a multiple of the range of the measurements.
_RANGES_BEYOND = 0.5
_RANGES_BEYOND_WITH_COVARIATES = 2.0  # Summits are rightly colder than any station.
_PROBES_ALONG_A_SIDE = 64  # The distance to the points is measured on a lattice of about this many cells.
# A cell is far from the points beyond both this many point spacings and this share of their diameter.
_FAR_IN_SPACINGS, _FAR_IN_DIAMETERS = 3.0, 0.05
_MOST_FAR_SHARE = 1 / 3  # A larger share of far cells gives a warning.
# A larger share of predictions below zero gives a warning if no measurement is negative.
_MOST_NEGATIVE_SHARE = 0.01
_NEGLIGIBLE = 0.01  # A dip below zero by this share of the highest value is the same map on either reading.
_ROUNDING = 1e-9  # A prediction below zero by less than this share of the highest value counts as zero.


class _Extremes:
    """Tracks the extreme and negative predictions over batches, and warns of implausible ones.

    `measured` holds the lowest and the highest measurement of `name`. `is_settled` says that the bounds or
    the default method have dealt with the sign. If that `is_open`, a negative prediction stops the run.
    """

    def __init__(
        self, name: str, measured: tuple[float, float], has_covariates: bool, is_settled: bool, is_open: bool
    ) -> None:
        self._name, self._measured, self._has_covariates = name, measured, has_covariates
        self._is_settled, self._is_open = is_settled, is_open
        self._low, self._high = np.inf, -np.inf
        self._count = self._negative = 0

    def add(self, predictions: Floats) -> None:
        self._low = np.fmin.reduce(predictions, axis=None, initial=self._low)
        self._high = np.fmax.reduce(predictions, axis=None, initial=self._high)
        self._count += int(np.isfinite(predictions).sum())
        self._negative += int((predictions < -_ROUNDING * self._measured[1]).sum())
        lowest, highest = self._measured
        if self._is_open and self._low < -_NEGLIGIBLE * highest:
            raise InputError(
                f'No measurement of "{self._name}" is below {lowest:.4g}, but the map falls to '
                f"{self._low:.3g} or lower. If it cannot be negative, as rain cannot, give `bounds` as 0 and "
                "inf. If it can, as a temperature can, give `bounds` as -inf and inf."
            )

    def warnings(self) -> list[FitWarning]:
        return self._far_beyond() + ([] if self._is_settled else self._below_zero())

    def _below_zero(self) -> list[FitWarning]:
        if self._measured[0] < 0 or self._negative <= _MOST_NEGATIVE_SHARE * self._count:
            return []
        message = (
            f"{self._negative / self._count:.0%} of the predictions are negative, down to "
            f'{self._low:.3g}, though no measurement is. If "{self._name}" cannot be '
            "negative, give `transform='sqrt'`. Or cut the map off at zero with `bounds`."
        )
        return [FitWarning(message)]

    def _far_beyond(self) -> list[FitWarning]:
        low, high = self._measured
        below, above = low - self._low, self._high - high
        allowed = _RANGES_BEYOND
        advice = (
            "The fit overshoots away from the points. Leave such cells out with `hull` or `max_distance`. "
            "If you named a method, try `method='auto'`"
        )
        if self._has_covariates:
            allowed = _RANGES_BEYOND_WITH_COVARIATES
            advice = (
                "A covariate may have undeclared nodata, or values unlike those at the points. "
                "Check its raster, give `covariate_degree=1`, or leave those cells out with `mask`"
            )
        if low == high or max(below, above) <= allowed * (high - low):
            return []
        message = (
            f"The predictions reach {self._low if below > above else self._high:.4g}, though the "
            f"measurements run from {low:.4g} to {high:.4g}. {advice}."
        )
        return [FitWarning(message)]


class Extremes:
    """Tracks the extreme predictions of one map, of all dates together, or of each field on its own.

    Only those of plain numbers can be implausible.
    """

    def __init__(
        self, survey: Survey, is_number: bool, is_settled: bool, of_open_sign: Collection[str]
    ) -> None:
        self._fields = survey.readings.axis.names if survey.readings and survey.has_fields else None
        # Contours show how far the ground may go beyond them, and the default keeps to that.
        has_contours = survey.lines is not None and survey.lines.contour_interval > 0
        self._ranges = survey.value_ranges if is_number and not (has_contours and is_settled) else {}
        self._by_name = {
            name: _Extremes(name, ends, bool(survey.covariates), is_settled, name in of_open_sign)
            for name, ends in self._ranges.items()
        }

    def add(self, maps: range, predictions: Floats) -> None:
        """Add the predictions of some maps. Those of fields run along the first axis."""
        for name, extremes in self._by_name.items():
            if self._fields is None:
                extremes.add(predictions)
            elif (position := self._fields.index(name)) in maps:
                extremes.add(predictions[position - maps.start])

    def warnings(self) -> list[GeosmoothWarning]:
        return [self._named(name, each) for name, own in self._by_name.items() for each in own.warnings()]

    def _named(self, name: str, warning: GeosmoothWarning) -> GeosmoothWarning:
        return warning if self._fields is None else type(warning)(f'For "{name}": {warning}')


class FarCells:
    """Keeps a lattice of a map's cells, and warns if many of them lie far from any point."""

    def __init__(self, survey: Survey, locations: Locations, grid: Grid) -> None:
        """Start with no tiles. `locations` are the locations that the estimator was fitted to."""
        self._survey, self._locations, self._grid = survey, locations, grid
        self._stride = max(max(grid.columns, grid.rows) // _PROBES_ALONG_A_SIDE, 1)
        self._probes = [np.empty((2, 0))]

    def add(self, window: Window, prediction: Floats) -> None:
        stride = self._stride
        columns, rows = (slice(-offset % stride, None, stride) for offset in (window.col_off, window.row_off))
        x, y = self._grid.centres(window)
        centres = np.array(np.meshgrid(x[columns], y[rows]))
        self._probes.append(centres[:, np.isfinite(prediction[rows, columns])])

    @property
    def unit(self) -> str:
        return self._survey.frame.unit

    def far_distance(self, spacings: float) -> float:
        """Return the distance beyond which a cell is far from the points, rounded for a message.

        It is so many times the points' spacing, but at least a twentieth of their diameter.
        """
        locations = self._representative_locations
        far = max(spacings * locations.spacing(6), _FAR_IN_DIAMETERS * locations.diameter)
        return float(f"{far:.2g}")

    def lie_beyond(self, x: Floats, y: Floats, distance: float) -> Flags:
        """Return which of these places, in the grid's CRS, have no point within the `distance`."""
        survey, locations = self._survey, self._representative_locations
        is_far = np.zeros(len(x), dtype=bool)
        if survey.points.cells is not None:  # The voids of a raster are there to be filled.
            return is_far
        cells = survey.frame.place(*reproject(x, y, self._grid.crs, survey.points.crs))
        is_placed = np.isfinite(cells).all(axis=1)
        nearest, _ = locations.tree.query(cells[is_placed] - locations.centre, distance_upper_bound=distance)
        is_far[is_placed] = np.isinf(nearest)
        return is_far

    def warnings(self) -> list[FitWarning]:
        x, y = np.hstack(self._probes)
        far = self.far_distance(_FAR_IN_SPACINGS)
        is_far = self.lie_beyond(x, y, far)
        if is_far.sum() <= _MOST_FAR_SHARE * len(is_far):
            return []
        message = (
            f"{is_far.mean():.0%} of the map lies far from any point, where it is little more than a "
            f"guess. To leave those cells empty, give `max_distance={far:.10g}`, or a `mask`."
        )
        return [FitWarning(message)]

    @cached_property
    def _representative_locations(self) -> Locations:
        """Locations from all over the input. The fit to a very large input holds only some windows."""
        if (store := self._survey.store) is None:
            return self._locations
        return Locations(store.probe_coordinates, np.ones(len(store.probe_coordinates)))
