"""What is read from draws on a grid, against the same read from the draws themselves."""

import json
import re

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
from numpy.testing import assert_allclose
from pyproj import Geod
from scipy.stats import norm

import geosmooth
from geosmooth import DataWarning, FitWarning, InputError, Kriging, OutputError
from geosmooth.workflows.simulate import slopes as drawn_slopes
from tests.support import COLORADO, COLORADO_DEM, ROOT, UTM, UTM_SCALE, read_band, rmse, stations
from tests.workflows.many.support import network

GRID = {"cell_size": 25, "extent": (500_000, 4_000_000, 501_000, 4_001_000)}


@pytest.fixture(scope="module")
def fit():
    model = Kriging("matern", smoothness=1.5, range=200, sill=1, nugget=0.01)
    return geosmooth.fit(stations(), "v", method=model, crs=UTM, interval="confidence")


@pytest.fixture(scope="module")
def simulation(fit):
    return fit.simulate(400, **GRID)


@pytest.fixture(scope="module")
def stack(simulation):
    return np.array(list(simulation))


def test_kriging_with_the_dem_maps_colorado_well():
    fit = geosmooth.fit(COLORADO, "temperature", method="kriging", covariates={"elevation": COLORADO_DEM})

    assert fit.summary.cv.rmse <= 1.25 and 0.93 <= fit.summary.cv.coverage <= 0.97


def test_exceedance_is_the_gaussian_probability(fit, simulation):
    kriged = fit.grid(**GRID)

    assert rmse(simulation.exceedance(0.5) - norm.sf(0.5, kriged.prediction, kriged.std_error)) < 0.015
    assert simulation[0].rio.crs == UTM and simulation[-1].rio.transform() == kriged.rio.transform()


def test_the_band_holds_its_share_of_whole_draws(simulation, stack):
    band = simulation.band(0.9)

    assert ((band.lower.values <= stack) & (stack <= band.upper.values)).all(
        axis=(1, 2)
    ).mean() == pytest.approx(0.9, abs=0.005)


def test_the_maximum_and_its_place_are_those_of_each_draw(simulation):
    found = simulation.maximum()
    applied = simulation.apply(
        lambda draw: [draw.max(), *(draw.isel(draw.argmax(...))[axis] for axis in "xy")]
    )

    assert_allclose(np.column_stack([found.value.values, found.place.values]), applied.values, rtol=1e-6)
    assert found.value.lower < found.value.median < found.value.upper


def test_slopes_are_central_differences_whatever_the_strips(simulation, stack, monkeypatch):
    monkeypatch.setattr(drawn_slopes, "_VALUES_AT_ONCE", 400 * 40 * 7)
    expected = np.quantile(
        np.hypot(*np.gradient(stack, 25 / UTM_SCALE, axis=(1, 2))), [0.5, 0.1, 0.9], axis=0, method="weibull"
    )

    assert_allclose(simulation.slope(0.8).to_dataarray(), expected, rtol=1e-6)


def test_in_degrees_the_slope_is_for_each_metre_and_a_rough_model_is_told():
    table = stations().assign(x=lambda t: (t.x - 500_000) / 1000, y=lambda t: 60 + (t.y - 4_000_000) / 1000)
    table["v"] = (
        Geod(ellps="WGS84").inv(np.full(60, 0.5), table.y, table.x, table.y)[2] * np.sign(table.x - 0.5) / 50
    )
    model = Kriging("exponential", range=1e4, sill=1e-6, nugget=1, degree=2)
    with pytest.warns(FitWarning, match="rough"):
        slope = geosmooth.fit(table, "v", method=model, crs="EPSG:4326").simulate(20, cell_size=0.05).slope()

    assert_allclose(slope["median"], 0.02, rtol=0.01)


def test_contours_follow_the_prediction_within_nested_zones(fit, simulation):
    found = simulation.contours([0.5])
    pointwise, simultaneous = found.zones.geometry
    kriged = fit.grid(**GRID)
    x, y = np.meshgrid(kriged.x, kriged.y)
    unsure = (kriged.lower.values < 0.5) & (kriged.upper.values > 0.5)
    # The ends of a line run on straight from the last centres to the edge of the map.
    inner = [corner for line in shapely.get_parts(found.lines.geometry) for corner in line.coords[1:-1]]
    vertices = gpd.GeoSeries(shapely.points(inner), crs=UTM)

    assert_allclose(fit.predict(vertices).prediction, 0.5, atol=0.02)
    assert (shapely.intersects_xy(pointwise, x, y) == unsure).all()
    assert simultaneous.buffer(1e-3).contains(pointwise) and pointwise.buffer(1).contains(
        found.lines.geometry[0]
    )


def test_polygon_means_keep_attributes_and_tell_of_those_off_the_map(simulation, stack):
    boxes = [(500_000, 4_000_500, 500_250, 4_001_000), (500_001, 4_000_001, 500_002, 4_000_002), (0, 0, 9, 9)]
    polygons = gpd.GeoDataFrame(
        {"mean": ["a", "tiny", "off"]}, geometry=[shapely.box(*box) for box in boxes], crs=UTM
    )
    with pytest.warns(DataWarning, match="1 lie off the map"):
        found = simulation.polygon_means(polygons.to_crs(4326))
    means = stack[:, :20, :10].mean(axis=(1, 2))

    assert (found.cells.tolist(), found.mean_input.tolist(), found.crs) == (
        [200, 1, 0],
        ["a", "tiny", "off"],
        4326,
    )
    assert_allclose(found["mean"], [means.mean(), stack[:, -1, 0].mean(), np.nan], rtol=1e-6)
    assert_allclose(
        found.loc[0, ["lower", "upper"]].tolist(),
        np.quantile(means, [0.025, 0.975], method="weibull"),
        rtol=1e-6,
    )
    with pytest.raises(InputError, match="miss the grid"):
        simulation.polygon_means(polygons[2:])


def test_a_mask_is_kept_and_a_closed_simulation_says_so(fit):
    with fit.simulate(3, mask=shapely.box(500_000, 4_000_000, 500_500, 4_001_000), **GRID) as masked:
        assert np.isfinite(masked[1]).sum("y").values.tolist() == [40] * 20 + [0] * 20
        assert np.isfinite(masked.slope()["median"]).sum() == 800
    with pytest.raises(OutputError, match="closed"):
        masked[0]


def test_the_draws_take_the_seed_and_the_level_of_the_fit(fit, tmp_path):
    own = geosmooth.fit(stations(), "v", method=fit.estimator, crs=UTM, level=0.8, seed=5).simulate(
        20, **GRID
    )
    told, stages = fit.simulate(20, seed=5, **GRID), set()
    used = own.write(tmp_path, progress=lambda stage, _: stages.add(stage)).simulation

    assert_allclose(own[3], told[3])
    assert own.band().factor == told.band(0.8).factor < told.band().factor
    assert (used.seed, used.level) == (5, 0.8) and "Writing the draws" in stages


def test_the_command_draws_the_model_that_map_maps_unless_a_parameter_asks_for_kriging(cli, tmp_path):
    stations().assign(v=lambda rows: np.exp(rows.v)).to_csv(tmp_path / "wells.csv", index=False)
    words = tmp_path / "wells.csv", "--value=v", "--crs", UTM, "--cell-size=100", "--json"

    def summary(command, *more):
        return json.loads(cli(command, *words, *more, "--out", tmp_path / command, "--overwrite").stdout)

    mapped = summary("map", "--interval=confidence", "--level=0.8", "--no-report", "--no-preview")
    drawn = summary("simulate", "--draws=300")
    lower, upper = (read_band(tmp_path / f"map/{name}.tif") for name in ("lower", "upper"))
    with rasterio.open(tmp_path / "simulate/draws.tif") as raster:
        draws = raster.read()

    assert drawn["parameters"] == mapped["parameters"] and drawn["explanation"] == mapped["explanation"] != ""
    assert np.mean((lower <= draws) & (draws <= upper)) == pytest.approx(0.8, abs=0.03)
    assert summary("simulate", "--draws=2", "--degree=0")["method"] == "kriging"
    assert cli("simulate", *words, "--method=local", "--degree=0", "--out", tmp_path / "local").exit_code == 2


def test_two_surveys_have_independent_draws_under_the_default_seed(fit):
    again = geosmooth.fit(stations().assign(v=lambda rows: rows.v + 1), "v", method=fit.estimator, crs=UTM)
    before, after = (np.array(list(each.simulate(200, cell_size=200))) for each in (fit, again))
    if_independent = np.sqrt(before.var(axis=0) + after.var(axis=0))

    assert np.mean((after - before).std(axis=0) / if_independent) == pytest.approx(1, abs=0.05)


def test_the_manuals_share_of_the_map_counts_no_empty_cells(fit):
    (share,) = re.findall(
        r"apply\((lambda draw: .*)\)\n", (ROOT / "docs/guides/areas-and-risk.md").read_text()
    )
    high = geosmooth.fit(stations().assign(v=lambda rows: rows.v + 100), "v", method=fit.estimator, crs=UTM)
    draws = high.simulate(
        2, cell_size=100, mask=shapely.box(500_000, 4_000_000, 501_000, 4_001_000).centroid.buffer(300)
    )

    assert draws[0].isnull().any() and draws.apply(eval(share)).values.tolist() == [1, 1]


def test_each_date_has_its_own_draws_bands_and_rows_and_a_failed_date_has_none(tmp_path):
    table = network(30, 4).drop(columns="truth")
    table = table[(table.date != "2021-03-02") | (table.station == "S0")]
    fit = geosmooth.fit(table, "v", time="date", crs=UTM, interval="confidence")
    square = gpd.GeoDataFrame(geometry=[shapely.box(500_200, 4_000_200, 500_600, 4_000_600)], crs=UTM)
    with fit.simulate(200, cell_size=100, extent=GRID["extent"]) as simulation:
        summary = simulation.write(tmp_path, polygons=square, threshold=0)
        stack, highest = xr.concat(list(simulation), "draw"), simulation.maximum().value.values
    means, kriged = gpd.read_file(tmp_path / "polygon_means.gpkg"), fit.predict(square).drop(1)
    with rasterio.open(tmp_path / "draws.tif") as draws, rasterio.open(tmp_path / "exceedance.tif") as above:
        assert (draws.count, draws.descriptions[200]) == (600, "2021-03-03: draw 1")
        assert_allclose(draws.read(201), stack[0, 2], atol=1e-5)
        assert_allclose(above.read(), (stack > 0).where(stack.notnull()).mean("draw"), atol=1e-6)

    assert list(means.time.dt.day) == [1, 3, 4]
    assert_allclose(means["mean"], kriged.prediction, atol=0.05)
    assert_allclose(means.std_error, kriged.std_error, rtol=0.25)
    assert_allclose(highest, stack.max(["x", "y"]), atol=1e-5)
    assert [each.simulation is None for each in summary.maps] == [False, True, False, False]
