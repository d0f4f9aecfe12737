"""Local regression and Edge-preserving smoothing."""

import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal, osr
from qgis import processing
from qgis.core import QgsProcessingException, QgsProject

from tests.qgis_plugin.support import (
    DATA,
    OTHER_PYTHON,
    TEMPORARY,
    Log,
    cells,
    centres,
    column,
    delimited,
    memory,
    on_plane,
    plane,
    run,
    transform,
)
from tools.build_plugin import ROOT


@pytest.fixture(scope="module")
def tile(tmp_path_factory):
    path = tmp_path_factory.mktemp("lidar") / "tile one.laz"
    program = "import sys, tests.lidar_support as tiles; tiles.write_tile(sys.argv[1])"
    subprocess.run([OTHER_PYTHON, "-c", program, path], check=True, cwd=ROOT)
    return path


@pytest.fixture
def quarry(tmp_path):
    """A step of 8 m, with a spike and a void."""
    heights = np.tile(100.0 + 8 * (np.arange(30) >= 15), (20, 1))
    stored = heights + np.random.default_rng(0).normal(0, 0.1, heights.shape)
    stored[5, 5], stored[10:13, 4:8] = 160, -9999
    raster = gdal.GetDriverByName("GTiff").Create(str(tmp_path / "quarry.tif"), 30, 20, 1, gdal.GDT_Float32)
    raster.SetGeoTransform((500_000, 2, 0, 4_000_040, 0, -2))
    raster.SetProjection(osr.GetUserInputAsWKT("EPSG:32613"))
    raster.GetRasterBand(1).SetNoDataValue(-9999)
    raster.GetRasterBand(1).WriteArray(stored)
    return str(tmp_path / "quarry.tif"), heights


def test_predictions_with_a_span_are_those_of_loess():
    layers = {
        "INPUT": delimited(DATA / "swiss_rainfall_train.csv"),
        "TARGETS": delimited(DATA / "swiss_rainfall_test.csv"),
    }
    output = run(
        "predictatpoints", **layers, FIELD="rainfall", METHOD=8, SPAN=0.2, DEGREE=2, OUTPUT=TEMPORARY
    )["OUTPUT"]
    errors = np.subtract(column(output, "prediction"), column(output, "rainfall"))

    assert np.sqrt(np.mean(errors**2)) == pytest.approx(66.09191)


def test_local_regression_of_points_gives_a_planes_slope_and_aspect(tmp_path):
    outputs = dict.fromkeys(["PREDICTION", "SLOPE", "ASPECT"], TEMPORARY) | {
        "DIAGNOSTICS": str(tmp_path / "plot.png")
    }
    settings = {"NEIGHBOURS": 20, "DEGREE": 1, "WEIGHTS": 2, "CELL_SIZE": 100}
    results = run("localregression", INPUT=memory(on_plane()), FIELD="v", **settings, **outputs)

    assert_allclose(cells(results["PREDICTION"]), plane(*centres(results["PREDICTION"])), atol=1e-4)
    assert_allclose(
        cells(results["SLOPE"]), np.degrees(np.arctan(0.9996 * np.hypot(1 / 100, 1 / 250))), rtol=1e-4
    )
    assert_allclose(cells(results["ASPECT"]), 270 + np.degrees(np.arctan(0.4)), rtol=1e-4)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("key", ["LIDAR", "LIDAR_FOLDER"])
def test_lidar_is_read_by_the_environment_that_set_up_made(tile, key):
    given = {
        key: str(tile if key == "LIDAR" else tile.parent),
        "CLASSES": "2, 6",
        "RETURNS": 1,
        "CELL_SIZE": 10,
    }
    extent = "-104.9999,-104.9992,36.1449,36.1454 [EPSG:4326]"
    results = run(
        "edgepreservingsmoothing", **given, EXTENT=extent, PREDICTION=TEMPORARY, RESIDUALS=TEMPORARY
    )
    x, _ = centres(results["PREDICTION"])

    assert transform(results["PREDICTION"])[0] == pytest.approx(500_009, abs=0.1)
    assert_allclose(cells(results["PREDICTION"]), 100 + (x - 500_000) / 10, atol=0.01)
    assert set(column(results["RESIDUALS"], "classification")) == {2, 6}
    assert set(column(results["RESIDUALS"], "return_number")) == {1}


def test_a_dem_is_cleaned_and_filled_and_loads_styled(quarry):
    path, heights = quarry
    given = {"RASTER": path, "PREDICTION": TEMPORARY, "EDGES": TEMPORARY}
    results = processing.runAndLoadResults("geosmooth:edgepreservingsmoothing", given, Log())
    nodes = QgsProject.instance().layerTreeRoot().findLayers()

    assert transform(results["PREDICTION"]) == transform(path)
    assert_allclose(cells(results["PREDICTION"]), heights, atol=0.25)
    assert_allclose(cells(results["EDGES"])[:, [14, 15]], 8, atol=0.5)
    assert [node.name() for node in nodes] == ["quarry: prediction", "quarry: edges"]
    assert {node.layer().renderer().type() for node in nodes} == {"singlebandpseudocolor"}


def test_an_extent_without_a_crs_is_in_that_of_the_raster(quarry):
    given = {"RASTER": quarry[0], "EXTENT": "500000,500020,4000010,4000040", "KEEP_MEASURED": True}
    filled = cells(run("localregression", **given, PREDICTION=TEMPORARY)["PREDICTION"])

    assert filled.shape == (15, 10) and filled[5, 5] == 160 and np.isfinite(filled).all()


def test_the_input_must_be_one_and_faults_are_in_the_dialogs_words(tile, quarry):
    with pytest.raises(QgsProcessingException, match="Choose points, a LiDAR file or a raster"):
        run("localregression")
    with pytest.raises(QgsProcessingException, match=r"“Or a LiDAR file, .*” and “Or a raster, .*” are set"):
        run("localregression", LIDAR=str(tile), RASTER=quarry[0])
    with pytest.raises(QgsProcessingException, match=r"leaves none .* Change “LiDAR classes”"):
        run("edgepreservingsmoothing", LIDAR=str(tile), CLASSES="9")
    with pytest.raises(QgsProcessingException, match=r"“Value field” is for points.* goes in “DEM”"):
        run("automaticmap", INPUT=memory(on_plane()), FIELD="v", RASTER=quarry[0])


def test_the_automatic_map_takes_lidar_though_the_dialog_has_chosen_points(tile):
    elsewhere = memory([("POINT(8 47)", 1.0)], crs="EPSG:4326")
    extent = "500010,500050,4000010,4000050 [EPSG:32613]"
    given = {"INPUT": elsewhere, "LIDAR": str(tile), "CLASSES": "2,6", "CELL_SIZE": 10, "EXTENT": extent}
    raster = run("automaticmap", **given, PREDICTION=TEMPORARY)["PREDICTION"]

    assert cells(raster).shape == (4, 4)
    assert_allclose(cells(raster), 100 + (centres(raster)[0] - 500_000) / 10, atol=0.01)


def test_kriging_fills_a_raster_and_its_residuals_do_not_cover_the_map(quarry):
    path, heights = quarry
    given = {"RASTER": path, "KEEP_MEASURED": True, "PREDICTION": TEMPORARY, "RESIDUALS": TEMPORARY}
    results = processing.runAndLoadResults("geosmooth:kriging", given, Log())
    nodes = QgsProject.instance().layerTreeRoot().findGroup("quarry: Kriging").children()

    void = np.s_[10:13, [4, 6, 7]]  # Kriging is not robust, so the spike shows in its own column.
    assert_allclose(cells(results["PREDICTION"])[void], heights[void], atol=0.6)
    assert [(node.name(), node.isVisible()) for node in nodes] == [
        ("quarry: residuals", False),
        ("quarry: prediction", True),
    ]
