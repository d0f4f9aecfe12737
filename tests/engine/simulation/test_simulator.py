"""Draws come from the model that was mapped, and belong to their own survey."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import geosmooth
from geosmooth import Automatic, Cokriging, CovariateEffects, Kriging

PLACES = np.array([[20.0, 20], [21, 20], [80, 75], [50, 95]])


def survey(seed, count=60):
    generator = np.random.default_rng(seed)
    X = generator.uniform(0, 100, (count, 2))
    field = np.linalg.cholesky(np.exp(-cdist(X, X) / 40)) @ generator.standard_normal(count)
    return X, field + 0.2 * generator.standard_normal(count)


def fitted(name):
    """Return a fit, and the covariates that it needs at the `PLACES`."""
    X, y = survey(0)
    if name == "cokriging":
        return Cokriging().fit(X[:25], y[:25], secondary=(X, y + survey(1)[1] / 3)), None
    if name == "effects":
        height = np.random.default_rng(2).uniform(-2, 2, len(y))
        return CovariateEffects(Kriging()).fit(X, y + height**2, covariates=height), [0.5, 0.5, -1, 1.5]
    return Automatic().fit(X, np.exp(y)), None


@pytest.mark.parametrize("name", ["default", "cokriging", "effects"])
def test_draws_fill_the_fits_own_confidence_interval_and_neighbours_move_together(name):
    model, covariates = fitted(name)
    draws = model.simulate(PLACES, covariates=covariates, draws=4000).values
    bounds = model.predict_interval(PLACES, covariates=covariates, interval="confidence", level=0.9)
    correlations = np.corrcoef(draws.T)

    assert_allclose((draws < bounds.lower).mean(axis=0), 0.05, atol=0.015)
    assert_allclose((draws > bounds.upper).mean(axis=0), 0.05, atol=0.015)
    assert correlations[0, 1] > 0.6 and abs(correlations[0, 2]) < 0.2


def test_draws_of_pure_noise_vary_over_the_whole_area_as_its_mean_does():
    generator = np.random.default_rng(1)
    X, y = generator.uniform(0, 100, (200, 2)), generator.normal(0, 3, 200)
    draws = Automatic().fit(X, y).simulate(generator.uniform(0, 100, (300, 2)), draws=400).values

    assert_allclose(draws.mean(axis=1).std(), y.std(ddof=1) / np.sqrt(200), rtol=0.15)


def test_two_surveys_do_not_share_their_random_numbers():
    X, y = survey(0)
    kriging = Kriging("exponential", range=40, sill=1, nugget=0.04)
    before, after = (kriging.fit(X, values).simulate(PLACES, draws=2000).values for values in (y, y + 1))

    assert_allclose((after - before).var(axis=0), before.var(axis=0) + after.var(axis=0), rtol=0.1)


def test_the_order_of_the_rows_does_not_change_the_draws():
    X, y = survey(0)
    kriging = Kriging("exponential", range=40, sill=1, nugget=0.04)
    first, second = (kriging.fit(X[::step], y[::step]).simulate(PLACES, draws=3).values for step in (1, -1))

    assert_array_equal(first, second)


def test_a_smoother_cannot_simulate():
    with pytest.raises(geosmooth.ParameterError, match="needs a covariance model"):
        geosmooth.InverseDistance().fit(*survey(0)).simulate(PLACES)
