"""Plain formulas to check the engine against, and small files to feed the adapters."""

import os
import re
import shlex
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from rasterio.transform import Affine

import geosmooth
from geosmooth.cli.flags import with_flags

ROOT = Path(__file__).parent.parent
DATA = ROOT / "sample_data"
SWISS_TRAIN, SWISS_TEST = DATA / "swiss_rainfall_train.csv", DATA / "swiss_rainfall_test.csv"
COLORADO, COLORADO_DEM = DATA / "colorado_temperature.csv", DATA / "colorado_dem.tif"
CASES = ROOT / "tests" / "cases"  # Small untidy files, with invented values.
UTM = "EPSG:32613"
UTM_SCALE = 0.9996  # Of distances on the central meridian, where the stations lie.


def rmse(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def plain_weights(points, targets, bandwidth):
    """The rows of the Nadaraya-Watson smoother. `bandwidth` is a length, one for each axis, or a matrix."""
    matrix = np.asarray(bandwidth, dtype=float)
    matrix = matrix if matrix.ndim == 2 else np.eye(points.shape[1]) * matrix
    exponents = -(((targets[:, None] - points) @ np.linalg.inv(matrix)) ** 2).sum(axis=2) / 2
    weights = np.exp(exponents - exponents.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


def plain_boosting(points, values, targets, bandwidth, steps):
    at_points, at_targets = (plain_weights(points, places, bandwidth) for places in (points, targets))
    fitted, prediction = np.zeros(len(points)), np.zeros(len(targets))
    for _ in range(steps):
        prediction += at_targets @ (values - fitted)
        fitted = fitted + at_points @ (values - fitted)
    return prediction


def refit_without_each(points, values, predict):
    """Leave-one-out by brute force. `predict(points, values, target)` never sees the target's location."""
    others = [(points != point).any(axis=1) for point in points]
    return np.array([predict(points[rest], values[rest], points[[i]])[0] for i, rest in enumerate(others)])


def scatter(count, dimensions=2, seed=0, noise=0.1):
    """Points in a cube of side 1000, and values of a smooth surface with noise."""
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 1000, (count, dimensions))
    return points, np.sin(points / 200).sum(axis=1) + generator.normal(0, noise, count)


def stations(count=60, seed=0):
    """The same as a table in UTM coordinates, from (500000, 4000000)."""
    points, values = scatter(count, seed=seed)
    return pd.DataFrame({"x": points[:, 0] + 500_000, "y": points[:, 1] + 4_000_000, "v": values})


def write_raster(path, cells, west=500_000, north=4_001_000, cell=10, crs=UTM, **profile):
    cells = np.asarray(cells)
    profile = {"transform": Affine(cell, 0, west, 0, -cell, north), "dtype": cells.dtype} | profile
    rows, columns = cells.shape
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, crs=crs, **profile) as raster:
        raster.write(cells, 1)
    return path


def read_band(path):
    with rasterio.open(path) as raster:
        return raster.read(1)


def advised(message, *options):
    """The words that a user would add to the command, on reading the message's advice on these options."""
    found = re.findall(rf"(?:{'|'.join(options)}) (?:'[^']*'|\S+?(?=\.?(?:\s|$)))", message)
    assert found, message
    return shlex.split(" ".join(found))


def question(*arguments, **options):
    """The message with which reading stops."""
    with pytest.raises(geosmooth.InputError) as stop:
        measured(*arguments, **options)
    return str(stop.value)


def measured(*arguments, **options):
    """The measurements as a run takes them, with what it assumed in `attrs`."""
    fit = geosmooth.fit(*arguments, **{"method": "mean", "interval": "none"} | options)
    points = fit.residuals()
    points.attrs["assumed"] = " ".join(map(with_flags, fit.summary.assumptions))
    return points


def folder_content(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def capped(megabytes=2000, seconds=120, file_bytes=None):
    """Keywords for `subprocess` that cap a child's memory and processor time, and perhaps its files' size."""
    import resource

    caps = {
        resource.RLIMIT_DATA: megabytes * 2**20,
        resource.RLIMIT_CPU: seconds,
        resource.RLIMIT_FSIZE: file_bytes,
    }

    def apply():
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        for kind, cap in caps.items():
            if cap:
                resource.setrlimit(kind, (cap, cap))

    # Each thread reserves memory, so their number must not follow the machine's cores.
    threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "2"}
    # Bytecode that a cap has cut short would break every later import.
    return {"preexec_fn": apply, "env": os.environ | threads | {"PYTHONDONTWRITEBYTECODE": "1"}}
