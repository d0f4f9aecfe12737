"""Maps that pass through every point."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geosmooth
from tests.support import UTM, rmse
from tests.workflows.terrain.support import at, scattered


def ground(x, y):
    return 10 + np.sin(x / 20) + y / 50


@pytest.mark.parametrize(("method", "count"), [("auto", 80), ("auto", 3000), ("kriging", 80), ("local", 80)])
def test_the_map_passes_through_noisy_points_and_a_blunder_and_stays_true_between(method, count):
    points = scattered(ground, count, noise=0.2)
    points.loc[0, "z"] += 6 * (method == "auto")
    fit = geosmooth.fit(points, "z", crs=UTM, method=method, exact=True)
    found, (x, y) = fit.predict(points[["x", "y"]]), np.random.default_rng(1).uniform(10, 90, (2, 300))

    for layer in (found.prediction, found.lower, found.upper, fit.residuals().fitted):
        assert_allclose(layer, points.z, atol=1e-6)
    assert np.median(np.abs(at(fit, x, y).prediction - ground(x, y))) < 0.12
    assert 0.1 < fit.summary.cv.median_error < 0.3


def test_the_map_is_continuous_at_a_point():
    points = scattered(ground, 80, noise=0.2)
    fit = geosmooth.fit(points, "z", crs=UTM, exact=True)

    assert rmse(fit.predict(points[["x", "y"]] + 0.05).prediction - points.z) < 0.01


def test_repeats_that_differ_give_their_mean_and_a_warning():
    points = scattered(ground, 60, noise=0.2)
    with pytest.warns(geosmooth.FitWarning, match="passes through their mean"):
        fit = geosmooth.fit(
            pd.concat([points, points[:1].assign(z=points.z[0] + 0.2)]), "z", crs=UTM, exact=True
        )

    assert fit.predict(points[:1][["x", "y"]]).prediction.item() == pytest.approx(points.z[0] + 0.1)


def test_rain_is_zero_at_a_dry_gauge_and_nowhere_negative():
    points = scattered(lambda x, y: x / 10 - 4, 80, noise=1).assign(rain=lambda own: own.z.clip(0))
    fit = geosmooth.fit(points, "rain", crs=UTM, exact=True)

    assert_allclose(fit.predict(points[["x", "y"]]).prediction, points.rain, atol=1e-6)
    assert fit.grid(1).prediction.min() >= 0
