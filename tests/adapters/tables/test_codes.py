"""Codes for traces and limits of detection are noticed, and the advice on them keeps every point."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geosmooth
from geosmooth import DataWarning, ParameterError
from tests.support import CASES, UTM, advised, question, read_band, stations

QUICK = ["--method", "idw", "--no-preview", "--no-report", "--json", "--overwrite"]


@pytest.fixture
def mapped(cli, tmp_path):
    return lambda path, *options: cli("map", path, "--out", tmp_path / "map", *QUICK, *options)


def observed(tmp_path):
    return gpd.read_file(tmp_path / "map" / "residuals.gpkg").observed.to_numpy()


def test_negative_codes_are_asked_about_and_each_answer_is_taken(answered):
    path = CASES / "rain-trace-code.csv"
    rain = pd.read_csv(path).rain_in

    assert "is -1 or -2 in 14 of its rows" in question(path, "rain_in")
    assert_array_equal(answered(path, "--value=rain_in", "--recode").observed, rain.clip(lower=0))
    assert_array_equal(answered(path, "--value=rain_in", "--as-is").observed, rain)


def test_a_laboratorys_minus_the_limit_is_advised_to_become_half_the_limit():
    gold = np.round(np.exp(np.random.default_rng(0).normal(1.8, 1, 60)), 1)
    table = stations().assign(v=np.where(gold < 3, -3, gold))

    assert "--recode -3=1.5" in question(table, "v", crs=UTM)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("decimals", [0, 1, 2])
def test_a_few_true_frosts_are_not_taken_for_codes(seed, decimals):
    table = stations().assign(v=np.round(np.random.default_rng(seed).normal(6, 4, 60), decimals))

    assert (table.v < 0).any()
    assert geosmooth.inspect(table, "v", crs=UTM).used == 60


def test_following_the_refusal_keeps_the_traces_as_dry_gauges(mapped, tmp_path):
    path = CASES / "trace-rain.csv"
    refusal = mapped(path, "--value", "rain_mm")
    summary = json.loads(mapped(path, "--value", "rain_mm", *advised(refusal.stderr, "--recode")).stdout)
    cells = pd.read_csv(path).rain_mm

    assert (refusal.exit_code, summary["points"]["used"]) == (2, 90)
    assert summary["recoded"] == {"T": (cells == "T").sum()}
    assert_array_equal(observed(tmp_path), pd.to_numeric(cells, errors="coerce").fillna(0))


def test_one_refusal_is_enough_to_keep_every_value_below_the_limit(mapped, tmp_path):
    path, options = CASES / "nd-words.csv", ["--value", "Au_ppb", "--crs", "EPSG:32750", "--censored", "half"]
    refusal = mapped(path, *options).stderr
    mapped(path, *options, *advised(refusal, "--recode", "--censored"))

    assert_array_equal(observed(tmp_path), pd.to_numeric(pd.read_csv(path).Au_ppb, errors="coerce").fillna(1))
    assert len(observed(tmp_path)) == 120


@pytest.mark.parametrize(
    "cell", ["<0.4", "< 0.4", "≤0.4", "ND<0.4", "ND (0.4)", "<LOD (0.4)", "0.4 U", "<0.4 mg/kg"]
)
def test_a_limit_is_found_however_the_laboratory_writes_it(cell):
    table = stations().assign(v=[cell, *map(str, range(1, 60))])

    assert geosmooth.fit(table, "v", crs=UTM, method="idw", censored="half").residuals().observed[0] == 0.2


def test_a_code_matches_in_any_letter_case_or_spelling_of_its_number():
    table = stations(6).assign(v=["t", "T ", "-1.0", "-1", "-10", "2"])
    fit = geosmooth.fit(table, "v", crs=UTM, method="idw", recode={"T": 0.1, -1: 0})

    assert fit.residuals().observed.tolist() == [0.1, 0.1, 0, 0, -10, 2]
    assert fit.summary.recoded == {"T": 2, "-1": 2}


def test_one_code_is_not_recoded_again_by_the_next():
    fit = geosmooth.fit(stations(4).assign(v=[1, 2, 3, 4]), "v", crs=UTM, method="idw", recode=["1=2", "2=9"])

    assert fit.residuals().observed.tolist() == [2, 9, 3, 4]


def test_a_code_that_no_row_holds_is_warned_of():
    with pytest.warns(DataWarning, match='No value is "T"'):
        geosmooth.fit(stations(), "v", crs=UTM, method="idw", recode="T=0")


def test_dropping_the_traces_is_warned_of_as_a_bias():
    with pytest.warns(DataWarning, match="too high.*--recode"):
        geosmooth.fit(CASES / "trace-rain.csv", "rain_mm", method="idw", missing="T")


@pytest.mark.parametrize("recode", ["T", "T=", "T=low", "T=nan", ["T=0", "t=1"]])
def test_a_malformed_recoding_is_refused(recode):
    with pytest.raises(ParameterError, match="--recode"):
        geosmooth.fit(stations(), "v", crs=UTM, recode=recode)


def test_a_file_read_in_chunks_is_recoded_and_selected_like_a_whole_one(tmp_path):
    table = stations(9000).assign(day=np.arange(9000) % 3).astype({"v": object})
    table.loc[::10, "v"] = "T"
    table.to_csv(tmp_path / "large.csv", index=False)
    options = {"crs": UTM, "method": "idw", "recode": "T=0", "where": "day=1"}
    whole, by_parts = (
        geosmooth.fit(tmp_path / "large.csv", "v", in_memory=most, **options) for most in (10_000, 4000)
    )

    assert by_parts.summary.recoded == whole.summary.recoded == {"T": 300}
    assert by_parts.summary.points == whole.summary.points
    assert (whole.summary.points.used, whole.summary.points.dropped) == (3000, {"not_selected": 6000})
    assert_allclose(by_parts.grid(100).prediction, whole.grid(100).prediction)


def test_the_advice_on_negative_predictions_ends_them(cli, tmp_path):
    command = ["map", CASES / "dry-day-rain.csv", "--value", "rain_mm", "--method", "kriging", "--json"]
    command += ["--cell-size", 0.05, "--no-preview", "--no-report", "--overwrite", "--out", tmp_path]
    (warning,) = (each for each in json.loads(cli(*command).stdout)["warnings"] if "negative" in each)
    share = (read_band(tmp_path / "prediction.tif") < 0).mean()
    cli(*command, *advised(warning, "--transform"))

    assert int(warning.split("%")[0]) == pytest.approx(100 * share, abs=2)
    assert min(read_band(tmp_path / f"{layer}.tif").min() for layer in ("prediction", "lower")) >= 0


def test_estimated_values_keep_their_numbers():
    table = stations(4).assign(v=["1 U", "1.5 J", "2J", "9"])

    assert geosmooth.fit(table, "v", crs=UTM, censored="half").residuals().observed.tolist() == [
        0.5,
        1.5,
        2,
        9,
    ]
