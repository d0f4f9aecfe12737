"""Run the benchmarks of presence, classes and directions: `python -m benchmarks.kinds DATA [PART ...]`.

The parts are cod, soils and simulated.
docs/reference/accuracy.md describes them.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.special import expit, softmax
from sklearn.ensemble import RandomForestClassifier

import geosmooth

Floats = NDArray[np.float64]
CRS, FIELDS, NEW_POINTS = "EPSG:32613", 30, 400


def forest_chances(fitted: pd.DataFrame, value: str, new: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    forest = RandomForestClassifier(500, min_samples_leaf=5, random_state=0).fit(
        fitted[columns], fitted[value]
    )
    return pd.DataFrame(forest.predict_proba(new[columns]), new.index, forest.classes_)


def cod(data: Path) -> None:
    table = pd.read_csv(data / "presence/pcod/points.csv")
    for first in range(3):
        fitted, new = table[table.index % 3 == first], table[table.index % 3 != first]
        fit = geosmooth.fit(fitted, "present", kind="presence", crs=32609, covariate="depth")
        ours, peers = (
            fit.predict(new).prediction,
            forest_chances(fitted, "present", new, ["x", "y", "depth"])[1],
        )
        briers = [np.mean((each - new.present) ** 2) for each in (ours, peers)]
        print(f"Cod, from row {first + 1}: Brier score {briers[0]:.4f}; forest {briers[1]:.4f}", flush=True)


def soils(data: Path) -> None:
    folder = data / "covariates/ebergotzen"
    table, rasters = pd.read_csv(folder / "points.csv"), sorted((folder / "rasters").glob("*.tif"))
    for path in rasters:
        with rasterio.open(path) as raster:
            cells = np.ma.concatenate(list(raster.sample(table[["x", "y"]].to_numpy(), masked=True)))
        table[path.stem] = np.ma.filled(cells.astype(float), np.nan)
    columns = ["x", "y", *(path.stem for path in rasters)]
    table = table[[*columns, "TAXGRSC"]].dropna(ignore_index=True)
    options: dict[str, Any] = {
        "crs": 31467,
        "covariates": folder / "rasters",
        "categorical": ["PRMGEO6", "LNCCOR6"],
    }
    for first in range(4):
        fitted, new = table[table.index % 4 == first], table[table.index % 4 != first]
        predicted = geosmooth.fit(fitted, "TAXGRSC", kind="class", **options).predict(new)
        ours = predicted.filter(like="probability_").rename(columns=lambda name: name.partition("_")[2])
        truth = pd.get_dummies(new.TAXGRSC, dtype=float)
        briers = [
            (truth.sub(each, fill_value=0) ** 2).sum(axis=1).mean()
            for each in (ours, forest_chances(fitted, "TAXGRSC", new, columns))
        ]
        print(
            f"Ebergotzen, from row {first + 1}: Brier score {briers[0]:.4f}; forest {briers[1]:.4f}",
            flush=True,
        )


def fields(count: int, draws: int) -> Iterator[tuple[pd.DataFrame, Floats, np.random.Generator]]:
    """Yield `count` places and the new ones, with some smooth fields of variance 1 as columns."""
    for seed in range(FIELDS):
        generator = np.random.default_rng([seed, count, draws])
        places = generator.uniform(0, 1000, (count + NEW_POINTS, 2))
        h = cdist(places, places) / generator.uniform(80, 200)
        factor = np.linalg.cholesky((1 + h) * np.exp(-h) + 1e-9 * np.eye(len(h)))
        table = pd.DataFrame({"x": places[:, 0] + 500_000, "y": places[:, 1] + 4_000_000})
        yield table, factor @ generator.normal(size=(len(h), draws)), generator


def show_reliability(title: str, given: Floats, true: Floats) -> None:
    steps = np.digitize(given, [0.1, 0.3, 0.5, 0.7, 0.9])
    pairs = (
        f"{given[steps == step].mean():.2f}/{true[steps == step].mean():.2f}" for step in np.unique(steps)
    )
    print(f"{title}, mean chance given / true: {' '.join(pairs)}", flush=True)


def simulated(_: Path) -> None:
    for count in (100, 400):
        results = []
        for table, field, generator in fields(count, 1):
            table["chance"] = expit(2 * field[:, 0] - 0.5)
            table["v"] = generator.random(len(table)) < table.chance
            results.append(geosmooth.fit(table[:count], "v", kind="presence", crs=CRS).predict(table[count:]))
        new = pd.concat(results)
        title = f"Presence, {count} points, chance held {new.chance.between(new.lower, new.upper).mean():.3f}"
        show_reliability(title, new.prediction.to_numpy(), new.chance.to_numpy())
        given, true = [], []
        for table, field, generator in fields(count, 4):
            chances = softmax(2 * field + [1, 0, 0, -2], axis=1)
            table["v"] = (generator.random((len(table), 1)) > chances.cumsum(axis=1)).sum(axis=1)
            new = geosmooth.fit(table[:count], "v", kind="class", crs=CRS).predict(table[count:])
            given.append(new.reindex(columns=[f"probability_{each}" for each in range(4)], fill_value=0))
            true.append(chances[count:])
        show_reliability(f"Four classes, {count} points", np.ravel(given), np.ravel(true))
        held = []
        for table, field, generator in fields(count, 2):
            table["v"] = (
                np.degrees(np.arctan2(field[:, 0], field[:, 1] + 1)) + generator.normal(0, 10, len(table))
            ) % 360
            new = geosmooth.fit(table[:count], "v", kind="direction", crs=CRS).predict(table[count:])
            held.append(np.mean((new.v - new.lower) % 360 <= (new.upper - new.lower) % 360))
        print(f"Directions, {count} points, held {np.mean(held):.3f}", flush=True)


PARTS = {part.__name__: part for part in (cod, soils, simulated)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", geosmooth.GeosmoothWarning)
    for name in sys.argv[2:] or PARTS:
        PARTS[name](Path(sys.argv[1]))
