"""Simulated networks of stations, whose true surfaces are known."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from tests.support import UTM

ORIGIN = np.array([500_000, 4_000_000])
GRID = {"cell_size": 100, "extent": (500_000, 4_000_000, 501_000, 4_001_000)}
GRID_FLAGS = "--crs", UTM, "--cell-size", 100, "--extent", *GRID["extent"]


def draws(places, count, generator, reach=300.0):
    """Smooth Gaussian fields of variance 1, with a column for each draw."""
    h = cdist(places, places) / reach
    factor = np.linalg.cholesky((1 + h) * np.exp(-h) + 1e-9 * np.eye(len(places)))
    return factor @ generator.normal(size=(len(places), count))


def network(stations=40, dates=12, seed=0, noise=0.2, offsets=0.0, start="2021-03-01"):
    """A long table of x, y, station, date and v, and the noiseless `truth`. Each date has its own mean."""
    generator = np.random.default_rng(seed)
    places = generator.uniform(0, 1000, (stations, 2))
    truth = generator.normal(0, 5, dates) + 2 * draws(places, dates, generator)
    values = truth + generator.normal(0, noise, truth.shape) + generator.normal(0, offsets, (stations, 1))
    x, y = np.repeat(places + ORIGIN, dates, axis=0).T
    days = pd.date_range(start, periods=dates).strftime("%Y-%m-%d")
    names = np.repeat([f"S{number}" for number in range(stations)], dates)
    columns = {"station": names, "date": np.tile(days, stations), "v": values.ravel(), "truth": truth.ravel()}
    return pd.DataFrame({"x": x, "y": y, **columns})


def wide(table):
    return table.pivot(index=["x", "y", "station"], columns="date", values="v").reset_index()


def planes(dates=3):
    """A long table in which day d is the exact plane d + (x - 500000) / 100."""
    table = network(12, dates).drop(columns="truth")
    return table.assign(v=np.tile(np.arange(dates), 12) + (table.x - 500_000) / 100)


def plane_cells(day):
    return np.tile(day + np.arange(10) + 0.5, (10, 1))
