"""Kriging and simulation from the command line."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose

import geosmooth
from tests.engine.methods.kriging.support import ORACLE
from tests.support import COLORADO, COLORADO_DEM, SWISS_TEST, SWISS_TRAIN, UTM, read_band, rmse


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("exponential", "--covariance exponential --range 50000 --sill 15000 --nugget 500"),
        (
            "nested",
            "--method kriging --covariance exponential+spherical --range 8e+3+120000 "
            "--sill 4000+9000 --nugget 300",
        ),
        (
            "spherical",
            "--covariance spherical --range 90000 --sill 15000 --nugget 500 "
            "--angle 45 --ratio 0.4 --degree 1",
        ),
    ],
)
def test_given_parameters_give_gstats_result(cli, tmp_path, name, flags):
    cli(
        "predict",
        SWISS_TRAIN,
        "--value",
        "rainfall",
        "--at",
        SWISS_TEST,
        "--out",
        tmp_path / "p.csv",
        *flags.split(),
    )
    table = pd.read_csv(tmp_path / "p.csv")

    assert_allclose(
        [rmse(table.prediction - table.rainfall), (table.std_error**2).mean()], ORACLE[f"{name}_totals"]
    )


def test_the_variogram_files_hold_the_model_beside_the_data(cli, tmp_path):
    flags = (
        "--value rainfall --covariance exponential --range 50000 --sill 15000 --nugget 500 --cell-size 20000"
    )
    summary = json.loads(
        cli("map", SWISS_TRAIN, *flags.split(), "--variogram", "--out", tmp_path, "--json").stdout
    )
    table = pd.read_csv(tmp_path / "variogram.csv")

    assert {"variogram.csv", "variogram.png"} <= set(summary["outputs"])
    assert_allclose(table.model, 500 + 15000 * (1 - np.exp(-table.distance / 50000)))
    assert table.direction.dropna().unique().tolist() == [0, 45, 90, 135]


def test_the_variogram_command_draws_no_map_and_its_parameters_repeat_the_fit(cli, tmp_path):
    fitting = SWISS_TRAIN, "--value", "rainfall", "--covariance", "exponential", "--anisotropy", "none"
    fitted = json.loads(cli("variogram", *fitting, "--out", tmp_path / "v", "--json").stdout)
    sill, length, nugget = (fitted["parameters"][name] for name in ("sill", "range", "nugget"))
    given = "--sill", sill, "--range", length, "--nugget", nugget, "--degree", fitted["parameters"]["degree"]
    mapping = "--cell-size", 20000, "--out", tmp_path / "m", "--json"
    mapped = json.loads(cli("map", *fitting, *given, *mapping).stdout)
    table = pd.read_csv(tmp_path / "v" / "variogram.csv")

    written = {path.name for path in (tmp_path / "v").iterdir()}
    assert written == {"variogram.csv", "variogram.png", "summary.json"}
    assert_allclose(table.model, nugget + sill * (1 - np.exp(-table.distance / length)))
    assert_allclose(mapped["cv"]["rmse"], fitted["cv"]["rmse"])


def test_simulate_writes_a_band_for_each_draw_and_what_is_asked_of_them(cli, tmp_path):
    gpd.GeoSeries([shapely.box(-108, 38, -106, 40)], crs=4326).to_file(tmp_path / "county.gpkg")
    asked = [
        "--threshold",
        0,
        "--contour",
        -5,
        "--contour",
        99,
        "--slope",
        "--polygons",
        tmp_path / "county.gpkg",
    ]
    given = [COLORADO, "--value", "temperature", "--dem", COLORADO_DEM, "--draws", 30, "--seed", 2]
    given += ["--method", "kriging"]
    summary = json.loads(cli("simulate", *given, *asked, "--out", tmp_path / "out", "--json").stdout)
    with rasterio.open(tmp_path / "out/draws.tif") as raster, rasterio.open(COLORADO_DEM) as dem:
        draws = raster.read()
        assert (raster.crs, raster.shape) == (dem.crs, dem.shape) and raster.transform.almost_equals(
            dem.transform
        )
        assert raster.descriptions[29] == "temperature: draw 30"
    fit = geosmooth.fit(COLORADO, "temperature", method="kriging", covariates={"elevation": COLORADO_DEM})

    assert sorted(summary["outputs"]) == sorted(path.name for path in (tmp_path / "out").iterdir())
    assert len(summary["outputs"]) == 13 and summary["simulation"]["route"] == "sequential"
    assert_allclose(draws[4], fit.simulate(5, seed=2)[4], atol=1e-4)
    assert_allclose(read_band(tmp_path / "out/surface.tif"), fit.grid().prediction, atol=1e-5)
    assert_allclose(read_band(tmp_path / "out/exceedance.tif"), (draws > 0).mean(axis=0), atol=1e-6)
    assert_allclose(gpd.read_file(tmp_path / "out/maximum.gpkg").maximum, draws.max(axis=(1, 2)), rtol=1e-6)
    assert summary["simulation"]["maximum"]["value"]["median"] == pytest.approx(
        np.median(draws.max(axis=(1, 2)))
    )
    assert any("no contour at 99" in warning for warning in summary["warnings"])


def test_points_on_a_line_and_one_draw_work_and_repeat_with_any_threads(cli, tmp_path):
    x = np.arange(40.0)
    pd.DataFrame({"x": x, "y": 0, "v": np.sin(x / 5)}).to_csv(tmp_path / "line.csv", index=False)
    for threads in (1, 2):
        given = f"--value v --crs {UTM} --draws 1 --slope --threads {threads}".split()
        assert (
            "too few"
            in cli("simulate", tmp_path / "line.csv", *given, "--out", tmp_path / str(threads)).stderr
        )

    assert_allclose(*(read_band(tmp_path / name / "draws.tif") for name in "12"), atol=1e-4)
    assert np.isfinite(read_band(tmp_path / "1/slope_median.tif")).all()


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--draws 0", "--draws must be a whole number of 1 or more"),
        ("--threshold 1 --threshold 2", "a run takes one"),
        ("--threshold nan", "--threshold must be a finite"),
        ("--range 5,000", "as two for nested structures"),
        ("--cell-size 0.01", "over the limit of 25,000,000"),
        ("--polygons POINTS", "holds no polygons"),
        ("--covariance linear", "There is no covariance"),
    ],
)
def test_bad_input_gets_a_message_and_no_files(cli, stations_csv, tmp_path, flags, said):
    flags = [stations_csv if flag == "POINTS" else flag for flag in flags.split()]
    run = cli("simulate", stations_csv, "--value", "v", "--out", tmp_path / "out", *flags)

    assert run.exit_code == 2 and said in run.stderr and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--smoothness 0.001", 2, "--smoothness must be 0.05 or more"),
        ("--sill 0 --nugget 0", 2, "the values cannot vary"),
        ("--nugget 1000", 0, "no spatial structure"),
        (
            "--covariance gaussian --nugget 0 --range 400 --sill 1 --neighbours 20",
            0,
            "close points contradict it",
        ),
    ],
)
def test_a_model_that_cannot_suit_the_data_says_so(cli, stations_csv, tmp_path, flags, status, message):
    words = f"--value v --method kriging --cell-size 200 --no-preview {flags}".split()
    ended = cli("map", stations_csv, "--out", tmp_path / "out", *words)

    assert ended.exit_code == status and message in ended.stderr
