"""Müller's example: nine points on a line are both the candidates and the places of interest."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geosmooth import InputError, Kriging, LocalRegression, ParameterError, design_weights
from tests.support import scatter

LINE = np.linspace(-1, 1, 9)


@pytest.mark.parametrize(
    ("radius", "degree", "uniform", "optimum", "weights"),
    [
        (0.1, 0, 81, 81, [1 / 9] * 9),
        (0.3, 0, 30, 27, [0, 1 / 3, 0] * 3),
        (0.99927, 1, 29.630, 23.844, [0.285, 0.002, 0, 0.170, 0.085, 0.170, 0, 0.002, 0.285]),
        (0.33072, 1, 64.100, 63.265, [0.135, 0.090, 0.117, 0.102, 0.112, 0.102, 0.117, 0.090, 0.135]),
    ],
)
def test_the_papers_designs(radius, degree, uniform, optimum, weights):
    method = LocalRegression(bandwidth=radius, degree=degree, weights="tricube" if degree else "uniform")
    even, best = design_weights(LINE, method, weights=np.full(9, 1 / 9)), design_weights(LINE, method)

    assert_allclose([even.criterion, best.criterion], [uniform, optimum], atol=1.5e-3)
    assert_allclose(best.weights, weights, atol=1e-3)
    assert best.is_proof and best.gap < 1e-3
    assert even.criterion - even.gap <= optimum + 1e-6


@pytest.mark.parametrize("errors", ["growing", "equal"])
@pytest.mark.parametrize(
    ("weights", "degree"), [("tricube", 1), ("gaussian", 2), ("mclain", 0), ("uniform", 1)]
)
def test_the_sensitivity_is_the_slope_of_the_criterion(errors, weights, degree):
    places, (targets, worth) = scatter(40)[0], scatter(15, seed=1)
    shares, method = (
        np.random.default_rng(0).uniform(0.5, 1, 40),
        LocalRegression(bandwidth=600, degree=degree, weights=weights),
    )

    def judged(given):
        return design_weights(
            places, method, targets=targets, importance=worth**2, errors=errors, weights=given
        )

    slopes = [
        (judged(shares + step).criterion - judged(shares - step).criterion) / 2e-5
        for step in 1e-5 * np.eye(40)
    ]

    assert_allclose(-judged(shares).sensitivity, slopes, rtol=1e-4, atol=1e-7)
    assert judged(shares).is_proof == (errors == "growing")


@pytest.mark.parametrize("weights", ["tricube", "gaussian", "mclain"])
def test_with_equal_errors_the_criterion_is_the_variance_of_the_map(weights):
    (places, values), targets = scatter(80), 200 + 0.6 * scatter(15, seed=1)[0]
    method = LocalRegression(bandwidth=400, degree=1, weights=weights)
    found = design_weights(places, method, targets=targets, errors="equal", weights=np.ones(80))

    assert found.criterion == pytest.approx(
        np.sum(method.fit(places, values).equivalent_kernel(targets) ** 2)
    )


def test_bad_arguments_are_named():
    with pytest.raises(ParameterError, match="with a bandwidth"):
        design_weights(LINE, Kriging())
    with pytest.raises(InputError, match="importance must be zero or more"):
        design_weights(LINE, LocalRegression(bandwidth=1), importance=LINE)
