"""Kriging from neighbourhoods."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from geosmooth import Kriging
from geosmooth.engine.core.execution import running
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.earlier_neighbours import earlier_neighbours
from geosmooth.engine.methods.kriging.gaps import GapTest
from geosmooth.engine.methods.kriging.neighbourhood import LocalSolver
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.trend import Trend
from tests.engine.methods.kriging.support import gaussian_field, plain_kriging
from tests.support import rmse, scatter

TURNED = CovarianceModel.nested(("exponential",), 0.5, (1.0,), (200.0,), 0.05).with_anisotropy(30.0, 0.3)


def observations_of(points, values):
    return Observations.of(Sample.of(points, values, np.empty((len(points), 0))), 0)


@pytest.fixture(scope="module")
def holed():
    """A field with a gap of radius 200 in the middle."""
    generator = np.random.default_rng(0)
    points = generator.uniform(0, 1000, (3100, 2))
    points = points[np.hypot(*(points - 500).T) > 200]
    return points, gaussian_field(points, generator) + generator.normal(0, 0.2, len(points))


def test_earlier_neighbours_are_those_of_a_search_by_brute_force():
    observations = observations_of(*scatter(700))
    points, ranks = TURNED.metric.whiten(observations.locations.centred), observations.ranks
    distances = np.where(ranks < ranks[:, None], cdist(points, points), np.inf)
    expected = np.where(np.sort(distances)[:, :9] < np.inf, np.argsort(distances)[:, :9], -1)

    assert_array_equal(earlier_neighbours(observations.index(TURNED.metric), points, ranks, 9), expected)


def test_the_order_begins_evenly_however_the_points_cluster():
    points = np.r_[scatter(3000)[0] / 50, scatter(200, seed=1)[0]]
    observations = observations_of(points, np.zeros(len(points)))

    assert (observations.locations.coordinates[observations.order[:50]].max(axis=1) < 20).sum() <= 4


def test_beyond_a_buffer_it_is_plain_kriging_of_the_rest():
    observations = observations_of(*scatter(80))
    points, values = observations.locations.coordinates, observations.values
    found = LocalSolver.of(observations, TURNED, Trend(observations.sites, 0, 1), None, 80).beyond(
        np.arange(9), np.full(9, 250.0)
    )

    for row in range(9):
        rest = np.hypot(*(points - points[row]).T) > 250
        mean, errors = plain_kriging(points[rest], values[rest], points[[row]], 0.05, angle=30, ratio=0.3)
        assert (found.mean[row], found.variance[row]) == pytest.approx((mean[0], errors[0, 0]))


@pytest.mark.parametrize("degree", [0, 1])
def test_the_default_neighbourhood_is_close_to_exact_kriging_in_a_gap_too(holed, degree):
    targets, model = scatter(500, seed=1)[0], {"range": 200, "sill": 1, "nugget": 0.04, "degree": degree}
    local, exact = (
        Kriging("exponential", neighbours=count, **model).fit(*holed).predict_interval(targets)
        for count in (None, 5000)
    )

    assert 0 < rmse((local.prediction - exact.prediction) / exact.std_error) < 0.12
    assert_allclose(local.std_error, exact.std_error, rtol=0.05)


@pytest.mark.parametrize("neighbours", [None, 8])
def test_there_is_no_seam_where_the_neighbours_change(holed, neighbours):
    """A step would stay as large when the line is sampled ten times as finely."""
    fitted = Kriging("exponential", range=200, sill=1, nugget=0.04, neighbours=neighbours).fit(*holed)
    coarse, fine = (
        fitted.predict_interval(np.linspace([200, 420], [620, 530], count)) for count in (4_000, 40_000)
    )

    for layer in ("prediction", "std_error"):
        assert np.abs(np.diff(getattr(fine, layer))).max() < np.abs(np.diff(getattr(coarse, layer))).max() / 4


def test_results_do_not_change_with_the_row_order_or_the_threads(holed):
    points, values = holed
    model, targets = Kriging("exponential", anisotropy="none", degree=1), scatter(50, seed=1)[0]
    expected = model.fit(points, values).predict(targets)
    with running(threads=1):
        assert_allclose(model.fit(points[::-1], values[::-1]).predict(targets), expected, atol=1e-8)


def test_in_the_gaps_the_long_range_wins_though_the_nearest_neighbours_say_otherwise():
    """A smooth short-range ripple rules the differences between neighbours; a broad swell rules the gap."""
    generator = np.random.default_rng(0)
    points = np.array(
        [(x, y) for x in range(70) for y in range(70) if np.hypot(x - 35, y - 35) > 24], dtype=float
    )
    values = gaussian_field(points, generator, form="matern", length=1.5) + 3 * np.sin(points / 12).sum(
        axis=1
    )
    observations = observations_of(points, values)
    ripple, swell = (
        LocalSolver.of(observations, model, Trend(observations.sites, 0, 1), None)
        for model in (
            CovarianceModel.nested(("matern",), 1.5, (2.0,), (2.0,), 0.0),
            CovarianceModel.nested(("exponential",), 0.5, (9.0,), (30.0,), 0.0),
        )
    )
    gaps = GapTest(observations)

    assert rmse(ripple.held_out().mean - observations.values) < rmse(
        swell.held_out().mean - observations.values
    )
    assert gaps.losses(swell).mean() < 0.9 * gaps.losses(ripple).mean()


def test_a_target_gets_the_same_result_alone_as_after_its_neighbours(holed):
    model = Kriging("exponential", range=200, sill=1, nugget=0.05, line_sill=0.2, line_range=50).fit(*holed)
    across_the_gap = np.column_stack([np.linspace(0, 1000, 150), np.full(150, 500.0)])

    alone = [model.predict(place[None])[0] for place in across_the_gap]

    assert_allclose(model.predict(across_the_gap), alone, atol=1e-9)
