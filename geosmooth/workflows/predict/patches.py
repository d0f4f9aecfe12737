"""Mapping an input that is too large for memory, part by part.

The method's parameters are chosen once, on a sample. To predict at a group of nearby places, the estimator is
then refitted with those parameters to a part of the data: the points, or raster cells, around those places.
"""

from __future__ import annotations

import gc
import math
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from pyproj import CRS
from scipy.spatial import KDTree

from geosmooth.adapters.covariates.collection import NO_OWN_VALUES, Covariates, OwnValues
from geosmooth.adapters.geometry.distance_frame import DistanceFrame
from geosmooth.adapters.out_of_core.partition import ROW, VALUE
from geosmooth.adapters.out_of_core.store import Store
from geosmooth.adapters.rasters.cells import Cells
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.automatic.estimator import Automatic
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.engine.core.limits import Limits
from geosmooth.engine.core.near_repeats import merge_near_repeats
from geosmooth.engine.core.region import Recipe, Region
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.uncertainty.error_model import LEVEL_LENGTH
from geosmooth.errors import ParameterError

_MOST_CELLS_ALONG = 512  # The places that share one part of a raster span at most this many of its cells.
# The halo is the margin of raster cells that a part takes around its places.
_LEAST_HALO, _HALO_AT_VOIDS, _MOST_HALO = 16, 96, 256
# Whatever its method needs, a part reaches past about 8 x 24 neighbours of each place. That distance is
# estimated as the distance to the 24th neighbour among every 8th point.
_NEIGHBOUR_STRIDE, _NEIGHBOURS = 8, 24
# A part is thinned if it exceeds both this multiple of the store's `part_size` and this number of points.
_MOST_IN_PART_SIZES, _NEVER_THINNED = 4, 250_000
_LEAST_POINTS_TO_COLLECT_GARBAGE = 20_000
_LEVEL_REACH = 2.5  # The intervals' local error level depends on points within this many smoothing lengths.


@dataclass(frozen=True, eq=False)
class Places:
    """The places at which to predict, or enough of them to outline the others.

    `x` and `y` are in `crs`. `region` surrounds the places, in the estimator's coordinates. `own` holds
    the covariates in the targets' own columns.
    """

    x: Floats
    y: Floats
    crs: CRS | None
    region: Region
    own: OwnValues = NO_OWN_VALUES


@dataclass(frozen=True, eq=False)
class Part:
    """The data around some places.

    `rows` are the points' row numbers, if they come from a `Store`. `is_thinned` tells that only an even
    share of the points was kept, because the part would have been too large.
    """

    coordinates: Floats
    values: Floats
    rows: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    is_thinned: bool = False

    def with_points_first(self, coordinates: Floats, values: Floats, rows: Indices) -> Part:
        """Return a part that begins with the given points, and goes on with all other points of this part."""
        others = ~np.isin(self.rows, rows)
        return Part(np.vstack([coordinates, self.coordinates[others]]), np.r_[values, self.values[others]])

    def is_one_part(self, _: Places) -> bool:
        return True

    def around(self, _: Places) -> Part:
        """Return this part. On a Dask worker, a part stands in for the `PartSource` that it was cut from."""
        return self


class PartSource(Protocol):
    """A large input from which parts can be read."""

    def is_one_part(self, places: Places) -> bool:
        """Return whether the places are close enough together to share one part."""

    def around(self, places: Places) -> Part:
        """Return the data that predictions at these places need."""


@dataclass(frozen=True, eq=False)
class Patches:
    """The means of fitting a large input part by part.

    `estimator` is unfitted, and has the parameters that were chosen on a sample. `merged_within` is the
    distance within which nearly coincident points were merged in that sample; each part merges them likewise.
    The `covariates` are read at each part's points, which `frame` takes back to their `crs`. `intervals`
    and `limits` are those of the whole.
    """

    source: PartSource
    estimator: Estimator
    covariates: Covariates
    frame: DistanceFrame
    crs: CRS | None
    intervals: IntervalOptions | None
    limits: Limits
    merged_within: float | None = None

    @classmethod
    def of(
        cls, survey: Survey, fitted: Estimator, intervals: IntervalOptions | None, limits: Limits
    ) -> Patches | None:
        """Return the patches, or None if the fit holds all the data or is one formula for the whole area."""
        if not survey.is_sampled or math.isinf(reach := fitted.reach()):
            return None
        reach += _LEVEL_REACH * fitted.main_member().unwrapped().shared_constants.get(LEVEL_LENGTH, 0)
        reading = survey.covariates, survey.frame, survey.points.crs, intervals, limits
        if (cells := survey.points.cells) is not None:
            halo = min(_LEAST_HALO + reach / fitted.sample.locations.spacing(), _MOST_HALO)
            return cls(_RasterSource(cells, survey.frame, int(halo)), fitted.for_part(), *reading)
        if survey.store is None:
            return None
        neighbours = round(_NEIGHBOURS * len(fitted.sample) / len(fitted.sample.locations))
        source = _StoreSource(survey.store, reach, neighbours)
        return cls(source, fitted.for_part(), *reading, fitted.sample.merged_within)

    def covariates_at(self, coordinates: Floats) -> Floats:
        """Return the covariates at places in the estimator's coordinates, with NaN where one is lacking."""
        if not (self.covariates and len(coordinates)):
            return np.empty((len(coordinates), 0))
        return self.covariates.at(*self.frame.unplace(coordinates), self.crs)

    def sample_of(self, part: Part) -> Sample | None:
        """Return the sample of the part's points that have every covariate, or None if there are none."""
        covariates = self.covariates_at(part.coordinates)
        is_covered = np.isfinite(covariates).all(axis=1)
        if not is_covered.any():
            return None
        rows = slice(None) if is_covered.all() else is_covered
        sample = Sample.of(part.coordinates[rows], part.values[rows], covariates[rows])
        if self.merged_within:
            sample = merge_near_repeats(sample, self.merged_within)[0]
        return replace(sample, derived_covariates=self.covariates.derived_count)

    def fitted(self, sample: Sample) -> Estimator:
        """Return a copy of the estimator, fitted to the sample of one part."""
        if len(sample) > _LEAST_POINTS_TO_COLLECT_GARBAGE:
            gc.collect()  # A fit and its intervals refer to each other, so earlier parts would pile up.
        return self.estimator.unfitted_copy().fit_sample(sample)


@dataclass(frozen=True, eq=False)
class _StoreSource:
    """Reads parts from points that are kept on disk.

    A part extends to the neighbours of each place, and beyond them by the distance `reach`. `neighbours`
    counts rows, of which several may share a location.
    """

    store: Store
    reach: float
    neighbours: int

    def is_one_part(self, places: Places) -> bool:
        return self.store.partition.estimated_within(*places.region.box(0)) <= self.store.part_size

    def around(self, places: Places) -> Part:
        return self._within(places.region)

    def _within(self, region: Region) -> Part:
        partition = self.store.partition
        if not len(region.centres):
            return Part(region.centres, np.empty(0))
        closest = partition.closest(region.centres, _NEIGHBOUR_STRIDE * self.neighbours)
        tree = KDTree(closest[::_NEIGHBOUR_STRIDE, :VALUE], balanced_tree=False, compact_nodes=False)
        radii = region.neighbour_distance_bound(tree, self.neighbours) + region.radius + self.reach
        most_points = max(_MOST_IN_PART_SIZES * self.store.part_size, _NEVER_THINNED)
        records, is_thinned = partition.reached(region.centres, radii, most_points)
        coordinates, values = records[:, :VALUE].copy(), records[:, VALUE].copy()
        return Part(coordinates, values, records[:, ROW].astype(np.intp), is_thinned)

    def restricted_to(self, region: Region) -> Recipe:
        """Return how to build the region's `Part`, which is sent to a Dask worker in place of the store."""
        part = self._within(region)
        return Part, (part.coordinates, part.values, part.rows[:0], part.is_thinned)


@dataclass(frozen=True, eq=False)
class _RasterSource:
    """Reads parts from the cells of a large raster. `halo` is the margin around the places, in cells."""

    cells: Cells
    frame: DistanceFrame
    halo: int

    def _corners(self, places: Places) -> tuple[Indices, Indices]:
        """Return the start and the stop, each as (column, row), of the box of cells around the places."""
        last_cell = [[self.cells.raster.columns - 1], [self.cells.raster.rows - 1]]
        positions = np.array(self.cells.raster.positions(places.x, places.y, places.crs))
        positions = np.clip(positions[:, np.isfinite(positions[0])], 0, last_cell)
        positions = positions if positions.size else np.zeros((2, 1))
        return positions.min(axis=1).astype(np.intp), positions.max(axis=1).astype(np.intp) + 1

    def is_one_part(self, places: Places) -> bool:
        low, high = self._corners(places)
        return bool((high - low).max() <= _MOST_CELLS_ALONG)

    def around(self, places: Places) -> Part:
        cells, limits = self.cells, (self.cells.raster.columns, self.cells.raster.rows)
        low, high = self._corners(places)
        start, stop = np.maximum(low - self.halo, 0), np.minimum(high + self.halo, limits)
        measured = cells.within(*start, *stop)  # The columns, rows and values of the cells that have data.
        if measured.shape[1] < np.prod(stop - start):
            # Some cells are nodata, and the far side of that void may lie outside any halo. The skeleton, a
            # sparse sample of the whole raster, stands in for the cells beyond the halo.
            halo = max(self.halo, _HALO_AT_VOIDS)
            start, stop = low - halo, high + halo
            skeleton = cells.skeleton[:2].T
            beyond = ((skeleton < start) | (skeleton >= stop)).any(axis=1)
            measured = np.hstack([cells.within(*start, *stop), cells.skeleton[:, beyond]])
        return Part(self.frame.place(*cells.centres(measured[0], measured[1])), measured[2])


def has_span(estimator: Estimator) -> bool:
    """Return whether the estimator has a `span`, a share of all points that has no meaning for a part."""
    return any(name.split("__")[-1] == "span" and value for name, value in estimator.get_params().items())


def _too_many(survey: Survey) -> str:
    """Return the opening words of the messages about an input that is mapped by parts."""
    return f"There are {survey.count:,} values in {survey.points.table.name}, so it is mapped by parts"


def check_by_parts(survey: Survey, estimator: Estimator) -> None:
    """Refuse `span`, and covariates with a named method, for an input that is mapped by parts."""
    if survey.is_sampled and survey.covariates and not isinstance(estimator, Automatic):
        raise ParameterError(
            f"{_too_many(survey)}, and cannot take covariates with a named method. Use `method='auto'`, or "
            "cut the raster smaller."
        )
    if survey.is_sampled and has_span(estimator):
        raise ParameterError(
            f"{_too_many(survey)}, and `span` has no meaning for a part. Give `neighbours` or `bandwidth`."
        )


def sampling_notes(survey: Survey, patches: Patches | None) -> tuple[str, ...]:
    """Return the summary's note on an input of which only a sample was fitted, or no note."""
    if not survey.is_sampled:
        return ()
    if patches is None:
        return (f"The surface was fitted to {len(survey.used):,} of the {survey.count:,} points.",)
    return (
        f"{_too_many(survey)}. The parameters, scores and residuals come from {len(survey.used):,} of them.",
    )
