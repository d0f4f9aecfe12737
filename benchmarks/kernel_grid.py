"""2,000 points to 200 x 200 cells, against statsmodels: `python -m benchmarks.kernel_grid`."""

from __future__ import annotations

import os
from collections.abc import Callable
from statistics import median
from time import perf_counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from statsmodels.nonparametric.kernel_regression import KernelReg

import geosmooth
from benchmarks.fields import SIDE, survey

POINTS, CELLS, BANDWIDTH = 2000, 200, 250.0
ROUNDS, REPEATS = 3, 9


def timed(work: Callable[[], object]) -> float:
    start = perf_counter()
    work()
    return perf_counter() - start


def main() -> None:
    x, y, values = survey(POINTS)
    table = pd.DataFrame({"x": x, "y": y, "value": values})
    centres = (np.arange(CELLS) + 0.5) * SIDE / CELLS
    cells = np.column_stack([axis.ravel() for axis in np.meshgrid(centres, centres[::-1])])

    def peer() -> NDArray[np.float64]:
        model = KernelReg(values, np.column_stack([x, y]), "cc", reg_type="lc", bw=[BANDWIDTH] * 2)
        return model.fit(cells)[0]

    def fit() -> geosmooth.Fit:
        method = geosmooth.KernelSmoother(BANDWIDTH)
        return geosmooth.fit(table, "value", method=method, crs="EPSG:32613", interval="none")

    def grid(fitted: geosmooth.Fit) -> NDArray[np.float64]:
        return fitted.grid(SIDE / CELLS, extent=(0, 0, SIDE, SIDE))["prediction"].to_numpy().ravel()

    difference = np.abs(grid(fit()) - peer()).max()  # This also loads and compiles what both need.
    theirs, ours = [], []
    for _ in range(ROUNDS):
        theirs.append(timed(peer))
        ours += [timed(lambda: grid(fit())) for _ in range(REPEATS)]
    print(f"{POINTS:,} points to {CELLS} x {CELLS} cells, bandwidth {BANDWIDTH:g} m, {os.cpu_count()} cores")
    print(f"statsmodels KernelReg    {median(theirs):8.3f} s")
    print(f"geosmooth fit and grid   {median(ours):8.3f} s   (with its cross-validation)")
    print(f"ratio                    {median(theirs) / median(ours):8.0f}")
    print(f"largest difference       {difference:8.1e}")


if __name__ == "__main__":
    main()
