"""Kriging with no settings across cloud gaps, beside GPBoost: `python -m benchmarks.satellite FOLDER`.

The folder holds train.csv.gz and test.csv.gz, with the columns lon, lat and temperature: the land-surface
temperatures of Heaton and others' "A Case Study Competition Among Methods for Analyzing Large Spatial Data".
"""

from __future__ import annotations

import sys
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import geosmooth
from benchmarks.accuracy import interval_score

SEEDS = (0, 1, 2)


def show(label: str, seconds: float, peer: float, truth: pd.Series, *bounds: ArrayLike) -> None:
    prediction, lower, upper = bounds
    rmse, held = np.sqrt(np.mean((truth - prediction) ** 2)), truth.between(lower, upper).mean()
    score = interval_score(lower, upper, truth)
    print(f"{label:22}{seconds:9.1f}{peer / seconds:7.1f}{rmse:8.3f}{held:8.3f}{score:8.2f}", flush=True)


def gpboost_run(train: pd.DataFrame, test: pd.DataFrame) -> float:
    """Vecchia with 20 neighbours, an exponential covariance and a linear trend."""
    import gpboost

    known, wanted = (table[["lon", "lat"]].to_numpy() for table in (train, test))
    start = perf_counter()
    model = gpboost.GPModel(
        gp_coords=known, cov_function="exponential", gp_approx="vecchia", num_neighbors=20
    )
    model.fit(y=train.temperature.to_numpy(), X=np.column_stack([np.ones(len(known)), known]))
    trend = np.column_stack([np.ones(len(wanted)), wanted])
    found = model.predict(gp_coords_pred=wanted, X_pred=trend, predict_var=True, predict_response=True)
    seconds, margin = perf_counter() - start, 1.96 * np.sqrt(found["var"])
    show(
        "GPBoost", seconds, seconds, test.temperature, found["mu"], found["mu"] - margin, found["mu"] + margin
    )
    return seconds


def main() -> None:
    train, test = (pd.read_csv(Path(sys.argv[1]) / f"{name}.csv.gz") for name in ("train", "test"))
    print(f"{'':22}{'seconds':>9}{'ratio':>7}{'RMSE':>8}{'held':>8}{'score':>8}")
    peer = gpboost_run(train, test)
    for method, seed in (*(("kriging", seed) for seed in SEEDS), ("auto", 0)):
        start = perf_counter()
        found = geosmooth.fit(train, "temperature", method=method, seed=seed).predict(test)
        seconds = perf_counter() - start
        show(
            f"{method}, seed {seed}",
            seconds,
            peer,
            test.temperature,
            found.prediction,
            found.lower,
            found.upper,
        )


if __name__ == "__main__":
    main()
