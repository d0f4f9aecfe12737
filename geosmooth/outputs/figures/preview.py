"""One picture of the map, the width of its intervals and its residuals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from geosmooth.outputs.figures.chart import Chart, fix_label_places, true_aspect
from geosmooth.outputs.layers import Style
from geosmooth.outputs.legend import Legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.collections import PathCollection
    from matplotlib.colorbar import Colorbar
    from matplotlib.figure import Figure

    from geosmooth.adapters.geometry.grid import Grid, Tile

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_MOST_PIXELS = 900  # Along the longer side of a thumbnail.
_HATCHING = "#ff5a5a"  # A red that stands out from all of viridis.
_MOST_POINTS_MARKED = 2000  # More would hide a map that fills its panel.
MOST_POINTS = 20_000  # A preview needs no more than a random sample of this many points.
# In inches: a panel, the gap after it, and the margins that hold the labels, colour bars and titles.
_PANEL_WIDTH, _GAP, _LEFT, _BELOW, _ABOVE = 4.35, 0.4, 0.75, 0.95, 0.8


class Thumbnail:
    """A reduced copy of a map, which keeps every `stride`-th row and column of the tiles added to it.

    Its `layers` are the "prediction", any "extrapolation", and the "width" of any interval, or for classes
    their uncertainty. They are in single precision, so that rounding noise in a constant layer is not
    stretched over a whole colour ramp.
    """

    def __init__(self, grid: Grid, style: Style = Style.AMOUNT) -> None:
        self.style = style
        self.stride = step = math.ceil(max(grid.columns, grid.rows) / _MOST_PIXELS)
        self.shape = rows, columns = math.ceil(grid.rows / step), math.ceil(grid.columns / step)
        # Plain numbers are kept in place of the grid, so that a helper process needs no GIS library.
        self.bounds, self.aspect = tuple(grid.extent), true_aspect(grid)
        self.height_over_width = self.aspect * grid.extent.height / grid.extent.width
        east, south = (
            grid.west + columns * step * grid.cell_width,
            grid.north - rows * step * grid.cell_height,
        )
        self.image_extent = grid.west, east, south, grid.north
        self.layers: dict[str, NDArray[np.float32]] = {}

    def add(self, tile: Tile) -> None:
        """Copy a tile's share of the thumbnail."""
        step = self.stride
        window = tile.window
        top, left = math.ceil(window.row_off / step), math.ceil(window.col_off / step)
        kept = np.s_[-window.row_off % step :: step, -window.col_off % step :: step]
        cells = {name: layer[kept] for name, layer in tile.layers.items() if layer.ndim == 2}
        shown = {name: layer for name, layer in cells.items() if name in ("prediction", "extrapolation")}
        if "uncertainty" in cells:
            shown["width"] = cells["uncertainty"]
        elif "upper" in cells:
            widths = cells["upper"] - cells["lower"]
            shown["width"] = widths % 360 if self.style is Style.DIRECTION else widths
        for name, picked in shown.items():
            if name not in self.layers:
                self.layers[name] = np.full(self.shape, np.nan, dtype=np.float32)
            self.layers[name][top : top + picked.shape[0], left : left + picked.shape[1]] = picked

    def centres(self, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        """Return the x and the y of each cell, if the image is divided into `shape` rows and columns."""
        west, east, south, north = self.image_extent
        down, across = ((np.arange(count) + 0.5) / count for count in shape)
        x, y = np.meshgrid(west + across * (east - west), north - down * (north - south))
        return x, y

    def reduced_layers(self, most_cells: int) -> dict[str, NDArray[np.float32]]:
        """Return the layers at evenly spread cells, with at most so many along a side."""
        counts = (math.ceil(size / math.ceil(max(self.shape) / most_cells)) for size in self.shape)
        rows, columns = (
            ((np.arange(count) + 0.5) * size / count).astype(int)
            for count, size in zip(counts, self.shape, strict=True)
        )
        return {name: cells[np.ix_(rows, columns)] for name, cells in self.layers.items()}


@dataclass(frozen=True, eq=False)
class Preview(Chart):
    """The map, the width of its intervals and its residuals, side by side.

    Attributes
    ----------
    thumbnail
        The reduced copy of the map's layers.
    x, y, residuals
        The points in the grid's CRS, and their cross-validation residuals.
    value_name
        The title of the map.
    interval
        A label such as "95% prediction interval", or None if the map has no interval.
    verdict
        The line of text above the panels.
    legend
        The classes, for a map of classes.
    measured, unit
        The value at each point, if the values are amounts, and their unit, if it is known.
    ground_width
        The true width of the map, and the unit of that.
    sides
        -1 or +1 for each point that is only an upper or a lower limit, if any is.
    """

    thumbnail: Thumbnail
    x: Floats
    y: Floats
    residuals: Floats
    value_name: str
    interval: str | None
    verdict: str
    legend: Legend | None = None
    measured: Floats | None = None
    unit: str | None = None
    ground_width: tuple[float, str] = (math.nan, "")
    sides: NDArray[np.int8] | None = None
    width_in_report: ClassVar[float] = 0.69
    """The map's share of its picture's width. The rest is for the labels."""
    very_uncertain_means: ClassVar[str] = "the interval is over twice its average width"

    def is_very_uncertain(self, widths: NDArray[np.float32]) -> Flags:
        """Return which of the `widths` are as `very_uncertain_means` says."""
        return widths > 2 * np.nanmean(widths, dtype=np.float64)

    def draw(self, figure: Figure) -> Figure:
        count = 3 if self.has_widths else 2
        panels, colour_bars = _lay_out(figure, count, self.thumbnail.height_over_width)
        verdict_at = 1 - _ABOVE / 4 / figure.get_figheight()
        figure.text(0.5, verdict_at, self.verdict, parse_math=False, fontsize=11, ha="center", va="center")
        drawn = [(self.draw_surface(panels[0]), self.value_name)]
        if self.has_widths:
            drawn.append((self.draw_widths(panels[1]), self.titles[0]))
        drawn.append((self.draw_residuals(panels[-1]), self.titles[1]))
        for panel, colour_bar, (colours, title) in zip(panels, colour_bars, drawn, strict=True):
            panel.set_title(title, parse_math=False, fontsize=11, y=1)
            bar = figure.colorbar(colours, cax=colour_bar, orientation="horizontal")
            colour_bar.locator_params(nbins=5)
            if panel is panels[0]:
                self.label_colours(bar)
            fix_label_places(colour_bar)
            self.frame(panel)
        return figure

    @property
    def has_widths(self) -> bool:
        return "width" in self.thumbnail.layers

    @property
    def titles(self) -> tuple[str, str]:
        """The titles of the panels of the uncertainty and of the residuals."""
        return f"Width of the {self.interval}", "Errors at left-out points: measured minus predicted"

    def label_colours(self, bar: Colorbar) -> None:
        """Label the map's colour bar, if its colours stand for more than numbers."""

    def frame(self, panel: Axes) -> None:
        """Set a panel's limits, aspect ratio and ticks to suit the map."""
        west, south, east, north = self.thumbnail.bounds
        panel.set(xlim=(west, east), ylim=(south, north), aspect=self.thumbnail.aspect)
        panel.ticklabel_format(useOffset=False, style="plain")
        panel.locator_params(nbins=5)
        panel.locator_params(axis="x", prune="upper")  # A label at the edge would run into the next panel's.
        panel.tick_params(labelsize=8)
        fix_label_places(panel)

    def draw_surface(self, panel: Axes) -> ScalarMappable:
        """Draw the predictions, and return the image for a colour bar."""
        return self.image(panel, self.thumbnail.layers["prediction"], "viridis")

    def draw_widths(self, panel: Axes) -> ScalarMappable:
        """Draw the intervals' widths, with the points if few, and return the image for a colour bar."""
        widths = self.image(panel, self.thumbnail.layers["width"], "magma_r")
        self.mark_points(panel)
        return widths

    @property
    def marks_points(self) -> bool:
        """Whether dots would leave the map visible. A narrow map, such as a valley's, has room for fewer."""
        mapped_share = np.isfinite(self.thumbnail.layers["prediction"]).mean()
        return bool(len(self.x) <= _MOST_POINTS_MARKED * mapped_share)

    def mark_points(self, panel: Axes) -> None:
        """Draw a dot at each point, unless there are too many."""
        if self.marks_points:
            panel.scatter(self.x, self.y, s=5, color="white", edgecolors="black", linewidths=0.4)

    def hatch(self, panel: Axes, cells: Flags) -> None:
        """Hatch and outline the flagged `cells` of a lattice that covers the thumbnail."""
        if not cells.any():
            return
        west, east, south, north = self.thumbnail.image_extent
        x, y = self.thumbnail.centres(cells.shape)
        # A rim of copied cells takes the hatching right to the edge of the image.
        x, y, flags = np.r_[west, x[0], east], np.r_[north, y[:, 0], south], np.pad(cells, 1, "edge")
        hatched = panel.contourf(x, y, flags, [0.5, 1.5], colors="none", hatches=["//"])
        hatched.set(edgecolor=_HATCHING, linewidth=0.7)

    def image(self, panel: Axes, cells: NDArray[np.float32], colours: str, **more: Any) -> ScalarMappable:
        extent = self.thumbnail.image_extent
        return panel.imshow(cells, cmap=colours, interpolation_stage="data", extent=extent, **more)

    def draw_residuals(self, panel: Axes) -> ScalarMappable:
        """Draw the residuals as coloured dots, and return the dots for a colour bar."""
        shown = np.argsort(np.abs(self.residuals))  # The largest on top.
        limit = (len(shown) and float(np.quantile(np.abs(self.residuals), 0.99))) or 1.0
        panel.set_facecolor("0.93")
        dots = panel.scatter(
            self.x[shown],
            self.y[shown],
            c=self.residuals[shown],
            s=float(np.clip(8000 / max(len(shown), 1), 1.5, 36)),
            cmap="RdBu_r",
            vmin=-limit,
            vmax=limit,
            edgecolors="0.3",
            linewidths=0.3 if len(self.x) <= _MOST_POINTS_MARKED else 0,
        )
        return with_bounds_marked(dots, self.sides, shown)


def with_bounds_marked(dots: PathCollection, sides: NDArray[np.int8] | None, shown: Any) -> PathCollection:
    """Turn the dots of the bounds among the `shown` points into triangles that point to the true value."""
    from matplotlib.markers import MarkerStyle

    if sides is not None:
        shapes = [each.get_path().transformed(each.get_transform()) for each in map(MarkerStyle, "o^v")]
        dots.set_paths([shapes[side] for side in sides[shown]])
    return dots


def _lay_out(figure: Figure, count: int, shape: float) -> tuple[list[Axes], list[Axes]]:
    """Size the figure, and add `count` panels of this ratio of height to width, with a colour bar below each.

    The places are fixed, as a layout engine would draw everything three times.
    """
    panel_height = float(np.clip(_PANEL_WIDTH * shape, 1.5, 6.5))
    width, height = _LEFT + count * (_PANEL_WIDTH + _GAP), _BELOW + panel_height + _ABOVE
    figure.set_size_inches(width, height)
    lefts = _LEFT + np.arange(count) * (_PANEL_WIDTH + _GAP)

    def add(left: float, bottom: float, across: float, up: float, **shared: Any) -> Axes:
        return figure.add_axes((left / width, bottom / height, across / width, up / height), **shared)

    panels = [add(lefts[0], _BELOW, _PANEL_WIDTH, panel_height)]
    for left in lefts[1:]:
        panels.append(add(left, _BELOW, _PANEL_WIDTH, panel_height, sharex=panels[0], sharey=panels[0]))
        panels[-1].yaxis.set_visible(False)
    return panels, [add(left + 0.1 * _PANEL_WIDTH, 0.45, 0.8 * _PANEL_WIDTH, 0.11) for left in lefts]
