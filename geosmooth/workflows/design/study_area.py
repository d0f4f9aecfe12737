"""Building a design's study area, candidate sites and target locations from the user's options."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from scipy.spatial import KDTree

from geosmooth.adapters.areas.grid_choice import GridOptions
from geosmooth.adapters.areas.regions import centres_within, grid_over, hull
from geosmooth.adapters.areas.shapes import covers
from geosmooth.adapters.design.importance import read_importance
from geosmooth.adapters.design.network import Network, distinct_rows, rectangle
from geosmooth.adapters.files import source_paths
from geosmooth.adapters.geometry.crs import reproject, wrap_longitudes
from geosmooth.adapters.geometry.distance_frame import DistanceFrame
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.points.points import Points
from geosmooth.adapters.points.reading import read_points
from geosmooth.adapters.surveys.targets import far_warnings
from geosmooth.engine.core.arrays import Flags, Floats, Indices, whole_number
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.design.criterion import Problem
from geosmooth.engine.design.models import SITES_IN_WINDOW
from geosmooth.errors import DataWarning, GeosmoothWarning, InputError, ParameterError
from geosmooth.options.design import SiteChoice
from geosmooth.workflows.predict.sites import Locator

# For candidates and for targets: the usual count, the count per site if that gives more, and the limit.
_CANDIDATES, _CANDIDATES_PER_SITE, _MOST_CANDIDATES = 4000, 10, 200_000
_TARGETS, _TARGETS_PER_SITE, _MOST_TARGETS = 2500, 4, 15_000


@dataclass(frozen=True, eq=False)
class DesignOptions(SiteChoice):
    """The user's options for the sites, checked for invalid values and for conflicts."""

    def __post_init__(self) -> None:
        if (self.add is None) == (self.remove is None):
            raise ParameterError("Give the number of sites to add with `add`, or to close with `remove`.")
        whole_number(self.count, "`remove`" if self.closing else "`add`", 1)
        GridOptions(self.cell_size, self.extent)  # Raises if either is invalid.
        if self.min_spacing is not None and not (
            isinstance(self.min_spacing, Real) and 0 <= self.min_spacing < np.inf
        ):
            raise ParameterError(f"`min_spacing` must be a number of zero or more, not {self.min_spacing!r}.")
        if self.closing and (self.candidates is not None or self.cell_size or self.min_spacing):
            raise ParameterError(
                "`remove` chooses among the stations. Leave out `candidates`, `cell_size` and `min_spacing`."
            )
        if self.candidates is not None and self.cell_size is not None:
            raise ParameterError(
                "`cell_size` spaces a grid of candidates, so it cannot go with `candidates`."
            )

    @property
    def closing(self) -> bool:
        return self.remove is not None

    @property
    def count(self) -> Any:
        """The number of sites to add or to close."""
        return self.remove if self.closing else self.add

    @property
    def files(self) -> tuple[Path, ...]:
        return source_paths(self.candidates, self.mask, self.allowed, self.forbidden, self.importance)


@dataclass(frozen=True, eq=False)
class CandidateSites:
    """Locations in the network's CRS. If they come from a layer, they are the `rows` of its `points`."""

    x: Floats
    y: Floats
    rows: Indices
    points: Points | None = None

    def only(self, index: Flags | Indices) -> CandidateSites:
        """Return the sites that a boolean mask or an array of indices selects."""
        return CandidateSites(self.x[index], self.y[index], self.rows[index], self.points)


class StudyArea:
    """The geometry of a design problem.

    `area` is where the map should be accurate, and `is_hull` says whether it defaulted to the convex hull.
    `stations` and `candidates` are in the network's CRS, and `problem` holds them as the engine takes them,
    in the coordinates of `frame`. The variance is averaged over `targets`, with the weights `importance`,
    which sum to 1. `planned` is the number of stations after the design.
    """

    def __init__(self, network: Network, options: DesignOptions) -> None:
        self.network, self._options = network, options
        self.warnings: list[GeosmoothWarning] = list(network.warnings)
        self._allowed = self._polygons(options.allowed, "allowed")
        self._forbidden = self._polygons(options.forbidden, "forbidden")
        self.stations = CandidateSites(*network.places, network.rows, network.points)
        layer = None if options.candidates is None else self._candidate_layer()
        self.area, self.is_hull = self._area(layer)
        outline = shapely.get_coordinates(self.area)
        self.frame = DistanceFrame.around(
            np.r_[self.stations.x, outline[:, 0]], np.r_[self.stations.y, outline[:, 1]], self.crs
        )
        self.candidates, self.problem = (
            self._removal_problem() if options.closing else self._addition_problem(layer)
        )
        self.planned = len(network.rows) + options.count * (-1 if options.closing else 1)
        most_stations = max(self.planned, len(network.rows))
        count = int(np.clip(_TARGETS_PER_SITE * most_stations, _TARGETS, _MOST_TARGETS))
        weighted = read_importance(
            options.importance, options.importance_field, self.area, self.crs, count, network.reading
        )
        if weighted.lacking:
            message = f"Left out {weighted.lacking:,} points of `importance`"
            self.warnings.append(DataWarning(f"{message}, for lack of coordinates or a weight."))
        usable, self.targets = self.sites(weighted.x, weighted.y)
        if not usable.any():
            raise InputError(
                f"The covariates have no values in the area ({Extent(*self.area.bounds)}). Check their CRS."
            )
        self.importance = weighted.weights[usable] / weighted.weights[usable].sum()

    @property
    def crs(self) -> CRS | None:
        return self.network.crs

    def sites(self, x: Floats, y: Floats) -> tuple[Flags, Sites]:
        """Return which locations have coordinates and every covariate, and those locations as Sites."""
        support = Locator(self.crs, self.frame).points(x, y, self.crs, self.network.covariates)
        return support.inside, support.sites

    def window(self) -> float:
        """Return the radius that would hold about a dozen sites if the planned network were spread evenly."""
        places = self.frame.place(*centres_within(self.area, grid_over(self.area, self.crs, _TARGETS)))
        rank = len(places) * SITES_IN_WINDOW / self.planned
        reached = int(np.clip(rank, min(20, len(places)), len(places)))
        return float(np.median(KDTree(places).query(places[::10], [reached])[0]) * np.sqrt(rank / reached))

    def _polygons(self, source: Any, option: str, layer: str | None = None) -> shapely.Geometry | None:
        polygons = self.network.polygons(source, layer, option)
        self.warnings += polygons.warnings if polygons else ()
        return polygons and polygons.area

    def _candidate_layer(self) -> CandidateSites:
        """Read the user's candidates, and return their distinct locations in the network's CRS."""
        settings = {name: getattr(self._options, f"candidates_{name}") for name in ("x", "y", "crs", "layer")}
        reading = self.network.reading.for_other_file("candidates", "candidates_", **settings)
        points = read_points(self._options.candidates, reading, self.network.points)
        self.warnings += points.warnings
        x, y = reproject(points.x, points.y, points.crs, self.crs)
        reference = (self.stations.x, self.stations.y) if len(self.stations.x) else (x, y)
        middle = Extent.of(*reference, self.crs).middle_x
        candidates = CandidateSites(wrap_longitudes(x, middle, self.crs), y, np.arange(len(x)), points)
        candidates = candidates.only(np.isfinite(x + y))
        if unlocated := len(points) - len(candidates.x):
            message = f"Left out {unlocated:,} of the {len(points):,} candidates, for lack of coordinates."
            self.warnings.append(DataWarning(message))
        if len(self.stations.x) > 1:
            extent = Extent.of(self.stations.x, self.stations.y)
            advice = "Check their coordinates and their CRS."
            self.warnings += far_warnings(candidates.x, candidates.y, extent, "candidates", advice)
        return candidates.only(distinct_rows(candidates.x, candidates.y))

    def _area(self, layer: CandidateSites | None) -> tuple[shapely.Geometry, bool]:
        """Return the study area, and whether it is the convex hull because the user gave no area."""
        boundary = self.network.boundary and self.network.boundary.area
        mask = self._polygons(self._options.mask, "mask", self._options.mask_layer)
        limits = [boundary, mask, rectangle(self._options.extent)]
        if shapes := [shape for shape in limits if shape is not None]:
            area = shapely.intersection_all(shapes)
            if not area.area:
                raise InputError("The boundary, `mask` and `extent` have no area in common. Check their CRS.")
            return area, False
        parts = [np.column_stack([each.x, each.y]) for each in (self.stations, layer) if each is not None]
        places = np.vstack([*parts, shapely.get_coordinates(self._allowed)])
        if not len(places) or not (area := hull(*places.T)).area:
            raise ParameterError("A design needs an area. Give its boundary with `mask`, or give `extent`.")
        return area, True

    def _permitted(self, candidates: CandidateSites) -> Flags:
        """Return whether each site lies inside the allowed area and outside the forbidden area."""
        permitted = np.ones(len(candidates.x), dtype=bool)
        if self._allowed is not None:
            permitted &= covers(self._allowed, candidates.x, candidates.y)
        if self._forbidden is not None:
            permitted &= ~covers(self._forbidden, candidates.x, candidates.y)
        return permitted

    def _removal_problem(self) -> tuple[CandidateSites, Problem]:
        """Return the stations that may be closed, and the problem of choosing among them."""
        permitted = self._permitted(self.stations)
        _, sites = self.sites(self.stations.x, self.stations.y)
        most = max(min(int(permitted.sum()), len(sites) - 1), 0)
        if self._options.count > most:
            why = "One must stay." if permitted.all() else "`allowed` or `forbidden` protects the others."
            raise ParameterError(
                f"Of the {len(sites):,} stations, {most:,} can be closed. {why} Lower `remove`."
            )
        problem = Problem(sites.rows(~permitted), sites.rows(permitted), closing=True)
        return self.stations.only(permitted), problem

    def _addition_problem(self, layer: CandidateSites | None) -> tuple[CandidateSites, Problem]:
        """Return the candidates at which a site may be added, and the problem of choosing among them."""
        options = self._options
        _, stations = self.sites(self.stations.x, self.stations.y)
        candidates = self._candidate_grid() if layer is None else layer
        initial_count = len(candidates.x)
        candidates = candidates.only(self._permitted(candidates))
        usable, sites = self.sites(candidates.x, candidates.y)
        # New sites keep their distance from all located points, even those without a covariate.
        points = self.network.points
        occupied = stations.coordinates
        if points is not None:
            occupied = self.frame.place(points.x[points.located], points.y[points.located])
        distances = KDTree(occupied).query(sites.coordinates)[0]
        free = (distances > 0) & (distances >= (options.min_spacing or 0) * (1 - 1e-9))
        candidates, sites = candidates.only(usable).only(free), sites.rows(free)
        if len(sites) > _MOST_CANDIDATES:
            raise ParameterError(
                f"A design takes up to {_MOST_CANDIDATES:,} candidates, not {len(sites):,}. Offer fewer."
            )
        if len(sites) < options.count:
            excluded = {
                "outside the allowed area": initial_count - len(usable),
                "without a covariate": (~usable).sum(),
                "at or too near a station": (~free).sum(),
            }
            why = ", ".join(f"{count:,} {reason}" for reason, count in excluded.items() if count)
            advice = "offer more `candidates`" if layer else "lower `cell_size`"
            raise ParameterError(
                f"There are candidates for {len(sites):,} new sites, not "
                f"{options.count:,}{f' ({why})' if why else ''}. "
                f"Lower `add`{' or `min_spacing`' if options.min_spacing else ''}, or {advice}."
            )
        return candidates, Problem(stations, sites)

    def _candidate_grid(self) -> CandidateSites:
        region = self.area if self._allowed is None else self.area.intersection(self._allowed)
        region = region if self._forbidden is None else region.difference(self._forbidden)
        if not region.area:
            raise InputError(
                f"There is room for 0 new sites: `allowed` and `forbidden` leave nothing of the area "
                f"({Extent(*self.area.bounds)}). Check them, and their coordinate systems."
            )
        count = min(max(_CANDIDATES, _CANDIDATES_PER_SITE * self._options.count), _MOST_CANDIDATES // 2)
        x, y = centres_within(region, grid_over(region, self.crs, count, self._options.cell_size))
        return CandidateSites(x, y, np.arange(len(x)))
