"""Many maps: dates that follow the time slider, and a layer for each field."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis import processing
from qgis.core import (
    Qgis,
    QgsDateTimeRange,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsMeshLayer,
    QgsProcessingException,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime, QSize, Qt, QTime

from tests.qgis_plugin.support import (
    TEMPORARY,
    UTM,
    Log,
    cells,
    centres,
    column,
    memory,
    on_plane,
    plane,
    run,
)

TREND, TIN = 3, 10  # The numbers of the methods.
DAYS = ["2021-03-01", "2021-03-02", "2021-03-03"]


def loaded(**parameters):
    log = Log()
    results = processing.runAndLoadResults("geosmooth:manymaps", {"CELL_SIZE": 100} | parameters, log)
    assert log.warnings == []
    return results, [node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers()]


def long_layer():
    """On day d the plane lies 10 d higher. The times are midnight in a zone far east of Greenwich."""
    midnights = [
        QDateTime(QDate(2021, 3, day), QTime(0, 0), Qt.TimeSpec.OffsetFromUTC, 12 * 3600) for day in (1, 2, 3)
    ]
    rows = [(place, value + 10 * day, midnights[day]) for place, value in on_plane() for day in range(3)]
    return memory(rows, ("v:double", "when:datetime"))


def on_day(day):
    start = QDateTime.fromString(f"{DAYS[day]}T00:00:00Z", Qt.DateFormat.ISODate)
    return QgsDateTimeRange(start, start.addDays(1), True, False)


def picture(layer, day):
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(60, 60))
    settings.setIsTemporal(True)
    settings.setTemporalRange(on_day(day))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job.renderedImage()


@pytest.mark.smoke
def test_dates_follow_the_time_slider_and_the_netcdf_opens_in_place(tmp_path):
    outputs = {"PREDICTION": TEMPORARY, "RESIDUALS": TEMPORARY, "NETCDF": str(tmp_path / "maps.nc")}
    results, (residuals, prediction) = loaded(
        INPUT=long_layer(), FIELD="v", TIME="when", METHOD=TREND, **outputs
    )
    stack = QgsRasterLayer(f'NETCDF:"{results["NETCDF"]}":prediction')
    mesh = QgsMeshLayer(results["NETCDF"], "", "mdal")
    times = mesh.temporalProperties().timeExtent()
    x, y = centres(results["PREDICTION"])

    assert_allclose(cells(results["PREDICTION"]), [plane(x, y) + 10 * day for day in range(3)], atol=1e-4)
    assert [time.toString("yyyy-MM-dd") for time in column(residuals, "time")[:3]] == DAYS
    assert residuals.temporalProperties().isActive() and residuals.temporalProperties().startField() == "time"
    assert (stack.crs().authid(), stack.extent(), stack.bandCount()) == (UTM, prediction.extent(), 3)
    assert mesh.crs().authid() == UTM and prediction.extent().contains(mesh.extent())
    assert [time.toString("yyyy-MM-dd") for time in (times.begin(), times.end())] == DAYS[::2]
    if Qgis.QGIS_VERSION_INT >= 33800:
        greens = [picture(prediction, day).pixelColor(30, 30).green() for day in range(3)]
        assert greens[0] < greens[1] < greens[2]  # The colour scale grows greener throughout.


def test_the_slope_of_each_dates_tin_follows_the_time_slider():
    outputs = {"PREDICTION": TEMPORARY, "SLOPE": TEMPORARY}
    results, (_, slope) = loaded(INPUT=long_layer(), FIELD="v", TIME="when", METHOD=TIN, **outputs)
    of_plane = np.degrees(np.arctan(0.9996 * np.hypot(1 / 100, 1 / 250)))

    assert_allclose(cells(results["SLOPE"])[:, 3:-3, 3:-3], of_plane, rtol=1e-4)
    assert slope.name() == "v: slope" and slope.bandCount() == 3
    assert slope.temporalProperties().isActive() or Qgis.QGIS_VERSION_INT < 33800


def test_fields_that_are_named_as_dates_are_chosen_by_a_pattern():
    rows = [(place, "kept", value, value + 10) for place, value in on_plane()]
    layer = memory(rows, ("name:string", *(f"{day}:double" for day in DAYS[:2])))
    results = run("manymaps", INPUT=layer, VALUES_PATTERN="2021-*", CELL_SIZE=100, RESIDUALS=TEMPORARY)
    residuals = results["RESIDUALS"]

    assert residuals.fields().names()[:3] == ["name", "time", "observed"]
    assert_allclose(column(residuals, "observed"), [value for row in rows for value in row[2:]])
    assert results["METHOD_USED"] == "series" and results["RMSE"] < 0.2


def test_each_field_is_a_layer_with_its_own_colours():
    layer = memory(
        [(place, value, 1000 * value) for place, value in on_plane()], ("clay:double", "iron:double")
    )
    outputs = dict.fromkeys(("PREDICTION", "UPPER", "RESIDUALS"), TEMPORARY)
    results, (residuals, clay, iron, upper) = loaded(
        INPUT=layer, VALUES=["clay", "iron"], METHOD=TREND, **outputs
    )

    assert [(each.name(), each.renderer().usesBands()) for each in (clay, iron)] == [
        ("clay: prediction", [1]),
        ("iron: prediction", [2]),
    ]
    assert clay.renderer().classificationMax() < 20 and iron.renderer().classificationMax() > 10_000
    assert (upper.renderer().usesBands(), residuals.renderer().classAttribute()) == ([1], "clay_cv_residual")
    for each in (upper, residuals):
        assert each.styleManager().setCurrentStyle("iron")
    assert (upper.renderer().usesBands(), residuals.renderer().classAttribute()) == ([2], "iron_cv_residual")
    assert results["RMSE"] is None


def test_places_are_predicted_on_their_own_dates():
    places = memory([("POINT(500500 4000500)", QDate(2021, 3, day)) for day in (3, 1)], ("date:date",))
    given = {"INPUT": long_layer(), "FIELD": "v", "TIME": "when", "METHOD": TREND, "OUTPUT": TEMPORARY}
    predicted = run("predictatpoints", TARGETS=places, **given)["OUTPUT"]

    assert_allclose(column(predicted, "prediction"), plane(500_500, 4_000_500) + np.array([20, 0]), atol=1e-6)


def test_a_run_without_dates_or_fields_says_what_to_choose():
    with pytest.raises(QgsProcessingException, match="Choose the dates in “Date field”"):
        run("manymaps", INPUT=long_layer(), FIELD="v")
