"""Learnt effects find what a linear trend misses, ignore noise, and are scored honestly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from sklearn.gaussian_process.kernels import Matern

from geosmooth import Automatic, CovariateEffects, InputError, Kriging, Mean
from geosmooth.engine.automatic import stacking
from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.methods.effects.gaussian_process import Process, parameters_of_process
from geosmooth.engine.methods.effects.learning import Learner
from tests.support import rmse, scatter


def survey(count, columns=4, seed=0):
    """Places, covariates, and values with a curved effect, an interaction and a spatial field."""
    places, field = scatter(count, seed=seed, noise=0.3)
    z = np.random.default_rng(seed + 1).uniform(-2, 2, (count, columns))
    return places, z, field + z[:, 0] ** 2 + z[:, 1] * z[:, 2]


def coverage(estimate, values):
    return np.mean((estimate.lower <= values) & (values <= estimate.upper))


@pytest.mark.parametrize("count", [60, 320])
def test_the_smooth_effect_is_the_posterior_mean_of_its_formula(count):
    places, z, values = survey(count)
    places, weights = places / 1000, np.array([0.7, 0.5, 0.4, 0.1])
    spatial_sill, spatial_range, linear_sill, curved_sill, length, nugget = 0.3, 0.2, 0.4, 0.6, 0.8, 0.1
    new = np.random.default_rng(5).uniform(-3, 3, (20, 4))

    def of_covariates(first, second):
        curved = Matern(length * np.sqrt(3), nu=1.5)(first * weights, second * weights)
        return linear_sill * (first * weights) @ (second * weights).T + curved_sill * curved + 1e6

    among = of_covariates(z, z) + spatial_sill * np.exp(-cdist(places, places) / spatial_range)
    expected = of_covariates(new, z) @ np.linalg.solve(among + nugget * np.eye(count), values)
    model = parameters_of_process().shape.with_values(
        iter([spatial_sill, spatial_range, linear_sill, curved_sill, length, nugget])
    )

    assert_allclose(Process.of(places, z, values, weights).effect(model).at(new), expected, atol=2e-4)


def test_the_default_finds_curves_and_interactions_and_its_intervals_hold():
    count = 300  # tests/workflows/execution/test_dask.py checks the effects of many points.
    places, z, values = survey(count + 1500)
    new = slice(count, None)
    linear = Automatic(covariate_degree=1).fit(places[:count], values[:count], covariates=z[:count])

    model = Automatic().fit(places[:count], values[:count], covariates=z[:count])
    found = model.predict_interval(places[new], covariates=z[new])

    error = rmse(found.prediction - values[new])
    assert error < 0.35 * rmse(linear.predict(places[new], covariates=z[new]) - values[new])
    assert error == pytest.approx(model.cv_rmse_, rel=0.15)
    assert 0.93 < coverage(found, values[new]) < 0.98


# Where one covariate explains nearly everything, the little error that is left is more sensitive to noise.
@pytest.mark.parametrize(("real_columns", "most_ratio"), [(0, 1.02), (4, 1.06)])
def test_twenty_columns_of_noise_do_little_harm(real_columns, most_ratio):
    ratios = []
    for seed in range(3):
        places, z, values = survey(900, 24, seed)
        values = values - z[:, 1] * z[:, 2] if real_columns else scatter(900, seed=seed, noise=0.3)[1]

        def error(columns, places=places, values=values):
            fitted, new = (None, None) if not columns.size else (columns[:200], columns[200:])
            model = Automatic().fit(places[:200], values[:200], covariates=fitted)
            return rmse(model.predict(places[200:], covariates=new) - values[200:])

        ratios.append(error(z[:, : real_columns + 20]) / error(z[:, :real_columns]))

    assert np.mean(ratios) < most_ratio


@pytest.mark.parametrize("model", ["smooth", "forest"])
def test_picking_among_many_useless_covariates_does_not_flatter_the_score(model):
    generator = np.random.default_rng(0)
    ratios = []
    for _ in range(4):
        places, z, values = (
            generator.random((40, 2)),
            generator.normal(size=(40, 300)),
            generator.normal(size=40),
        )
        fitted = CovariateEffects(Mean(), model).fit(places, values, covariates=z)
        ratios.append(fitted.cv_rmse_ / values.std())

    assert np.mean(ratios) > 0.97


@pytest.mark.parametrize("model", ["smooth", "forest"])
def test_the_effect_without_a_fold_does_not_follow_that_folds_values(model):
    places, z, values = survey(100)
    sample, rows = Kriging().fit(places, values, covariates=z).sample, np.arange(100)
    before = Learner(sample, 0).without_each_fold(model)
    in_fold, reordered = before.fold_of == 0, values.copy()
    reordered[in_fold] = values[in_fold][::-1]

    after = Learner(sample.with_values(reordered), 0).without_each_fold(model)

    assert_allclose(after.at(rows, z)[in_fold], before.at(rows, z)[in_fold], atol=1e-6)
    assert not np.allclose(after.at(rows, z)[~in_fold], before.at(rows, z)[~in_fold], atol=1e-2)


def test_clusters_with_their_own_covariates_are_scored_as_new_clusters():
    generator = np.random.default_rng(0)
    cluster_of = np.repeat(np.arange(25), 12)
    places = generator.uniform(0, 1000, (25, 2))[cluster_of] + generator.normal(0, 2, (300, 2))
    z = generator.normal(size=(25, 6))[cluster_of] + generator.normal(0, 0.01, (300, 6))
    values = generator.normal(size=25)[cluster_of] + generator.normal(0, 0.05, 300)

    model = Automatic().fit(places, values, covariates=z)

    assert model.cv_rmse_ > 0.8 * values.std()
    assert rmse(model.predict(places, covariates=z) - values) < 0.2 * values.std()


@pytest.mark.parametrize("interval", ["prediction", "confidence"])
def test_the_interval_widens_beyond_the_range_of_a_covariate_that_matters(interval):
    places, z, values = survey(200)
    model = Automatic().fit(places, values, covariates=z)
    inside, beyond, farther = [1.9, 0, 0, 0], [3.5, 0, 0, 0], [6, 0, 0, 0]

    found = model.predict_interval([[500, 500]] * 3, covariates=[inside, beyond, farther], interval=interval)

    assert (np.diff(np.log(found.upper - found.lower)) > np.log(1.15)).all()


def test_the_order_of_the_rows_and_the_units_do_not_matter():
    places, z, values = survey(150)
    order = np.random.default_rng(0).permutation(120)
    model = CovariateEffects(Kriging())
    expected = model.fit(places[:120], values[:120], covariates=z[:120]).predict(places, covariates=z)

    model.fit(places[order], 32 + 1.8 * values[order], covariates=1000 * z[order] + 5)

    assert_allclose(model.predict(places, covariates=1000 * z + 5), 32 + 1.8 * expected, atol=0.02)


def test_effects_need_covariates_and_enough_points():
    with pytest.raises(InputError, match="needs covariates"):
        CovariateEffects(Kriging()).fit(*scatter(30))
    with pytest.raises(InputError, match="12 or more locations"):
        CovariateEffects(Kriging()).fit(*scatter(8), covariates=range(8))


def test_stacked_weights_minimise_the_penalised_error():
    generator = np.random.default_rng(0)
    errors = generator.normal(size=200) + generator.normal(size=(3, 200)) * [[0.5], [0.7], [0.9]]
    priors, sample = np.array([0.2, 0.5, 0.3]), Mean().fit(*scatter(200)).sample

    def loss(weights):
        return np.sum((weights @ errors) ** 2) / (errors**2).mean(axis=1).min() + 64 * np.sum(
            (weights - priors) ** 2
        )

    best = minimize(
        loss, priors, bounds=[(0, 1)] * 3, constraints={"type": "eq", "fun": lambda w: w.sum() - 1}
    )

    weights = stacking.stack(
        sample, dict(zip("abc", errors, strict=True)), dict(zip("abc", priors, strict=True))
    )

    assert_allclose([weights[name] for name in "abc"], best.x, atol=1e-3)


def test_skewed_values_in_clusters_keep_their_total():
    generator = np.random.default_rng(2)
    cluster_of = np.repeat(np.arange(20), [150, *[8] * 19])  # Kriging overestimates the large, poor cluster.
    centres, levels = generator.uniform(0, 1000, (20, 2)), np.r_[0, generator.normal(2, 0.3, 19)]

    def visit(clusters):
        places, z = (
            centres[clusters] + generator.normal(0, 5, (len(clusters), 2)),
            generator.normal(size=(len(clusters), 12)),
        )
        return places, z, np.exp(levels[clusters] + 0.6 * z[:, 0] + generator.normal(0, 0.3, len(clusters)))

    (places, z, values), (new_places, new_z, new_values) = visit(cluster_of), visit(np.tile(cluster_of, 5))

    model = Automatic().fit(places, values, covariates=z)

    surface = model.interval_model(IntervalOptions("confidence")).at(Sites.scattered(new_places, new_z))
    total = np.mean([surface.quantile(each) for each in np.arange(0.025, 1, 0.05)])

    assert total == pytest.approx(new_values.mean(), rel=0.1)


def test_an_exact_formula_in_many_covariates_is_recognised():
    places, z, _ = survey(80, 12)
    values = z @ np.arange(12)

    model = Automatic().fit(places[:60], values[:60], covariates=z[:60])

    assert_allclose(model.predict(places, covariates=z), values, atol=1e-8)
