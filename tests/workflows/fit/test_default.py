"""What the default decides for a run: the ground that it maps, the floor at zero, and the blunders."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import geosmooth
from geosmooth.adapters.points.signs import may_be_negative
from tests.support import UTM, scatter
from tests.unruly import lattice, plume, yield_table


def table_of(places, values, name="v"):
    return pd.DataFrame({"x": places[:, 0] + 500_000, "y": places[:, 1] + 4_000_000, name: values})


def at(maps, x, y):
    return float(maps.prediction.sel(x=500_000 + x, y=4_000_000 + y, method="nearest"))


@pytest.fixture(scope="module")
def corner():
    """A survey that lacks its north-east, and has a hole in its south-west."""
    places, values = scatter(600)
    kept = (places.min(axis=1) < 450) & (np.hypot(*(places - 230).T) > 140)
    return table_of(places[kept], values[kept])


def test_unsurveyed_ground_is_empty_but_a_gap_among_the_points_is_filled(corner, tmp_path):
    fit = geosmooth.fit(corner, "v", crs=UTM)
    maps, notes = fit.grid(20), fit.write(tmp_path, cell_size=20, report=False, preview=False).approximations

    assert np.isnan(at(maps, 850, 850)) and np.isfinite(at(maps, 230, 230))
    assert np.isfinite(
        [at(maps, x - 500_000, y - 4_000_000) for x, y in zip(corner.x, corner.y, strict=True)]
    ).all()
    assert any("left empty" in each and "extent" in each for each in notes)


@pytest.mark.parametrize(
    ("method", "area"),
    [
        ("auto", {"extent": (500_000, 4_000_000, 501_000, 4_001_000)}),
        ("auto", {"mask": shapely.box(500_000, 4_000_000, 501_000, 4_001_000)}),
        ("auto", {"max_distance": 600}),
        ("idw", {}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*far from any point")
def test_a_named_area_or_method_maps_it_all(corner, method, area):
    assert np.isfinite(at(geosmooth.fit(corner, "v", method=method, crs=UTM).grid(20, **area), 850, 850))


def test_the_ground_between_a_few_transects_is_surveyed():
    places = lattice(np.arange(0, 1000, 10), [0, 300, 600, 1000])
    table = table_of(places, np.sin(places.sum(axis=1) / 300))

    assert geosmooth.fit(table, "v", crs=UTM).grid(25).prediction.notnull().all()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Rain (mm)", False),
        ("Zn_mg/kg", False),
        ("benzene \u00b5g/L", False),
        ("sand %", False),
        ("airTemperature", True),
        ("T °C", True),
        ("rain_anomaly", True),
        ("z", None),
        ("cation exchange", None),
        ("attempts", None),
    ],
)
def test_a_name_may_say_whether_a_quantity_can_be_negative(name, expected):
    assert may_be_negative(name) is expected


def test_blunders_are_counted_marked_and_left_out_of_the_scores(cli, tmp_path):
    table, spikes = yield_table().drop(columns="pass"), [300, 301, 777]
    table.loc[spikes, "v"] = 70, 40, 90
    table.to_csv(tmp_path / "log.csv", index=False)
    ran = cli(
        "map", tmp_path / "log.csv", "--value=v", f"--crs={UTM}", "--cell-size=5", "--out", tmp_path / "out"
    )
    points, summary = (
        gpd.read_file(tmp_path / "out/residuals.gpkg"),
        json.loads((tmp_path / "out/summary.json").read_text()),
    )

    assert np.flatnonzero(points.blunder).tolist() == spikes and points.outlier[spikes].all()
    assert "3 blunders" in ran.stdout and "All but 3 blunders" in (tmp_path / "out/report.html").read_text()
    assert summary["statistics"]["blunders"] == 3 and summary["cv"]["rmse"] < 0.8
    assert_allclose(points.cv_prediction[spikes], points.fitted[spikes])


def test_refits_for_another_cross_validation_leave_the_blunders_out_too():
    table = yield_table().drop(columns="pass")
    table.loc[[300, 777], "v"] = 700, 900

    assert geosmooth.fit(table, "v", crs=UTM, cv="kfold", folds=3).summary.cv.rmse < 0.8


def test_a_column_of_heights_that_explains_the_errors_gets_a_hint():
    places, pattern = scatter(120)
    height = np.random.default_rng(1).uniform(1000, 3000, 120)

    def notes(slope):
        table = table_of(places, 5 * pattern + slope * height).assign(EL=height)
        return " ".join(geosmooth.fit(table, "v", crs=UTM).summary.approximations)

    assert '"EL" explains' in notes(0.002) and "explains" not in notes(0)


def test_a_series_of_plumes_keeps_its_clean_wells_clean():
    places, values = plume(12)
    generator = np.random.default_rng(0)
    dates = [
        table_of(places, values * generator.lognormal(0, 0.2, 12)).assign(date=f"2020-0{month}-01")
        for month in range(1, 9)
    ]
    points = geosmooth.fit(pd.concat(dates, ignore_index=True), "v", time="date", crs=UTM).residuals()

    assert (points.fitted / points.observed).between(0.5, 2).all()


def test_a_series_of_rain_has_the_right_chance_of_a_wet_day():
    generator, (places, _) = np.random.default_rng(0), scatter(90)
    days = []
    for day in pd.date_range("2020-01-01", periods=40):
        shower = (
            1 - np.hypot(*(places - generator.uniform(0, 1000, 2)).T) / 400 + generator.normal(0, 0.1, 90)
        )
        days.append(table_of(places, 20 * np.maximum(shower, 0) ** 2, "rain").assign(date=day))
    table = pd.concat(days)
    fit = geosmooth.fit(table[table.index < 60].reset_index(drop=True), "rain", time="date", crs=UTM)
    found = fit.predict(table[table.index >= 60].reset_index(drop=True), threshold=0)

    assert found.exceedance.mean() == pytest.approx((found.rain > 0).mean(), abs=0.06)


@pytest.mark.parametrize("seed", range(6))
def test_a_few_wells_with_one_strong_source_get_no_warning_of_a_lack_of_structure(seed):
    generator = np.random.default_rng(seed)
    places = generator.uniform(0, 100, (11, 2))
    from_source = np.linalg.norm(places - places[0], axis=1)
    values = np.exp(8 * np.exp(-from_source / 40) + generator.normal(0, 1, 11))

    fit = geosmooth.fit(table_of(places, values), "v", crs=UTM)

    assert not [each for each in fit.summary.warnings if "no spatial structure" in each]
