"""Each part has the matrix of scikit-learn's kernel, and every quick route agrees with the formula."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process import kernels

from geosmooth import Kriging
from geosmooth.engine.core.sites import COUNT, LINE, VARIABLE, Sites
from geosmooth.engine.covariance.anisotropy import Anisotropic
from geosmooth.engine.covariance.dense_system import DenseSystem
from geosmooth.engine.covariance.field import Field
from geosmooth.engine.covariance.measurement_errors import LineError, Nugget
from geosmooth.engine.covariance.parameters import Parameters
from geosmooth.engine.covariance.priors import Scales
from geosmooth.engine.covariance.structures import Constant, Linear, Matern, Structure
from geosmooth.engine.methods.cokriging.model import Coregionalisation
from tests.engine.methods.kriging.support import plain_reml
from tests.support import scatter

POINTS, VALUES = scatter(30)
ROWS = np.arange(30)
COLUMNS = {COUNT: 1.0 + ROWS % 2, LINE: ROWS % 4 - 1, VARIABLE: ROWS % 3, "depth": np.sqrt(ROWS)}
SITES = Sites(POINTS, np.random.default_rng(1).normal(size=(30, 2)), columns=COLUMNS)
PARTS = {
    "exponential": Matern(0.5, 2.0, 200.0),
    "smooth": Matern(2.5, 2.0, 200.0),
    "any smoothness": Matern(1.2, 2.0, 200.0),
    "relevance": Matern(1.5, 2.0, 200.0, (0.3, 0.8)),
    "linear": Linear(0.5) + Linear((0.2, 0.7)) + Constant(3.0),
    "lines": LineError(0.4, 300.0),
    "product": Matern(1.5, 2.0, 200.0) * Structure("gaussian", sill=0.7, range=3.0, on="depth"),
    "variables": Coregionalisation((1.0, 2.0, 0.5), (0.4, -0.3, 0.9)) * Matern(0.5, 1.0, 200.0),
    "anisotropic": Anisotropic((Matern(1.5, 2.0, 200.0), Linear(0.5)), 30.0, 0.5),
    "field": Field((Matern(1.5, 2.0, 200.0), Structure("spherical", sill=1.0, range=600.0)), 30.0, 0.5),
}


def test_sums_and_products_are_those_of_scikit_learn():
    model = Matern(2.5, 2.0, 200.0) * Matern(0.5, 1.0, 3.0, on="depth") + Linear(0.5) + Constant(3.0)
    in_space = kernels.Matern(200 * np.sqrt(5), nu=2.5)(POINTS)
    in_depth = kernels.Matern(3.0, nu=0.5)(COLUMNS["depth"][:, None])
    expected = 2 * in_space * in_depth + 0.5 * kernels.DotProduct(0)(SITES.covariates) + 3

    assert_allclose(model.matrix(SITES, SITES), expected)
    assert_allclose(model.matrix(SITES.rows(slice(5)), SITES), expected[:5])


@pytest.mark.parametrize("name", PARTS)
def test_the_likelihood_and_its_gradient_are_those_of_the_plain_formula(name):
    model, design = PARTS[name] + Nugget(0.3), np.ones((30, 1))
    parameters = Parameters(
        model.with_values(None if each != 1 else 1.0 for each in model.values()), Scales(1, 1, 1e5)
    )
    vector = parameters.vector(model)

    def plain(moved):
        return plain_reml(parameters.model(moved).matrix(SITES, SITES), design, VALUES)

    differences = [
        (plain(vector + step) - plain(vector - step)) / 2e-5 for step in 1e-5 * np.eye(len(vector))
    ]
    model = parameters.model(vector)
    found = DenseSystem.of(model, SITES, design, VALUES).evaluate(model, SITES)
    weights = np.tril(np.random.default_rng(2).normal(size=(30, 30)))

    assert found.loss == pytest.approx(plain(vector))
    assert_allclose(found.gradient @ parameters.jacobian(vector), differences, rtol=1e-3, atol=1e-5)
    assert_allclose(
        model.traces(SITES, weights), model.slopes(SITES, weights, VALUES).traces, rtol=1e-3, atol=1e-5
    )
    assert_allclose(model.diagonal(SITES), model.matrix(SITES, SITES).diagonal())


def test_parts_that_have_a_name_take_the_fast_path_and_give_its_fit():
    points, values = scatter(60)
    named = Kriging("matern+matern", smoothness=1.5, anisotropy="rotated", neighbours=20).fit(points, values)
    of_parts = Kriging(Anisotropic((Matern(), Matern())) + Nugget(), neighbours=20).fit(points, values)

    assert of_parts.chosen_parameters() == named.chosen_parameters()
