"""Drawing the figure of a map once, for its own files and for the top of the report."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import geopandas as gpd
import shapely

from geosmooth.outputs.figures.map_figure import HATCHED, MapFigure
from geosmooth.outputs.figures.preview import Preview
from geosmooth.system.helper_process import soon
from geosmooth.workflows.predict.plausibility import FarCells
from geosmooth.workflows.report.doubtful_area import doubtful_area
from geosmooth.workflows.totals_summary import Total


def map_figure(
    preview: Preview, levels: Sequence[float] | None = None, zones: gpd.GeoDataFrame | None = None
) -> MapFigure:
    """Return the figure of a map. Any `zones` take the place of contours, unless `levels` are given."""
    dots = (
        "The dots are the measured points, in the colours of the map. "
        if preview.measured is not None
        else ""
    )
    limits = "" if preview.sides is None else "A triangle is a limit, and points to the true value. "
    figure = MapFigure(preview, [dots + limits + preview.verdict], levels)
    if zones is None:
        return figure
    pieces, owners = shapely.get_parts(zones.geometry.to_numpy(), return_index=True)
    middles = shapely.get_coordinates(shapely.point_on_surface(pieces))
    labels = [(x, y, f"Zone {zones.zone[owner]}") for (x, y), owner in zip(middles, owners, strict=True)]
    means = [
        f"Zone {zone}: mean {Total.of(mean, lower, upper).in_words(preview.unit or '')}."
        for zone, mean, lower, upper in zones[["zone", "mean", "lower", "upper"]].itertuples(index=False)
    ]
    borders = [shapely.get_coordinates(ring) for ring in shapely.get_rings(pieces)]
    caption = [" ".join(means), *figure.caption]
    return replace(figure, caption=caption, levels=levels or (), outlines=borders, labels=labels)


class Drawing:
    """A `figure` that is being drawn, perhaps by another process, for the files with these `names`.

    With `far_cells` it is drawn for the report too, with hatching where there are `doubts`.
    """

    def __init__(self, figure: MapFigure, names: Sequence[str], far_cells: FarCells | None) -> None:
        doubtful = None if far_cells is None else doubtful_area(figure.preview, far_cells)
        self._names, self.doubts = names, doubtful.sentence if doubtful else ""
        self._contents = cache(soon(figure.files, names, doubtful.cells if doubtful else None))

    def for_report(self) -> str:
        return b64encode(self._contents()[HATCHED]).decode()

    def save(self, folder: Path) -> None:
        for name in self._names:
            (folder / name).write_bytes(self._contents()[name])
