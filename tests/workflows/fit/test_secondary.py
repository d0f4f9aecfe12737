"""A secondary value from a table: which rows count, and the map that it gives."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geosmooth
from tests.support import UTM, read_band, rmse, stations


def surface(x, y):
    return np.sin((x - 500_000) / 60) * np.cos((y - 4_000_000) / 80)


def table_with_few_values():
    table, noise = stations(400), np.random.default_rng(0).normal(0, 0.05, (2, 400))
    truth = surface(table.x, table.y)
    table = table.assign(v=truth + noise[0], cheap=np.exp(truth + noise[1]))
    table.loc[30:, "v"], table.loc[[0, 399], "cheap"] = np.nan, np.nan
    return table


@pytest.mark.parametrize("method", ["auto", "kriging"])
def test_rows_without_the_main_value_count_and_sharpen_the_map(cli, tmp_path, method):
    table_with_few_values().to_csv(tmp_path / "soil.csv", index=False)
    words = "map", tmp_path / "soil.csv", "--value", "v", "--crs", UTM, "--method", method, "--cell-size", 5
    extent = "--extent", 500_000, 4_000_000, 501_000, 4_001_000

    summary = json.loads(cli(*words, *extent, "--secondary", "cheap", "--json", "--out", tmp_path).stdout)

    rows, columns = np.indices((200, 200)) * 5 + 2.5
    assert rmse(read_band(tmp_path / "prediction.tif") - surface(500_000 + columns, 4_001_000 - rows)) < 0.15
    assert summary["points"] == {"read": 400, "used": 399, "dropped": {"missing_value": 1}}
    assert (summary["secondary"]["points"], summary["secondary"]["alone"]) == (398, 369)


def test_the_map_spans_the_secondary_points_and_matches_exact_predictions():
    table = table_with_few_values()
    table.loc[table.x > 500_600, "v"] = np.nan
    fit = geosmooth.fit(table, "v", crs=UTM, method="kriging", secondary="cheap")

    cells = fit.grid(5).drop_vars("spatial_ref").to_dataframe().reset_index()[::37]
    exact = fit.predict(cells[["x", "y"]])

    assert cells.x.max() > 500_980
    assert (np.abs(cells.prediction - exact.prediction) < 0.02 * exact.std_error).all()


def test_in_a_comparison_the_default_uses_the_secondary_value():
    test = stations(100, seed=1).assign(v=lambda rows: surface(rows.x, rows.y))

    ranking = geosmooth.compare(
        table_with_few_values(), "v", crs=UTM, secondary="cheap", methods=["idw", "auto"], test=test
    ).table

    assert ranking.method.tolist() == ["auto", "idw"]
    assert ranking.rmse.iloc[0] < 0.4 * ranking.rmse.iloc[1]


def test_learnt_effects_and_a_secondary_value_work_together():
    table = table_with_few_values().assign(wetness=np.random.default_rng(1).uniform(-2, 2, 400))
    truth = surface(table.x, table.y) + np.abs(table.wetness)
    table["v"] = truth[:90] + np.random.default_rng(2).normal(0, 0.05, 90)

    errors = [
        rmse(
            (
                geosmooth.fit(table, "v", crs=UTM, covariate="wetness", secondary=each)
                .predict(table)
                .prediction
                - truth
            )[90:]
        )
        for each in (None, "cheap")
    ]

    assert errors[1] < 0.6 * errors[0]


def test_a_secondary_value_that_goes_unused_gets_a_warning():
    table = table_with_few_values()
    table.loc[4:, "v"] = np.nan

    with pytest.warns(geosmooth.FitWarning, match="secondary value was not used"):
        geosmooth.fit(table, "v", crs=UTM, secondary="cheap")


def three_related_values():
    """The value is the sum of three patterns, and each secondary value shows one of them."""
    table, noise = stations(64), np.random.default_rng(0).normal(0, 0.03, (4, 64))
    x, y = table.x - 500_000, table.y - 4_000_000
    parts = {"a": np.sin(x / 90), "b": np.sin(y / 90), "c": np.sin((x + y) / 120)}
    table = table.assign(
        **{name: part + own for (name, part), own in zip(parts.items(), noise, strict=False)}
    )
    return table.assign(truth=sum(parts.values()), v=(sum(parts.values()) + noise[3]).where(table.index < 24))


def test_every_secondary_value_that_is_given_counts(cli, tmp_path):
    three_related_values().to_csv(tmp_path / "soil.csv", index=False)
    words = "predict", tmp_path / "soil.csv", "--value=v", "--method=kriging", "--at", tmp_path / "soil.csv"
    errors = {}
    for names in ("c", "abc"):
        flags = [f"--secondary={name}" for name in names]
        summary = json.loads(cli(*words, *flags, "--json", "--out", tmp_path / f"{names}.csv").stdout)
        predicted = pd.read_csv(tmp_path / f"{names}.csv")[24:]
        errors[names] = rmse(predicted.prediction - predicted.truth)

    assert [each["name"] for each in summary["secondaries"]] == ["a", "b", "c"]
    assert errors["abc"] < 0.6 * errors["c"]


def test_a_comparison_gives_kriging_the_secondary_value_and_says_so():
    table = three_related_values()
    options = {"crs": UTM, "methods": ["idw", "kriging"], "test": table[24:].assign(v=table.truth)}
    comparison = geosmooth.compare(table, "v", secondary="a", **options)
    cokriged = geosmooth.fit(table, "v", crs=UTM, method="kriging", secondary="a").predict(table[24:])

    assert comparison.table.set_index("method").rmse["kriging"] == pytest.approx(
        rmse(cokriged.prediction - cokriged.truth)
    )
    assert "used --secondary: kriging." in repr(comparison)


def test_each_date_takes_the_secondary_values_of_its_own_rows():
    first = three_related_values().assign(date="2021-03-01")
    second = first.assign(date="2021-03-02", v=-first.v, a=first.a[::-1].to_numpy())
    options = {"crs": UTM, "method": "kriging", "secondary": "a"}
    together = geosmooth.fit(pd.concat([first, second]), "v", time="date", **options)

    for day in (first, second):
        assert_allclose(
            together.predict(day).prediction,
            geosmooth.fit(day, "v", **options).predict(day).prediction,
            atol=1e-6,
        )
