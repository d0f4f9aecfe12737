"""Volumes, cut and fill, areas above a limit, and change."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

import geosmooth
from geosmooth import DataWarning, InputError, ParameterError
from tests.support import UTM, UTM_SCALE, read_band, write_raster
from tests.workflows.terrain.support import ORIGIN, layer, placed, scattered

GRID = {"extent": (*ORIGIN, *(ORIGIN + 100)), "cell_size": 1}
TRUE = UTM_SCALE**-2


def ramp(x, y):
    return x / 10


def hills(x, y):
    return 50 + 2 * np.sin(x / 6) * np.cos(y / 5) + np.sin((x + y) / 3)


def pile(x, y):
    return 3 * np.exp(-((x - 50) ** 2 + (y - 50) ** 2) / 300)


def holds(row, name, truth):
    return row[f"{name}_lower"] <= truth <= row[f"{name}_upper"]


@pytest.fixture(scope="module")
def fit():
    return geosmooth.fit(scattered(ramp, 80, noise=0.001), "z", crs=UTM, units="m")


def test_the_totals_of_a_ramp(fit):
    totals = fit.volume(base=4, threshold=7, **GRID)

    found = totals[["area", "volume", "fill", "cut", "area_above"]].iloc[0] / TRUE
    assert found.tolist() == pytest.approx([10_000, 10_000, 18_000, 8000, 3000], rel=0.002)
    assert totals.attrs == {"area_unit": "m²", "volume_unit": "m³"}


def test_polygons_have_their_own_areas_though_small_or_overlapping_or_in_another_crs(fit):
    shapes = shapely.Point(50, 50).buffer(30), shapely.box(60, 40, 60.5, 40.5), shapely.box(10, 10, 90, 90)

    totals = fit.volume(over=layer(*shapes, name=list("abc")).to_crs(4326))

    assert (totals["area"] / TRUE).tolist() == pytest.approx(shapely.area(shapes), rel=1e-4)
    assert (totals.volume / totals["area"]).tolist() == pytest.approx([5, 6.025, 5], abs=0.01)
    assert totals.name.tolist() == list("abc") and totals.crs == 4326


def test_a_polygon_off_the_map_has_no_total(fit):
    with (
        pytest.warns(DataWarning, match="1 lie off the map"),
        pytest.warns(DataWarning, match="guesses: row 2"),
    ):
        totals = fit.volume(over=layer(shapely.box(0, 0, 9, 9), shapely.box(200, 0, 209, 9)), **GRID)

    assert totals.volume.isna().tolist() == [False, True]


@pytest.mark.parametrize("crs", [4326, 3857])
def test_areas_are_true_on_the_ground(crs):
    box, places = shapely.box(10, 60, 11, 61), np.random.default_rng(0).uniform([10, 60], [11, 61], (30, 2))
    points = gpd.GeoDataFrame({"v": np.full(30, 2.0)}, geometry=shapely.points(places), crs=4326)
    over = gpd.GeoDataFrame(geometry=[box], crs=4326)

    totals = geosmooth.fit(points.to_crs(crs), "v").volume(over=over)

    assert totals.volume[0] == pytest.approx(
        2 * Geod(ellps="WGS84").geometry_area_perimeter(box.segmentize(0.01))[0], rel=0.001
    )


def test_a_raster_is_the_base_where_it_has_cells(fit, tmp_path):
    design = np.full((100, 50), 2.0)
    write_raster(tmp_path / "design.tif", design, *(ORIGIN + np.array([0, 100])), cell=1)

    totals = fit.volume(base=tmp_path / "design.tif", **GRID).iloc[0]

    assert [totals["area"], totals.fill, totals.cut] == pytest.approx([5000, 4500, 2000], rel=0.003)


def test_noise_is_not_taken_for_cut_and_fill():
    points = scattered(lambda x, y: 0 * x + 10, 600, noise=0.1)

    totals = geosmooth.fit(points, "z", crs=UTM).volume(base=10, **GRID).iloc[0]

    of_the_noise = 10_000 * 0.1 * np.sqrt(2 / np.pi)
    assert totals.fill + totals.cut < of_the_noise / 4 and holds(totals, "volume", 0)


def test_the_total_agrees_with_the_mean_of_a_polygon():
    fit, square = geosmooth.fit(scattered(hills, 80), "z", crs=UTM), layer(shapely.box(20, 20, 70, 70))

    totals, mean = fit.volume(over=square).iloc[0], fit.predict(square).iloc[0]

    found = totals[["volume", "volume_lower", "volume_upper"]] / totals["area"]
    assert found.tolist() == pytest.approx(
        [mean.prediction, mean.lower, mean.upper], abs=0.3 * mean.std_error + 0.01
    )


def test_repeat_visits_show_a_change_that_is_far_below_the_errors_of_the_maps():
    before = scattered(hills, 60)
    after = before.assign(z=before.z + np.random.default_rng(1).normal(0.05, 0.02, 60))
    fit = geosmooth.fit(after, "z", crs=UTM)

    change, alone = fit.volume(base=before, **GRID).iloc[0], fit.volume(**GRID).iloc[0]

    assert holds(change, "volume", 500) and change.volume_lower > 400 and change.cut < 5
    assert alone.volume_upper - alone.volume_lower > 2000


def test_one_misread_well_does_not_hide_the_change():
    before = scattered(hills, 80)
    falls = (
        before.x.sub(ORIGIN[0]) / 50 + np.random.default_rng(1).normal(0, 0.05, 80) + 40 * (before.index == 7)
    )

    change = (
        geosmooth.fit(before.assign(z=before.z - falls), "z", crs=UTM).volume(base=before, **GRID).iloc[0]
    )

    assert [change.volume_lower, change.volume_upper] == pytest.approx([-10_000] * 2, rel=0.04)


def test_wells_of_a_nest_are_paired_each_with_itself():
    shallow = scattered(hills, 40)
    before = pd.concat(
        [
            shallow,
            shallow[:15].assign(z=shallow.z - 5),
            shallow[15:25].assign(x=shallow.x + 0.01, z=shallow.z - 5),
        ]
    )
    fit = geosmooth.fit(before.assign(z=before.z + 0.1), "z", crs=UTM)

    change = fit.volume(base=pd.concat([before[:-5], scattered(hills, 20, seed=3)]), **GRID).iloc[0]

    assert [change.volume_lower, change.volume_upper] == pytest.approx([1000] * 2, rel=0.01)


def test_a_pile_is_found_between_surveys_at_different_places():
    before = scattered(hills, 600, seed=1)
    after = scattered(lambda x, y: hills(x, y) + pile(x, y), 300, seed=2)

    change = geosmooth.fit(after, "z", crs=UTM).volume(base=before, **GRID).iloc[0]

    assert change.volume == pytest.approx(900 * np.pi, rel=0.05) and change.cut < 0.06 * change.fill


def test_the_untouched_ground_round_the_works_has_no_cut_or_fill(tmp_path):
    x, y = np.meshgrid(np.arange(200) / 2 + 0.25, 99.75 - np.arange(200) / 2)
    write_raster(tmp_path / "before.tif", hills(x, y), *(ORIGIN + np.array([0, 100])), cell=0.5)
    fit = geosmooth.fit(scattered(lambda x, y: hills(x, y) + pile(x, y), 400), "z", crs=UTM)

    totals = fit.volume(base=tmp_path / "before.tif", **GRID).iloc[0]

    assert totals.cut < 0.03 * totals.fill and totals.fill == pytest.approx(900 * np.pi, rel=0.03)


def test_two_surveys_of_the_same_ground_at_different_places_show_no_change():
    fits = (geosmooth.fit(scattered(hills, 150, seed=seed), "z", crs=UTM) for seed in range(1, 5))

    changes = pd.concat(fit.volume(base=scattered(hills, 150), **GRID) for fit in fits)

    assert holds(changes.median(numeric_only=True), "volume", 0) and changes.fill_lower.median() < 10


def test_a_far_polygon_leaves_the_change_within_another_as_it_is():
    fit = geosmooth.fit(scattered(lambda x, y: ramp(x, y) + pile(x, y), 300, seed=1), "z", crs=UTM)
    polygons = layer(shapely.box(0, 0, 100, 100), shapely.box(900, 900, 950, 950))

    with pytest.warns(DataWarning, match="guesses"):
        changes = fit.volume(base=scattered(ramp, 300), over=polygons)

    assert changes.volume[0] == pytest.approx(900 * np.pi, rel=0.02)
    assert changes.volume_upper[1] - changes.volume_lower[1] > 500


@pytest.mark.filterwarnings("error")
def test_an_earlier_survey_takes_the_crs_of_the_later_but_not_its_unit(fit):
    before = scattered(ramp, 80).rename(columns={"z": "old (ft)"})

    with pytest.raises(InputError, match=r'in "m", and those of .* in "ft"'):
        fit.volume(base=before, base_value="old (ft)")
    with pytest.raises(InputError, match="--base-value"):
        fit.volume(base=before)


def test_a_plume_that_halves_loses_area():
    def plume(x, y):
        return 1 + 300 * pile(x, y)

    before = scattered(plume, 70, noise=0)
    after = before.assign(z=before.z / 2 * np.random.default_rng(0).lognormal(0, 0.03, 70))

    change = geosmooth.fit(after, "z", crs=UTM).volume(base=before, threshold=100, **GRID).iloc[0]

    assert holds(change, "area_change", -300 * np.pi * np.log(199 / 99)) and change.area_change_upper < 0


def test_the_command_compares_two_dates_or_adds_up_each(cli, tmp_path):
    day = scattered(ramp, 40, noise=0.001)
    days = pd.concat(day.assign(z=day.z + rise, date=f"2020-01-0{rise}") for rise in (1, 2, 4))
    days.to_csv(tmp_path / "days.csv", index=False)
    given = ["volume", tmp_path / "days.csv", "--value", "z", "--time", "date", "--crs", UTM, "--units", "ft"]
    given += ["--extent", *GRID["extent"], "--cell-size", 2, "--json", "--out"]

    each = json.loads(cli(*given, tmp_path / "each").stdout)
    change = json.loads(cli(*given, tmp_path / "change", "--between", "2020-01-01", "2020-01-04").stdout)

    assert [entry["volume"]["estimate"] for entry in each["totals"]] == pytest.approx(
        [6e4, 7e4, 9e4], rel=0.01
    )
    assert change["totals"][0]["volume"]["estimate"] == pytest.approx(3e4, rel=0.002)
    assert change["totals_used"]["volume_unit"] == "ft x m²" and change["totals"][0]["cut"]["upper"] == 0
    assert read_band(tmp_path / "change/difference.tif") == pytest.approx(3)
    assert read_band(tmp_path / "change/chance_above_base.tif").min() == 1
    assert {path.name for path in (tmp_path / "change").iterdir()} == set(change["outputs"])


def test_triangles_give_the_total_of_their_map(tmp_path):
    fit = geosmooth.fit(scattered(ramp, 200, noise=0), "z", crs=UTM, method="tin")

    summary = fit.write_volume(tmp_path, mask=placed(shapely.box(30, 30, 70, 70)), cell_size=1)

    assert (
        summary.totals[0].volume.estimate == pytest.approx(8000 * TRUE)
        and summary.totals[0].volume.lower is None
    )


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"between": ["a", "b"]}, ParameterError, "Name their column"),
        ({"between": ["a", "b"], "base": 3}, ParameterError, "Leave --base out"),
        ({"base": np.nan}, ParameterError, "--base must be"),
        ({"base": scattered(ramp, 30, 5000, 5100)}, InputError, "no ground in common"),
        ({"over": layer(shapely.box(9000, 0, 9100, 50))}, InputError, "far from the points"),
        ({"over": layer(shapely.Point(5, 5))}, InputError, "Give --over a polygon layer"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(fit, options, error, words):
    with pytest.raises(error, match=words):
        fit.volume(**options)
