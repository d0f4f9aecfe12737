"""A map from an adaptive lattice stays close to the exact predictions at its cells' centres."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shapely import Point

import geosmooth
from geosmooth.workflows.kinds.kind import LAYERS
from tests.support import COLORADO, COLORADO_DEM, SWISS_TRAIN, UTM, read_band, stations

EXTENT = (499_900, 3_999_900, 501_100, 4_001_100)


def exact_layers(fit, grid):
    x, y = (axis.ravel() for axis in np.meshgrid(grid.x, grid.y))
    exact = fit.predict(gpd.GeoDataFrame(geometry=gpd.points_from_xy(x, y), crs=grid.rio.crs))
    return {layer: exact[layer].to_numpy().reshape(grid.prediction.shape) for layer in LAYERS}


def assert_close_to_exact(fit, grid):
    exact = exact_layers(fit, grid)

    assert grid.attrs["interpolated"] > np.isfinite(grid.prediction).sum() / 2
    for layer in LAYERS:
        assert np.nanquantile(np.abs(grid[layer] - exact[layer]) / exact["std_error"], 0.999) < 0.02


def rough_survey(count):
    """A field with an exponential covariance and little noise, whose map has a pointed peak at each point."""
    generator = np.random.default_rng(0)
    places = generator.uniform(0, 1000, (count, 2))
    covariance = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 150) + 0.01 * np.eye(count)
    values = np.linalg.cholesky(covariance) @ generator.normal(size=count)
    return pd.DataFrame({"x": 500_000 + places[:, 0], "y": 4_000_000 + places[:, 1], "v": values})


@pytest.mark.parametrize("interval", ["prediction", "confidence"])
def test_a_rough_surface_keeps_its_peaks(interval):
    fit = geosmooth.fit(rough_survey(80), "v", crs=UTM, interval=interval)

    assert_close_to_exact(fit, fit.grid(6, extent=EXTENT))


def test_far_points_count_in_every_tile_and_in_a_gap():
    table = stations(1200)
    fit = geosmooth.fit(table[np.hypot(table.x - 500_400, table.y - 4_000_500) > 200], "v", crs=UTM)

    assert_close_to_exact(fit, fit.grid(2, extent=(500_100, 4_000_400, 500_600, 4_000_600)))


def test_kriging_of_many_points_within_a_mask_that_reaches_beyond_them():
    fit = geosmooth.fit(stations(4000), "v", crs=UTM, method="kriging")
    mask = Point(501_000, 4_000_500).buffer(100).difference(Point(501_000, 4_000_500).buffer(70))

    assert_close_to_exact(fit, fit.grid(1, mask=mask))


def test_a_covariate_keeps_its_detail_in_longitude_and_latitude():
    fit = geosmooth.fit(COLORADO, "temperature", covariates={"elevation": COLORADO_DEM})

    assert_close_to_exact(fit, fit.grid())


def test_the_slopes_of_a_noisy_and_flat_map_show_no_lattice():
    table = stations(150).assign(v=lambda table: table.v + np.random.default_rng(1).normal(0, 1, 150))
    fit = geosmooth.fit(table, "v", crs=UTM)
    grid = fit.grid(4)
    slopes, exact = np.gradient(grid.prediction), np.gradient(exact_layers(fit, grid)["prediction"])

    assert grid.attrs["interpolated"] > 0
    assert np.quantile(np.abs(np.subtract(slopes, exact)), 0.999) < 0.05 * np.abs(exact).mean()


@pytest.mark.parametrize("parameters", [{}, {"range": 200, "sill": 1, "nugget": 0.01, "smoothness": 1.5}])
def test_kriging_of_few_points_is_never_interpolated(parameters):
    fit = geosmooth.fit(stations(), "v", crs=UTM, method=geosmooth.Kriging(**parameters))
    grid = fit.grid(8, extent=EXTENT)

    assert_allclose(grid.prediction, exact_layers(fit, grid)["prediction"], atol=1e-9)


def test_the_summary_names_the_approximation_and_threads_do_not_change_it(cli, tmp_path):
    for threads in ("1", "2"):
        options = "--cell-size", 900, "--threads", threads, "--no-report", "--no-preview", "--json"
        result = cli("map", SWISS_TRAIN, "--value", "rainfall", "--out", tmp_path / threads, *options)

    assert any("computed in a quicker way" in note for note in json.loads(result.stdout)["approximations"])
    assert_allclose(read_band(tmp_path / "1/upper.tif"), read_band(tmp_path / "2/upper.tif"), rtol=1e-6)
