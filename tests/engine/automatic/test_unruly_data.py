"""The automatic method's map, between and beyond the points of awkward surveys."""

import numpy as np
import pytest

from geosmooth import Automatic
from tests.engine.methods.kriging.support import gaussian_field, plain_kriging
from tests.support import rmse, scatter
from tests.unruly import in_belt, lattice, rich_belt, true_yield, valley, yield_log


def test_a_yield_log_is_mapped_without_its_passes_offsets_and_scored_by_a_new_pass():
    places, values, _ = yield_log()
    model, cells = Automatic().fit(places, values), lattice(np.arange(0, 190, 3), np.arange(0, 148, 3))
    found = model.predict_interval(cells)
    new_readings = true_yield(cells) + np.random.default_rng(1).normal(0, np.hypot(0.5, 0.2), len(cells))

    assert rmse(found.prediction - true_yield(cells)) < 0.3  # Following the passes would err by 0.5.
    assert model.cv_rmse_ == pytest.approx(rmse(found.prediction - new_readings), rel=0.25)
    assert 0.9 < np.mean((found.lower <= new_readings) & (new_readings <= found.upper)) < 0.99


def test_a_field_on_flight_lines_keeps_its_own_grain():
    places, cells = yield_log(passes=16)[0], lattice(np.arange(5, 150, 10), np.arange(10, 140, 10))
    grain = {"form": "matern", "length": 30, "angle": 45, "ratio": 0.3}
    field = gaussian_field(np.vstack([places, cells]), np.random.default_rng(0), **grain)
    values, truth = np.split(field, [len(places)])
    model = Automatic().fit(places, values)

    assert model.describe().parameters["angle"] == pytest.approx(45, abs=15)
    assert rmse(model.predict(cells) - truth) < 1.2 * rmse(
        plain_kriging(places, values, cells, 1e-6, **grain)[0] - truth
    )


@pytest.mark.parametrize(("count", "background"), [(400, 3), (2700, 0)])
def test_a_belt_of_rare_high_values_shows_and_the_total_is_kept(count, background):
    places, values = rich_belt(count, background)
    mapped, belt = Automatic().fit(places, values).predict(places), in_belt(places)

    assert mapped.mean() == pytest.approx(values.mean(), rel=0.2)
    assert mapped[belt].mean() > 0.6 * values[belt].mean()
    assert mapped[belt].mean() > 4 * mapped[~belt].mean()


def test_isolated_blunders_are_still_ignored_when_all_are_too_high():
    places, values = scatter(300)
    spoilt = values + 20 * (np.arange(300) < 9)

    assert np.abs(Automatic().fit(places, spoilt).predict(places) - values).max() < 1


def test_far_from_a_strip_of_points_the_map_stays_among_their_values():
    places, values = valley()
    model = Automatic().fit(places, values)
    everywhere = model.predict_interval(lattice(np.arange(0, 100, 2), np.arange(0, 100, 2)))
    assert everywhere.prediction.max() < values.max() and everywhere.upper.max() < 3 * values.max()


def test_a_lapse_rate_reaches_the_summits_but_a_weak_relation_stops_near_the_data():
    places, pattern = scatter(80)
    height = np.random.default_rng(1).uniform(200, 1000, 80)
    strong, weak = (
        Automatic(covariate_degree=1).fit(places, size * pattern - 0.0065 * height, covariates=height)
        for size in (0.3, 5)
    )

    def drop(model, top):
        low, high = model.predict([[500, 500]] * 2, covariates=[600, top])
        return low - high

    assert drop(strong, 3600) == pytest.approx(0.0065 * 3000, rel=0.05)
    assert drop(weak, 32767) < 0.0065 * 800


def test_a_shower_on_a_dry_day_has_no_tear():
    places = scatter(90)[0]
    rain = 40 * np.exp(-np.sum((places - 600) ** 2, axis=1) / (2 * 100**2))
    cells = lattice(np.arange(400, 800, 2), np.arange(400, 800, 8))
    mapped = Automatic().fit(places, np.round(rain, 1)).predict(cells).reshape(50, 200)

    assert np.abs(np.diff(mapped)).max() < 1  # The shower's own steepest step is 0.49.
