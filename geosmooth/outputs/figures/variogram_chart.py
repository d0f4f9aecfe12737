"""A picture of the variogram, the correlogram and the cross-validation curve."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from geosmooth.outputs.figures.chart import COLOURS, Chart, panels

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class VariogramChart(Chart):
    """The chart of a fit's variograms.

    `plain` (all directions together) and `directional` are tables as `Fit.variogram` gives them. `curve` is
    the cross-validation curve, with the columns `smoothing` and `rmse`, on which `fitted_smoothing` is
    marked. `unit` is the unit of distance.
    """

    title: str
    unit: str
    plain: pd.DataFrame
    directional: pd.DataFrame | None
    curve: pd.DataFrame | None
    fitted_smoothing: float

    def draw(self, figure: Figure) -> Figure:
        count = 2 + sum(table is not None for table in (self.directional, self.curve))
        free_panels = panels(figure, self.title, count)
        draw_variogram(next(free_panels), {None: self.plain}, self.unit, "Variogram")
        if self.directional is not None:
            title = "By direction, clockwise from north"
            by_direction = dict(iter(self.directional.groupby("direction")))
            draw_variogram(next(free_panels), by_direction, self.unit, title)
        panel = next(free_panels)
        panel.axhline(0, color="0.6", linewidth=0.8)
        panel.plot(self.plain.distance, self.plain.correlation, "o", color=COLOURS[0])
        panel.set(title="Correlogram", xlabel=f"Distance ({self.unit})", ylabel="Correlation", xlim=(0, None))
        if self.curve is not None:
            panel = next(free_panels)
            panel.semilogx(self.curve.smoothing, self.curve.rmse, color=COLOURS[0])
            in_use = max(self.fitted_smoothing, self.curve.smoothing.min())
            panel.axvline(in_use, color="0.3", linestyle=":", label="In use")
            panel.set_title("Cross-validation")
            panel.set(xlabel="Smoothing: nugget / sill", ylabel="RMSE at left-out points")
            panel.legend()
        return figure


def draw_variogram(panel: Axes, tables: Mapping[Any, Any], unit: str, title: str = "") -> None:
    """Draw the empirical variogram and any fitted model, in one colour for each direction.

    `tables` has the columns of `Fit.variogram` for each direction, or for None if directions are pooled.
    """
    for (direction, rows), colour in zip(tables.items(), COLOURS, strict=False):
        label = "Data" if direction is None else f"{direction:g}°"
        panel.plot(rows["distance"], rows["semivariance"], "o", markersize=4, color=colour, label=label)
        if "model" in rows:
            panel.plot(
                rows["distance"], rows["model"], color=colour, label="Model" if direction is None else None
            )
    panel.set(title=title, xlabel=f"Distance ({unit})", ylabel="Half the mean squared difference")
    panel.set(xlim=(0, None), ylim=(0, None))
    if any(len(rows["distance"]) for rows in tables.values()):
        panel.legend()
    else:
        panel.text(0.5, 0.5, "Too few close pairs of points", ha="center", transform=panel.transAxes)
