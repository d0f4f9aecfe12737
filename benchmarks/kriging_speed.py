"""Kriging beside PyKrige, fields and gstat: `python -m benchmarks.kriging_speed`.

Each side is timed within its own process, from arrays in memory to arrays in memory.
"""

from __future__ import annotations

import os
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from pykrige.ok import OrdinaryKriging

from benchmarks.fields import surface, survey
from benchmarks.timing import ROUNDS, Floats, centres, in_r, timed
from geosmooth import Kriging

RANGE, SILL, NUGGET = 1000.0, 0.3, 0.01


def ours(count: int, cells: Floats, neighbours: int | None = None) -> tuple[float, Any]:
    x, y, values = survey(count)
    model = Kriging("exponential", range=RANGE, sill=SILL, nugget=NUGGET, neighbours=neighbours)
    return timed(lambda: model.fit(np.column_stack([x, y]), values).predict_interval(cells))


def show(work: str, peer: str, theirs: float, own: float, remark: str) -> None:
    print(f"{work:44}{peer:10}{theirs:8.2f}{own:8.2f}{theirs / own:7.1f}   {remark}", flush=True)


def errors(cells: Floats, theirs: Floats, own: Floats) -> str:
    truth = surface(*cells.T)
    return "true RMSE {:.4f} and {:.4f}".format(
        *(np.sqrt(np.mean((each - truth) ** 2)) for each in (theirs, own))
    )


def exact() -> None:
    axis, cells = centres(200)
    # PyKrige's range is three times gstat's.
    model = {
        "variogram_model": "exponential",
        "variogram_parameters": {"psill": SILL, "range": 3 * RANGE, "nugget": NUGGET},
    }
    theirs, (mean, variance) = timed(
        lambda: OrdinaryKriging(*survey(2000), **model).execute("grid", axis, axis)
    )
    own, found = ours(2000, cells)
    apart = max(
        np.abs(found.prediction - mean.ravel()).max(), np.abs(found.std_error**2 - variance.ravel()).max()
    )
    show("Exact with variance, 2,000 to 200 x 200", "PyKrige", theirs, own, f"largest difference {apart:.0e}")


def likelihood() -> None:
    cells, (x, y, values) = centres(60)[1], survey(2000)
    work = "fit <- spatialProcess(cbind(points$x, points$y), points$v)"
    theirs, mean = in_r(2000, cells, work, "predict(fit, as.matrix(cells))")
    models = {
        "its model": Kriging("matern", smoothness=1, degree=1, anisotropy="none"),
        "no settings": Kriging(),
    }
    for label, model in models.items():
        own, _ = timed(partial(model.fit, np.column_stack([x, y]), values))
        show(
            f"Likelihood fit, 2,000, {label}",
            "fields",
            theirs,
            own,
            errors(cells, mean, model.predict(cells)),
        )


def local() -> None:
    cells = centres(300)[1]
    model = f"vgm({SILL}, 'Exp', {RANGE}, {NUGGET})"
    work = f"found <- krige(v ~ 1, ~ x + y, points, cells, {model}, nmax = 32, debug.level = 0)"
    rounds = [in_r(100_000, cells, work, "found$var1.pred") for _ in range(ROUNDS)]
    own, found = ours(100_000, cells, 32)
    theirs = median(seconds for seconds, _ in rounds)
    show(
        "32 neighbours, 100,000 to 300 x 300",
        "gstat",
        theirs,
        own,
        errors(cells, rounds[0][1], found.prediction),
    )


def main() -> None:
    print(f"{f'{os.cpu_count()} cores':44}{'peer':10}{'its s':>8}{'our s':>8}{'ratio':>7}")
    exact()
    local()
    likelihood()


if __name__ == "__main__":
    main()
