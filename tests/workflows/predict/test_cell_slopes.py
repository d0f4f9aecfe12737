"""Slope and aspect for the methods that have none of their own."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import geosmooth
from tests.support import UTM, stations, write_raster

UTM_SCALE = 0.9996  # On the central meridian.
EXTENT = (500_100, 4_000_100, 500_900, 4_000_900)


def steepness(maps):
    return np.tan(np.radians(maps.slope)) / UTM_SCALE


@pytest.mark.parametrize("chunks", [None, 77])
def test_the_slope_is_that_of_the_whole_map_whatever_its_tiles(chunks):
    fit = geosmooth.fit(stations(200), "v", method="kernel", transform="sqrt", shift=5, crs=UTM)
    maps = fit.grid(4, extent=EXTENT, slope=True, aspect=True, chunks=chunks).compute()
    southwards, eastwards = np.gradient(maps.prediction.to_numpy().astype(float), 4)

    assert_allclose(steepness(maps), np.hypot(southwards, eastwards), atol=1e-6)
    downhill_east = steepness(maps) * np.sin(np.radians(maps.aspect))
    assert_allclose(downhill_east, -eastwards, atol=1e-5)


def test_the_default_finds_the_slope_of_a_bowl_and_keeps_its_map():
    table = stations(300).eval("v = ((x - 500_500) ** 2 + (y - 4_000_500) ** 2) / 2000 - 40")
    fit = geosmooth.fit(table, "v", crs=UTM)
    maps = fit.grid(4, extent=EXTENT, slope=True)

    assert_allclose(steepness(maps), np.hypot(maps.y - 4_000_500, maps.x - 500_500) / 1000, atol=0.01)
    assert_array_equal(maps.prediction, fit.grid(4, extent=EXTENT).prediction)


def test_a_covariate_adds_its_own_slope_up_to_the_edge_of_a_mask(tmp_path):
    ramp = write_raster(tmp_path / "ramp.tif", np.tile(np.arange(5.0, 1000, 10), (100, 1)))
    table = stations(200).query("500_010 < x < 500_990").eval("v = 0.3 * (x - 5e5)")
    fit = geosmooth.fit(table, "v", method="mean", covariate={"ramp": ramp}, crs=UTM)
    maps = fit.grid(20, extent=EXTENT, mask=shapely.box(500_200, 4_000_200, 500_600, 4_000_500), slope=True)

    assert_allclose(steepness(maps), np.where(np.isnan(maps.prediction), np.nan, 0.3), rtol=1e-3)


def test_level_ground_has_no_aspect():
    fit = geosmooth.fit(stations().assign(v=1234.5), "v", method="kernel", crs=UTM)
    maps = fit.grid(50, slope=True, aspect=True)

    assert maps.slope.max() < 1e-9
    assert np.isnan(maps.aspect).all()
