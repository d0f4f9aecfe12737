"""Samples from a depth: the accuracy at left-out profiles, and the speed beside gstat."""

from __future__ import annotations

import subprocess
import tempfile
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import geosmooth
from benchmarks.shapes import seconds_and_megabytes


class Profiles(NamedTuple):
    """A file of samples, the column that names their profiles, those of their depths, and their CRS."""

    file: str
    name: str
    depth: tuple[str, ...]
    crs: str


COOK_FARM = Profiles("depth/cookfarm/profiles.csv", "site", ("top_cm", "bottom_cm"), "EPSG:26911")
EDGEROI = Profiles("depth/edgeroi/profiles.csv", "site", ("top_cm", "bottom_cm"), "EPSG:28355")
CALCOFI = Profiles("depth/calcofi/bottles.csv", "cast", ("depth_m",), "EPSG:4326")


def score(data: Path, profiles: Profiles, value: str, **options: Any) -> None:
    """Print the scores in five folds of whole profiles, by their ranks, without repeated depths."""
    table = pd.read_csv(data / profiles.file).dropna(subset=[value, *profiles.depth])
    table["middle"] = table[list(profiles.depth)].mean(axis=1)
    table = table.drop_duplicates([profiles.name, "middle"])
    folds, start = table[profiles.name].rank(method="dense") % 5, perf_counter()
    options = {"depth": profiles.depth, "crs": profiles.crs} | options
    found = pd.concat(
        geosmooth.fit(table[folds != fold], value, **options).predict(table[folds == fold])
        for fold in range(5)
    )
    is_held = found[value].between(found.lower, found.upper)
    by_depth = is_held.groupby(pd.qcut(found.middle, 3, labels=False)).mean()
    print(
        f"{profiles.file.split('/')[1]:9} {value:14} RMSE "
        f"{np.sqrt(np.mean((found.prediction - found[value]) ** 2)):.4f}, held {is_held.mean():.3f} (by "
        f"thirds of depth {by_depth.round(2).tolist()}), {(perf_counter() - start) / 5:.1f} s a fold",
        flush=True,
    )


def profiles(data: Path) -> None:
    for each, value in ((COOK_FARM, "ph"), (EDGEROI, "ph"), (CALCOFI, "temperature")):
        score(data, each, value)
        if len(each.depth) == 2:
            score(data, each, value, depth="middle")


def drill_holes(holes: int = 400, in_hole: int = 50, seed: int = 0) -> pd.DataFrame:
    """Return skewed grades over intervals of 2 m, in vertical holes on a square kilometre."""
    generator = np.random.default_rng(seed)
    x, y = generator.uniform(0, 1000, (2, holes)).repeat(in_hole, axis=1)
    top = 2.0 * np.tile(np.arange(in_hole), holes)
    waves = generator.standard_t(3, (3, 300)) / np.array([[150], [150], [10]])
    field = (
        np.cos(np.column_stack([x, y, top + 1]) @ waves + generator.uniform(0, 7, 300)).sum(axis=1) / 150**0.5
    )
    grades = np.exp(0.7 * field + generator.normal(0, 0.15, len(x)))
    return pd.DataFrame({"x": x, "y": y, "top": top, "bottom": top + 2, "grade": grades})


_GSTAT = """
suppressMessages({library(sp); library(gstat)})
holes <- read.csv(commandArgs(TRUE)[1]); holes$z <- (holes$top + holes$bottom) / 2
cells <- expand.grid(x = seq(2.5, 1000, 5), y = seq(2.5, 1000, 5), z = seq(2.5, 100, 5))
model <- vgm(0.5, "Exp", 150, 0.03, anis = c(0, 0, 0, 1, 1 / 15))
found <- krige(log(grade) ~ 1, ~ x + y + z, holes, cells, model, nmax = 40, debug.level = 0)
"""


def speed(_: Path) -> None:
    """20,000 samples onto 200 x 200 cells and 20 slices. gstat is given its model, and writes no file."""
    with tempfile.TemporaryDirectory() as folder:
        holes, script = Path(folder, "holes.csv"), Path(folder, "krige.R")
        drill_holes().to_csv(holes, index=False)
        script.write_text(_GSTAT)
        grid = (
            "--extent",
            0,
            0,
            1000,
            1000,
            "--cell-size",
            5,
            "--slices",
            ",".join(map(str, range(0, 101, 5))),
        )
        seconds, megabytes = seconds_and_megabytes(
            "map", holes, "--value", "grade", "--depth", "top,bottom", *grid, "--out", Path(folder, "map")
        )
        start = perf_counter()
        subprocess.run(["Rscript", script, holes], check=True)
        of_gstat = perf_counter() - start
    print(
        f"Drill holes: {seconds:.1f} s and {megabytes:.0f} MB; gstat {of_gstat:.1f} s; ratio "
        f"{seconds / of_gstat:.2f}"
    )
