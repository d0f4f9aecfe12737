"""Invented ground whose true height is known."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import shapely.affinity

from tests.support import UTM

ORIGIN = np.array([500_000, 4_000_000])


def placed(shape):
    return shapely.affinity.translate(shape, *ORIGIN)


def layer(*shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=[placed(shape) for shape in shapes], crs=UTM)


def table(x, y, **columns):
    x, y = np.broadcast_arrays(x, y)
    return pd.DataFrame({"x": np.ravel(x) + ORIGIN[0], "y": np.ravel(y) + ORIGIN[1], **columns})


def at(fit, x, y):
    return fit.predict(table(x, y))


def scattered(truth, count, low=0, high=100, noise=0.01, seed=0):
    generator = np.random.default_rng(seed)
    x, y = generator.uniform(low, high, (2, count))
    return table(x, y, z=truth(x, y) + generator.normal(0, noise, count))


def circle(radius, vertices=90):
    turns = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    return shapely.LineString(radius * np.c_[np.cos(turns), np.sin(turns)][[*range(vertices), 0]])


def has_note(fit, words):
    return any(words in note for note in fit.summary.assumptions)
