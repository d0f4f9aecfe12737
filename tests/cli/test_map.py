import json
import os
import re
import shutil
import subprocess
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from matplotlib.image import imread
from numpy.testing import assert_allclose
from rasterio.transform import Affine
from shapely import box

from tests.support import COLORADO, COLORADO_DEM, ROOT, UTM, plain_boosting, read_band, stations, write_raster

LAYERS = ["prediction", "lower", "upper", "std_error"]


@pytest.fixture(scope="module")
def demo(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "Höhen karte"
    result = cli("map", COLORADO, "--value", "temperature", "--dem", COLORADO_DEM, "--out", folder, "--json")
    assert (result.exit_code, result.stderr) == (0, "")
    return folder, json.loads(result.stdout)


@pytest.mark.parametrize("layer", LAYERS)
def test_the_demos_rasters_lie_on_the_dems_cells_and_describe_themselves(demo, layer):
    with rasterio.open(demo[0] / f"{layer}.tif") as raster, rasterio.open(COLORADO_DEM) as dem:
        assert (raster.crs, raster.transform, raster.shape) == (dem.crs, dem.transform, dem.shape)
        assert (raster.dtypes, raster.profile["tiled"], raster.profile["compress"]) == (
            ("float32",),
            True,
            "deflate",
        )
        assert np.isnan(raster.nodata) and np.isfinite(raster.read()).all()
        assert raster.descriptions[0].startswith("temperature: ")
        tags = raster.tags()

    assert (tags["method"], tags["level"], tags["interval"]) == (demo[1]["method"], "0.95", "prediction")
    assert json.loads(tags["parameters"]) == demo[1]["parameters"]


def test_the_demo_is_cold_on_the_mountains_and_within_its_bounds(demo):
    prediction, lower, upper = (read_band(demo[0] / f"{layer}.tif") for layer in LAYERS[:3])

    assert np.corrcoef(prediction.ravel(), read_band(COLORADO_DEM).ravel())[0, 1] < -0.95
    assert (lower < prediction).all() and (prediction < upper).all()


def test_the_demos_residuals_are_the_stations(demo):
    residuals, table = gpd.read_file(demo[0] / "residuals.gpkg"), pd.read_csv(COLORADO)
    added = [
        "observed",
        "fitted",
        "cv_prediction",
        "cv_residual",
        "cv_zscore",
        "outlier",
        "blunder",
        "geometry",
    ]

    assert list(residuals) == [*table, *added]
    assert residuals.crs == "EPSG:4326" and residuals.station.tolist() == table.station.tolist()
    assert_allclose(
        [residuals.geometry.x, residuals.geometry.y, residuals.observed],
        [table.lon, table.lat, table.temperature],
    )
    # The summary raises the scores for the tuning of the model, and says by how much.
    rise = float(re.search(r"raised by ([\d.]+)%", " ".join(demo[1]["approximations"]))[1]) / 100
    assert np.sqrt(np.mean(residuals.cv_residual**2)) * (1 + rise) == pytest.approx(
        demo[1]["cv"]["rmse"], rel=1e-3
    )


def test_the_summary_lists_what_was_written(demo):
    folder, summary = demo

    assert json.loads((folder / "summary.json").read_text()) == summary
    assert set(summary["outputs"]) == {path.name for path in folder.iterdir()}
    assert (summary["format_version"], summary["warnings"]) == (1, [])
    assert summary["points"] == {"read": 213, "used": 213, "dropped": {}}
    assert 0.92 <= summary["cv"]["coverage"] <= 0.98
    assert imread(folder / "preview.png")[..., :3].std() > 0.1


def test_given_parameters_and_grid_give_the_plain_formula(cli, stations_csv, tmp_path):
    gpd.GeoSeries([box(500_000, 4_000_000, 500_500, 4_001_000)], crs=UTM).to_file(tmp_path / "west.gpkg")
    options = (
        f"--value v --crs {UTM} --method boosted --bandwidth 90x140 --steps 3 --cell-size 100 --level 0.8"
    )
    extent = ["--extent", 500_000, 4_000_000, 501_000, 4_000_800]
    result = cli(
        "map", stations_csv, *options.split(), *extent, "--mask", tmp_path / "west.gpkg", "--out", tmp_path
    )
    x, y = np.meshgrid(500_050 + 100 * np.arange(10), 4_000_750 - 100 * np.arange(8))
    table = stations()
    expected = plain_boosting(
        table[["x", "y"]].to_numpy(), table.v.to_numpy(), np.c_[x.ravel(), y.ravel()], [90, 140], 3
    )

    assert "boosted (bandwidth 90 x 140 m, steps 3)" in result.stdout and "80% prediction" in result.stdout
    with rasterio.open(tmp_path / "prediction.tif") as raster:
        assert raster.transform == Affine(100, 0, 500_000, 0, -100, 4_000_800)
        assert_allclose(raster.read(1), np.where(x < 500_500, expected.reshape(x.shape), np.nan), atol=1e-6)


def test_named_covariates_are_used_and_like_sets_the_grid(cli, tmp_path):
    slope = np.random.default_rng(0).uniform(0, 30, (100, 100))
    table = stations(150)
    table["v"] += (
        0.2 * slope[((4_001_000 - table.y) // 10).astype(int), ((table.x - 500_000) // 10).astype(int)]
    )
    table.to_csv(tmp_path / "soil.csv", index=False)
    raster = write_raster(tmp_path / "a=b.tif", slope)
    options = ["--covariate", f"slope={raster}", "--resampling", "nearest", "--like", raster, "--json"]
    summary = json.loads(
        cli("map", tmp_path / "soil.csv", "--value", "v", *options, "--out", tmp_path).stdout
    )

    (effect,) = summary["covariate_ranking"]
    assert np.polyfit(effect["values"], effect["predictions"], 1)[0] == pytest.approx(0.2, abs=0.02)
    assert read_band(tmp_path / "prediction.tif").shape == (100, 100)


def test_a_confidence_interval_is_named_as_one_and_claims_no_coverage(cli, stations_csv, tmp_path):
    options = ["--interval", "bootstrap", "--draws", 20, "--cell-size", 100, "--json"]
    summary = json.loads(cli("map", stations_csv, "--value", "v", *options, "--out", tmp_path).stdout)

    assert summary["cv"]["coverage"] is None
    with rasterio.open(tmp_path / "lower.tif") as raster:
        assert (raster.tags()["interval_kind"], raster.tags()["interval"]) == ("confidence", "bootstrap")
        assert raster.crs is None


def test_quiet_prints_only_the_warnings(cli, stations_csv, tmp_path):
    result = cli("map", stations_csv, "--value", "v", "--cell-size", 100, "--quiet", "--out", tmp_path)

    assert result.stdout == ""
    assert result.stderr.startswith("Warning: There is no CRS") and result.stderr.count("\n") == 1


def test_odd_paths_and_an_install_folder_that_cannot_be_written(tmp_path):
    """The package is mounted read-only, and there is no home, so compiled code has nowhere to go."""
    apart = ["unshare", "--user", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*apart, "true"]).returncode:
        pytest.skip("needs a mount namespace")
    (folder := tmp_path / "Höhe 雨 & co").mkdir()
    stations(700).to_csv(folder / "Meßwerte 1.csv", index=False)
    script = 'mount --bind -o ro "$0" "$0" && exec "$@"'
    words = [
        "map",
        folder / "Meßwerte 1.csv",
        "--value",
        "v",
        "--method",
        "kernel",
        "--out",
        folder / "é",
        "--no-report",
    ]
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"], str(package := ROOT / "geosmooth"))
    subprocess.run(
        [*apart, "sh", "-c", script, package, sys.executable, "-m", "geosmooth", *words],
        env=os.environ | nowhere,
        check=True,
    )

    assert (folder / "é" / "prediction.tif").exists()
