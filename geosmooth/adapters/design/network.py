"""Reading the stations that a sampling design starts from, or the boundary of a new network."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from geosmooth.adapters.areas.mask import Mask, read_mask
from geosmooth.adapters.areas.shapes import has_polygons, vector_layer
from geosmooth.adapters.covariates.collection import Covariates
from geosmooth.adapters.geometry.crs import Floats, parse_crs, wrap_longitudes
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.points.place_checks import check_places
from geosmooth.adapters.points.points import PointOptions, Points
from geosmooth.adapters.points.reading import read_points
from geosmooth.adapters.surveys.reading import read_survey
from geosmooth.adapters.surveys.survey import Survey, with_resolved_crs
from geosmooth.errors import CRSWarning, DataWarning, GeosmoothWarning, InputError, ParameterError


@dataclass(frozen=True, eq=False)
class Network:
    """The existing stations of a design, or the `boundary` of a new network, whose `points` are None.

    The stations are the `rows` of `points`: the first row at each location. `survey` holds the measurements
    if a value column was given. `reading` holds the options with which the input was read.
    """

    points: Points | None
    rows: NDArray[np.intp]
    crs: CRS | None
    covariates: Covariates
    reading: PointOptions
    survey: Survey | None = None
    boundary: Mask | None = None
    warnings: tuple[GeosmoothWarning, ...] = ()

    @property
    def places(self) -> tuple[Floats, Floats]:
        """The x and y of the stations. Longitudes are continuous across the antimeridian."""
        if self.points is None:
            return np.empty(0), np.empty(0)
        x, y = self.points.x[self.rows], self.points.y[self.rows]
        return wrap_longitudes(x, Extent.of(x, y, self.crs).middle_x, self.crs), y

    def polygons(self, source: Any, layer: str | None, option: str) -> Mask | None:
        """Read the polygons that were given for `option`, if any, in the network's CRS."""
        if source is None:
            return None
        near = self.boundary.extent if self.boundary else Extent.of(*self.places)
        if not near.width >= 0:  # Without stations or a boundary, the extent is NaN.
            near = Extent(0, 0, 0, 0)
        return read_mask(source, layer, self.crs, near, self.reading.rules, option)


def read_network(
    source: Any,
    value: str | None,
    reading: PointOptions,
    covariates: Covariates,
    other_inputs: list[tuple[Any, str | None, str]],
) -> Network:
    """Read the stations, or the boundary of a new network if `source` holds polygons.

    Without a `source`, the first of `other_inputs` that states a CRS gives the network's CRS. Each of those
    is a tuple of a source, its layer, and the option that chooses the layer.
    """
    stored_crs = None
    if source is not None:
        table = vector_layer(source, "points", reading.layer, "`layer`", reading.rules)
        if table is None or not has_polygons(table):
            return _read_stations(source, value, reading, covariates)
        stored_crs = table.crs
    if value is not None:
        raise ParameterError(
            "`value` is a column of the stations, and there are none. Give `range` or `bandwidth`."
        )
    for other, layer, option in other_inputs:
        if source is None and stored_crs is None and other is not None:
            table = vector_layer(other, "mask", layer, option, reading.rules)
            stored_crs = None if table is None else table.crs
    crs = stored_crs if reading.crs is None else parse_crs(reading.crs, "`crs`")
    covariates, warnings = covariates.assuming(crs)
    if crs is None:
        warnings.append(
            CRSWarning("There is no CRS for the area: it was taken as planar. If it has one, give `crs`.")
        )
    network = Network(None, np.empty(0, dtype=np.intp), crs, covariates, reading, warnings=tuple(warnings))
    return replace(network, boundary=network.polygons(source, reading.layer, "boundary"))


def _read_stations(source: Any, value: str | None, reading: PointOptions, covariates: Covariates) -> Network:
    survey = None if value is None else read_survey(source, value, reading, covariates)
    if survey is None:
        points = with_resolved_crs(read_points(source, reading), covariates)
        covariates, raster_warnings = covariates.assuming(points.crs)
        warnings = [*points.warnings, *raster_warnings]
        warnings += check_places(points, np.flatnonzero(points.located), reading.rules)
        if unlocated := int((~points.located).sum()):
            message = f"Left out {unlocated:,} of {len(points):,} rows without coordinates."
            warnings.append(DataWarning(message))
    else:
        points, covariates, warnings = survey.points, survey.covariates, list(survey.warnings)
    rows = np.flatnonzero(points.located)
    covered = np.isfinite(covariates.at(points.x[rows], points.y[rows], points.crs)).all(axis=1)
    if survey is None and not covered.all():
        message = (
            f"{(~covered).sum():,} of the stations lack a covariate, so they only keep new sites at a "
            "distance."
        )
        warnings.append(DataWarning(message))
    rows = rows[covered]
    if not len(rows):
        raise InputError(
            f"{points.table.name} has no usable station. For a new network, give its boundary in its place."
        )
    rows = rows[distinct_rows(points.x[rows], points.y[rows])]
    return Network(points, rows, points.crs, covariates, reading, survey, warnings=tuple(warnings))


def distinct_rows(x: Floats, y: Floats) -> NDArray[np.intp]:
    """Return the first row at each location, sorted by location so that row order does not matter."""
    return np.unique(np.column_stack([x, y]), axis=0, return_index=True)[1]


def rectangle(sides: Any) -> shapely.Geometry | None:
    """Return the polygon of an extent (west, south, east, north), or None if there is no extent."""
    return None if sides is None else shapely.box(*sides)
