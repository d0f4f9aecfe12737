"""The model in depth follows its plain formulas, and a given model in three dimensions equals gstat's."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geosmooth
from geosmooth.engine.core.profiles import in_profiles
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import DEPTH, Sites
from geosmooth.engine.covariance.in_depth import DepthAxis
from geosmooth.engine.covariance.interface import Covariance
from geosmooth.engine.methods.depth.estimator import DepthKriging


def ground(places, depths):
    return np.sin(places[:, 0] / 200 + depths / 9) + np.cos(places[:, 1] / 250) + np.exp(-depths / 4)


def holes(count, in_hole, seed=0):
    generator = np.random.default_rng(seed)
    places, tops = (
        generator.uniform(0, 1000, (count, 2)).repeat(in_hole, axis=0),
        np.tile(np.arange(in_hole), count),
    )
    values = ground(places, tops + 0.5) + generator.normal(0, 0.05, len(tops))
    covariates = generator.normal(size=(count, 1)).repeat(in_hole, axis=0)
    return in_profiles(Sample.of(places, values, covariates), np.column_stack([tops, tops + 1.0]))


def targets(count=40):
    generator = np.random.default_rng(1)
    return Sites(generator.uniform(100, 900, (count, 2)), generator.normal(size=(count, 1)))


def plain_kriging(fitted, sites):
    """Ordinary kriging with a Lagrange multiplier."""
    model, data = fitted.posterior.model, fitted.posterior.observations.sites
    matrix = np.pad(model.matrix(data, data), (0, 1), constant_values=1)
    matrix[-1, -1] = 0
    cross = np.pad(model.surface.matrix(sites, data), ((0, 0), (0, 1)), constant_values=1)
    weights = np.linalg.solve(matrix, cross.T).T
    return weights[:, :-1] @ fitted.sample.values, model.surface.diagonal(sites) - (weights * cross).sum(
        axis=1
    )


@pytest.fixture(scope="module")
def few():
    return DepthKriging().fit_sample(holes(30, 6))


def test_a_given_model_in_three_dimensions_equals_gstat():
    expected = json.loads((Path(__file__).parent / "oracle.json").read_text())
    table = pd.read_csv(Path(__file__).parents[4] / "sample_data/invented/site_borings.csv")
    table["v"], steps = np.log(table.lead.str.lstrip("<").astype(float)), np.arange(1, 9)
    places = pd.DataFrame(
        {"x": table.x.min() + 10 * steps, "y": table.y.min() + 8 * steps, "top_m": 0.7 * steps}
    )
    method = geosmooth.Kriging("exponential", range=40, sill=2, nugget=0.1)

    found = geosmooth.fit(table, "v", crs=32631, depth="top_m", method=method, vertical_scale=8).predict(
        places
    )

    assert_allclose(found.prediction, expected["predictions"], rtol=1e-6)
    assert_allclose(found.std_error**2, expected["variances"], rtol=1e-6)


def test_the_knots_give_the_mean_of_a_straight_line_over_any_interval():
    depths = np.sort(np.random.default_rng(0).uniform(0, 50, (200, 2)), axis=1)
    depths[:20, 1] = depths[:20, 0]
    axis = DepthAxis.of(depths)

    assert_allclose(axis.weights_of(depths) @ (3 + 2 * axis.knots), 3 + 2 * depths.mean(axis=1))


def test_the_quick_slopes_equal_the_differences_of_the_matrix(few):
    sites, generator = few.posterior.observations.sites, np.random.default_rng(0)
    weights, vector = np.tril(generator.normal(size=(len(sites),) * 2)), generator.normal(size=len(sites))
    for term in few.posterior.model.surface.terms[-1:] + few.posterior.model.parts[-1:]:
        for quick, plain in zip(
            term.slopes(sites, weights, vector), Covariance.slopes(term, sites, weights, vector), strict=True
        ):
            assert_allclose(quick, plain, atol=1e-6 * np.abs(plain).max())


@pytest.mark.parametrize("is_slice", [True, False])
def test_few_samples_are_kriged_by_the_plain_equations(few, is_slice):
    sites = targets().in_slice(np.array([0.5, 3.2]))
    found = few.kriged(sites if is_slice else sites.rows(slice(None)))

    assert_allclose([found.mean, found.variance], plain_kriging(few, sites), rtol=1e-4, atol=1e-6)


def test_the_left_out_predictions_are_those_of_a_fit_without_the_profile(few):
    is_out = few.sample.location_of == 7
    without = few.with_chosen_parameters().fit_sample(few.sample.rows(np.flatnonzero(~is_out)))

    assert_allclose(
        few.cv_predictions_[is_out], without.predict_sites(few.sample.sites.rows(is_out)), atol=1e-5
    )


def test_patches_come_within_a_small_share_of_the_error_of_exact_kriging():
    fitted = DepthKriging().fit_sample(holes(70, 28))
    assert not fitted.posterior.solver.is_exact
    for depths in ([2, 4], [13, 15], [0, 28]):
        sites = targets().in_slice(np.array(depths, dtype=float))
        mean, variance = plain_kriging(fitted, sites)
        for found in (fitted.kriged(sites), fitted.kriged(sites.rows(slice(None)))):
            assert np.sqrt(np.mean((found.mean - mean) ** 2 / variance)) < 0.6
            assert 0.95 < np.median(found.variance / variance) < 2.5


@pytest.mark.parametrize("method", [geosmooth.Automatic, geosmooth.Kriging, geosmooth.InverseDistance])
def test_an_estimator_given_three_columns_learns_that_depth_counts_for_more(method):
    sample, places = holes(60, 10), targets().coordinates
    points = np.column_stack([sample.sites.coordinates, sample.sites.column(DEPTH).mean(axis=1) / 10])
    model = method().fit(points, sample.values)

    top, bottom = (model.predict(np.column_stack([places, np.full(40, depth / 10)])) for depth in (0.5, 9.5))

    true_change = ground(places, 0.5) - ground(places, 9.5)
    assert np.abs(top - bottom - true_change).mean() < 0.25 * np.abs(true_change).mean()
    assert model.n_features_in_ == 3
