"""The default on a few random points of real sets: `python -m benchmarks.few_points DATA [FIRST_SEED]`.

Each draw fits 15 or 60 points, and scores up to 300 of the others.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import geosmooth
from benchmarks.against_peers import scored
from benchmarks.cases import export_real_sets
from benchmarks.timing import Floats

DRAWS = {15: 20, 60: 6}
_TESTS = 300
_FROM_R = ("swiss", "dayx", "coalash", "colorado", "ozone", "volcano", "america")
_FROM_FOLDER = {
    "nitrates": ("unruly/nitrates.csv", "NO3"),
    "oise": ("barriers/oise/points.csv", "thickness"),
    "edgeroi": ("covariates/edgeroi/points.csv", "ORCDRC"),
    "ebergotzen": ("covariates/ebergotzen/points.csv", "SNDMHT_A"),
    "aral": ("barriers/aral/points.csv", "chl"),
    "cod": ("presence/pcod/points.csv", "density"),
}


def real_sets(data: Path) -> Iterator[tuple[str, Floats]]:
    """Yield each set's name, and its table of x, y and the value."""
    with tempfile.TemporaryDirectory() as folder:
        export_real_sets(Path(folder))
        for name in _FROM_R:
            yield name, pd.read_csv(Path(folder) / f"{name}.csv")[["x", "y", "v"]].to_numpy(float)
    for name, (path, value) in _FROM_FOLDER.items():
        table = geosmooth.fit(data / path, value, x="x", y="y", method="mean").residuals()
        yield name, np.column_stack([table.geometry.x, table.geometry.y, table.observed])


def scores(table: Floats, count: int, seed: int) -> dict[str, float]:
    shuffled = np.random.default_rng([seed, count]).permutation(table)
    train, test = shuffled[:count], shuffled[count : count + _TESTS]
    found = geosmooth.Automatic().fit(train[:, :2], train[:, 2]).predict_interval(test[:, :2])
    return scored(test[:, 2], found.prediction, found.lower, found.upper)


def main() -> None:
    sets, first = dict(real_sets(Path(sys.argv[1]))), int(sys.argv[2]) if sys.argv[2:] else 0
    for count, draws in DRAWS.items():
        rows = {
            name: pd.DataFrame([scores(table, count, first + seed) for seed in range(draws)]).mean()
            for name, table in sets.items()
        }
        table = pd.DataFrame(rows).T
        table.loc["geometric mean"] = np.exp(np.log(table).mean())
        print(f"{count} points, mean of {draws} draws\n{table.to_string(float_format='{:.4g}'.format)}")


if __name__ == "__main__":
    main()
