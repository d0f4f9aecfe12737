"""The real data sets with covariates, each with its folds."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio

SAMPLE_DATA = Path(__file__).parents[2] / "sample_data"
FOLDS = 3


@dataclass(frozen=True)
class Task:
    """A table with the columns x, y, fold and `value`.

    `options` are keywords of `geosmooth.fit`. `predictors` are the columns that a peer is given, of which
    `categories` are classes.
    """

    name: str
    table: pd.DataFrame
    value: str
    options: dict[str, Any]
    predictors: list[str] = field(default_factory=list)
    categories: list[str] = field(default_factory=list)


def with_folds(table: pd.DataFrame, value: str, most: int | None = None, seed: int = 0) -> pd.DataFrame:
    """Return up to `most` random rows that have the value, dealt into folds. A location stays in one fold."""
    table = table.dropna(subset=[value]).sample(frac=1, random_state=seed)[:most].reset_index(drop=True)
    return table.copy().assign(fold=table.groupby(["x", "y"], sort=False).ngroup() % FOLDS)


def limesoda(data: Path) -> Iterator[Task]:
    """Yield LimeSoDa's 42 tasks, with the authors' ten folds."""
    for path in sorted((data / "covariates/limesoda").glob("*_epsg*.csv")):
        table, (name, code) = pd.read_csv(path), path.stem.split("_epsg")
        targets = [column for column in table if column.endswith("_target")]
        predictors = [column for column in table if column not in ("x", "y", "fold", *targets)]
        for target in targets:
            yield Task(f"{name} {target}", table, target, {"crs": int(code), "covariate": predictors})


def soil_sets(data: Path, most: int | None) -> Iterator[Task]:
    """Yield the five larger sets, each cut down to `most` points."""
    folder = data / "covariates"
    for name, value, crs, categories in (
        ("ebergotzen", "SNDMHT_A", 31467, ["PRMGEO6", "LNCCOR6"]),
        ("edgeroi", "ORCDRC", 28355, ["PMTGEO5"]),
    ):
        rasters = sorted((folder / name / "rasters").glob("*.tif"))
        table = pd.read_csv(folder / name / "points.csv")[["x", "y", value]]
        table = table.assign(**{path.stem: _at_points(path, table) for path in rasters}).dropna()
        options = {"crs": crs, "covariates": folder / name / "rasters", "categorical": categories}
        yield Task(
            name, with_folds(table, value, most), value, options, [p.stem for p in rasters], categories
        )
    for name, file, value, crs, first in (
        ("hunter_valley", "points.csv", "pH60_100cm", 32756, "Terrain_Ruggedness_Index"),
        ("splot", "points.csv", "Species_richness", 4326, "bio_1"),
        ("berne", "points.csv.gz", "ph.0.10", 21781, "cl_mt_etap_pe"),
    ):
        table = pd.read_csv(folder / name / file)
        predictors = list(table.loc[:, first:].columns)
        categories = list(table[predictors].select_dtypes(exclude="number").columns)
        options = {"crs": crs, "covariate": predictors}
        yield Task(name, with_folds(table, value, most), value, options, predictors, categories)


def _at_points(path: Path, table: pd.DataFrame) -> np.ndarray:
    with rasterio.open(path) as raster:
        cells = raster.sample(zip(table.x, table.y, strict=True), masked=True)
        values = np.array([cell.astype(float).filled(np.nan)[0] for cell in cells])
        left, bottom, right, top = raster.bounds
    return np.where(table.x.between(left, right) & table.y.between(bottom, top), values, np.nan)


def stations(seed: int = 0) -> Iterator[Task]:
    """Yield Colorado's spring climate and the Swiss rainfall, each with only a DEM."""
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / "colorado.csv"
        subprocess.run(["Rscript", Path(__file__).with_name("colorado.R"), file], check=True)
        colorado = pd.read_csv(file).rename(columns={"lon": "x", "lat": "y"})
    options = {"crs": 4326, "covariates": {"elevation": str(SAMPLE_DATA / "colorado_dem.tif")}}
    for value in ("tmin", "ppt", "tmax"):
        yield Task(f"colorado {value}", with_folds(colorado, value, seed=seed), value, options)
    parts = [pd.read_csv(SAMPLE_DATA / f"swiss_rainfall_{part}.csv") for part in ("train", "test")]
    options = {"covariates": {"elevation": str(SAMPLE_DATA / "swiss_dem.tif")}}
    yield Task("swiss", with_folds(pd.concat(parts), "rainfall", seed=seed), "rainfall", options)
    if not seed:  # The published split fits 100 gauges. Fold -1 is never left out.
        table = pd.concat([parts[0].assign(fold=-1), parts[1].assign(fold=0)], ignore_index=True)
        yield Task("swiss, published split", table, "rainfall", options)
