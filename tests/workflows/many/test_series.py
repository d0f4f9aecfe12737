"""A network of stations on many dates, from the table to the files."""

import json
import pickle
import re
import tracemalloc

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import norm

import geosmooth
from tests.support import UTM, advised, question, rmse, stations, write_raster
from tests.workflows.many.support import GRID, GRID_FLAGS, network, plane_cells, planes, wide

LAYERS = ["prediction", "lower", "upper", "std_error"]


def fit_dates(table, **options):
    return geosmooth.fit(table.drop(columns="truth", errors="ignore"), "v", time="date", crs=UTM, **options)


@pytest.fixture(scope="module")
def table():
    """Stations that start, stop and miss days. S7 always reads 3 too high, and S9 has one blunder."""
    table = network(40, 24)
    table.loc[table.station == "S7", "v"] += 3
    table.loc[(table.station == "S9") & (table.date == "2021-03-05"), "v"] += 9
    return table.sample(frac=0.85, random_state=0).sort_index()


@pytest.fixture(scope="module")
def fit(table):
    return fit_dates(table)


@pytest.fixture(scope="module")
def folder(cli, table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("series")
    table.drop(columns="truth").to_csv(folder / "long.csv", index=False)
    result = cli(
        "map",
        folder / "long.csv",
        "--value=v",
        "--time=date",
        "--netcdf",
        *GRID_FLAGS,
        "--out",
        folder / "out",
    )
    assert result.exit_code == 0, result.stderr
    return folder / "out"


def test_the_rasters_the_netcdf_and_the_dataset_agree_and_name_the_dates(fit, folder):
    days, dataset = pd.date_range("2021-03-01", periods=24), fit.grid(**GRID)
    with xr.open_dataset(folder / "maps.nc", decode_coords="all") as stored:
        assert list(stored.time.to_numpy()) == list(dataset.time.to_numpy()) == list(days)
        assert stored.rio.crs == UTM and stored.rio.bounds() == GRID["extent"]
        for layer in LAYERS:
            with rasterio.open(folder / f"{layer}.tif") as raster:
                assert list(raster.descriptions) == list(days.strftime("%Y-%m-%d"))
                assert_allclose(raster.read(), dataset[layer], atol=1e-4)
                assert_allclose(raster.read(), stored[layer])
    assert dataset.prediction.dims == ("time", "y", "x")


def test_a_cell_has_the_value_that_is_predicted_at_its_centre_on_each_date(fit):
    predicted = fit.predict(
        pd.DataFrame({"x": [500_250, 500_950], "y": [4_000_050, 4_000_750], "name": ["a", "b"]})
    )
    cells = fit.grid(**GRID).sel(x=500_950, y=4_000_750)

    assert predicted.name.tolist() == ["a"] * 24 + ["b"] * 24
    assert list(predicted.date[24:]) == list(cells.time.to_numpy())
    assert_allclose(predicted[LAYERS][24:], cells[LAYERS].to_dataframe()[LAYERS], atol=1e-5)


def test_targets_with_dates_keep_their_order_and_an_unknown_date_is_told(fit):
    targets = pd.DataFrame(
        {"x": 500_250, "y": 4_000_050, "when": ["Mar 9, 2021", "1999-01-01", "2021-03-02 13:00"]}
    )
    with pytest.warns(geosmooth.DataWarning, match='1 targets have no prediction.*"1999-01-01"'):
        predicted = fit.predict(targets, time="when")
    every_date = fit.predict(targets[["x", "y"]][:1]).prediction.to_numpy()

    assert_allclose(predicted.prediction, [every_date[8], np.nan, every_date[1]])


def test_a_wide_table_in_any_order_gives_the_maps_of_the_long_one(table, fit):
    columns = wide(table)
    shuffled = columns[["x", "y", "station", *columns.columns[:2:-1]]]
    from_wide = geosmooth.fit(shuffled, values="2021-*", crs=UTM)

    assert_allclose(from_wide.grid(**GRID).prediction, fit.grid(**GRID).prediction, atol=0.01)
    assert list(from_wide.residuals().columns[:5]) == ["x", "y", "station", "time", "observed"]


def test_the_scores_are_those_of_the_residual_layer_and_of_really_leaving_a_station_out(table, folder):
    summary, residuals = (
        json.loads((folder / "summary.json").read_text()),
        gpd.read_file(folder / "residuals.gpkg"),
    )
    by_date, own = residuals.groupby("date").cv_residual.agg(rmse), residuals[residuals.station == "S3"]
    without = fit_dates(table[table.station != "S3"]).predict(table[table.station == "S3"])

    assert_allclose(residuals.observed, table.v)
    assert summary["cv"]["rmse"] == pytest.approx(rmse(residuals.cv_residual))
    assert {each["name"]: each["cv"]["rmse"] for each in summary["maps"]} == pytest.approx(by_date.to_dict())
    assert rmse(own.cv_prediction - without.prediction.to_numpy()) < 0.2 * rmse(own.cv_residual)


def test_the_report_names_the_station_that_is_always_off_and_lists_the_blunder_apart(fit, folder):
    off, page = fit.summary.stations_off, (folder / "report.html").read_text()

    assert [(each.name, each.offset) for each in off] == [("S7", pytest.approx(3, abs=0.4))]
    assert "<h2>Error by date</h2>" in page
    assert "<td>S7</td>" in page.split("Error by station")[1].split("<h2>")[0]
    assert page.split("<h2>Outliers</h2>")[1].split("<td>")[1:4:2] == ["2021-03-05</td>", "S9</td>"]


def test_a_broken_gauge_gets_a_warning_whose_advice_leaves_it_out(table, fit):
    (warning,) = fit.summary.warnings
    mended = fit_dates(table, where=re.search(r"station!=\w+", warning)[0])

    assert mended.summary.cv == fit_dates(table[table.station != "S7"]).summary.cv


def test_dates_of_the_targets_under_another_name_are_pointed_out(fit):
    with pytest.warns(geosmooth.DataWarning, match="--at-time Datum"):
        fit.predict(pd.DataFrame({"x": [500_250], "y": [4_000_050], "Datum": ["03.03.2021"]}))


def test_no_station_of_a_sound_network_is_named():
    assert fit_dates(network(60, 40, seed=1)).summary.stations_off == []


def test_outages_are_bridged_by_the_usual_offsets_and_the_map_keeps_them():
    table = network(40, 48, seed=2, offsets=1.0)
    is_hidden = table.index % 48 // 6 == table.index // 48 % 8
    bridged, hidden = fit_dates(table[~is_hidden]), table[is_hidden]
    predicted, beside = bridged.predict(hidden), bridged.predict(hidden.assign(x=hidden.x + 1))
    complete = fit_dates(table).predict(hidden.assign(x=hidden.x + 1))
    alone = fit_dates(
        table[~is_hidden], method=geosmooth.Kriging("matern", range=300, smoothness=1.5, sill=4, nugget=1)
    )

    assert rmse(predicted.prediction - hidden.v) < 0.6 * rmse(alone.predict(hidden).prediction - hidden.v)
    assert 0.9 < hidden.v.between(predicted.lower, predicted.upper).mean() < 0.99
    assert rmse(beside.prediction - complete.prediction) < 0.7 * rmse(
        alone.predict(hidden).prediction - complete.prediction
    )


def test_rain_is_never_negative_keeps_its_total_and_a_dry_day_is_all_zeros():
    table = network(70, 60, seed=3)
    table["v"] = np.maximum(table.v / 2, 0) ** 2 * (table.date != "2021-03-04")
    is_new = table.index >= 45 * 60
    fit = fit_dates(table[~is_new])
    maps, predicted = fit.grid(**GRID), fit.predict(table[is_new])
    is_wet = (predicted.v > 0).groupby(predicted.date).transform("mean") > 0.8
    is_held = predicted.v.between(predicted.lower, predicted.upper)

    assert maps.lower.min() == 0 and not maps.sel(time="2021-03-04")[LAYERS].to_dataarray().any()
    assert predicted.prediction.sum() == pytest.approx(predicted.v.sum(), rel=0.03)
    assert is_held.mean() > 0.93 and is_held[is_wet].mean() > 0.9


def test_a_series_that_is_dry_throughout_maps_as_zeros():
    assert not fit_dates(planes().assign(v=0)).grid(**GRID)[LAYERS].to_dataarray().any()


def test_wobbling_stations_are_told_and_the_advice_restores_their_records(cli, table, fit, tmp_path):
    wobble = np.random.default_rng(0).normal(0, 2, (2, len(table)))
    wobbly = table.assign(x=table.x + wobble[0], y=table.y + wobble[1]).drop(columns="truth")
    wobbly.loc[wobbly.index[0], ["x", "y"]] = np.nan
    wobbly[wobbly.date < "2021-03-04"].to_csv(tmp_path / "few.csv", index=False)
    words = (
        "predict",
        tmp_path / "few.csv",
        "--value=v",
        "--time=date",
        "--method=mean",
        "--at",
        tmp_path / "few.csv",
    )
    warning = cli(*words, "--out", tmp_path / "out.csv").stderr
    settled = fit_dates(wobbly, station="station").summary

    assert advised(warning, "--station") == ["--station", "station"]
    assert len(settled.stations) == 40 and settled.points.dropped == {}
    assert settled.cv.rmse == pytest.approx(fit.summary.cv.rmse, rel=0.02)


def test_a_station_that_moved_counts_at_both_places():
    table = planes(4)
    table.loc[2:3, ["x", "y", "v"]] = [500_500, 4_000_500, 7], [500_500, 4_000_500, 8]
    fit = fit_dates(table, station="station", method=geosmooth.TrendSurface(1))

    assert [each.dates for each in fit.summary.stations if each.name == "S0"] == [2, 2]
    assert any('stations "S0" lie far from their other rows' in each for each in fit.summary.warnings)
    assert_allclose(fit.grid(**GRID).prediction[3], plane_cells(3), atol=1e-5)


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_bad_dates_are_reported_and_cost_only_their_own_bands(layout):
    sound = network(30, 8).drop(columns="truth")
    table = sound.astype({"v": object})
    table.loc[1, "v"], table.loc[10, "v"] = "broken", 1e6
    table = table[(table.date != "2021-03-05") | table.station.isin(["S1", "S2"])]
    fit = fit_dates(table) if layout == "long" else geosmooth.fit(wide(table), values="2021*", crs=UTM)
    maps, warnings, others = fit.grid(**GRID).prediction, " ".join(fit.summary.warnings), [0, 3, 5, 6, 7]

    assert maps.isnull().all(["x", "y"]).to_numpy().nonzero()[0].tolist() == [1, 4]
    assert "without a value" not in warnings
    assert 'no map for "2021-03-02"' in warnings and 'holds "broken"' in warnings
    assert 'no map for "2021-03-05". A map needs values at 3 or more places, and it has 2' in warnings
    assert rmse(maps[others] - fit_dates(sound).grid(**GRID).prediction[others]) < 0.1


def test_a_code_on_most_dates_is_refused_with_its_remedy():
    table = planes().astype({"v": object})
    table.loc[:2, "v"] = "T"

    with pytest.raises(geosmooth.InputError, match="--recode T=0"):
        fit_dates(table)
    assert fit_dates(table, recode={"T": 0}).summary.recoded == {"T": 3}


def test_repeats_are_averaged_and_depths_within_a_date_are_told():
    table = planes()
    doubled = pd.concat([table.assign(v=table.v + step, depth=step) for step in (-1, 1)])
    fit = fit_dates(doubled, as_is="repeats")

    assert_allclose(fit.grid(**GRID).prediction, fit_dates(table).grid(**GRID).prediction, atol=1e-3)
    assert fit.summary.cv.coverage > 0.9
    assert "--where depth=" in question(doubled, "v", time="date")


def test_a_named_method_fits_each_date_alone_with_all_its_layers():
    fit = fit_dates(planes(), method=geosmooth.LocalRegression(span=1, degree=1))
    maps = fit.grid(**GRID, slope=True)

    assert_allclose(maps.prediction, [plane_cells(day) for day in range(3)], atol=1e-4)
    assert_allclose(maps.slope, np.degrees(np.arctan(0.01)), rtol=0.01)
    assert (
        fit.summary.to_dict()["explanation"]
        == "Each date was fitted on its own, since --method names the method."
    )


def test_a_covariate_that_changes_with_the_date_is_used_on_each_date():
    table = planes(2).assign(cloud=np.random.default_rng(9).random(24))
    table["v"] += 5 * table.cloud
    fit = fit_dates(table, covariate="cloud")

    assert "a covariate changes from date to date" in fit.summary.explanation
    assert_allclose(
        fit.predict(table.assign(cloud=0.5)).prediction, table.v - 5 * table.cloud + 2.5, atol=0.01
    )


def test_a_dem_shapes_every_date_in_longitude_and_latitude_too(tmp_path):
    heights = np.random.default_rng(0).uniform(0, 2000, (20, 20))
    dem = write_raster(tmp_path / "dem.tif", heights, west=10, north=46, cell=0.05, crs="EPSG:4326")
    rows, columns = np.divmod(np.random.default_rng(1).permutation(400)[:40], 20)
    days = {f"2021-0{day}": 10 * day - 0.0065 * heights[rows, columns] for day in (1, 2, 3)}
    table = pd.DataFrame({"lon": 10.025 + 0.05 * columns, "lat": 45.975 - 0.05 * rows, **days})
    maps = geosmooth.fit(table, values="2021-*", dem=dem).grid(like=dem)
    sampled = heights[rows, columns]

    assert_allclose(maps.prediction, [10 * day - 0.0065 * heights for day in (1, 2, 3)], atol=0.05)
    assert (maps.extrapolation == (heights < sampled.min()) | (heights > sampled.max())).all()


def test_a_lazy_grid_has_the_chunks_asked_for_and_a_fit_can_be_pickled(fit):
    lazy = pickle.loads(pickle.dumps(fit)).grid(**GRID, chunks={"time": 10, "x": 6})

    assert lazy.upper.chunks == ((10, 10, 4), (10,), (6, 4))
    xr.testing.assert_allclose(lazy.compute(), fit.grid(**GRID))


def test_memory_does_not_follow_the_number_of_dates(tmp_path):
    peaks = []
    for dates in (128, 512):
        fit = fit_dates(network(6, dates), threads=1)
        tracemalloc.start()
        fit.write(
            tmp_path / str(dates),
            cell_size=16,
            extent=GRID["extent"],
            report=False,
            preview=False,
            residuals=False,
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()

    assert peaks[1] < 1.6 * peaks[0]  # Two tiles are alive at once, and four would be all.


def test_the_reports_script_repeats_the_fit_and_a_date_can_be_plotted(table, tmp_path):
    wide(table).to_csv(tmp_path / "wide.csv", index=False)
    fit, names = geosmooth.fit(tmp_path / "wide.csv", "rain", values="2021-03-0*", crs=UTM, level=0.8), {}
    fit.write(tmp_path / "out", **GRID, preview=False)
    exec(
        (tmp_path / "out/report.html").read_text().split("<pre>")[1].split("</pre>")[0].replace("&#39;", "'"),
        names,
    )

    assert names["result"].summary == fit.summary
    assert fit.plot("2 March 2021", **GRID).axes[0].get_title() == "rain, 2021-03-02"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--values v,x --time date", "one quantity over time"),
        ("--value v --station station", "--station goes with --time or --values"),
        ("--value v --time day", 'No column "day"'),
        ("--value v --time v", "both name"),
        ("--value v --time x", "No date can be mapped"),
        ("--values 2008-*", 'matches "2008-*"'),
        ("--value v --time date --variogram", "describes one map"),
        ("--value v --time date --secondary v", "is the value to map"),
        ("--value v --time date --max-cells 250", "3 maps of 10 x 10 cells"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(cli, tmp_path, options, message):
    planes().to_csv(tmp_path / "long.csv", index=False)
    result = cli("map", tmp_path / "long.csv", *options.split(), *GRID_FLAGS, "--out", tmp_path / "out")

    assert result.exit_code == 2 and message in result.stderr
    assert not (tmp_path / "out").exists()


def test_each_date_gets_its_own_band_of_a_covariate_with_its_own_gaps(cli, tmp_path):
    rain = np.random.default_rng(0).uniform(0, 9, (3, 10, 10))
    rain[0, :, :2] = np.nan  # These stations must still count on the other dates.
    centres = {"y": 4_000_950 - 100 * np.arange(10.0), "x": 500_050 + 100 * np.arange(10.0)}
    days = xr.DataArray(rain, {"time": pd.date_range("2021-03-01", periods=3), **centres}, name="rain")
    days.rio.write_crs(UTM).rio.write_coordinate_system().to_netcdf(tmp_path / "daily.nc")
    table = days.to_dataframe().reset_index()[::3].assign(v=lambda rows: 1 + 2 * rows.rain.fillna(0))
    pd.concat([table, table[:5].assign(time=pd.Timestamp("2021-03-09"))]).to_csv(
        tmp_path / "long.csv", index=False
    )
    words = "--value=v", "--time=time", "--covariate", f"radar={tmp_path / 'daily.nc'}", "--method=kriging"
    result = cli("map", tmp_path / "long.csv", *words, *GRID_FLAGS, "--json", "--out", tmp_path)
    with (
        rasterio.open(tmp_path / "prediction.tif") as maps,
        rasterio.open(tmp_path / "extrapolation.tif") as beyond,
    ):
        assert_allclose(maps.read([1, 2, 3]), 1 + 2 * rain, atol=0.01)
        assert np.isnan(maps.read(4)).all() and beyond.count == 4

    assert [each["points"] for each in json.loads(result.stdout)["maps"]][1:3] == [33, 33]
    assert 'no map for "2021-03-09"' in result.stderr


def test_a_block_of_a_series_has_the_mean_and_the_chance_of_its_polygon(fit):
    cell = fit.grid(**GRID, block=300, threshold=1).sel(x=500_450, y=4_000_650)
    square = gpd.GeoDataFrame(geometry=[shapely.box(500_300, 4_000_500, 500_600, 4_000_800)], crs=UTM)
    polygon = fit.predict(square, threshold=1)

    assert_allclose(cell.prediction, polygon.prediction, atol=0.03)
    assert_allclose(cell.std_error, polygon.std_error, rtol=0.15)
    assert_allclose(cell.exceedance, norm.sf(1, cell.prediction, cell.std_error), atol=1e-4)


def test_the_chances_of_exceeding_come_true_at_new_stations():
    table = network(70, 30, seed=4)
    new = fit_dates(table[: 40 * 30]).predict(table[40 * 30 :], threshold=1)
    groups = new.assign(above=new.v > 1).groupby(np.digitize(new.exceedance, [0.1, 0.5, 0.9]))

    assert len(groups) == 4
    assert_allclose(groups.exceedance.mean(), groups.above.mean(), atol=0.12)


def test_presence_shares_one_model_so_that_a_date_without_any_has_low_chances():
    table = network(40, 20, seed=5).assign(v=lambda rows: (rows.v > 0) & (rows.date != "2021-03-04"))
    fit = fit_dates(table, kind="presence")
    chances, residuals = fit.grid(**GRID).prediction, fit.residuals()

    assert fit.summary.method == "series" and chances.sel(time="2021-03-04").max() < 0.05
    assert fit.summary.cv.brier == pytest.approx(np.mean((residuals.v - residuals.cv_prediction) ** 2))
    assert fit.summary.cv.brier < 0.3 * fit.summary.cv.brier_of_shares


def test_the_source_of_a_plume_is_not_called_faulty():
    wells, generator = stations(12), np.random.default_rng(0)
    level = np.r_[50_000, 900, generator.uniform(3, 12, 10)]
    dates = pd.date_range("2021-01-01", periods=10, freq="QS")
    table = pd.concat([wells.assign(date=date, v=level * generator.lognormal(0, 0.2, 12)) for date in dates])
    summary = geosmooth.fit(table, "v", time="date", crs=UTM).summary

    assert not any(each.is_off for each in summary.stations) and "far off" not in str(summary.warnings)
