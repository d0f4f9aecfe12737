"""Make 500 points and 20 rasters of 1000 x 1000 cells, or time a forest on them.

Run as `python -m benchmarks.speed.covariates make|forest FOLDER`. The forest prints the seconds that its fit
and its predictions take, without loading libraries or reading and writing files.
"""

from __future__ import annotations

import sys
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
import rasterio
from scipy.ndimage import gaussian_filter
from sklearn.ensemble import RandomForestRegressor

SIDE, CELL, POINTS, RASTERS = 1000, 10, 500, 20


def make(folder: Path) -> None:
    """The value depends on five of the rasters, not linearly, and on a field that no raster shows."""
    generator = np.random.default_rng(0)
    widths = [*np.geomspace(3, 40, RASTERS), 50]
    fields = np.array(
        [gaussian_filter(generator.normal(size=(SIDE, SIDE)), width, mode="wrap") for width in widths]
    )
    fields /= fields.std(axis=(1, 2), keepdims=True)
    (folder / "rasters").mkdir(parents=True, exist_ok=True)
    transform = rasterio.Affine(CELL, 0, 500_000, 0, -CELL, 4_010_000)
    for number, cells in enumerate(fields[:-1]):
        path = folder / "rasters" / f"band_{number:02}.tif"
        with rasterio.open(path, "w", "GTiff", SIDE, SIDE, 1, "EPSG:32613", transform, "float32") as raster:
            raster.write(cells.astype(np.float32), 1)
    rows, columns = generator.integers(SIDE, size=(2, POINTS))
    z = fields[:, rows, columns]
    values = (
        2 * np.tanh(z[0]) + z[4] * z[8] + np.abs(z[12]) + z[16] / 2 + z[-1] + generator.normal(0, 0.3, POINTS)
    )
    x, y = transform * (columns + 0.5, rows + 0.5)
    pd.DataFrame({"x": x, "y": y, "value": values, "cell": rows * SIDE + columns}).to_csv(
        folder / "points.csv"
    )


def forest(folder: Path) -> None:
    points, layers = pd.read_csv(folder / "points.csv"), []
    for path in sorted((folder / "rasters").glob("*.tif")):
        with rasterio.open(path) as raster:
            layers.append(raster.read(1).ravel())
    cells = np.column_stack(layers)
    start = perf_counter()
    RandomForestRegressor(500, n_jobs=-1, random_state=0).fit(cells[points.cell], points.value).predict(cells)
    print(perf_counter() - start)


if __name__ == "__main__":
    {"make": make, "forest": forest}[sys.argv[1]](Path(sys.argv[2]))
