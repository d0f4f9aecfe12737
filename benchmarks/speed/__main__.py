"""Every contest, or those that are named: `python -m benchmarks.speed [NAME...]`."""

from __future__ import annotations

import compileall
import math
import os
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from benchmarks.fields import SIDE
from benchmarks.speed.contest import CORES, GEOSMOOTH, Run, apart, contest, measured
from benchmarks.speed.in_memory import CELLS, MATRIX_SIDE, NUGGET, POINTS, RANGE, SILL
from benchmarks.speed.surveys import SURVEYS
from tools.cluster import cluster_in

DATA = Path(__file__).parents[2] / "sample_data"
RELEASE = "f3321c4"
_ALONE = "--interval none --no-residuals --no-preview --no-report"
_RASTERS = "--no-residuals --no-preview --no-report"
_GSTAT, _GSTAT_SIDE = (
    ["Rscript", Path(__file__).with_name("automatic.R")],
    "gstat, automatic, writing nothing",
)
Side = Callable[[], Run]


class Contests:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def _points(self, count: int, suffix: str = "gpkg", side: float = SIDE) -> Path:
        if not (path := self._folder / f"{count}.{suffix}").exists():
            apart("data", path, count, side)
        return path

    def _arrays(self, *words: object) -> Side:
        def run() -> Run:
            whole = measured(
                [sys.executable, "-m", "benchmarks.speed.in_memory", self._folder / "result", *words]
            )
            seconds, busy, error = map(float, (self._folder / "result").read_text().split())
            return Run(seconds, whole.megabytes, whole.busy if math.isnan(busy) else busy, error)

        return run

    def _map(self, points: Path, options: str, side: float = SIDE, command: str = "map") -> Side:
        out, value = self._folder / command, ["--value", "value"] * (points.suffix != ".laz")
        words = [*GEOSMOOTH, command, points, *value, "--extent", 0, 0, side, side, *options.split()]
        return self._scored(
            [*words, "--out", out, "--overwrite"],
            out / ("prediction.tif" if command == "map" else "surface.tif"),
        )

    def _scored(self, command: list[object], raster: Path) -> Side:
        return lambda: replace(measured(command), error=apart("data", raster)[0])

    def _gdal_grid(self) -> Side:
        options = (
            "-q -zfield value -a invdistnn:radius=36:max_points=64 -txe 0 10000 "
            "-tye 10000 0 -outsize 2000 2000"
        )
        options += " -ot Float32 -co TILED=YES -co COMPRESS=DEFLATE -co ZLEVEL=1"
        out = self._folder / "gdal.tif"
        return self._scored(["gdal_grid", *options.split(), self._points(10**6), out], out)

    @cached_property
    def _release(self) -> Path:
        archive = subprocess.check_output(
            ["git", "archive", f"--prefix={RELEASE}/", RELEASE], cwd=DATA.parent
        )
        subprocess.run(["tar", "-x", "-C", self._folder], input=archive, check=True)
        compileall.compile_dir(self._folder / RELEASE / "geosmooth", quiet=1)
        compileall.compile_dir(DATA.parent / "geosmooth", quiet=1)
        return self._folder / RELEASE

    def default(self) -> None:
        for count in (200, 2000, 20_000):
            points = self._points(count)
            sides: dict[str, Side] = {
                _GSTAT_SIDE: partial(measured, [*_GSTAT, self._points(count, "csv")]),
                "the default": self._map(points, "--cell-size 20"),
                "the default, for blocks of 100": self._map(points, "--cell-size 20 --block 100"),
            }
            sides["the default, for blocks of 100"]()  # So that no side compiles.
            contest(f"{count:,} points to 500 x 500, with all outputs", sides)

    def surveys(self) -> None:
        if "GEOSMOOTH_DATA" not in os.environ:
            print("\nThe real surveys are skipped, since GEOSMOOTH_DATA names no folder.")
            return
        data, table = Path(os.environ["GEOSMOOTH_DATA"]).resolve(), self._folder / "survey.csv"
        for title, survey in SURVEYS.items():
            command = [
                *GEOSMOOTH,
                "map",
                *survey.words(data),
                "--out",
                self._folder / "survey",
                "--overwrite",
            ]
            releases = {f"release {RELEASE}": self._release, "now": DATA.parent}
            sides: dict[str, Side] = {
                label: partial(measured, command, folder=folder) for label, folder in releases.items()
            }
            if survey is next(iter(SURVEYS.values())):
                for folder in releases.values():  # So that neither side compiles.
                    measured([*command, "--cell-size", 0.001], folder=folder)
            if survey.has_numbers:
                apart("surveys", data / survey.file, survey.value, table)
                sides[_GSTAT_SIDE] = partial(measured, [*_GSTAT, table])
            contest(title, sides, 1)

    def covariates(self) -> None:
        folder, module = self._folder / "covariates", [sys.executable, "-m", "benchmarks.speed.covariates"]
        apart("covariates", "make", folder)
        words = [*GEOSMOOTH, "map", folder / "points.csv", "--value", "value", "--crs", "EPSG:32613"]
        words += ["--covariates", folder / "rasters", "--like", folder / "rasters/band_00.tif"]
        default = partial(measured, [*words, "--out", folder / "map", "--overwrite"])
        default()  # So that it does not compile.
        sides: dict[str, Side] = {
            "forest of 500 trees, fit and predict alone": lambda: Run(
                apart("covariates", "forest", folder)[0], math.nan, math.nan
            ),
            "the same as a whole process, writing nothing": partial(measured, [*module, "forest", folder]),
            "the default, with intervals and all outputs": default,
        }
        contest("500 points and 20 rasters to 1000 x 1000", sides)

    def million(self) -> None:
        points = self._points(10**6)
        self._map(self._points(20_000), "--method kernel")()  # So that no side compiles.
        sides = {
            "gdal_grid invdistnn, radius 36 m, 64 points": self._gdal_grid(),
            "kernel of 12 m, the surface alone": self._map(
                points, f"--cell-size 5 --method kernel --bandwidth 12 {_ALONE}"
            ),
            "kernel, chosen, with all outputs": self._map(points, "--cell-size 5 --method kernel"),
        }
        contest("1M points to 2000 x 2000, file to file", sides)

    def methods(self) -> None:
        points = self._points(10**6)
        for method in ("robust", "kriging"):
            self._map(self._points(20_000), f"--method {method} --cell-size 100")()
        sides = {
            "gdal_grid, as above": self._gdal_grid(),
            "robust, the surface alone": self._map(points, f"--cell-size 5 --method robust {_ALONE}"),
            "robust, with all outputs": self._map(points, "--cell-size 5 --method robust"),
            "kriging, with all outputs": self._map(points, "--cell-size 5 --method kriging"),
        }
        contest("The same with other methods, and no settings", sides, 1)

    def kernel(self) -> None:
        sides = {
            "statsmodels KernelReg": self._arrays("statsmodels"),
            "kernel, with cross-validation": self._arrays("kernel"),
        }
        contest("2,000 points to 200 x 200, in memory", sides)

    def local(self) -> None:
        contest(
            "Local linear, span 0.03, 2,000 points to 200 x 200",
            {name: self._arrays(name) for name in ("loess", "local")},
        )

    def kriging(self) -> None:
        sides = {
            "PyKrige": "pykrige",
            "kriging": "exact",
            "the same without its shortcut": "three axes",
        }
        found = contest(
            "Kriging with variance, 2,000 points to 200 x 200",
            {label: self._arrays(name) for label, name in sides.items()},
        )
        rate = 2 * MATRIX_SIDE**3 / self._arrays("product")().seconds
        # A triangular product for each cell, a Cholesky factor and its inverse.
        operations = POINTS**2 * CELLS**2 + 2 * POINTS**3 / 3
        share = operations / list(found.values())[-1].seconds / rate
        print(f"A matrix product runs at {rate / 1e9:.0f} GFLOP/s, and the last row at {share:.0%} of that.")
        contest(
            "Kriging from 32 neighbours, 100,000 points to 300 x 300",
            {name: self._arrays(name) for name in ("gstat", "neighbours")},
        )

    def likelihood(self) -> None:
        sides = {
            "fields spatialProcess": self._arrays("fields"),
            "kriging, its model": self._arrays("likelihood"),
            "kriging, no settings": self._arrays("chosen"),
            "auto, with intervals": self._arrays("automatic", POINTS),
        }
        contest("A likelihood fit to 2,000 points", sides, 1)

    def automatic(self) -> None:
        sides = {
            f"{count:,} points": self._arrays("automatic", count) for count in (500, 20_000, 80_000, 320_000)
        }
        contest("The automatic method's fit, with intervals", sides, 1)

    def lidar(self) -> None:
        sides = {
            f"{count:,} points to {side} x {side}": self._map(
                self._points(count, "laz", side), "--cell-size 1 --method kernel", side
            )
            for count, side in ((10**6, 1581), (10**7, 5000))
        }
        contest("LiDAR, kernel, chosen, with all outputs", sides, 1)

    def cells(self) -> None:
        side = self._map(self._points(100_000), "--cell-size 0.5 --method kernel")
        contest("100,000 points to 20,000 x 20,000", {"kernel, chosen, with all outputs": side}, 1)

    def draws(self) -> None:
        def simulate(count: int, options: str) -> Side:
            return self._map(
                self._points(count), f"--threshold 0.5 --contour 0 {options}", command="simulate"
            )

        sides = {}
        for count in (2000, 100_000):
            simulate(count, "--draws 40 --cell-size 100")()  # So that no side compiles.
            sides[f"from {count:,} points"] = simulate(count, "--draws 100 --cell-size 10")
        contest("100 draws on 1000 x 1000", sides, 1)

    def scaling(self) -> None:
        model = (
            f"--method kriging --covariance exponential --range {RANGE} --sill "
            f"{SILL} --nugget {NUGGET} --neighbours 48"
        )
        points, job, title = (
            self._points(100_000),
            f"{model} {_RASTERS} --cell-size",
            "Kriging, 100,000 points to 2000 x 2000",
        )
        contest(
            title,
            {f"--threads {count}": self._map(points, f"{job} 5 --threads {count}") for count in (1, 2)},
            2,
        )

        def on_workers(count: int) -> Run:
            """An idle cluster takes some of a core, so each lives for its own run alone."""
            with tempfile.TemporaryDirectory() as folder, cluster_in(Path(folder)) as cluster:
                cluster.add_workers(count)
                self._map(points, f"{job} 20 --scheduler {cluster.address}")()  # The workers load geosmooth.
                return self._map(points, f"{job} 5 --scheduler {cluster.address}")()

        sides = {f"Dask workers: {count}": partial(on_workers, count) for count in (1, 2)}
        contest(f"{title}; the memory and threads are the client's", sides, 2)

    def reading(self) -> None:
        sides = {
            f"{count:,} rows": self._arrays("reading", self._points(count, "csv"))
            for count in (100, 10**5, 10**6, 10**7)
        }
        contest("Reading a CSV table of three columns into memory", sides)

    def start(self) -> None:
        script = Path(sysconfig.get_path("scripts")) / "geosmooth"
        sides = {
            "Python that imports click": lambda: measured([sys.executable, "-c", "import click"]),
            "geosmooth --help": lambda: measured([script, "--help"]),
        }
        contest("Start", sides, 21)
        colorado = [
            DATA / "colorado_temperature.csv",
            "--value",
            "temperature",
            "--dem",
            DATA / "colorado_dem.tif",
        ]
        jobs: dict[str, list[object]] = {
            "Colorado, 213 points, no settings": [*colorado],
            "2,000 points, kernel": [self._points(2000), "--value", "value", "--method", "kernel"],
            "2,000 points, no settings": [self._points(2000), "--value", "value"],
            "20,000 points, no settings": [self._points(20_000), "--value", "value"],
            "Colorado, robust": [*colorado, "--method", "robust"],
        }
        for title, words in jobs.items():
            with tempfile.TemporaryDirectory() as empty:
                command = [*GEOSMOOTH, "map", *words, "--out", empty, "--overwrite"]
                run = partial(measured, command, {"NUMBA_CACHE_DIR": empty, "MPLCONFIGDIR": empty})
                contest(title, {"the first run after an install": run, "the second": run}, 1)


def main() -> None:
    known = [name for name in vars(Contests) if not name.startswith("_")]
    if not set(sys.argv[1:]) <= set(known):
        sys.exit(f"The contests are: {', '.join(known)}.")
    print(f"{CORES} cores. Threads are the mean number at work, and the RMSE is against the true surface.")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or known:
            getattr(Contests(Path(folder)), name)()


if __name__ == "__main__":
    main()
