"""Lines along which the slope changes sharply."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import geosmooth
from geosmooth import InputError
from geosmooth.adapters.geometry.polylines import MOST_VERTICES
from tests.support import CASES, UTM, read_band, rmse
from tests.workflows.terrain.support import at, has_note, layer, placed, scattered, table

X, Y = np.meshgrid(np.linspace(10, 90, 17), np.linspace(40, 60, 41))


def ditch(x, y):
    return 20 + 0.02 * x + 0.2 * np.sin(y / 15) - np.maximum(1 - np.abs(y - 50) / 2, 0)


def lines(vertices=2):
    x = np.linspace(0, 100, vertices)
    return [shapely.LineString(np.c_[x, 0 * x + y, ditch(x, y)]) for y in (48, 50, 52)]


def fit_ditch(breaklines, count=120, **options):
    return geosmooth.fit(scattered(ditch, count), "z", crs=UTM, breaklines=breaklines, **options)


@pytest.fixture(scope="module")
def mapped():
    return at(fit_ditch(layer(*lines())), X, Y).prediction


@pytest.mark.parametrize(
    ("count", "method"), [(120, "auto"), (120, "tin"), (1500, "kriging"), (3000, "auto")]
)
def test_3d_lines_fix_the_height_and_give_a_ditch_that_few_points_show(count, method):
    fit = fit_ditch(layer(*lines()), count, method=method)
    errors = at(fit, X, Y).prediction - ditch(X, Y).ravel()

    assert rmse(errors) < 0.025 and np.abs(errors[Y.ravel() == 50]).max() < 1e-4
    assert len(fit.residuals()) == count


def test_a_2d_line_sharpens_a_ridge_between_the_points():
    def ridge(x, y):
        return 30 - 0.3 * np.abs(y - 50) + 0.01 * x

    points, crest = scattered(ridge, 100), placed(shapely.LineString([(0, 50), (100, 50)]))
    sharp, rounded = (geosmooth.fit(points, "z", crs=UTM, breaklines=each) for each in (crest, None))

    errors = [rmse(at(fit, X[0], 50).prediction - ridge(X[0], 50)) for fit in (sharp, rounded)]

    assert errors[0] < min(0.06, errors[1] / 3)


def test_the_earthworks_have_their_true_fill_and_cut(cli, tmp_path):
    grid = ["--cell-size", 0.5, "--extent", 0, 0, 100, 100, "--no-report", "--no-preview", "--out", tmp_path]
    breaklines = ["--breaklines", CASES / "earthworks-lines.geojson"]
    result = cli("map", CASES / "earthworks.csv", "--value=z", "--crs=EPSG:32631", *breaklines, *grid)
    x, y = np.meshgrid(np.arange(0.25, 100, 0.5), np.arange(99.75, 0, -0.5))

    change = (read_band(tmp_path / "prediction.tif") - (100 + 0.02 * x + 0.3 * np.sin(y / 25))) * 0.5**2

    assert result.exit_code == 0
    assert change[change > 0].sum() == pytest.approx(6232, rel=0.02)
    assert -change[change < 0].sum() == pytest.approx(450, rel=0.1)


@pytest.mark.parametrize(
    "shapes",
    [
        lambda: layer(*lines(977)),
        lambda: layer(*lines(), *shapely.reverse(lines())),
        lambda: layer(shapely.MultiLineString(lines()), shapely.LineString([(9000, 0, 1), (9100, 0, 1)])),
        lambda: layer(*lines()).to_crs(4326),
    ],
    ids=["dense", "repeated", "one far off", "in degrees"],
)
def test_the_way_in_which_lines_were_drawn_does_not_change_the_map(mapped, shapes):
    assert_allclose(at(fit_ditch(shapes()), X, Y).prediction, mapped, atol=5e-3)


def test_a_fine_map_shows_a_narrow_ditch_as_the_exact_predictions_do():
    fit = fit_ditch(layer(*lines()))
    cells = fit.grid(0.25).prediction.to_dataframe().reset_index()[::37]

    assert_allclose(cells.prediction, fit.predict(cells[["x", "y"]]).prediction, atol=2e-3)


def test_points_that_are_vertices_of_the_lines_are_not_scored():
    vertices = shapely.get_coordinates(lines(30), include_z=True)
    points = pd.concat([scattered(ditch, 120), table(*vertices.T[:2], z=vertices[:, 2])])
    fit = geosmooth.fit(points, "z", crs=UTM, breaklines=layer(*lines(30)))

    assert fit.summary.points.dropped == {"on_a_line": 90}
    assert len(fit.residuals()) == 120


def test_lines_that_cross_at_two_heights_give_their_mean_and_a_note():
    across = shapely.LineString([(50, 50, ditch(50, 50) + 0.4), (50, 30, ditch(50, 30))])
    fit = fit_ditch(layer(lines()[1], across))

    assert has_note(fit, "two heights in 1 place")
    assert ditch(50, 50) < at(fit, [50], [50]).prediction.item() < ditch(50, 50) + 0.4
    assert np.abs(at(fit, X[0], 80).prediction - ditch(X[0], 80)).max() < 0.05


def test_lines_drawn_flat_at_zero_are_2d():
    flat = shapely.force_2d(lines())
    zeros, plain = (fit_ditch(layer(*each)) for each in (shapely.force_3d(flat), flat))

    assert has_note(zeros, "all zero")
    assert_allclose(at(zeros, X, Y).prediction, at(plain, X, Y).prediction)


@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        (lambda: layer(shapely.Point(5, 5)), "holds no lines"),
        (lambda: layer(shapely.LineString([(9000, 0), (9100, 0)])), "misses the points"),
        (lambda: layer(shapely.LineString([(0, 50, 700), (99, 50, 701)])), "--as-is heights"),
        (
            lambda: gpd.GeoDataFrame(geometry=[shapely.linestrings(np.ones((MOST_VERTICES + 1, 2)))]),
            "at most",
        ),
    ],
)
def test_lines_that_cannot_be_used_are_refused(shapes, words):
    with pytest.raises(InputError, match=words):
        fit_ditch(shapes())


def test_a_kerb_keeps_its_height_on_both_sides():
    def road(x, y):
        return 50 + 0.02 * x + 0.3 * np.sin(y / 15) + 0.15 * np.clip((y - 50) / 0.03, 0, 1)

    kerb = layer(*(shapely.LineString([(x, y, road(x, y)) for x in (0, 100)]) for y in (50, 50.03)))
    y = 50 + np.array([-0.2, -0.05, 0, 0.03, 0.08, 0.2])
    fit = geosmooth.fit(scattered(road, 250), "z", crs=UTM, breaklines=kerb)

    assert_allclose(at(fit, 41, y).prediction, road(41, y), atol=0.015)


@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_vertex_without_coordinates_is_named():
    lines = layer(shapely.LineString([(0, 0), (9, 9)]), shapely.LineString([(0, 5), (np.nan, 9), (50, 9)]))

    with pytest.raises(geosmooth.InputError, match=r"Feature 2 of .* without coordinates"):
        geosmooth.fit(scattered(lambda x, y: x + y, 30), "z", crs=UTM, breaklines=lines)
