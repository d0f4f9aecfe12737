"""What `geosmooth volume` is asked for: the surfaces, their bases, and the area."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path

import numpy as np
import shapely

from geosmooth.adapters.areas.datums import datum_warnings
from geosmooth.adapters.areas.grid_choice import GridOptions, MapArea
from geosmooth.adapters.areas.mask import Mask
from geosmooth.adapters.areas.polygons import read_polygon_table
from geosmooth.adapters.areas.shapes import area_in_crs, polygon_parts, shapes_in_crs
from geosmooth.adapters.covariates.collection import some_of
from geosmooth.adapters.files import source_paths
from geosmooth.adapters.geometry.crs import crs_label
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.points.sources import is_raster
from geosmooth.adapters.rasters.raster import open_raster
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.adapters.tables.table import Table
from geosmooth.engine.core.arrays import finite
from geosmooth.errors import CRSWarning, DataWarning, InputError, ParameterError
from geosmooth.options.maps import VolumeChoice
from geosmooth.wording.mentions import verbatim
from geosmooth.workflows.execution.resources import issue_warnings
from geosmooth.workflows.fit.fitted import Fitted
from geosmooth.workflows.fit.run import Run
from geosmooth.workflows.maps import map_area
from geosmooth.workflows.products.terms import Known, Mapped
from geosmooth.workflows.totals_summary import unit_symbol
from geosmooth.workflows.volume.change import Base, earlier_base, raster_base

_MOST_CELLS = 10_000_000  # Of one map. Its layers are held in memory.


@dataclass(frozen=True, eq=False)
class VolumeRequest(VolumeChoice):
    """The options of a volume, checked for conflicts."""

    def __post_init__(self) -> None:
        if self.threshold is not None:
            finite(self.threshold, "`threshold`")
        if isinstance(self.base, Real):
            finite(float(self.base), "`base`")
        if self.between is not None and self.base is not None:
            raise ParameterError("`between` takes the earlier date as the base. Leave `base` out.")
        if self.between is not None and (isinstance(self.between, str) or len(self.between) != 2):
            raise ParameterError(f"`between` takes two dates, the earlier first, not {self.between!r}.")

    @property
    def files(self) -> tuple[Path, ...]:
        return source_paths(self.base, self.over)


class VolumeInputs:
    """The base, the polygons and the area of a volume, read and checked before any fit.

    Attributes
    ----------
    polygons
        The polygons of `over`, if any.
    area
        The cells that count. Those of a change lie within both surveys, unless the user has named an area.
    dates
        The positions of the earlier and the later map, if two of many are compared.
    warnings
        The warnings about the base, which have been issued.
    """

    def __init__(self, run: Run, request: VolumeRequest, grid: GridOptions) -> None:
        if not run.options.is_of_numbers:
            raise ParameterError(f"A volume needs amounts, so it cannot go with `kind={run.options.kind!r}`.")
        self.run, self.request, survey = run, request, run.survey
        self.warnings: tuple[str, ...] = ()
        if survey.depths is not None and not isinstance(request.base, Real | None):
            raise ParameterError(
                "With samples from a depth, `base` must be a number, such as a background level."
            )
        self.polygons: Table | None = None
        if request.over is not None:
            self.polygons = read_polygon_table(request.over, "over", request.over_layer, survey.reading.rules)
            if not grid.names_an_area:
                grid = replace(grid, extent=self._extent_of(self.polygons))
        self.dates, self._base = self._dates(), self._read_base()
        compared = [survey] if self.dates is None else [survey.of_map(at) for at in self.dates[::-1]]
        compared += [self._base.survey] if isinstance(self._base, Run) else []
        self.area = map_area(compared[0], run.options, grid, _MOST_CELLS)
        for earlier in compared[1:]:
            self.area = self._shared_with(earlier, grid)
        if self.polygons is not None:
            self.warnings += issue_warnings(self._beyond(self.polygons, compared))

    def _extent_of(self, polygons: Table) -> Extent:
        survey = self.run.survey
        crs, near = survey.points.crs, Extent.of(survey.x, survey.y, survey.points.crs)
        placed = shapely.union_all(shapes_in_crs(polygon_parts(polygons.geometry), polygons.crs, crs, near))
        if not placed.intersects(shapely.box(*near).buffer(max(near.width, near.height) / 2)):
            raise InputError(f"The polygons of `over` lie far from the points ({near}). Check their CRS.")
        return Extent(*placed.bounds)

    def _dates(self) -> tuple[int, int] | None:
        readings, between = self.run.survey.readings, self.request.between
        if readings is None:
            if between is not None:
                raise ParameterError("`between` compares two dates. Name their column with `time`.")
            return None
        axis = readings.axis
        if between is None:
            return (0, 1) if axis.is_time and len(axis) == 2 and self.request.base is None else None
        earlier, later = axis.positions(list(map(str, between)), None, "The dates of `between`").tolist()
        for name, position in zip(between, (earlier, later), strict=True):
            if position < 0:
                raise ParameterError(
                    f'There is no map of "{name}". There are {some_of(axis.names, quoted=True)}.'
                )
        if axis.is_time and earlier >= later:
            raise ParameterError("`between` takes two different dates, with the earlier one first.")
        return earlier, later

    def _read_base(self) -> Base | Run:
        """Return a base that is known, or the run of an earlier survey."""
        request, survey = self.request, self.run.survey
        base = 0 if request.base is None else request.base
        if isinstance(base, Real):
            return Base(Known(float(base)), f"the level {float(base):.10g}")
        crs, rules = survey.points.crs, survey.reading.rules
        if is_raster(base):
            raster = open_raster(base, "`base` raster")
            raster.band_notes(rules)
            self._check_unit(raster.name, raster.unit)
            cautions = list(
                datum_warnings(raster.name, raster.crs, crs, Extent.of(survey.x, survey.y, crs), rules)
            )
            if raster.crs is None and crs is not None:
                cautions.append(
                    CRSWarning(f"{raster.name} has no CRS, and was taken to be in {crs_label(crs)}.")
                )
            self.warnings = issue_warnings(cautions)
            return Base(Known(raster), verbatim(raster.name))
        if survey.readings is not None:
            raise ParameterError(
                "To compare two of many maps, name them with `between`, and leave `base` out."
            )
        # It is read as the later survey was. Breaklines and covariates belong to that one alone.
        reading = replace(
            survey.reading,
            x=request.base_x or survey.reading.x,
            y=request.base_y or survey.reading.y,
            crs=request.base_crs,
            layer=request.base_layer,
            what="base",
            prefix="base_",
            assumed_crs=crs,
            value_option="`base_value`",
        )
        points = self.run.like_input(base, request.base_value or survey.value_name, reading)
        options = replace(
            self.run.options,
            breaklines=None,
            has_secondary=False,
            has_covariates=False,
            covariate_degree=None,
        )
        earlier = Run(points, options, self.run.resources, self.run.progress)
        self._check_unit(
            earlier.survey.points.table.name, earlier.survey.units.get(earlier.survey.value_name)
        )
        return earlier

    def _ground_of(self, survey: Survey) -> shapely.Geometry:
        """Return the area that a survey's map would cover, in the CRS of the grid."""
        theirs, own = map_area(survey, self.run.options, GridOptions()), self.area.grid
        return area_in_crs(_outline(theirs), theirs.grid.crs, own.crs, own.extent)

    def _beyond(self, polygons: Table, surveys: list[Survey]) -> list[DataWarning]:
        """Return a warning if some polygons lie mostly outside the surveyed ground."""
        grid, ground = self.area.grid, shapely.intersection_all(list(map(self._ground_of, surveys)))
        shapes = [
            area_in_crs(each, polygons.crs, grid.crs, grid.extent) for each in np.asarray(polygons.geometry)
        ]
        rows = np.flatnonzero(shapely.area(shapely.intersection(shapes, ground)) < shapely.area(shapes) / 2)
        message = (
            "These polygons lie mostly outside the surveyed ground, so their totals are guesses: "
            f"{some_of([polygons.where(int(row)) for row in rows])}. "
            "To count only surveyed ground, give `hull`."
        )
        return [DataWarning(message)] if len(rows) else []

    def _check_unit(self, name: str, unit: str | None) -> None:
        """Stop if the base, which has this `name`, states another unit than the surface has."""
        survey = self.run.survey
        own = self.run.options.units or survey.units.get(survey.value_name)
        if own and unit and unit_symbol(own.casefold()) != unit_symbol(unit.casefold()):
            question = (
                f'The values are in "{own}", and those of {name} in "{unit}". Convert them to one unit.'
            )
            survey.reading.rules.ask("units", question, "If they have one unit all the same")

    def _shared_with(self, earlier: Survey, grid: GridOptions) -> MapArea:
        """Return the area without the ground that an earlier survey leaves unsurveyed."""
        shared = self._ground_of(earlier).intersection(_outline(self.area))
        if not shared.area:
            raise InputError(
                "The two surveys have no ground in common. Check their coordinate systems, "
                "and give `base_crs` if they differ."
            )
        return self.area if grid.names_an_area else replace(self.area, mask=Mask("The common ground", shared))

    def comparisons(self, fitted: Fitted) -> list[tuple[Mapped, Base]]:
        """Fit any earlier survey, and return each surface of the run's fit with its base."""
        if self.dates is not None and fitted.survey.readings is not None:
            names = fitted.survey.readings.axis.names
            for position in set(self.dates) & fitted.problems.keys():
                raise InputError(f'There is no map of "{names[position]}". {fitted.problems[position]}')
            earlier, later = (Mapped(fitted, position) for position in self.dates)
            return [(later, earlier_base(later, earlier, verbatim(names[earlier.position])))]
        if isinstance(self._base, Run):
            later, name = Mapped(fitted), verbatim(self._base.survey.points.table.name)
            self.warnings += tuple(f"In the base: {text}" for text in self._base.summary.warnings)
            return [(later, earlier_base(later, Mapped(self._base.fitted), name))]
        surfaces = (Mapped(fitted, position) for position in fitted.mapped)
        return [
            (surface, self._base if fitted.survey.depths else raster_base(surface, self._base))
            for surface in surfaces
        ]


def _outline(area: MapArea) -> shapely.Geometry:
    return shapely.box(*area.grid.extent) if area.mask is None else area.mask.area
