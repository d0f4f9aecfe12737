import numpy as np
import pytest
from numpy.testing import assert_allclose

from geosmooth import Kriging
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.methods.kriging.far_field import blocks
from tests.engine.methods.kriging.support import linear, plain_kriging
from tests.support import scatter

CELLS = Sites.lattice(np.linspace(300, 420, 50), np.linspace(500, 640, 50))


@pytest.mark.parametrize(
    ("form", "nugget", "shortened"),
    [
        ("exponential", 0.02, True),
        ("matern", 0.01, True),
        ("spherical", 0.02, False),
        ("exponential", 0, False),
    ],
)
def test_a_fine_grid_has_the_textbook_predictions_and_variances(form, nugget, shortened):
    points, values = scatter(900)
    smoothness = 1.5 if form == "matern" else None
    model = Kriging(
        form, smoothness=smoothness, range=400, sill=1, nugget=nugget, angle=30, ratio=0.7, degree=1
    )
    found = model.fit(points, values).predict_interval(CELLS.coordinates, interval="confidence")
    shape = {"form": form, "length": 400, "angle": 30, "ratio": 0.7}
    mean, errors = plain_kriging(points, values, CELLS.coordinates[::7], nugget, linear, **shape)
    fitted, centre = model.posterior.model, points.mean(axis=0)
    by_axis = np.ascontiguousarray(fitted.metric.whiten(points - centre).T)
    parts = blocks(fitted, by_axis, fitted.metric.whiten(CELLS.coordinates - centre))

    assert any(short is not None for _, short in parts) == shortened
    assert_allclose(found.prediction[::7], mean, atol=1e-6)
    assert_allclose(found.std_error[::7] ** 2, np.diag(errors), atol=1e-8)
