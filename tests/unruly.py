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


def plume(count, seed=0):
    """Wells round a source of 30,000, which is the first. Clean ground reads about 2."""
    generator = np.random.default_rng(seed)
    places = np.vstack([[60, 50], [5, 95], [115, 5], generator.uniform(0, [120, 100], (count - 3, 2))])
    from_source = np.hypot(*(places - [60, 50]).T)
    return places, (2 + 30_000 * np.exp(-from_source / 6)) * generator.lognormal(0, 0.15, count)


def river_sections():
    """Twelve cross-sections of a channel that is 40 m wide and 4 m deep. They lie 90 m apart."""
    section, step = np.divmod(np.arange(12 * 21), 21)
    across = step / 10 - 1
    places = np.column_stack([90.0 * section, 20 * across + 30 * np.sin(section)])
    return places, 4.2 - 4 * across**2 + np.random.default_rng(0).normal(0, 0.03, len(step))


def strings_along_a_ditch():
    """Heights good to 1 cm, on the banks and beds of two ditches that are 1.5 m deep."""
    places = lattice(np.arange(0, 100, 1.5), [10, 14, 18, 40, 44, 48])
    heights = 100 + 0.02 * places[:, 0] - 1.5 * np.isin(places[:, 1], [14, 44])
    return places, heights + np.random.default_rng(0).normal(0, 0.01, len(places))


def wide_steps(seed=0):
    """A yield log whose passes run east, 7 m apart, with a reading about every 13 m."""
    generator = np.random.default_rng(seed)
    line, step = np.divmod(np.arange(30 * 24), 24)
    east = 13 * (step + generator.uniform(size=30)[line]) + generator.normal(0, 0.5, len(line))
    places = np.column_stack([east, 7 * line + generator.normal(0, 0.15, len(line))])
    return places, true_yield(places) + generator.normal(0, 0.5, 30)[line] + generator.normal(
        0, 0.2, len(line)
    )


def sea_bed(places):
    return -3500 + 120 * np.sin(places[:, 0] / 110) * np.cos(places[:, 1] / 140)


def crossing_tracks():
    """Soundings every 10 m on a grid of tracks and on one diagonal, and the rows of that diagonal."""
    generator, steps = np.random.default_rng(0), np.arange(0, 1001, 10)
    eastwards = lattice(steps, np.arange(50, 1000, 150))
    places = np.vstack([eastwards, eastwards[:, ::-1], np.column_stack([steps, 90 + 0.8 * steps])])
    places += generator.normal(0, 0.5, places.shape)
    depths = sea_bed(places) + generator.normal(0, 3, len(places))
    return places, depths, np.arange(2 * len(eastwards), len(places))
