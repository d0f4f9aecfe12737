"""The pictures of maps of directions, of chances and of classes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from geosmooth.outputs.figures.preview import Flags, Preview
from geosmooth.outputs.layers import Style
from geosmooth.outputs.legend import Legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colorbar import Colorbar

_ARROWS_ALONG = 16
_LONGEST_LABEL = 16


class DirectionPreview(Preview):
    """Directions in colours that close into a circle, with arrows that point to them."""

    def draw_surface(self, panel: Axes) -> ScalarMappable:
        degrees = self.thumbnail.layers["prediction"]
        image = self.image(panel, degrees, "twilight", vmin=0, vmax=360, interpolation="nearest")
        step = math.ceil(max(degrees.shape) / _ARROWS_ALONG)
        rows, columns = (np.arange(min(step, size) // 2, size, step) for size in degrees.shape)
        arrows = np.ix_(rows, columns)
        x, y = (each[arrows] for each in self.thumbnail.centres(degrees.shape))
        radians = np.radians(degrees[arrows])
        look: dict[str, Any] = {
            "color": "white",
            "edgecolor": "black",
            "linewidth": 0.5,
            "width": 0.007,
            "pivot": "middle",
        }
        panel.quiver(x, y, np.sin(radians), np.cos(radians), scale=22, **look)
        return image

    def label_colours(self, bar: Colorbar) -> None:
        bar.set_ticks([0, 90, 180, 270, 360], labels=["N", "E", "S", "W", "N"])


class ChancePreview(Preview):
    """Chances, on a scale that runs from 0 to 1."""

    def draw_surface(self, panel: Axes) -> ScalarMappable:
        return self.image(panel, self.thumbnail.layers["prediction"], "viridis", vmin=0, vmax=1)


class ClassPreview(Preview):
    """The likeliest classes in their colours. The second panel shows the chance that the class is wrong."""

    legend: Legend
    width_in_report = 0.6
    very_uncertain_means = "the class that it shows is more often wrong than right"

    def is_very_uncertain(self, widths: NDArray[np.float32]) -> Flags:
        return widths > 0.5

    @property
    def titles(self) -> tuple[str, str]:
        return "The chance that this class is wrong", "1 minus the chance given to each point's class"

    def draw_surface(self, panel: Axes) -> ScalarMappable:
        from matplotlib.colors import ListedColormap

        codes, shown = self.thumbnail.layers["prediction"], self._shown_classes()
        known = np.array(self.legend.codes)[shown]
        positions = np.where(np.isnan(codes), np.nan, np.searchsorted(known, codes)).astype(np.float32)
        colours: Any = ListedColormap([self.legend.colours[at] for at in shown])
        return self.image(
            panel, positions, colours, vmin=-0.5, vmax=len(shown) - 0.5, interpolation="nearest"
        )

    def label_colours(self, bar: Colorbar) -> None:
        names = [self.legend.names[at][:_LONGEST_LABEL] for at in self._shown_classes()]
        look: dict[str, Any] = (
            {"rotation": 25, "ha": "right", "rotation_mode": "anchor"}
            if bar.orientation == "horizontal"
            else {}
        )
        bar.set_ticks(range(len(names)), labels=names, parse_math=False, fontsize=7, **look)

    def draw_residuals(self, panel: Axes) -> ScalarMappable:
        dots = super().draw_residuals(panel)
        dots.set_cmap("Reds")
        dots.set_clim(0, 1)
        return dots

    def _shown_classes(self) -> list[int]:
        """Return the positions of the classes that are the likeliest somewhere."""
        is_shown = np.isin(self.legend.codes, self.thumbnail.layers["prediction"])
        return list(np.flatnonzero(is_shown).tolist()) or [0]


PREVIEWS: dict[Style, type[Preview]] = {
    Style.AMOUNT: Preview,
    Style.CHANCE: ChancePreview,
    Style.DIRECTION: DirectionPreview,
    Style.CLASS: ClassPreview,
}
