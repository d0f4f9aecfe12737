"""Cross-validating the default and its peers on a task. Releases without the new options can run this too."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor

import geosmooth
from benchmarks.covariates.tasks import Task

TREES = 500


@dataclass(frozen=True)
class Score:
    rmse: float
    r2: float
    coverage: float


def _splits(task: Task) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    for fold in sorted(set(task.table.fold) - {-1}):
        yield task.table[task.table.fold != fold], task.table[task.table.fold == fold]


def score_default(task: Task) -> Score:
    warnings.simplefilter("ignore")
    fits = (
        (geosmooth.fit(train, task.value, threads=1, **task.options), test) for train, test in _splits(task)
    )
    found = pd.concat([fit.predict(test) for fit, test in fits]).dropna(subset=["prediction"])
    truth = found[task.value]
    mean_square = float(np.mean((found.prediction - truth) ** 2))
    coverage = float(truth.between(found.lower, found.upper).mean())
    return Score(mean_square**0.5, 1 - mean_square / truth.var(ddof=0), coverage)


def score_forests(task: Task) -> dict[str, float]:
    """Return the RMSE of scikit-learn's forest with coordinates, and of one with kriged residuals.

    Each is tried with scikit-learn's default, all covariates at each split, and with R's, a third of them.
    """
    warnings.simplefilter("ignore")
    columns = pd.get_dummies(task.table[task.predictors], columns=task.categories, dtype=float)
    columns = columns.fillna(columns.median())
    with_places = columns.join(task.table[["x", "y"]])
    errors: dict[str, list[np.ndarray]] = {}
    for train, test in _splits(task):
        values = train[task.value]
        for label, share in (("", 1.0), (", a third", 1 / 3)):
            forest = RandomForestRegressor(TREES, max_features=share, oob_score=True, random_state=0)
            found = forest.fit(with_places.loc[train.index], values).predict(with_places.loc[test.index])
            errors.setdefault(f"forest{label}", []).append(found - test[task.value])
            forest.fit(columns.loc[train.index], values)
            residuals = train[["x", "y"]].assign(residual=values - forest.oob_prediction_)
            kriging = geosmooth.fit(
                residuals, "residual", method="kriging", crs=task.options["crs"], threads=1
            )
            found = forest.predict(columns.loc[test.index]) + kriging.predict(test[["x", "y"]]).prediction
            errors.setdefault(f"kriged forest{label}", []).append(found - test[task.value])
    return {name: float(np.sqrt(np.mean(np.concatenate(parts) ** 2))) for name, parts in errors.items()}
