import json

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from tests.support import COLORADO_DEM, stations

MESSY = "Soil\nsite;E;N;pb;depth\na;0;0;1,5;-9999\nb;30;40;<0,5;2\nc;30;40;2,5;3\nd;90;40;;4\n"


@pytest.fixture
def messy(tmp_path):
    (tmp_path / "soil.csv").write_text(MESSY)
    return tmp_path / "soil.csv"


def test_it_shows_the_columns_even_where_it_finds_no_coordinates(cli, messy):
    found = json.loads(cli("inspect", messy, "--json").stdout)
    columns = {each["name"]: (each["kind"], each["missing"], each["suspect"]) for each in found["columns"]}

    assert found["places"] is None and "--x and --y" in found["problems"][0]
    assert columns["site"] == ("text", 0, [])
    assert columns["pb"] == ("mixed", 1, ['"<0,5"'])
    assert columns["depth"] == ("number", 0, ["-9999"])


def test_it_shows_places_and_what_would_stop_a_run(cli, messy):
    result = cli("inspect", messy, "--x", "E", "--y", "N", "--value", "pb")

    assert result.exit_code == 0 and list(messy.parent.iterdir()) == [messy]
    for line in (
        "x 0 to 90, y 0 to 40",
        "3; 1 points repeat one",
        "50 (coordinate unit), the median distance",
        "Too few points",
    ):
        assert line in result.stdout


def test_the_spacing_is_the_median_distance_to_the_nearest(cli, stations_csv):
    distances = squareform(pdist(stations()[["x", "y"]])) + np.diag(np.full(60, np.inf))
    found = json.loads(cli("inspect", stations_csv, "--value", "v", "--json").stdout)

    assert found["places"]["spacing"] == pytest.approx(np.median(distances.min(axis=1)))
    assert (found["used"], found["columns"][2]["mean"]) == (60, pytest.approx(stations().v.mean()))


def test_it_reads_a_raster(cli):
    assert "EPSG:4326" in cli("inspect", COLORADO_DEM).stdout
