"""Terrain measures match their formulas, in any tile and in lon/lat, and the default gains from them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyproj import CRS, Geod
from scipy.ndimage import gaussian_filter

import geosmooth
from geosmooth.adapters.covariates.terrain import Terrain
from geosmooth.adapters.rasters.raster import open_raster
from tests.adapters.covariates.support import at
from tests.support import UTM, question, rmse, stations, write_raster

HILLS = 4000 * gaussian_filter(np.random.default_rng(0).normal(size=(100, 100)), 3) + 20 * np.arange(100)


def measures(path, x, y, crs=UTM, at_places=None):
    terrain = Terrain(open_raster(path, "DEM"), x, y, CRS(crs))
    return pd.DataFrame(terrain.at(*(at_places or (x, y)), CRS(crs)), columns=terrain.names)


def test_a_plane_has_its_own_slope_at_every_scale(tmp_path):
    rows, columns = np.indices((400, 400))
    dem = write_raster(tmp_path / "dem.tif", 3.0 * columns + 4.0 * rows, 498_500, 4_002_500)
    table = stations(200)

    found = measures(dem, table.x.to_numpy(), table.y.to_numpy())

    assert found.shape == (200, 14)
    for name, expected in {"east": 0.3, "north": -0.4, "steepness": 0.5, "position": 0}.items():
        assert_allclose(found.filter(like=name), expected, atol=1e-3)
    assert (found.filter(like="valley") > 0).all(axis=None)


def test_slopes_in_longitude_and_latitude_are_per_metre_on_the_ground(tmp_path):
    rows, columns = np.indices((500, 500))
    dem = write_raster(tmp_path / "dem.tif", 7.0 * columns - 2.0 * rows, 5, 70, 0.04, "EPSG:4326")
    x, y = np.random.default_rng(0).uniform([12, 56], [18, 64], (400, 2)).T
    across, down = (Geod(ellps="WGS84").inv(x, y, x + east, y + north)[2] for east, north in 0.04 * np.eye(2))

    found = measures(dem, x, y, "EPSG:4326")

    assert_allclose(found.filter(like="east").T, np.tile(7 / across, (3, 1)), rtol=0.005)
    assert_allclose(found.filter(like="north").T, np.tile(2 / down, (3, 1)), rtol=0.005)


def test_a_place_has_the_same_measures_whatever_it_is_read_with(tmp_path):
    cells = np.tile(HILLS, (12, 12))
    cells[1015:1030, 1000:1040] = -9999
    dem = write_raster(tmp_path / "dem.tif", cells, 495_000, 4_006_000, nodata=-9999)
    x, y = np.random.default_rng(0).uniform([495_000, 3_994_000], [507_000, 4_006_000], (300, 2)).T
    x[:12], y[:12] = 505_190 + 10 * np.arange(12), 3_995_900 - 20 * np.arange(12)  # Across a block's corner.

    alone = [measures(dem, x, y, at_places=(x[[row]], y[[row]])) for row in range(20)]

    assert_allclose(pd.concat(alone), measures(dem, x, y)[:20], atol=1e-8)


def frost_hollows(count, seed):
    """Temperatures that fall with height, and are lower still in hollows."""
    table = stations(count, seed)
    table[["x", "y"]] = table[["x", "y"]] // 10 * 10 + 5
    position = HILLS - gaussian_filter(HILLS, 4, mode="nearest")
    return table.assign(v=table.v - 0.0065 * at(HILLS, table) + 0.01 * at(position, table))


def test_the_default_finds_the_hollows_unless_terrain_is_turned_off(tmp_path):
    dem, table, new = write_raster(tmp_path / "dem.tif", HILLS), frost_hollows(150, 0), frost_hollows(300, 1)

    tried, plain = (geosmooth.fit(table, "v", crs=UTM, dem=dem, terrain=each) for each in ("auto", "none"))

    assert rmse(tried.predict(new).prediction - new.v) < 0.7 * rmse(plain.predict(new).prediction - new.v)
    assert any(each.name.startswith("position on the slope") for each in tried.summary.covariate_ranking[:2])
    assert [each.name for each in plain.summary.covariate_ranking] == ["elevation"]


def test_own_heights_give_the_lapse_rate_that_a_coarse_dem_hides(tmp_path):
    dem, table = write_raster(tmp_path / "dem.tif", HILLS), stations(100)
    table["height"] = at(HILLS, table) + np.random.default_rng(0).normal(0, 150, 100)
    table["v"] = 20 - 0.0065 * table.height
    table.loc[0, "x"] = 499_900  # It lies off the DEM, and still counts.

    fit = geosmooth.fit(table, "v", crs=UTM, dem=dem, elevation="height")

    assert fit.summary.points.used == 100
    assert_allclose(fit.grid(like=dem).prediction, 20 - 0.0065 * HILLS, atol=1e-6)
    assert_allclose(fit.predict(table).prediction, table.v, atol=1e-6)


@pytest.mark.parametrize("factor", [0.3048, 1 / 0.3048])
def test_heights_in_another_unit_than_the_dem_are_asked_about(tmp_path, answered, factor):
    dem, table = write_raster(tmp_path / "dem.tif", HILLS), stations(50)
    table["height"] = at(HILLS, table) * factor

    assert "leave out --elevation" in question(table, "v", dem=dem, elevation="height")
    assert len(answered(table, f"--value=v --dem={dem} --elevation=height", "--as-is")) == 50
