"""Files as instruments and agencies write them are read without options."""

import geopandas as gpd
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geosmooth
from geosmooth import InputError
from tests.adapters.tables.test_tables import NUMBERS, read, saved
from tests.support import CASES, UTM, stations

TOA5 = """"TOA5","Field","CR1000","1234","CR1000.Std.32","CPU:soil.CR1","5678","Table1"
"TIMESTAMP","RECORD","x","y","v"
"TS","RN","m","m","mm"
"","","Smp","Smp","Avg"
"2021-07-15 10:00:00",0,1000.5,20,0.25
"2021-07-15 10:01:00",1,1100,30.5,-3
"2021-07-15 10:02:00",2,1200,10,1500.75
"""
GEOSOFT = """/ XYZ EXPORT [12/24/2021]
/ DATABASE   [.\\survey.gdb]
/
/        X          Y          v      alt
/========= ========== ========== ========
/
//Flight 3
//Date 2021/07/15
Line  10
    1000.5       20.0       0.25        *
    1100.0       30.5      -3.00     80.1
Tie  900
    1200.0       10.0    1500.75     80.5
"""
FORMATS = {
    "logger.dat": TOA5,
    "survey.xyz": GEOSOFT,
    "write.table.txt": '"x" "y" "v"\n"1" 1000.5 20 0.25\n"2" 1100 30.5 -3\n"3" 1200 10 1500.75\n',
    "write.table.tsv": "x\ty\tv\nA\t1000.5\t20\t0.25\nB\t1100\t30.5\t-3\nC\t1200\t10\t1500.75\n",
    "write.csv": '"","x","y","v"\n"1",1000.5,20,0.25\n"2",1100,30.5,-3\n"3",1200,10,1500.75\n',
    "write.csv2.csv": '"";"x";"y";"v"\n"1";1000,5;20;0,25\n"2";1100;30,5;-3\n"3";1200;10;1500,75\n',
    "name-first.txt": (
        "name                 x      y        v\n"
        "Bad Ragaz       1000.5   20.0     0.25\n"
        "Bern            1100.0   30.5    -3.00\n"
        "La Tour de P    1200.0   10.0  1500.75\n"
    ),
}


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_the_format_gives_the_clean_tables_points(tmp_path, name, encoding, ending):
    path = saved(tmp_path, FORMATS[name].replace("\n", ending).encode(encoding), name)

    assert_array_equal(read(path)[1], NUMBERS)


def test_geosofts_headings_name_the_survey_lines(tmp_path):
    points, _ = read(saved(tmp_path, GEOSOFT, "survey.xyz"))

    assert points.table.frame["line"].tolist() == ["Line 10", "Line 10", "Tie 900"]


def test_three_columns_without_a_header_are_x_y_and_z():
    depths = geosmooth.fit(CASES / "soundings.xyz", method="idw").residuals().observed

    assert (len(depths), depths.mean()) == (60, pytest.approx(-9.151, abs=5e-4))


@pytest.mark.parametrize(("encoding", "title"), [("utf-8", ""), ("cp1252", "Stationsliste für 2021\n\n")])
def test_fixed_width_names_keep_their_spaces(tmp_path, encoding, title):
    text = (CASES / "dwd-stations.txt").read_bytes().decode("latin-1")
    points, (_, _, heights) = read(saved(tmp_path, (title + text).encode(encoding)), "Stationshoehe")

    assert (len(heights), heights.mean()) == (30, pytest.approx(433.27, abs=5e-3))
    assert points.table.frame.Stationsname.tolist() == [
        line[61:102].strip() for line in text.splitlines()[2:]
    ]


def test_the_only_layer_with_points_is_taken_from_a_gpx_file():
    assert geosmooth.inspect(CASES / "waypoints.gpx", "ele").used == 30


@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8"), (";", "cp1252"), ("\t", "utf-16")])
def test_degrees_minutes_and_seconds_become_longitude_and_latitude(tmp_path, separator, encoding):
    pd.read_csv(CASES / "dms.csv").to_csv(tmp_path / "dms.csv", sep=separator, encoding=encoding, index=False)
    points, _ = read(tmp_path / "dms.csv", "rain")

    assert (len(points), points.crs.to_epsg()) == (20, 4326)
    assert_allclose([points.x[0], points.y[0]], [-46.7106, -22.0744], atol=5e-5)


@pytest.mark.parametrize(
    "longitude",
    [
        "0°30'36\"W",
        "-0°30'36\"",
        "W 0° 30.6'",
        "0 30 36 W",
        "0:30:36W",
        "0d30m36sW",
        "0.51°W",
        "0º30\u203236\u2033 w",
    ],
)
def test_an_angle_is_read_in_any_usual_notation(tmp_path, longitude):
    pd.DataFrame({"lon": [longitude], "lat": ["51°30'N"], "v": [1]}).to_csv(tmp_path / "t.csv", index=False)

    assert_allclose(read(tmp_path / "t.csv")[1].ravel(), [-0.51, 51.5, 1])


@pytest.mark.parametrize("longitude", ["8°75'E", "8°30'N", "-8°30'E"])
def test_an_impossible_longitude_is_refused_with_its_line(tmp_path, longitude):
    with pytest.raises(InputError, match="line 3"):
        read(saved(tmp_path, f"lon,lat,v\n8°32'E,47°22'N,5\n{longitude},47°22'N,5\n"))


@pytest.mark.parametrize("rows", [100, 20_001])
@pytest.mark.parametrize("encoding", ["utf-8", "ISO-8859-1"])
def test_a_shapefile_without_its_cpg_reads_the_same_at_any_size(tmp_path, rows, encoding):
    table = stations(rows).assign(name="Zürich")
    layer = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y), crs=UTM)
    layer.rename(columns={"v": "Höhe"}).to_file(tmp_path / "t.shp", encoding=encoding)
    (tmp_path / "t.cpg").unlink()
    points, (_, _, values) = read(tmp_path / "t.shp", "Höhe")

    assert set(points.table.frame["name"]) == {"Zürich"}
    assert_allclose(values, table.v, atol=1e-12)


@pytest.mark.parametrize(
    "content",
    [
        "Lat,Lat_min,Lon,Lon_min,v\n51,30,-0,30.6,1\n",
        "lat_deg,lat_min,lat_sec,NS,lon_deg,lon_min,lon_sec,EW,v\n51,30,0,N,0,30,36.0,W,1\n",
        "lat,lon,v\n51 30 00.0,-0 30 36.0,1\n",
    ],
)
def test_the_parts_of_an_angle_are_put_together(tmp_path, content):
    assert_allclose(read(saved(tmp_path, content))[1].ravel(), [-0.51, 51.5, 1])


def test_a_first_column_that_numbers_the_rows_is_not_taken_for_x(tmp_path):
    with pytest.raises(InputError, match="--x and --y"):
        read(saved(tmp_path, "1 500 20 7\n2 530 25 8\n3 510 40 9\n", "numbered.xyz"), None)


@pytest.mark.parametrize(
    ("name", "column", "mean"), [("buoys-hash-units.txt", "WTMP", 19.413), ("wells.rdb", "alt_va", 1009.94)]
)
def test_an_agencys_second_header_line_is_passed_over(name, column, mean):
    values = read(CASES / name, column)[1][2]

    assert (len(values), values.mean()) == (30, pytest.approx(mean, abs=5e-4))
