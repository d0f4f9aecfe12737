"""Compare methods, and the report of a map."""

import pytest
from qgis.core import QgsApplication, QgsProcessingException

from tests.qgis_plugin.support import DATA, TEMPORARY, Log, delimited, memory, on_plane, rows_of, run

SWISS, GAUGES = DATA / "swiss_rainfall_train.csv", DATA / "swiss_rainfall_test.csv"


def test_a_comparison_on_test_points_has_the_published_scores(tmp_path):
    given, log = (
        {"INPUT": delimited(SWISS), "FIELD": "rainfall", "TEST": delimited(GAUGES), "METHODS": [5, 6]},
        Log(),
    )
    results = run(
        "comparemethods", log, **given, REPORT=str(tmp_path / "a.html"), TABLE=str(tmp_path / "a.csv")
    )

    assert [float(row["rmse"]) for row in rows_of(results["TABLE"])] == pytest.approx(
        [84.17, 111.14], abs=0.01
    )
    assert (results["METHOD_USED"], results["POINTS_USED"]) == ("nearest", 367)
    assert (
        "nearest has the lowest RMSE" in log.text
        and "The methods compared" in (tmp_path / "a.html").read_text()
    )
    assert "layer_" not in (tmp_path / "a.html").read_text()
    heading, *rows = [line for line in log.lines if "\u00a0" in line]
    assert [row[heading.index("RMSE") :][:5] for row in rows] == ["84.17", "111.1"]
    with pytest.raises(QgsProcessingException, match='No field "rainfall" in the layer “wells”'):
        run("comparemethods", **given | {"TEST": memory(on_plane())})


def test_the_report_is_an_html_output_and_names_the_algorithms_own_call(tmp_path):
    source = f"delimitedtext://{SWISS.as_uri()}?xField=x&yField=y&password=hunter2"
    results = run(
        "trendsurface", INPUT=source, FIELD="rainfall", PREDICTION=TEMPORARY, REPORT=str(tmp_path / "a.html")
    )
    algorithm, page = (
        QgsApplication.processingRegistry().algorithmById("geosmooth:trendsurface"),
        (tmp_path / "a.html").read_text(),
    )

    assert algorithm.outputDefinition("REPORT").type() == "outputHtml"  # What the Results Viewer lists.
    assert results["REPORT"] == str(tmp_path / "a.html")
    assert "geosmooth:trendsurface" in page and "hunter2" not in page and "layer_INPUT" not in page


def test_the_reports_warnings_name_the_dialogs_settings_and_keep_text_as_text(tmp_path):
    points = memory(on_plane(), crs="", name="<i>wells")
    run("trendsurface", INPUT=points, FIELD="v", PREDICTION=TEMPORARY, REPORT=str(tmp_path / "a.html"))
    warning = (tmp_path / "a.html").read_text().partition("<li>")[2].partition("</li>")[0]

    assert "no CRS for the layer “&lt;i&gt;wells”" in warning
    assert "CRS (in its properties)" in warning and "--crs" not in warning


def test_a_report_of_many_maps_names_layers_and_leaves_a_fields_name_alone(tmp_path):
    rows = [(place, value, 2 * value) for place, value in on_plane()]
    halves = [
        (f"POLYGON(({x} 3999000,{x + 1500} 3999000,{x + 1500} 4002000,{x} 4002000,{x} 3999000))", soil)
        for x, soil in ((499_000, "clay"), (500_500, "sand"))
    ]
    given = {
        "INPUT": memory(rows, ("`level`:double", "--mask:double")),
        "VALUES": ["`level`", "--mask"],
        "CLASS_POLYGONS": memory(halves, ["soil:string"], "Polygon", name="soils"),
        "CLASS_FIELD": "soil",
    }
    log = Log()
    run("manymaps", log, **given, METHOD=3, CELL_SIZE=500, REPORT=str(tmp_path / "a.html"))

    for text in (log.text, (tmp_path / "a.html").read_text().partition("<pre>")[0]):
        assert "the layer “soils”" in text and "layer_" not in text
        assert "`level`" in text and "--mask" in text and "Interval level" not in text
