"""Errors and intervals on the sample data: `python -m benchmarks.accuracy`."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import geosmooth
from geosmooth import BoostedSmoother, KernelSmoother

DATA = Path(__file__).parent.parent / "sample_data"
SWISS: dict[str, dict[str, Any]] = {
    "mean": {"method": "mean"},
    "nearest": {"method": "nearest"},
    "trend": {"method": "trend"},
    "idw": {"method": "idw"},
    "kernel, 11,240 m": {"method": KernelSmoother(11240)},
    "boosted": {"method": "boosted"},
    "boosted, sqrt": {"method": "boosted", "transform": "sqrt"},
    "auto": {},
    "kriging": {"method": "kriging"},
    "kriging, sqrt": {"method": "kriging", "transform": "sqrt"},
    "mean, naive-sd": {"method": "mean", "interval": "naive-sd"},
    "kernel, naive": {"method": KernelSmoother(11240), "interval": "naive"},
    "kernel, bootstrap": {"method": KernelSmoother(11240), "interval": "bootstrap"},
    "boosted-bootstrap, fixed": {"method": BoostedSmoother(12694, 2), "interval": "boosted-bootstrap"},
    "boosted-bootstrap, chosen": {"method": "boosted", "interval": "boosted-bootstrap"},
}


def interval_score(lower: ArrayLike, upper: ArrayLike, truth: ArrayLike) -> float:
    """For 95% intervals: the mean width, plus 40 times the mean distance by which they miss."""
    miss = np.maximum(np.subtract(lower, truth), 0) + np.maximum(np.subtract(truth, upper), 0)
    return float(np.mean(np.subtract(upper, lower) + 40 * miss))


def main() -> None:
    warnings.simplefilter("ignore", geosmooth.GeosmoothWarning)
    print(f"{'Swiss rainfall':28}{'CV RMSE':>9}{'test':>9}{'held':>6}{'width':>8}{'score':>8}")
    for label, options in SWISS.items():
        fit = geosmooth.fit(DATA / "swiss_rainfall_train.csv", "rainfall", **options)
        test = fit.predict(pd.read_csv(DATA / "swiss_rainfall_test.csv"))
        rmse = np.sqrt(np.mean((test.prediction - test.rainfall) ** 2))
        held, width = test.rainfall.between(test.lower, test.upper).sum(), (test.upper - test.lower).mean()
        score = interval_score(test.lower, test.upper, test.rainfall)
        print(f"{label:28}{fit.summary.cv.rmse:9.3f}{rmse:9.3f}{held:6}{width:8.1f}{score:8.1f}")
    print(f"\n{'Colorado temperature':28}{'no DEM':>9}{'DEM':>9}")
    for method in ("idw", "kernel", "boosted", "auto", "kriging"):
        fits = (
            geosmooth.fit(
                DATA / "colorado_temperature.csv", "temperature", method=method, covariates=covariates
            )
            for covariates in (None, {"elevation": DATA / "colorado_dem.tif"})
        )
        print(f"{method:28}" + "".join(f"{fit.summary.cv.rmse:9.3f}" for fit in fits))


if __name__ == "__main__":
    main()
