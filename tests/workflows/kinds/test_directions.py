"""Directions in degrees."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose
from scipy.stats import circmean

import geosmooth
from tests.support import CASES, UTM, advised, measured, question, rmse, stations

WIND = CASES / "wind-north.csv"


def apart(first, second):
    return np.abs(np.degrees(np.angle(np.exp(1j * np.radians(np.asarray(first) - np.asarray(second))))))


def swirl(count, seed=0):
    """Directions that turn through north and well round the compass, with noise of 10 degrees."""
    return stations(count, seed).assign(v=lambda rows: 100 * rows.v % 360)


def test_north_winds_are_told_and_the_advice_keeps_them_northerly(cli, tmp_path):
    words = "map", WIND, "--value=wind_direction", "--out", tmp_path, "--overwrite"
    warning = cli(*words, "--no-report", "--no-preview", "--cell-size=0.1").stderr
    result = cli(*words, *advised(warning, "--kind")[:2], "--cell-size=0.003")
    readings = pd.read_csv(WIND).wind_direction
    mean = circmean(readings, 360)

    assert result.exit_code == 0 and apart(mean, 357) < 2
    for level in ({}, {"overview_level": 0}):
        with rasterio.open(tmp_path / "prediction.tif", **level) as raster:
            assert apart(raster.read(1), mean).max() < apart(readings, mean).max()
    assert "degrees (RMSE), and its 95% intervals held" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("method", ["auto", "robust"])
def test_turning_all_directions_turns_the_map_and_its_arcs(method):
    table = swirl(50)
    first, turned = (
        geosmooth.fit(table.assign(v=(table.v + by) % 360), "v", kind="direction", method=method, crs=UTM)
        for by in (0, 137.3)
    )
    maps, turned_maps = first.grid(40), turned.grid(40)

    for layer in ("prediction", "lower", "upper"):
        assert apart(maps[layer] + 137.3, turned_maps[layer]).max() < 1e-3
    assert_allclose(turned_maps.std_error, maps.std_error, atol=1e-3)
    assert turned.summary.cv.rmse == pytest.approx(first.summary.cv.rmse)


def test_the_mean_is_the_circular_mean_and_the_errors_are_the_shorter_turns():
    table = stations(9).assign(v=[350, 10, 20, 340, 355, 5, 30, 0, 360])
    fit = geosmooth.fit(table, "v", kind="direction", method="mean", interval="none", crs=UTM)
    others = [circmean(table.v.drop(row), 360) for row in table.index]

    assert apart(fit.predict(table).prediction, circmean(table.v, 360)).max() < 1e-6
    assert_allclose(fit.residuals().cv_residual.abs(), apart(table.v, others), atol=1e-6)
    assert fit.summary.cv.rmse == pytest.approx(rmse(apart(table.v, others)))
    assert fit.residuals().cv_residual[0] < 0


@pytest.mark.parametrize("cv", [None, "kfold"])
def test_arcs_hold_new_directions(cv):
    new = geosmooth.fit(swirl(200), "v", kind="direction", method="kriging", cv=cv, crs=UTM).predict(
        swirl(1000, 1)
    )

    assert rmse(apart(new.prediction, new.v)) < 14
    assert 0.92 < np.mean((new.v - new.lower) % 360 <= (new.upper - new.lower) % 360) < 0.98
    assert (new.lower > new.upper).any()  # These arcs pass north.


def test_a_covariate_turns_the_direction():
    table = stations(60).assign(slope=np.random.default_rng(5).uniform(-1, 1, 60))
    fit = geosmooth.fit(
        table.assign(v=30 * table.slope % 360),
        "v",
        kind="direction",
        covariate="slope",
        covariate_degree=2,
        crs=UTM,
    )

    assert apart(fit.predict(table[:2].assign(slope=[-0.5, 0.5])).prediction, [345, 15]).max() < 0.5


def test_points_of_the_compass_are_read_and_a_code_is_refused():
    table = stations(4).assign(v=["NNW", "n", "22.5", "North"])
    options = {"kind": "direction", "method": "mean", "crs": UTM}

    assert geosmooth.fit(table, "v", **options).residuals().observed.tolist() == [337.5, 0, 22.5, 0]
    assert measured(table.assign(v=[1, 999, 3, 4]), "v", **options).observed.tolist() == [1, 3, 4]
    assert "--missing 990" in question(table.assign(v=[1, 990, 3, 4]), "v", **options)
    radians = measured(table.assign(v=np.radians([10, 350, 20, 30])), "v", **options)
    assert radians.observed.tolist() == pytest.approx([10, 350, 20, 30])


@pytest.mark.parametrize("name", ["wind_direction", "v"])
def test_winds_round_north_are_asked_about_by_their_name_or_their_jumps(answered, name):
    table = pd.read_csv(CASES / "wind-north.csv").rename(columns={"wind_direction": name})
    as_directions, as_numbers = (answered(table, f"--value={name}", "--kind", choice=at) for at in (0, 1))

    assert (np.cos(np.radians(as_directions.fitted)) > 0.99).all()
    assert as_numbers.fitted[0] == pytest.approx(table[name].mean())


def test_a_calm_is_no_north_wind(answered):
    winds = stations().assign(v=np.r_[[0] * 10, np.linspace(230, 300, 50).round()])
    with_speed = winds.assign(wind_speed=np.r_[[0] * 10, [4] * 50])
    with_north = winds.assign(v=[*winds.v[:-1], 360])
    in_words = winds.assign(v=["Calm"] * 10 + ["SW"] * 50)

    assert [len(measured(each, "v", kind="direction")) for each in (with_speed, with_north, in_words)] == [
        50
    ] * 3
    assert len(measured(winds[10:].assign(boat_speed=0), "v", kind="direction")) == 50
    assert len(answered(winds, "--value=v --kind=direction", "--missing")) == 50
    assert len(answered(winds, "--value=v --kind=direction", "--as-is")) == 60
    assert len(measured(winds.assign(v=np.arange(60) % 7 * 10), "v", kind="direction")) == 60
