"""What computes each interval that the option `interval` can name."""

from __future__ import annotations

from collections.abc import Callable

from geosmooth.engine.core.intervals import IntervalModel, IntervalOptions, MethodWithErrors
from geosmooth.engine.uncertainty.bootstrap import Bootstrap
from geosmooth.engine.uncertainty.scaled import calibrated_interval, confidence_interval, naive_interval
from geosmooth.errors import ParameterError

IntervalMaker = Callable[[MethodWithErrors, IntervalOptions], IntervalModel]
INTERVALS: dict[str, IntervalMaker] = {
    "prediction": calibrated_interval,
    "confidence": confidence_interval,
    "calibrated": calibrated_interval,
    "naive": naive_interval,
    "naive-sd": naive_interval,
    "bootstrap": Bootstrap,
    "boosted-bootstrap": Bootstrap,
}


def interval_maker(name: str) -> IntervalMaker:
    """Return what builds the interval called `name`, or raise an error that lists the choices."""
    if name not in INTERVALS:
        raise ParameterError(
            f'There is no interval "{name}". Choose one with `interval`: {", ".join(INTERVALS)}.'
        )
    return INTERVALS[name]
