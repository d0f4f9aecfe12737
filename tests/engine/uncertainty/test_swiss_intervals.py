"""The intervals of Di Marzio and Taylor, and the default, on the 367 Swiss test gauges."""

import numpy as np
import pytest

from benchmarks.accuracy import interval_score
from geosmooth import BoostedSmoother, KernelSmoother, Mean


def held_and_width(swiss, method, interval, **options):
    estimate = method.fit(swiss.X, swiss.y).predict_interval(swiss.test_X, interval=interval, **options)
    held = (estimate.lower <= swiss.test_y) & (swiss.test_y <= estimate.upper)
    return held.sum(), np.mean(estimate.upper - estimate.lower)


def test_the_default_interval_holds_and_is_sharp(swiss):
    estimate = BoostedSmoother().fit(swiss.X, swiss.y).predict_interval(swiss.test_X)

    assert 0.92 <= np.mean((estimate.lower <= swiss.test_y) & (swiss.test_y <= estimate.upper)) <= 0.98
    assert interval_score(estimate.lower, estimate.upper, swiss.test_y) <= 355


@pytest.mark.parametrize(
    ("method", "interval", "held", "width"),
    [(Mean(), "naive-sd", 355, 466.7), (KernelSmoother(11240), "naive", 354, 278.7)],
)
def test_the_naive_intervals_agree(swiss, method, interval, held, width):
    assert held_and_width(swiss, method, interval) == (held, pytest.approx(width, abs=0.05))


# The ranges span an independent recomputation and, where it gives one, the paper's own figure.
# The margins allow for another stream of random numbers.
@pytest.mark.parametrize(
    ("method", "interval", "held", "width"),
    [
        (KernelSmoother(11240), "bootstrap", (243, 248), (139, 140)),
        (KernelSmoother(4500), "bootstrap", (271, 277), (163, 164)),
        (BoostedSmoother(12694, 2), "boosted-bootstrap", (316, 321), (213, 217)),
        (BoostedSmoother(), "boosted-bootstrap", (327, 337), (225, 234)),
    ],
)
def test_the_bootstraps_agree(swiss, method, interval, held, width):
    found, found_width = held_and_width(swiss, method, interval)

    assert held[0] - 3 <= found <= held[1] + 3
    assert width[0] * 0.98 <= found_width <= width[1] * 1.02


def test_the_seed_alone_decides_a_bootstrap(swiss):
    first, again, other = (
        held_and_width(swiss, KernelSmoother(11240), "bootstrap", draws=30, seed=seed) for seed in (1, 1, 2)
    )

    assert first == again != other
