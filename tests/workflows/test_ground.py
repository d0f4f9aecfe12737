"""Slope and aspect are those on the ground, and a doubtful match of two datums is told."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose
from pyproj import CRS, Transformer

import geosmooth
from geosmooth import CRSWarning, DataWarning, ParameterError
from tests.support import UTM, scatter, stations, write_raster

ROTATED_POLE = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=39.25 +lon_0=18 +datum=WGS84"
PLACES = {
    "EPSG:2053": (29, -26),  # Westing and southing.
    "EPSG:5513": (15, 50),  # Southing and westing, turned by 7 degrees.
    "EPSG:3857": (10, 60),
    "EPSG:3035": (-20, 64),  # Equal area, so angles are distorted.
    "EPSG:3413": (20, 78),
    "EPSG:32633": (17.9, 69),
    "EPSG:4326": (10, 60),
    ROTATED_POLE: (30, 60),
}


def hillside(crs, centre, noise=0.0):
    """Ground that falls by 0.3 m for each metre east, and by 0.1 m for each metre north."""
    east, north = scatter(200)[0].T - 500
    local = f"+proj=aeqd +lon_0={centre[0]} +lat_0={centre[1]} +datum=WGS84"
    x, y = Transformer.from_crs(local, crs, always_xy=True).transform(east, north)
    return pd.DataFrame({"x": x, "y": y, "v": noise * np.sin(east / 90) - 0.3 * east - 0.1 * north})


def middle_of(table):
    (west, east), (south, north) = table.x.quantile([0.3, 0.7]), table.y.quantile([0.3, 0.7])
    return {"cell_size": (east - west) / 8, "extent": (west, south, east, north)}


@pytest.mark.parametrize("crs", PLACES)
@pytest.mark.parametrize("method", [geosmooth.LocalRegression(neighbours=30, degree=1), "tin"], ids=str)
def test_slope_and_aspect_are_the_same_in_any_coordinate_system(crs, method):
    table = hillside(crs, PLACES[crs])
    fit = geosmooth.fit(table, "v", crs=crs, method=method)
    found = fit.grid(**middle_of(table), slope=True, aspect=True)

    assert_allclose(np.tan(np.radians(found.slope)), np.hypot(0.3, 0.1), rtol=1e-3)
    assert_allclose(found.aspect, np.degrees(np.arctan2(0.3, 0.1)), atol=0.05)


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:3035", "EPSG:5513"])
def test_the_slope_of_the_draws_is_that_on_the_ground(crs):
    table = hillside(crs, PLACES[crs], noise=0.01)
    fit = geosmooth.fit(table, "v", crs=crs, method=geosmooth.Kriging(degree=1))

    with fit.simulate(3, **middle_of(table)) as draws:
        assert_allclose(draws.slope()["median"], np.hypot(0.3, 0.1), rtol=5e-3)


def test_a_rotated_pole_is_kept_by_the_rasters_and_converted_for_the_points(tmp_path):
    table = hillside(ROTATED_POLE, (30, 60))
    with pytest.warns(DataWarning, match="residuals.gpkg cannot hold the points' CRS"):
        geosmooth.fit(table, "v", crs=ROTATED_POLE, method="idw").write(tmp_path, cell_size=0.001)

    with rasterio.open(tmp_path / "prediction.tif") as raster:
        assert CRS(raster.crs).equals(ROTATED_POLE, ignore_axis_order=True)
    assert_allclose(gpd.read_file(tmp_path / "residuals.gpkg").total_bounds, [30, 60, 30, 60], atol=0.01)


@pytest.mark.parametrize(
    "options", [{"extent": (-1e308, -1e308, 1e308, 1e308)}, {"max_distance": 1e308}, {"cell_size": 1e308}]
)
def test_lengths_beyond_any_map_are_refused(options):
    with pytest.raises(ParameterError, match="beyond any map"):
        geosmooth.fit(stations(), "v", crs=UTM, method="idw").grid(**options)


def dem_in(crs, folder):
    west, north = Transformer.from_crs(UTM, crs, always_xy=True).transform(497_000, 4_004_000)
    return write_raster(
        folder / "dem.tif", np.add.outer(np.arange(80.0), np.arange(80)), west, north, 100, crs
    )


def test_every_input_on_a_datum_without_a_known_shift_is_asked_about(tmp_path):
    unknown, table = "+proj=utm +zone=13 +ellps=intl", stations()
    dem = dem_in(unknown, tmp_path)
    targets = gpd.GeoDataFrame(geometry=gpd.points_from_xy(table.x, table.y), crs=unknown)
    fit = geosmooth.fit(table, "v", crs=UTM, method="idw")

    for use in (
        lambda: geosmooth.fit(table, "v", crs=UTM, method="idw", covariates={"elevation": dem}),
        lambda: fit.grid(like=dem),
        lambda: fit.grid(100, mask=targets.set_geometry(targets.buffer(200))),
        lambda: fit.predict(targets),
    ):
        with pytest.raises(geosmooth.InputError, match=r"no shift is known.*--as-is datums"):
            use()

    accepted = geosmooth.fit(table, "v", crs=UTM, method="idw", as_is="datums")
    with pytest.warns(CRSWarning, match="no shift is known"):
        np.testing.assert_allclose(accepted.predict(targets).prediction, table.v, atol=0.5)


@pytest.mark.parametrize(
    "crs",
    [
        "EPSG:26713",
        "EPSG:26913",
        "EPSG:3857",
        "+proj=utm +zone=13 +ellps=GRS80",
        "+proj=laea +lon_0=-100 +lat_0=45 +R=6370997",
    ],
)
def test_datums_that_can_be_matched_give_no_warning(tmp_path, crs):
    fit = geosmooth.fit(
        stations(), "v", crs=UTM, method="idw", covariates={"elevation": dem_in(crs, tmp_path)}
    )

    assert not any("datum" in each for each in fit.summary.warnings)
