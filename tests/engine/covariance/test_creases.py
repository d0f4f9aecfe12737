"""The covariance of creases, and the distances that it rests on."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.core.terrain import Segments
from geosmooth.engine.covariance.creases import CreaseLines, Creases
from geosmooth.engine.covariance.measurement_errors import Nugget
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.covariance.structures import Matern
from geosmooth.engine.methods.kriging.neighbourhood import LocalSolver
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.engine.numerics.segments import SegmentIndex
from tests.support import scatter


def segments(*lines):
    vertices, line_of = np.vstack(lines), np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    starts = np.flatnonzero(np.diff(line_of) == 0)
    return Segments(Sites.scattered(vertices), vertices[:, 0], np.c_[starts, starts + 1], line_of[starts])


def level(y, step=0.05):
    x = np.arange(-20, 20, step)
    return np.c_[x, 0 * x + y]


@pytest.mark.parametrize("step", [0.05, 0.7])
def test_beside_a_straight_line_the_distance_is_the_true_one_and_on_it_the_mean_is_its_value(step):
    line = segments(level(0, step))
    places = np.array([[0.31, 0], [1.0, 0.01], [2.2, -0.2], [0, 50]])

    distances, means = SegmentIndex(line, 10).means(places, line.heights[:, None])

    assert_allclose(distances[:, 0], [0, 0.01, 0.2, np.inf], rtol=0.01, atol=1e-6)
    assert_allclose(means[:3, 0, 0], places[:3, 0], atol=1e-3)


def test_kriging_from_a_whole_neighbourhood_equals_the_plain_equations():
    points, values = scatter(30)
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    creases = Creases(CreaseLines(segments(level(0.3), level(0.6)), 0.2), 2.0, 0.15)
    data = Observations.of(Sample.of(points, values, np.empty((30, 0))))
    model = CovarianceModel(
        (CovarianceModel.of(Matern(sill=1.0, range=0.4), data.sites).surface + creases, Nugget(0.1))
    )
    targets = Sites.scattered(np.random.default_rng(0).random((9, 2)))

    kriged = LocalSolver.of(data, model, Trend(data.sites, 0, 0), None, 30).at(targets)

    system = np.block([[model.matrix(data.sites, data.sites), np.ones((30, 1))], [np.ones(30), 0]])
    sides = np.vstack([model.surface.matrix(data.sites, targets), np.ones(9)])
    weights = np.linalg.solve(system, sides)
    assert_allclose(kriged.mean, data.values @ weights[:30], atol=1e-6)
    assert_allclose(
        kriged.variance, model.surface.diagonal(targets) - (weights * sides).sum(axis=0), atol=1e-6
    )
