"""Turning a map's cells, or points in any CRS, into the sites that the engine predicts at."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from pyproj import CRS

from geosmooth.adapters.covariates.collection import NO_OWN_VALUES, Covariates, OwnValues
from geosmooth.adapters.geometry.crs import reproject, same_crs
from geosmooth.adapters.geometry.distance_frame import DistanceFrame
from geosmooth.adapters.geometry.grid import Grid
from geosmooth.engine.core.arrays import Flags, Floats, Indices, narrowed
from geosmooth.engine.core.distribution import Distribution
from geosmooth.engine.core.fallbacks import Fallback, recording_fallbacks
from geosmooth.engine.core.mesh import Mesh
from geosmooth.engine.core.sites import Lattice, Sites
from geosmooth.workflows.predict.fallbacks import FallbackCounts
from geosmooth.workflows.predict.surfaces import Model

_MOST_EXACT_CELLS = 10_000  # So small a map is quick to compute in full.
_OUTSIDE_RANGE = Fallback(
    "covariate_outside_range", "have a covariate higher or lower than at any point, and are less certain"
)
_UNKNOWN_CATEGORY = Fallback(
    "unknown_category",
    "are in a category that too few of the points have, and were given the mean effect of the others",
    "Add points there, or merge the category with a similar one.",
)
_APPROXIMATED = Fallback(
    "interpolated",
    "were computed in a quicker way, which moves them by about 1% of their standard error at most",
    is_technical=True,
)


@dataclass(frozen=True, eq=False)
class Support:
    """What each of some results stands for: here a point, and in the subclasses a block or a polygon.

    Attributes
    ----------
    sites, computed
        The sites, and the places that they belong to. Distributions have an entry for each such place.
    inside
        The places that get a value. On a lattice, more than these are computed.
    stations
        The station that each site is, or -1.
    mesh
        For the cells of a large map: makes a mesh over them, given whether noise counts towards its errors.
    """

    sites: Sites
    computed: Flags
    inside: Flags
    stations: Indices | None = None
    mesh: Callable[[bool], Mesh | None] | None = None

    @cached_property
    def site_of(self) -> Indices:
        """The position of each computed place among the sites."""
        return np.cumsum(self.computed) - 1

    def part(self, places: Indices) -> Support:
        """Return the support of some of the places."""
        inside = self.inside[places]
        rows = self.site_of[places[inside]]
        stations = None if self.stations is None else self.stations[rows]
        return Support(self.sites.rows(rows), inside, inside, stations)

    def for_model(self, model: Model) -> Support:
        """Return a copy for one model, so that what the model caches in the sites is dropped with it."""
        mesh = self.mesh(model.counts_noise) if self.mesh and model.may_interpolate else None
        return replace(self, sites=replace(self.sites, mesh=mesh))

    def distributions(self, model: Model, maps: range, counts: FallbackCounts) -> Sequence[Distribution]:
        """Return the distribution of each of the model's quantities, and add any fallbacks to `counts`."""
        sites = self.sites
        with recording_fallbacks() as marks:
            quantities = model.at(sites, maps, self.stations)
        if sites.mesh is not None and sites.mesh.approximated.any():
            marks[_APPROXIMATED] = sites.mesh.approximated[sites.mesh.wanted]
        if model.covariates:
            outside, unknown = model.covariates.unsampled(sites.covariates)
            marks |= {_OUTSIDE_RANGE: outside > 0, _UNKNOWN_CATEGORY: unknown > 0}
        counts.add(marks, self.inside[self.computed])
        return quantities

    def fill(self, cells: Floats, values: Floats) -> None:
        """Copy `values`, which run over the computed places, into those `cells` that are inside."""
        if self.computed.all():
            np.copyto(cells, values, where=self.inside)
        else:
            cells[..., self.inside] = values


@dataclass(frozen=True, eq=False)
class Locator:
    """Places coordinates in the `frame` in which a fit measures distances. `crs` is that of its points."""

    crs: CRS | None
    frame: DistanceFrame

    def place(self, x: Floats, y: Floats, crs: CRS | None) -> Floats:
        return self.frame.place(*reproject(x, y, crs, self.crs))

    def points(
        self, x: Floats, y: Floats, crs: CRS | None, covariates: Covariates, own: OwnValues = NO_OWN_VALUES
    ) -> Support:
        """Return the support of scattered points. Those with coordinates and every covariate are inside.

        `own` holds the covariates in the points' own columns.
        """
        coordinates, matrix = self.place(x, y, crs), covariates.at(x, y, crs or self.crs, own)
        known = np.asarray(np.isfinite(coordinates).all(axis=1) & np.isfinite(matrix).all(axis=1))
        return Support(Sites.scattered(coordinates[known], matrix[known]), known, known)

    def cells(self, centres: Lattice, inside: Flags, grid: Grid, covariates: Covariates) -> Support:
        """Return the support of some cells of the grid. A cell that lacks a covariate is no longer inside."""
        lattice = Sites.lattice(centres.x, centres.y)
        # On a lattice methods can use separable formulas, but they compute all its cells.
        if self.frame.is_planar and same_crs(grid.crs, self.crs) and inside.mean() > 0.25:
            sites, computed = lattice, np.ones_like(inside)
            if covariates:
                matrix = covariates.at(*x_and_y(lattice), self.crs)
                inside = inside & np.isfinite(matrix).all(axis=1)
                sites = replace(lattice, covariates=np.nan_to_num(matrix))
        else:
            scattered = self.points(*x_and_y(lattice.rows(inside)), grid.crs, covariates)
            sites = scattered.sites
            computed = inside = narrowed(inside, scattered.inside)

        @cache
        def places() -> Floats:
            return sites.coordinates if computed.all() else self.place(*x_and_y(lattice), grid.crs)

        def mesh(counts_noise: bool) -> Mesh | None:
            return Mesh.of(places(), computed.reshape(len(centres.y), len(centres.x)), counts_noise)

        return Support(sites, computed, inside, mesh=mesh if grid.cells > _MOST_EXACT_CELLS else None)


def x_and_y(sites: Sites) -> tuple[Floats, Floats]:
    return sites.coordinates[:, 0], sites.coordinates[:, 1]
