"""An input that waits on disk gives the map of the same input in memory."""

import json
import tracemalloc

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

import geosmooth
from geosmooth import KernelSmoother, Kriging, LocalRegression, ParameterError, RobustSmoother, TrendSurface
from tests.lidar_support import COUNT, WITHHELD, write_tile
from tests.support import UTM, plain_weights, stations

FEW = {"in_memory": 8000}


@pytest.fixture(scope="module")
def table():
    """With a lake, and rows that lack a value."""
    table = stations(30_000).assign(v=lambda table: table.v + 3, name="gauge", n=range(30_000))
    table.loc[::100, "v"] = np.nan
    return table[np.hypot(table.x - 500_300, table.y - 4_000_600) > 60].reset_index(drop=True)


@pytest.fixture(scope="module")
def file(table, tmp_path_factory):
    table.to_csv(path := tmp_path_factory.mktemp("large") / "points.csv", index=False)
    return path


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [
        (KernelSmoother(6), 1e-7),
        (geosmooth.InverseDistance(), 1e-7),
        (LocalRegression(neighbours=40, degree=1), 1e-7),
        (RobustSmoother(8, scale=0.4), 1e-6),
        (Kriging("exponential", range=200, sill=1, nugget=0.01, neighbours=16), 1e-6),
        (TrendSurface(3), 1e-7),
    ],
    ids=lambda each: type(each).__name__,
)
def test_the_surface_is_that_of_the_whole_fit(table, file, method, tolerance):
    whole, parts = (
        geosmooth.fit(file, "v", method=method, interval="none", **options) for options in ({}, FEW)
    )
    expected, found = whole.grid(5), parts.grid(5)

    # The local methods krige across gaps, with a covariance that each fit takes from its own sample.
    compared = np.ones(found.prediction.shape, dtype=bool)
    if isinstance(method, RobustSmoother | LocalRegression):
        x, y = np.meshgrid(found.x, found.y)
        to_points = KDTree(table.dropna()[["x", "y"]]).query(np.dstack([x, y]))[0]
        compared = (to_points < 10) & (np.hypot(x - 500_300, y - 4_000_600) >= 65)

    assert parts._run.survey.store is not None
    assert parts.summary.points == whole.summary.points and parts.summary.warnings == whole.summary.warnings
    assert_array_equal(found.x, expected.x)
    assert_allclose(found.prediction.where(compared), expected.prediction.where(compared), atol=tolerance)
    assert_allclose(found.prediction, expected.prediction, atol=0.05)  # Half the noise.


@pytest.mark.parametrize(
    "options", [{"method": "kernel"}, {"method": "kernel", "transform": "sqrt"}, {}], ids=str
)
def test_chosen_parameters_and_intervals_hold_at_new_points(file, options):
    fresh = stations(4000, seed=1)
    fit = geosmooth.fit(file, "v", **options, **FEW)
    found = fit.predict(fresh[["x", "y"]])

    assert fit.summary.cv.scheme == "loo" and len(fit.residuals()) <= FEW["in_memory"]
    assert ((found.lower <= fresh.v + 3) & (fresh.v + 3 <= found.upper)).mean() == pytest.approx(
        0.95, abs=0.015
    )
    assert (found.prediction - fresh.v - 3).std() < 0.11  # The noise alone is 0.1.


def test_intervals_do_not_depend_on_where_the_parts_meet(file):
    fit = geosmooth.fit(file, "v", method=KernelSmoother(6), **FEW)
    first = fit.grid(4, extent=(500_000, 4_000_400, 500_600, 4_001_000))
    second = fit.grid(4, extent=(500_148, 4_000_400, 500_600, 4_000_852))

    assert_allclose(second.std_error, first.std_error[37:, 37:], rtol=0.01)


@pytest.mark.parametrize("degree", [0, 2])
def test_kriging_of_noisy_points_has_no_seams_between_its_parts(file, degree):
    method = Kriging("matern", smoothness=1.5, range=400, sill=1, nugget=0.01, degree=degree)
    fit = geosmooth.fit(file, "v", method=method, **FEW)
    first = fit.grid(8, extent=(500_400, 4_000_080, 500_920, 4_000_920))
    second = fit.grid(8, extent=(500_496, 4_000_080, 500_920, 4_000_768))

    assert any("pooled" in note for note in fit.summary.approximations)
    assert_allclose(second.prediction, first.prediction[19:, 12:], atol=1e-8)
    assert_allclose(second.std_error, first.std_error[19:, 12:], atol=1e-8)


def test_the_parts_share_one_trend_beyond_the_points(file):
    method = Kriging("exponential", range=200, sill=1, nugget=0.01, degree=2, neighbours=16)
    fit = geosmooth.fit(file, "v", method=method, **FEW)
    far = pd.DataFrame({"x": [502_000.0, 500_980.0], "y": [4_000_500.0, 4_000_300.0]})  # One part, or two.

    assert fit.predict(far[:1]).prediction[0] == pytest.approx(fit.predict(far).prediction[0], abs=1e-8)


def test_the_order_of_the_rows_does_not_matter(table, file, tmp_path):
    table[::-1].to_csv(tmp_path / "reversed.csv", index=False)
    first, second = (
        geosmooth.fit(each, "v", method="kernel", **FEW) for each in (file, tmp_path / "reversed.csv")
    )

    assert first.summary.parameters == pytest.approx(second.summary.parameters)


@pytest.mark.parametrize("suffix", ["csv", "gpkg"])
def test_the_residuals_are_a_stated_sample_unless_all_are_asked_for(cli, table, tmp_path, suffix):
    table, file = table.head(10_000), tmp_path / f"in.{suffix}"
    if suffix == "gpkg":
        gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y), crs=UTM).to_file(file)
    else:
        table.to_csv(file, index=False)
    words = (
        "map",
        file,
        *[
            "--value",
            "v",
            "--method",
            "kernel",
            "--bandwidth",
            "6",
            "--cell-size",
            "50",
            "--in-memory",
            "8000",
        ],
    )
    words += "--no-report", "--no-preview"
    some = json.loads(cli(*words, "--json", "--out", tmp_path / "some").stdout)
    cli(*words, "--all-residuals", "--out", tmp_path / "all")
    sample, every = (
        gpd.read_file(tmp_path / each / "residuals.gpkg").set_index("n") for each in ("some", "all")
    )
    measured = table.dropna().set_index("n")
    points, own = measured[["x", "y"]].to_numpy(), measured.index[7]

    assert f"holds {len(sample):,} of the {len(measured):,} points" in some["approximations"][-1]
    assert_allclose(sample.observed, measured.v[sample.index])
    assert_allclose(every.observed[measured.index], measured.v)
    assert len(every) == len(measured) and set(every.name) == {"gauge"}
    assert every.cv_prediction[own] == pytest.approx(
        (plain_weights(np.delete(points, 7, 0), points[7:8], 6) @ measured.v.drop(own))[0]
    )


def test_many_points_in_memory_have_a_sample_of_residuals_too(monkeypatch):
    monkeypatch.setattr("geosmooth.workflows.residuals.MOST_RESIDUALS", 40)
    fit = geosmooth.fit(stations(), "v", method="idw")
    some, every = fit.residuals(), fit.residuals(all_residuals=True)

    assert (len(some), len(every)) == (40, 60)
    pd.testing.assert_frame_equal(some, every.loc[some.index])


def test_codes_in_any_chunk_are_left_out(table, tmp_path):
    faulty = table.copy()
    faulty.loc[[5, 25_001], "v"], faulty.loc[20_001, ["x", "y"]] = -9999, 0
    gpd.GeoDataFrame(faulty, geometry=gpd.points_from_xy(faulty.x, faulty.y), crs=UTM).to_parquet(
        tmp_path / "in.parquet"
    )
    summary = geosmooth.fit(tmp_path / "in.parquet", "v", method="idw", **FEW).summary
    without_value = int((faulty.v.isna() | (faulty.v == -9999)).sum())

    assert summary.points.dropped == {"missing_coordinates": 1, "missing_value": without_value}
    assert '"v" is -9999' in " ".join(summary.assumptions)


def test_lidar_tiles_and_lon_lat_across_the_antimeridian(table, tmp_path):
    for number in range(8):
        write_tile(tmp_path / f"{number}.laz", west=500_000 + 100 * number)
    lon = (179.9 + (table.x - 500_000) / 5000 + 180) % 360 - 180
    pd.DataFrame({"lon": lon, "lat": (table.y - 4e6) / 5000, "v": table.v}).to_csv(
        tmp_path / "sea.csv", index=False
    )
    for source, value in ((tmp_path / "sea.csv", "v"), (tmp_path, None)):
        whole, parts = (
            geosmooth.fit(source, value, method="idw", interval="none", in_memory=each)
            for each in (None, 2000)
        )

        assert parts._run.survey.store is not None and parts.summary.points == whole.summary.points
        assert_allclose(parts.grid(hull=True).prediction, whole.grid(hull=True).prediction, atol=1e-4)
    assert parts.summary.points.used == 8 * (COUNT - WITHHELD.sum())


def test_what_the_filters_leave_may_fit_in_memory(tmp_path):
    for number in range(4):
        write_tile(tmp_path / f"{number}.laz", west=500_000 + 100 * number)
    whole, read = (geosmooth.fit(tmp_path, classes=2, method="idw", in_memory=each) for each in (None, 2000))

    assert read.summary.to_dict() == whole.summary.to_dict()


def test_a_kernel_that_reaches_too_many_points_says_that_it_thinned_them(file, tmp_path, monkeypatch):
    monkeypatch.setattr("geosmooth.workflows.predict.patches._NEVER_THINNED", 0)
    summary = geosmooth.fit(file, "v", method=KernelSmoother(300), interval="none", **FEW).write(
        tmp_path, cell_size=100, report=False
    )

    assert summary.fallbacks["thinned"] > 0 and any("even share" in note for note in summary.approximations)


def test_simulation_asks_for_the_points_in_memory(file):
    with pytest.raises(ParameterError, match="--in-memory"):
        geosmooth.fit(
            file, "v", method=Kriging("exponential", range=200, sill=1, nugget=0.01), **FEW
        ).simulate(2)


def test_memory_does_not_grow_with_the_points(tmp_path):
    peaks = []
    for count in (200_000, 800_000):
        stations(count).to_parquet(tmp_path / "points.parquet")
        tracemalloc.start()
        geosmooth.fit(
            tmp_path / "points.parquet",
            "v",
            method=KernelSmoother(3),
            interval="none",
            in_memory=100_000,
            threads=1,
        ).grid(2)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()

    assert peaks[1] < 1.5 * peaks[0]


def test_a_long_series_at_few_stations_is_refused_with_the_option_that_maps_it(tmp_path):
    pd.concat([stations(50)] * 400).to_csv(tmp_path / "hourly.csv", index=False)

    with pytest.raises(geosmooth.InputError, match=r"repeat the same places.*--in-memory 20000"):
        geosmooth.fit(tmp_path / "hourly.csv", "v", method="idw", **FEW)


@pytest.mark.parametrize(
    ("method", "repeats"),
    [
        (geosmooth.InverseDistance(power=1, neighbours=300), 1),
        (geosmooth.InverseDistance(power=1, neighbours=60), 8),
        (Kriging("exponential", range=200, sill=1, nugget=0.01, neighbours=24, angle=0, ratio=0.05), 1),
    ],
)
def test_a_part_reaches_as_far_as_the_neighbours_do(tmp_path, method, repeats):
    pd.concat([stations(16_000 // repeats)] * repeats).to_csv(path := tmp_path / "points.csv", index=False)
    inner = (500_150, 4_000_150, 500_850, 4_000_850)
    whole, parts = (
        geosmooth.fit(path, "v", method=method, interval="none", **options).grid(20, extent=inner).prediction
        for options in ({}, {"in_memory": 4000})
    )

    assert_allclose(parts, whole, atol=1e-6)
