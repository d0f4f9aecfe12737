"""How often the default's 95% intervals hold on hard layouts: `python -m benchmarks.default_coverage`.

Each row pools many simulated fields, or many small samples of a real set, and scores new measurements at
random places. An argument sets the first seed.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import geosmooth
from benchmarks.accuracy import interval_score
from benchmarks.cases import Split, export_real_sets
from benchmarks.timing import Floats

FIELDS = 40
_TESTS = 300
Layout = Callable[[np.random.Generator], tuple[Floats, Floats]]
"""Makes the places to measure, and the error that their survey adds."""


def few_points(generator: np.random.Generator) -> tuple[Floats, Floats]:
    count = generator.integers(30, 51)
    return generator.uniform(size=(count, 2)), np.zeros(count)


def clusters(generator: np.random.Generator) -> tuple[Floats, Floats]:
    centres = generator.uniform(size=(generator.integers(10, 31), 2))
    places = centres[generator.integers(len(centres), size=200)] + generator.normal(0, 0.015, (200, 2))
    return places, np.zeros(200)


def lines(generator: np.random.Generator) -> tuple[Floats, Floats]:
    """Ten lines of 45 points. Each line is shifted by its own error."""
    x, y = np.meshgrid(np.linspace(0, 1, 45), np.linspace(0.05, 0.95, 10))
    return np.column_stack([x.ravel(), y.ravel()]), np.repeat(generator.normal(0, 0.3, 10), 45)


def simulated(layout: Layout, kind: str, seed: int) -> Split:
    generator = np.random.default_rng([seed, len(kind)])
    measured, survey_errors = layout(generator)
    places = np.vstack([measured, generator.uniform(size=(_TESTS, 2))])
    h = cdist(places, places) / 0.15
    matrix = np.exp(-h) * (1 if kind == "rough" else 1 + h) + 1e-9 * np.eye(len(h))
    values = np.linalg.cholesky(matrix) @ generator.standard_normal(len(h)) + generator.normal(0, 0.2, len(h))
    values += np.r_[survey_errors, generator.normal(0, 0.3 if survey_errors.any() else 0, _TESTS)]
    table = np.column_stack([places, np.exp(values) if kind == "skewed" else values])
    return table[: len(measured)], table[len(measured) :]


def small_sample(data: Floats, seed: int) -> Split:
    generator = np.random.default_rng(seed)
    shuffled, count = generator.permutation(data), generator.integers(30, 51)
    return shuffled[:count], shuffled[count : count + _TESTS]


def cases(folder: Path) -> Iterator[tuple[str, Callable[[int], Split]]]:
    for layout in (few_points, clusters, lines):
        for kind in ("smooth", "rough", "skewed"):
            yield f"{layout.__name__}, {kind}", partial(simulated, layout, kind)
    export_real_sets(folder)
    for name in ("swiss", "colorado", "volcano", "america"):
        data = pd.read_csv(folder / f"{name}.csv")[["x", "y", "v"]].to_numpy(float)
        yield f"few_points, {name}", partial(small_sample, data)


def scored(split: Split) -> tuple[float, float]:
    train, test = split
    found = geosmooth.Automatic().fit(train[:, :2], train[:, 2]).predict_interval(test[:, :2])
    held = np.mean((found.lower <= test[:, 2]) & (test[:, 2] <= found.upper))
    return float(held), interval_score(found.lower, found.upper, test[:, 2])


def main() -> None:
    first = int(sys.argv[1]) if sys.argv[1:] else 0
    print(f"Share held, with its standard error, and the interval score, over {FIELDS} fields")
    with tempfile.TemporaryDirectory() as folder:
        for name, split in cases(Path(folder)):
            held, scores = np.array([scored(split(first + seed)) for seed in range(FIELDS)]).T
            error = held.std() / np.sqrt(FIELDS)
            print(f"{name:22}{held.mean():.3f} +- {error:.3f}  {scores.mean():.4g}", flush=True)


if __name__ == "__main__":
    main()
