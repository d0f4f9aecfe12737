"""Bounds, directions, presence and classes, and their styles."""

import numpy as np
import pytest
from osgeo import gdal
from qgis import processing
from qgis.core import QgsProject

from tests.qgis_plugin.support import EVERYTHING, TEMPORARY, Log, cells, column, memory, on_plane, run

DIRECTION, PRESENCE, CLASS = 2, 3, 4


def loaded(name, **parameters):
    log = Log()
    results = processing.runAndLoadResults(f"geosmooth:{name}", parameters, log)
    assert log.warnings == []
    return results, [node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers()]


def limits(layer):
    return layer.renderer().classificationMin(), layer.renderer().classificationMax()


def soils():
    return memory([(place, "sand" if value > 8 else "clay") for place, value in on_plane()], ["soil:string"])


@pytest.mark.smoke
def test_classes_load_with_their_names_and_colours(tmp_path):
    outputs = EVERYTHING | {
        "PREDICTION": str(tmp_path / "soil.tif"),
        "PROBABILITY": TEMPORARY,
        "UNCERTAINTY": TEMPORARY,
    }
    given = {"INPUT": soils(), "FIELD": "soil", "KIND": CLASS, "CELL_SIZE": 100}
    results, (points, classes, chances, doubt) = loaded("trendsurface", **given, **outputs)
    colours = {each.label: each.color.name() for each in classes.renderer().classes()}
    band = gdal.Info(results["PREDICTION"], format="json")["bands"][0]

    assert band["categories"] == ["", "clay", "sand"]
    assert cells(results["PREDICTION"])[5, [0, -1]].tolist() == [1, 2]
    assert {each.value(): each.symbol().color().name() for each in points.renderer().categories()} == colours
    assert points.renderer().classAttribute() == "observed" and list(colours) == ["clay", "sand"]
    assert chances.styleManager().styles() == ["clay", "sand"] and limits(doubt) == (0, 1)


def test_predicted_places_show_their_class():
    given = {"INPUT": soils(), "FIELD": "soil", "KIND": CLASS, "METHOD": 4, "OUTPUT": TEMPORARY}
    _, (places,) = loaded("predictatpoints", TARGETS=soils(), **given)

    assert places.renderer().classAttribute() == "prediction"
    assert column(places, "prediction") == column(places, "soil")


@pytest.mark.parametrize(("kind", "scale"), [(DIRECTION, (0, 360)), (PRESENCE, (0, 1))])
def test_directions_and_chances_have_fixed_scales(kind, scale):
    rows = [
        (place, (2 * value - 16) % 360 if kind == DIRECTION else float(value > 8))
        for place, value in on_plane()
    ]
    results, layers = loaded(
        "trendsurface", INPUT=memory(rows), FIELD="v", KIND=kind, CELL_SIZE=100, **EVERYTHING
    )

    assert [limits(each) for each in layers[1:4]] == [scale] * 3
    assert np.cos(np.radians(cells(results["PREDICTION"]))).min() > 0.9 and results["RMSE"] < 1


def test_one_limit_is_enough():
    highest = max(value for _, value in on_plane())
    given = {"INPUT": memory(on_plane()), "FIELD": "v", "CELL_SIZE": 100, "PREDICTION": TEMPORARY}

    assert cells(run("trendsurface", HIGHEST=highest, **given)["PREDICTION"]).max() == np.float32(highest)
