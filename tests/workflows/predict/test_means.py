"""Means over polygons and blocks, and the chance of exceeding a value."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose
from scipy.special import ndtr

import geosmooth
from geosmooth import Kriging, ParameterError
from tests.support import UTM, read_band, stations, write_raster
from tests.workflows.many.support import GRID, GRID_FLAGS, ORIGIN, draws, network, planes

GIVEN = Kriging("exponential", range=200, sill=1, nugget=0.1)
NOTCHED = shapely.Polygon([(100, 100), (400, 100), (400, 400), (250, 200), (100, 400)])
# From gstat_blocks.R: the mean and the variance of three blocks, and then of the polygon.
OF_EXPONENTIAL = [
    (9.91197986, 0.0613055145),
    (8.49488172, 0.0460757379),
    (10.67011111, 0.7790203664),
    (10.9518223, 0.0077066345),
]
OF_SPHERICAL = [
    (9.88011563, 0.0499408621),
    (8.50356482, 0.0374093447),
    (10.39297843, 0.996398367),
    (10.9542998, 0.00620244877),
]


def areas(*shapes, **columns):
    """Polygons that are given in metres from the corner of `stations`."""
    moved = shapely.transform(np.array(shapes), lambda places: places + ORIGIN)
    return gpd.GeoDataFrame(columns, geometry=moved, crs=UTM)


def assert_as_gstat(found, expected):
    means, variances = np.transpose(expected)
    assert_allclose(np.ravel(found.prediction), means, rtol=2e-3)
    assert_allclose(np.ravel(found.std_error) ** 2, variances, rtol=2e-2)


@pytest.mark.parametrize(
    ("model", "degree", "expected"),
    [
        (GIVEN, 0, OF_EXPONENTIAL),
        (Kriging("spherical", range=400, sill=1, nugget=0.05, angle=30, ratio=0.5), 1, OF_SPHERICAL),
    ],
)
def test_blocks_and_polygons_are_gstats(model, degree, expected):
    i = np.arange(1, 301)
    x, y = 1000 * (i * 0.7548776662 % 1), 1000 * (i * 0.5698402910 % 1)
    table = pd.DataFrame({"x": x, "y": y, "v": 10 + np.sin(x / 130) + np.cos(y / 170) + 0.3 * np.sin(i**2)})
    with_trend = geosmooth.fit(table, "v", crs=UTM, method=model.unfitted_copy(degree=degree))
    ordinary = geosmooth.fit(table, "v", crs=UTM, method=model)

    assert_as_gstat(with_trend.grid(500, extent=(0, 250, 1500, 750), block=80), expected[:3])
    assert_as_gstat(ordinary.predict(gpd.GeoDataFrame(geometry=[NOTCHED], crs=UTM)), expected[3:])


def test_the_defaults_intervals_hold_the_true_means_of_squares():
    cells = (np.indices((30, 30)).reshape(2, -1).T + 0.5) * 1000 / 30
    squares = areas(
        *(shapely.box(x, y, x + 200, y + 200) for x in range(0, 1000, 200) for y in range(0, 1000, 200))
    )
    generator, held = np.random.default_rng(0), []
    places = generator.uniform(0, 1000, (100, 2))
    for field in draws(np.vstack([places, cells]), 8, generator, 150).T:
        table = pd.DataFrame(places + ORIGIN, columns=["x", "y"]).assign(
            v=field[:100] + generator.normal(0, 0.3, 100)
        )
        means = geosmooth.fit(table, "v", crs=UTM).predict(squares)
        true = field[100:].reshape(5, 6, 5, 6).mean(axis=(1, 3)).ravel()
        held += list((means.lower <= true) & (true <= means.upper))

    assert 0.90 <= np.mean(held) <= 0.99


def test_a_mean_with_a_transform_and_a_covariate_agrees_with_the_map_and_the_simulation(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.tile(np.sin(np.arange(100) / 8), (100, 1)))
    table = stations(100).assign(v=lambda rows: np.exp(rows.v / 2 + np.sin((rows.x - 500_005) / 80)))
    fit = geosmooth.fit(table, "v", crs=UTM, method="kriging", transform="log", dem=dem)
    extent = (500_200, 4_000_200, 500_500, 4_000_500)
    (found,) = fit.predict(areas(shapely.box(200, 200, 500, 500))).itertuples()
    simulated = (
        fit.simulate(400, extent=extent, cell_size=10)
        .polygon_means(areas(shapely.box(200, 200, 500, 500)))
        .iloc[0]
    )

    assert found.prediction == pytest.approx(float(fit.grid(10, extent=extent).prediction.mean()), rel=2e-3)
    assert found.upper - found.lower == pytest.approx(simulated.upper - simulated.lower, rel=0.2)


def test_untidy_polygons_keep_their_rows_shapes_and_attributes(cli, tmp_path):
    bow_tie = shapely.Polygon([(0, 0), (400, 400), (400, 0), (0, 400)])
    ring = shapely.box(0, 0, 800, 800).difference(shapely.box(0, 100, 400, 700))
    islets = shapely.MultiPolygon(
        [shapely.box(x, y, x + 1, y + 1) for x in range(0, 900, 30) for y in range(0, 900, 30)]
    )
    sliver = shapely.Polygon([(0, 0), (900, 900), (900, 900.1)])
    shapes = areas(bow_tie, ring, islets, sliver, shapely.Polygon(), name=list("abcde"))
    shapes.to_crs(4326).to_file(tmp_path / "areas.gpkg")
    planes(1).to_csv(tmp_path / "plane.csv")
    words = (
        "predict",
        tmp_path / "plane.csv",
        "--value=v",
        "--crs",
        UTM,
        "--at",
        tmp_path / "areas.gpkg",
        "--method=kriging",
    )
    result = cli(*words, "--out", tmp_path / "means.gpkg")
    cli(*words, "--out", tmp_path / "means.csv")
    means = gpd.read_file(tmp_path / "means.gpkg")

    assert "1 of the 5 targets have no prediction" in result.output
    assert_allclose(means.prediction, [2, ring.centroid.x / 100, 4.355, 6, np.nan], atol=0.01)
    assert list(means.name) == list("abcde") and means.crs == 4326
    assert means.geometry[1].equals_exact(shapely.multipolygons([shapes.to_crs(4326).geometry[1]]), 1e-9)
    assert list(pd.read_csv(tmp_path / "means.csv")) == ["name", "prediction", "lower", "upper", "std_error"]


def test_each_date_of_a_series_has_a_mean_that_is_surer_than_its_points():
    fits, square = (
        geosmooth.fit(network(), "v", time="date", crs=UTM, interval="confidence"),
        areas(shapely.box(0, 0, 1000, 1000)),
    )
    means, cells = fits.predict(square), fits.grid(**GRID).mean(["x", "y"])

    assert_allclose(means.prediction, cells.prediction, atol=0.03)
    assert (means.std_error.to_numpy() < 0.5 * cells.std_error).all() and (means.std_error > 0.02).all()
    assert fits.predict(square.assign(date="2021-03-05")).prediction[0] == pytest.approx(means.prediction[4])


def test_a_block_in_degrees_is_measured_in_metres():
    table = stations()
    degrees = gpd.GeoDataFrame(table[["v"]], geometry=gpd.points_from_xy(table.x, table.y), crs=UTM).to_crs(
        4326
    )
    x, y = gpd.GeoSeries([shapely.Point(ORIGIN + 500)], crs=UTM).to_crs(4326)[0].coords[0]
    found = geosmooth.fit(degrees, "v", method=GIVEN).grid(
        2e-4, extent=(x - 1e-4, y - 1e-4, x + 1e-4, y + 1e-4), block=300
    )
    expected = geosmooth.fit(table, "v", crs=UTM, method=GIVEN).grid(1000, extent=GRID["extent"], block=300)

    assert_allclose(found.to_dataarray().values.ravel(), expected.to_dataarray().values.ravel(), atol=0.01)


@pytest.mark.parametrize("options", [{}, {"block": 150}])
@pytest.mark.parametrize("interval", ["prediction", "confidence"])
def test_the_chance_of_a_given_model_is_the_normal_one(interval, options):
    found = geosmooth.fit(stations(), "v", crs=UTM, method=GIVEN, interval=interval).grid(
        **GRID, threshold=0.3, **options
    )

    assert_allclose(found.exceedance, ndtr((found.prediction - 0.3) / found.std_error), atol=1e-5)


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_the_chance_agrees_with_skewed_bounds(level):
    fit = geosmooth.fit(
        stations().assign(v=lambda rows: np.exp(rows.v)),
        "v",
        crs=UTM,
        method="kernel",
        transform="log",
        level=level,
    )
    found = fit.grid(**GRID, threshold=1.5)

    assert ((found.exceedance > (1 + level) / 2) == (found.lower > 1.5)).all()
    assert ((found.exceedance < (1 - level) / 2) == (found.upper < 1.5)).all()
    assert found.lower.max() > 1.5 > found.upper.min()


def test_nothing_exceeds_the_highest_possible_value():
    fit = geosmooth.fit(
        stations().assign(v=lambda rows: rows.v.clip(-1, 1)), "v", crs=UTM, method=GIVEN, bounds=(-1, 1)
    )

    assert (fit.grid(**GRID, threshold=1).exceedance == 0).all()
    assert (fit.grid(**GRID, threshold=-1.1).exceedance == 1).all()


def test_the_files_say_what_they_hold(cli, stations_csv, tmp_path):
    cli(
        "map",
        stations_csv,
        "--value=v",
        *GRID_FLAGS,
        "--block=200",
        "--threshold=-0.5",
        "--out",
        tmp_path / "out",
    )
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    expected = geosmooth.fit(stations(), "v", crs=UTM).grid(**GRID, block=200, threshold=-0.5)

    assert_allclose(read_band(tmp_path / "out/exceedance.tif"), expected.exceedance, atol=1e-5)
    assert "exceedance.tif" in summary["outputs"] and "block of side 200" in " ".join(
        summary["approximations"]
    )
    with rasterio.open(tmp_path / "out/upper.tif") as upper:
        assert (upper.tags()["block"], upper.tags()["interval_kind"]) == ("200.0", "confidence")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--block=0", "--block must be a number above zero"),
        ("--block=9 --method=idw", "--block needs --method auto or --method kriging"),
        ("--block=9 --values=v --method=idw", "--block needs --method auto or --method kriging"),
        ("--threshold=nan", "--threshold"),
        ("--threshold=1 --interval=none", "takes its chances from the interval"),
        ("--threshold=1 --kind=direction", "--threshold"),
    ],
)
def test_what_cannot_be_mapped_is_refused(cli, stations_csv, tmp_path, words, message):
    result = cli("map", stations_csv, "--out", tmp_path / "out", *words.split())

    assert result.exit_code and message in result.output and not (tmp_path / "out").exists()


def test_polygons_need_kriging_and_a_layer_of_their_own():
    with pytest.raises(ParameterError, match="A mean over a polygon needs"):
        geosmooth.fit(stations(), "v", crs=UTM, method="idw").predict(areas(NOTCHED))
    with pytest.raises(geosmooth.InputError, match=r"holds polygons, but .* is a Point"):
        geosmooth.fit(stations(), "v", crs=UTM, method=GIVEN).predict(areas(NOTCHED, shapely.Point(0, 0)))


def test_chances_that_the_left_out_points_belie_get_a_warning(recwarn):
    table = stations(200).assign(v=np.random.default_rng(3).lognormal(2, 1, 200) * (np.arange(200) % 3 == 0))
    fit = geosmooth.fit(table, "v", crs=UTM, method="kriging", transform="sqrt")
    fit.grid(**GRID, threshold=30)

    assert not any("Do not trust" in str(each.message) for each in recwarn)
    with pytest.warns(geosmooth.FitWarning, match="Do not trust the chances.* but 34% of the points"):
        fit.grid(**GRID, threshold=0)


def test_a_learnt_effects_error_averages_out_over_varied_ground(tmp_path):
    wetness = np.random.default_rng(0).uniform(-2, 2, (100, 100))
    table = stations(120)
    table["v"] = np.sin(
        2 * wetness[((4_001_000 - table.y) // 10).astype(int), ((table.x - 500_000) // 10).astype(int)]
    )
    table["v"] += np.random.default_rng(1).normal(0, 0.3, 120)
    method = geosmooth.CovariateEffects(Kriging(), "forest")
    fit = geosmooth.fit(
        table,
        "v",
        crs=UTM,
        method=method,
        covariate={"wetness": write_raster(tmp_path / "w.tif", wetness)},
        resampling="nearest",
    )
    with pytest.warns(geosmooth.DataWarning, match="1 of the 2 polygons lie partly.* 50% of"):
        means = fit.predict(areas(shapely.box(0, 0, 1000, 1000), shapely.box(-100, 0, 100, 100)))

    assert 0.5 < means.std_error[0] / (0.3 / np.sqrt(120)) < 2  # As for the mean of 120 noisy measurements.


def test_a_block_in_the_wrong_unit_gets_a_warning():
    with pytest.warns(geosmooth.DataWarning, match="less than a hundredth of a cell"):
        geosmooth.fit(stations(), "v", crs=UTM, method=GIVEN).grid(**GRID, block=0.25)


def test_the_intervals_of_a_series_hold_the_true_means():
    cells = (np.indices((24, 24)).reshape(2, -1).T + 0.5) * 1000 / 24
    generator, table = np.random.default_rng(4), network(60, 100)
    fields = draws(np.vstack([table[["x", "y"]][::100] - ORIGIN, cells]), 100, generator, 150)
    table["v"] = fields[:60].ravel() + generator.normal(0, 0.3, len(table))
    squares = areas(
        *(shapely.box(x, y, x + 250, y + 250) for x in range(0, 1000, 250) for y in range(0, 1000, 250))
    )
    means = geosmooth.fit(table, "v", time="date", crs=UTM).predict(squares)
    true = fields[60:].reshape(4, 6, 4, 6, 100).mean(axis=(1, 3)).ravel()

    assert 0.93 <= np.mean((means.lower <= true) & (true <= means.upper)) <= 0.97


def test_a_block_much_wider_than_the_features_has_the_mean_of_the_same_polygon():
    x, y = np.random.default_rng(0).uniform(0, 200, (2, 400))
    waves = pd.DataFrame({"x": x, "y": y, "v": np.sin(x / 5) + np.cos(y / 6)})
    kriging = geosmooth.Kriging("gaussian", range=25, sill=1, nugget=0.01)
    fit = geosmooth.fit(waves, "v", crs=UTM, method=kriging)
    squares = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 100, 100), shapely.box(100, 0, 200, 100)], crs=UTM)

    blocks, polygons = fit.grid(100, extent=(0, 0, 200, 100), block=100), fit.predict(squares)

    assert blocks.prediction[0].to_numpy() == pytest.approx(
        polygons.prediction.to_numpy(), abs=0.5 * polygons.std_error.min()
    )
    assert blocks.std_error[0].to_numpy() == pytest.approx(polygons.std_error.to_numpy(), rel=0.25)
    with pytest.warns(geosmooth.FitWarning, match="rougher than their intervals"):
        fit.grid(0.1, extent=(0, 0, 200, 100), block=100, chunks=1000)


def test_the_chance_of_exceeding_a_count_allows_for_its_whole_steps():
    generator, table = np.random.default_rng(0), stations(1200)
    table["count"] = np.round(np.exp(table.v + generator.normal(0, 0.5, 1200)))
    fit, unseen = geosmooth.fit(table[:400], "count", crs=UTM), table[400:]
    at_one, between = (fit.predict(unseen, threshold=each).exceedance for each in (1, 1.9))

    assert at_one.mean() == pytest.approx((unseen["count"] > 1).mean(), abs=0.07)  # Unrounded, 0.15 too high.
    assert_allclose(between, at_one)
