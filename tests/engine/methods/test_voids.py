"""Maps across a large gap in dense data."""

import numpy as np
import pytest

from geosmooth import Kriging, LocalRegression, RobustSmoother
from tests.engine.methods.kriging.support import plain_kriging
from tests.support import rmse
from tests.unruly import lattice

CELLS = lattice(range(0, 640, 10), range(0, 640, 10))
IN_VOID = np.hypot(*(CELLS - [340, 300]).T) < 170


def hill(places):
    return 150 * np.exp(-np.sum((places - 300) ** 2, axis=1) / 60_000) + 10 * np.sin(places[:, 0] / 90)


@pytest.mark.parametrize("method", [RobustSmoother, LocalRegression])
def test_a_void_over_a_hilltop_is_filled_without_wild_heights_or_slopes(method):
    shore, void = CELLS[~IN_VOID], CELLS[IN_VOID]
    model = method().fit(shore, hill(shore) + np.random.default_rng(0).normal(0, 0.1, len(shore)))
    true_slopes = hill(void + np.array([0.5, 0])) - hill(void - np.array([0.5, 0]))

    assert np.abs(model.predict(void) - hill(void)).max() < 10
    assert rmse(model.gradient(void)[:, 0] - true_slopes) < 0.2 * rmse(true_slopes)


def test_kriging_from_neighbourhoods_is_as_smooth_in_a_gap_as_exact_kriging():
    shore = CELLS[~IN_VOID]
    values = hill(shore) / 50 + np.random.default_rng(0).normal(0, 0.5, len(shore))
    section = lattice(np.arange(240, 440, 2), [290])
    model = Kriging("exponential", range=200, sill=1, nugget=0.001).fit(shore, values)
    exact = plain_kriging(shore, values, section, 0.001)[0]

    assert "nearest locations" in model.describe().approximations[-1]
    assert np.abs(np.diff(model.predict(section), 2)).max() < 2 * np.abs(np.diff(exact, 2)).max()
    assert np.abs(model.predict(section) - exact).max() < 0.05


def test_local_regression_does_not_choose_a_window_so_small_that_it_tears():
    places = np.random.default_rng(0).uniform(0, 1000, (90, 2))
    rain = 40 * np.exp(-np.sum((places - 600) ** 2, axis=1) / (2 * 100**2))
    cells = lattice(np.arange(400, 800, 2), np.arange(400, 800, 8))
    mapped = LocalRegression().fit(places, rain).predict(cells).reshape(50, 200)

    assert np.abs(np.diff(mapped)).max() < 3  # The shower's own steepest step is 0.49.
