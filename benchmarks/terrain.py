"""Run the benchmarks of terrain with lines: `python -m benchmarks.terrain DATA [PART ...]`.

The parts are lake, road, river, contours and speed. docs/reference/accuracy.md describes them.
"""

from __future__ import annotations

import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import contourpy
import geopandas as gpd
import numpy as np
import pandas as pd
import rioxarray
import shapely
import xarray as xr
from scipy.interpolate import RBFInterpolator

import geosmooth
from benchmarks.shapes import seconds_and_megabytes


def _scores(predicted: pd.DataFrame, truth: pd.Series) -> np.ndarray:
    """Return the RMSE, and the share of the intervals that hold."""
    values = truth.to_numpy()
    errors = predicted.prediction.to_numpy() - values
    held = (predicted.lower.to_numpy() <= values) & (values <= predicted.upper.to_numpy())
    return np.array([np.sqrt(np.mean(errors**2)), held.mean()])


def _print(name: str, scores: np.ndarray) -> None:
    print(f"{name}: RMSE {scores[0]:.3f}, held {scores[1]:.3f}")


def lake(data: Path) -> None:
    folder = data / "shorelines/rotoma"
    depths, outline = pd.read_csv(folder / "points.csv"), folder / "outline.geojson"
    test, draws = depths[1000:4000], [depths[start : start + 100] for start in range(0, 1000, 100)]
    shore = {"within": outline, "shore": 0}
    variants: dict[str, dict[str, Any]] = {
        "plain": {},
        "shore": shore,
        "TIN with the shore": shore | {"method": "tin"},
    }
    for name, options in variants.items():
        fits = (geosmooth.fit(each, "depth", crs=2193, **options) for each in draws)
        _print(
            f"Rotoma, {name}",
            np.mean([_scores(fit.predict(test[["x", "y"]]), test.depth) for fit in fits], 0),
        )
    rings = shapely.get_rings(shapely.get_parts(gpd.read_file(outline).union_all()))
    zeros = np.vstack(
        [shapely.get_coordinates(ring.interpolate(np.arange(0, ring.length, 100))) for ring in rings]
    )
    splines = (
        RBFInterpolator(np.vstack([each[["x", "y"]], zeros]), np.r_[each.depth, np.zeros(len(zeros))])
        for each in draws
    )
    errors = [np.sqrt(np.mean((spline(test[["x", "y"]]) - test.depth) ** 2)) for spline in splines]
    print(f"Rotoma, thin-plate spline with zeros: RMSE {np.mean(errors):.3f}")


def road(data: Path) -> None:
    folder = data / "breaklines/m3"
    points, lines = pd.read_csv(folder / "points.csv"), folder / "breaklines.geojson"
    test = points.drop(points.index[::10])
    is_near = shapely.dwithin(gpd.read_file(lines).union_all(), shapely.points(test.x, test.y), 2)
    for method in ("auto", "tin"):
        for breaklines in (None, lines):
            fit = geosmooth.fit(points[::10], "z", crs=3875, method=method, breaklines=breaklines)
            predicted, name = (
                fit.predict(test[["x", "y"]]),
                f"M3, {method} {'with' if breaklines else 'without'} lines",
            )
            _print(name, _scores(predicted, test.z))
            _print(f"{name}, near them", _scores(predicted[is_near], test.z[is_near]))


def river(data: Path) -> None:
    """The outline joins the ends of all sections, and the centreline their middles."""
    points = pd.read_csv(data / "rivers/lujan.csv")
    hulls = [shapely.multipoints(own[["x", "y"]].to_numpy()) for _, own in points.groupby("section")]
    middles = shapely.get_coordinates(shapely.centroid(shapely.minimum_bounding_circle(hulls)))
    outline = shapely.union_all(shapely.convex_hull(shapely.union(hulls[:-1], hulls[1:]))).buffer(0.1)
    courses: dict[str, dict[str, Any]] = {
        "sections alone": {},
        "centreline": {"centreline": shapely.linestrings(middles)},
    }
    courses |= {"outline": {"within": outline}, "plain": {"as_is": "sections"}}
    is_left_out = points.section.isin([2, 5, 8, 11, 14])
    test = points[is_left_out]
    for name, options in courses.items():
        fit = geosmooth.fit(points[~is_left_out], "z", crs=22175, **options)
        _print(f"Lujan, {name}", _scores(fit.predict(test[["x", "y"]]), test.z))
    print(f"Lujan, the mean: RMSE {np.sqrt(np.mean((test.z - points.z[~is_left_out].mean()) ** 2)):.3f}")


def contour_lines(dem: xr.DataArray, step: float) -> gpd.GeoDataFrame:
    tracer = contourpy.contour_generator(dem.x, dem.y, dem)
    levels = step * np.arange(np.ceil(float(dem.min()) / step), float(dem.max()) / step)
    rows = [(level, shapely.linestrings(line)) for level in levels for line in tracer.lines(level)]
    return gpd.GeoDataFrame(rows, columns=["height", "geometry"], crs=dem.rio.crs)


def contours(data: Path) -> None:
    """Rebuild the Hunter Valley's DEM from its own contours."""
    dem: Any = rioxarray.open_rasterio(data / "covariates/hunter_valley/rasters/Elevation.tif", masked=True)[
        0
    ]
    cells = dem.to_dataframe("height").dropna().reset_index()[::10]
    for method in ("auto", "tin"):
        fit = geosmooth.fit(contour_lines(dem, 10), "height", method=method)
        _print(f"Contours every 10 m, {method}", _scores(fit.predict(cells[["x", "y"]]), cells.height))


def speed(data: Path) -> None:
    """Map all of M3 onto cells of 0.5 m, as whole processes."""
    folder = data / "breaklines/m3"
    with tempfile.TemporaryDirectory() as out:
        command = ["map", folder / "points.csv", "--value=z", "--crs=EPSG:3875", "--cell-size=0.5"]
        plain, lined = (
            min(seconds_and_megabytes(*command, "--overwrite", "--out", out, *more) for _ in range(3))
            for more in ([], ["--breaklines", folder / "breaklines.geojson"])
        )
    print(
        f"With lines {lined[0]:.1f} s and {lined[1]:.0f} MB; without {plain[0]:.1f} s; "
        f"ratio {lined[0] / plain[0]:.2f}"
    )


PARTS = {part.__name__: part for part in (lake, road, river, contours, speed)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", geosmooth.GeosmoothWarning)
    for name in sys.argv[2:] or PARTS:
        PARTS[name](Path(sys.argv[1]))
