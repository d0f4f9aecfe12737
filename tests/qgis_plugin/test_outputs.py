"""What is saved, and how it loads."""

import numpy as np
import pytest
from qgis import processing
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject, QgsRenderContext, QgsVectorLayer

from tests.qgis_plugin.support import (
    DEM,
    EVERYTHING,
    RASTERS,
    TEMPORARY,
    Log,
    cells,
    colorado,
    memory,
    on_plane,
    run,
)


def loaded(name, **parameters):
    """The project's layers after the run, from the top down."""
    processing.runAndLoadResults(f"geosmooth:{name}", parameters, feedback=Log())
    return [node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers()]


def ramp(layer):
    items = layer.renderer().shader().rasterShaderFunction().colorRampItemList()
    return [(item.value, item.color.name()) for item in items]


def point_colours(layer):
    renderer, context = layer.renderer().clone(), QgsRenderContext()
    renderer.startRender(context, layer.fields())
    colours = [
        (feature, renderer.symbolForFeature(feature, context).color()) for feature in layer.getFeatures()
    ]
    renderer.stopRender(context)
    return colours


@pytest.mark.smoke
def test_prediction_and_bounds_share_their_colours_and_residuals_diverge_around_zero():
    given = {"INPUT": colorado(), "FIELD": "temperature", "DEM": str(DEM), **EVERYTHING}
    residuals, prediction, lower, upper, std_error = loaded("trendsurface", **given)
    (low, dark), *_, (high, bright) = ramp(prediction)
    values = cells(prediction.source())
    edges = [(part.lowerValue(), part.upperValue()) for part in residuals.renderer().ranges()]

    assert ramp(prediction) == ramp(lower) == ramp(upper) != ramp(std_error)
    assert (dark, bright) == ("#440154", "#fde725")  # The ends of viridis.
    assert low <= values.min() and values.max() <= high and high - low < 1.5 * np.ptp(values)
    assert edges == [(-top, -bottom) for bottom, top in reversed(edges)]
    for feature, colour in point_colours(residuals):
        if abs(feature["cv_residual"]) > 1:
            assert (colour.red() > colour.blue()) == (feature["cv_residual"] > 0)


def test_a_constant_map_saved_as_a_shapefile_is_styled_too(tmp_path):
    points = memory([(wkt, 5.0) for wkt, _ in on_plane()])
    outputs = {"PREDICTION": TEMPORARY, "STD_ERROR": TEMPORARY, "RESIDUALS": str(tmp_path / "r.shp")}
    residuals, prediction, _ = loaded("trendsurface", INPUT=points, FIELD="v", CELL_SIZE=100, **outputs)

    assert ramp(prediction)[0][0] < 5 < ramp(prediction)[-1][0]
    assert residuals.renderer().classAttribute() == "cv_residua"
    assert {colour.name() for _, colour in point_colours(residuals)} == {"#f7f7f7"}


def test_predictions_load_styled_and_keep_a_name_that_the_caller_gave():
    output = QgsProcessingOutputLayerDefinition(TEMPORARY)
    output.destinationName = "At the farms"
    points = memory(on_plane())
    (layer,) = loaded("predictatpoints", INPUT=points, FIELD="v", TARGETS=points, METHOD=3, OUTPUT=output)
    ranked = sorted(point_colours(layer), key=lambda pair: pair[0]["v"])

    assert layer.name() == "At the farms"
    assert (ranked[0][1].name(), ranked[-1][1].name()) == ("#440154", "#fde725")


@pytest.mark.parametrize(
    ("asked", "interval", "written"), [(["UPPER"], 0, ["UPPER"]), (RASTERS, 2, ["PREDICTION"])]
)
def test_only_rasters_that_are_asked_for_and_exist_are_written(tmp_path, asked, interval, written):
    outputs = {key: str(tmp_path / f"{key}.tif") for key in asked}
    layers = loaded("trendsurface", INPUT=memory(on_plane()), FIELD="v", INTERVAL=interval, **outputs)

    assert [layer.source() for layer in layers] == [outputs[key] for key in written]
    assert {path.name.split(".")[0] for path in tmp_path.iterdir()} == set(written)


def test_an_earlier_raster_is_replaced_with_its_stale_statistics(tmp_path):
    for name in ("map.tif", "map.tif.aux.xml"):
        (tmp_path / name).write_text("earlier")
    run("trendsurface", INPUT=memory(on_plane()), FIELD="v", PREDICTION=str(tmp_path / "map.tif"))

    assert [path.name for path in tmp_path.iterdir()] == ["map.tif"]
    assert np.isfinite(cells(tmp_path / "map.tif")).all()


def test_residuals_can_join_the_points_in_their_geopackage(tmp_path):
    path = str(tmp_path / "project.gpkg")
    processing.run(
        "native:savefeatures", {"INPUT": memory(on_plane()), "OUTPUT": path, "LAYER_NAME": "wells"}
    )
    table = f"ogr:dbname='{path}' table=\"errors\" (geom)"
    run("trendsurface", INPUT=f"{path}|layername=wells", FIELD="v", CELL_SIZE=100, RESIDUALS=table)

    assert [QgsVectorLayer(f"{path}|layername={name}").featureCount() for name in ("wells", "errors")] == [
        30,
        30,
    ]


def test_a_second_run_onto_loaded_files_shows_the_new_results(tmp_path):
    outputs = {"PREDICTION": str(tmp_path / "map.tif"), "RESIDUALS": str(tmp_path / "r.gpkg")}
    for value in (5.0, 70.0):
        points = memory([(wkt, value) for wkt, _ in on_plane()])
        residuals, raster = loaded("trendsurface", INPUT=points, FIELD="v", CELL_SIZE=100, **outputs)[:2]

        assert raster.dataProvider().sample(raster.extent().center(), 1) == (value, True)
        assert {feature["observed"] for feature in residuals.getFeatures()} == {value}


def test_residuals_saved_as_a_table_load_without_a_style(tmp_path):
    log, given = Log(), {"INPUT": memory(on_plane()), "FIELD": "v", "CELL_SIZE": 100}
    processing.runAndLoadResults(
        "geosmooth:trendsurface", given | EVERYTHING | {"RESIDUALS": str(tmp_path / "r.csv")}, log
    )
    nodes = QgsProject.instance().layerTreeRoot().findLayers()

    assert [node.isVisible() for node in nodes] == [True, True, False, False, False]
    assert log.warnings == []


def test_a_second_map_lies_on_top_in_a_group_of_its_own():
    given = {"INPUT": memory(on_plane()), "FIELD": "v", "CELL_SIZE": 100, **EVERYTHING}
    first = loaded("trendsurface", **given)
    both = loaded("kernelsmoothing", **given)
    groups = QgsProject.instance().layerTreeRoot().children()

    assert [group.name() for group in groups] == ["v: Kernel smoothing", "v: Trend surface"]
    assert both[5:] == first
