import numpy as np
import pytest

from geosmooth import ParameterError
from geosmooth.engine.registry import named_estimator
from tests.support import scatter


def chosen(points, values, covariates=None, **parameters):
    return named_estimator("auto", parameters).fit(points, values, covariates=covariates)._describe()


def test_boosting_wins_on_the_swiss_data(swiss):
    description = chosen(swiss.X, swiss.y)

    assert description.method == "boosted"
    assert description.candidates["kernel"] == pytest.approx(69.670, abs=1e-3)
    assert description.candidates["mean"] == pytest.approx(117.27, abs=1e-2)


def test_a_noisy_plane_gets_a_trend_surface():
    points, _ = scatter(100)

    assert (
        chosen(points, points @ [0.01, -0.02] + np.random.default_rng(1).normal(0, 0.3, 100)).method
        == "trend"
    )


def test_pure_noise_mostly_gets_the_flat_map():
    methods = [
        chosen(scatter(60)[0], np.random.default_rng(seed).normal(size=60)).method for seed in range(10)
    ]

    assert methods.count("mean") >= 7


def test_a_useless_covariate_is_left_out_with_a_caution():
    description = chosen(*scatter(60), covariates=np.ones(60))

    assert "covariate_degree" not in description.parameters
    assert "did not lower" in description.cautions[0]


def test_given_parameters_narrow_the_candidates():
    assert set(chosen(*scatter(60), bandwidth=100).candidates) == {"kernel", "boosted"}


def test_a_parameter_of_another_method_is_refused():
    with pytest.raises(ParameterError, match=r"does not take --steps.*--method boosted"):
        named_estimator("kernel", {"steps": 2})
