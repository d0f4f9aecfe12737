"""Codes, long tables, transparent cells and side files, as a QGIS user meets them."""

import re

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException, QgsRasterLayer

from tests.qgis_plugin.support import TEMPORARY, UTM, column, delimited, memory, on_plane, run
from tools.build_plugin import ROOT

CASES = ROOT / "tests" / "cases"


def test_the_codes_that_a_refusal_offers_keep_every_point():
    layer = delimited(CASES / "nd-words.csv", "Easting", "Northing", "EPSG:32750")
    given = {"INPUT": layer, "FIELD": "Au_ppb", "CENSORED": 1}
    with pytest.raises(QgsProcessingException) as refusal:
        run("trendsurface", **given, PREDICTION=TEMPORARY)
    (codes,) = re.findall("“Codes and their amounts” as “(.*?)”", str(refusal.value))

    assert run("trendsurface", **given, RECODE=codes, PREDICTION=TEMPORARY)["POINTS_USED"] == 120


def refusal_of(**given):
    with pytest.raises(QgsProcessingException) as refusal:
        run("trendsurface", **given, PREDICTION=TEMPORARY)
    return str(refusal.value)


def observed(**given):
    results = run("trendsurface", **given, DEGREE=0, PREDICTION=TEMPORARY, RESIDUALS=TEMPORARY)
    return column(results["RESIDUALS"], "observed")


def test_pooled_dates_are_asked_about_and_each_answer_is_taken():
    layer = delimited(CASES / "long-dates.csv", "LONGITUDE", "LATITUDE", "EPSG:4326")
    question = refusal_of(INPUT=layer, FIELD="TAVG")

    assert "“Take as it is” = Repeats at a place" in question
    assert observed(INPUT=layer, FIELD="TAVG", AS_IS=[1]) == column(layer, "TAVG")
    assert layer.setSubsetString(re.search(r"\(Layer > Filter\) as (.*?)\. ", question)[1])
    assert len(observed(INPUT=layer, FIELD="TAVG")) == 25


def test_non_detects_in_other_fields_are_found_or_can_be_named():
    layer = delimited(CASES / "portal-nondetects.csv", "LongitudeMeasure", "LatitudeMeasure", "EPSG:4326")
    given = {"INPUT": layer, "FIELD": "ResultMeasureValue"}
    named = {"QUALIFIER": layer.fields()[2].name(), "DETECTION_LIMIT": layer.fields()[5].name()}

    assert "“Limits of detection” = Take half the limit" in refusal_of(**given)
    for fields in ({}, named):
        assert np.mean(observed(**given, **fields, CENSORED=1)) == pytest.approx(1.0745)


def test_transparent_cells_are_nodata_in_a_layer_that_must_be_copied():
    points, dem = delimited(CASES / "points.csv", crs=UTM), QgsRasterLayer(str(CASES / "dem-with-alpha.tif"))
    dem.setCrs(QgsCoordinateReferenceSystem("EPSG:26913"))
    file = gdal.Open(str(CASES / "dem-with-alpha.tif"))
    west, cell, _, north, _, _ = file.GetGeoTransform()
    rows = ((north - np.array(column(points, "y"))) // cell).astype(int)
    columns = ((np.array(column(points, "x")) - west) // cell).astype(int)
    results = run("trendsurface", INPUT=points, FIELD="v", DEM=dem, PREDICTION=TEMPORARY)

    assert results["POINTS_USED"] == (file.ReadAsArray()[1][rows, columns] > 0).sum() < 60


def test_the_earlier_rasters_overviews_go_with_it(tmp_path):
    path = tmp_path / "map.tif"
    given = {"INPUT": memory(on_plane()), "FIELD": "v", "CELL_SIZE": 20, "PREDICTION": str(path)}
    run("trendsurface", **given)
    gdal.SetConfigOption("USE_RRD", "YES")
    try:
        gdal.Open(str(path)).BuildOverviews("NEAREST", [2])
    finally:
        gdal.SetConfigOption("USE_RRD", None)
    (tmp_path / "map.txt").write_text("mine")
    assert (tmp_path / "map.aux").exists()

    run("trendsurface", **given)
    assert not (tmp_path / "map.aux").exists()
    assert (tmp_path / "map.txt").exists()
