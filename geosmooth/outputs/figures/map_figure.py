"""The figure that is handed over: one map with its title, unit, scale bar, contours and points."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np

from geosmooth.outputs.figures.chart import QUICK_PNG, Chart
from geosmooth.outputs.figures.preview import Flags, Preview, with_bounds_marked
from geosmooth.outputs.layers import Style
from geosmooth.outputs.scale import Scale, round_below

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

HATCHED = "hatched.png"
FIGURE_FILES = ("figure.png", "figure.pdf")
# In inches: the largest map, the margins round it, and a line of text.
_WIDEST, _TALLEST, _LEFT, _RIGHT, _BELOW, _ABOVE, _LINE = 6.3, 7.0, 0.6, 1.35, 0.8, 0.3, 0.17
_LETTERS_IN_A_LINE, _LETTERS_IN_A_TITLE = 125, 70
_LEAST_FOR_CONTOURS = 0.1  # Contours would hide a map that fills less of its frame, such as a road's.
_MOST_LABELLED, _MOST_TRACED = 15, 450  # Levels, and cells along a side.


@dataclass(frozen=True, eq=False)
class MapFigure(Chart):
    """The map of a `preview`, above some lines of `caption`.

    Attributes
    ----------
    levels, limit
        The contours, which are otherwise round ones, and a value whose contour stands out.
    is_signed, doubt
        Whether the colours part at zero, as suits a difference, and the least that they then span each way.
    outlines, labels
        The vertices of further lines, such as the borders of zones, and texts with their x and y.
    """

    preview: Preview
    caption: Sequence[str] = ()
    levels: Sequence[float] | None = None
    limit: float | None = None
    is_signed: bool = False
    doubt: float = 0.0
    outlines: Sequence[np.ndarray] = ()
    labels: Sequence[tuple[float, float, str]] = ()

    def files(self, names: Sequence[str] = FIGURE_FILES, doubtful: Flags | None = None) -> dict[str, bytes]:
        """Return the content of each file. With `doubtful` cells, add a PNG that hatches them, as HATCHED."""
        from matplotlib.figure import Figure

        def saved(suffix: str) -> bytes:
            file = BytesIO()
            settings: Any = (
                {"pil_kwargs": QUICK_PNG} if suffix == "png" else {"metadata": {"CreationDate": None}}
            )
            figure.savefig(file, format=suffix, dpi=150, **settings)
            return file.getvalue()

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure = self.draw(Figure())
            contents = {name: saved(name.rpartition(".")[2]) for name in names}
            if doubtful is not None:
                self.preview.hatch(figure.axes[0], doubtful)
                plain = None if doubtful.any() else contents.get(FIGURE_FILES[0])
                contents[HATCHED] = plain or saved("png")
        return contents

    def draw(self, figure: Figure) -> Figure:
        preview = self.preview
        panel, colour_bar = self._lay_out(figure)
        if preview.thumbnail.style is Style.AMOUNT:
            scale = Scale.of(preview.thumbnail.layers["prediction"])
            scale = (
                Scale(min(scale.low, -self.doubt), max(scale.high, self.doubt)) if self.is_signed else scale
            )
            colours = self._draw_amounts(panel, scale)
            bar = figure.colorbar(colours, cax=colour_bar, format=lambda value, _: f"{value:,.10g}")
            if scale.is_log:
                bar.set_ticks(scale.round_levels())
                bar.minorticks_off()
        else:
            colours = preview.draw_surface(panel)
            preview.label_colours(bar := figure.colorbar(colours, cax=colour_bar))
        bar.ax.tick_params(labelsize=8)
        bar.ax.set_title(preview.unit or "", fontsize=9, loc="left", parse_math=False)
        for line in self.outlines:
            panel.plot(*line.T, color="black", linewidth=1.1)
        self._draw_points(panel, colours)
        for x, y, text in self.labels:
            box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1.5}
            panel.text(x, y, text, ha="center", va="center", fontsize=8, bbox=box, parse_math=False, zorder=5)
        preview.frame(panel)
        panel.locator_params(axis="x", nbins=max(round(panel.bbox.width / figure.dpi / 1.2), 1))
        panel.tick_params(labelsize=7, colors="0.35")
        panel.tick_params(axis="y", labelrotation=90)
        for label in panel.get_yticklabels():
            label.set_verticalalignment("center")
        self._draw_scale_bar(panel)
        return figure

    def _lay_out(self, figure: Figure) -> tuple[Axes, Axes]:
        """Size the figure, write its title and caption, and return the axes of the map and the colour bar."""
        preview, shape = self.preview, self.preview.thumbnail.height_over_width
        needs_unit = preview.unit and not any(f"{mark}{preview.unit}" in preview.value_name for mark in "([")
        title = textwrap.wrap(
            preview.value_name + (f" ({preview.unit})" if needs_unit else ""), _LETTERS_IN_A_TITLE
        )
        caption = [line for text in self.caption for line in textwrap.wrap(text, _LETTERS_IN_A_LINE)]
        across = min(_WIDEST, _TALLEST / shape)
        up, below = max(across * shape, 1.5), _BELOW + _LINE * len(caption)
        width, height = _LEFT + _WIDEST + _RIGHT, below + up + _ABOVE + 1.6 * _LINE * len(title)
        figure.set_size_inches(width, height)
        left = _LEFT + (_WIDEST - across) / 2
        text: dict[str, Any] = {"parse_math": False, "x": _LEFT / width}
        figure.text(y=1 - 0.15 / height, s="\n".join(title), fontsize=14, weight="bold", va="top", **text)
        figure.text(y=0.12 / height, s="\n".join(caption), fontsize=8, va="bottom", linespacing=1.5, **text)
        bar_height = min(up - 0.25, 4)
        return (
            figure.add_axes((left / width, below / height, across / width, up / height)),
            figure.add_axes(
                ((left + across + 0.2) / width, below / height, 0.18 / width, bar_height / height)
            ),
        )

    def _draw_amounts(self, panel: Axes, scale: Scale) -> ScalarMappable:
        from matplotlib.colors import CenteredNorm, LogNorm, Normalize
        from matplotlib.patheffects import withStroke

        thumbnail = self.preview.thumbnail
        norm = (LogNorm if scale.is_log else Normalize)(scale.low, scale.high, clip=True)
        if self.is_signed:
            norm = CenteredNorm(halfrange=max(-scale.low, scale.high) or 1)
        colours = "RdBu_r" if self.is_signed else "viridis"
        cells = thumbnail.layers["prediction"]
        image = self.preview.image(panel, cells.clip(scale.low), colours, norm=norm)
        cells = thumbnail.reduced_layers(_MOST_TRACED)["prediction"]
        x, y = thumbnail.centres(cells.shape)
        has_room = np.isfinite(cells).mean() > _LEAST_FOR_CONTOURS
        levels = (scale.round_levels() if has_room else []) if self.levels is None else self.levels
        levels = [level for level in levels if level or not self.is_signed]  # Zero would wander everywhere.
        limits = [] if self.limit is None else [self.limit]
        for wanted, colour, width in (
            ([*sorted({*levels} - {*limits})], "0.15", 0.5),
            (limits, "#e0261c", 1.6),
        ):
            shown = [level for level in wanted if np.nanmin(cells) < level < np.nanmax(cells)]
            if shown and min(cells.shape) > 1:
                lines = panel.contour(x, y, cells, shown, colors=colour, linewidths=width, linestyles="solid")
                labelled = shown[:: 1 + len(shown) // _MOST_LABELLED]
                for label in lines.clabel(labelled, fmt=lambda level: f"{level:,.10g}", fontsize=7):
                    label.set_path_effects([withStroke(linewidth=1.8, foreground="white", alpha=0.8)])
        return image

    def _draw_points(self, panel: Axes, colours: ScalarMappable) -> None:
        """Draw the measured values in the map's own colours, so that any that disagree with it stand out."""
        preview = self.preview
        if preview.measured is None:
            preview.mark_points(panel)
        elif len(preview.x):
            size = float(np.clip(8000 / len(preview.x), 0.6, 26))
            rim = min(size / 20, 0.6) if preview.marks_points else 0
            values = np.clip(preview.measured, *colours.get_clim())
            look: dict[str, Any] = {
                "edgecolors": "white",
                "linewidths": rim,
                "rasterized": not rim,
                "zorder": 3,
            }
            west, south, east, north = preview.thumbnail.bounds
            shown = (west <= preview.x) & (preview.x <= east) & (south <= preview.y) & (preview.y <= north)
            dots = panel.scatter(
                preview.x[shown],
                preview.y[shown],
                size,
                colours.to_rgba(values[shown]),
                clip_on=False,
                **look,
            )
            with_bounds_marked(dots, preview.sides, shown)

    def _draw_scale_bar(self, panel: Axes) -> None:
        """Draw a bar of a round length below the map. It is true along the map's middle."""
        from matplotlib.transforms import offset_copy

        width, unit = self.preview.ground_width
        if not 0 < width < np.inf:
            return
        length = round_below(width / 3)
        words = f"{length / 1000:,g} km" if unit == "m" and length >= 1000 else f"{length:,g} {unit}"
        words += "s" * (unit == "unit" and length != 1)
        place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        below = offset_copy(panel.transAxes, panel.figure, y=-30, units="points")  # type: ignore[arg-type]
        look: dict[str, Any] = {"color": "black", "linewidth": 3, "solid_capstyle": "butt", "clip_on": False}
        panel.plot([0, length / width], [0, 0], transform=below, scalex=False, scaley=False, **look)
        panel.annotate(words, (length / width, 0), (5, -30), fontsize=8, va="center", **place)
