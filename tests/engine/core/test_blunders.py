import numpy as np
import pytest
from numpy.testing import assert_array_equal

from geosmooth import Automatic
from geosmooth.engine.core.blunders import find_blunders
from geosmooth.engine.core.sample import Sample
from tests.support import scatter
from tests.unruly import crossing_tracks, plume, rich_belt, sea_bed, true_yield, yield_log


def blunders(places, values, covariates=None):
    covariates = np.empty((len(values), 0)) if covariates is None else covariates
    return np.flatnonzero(find_blunders(Sample.of(places, values, covariates)))


def test_spikes_at_the_ends_of_adjacent_passes_are_left_off_the_map():
    places, values, _ = yield_log()
    spikes = [300, 301, 360, 420, 421, 777]
    values[spikes] = 70, 40, 90, 60, 50, 0
    model = Automatic().fit(places, values)

    assert_array_equal(np.flatnonzero(model.blunders_), spikes)
    assert np.abs(model.predict(places[spikes]) - true_yield(places[spikes])).max() < 0.6


def test_readings_that_creep_up_from_zero_at_the_start_of_a_pass_are_blunders():
    places, values, _ = yield_log()
    values[[120, 121]] *= 0.05, 0.35

    assert_array_equal(blunders(places, values), [120, 121])


@pytest.mark.parametrize("stretch", [slice(30, 70), slice(None)], ids=["a stretch", "the whole track"])
def test_a_track_that_fails_at_its_crossings_is_left_out_and_the_others_are_kept(stretch):
    places, depths, diagonal = crossing_tracks()
    depths[diagonal[stretch]] -= 900

    assert_array_equal(blunders(places, depths), diagonal[stretch])


def test_a_poor_transect_through_a_rich_ground_is_no_blunder():
    x, y = np.meshgrid(np.arange(0.0, 1000, 10), np.arange(0.0, 3000, 100))
    is_rich, is_poor = y > 2200, (y == 2600) & (np.abs(x - 500) < 300)
    level = np.where(is_rich, 300, 1) * np.where(is_poor, 0.1, 1)
    catches = level * np.random.default_rng(0).lognormal(0, np.where(is_rich, 0.005, 1))

    assert not len(blunders(np.column_stack([x.ravel(), y.ravel()]), catches.ravel()))


@pytest.mark.parametrize("radius", [15, 40])
def test_a_shoal_under_one_track_is_no_blunder(radius):
    places, depths, _ = crossing_tracks()
    shoal = 600 * np.exp(-np.sum((places - [430, 650]) ** 2, axis=1) / (2 * radius**2))

    assert shoal.max() > 500 and not len(blunders(places, depths + shoal))


def test_a_cliff_across_the_tracks_is_no_blunder():
    places, depths, _ = crossing_tracks()

    assert not len(blunders(places, depths + 900 * (places[:, 0] > 880)))


def test_a_plume_and_an_ore_belt_hold_no_blunders():
    assert not len(blunders(*plume(80))) and not len(blunders(*rich_belt(400, 3)))


def test_a_lone_hot_well_among_clean_ones_that_show_no_pattern_is_kept():
    values = np.r_[5000, np.random.default_rng(0).lognormal(1, 0.3, 79)]

    assert not len(blunders(scatter(80)[0], values))


def test_a_summit_that_its_height_explains_is_no_blunder():
    places, pattern = scatter(200)
    height = np.r_[3000, np.random.default_rng(1).uniform(0, 50, 199)]
    values = pattern - 0.0065 * height

    assert_array_equal(blunders(places, values), [0])
    assert not len(blunders(places, values, height[:, None]))


def test_of_repeats_at_one_place_only_the_false_one_is_left_out():
    places = scatter(200)[0]
    values = sea_bed(places / 5)

    assert_array_equal(blunders(np.vstack([places, places[:1]]), np.r_[values, 0]), [200])
