"""Rows of several dates, species or depths are not pooled unasked, and repeat visits are."""

import numpy as np
import pandas as pd
import pytest

from tests.support import CASES, measured, question, stations

DATES = [f"2021-{month:02}-15" for month in range(1, 13)]


def visits(column, labels, change, seed=0, count=25):
    """The same stations for each label, with noise, and with `change(table, step)` added."""
    table, generator = stations(count, seed), np.random.default_rng(seed)
    parts = [
        table.assign(**{column: label}, v=table.v + change(table, step) + generator.normal(0, 0.2, count))
        for step, label in enumerate(labels)
    ]
    return pd.concat(parts, ignore_index=True)


def test_months_are_asked_about_and_each_answer_is_taken(answered):
    path, words = CASES / "long-dates.csv", "--value=TAVG --cell-size=0.5"

    assert "25 places on 12 dates" in question(path, "TAVG")
    assert answered(path, words, "--time").time.nunique() == 12
    assert answered(path, words, "--where").DATE.tolist() == ["2021-05-15"] * 25
    assert len(answered(path, words, "--as-is")) == 265


@pytest.mark.parametrize(
    ("labels", "change"),
    [
        (DATES[:2], lambda table, step: step),
        (DATES[:3], lambda table, step: (step - 1) * (table.x - 500_500) / 300),
        (DATES, lambda table, step: step * np.resize([0.2, -0.2], len(table))),
    ],
    ids=["in level", "in pattern", "in each station's trend"],
)
def test_dates_that_differ_are_asked_about(labels, change):
    assert "--time date" in question(visits("date", labels, change), "v")


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("dates", [2, 4, 12])
def test_repeat_visits_that_differ_by_noise_are_pooled(seed, dates):
    points = measured(visits("date", DATES[:dates], lambda *_: 0, seed), "v")

    assert len(points) == 25 * dates and "taken as repeats" in points.attrs["assumed"]


@pytest.mark.parametrize("column", ["species", "Analyte", "depth_cm"])
def test_other_quantities_are_asked_about_however_alike(answered, column):
    points = answered(visits(column, [10, 30], lambda *_: 0), "--value=v", "--where")

    assert points[column].tolist() == [10] * 25


def test_horizons_of_any_depth_are_asked_about(answered):
    table = visits("top_cm", [0, 20, 50], lambda _, step: step)
    table["top_cm"] *= np.random.default_rng(0).uniform(0.7, 1.3, 75)

    assert answered(table, "--value=v", "--where").top_cm.tolist() == [0] * 25


def test_the_advice_names_every_column_that_it_takes(answered):
    parts = [
        visits("depth", [0.1, 0.3], lambda _, step: step).assign(species=each) for each in ("oak", "ash")
    ]

    assert len(answered(pd.concat(parts), "--value=v", "--where")) == 25


@pytest.mark.parametrize(("names", "error"), [({"site": [*range(25)] * 3}, 3), ({}, 0.2)])
def test_dates_are_noticed_where_each_visit_has_its_own_gps_error(names, error):
    table = visits("date", DATES[:3], lambda _, step: step).assign(**names)
    table[["x", "y"]] += np.random.default_rng(0).normal(0, error, (75, 2))

    assert "25 places on 3 dates" in question(table, "v")


def test_a_covariate_may_tell_the_rows_apart_and_a_stations_own_value_needs_nothing_to():
    table = visits("depth", [0, 10, 20], lambda _, step: step).eval("height = x + y")

    assert len(measured(table, "v", covariate="depth")) == len(measured(table, "height")) == 75
