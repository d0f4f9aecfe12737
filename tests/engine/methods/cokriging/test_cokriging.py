"""Cokriging equals gstat's for a given model, and a fitted model gains from a related value."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from geosmooth import Automatic, Cokriging, InputError, Kriging, ParameterError
from tests.support import SWISS_TEST, SWISS_TRAIN, rmse

GSTAT = json.loads(Path(__file__).with_name("oracle.json").read_text())
MODEL = {
    "covariance": "spherical",
    "range": [30_000, 120_000],
    "sill": [(4000, 120, 6), (9000, 300, 12)],
    "nugget": (900, 25, 2),
    "angle": 45,
    "ratio": 0.5,
}


def wave(table):
    return np.sin(table.y / 40_000)


def fitted_as_in_the_oracle(with_wave=False):
    gauges = pd.read_csv(SWISS_TRAIN)
    main, other = gauges[(gauges.index + 1) % 3 == 0], gauges[(gauges.index + 1) % 9 != 0]
    secondary = [other[["x", "y"]], np.sqrt(other.rainfall) + np.sin(other.x / 9000)]
    if with_wave:
        return Cokriging(**MODEL).fit(
            main[["x", "y"]], main.rainfall, covariates=wave(main), secondary=[*secondary, wave(other)]
        )
    return Cokriging(**MODEL).fit(main[["x", "y"]], main.rainfall, secondary=secondary)


@pytest.mark.parametrize("trend", ["1", "wave"])
def test_a_given_model_predicts_as_gstat_does(trend):
    targets = pd.concat([pd.read_csv(SWISS_TEST)[::60], pd.read_csv(SWISS_TRAIN).iloc[[0, 1, 3]]])
    covariates = wave(targets) if trend == "wave" else None

    found = fitted_as_in_the_oracle(trend == "wave").predict_interval(
        targets[["x", "y"]], covariates=covariates
    )

    assert_allclose(found.prediction, GSTAT[f"predictions_{trend}"], rtol=1e-6)
    assert_allclose(found.std_error**2, GSTAT[f"variances_{trend}"], rtol=1e-6)


def test_three_secondary_values_predict_as_in_gstat():
    gauges = pd.read_csv(SWISS_TRAIN)
    targets = pd.concat([pd.read_csv(SWISS_TEST)[::60], gauges.iloc[[0, 1, 3]]])
    places, rain, number = gauges[["x", "y"]], gauges.rainfall, gauges.index + 1
    columns = [
        (rain, number % 3 == 0),
        (np.sqrt(rain) + np.sin(gauges.x / 9000), number % 9 != 0),
        (rain / 50 + np.cos(gauges.y / 7000), number % 2 == 0),
        (-np.log(rain + 5) + np.sin(gauges.x / 20_000), number > 40),
    ]
    main, *secondary = [(places[rows], values[rows]) for values, rows in columns]
    sill, nugget = (9000, 300, 150, -50, 18, 6, -2, 5, -1, 1), (900, 25, 5, -2, 2, 0.3, 0, 1, 0.1, 0.2)

    model = Cokriging("exponential", range=40_000, sill=sill, nugget=nugget).fit(*main, secondary=secondary)
    found = model.predict_interval(targets[["x", "y"]])

    assert_allclose(found.prediction, GSTAT["predictions_of_four"], rtol=1e-6)
    assert_allclose(found.std_error**2, GSTAT["variances_of_four"], rtol=1e-6)


def test_cross_validation_leaves_out_both_values_at_a_place():
    model = fitted_as_in_the_oracle()

    assert_allclose(model.cv_predictions_[:5], GSTAT["left_out"], rtol=1e-5)
    assert_allclose(model.cross_validate("kfold", folds=33).prediction[:5], GSTAT["left_out"], rtol=1e-5)


def two_fields(correlation, count=700, seed=0):
    """Places, and two exponential fields with this correlation and a little noise."""
    generator = np.random.default_rng(seed)
    places = generator.uniform(0, 1000, (count, 2))
    first, second = (
        np.linalg.cholesky(np.exp(-cdist(places, places) / 120)) @ generator.normal(size=(count, 2))
    ).T
    related = correlation * first + np.sqrt(1 - correlation**2) * second
    return (
        places,
        first + generator.normal(0, 0.1, count),
        50 + 7 * (related + generator.normal(0, 0.1, count)),
    )


@pytest.mark.parametrize("method", [Cokriging, Automatic])
@pytest.mark.parametrize("correlation", [0.95, -0.95])
def test_a_related_value_helps(method, correlation):
    places, main, related = two_fields(correlation)
    alone = Kriging().fit(places[:50], main[:50]).predict(places[300:])

    model = method().fit(places[:50], main[:50], secondary=(places[:300], related[:300]))
    found = model.predict_interval(places[300:])

    assert rmse(found.prediction - main[300:]) < 0.8 * rmse(alone - main[300:])
    assert 0.88 < np.mean((found.lower < main[300:]) & (main[300:] < found.upper)) < 0.995


def test_each_of_two_related_values_adds_its_part():
    places, first, second = two_fields(0, count=400)
    main = first + second / 7
    related = [(places[:120], first[:120]), (places[:120], second[:120])]

    one, both = (
        Cokriging(smoothness=0.5).fit(places[:30], main[:30], secondary=each)
        for each in (related[:1], related)
    )
    again = both.with_chosen_parameters().fit(places[:30], main[:30], secondary=related)

    assert rmse(both.predict(places[30:120]) - main[30:120]) < 0.5 * rmse(
        one.predict(places[30:120]) - main[30:120]
    )
    assert_allclose(again.predict(places[120:]), both.predict(places[120:]), atol=1e-6)


def survey_on_lines():
    """Places, their lines, a surface, its values with an offset on each line, and a related value."""
    generator, lines = np.random.default_rng(0), np.repeat(np.arange(10), 15)
    places = np.column_stack([np.tile(np.linspace(0, 900, 15), 10), 100.0 * lines])
    surface = 2 * np.sin(places[:, 0] / 200) + 2 * np.cos(places[:, 1] / 250)
    main = surface + generator.normal(0, 2, 10)[lines] + generator.normal(0, 0.2, 150)
    return places, lines, surface, main, surface / 3 + generator.normal(0, 0.1, 150)


def test_given_line_errors_are_those_of_the_plain_formula():
    places, lines, _, main, related = survey_on_lines()
    targets, sills, nuggets = places[::7] + 20, np.array([[4, 1], [1, 0.5]]), np.diag([0.04, 0.01])
    along = 3 * np.exp(-cdist(places, places) / 2000) * (lines[:, None] == lines)
    among = np.kron(sills, np.exp(-cdist(places, places) / 400)) + np.kron(nuggets, np.eye(150))
    among[:150, :150] += along
    means = np.kron(np.eye(2), np.ones((150, 1)))
    right = np.vstack(
        [np.kron(sills[:, :1], np.exp(-cdist(places, targets) / 400)), np.outer([1, 0], np.ones(22))]
    )
    weights = np.linalg.solve(np.block([[among, means], [means.T, np.zeros((2, 2))]]), right)

    model = Cokriging(
        "exponential", range=400, sill=(4, 1, 0.5), nugget=(0.04, 0, 0.01), line_sill=3, line_range=2000
    )
    found = model.fit(places, main, lines=lines, secondary=(places, related)).predict_interval(targets)

    assert_allclose(found.prediction, np.r_[main, related] @ weights[:300], atol=1e-6)
    assert_allclose(found.std_error**2, 4 + 3.04 - (weights * right).sum(axis=0), rtol=1e-6)


@pytest.mark.parametrize("method", [Cokriging, Automatic])
def test_errors_along_lines_are_fitted_and_left_off_the_map(method):
    places, lines, surface, main, related = survey_on_lines()

    found = method().fit(places, main, lines=lines, secondary=(places, related)).predict(places + 1)

    assert np.std(found - surface) < 0.35 * np.std(main - surface)


def test_draws_have_the_errors_of_cokriging():
    model = fitted_as_in_the_oracle()
    places = pd.read_csv(SWISS_TEST)[["x", "y"]]
    cells = pd.concat([places + step for step in range(0, 9000, 1000)])  # Too many to draw exactly.
    expected = model.predict_interval(cells[::50], interval="confidence")

    draws = model.simulate(cells, draws=1000).values[:, ::50]

    assert np.abs((draws.mean(axis=0) - expected.prediction) / expected.std_error).max() < 0.13
    assert_allclose(draws.std(axis=0), expected.std_error, rtol=0.1)


def test_an_unrelated_value_does_little_harm_on_average():
    ratios = []
    for seed in range(6):
        places, main, unrelated = two_fields(0, seed=seed)
        alone = Kriging().fit(places[:50], main[:50]).predict(places[300:])
        helped = Cokriging().fit(places[:50], main[:50], secondary=(places[:150], unrelated[:150]))
        ratios.append(rmse(helped.predict(places[300:]) - main[300:]) / rmse(alone - main[300:]))

    assert np.mean(ratios) < 1.05


def test_the_values_need_share_no_place():
    places, main, related = two_fields(0.95)
    alone = Kriging().fit(places[:80], main[:80]).predict(places[400:])

    model = Cokriging().fit(places[:80], main[:80], secondary=(places[80:400], related[80:400]))

    assert rmse(model.predict(places[400:]) - main[400:]) < 0.9 * rmse(alone - main[400:])


def test_a_dense_secondary_value_is_averaged_and_still_helps():
    places = np.random.default_rng(0).uniform(0, 1000, (20_000, 2))
    surface = np.sin(places[:, 0] / 40) * np.cos(places[:, 1] / 55)
    main, related = surface + np.random.default_rng(1).normal(0, 0.1, (2, len(surface)))

    model = Cokriging().fit(places[:40], main[:40], secondary=(places, related))

    assert "20,000 locations were averaged" in model.describe().approximations[-1]
    assert rmse(model.predict(places[:500] + 0.1) - surface[:500]) < 0.3 * surface.std()


@pytest.mark.parametrize(
    ("model", "secondary", "error", "words"),
    [
        (Cokriging(), None, InputError, "needs a second"),
        (Cokriging(), ([1, 2], [3, 4]), InputError, "each at 6 or more"),
        (Cokriging(), (range(9), [1] * 9), InputError, "both values to vary"),
        (Cokriging(), ([[1, 2]], [3]), InputError, "same columns"),
        (Cokriging(range=5), (range(9), range(9)), ParameterError, "all of"),
        (Cokriging(range=5, sill=(1, 2, 1), nugget=(0, 0, 0)), ([1], [1]), ParameterError, "square of cross"),
        (Kriging(), (range(9), range(9)), ParameterError, "takes no secondary"),
    ],
)
def test_a_model_that_cannot_work_is_refused(model, secondary, error, words):
    with pytest.raises(error, match=words):
        model.fit(range(9), np.sin(range(9)), secondary=secondary)
