import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel

import geosmooth
from benchmarks.cases import simulated_split
from geosmooth import FitWarning, KernelSmoother, TrendSurface
from geosmooth.engine.validation.comparison import p_value
from tests.support import SWISS_TEST, SWISS_TRAIN, UTM, rmse, stations


def table_of(split):
    return pd.DataFrame(split * [1000, 1000, 1], columns=["x", "y", "v"])


def test_on_a_test_layer_the_scores_are_the_published_ones(cli, tmp_path):
    ended = cli("compare", SWISS_TRAIN, "--value", "rainfall", "--test", SWISS_TEST, "--out", tmp_path)
    table, summary = (
        pd.read_csv(tmp_path / "comparison.csv").set_index("method"),
        json.loads((tmp_path / "summary.json").read_text()),
    )

    assert table.rmse[["mean", "nearest", "kernel"]].tolist() == pytest.approx(
        [111.14, 84.17, 61.086], abs=0.01
    )
    assert table.rmse.is_monotonic_increasing and {"auto", "kriging"} == set(table.index[:2])
    assert table.verdict[["idw", "mean"]].tolist() == ["worse", "worse"] and len(table) == 11
    assert (summary["scheme"], summary["scored"]) == ("test", 367)
    assert (
        "Interval score" in ended.stdout and "The methods compared" in (tmp_path / "report.html").read_text()
    )


def test_every_score_follows_from_the_predictions(swiss):
    method = KernelSmoother(11240)
    row = geosmooth.compare(
        SWISS_TRAIN, "rainfall", methods={"mine": method}, test=SWISS_TEST, level=0.8
    ).table.iloc[0]
    found, truth = method.fit(swiss.X, swiss.y).predict_interval(swiss.test_X, level=0.8), swiss.test_y
    miss = np.maximum(found.lower - truth, 0) + np.maximum(truth - found.upper, 0)

    assert (row.method, row.bias, row.mae) == (
        "mine",
        pytest.approx(np.mean(found.prediction - truth)),
        pytest.approx(np.abs(found.prediction - truth).mean()),
    )
    assert row.coverage == np.mean(miss == 0)
    assert row.interval_score == pytest.approx(np.mean(found.upper - found.lower + 10 * miss))


def test_all_methods_get_the_same_folds_and_twins_are_within_chance():
    table = stations(40)
    methods = {"flat": "mean", "level": TrendSurface(0), "idw": "idw"}
    found = geosmooth.compare(table, "v", methods=methods, folds=40, crs=UTM).table.set_index("method")

    assert found.rmse["flat"] == pytest.approx(rmse(table.v - table.v.mean()) * 40 / 39)
    assert found.rmse["level"] == pytest.approx(found.rmse["flat"])
    assert geosmooth.compare(
        table, "v", methods=["mean", TrendSurface(0)], crs=UTM
    ).table.verdict.tolist() == ["best", "as good"]


def test_chance_is_the_paired_t_test_on_groups():
    first, second = np.random.default_rng(0).exponential(size=(2, 60))
    expected = ttest_rel(first.reshape(20, 3).sum(axis=1), second.reshape(20, 3).sum(axis=1)).pvalue

    assert p_value(first, second, np.repeat(np.arange(20) * 7, 3)) == pytest.approx(expected)


def test_clustered_points_are_scored_in_blocks_which_come_near_the_maps_true_error():
    train, test = map(table_of, simulated_split("clustered", 0))
    fit, flattered = (geosmooth.fit(train, "v", crs=UTM, cv=scheme) for scheme in (None, "loo"))
    test = test[test.x.between(train.x.min(), train.x.max()) & test.y.between(train.y.min(), train.y.max())]
    true_error = rmse(fit.predict(test).prediction - test.v)

    assert (
        fit.summary.cv.scheme
        == geosmooth.compare(train, "v", methods=["idw"], crs=UTM).summary.scheme
        == "block"
    )
    assert flattered.summary.cv.rmse < 0.8 * true_error < fit.summary.cv.rmse < 1.4 * true_error
    assert geosmooth.compare(stations(), "v", methods=["idw"], crs=UTM).summary.scheme == "kfold"


def test_a_method_that_cannot_be_fitted_is_left_out_with_its_reason():
    with pytest.warns(FitWarning, match="steep was left out"):
        found = geosmooth.compare(
            stations(12), "v", methods={"steep": TrendSurface(5), "idw": "idw"}, crs=UTM
        )

    assert found.table.method.tolist() == ["idw"] and found.best.summary.method == "idw"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--cv loo", "Use --cv kfold, block or line"),
        (f"--test {SWISS_TEST}", "give it with --test-crs"),
        (f"--test {SWISS_TEST} --as-is coordinates", 'No column "v"'),
        ("--folds 1", "--folds must be"),
    ],
)
def test_bad_options_are_refused(cli, stations_csv, tmp_path, flags, message):
    ended = cli("compare", stations_csv, "--value", "v", "--out", tmp_path / "out", *flags.split())

    assert ended.exit_code == 2 and message in ended.stderr and not (tmp_path / "out").exists()


def test_the_reports_verdict_has_the_tables_scores_and_not_those_of_leave_one_out(tmp_path):
    found = geosmooth.compare(table_of(simulated_split("clustered", 0)[0]), "v", methods=["idw"], crs=UTM)
    found.write(tmp_path)

    assert found.best.summary.cv.rmse < 0.7 * found.table.rmse[0]
    assert f"typically wrong by {found.table.rmse[0]:.2g} (RMSE)" in (tmp_path / "report.html").read_text()


def test_the_test_points_may_be_in_another_crs():
    train, test = stations(), stations(seed=1)
    moved = gpd.points_from_xy(test.x, test.y, crs=UTM).to_crs(3857)
    plain, other = (
        geosmooth.compare(train, "v", methods=["idw"], crs=UTM, **options).table.rmse[0]
        for options in ({"test": test}, {"test": test.assign(x=moved.x, y=moved.y), "test_crs": 3857})
    )

    assert other == pytest.approx(plain)


def test_the_summary_says_when_even_idw_was_given_the_covariates():
    table = stations().assign(height=lambda rows: rows.v + np.sin(rows.x))
    plain, helped = (
        str(geosmooth.compare(table, "v", methods=["idw"], crs=UTM, **covariates).summary)
        for covariates in ({}, {"covariate": "height"})
    )

    assert "Every method was given the covariates" in helped and "covariates" not in plain


def test_a_covariate_from_a_column_gives_the_ranking_and_a_report_without_a_map(cli, tmp_path):
    table = stations(36).assign(h=np.random.default_rng(0).normal(size=36))
    table.assign(v=table.v + 5 * table.h).to_csv(tmp_path / "points.csv", index=False)
    methods = "--method=idw", "--method=mean"
    result = cli(
        "compare", tmp_path / "points.csv", "--value=v", "--covariate=h", *methods, "--out", tmp_path
    )
    ranking = pd.read_csv(tmp_path / "comparison.csv")

    assert result.exit_code == 0 and ranking.method.tolist() == ["idw", "mean"] and ranking.rmse.max() < 1.5
    assert "Only the points are shown" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("kind", ["direction", "presence", "class"])
def test_a_kind_is_scored_as_its_own_fit_would_predict_the_test_points(kind, tmp_path):
    def measured(table):
        classes = np.array(["low", "middle", "high"])[np.digitize(table.v, [-0.3, 0.6])]
        return table.assign(
            v={"direction": 60 * table.v % 360, "presence": table.v > 0, "class": classes}[kind]
        )

    train, test = measured(stations(60)), measured(stations(80, 1))
    comparison = geosmooth.compare(train, "v", kind=kind, methods=["mean", "idw"], test=test, crs=UTM)
    new = geosmooth.fit(train, "v", kind=kind, method="idw", crs=UTM).predict(test)
    if kind == "class":
        squares = sum((new[f"probability_{name}"] - (new.v == name)) ** 2 for name in set(new.v))
    else:
        squares = ((new.prediction - new.v + 180) % 360 - 180) ** 2
    best = comparison.write(tmp_path).ranking[0]

    assert (best.method, best.rmse) == ("idw", pytest.approx(np.sqrt(squares.mean())))
    assert (best.coverage is None) == (kind != "direction") and comparison.best.summary.kind == kind
