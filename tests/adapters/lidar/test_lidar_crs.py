"""All that a LAS header says of places, units and missing values counts."""

import struct

import geopandas as gpd
import laspy
import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose
from pyproj import CRS, Transformer

import geosmooth
from tests.lidar_support import write_tile
from tests.support import CASES

US_FOOT = 1200 / 3937
PROJECTED, UTM_13 = (1024, 0, 1, 1), (3072, 0, 1, 26913)


def with_keys(path, keys, doubles=(), **options):
    tile = laspy.read(write_tile(path, crs=None, layout=1, **options))
    records = {34735: np.array([(1, 1, 0, len(keys)), *keys], "<u2").tobytes()}
    if doubles:
        records[34736] = struct.pack(f"<{len(doubles)}d", *doubles)
    tile.vlrs.extend(laspy.VLR("LASF_Projection", tag, "", data) for tag, data in records.items())
    tile.write(path)
    return path


def longitude_and_latitude(crs, x, y):
    return Transformer.from_crs(crs, 4269, always_xy=True).transform(x, y)


@pytest.mark.parametrize(
    ("name", "code"), [("feet-in-geokeys.las", 2232), ("user-defined-projection.las", 26913)]
)
def test_the_results_lie_where_all_the_geokeys_put_the_points(tmp_path, name, code):
    geosmooth.fit(CASES / name, method="idw").write(tmp_path, cell_size=10, preview=False, report=False)
    x, y, _ = laspy.read(CASES / name).header.mins
    with rasterio.open(tmp_path / "prediction.tif") as raster:
        systems = CRS(raster.crs), gpd.read_file(tmp_path / "residuals.gpkg").crs

    for crs in systems:
        assert_allclose(longitude_and_latitude(crs, x, y), longitude_and_latitude(code, x, y), atol=1e-7)


def test_a_projection_is_built_from_its_parameters(tmp_path):
    keys = [PROJECTED, (2048, 0, 1, 4269), (3072, 0, 1, 32767), (3075, 0, 1, 1), (3076, 0, 1, 9001)]
    keys += [(key, 34736, 1, at) for at, key in enumerate([3080, 3081, 3082, 3083, 3092])]
    path = with_keys(tmp_path / "own.las", keys, (-105, 0, 500_000, 0, 0.9996))
    crs = geosmooth.fit(path, method="idw").residuals().crs

    assert_allclose(longitude_and_latitude(crs, 5.1e5, 4e6), longitude_and_latitude(26913, 5.1e5, 4e6))


@pytest.mark.parametrize(
    "keys",
    [
        [PROJECTED, UTM_13],
        [UTM_13],
        [PROJECTED, UTM_13, (0, 0, 0, 0)],
        [PROJECTED, (1026, 34737, 20, 0), UTM_13],
        [PROJECTED, UTM_13, (4096, 0, 1, 5703), (4099, 0, 1, 9001)],
    ],
)
def test_plain_and_slightly_faulty_keys_keep_their_code(tmp_path, keys):
    assert (
        geosmooth.fit(with_keys(tmp_path / "t.las", keys), method="idw").summary.coordinates.crs
        == "EPSG:26913"
    )


@pytest.mark.parametrize(
    "vertical", [[(4099, 0, 1, 9003)], [(4096, 0, 1, 6360)], [(4096, 0, 1, 5703), (4099, 0, 1, 9003)]]
)
def test_heights_in_feet_over_metres_give_the_true_slope(tmp_path, vertical):
    fit = geosmooth.fit(
        with_keys(tmp_path / "t.las", [PROJECTED, UTM_13, *vertical]), classes=2, method="local"
    )
    fit.write(tmp_path / "map", cell_size=20, slope=True, preview=False, report=False)

    with rasterio.open(tmp_path / "map" / "slope.tif") as slope:
        assert_allclose(np.tan(np.radians(slope.read(1)[1:-1, 1:-1])), 0.1 * US_FOOT, rtol=5e-3)


@pytest.mark.parametrize("order", [1, -1])
def test_tiles_in_metres_and_in_feet_make_flat_ground(order):
    fit = geosmooth.fit([CASES / "tile-metres.las", CASES / "tile-feet.las"][::order], method="idw")

    assert "tile-feet.las were converted" in " ".join(fit.summary.assumptions)
    assert_allclose(fit.residuals().observed, 100, atol=0.01)


def test_tiles_on_different_vertical_datums_are_asked_about(tmp_path):
    tiles = [
        write_tile(tmp_path / f"{code}.las", west, f"EPSG:26913+{code}")
        for west, code in ((5e5, 5703), (500_100, 7968))
    ]

    with pytest.raises(geosmooth.InputError, match=r"different datums.*--as-is datums"):
        geosmooth.fit(tiles, method="idw")

    assert "different datums" in " ".join(
        geosmooth.fit(tiles, method="idw", as_is="datums").summary.assumptions
    )


def test_an_extra_fields_no_data_is_left_out_and_counted():
    stored = laspy.read(CASES / "extra-bytes.las").refl
    fit = geosmooth.fit(CASES / "extra-bytes.las", "refl", method="idw")

    assert fit.summary.points.dropped == {"missing_value": 40}
    assert_allclose(fit.residuals().observed, stored[stored != 255])


def test_no_data_of_a_scaled_field_is_the_stored_number(tmp_path):
    tile = laspy.read(write_tile(tmp_path / "t.las"))
    tile.add_extra_dim(laspy.ExtraBytesParams("echo", "int16", scales=[0.01], offsets=[5], no_data=[-32768]))
    tile.points.array["echo"] = np.where(np.arange(len(tile)) % 10 == 1, -32768, np.arange(len(tile)))
    tile.write(tmp_path / "t.las")
    fit = geosmooth.fit(tmp_path / "t.las", "echo", method="idw")

    assert (fit.summary.points.dropped["missing_value"], fit.residuals().observed.min()) == (60, 5.02)
