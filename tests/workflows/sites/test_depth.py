"""Samples from a depth give slices, targets, draws and volumes of the ground that they were made from."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose

import geosmooth
from tests.support import UTM, stations, write_raster

GRID = {"cell_size": 50, "extent": (500_000, 4_000_000, 501_000, 4_001_000)}
HORIZONS = {"crs": UTM, "depth": "top_cm,bottom_cm"}
pytestmark = pytest.mark.filterwarnings("ignore::geosmooth.GeosmoothWarning")


def mean_between(x, top, bottom):
    """The mean of 20 exp(-depth / 30) + 4 u, where u runs from 0 in the west to 1 in the east."""
    return 600 * (np.exp(-top / 30) - np.exp(-bottom / 30)) / (bottom - top) + (x - 500_000) / 250


def horizons(count=40):
    generator, table = np.random.default_rng(0), stations(count)[["x", "y"]]
    edges = np.pad(np.sort(generator.uniform(5, 95, (count, 3))).round() + np.arange(3), ((0, 0), (1, 1)))
    edges[:, -1] = 100
    table = table.loc[table.index.repeat(4)].reset_index(drop=True)
    table = table.assign(top_cm=edges[:, :-1].ravel(), bottom_cm=edges[:, 1:].ravel())
    return table.assign(
        v=mean_between(table.x, table.top_cm, table.bottom_cm) + generator.normal(0, 0.1, len(table))
    )


@pytest.fixture(scope="module")
def fit():
    return geosmooth.fit(horizons(), "v", **HORIZONS)


def test_slices_are_the_means_of_their_layers_even_if_thinner_than_the_samples(fit):
    slices = fit.grid(**GRID, slices=[0, 5, 30, 100])

    true = mean_between(slices.x, slices.top, slices.bottom)
    assert slices.prediction.dims == ("depth", "y", "x") and slices.depth.values.tolist() == [2.5, 17.5, 65]
    assert abs(slices.prediction - true).mean(["x", "y"]).max() < 0.4
    assert ((slices.lower < true) & (true < slices.upper)).mean() > 0.9


@pytest.mark.parametrize("method", ["auto", "kriging"])
def test_a_thick_slice_through_a_rich_layer_is_the_mean_of_its_values_and_not_of_their_logarithms(method):
    table = stations(20)[["x", "y"]].merge(pd.DataFrame({"top_cm": np.arange(0, 100, 5)}), how="cross")
    logs = 5 * np.exp(-(((table.top_cm - 50) / 20) ** 2)) + np.random.default_rng(0).normal(0, 0.05, 400)
    table = table.assign(bottom_cm=table.top_cm + 5, v=np.exp(logs))
    fit = geosmooth.fit(table, "v", **HORIZONS, transform="log", method=method)

    thick = fit.grid(**GRID, slices=[0, 100])

    assert float(thick.prediction.mean()) == pytest.approx(table.v.mean(), rel=0.03)
    assert thick.lower.mean() < table.v.mean() < thick.upper.mean()
    with fit.simulate(20, **GRID, slices=[0, 100]) as draws:
        assert draws.apply(np.mean).median == pytest.approx(table.v.mean(), rel=0.05)


def test_a_column_of_the_targets_that_may_be_their_depth_is_pointed_out(fit):
    with pytest.warns(geosmooth.DataWarning, match='"depth_m" was not used'):
        fit.predict(pd.DataFrame({"x": [500_500], "y": [4_000_500], "depth_m": 0.2}))


def test_targets_take_their_own_depths_or_else_every_slice(fit):
    place = pd.DataFrame({"x": [500_500], "y": [4_000_500]})

    interval, point, every = map(
        fit.predict, (place.assign(top_cm=10, bottom_cm=20), place.assign(depth=60), place)
    )

    assert interval.prediction[0] == pytest.approx(mean_between(500_500, 10, 20), abs=0.3)
    assert point.prediction[0] == pytest.approx(mean_between(500_500, 59.9, 60.1), abs=0.3)
    assert len(every) > 3
    assert_allclose(every.prediction, mean_between(500_500, every.top, every.bottom), atol=0.3)


@pytest.mark.parametrize("options", [{}, {"cv": "kfold"}, {"cv": "loo"}, {"method": "idw"}])
@pytest.mark.parametrize("drift", [0, 0.5])
def test_every_score_leaves_out_whole_profiles_also_of_inclined_holes(options, drift):
    """Each hole has a level of its own, which only its own samples could tell."""
    table = (
        stations(30)
        .assign(v=np.random.default_rng(0).normal(size=30))
        .merge(pd.Series(range(6), name="z"), "cross")
    )
    table = table.assign(x=table.x + drift * table.z, v=table.v + table.z / 100)

    summary = geosmooth.fit(table, "v", crs=UTM, z="z", **options).summary

    assert summary.depth.profiles == 30 and summary.cv.rmse > 0.7 * table.v.std()


def test_the_command_writes_a_band_for_each_slice_and_a_section(cli, tmp_path):
    horizons().to_csv(path := tmp_path / "soil.csv", index=False)
    words = f"--value v --crs {UTM} --depth top_cm,bottom_cm --slices 0,30,60"
    words += " --cell-size 50 --netcdf --contours 2"

    result = cli("map", path, *words.split(), "--out", out := tmp_path / "out", "--json")

    assert json.loads(result.stdout)["depth"]["slices"] == ["0 to 30 cm", "30 to 60 cm"]
    with rasterio.open(out / "prediction.tif") as raster, xr.open_dataset(out / "maps.nc") as stored:
        assert raster.descriptions == ("0 to 30 cm", "30 to 60 cm")
        assert_allclose(stored.prediction.transpose("depth", "y", "x"), raster.read())
        assert stored.depth_bounds.values.tolist() == [[0, 30], [30, 60]] and stored.depth.positive == "down"
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "A vertical section" in report and "A typical profile" in report


def test_the_volume_above_a_threshold_and_the_amount_are_those_of_the_formula(fit):
    totals = fit.volume(threshold=10, slices=[0, 100], **GRID).iloc[0]

    east = np.linspace(0, 1, 1001)
    depth_of_ten = -0.3 * np.log((10 - 4 * east) / 20)  # In metres.
    assert totals.ground == pytest.approx(1e6, rel=0.002)
    assert totals.volume == pytest.approx(1e6 * mean_between(500_500, 0, 100), rel=0.01)
    assert totals.volume_above == pytest.approx(1e6 * depth_of_ten.mean(), rel=0.06)
    assert totals.volume_lower < totals.volume < totals.volume_upper


def test_the_slices_of_a_draw_go_together():
    table = horizons()
    table["v"] += 3 * np.sin(table.y / 60)

    with geosmooth.fit(table, "v", **HORIZONS).simulate(60, slices=[20, 30, 40], **GRID) as draws:
        in_corner = np.array([draw[:, 0, 0] for draw in draws])

    assert np.corrcoef(in_corner.T)[0, 1] > 0.7


def test_true_heights_above_the_dem_are_in_the_air(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.tile(np.linspace(10.05, 19.95, 100), (100, 1)))
    table = stations(30).merge(pd.Series(range(1, 9), name="down"), "cross")
    table["z"] = 10 + (table.x - 500_000) / 100 - table.down
    fit = geosmooth.fit(table.assign(v=table.v + table.z), "v", crs=UTM, z="z", dem=dem)

    slices = fit.grid(**GRID, slices=[16, 14, 8]).prediction

    assert slices.z.values.tolist() == [15, 11]
    assert slices.notnull().mean(["x", "y"]).values.tolist() == pytest.approx([0.5, 0.9])


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda table: (table.assign(top_cm=-table.top_cm, bottom_cm=-table.bottom_cm), "top_cm,bottom_cm"),
        lambda table: (
            table.assign(layer=[f"{a:g}-{b:g} cm" for a, b in table.iloc[:, 2:4].values]),
            "layer",
        ),
        lambda table: (table[::-1], ["top_cm", "bottom_cm"]),
    ],
)
def test_depths_as_people_write_them_give_the_same_slices(fit, rewrite):
    table, depth = rewrite(horizons())

    found = geosmooth.fit(table, "v", crs=UTM, depth=depth, slices="0,30").grid(**GRID).prediction

    assert_allclose(found, fit.grid(**GRID, slices=[0, 30]).prediction, rtol=2e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "For maps in depth.*--depth"),
        ({"depth": "bottom_cm,top_cm"}, "lies below the bottom"),
        ({"depth": "top_cm", "z": "top_cm"}, "Leave one out"),
        ({"depth": "top_cm", "slices": [0, 30, 10]}, "in order"),
        ({"slices": [0, 30]}, "needs samples from a depth"),
        ({"depth": "top_cm", "vertical_scale": 3}, "named --method"),
    ],
)
def test_depths_that_cannot_be_meant_are_refused(options, words):
    with pytest.raises(geosmooth.GeosmoothError, match=words):
        geosmooth.fit(horizons(), "v", crs=UTM, **options)


def test_several_dates_at_the_same_depths_are_not_pooled_unasked():
    table = pd.concat(
        [horizons().assign(year=2010), horizons().assign(year=2020, v=lambda table: table.v + 5)]
    )

    with pytest.raises(geosmooth.InputError, match="--where year=2010"):
        geosmooth.fit(table, "v", **HORIZONS)
