"""Reduced copies of the maps that the report and the preview show."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from rasterio.windows import Window

from geosmooth.adapters.geometry.cell_slopes import cell_sides
from geosmooth.adapters.geometry.crs import reproject_near
from geosmooth.adapters.geometry.grid import Grid, Tile
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.outputs.figures.kind_previews import PREVIEWS
from geosmooth.outputs.figures.preview import MOST_POINTS, Preview, Thumbnail
from geosmooth.workflows.fit.fitted import Fitted
from geosmooth.workflows.many_summary import ManySummary
from geosmooth.workflows.predict.predictor import Predictor
from geosmooth.workflows.summary import Summary
from geosmooth.workflows.totals_summary import unit_symbol

_MOST_FIELDS_SHOWN = 20


def shown_maps(fitted: Fitted) -> list[int]:
    """Return the positions of the maps that the report shows.

    Those are the first fields, or two dates among those whose values differ: the date with the highest mean,
    and one with a middling mean. Directions and classes show the first date, and one in the middle.
    """
    survey, mapped = fitted.survey, fitted.mapped
    if not survey.has_dates:
        return mapped[:_MOST_FIELDS_SHOWN]
    values = {position: survey.values[survey.by_map[position]] for position in mapped}
    varying = [position for position in mapped if np.ptp(values[position])] or mapped
    ranked = varying[::-1]
    if fitted.kind.style.can_be_averaged:
        ranked = sorted(varying, key=lambda position: values[position].mean())
    return list(dict.fromkeys([ranked[-1], ranked[(len(ranked) - 1) // 2]]))


class Previews:
    """Collects a thumbnail of each of the maps at these `positions`, from the tiles of the `predictor`."""

    def __init__(
        self, fitted: Fitted, summary: Summary, predictor: Predictor, grid: Grid, positions: Sequence[int]
    ) -> None:
        self._fitted, self._summary, self._predictor, self._grid = fitted, summary, predictor, grid
        self.positions = positions
        self._thumbnails = {position: Thumbnail(grid, fitted.kind.style) for position in positions}

    def add(self, tile: Tile) -> Tile:
        """Copy the tile's share of the thumbnails, and return the tile unchanged."""
        by_map = {layer.name for layer in self._predictor.layers if self._predictor.is_by_map(layer)}
        shared = {name: cells for name, cells in tile.layers.items() if name not in by_map}
        for position, thumbnail in self._thumbnails.items():
            is_held = tile.bands.start <= position < tile.bands.stop
            own = {name: tile.layers[name][position - tile.bands.start] for name in by_map if is_held}
            thumbnail.add(Tile(tile.window, shared | own))
        return tile

    def of(self, position: int) -> Preview:
        """Return the picture of one map, with its residuals. It shows the cells that are added later, too."""
        survey, kind, summary = self._fitted.survey, self._fitted.kind, self._summary
        own, title = survey.by_map[position], kind.title(survey.name_of(position))
        scores = summary.maps[position].cv if isinstance(summary, ManySummary) else summary.cv
        chosen = (each for each in survey.reading.where if each.sign == "=")
        title += "".join(f", {each.column} {' or '.join(each.values)}" for each in chosen)
        if survey.readings is not None and survey.has_dates:
            title += f", {survey.readings.axis.names[position]}"
        if survey.depths is not None:
            title += f", {survey.depths.slice_names[position]}"
        checked = self._fitted.checked.only(own)
        errors = kind.errors(checked)
        shown = _sample_of(np.flatnonzero(np.isfinite(errors)))
        rows, sides = survey.rows[own][shown], survey.qualifiers.only(own[shown]).sides
        x, y = self._on_grid(survey.points.x[rows], survey.points.y[rows])
        errors, values = errors[shown], survey.values[own][shown]
        if survey.depths is not None:
            scores = kind.scores(checked, scores.scheme) if scores and len(shown) else None
            if kind.style.can_be_averaged:
                errors, values = _means_by_place(x, y, errors), _means_by_place(x, y, values)
                sides = None if sides is None else np.trunc(_means_by_place(x, y, sides)).astype(np.int8)
        measured = values if self._fitted.options.is_of_numbers else None
        unit = self._fitted.options.units or survey.units.get(survey.name_of(position))
        verdict = "" if scores is None else kind.verdict(scores, survey.values[own])
        interval, legend = self._predictor.models[0].kind.interval, self._predictor.layers[0].legend
        thumbnail = self._thumbnails[position]
        return PREVIEWS[kind.style](
            thumbnail, x, y, errors, title, str(interval) if interval else None, verdict, legend,
            measured, unit, self._ground_width(), sides,
        )  # fmt: skip

    def _ground_width(self) -> tuple[float, str]:
        grid, middle = self._grid, Window(self._grid.columns // 2, self._grid.rows // 2, 1, 1)
        side = cell_sides(grid, middle, self._fitted.survey.points.crs)[0, 0, :, 0]
        return grid.columns * float(np.hypot(*side)), unit_symbol(self._summary.coordinates.unit)

    def of_stations(self, x: Floats, y: Floats, errors: Floats) -> Preview:
        """Return a picture of these errors at places in the CRS of the measured points."""
        x, y = self._on_grid(x, y)
        return replace(self.of(self.positions[0]), x=x, y=y, residuals=errors, measured=None, sides=None)

    def _on_grid(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        grid = self._grid
        return reproject_near(x, y, self._fitted.survey.points.crs, grid.crs, grid.extent.middle_x)


def _means_by_place(x: Floats, y: Floats, values: np.ndarray) -> Floats:
    """Give all the samples of a profile their mean, since a picture shows only the topmost dot."""
    place = np.unique(x + 1j * y, return_inverse=True)[1]
    return np.asarray((np.bincount(place, values) / np.bincount(place))[place])


def _sample_of(points: Indices) -> Indices:
    return points[np.sort(np.random.default_rng(0).permutation(len(points))[:MOST_POINTS])]
