"""The report's pictures, each returned as a PNG in base 64.

Each is a separate image, so that they stack on a phone. The only text from the user in them is the names of
categories, which are never read as formulas.
"""

from __future__ import annotations

import warnings
from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from io import BytesIO
from typing import TYPE_CHECKING

import numpy as np

from geosmooth.outputs.figures.chart import COLOURS, QUICK_PNG, fix_label_places
from geosmooth.outputs.figures.diagnostics_chart import draw_correlogram
from geosmooth.outputs.figures.preview import Floats, Preview, with_bounds_marked
from geosmooth.outputs.figures.variogram_chart import draw_variogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

_MOST_DOTS = 5000  # The scatter plot shows a random sample of at most this many points.
_LONGEST_LABEL = 20  # In characters.
_HEIGHT_OF_EFFECT = 2.7  # In inches.


def new_panel(height: float = 3.9) -> Axes:
    """Return the axes of a new figure. Margins are fixed, as a layout engine would draw everything twice."""
    from matplotlib.figure import Figure

    bottom, top = 0.546 / height, 0.234 / height  # The margins are fixed in inches.
    return Figure((5, height)).add_axes((0.17, bottom, 0.79, 1 - bottom - top))


def as_png(panel: Axes) -> str:
    file = BytesIO()
    panel.figure.canvas.print_figure(
        file, format="png", dpi=150, metadata={"Software": None}, pil_kwargs=QUICK_PNG
    )
    return b64encode(file.getvalue()).decode()


def _map(preview: Preview, draw: Callable[[Axes], ScalarMappable], is_surface: bool = False) -> str:
    """Draw a map with `draw`, size and frame it, add a colour bar, and return the PNG."""
    panel = new_panel()
    colours = draw(panel)
    height = float(np.clip(3.45 * preview.thumbnail.height_over_width, 1.2, 5))
    panel.figure.set_size_inches(5, height + 0.45)  # type: ignore[union-attr]
    width = preview.width_in_report if is_surface else Preview.width_in_report
    panel.set_position((0.13, 0.3 / (height + 0.45), width, height / (height + 0.45)))
    preview.frame(panel)
    panel.locator_params(nbins=4)
    bar = panel.figure.colorbar(colours, cax=panel.inset_axes((1.04, 0, 0.04, 1)))
    bar.ax.tick_params(labelsize=9)
    bar.ax.locator_params(nbins=5)
    if is_surface:
        preview.label_colours(bar)
    fix_label_places(bar.ax)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The font may lack a class's letters.
        return as_png(panel)


def surface(preview: Preview) -> str:
    """Draw the map of predictions."""
    return _map(preview, preview.draw_surface, is_surface=True)


def widths(preview: Preview) -> str:
    """Draw the map of the intervals' widths."""
    return _map(preview, preview.draw_widths)


def residuals(preview: Preview) -> str:
    """Draw the map of cross-validation residuals."""
    return _map(preview, preview.draw_residuals)


def error_sizes(preview: Preview, sizes: Floats) -> str:
    """Draw the preview's points, coloured by the `sizes` of their errors."""

    def draw(panel: Axes) -> ScalarMappable:
        panel.set_facecolor("0.93")
        area = float(np.clip(8000 / len(sizes), 1.5, 36))
        return panel.scatter(
            preview.x, preview.y, area, sizes, cmap="magma_r", vmin=0, edgecolors="0.3", linewidths=0.3
        )

    return _map(preview, draw)


def observed_against_predicted(observed: Floats, predicted: Floats, sides: np.ndarray | None = None) -> str:
    """Draw the measurements against their cross-validated predictions, with the 1:1 line."""
    panel = new_panel()
    scored = np.flatnonzero(np.isfinite(predicted))
    shown = np.random.default_rng(0).permutation(scored)[:_MOST_DOTS]
    size = np.clip(3000 / len(shown), 2, 7)
    dots = panel.scatter(predicted[shown], observed[shown], size**2 / 2, COLOURS[0], alpha=0.7, linewidths=0)
    with_bounds_marked(dots, sides, shown)
    middle = float(np.median(observed))
    panel.axline((middle, middle), slope=1, color="0.5", linewidth=1)
    label = f"Predicted ({_MOST_DOTS:,} of the points)" if len(scored) > _MOST_DOTS else "Predicted"
    panel.set(xlabel=label, ylabel="Measured")
    panel.locator_params(nbins=6)
    return as_png(panel)


def calibration(coverage: Mapping[float, float]) -> str:
    """Draw the intervals' actual coverage against the nominal level, which is the key of `coverage`."""
    panel = new_panel()
    levels, shares = 100 * np.array(list(coverage.items())).T
    low = min(levels.min(), shares.min()) - 5
    panel.plot([low, 100], [low, 100], color="0.5", linewidth=1)
    panel.plot(levels, shares, "o", color=COLOURS[0])
    panel.set(xlabel="Share promised (%)", ylabel="Share held (%)")
    return as_png(panel)


def reliability(chances: Floats, shares: Floats, counts: np.ndarray) -> str:
    """Draw how often events came true against their chances, with two binomial standard errors."""
    panel = new_panel()
    panel.plot([0, 100], [0, 100], color="0.5", linewidth=1)
    luck = 2 * np.sqrt(chances * (1 - chances) / counts)
    panel.errorbar(100 * chances, 100 * shares, 100 * luck, fmt="o", color=COLOURS[0], elinewidth=1)
    panel.set(xlabel="Chance given (%)", ylabel="Came true (%)", xlim=(-3, 103), ylim=(-3, 103))
    return as_png(panel)


def curve(errors: Mapping[float, float], in_use: float, label: str) -> str:
    """Draw the cross-validation error against a parameter's value, and mark the value `in_use`."""
    panel = new_panel()
    panel.plot(list(errors), list(errors.values()), "o-", color=COLOURS[0])
    panel.axvline(in_use, color="0.3", linestyle=":")
    panel.set(xlabel=label, ylabel="Error at left-out points")
    panel.locator_params(nbins=5)
    return as_png(panel)


def variogram(table: Mapping[str, Floats], unit: str) -> str:
    """Draw the variogram from the columns that `Fit.variogram` gives."""
    panel = new_panel()
    draw_variogram(panel, {None: table}, unit)
    panel.locator_params(nbins=5)
    return as_png(panel)


def correlogram(distances: Floats, z_scores: Floats, unit: str) -> str:
    """Draw Moran's I, as a z-score, against distance."""
    panel = new_panel()
    draw_correlogram(panel, distances, z_scores, unit)
    panel.locator_params(nbins=5)
    return as_png(panel)


def effect_curve(values: Sequence[float], predictions: Sequence[float], limits: tuple[float, float]) -> str:
    """Draw the mean prediction against a covariate's value. The axis of predictions spans the `limits`."""
    panel = new_panel(_HEIGHT_OF_EFFECT)
    panel.plot(values, predictions, color=COLOURS[0], linewidth=2)
    panel.update_datalim([(values[0], limit) for limit in limits])
    panel.set(xlabel="The covariate's value", ylabel="Mean prediction")
    panel.locator_params(nbins=5)
    return as_png(panel)


def effect_dots(categories: Sequence[str], predictions: Sequence[float], limits: tuple[float, float]) -> str:
    """Draw the mean prediction in each category. The axis of predictions spans the `limits`."""
    panel, rows = new_panel(_HEIGHT_OF_EFFECT), range(len(categories))
    labels = [
        name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 3]}..." for name in categories
    ]
    left = 0.08 + 0.016 * max(map(len, labels))
    box = panel.get_position()
    panel.set_position((left, box.y0, box.x1 - left, box.height))
    panel.plot(predictions, rows, "o", color=COLOURS[0])
    panel.update_datalim([(limit, 0) for limit in limits])
    panel.set_yticks(rows, labels, parse_math=False)
    panel.grid(axis="y", color="0.9")
    panel.set_xlabel("Mean prediction")
    panel.locator_params(axis="x", nbins=5)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The font may lack a name's letters.
        return as_png(panel)


def by_date(times: np.ndarray, values: Floats, label: str, promised: float | None = None) -> str:
    """Draw a score against the dates, or against the maps' numbers. `promised` is drawn as a level line."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    panel = new_panel(_HEIGHT_OF_EFFECT)
    panel.plot(times, values, ".", color=COLOURS[0], markersize=np.clip(600 / len(times), 2.5, 8))
    if promised is None:
        panel.set_ylim(bottom=0)
    else:
        panel.axhline(promised, color="0.5", linewidth=1)
    if times.dtype.kind == "M":
        ticks = AutoDateLocator(minticks=3, maxticks=7)
        panel.xaxis.set(major_locator=ticks, major_formatter=ConciseDateFormatter(ticks))
    panel.set_ylabel(label)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "AutoDateLocator")  # It then takes a fixed step.
        return as_png(panel)


def warm_up() -> None:
    """Draw pictures and drop them, so that matplotlib, its writers and its fonts are loaded for the next."""
    calibration({0.5: 0.5})
    new_panel().figure.canvas.print_figure(BytesIO(), format="pdf")
