"""Cross-sections that are joined along a channel."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geosmooth
from geosmooth import InputError
from tests.support import CASES, UTM
from tests.workflows.terrain.support import has_note, layer, table

CRS, OUTLINE = "EPSG:32633", CASES / "river-outline.geojson"
EASTS = np.linspace(0, 1200, 241)
# The river is 40 m wide, and follows a sine.
MIDDLE = shapely.LineString(np.c_[400_000 + EASTS, 5_000_000 + 90 * np.sin(EASTS / 95)])


@pytest.fixture(scope="module")
def sections():
    return pd.read_csv(CASES / "river-sections.csv")


def depths_along(fit, offset):
    x, y = shapely.get_coordinates(MIDDLE.offset_curve(offset))[10:-15].T
    return fit.predict(pd.DataFrame({"x": x, "y": y}))


@pytest.mark.parametrize(
    "options",
    [{}, {"line": "section"}, {"within": OUTLINE}, {"within": OUTLINE, "shore": 0}, {"centreline": MIDDLE}],
    ids=lambda options: "+".join(options) or "alone",
)
def test_the_channel_runs_from_section_to_section(sections, options):
    fit = geosmooth.fit(sections.sample(frac=1, random_state=0), "depth", crs=CRS, **options)

    assert np.abs(depths_along(fit, 0).prediction - 4).max() < 0.15
    assert max(depths_along(fit, side).prediction.mean() for side in (-19.9, 19.9)) < 0.25
    assert fit.summary.cv.scheme == "line"


def test_the_map_of_sections_alone_is_the_channel(sections):
    cells = geosmooth.fit(sections, "depth", crs=CRS).grid(2).prediction.to_dataframe().dropna().reset_index()

    assert shapely.distance(MIDDLE, shapely.points(cells.x, cells.y)).max() < 26
    assert len(cells) * 2**2 == pytest.approx(40 * MIDDLE.length, rel=0.1)


def test_a_guessed_course_has_wider_intervals_that_hold_the_sections_between(sections):
    kept, between = sections[sections.section % 2 == 1], sections[sections.section % 2 == 0]
    guessed, known = (
        geosmooth.fit(kept, "depth", crs=CRS, within=each).predict(between) for each in (None, OUTLINE)
    )

    assert between.depth.between(guessed.lower.values, guessed.upper.values).mean() > 0.85
    assert guessed.std_error.mean() > 3 * known.std_error.mean()


def test_sections_as_3d_lines_are_joined_too(sections):
    lines = shapely.linestrings(sections[["x", "y", "depth"]], indices=sections.section - 1)
    fit = geosmooth.fit(gpd.GeoDataFrame(geometry=lines, crs=CRS), within=OUTLINE)

    assert np.abs(depths_along(fit, 0).prediction - 4).max() < 0.15


def test_the_advice_turns_the_joining_off(sections):
    assert has_note(geosmooth.fit(sections, "depth", crs=CRS), "`as_is='sections'`")
    assert (
        geosmooth.fit(sections, "depth", crs=CRS, as_is="sections").summary.coordinates.distances == "planar"
    )


def test_transects_over_ordinary_ground_are_no_river():
    x, y = np.meshgrid(np.arange(0, 1000, 100), np.arange(0, 60, 5))
    noise = np.random.default_rng(0).normal(0, 0.1, x.size)
    fit = geosmooth.fit(table(x, y, v=np.sin(x / 200 + y / 40).ravel() + noise), "v", crs=UTM)

    assert fit.summary.coordinates.distances == "planar"


def test_a_centreline_with_branches_or_far_away_is_refused():
    points = table(*np.random.default_rng(0).uniform(0, 100, (2, 40)), v=np.arange(40.0))
    fork = layer(*(shapely.LineString([(50, 50), end]) for end in [(0, 0), (100, 0), (50, 100)]))
    with pytest.raises(InputError, match="3 separate lines or branches"):
        geosmooth.fit(points, "v", crs=UTM, centreline=fork)
    with pytest.raises(InputError, match="passes far from the points"):
        geosmooth.fit(points, "v", crs=UTM, centreline=layer(shapely.LineString([(0, 900), (100, 900)])))


@pytest.mark.parametrize("as_lines", [False, True])
def test_sections_at_their_breaks_of_slope_run_straight_between_those(as_lines):
    offsets, heights = [-20, -14, -3, -2, 2, 3, 14, 20], [10, 7, 7, 5, 5, 7, 7, 10]
    lines = [
        shapely.LineString(np.c_[[x] * 8, offsets, np.array(heights) - x / 1000]) for x in range(0, 801, 100)
    ]
    x, y, z = shapely.get_coordinates(lines, include_z=True).T
    fit = geosmooth.fit(layer(*lines)) if as_lines else geosmooth.fit(table(x, y, z=z), "z", crs=UTM)
    across = np.linspace(-20, 20, 81)

    found = fit.predict(table(350, across)).prediction

    assert np.abs(found - (np.interp(across, offsets, heights) - 0.35)).max() < 0.1


def test_each_date_is_joined_along_the_channel(sections):
    both = pd.concat(
        [sections.assign(date="2020-01-01"), sections.assign(date="2021-01-01", depth=sections.depth / 2)]
    )
    fit = geosmooth.fit(both, "depth", crs=CRS, time="date", within=OUTLINE)

    assert depths_along(fit, 0).groupby("date").prediction.min().tolist() == pytest.approx([4, 2], abs=0.15)


def test_staggered_transects_over_a_straight_ridge_are_no_river():
    shifts = np.random.default_rng(0).uniform(-45, 45, (9, 1))
    x, y = np.broadcast_arrays(150.0 * np.arange(9)[:, None], shifts + np.linspace(-60, 60, 31))
    fit = geosmooth.fit(table(x, y, z=(20 + 3 * np.cos(y / 45) + x / 500).ravel()), "z", crs=UTM)

    assert fit.summary.coordinates.distances == "planar"
