import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from shapely import LineString, MultiPoint, Point

from geosmooth import InputError
from geosmooth.adapters.points.points import PointOptions
from geosmooth.adapters.points.reading import read_points
from geosmooth.adapters.points.values import read_values
from tests.support import UTM


def layer(*shapes, crs=UTM):
    return gpd.GeoDataFrame({"v": np.arange(len(shapes)) + 1.0}, geometry=list(shapes), crs=crs)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb"])
def test_vector_formats_keep_places_values_and_crs(tmp_path, suffix):
    layer(Point(5, 6), Point(7, 8)).to_file(tmp_path / f"Höhe ü.{suffix}")
    points = read_points(tmp_path / f"Höhe ü.{suffix}", PointOptions())

    assert sorted(zip(points.x, points.y, read_values(points, "v", PointOptions()).numbers, strict=True)) == [
        (5, 6, 1),
        (7, 8, 2),
    ]
    assert points.crs == UTM


def test_multipoints_are_split_and_empty_geometry_has_no_place():
    points = read_points(layer(None, MultiPoint([(1, 2), (3, 4)]), Point(), Point(5, 6)), PointOptions())

    assert_array_equal(points.x, [np.nan, 1, 3, np.nan, 5])
    assert_array_equal(read_values(points, "v", PointOptions()).numbers, [1, 2, 2, 3, 4])


@pytest.mark.parametrize("name", [None, "Z"])
def test_the_height_can_be_the_value(name):
    points = read_points(layer(Point(1, 2, 30), Point(3, 4, 50)), PointOptions())

    assert_array_equal(read_values(points, name, PointOptions()).numbers, [30, 50])


def test_lines_are_refused():
    with pytest.raises(InputError, match="row 2 is a LineString"):
        read_points(layer(Point(0, 0), LineString([(0, 0), (1, 1)])), PointOptions())


def test_a_file_with_several_layers_needs_one_named(tmp_path):
    for name, x in (("wells", 1), ("gauges", 2)):
        layer(Point(x, 0)).to_file(tmp_path / "both.gpkg", layer=name)

    assert read_points(tmp_path / "both.gpkg", PointOptions(layer="gauges")).x[0] == 2
    with pytest.raises(InputError, match=r"2 layers: wells, gauges\. Choose one with --layer"):
        read_points(tmp_path / "both.gpkg", PointOptions())


@pytest.mark.parametrize(
    ("columns", "crs"),
    [
        (("lon", "lat"), "EPSG:4326"),
        (("station_longitude_deg", "station_latitude_deg"), "EPSG:4326"),
        (("decimalLongitude", "decimalLatitude"), "EPSG:4326"),
        (("X", "Y"), None),
        (("Easting (m)", "Northing (m)"), None),
    ],
)
def test_coordinate_columns_are_found_by_name(columns, crs):
    points = read_points(pd.DataFrame({"v": [0], columns[1]: [40], columns[0]: [-105]}), PointOptions())

    assert (points.x[0], points.y[0], points.crs) == (-105, 40, crs)


def test_longitudes_that_are_not_degrees_are_planar_with_a_warning():
    points = read_points(pd.DataFrame({"Longitude": [372.1, 303], "Latitude": [658.9, 1100]}), PointOptions())

    assert points.crs is None
    assert "not degrees" in str(points.warnings[0])


@pytest.mark.parametrize(
    ("lon", "lat", "message"),
    [([40, 41, 42], [-105, -106, -107], "swapped"), ([-105, -106, -107], [40, 410, 42], "row 2 .* y 410")],
)
def test_impossible_latitudes_are_refused(lon, lat, message):
    with pytest.raises(InputError, match=message):
        read_points(pd.DataFrame({"lon": lon, "lat": lat}), PointOptions())


def test_a_given_crs_overrides_the_files_with_a_warning():
    points = read_points(layer(Point(1, 2)), PointOptions(crs=2056))

    assert (points.crs, points.x[0]) == ("EPSG:2056", 1)
    assert "unconverted" in str(points.warnings[0])


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_a_geopackage_without_a_crs_has_none(tmp_path):
    layer(Point(500, 600), crs=None).to_file(tmp_path / "bare.gpkg")

    assert read_points(tmp_path / "bare.gpkg", PointOptions()).crs is None
