"""1M points to 2000 x 2000 cells, file to file, against gdal_grid: `python -m benchmarks.million_points`."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from time import perf_counter

POINTS, CELLS, ROUNDS = 1_000_000, 2000, 3


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float


def measured(command: list[str]) -> Run:
    """The wall time and peak resident memory of one process."""
    start = perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"Failed: {' '.join(command)}")
    return Run(perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def write_points(path: str, count: int = POINTS) -> None:
    import geopandas as gpd

    from benchmarks.fields import survey

    x, y, values = survey(count)
    layer = gpd.GeoDataFrame({"value": values}, geometry=gpd.points_from_xy(x, y), crs="EPSG:32613")
    layer.to_file(path, layer="points", dataset_options={"VERSION": "1.2"})


def write_points_apart(path: str, count: int = POINTS) -> None:
    """A child's peak memory starts from its parent's, so the parent must stay small until all have run."""
    making = f"import sys, benchmarks.million_points as m; m.write_points(sys.argv[1], {count})"
    measured([sys.executable, "-c", making, path])


def true_error(path: Path) -> float:
    """The RMSE of a map against the surface that the points were drawn from."""
    import numpy as np
    import rasterio

    from benchmarks.fields import surface

    with rasterio.open(path) as raster:
        place = raster.transform
        x, y = place.c + place.a * (np.arange(CELLS) + 0.5), place.f + place.e * (np.arange(CELLS) + 0.5)
        return float(np.sqrt(np.mean((raster.read(1) - surface(x[None, :], y[:, None])) ** 2)))


def commands(folder: Path) -> dict[str, tuple[list[str], Path]]:
    """Each contender's command, and the map that it writes."""
    points, theirs, ours = str(folder / "points.gpkg"), folder / "gdal.tif", folder / "out"
    gdal = "gdal_grid -q -zfield value -a invdistnn:radius=36:max_points=64 -txe 0 10000 -tye 10000 0"
    gdal += f" -outsize {CELLS} {CELLS} -ot Float32 -co TILED=YES -co COMPRESS=DEFLATE -co ZLEVEL=1"
    options = (
        "--value value --method kernel --bandwidth 12 --cell-size 5 --extent 0 0 10000 10000 --overwrite"
    )
    everything = [sys.executable, "-m", "geosmooth", "map", points, *options.split(), "--out", str(ours)]
    everything.append("--no-report")
    alone = [*everything, "--interval", "none", "--no-residuals", "--no-preview"]
    return {
        "gdal_grid invdistnn": ([*gdal.split(), points, str(theirs)], theirs),
        "geosmooth, surface alone": (alone, ours / "prediction.tif"),
        "geosmooth, with intervals": (everything, ours / "prediction.tif"),
    }


def main() -> None:
    if shutil.which("gdal_grid") is None:
        sys.exit("gdal_grid is not on the PATH. On Debian: apt-get install gdal-bin")
    with tempfile.TemporaryDirectory() as name:
        write_points_apart(str(Path(name) / "points.gpkg"))
        contenders = commands(Path(name))
        rounds = [[measured(command) for command, _ in contenders.values()] for _ in range(ROUNDS)]
        peer = median(runs[0].seconds for runs in rounds)
        print(
            f"{POINTS:,} points to {CELLS} x {CELLS} cells, {os.cpu_count()} cores, median of {ROUNDS} runs"
        )
        print(f"{'':26}{'seconds':>9}{'ratio':>7}{'peak MB':>9}{'true RMSE':>11}")
        for (label, (_, path)), runs in zip(contenders.items(), zip(*rounds, strict=True), strict=True):
            seconds, megabytes = median(run.seconds for run in runs), max(run.megabytes for run in runs)
            print(f"{label:26}{seconds:9.1f}{peer / seconds:7.2f}{megabytes:9.0f}{true_error(path):11.4f}")


if __name__ == "__main__":
    main()
