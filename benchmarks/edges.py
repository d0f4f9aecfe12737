"""Edges and outliers: `python -m benchmarks.edges [TILE.laz]`.

The tile is IGN's LiDAR HD 77060_627755, of houses. Without it only Grillenzoni's test surface is scored.
"""

from __future__ import annotations

import sys
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import griddata

import geosmooth

Floats = NDArray[np.float64]
NOISE, SEEDS, SPLIT = 0.05, range(10), 10_700
CELLS = (np.indices((50, 50)).reshape(2, -1).T + 0.5) / 50
METHODS: dict[str, Callable[[], geosmooth.Estimator]] = {
    "idw": geosmooth.InverseDistance,
    "kernel": geosmooth.KernelSmoother,
    "local": geosmooth.LocalRegression,
    "robust, equation 7": lambda: geosmooth.RobustSmoother(degree=0, start="mean"),
    "robust": geosmooth.RobustSmoother,
    "auto": geosmooth.Automatic,
}


def _above_the_edge(places: Floats) -> Floats:
    return places[:, 1] - 0.5 + 0.125 * np.sin(6.3 * places[:, 0])


def beside_the_edge(places: Floats, distance: float = 0.04) -> NDArray[np.bool_]:
    return np.abs(_above_the_edge(places)) < distance


def cliff(places: Floats) -> Floats:
    return 0.75 * places[:, 1] - np.sin(6.3 * places[:, 0]) + 2 * (_above_the_edge(places) >= 0)


def cliff_survey(seed: int, outliers: float = 0) -> tuple[Floats, Floats]:
    """1,000 points, of which a share are out by 1 to 5 either way."""
    generator = np.random.default_rng(seed)
    points = generator.uniform(size=(1000, 2))
    values, count = cliff(points) + generator.normal(0, NOISE, 1000), round(1000 * outliers)
    values[:count] += generator.choice([-1, 1], count) * generator.uniform(1, 5, count)
    return points, values


def smeared(errors: Floats) -> float:
    return float(np.mean((errors > 0.4) & (errors < 1.6)))


def tin(points: Floats, values: Floats, targets: Floats) -> Floats:
    points, targets = points - points.mean(axis=0), targets - points.mean(axis=0)  # For Qhull's precision.
    inside = griddata(points, values, targets)
    return np.where(np.isnan(inside), griddata(points, values, targets, "nearest"), inside)


def trial(name: str, points: Floats, values: Floats, targets: Floats) -> Floats:
    """The predictions, the lower bounds and the upper ones."""
    if name == "TIN":
        return np.vstack([tin(points, values, targets), np.full((2, len(targets)), np.nan)])
    found = METHODS[name]().fit(points, values).predict_interval(targets)
    return np.array([found.prediction, found.lower, found.upper])


def show(label: str, *figures: float | str) -> None:
    print(
        f"{label:20}"
        + "".join(f"{each:>11}" if isinstance(each, str) else f"{each:11.4f}" for each in figures)
    )


def surface() -> None:
    truth, near = cliff(CELLS), beside_the_edge(CELLS)
    fresh = truth + np.random.default_rng(0).normal(0, NOISE, (len(SEEDS), len(truth)))
    show("Test surface", "MAE", "smeared", "outliers", "held, edge", "held, flat")
    for name in ("TIN", *METHODS):
        clean, spoiled = (
            np.stack([trial(name, *cliff_survey(seed, share), CELLS) for seed in SEEDS], axis=1)
            for share in (0, 0.1)
        )
        errors, held = np.abs(clean[0] - truth), (clean[1] <= fresh) & (fresh <= clean[2])
        with_outliers = np.abs(spoiled[0] - truth).mean()
        show(name, errors.mean(), smeared(errors), with_outliers, held[:, near].mean(), held[:, ~near].mean())


def lidar(path: str) -> None:
    import laspy

    cloud = laspy.read(path)
    table = cloud.xyz[np.isin(cloud.classification, [2, 6])]
    show("LiDAR, 5 splits", "median", "worst", "over 0.25", "worst", "held", "lowest", "highest", "width")
    for name in ("TIN", *METHODS):
        rows = []
        for seed in range(1, 6):
            train, test = np.split(np.random.default_rng(seed).permutation(table)[: 2 * SPLIT], 2)
            prediction, lower, upper = trial(name, train[:, :2], train[:, 2], test[:, :2])
            errors, held = np.abs(prediction - test[:, 2]), (lower <= test[:, 2]) & (test[:, 2] <= upper)
            rows.append([np.median(errors), np.mean(errors > 0.25), held.mean(), np.median(upper - lower)])
        median, large, held, width = np.transpose(rows)
        show(
            name,
            median.mean(),
            median.max(),
            large.mean(),
            large.max(),
            held.mean(),
            held.min(),
            held.max(),
            width.mean(),
        )


if __name__ == "__main__":
    surface()
    for tile in sys.argv[1:]:
        lidar(tile)
