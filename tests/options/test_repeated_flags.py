"""No flag drops an earlier use of itself in silence."""

import json

import pytest


@pytest.mark.parametrize(
    "twice",
    [
        "--value v --value x",
        "--dem a.tif --dem b.tif",
        "--barriers faults.gpkg --barriers coast.gpkg",
        "--threshold 1 --threshold=2",
        "--classes 2 --classes 6",
    ],
)
def test_a_second_field_layer_or_threshold_is_refused(cli, stations_csv, tmp_path, twice):
    run = cli("map", stations_csv, *twice.split(), "--out", tmp_path / "out")

    assert run.exit_code == 2
    assert run.stderr == f"Error: {twice.split()[0]} is given 2 times, but a run takes one. Give it once.\n"


def test_a_later_setting_overrides_an_earlier_one_and_says_so(cli, stations_csv, tmp_path):
    options = "--value v --method idw --method mean --missing 98 --missing 99 --json --json"
    run = cli("predict", stations_csv, *options.split(), "--at", stations_csv, "--out", tmp_path / "out.csv")

    assert json.loads(run.stdout)["method"] == "mean"
    assert "Warning: --method is given 2 times, and only the last counts." in run.stderr
    assert run.stderr.count("times") == 1
