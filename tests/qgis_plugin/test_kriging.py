"""Kriging and Conditional simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis import processing
from qgis.core import QgsProcessingException, QgsProject, QgsVectorLayer

from tests.qgis_plugin.support import (
    COLORADO,
    DATA,
    DEM,
    TEMPORARY,
    Log,
    cells,
    colorado,
    column,
    command_line,
    delimited,
    memory,
    run,
)

SWISS, GAUGES = DATA / "swiss_rainfall_train.csv", DATA / "swiss_rainfall_test.csv"


def test_a_given_model_predicts_as_gstat_does():
    model = {
        "METHOD": 7,
        "COVARIANCE": 3,
        "RANGE": 90000,
        "SILL": 15000,
        "NUGGET": 500,
        "ANGLE": 45,
        "RATIO": 0.4,
    }
    layers = {
        "INPUT": delimited(SWISS),
        "FIELD": "rainfall",
        "TARGETS": delimited(GAUGES),
        "OUTPUT": TEMPORARY,
    }
    output = run("predictatpoints", **layers, **model, DEGREE=1)["OUTPUT"]

    assert np.mean(np.square(column(output, "std_error"))) == pytest.approx(5903.121)


def test_kriging_passes_on_nested_structures_and_the_cross_validation_and_saves_its_plot(tmp_path):
    flags = "--covariance exponential+spherical --range auto+120000 --sill 4000+auto"
    flags += " --cv block --folds 5 --cell-size 9000"
    summary = command_line("map", SWISS, "--value", "rainfall", "--out", tmp_path / "out", *flags.split())
    model = {"COVARIANCE": 2, "COVARIANCE_2": 3, "RANGE_2": 120000, "SILL": 4000, "CV": 2, "FOLDS": 5}
    outputs = {"PREDICTION": TEMPORARY, "VARIOGRAM": str(tmp_path / "plot.png")}
    results = run("kriging", INPUT=delimited(SWISS), FIELD="rainfall", CELL_SIZE=9000, **model, **outputs)

    assert_allclose(cells(results["PREDICTION"]), cells(tmp_path / "out/prediction.tif"), rtol=1e-5)
    assert results["RMSE"] == pytest.approx(summary["cv"]["rmse"])
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_simulation_is_the_command_lines_and_loads_styled(tmp_path):
    flags = "--value temperature --method kriging --draws 40 --seed 3 --cell-size 0.2"
    flags += " --threshold -1 --contour -4 --contour 0 --slope"
    summary = command_line("simulate", COLORADO, "--dem", DEM, "--out", tmp_path, *flags.split())
    county = memory(
        [("MULTIPOLYGON(((-108 38,-106 38,-106 40,-108 40,-108 38)))", "Gunnison")],
        ["name:string"],
        "MultiPolygon",
        "EPSG:4326",
    )
    rasters = {
        "EXCEEDANCE": "exceedance",
        "DRAWS_RASTER": "draws",
        "BAND_UPPER": "band_upper",
        "SLOPE_LOWER": "slope_lower",
    }
    outputs = dict.fromkeys([*rasters, "MAXIMUM", "CONTOURS", "CONTOUR_ZONES", "POLYGON_MEANS"], TEMPORARY)
    given = {
        "INPUT": colorado(),
        "FIELD": "temperature",
        "DEM": str(DEM),
        "DRAWS": 40,
        "SEED": 3,
        "CELL_SIZE": 0.2,
    }
    asked, log = {"THRESHOLD": -1, "CONTOUR_VALUES": "-4; 0", "POLYGONS": county}, Log()
    results = processing.runAndLoadResults("geosmooth:conditionalsimulation", given | asked | outputs, log)
    project = QgsProject.instance()
    means, zones = (project.mapLayer(results[key]) for key in ("POLYGON_MEANS", "CONTOUR_ZONES"))

    for key, name in rasters.items():
        assert_allclose(cells(results[key]), cells(tmp_path / f"{name}.tif"), atol=1e-4)
    for name in ("factor", "allowance"):
        assert results[f"BAND_{name.upper()}"] == pytest.approx(summary["simulation"][name], rel=1e-4)
    assert column(zones, "kind") == column(QgsVectorLayer(str(tmp_path / "contour_zones.gpkg")), "kind")
    assert (column(means, "name"), column(means, "cells")) == (["Gunnison"], [100])
    assert means.renderer().classAttribute() == "mean"
    assert ["“Matern smoothness” above 1" in warning for warning in log.warnings] == [True]
    assert [node.name() for node in project.layerTreeRoot().findLayers()][3:5] == [
        "temperature: polygon means",
        "temperature: probability above -1",
    ]
    assert zones.renderer().symbol().symbolLayer(0).properties()["style"] == "no"


def test_a_contour_value_that_is_no_number_is_refused_in_the_dialogs_words():
    with pytest.raises(
        QgsProcessingException, match=r"^“Contour values” takes numbers, and \"5 m\" is not one"
    ):
        run("conditionalsimulation", INPUT=colorado(), FIELD="temperature", CONTOUR_VALUES="0; 5 m")


def test_a_line_field_and_its_errors_reach_the_fit(tmp_path):
    places = np.random.default_rng(0).uniform(0, 1000, (60, 2)).tolist()
    rows = [(x, y, x / 500 + number % 5, f"pass {number % 5}") for number, (x, y) in enumerate(places)]
    (tmp_path / "log.csv").write_text(
        "\n".join(",".join(map(str, row)) for row in [("x", "y", "v", "pass"), *rows])
    )
    flags = (
        "--value v --method kriging --line pass --line-sill 2 --line-range 900 --cell-size 200 --no-report"
    )
    summary = command_line("map", tmp_path / "log.csv", "--out", tmp_path / "out", *flags.split())
    layer = memory([(f"POINT({x} {y})", *values) for x, y, *values in rows], ("v:double", "pass:string"))
    lines = {"LINE": "pass", "LINE_SILL": 2, "LINE_RANGE": 900, "CV": 5}
    results = run("kriging", INPUT=layer, FIELD="v", CELL_SIZE=200, PREDICTION=TEMPORARY, **lines)

    assert summary["cv"]["scheme"] == "line" and summary["parameters"]["line_range"] == 900
    assert results["RMSE"] == pytest.approx(summary["cv"]["rmse"])
