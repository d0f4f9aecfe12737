"""A covariance that a developer writes as one class works in every feature, with no other edit."""

import json
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import kernels

import geosmooth
from geosmooth import Kriging, ParameterError
from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.interface import Covariance
from geosmooth.engine.covariance.measurement_errors import Nugget
from geosmooth.engine.covariance.priors import Unit, parameter
from geosmooth.engine.covariance.structures import Matern
from geosmooth.engine.series.fitting import fit_series
from geosmooth.engine.series.panel import Panel
from tests.engine.methods.kriging.support import plain_reml
from tests.support import rmse


@dataclass(frozen=True)
class Periodic(Covariance):
    """Ridges that repeat from west to east."""

    sill: float = parameter(Unit.VARIANCE)
    period: float = parameter(Unit.LENGTH)
    width: float = parameter(Unit.NUMBER)

    def matrix(self, first, second):
        east = first.coordinates[:, :1] - second.coordinates[:, 0]
        return self.sill * np.exp(-2 * (np.sin(np.pi * east / self.period) / self.width) ** 2)


TRUTH = {"sill": 4.0, "period": 130.0, "width": 1.2, "smooth_sill": 1.0, "range": 150.0, "nugget": 0.04}
GIVEN = Kriging(Periodic(4.0, 130.0, 1.2) + Matern(1.5, 1.0, 150.0), nugget=0.04)
CRS = "EPSG:32632"


def by_scikit_learn(first, second, sill=4.0, period=130.0, width=1.2, smooth_sill=1.0, length=150.0):
    ridges = kernels.ExpSineSquared(width, period)(first[:, :1], second[:, :1])
    return sill * ridges + smooth_sill * kernels.Matern(length * np.sqrt(3), nu=1.5)(first, second)


def survey(count, dates=None, seed=0):
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 1000, (count, 2))
    factor = np.linalg.cholesky(by_scikit_learn(points, points) + 0.04 * np.eye(count))
    return points, 20 + factor @ generator.standard_normal(count if dates is None else (count, dates))


POINTS, VALUES = survey(80)
TABLE = pd.DataFrame({"x": POINTS[:, 0], "y": POINTS[:, 1], "v": VALUES})


def textbook(targets, points=POINTS, values=VALUES):
    """The predictions and the covariance of their errors, from the system with a Lagrange multiplier."""
    system = np.pad(by_scikit_learn(points, points) + 0.04 * np.eye(len(points)), (0, 1), constant_values=1)
    system[-1, -1] = 0
    right = np.vstack([by_scikit_learn(points, targets), np.ones(len(targets))])
    weights = np.linalg.solve(system, right)
    return weights[:-1].T @ values, by_scikit_learn(targets, targets) - weights.T @ right


def lattice(x, y):
    return np.dstack(np.meshgrid(x, y)).reshape(-1, 2)


@pytest.fixture(scope="module")
def given():
    return geosmooth.fit(TABLE, "v", crs=CRS, method=GIVEN, interval="confidence")


@pytest.fixture(scope="module")
def fitted():
    return geosmooth.fit(TABLE, "v", crs=CRS, method=Kriging(Periodic() + Matern(), degree=0))


def test_its_parameters_are_those_of_the_highest_likelihood(fitted):
    def loss(logs):
        *surface, nugget = np.exp(logs)
        return plain_reml(
            by_scikit_learn(POINTS, POINTS, *surface) + nugget * np.eye(80), np.ones((80, 1)), VALUES
        )

    best = minimize(loss, np.log(list(TRUTH.values())))
    found = [*fitted.estimator.covariance_.values(), fitted.estimator.nugget_]

    assert loss(np.log(found)) == pytest.approx(best.fun, abs=1e-3)
    assert found[1] == pytest.approx(130, rel=0.01)


def test_it_is_mapped_with_its_interval(given):
    maps = given.grid(cell_size=100, extent=(0, 0, 1000, 1000))
    mean, errors = textbook(lattice(maps.x, maps.y))

    assert_allclose(maps.prediction.values.ravel(), mean, rtol=1e-6)
    assert_allclose(
        (maps.upper - maps.prediction).values.ravel(), 1.959964 * np.sqrt(errors.diagonal()), atol=1e-4
    )


def test_it_is_cross_validated():
    model = GIVEN.unfitted_copy().fit(POINTS, VALUES)
    expected = [
        textbook(POINTS[[row]], np.delete(POINTS, row, 0), np.delete(VALUES, row))[0][0] for row in range(5)
    ]

    assert_allclose(model.cv_predictions_[:5], expected, rtol=1e-6)
    assert_allclose(model.cross_validate("kfold", folds=80).prediction[:5], expected, rtol=1e-6)


def test_the_mean_of_a_polygon_and_of_a_block_is_that_of_block_kriging(given):
    polygon = given.predict(gpd.GeoDataFrame(geometry=[shapely.box(300, 300, 400, 400)], crs=CRS))
    block = given.grid(cell_size=100, extent=(300, 300, 400, 400), block=100)

    mean, errors = textbook(lattice(np.arange(301, 400, 2), np.arange(301, 400, 2)))

    for found in (polygon, block):
        assert found.prediction.values.item() == pytest.approx(mean.mean(), abs=0.01)
        assert found.std_error.values.item() == pytest.approx(np.sqrt(errors.mean()), rel=0.02)


@pytest.mark.parametrize("side", [12, 60])  # Drawn exactly, and in blocks.
def test_its_draws_have_the_errors_of_kriging(side):
    cells = lattice(*[np.linspace(0, 1000, side)] * 2)
    probes = np.arange(0, len(cells), len(cells) // 100)
    mean, errors = textbook(cells[probes])
    deviations = np.sqrt(errors.diagonal())

    draws = GIVEN.unfitted_copy().fit(POINTS, VALUES).simulate(cells, draws=1500).values[:, probes]

    assert np.abs((draws.mean(axis=0) - mean) / deviations).max() < 0.12
    assert np.abs((np.cov(draws.T) - errors) / np.outer(deviations, deviations)).max() < 0.15


def test_it_has_a_variogram_a_summary_and_a_report(fitted, tmp_path):
    fitted.write(tmp_path, cell_size=100, variogram=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    model, offsets = fitted.estimator, np.array([[40.0, 0], [130, 0], [0, 130]])
    sills = by_scikit_learn(np.zeros((1, 2)), np.vstack([[0, 0], offsets]), *model.covariance_.values())[0]

    assert_allclose(model.covariance_model().semivariance(offsets), model.nugget_ + sills[0] - sills[1:])
    assert summary["parameters"]["covariance"].startswith("Periodic(sill=")
    assert pd.read_csv(tmp_path / "variogram.csv").model.notna().all()
    assert "Periodic(sill=" in (tmp_path / "report.html").read_text()


def test_a_design_has_the_variance_of_kriging():
    cells = lattice(*[np.arange(100.0, 1000, 200)] * 2)
    area = lattice(*[np.arange(20.0, 1000, 40)] * 2)
    variances = [textbook(area, np.vstack([POINTS, each]), np.zeros(81))[1].trace() for each in cells]

    design = geosmooth.design(
        TABLE, value="v", crs=CRS, method=GIVEN, add=1, cell_size=200, extent=(0, 0, 1000, 1000)
    )

    assert design.sites.get_coordinates().to_numpy().tolist() == [cells[np.argmin(variances)].tolist()]


def test_a_series_is_mapped_with_it_date_by_date():
    table = pd.concat([TABLE.assign(date="2020-01-01"), TABLE.assign(date="2020-01-02", v=-VALUES)])
    maps = geosmooth.fit(table, "v", crs=CRS, method=GIVEN, time="date").grid(
        cell_size=250, extent=(0, 0, 1000, 1000)
    )
    mean = textbook(lattice(maps.x, maps.y))[0]

    assert_allclose(maps.prediction.values.reshape(2, -1), [mean, -mean], rtol=1e-6)


def test_the_dates_of_a_series_can_share_it():
    points, values = survey(70, dates=12, seed=1)
    panel, new = Panel(Sites.scattered(points[:40]), values[:40]), Sites.scattered(points[40:])
    best = textbook(points[40:], points[:40], values[:40])[0]

    model = fit_series(panel, "none", IntervalOptions(), covariance=Periodic() + Matern()).model
    found = model.at(new, np.arange(12)).prediction.T

    assert model.shared.covariance.spatial.terms[0].period == pytest.approx(130, rel=0.01)
    assert rmse(found - values[40:]) < 1.05 * rmse(best - values[40:])


@dataclass(frozen=True)
class Rings(Covariance):
    """Periodic in the distance, which is no covariance in a plane."""

    def matrix(self, first, second):
        return np.cos(cdist(first.coordinates, second.coordinates) / 20)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (Kriging(Periodic(), neighbours=10), "only be kriged from all"),
        (Kriging(Periodic(), range=5), "holds its own parameters"),
        (Kriging(Periodic(period=-1)), "period of Periodic must be a finite number above zero"),
        (Kriging(Periodic() * (Matern() + Nugget())), "a surface plus any errors"),
        (Kriging(Rings(), nugget=0.01), "not positive definite"),
    ],
)
def test_what_cannot_work_is_refused(model, words):
    with pytest.raises(ParameterError, match=words):
        model.fit(POINTS, VALUES)


class Undecorated(Covariance):
    sill: float = parameter(Unit.VARIANCE)

    def matrix(self, first, second):
        return np.full((len(first), len(second)), self.sill)


@dataclass(frozen=True)
class Transposed(Periodic):
    def matrix(self, first, second):
        return super().matrix(second, first)


@pytest.mark.parametrize(
    ("covariance", "words"),
    [
        (Undecorated(), "Undecorated needs the decorator"),
        (Transposed() + Matern(), "Transposed.matrix must have a row for each of the first"),
        (Periodic, r"Write Periodic\(\)"),
    ],
    ids=["no dataclass", "transposed", "a class"],
)
def test_a_slip_in_writing_it_is_named(covariance, words):
    with pytest.raises(ParameterError, match=words):
        Kriging(covariance).fit(POINTS, VALUES)


@dataclass(frozen=True)
class Narrow(Periodic):
    width: float = parameter(Unit.NUMBER, limits=(0.1, 0.2))


def test_a_parameter_that_ends_at_its_limit_is_reported():
    described = Kriging(Narrow(period=130.0) + Matern(), degree=0).fit(POINTS, VALUES).describe()

    assert "The width of Narrow ended at one of its limits" in described.cautions[0]
    assert "period=130, width=0.2) + Matern(sill=" in described.parameters["covariance"]
