"""Sampling design on the Swiss network, and its speed: `python -m benchmarks.design`."""

from __future__ import annotations

import sys
import tempfile
import warnings
from pathlib import Path
from time import perf_counter

from benchmarks.speed.contest import measured

STATIONS, CANDIDATES, ADDED, SAMPLED = 500, 10_000, 50, 20
METHODS = {"kriging": "--range 1000", "local": "--bandwidth 900"}


def searches(folder: Path) -> dict[str, tuple[float, float]]:
    """The seconds and the peak MB of the whole command."""
    table = f"np.savetxt(sys.argv[1], np.transpose(survey({STATIONS})), '%f', header='x y v', comments='')"
    making = f"import sys, numpy as np; from benchmarks.fields import survey; {table}"
    measured([sys.executable, "-c", making, str(folder / "stations.csv")])
    options = f"--crs EPSG:32613 --add {ADDED} --extent 0 0 10000 10000 --cell-size 100 --overwrite"
    command = [sys.executable, "-m", "geosmooth", "design", str(folder / "stations.csv"), *options.split()]
    runs = {
        name: measured([*command, *flags.split(), "--out", str(folder / "new.csv")])
        for name, flags in METHODS.items()
    }
    return {name: (run.seconds, run.megabytes) for name, run in runs.items()}


def speed(found: dict[str, tuple[float, float]]) -> None:
    """The baseline refits the map's own estimator once for each candidate at each greedy step."""
    import numpy as np

    from benchmarks.fields import survey
    from benchmarks.timing import centres
    from geosmooth import Kriging, LocalRegression

    x, y, values = survey(STATIONS + 1)
    points, targets = np.column_stack([x, y]), centres(50)[1]
    kriging, local = (
        Kriging("exponential", range=1000, sill=1, nugget=0.1),
        LocalRegression(bandwidth=900, degree=1),
    )
    refits = {
        "kriging": lambda: kriging.fit(points, values).predict_interval(targets, interval="confidence"),
        "local": lambda: local.fit(points, values).standard_errors(targets),
    }
    print(
        f"{ADDED} of {CANDIDATES:,} candidates to {STATIONS} stations: "
        "seconds, peak MB, seconds by refits, ratio"
    )
    for name, refit in refits.items():
        refit()
        start = perf_counter()
        for candidate in centres(100)[1][:: CANDIDATES // SAMPLED]:
            points[-1] = candidate
            refit()
        baseline, (seconds, megabytes) = (perf_counter() - start) / SAMPLED * CANDIDATES * ADDED, found[name]
        print(f"{name:10}{seconds:8.1f}{megabytes:8.0f}{baseline:10.0f}{baseline / seconds:8.0f}")


def swiss() -> None:
    """The criterion is over the convex hull of all the gauges.

    The map is kriged with the model of the first 100.
    """
    import numpy as np
    import pandas as pd
    from scipy.spatial.distance import cdist

    import geosmooth
    from benchmarks.accuracy import DATA
    from geosmooth.engine.core.sites import Sites

    warnings.simplefilter("ignore", geosmooth.GeosmoothWarning)
    train, test = (pd.read_csv(DATA / f"swiss_rainfall_{name}.csv") for name in ("train", "test"))
    places, model = (
        test[["x", "y"]].to_numpy(),
        geosmooth.Kriging().fit(train[["x", "y"]], train.rainfall).with_chosen_parameters(),
    )
    designs = {
        name: geosmooth.design(train, add=20, value="rainfall", method=name, candidates=test)
        for name in METHODS
    }
    choices = {f"design for {name}": [design.sites.index.to_numpy()] for name, design in designs.items()}
    spread: list[int] = []
    for _ in range(20):
        spread.append(cdist(places, np.vstack([train[["x", "y"]], places[spread]])).min(axis=1).argmax())
    choices["space-filling"] = [np.array(spread)]
    choices["100 random"] = [np.random.default_rng(seed).permutation(len(test))[:20] for seed in range(100)]

    def scores(rows: np.ndarray) -> list[float]:
        known, rest = pd.concat([train, test.iloc[rows]]), test.drop(index=rows)
        errors = model.fit(known[["x", "y"]], known.rainfall).predict(rest[["x", "y"]]) - rest.rainfall
        network = Sites.scattered(known[["x", "y"]].to_numpy(float))
        return [
            *(each._outcome.criterion.value(network) ** 0.5 for each in designs.values()),
            np.sqrt(np.mean(errors**2)),
        ]

    print("\nRoot criterion for kriging, the same for local, and RMSE at the other gauges: mean (lowest)")
    for name, sets in choices.items():
        table = np.array([scores(rows) for rows in sets])
        print(f"{name:20}" + "".join(f"{each.mean():9.2f} ({each.min():6.2f})" for each in table.T))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        speed(searches(Path(name)))  # First, because a child's peak memory starts from its parent's.
    swiss()
