"""Values that cannot leave a range."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose

import geosmooth
from geosmooth.options.methods import METHODS
from tests.support import CASES, UTM, advised, stations
from tests.workflows.many.support import GRID, network

COVER = CASES / "percent-cover.csv"
LAYERS = ["prediction", "lower", "upper"]


def saturated(count=60, seed=0):
    """A third of these values lie on a bound."""
    return stations(count, seed).assign(v=lambda rows: rows.v.clip(-0.9, 1))


def test_a_percentage_keeps_its_map_and_bounds_within_range_unless_it_is_a_plain_number(cli, tmp_path):
    words = "map", COVER, "--value=cover_pct", "--crs=EPSG:32632", "--cell-size=40", "--no-preview", "--out"
    bounded = cli(*words, tmp_path / "bounded")
    cli(*words, tmp_path / "plain", "--no-report", *advised(" ".join(bounded.stdout.split()), "--kind"))
    free, limited = (
        np.array([rasterio.open(tmp_path / name / f"{layer}.tif").read(1) for layer in LAYERS])
        for name in ("plain", "bounded")
    )

    assert "at least 0 and at most 100" in bounded.stdout and np.nanmax(free) > 110
    assert_allclose(limited, free.clip(0, 100))


@pytest.mark.parametrize(
    ("name", "scale", "bounds"),
    [
        ("sand", 1, [0, 100]),
        ("RH (%)", 1, [0, 100]),
        ("cloud_fraction", 0.01, [0, 1]),
        ("carbon_pct", 0.01, [0, 100]),
        ("v", 1, [0, 100]),
        ("v", 0.99, None),
        ("snow_cover_cm", 0.99, None),
        ("pct_change", 0.99, None),
        ("slope_pct", 0.99, None),
    ],
)
def test_a_share_is_known_by_its_name_or_by_its_pile_at_the_top(name, scale, bounds):
    table = pd.read_csv(COVER).assign(**{name: lambda rows: rows.cover_pct * scale})
    found = geosmooth.fit(table, name, interval="none", transform="none").summary.bounds

    assert (found and list(found)) == bounds


def test_each_field_and_each_method_of_a_comparison_keeps_a_share_within_range():
    table = pd.read_csv(COVER).eval("height = 3 * cover_pct")
    highest = geosmooth.fit(table, values=["cover_pct", "height"]).grid(40).upper.max(["x", "y"])

    assert highest.sel(field="cover_pct") == 100 and highest.sel(field="height") > 300
    assert geosmooth.compare(table, "cover_pct", methods=["kriging"]).best.grid(40).upper.max() == 100


@pytest.mark.parametrize("method", [name for name in METHODS if name != "auto"])
def test_every_method_keeps_to_the_bounds_at_cells_targets_and_left_out_points(method):
    fit = geosmooth.fit(saturated(30), "v", method=method, bounds=(-0.9, 1), crs=UTM)
    tables = fit.grid(50).to_dataframe()[LAYERS], fit.predict(stations(20, 1))[LAYERS]
    results = np.concatenate(
        [each.to_numpy().ravel() for each in (*tables, fit.residuals()[["fitted", "cv_prediction"]])]
    )

    assert results.min() >= -0.9 and results.max() == 1


def test_intervals_hold_new_values_on_a_bound_and_one_end_may_be_open():
    new = saturated(1000, 1)
    predicted = geosmooth.fit(saturated(150), "v", bounds=(None, 1), crs=UTM).predict(new)
    is_held = new.v.between(predicted.lower, predicted.upper)

    assert predicted.lower.min() < -0.9
    assert is_held.mean() > 0.93 and is_held[new.v == 1].mean() > 0.93


def test_draws_and_their_band_keep_to_the_bounds():
    free, limited = (
        geosmooth.fit(saturated(), "v", method="kriging", bounds=each, crs=UTM) for each in (None, (-0.9, 1))
    )
    with free.simulate(40, cell_size=100) as unbounded, limited.simulate(40, cell_size=100) as draws:
        assert unbounded[0].max() > 1
        assert_allclose(draws[0], unbounded[0].clip(-0.9, 1))
        assert draws.band().upper.max() == 1 and not draws.exceedance(1).any()


def test_a_comparison_scores_the_bounded_predictions():
    options = {"methods": ["trend"], "crs": UTM}
    free, limited = (
        geosmooth.compare(saturated(), "v", bounds=each, **options) for each in (None, (-0.9, 1))
    )

    assert limited.table.interval_score[0] < free.table.interval_score[0]


def test_a_series_keeps_to_the_bounds_and_loses_only_a_date_that_breaks_them():
    table = network(20, 5).assign(v=lambda rows: rows.v.clip(-2, 2))
    table.loc[0, "v"] = 7
    fit = geosmooth.fit(table, "v", time="date", bounds=(-2, 2), crs=UTM)
    maps = fit.grid(**GRID)

    assert "beyond the --bounds of -2 and 2" in fit.summary.to_dict()["maps"][0]["problem"]
    assert (maps.lower.min(), maps.upper.max()) == (-2, 2)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ("0 90", "runs from 0 to 100, beyond"),
        ("100 0", "a lower and a higher"),
        ("nan 1", "a lower and a higher"),
        ("-inf 50", "of -inf and 50"),
    ],
)
def test_impossible_bounds_are_refused(cli, tmp_path, bounds, message):
    result = cli("map", COVER, "--value=cover_pct", "--bounds", *bounds.split(), "--out", tmp_path)

    assert result.exit_code == 2 and message in result.stderr


def mild_valleys(dates=1):
    """Stations up to 400 m, all above freezing. It is 5 degrees at sea level, and 6.5 colder for each km."""
    table = network(40, dates)[["x", "y", "date"]]
    height = np.repeat(np.random.default_rng(1).uniform(0, 400, 40), dates)
    noise = np.random.default_rng(2).normal(0, 0.2, len(table))
    return table.assign(height=height, v=5 - 0.0065 * height + noise)


@pytest.mark.parametrize("series", [{}, {"time": "date"}], ids=["one map", "series"])
def test_frost_on_a_summit_is_asked_about_unless_the_name_or_the_bounds_settle_it(series, recwarn):
    table = mild_valleys(6 if series else 1)
    summit = pd.DataFrame({"x": [500_500], "y": [4_000_500], "height": [1100]})

    def on_summit(name="v", **options):
        named = table.rename(columns={"v": name})
        return geosmooth.fit(named, name, covariate="height", crs=UTM, **series, **options).predict(summit)

    with pytest.raises(geosmooth.InputError, match=r"--bounds as 0 and inf.*--bounds as -inf and inf"):
        on_summit()
    at_zero, frost = on_summit(bounds=(0, np.inf), transform="none"), on_summit(bounds=(-np.inf, np.inf))

    assert_allclose(on_summit("temperature").prediction, frost.prediction)
    assert_allclose(on_summit("rain", transform="none").prediction, at_zero.prediction)
    assert (at_zero.prediction == 0).all()
    assert (frost.prediction < 0).all() and frost.lower.max() < 5 - 0.0065 * 1100 < frost.upper.min()
    assert [each.message for each in recwarn if each.category is geosmooth.FitWarning] == []
