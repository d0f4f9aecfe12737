"""Non-detects count as bounds, and stated errors as further noise."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.stats import truncnorm

import geosmooth
from benchmarks.sites.limits import plume
from tests.support import UTM, stations

pytestmark = pytest.mark.filterwarnings("ignore::geosmooth.GeosmoothWarning")


@pytest.mark.parametrize("side", [-1, 1])
def test_one_bound_moves_the_surface_to_the_mean_of_the_cut_distribution(side):
    places, values = np.arange(0, 100.0, 10), np.array([3, 5, 4, 6, 0, 5, 3, 4, 6, 5.0])
    model, others = geosmooth.Kriging("exponential", range=30, sill=2, nugget=1e-6), np.arange(10) != 4
    before = model.fit(places[others], values[others]).predict_interval([40])
    values[4] = before.prediction[0] + side * 0.5 * before.std_error[0]

    after = model.fit(places, values, sides=side * ~others).predict_interval([40])

    cut = truncnorm(0.5, np.inf)
    assert (after.prediction - before.prediction) / before.std_error == pytest.approx(
        side * cut.mean(), abs=0.03
    )
    assert after.std_error / before.std_error == pytest.approx(cut.std(), abs=0.03)


def test_stated_errors_are_added_to_the_diagonal():
    generator = np.random.default_rng(0)
    places, values, errors = (
        generator.uniform(0, 100, 12),
        generator.normal(size=12),
        generator.uniform(0, 2, 12),
    )
    places[1] = places[0]
    model = geosmooth.Kriging("exponential", range=30, sill=2, nugget=0.1).fit(places, values, errors=errors)

    matrix = 2 * np.exp(-np.abs(places[:, None] - places) / 30) + np.diag(0.1 + errors**2)
    level = np.average(values, weights=np.linalg.solve(matrix, np.ones(12)))
    expected = level + 2 * np.exp(-np.abs(50 - places) / 30) @ np.linalg.solve(matrix, values - level)
    assert model.predict([50]) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "kriging"])
def test_a_raised_limit_makes_no_hot_spot(method):
    table = stations().assign(v=np.random.default_rng(0).lognormal(0, 0.2, 60).round(2).astype(str))
    table.loc[[5, 6, 7], "v"] = "<50"

    fit = geosmooth.fit(table, "v", crs=UTM, method=method)

    residuals = fit.residuals()
    assert fit.grid(20).prediction.max() < 1.5 and fit.summary.cv.rmse < 0.3 and fit.summary.censored == 3
    assert residuals.observed_is[5] == "upper limit" and residuals.cv_residual[5] == 0
    assert not residuals.blunder.any()


def test_bounds_give_better_chances_on_plumes_than_half_the_limit():
    def brier(wells, truth, rule):
        found = geosmooth.fit(wells, "c", crs=UTM, censored=rule).predict(truth[["x", "y"]], threshold=5)
        return np.mean((found.exceedance - (truth.c > 5)) ** 2)

    surveys = [plume(seed, limits=(1, 5)) for seed in range(200, 204)]

    assert sum(brier(*each, None) for each in surveys) < 0.85 * sum(brier(*each, "half") for each in surveys)


def test_values_above_a_limit_lift_the_map_beyond_it():
    table = stations().assign(true=lambda table: (table.x - 500_000) / 10)
    table["v"] = np.where(table.true > 70, ">70", (table.true + np.sin(table.y)).round(2).astype(str))

    residuals = geosmooth.fit(table, "v", crs=UTM).residuals()

    assert (residuals.fitted[table.true > 85] > 75).all()


def test_a_survey_of_non_detects_gets_a_plain_statement():
    table = stations().assign(v=["<0.5", "<2"] * 30)

    with pytest.raises(geosmooth.InputError, match=r"Nothing was detected.*all 60 .*from 0\.5 to 2"):
        geosmooth.fit(table, "v", crs=UTM)


def test_a_single_detection_stays_near_its_well():
    table = stations().assign(v=["40", *["<1"] * 59])

    residuals = geosmooth.fit(table, "v", crs=UTM).residuals()

    assert residuals.fitted.idxmax() == 0 and residuals.fitted[1:].median() < 1


def test_a_series_takes_bounds_and_names_its_clean_dates():
    wells = plume(0, 30)[0]
    days = pd.concat([wells.assign(date="2020-01-01"), wells.assign(date="2020-02-01", c="<1")])

    fit = geosmooth.fit(days, "c", time="date", crs=UTM)

    alone = geosmooth.fit(wells, "c", crs=UTM)
    assert_allclose(fit.predict(wells.assign(date="2020-01-01")).prediction, alone.predict(wells).prediction)
    assert "Nothing was detected" in fit.summary.maps[1].problem


def test_a_series_of_logarithms_has_means_over_polygons():
    wells = plume(0, 30)[0]
    days = pd.concat(wells.assign(date=f"2020-01-0{day}") for day in (1, 2, 3))
    fit = geosmooth.fit(days, "c", time="date", crs=UTM, censored="half")
    boxes = gpd.GeoDataFrame(geometry=[shapely.box(100, 120, 200, 180)], crs=UTM)

    means = fit.predict(boxes)

    assert fit.summary.parameters["transform"] == "log"
    assert (
        len(means) == 3 and (means.lower < means.prediction).all() and (means.prediction < means.upper).all()
    )


def test_a_smoother_asks_for_a_rule():
    with pytest.raises(geosmooth.InputError, match="--censored half"):
        geosmooth.fit(plume(0)[0], "c", crs=UTM, method="idw")


def test_precise_points_count_for_more():
    table, generator = stations(150), np.random.default_rng(0)
    true = np.sin((table.x - 500_000) / 200) + np.cos(table.y / 250)
    table["sd"] = generator.choice([0.1, 1.0], 150)
    table["v"] = true + generator.normal(0, table.sd)

    weighed, alike = (
        geosmooth.fit(table, "v", crs=UTM, error=each).residuals().fitted - true for each in ("sd", None)
    )

    assert weighed.std() < 0.6 * alike.std()


def test_errors_are_converted_with_their_values():
    table = stations().assign(v=lambda table: table.v + 10, unit="mg/L", sd=np.linspace(0.1, 2, 60))
    mixed = table.copy()
    mixed.loc[40:, ["v", "sd"]] *= 1000
    mixed.loc[40:, "unit"] = "ug/L"

    first, second = (
        geosmooth.fit(each, "v", crs=UTM, error="sd").residuals().fitted for each in (table, mixed)
    )

    assert_allclose(first, second, rtol=1e-5)


def test_an_empty_error_gets_the_median_and_zero_is_allowed():
    table = stations().assign(sd=[np.nan, 0, *[0.2] * 58])

    gappy, filled = (geosmooth.fit(each, "v", crs=UTM, error="sd") for each in (table, table.fillna(0.2)))

    assert_allclose(gappy.residuals().fitted, filled.residuals().fitted)
    assert any("median, 0.2" in note for note in gappy.summary.assumptions)


@pytest.mark.parametrize(
    ("errors", "options", "words"),
    [
        (-1, {}, "cannot be negative"),
        (np.nan, {}, "has an error"),
        (1, {"method": "idw"}, "--method auto"),
        (1, {"exact": True}, "--exact"),
    ],
)
def test_errors_that_cannot_be_used_are_refused(errors, options, words):
    with pytest.raises(geosmooth.GeosmoothError, match=words):
        geosmooth.fit(stations().assign(sd=errors), "v", crs=UTM, error="sd", **options)
