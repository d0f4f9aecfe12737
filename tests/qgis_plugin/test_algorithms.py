"""Each algorithm gives what the command line gives, by every way of running it."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis import processing
from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterFeatureSource,
    QgsVectorLayer,
)

from tests.qgis_plugin.support import (
    COLORADO,
    DATA,
    DEM,
    EVERYTHING,
    RASTERS,
    TEMPORARY,
    Log,
    cells,
    centres,
    colorado,
    column,
    command_line,
    delimited,
    memory,
    on_plane,
    plane,
    rows_of,
    run,
    transform,
)

SWISS, GAUGES = DATA / "swiss_rainfall_train.csv", DATA / "swiss_rainfall_test.csv"


def assert_same_rasters(results, folder):
    for key in RASTERS:
        expected = folder / f"{key.lower()}.tif"
        assert transform(results[key]) == transform(expected)
        assert_allclose(cells(results[key]), cells(expected), rtol=1e-6, atol=1e-5)


def test_the_automatic_map_of_colorado_is_the_command_lines(tmp_path):
    summary = command_line("map", COLORADO, "--value", "temperature", "--dem", DEM, "--out", tmp_path)
    log = Log()
    results = run("automaticmap", log, INPUT=colorado(), FIELD="temperature", DEM=str(DEM), **EVERYTHING)
    residuals = np.array(column(results["RESIDUALS"], "cv_residual"))

    assert_same_rasters(results, tmp_path)
    assert summary["cv"].pop("scheme") == "loo"
    assert {name: results[name.upper()] for name in summary["cv"]} == pytest.approx(summary["cv"])
    assert (results["METHOD_USED"], results["POINTS_USED"]) == (summary["method"], 213)
    assert residuals == pytest.approx(column(QgsVectorLayer(str(tmp_path / "residuals.gpkg")), "cv_residual"))
    # The score is raised by one part in n for each fitted parameter, of which there are at most eight.
    assert 1 < 213 * np.log(summary["cv"]["rmse"] / np.sqrt(np.mean(residuals**2))) < 8
    assert column(results["RESIDUALS"], "station") == [row["station"] for row in rows_of(COLORADO)]
    assert "Accuracy: typical error 1.2" in log.text and not log.warnings
    assert log.steps == sorted(log.steps) and len(set(map(round, log.steps))) > 15


@pytest.mark.parametrize(
    ("parameters", "flags"),
    [
        ({}, "--method boosted"),
        (
            {
                "BANDWIDTH": 30000,
                "BANDWIDTH_ACROSS": 9000,
                "ANGLE": -30,
                "STEPS": 3,
                "TRANSFORM": 2,
                "LEVEL": 0.8,
            },
            "--method boosted --bandwidth 30000x9000 --angle -30 --steps 3 --transform sqrt --level 0.8",
        ),
        (
            {"BOOSTING": False, "ANISOTROPY": 2, "INTERVAL": 5, "DRAWS": 20, "SEED": 4, "THREADS": 1},
            "--method kernel --anisotropy axes --interval bootstrap --draws 20 --seed 4",
        ),
    ],
)
def test_kernel_smoothing_passes_on_its_settings(tmp_path, parameters, flags):
    command_line("map", SWISS, "--value", "rainfall", "--cell-size", 5000, "--out", tmp_path, *flags.split())
    given = {"INPUT": delimited(SWISS), "FIELD": "rainfall", "CELL_SIZE": 5000, **parameters}

    assert_same_rasters(run("kernelsmoothing", **given, **EVERYTHING), tmp_path)


@pytest.mark.smoke
def test_a_trend_surface_recovers_a_plane_and_degree_zero_is_not_taken_for_unset():
    given = {"INPUT": memory(on_plane()), "FIELD": "v", "CELL_SIZE": 50, "PREDICTION": TEMPORARY}
    tilted, level = (run("trendsurface", **given, **degree)["PREDICTION"] for degree in ({}, {"DEGREE": 0}))

    assert_allclose(cells(tilted), plane(*centres(tilted)), atol=1e-5)
    assert_allclose(cells(level), np.mean([value for _, value in on_plane()]), rtol=1e-6)


def test_predictions_at_the_swiss_gauges_have_the_published_error():
    layers = {"INPUT": delimited(SWISS), "FIELD": "rainfall", "TARGETS": delimited(GAUGES)}
    output = run("predictatpoints", **layers, METHOD=1, BANDWIDTH=11240, OUTPUT=TEMPORARY)["OUTPUT"]
    errors = np.subtract(column(output, "prediction"), column(output, "rainfall"))

    assert np.sqrt(np.mean(errors**2)) == pytest.approx(61.175, abs=0.001)
    assert output.fields().names() == [*rows_of(GAUGES)[0], "prediction", "lower", "upper", "std_error"]


@pytest.mark.smoke
def test_qgis_process_maps(profile, tmp_path):
    points = f"delimitedtext://{delimited(SWISS).source()}"
    given = f"--FIELD=rainfall --BOOSTING=false --BANDWIDTH=11240 --PREDICTION={tmp_path}/rain.tif"
    ended = profile.qgis_process(
        "run", "geosmooth:kernelsmoothing", "--json", f"--INPUT={points}", *given.split()
    )

    assert ended.returncode == 0, ended.stderr
    assert json.loads(ended.stdout)["results"]["RMSE"] == pytest.approx(69.671, abs=0.001)
    assert [path.name for path in tmp_path.iterdir()] == ["rain.tif"]


def test_a_saved_model_feeds_the_raster_and_its_score_to_native_algorithms(tmp_path):
    source = QgsProcessingModelChildParameterSource
    model = QgsProcessingModelAlgorithm("above")
    model.addModelParameter(
        QgsProcessingParameterFeatureSource("points"), QgsProcessingModelParameter("points")
    )

    def step(name, algorithm, outputs=(), **sources):
        child = QgsProcessingModelChildAlgorithm(algorithm)
        child.setChildId(name)
        for key, value in sources.items():
            child.addParameterSources(
                key, [value if isinstance(value, source) else source.fromStaticValue(value)]
            )
        for key in outputs:
            output = QgsProcessingModelOutput(key)
            output.setChildId(name)
            output.setChildOutputName(key)
            child.setModelOutputs({key: output})
        model.addChildAlgorithm(child)

    points = source.fromModelParameter("points")
    step("map", "geosmooth:trendsurface", INPUT=points, FIELD="v", DEGREE=1, CELL_SIZE=50.0)
    step(
        "rescale",
        "native:rescaleraster",
        ["OUTPUT"],
        INPUT=source.fromChildOutput("map", "PREDICTION"),
        MINIMUM=0.0,
        MAXIMUM=source.fromChildOutput("map", "POINTS_USED"),
    )
    model.updateDestinationParameters()
    assert model.toFile(str(tmp_path / "m.model3"))
    saved = QgsProcessingModelAlgorithm()
    assert saved.fromFile(str(tmp_path / "m.model3"))
    given = {"points": memory(on_plane()), "rescale:OUTPUT": TEMPORARY}
    raster = processing.run(saved, given, feedback=Log())["rescale:OUTPUT"]
    truth = plane(*centres(raster))

    assert_allclose(cells(raster), 30 * (truth - truth.min()) / np.ptp(truth), atol=1e-4)


def algorithms():
    return QgsApplication.processingRegistry().providerById("geosmooth").algorithms()


def test_every_parameter_has_help_and_a_type_that_models_accept():
    standard = QgsApplication.processingRegistry().parameterType
    definitions = [definition for known in algorithms() for definition in known.parameterDefinitions()]

    assert all(len(known.shortHelpString()) > 300 for known in algorithms())
    assert all(definition.help() and standard(definition.type()) for definition in definitions)
    assert not any(definition.metadata().get("widget_wrapper", {}).get("class") for definition in definitions)
