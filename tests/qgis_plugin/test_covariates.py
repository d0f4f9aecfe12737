"""Folders, bands, classes, fields and a secondary value, against effects that are known exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsRasterRange

from tests.qgis_plugin.support import DEM, TEMPORARY, UTM, Log, cells, colorado, column, memory, run

ROWS, COLUMNS = np.indices((50, 50))
WETNESS = np.float32(np.sin(ROWS / 2) * np.cos(COLUMNS / 3)).astype(float)  # A copied band is float32.
ROCK = np.where(COLUMNS < 15, 1, np.where(COLUMNS < 35, 2, 3))
TRUTH = 2 * WETNESS + np.array([0, 0, 7, -4])[ROCK]
NAMES = ["", "granite", "slate", "chalk"]
FIELDS = ("v:double", "wetness:double", "rock:string")


def write(path, *bands):
    raster = gdal.GetDriverByName("GTiff").Create(str(path), 50, 50, len(bands), gdal.GDT_Float64)
    raster.SetGeoTransform((500_000, 20, 0, 4_001_000, 0, -20))
    raster.SetProjection(UTM)
    for number, band in enumerate(bands, 1):
        raster.GetRasterBand(number).WriteArray(band)
    del raster
    return QgsRasterLayer(str(path), path.stem)


def samples(count=60, seed=0):
    chosen = np.random.default_rng(seed).integers(50, size=(count, 2)).tolist()
    return [
        (
            f"POINT({500_010 + 20 * across} {4_000_990 - 20 * down})",
            float(TRUTH[down, across]),
            float(WETNESS[down, across]),
            NAMES[ROCK[down, across]],
        )
        for down, across in chosen
    ]


def strips():
    def strip(west, east):
        return f"POLYGON(({west} 4e6, {east} 4e6, {east} 4001000, {west} 4001000, {west} 4e6))"

    edges = 500_000, 500_300, 500_700, 501_000
    return memory([(strip(*edges[i : i + 2]), NAMES[i + 1]) for i in range(3)], ["unit:string"], "Polygon")


@pytest.mark.parametrize("source", ["folder", "bands", "copied bands", "rasters", "polygons"])
def test_each_source_of_covariates_gives_the_true_map(tmp_path, source):
    (tmp_path / "folder").mkdir()
    wetness, rock = write(tmp_path / "folder/wetness.tif", WETNESS), write(tmp_path / "folder/rock.tif", ROCK)
    stack = write(tmp_path / "stack.tif", WETNESS, ROCK)
    if source == "copied bands":
        stack.dataProvider().setUserNoDataValue(2, [QgsRasterRange(99, 99)])
    given = {
        "folder": {"COVARIATE_FOLDER": str(tmp_path / "folder"), "CATEGORICAL": "rock"},
        "rasters": {"COVARIATES": [wetness], "CLASS_RASTERS": [rock]},
        "polygons": {"COVARIATES": [wetness], "CLASS_POLYGONS": strips(), "CLASS_FIELD": "unit"},
    }.get(source, {"COVARIATE_BANDS": stack, "CATEGORICAL": "stack_2"})
    points, log = memory([row[:2] for row in samples()]), Log()

    results = run(
        "automaticmap",
        log,
        INPUT=points,
        FIELD="v",
        LIKE=rock,
        PREDICTION=TEMPORARY,
        EXTRAPOLATION=TEMPORARY,
        **given,
    )

    assert_allclose(cells(results["PREDICTION"]), TRUTH, atol=1e-4)
    sampled = [row[2] for row in samples()]
    outside = (max(sampled) + 1e-4 < WETNESS) | (min(sampled) - 1e-4 > WETNESS)
    assert outside.any()
    assert (cells(results["EXTRAPOLATION"])[outside] == 1).all()
    assert "Mattered" in log.text


def test_fields_of_the_points_and_the_targets_are_covariates():
    targets = memory(samples(20, seed=1), FIELDS, name="plots")
    given = {"INPUT": memory(samples(), FIELDS), "FIELD": "v", "COVARIATE_FIELDS": ["wetness", "rock"]}

    predicted = run("predictatpoints", TARGETS=targets, OUTPUT=TEMPORARY, **given)["OUTPUT"]

    assert_allclose(column(predicted, "prediction"), column(targets, "v"), atol=1e-6)
    with pytest.raises(QgsProcessingException, match="“bare” has no column"):
        run("predictatpoints", TARGETS=memory([samples()[0][:2]], name="bare"), OUTPUT=TEMPORARY, **given)
    with pytest.raises(QgsProcessingException, match="A map needs its covariates at every cell"):
        run("automaticmap", PREDICTION=TEMPORARY, **given)


def test_points_with_only_the_secondary_field_count():
    rows = [
        (place, v if row < 30 else None, 3 * v + wet / 9)
        for row, (place, v, wet, _) in enumerate(samples(120))
    ]
    points, log = memory(rows, ("v:double", "cheap:double")), Log()

    results = run(
        "kriging", log, INPUT=points, FIELD="v", SECONDARY="cheap", CELL_SIZE=50, RESIDUALS=TEMPORARY
    )

    assert (results["METHOD_USED"], results["POINTS_USED"]) == ("cokriging", 120)
    assert results["RESIDUALS"].featureCount() == 30
    assert "90 without the main value" in log.text


def test_own_heights_and_the_choice_of_terrain_reach_the_fit():
    log = Log()

    run(
        "automaticmap",
        log,
        INPUT=colorado(),
        FIELD="temperature",
        DEM=str(DEM),
        ELEVATION="station_height",
        TERRAIN=1,
        PREDICTION=TEMPORARY,
    )

    assert 'and the column "station_height"' in log.text
    (mattered,) = [line for line in log.lines if "Mattered" in line]
    assert "elevation" in mattered
    assert "valley" not in mattered  # With the terrain, that comes second.
