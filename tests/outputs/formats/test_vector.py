import csv

import geopandas as gpd
import pandas as pd
import pytest

from geosmooth.outputs.formats.layer import result_layer
from geosmooth.outputs.formats.vector import write_layer
from tests.support import UTM


def layer_of(**attributes):
    places = gpd.points_from_xy([9, 1], [9, 1], crs=UTM)
    return result_layer(pd.DataFrame(attributes), {"prediction": [0.5, 1.5]}, places)


def test_attributes_with_reserved_names_are_all_kept(tmp_path):
    attributes = {
        "fid": [7, 7],
        "geom": ["a", "b"],
        "Prediction": [3, 4],
        "geometry": ["c", "d"],
        "FID": [5, 6],
    }
    write_layer(layer_of(**attributes), tmp_path / "out.gpkg")

    assert gpd.read_file(tmp_path / "out.gpkg").drop(columns="geometry").to_dict("list") == {
        "fid": [7, 7],
        "geom": ["a", "b"],
        "Prediction_input": [3, 4],
        "geometry_input": ["c", "d"],
        "FID_input": [5, 6],
        "prediction": [0.5, 1.5],
    }


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "fgb", "shp"])
def test_rows_keep_their_order_and_crs(tmp_path, suffix):
    write_layer(
        layer_of(age=pd.to_timedelta([1, 2], "D"), kind=pd.Categorical(["a", None])),
        tmp_path / f"out.{suffix}",
    )
    written = gpd.read_file(tmp_path / f"out.{suffix}")

    assert (written.geometry.x.tolist(), written.prediction.tolist(), written.crs) == (
        [9, 1],
        [0.5, 1.5],
        UTM,
    )
    assert written.kind.isna().tolist() == [False, True]


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    write_layer(
        layer_of(**{"=name": ["=1+1", "-3.5"], "note": ["@a", "a-b"], "depth": [-1, 2]}), tmp_path / "out.csv"
    )

    assert list(csv.reader((tmp_path / "out.csv").read_text().splitlines())) == [
        ["x", "y", "'=name", "note", "depth", "prediction"],
        ["9.0", "9.0", "'=1+1", "'@a", "-1", "0.5"],
        ["1.0", "1.0", "-3.5", "a-b", "2", "1.5"],
    ]


@pytest.mark.parametrize("name", ["out.gpkg", "out.csv"])
def test_a_named_index_becomes_a_column(tmp_path, name):
    write_layer(layer_of(station=["b", "a"]).set_index("station"), tmp_path / name)

    assert gpd.read_file(tmp_path / name).station.tolist() == ["b", "a"]


def test_geojson_turns_a_crs_without_a_code_into_wgs84(tmp_path):
    layer = layer_of(v=[1, 2]).set_crs("+proj=tmerc +lat_0=46.8 +lon_0=8.2 +ellps=WGS84", allow_override=True)
    (warning,) = write_layer(layer, tmp_path / "out.geojson")
    point = gpd.read_file(tmp_path / "out.geojson").geometry[0]

    assert (point.x, point.y) == pytest.approx((8.2, 46.8), abs=1e-3)
    assert "WGS 84" in str(warning)


def test_a_long_field_name_does_not_take_a_result_s_in_a_shapefile(tmp_path):
    fields = {"prediction_2020": [1.0], "prediction_2021": [2.0], "Niederschlägé": [3.0], "prediction": [4.0]}
    said = write_layer(
        gpd.GeoDataFrame(fields, geometry=gpd.points_from_xy([1], [2]), crs=2056), tmp_path / "a.shp"
    )

    assert gpd.read_file(tmp_path / "a.shp", ignore_geometry=True).iloc[0].to_dict() == {
        "predicti_1": 1,
        "predicti_2": 2,
        "Niederschl": 3,
        "prediction": 4,
    }
    assert '"prediction_2020" is "predicti_1"' in str(said[0])


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_more_fields_than_a_format_holds_cost_no_result(tmp_path, suffix):
    fields = {f"band{number}": [number] for number in range(2100)} | {"prediction": [4.0]}
    said = write_layer(
        gpd.GeoDataFrame(fields, geometry=gpd.points_from_xy([1], [2]), crs=2056), tmp_path / f"a.{suffix}"
    )

    assert gpd.read_file(tmp_path / f"a.{suffix}").prediction[0] == 4 and "so it lacks" in str(said[0])


def test_a_table_keeps_the_heights_of_its_points(tmp_path):
    places = gpd.points_from_xy([9, 1], [8, 2], [7, 3], crs=UTM)
    write_layer(result_layer(pd.DataFrame(index=[0, 1]), {"z": [0.5, 1.5]}, places), tmp_path / "out.csv")

    assert (tmp_path / "out.csv").read_text() == "x,y,z_geometry,z\n9.0,8.0,7.0,0.5\n1.0,2.0,3.0,1.5\n"
