"""Samples from a depth: the accuracy at left-out profiles, and the speed beside gstat."""

from __future__ import annotations

from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import geosmooth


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
