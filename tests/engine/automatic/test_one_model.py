"""The default agrees with the measurements, on generated surveys of each kind that can mislead it."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm, truncnorm

from benchmarks.model_coverage import KINDS, shares_held, trial
from geosmooth import Automatic, Kriging, ParameterError
from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.core.warp import Warp
from tests.engine.methods.kriging.support import gaussian_field
from tests.support import rmse, scatter
from tests.unruly import lattice, plume, river_sections, strings_along_a_ditch, true_yield, wide_steps


@pytest.mark.parametrize("count", [12, 40])
@pytest.mark.parametrize("seed", range(3))
def test_clean_wells_stay_clean_beside_a_plume_and_its_source_shows(count, seed):
    places, values = plume(count, seed)
    model = Automatic().fit(places, values)
    found, cleanest = model.predict_interval(places), values.argmin()

    assert 0.5 < found.prediction[cleanest] / values[cleanest] < 2
    assert found.prediction[0] > values[0] / 2
    assert ((found.lower < found.prediction) & (found.prediction < found.upper)).all()
    assert not model.blunders_.any()


def test_one_high_drill_hole_among_few_is_honoured():
    places = np.vstack([[500, 500], scatter(12)[0]])
    tops = np.r_[-180, np.random.default_rng(0).normal(-330, 30, 12)]

    assert_allclose(Automatic().fit(places, tops).predict(places), tops, atol=np.ptp(tops) / 10)


def test_repeats_that_differ_show_noise_which_is_then_smoothed():
    places, generator = scatter(13)[0], np.random.default_rng(0)
    values = generator.normal(0, 1, (2, 13))
    once = Automatic().fit(places, values.mean(axis=0)).predict(places)
    twice = Automatic().fit(np.vstack([places, places]), values.ravel()).predict(places)

    assert twice.std() < 0.6 * once.std()


@pytest.mark.parametrize("survey", [river_sections, strings_along_a_ditch])
def test_relief_that_no_other_line_contradicts_is_not_taken_for_an_error_of_its_line(survey):
    places, values = survey()
    model = Automatic().fit(places, values)

    assert_allclose(model.predict(places), values, atol=0.15)
    assert not model.blunders_.any()


@pytest.mark.parametrize("order", ["as driven", "sorted"])
def test_passes_whose_readings_lie_farther_apart_than_they_do_leave_no_stripes(order):
    places, values = wide_steps()
    rows = np.argsort(places[:, 0]) if order == "sorted" else slice(None)
    model, across = Automatic().fit(places[rows], values[rows]), lattice([150], np.arange(20, 180))

    assert model.cv_scheme == "line"
    assert rmse(model.predict(across) - true_yield(across)) < 0.3  # The passes' own errors are 0.5.


def test_the_rows_of_a_lattice_are_no_passes_however_it_is_turned():
    cells = lattice(np.arange(30), np.arange(30))
    ridges = np.sin(cells[:, 1]) + np.random.default_rng(0).normal(0, 0.1, len(cells))

    for places in (cells, cells @ [[0.8, 0.6], [-0.6, 0.8]]):
        assert Sample.of(places, ridges, np.empty((len(cells), 0))).lines is None


def test_a_value_below_a_bound_has_the_mean_of_the_normal_distribution_cut_off_there():
    # A hundred far values of mean 0 fix the level, so the lone bound's value is standard normal.
    places, values = np.c_[np.arange(101) * 1e3, np.zeros(101)], np.r_[0.3, np.tile([-1.0, 1.0], 50)]
    sample = Sample.of(places, values, np.empty((101, 0))).on_lines(None)
    sample = replace(sample, sides=-(np.arange(101) == 0).astype(np.int8))
    model = Kriging("exponential", range=1, sill=1, nugget=1e-6).fit_sample(sample)
    found = model.kriged(Sites.scattered(places[:1]))

    assert found.mean[0] == pytest.approx(truncnorm.mean(-np.inf, 0.3), abs=0.05)
    assert found.variance[0] == pytest.approx(truncnorm.var(-np.inf, 0.3), abs=0.05)


def test_the_chance_of_exceeding_zero_is_calibrated():
    chances, are_wet = [], []
    for seed in range(6):
        generator = np.random.default_rng(seed)
        places = generator.uniform(0, 100, (400, 2))
        field = gaussian_field(places, generator, form="matern", length=12) + generator.normal(0, 0.3, 400)
        rain = np.maximum(field - 0.3, 0) ** 2
        intervals = Automatic().fit(places[:100], rain[:100]).interval_model(IntervalOptions())
        chances += list(intervals.at(Sites.scattered(places[100:])).chance_above(0))
        are_wet += list(rain[100:] > 0)
    chances, are_wet = np.array(chances), np.array(are_wet)

    for step in (chances < 0.2, np.abs(chances - 0.5) < 0.3, chances > 0.8):
        assert chances[step].mean() == pytest.approx(are_wet[step].mean(), abs=0.06)


@pytest.mark.parametrize(("power", "expected"), [(0, np.exp(1 + 0.3**2 / 2)), (0.5, 1 + 0.3**2)])
def test_a_local_mean_follows_the_formula_for_normal_noise(power, expected):
    mean = Warp(power, high=100).means(np.ones(1), np.full(1, 0.3))

    assert mean == pytest.approx(expected, rel=1e-3)


def test_a_local_mean_above_a_floor_follows_the_formula_for_normal_noise():
    mean = Warp(floor=True).means(np.full(1, 0.5), np.ones(1))

    assert mean == pytest.approx(0.5 * norm.cdf(0.5) + norm.pdf(0.5), rel=0.01)


@pytest.mark.parametrize("power", [0, 0.3])
def test_a_warp_runs_on_straight_beyond_the_values_and_is_undone_there_too(power):
    warp, values = Warp(power, low=2, high=10), np.array([-5.0, -2, 1, 2, 5, 10, 20, 30])
    latent = warp.forward(values)

    assert_allclose(warp.back(latent), values)
    assert_allclose(np.diff(latent, 2)[[0, -1]], 0, atol=1e-12)


def test_without_evidence_nothing_is_cut_off_at_zero():
    places, pattern = scatter(60)
    height = np.random.default_rng(1).uniform(0, 600, 60)
    mild = 5 + 0.2 * pattern - 0.0065 * height

    def on_summit(**options):
        return (
            Automatic(**options).fit(places, mild, covariates=height).predict([[500, 500]], covariates=[1100])
        )

    assert on_summit() < -1 and on_summit(may_be_negative=True) == pytest.approx(5 - 0.0065 * 1100, abs=0.5)
    assert on_summit(never_negative=True) == 0
    with pytest.raises(ParameterError, match="cannot go with"):
        on_summit(may_be_negative=True, never_negative=True)


@pytest.mark.parametrize("kind", KINDS)
def test_intervals_from_twelve_points_hold_at_points_and_for_polygon_means(kind):
    at_points, of_polygons = np.mean([shares_held(trial(kind, 12, 500 + seed)) for seed in range(25)], axis=0)

    assert 0.9 < at_points < 0.99 and of_polygons > 0.87  # Three standard errors below 0.95.
