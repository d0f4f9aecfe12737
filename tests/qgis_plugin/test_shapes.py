"""Barriers, means over polygons and blocks, and thresholds."""

import numpy as np
import pytest
from qgis import processing
from qgis.core import QgsProject, QgsWkbTypes

from tests.qgis_plugin.support import TEMPORARY, Log, cells, column, memory, on_plane, plane, run

GIVEN = {"FIELD": "v", "COVARIANCE": 2, "RANGE": 500, "SILL": 10, "NUGGET": 0.01}
KRIGING = 7


def square(west, south, side):
    west, south = west + 500_000, south + 4_000_000
    corners = [(0, 0), (side, 0), (side, side), (0, side), (0, 0)]
    return "POLYGON((" + ", ".join(f"{west + x} {south + y}" for x, y in corners) + "))"


def test_a_fault_parts_the_blocks_within_an_outline_and_the_chances_load():
    rows = [(place, 10.0 * (float(place[6:].split()[0]) > 500_500)) for place, _ in on_plane(60)]
    fault = memory([("LINESTRING(500500 3999000, 500500 4002000)",)], [], "LineString")
    shapes = {"WITHIN": memory([(square(-100, -100, 1200),)], [], "Polygon"), "BARRIERS": fault}
    outputs = {"PREDICTION": TEMPORARY, "UPPER": TEMPORARY, "EXCEEDANCE": TEMPORARY}
    given = {"INPUT": memory(rows), **GIVEN, **shapes, "CELL_SIZE": 100, "BLOCK": 50, "THRESHOLD": 5}
    results = processing.runAndLoadResults("geosmooth:kriging", given | outputs, Log())
    layers = {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}
    chances = layers["v: probability above the threshold"].renderer()

    assert np.diff(cells(results["PREDICTION"])[3:9, 5:7]).min() > 6
    assert cells(results["EXCEEDANCE"])[6, 5] < 0.1 < 0.9 < cells(results["EXCEEDANCE"])[6, 6]
    assert (chances.classificationMin(), chances.classificationMax()) == (0, 1)
    assert "v: upper bound (95% confidence)" in layers


def test_polygons_keep_their_shapes_and_gain_their_means():
    fields = memory([(square(0, 0, 400), "a"), (square(500, 300, 200), "b")], ["name:string"], "Polygon")
    given = {"INPUT": memory(on_plane()), **GIVEN, "METHOD": KRIGING, "DEGREE": 1, "TARGETS": fields}
    means = run("predictatpoints", **given, OUTPUT=TEMPORARY)["OUTPUT"]

    assert QgsWkbTypes.displayString(means.wkbType()) == "Polygon" and column(means, "name") == ["a", "b"]
    assert column(means, "prediction") == pytest.approx(
        [plane(500_200, 4_000_200), plane(500_600, 4_000_400)]
    )


def at_height(y, height):
    return f"LINESTRING Z(500000 {4_000_000 + y} {height}, 501000 {4_000_000 + y} {height})"


def test_a_lake_bed_meets_its_shore_and_its_breakline():
    rows = [(place, 5.0 + row % 3) for row, (place, _) in enumerate(on_plane(40))]
    given = {"INPUT": memory(rows), "FIELD": "v", "CELL_SIZE": 10, "PREDICTION": TEMPORARY, "SHORE": 0}
    given["WITHIN"] = memory([(square(-200, -200, 1400),)], [], "Polygon")
    given["BREAKLINES"] = memory([(at_height(505, 9),)], [], "LineStringZ")

    depths = cells(run("terrainorlakebed", **given, EXACT=True)["PREDICTION"])

    assert depths[0].max() < 1 and depths[69, 30:110] == pytest.approx(9, abs=0.01)


@pytest.mark.parametrize("method", [0, 1], ids=["automatic", "triangles"])
def test_contour_lines_are_mapped_and_their_residuals_are_points(method):
    contours = memory([(at_height(y, 0), y / 10) for y in range(0, 1001, 200)], kind="LineStringZ")
    given = {"INPUT": contours, "FIELD": "v", "METHOD": method, "CELL_SIZE": 100}

    results = run("terrainorlakebed", **given, PREDICTION=TEMPORARY, RESIDUALS=TEMPORARY)

    assert cells(results["PREDICTION"])[:, 5] == pytest.approx(np.arange(100, -1, -10), abs=0.5)
    assert QgsWkbTypes.flatType(results["RESIDUALS"].wkbType()) == QgsWkbTypes.Type.Point
