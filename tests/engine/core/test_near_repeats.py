import numpy as np
import pandas as pd
import pytest

import geosmooth
from geosmooth.engine.core.near_repeats import merge_near_repeats
from geosmooth.engine.core.sample import Sample
from tests.support import SWISS_TEST, SWISS_TRAIN, scatter


def locations_after(points):
    merged, _ = merge_near_repeats(Sample.of(points, np.zeros(len(points)), np.empty((len(points), 0))))
    return len(merged.locations)


@pytest.mark.parametrize(("visits", "jitter"), [(2, 1), (3, 30), (12, 10)])
def test_repeat_visits_with_gps_error_keep_the_intervals_honest(visits, jitter):
    generator = np.random.default_rng(0)
    table = pd.concat([pd.read_csv(SWISS_TRAIN)] * visits)
    table[["x", "y"]] += generator.normal(0, jitter, (len(table), 2))
    fit = geosmooth.fit(table, "rainfall", method="boosted")
    test = fit.predict(SWISS_TEST)

    assert fit.summary.cv.rmse == pytest.approx(69.244, abs=0.3)  # That of one visit to each gauge.
    assert test.rainfall.between(test.lower, test.upper).mean() > 0.92
    assert "repeat visits to 100 sites" in fit.summary.approximations[0]


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_randomly_placed_points_stay(dimensions):
    assert locations_after(scatter(3000, dimensions)[0]) == 3000


def test_transects_and_a_few_detailed_plots_stay():
    transects = np.array([(x, 1000.0 * y) for x in range(50) for y in range(12)])
    plots = scatter(60)[0] / 100 + np.repeat(np.eye(3)[:, :2] * 1e5, 20, axis=0)

    assert (locations_after(transects), locations_after(plots)) == (600, 60)
