"""Kriging with no settings on Gaussian fields of known model: `python -m benchmarks.kriging_coverage`."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from geosmooth import Kriging

FIELDS, SIDE, RANGE, NUGGET = 100, 20, 0.1, 0.09
CASES = ((50, 1.5), (200, 1.5), (200, 0.5), (450, 1.5), (450, 0.5), (1000, 1.5), (1000, 0.5))
_SURFACES = 2000


def trial(count: int, smoothness: float, seed: int) -> list[float]:
    """The fitted parameters; the shares held by the two intervals; and each band's chance to hold.

    That chance is the share held of many surfaces that the true model draws, given the same measurements. Its
    mean is the band's coverage, and it varies far less from field to field than one yes or no would.
    """
    generator = np.random.default_rng(seed)
    cells = (np.indices((SIDE, SIDE)).reshape(2, -1).T + 0.5) / SIDE
    places = np.vstack([generator.uniform(size=(count, 2)), cells])
    h = cdist(places, places) / RANGE
    matrix = np.exp(-h) * (1 + h if smoothness == 1.5 else 1) + 1e-9 * np.eye(len(h))
    field = np.linalg.cholesky(matrix) @ generator.standard_normal(len(h))
    values = field + generator.normal(0, np.sqrt(NUGGET), len(h))
    data = places[:count], values[:count]
    fitted, named = (
        Kriging().fit(*data),
        Kriging(smoothness=smoothness, anisotropy="none", degree=0).fit(*data),
    )
    known = Kriging(smoothness=smoothness, range=RANGE, sill=1, nugget=NUGGET).fit(*data)
    held: list[Any] = []
    for interval, truth in (("prediction", values), ("confidence", field)):
        found = fitted.predict_interval(cells, interval=interval)
        held.append(np.mean((found.lower <= truth[count:]) & (truth[count:] <= found.upper)))
    weights = np.linalg.solve(matrix[:count, :count] + NUGGET * np.eye(count), matrix[:count, count:])
    factor = np.linalg.cholesky(matrix[count:, count:] - matrix[count:, :count] @ weights)
    surfaces = values[:count] @ weights + generator.standard_normal((_SURFACES, len(cells))) @ factor.T
    for model in (known, fitted):
        band = model.simulate(cells, draws=500, seed=seed).band()
        held.append(((band.lower <= surfaces) & (surfaces <= band.upper)).all(axis=1).mean())
    return [*np.ravel([named.range_, named.sill_, named.nugget_]), *held]


def main() -> None:
    print(f"True range {RANGE}, sill 1, nugget {NUGGET}; {FIELDS} fields in each row; level 95%")
    names = ("range", "sill", "nugget", "predict", "confid.", "band", "band,fit", "+-")
    print(f"{'points, smoothness':20}" + "".join(f"{name:>9}" for name in names))
    for count, smoothness in CASES:
        rows = np.array([trial(count, smoothness, seed) for seed in range(FIELDS)])
        figures = [*np.median(rows[:, :3], axis=0), *rows[:, 3:].mean(axis=0)]
        figures.append(rows[:, -1].std() / np.sqrt(FIELDS))
        print(f"{f'{count}, {smoothness}':20}" + "".join(f"{figure:9.3f}" for figure in figures), flush=True)


if __name__ == "__main__":
    main()
