"""Local regression and robust smoothing from the command line."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod, Proj

import geosmooth
from benchmarks.edges import beside_the_edge, cliff_survey
from tests.support import (
    COLORADO,
    SWISS_TEST,
    SWISS_TRAIN,
    UTM,
    UTM_SCALE,
    read_band,
    rmse,
    stations,
)


@pytest.fixture
def cliff_csv(tmp_path):
    points, values = cliff_survey(0, 0.05)
    pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "v": values}).to_csv(
        tmp_path / "cliff.csv", index=False
    )
    return tmp_path / "cliff.csv"


@pytest.mark.parametrize(("degree", "error", "trace"), [(1, 66.49776, 19.47061), (2, 66.09191, 39.21262)])
def test_span_and_degree_are_those_of_loess(cli, tmp_path, degree, error, trace):
    flags = f"--value rainfall --span 0.2 --degree {degree} --json"
    ended = cli("predict", SWISS_TRAIN, "--at", SWISS_TEST, "--out", tmp_path / "out.csv", *flags.split())
    table = pd.read_csv(tmp_path / "out.csv")

    assert rmse(table.prediction - table.rainfall) == pytest.approx(error, rel=1e-6)
    assert json.loads(ended.stdout)["statistics"]["degrees_of_freedom"] == pytest.approx(trace, rel=1e-6)


def test_the_robust_map_flags_outliers_and_shows_its_edges(cli, cliff_csv, tmp_path):
    flags = "--value v --method robust --edges --diagnostics --cell-size 0.02 --extent 0 0 1 1 --json"
    summary = json.loads(cli("map", cliff_csv, "--out", tmp_path, *flags.split()).stdout)
    outliers = gpd.read_file(tmp_path / "residuals.gpkg").outlier
    rows, columns = np.nonzero(read_band(tmp_path / "edges.tif") > 1)

    assert outliers[:50].mean() > 0.85 and outliers[50:].mean() < 0.015
    assert (
        len(rows) > 50
        and beside_the_edge(np.column_stack([columns + 0.5, 49.5 - rows]) / 50, 0.08).mean() > 0.95
    )
    assert any("gross outliers" in note for note in summary["approximations"])
    assert (tmp_path / "diagnostics.png").read_bytes().startswith(b"\x89PNG")


def test_cells_that_did_not_converge_are_counted(cli, cliff_csv, tmp_path):
    flags = "--value v --method robust --bandwidth 0.03 --scale 0.12 --cell-size 0.05 --extent 0 0 1 1 --json"
    hurried, patient = (
        json.loads(
            cli("map", cliff_csv, "--out", tmp_path / steps, "--iterations", steps, *flags.split()).stdout
        )
        for steps in ("3", "200")
    )
    count = hurried["fallbacks"]["not_converged"]

    assert count > 100 and patient["fallbacks"] == {"not_converged": 0}
    assert any(
        warning.startswith(f"{count} of 400 cells did not converge") for warning in hurried["warnings"]
    )


def test_thin_windows_are_counted_through_a_transform(cli, stations_csv, tmp_path):
    table = stations().assign(v=1 + np.arange(60))
    table.to_csv(stations_csv, index=False)
    flags = "--value v --method local --bandwidth 90 --degree 1 --transform log"
    flags += " --cell-size 50 --diagnostics --json"
    area = ["--extent", 500_000, 4_000_000, 501_000, 4_001_000]
    summary = json.loads(cli("map", stations_csv, "--out", tmp_path, *flags.split(), *area).stdout)
    x, y = (np.indices((20, 20)).reshape(2, -1, 1) + 0.5) * 50
    counts = (np.hypot(x + 500_000 - table.x.values, y + 4_000_000 - table.y.values) <= 90).sum(axis=1)

    assert summary["fallbacks"]["empty_window"] == (counts == 0).sum()
    assert np.isin(counts, [1, 2]).sum() <= summary["fallbacks"]["lower_degree"] <= (counts > 0).sum()


@pytest.mark.parametrize("method", ["local", "robust", "trend"])
def test_slope_and_aspect_are_those_of_a_plane(cli, stations_csv, tmp_path, method):
    stations(200).eval("v = 0.3 * x - 0.4 * y").to_csv(stations_csv, index=False)
    flags = f"--value v --crs {UTM} --method {method} --slope --aspect --cell-size 100"
    cli(
        "map",
        stations_csv,
        "--out",
        tmp_path,
        *flags.split(),
        "--extent",
        500_100,
        4_000_100,
        500_900,
        4_000_900,
    )

    assert_allclose(read_band(tmp_path / "slope.tif"), np.degrees(np.arctan(0.5 * UTM_SCALE)), atol=1e-3)
    projection, centres = Proj(UTM), np.arange(150, 900, 100)
    places = projection(*np.meshgrid(500_000 + centres, 4_001_000 - centres), inverse=True)
    grid_north = projection.get_factors(*places).meridian_convergence
    assert_allclose(
        read_band(tmp_path / "aspect.tif") - grid_north, 360 - np.degrees(np.arctan(3 / 4)), atol=1e-3
    )


@pytest.mark.parametrize("degrees", [4, 50])
def test_slopes_in_longitude_and_latitude_are_per_metre_and_from_true_north(degrees):
    lon, lat = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 4000)) * degrees + [[180], [50]]
    north = Geod(ellps="WGS84").inv(lon, 0 * lat, lon, lat)[2]
    method = geosmooth.LocalRegression(neighbours=30, degree=2)
    fit = geosmooth.fit(pd.DataFrame({"lon": lon, "lat": lat, "v": north / 100}), "v", method=method)
    found = fit.grid(
        degrees / 10,
        extent=np.array([-0.4, -0.4, 0.4, 0.4]) * degrees + [180, 50] * 2,
        slope=True,
        aspect=True,
    )

    assert_allclose(np.tan(np.radians(found.slope)), 0.01, rtol=3e-3)
    assert_allclose(found.aspect, 180, atol=0.1)
    assert found.attrs["lower_degree"] == 0


def test_an_extent_in_another_crs_becomes_its_bounding_box():
    fit = geosmooth.fit(stations(), "v", method="mean", crs=UTM)
    west, _, _, north = fit.grid(
        10, extent=(-105, 36.145, -104.99, 36.15), extent_crs="EPSG:4326"
    ).rio.bounds()

    assert west == pytest.approx(500_000)  # The zone's central meridian.
    assert north == pytest.approx(0.9996 * Geod(ellps="WGS84").inv(0, 0, 0, 36.15)[2], abs=0.1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method local --edges", "--edges needs --method robust"),
        ("--method kernel --loss huber", "use --method robust"),
        ("--classes ground", "as class numbers"),
    ],
)
def test_options_that_do_not_go_together_are_refused(cli, tmp_path, flags, message):
    ended = cli("map", COLORADO, "--value", "temperature", "--out", tmp_path / "out", *flags.split())

    assert ended.exit_code == 2 and message in ended.stderr
    assert not (tmp_path / "out").exists()
