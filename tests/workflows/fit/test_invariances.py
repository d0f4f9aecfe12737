"""What holds for every method, on points of any pattern."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import geosmooth
from geosmooth.options.methods import METHODS

LAYERS = ["prediction", "lower", "upper", "std_error"]
seeds = st.integers(0, 2**32 - 1)


def survey(seed, count, pattern="scattered"):
    generator = np.random.default_rng(seed)
    x, y = generator.uniform(0, 1000, (2, count))
    if pattern == "lattice":
        x, y = x.round(-2), y.round(-2)
    elif pattern == "clustered":
        x, y = x // 500 * 900 + x % 20, y // 500 * 900 + y % 20
    elif pattern == "line":
        y = x / 3
    return pd.DataFrame(
        {"x": x, "y": y, "v": np.sin(x / 200) + np.cos(y / 300) + generator.normal(0, 0.1, count)}
    )


def layers(table, targets, method, **options):
    return geosmooth.fit(table, "v", method=method, **options).predict(targets[["x", "y"]])[LAYERS].to_numpy()


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=4)
@given(
    seeds,
    st.integers(15, 50),
    st.floats(-5e6, 5e6),
    st.sampled_from([1e-3, 0.3048, 1e3]),
    st.sampled_from([1e-6, 25.4, 1e6]),
)
def test_row_order_origin_and_units_do_not_change_the_result(method, seed, count, origin, unit, scale):
    def moved(table):
        return table.assign(x=(table.x + origin) * unit, y=(table.y - origin) * unit, v=table.v * scale)

    table, targets = survey(seed, count), survey(seed + 1, 10)
    other = layers(moved(table).sample(frac=1, random_state=seed), moved(targets), method)

    assert_allclose(other / scale, layers(table, targets, method), atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=8)
@given(
    seeds,
    st.integers(8, 50),
    st.sampled_from(["scattered", "lattice", "clustered", "line"]),
    st.sampled_from(
        [lambda v: v, np.round, lambda v: np.exp(4 * v), lambda v: np.where(v == v.max(), 1e9, v)]
    ),
    st.sampled_from(["prediction", "confidence"]),
    st.floats(0.01, 0.999),
)
def test_bounds_are_ordered_and_finite(method, seed, count, pattern, change, interval, level):
    table = survey(seed, count, pattern).assign(v=lambda table: change(table.v))
    targets = pd.concat([table, survey(seed + 1, 10), survey(seed + 2, 5) * 1000])
    found = layers(table, targets, method, interval=interval, level=level)
    prediction, lower, upper, std_error = found.T

    assert np.isfinite(found).all()
    assert (lower <= prediction).all() and (prediction <= upper).all() and (std_error >= 0).all()
