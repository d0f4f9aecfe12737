"""One side of a contest from arrays to arrays. It notes its seconds, its busy threads and its true RMSE."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter, process_time
from typing import Any

import numpy as np

from benchmarks.fields import SIDE, surface, survey
from benchmarks.timing import Floats, centres, in_r

RANGE, SILL, NUGGET, BANDWIDTH = 1000.0, 0.3, 0.01, 250.0
POINTS, CELLS, MATRIX_SIDE = 2000, 200, 3000
_SECONDS_OF_REPEATS = 5.0
Work = Callable[[], Any]


def _statsmodels() -> Work:
    from statsmodels.nonparametric.kernel_regression import KernelReg

    warnings.simplefilter("ignore", FutureWarning)
    (x, y, values), cells = survey(POINTS), centres(CELLS)[1]
    return lambda: KernelReg(values, np.column_stack([x, y]), "cc", reg_type="lc", bw=[BANDWIDTH] * 2).fit(
        cells
    )[0]


def _kernel() -> Work:
    import pandas as pd

    import geosmooth

    table = pd.DataFrame(dict(zip(("x", "y", "value"), survey(POINTS), strict=True)))
    fit = partial(
        geosmooth.fit,
        table,
        "value",
        method=geosmooth.KernelSmoother(BANDWIDTH),
        crs="EPSG:32613",
        interval="none",
    )
    return lambda: fit().grid(SIDE / CELLS, extent=(0, 0, SIDE, SIDE))["prediction"].to_numpy()[::-1]


def _pykrige() -> Work:
    from pykrige.ok import OrdinaryKriging

    # PyKrige's range is three times gstat's.
    model, axis = {"psill": SILL, "range": 3 * RANGE, "nugget": NUGGET}, centres(CELLS)[0]
    return lambda: OrdinaryKriging(*survey(POINTS), "exponential", model).execute("grid", axis, axis)[0]


def _estimator(name: str, count: int, side: int, interval: bool, lift: float = 0, **parameters: Any) -> Work:
    import geosmooth

    (x, y, values), cells = survey(count), centres(side)[1]
    fit = partial(getattr(geosmooth, name)(**parameters).fit, np.column_stack([x, y]), values + lift)
    return lambda: (fit().predict_interval(cells).prediction if interval else fit().predict(cells)) - lift


def _three_axes() -> Work:
    """A third coordinate rules out the shortcut for far points, which leaves the plain arithmetic."""
    from geosmooth import Kriging

    (x, y, values), cells = survey(POINTS), centres(CELLS)[1]
    points, cells = (
        np.column_stack([x, y, np.arange(POINTS) % 2]),
        np.column_stack([cells, np.zeros(len(cells))]),
    )
    return lambda: Kriging("exponential", **_GIVEN).fit(points, values).predict_interval(cells).prediction


def _automatic(count: str) -> Work:
    """The values are lifted above zero, where every transform is tried."""
    return _estimator("Automatic", int(count), 60, True, lift=3)


def _reading(path: str) -> Work:
    from geosmooth.adapters.covariates.collection import NO_COVARIATES
    from geosmooth.adapters.points.points import PointOptions
    from geosmooth.adapters.surveys.reading import read_survey

    return lambda: read_survey(path, "value", PointOptions(), NO_COVARIATES).count


def _product() -> Work:
    matrix = np.random.default_rng(0).random((MATRIX_SIDE, MATRIX_SIDE))
    return lambda: (matrix @ matrix)[0, 0]


_GIVEN: dict[str, Any] = {"range": RANGE, "sill": SILL, "nugget": NUGGET}
OURS_AND_PYTHON_PEERS: dict[str, Callable[..., Work]] = {
    "statsmodels": _statsmodels,
    "kernel": _kernel,
    "pykrige": _pykrige,
    "exact": partial(_estimator, "Kriging", POINTS, CELLS, True, covariance="exponential", **_GIVEN),
    "three axes": _three_axes,
    "neighbours": partial(
        _estimator, "Kriging", 100_000, 300, True, covariance="exponential", neighbours=32, **_GIVEN
    ),
    "likelihood": partial(
        _estimator,
        "Kriging",
        POINTS,
        60,
        False,
        covariance="matern",
        smoothness=1,
        degree=1,
        anisotropy="none",
    ),
    "chosen": partial(_estimator, "Kriging", POINTS, 60, False),
    "local": partial(_estimator, "LocalRegression", POINTS, CELLS, False, span=0.03, degree=1),
    "automatic": _automatic,
    "reading": _reading,
    "product": _product,
}
_MODEL = f"vgm({SILL}, 'Exp', {RANGE}, {NUGGET})"
_LOESS = (
    "loess(v ~ x + y, points, span = 0.03, degree = 1, normalize = FALSE, "
    "surface = 'direct', statistics = 'none')"
)
R_PEERS = {
    "gstat": (
        100_000,
        300,
        f"found <- krige(v ~ 1, ~ x + y, points, cells, {_MODEL}, nmax = 32, debug.level = 0)",
        "found$var1.pred",
    ),
    "fields": (
        POINTS,
        60,
        "fit <- spatialProcess(cbind(points$x, points$y), points$v)",
        "predict(fit, as.matrix(cells))",
    ),
    "loess": (POINTS, CELLS, f"found <- predict({_LOESS}, cells)", "found"),
}


def _timed(work: Work, most: int) -> tuple[float, float, Any]:
    """The first call, which loads or compiles what it needs, counts only if it is the only one."""
    runs: list[tuple[float, float]] = []
    while len(runs) < most and sum(seconds for seconds, _ in runs[1:]) < _SECONDS_OF_REPEATS:
        start, used = perf_counter(), process_time()
        result = work()
        runs.append((perf_counter() - start, process_time() - used))
    seconds, used = (median(each) for each in zip(*(runs[1:] or runs), strict=True))
    return seconds, used / seconds, result


def _error(predictions: Floats) -> float:
    side = round(predictions.size**0.5)
    return float(np.sqrt(np.mean((predictions - surface(*centres(side)[1].T)) ** 2))) if side > 1 else np.nan


def main(result: str, name: str, *arguments: str) -> None:
    if name in R_PEERS:
        count, side, work, predictions = R_PEERS[name]
        (seconds, found), busy = in_r(count, centres(side)[1], work, predictions), np.nan
    else:
        # A second reading would find the memory of the first ready for it.
        seconds, busy, found = _timed(OURS_AND_PYTHON_PEERS[name](*arguments), 1 if name == "reading" else 25)
    Path(result).write_text(f"{seconds} {busy} {_error(np.ravel(found))}")


if __name__ == "__main__":
    main(*sys.argv[1:])
