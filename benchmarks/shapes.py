"""Run the benchmarks of barriers and of means over areas: `python -m benchmarks.shapes DATA [PART ...]`.

The parts are horseshoe, waters, speed, vesper, polygons and effects.
docs/reference/accuracy.md describes them.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import rioxarray  # noqa: F401  It gives xarray its `rio`.
import shapely
import xarray as xr
from scipy.spatial.distance import cdist

import geosmooth

CRS, FIELDS = "EPSG:32631", 40


def horseshoe(data: Path) -> None:
    folder = data / "barriers/horseshoe"
    truth = pd.read_csv(folder / "truth.csv")
    for within in (None, folder / "outline.geojson"):
        fits = [
            geosmooth.fit(folder / f"points_{number}.csv", "z", crs=CRS, within=within)
            for number in (1, 2, 3)
        ]
        scores = [np.sqrt(np.mean((fit.predict(truth).prediction - truth.z) ** 2)) for fit in fits]
        print(
            f"Horseshoe, {'within' if within else 'plain'}: RMSE {np.round(scores, 4)}, mean "
            f"{np.mean(scores):.4f}"
        )


def waters(data: Path) -> None:
    """Score both fits on the same random folds, with a whole refit in each."""
    for name, value, crs, option, layer in (
        ("aral", "chl", 32640, "within", "water"),
        ("kattegat", "salinity", 25832, "barriers", "land"),
        ("oise", "thickness", 2154, "within", "plain"),
    ):
        folder = data / "barriers" / name
        table = pd.read_csv(folder / "points.csv")[["x", "y", value]].dropna(ignore_index=True)
        fold_of = np.random.default_rng(1).permutation(len(table)) % 10
        trials: dict[str, dict[str, Any]] = {"plain": {}, option: {option: folder / f"{layer}.geojson"}}
        for label, options in trials.items():
            errors = []
            for fold in range(10):
                fit = geosmooth.fit(table[fold_of != fold], value, crs=crs, **options)
                new = fit.predict(table[fold_of == fold])
                errors += list(new.prediction - new[value])
            own = geosmooth.fit(table, value, crs=crs, **options).summary.cv
            print(
                f"{name}, {label}: RMSE {np.sqrt(np.mean(np.square(errors))):.3f} in folds; "
                f"{own.rmse:.3f} in the summary",
                flush=True,
            )


def seconds_and_megabytes(*arguments: object) -> tuple[float, float]:
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "geosmooth", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"geosmooth failed with {arguments}.")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def speed(data: Path) -> None:
    """Map 2,000 points in the Kattegat onto 500 by 500 cells, as whole processes."""
    coast = data / "barriers/kattegat/land.geojson"
    land = gpd.read_file(coast).to_crs(25832).union_all()
    stations = pd.read_csv(data / "barriers/kattegat/points.csv")
    west, south, side = stations.x.min(), stations.y.min(), 250_000
    generator = np.random.default_rng(0)
    x, y = generator.uniform(0, side, (2, 10_000))
    table = pd.DataFrame(
        {
            "x": west + x,
            "y": south + y,
            "v": np.sin(x / 20_000) * np.cos(y / 30_000) + generator.normal(0, 0.1, len(x)),
        }
    )
    with tempfile.TemporaryDirectory() as folder:
        points = Path(folder) / "points.csv"
        table[~shapely.intersects_xy(land, table.x, table.y)].head(2000).to_csv(points, index=False)
        command = ["map", points, "--value=v", "--crs=EPSG:25832", f"--cell-size={side / 500}", "--overwrite"]
        command += ["--extent", west, south, west + side, south + side, "--out", Path(folder) / "out"]
        plain, barred = (
            min(seconds_and_megabytes(*command, *more) for _ in range(3))
            for more in ([], ["--barriers", coast])
        )
    print(
        f"With the coast {barred[0]:.1f} s and {barred[1]:.0f} MB; without {plain[0]:.1f} s; ratio "
        f"{barred[0] / plain[0]:.2f}"
    )


def vesper(data: Path) -> None:
    folder = data / "farm/csiro"
    theirs = pd.read_csv(folder / "vesper_block_kriging.csv")
    extent = (theirs.x.min() - 2.5, theirs.y.min() - 2.5, theirs.x.max() + 2.5, theirs.y.max() + 2.5)
    blocks = geosmooth.fit(folder / "points.csv", "yield", crs=28354).grid(5, extent=extent, block=30)
    ours = blocks.sel(x=xr.DataArray(theirs.x), y=xr.DataArray(theirs.y), method="nearest").to_dataframe()
    difference = ours.prediction - theirs.predicted
    print(
        f"Against VESPER: correlation {ours.prediction.corr(theirs.predicted):.3f}, mean difference "
        f"{difference.mean():.3f}, RMS {np.sqrt(np.mean(difference**2)):.3f}, on a map of deviation "
        f"{theirs.predicted.std():.3f}; median standard error {ours.std_error.median():.3f} against "
        f"{theirs.se.median():.3f}"
    )


def polygons(_: Path) -> None:
    """Count the true means in the intervals of 15 irregular polygons, on fields of 60 by 60 cells."""
    cells = (np.indices((60, 60)).reshape(2, -1).T + 0.5) * 1000 / 60
    places = np.vstack([cells, np.random.default_rng(0).uniform(0, 1000, (1000, 2))])
    distances, square = cdist(places, places), shapely.box(0, 0, 1000, 1000)
    rough = np.linalg.cholesky(np.exp(-distances / 200))
    smooth = np.linalg.cholesky((1 + distances / 100) * np.exp(-distances / 100) + 1e-8 * np.eye(len(places)))
    for name, factor, count, noise in (
        ("rough", rough, 150, 0.3),
        ("smooth", smooth, 150, 0.3),
        ("noisy", rough, 400, 1.0),
        ("skewed", smooth, 150, 0.3),
        ("covariate", rough, 150, 0.3),
    ):
        held = []
        for seed in range(FIELDS):
            generator = np.random.default_rng([seed, count, len(name)])
            field, rows = (
                factor @ generator.standard_normal(len(places)),
                len(cells) + generator.permutation(1000)[:count],
            )
            measured, options = field[rows] + generator.normal(0, noise, count), dict[str, Any]()
            if name == "skewed":
                field, measured = np.exp(field + noise**2 / 2), np.exp(measured)
            table = pd.DataFrame({"x": places[rows, 0], "y": places[rows, 1], "v": measured})
            seeds = shapely.multipoints(generator.uniform(0, 1000, (15, 2)))
            areas = shapely.intersection(
                shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=square)), square
            )
            targets = gpd.GeoDataFrame(geometry=areas, crs=CRS)
            true = np.array(
                [field[: len(cells)][shapely.intersects_xy(area, *cells.T)].mean() for area in areas]
            )
            if name == "covariate":  # Each polygon has its own dose of something, which raises the value.
                targets["dose"] = generator.standard_normal(len(areas))
                table["dose"] = sum(
                    dose * shapely.intersects_xy(area, table.x, table.y)
                    for area, dose in zip(areas, targets.dose, strict=True)
                )
                table["v"], true, options = table.v + table.dose, true + targets.dose, {"covariate": "dose"}
            means = geosmooth.fit(table, "v", crs=CRS, **options).predict(targets)
            held += list((means.lower <= true) & (true <= means.upper))
        print(f"Polygon means, {name}: {np.mean(held):.3f} of {len(held)} held", flush=True)


def effects(_: Path) -> None:
    """The same for 16 squares, where a raster has a curved effect that the default must learn."""
    cells = (np.indices((48, 48)).reshape(2, -1).T + 0.5) * 1000 / 48
    distances = cdist(cells, cells)
    of_field, of_raster = (np.linalg.cholesky(np.exp(-distances / length)) for length in (400, 100))
    corners = [(x, y) for x in range(0, 1000, 250) for y in range(0, 1000, 250)]
    squares = gpd.GeoDataFrame(geometry=[shapely.box(x, y, x + 250, y + 250) for x, y in corners], crs=CRS)
    held = []
    for seed in range(FIELDS):
        generator = np.random.default_rng(seed)
        raster, field = (each @ generator.standard_normal(len(cells)) for each in (of_raster, of_field))
        field = field / 2 + np.sin(2 * raster) + raster / 2
        rows = generator.permutation(len(cells))[:200]
        table = pd.DataFrame(cells[rows], columns=["x", "y"]).assign(
            v=field[rows] + generator.normal(0, 0.3, 200)
        )
        axes = {"y": cells[47::-1, 1], "x": cells[:48, 1]}
        layer = xr.DataArray(raster.reshape(48, 48).T[::-1], axes).rio.write_crs(CRS)
        means = geosmooth.fit(
            table, "v", crs=CRS, covariate={"wetness": layer}, resampling="nearest"
        ).predict(squares)
        true = field.reshape(4, 12, 4, 12).mean(axis=(1, 3)).ravel()
        held += list((means.lower <= true) & (true <= means.upper))
    print(f"Polygon means, learnt effect: {np.mean(held):.3f} of {len(held)} held")


PARTS = {part.__name__: part for part in (horseshoe, waters, speed, vesper, polygons, effects)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", geosmooth.GeosmoothWarning)
    for name in sys.argv[2:] or PARTS:
        PARTS[name](Path(sys.argv[1]))
