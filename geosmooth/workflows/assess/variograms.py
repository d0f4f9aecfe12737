"""The variogram of a fit, as a table, a picture and files."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from geosmooth.engine.core.execution import report, silent
from geosmooth.engine.covariance.variogram import DEFAULT_LAGS, Variogram, variogram_of
from geosmooth.engine.estimator import Estimator, covariance_of
from geosmooth.engine.methods.kriging.estimator import Kriging
from geosmooth.outputs.figures.variogram_chart import VariogramChart
from geosmooth.workflows.summary import Summary

VARIOGRAM_FILES = ("variogram.csv", "variogram.png")
_DIRECTIONS = 4  # The sectors of the directional variogram in the chart.
_ENOUGH_FOR_A_PICTURE = 3000  # So many locations make over four million pairs.
_STAGE = "Drawing the variogram"


def variogram_table(
    estimator: Estimator, lags: int = DEFAULT_LAGS, max_lag: float | None = None, directions: int = 1
) -> pd.DataFrame:
    """Return the empirical variogram, with a `model` column if the estimator has a covariance model."""
    return _with_model(
        estimator.variogram(lags=lags, max_lag=max_lag, directions=directions), estimator, directions
    )


def quick_variogram_table(estimator: Estimator) -> pd.DataFrame:
    """Return the table of `variogram_table` from as few of the locations as a small picture needs."""
    sample = estimator.sample
    values = sample.by_location(estimator.detrended_values())
    return _with_model(
        variogram_of(sample.locations, values, most_locations=_ENOUGH_FOR_A_PICTURE), estimator, 1
    )


def _with_model(empirical: Variogram, estimator: Estimator, directions: int) -> pd.DataFrame:
    table = pd.DataFrame(vars(empirical))
    if (model := covariance_of(estimator)) is not None:
        # A class holds pairs from all over its sector, so the model is averaged over 18 bearings across it.
        bearings = np.radians(empirical.direction + (np.arange(18)[:, None] - 8.5) / 18 * 180 / directions)
        unit_vectors = (np.column_stack([np.sin(bearing), np.cos(bearing)]) for bearing in bearings)
        offsets = (empirical.distance[:, None] * vectors for vectors in unit_vectors)
        table["model"] = np.mean([model.semivariance(each) for each in offsets], axis=0)
    return table if directions > 1 else table.drop(columns="direction")


def variogram_chart(estimator: Estimator, summary: Summary) -> VariogramChart:
    """Compute the variograms over all directions and by direction, and for kriging the smoothing curve."""
    report(_STAGE, 0.0)
    estimator = estimator.main_member()
    parameters = estimator.describe().parameters
    planar = estimator.sample.locations.dimensions == 2
    directional = variogram_table(estimator, directions=_DIRECTIONS) if planar else None
    kriging = getattr(estimator, "estimator_", estimator)  # Look inside a wrapper, such as a transform.
    curve, smoothing = None, 0.0
    if isinstance(kriging, Kriging) and (model := kriging.covariance_model()).sill:
        with silent():
            curve, smoothing = pd.DataFrame(vars(kriging.smoothing_curve())), model.nugget / model.sill
    transform = parameters.get("transform")
    title = f"{transform} of {summary.value}" if transform else summary.value
    if parameters.get("covariate_degree") or parameters.get("degree"):
        title += ", less the fitted trend"
    omnidirectional = variogram_table(estimator)
    return VariogramChart(title, summary.coordinates.unit, omnidirectional, directional, curve, smoothing)


def write_variogram(folder: Path, estimator: Estimator, summary: Summary) -> None:
    """Write the variogram to the folder, as a CSV table and as a picture."""
    chart = variogram_chart(estimator, summary)
    table = chart.plain if chart.directional is None else pd.concat([chart.plain, chart.directional])
    table.to_csv(folder / VARIOGRAM_FILES[0], index=False, lineterminator="\n")
    chart.save(folder / VARIOGRAM_FILES[1])
    report(_STAGE, 1.0)
