"""The means over target polygons."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geosmooth.adapters.areas.nodes import nodes_of
from geosmooth.adapters.areas.shapes import area_in_crs
from geosmooth.adapters.covariates.collection import Covariates, OwnValues
from geosmooth.adapters.geometry.crs import is_geographic
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.points.points import Points
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.distribution import Distribution
from geosmooth.engine.core.sites import DEPTH
from geosmooth.engine.core.targets import Targets
from geosmooth.errors import DataWarning
from geosmooth.workflows.predict.fallbacks import FallbackCounts
from geosmooth.workflows.predict.sites import Locator, Support
from geosmooth.workflows.predict.surfaces import Model

POLYGON_MEAN = "A mean over a polygon"
POLYGON_NOTE = (
    "Each polygon has its mean, with a confidence interval for that mean. The accuracy "
    "and the interval above describe single points, which are less sure."
)
_NODES_FOR_EACH_POINT, _FEWEST_NODES, _MOST_NODES = 100, 256, 2000
_LEAST_COVERED = 0.99  # A smaller share of a polygon with results gets a warning.
_MOST_NAMED = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class Area(Support):
    """One polygon, whose nodes are the `sites`. Their `weights` add up to 1."""

    weights: Floats

    def part(self, places: Indices) -> Area:
        return self

    def distributions(self, model: Model, maps: range, counts: FallbackCounts) -> list[Distribution]:
        area, everywhere = Targets(self.sites, self.weights[None]), np.ones(len(self.sites), dtype=bool)
        at_nodes = FallbackCounts()
        quantities = Support(self.sites, everywhere, everywhere).distributions(model, maps, at_nodes)
        counts.merge(at_nodes.as_one_place())
        return [
            area.distribution(quantity, surface.error_ratios(area, maps))
            for quantity, surface in zip(quantities, model.surfaces, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class Polygon:
    """The nodes of one polygon, in the CRS of the measured points.

    `shares` are the parts of the polygon that they stand for, and leave out what lies ashore. `own` holds the
    covariates in the polygon's own columns, and `depths` any top and bottom.
    """

    x: Floats
    y: Floats
    shares: Floats
    own: OwnValues
    depths: Floats | None = None

    def __len__(self) -> int:
        return 1

    def support(self, locator: Locator, covariates: Covariates) -> Area:
        """Return the polygon without the nodes that lack a covariate."""
        nodes = locator.points(self.x, self.y, locator.crs, covariates, self.own)
        shares, is_covered = self.shares[nodes.inside], nodes.inside.any(keepdims=True)
        sites = nodes.sites
        if self.depths is not None:
            sites = sites.with_columns({DEPTH: np.tile(self.depths, (len(sites), 1))})
        return Area(sites, is_covered, is_covered, weights=shares / shares.sum())

    def covered(self, locator: Locator, covariates: Covariates) -> float:
        """Return the share of the polygon that has results."""
        return float(
            self.shares[locator.points(self.x, self.y, locator.crs, covariates, self.own).inside].sum()
        )


def polygons_of(targets: Points, survey: Survey, own: OwnValues) -> Iterator[Polygon]:
    """Yield the nodes of each target polygon."""
    crs = survey.points.crs
    extent = Extent.of(survey.x, survey.y, crs)
    area_for_each_point = extent.width * extent.height / survey.count or np.inf
    for row, shape in enumerate(np.asarray(targets.polygons)):
        whole = area_in_crs(shape, targets.crs, crs or targets.crs, extent)
        area = whole if survey.obstacles is None else survey.obstacles.water_within(whole)
        wanted = _MOST_NODES if survey.covariates else _NODES_FOR_EACH_POINT * area.area / area_for_each_point
        x, y, sizes = nodes_of(area, int(np.clip(wanted, _FEWEST_NODES, _MOST_NODES)), is_geographic(crs))
        shares = sizes / sizes.sum() * area.area / whole.area if len(sizes) else sizes
        yield Polygon(x, y, shares, own.rows(np.full(len(x), row)))


def part_warnings(targets: Points, covered: Floats) -> list[DataWarning]:
    """Return a warning if some means are of only a part of their polygons."""
    rows = np.flatnonzero((covered > 0) & (covered < _LEAST_COVERED))
    least = rows[np.argsort(covered[rows], kind="stable")][:_MOST_NAMED]
    named = ", ".join(f"{covered[row]:.0%} of {targets.table.where(row)}" for row in least)
    message = (
        f"{len(rows):,} of the {len(covered):,} polygons lie partly outside the mapped area or a covariate "
        f"raster. Their means are those of the remaining part, such as {named}."
    )
    return [DataWarning(message)] if len(rows) else []
