"""Refusals and warnings are one sentence in the dialog's words, and cost no earlier result."""

import pytest
from qgis import processing
from qgis.core import QgsProcessingException, QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer

from tests.qgis_plugin.support import DEM, TEMPORARY, Log, colorado, memory, on_plane, run


def refusal(name="kernelsmoothing", **parameters):
    with pytest.raises(QgsProcessingException) as raised:
        run(name, **{"INPUT": memory(on_plane()), "FIELD": "v", **parameters})
    return str(raised.value)


@pytest.mark.parametrize(
    ("parameters", "said"),
    [
        ({"FIELD": None}, "Choose the field to map in “Value field”"),
        ({"FIELD": "rain"}, 'No field "rain" in the layer “wells”. Numeric fields: v.'),
        ({"USE_Z": True}, "Clear one."),
        ({"USE_Z": True, "FIELD": None}, "The points have no Z."),
        ({"BOOSTING": False, "STEPS": 2}, "“Boosting steps” needs “Boosting”"),
        ({"BANDWIDTH_ACROSS": 5}, "“Second bandwidth” needs “Bandwidth"),
        ({"BANDWIDTH": 5, "ANGLE": 10}, "set “Bandwidth” and “Second bandwidth”."),
        (
            {"CELL_SIZE": 0.001},
            "Raise “Cell size”, now 0.001 (metre), or lift the limit with “Most cells allowed”.",
        ),
        ({"COVARIATE_DEGREE": 1}, "Add “DEM” or “Other explanatory rasters”."),
        ({"LEVEL": 1}, "“Interval level” must lie between 0 and 1"),
        ({"DEM": str(DEM)}, "colorado_dem.tif misses the points"),
    ],
)
def test_a_refusal_names_the_parameter_and_keeps_earlier_files(tmp_path, parameters, said):
    (tmp_path / "map.tif").write_text("earlier")
    message = refusal(PREDICTION=str(tmp_path / "map.tif"), RESIDUALS=str(tmp_path / "r.gpkg"), **parameters)

    assert said in message
    assert not any(word in message for word in ("--", "\n", "Traceback", "layer_"))
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"map.tif": "earlier"}


def test_the_users_own_text_is_not_reworded():
    rows = [(wkt, "--mask" if row == 4 else "1") for row, (wkt, _) in enumerate(on_plane())]
    message = refusal(INPUT=memory(rows, ["v:string"], name="--dem wells"))

    assert message.startswith('Column "v" of the layer “--dem wells” holds "--mask" in row 5')
    assert "“Values that mean no data”" in message


def test_an_empty_layer_is_refused():
    assert refusal(INPUT=memory([])).endswith(
        "has them at 0. Rows read: 0. Add points, or check “Value field”."
    )


def test_metres_for_degrees_are_caught():
    message = refusal(INPUT=colorado(), FIELD="temperature", CELL_SIZE=1000)

    assert "“Cell size” is in degrees" in message and "0.009" in message


def test_a_marker_is_left_out_and_warnings_name_the_layer():
    log, points = Log(), memory([*on_plane(), ("POINT(500001 4000001)", -9999.0)], crs="")
    run("trendsurface", log, INPUT=points, FIELD="v", CELL_SIZE=100, PREDICTION=TEMPORARY)

    assert log.warnings[1].startswith("Left out 1 of 31 rows")
    assert log.warnings[0].startswith("There is no CRS for the layer “wells”") and "--" not in log.warnings[0]


def test_a_result_never_replaces_an_input(tmp_path):
    path = tmp_path / "wells.gpkg"
    processing.run("native:savefeatures", {"INPUT": memory(on_plane()), "OUTPUT": str(path)})
    before = path.read_bytes()

    assert "would replace the file of the input layer" in refusal(INPUT=str(path), RESIDUALS=str(path))
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("map.asc", "must end in .tif"),
        ("same.tif", "is also the file for"),
        ("file/map.tif", "cannot be written"),
    ],
)
def test_a_destination_that_cannot_serve_is_refused(tmp_path, name, said):
    (tmp_path / "file").touch()
    message = refusal(PREDICTION=str(tmp_path / "same.tif"), LOWER=str(tmp_path / name))

    assert said in message and message.endswith("Choose another file for “Lower bound”.")


def test_if_the_residuals_cannot_be_saved_the_earlier_raster_stays(tmp_path):
    (tmp_path / "map.tif").write_text("earlier")
    table = f"ogr:dbname='{tmp_path}/absent/x.gpkg' table=\"r\" (geom)"

    assert "Could not create layer" in refusal(PREDICTION=str(tmp_path / "map.tif"), RESIDUALS=table)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"map.tif": "earlier"}


@pytest.mark.parametrize("destination", ["{}", "ogr:dbname='{}' table=\"wells\" (geom)"])
def test_a_selections_own_file_or_table_is_not_replaced(tmp_path, destination):
    path = tmp_path / "wells.gpkg"
    processing.run("native:savefeatures", {"INPUT": memory(on_plane()), "OUTPUT": str(path)})
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(str(path), "wells"))
    layer.selectByIds(list(range(1, 20)))
    selection = QgsProcessingFeatureSourceDefinition(layer.id(), selectedFeaturesOnly=True)

    assert "the input layer “wells”" in refusal(INPUT=selection, RESIDUALS=destination.format(path))
    assert QgsVectorLayer(str(path)).featureCount() == 30
