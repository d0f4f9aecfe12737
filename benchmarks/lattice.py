"""The default's interpolated maps against exact ones: `python -m benchmarks.lattice DATA [NAME ...]`.

For each survey of the gallery, random cells of the map are compared with exact predictions at their centres.
"""

from __future__ import annotations

import sys
import tempfile
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np

import geosmooth
from benchmarks.gallery.surveys import Survey, surveys_from_folder, surveys_from_r, surveys_from_samples

CELLS = 30_000
LAYERS = ("prediction", "lower", "upper", "std_error")


def differences(survey: Survey) -> list[float]:
    """Return the difference that 99.9% of the cells stay under in each layer, in standard errors."""
    fit = geosmooth.fit(survey.path, survey.value, **survey.options)
    grid = fit.grid()
    with_value = np.argwhere(np.isfinite(grid.prediction.to_numpy()))
    rows, columns = np.random.default_rng(0).permutation(with_value)[:CELLS].T
    centres = gpd.points_from_xy(grid.x[columns], grid.y[rows], crs=grid.rio.crs)
    exact = fit.predict(gpd.GeoDataFrame(geometry=centres))
    errors = (np.abs(grid[layer].to_numpy()[rows, columns] - exact[layer]) for layer in LAYERS)
    return [float(np.quantile(each / exact.std_error, 0.999)) for each in errors]


def main() -> None:
    data, *names = sys.argv[1:]
    warnings.simplefilter("ignore", geosmooth.GeosmoothWarning)
    print(f"{'':16}", *(f"{layer:>12}" for layer in LAYERS), sep="")
    with tempfile.TemporaryDirectory() as scratch:
        for survey in (
            surveys_from_folder(Path(data)) + surveys_from_samples() + surveys_from_r(Path(scratch))
        ):
            if survey.name in names or not names:
                print(
                    f"{survey.name:16}",
                    *(f"{each:12.2%}" for each in differences(survey)),
                    sep="",
                    flush=True,
                )


if __name__ == "__main__":
    main()
