"""Inspecting, unclear values, masks by nearness, points on disk and a cluster, from QGIS."""

import socket

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qgis.core import QgsProcessingException

from tests.qgis_plugin.support import TEMPORARY, Log, cells, centres, column, memory, on_plane, plane, run

TEXTS = [("POINT(0 0)", "1,5"), ("POINT(30 40)", "<0,5"), ("POINT(30 40)", "-9999"), ("POINT(90 40)", "2")]


def test_inspecting_gives_the_places_and_names_the_parameter_that_settles_a_value():
    log = Log()
    found = run(
        "inspectpoints", log, INPUT=memory([*TEXTS[:3], ("POINT(90 40)", "ND")], ["v:string"]), FIELD="v"
    )

    assert found == {"POINT_COUNT": 4, "LOCATIONS": 3, "REPEATS": 1, "SPACING": 50, "POINTS_USED": None}
    assert any("ND" in warning and "“" in warning for warning in log.warnings)
    assert "-9999" in log.text


def test_limits_of_detection_can_be_halved():
    layer = memory(TEXTS, ["v:string"])
    results = run(
        "trendsurface", INPUT=layer, FIELD="v", DEGREE=0, CENSORED=1, MISSING="-9999", RESIDUALS=TEMPORARY
    )

    assert column(results["RESIDUALS"], "observed") == [1.5, 0.25, 2]


def test_a_map_keeps_to_a_distance_and_the_limit_on_cells_can_be_lifted():
    rows = on_plane()
    given = {
        "INPUT": memory(rows),
        "FIELD": "v",
        "DEGREE": 1,
        "CELL_SIZE": 20,
        "MAX_DISTANCE": 50,
        "PREDICTION": TEMPORARY,
    }
    raster = run("trendsurface", **given, MAX_CELLS=10_000)["PREDICTION"]
    x, y = centres(raster)
    away = np.min(
        [np.hypot(x - a, y - b) for a, b in (map(float, wkt[6:-1].split()) for wkt, _ in rows)], axis=0
    )

    assert_array_equal(np.isfinite(cells(raster)), away <= 50)
    with pytest.raises(QgsProcessingException, match="Most cells allowed"):
        run("trendsurface", **given, MAX_CELLS=100)


def test_points_that_wait_on_disk_all_find_their_way_back():
    rows = on_plane(3000)
    given = {
        "INPUT": memory(rows),
        "FIELD": "v",
        "BOOSTING": False,
        "BANDWIDTH": 15,
        "CELL_SIZE": 20,
        "IN_MEMORY": 2000,
    }
    results = run("kernelsmoothing", **given, ALL_RESIDUALS=True, PREDICTION=TEMPORARY, RESIDUALS=TEMPORARY)

    assert_allclose(cells(results["PREDICTION"]), plane(*centres(results["PREDICTION"])), atol=0.5)
    assert column(results["RESIDUALS"], "observed") == column(results["RESIDUALS"], "v")
    assert results["RESIDUALS"].featureCount() == results["POINTS_USED"] == 3000


def test_a_scheduler_that_does_not_answer_is_named():
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        with pytest.raises(QgsProcessingException, match=f"No Dask scheduler answers at {address}"):
            run("trendsurface", INPUT=memory(on_plane()), FIELD="v", SCHEDULER=address, PREDICTION=TEMPORARY)
