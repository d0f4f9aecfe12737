"""Coordinates get the meaning that their file shows, or the run asks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyproj import Transformer

from tests.support import CASES, UTM, measured, question, stations

DEGREES = pd.DataFrame({"lon": [2.3, 2.4, 2.6], "lat": [51.5, 51.7, 51.6], "v": [1, 2, 3]})


def places(*arguments, **options):
    return measured(*arguments, **options).get_coordinates().to_numpy()


@pytest.mark.parametrize("crs", [None, "EPSG:4326"])
def test_nmea_angles_become_degrees(crs):
    assert_allclose(places(CASES / "logger-ddmm.csv", "ECa", crs=crs)[0], [-70.72758, -33.50841], atol=5e-6)


@pytest.mark.parametrize(
    ("table", "signs"),
    [
        (DEGREES.assign(a="W", b="N")[["lon", "a", "lat", "b", "v"]], [-1, 1]),
        (DEGREES.assign(NS="south", EW="W"), [-1, -1]),
        (DEGREES.assign(lon_dir=["W", "E", "E"]), [[-1, 1], [1, 1], [1, 1]]),
        (DEGREES.assign(wind_dir=["W", "E", "E"])[["lat", "lon", "wind_dir", "v"]], [1, 1]),
        (DEGREES.rename(columns={"lat": "Latitude (S)", "lon": "Long_W"}), [-1, -1]),
        (DEGREES.rename(columns={"lon": "Longitude (E/W)"}), [1, 1]),
        (DEGREES.assign(lon=-DEGREES.lon).rename(columns={"lon": "lon_west"}), [-1, 1]),
    ],
)
def test_west_and_south_get_their_minus_signs(table, signs):
    assert_allclose(places(table, "v"), DEGREES[["lon", "lat"]].to_numpy() * signs)


@pytest.mark.parametrize("cells", [(0, 0), (-9999, -9999), (500_500, 0), (999_999_999, 4_000_500)])
def test_a_placeholder_is_no_position(cells):
    table = stations()
    table.loc[:9, ["x", "y"]] = cells

    assert_allclose(places(table, "v", crs=UTM), table[["x", "y"]][10:])


def test_nobody_measures_at_null_island_but_a_sites_grid_may_start_at_zero():
    assert len(places(pd.concat([DEGREES, DEGREES[:1] * [0, 0, 1], DEGREES[:1] * 0 - 999]), "v")) == 3
    assert len(places(pd.DataFrame({"x": [0, 100, 150, 120], "y": [0, 140, 100, 110], "v": 1}), "v")) == 4


def test_a_mistyped_digit_is_asked_about_and_each_answer_is_taken(answered):
    table = stations()
    table.loc[7, "y"] += 900_000

    assert "The farthest is row 8" in question(table, "v")
    assert len(answered(table, "--value=v", "--where")) == 59
    assert len(answered(table, "--value=v", "--as-is")) == 60


def test_coordinates_that_do_not_suit_their_crs_are_asked_about(answered):
    table = stations()
    degrees, swapped = table.assign(x=table.x / 1e4, y=table.y / 1e5), table.assign(x=table.y, y=table.x)

    assert answered(degrees, f"--value=v --crs={UTM}", "--crs").crs == "EPSG:4326"
    assert_allclose(answered(swapped, f"--value=v --crs={UTM}", "--x", "--y").geometry.x, table.x)
    assert "give --x lon --y lat" in question(DEGREES, "v", x="lat", y="lon")
    assert_allclose(answered(DEGREES, "--value=v --x=lat --y=lon", "--as-is").geometry.x, DEGREES.lat)


def test_a_sites_own_grid_may_borrow_a_crs():
    local = stations().eval("x = (x - 500_000) / 20").eval("y = (y - 4_000_000) / 20")

    assert len(measured(local, "v", crs=UTM)) == 60


def test_degrees_without_a_header_are_asked_about(tmp_path):
    DEGREES.to_csv(tmp_path / "bare.csv", header=False, index=False)

    assert "--x field_2 --y field_1" in question(tmp_path / "bare.csv", crs=4326)
    assert_allclose(places(tmp_path / "bare.csv", crs=4326, x="field_2", y="field_1")[0], [51.5, 2.3])


@pytest.mark.parametrize(("column", "form"), [("zone", "{}"), ("UTM Zone", "{}U"), ("epsg", "326{}")])
def test_points_of_two_utm_zones_are_joined(answered, column, form):
    lon, lat = np.linspace(11, 13, 40), np.random.default_rng(0).uniform(50, 51, 40)
    in_zone = {zone: Transformer.from_crs(4326, 32600 + zone).transform(lat, lon) for zone in (32, 33)}
    x, y = np.where(lon < 12, in_zone[32], in_zone[33])
    table = pd.DataFrame({"x": x, "y": y, "v": lon, column: [form.format(32 + (each >= 12)) for each in lon]})
    converted = table.assign(x=in_zone[32][0], y=in_zone[32][1])

    assert_allclose(answered(table, "--value=v", "--crs", choice=0).geometry.x, in_zone[32][0], atol=1e-3)
    assert_allclose(places(converted, "v", crs=32632), converted[["x", "y"]])


def test_the_zones_of_a_field_are_no_utm_zones():
    assert len(measured(stations().assign(zone=[1, 2] * 30), "v", crs=UTM)) == 60
    assert "several zones (12, 13)" in question(stations().assign(zone=[12, 13] * 30), "v", crs=UTM)


def test_xcoo_and_ycoo_are_coordinates():
    assert_allclose(places(stations().set_axis(["XCOO", "YCOO", "v"], axis=1), "v"), stations()[["x", "y"]])


@pytest.mark.parametrize(
    "slip",
    [lambda x, y: (y, x), lambda x, y: (-x, y), lambda x, y: (0 * x - 1, 0 * y - 1)],
    ids=["swap", "sign", "-1"],
)
def test_several_slips_are_asked_about_and_a_second_site_is_not(answered, slip):
    table = stations().eval("lon = 5 + (x - 500_000) / 1000").eval("lat = 50 + (y - 4_000_000) / 1000")
    table = table[["lon", "lat", "v"]]
    slipped, two_sites = table.copy(), table.assign(lon=table.lon + 20 * (table.index < 6))
    slipped.loc[:5, ["lon", "lat"]] = np.column_stack(slip(table.lon[:6], table.lat[:6]))

    assert answered(slipped, "--value=v", "--where").v.tolist() == pytest.approx(table.v[6:].tolist())
    assert len(measured(two_sites, "v")) == 60
