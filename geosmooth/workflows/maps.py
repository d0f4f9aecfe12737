"""Turning the fitted models into maps: an xarray dataset, a folder of files, or a picture."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely

from geosmooth._version import __version__
from geosmooth.adapters.areas.grid_choice import GridOptions, MapArea, MapSubject, choose_area
from geosmooth.adapters.files import PathLike
from geosmooth.adapters.geometry.crs import crs_label, is_geographic, reproject
from geosmooth.adapters.geometry.grid import Grid, Tile
from geosmooth.adapters.rasters.files import with_vrt_sources
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.core.execution import report, thread_count
from geosmooth.engine.core.locations import Locations
from geosmooth.engine.methods.wrappers.pinned import unpinned
from geosmooth.errors import DataWarning, GeosmoothWarning, ParameterError
from geosmooth.options.maps import ExtraLayers, FileChoice
from geosmooth.outputs.atomic.destination import Destination
from geosmooth.outputs.figures.map_figure import FIGURE_FILES
from geosmooth.outputs.figures.preview import Preview
from geosmooth.outputs.formats.geotiff import writing_rasters
from geosmooth.outputs.formats.vector import write_layer, write_layers, write_named_layers
from geosmooth.outputs.layers import Layer, Layers
from geosmooth.outputs.report.page import Report
from geosmooth.system.helper_process import soon
from geosmooth.workflows import residuals
from geosmooth.workflows.assess.diagnostics import DIAGNOSTICS_FILE, diagnostics_chart
from geosmooth.workflows.assess.variograms import VARIOGRAM_FILES, write_variogram
from geosmooth.workflows.execution.resources import issue_warnings
from geosmooth.workflows.fit.fitted import Fitted
from geosmooth.workflows.fit.model import ModelOptions
from geosmooth.workflows.kinds.classes import PROBABILITY, UNCERTAINTY
from geosmooth.workflows.kinds.kind import LAYERS
from geosmooth.workflows.predict.blocks import choose_block, small_block_warnings
from geosmooth.workflows.predict.extra_layers import EXTRAS
from geosmooth.workflows.predict.fallbacks import FallbackCounts
from geosmooth.workflows.predict.lazy import Chunks, lazy_layers
from geosmooth.workflows.predict.plausibility import FarCells
from geosmooth.workflows.predict.tiling import map_tiles
from geosmooth.workflows.products.contours import Levels
from geosmooth.workflows.products.kept_maps import KeptMaps
from geosmooth.workflows.products.tables import joined
from geosmooth.workflows.report.checks import check_pictures
from geosmooth.workflows.report.drawing import Drawing, map_figure
from geosmooth.workflows.report.page import REPORT_FILE, REPORT_STAGE, opening_of, report_of
from geosmooth.workflows.report.previews import Previews, shown_maps
from geosmooth.workflows.summary import GridUsed, Summary

if TYPE_CHECKING:
    import geopandas as gpd
    import xarray as xr

MOST_CELLS_ON_DISK = 1_000_000_000
_RASTERS = (*LAYERS, PROBABILITY, UNCERTAINTY, *EXTRAS)
# The files that each switch of `FileChoice` adds, in the order in which the summary lists them.
_OPTIONAL_FILES = {
    "netcdf": ("maps.nc",),
    "contours": ("contours.gpkg",),
    "zones": ("zones.gpkg",),
    "residuals": ("residuals.gpkg",),
    "preview": (*FIGURE_FILES, "preview.png"),
    "report": (REPORT_FILE,),
    "variogram": VARIOGRAM_FILES,
    "diagnostics": (DIAGNOSTICS_FILE,),
}


def map_destination(
    folder: PathLike, files: FileChoice, layers: Sequence[str], overwrite: bool, inputs: Sequence[Path]
) -> Destination:
    """Check that the `layers` and the chosen `files` can be written without replacing any of the `inputs`."""
    chosen = (names for switch, names in _OPTIONAL_FILES.items() if files.wants(switch))
    names = (*(f"{layer}.tif" for layer in layers), *chain(*chosen), "summary.json")
    every = (*(f"{layer}.tif" for layer in _RASTERS), *chain(*_OPTIONAL_FILES.values()))
    return Destination.checked(folder, names, overwrite, with_vrt_sources(inputs), optional=every)


def map_area(
    survey: Survey,
    model: ModelOptions,
    options: GridOptions,
    most_cells: float = MOST_CELLS_ON_DISK,
    maps: int | None = 1,
) -> MapArea:
    """Choose the grid and the cells of it that get a value, and issue any warnings about them.

    The limit `most_cells` counts the cells of so many `maps` together. None counts all the survey's.
    """
    survey = survey.sliced(options.slices)
    maps = maps or len(survey.by_map)
    survey.covariates.require_layers()
    points, rows = survey.points, survey.all_rows
    x, y = (points.x[rows], points.y[rows]) if survey.store is None else survey.store.outline
    ground = survey.river.ground if survey.river else None
    further = [shapely.get_coordinates(ground), *([survey.lines.surveyed] if survey.lines else [])]
    x, y = np.vstack([np.column_stack([x, y]), *further]).T if any(map(len, further)) else (x, y)
    dem = survey.covariates.grid_raster(x, y, points.crs)
    frame = survey.frame.flat if survey.river else survey.frame
    site = MapSubject(x, y, points.crs, dem, points.cells, survey.reading.rules, frame, survey.store)
    site = replace(site, keeps_to_survey=model.keeps_to_survey, ground=ground)
    if survey.obstacles is not None:
        site = replace(site, outline=survey.obstacles.outline, land=survey.obstacles.land)
    area = choose_area(options, site, int(min(most_cells, MOST_CELLS_ON_DISK)))
    if (count := maps * area.grid.cells) > (limit := options.max_cells or most_cells):
        raise ParameterError(
            f"{maps:,} maps of {area.grid.columns:,} x {area.grid.rows:,} cells would have {count:,} in all, "
            f"over the limit of {limit:,.0f}. Raise `cell_size`, now {area.grid.cell_width:g}, or lift the "
            "limit with `max_cells`."
        )
    if survey.depths is not None:
        beyond = survey.depths.beyond_warnings(survey.slices, survey.used, "slices")
        area = replace(area, slices=options.slices, warnings=(*area.warnings, *beyond))
    issue_warnings(area.warnings)
    return area


def check_kept_cells(area: MapArea, wanted: ExtraLayers, kind: str | None) -> None:
    """Refuse `keep_measured` with the layers that a measured cell cannot give."""
    names = [name for name in ("slope", "aspect", "edges", "block") if getattr(wanted, name)]
    names += ["kind='class'"] if kind == "class" else []
    if names and area.voids is not None and area.voids.keep_measured:
        raise ParameterError(f"`keep_measured` fits only the voids, so it cannot go with `{names[0]}`.")


class Maps:
    """One making of the maps of an `area`, with the `wanted` further layers, block and threshold."""

    def __init__(
        self, fitted: Fitted, summary: Summary, area: MapArea, wanted: ExtraLayers | None = None
    ) -> None:
        fitted = fitted.sliced(area.slices)
        wanted, survey = wanted or ExtraLayers(), fitted.survey
        predictor = replace(fitted.predictor, extras=fitted.options.extras(wanted))
        notes, warnings = list[str](), list[GeosmoothWarning]()
        if (block := wanted.block) is not None:
            predictor, points = predictor.for_means("`block`"), survey.points
            places = reproject(points.x[survey.used], points.y[survey.used], points.crs, area.grid.crs)
            square, rough = choose_block(
                float(block), predictor.models, predictor.locator, area.grid, *places
            )
            predictor = replace(predictor, block=square)
            side = f"{block:g} m" if is_geographic(area.grid.crs) else f"{block:g}"
            notes.append(
                f"Each cell holds the mean over a block of side {side}, with a confidence interval for that "
                "mean. The accuracy and the interval above describe single points, which are less sure."
            )
            warnings += [*small_block_warnings(block, area.grid), *rough]
        self._interval = predictor.models[0].kind.interval  # With blocks, it is not that of the summary.
        if (threshold := wanted.threshold) is not None:
            predictor = replace(predictor, threshold=float(threshold))
            is_of_surface = self._interval is not None and self._interval.kind == "confidence"
            subject = "the true value" if is_of_surface else "a new measurement"
            notes.append(f"The exceedance is the chance that {subject} is above {threshold:.10g}.")
            warnings += fitted.threshold_warnings(threshold)
        self._fitted, self._area, self._predictor = fitted, area, predictor
        self._summary = summary_on(area, summary, survey).adding(notes, issue_warnings(warnings))
        self._fallbacks = FallbackCounts("cells of all maps" if len(predictor.models) > 1 else "cells")
        self._extremes = fitted.extremes()
        self._far_cells = FarCells(survey, _locations(fitted), area.grid)

    def dataset(self) -> xr.Dataset:
        """Compute all maps in memory, and issue any warnings about them."""
        # Imported here because xarray is slow to load, and writing files does not need it.
        from geosmooth.outputs.formats.dataset import gather_dataset

        dataset = gather_dataset(self._layers(), self._tiles())
        issue_warnings(self._warnings())
        return dataset.assign_attrs(self._fallbacks.counts())

    def lazy_dataset(self, chunks: Chunks) -> xr.Dataset:
        """Return the maps as Dask arrays, without computing any cell."""
        from geosmooth.outputs.formats.dataset import labelled_dataset

        return labelled_dataset(self._layers(), lazy_layers(self._predictor, self._area, chunks))

    def zones(self, count: int) -> gpd.GeoDataFrame:
        return joined(self.kept().zones(count), self._fitted.survey)

    def preview(self, position: int) -> Preview:
        """Compute one map tile by tile, and return its picture."""
        return self._drawn(position).of(position)

    def kept(self) -> KeptMaps:
        """Compute all maps into a temporary file, and issue any warnings about them."""
        kept = KeptMaps(self._fitted, self._area.grid)
        for tile in self._tiles():
            kept.add(tile)
        issue_warnings(self._warnings())
        return kept

    def report(self, command: str | None, has_cells: bool) -> Report:
        """Return the report of a single map, which is computed for its pictures alone, if it `has_cells`."""
        previews = self._drawn(0) if has_cells else self._previews([0])
        drawing = Drawing(map_figure(previews.of(0)), (), self._far_cells) if has_cells else None
        opening = opening_of(self._fitted, self._summary, previews, drawing)
        residual_map, *others = check_pictures(self._fitted, previews.of(0))
        checks = [residual_map, *others] if has_cells else others  # Without cells, that map opens the report.
        return report_of(self._fitted, self._summary, previews, opening, checks, command)

    def write(self, destination: Destination, files: FileChoice, command: str | None) -> Summary:
        """Write the rasters tile by tile, then the other `files`, and return the summary that lists them.

        Pictures are started as early as they can be, since another process draws them meanwhile.
        """
        fitted, layers = self._fitted, self._layers()
        warnings = destination.leftover_warnings()
        previews = self._previews(shown_maps(fitted) if files.report or files.preview else [])
        checks = check_pictures(fitted, previews.of(previews.positions[0])) if files.report else []
        with destination.staged() as stage:
            tiles: Iterable[Tile] = map(previews.add, self._tiles())
            kept = KeptMaps(fitted, self._area.grid) if files.wants("contours") or files.zones else None
            tiles = map(kept.add, tiles) if kept else tiles
            if files.netcdf:
                from geosmooth.outputs.formats.netcdf import passing_into_netcdf  # It loads xarray.

                tiles = passing_into_netcdf(stage / "maps.nc", layers, tiles)
            with writing_rasters(stage, layers, tiles, thread_count()):
                preview_png = soon(previews.of(previews.positions[0]).png) if files.preview else None
                zones = kept.zones(files.zones) if kept and files.zones else {}
                drawing = self._drawing(files, previews, kept, zones) if previews.positions else None
                opening = opening_of(fitted, self._summary, previews, drawing) if files.report else None
                if kept and files.wants("contours"):
                    warnings += _write_contours(kept, Levels.of(files.contours), stage / "contours.gpkg")
                if zones:
                    warnings += write_layer(joined(zones, fitted.survey), stage / "zones.gpkg")
                summary = self._summary.adding((), issue_warnings([*warnings, *self._warnings()]))
                if files.residuals:
                    summary = self._write_residuals(stage / "residuals.gpkg", files.all_residuals, summary)
                summary = self._fallbacks.added_to(replace(summary, outputs=tuple(destination.names)))
                if files.variogram:
                    write_variogram(stage, fitted.estimator, summary)
                if files.diagnostics:
                    diagnostics_chart(fitted.estimator, summary).save(stage / DIAGNOSTICS_FILE)
                if opening is not None:
                    report(REPORT_STAGE, 0.0)
                    report_of(fitted, summary, previews, opening, checks, command).save(stage / REPORT_FILE)
                    report(REPORT_STAGE, 1.0)
                if preview_png:
                    (stage / "preview.png").write_bytes(preview_png())
                if drawing:
                    drawing.save(stage)
                summary.save(stage / "summary.json")
                return summary

    def _drawing(
        self, files: FileChoice, previews: Previews, kept: KeptMaps | None, zones: dict[int, gpd.GeoDataFrame]
    ) -> Drawing:
        first = previews.positions[0]
        levels = kept.levels(Levels.of(files.contours), first) if kept and files.wants("contours") else None
        figure = map_figure(previews.of(first), levels, zones.get(first))
        return Drawing(
            figure, FIGURE_FILES if files.preview else (), self._far_cells if files.report else None
        )

    def _write_residuals(self, path: Path, all_residuals: bool, summary: Summary) -> Summary:
        """Write the residual layer, and return the summary with any warnings and notes about it."""
        report(residuals.STAGE, 0.0)
        warnings = issue_warnings(write_layers(residuals.residual_layers(self._fitted, all_residuals), path))
        report(residuals.STAGE, 1.0)
        return summary.adding(() if all_residuals else residuals.sampling_note(self._fitted.survey), warnings)

    def _tiles(self) -> Iterator[Tile]:
        """Yield the tiles of all maps, and inspect each for the `_warnings`."""
        first = self._fitted.mapped[0]
        for tile in map_tiles(self._predictor, self._area, self._predictor.maps, self._fallbacks):
            maps, window = range(tile.bands.start, tile.bands.stop), tile.window
            predictions = tile.layers["prediction"].reshape(len(maps), window.height, window.width)
            self._extremes.add(maps, predictions)
            if first in maps:
                self._far_cells.add(window, predictions[first - maps.start])
            yield tile

    def _warnings(self) -> list[GeosmoothWarning]:
        return [*self._extremes.warnings(), *self._far_cells.warnings(), *self._fallbacks.warnings()]

    def _previews(self, positions: Sequence[int]) -> Previews:
        return Previews(self._fitted, self._summary, self._predictor, self._area.grid, positions)

    def _drawn(self, position: int) -> Previews:
        previews = self._previews([position])
        for tile in map_tiles(self._predictor, self._area, range(position, position + 1), self._fallbacks):
            previews.add(tile)
        return previews

    def _layers(self) -> Layers:
        predictor, interval = self._predictor, self._interval
        settings = {"block": predictor.block and predictor.block.size, "threshold": predictor.threshold}
        if legend := predictor.layers[0].legend:
            tags = {"classes": json.dumps(dict(zip(legend.codes, legend.names, strict=True)))}
        elif interval is None:
            tags = {"interval": "none"}
        else:
            tags = {"interval": interval.name, "interval_kind": interval.kind, "level": str(interval.level)}
        tags |= {name: str(setting) for name, setting in settings.items() if setting is not None}
        return labelled(predictor.layers, self._area.grid, self._fitted.survey, self._summary, tags)


def _write_contours(kept: KeptMaps, levels: Levels, path: Path) -> list[DataWarning]:
    traced = kept.contours(levels)
    warnings = write_named_layers(vars(traced), path)
    if traced.lines.empty:
        ends = f"{traced.bands.lower.min():.6g} to {traced.bands.upper.max():.6g}"
        warnings.append(DataWarning(f"The map runs from {ends}, so it has no contour. Check `contours`."))
    return warnings


def _locations(fitted: Fitted) -> Locations:
    """Return the distinct places of the measurements, in the coordinates of the models."""
    survey = fitted.survey
    if survey.readings is None and survey.depths is None:
        return unpinned(fitted.estimator).sample.locations
    stations = survey.station_coordinates
    return Locations(stations, np.ones(len(stations)))


def labelled(
    members: Sequence[Layer], grid: Grid, survey: Survey, summary: Summary, tags: dict[str, str]
) -> Layers:
    """Return the layers with the value's name in their descriptions, and tags that record the fit."""
    subject = "" if survey.has_fields else f"{summary.value}: "  # Each field names its own band.
    of_fit = {
        "software": f"geosmooth {__version__}",
        "value": summary.value,
        "method": summary.method,
        "parameters": json.dumps(summary.parameters),
    }
    named = [
        replace(
            each,
            description=subject + each.description,
            unit=summary.units if each.has_unit_of_value else each.unit,
        )
        for each in members
    ]
    return Layers(grid, named, of_fit | tags)


def summary_on(area: MapArea, summary: Summary, survey: Survey) -> Summary:
    """Return the summary with the area's grid and the survey's slices, and with warnings about the area."""
    if summary.depth is not None and survey.axis is not None:
        summary = replace(summary, depth=replace(summary.depth, slices=survey.axis.names))
    grid = area.grid
    crs = None if grid.crs is None else crs_label(grid.crs)
    used = GridUsed(crs, grid.columns, grid.rows, (grid.cell_width, grid.cell_height), grid.extent)
    return replace(summary, grid=used).adding(area.notes, map(str, area.warnings))
