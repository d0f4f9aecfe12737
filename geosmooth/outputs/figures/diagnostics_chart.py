"""A picture of Moran's correlogram, with the M-plot or the curves of the robust scale.

Cleveland and Devlin's M-plot shows which spans of a local regression have no bias.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from geosmooth.outputs.figures.chart import COLOURS, Chart, panels

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class DiagnosticsChart(Chart):
    """The chart of a fit's diagnostics.

    `correlogram`, `m_plot` and `scales` have the fields of the estimators' `residual_correlogram`, `m_plot`
    and `scale_curve`. `scale` is the robust scale in use, and `unit` is the unit of distance.
    """

    title: str
    unit: str
    correlogram: pd.DataFrame
    m_plot: pd.DataFrame | None
    scales: pd.DataFrame | None
    scale: float | None

    def draw(self, figure: Figure) -> Figure:
        count = 1 + (0 if self.m_plot is None else 1) + (0 if self.scales is None else 3)
        free_panels = panels(figure, self.title, count)
        panel = next(free_panels)
        draw_correlogram(panel, self.correlogram.distance, self.correlogram.z_score, self.unit)
        panel.set_title("Are nearby errors alike?")
        if self.m_plot is not None:
            _draw_m_plot(next(free_panels), self.m_plot)
        if self.scales is not None:
            self._draw_scale_curves(free_panels, self.scales)
        return figure

    def _draw_scale_curves(self, free_panels: Iterator[Axes], table: pd.DataFrame) -> None:
        for column, title, label in (
            ("kept", "Too small a scale ignores most points", "Share of the weight on the fit"),
            ("departure", "Too large a scale blurs the edges", "Distance from the plain smoother"),
            ("mae", "Cross-validation", "Mean absolute error at left-out points"),
        ):
            panel = next(free_panels)
            # These two columns hold the scale below which the fit is unstable, and above which it blurs.
            panel.axvspan(table.unstable[0], table.oversmoothed[0], color="0.9", label="Stable and sharp")
            panel.semilogx(table.scale, table[column], color=COLOURS[0])
            panel.axvline(self.scale or 0, color="0.3", linestyle=":", label="In use")
            panel.set(title=title, xlabel="Scale", ylabel=label)
        panel.legend()


def draw_correlogram(panel: Axes, distances: ArrayLike, z_scores: ArrayLike, unit: str) -> None:
    """Draw Moran's I as z-scores against distance, over the band that chance would give."""
    panel.axhspan(-1.96, 1.96, color="0.9", label="Chance, 95 times in 100")
    panel.plot(distances, z_scores, "o-", color=COLOURS[0])
    panel.set(xlabel=f"Distance ({unit})", ylabel="Moran's I, as a z-score", xlim=(0, None))
    panel.legend()


def _draw_m_plot(panel: Axes, table: pd.DataFrame) -> None:
    freedom = table.degrees_of_freedom
    panel.plot(freedom, freedom, color="0.6", label="No bias")
    panel.plot(freedom, table.m, "o", color=COLOURS[0], label="Fits, with their span")
    for row in table.itertuples():
        position = (row.degrees_of_freedom, row.m)
        panel.annotate(f"{row.span:.2g}", position, (4, 4), textcoords="offset points", fontsize=8)
    panel.set(title="M-plot", xlabel="Degrees of freedom", ylabel="M")
    panel.set_ylim(min(0, table.m.min()), 3 * freedom.max())
    panel.legend()
