"""A distribution's bounds and chances, against SciPy's and against each other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import geosmooth
from geosmooth.engine.core.distribution import Distribution, Student, blend
from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.engine.core.limits import Limits
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.core.targets import Targets

MEANS, ERRORS = np.array([-1.0, 0.5, 3.0]), np.array([0.5, 1.0, 2.0])


@pytest.mark.parametrize("threshold", [-9, -1, 0.2, 4, 12])
def test_the_chances_of_a_normal_distribution_are_exact_far_into_its_tails(threshold):
    chances = Distribution.around(MEANS, ERRORS).chance_above(threshold)

    assert_allclose(chances, stats.norm(MEANS, ERRORS).sf(threshold), rtol=1e-8)


@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        (Distribution.around(MEANS, ERRORS, Student(4)), stats.t(4, MEANS, ERRORS)),
        (Distribution.around(MEANS, ERRORS).through(np.exp), stats.lognorm(ERRORS, scale=np.exp(MEANS))),
    ],
)
def test_skewed_and_heavy_tailed_distributions_have_scipys_quantiles_and_chances(distribution, law):
    for probability in (0.01, 0.3, 0.975):
        assert_allclose(distribution.quantile(probability), law.ppf(probability))
    for threshold in (0.1, 0.5, 2, 10):
        assert_allclose(distribution.chance_above(threshold), law.sf(threshold), atol=0.012)


def test_nothing_lies_beyond_a_limit():
    limited = Distribution.around(MEANS, ERRORS).within(Limits(0, 4))
    estimate = limited.estimate(0.95)

    assert_allclose(estimate.upper, np.clip(stats.norm(MEANS, ERRORS).ppf(0.975), 0, 4))
    assert limited.chance_above(-0.1).tolist() == [1, 1, 1]
    assert limited.chance_above(4).tolist() == [0, 0, 0]


def test_a_blend_of_normal_distributions_is_normal():
    blended = blend(
        [Distribution.around(MEANS, ERRORS), Distribution.around(MEANS + 4, 3 * ERRORS)], [0.75, 0.25]
    )

    assert_allclose(blended.chance_above(2), stats.norm(MEANS + 1, 1.5 * ERRORS).sf(2))


def test_the_mean_of_independent_errors_has_the_textbook_standard_error():
    weights = np.array([[0.2, 0.3, 0.5]])
    targets = Targets(Sites.scattered(np.zeros((3, 2))), weights)
    variance = weights**2 @ ERRORS**2
    mean = targets.distribution(Distribution.around(MEANS, ERRORS), targets.error_ratios(ERRORS**2, variance))

    assert_allclose(mean.quantile(0.9), stats.norm(weights @ MEANS, np.sqrt(variance)).ppf(0.9))


@pytest.mark.parametrize(
    ("estimator", "interval"),
    [
        (geosmooth.Automatic(), "prediction"),
        (geosmooth.Transformed(geosmooth.Kriging(), "sqrt"), "confidence"),
        (geosmooth.InverseDistance(), "prediction"),
        (geosmooth.InverseDistance(), "naive"),
        (geosmooth.TrendSurface(1), "bootstrap"),
        (geosmooth.RobustSmoother(40_000), "prediction"),
    ],
    ids=str,
)
def test_one_distribution_gives_the_bounds_and_the_chances_at_every_level(swiss, estimator, interval):
    estimator.fit(swiss.X, swiss.y)
    place = swiss.test_X[180:181]
    distribution = estimator.interval_model(IntervalOptions(interval, draws=200)).at(Sites.scattered(place))
    for level in (0.8, 0.95, 0.99):
        upper = estimator.predict_interval(place, interval=interval, level=level, draws=200).upper

        assert_allclose(distribution.chance_above(upper[0]), (1 - level) / 2, rtol=1e-6)
