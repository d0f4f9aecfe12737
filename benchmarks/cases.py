"""The training and test points of the benchmark against fields and gstat."""

from __future__ import annotations

import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from benchmarks.timing import Floats

Split = tuple[Floats, Floats]
"""Tables of x, y and the value."""

REAL = ("swiss", "dayx", "joker", "coalash", "colorado", "ozone", "volcano", "america")
SIMULATED = ("smooth", "rough", "skewed", "anisotropic", "clustered", "edges", "outliers", "noise")
_TRAIN, _TEST = 200, 600


def export_real_sets(folder: Path) -> None:
    subprocess.run(["Rscript", Path(__file__).with_name("real_sets.R"), folder], check=True)


def real_splits(folder: Path, name: str, seeds: range) -> Iterator[Split]:
    """A set's own split if it has one. Otherwise halves, but 300 and 2,000 of the volcano's cells."""
    table = pd.read_csv(folder / f"{name}.csv")
    data = table[["x", "y", "v"]].to_numpy(float)
    if table.train.notna().all():
        yield data[table.train == 1], data[table.train == 0]
        return
    train, test = (300, 2000) if name == "volcano" else (len(data) // 2, len(data))
    for seed in seeds:
        shuffled = np.random.default_rng(seed).permutation(data)
        yield shuffled[:train], shuffled[train : train + test]


def simulated_split(kind: str, seed: int) -> Split:
    """A Gaussian field on the unit square, with noise.

    Outliers spoil a twentieth of the training points alone.
    """
    generator = np.random.default_rng([seed, SIMULATED.index(kind)])
    places = generator.uniform(size=(_TRAIN + _TEST, 2))
    if kind == "clustered":
        places[:_TRAIN] = places[generator.integers(15, size=_TRAIN)] + generator.normal(0, 0.02, (_TRAIN, 2))
    axes = places @ np.array([[0.4, -1.4], [0.3, 1.9]]) if kind == "anisotropic" else places
    h = cdist(axes, axes) / (0.25 if kind in ("edges", "outliers") else 0.15)
    matrix = np.exp(-h) * (1 if kind == "rough" else 1 + h) + 1e-9 * np.eye(len(h))
    values = np.linalg.cholesky(matrix) @ generator.standard_normal(len(h)) * (kind != "noise")
    values += generator.normal(0, 0.2, len(h))
    if kind == "skewed":
        values = np.exp(values)
    if kind == "edges":
        values += 5 * (places[:, 1] > 0.5 + 0.15 * np.sin(6 * places[:, 0]))
    if kind == "outliers":
        values[: _TRAIN // 20] += generator.choice([-1, 1], _TRAIN // 20) * generator.uniform(
            3, 10, _TRAIN // 20
        )
    table = np.column_stack([places, values])
    return table[:_TRAIN], table[_TRAIN:]
