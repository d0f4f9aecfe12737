"""Non-detects as bounds, against half the limit, and stated errors against none."""

from __future__ import annotations

from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

import geosmooth
from benchmarks.totals import gaussian_field

UTM = "EPSG:32633"
_LIMIT_OF_CONCERN = 5


def plume(seed: int, count: int = 60, limits: tuple[float, ...] = (1,)) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return wells on a site of 500 x 300, most of them clean, and new measurements all over it."""
    generator = np.random.default_rng(seed)
    patches, (source, middle) = gaussian_field(generator, 30, 1), generator.uniform([40, 120], [90, 180])

    def measured(x: np.ndarray, y: np.ndarray) -> pd.DataFrame:
        along = x - source
        across = (y - middle - 12 * np.sin(along / 50)) / (11 + 0.03 * along.clip(0))
        logs = np.log(5000) - along.clip(0) / 55 - (along.clip(max=0) / 15) ** 2 - across**2 / 2
        logs += 0.5 * patches[(y / 5).astype(int), (x / 5).astype(int)] + generator.normal(0, 0.3, len(x))
        return pd.DataFrame({"x": x, "y": y, "c": np.exp(logs)})

    wells = measured(*generator.uniform(0, [500, 300], (count, 2)).T)
    limit = generator.choice(limits, count)
    wells["c"] = [f"<{each:g}" if c < each else f"{c:.3g}" for c, each in zip(wells.c, limit, strict=True)]
    return wells, measured(*(each.ravel() for each in np.mgrid[5:500:10, 5:300:10]))


def plumes(_: Path, seeds: range = range(40)) -> None:
    print(f"Generated plumes: the Brier score of exceeding {_LIMIT_OF_CONCERN}, and the seconds for a fit")
    for limits in ((1,), (0.5, 1, 5, 20)):
        rows = []
        for seed in seeds:
            wells, truth = plume(seed, limits=limits)
            for rule in (None, "half"):
                start = perf_counter()
                fit = geosmooth.fit(wells, "c", crs=UTM, censored=rule)
                seconds = perf_counter() - start
                chances = fit.predict(truth[["x", "y"]], threshold=_LIMIT_OF_CONCERN).exceedance
                brier = np.mean((chances - (truth.c > _LIMIT_OF_CONCERN)) ** 2)
                rows.append({"rule": rule or "bounds", "brier": brier, "seconds": seconds})
        print(f"Limits {limits}:\n{pd.DataFrame(rows).groupby('rule').mean().round(4)}")


def arsenic(data: Path, first: int = 0) -> None:
    """Fit a coarse method at every seventh place, and score it by a finer one at the others."""
    table = pd.read_csv(data / "nondetects/usgs_sediments.csv")
    is_fitted = np.arange(len(table)) % 7 == first
    fitted, scored = table[is_fitted], table[~is_fitted & (table.as_aa_censored == 0)]
    print(
        f"USGS arsenic: {len(fitted)} samples, of which {fitted.as_icp_censored.mean():.0%} are non-detects"
    )
    for rule in (None, "half"):
        start = perf_counter()
        fit = geosmooth.fit(fitted, "as_icp", crs="EPSG:4267", censored=rule)
        seconds, found = perf_counter() - start, fit.predict(scored[["lon", "lat"]])
        median = geosmooth.fit(fitted, "as_icp", crs="EPSG:4267", censored=rule, level=1e-6)
        on_map, of_median = (
            np.log(each / scored.as_aa)
            for each in (found.prediction, median.predict(scored[["lon", "lat"]]).lower)
        )
        print(
            f"{rule or 'bounds':7} RMSE of logs {np.sqrt(np.mean(on_map**2)):.3f}, bias {on_map.mean():+.3f} "
            f"(of the median {of_median.mean():+.3f}), held "
            f"{scored.as_aa.between(found.lower, found.upper).mean():.3f}, {seconds:.2f} s"
        )


def errors(data: Path, seeds: range = range(40)) -> None:
    """Half of 150 points have an error of 0.1, and half of 1, on a field with a standard deviation of 1."""
    rows = []
    for seed in seeds:
        generator = np.random.default_rng(seed)
        field, (y, x) = gaussian_field(generator, 40, 1.5), generator.integers(0, 100, (2, 1150))
        sd = generator.choice([0.1, 1.0], len(x))
        table = pd.DataFrame({"x": x, "y": y, "z": field[y, x] + generator.normal(0, sd), "sd": sd})
        for error in ("sd", None):
            found = geosmooth.fit(table[:150], "z", crs=UTM, error=error).predict(table[150:])
            square, held = (
                np.mean((found.prediction - field[y, x][150:]) ** 2),
                found.z.between(found.lower, found.upper),
            )
            rows.append({"error": error or "none", "rmse": np.sqrt(square), "held": held.mean()})
    print(f"Generated fields:\n{pd.DataFrame(rows).groupby('error').mean().round(3)}")
    gps = pd.read_csv(data / "errors/california_gps.csv")
    for axis in ("up", "north", "east"):
        for error in (f"std_{axis}", None):
            folds = (np.arange(len(gps)) % 5 == fold for fold in range(5))
            found = pd.concat(
                geosmooth.fit(gps[~out], f"velocity_{axis}", error=error).predict(gps[out]) for out in folds
            )
            measured = found[f"velocity_{axis}"]
            rmse, held = (
                np.sqrt(np.mean((found.prediction - measured) ** 2)),
                measured.between(found.lower, found.upper),
            )
            print(f"California's GPS, {axis}, error {error}: RMSE {rmse:.3f}, held {held.mean():.3f}")
