"""Features that work together: many maps, kinds of value, thresholds, secondary values and simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis import processing
from qgis.core import QgsApplication, QgsProject

from tests.qgis_plugin.support import TEMPORARY, Log, cells, centres, column, memory, on_plane, plane, run

DIRECTION, PRESENCE, CLASS = 2, 3, 4  # The numbers of the kinds,
TREND, IDW, MEAN, KRIGING = 3, 4, 6, 7  # and of the methods.
DAYS = ["2021-03-01", "2021-03-02"]
WEST, EAST = (
    f"POLYGON(({x} 4000300,{x + 200} 4000300,{x + 200} 4000700,{x} 4000700,{x} 4000300))"
    for x in (500_050, 500_750)
)
FIXED_MODEL = {"COVARIANCE": 2, "RANGE": 2000, "SILL": 20, "NUGGET": 0.001}


def loaded(name, **parameters):
    """Return the results, and the loaded layers by their names without the value's."""
    log = Log()
    results = processing.runAndLoadResults(f"geosmooth:{name}", parameters, log)
    assert not any("styled" in warning for warning in log.warnings)
    layers = [node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers()]
    return results, {layer.name().partition(": ")[2]: layer for layer in reversed(layers)}


def two_fields():
    """The field `high` lies 100 above `low`, which runs from 1 to 15."""
    return memory([(place, value, value + 100) for place, value in on_plane()], ("low:double", "high:double"))


def band_shown(layer, style):
    assert layer.styleManager().setCurrentStyle(style)
    return layer.renderer().usesBands()


def test_each_field_has_its_chance_above_a_threshold_and_its_block_means():
    given = {"INPUT": two_fields(), "VALUES": ["low", "high"], "METHOD": KRIGING, "CELL_SIZE": 200}
    outputs = {"PREDICTION": TEMPORARY, "EXCEEDANCE": TEMPORARY}
    results, layers = loaded("manymaps", THRESHOLD=50, BLOCK=100, **given, **outputs)
    surface = plane(*centres(results["PREDICTION"]))

    assert_allclose(cells(results["PREDICTION"]), [surface, surface + 100], atol=0.1)
    assert_allclose(cells(results["EXCEEDANCE"]).mean(axis=(1, 2)), [0, 1], atol=0.01)
    assert band_shown(layers["probability above the threshold"], "high") == [2]


def test_classes_are_mapped_on_each_date_with_one_legend():
    rows = [
        (place, day, "wet" if value > limit else "dry")
        for place, value in on_plane()
        for day, limit in zip(DAYS, (11, 5), strict=True)
    ]
    given = {"INPUT": memory(rows, ("day:string", "state:string")), "FIELD": "state", "TIME": "day"}
    outputs = dict.fromkeys(("PREDICTION", "PROBABILITY", "RESIDUALS"), TEMPORARY)
    results, layers = loaded("manymaps", KIND=CLASS, METHOD=IDW, CELL_SIZE=100, **given, **outputs)
    first, second = (cells(results["PREDICTION"]) == 2).mean(axis=(1, 2))

    assert first < 0.4 and second > 0.6
    assert [each.label for each in layers["prediction"].renderer().classes()] == ["dry", "wet"]
    assert band_shown(layers["chance of each class"], f"{DAYS[1]}: dry") == [3]
    assert layers["residuals"].renderer().classAttribute() == "observed"
    assert layers["residuals"].temporalProperties().startField() == "time"


def test_places_get_their_chance_above_a_threshold():
    places = memory([("POINT(500100 4000500)",), ("POINT(500900 4000500)",)], ())  # At 4 and at 12.
    given = {"INPUT": memory(on_plane()), "FIELD": "v", "METHOD": KRIGING, "OUTPUT": TEMPORARY}
    _, layers = loaded("predictatpoints", TARGETS=places, THRESHOLD=8, **given)

    assert_allclose(column(layers["predictions"], "exceedance"), [0, 1], atol=0.01)
    assert layers["predictions"].renderer().classAttribute() == "prediction"


def test_methods_are_compared_on_presence():
    points = memory([(place, float(value > 8)) for place, value in on_plane(60)])
    results = run("comparemethods", INPUT=points, FIELD="v", KIND=PRESENCE, METHODS=[IDW, MEAN])

    assert results["METHOD_USED"] == "idw" and results["RMSE"] < 0.4 and results["COVERAGE"] is None


@pytest.mark.parametrize("kind", [PRESENCE, CLASS, DIRECTION])
def test_polygons_get_the_mean_of_each_kind(kind):
    west, east = {PRESENCE: (0, 1), CLASS: (1, 2), DIRECTION: (350, 40)}[kind]
    points = memory([(place, east if value > 8 else west) for place, value in on_plane(80)])
    given = {"INPUT": points, "FIELD": "v", "KIND": kind, "METHOD": KRIGING, "OUTPUT": TEMPORARY}
    _, layers = loaded("predictatpoints", TARGETS=memory([(WEST,), (EAST,)], (), "Polygon"), **given)
    found = np.array(column(layers["predictions"], "prediction"), dtype=float)

    assert_allclose(found, [west, east], atol=5 if kind == DIRECTION else 0.15)


@pytest.mark.parametrize(
    ("name", "more"), [("kriging", {"FIELD": "v"}), ("manymaps", {"VALUES": ["v", "w"], "METHOD": KRIGING})]
)
def test_several_secondary_fields_all_count(name, more):
    noise = np.random.default_rng(1).normal(0, 0.2, (90, 4))
    has = np.repeat([[1, 1, 1, 1], [0, 0, 1, 0], [0, 0, 0, 1]], 30, axis=0)
    rows = [
        (
            place,
            *(
                float(value + error) if is_there else None
                for error, is_there in zip(errors, flags, strict=True)
            ),
        )
        for (place, value), errors, flags in zip(on_plane(90), noise, has, strict=True)
    ]
    points, log = memory(rows, [f"{field}:double" for field in ("v", "w", "cheap", "quick")]), Log()
    run(name, log, INPUT=points, SECONDARY=["cheap", "quick"], CELL_SIZE=200, **more)

    assert "cheap, at 60 points" in log.text and "quick, at 60 points" in log.text


def test_the_dialog_draws_from_the_default_map_and_a_script_without_a_method_from_kriging():
    method = QgsApplication.processingRegistry().algorithmById("geosmooth:conditionalsimulation")
    method = method.parameterDefinition("METHOD")
    noise = np.random.default_rng(2).normal(0, 0.5, 40).tolist()
    points = memory(
        [(place, value + error) for (place, value), error in zip(on_plane(40), noise, strict=True)]
    )
    given = {"INPUT": points, "FIELD": "v", "CELL_SIZE": 200}
    drawn = run("conditionalsimulation", METHOD=method.defaultValueForGui(), DRAWS=5, **given)

    assert method.options()[method.defaultValue()] == "Kriging"
    assert method.options()[method.defaultValueForGui()] == "Automatic"
    assert drawn["RMSE"] == pytest.approx(run("automaticmap", **given)["RMSE"])


def test_each_field_is_simulated():
    given = {"INPUT": two_fields(), "VALUES": ["low", "high"], "CELL_SIZE": 200, "DRAWS": 3, **FIXED_MODEL}
    outputs = dict.fromkeys(("SURFACE", "DRAWS_RASTER", "EXCEEDANCE", "MAXIMUM", "POLYGON_MEANS"), TEMPORARY)
    polygons = memory([(WEST, "west"), (EAST, "east")], ["name:string"], "Polygon")
    results, layers = loaded("conditionalsimulation", THRESHOLD=50, POLYGONS=polygons, **given, **outputs)
    means = layers["polygon means"]

    assert (cells(results["DRAWS_RASTER"]).mean(axis=(1, 2)) > 50).tolist() == [False] * 3 + [True] * 3
    assert cells(results["EXCEEDANCE"]).mean(axis=(1, 2)).tolist() == [0, 1]
    assert band_shown(layers["surface"], "high") == [2]
    assert column(layers["places of the maximum"], "field") == ["low"] * 3 + ["high"] * 3
    assert column(means, "name") == ["west", "east"] * 2 and means.renderer().classAttribute() == "mean"
    assert_allclose(column(means, "mean"), [4.5, 11.5, 104.5, 111.5], atol=1.5)
    assert results["MAXIMUM_MEDIAN"] is None
