"""The likelihood, its gradient, and what maximising it recovers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from geosmooth import Kriging
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.likelihood import ExactLikelihood
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.reml import parameters_of
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.engine.methods.kriging.vecchia import VecchiaLikelihood
from tests.engine.methods.kriging.support import covariance, gaussian_field, linear, plain_reml
from tests.support import scatter

FORMS = ("matern", "spherical")


def nested(sills, ranges, nugget, angle, ratio):
    return CovarianceModel.nested(FORMS, 1.5, sills, ranges, nugget).with_anisotropy(angle, ratio)


SETTINGS = ((0.4, 0.9), (60.0, 700.0), 0.05, 35.0, 0.5), ((1.0, 0.2), (150.0, 300.0), 0.3, 100.0, 0.8)
NESTED = nested(*SETTINGS[0])


def observed(count):
    points, values = scatter(count)
    points[-5:] = points[:5]
    return points, values, Observations.of(Sample.of(points, values, np.empty((count, 0))), 0)


def exact(observations):
    return ExactLikelihood(observations)


def whole_vecchia(observations):
    return VecchiaLikelihood(observations, NESTED.metric, len(observations), 1000)


def sampled_vecchia(observations):
    return VecchiaLikelihood(observations, NESTED.metric, 8, 30)


@pytest.mark.parametrize("kind", [exact, whole_vecchia])
def test_the_likelihood_changes_as_the_plain_formula_does(kind):
    points, values, observations = observed(60)

    def plain(sills, ranges, nugget, angle, ratio):
        parts = zip(FORMS, ranges, sills, strict=True)
        matrix = sum(covariance(points, points, *part, angle, ratio) for part in parts)
        return plain_reml(matrix + nugget * np.eye(60), linear(points), values)

    models = [nested(*each) for each in SETTINGS]
    first, second = (
        kind(observations).evaluate(model, Trend(observations.sites, 1, 1)).loss for model in models
    )

    assert first - second == pytest.approx(plain(*SETTINGS[0]) - plain(*SETTINGS[1]), abs=1e-6)


@pytest.mark.parametrize("kind", [exact, sampled_vecchia])
@pytest.mark.parametrize("fixed", [{}, {"angle": 35.0}, {"ratio": 0.5}, {"ranges": (None, 700.0)}])
def test_the_gradient_agrees_with_finite_differences(kind, fixed):
    observations = observed(80)[2]
    free = {"sills": (None, None), "ranges": (None, None), "nugget": None, "angle": None, "ratio": None}
    parameters = parameters_of(nested(**free | fixed), observations, 1.0)
    likelihood, trend, vector = kind(observations), Trend(observations.sites, 1, 1), parameters.vector(NESTED)

    def loss(moved):
        return likelihood.evaluate(parameters.model(moved), trend).loss

    differences = [(loss(vector + step) - loss(vector - step)) / 2e-5 for step in 1e-5 * np.eye(len(vector))]
    gradient = parameters.jacobian(vector).T @ likelihood.evaluate(NESTED, trend).gradient

    assert_allclose(gradient, differences, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("fixed", [{}, {"nugget": 0.3}, {"range": 90}, {"sill": 2}])
def test_the_optimum_is_that_of_a_general_optimiser(fixed):
    generator = np.random.default_rng(1)
    points = generator.uniform(0, 1000, (90, 2))
    values = gaussian_field(points, generator) + generator.normal(0, 0.4, 90)
    free = [name for name in ("range", "sill", "nugget") if name not in fixed]

    def loss(logs):
        model = fixed | dict(zip(free, np.exp(logs), strict=True))
        matrix = covariance(points, points, length=model["range"], sill=model["sill"])
        return plain_reml(matrix + model["nugget"] * np.eye(90), np.ones((90, 1)), values)

    best = minimize(
        loss, [{"range": 5, "sill": 0, "nugget": -2}[name] for name in free], method="Nelder-Mead"
    )
    fitted = Kriging("exponential", anisotropy="none", degree=0, **fixed).fit(points, values)

    assert loss(np.log([getattr(fitted, f"{name}_") for name in free])) == pytest.approx(best.fun, abs=1e-4)
    assert all(getattr(fitted, f"{name}_") == value for name, value in fixed.items())


def fitted_fields(count, fields, **truth):
    for seed in range(fields):
        generator = np.random.default_rng(seed)
        points = generator.uniform(0, 1000, (count + 300, 2))
        values = gaussian_field(points, generator, **truth) + generator.normal(0, 0.3, len(points))
        yield Kriging().fit(points[:count], values[:count]), points[count:], values[count:]


def test_with_no_settings_the_model_is_recovered_and_the_intervals_hold():
    truth = {"form": "matern", "length": 90.0, "angle": 60.0, "ratio": 0.4}
    fits, held = [], []
    for fitted, targets, values in fitted_fields(350, 10, **truth):
        found = fitted.predict_interval(targets)
        fits.append(fitted)
        held += list((found.lower <= values) & (values <= found.upper))

    def median(name):
        return np.median([getattr(fitted, f"{name}_") for fitted in fits])

    assert [median(name) for name in ("smoothness", "degree")] == [1.5, 0]
    assert [median(name) for name in ("range", "sill", "nugget", "ratio")] == pytest.approx(
        [90, 1, 0.09, 0.4], rel=0.25
    )
    assert median("angle") == pytest.approx(60, abs=6)
    assert 0.93 <= np.mean(held) <= 0.97


def test_a_real_trend_is_chosen_and_the_plain_model_mostly_kept():
    fits = []
    for generator in map(np.random.default_rng, range(10)):
        points = generator.uniform(0, 1000, (200, 2))
        fits.append(Kriging().fit(points, gaussian_field(points, generator, length=60) + points[:, 0] / 150))

    assert all(fitted.degree_ == 1 for fitted in fits)
    assert sum((fitted.ratio_, fitted.smoothness_) == (None, 0.5) for fitted in fits) > 5


def test_vecchias_likelihood_recovers_a_large_field():
    ((fitted, targets, values),) = fitted_fields(3000, 1, length=40.0, angle=120.0, ratio=0.5)
    found = fitted.predict_interval(targets)

    assert [fitted.range_, fitted.sill_, fitted.ratio_] == pytest.approx([40, 1, 0.5], rel=0.25)
    assert fitted.angle_ == pytest.approx(120, abs=8)
    assert 0.92 <= np.mean((found.lower <= values) & (values <= found.upper)) <= 0.98
    assert "Vecchia" in " ".join(fitted.describe().approximations)
