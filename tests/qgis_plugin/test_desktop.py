"""The desktop application, used with real mouse clicks."""

import pytest

from tools.build_plugin import ARCHIVE
from tools.qgis_profile import Profile

LAYERS = [
    ["temperature: residuals", True],
    ["temperature: prediction", True],
    ["temperature: lower bound (95% prediction)", False],
    ["temperature: upper bound (95% prediction)", False],
    ["temperature: standard error (prediction)", False],
]


def test_a_map_is_on_screen_within_eight_clicks_of_installing_the_zip(first_use):
    assert first_use["clicks"] == ["Close", "Set up", "Run", "a list", "temperature", "Run", "Close"]
    assert first_use["panel"][1] == ["temperature: Automatic map", LAYERS]


def test_a_second_map_lies_on_top_and_reports_are_named_as_the_groups(first_use):
    assert first_use["panel"][0] == ["temperature: Automatic map (2)", LAYERS]
    assert [name for name, _ in first_use["panel"][2:]] == ["Colorado stations", "Colorado elevation"]
    assert first_use["reports"] == 2 * ["temperature: Automatic map"]


def test_the_points_and_the_field_are_not_labelled_optional(first_use):
    assert {"Points", "Value field", "DEM [optional]"} <= set(first_use["labels"])


def test_the_log_ends_with_the_summary(first_use):
    summary = first_use["log"].strip().rpartition("\n\n")[2]

    assert summary.startswith("Value: temperature, at 213 points") and "Accuracy: typical error" in summary
    assert [line.partition(":")[0] for line in summary.splitlines()[-2:]] == ["Interval", "Grid"]


def test_the_progress_of_set_up_only_rises_and_in_many_steps(first_use):
    steps = [value for value in first_use["progress"] if value]

    assert steps == sorted(steps) and len(set(steps)) > 30 and steps[-1] == 100


def test_a_run_before_set_up_offers_it_and_installs_nothing(tmp_path):
    profile = Profile.with_plugin(tmp_path, ARCHIVE)
    shown = profile.desktop("run_before_set_up")

    assert "not set up yet. Run “Set up geosmooth”" in shown["log"] and shown["may_download"]
    assert not (profile.folder / "geosmooth_env").exists()


@pytest.mark.smoke
def test_the_sample_datas_variogram_goes_on_to_kriging(profile, tmp_path):
    shown = profile.desktop("variogram", pictures=str(tmp_path))
    fitted, used = (
        [line for line in shown[log].splitlines() if line.startswith(("Method", "Covariate", "Accuracy"))]
        for log in ("variogram", "kriging")
    )

    assert len(fitted) == 3 and fitted == used
    assert "'NUGGET' : 1.19" in shown["kriging"]
    assert shown["panel"][0] == ["temperature: Kriging", LAYERS]
    assert [name for name, _ in shown["panel"][1:]] == ["Colorado stations", "Colorado elevation"]
