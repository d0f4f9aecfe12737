"""Where to sample next."""

import pytest
from qgis import processing
from qgis.core import QgsProcessingException, QgsProject

from tests.qgis_plugin.support import (
    DATA,
    TEMPORARY,
    Log,
    cells,
    column,
    command_line,
    delimited,
    memory,
    rows_of,
    run,
)

SWISS, GAUGES = DATA / "swiss_rainfall_train.csv", DATA / "swiss_rainfall_test.csv"
SQUARE = "POLYGON((500000 4000000,501000 4000000,501000 4001000,500000 4001000,500000 4000000))"


def test_chosen_candidates_are_the_command_lines_and_keep_their_attributes(tmp_path):
    flags = ["--value", "rainfall", "--add", 4, "--candidates", GAUGES, "--out", tmp_path / "new.csv"]
    summary = command_line("design", SWISS, *flags)
    given = {"INPUT": delimited(SWISS), "FIELD": "rainfall", "SITES": 4, "CANDIDATES": delimited(GAUGES)}
    outputs = dict.fromkeys(["OUTPUT", "STD_ERROR_BEFORE", "STD_ERROR_AFTER"], TEMPORARY) | {
        "PLOT": str(tmp_path / "a.png")
    }
    results = processing.runAndLoadResults("geosmooth:samplingdesign", given | outputs, Log())
    sites = QgsProject.instance().mapLayer(results["OUTPUT"])

    assert column(sites, "id") == [int(row["id"]) for row in rows_of(tmp_path / "new.csv")]
    assert (sites.name(), column(sites, "rank")) == ("New sites", [1, 2, 3, 4])
    assert results["CRITERION_AFTER"] == pytest.approx(summary["criterion"]["after"])
    assert (cells(results["STD_ERROR_AFTER"]) < 0.9 * cells(results["STD_ERROR_BEFORE"])).any()
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_twin_is_closed_unless_it_is_what_matters():
    places = [(0, 0), (900, 0), (0, 900), (900, 900), (905, 900)]
    stations = memory([(f"POINT({500_000 + x} {4_000_000 + y})", x + y) for x, y in places])
    given = {"INPUT": stations, "JOB": 1, "SITES": 1, "RANGE": 400, "OUTPUT": TEMPORARY}
    towns = memory([("POINT(500900 4000900)", 9), ("POINT(500000 4000000)", 0)], ["people:double"])
    weighted = run("samplingdesign", **given, IMPORTANCE_LAYER=towns, IMPORTANCE_FIELD="people")

    assert column(run("samplingdesign", **given)["OUTPUT"], "v")[0] >= 1800
    assert column(weighted["OUTPUT"], "v")[0] < 1800


def test_a_new_network_needs_only_its_area_and_a_refusal_names_the_dialogs_parameters():
    given = {"MASK": memory([(SQUARE,)], [], "Polygon"), "RANGE": 300, "CELL_SIZE": 200, "OUTPUT": TEMPORARY}
    sites = run("samplingdesign", **given, SITES=1)["OUTPUT"]

    assert sites.crs().authid() == "EPSG:32613"
    assert [site.geometry().asWkt(0) for site in sites.getFeatures()] == ["Point (500500 4000500)"]
    with pytest.raises(
        QgsProcessingException, match=r"candidates for 25 new sites, not 30. Lower “Number of sites”"
    ):
        run("samplingdesign", **given, SITES=30)
