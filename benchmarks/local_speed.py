"""Local regression beside loess, and the robust fit beside gdal_grid: `python -m benchmarks.local_speed`."""

from __future__ import annotations

import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.million_points import commands, measured, true_error, write_points_apart


def beside_gdal(folder: Path) -> None:
    write_points_apart(str(folder / "points.gpkg"))
    gdal, theirs = commands(folder)["gdal_grid invdistnn"]
    options = "--value value --method robust --cell-size 5 --extent 0 0 10000 10000 --overwrite --out"
    ours = [
        sys.executable,
        "-m",
        "geosmooth",
        "map",
        str(folder / "points.gpkg"),
        *options.split(),
        str(folder / "out"),
    ]
    ours.append("--no-report")
    alone = [*ours, "--interval", "none", "--no-residuals", "--no-preview"]
    contenders = {"gdal_grid invdistnn": gdal, "robust, surface alone": alone, "robust, with intervals": ours}
    rounds = [[measured(command) for command in contenders.values()] for _ in range(3)]
    peer = median(runs[0].seconds for runs in rounds)
    print(f"{'1M points to 2000 x 2000':28}{'seconds':>9}{'x peer':>8}{'peak MB':>9}")
    for label, runs in zip(contenders, zip(*rounds, strict=True), strict=True):
        seconds = median(run.seconds for run in runs)
        print(f"{label:28}{seconds:9.1f}{seconds / peer:8.2f}{max(run.megabytes for run in runs):9.0f}")
    print(
        f"True RMSE {true_error(theirs):.4f} and {true_error(folder / 'out/prediction.tif'):.4f}", flush=True
    )


def in_memory() -> None:
    import numpy as np

    from benchmarks.fields import survey
    from benchmarks.timing import centres, in_r, timed
    from geosmooth import LocalRegression, RobustSmoother

    (x, y, values), cells = survey(2000), centres(200)[1]
    points, model = np.column_stack([x, y]), LocalRegression(0.03, degree=1)
    work = "found <- predict(loess(v ~ x + y, points, span = 0.03, degree = 1, normalize = FALSE, "
    work += 'surface = "direct", statistics = "none"), cells)'
    rounds = [
        (in_r(2000, cells, work, "found"), timed(lambda: model.fit(points, values).predict(cells)))
        for _ in range(5)
    ]
    theirs, own = (median(each[side][0] for each in rounds) for side in (0, 1))
    apart = np.abs(rounds[0][0][1] - rounds[0][1][1]).max()
    print(
        f"loess {theirs:.3f} s, local {own:.3f} s: {theirs / own:.1f} times; largest difference {apart:.0e}"
    )
    for fitted in (model, RobustSmoother().fit(points, values)):
        costs = (timed(partial(fitted.predict, centres(side)[1]))[0] / side**2 for side in (250, 500, 1000))
        print(
            f"{type(fitted).__name__}, microseconds a cell at 250, 500 and 1000 a side:",
            *(f"{1e6 * cost:.2f}" for cost in costs),
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        beside_gdal(Path(name))  # First, because a child's peak memory starts from its parent's.
    in_memory()
