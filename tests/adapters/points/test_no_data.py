"""Codes for no data are left out or asked about, and readings that only resemble them are kept."""

import numpy as np
import pandas as pd
import pytest

import geosmooth
from tests.support import CASES, measured, question, stations, write_raster

GENERATOR = np.random.default_rng(0)
QUANTITIES = {
    "rain": GENERATOR.gamma(1, 8, 60).round(1),
    "temperature": GENERATOR.normal(5, 6, 60).round(1),
    "gold": np.exp(GENERATOR.normal(1, 1.3, 60)).round(2),
}


def with_cells(values, *cells):
    return stations(len(values)).assign(v=np.r_[cells, values[len(cells) :]])


@pytest.mark.parametrize(
    ("name", "column", "count", "mean"),
    [
        ("rain-nines", "PRCP", 65, 0.451),
        ("flow-converted-code", "Q", 66, 24.408),
        ("sonar-zeros", "Depth", 863, 7.116),
    ],
)
def test_the_file_settles_its_code(name, column, count, mean):
    points = measured(CASES / f"{name}.csv", column)

    assert (len(points), points.observed.mean()) == (count, pytest.approx(mean, abs=5e-4))
    assert "taken for no data" in points.attrs["assumed"]
    assert len(measured(CASES / f"{name}.csv", column, as_is="codes")) == len(
        pd.read_csv(CASES / f"{name}.csv")
    )


@pytest.mark.parametrize("quantity", QUANTITIES)
@pytest.mark.parametrize("code", [-9999, -999.9, -999.25, 99999, -32768, -2147483648, -9999 * 0.3048])
def test_a_marker_is_never_averaged(quantity, code):
    points = measured(with_cells(QUANTITIES[quantity], code, code, code), "v")

    assert points.observed.tolist() == QUANTITIES[quantity][3:].tolist()


def test_one_row_is_enough_and_so_are_several_codes_in_single_precision():
    table = with_cells(QUANTITIES["rain"], -9999, -999.9, -99).astype({"v": "float32"})

    assert len(measured(table, "v")) == 57


@pytest.mark.parametrize(
    "values",
    [
        np.r_[99, 99, np.linspace(40, 97, 58).round()],
        np.r_[99, np.exp(np.linspace(-1, 3.4, 59)).round(1)],
        np.r_[999, np.linspace(300, 1800, 59).round()],
        np.r_[-99, np.linspace(-80, 70, 59).round()],
        np.r_[53_000, 53_000, np.linspace(5, 9, 58).round(1)],
        np.r_[[2420] * 5, np.exp(np.linspace(0, 7, 55)).round()],
        np.r_[-176, np.linspace(2, 30, 59).round(1)],
    ],
    ids=["a true 99", "a hot spot of 99", "999 m", "-99 nT", "a duplicate", "the most countable", "a pit"],
)
def test_a_reading_that_resembles_a_code_is_kept(values):
    assert len(measured(stations().assign(v=values), "v")) == 60


@pytest.mark.parametrize(
    "cells", [[999], [-3047.6952], [28316.818359] * 3, np.float32([28316.82] * 3)], ids=str
)
def test_a_doubtful_code_is_asked_about_and_each_answer_is_taken(answered, cells):
    table = with_cells(
        np.linspace(3, 200, 60).round(1) if cells[0] == 999 else np.linspace(20, 30, 60), *cells
    )

    assert len(answered(table, "--value=v", "--missing")) == 60 - len(cells)
    assert len(answered(table, "--value=v", "--as-is")) == 60


def test_an_amount_that_the_user_gives_is_not_doubted():
    table = with_cells(QUANTITIES["rain"], -9999, -9999)

    assert measured(table, "v", recode={-9999: -9999}).observed.min() == -9999


def lake(seed):
    """Soundings in a bowl with steep banks, and a radius of 1 at the shore."""
    generator = np.random.default_rng(seed)
    radius, angle = 0.9 * np.sqrt(generator.random(300)), generator.uniform(0, 2 * np.pi, 300)
    return pd.DataFrame(
        {"x": radius * np.cos(angle), "y": radius * np.sin(angle), "depth": 9 - 5 * radius**2}
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("count", [6, 20, 100])
def test_zeros_on_a_shore_are_real(seed, count):
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    shore = pd.DataFrame({"x": np.cos(angle), "y": np.sin(angle), "depth": 0.0})

    assert len(measured(pd.concat([lake(seed), shore]), "depth")) == 300 + count


@pytest.mark.parametrize("seed", range(3))
def test_zeros_in_a_patch_or_among_small_amounts_are_real_and_scattered_ones_are_not(seed):
    table, is_chosen = lake(seed), np.random.default_rng(seed + 9).random(300) < 0.15
    island = table.assign(depth=table.depth.mask(np.hypot(table.x, table.y) < 0.35, 0))
    catches = table.assign(depth=np.where(is_chosen, 0, np.random.default_rng(seed).gamma(2, 5, 300)))
    dropouts = table.assign(depth=table.depth.mask(is_chosen, 0))

    assert [len(measured(each, "depth")) for each in (island, catches, dropouts)] == [
        300,
        300,
        (~is_chosen).sum(),
    ]


def test_zeros_far_below_noisy_readings_are_asked_about(answered):
    table = with_cells(np.random.default_rng(0).uniform(10, 19, 60).round(1), 0, 0, 0, 0)

    assert len(answered(table, "--value=v", "--missing")) == 56


def test_codes_leave_each_field_each_date_a_secondary_value_and_a_covariate():
    table = with_cells(QUANTITIES["rain"], -9999, -9999).assign(w=lambda rows: rows.v[::-1].to_numpy())
    dates = table.rename(columns={"v": "2021-01", "w": "2021-02"})
    clean, options = table.replace(-9999, np.nan), {"method": "kriging", "interval": "none"}

    assert [each.points for each in geosmooth.fit(table, values="v,w", **options).summary.maps] == [58, 58]
    assert [each.points for each in geosmooth.fit(dates, values="2021*", **options).summary.maps] == [58, 58]
    for use in ({"secondary": "w"}, {"covariate": "w"}):
        found, expected = (geosmooth.fit(each, "v", **options, **use).summary for each in (table, clean))
        assert found.parameters == expected.parameters


def test_a_doubt_about_one_field_stops_them_all():
    table = with_cells(np.linspace(3, 200, 60), 999).assign(w=range(60))

    assert "--missing 999" in question(table, values="w,v")


def test_undeclared_nodata_of_an_input_raster_is_a_void(tmp_path):
    cells = np.add.outer(np.arange(20.0), np.arange(20.0)) + 100
    holed = np.where(np.eye(20, k=3) * (cells > 110) * (cells < 120), -9999, cells)
    fit = geosmooth.fit(write_raster(tmp_path / "dem.tif", holed), method=geosmooth.TrendSurface(1))

    np.testing.assert_allclose(fit.grid().prediction, cells)


def test_a_drawings_labels_are_no_heights():
    heights = measured(CASES / "spot-heights-labels.dxf", crs="EPSG:32613").observed

    assert len(heights) == 50 and 100.2 < heights.min() < heights.max() < 105.8


def test_zeros_amid_smooth_readings_are_judged_by_what_was_measured(answered):
    table = lake(0).assign(depth=lambda rows: rows.depth.mask(rows.index % 9 == 0, 0))

    assert len(measured(table.rename(columns={"depth": "seam_thickness"}), "seam_thickness")) == 300
    assert len(answered(table.rename(columns={"depth": "canopy"}), "--value=canopy", "--as-is")) == 300


def test_the_zeros_round_a_clipped_dem_are_no_heights(tmp_path, answered):
    cells = np.add.outer(np.arange(100.0), np.arange(100.0)) + 600
    cells[:, :30] = 0
    dem, table = write_raster(tmp_path / "dem.tif", cells), stations()

    assert len(measured(table, "v", dem=dem)) == (table.x > 500_300).sum()
    assert answered(dem, "", "--missing").observed.min() == 630


def test_a_comparison_passes_over_codes():
    table = stations(8).assign(depth=[-9999, -1, 5, 10, 20, 30, 40, 50])

    assert measured(table, "v", where="depth<=30", missing=-1).depth.tolist() == [5, 10, 20, 30]


def test_a_spreadsheets_percentages_are_numbers():
    assert measured(stations(4).assign(v=["20.5%", "3%", None, "99%"]), "v").observed.tolist() == [
        20.5,
        3,
        99,
    ]
