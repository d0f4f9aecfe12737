"""The data in the form that kriging uses: sites with named columns, and a mean value at each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices, ranks_of
from geosmooth.engine.core.locations import Locations
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import COUNT, ERROR, LINE, Sites
from geosmooth.engine.core.survey_lines import line_spacing
from geosmooth.engine.covariance.anisotropy import Anisotropic
from geosmooth.engine.methods.kriging.earlier_neighbours import Index
from geosmooth.engine.numerics.box_tree import tree_order
from geosmooth.engine.numerics.thinning import Thinning

_STRONG_ANISOTROPY, _MOST_TO_REORDER = 0.5, 300_000


@dataclass(frozen=True, eq=False)
class StandIns:
    """A value for each point, with the variance that it has besides the `noise`.

    The stand-in of a bound tells kriging as much as the bound does: see `stand_ins.py`.
    """

    values: Floats
    variances: Floats
    noise: float


@dataclass(frozen=True, eq=False)
class Observations:
    """The mean of the measurements at each of some sites, with the orders and indexes that kriging needs.

    Attributes
    ----------
    sites
        The places, with their covariates, the `COUNT` of measurements, and any `LINE` or `VARIABLE`.
    locations
        The same places, with their extent and their spatial index.
    values, level
        The means less the level, which is the middle of their range.
    groups
        What cross-validation leaves out whole, such as survey lines or blocks, if anything.
    scatter, repeats
        The sum of squares of the measurements about their means, which informs the nugget, and its degrees
        of freedom.
    seed
        The seed for ordering and sampling the sites.
    stand_ins
        What took the place of the points' values, if some of those are only bounds or have known errors.
    terrain_spacing
        The usual gap between the measurements, if the survey has a terrain, whose nodes lie closer.
    """

    sites: Sites
    locations: Locations
    values: Floats
    level: float = 0.0
    groups: Indices | None = None
    scatter: float = 0.0
    repeats: float = 0
    seed: int = 0
    stand_ins: StandIns | None = None
    terrain_spacing: float = 0.0

    @classmethod
    def of(cls, sample: Sample, seed: int = 0, level: float | None = None) -> Observations:
        """Return an observation for each of the sample's locations."""
        locations, means = sample.locations, sample.location_means
        level = float(means.min() + means.max()) / 2 if level is None else level
        covariates = np.array([sample.by_location(column) for column in sample.trend_covariates.T])
        columns = {COUNT: locations.counts} | ({} if sample.lines is None else {LINE: sample.lines})
        sites = Sites(locations.coordinates, covariates.reshape(-1, len(means)).T, columns=columns)
        scatter = float(np.sum((sample.values - means[sample.location_of]) ** 2))
        repeats, spacing = len(sample) - len(means), sample.terrain.spacing if sample.terrain else 0.0
        return cls(
            sites, locations, means - level, level, sample.groups, scatter, repeats, seed, None, spacing
        )

    def standing_in(self, location_of: Indices, stand_ins: StandIns | None) -> Observations:
        """Return the observations with the weighted means of the stand-ins in place of the values."""
        if stand_ins is None:
            return self
        weights = stand_ins.noise / (stand_ins.noise + stand_ins.variances)
        totals = np.bincount(location_of, weights)
        means = np.bincount(location_of, weights * stand_ins.values) / totals
        errors = stand_ins.noise * np.maximum(1 / totals - 1 / self.counts, 0)
        changed = replace(
            self,
            sites=self.sites.with_columns({ERROR: errors}),
            values=means - self.level,
            # These two give the nugget the gradient that the stand-ins at each location give it.
            scatter=float(np.sum((weights * (stand_ins.values - means[location_of])) ** 2)),
            repeats=float(np.sum(totals - np.bincount(location_of, weights**2) / totals)),
            stand_ins=stand_ins,
        )
        if len(location_of) == len(self):
            changed = replace(changed, scatter=0.0, repeats=0)
        # All that was cached describes the places alone.
        vars(changed).update(vars(self) | vars(changed))
        return changed

    @classmethod
    def at(cls, sites: Sites, values: Floats) -> Observations:
        """Return the observations of these values, which are taken as they are."""
        return cls(sites, Locations(sites.coordinates, sites.column(COUNT, 1.0)), values)

    def __len__(self) -> int:
        return len(self.values)

    def only(self, rows: Indices) -> Observations:
        """Return some of the observations, of which cross-validation leaves out only survey lines whole."""
        part = Observations.at(self.sites.rows(rows), self.values[rows])
        return replace(part, level=self.level, groups=part.lines, seed=self.seed)

    @property
    def counts(self) -> Floats:
        return self.locations.counts

    @property
    def lines(self) -> Indices | None:
        return self.sites.columns.get(LINE)

    @cached_property
    def spacing(self) -> float:
        """The typical distance between neighbouring locations."""
        return self.locations.spacing() if len(self) > 1 else 1.0

    @cached_property
    def wider_spacing(self) -> float:
        """The typical distance from a location to its fourth neighbour."""
        return self.locations.spacing(4)

    @cached_property
    def line_spacing(self) -> float:
        """The typical distance between neighbouring survey lines."""
        return line_spacing(self.locations.tree, self.line_numbers)

    @cached_property
    def order(self) -> Indices:
        """The rows of the locations, from coarse to fine."""
        return Thinning.of(self.locations.centred, self.spacing, self.seed).coarse_to_fine

    @cached_property
    def ranks(self) -> Indices:
        """Each location's position in `order`."""
        return ranks_of(self.order)

    @property
    def line_numbers(self) -> Indices:
        """Each location's survey line. Without survey lines, each location counts as a separate line."""
        return np.arange(len(self)) if self.lines is None else self.lines

    def index(self, metric: Anisotropic, ranked: bool = True, groups: Indices | None = None) -> Index:
        """Return a search tree over the whitened locations. Unless `ranked`, all of them have rank zero."""
        ranks = self.ranks if ranked else np.zeros(len(self), dtype=np.intp)
        points = metric.whiten(self.locations.centred)
        # Under a strong anisotropy, the boxes of the locations' own tree overlap, which slows every search.
        pays = metric.ratio < _STRONG_ANISOTROPY and len(self) <= _MOST_TO_REORDER
        order = tree_order(points) if pays else self.locations.tree.indices
        return Index.of(points, order, ranks, metric.stretch, groups)
