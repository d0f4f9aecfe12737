import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.accuracy import interval_score
from benchmarks.cases import simulated_split
from benchmarks.edges import CELLS, cliff, cliff_survey
from geosmooth import Automatic, ParameterError
from geosmooth.engine.automatic import estimator as auto
from geosmooth.engine.registry import named_estimator
from tests.support import rmse, scatter


def chosen(points, values, covariates=None, **parameters):
    return named_estimator("auto", parameters).fit(points, values, covariates=covariates).describe()


def fitted(kind, seed=0):
    train, test = simulated_split(kind, seed)
    return Automatic().fit(train[:, :2], train[:, 2]), test[:, :2], test[:, 2]


def test_the_swiss_gauges_are_predicted_better_than_by_gstat(swiss):
    model = Automatic().fit(swiss.X, swiss.y)
    found = model.predict_interval(swiss.test_X)

    assert rmse(found.prediction - swiss.test_y) <= 55.0
    assert 0.92 <= np.mean((found.lower <= swiss.test_y) & (swiss.test_y <= found.upper)) <= 0.98
    assert interval_score(found.lower, found.upper, swiss.test_y) <= 305
    assert "change most slowly along a bearing" in model.describe().explanation


def test_the_chosen_model_can_be_fitted_again_without_a_search(swiss):
    model, targets = Automatic().fit(swiss.X, swiss.y), swiss.test_X[::9]
    again = model.with_chosen_parameters().fit(swiss.X, swiss.y)
    members = model.describe().parameters["members"]

    assert sum(each["weight"] for each in members) == pytest.approx(1)
    assert_allclose(again.predict_interval(targets).upper, model.predict_interval(targets).upper)
    assert_allclose(again.predict(targets), model.predict(targets))


def test_skewed_values_get_skewed_bounds_that_widen_with_them():
    model, targets, _ = fitted("skewed")
    found = model.predict_interval(targets)

    assert np.mean(found.upper - found.prediction) > 1.2 * np.mean(found.prediction - found.lower)
    assert "works on the values' logarithms" in model.describe().explanation
    assert np.corrcoef(found.prediction, found.upper - found.lower)[0, 1] > 0.8


def test_data_with_many_zeros_never_go_negative():
    points, values = scatter(150)
    found = Automatic().fit(points, np.maximum(values, 0)).predict_interval(scatter(500, seed=1)[0] * 2 - 500)

    assert found.lower.min() == 0 and (found.lower <= found.prediction).all()


def test_intervals_hold_between_clusters_by_being_wider_there():
    model, targets, truth = fitted("clustered")
    found, near = (
        model.predict_interval(targets),
        model.predict_interval(model.sample.sites.coordinates + 0.005),
    )

    assert np.mean((found.lower <= truth) & (truth <= found.upper)) > 0.88
    assert found.std_error.mean() > 1.5 * near.std_error.mean()


def test_a_prediction_interval_keeps_some_width_at_a_station(swiss):
    found = Automatic().fit(swiss.X, swiss.y).predict_interval(swiss.X)

    assert (found.upper - found.lower).min() > 0.05 * swiss.y.std()


@pytest.mark.parametrize("in_patch", [200, 60])
def test_edges_get_the_robust_smoother(in_patch, monkeypatch):
    monkeypatch.setattr(auto, "_IN_PATCH", in_patch)
    model = Automatic().fit(*cliff_survey(1, 0.05))

    assert model.describe().method == "robust" and "have edges" in model.describe().explanation
    assert np.abs(model.predict(CELLS) - cliff(CELLS)).mean() < 0.05


def test_many_lognormal_points_are_kriged_on_their_logarithms():
    points, values = scatter(3000)

    assert chosen(points, np.exp(values)).parameters["transform"] == "log"


def test_the_reported_error_does_not_flatter_where_plain_leave_one_out_does():
    """The values are pure noise, so no prediction can beat their standard deviation of 1."""
    generator, reported = np.random.default_rng(0), []
    for _ in range(25):
        values = generator.normal(size=30)
        model = Automatic().fit(
            generator.uniform(size=(30, 2)), (values - values.mean()) / values.std(ddof=1)
        )
        reported.append(model.cv_rmse_ * model.describe().optimism)

    assert 1 <= np.mean(reported) < 1.2


def test_pure_noise_gets_a_nearly_flat_map():
    places, cells = scatter(200)[0], scatter(300, seed=1)[0]
    maps = [
        Automatic().fit(places, np.random.default_rng(seed).normal(size=200)).predict(cells)
        for seed in range(5)
    ]

    assert np.std(maps, axis=1).mean() < 0.2  # That raises the error by 2%.


def test_an_exact_plane_is_carried_on():
    points, far = scatter(40)[0], [[5000.0, -3000.0]]

    assert Automatic().fit(points, points @ [1, 2] - 3000).predict(far) == pytest.approx(-4000)


@pytest.mark.parametrize("covariate", [np.ones(60), np.random.default_rng(5).normal(size=60)])
def test_a_useless_covariate_is_left_out_with_a_caution(covariate):
    assert "did not lower" in chosen(*scatter(60), covariates=covariate).cautions[0]


def test_given_parameters_narrow_the_candidates():
    assert set(chosen(*scatter(60), bandwidth=100).candidates) == {"kernel", "boosted"}


def test_a_parameter_of_another_method_is_refused():
    with pytest.raises(ParameterError, match=r"does not take --steps.*--method boosted"):
        named_estimator("kernel", {"steps": 2})


def test_a_given_transform_goes_with_covariates():
    points, values = scatter(60)
    height = np.random.default_rng(1).normal(size=60)
    model = Automatic(transform="log").fit(points, np.exp(values + 0.5 * height), covariates=height)
    low, high = model.predict(points[[0, 0]], covariates=[-1, 1])

    assert model.main_member().describe().parameters["transform"] == "log"
    assert np.log(high / low) / 2 == pytest.approx(0.5, abs=0.1)


def test_a_trend_in_the_logarithms_does_not_explode_beyond_the_data():
    points, noise = scatter(60)
    values = np.exp(points[:, 0] / 200 + 0.1 * noise)

    assert Automatic().fit(points, values).predict([[3000, 3000], [9000, 500]]).max() <= 20.01 * values.max()


def test_with_many_points_a_strong_anisotropy_gets_all_the_weight():
    points = scatter(1100)[0]
    values = np.sin(points.sum(axis=1) / 20) + np.random.default_rng(0).normal(0, 0.1, 1100)
    members = chosen(points, values).parameters["members"]

    assert [each["parameters"]["angle"] for each in members] == pytest.approx([135] * len(members), abs=2)
