"""The shared model against the plain formulas of kriging, and on simulated networks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.series.adaptation import Variants
from geosmooth.engine.series.error_scale import error_scales
from geosmooth.engine.series.fitting import fit_series
from geosmooth.engine.series.likelihood import SeriesLikelihood
from geosmooth.engine.series.panel import Panel
from geosmooth.engine.series.solver import NetworkSolver
from tests.support import rmse
from tests.workflows.many.support import draws


@pytest.fixture(scope="module")
def small():
    """Twelve stations on four dates: complete, with two absent, with eight absent, and complete again."""
    generator = np.random.default_rng(0)
    stations = Sites(generator.uniform(-0.4, 0.4, (12, 2)), generator.normal(size=(12, 2)))
    values = generator.normal(size=(12, 4))
    values[:2, 1] = values[4:, 2] = np.nan
    likelihood = SeriesLikelihood(Panel(stations, values), None)
    means = np.r_[likelihood.parameters.means, 0, 0]
    return stations, values, likelihood, means + generator.normal(0, 0.3, len(means))


def kriged(matrix, rows, values, target):
    weights = np.linalg.solve(matrix[np.ix_(rows, rows)], matrix[rows, target])
    return weights @ values[rows], matrix[target, target] - weights @ matrix[rows, target]


def test_the_gradient_is_that_of_the_loss(small):
    _, values, likelihood, vector = small
    gradient = likelihood.loss_and_gradient(vector)[1]
    differences = approx_fprime(vector, lambda at: likelihood.loss_and_gradient(at)[0], 1e-6)

    assert_allclose(gradient, differences, atol=1e-4 / np.isfinite(values).sum())  # The loss is per value.


def test_left_out_errors_and_variances_are_those_of_solving_without_the_station(small):
    stations, values, likelihood, vector = small
    covariance = likelihood.model(vector).covariance
    matrix, variants = covariance.matrix(stations, stations), Variants(covariance, stations, values)
    errors, (_, left_out) = variants.left_out_errors()[0], error_scales(variants.shared, stations, values)

    for station, date in np.argwhere(np.isfinite(values)):
        others = np.setdiff1d(np.flatnonzero(np.isfinite(values[:, date])), station)
        prediction, variance = kriged(matrix, others, values[:, date], station)
        assert errors[station, date] == pytest.approx(values[station, date] - prediction)
        assert left_out.variances[station, date] == pytest.approx(variance)


def test_a_stations_own_value_changes_neither_its_left_out_prediction_nor_its_nearby_scale(small):
    stations, values, likelihood, vector = small
    covariance, changed = likelihood.model(vector).covariance, values.copy()
    changed[3, 0] += 50
    results = []
    for each in (values, changed):
        variants = Variants(covariance, stations, each)
        left_out = error_scales(variants.shared, stations, each)[1]
        results.append((each[3, 0] - variants.left_out_errors()[:, 3, 0], left_out.nearby[3, 0]))

    assert_allclose(results[0][0], results[1][0])
    assert results[0][1] == pytest.approx(results[1][1], rel=0.02)  # The usual scale of all dates moves.


def test_the_variance_at_a_new_place_follows_the_stations_that_reported(small):
    stations, values, likelihood, vector = small
    matrix = likelihood.model(vector).covariance.matrix(stations, stations)
    networks = list(np.isfinite(values[:11].T))
    explained = NetworkSolver(matrix[:11, :11]).explained_variances(matrix[:11, 11:], networks)
    expected = [kriged(matrix, np.flatnonzero(each), np.zeros(12), 11)[1] for each in networks]

    assert_allclose(matrix[11, 11] - explained[:, 0], expected)


def fitted(places, values, covariates=None, interval="prediction"):
    return fit_series(
        Panel(Sites.scattered(places, covariates), values), None, IntervalOptions(interval)
    ).model


def held(estimate, truth):
    return np.mean((truth >= estimate.lower.T) & (truth <= estimate.upper.T))


def test_new_places_are_predicted_nearly_as_well_as_with_the_true_model_and_both_intervals_hold():
    generator = np.random.default_rng(1)
    places, sizes = generator.uniform(0, 1000, (160, 2)), generator.lognormal(0, 0.5, 60)
    truth = generator.normal(0, 5, 60) + sizes * draws(places, 60, generator, 150)
    values = truth + sizes * generator.normal(0, 0.3, truth.shape)
    h = np.linalg.norm(places[:, None] - places, axis=2) / 150
    matrix = (1 + h) * np.exp(-h) + 0.09 * np.eye(160) + 1e4
    best = matrix[60:, :60] @ np.linalg.solve(matrix[:60, :60], values[:60])
    of_values, of_surface = (
        fitted(places[:60], values[:60], interval=name)
        .at(Sites.scattered(places[60:]), np.arange(60))
        .estimate(0.95)
        for name in ("prediction", "confidence")
    )

    assert rmse(of_values.prediction.T - values[60:]) < 1.03 * rmse(best - values[60:])
    assert 0.93 < held(of_values, values[60:]) < 0.97
    assert 0.92 < held(of_surface, truth[60:]) < 0.98
    assert (of_surface.std_error < of_values.std_error).all()


def test_dates_are_set_free_only_where_their_structures_differ():
    generator = np.random.default_rng(2)
    places = generator.uniform(0, 1000, (70, 2))
    smooth = -10 + draws(places, 40, generator) + generator.normal(0, 0.1, (70, 40))
    mixed = np.hstack([smooth[:, :20], generator.normal(-10, 1, (70, 20))])
    candidates = [
        fit_series(Panel(Sites.scattered(places), each), None, IntervalOptions()).candidates
        for each in (smooth, mixed)
    ]
    gains = [1 - min(each.values()) / each["transform none, freedom 0"] for each in candidates]

    assert gains[0] < 0.005 and gains[1] > 0.03


def test_a_date_with_three_stations_borrows_the_usual_lapse_rate():
    generator = np.random.default_rng(3)
    places, heights = generator.uniform(0, 1000, (40, 2)), generator.uniform(0, 2000, (40, 1))
    heights[:3, 0] = 500, 510, 520
    values = generator.normal(0, 5, 30) - 0.0065 * heights + 0.3 * draws(places, 30, generator)
    values += generator.normal(0, 0.2, values.shape)
    values[3:, 0] = np.nan
    valley_and_summit = Sites(np.full((2, 2), 500.0), np.array([[0.0], [2000.0]]))
    ((valley, summit),) = fitted(places, values, heights).at(valley_and_summit, np.array([0])).prediction

    assert summit - valley == pytest.approx(-13, abs=0.7)


def test_an_offset_that_follows_the_season_bridges_an_outage():
    generator = np.random.default_rng(4)
    places, season = generator.uniform(0, 1000, (40, 2)), np.sin(np.arange(240) / 10)
    values = 10 * season + draws(places, 240, generator) + generator.normal(0, 0.2, (40, 240))
    values += generator.normal(0, 1, (40, 1)) + np.outer(generator.normal(0, 1, 40), season)
    is_hidden = (np.arange(240) // 30 == np.arange(40)[:, None] % 8).astype(bool)
    model, sites = fitted(places, np.where(is_hidden, np.nan, values)), Sites.scattered(places)
    errors = (model.at(sites, np.arange(240), np.arange(40)).prediction.T - values)[is_hidden]

    assert rmse(errors) < 0.65  # A constant offset would leave the seasonal part, whose size is 0.71.


def test_a_large_network_with_many_covariates_is_fitted_by_blocks_and_components():
    generator = np.random.default_rng(5)
    places, covariates = generator.uniform(0, 1000, (330, 2)), generator.normal(size=(330, 3))
    covariates = np.column_stack([covariates @ generator.normal(size=(3, 15)), np.ones(330)])
    truth = covariates[:, :1] + draws(places, 3, generator) - 20
    model = fitted(places[:280], truth[:280] + generator.normal(0, 0.1, (280, 3)), covariates[:280])

    assert (
        rmse(model.at(Sites(places[280:], covariates[280:]), np.arange(3)).prediction.T - truth[280:]) < 0.1
    )
