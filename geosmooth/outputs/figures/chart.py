"""The base class, colours and layout that the charts share."""

from __future__ import annotations

import math
import warnings
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from geosmooth.adapters.geometry.grid import Grid

# From Masataka Okabe and Kei Ito's palette, whose colours stay distinct with colour blindness.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7")
# With the default settings, compressing takes a third of the time of a picture.
QUICK_PNG = {"compress_level": 1, "compress_type": zlib.Z_RLE}


class Chart(ABC):
    """A picture that can be drawn on a matplotlib figure, or saved to a file."""

    @abstractmethod
    def draw(self, figure: Figure) -> Figure: ...

    def png(self) -> bytes:
        from matplotlib.figure import Figure

        file = BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            self.draw(Figure()).savefig(file, format="png", dpi=110, pil_kwargs=QUICK_PNG)
        return file.getvalue()

    def save(self, path: Path) -> None:
        path.write_bytes(self.png())


def true_aspect(grid: Grid) -> float:
    """Return the aspect ratio that shows a grid undistorted: a unit of y over a unit of x, on paper."""
    if grid.crs is None or not grid.crs.is_geographic:
        return 1.0
    # Near a pole the stretch is limited to five times.
    return 1 / max(math.cos(math.radians((grid.extent.south + grid.extent.north) / 2)), 0.2)


def fix_label_places(panel: Axes) -> None:
    """Give the axes' labels fixed places, which saves matplotlib from measuring every tick's label."""
    panel.xaxis.set_label_coords(0.5, -0.09)
    panel.yaxis.set_label_coords(-0.16, 0.5)


def panels(figure: Figure, title: str, count: int) -> Iterator[Axes]:
    """Size and title a figure, and return an iterator that adds `count` panels to it, two to a row."""
    columns = min(count, 2)
    figure.set_size_inches(5 * columns, 7.5 if count > 2 else 4)
    figure.set_layout_engine("constrained")
    figure.suptitle(title, parse_math=False, fontsize=11)
    return (figure.add_subplot((count + 1) // 2, columns, place + 1) for place in range(count))
