"""Contours, zones, the figure, and volumes."""

from pathlib import Path

import pytest
from qgis import processing
from qgis.core import QgsProcessingException, QgsProject

from tests.qgis_plugin.support import TEMPORARY, Log, cells, column, memory, on_plane, plane, run
from tests.qgis_plugin.test_shapes import square


def test_contours_and_zones_load_with_labels_and_the_unit(tmp_path):
    outputs = dict.fromkeys(["PREDICTION", "CONTOUR_LINES", "CONTOUR_BANDS", "ZONES"], TEMPORARY)
    level = round(plane(500_500, 4_000_500))
    given = {"INPUT": memory(on_plane()), "FIELD": "v", "CELL_SIZE": 20, "UNITS": "m", "ZONE_COUNT": 2}
    given |= {"CONTOUR_LEVELS": f"{level};", "FIGURE": str(tmp_path / "map.pdf")}

    processing.runAndLoadResults("geosmooth:automaticmap", given | outputs, Log())

    layers = {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}
    lines, zones = layers["v: contour lines in m"], layers["v: zones"]
    corners = next(lines.getFeatures()).geometry().vertices()
    assert all(plane(each.x(), each.y()) == pytest.approx(level, abs=0.1) for each in corners)
    assert lines.labelsEnabled() and layers["v: contour bands in m"].featureCount() == 2
    assert [each.label()[:6] for each in zones.renderer().ranges()] == ["Zone 1", "Zone 2"]
    assert zones.renderer().symbolForValue(column(zones, "mean")[1]) is not None
    assert "v: prediction in m" in layers and (tmp_path / "map.pdf").read_bytes().startswith(b"%PDF")


def test_polygons_gain_their_volumes():
    piles = memory(
        [(square(100, 100, 400), "a", 7), (square(500, 300, 200), "b", 8)],
        ["name:string", "n:integer"],
        "Polygon",
    )
    given = {"INPUT": memory(on_plane()), "FIELD": "v", "OVER": piles, "BASE_LEVEL": -10}

    totals = run("volumeandchange", **given, TOTALS=TEMPORARY)["TOTALS"]

    heights = plane(500_300, 4_000_300) + 10, plane(500_600, 4_000_400) + 10
    assert column(totals, "volume") == pytest.approx([400**2 * heights[0], 200**2 * heights[1]], rel=0.003)
    assert column(totals, "name") == ["a", "b"] and column(totals, "n") == [7, 8]


def test_an_earlier_survey_gives_the_change():
    before = memory([(place, value - 2) for place, value in on_plane()], ["old:double"])
    given = {"INPUT": memory(on_plane()), "FIELD": "v", "BASE_POINTS": before, "BASE_FIELD": "old"}
    given["MASK"] = memory([(square(200, 200, 500),)], [], "Polygon")

    results = run("volumeandchange", **given, DIFFERENCE=TEMPORARY, FIGURE=TEMPORARY)

    assert results["VOLUME"] == pytest.approx(2 * 500**2, rel=0.01) and results["CUT"] == 0
    assert cells(results["DIFFERENCE"])[50, 50] == pytest.approx(2) and Path(results["FIGURE"]).exists()
    with pytest.raises(QgsProcessingException, match="Both “Base level” and “Or an earlier survey”"):
        run("volumeandchange", **given, BASE_LEVEL=3)
