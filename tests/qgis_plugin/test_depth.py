"""Samples from a depth, with non-detects and stated errors."""

import numpy as np
import pytest
from qgis import processing
from qgis.core import QgsProject

from tests.qgis_plugin.support import TEMPORARY, Log, column, memory, on_plane, plane, run
from tests.qgis_plugin.test_shapes import square

FIELDS = ["v:double", "top_m:double", "bottom_m:double"]
DEPTHS = {"FIELD": "v", "DEPTH": "top_m", "BOTTOM": "bottom_m"}


def borings():
    """The value rises by 2 with each metre down."""
    return memory(
        [(place, v + 2 * top + 1, top, top + 1) for place, v in on_plane(20) for top in range(4)], FIELDS
    )


def test_each_slice_loads_as_a_layer_in_shared_colours():
    given = DEPTHS | {"INPUT": borings(), "SLICES": "0; 1; 4", "CELL_SIZE": 50, "PREDICTION": TEMPORARY}

    processing.runAndLoadResults("geosmooth:depthslices", given, Log())

    layers = {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}
    upper, lower = (layers[f"v, {name} m: prediction"] for name in ("0 to 1", "1 to 4"))
    middle = upper.extent().center()
    values = [
        each.dataProvider().sample(middle, each.renderer().usesBands()[0])[0] for each in (upper, lower)
    ]
    assert values[1] - values[0] == pytest.approx(4, abs=0.1)
    assert upper.renderer().classificationMax() == lower.renderer().classificationMax()


def test_places_are_predicted_at_their_own_depths():
    places = memory([("POINT(500500 4000500)", depth) for depth in (1, 3)], ["depth:double"])

    found = run("predictatpoints", **DEPTHS, INPUT=borings(), TARGETS=places, OUTPUT=TEMPORARY)["OUTPUT"]

    assert column(found, "prediction") == pytest.approx(
        plane(500_500, 4_000_500) + np.array([2, 6]), abs=0.15
    )


def test_a_volume_counts_the_ground_above_a_threshold():
    plot = memory([(square(400, 400, 200),)], [], "Polygon")
    given = {"SLICES": "0; 4", "THRESHOLD": plane(500_500, 4_000_500) + 4, "OVER": plot, "CELL_SIZE": 20}

    found = run("volumeandchange", **DEPTHS, INPUT=borings(), **given)

    assert found["VOLUME_ABOVE"] == pytest.approx(2 * 200**2, rel=0.1)


def test_non_detects_and_errors_need_only_their_fields():
    rows = [(place, "<5" if v < 5 else f"{v:.2f}", 0.1) for place, v in on_plane()]
    given = {"INPUT": memory(rows, ["v:string", "sd:double"]), "FIELD": "v", "ERROR": "sd", "CELL_SIZE": 50}

    residuals = run("automaticmap", **given, RESIDUALS=TEMPORARY)["RESIDUALS"]

    assert column(residuals, "observed_is") == [
        "upper limit" if row[1] == "<5" else "measured" for row in rows
    ]
