"""The options that choose the method, its intervals and its scores."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from geosmooth.options.declaration import option, switch
from geosmooth.options.methods import AUTO, METHODS

INTERVALS = (
    "prediction",
    "confidence",
    "none",
    "calibrated",
    "naive",
    "naive-sd",
    "bootstrap",
    "boosted-bootstrap",
)
KINDS = ("number", "direction", "presence", "class")


@dataclass(frozen=True)
class KindChoice:
    """Kinds of value"""

    kind: str | None = option(
        "NAME",
        "What the values are, if not plain numbers. Directions are in degrees.",
        choices=KINDS,
        page="guides/kinds.md",
    )
    bounds: Sequence[float | None] | None = option(
        "LOW HIGH",
        "The lowest and highest possible value, such as 0 100. Write inf or -inf for no limit. "
        "The lowest also tells the default method whether the quantity can be negative.",
        lowest=None,
        page="guides/kinds.md#values-with-limits",
    )
    units: str | None = option(
        "TEXT",
        "The unit of the values, such as m or mg/L, if the file does not give it. Nothing is converted.",
        page="guides/handing-over.md#the-figure",
    )


@dataclass(frozen=True)
class ModelChoice:
    """Method, intervals and scores"""

    method: Any = option(
        "NAME",
        "How to interpolate. auto chooses from the data.",
        AUTO,
        choices=METHODS,
        page="guides/choosing-a-method.md",
    )
    exact: bool = switch(
        "Make the map pass through every point, and put no difference down to noise.",
        page="guides/terrain.md#a-map-through-every-point",
    )
    transform: str | None = option(
        "NAME",
        "Transform skewed values that cannot be negative. By default auto chooses, and others use none.",
        choices=("none", "sqrt", "log"),
    )
    shift: float | None = option(
        "VALUE",
        "A number to add before the transform, so that log can take zeros. Not for auto.",
        lowest=None,
    )
    covariate_degree: int | None = option(
        "N", "1 for a linear trend on the covariates, or 2 for a quadratic."
    )
    interval: str | None = option(
        "NAME",
        "A prediction interval should hold a new measurement, and a confidence interval the true surface.",
        "prediction",
        choices=INTERVALS,
        page="guides/reading-results.md#the-interval",
    )
    level: float = option(
        "SHARE", "How often the interval should hold: 0.95 is 95 times in 100.", 0.95, highest=1
    )
    draws: int = option("N", "The number of resamples for a bootstrap interval.", 1000, lowest=2)
    max_draws: int | None = option(
        "N", "Lift the limit on draws.", lowest=1, page="guides/large-data.md#size-limits"
    )
    cv: str | None = option(
        "NAME",
        "How cross-validation leaves points out to score the map. A comparison takes kfold, block or line.",
        choices=("loo", "kfold", "block", "buffer", "line"),
        page="reference/uncertainty.md#cross-validation",
    )
    folds: int | None = option(
        "N", "The number of folds for kfold, block and line: by default 10, and 5 in a comparison.", lowest=2
    )
    cv_distance: float | None = option(
        "LENGTH", "The side of a left-out block, or the radius of a left-out buffer."
    )
    seed: int = option("N", "The seed of the random numbers. The same seed gives the same result.", 0)


@dataclass(frozen=True, eq=False)
class ComparisonChoice:
    """Comparison"""

    methods: Sequence[str] | Mapping[str, Any] | None = option(
        "NAME", "A method to include. By default, all.", choices=METHODS, repeatable=True, flag="--method"
    )
    test: Any = option(
        "POINTS", "Score on these points, which have the same value column, in place of folds."
    )
    test_crs: Any = option(
        "CRS", "The test points' coordinate system, if it is not their own or the points'."
    )
    test_layer: str | None = option("NAME", "The test points' layer, in a file that has several.")
    rank_by: str = option("NAME", "The score to rank by.", "rmse", choices=("rmse", "mae", "interval_score"))
