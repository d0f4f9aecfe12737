"""The measurements that an estimator is fitted to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.engine.core.bounds import Sides, filled
from geosmooth.engine.core.locations import Locations
from geosmooth.engine.core.region import Predicting
from geosmooth.engine.core.sites import DEPTH, PROFILE, Sites
from geosmooth.engine.core.survey_lines import find_lines
from geosmooth.engine.core.terrain import Terrain


class _LineSearch:
    """Finds the survey lines when they are first asked for, since many fits never need them."""

    def __init__(self, search: Callable[..., Indices | None], *arguments: object) -> None:
        self._search = partial(search, *arguments)

    @cached_property
    def lines(self) -> Indices | None:
        return self._search()


@dataclass(frozen=True, eq=False)
class Sample(Predicting):
    """Values and covariates at points, of which several may share a location.

    Attributes
    ----------
    locations
        The distinct positions of the points.
    location_of
        For each point, the index of its location.
    values, covariates
        One value, and one row of covariates, for each point.
    line_source
        The number of each location's survey line, None for scattered points, or a search that finds the lines
        when they are first needed. Read it through `lines`.
    blocks
        The number of each location's block, if kriging's cross-validation is to leave out whole blocks.
    leaves_out_lines
        Whether kriging's cross-validation leaves out whole survey lines, if there are any.
    whole_extremes
        The lowest and highest value of the whole input, if this sample was drawn from a larger one.
    merged_within
        The distance within which near repeats were moved together, if any were.
    derived_covariates
        How many of the last covariates were derived from the others, as terrain is from elevation. Only
        learnt effects use these, and a trend leaves them out.
    secondaries
        The measurements of each related value, for cokriging.
    sides, errors
        The side of each value that is only a bound, as in `bounds.py`, and the standard deviation that each
        is known to have. Kriging reads these, and other methods do not.
    depths, profiles
        The top and the bottom of each sample, for a model in depth, and the number of each location's
        profile. Cross-validation always leaves out whole profiles.
    terrain
        Any shore, breaklines or contours.
    is_node
        Marks any points that are no measurements, but stand for the terrain's known lines. They come last.
    """

    predicts_from = ("locations", "value_range")
    locations: Locations
    location_of: Indices
    values: Floats
    covariates: Floats
    line_source: Indices | _LineSearch | None
    blocks: Indices | None = None
    leaves_out_lines: bool = True
    whole_extremes: tuple[float, float] | None = None
    merged_within: float | None = None
    derived_covariates: int = 0
    secondaries: tuple[Sample, ...] = ()
    sides: Sides | None = None
    errors: Floats | None = None
    depths: Floats | None = None
    profiles: Indices | None = None
    terrain: Terrain | None = None
    is_node: Flags | None = None

    @classmethod
    def of(cls, coordinates: Floats, values: Floats, covariates: Floats) -> Sample:
        """Return the sample of these points. Points with equal coordinates share a location."""
        order = _coordinate_order(coordinates)
        ordered = coordinates[order]
        starts_location = np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]
        location_of = np.empty(len(values), dtype=np.intp)
        location_of[order] = np.cumsum(starts_location) - 1
        locations = Locations(ordered[starts_location], np.bincount(location_of).astype(np.float64))
        means = np.bincount(location_of, values) / locations.counts
        search = _LineSearch(find_lines, locations, means, location_of)
        return cls(locations, location_of, values, covariates, search)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def sites(self) -> Sites:
        """The points themselves, as places to predict at."""
        sites = Sites.scattered(self.locations.coordinates[self.location_of], self.covariates)
        if self.depths is None or self.profiles is None:
            return sites
        return sites.with_columns({DEPTH: self.depths, PROFILE: self.profiles[self.location_of]})

    @cached_property
    def filled(self) -> Sample:
        """The sample with a rough value in place of each bound, for work that cannot read bounds."""
        if self.sides is None:
            return self
        return replace(self, values=filled(self.values, self.sides), sides=None)

    @property
    def stated_variances(self) -> Floats:
        """The variance that each value is known to have."""
        return np.zeros(len(self)) if self.errors is None else self.errors**2

    @property
    def usual_stated_variance(self) -> float:
        """That of a new measurement like these: their mean, in which the very largest count for no more."""
        if self.errors is None:
            return 0.0
        return float(np.mean(np.minimum(self.errors, np.quantile(self.errors, 0.9, method="lower")) ** 2))

    @property
    def trend_covariates(self) -> Floats:
        """The covariates that a trend uses: all but the derived ones."""
        return self.covariates[:, : self.covariates.shape[1] - self.derived_covariates]

    def without_covariates(self) -> Sample:
        secondaries = tuple(each.without_covariates() for each in self.secondaries)
        return replace(self, covariates=self.covariates[:, :0], derived_covariates=0, secondaries=secondaries)

    @property
    def lines(self) -> Indices | None:
        """The number of each location's survey line, as given or as found. None for scattered points."""
        return self.line_source.lines if isinstance(self.line_source, _LineSearch) else self.line_source

    @property
    def has_given_lines(self) -> bool:
        """Whether the survey lines, or their absence, were given, so that no search for them is needed."""
        return not isinstance(self.line_source, _LineSearch)

    @property
    def point_lines(self) -> Indices | None:
        """The number of each point's survey line, or None for scattered points."""
        return None if self.lines is None else self.lines[self.location_of]

    @property
    def groups(self) -> Indices | None:
        """The number of each location's profile, line or block, if these are to be left out whole."""
        if self.profiles is not None:
            return self.profiles
        return self.lines if self.leaves_out_lines and self.lines is not None else self.blocks

    @property
    def group_scheme(self) -> str:
        """The name of the cross-validation that leaves out the `groups`, which is "loo" without any."""
        if self.profiles is not None:
            return "profile"
        if self.groups is None:
            return "loo"
        return "line" if self.blocks is None else "block"

    def effective_count(self, squared_errors: Floats) -> float:
        """Return how many independent locations the cross-validation errors at the points are worth.

        The errors within a survey line or a block rise and fall together, so such a group is worth fewer
        points than it has. This is Kish's formula, scaled so that independent Gaussian errors count in full.
        """
        count = len(self.locations)
        if self.groups is None or not squared_errors.any():
            return count
        sums = np.bincount(self.groups[self.location_of], squared_errors / squared_errors.max())
        return min(3 * float(sums.sum() ** 2 / (sums @ sums)), count)

    def ungrouped(self) -> Sample:
        """Return the same points, with cross-validation set to leave out one location at a time."""
        return replace(self, blocks=None, leaves_out_lines=False)

    def on_lines(self, point_lines: Indices | None) -> Sample:
        """Return the sample with the given line number for each point, or without lines if that is None.

        A location where lines cross gets the lowest of their numbers.
        """
        if point_lines is None:
            return replace(self, line_source=None)
        lines = np.full(len(self.locations), point_lines.max())
        np.minimum.at(lines, self.location_of, point_lines)
        return replace(self, line_source=np.unique(lines, return_inverse=True)[1])

    @property
    def extremes(self) -> tuple[float, float]:
        """The lowest and highest value of the whole input, of which this sample may be only a part."""
        return self.whole_extremes or (float(self.values.min()), float(self.values.max()))

    @cached_property
    def value_range(self) -> float:
        return float(np.ptp(self.values))

    @cached_property
    def location_means(self) -> Floats:
        return self.by_location(self.values)

    def by_location(self, data: Floats) -> Floats:
        """Return the mean at each location of a quantity that is given for each point."""
        return np.bincount(self.location_of, data) / self.locations.counts

    def with_values(self, values: Floats) -> Sample:
        """Return a sample with other values at the same points."""
        return replace(self, values=values, whole_extremes=None)

    def through(self, rising: Callable[[Floats], Floats]) -> Sample:
        """Return the sample with its values passed through a rising function, and their errors to match."""
        values, errors = rising(self.values), self.errors
        if errors is not None:
            errors = rising(self.values + errors) - values
        return replace(self.with_values(values), errors=errors)

    def rows(self, index: Indices) -> Sample:
        """Return the sample made of the given rows, which may repeat."""
        coordinates = self.locations.coordinates[self.location_of[index]]
        part = Sample.of(coordinates, self.values[index], self.covariates[index])
        original = np.empty(len(part.locations), dtype=np.intp)
        original[part.location_of] = self.location_of[index]
        return replace(
            part,
            line_source=_lines_at(self, original)
            if self.has_given_lines
            else _LineSearch(_lines_at, self, original),
            blocks=_at(self.blocks, original),
            leaves_out_lines=self.leaves_out_lines,
            whole_extremes=self.whole_extremes,
            derived_covariates=self.derived_covariates,
            secondaries=tuple(self._beside(each, original) for each in self.secondaries),
            sides=_at(self.sides, index),
            errors=_at(self.errors, index),
            depths=_at(self.depths, index),
            profiles=_at(self.profiles, original),
            terrain=self.terrain,
            is_node=_at(self.is_node, index),
        )

    def with_nodes(self) -> Sample:
        """Return the points followed by the terrain's nodes, each of which counts as a survey line."""
        if self.terrain is None or not len(self.terrain.nodes):
            return self
        count, sites = len(self.terrain.nodes), self.sites.joined(self.terrain.nodes)
        joined = Sample.of(sites.coordinates, np.r_[self.values, self.terrain.node_values], sites.covariates)
        lines = self.point_lines
        return replace(
            joined.on_lines(None if lines is None else np.r_[lines, lines.max() + 1 + np.arange(count)]),
            leaves_out_lines=self.leaves_out_lines,
            derived_covariates=self.derived_covariates,
            secondaries=self.secondaries,
            sides=None if self.sides is None else np.pad(self.sides, (0, count)),
            errors=None if self.errors is None else np.pad(self.errors, (0, count)),
            terrain=self.terrain,
            is_node=np.arange(len(joined)) >= len(self),
        )

    def without_nodes(self) -> Sample:
        return self if self.is_node is None else replace(self.rows(self.measured), is_node=None)

    @property
    def measured(self) -> Indices:
        """The rows of the points that are not nodes."""
        return np.arange(len(self)) if self.is_node is None else np.flatnonzero(~self.is_node)

    @property
    def has_measurement(self) -> Flags:
        """Whether each location has a point that is not a node."""
        return np.bincount(self.location_of[self.measured], minlength=len(self.locations)) > 0

    def _beside(self, secondary: Sample, kept: Indices) -> Sample:
        """Return the secondary measurements, less those at the locations of this sample that are not `kept`.

        If that would leave none, all of them stay, since a model of several values needs each one's mean.
        """
        distances, nearest = KDTree(self.locations.coordinates).query(secondary.sites.coordinates)
        rows = np.flatnonzero((distances > 0) | np.isin(nearest, kept))
        return secondary.rows(rows) if len(rows) else secondary


def _at(column: np.ndarray | None, rows: Indices) -> np.ndarray | None:
    return None if column is None else column[rows]


def _lines_at(sample: Sample, locations: Indices) -> Indices | None:
    return None if sample.lines is None else sample.lines[locations]


def _coordinate_order(coordinates: Floats) -> Indices:
    """Return the order that sorts the rows by their first coordinate, then their second, and so on.

    The result is that of `np.lexsort`, except for the order of equal rows. This is faster, because only the
    rows that tie on the first axis go through `lexsort`.
    """
    order = np.argsort(coordinates[:, 0])
    tied = np.diff(coordinates[order, 0]) == 0
    rows = np.flatnonzero(np.r_[tied, False] | np.r_[False, tied])
    order[rows] = order[rows][np.lexsort(coordinates[order[rows]].T[::-1])]
    return order
