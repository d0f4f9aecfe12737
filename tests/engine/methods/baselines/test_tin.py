import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import griddata

import geosmooth
from geosmooth import Tin
from tests.support import UTM, scatter, stations

SQUARES = np.stack(np.meshgrid(np.arange(9.0), np.arange(7.0)), axis=-1).reshape(-1, 2)
ANGLES = np.linspace(0, 6, 40)
WHEEL = np.r_[[[0.1, 0.2]], np.c_[np.cos(ANGLES), np.sin(ANGLES)] * (100 + ANGLES[:, None] ** 2 / 9)]


def by_scipy(points, values, targets):
    inside = griddata(points, values, targets).ravel()
    return np.where(np.isnan(inside), griddata(points, values, targets, "nearest").ravel(), inside)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_map_is_linear_between_the_points_and_takes_the_nearest_outside(dimensions):
    points, values = scatter(60, dimensions)
    targets = np.r_[scatter(200, dimensions, seed=1)[0] * 1.2 - 100, points]

    assert_allclose(Tin().fit(points, values).predict(targets), by_scipy(points, values, targets), atol=1e-9)


@pytest.mark.parametrize(
    "points", [*(scatter(50, each)[0] for each in (1, 2, 3)), WHEEL], ids=["1D", "2D", "3D", "wheel"]
)
def test_a_left_out_point_is_predicted_by_the_triangles_of_the_others(points):
    values = np.random.default_rng(0).normal(size=len(points))
    expected = [
        by_scipy(np.delete(points, row, 0), np.delete(values, row), points[[row]])[0]
        for row in range(len(points))
    ]

    assert_allclose(Tin().fit(points, values).cv_predictions_, expected, atol=1e-9)


@pytest.mark.parametrize("turn", [0, 0.4])
def test_a_plane_on_a_grid_is_exact_up_to_its_edges(turn):
    rotation = [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
    plane = SQUARES @ [2, -3]
    fitted = Tin().fit(30 * SQUARES @ rotation + [5e5, 4e6], plane)
    is_corner = np.isin(SQUARES[:, 0], [0, 8]) & np.isin(SQUARES[:, 1], [0, 6])
    between = SQUARES[SQUARES[:, 0] < 8] + [0.4, 0]

    assert_allclose(fitted.predict(30 * between @ rotation + [5e5, 4e6]), between @ [2, -3], atol=1e-6)
    assert_allclose(fitted.cv_predictions_[~is_corner], plane[~is_corner], atol=1e-6)


def test_part_of_a_grid_gets_the_same_diagonals():
    values, is_kept = np.random.default_rng(0).normal(size=len(SQUARES)), SQUARES[:, 0] > 2
    targets = np.random.default_rng(1).uniform(3, 6, (100, 2))
    whole, part = Tin().fit(SQUARES, values), Tin().fit(SQUARES[is_kept], values[is_kept])

    assert_allclose(part.predict(targets), whole.predict(targets), atol=1e-9)


def test_repeats_are_averaged_and_places_outside_are_counted():
    table = pd.DataFrame({"x": [0, 0, 400, 0], "y": [0, 0, 0, 400], "v": [8, 12, 14, 18]})
    fit = geosmooth.fit(table.eval("x = x + 5e5").eval("y = y + 4e6"), "v", method="tin", crs=UTM)
    grid = fit.grid(100, extent=(500_000, 4_000_000, 500_400, 4_000_400))

    assert grid.prediction[-1, 0] == pytest.approx(10 + 0.5 + 1)
    assert grid.attrs["outside_triangles"] == 6


def test_a_map_by_parts_spans_a_river_that_is_wider_than_a_part(tmp_path):
    table = stations(30_000).eval("v = 0.02 * (x - 5e5) - 0.01 * (y - 4e6)")
    table[~table.x.between(500_200, 500_800)].to_csv(tmp_path / "a.csv", index=False)
    fit = geosmooth.fit(tmp_path / "a.csv", "v", method="tin", crs=UTM, in_memory=2000, interval="confidence")
    near_shore = fit.grid(5, extent=(500_210, 4_000_480, 500_250, 4_000_520)).prediction

    plane = -0.01 * (near_shore.y - 4e6) + 0.02 * (near_shore.x - 5e5)
    assert_allclose(near_shore, plane, atol=1e-4)


def test_the_corner_that_a_survey_leaves_out_stays_empty():
    table = stations(600).query("x < 500_300 or y < 4_000_300")
    cells = geosmooth.fit(table, "v", method="tin", crs=UTM).grid(20).prediction

    assert np.isnan(cells.sel(x=500_800, y=4_000_800, method="nearest"))
    assert np.isfinite(cells.sel(x=500_150, y=4_000_800, method="nearest"))
