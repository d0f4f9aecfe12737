"""Generated surveys of the kinds that mislead a method which looks only next to its points."""

import numpy as np
import pandas as pd


def true_yield(places):
    return 8 + np.sin(places[:, 0] / 35) * np.cos(places[:, 1] / 45)


def yield_log(passes=20, readings=60, seed=0):
    """Places, values and passes. The passes run north, 10 m apart, and each has an offset of its own."""
    generator = np.random.default_rng(seed)
    line, step = np.divmod(np.arange(passes * readings), readings)
    places = np.column_stack([10.0 * line, 2.5 * step]) + generator.normal(0, 0.1, (len(line), 2))
    errors = generator.normal(0, 0.5, passes)[line] + generator.normal(0, 0.2, len(line))
    return places, true_yield(places) + errors, line


def yield_table(**layout):
    places, values, line = yield_log(**layout)
    x, y = places[:, 0] + 500_000, places[:, 1] + 4_000_000
    return pd.DataFrame({"x": x, "y": y, "v": values, "pass": [f"P{n}" for n in line]})


def in_belt(places):
    return np.abs(places[:, 0] - 1200) < 150


def rich_belt(count, background, seed=0):
    """Rare high values, which are far commoner in one belt, over a `background` of about that size."""
    generator = np.random.default_rng(seed)
    places = generator.uniform(0, 2000, (count, 2))
    is_high = generator.random(count) < np.where(in_belt(places), 0.35, 0.01)
    low = background * generator.lognormal(0, 0.3, count)
    return places, np.where(is_high, generator.lognormal(5, 1, count), low)


def valley(count=200, seed=0):
    """Skewed values in a narrow diagonal strip. They rise steeply from one side of it to the other."""
    generator = np.random.default_rng(seed)
    along, across = generator.uniform(0, 100, count), generator.uniform(-3, 3, count)
    values = np.exp(3 + 0.3 * across + generator.normal(0, 0.4, count))
    return np.column_stack([along - across, along + across]), values


def lattice(columns, rows):
    """Every pairing of the two, row by row."""
    return np.dstack(np.meshgrid(columns, rows)).reshape(-1, 2).astype(float)
