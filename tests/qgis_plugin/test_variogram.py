"""The algorithm Variogram."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.qgis_plugin.support import DATA, TEMPORARY, cells, delimited, memory, rows_of, run

SWISS = DATA / "swiss_rainfall_train.csv"


def test_the_table_is_half_the_mean_squared_difference_and_the_report_keeps_text_as_text(tmp_path):
    # On a line of evenly spaced points that alternate between 0 and 2, neighbours differ by 2.
    rows = [(f"POINT({500_000 + 10 * step} 4000000)", 2.0 * (step % 2)) for step in range(40)]
    outputs = {"TABLE": "v.csv", "REPORT": "v.html", "PLOT": "v.png"}
    outputs = {key: str(tmp_path / name) for key, name in outputs.items()}
    run("variogram", INPUT=memory(rows, ["<i>v:double"]), FIELD="<i>v", DEGREE=0, **outputs)
    nearest = rows_of(outputs["TABLE"])[0]

    assert [float(nearest[name]) for name in ("distance", "pairs", "semivariance")] == pytest.approx(
        [10, 39, 2]
    )
    assert "<h1>&lt;i&gt;v: Variogram</h1>" in (tmp_path / "v.html").read_text()
    assert (tmp_path / "v.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("model", [{}, {"COVARIANCE": 3, "COVARIANCE_2": 2, "ANISOTROPY": 1}])
def test_its_fitted_parameters_give_the_map_that_kriging_would_fit_itself(model):
    points = {"INPUT": delimited(SWISS), "FIELD": "rainfall"}
    results = run("variogram", **points, **model)
    fitted = {key[len("FITTED_") :]: value for key, value in results.items() if key.startswith("FITTED_")}
    given, own = (
        cells(run("kriging", **points, **each, CELL_SIZE=20_000, PREDICTION=TEMPORARY)["PREDICTION"])
        for each in (fitted, model)
    )

    assert fitted["RANGE"] > 0 and np.ptp(own) > 100
    assert_allclose(given, own, rtol=1e-5)
