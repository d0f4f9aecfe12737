"""The totals of `geosmooth volume`, and its files."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geosmooth.adapters.areas.cell_groups import CellGroups
from geosmooth.adapters.areas.polygons import on_grid
from geosmooth.adapters.files import PathLike
from geosmooth.adapters.geometry.grid import Tile
from geosmooth.adapters.rasters.files import with_vrt_sources
from geosmooth.engine.core.execution import report, silent, thread_count
from geosmooth.errors import InputError
from geosmooth.outputs.atomic.destination import Destination
from geosmooth.outputs.figures.map_figure import FIGURE_FILES, MapFigure
from geosmooth.outputs.figures.preview import Thumbnail
from geosmooth.outputs.formats.contours import outlines
from geosmooth.outputs.formats.geotiff import write_rasters
from geosmooth.outputs.formats.layer import result_layer
from geosmooth.outputs.formats.vector import write_layer
from geosmooth.outputs.layers import Layer, Style
from geosmooth.wording.mentions import worded
from geosmooth.workflows.execution.resources import issue_warnings
from geosmooth.workflows.maps import labelled, summary_on
from geosmooth.workflows.products.tables import joined
from geosmooth.workflows.products.terms import Known
from geosmooth.workflows.report.previews import Previews
from geosmooth.workflows.summary import Summary
from geosmooth.workflows.totals_summary import Totals, TotalsUsed
from geosmooth.workflows.volume.ground import Ground, thin_edges
from geosmooth.workflows.volume.request import VolumeInputs
from geosmooth.workflows.volume.totals import Difference

_LAYERS = {
    "difference": "the surface less the base",
    "difference_lower": "lower bound of the {level} confidence interval of the difference",
    "difference_upper": "upper bound of the {level} confidence interval of the difference",
    "chance_above_base": "chance that the surface lies above the base",
}
_FILES = ("totals.csv", "totals.gpkg", *(f"{name}.tif" for name in _LAYERS), *FIGURE_FILES, "summary.json")
_NO_INTERVAL = (
    "These are the map's own totals. Intervals need `method='auto'` or `method='kriging'`, with all the "
    "points within `in_memory`."
)
_UNTOUCHED = (
    "Where the map cannot be told from the base, the points suggest that the two are the same. The totals "
    "allow for that, so cut and fill are lower than in difference.tif."
)
_UNIT_OF_DEPTH = (
    "The depths were taken to be in the unit of the map. If they are not, end their column's name with their "
    "unit, as in top_cm."
)
_MOST_LABELS = 30
_DOUBTS_SPANNED = 2  # So that a difference within its interval looks pale.


def volume_destination(folder: PathLike, overwrite: bool, inputs: Sequence[Path]) -> Destination:
    return Destination.checked(folder, _FILES, overwrite, with_vrt_sources(inputs), optional=_FILES)


class Volumes:
    """Works out the totals, one map after the other."""

    def __init__(self, inputs: VolumeInputs) -> None:
        self._inputs, self._fitted, self._grid = inputs, inputs.run.fitted, inputs.area.grid
        self._layered = None
        sliced = self._fitted.survey.sliced(inputs.area.slices)
        if (depths := sliced.depths) is not None:
            edges = depths.as_given(thin_edges(depths, sliced.used))
            self._layered, self._fitted = self._fitted.sliced(edges), self._fitted.sliced(edges[[0, -1]])
        table, rules = inputs.polygons, self._fitted.survey.reading.rules
        self._polygons = None if table is None else on_grid(table, self._grid, rules)
        self._comparisons = inputs.comparisons(self._fitted)
        self._is_many = self._fitted.survey.readings is not None and inputs.dates is None
        self._entries: list[Totals] = []
        self._doubt = 0.0  # The usual half-width of the interval of the last difference.
        self._notes: tuple[str, ...] = ()
        self._tables: dict[int, gpd.GeoDataFrame] = {}
        self._warnings = [
            *inputs.warnings,
            *issue_warnings(self._polygons.warnings if self._polygons else ()),
        ]

    def _differences(self) -> Iterator[Difference]:
        """Yield each map's difference, once its totals are noted."""
        inputs = self._inputs
        for done, (surface, base) in enumerate(self._comparisons):
            terms = surface, base, inputs.area, inputs.request.threshold
            difference = (
                Difference(*terms) if self._layered is None else Ground(*terms, layered=self._layered)
            )
            with silent() if self._is_many else nullcontext():
                self._note_totals(difference)
            yield difference
            report("Adding up", (done + 1) / len(self._comparisons))

    def _note_totals(self, difference: Difference) -> None:
        known, grid, polygons = difference.known, self._grid, self._polygons
        if not known.any():
            raise InputError(f"The base, {difference.base.description}, misses the map. Check its CRS.")
        crs, position = difference.surface.crs, difference.surface.position
        if polygons is None:
            groups, attributes = (
                CellGroups.of(grid, crs, known, [np.flatnonzero(known)]),
                pd.DataFrame(index=[0]),
            )
            shapes = gpd.array.from_shapely([outlines(known, grid.transform)[1]], crs=grid.crs)
        else:
            groups, table = polygons.groups(crs, known), polygons.table
            attributes = table.attributes(np.arange(len(groups.cells)))
            shapes = gpd.array.from_shapely(table.geometry, crs=table.crs)
            cautions = polygons.off_the_map(groups, "total", "Check `base`, `extent` and `mask`.")
            self._warnings += issue_warnings(each for each in cautions if str(each) not in self._warnings)
        readings = self._fitted.survey.readings
        names = [None] * len(groups.cells) if polygons is None else polygons.names
        entries = [
            Totals(
                name, readings.axis.names[position] if readings else None, area, **(totals if area else {})
            )
            for name, area, totals in zip(
                names, groups.totals.tolist(), difference.totals(groups), strict=True
            )
        ]
        self._entries += entries
        if difference.chance_untouched > 0.5:
            self._notes = (_UNTOUCHED,)
        columns = pd.DataFrame([entry.columns() for entry in entries], dtype=float)
        self._tables[position] = result_layer(
            attributes, {str(name): own.to_numpy() for name, own in columns.items()}, shapes
        )

    def table(self) -> gpd.GeoDataFrame:
        if not self._tables:
            for _ in self._differences():
                pass
        table = joined(self._tables, self._fitted.survey)
        used = self._used()
        table.attrs |= {"area_unit": used.area_unit, "volume_unit": used.volume_unit}
        return table

    def _used(self) -> TotalsUsed:
        summary, base = self._inputs.run.summary, self._comparisons[0][1]
        threshold, level = self._inputs.request.threshold, self._fitted.options.level
        used = TotalsUsed.of(base.description, threshold, level, summary.coordinates.unit, summary.units)
        return used if self._layered is None else used.in_depth(summary.coordinates.unit, summary.units)

    def write(self, destination: Destination) -> Summary:
        """Write the rasters, the totals and the figure, and return the summary that lists them."""
        fitted, summary = (
            self._fitted,
            summary_on(self._inputs.area, self._inputs.run.summary, self._fitted.survey),
        )
        if summary.depth is not None and summary.depth.unit is None:
            summary = summary.adding([_UNIT_OF_DEPTH], ())
        has_interval = all(surface.has_draws and base.term.has_draws for surface, base in self._comparisons)
        axes = (fitted.predictor.axis,) if self._is_many and fitted.predictor.axis else ()
        level, is_fine = fitted.options.level, fitted.predictor.is_fine
        members = [
            Layer(
                name,
                text.format(level=f"{100 * level:g}%"),
                axes=axes,
                is_fine=is_fine,
                has_unit_of_value=True,
            )
            for name, text in list(_LAYERS.items())[: 4 if has_interval else 1]
        ]
        members[3:] = [replace(each, style=Style.CHANCE, has_unit_of_value=False) for each in members[3:]]
        layers = labelled(
            members, self._grid, fitted.survey, summary, {"interval_kind": "confidence", "level": str(level)}
        )
        unwritten = [f"{name}.tif" for name in list(_LAYERS)[len(members) :]]
        destination = replace(
            destination, names=[name for name in destination.names if name not in unwritten]
        )
        thumbnail = Thumbnail(self._grid)

        def tiles() -> Iterator[Tile]:
            for difference in self._differences():
                position, rasters = difference.surface.position, difference.rasters
                if position == self._comparisons[-1][0].position:
                    thumbnail.add(Tile(self._grid.whole, {"prediction": difference.cells}))
                    self._doubt = float(
                        np.nanmedian(rasters.get("difference_upper", difference.cells) - difference.cells)
                    )
                bands = {name: cells[None] for name, cells in rasters.items()} if axes else rasters
                yield Tile(self._grid.whole, bands, slice(position, position + 1) if axes else slice(0, 1))
            for position in fitted.problems if axes else ():
                empty = np.full((1, self._grid.rows, self._grid.columns), np.nan)
                yield Tile(
                    self._grid.whole, {each.name: empty for each in members}, slice(position, position + 1)
                )

        with destination.staged() as stage:
            write_rasters(stage, layers, tiles(), thread_count())
            table = self.table()
            write_layer(table.assign(**table.attrs), stage / "totals.csv")
            self._warnings += issue_warnings(write_layer(table, stage / "totals.gpkg"))
            summary = replace(
                summary,
                totals=tuple(self._entries),
                totals_used=self._used(),
                outputs=tuple(destination.names),
            )
            summary = summary.adding(self._notes if has_interval else (_NO_INTERVAL,), self._warnings)
            for name, content in self._figure(thumbnail, summary).files().items():
                (stage / name).write_bytes(content)
            summary.save(stage / "summary.json")
        return summary

    def _figure(self, thumbnail: Thumbnail, summary: Summary) -> MapFigure:
        """Return the figure of the last map's difference, with its totals."""
        fitted, (surface, base), used = self._fitted, self._comparisons[-1], self._used()
        previews = Previews(fitted, summary, fitted.predictor, self._grid, [surface.position])
        preview = replace(previews.of(surface.position), thumbnail=thumbnail)
        is_the_map = isinstance(base.term, Known) and base.term.source == 0
        if not is_the_map:
            title = f"{preview.value_name}, less {worded(base.name)}"
            preview = replace(preview, value_name=title, measured=None)
        entries = self._entries[-len(self._tables[surface.position]) :]
        caption = [
            f"{label}: {worded(text)}"
            for label, text in used.labelled_lines(entries, most=3)
            if label != "Base"
        ]
        shapes = np.empty(0, dtype=object) if self._polygons is None else np.array(self._polygons.shapes)
        labels = [
            (shape.point_on_surface().x, shape.point_on_surface().y, str(entry.polygon))
            for shape, entry in zip(shapes, entries, strict=False)
            if entry.area and 1 < len(entries) <= _MOST_LABELS
        ]
        return MapFigure(
            preview,
            caption,
            limit=used.threshold if is_the_map and self._layered is None else None,
            is_signed=not is_the_map,
            doubt=_DOUBTS_SPANNED * self._doubt,
            outlines=[shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shapes))],
            labels=labels,
        )
