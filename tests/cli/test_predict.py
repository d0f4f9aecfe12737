import geopandas as gpd
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.support import COLORADO, SWISS_TEST, SWISS_TRAIN, UTM, rmse


def test_the_swiss_test_gauges_keep_their_rows_and_get_the_papers_error(cli, tmp_path):
    options = ["--value", "rainfall", "--method", "kernel", "--bandwidth", 11240]
    result = cli("predict", SWISS_TRAIN, *options, "--at", SWISS_TEST, "--out", tmp_path / "out.csv")
    written, given = pd.read_csv(tmp_path / "out.csv"), pd.read_csv(SWISS_TEST)

    assert result.exit_code == 0
    assert list(written) == [*given, "prediction", "lower", "upper", "std_error"]
    pd.testing.assert_frame_equal(written[list(given)], given)
    assert rmse(written.prediction - written.rainfall) == pytest.approx(61.175, abs=5e-4)


def test_targets_may_come_in_any_crs_and_format(cli, tmp_path):
    places = gpd.GeoSeries.from_xy([-105.0, -107.5], [39.7, 38.0], crs=4326).to_crs(UTM)
    places.to_file(tmp_path / "farms.gpkg")
    pd.DataFrame({"e": places.x, "n": places.y}).to_csv(tmp_path / "utm.csv", index=False)
    (tmp_path / "degrees.csv").write_text("lat,lon\n39.7,-105\n38,-107.5\n")
    command = ["predict", COLORADO, "--value", "temperature", "--method", "kernel", "--at"]
    cli(*command, tmp_path / "degrees.csv", "--out", tmp_path / "a.csv")
    cli(*command, tmp_path / "farms.gpkg", "--out", tmp_path / "b.shp")
    cli(
        *command,
        tmp_path / "utm.csv",
        "--at-x",
        "e",
        "--at-y",
        "n",
        "--at-crs",
        UTM,
        "--out",
        tmp_path / "c.gpkg",
    )

    for name in ("b.shp", "c.gpkg"):
        written = gpd.read_file(tmp_path / name)
        assert written.crs == UTM
        assert_allclose(written.upper, pd.read_csv(tmp_path / "a.csv").upper, atol=1e-6)


def test_the_targets_file_is_never_replaced(cli, stations_csv):
    before = stations_csv.read_bytes()
    result = cli(
        "predict", stations_csv, "--value", "v", "--at", stations_csv, "--out", stations_csv, "--overwrite"
    )

    assert result.exit_code == 2 and "is an input" in result.stderr
    assert stations_csv.read_bytes() == before
