"""The NumPy routes for few points agree with the compiled ones, and a small job loads no compiler."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geosmooth import KernelSmoother, Kriging, LocalRegression
from geosmooth.engine.core.fallbacks import recording_fallbacks
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.methods.kriging.likelihood import ExactLikelihood
from tests.support import COLORADO, COLORADO_DEM, scatter

POINTS, VALUES = scatter(90)
PATTERNS = {
    "scattered": POINTS,
    "lattice with repeats": POINTS.round(-2) // 200 * 200,
    "line": POINTS[:, [0, 0]],
    "one axis": POINTS[:, :1],
    "three axes": scatter(90, 3)[0],
}


def both_ways(monkeypatch, limit, work):
    first = work()
    monkeypatch.setattr(f"geosmooth.engine.{limit}", 0)
    return first, work()


def targets_for(points):
    return np.vstack([points[:5], scatter(60, points.shape[1], seed=1)[0] * 1.5])


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize(
    "window", [{"span": 0.3}, {"span": 1.5}, {"neighbours": 1}, {"neighbours": 9, "amplification": 1}]
)
def test_local_regression(monkeypatch, pattern, degree, window):
    def work():
        fit = LocalRegression(**window, degree=degree).fit(PATTERNS[pattern], VALUES)
        with recording_fallbacks() as marks:
            found = fit.predict_sites(Sites.scattered(targets := targets_for(PATTERNS[pattern])))
        columns = found, fit.cv_predictions_, fit.standard_errors(targets), fit.degrees_of_freedom_
        return np.hstack([*columns, *marks.values()])

    assert_allclose(*both_ways(monkeypatch, "methods.local.dense._MOST_POINTS", work), atol=1e-6)


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("bandwidth", [2, 80])
def test_the_kernel(monkeypatch, pattern, bandwidth):
    def work():
        fit = KernelSmoother(bandwidth).fit(PATTERNS[pattern], VALUES)
        return np.r_[fit.predict(targets_for(PATTERNS[pattern])), fit.cv_predictions_]

    assert_allclose(*both_ways(monkeypatch, "numerics.gaussian.dense.MOST_POINTS", work), atol=1e-8)


@pytest.mark.parametrize(
    ("form", "smoothness"), [("matern+spherical", 1.5), ("matern+gaussian", 2.5), ("exponential+matern", 0.5)]
)
def test_kriging_and_the_slopes_of_its_likelihood(monkeypatch, form, smoothness):
    def work():
        given = {"range": [60, 400], "sill": [0.2, 0.7], "nugget": 0.02, "angle": 30, "ratio": 0.6}
        fit = Kriging(form, smoothness=smoothness, **given).fit(POINTS, VALUES)
        solver = fit.posterior.solver
        found = ExactLikelihood(solver.observations).evaluate(solver.model, solver.trend)
        estimate = fit.predict_interval(targets_for(POINTS))
        return np.r_[
            estimate.prediction, estimate.std_error, found.loss, found.gradient, found.information.ravel()
        ]

    assert_allclose(*both_ways(monkeypatch, "covariance.field._MOST_FOR_NUMPY", work), rtol=1e-5, atol=1e-7)


def test_the_first_map_of_the_readme_loads_no_compiler_and_nothing_else_it_does_not_use(tmp_path):
    words = ["map", COLORADO, "--value", "temperature", "--dem", COLORADO_DEM, "--out", tmp_path]
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "geosmooth", *words],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.rsplit("|", 1)[-1].strip() for line in run.stderr.splitlines()}

    assert "rasterio" in loaded and not loaded & {"numba", "llvmlite", "xarray", "dask", "openpyxl", "laspy"}
