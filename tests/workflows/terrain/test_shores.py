"""A lake whose outline has a known value."""

import pickle

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import geosmooth
from geosmooth import InputError, ParameterError
from tests.support import UTM, rmse
from tests.workflows.terrain.support import at, circle, has_note, layer, placed, scattered, table

OUTER, INNER = 100, 20  # The radii of the lake and of its island.
LAKE = placed(shapely.Polygon(circle(OUTER), [circle(INNER)]))
TURNS = np.linspace(0, 6, 40)


def depth(x, y):
    radius = np.hypot(x, y)
    return (OUTER - radius) * (radius - INNER) / 160 * (1 + x / 300)


@pytest.fixture(scope="module")
def soundings():
    return scattered(depth, 90, -OUTER, OUTER, 0.1).query("z > 0.5")


def fit_lake(soundings, **options):
    return geosmooth.fit(soundings, "z", crs=UTM, **{"within": LAKE, "shore": 0} | options)


@pytest.fixture(scope="module")
def lake(soundings):
    return fit_lake(soundings)


@pytest.mark.parametrize("method", ["auto", "kriging", "tin"])
def test_the_map_meets_the_shore_and_the_island_and_the_interval_closes(soundings, method):
    fit = fit_lake(soundings, method=method)
    x, y = shapely.get_coordinates(LAKE.boundary.segmentize(1.7)).T

    found = fit.predict(table(0 * x, 0).assign(x=x, y=y))

    assert np.abs(found[["prediction", "lower", "upper"]].to_numpy()).max() < 1e-4
    assert fit.grid(2).lower.min() >= 0


def test_the_shore_makes_the_map_truer_and_is_not_scored(soundings, lake):
    x, y = 90 * np.cos(TURNS), 90 * np.sin(TURNS)
    plain = geosmooth.fit(soundings, "z", crs=UTM)

    errors = [rmse(at(fit, x, y).prediction - depth(x, y)) for fit in (lake, plain)]

    assert errors[0] < min(0.35, errors[1] / 2)
    assert len(lake.residuals()) == lake.summary.points.used == len(soundings)


def test_heights_of_the_bed_give_the_mirror_image_of_depths(soundings, lake):
    heights = fit_lake(soundings.assign(z=312 - soundings.z), shore=312)

    assert_allclose(312 - heights.grid(5).prediction, lake.grid(5).prediction, atol=1e-3)


def test_a_deep_sounding_just_outside_the_outline_changes_nothing(soundings, lake):
    with_stray = soundings.copy()
    with_stray.loc[-1] = table([OUTER + 1], [0], z=6.0).iloc[0]
    fit = fit_lake(with_stray)

    assert fit.summary.points.dropped == {"on_the_shore": 1}
    assert_allclose(fit.grid(5).prediction, lake.grid(5).prediction, atol=1e-5)
    assert at(fit, [OUTER + 3], [0]).upper.item() < 1e-4


def test_the_mean_depth_and_the_draws_agree_with_the_true_volume(lake):
    true = (OUTER - INNER) ** 2 / 6 / 160  # The mean of the parabola over the ring.
    mean = lake.predict(layer(shapely.Polygon(circle(OUTER), [circle(INNER)]))).iloc[0]
    with lake.simulate(60, cell_size=5) as draws:
        means, lowest = draws.apply(np.nanmean), draws.band().lower.min()

    assert mean.lower < true < mean.upper < 1.1 * true
    assert means.median == pytest.approx(true, rel=0.04) and lowest >= 0


def test_a_shore_far_from_the_values_is_asked_about(soundings):
    heights = soundings.assign(z=312 - soundings.z)
    with pytest.raises(InputError, match=r"both are depths or both are heights.*--as-is heights"):
        fit_lake(heights)

    assert has_note(fit_lake(heights, as_is="heights"), "was accepted")


def test_points_on_both_sides_of_the_shore_set_no_limit(soundings):
    fit = fit_lake(soundings, shore=7)

    assert has_note(fit, "both above and below") and fit.grid(5).prediction.min() < 6.5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"within": None}, "Give that outline"),
        ({"shore": np.nan}, "finite"),
        ({"method": "idw"}, "--method auto"),
    ],
)
def test_a_shore_that_cannot_be_used_is_refused(soundings, options, words):
    with pytest.raises(ParameterError, match=words):
        fit_lake(soundings, **options)


def test_a_pickled_fit_makes_the_same_map(lake):
    assert_allclose(pickle.loads(pickle.dumps(lake)).grid(10).upper, lake.grid(10).upper)
