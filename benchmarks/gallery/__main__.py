"""Draw the gallery: `python -m benchmarks.gallery DATA OUT [NAME ...]`.

Each survey gets its points, with any blunders ringed, the default's map in the same colours,
a hillshade of that map, and the width of its interval. The hillshade shows tears, arcs and stripes that
colours hide.
"""

from __future__ import annotations

import sys
import tempfile
import textwrap
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import LightSource, Normalize, SymLogNorm
from matplotlib.figure import Figure, SubFigure

import geosmooth
from benchmarks.gallery.surveys import (
    Survey,
    surveys_from_folder,
    surveys_from_r,
    surveys_from_samples,
    surveys_of_kinds,
    surveys_of_sites,
    surveys_with_barriers,
    surveys_with_covariates,
    surveys_with_lines,
    surveys_with_terrain,
)

SURVEYS_ON_A_SHEET = 4


@dataclass(frozen=True)
class Mapped:
    survey: Survey
    fit: geosmooth.Fit
    grid: xr.Dataset
    points: pd.DataFrame
    warnings: list[str]

    @property
    def caption(self) -> str:
        summary, values, prediction = self.fit.summary, self.points.observed, self.grid.prediction
        held = "" if summary.cv.coverage is None else f", held {summary.cv.coverage:.0%}"
        lines = [
            f"{self.survey.name} ({self.survey.kind}), {len(values):,} points. {summary.explanation}",
            f"Data {values.min():.4g} to {values.max():.4g}, mean {values.mean():.4g}. "
            f"Map {prediction.min():.4g} to {prediction.max():.4g}, "
            f"mean at the points {self.points.fitted.mean():.4g}, highest bound {self.grid.upper.max():.4g}. "
            f"{summary.cv.errors_in_words()} ({summary.cv.scheme}){held}.",
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        return "\n".join(textwrap.shorten(line, 230) for line in lines)


def mapped(survey: Survey) -> Mapped:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = geosmooth.fit(survey.path, survey.value, **survey.options)
        grid = fit.grid()
    doubts = [str(each.message) for each in caught if each.category is geosmooth.FitWarning]
    points = fit.residuals()
    if "depth" in grid.dims:  # The survey has one slice, which is drawn with the samples in it.
        grid, columns = grid.isel(depth=0), list(fit.summary.depth.columns)
        points = points[
            points[columns].astype(float).mean(axis=1).between(float(grid.top), float(grid.bottom))
        ]
    if classes := fit.summary.classes:  # They are drawn by their codes, with the uncertainty as the width.
        codes = {each.name: each.code for each in classes}
        points = points.assign(observed=points.observed.map(codes), fitted=points.fitted.map(codes))
        grid = grid.assign(lower=0 * grid.uncertainty, upper=grid.uncertainty)
    if fit.summary.kind == "direction":
        grid = grid.assign(upper=grid.lower + (grid.upper - grid.lower) % 360)
    return Mapped(survey, fit, grid, points, doubts)


def _colour_scale(values: pd.Series, low: float, high: float) -> Normalize:
    """Return a logarithmic scale for values that span orders of magnitude. Near zero it is linear."""
    positive = values[values > 0]
    if low < 0 or values.min() < 0 or positive.quantile(0.99) < 100 * positive.quantile(0.1):
        return Normalize(low, high)
    return SymLogNorm(positive.quantile(0.1), vmin=low, vmax=high)


def draw(result: Mapped, row: SubFigure) -> None:
    grid, points = result.grid, result.points.sort_values("observed")
    left, bottom, right, top = grid.rio.bounds()
    extent = left, right, bottom, top
    prediction = grid.prediction.to_numpy()
    low, high = np.nanquantile(prediction, [0.001, 0.999])
    palette = {"direction": "twilight", "class": "tab20"}.get(result.fit.summary.kind)
    of_points, of_map, of_shade, of_width = row.subplots(1, 4, sharex=True, sharey=True)
    size = float(np.clip(20_000 / len(points), 0.3, 14))
    colours = {"cmap": palette, "norm": _colour_scale(points.observed, low, high)}
    of_points.scatter(points.geometry.x, points.geometry.y, size, points.observed, lw=0, **colours)
    blunders = points.geometry[points.blunder]
    of_points.scatter(blunders.x, blunders.y, 20, facecolors="none", edgecolors="red", lw=0.5)
    of_points.set_aspect("equal")
    row.colorbar(of_map.imshow(prediction, extent=extent, **colours), shrink=0.8)
    relief = np.nan_to_num(prediction, nan=low) / (high - low or 1) * max(prediction.shape) / 8
    of_shade.imshow(
        np.where(np.isnan(prediction), np.nan, LightSource().hillshade(relief)), extent=extent, cmap="gray"
    )
    row.colorbar(of_width.imshow(grid.upper - grid.lower, extent=extent, cmap="magma"), shrink=0.8)
    for axes in (of_points, of_map, of_shade, of_width):
        axes.set(xticks=[], yticks=[])
    row.suptitle(result.caption, x=0.005, ha="left", fontsize=9)


def draw_sheets(surveys: list[Survey], out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    for number, start in enumerate(range(0, len(surveys), SURVEYS_ON_A_SHEET), 1):
        on_sheet = surveys[start : start + SURVEYS_ON_A_SHEET]
        sheet = Figure(figsize=(18, 4.6 * len(on_sheet)), layout="constrained")
        for survey, row in zip(on_sheet, sheet.subfigures(len(on_sheet), squeeze=False)[:, 0], strict=True):
            result = mapped(survey)
            print(result.caption, flush=True)
            draw(result, row)
        sheet.savefig(out / f"sheet_{number}.png", dpi=100)


def main() -> None:
    data, out, *names = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        surveys = surveys_from_folder(Path(data)) + surveys_from_samples() + surveys_from_r(Path(scratch))
        surveys += surveys_with_covariates(Path(data)) + surveys_with_terrain(Path(scratch))
        surveys += surveys_of_kinds(Path(data), Path(scratch)) + surveys_with_barriers(Path(data))
        surveys += surveys_with_lines(Path(data), Path(scratch)) + surveys_of_sites(Path(data))
        draw_sheets([survey for survey in surveys if survey.name in names or not names], Path(out))


if __name__ == "__main__":
    main()
