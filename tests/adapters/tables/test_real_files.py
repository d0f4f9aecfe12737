"""Four public tables, as their makers wrote them. Their terms keep them out of the repository."""

import json
import os
from pathlib import Path

import geopandas as gpd
import pytest

from tests.support import ROOT

TABLES = Path(os.environ.get("GEOSMOOTH_DATA", ROOT.parent / "shared" / "data")) / "tables"
pytestmark = pytest.mark.skipif(not TABLES.is_dir(), reason="GEOSMOOTH_DATA names no folder with the tables")


@pytest.fixture
def mapped(cli, tmp_path):
    def run(name, value):
        options = ["--method", "kernel", "--no-report", "--no-preview", "--json"]
        result = cli("map", TABLES / name, "--value", value, "--out", tmp_path, *options)
        return json.loads(result.stdout), gpd.read_file(tmp_path / "residuals.gpkg")

    return run


def test_oise_has_semicolons_late_decimal_commas_and_repeats(mapped):
    summary, points = mapped("Oise_Thickness.csv", "Thickness")

    assert (summary["points"]["used"], points.geometry.to_wkb().nunique()) == (1025, 1010)
    assert points.observed.mean() == pytest.approx(7.23645, abs=5e-6)


def test_scotland_has_a_word_for_missing_and_no_degrees(mapped):
    summary, points = mapped("Scotland_Temperatures.csv", "January_temp")

    assert summary["points"] == {"read": 236, "used": 151, "dropped": {"missing_value": 85}}
    assert points.observed.mean() == pytest.approx(2.81457, abs=5e-6)
    assert summary["coordinates"]["distances"] == "planar" and "not degrees" in summary["warnings"][0]


def test_germany_has_its_degrees_within_longer_names(mapped):
    summary, points = mapped("no2_germany.csv", "NO2")

    assert (summary["points"]["used"], summary["coordinates"]["crs"]) == (74, "EPSG:4326")
    assert points.observed.mean() == pytest.approx(8.37589, abs=5e-6)
    assert "Bornhöved" in points.station_name.tolist()


def test_walker_lake_is_geo_eas_with_a_huge_marker(mapped):
    summary, points = mapped("walker.dat", "U")
    markers = (TABLES / "walker.dat").read_text().count("1E31")

    assert summary["points"] == {"read": 470, "used": 470 - markers, "dropped": {"missing_value": markers}}
    assert points.observed.max() < 1e4
