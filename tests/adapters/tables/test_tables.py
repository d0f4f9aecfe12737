"""Tables as people save them give the clean file's points, or a message that names the option to give."""

import bz2
import datetime
import io
import json
import lzma
import math
import zipfile

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import shapely
from numpy.testing import assert_array_equal
from pyarrow import parquet

import geosmooth
from geosmooth import InputError, ParameterError
from geosmooth.adapters.points.points import point_options
from geosmooth.adapters.points.reading import read_chunks, read_points
from geosmooth.adapters.points.values import read_values
from tests.support import UTM, stations

ROWS = [["Zürich", 1000.5, 20, 0.25], ["Bern", 1100, 30.5, -3], ["Sion", 1200, 10, 1500.75]]
NUMBERS = np.array([row[1:] for row in ROWS], dtype=float).T
BODY = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
CLEAN = "name,x,y,v\n" + BODY
GEO_EAS = "Rain\n3\nXloc  m\nYloc  m\nv, in mm\n1000.5\t20 .25\n  1100  30.5\t-3.\n1200 10 1.50075D+03\n"


def saved(tmp_path, content, name="table.csv"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / name


def read(path, value="v", **options):
    points = read_points(path, point_options(**options))
    return points, np.array(
        [points.x, points.y, read_values(points, value, point_options(**options)).numbers]
    )


def zipped(name, text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, text)
    return buffer.getvalue()


FORMS = {
    "remark.txt": '# x and y are in metres\nname "x (m)" "y (m)" v\n' + BODY.replace(",", " "),
    "units.csv": "name,x,y,v\n,m,m,mm\n" + BODY,
    "wide title.csv": "Rain, by station, in 1986, and more\n" + CLEAN,
    "logger.csv": "Serial,4711,2020,5\n\n" + CLEAN.replace("\n", "\n\n"),
    "excel hint.csv": "sep=;\n" + CLEAN.replace(",", ";"),
    "joined.csv": CLEAN.replace("Sion", "name,x,y,v\nSion"),
    "totals.csv": CLEAN + "Total,3300.5,60.5,1498\n",
    "remark.csv": CLEAN + "\n,Source: the survey,,\n",
    "broken header.csv": CLEAN.replace("name", '"name of\nstation"'),
    "broken cell.csv": CLEAN.replace("Bern", '"Bern,\n""old"" site"'),
    "hash.csv": CLEAN.replace("Bern", "#2"),
    "spaces and commas.txt": CLEAN.replace(",", " ").replace(".", ","),
    "swiss.csv": CLEAN.replace("1500.75", "1'500.75").replace("-3", "\u22123"),
    "utf32.csv": CLEAN.encode("utf-32"),
    "dos.csv": CLEAN + "\x1a",
    "packed.csv.bz2": bz2.compress(CLEAN.encode()),
    "packed.csv.xz": lzma.compress(CLEAN.encode()),
    "packed.zip": zipped("table.csv", CLEAN),
    "geoeas.dat": GEO_EAS,
    "gslib.out": GEO_EAS.replace("\n3\n", "\n3 50 50 1\n"),
    "wkt.csv": "WKT,v\n" + "".join(f"POINT ({x} {y}),{v}\n" for _, x, y, v in ROWS),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form_reads_like_the_clean_file(tmp_path, name):
    assert_array_equal(read(saved(tmp_path, FORMS[name], name))[1], NUMBERS)


@pytest.mark.parametrize(
    ("content", "value", "message", "options", "first"),
    [
        ("x;y;v\n1;2;1.234\n3;4;56\n", "v", "point could mark.*--decimal", {"decimal": "comma"}, 1234),
        ("x;y;v\n1;2;1.234\n3;4;56\n", "v", "--decimal", {"decimal": "point"}, 1.234),
        ("x\ty\tv\n1\t2\t1,234\n", "v", "comma could mark.*--decimal", {"decimal": ","}, 1.234),
        ("x,y,дождь\n1,2,3\n".encode("cp1251"), "дождь", "No column.*--encoding", {"encoding": "cp1251"}, 3),
        ("x,y,雨量\n1,2,3\n".encode("cp932"), "雨量", "No column.*--encoding", {"encoding": "cp932"}, 3),
        ("x,y,v\n1,2,n.d.\n3,4,1\n", "v", '"n.d." in line 2.*--recode', {"recode": "n.d.=0.5"}, 0.5),
        ("x,y,v\n1,2,broken\n3,4,1\n", "v", '"broken" in line 2.*--missing', {"missing": "broken"}, math.nan),
    ],
)
def test_the_option_that_a_refusal_names_settles_it(tmp_path, content, value, message, options, first):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, content), value)

    assert_array_equal(read(tmp_path / "table.csv", value, **options)[1][2, 0], first)


def test_a_header_of_numbers_is_named_by_its_line(tmp_path):
    path = saved(tmp_path, "survey\n1,2,2020\n10,20,5\n30,40,6\n")

    assert_array_equal(read(path, "2020", x="1", y="2", header_line=2)[1], [[10, 30], [20, 40], [5, 6]])


def test_a_given_separator_decides(tmp_path):
    path = saved(tmp_path, "p,q;r,s\n1,2;3,4\n")

    assert geosmooth.inspect(path).columns[0].name == "p,q"
    assert geosmooth.inspect(path, separator="comma").columns[0].name == "p"


def test_other_columns_show_that_a_point_marks_thousands(tmp_path):
    assert_array_equal(
        read(saved(tmp_path, "x;y;v\n637.320;6.885.305;1.250\n"))[1].ravel(), [637320, 6885305, 1250]
    )


def test_a_station_may_be_called_total(tmp_path):
    assert len(read(saved(tmp_path, CLEAN + "Total,1150,12,7\n"))[0]) == 4


@pytest.mark.parametrize(
    "wrong", [{"decimal": "dot"}, {"encoding": "hex"}, {"max_rows": 0}, {"header_line": -1}]
)
def test_a_wrong_option_is_named(wrong):
    with pytest.raises(ParameterError, match=f"--{next(iter(wrong)).replace('_', '-')} must be"):
        geosmooth.fit(stations(), "v", **wrong)


def test_the_summary_says_what_was_assumed(cli, tmp_path):
    path = saved(tmp_path, "Rain\nLon;Lat;v\n8,5;47,1;1\n8,6;47,3;2\n8,9;47,2;4\n")
    result = cli(
        "predict",
        path,
        "--value",
        "v",
        "--method",
        "idw",
        "--at",
        path,
        "--out",
        tmp_path / "p.csv",
        "--json",
    )
    said = " ".join(json.loads(result.stdout)["assumptions"])

    assert all(
        words in said for words in ("semicolons", "decimal commas", "line 2", '"Lon" and "Lat"', "WGS 84")
    )


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_a_workbook_with_a_title_a_margin_and_totals(tmp_path):
    rows = [
        ["Rain, 1986"],
        [],
        *([None, *row] for row in (["name", "x", "y", "v"], *ROWS)),
        [],
        [None, "Sum", None, None, 1],
    ]
    rows[4] += [None, "check this"]
    points, numbers = read(workbook(tmp_path, rain=rows))

    assert_array_equal(numbers, NUMBERS)
    assert points.table.where(0) == "row 4"


def test_true_numbers_in_a_workbook_ignore_the_decimal_commas_of_its_text(tmp_path):
    path = workbook(tmp_path, rain=[["x", "y", "v"], [1, 2, "2,5"], [3, 4, 1.234], [5, 6, "#N/A"]])

    assert_array_equal(read(path)[1][2], [2.5, 1.234, np.nan])


def test_a_number_that_a_spreadsheet_made_a_date_is_refused(tmp_path):
    with pytest.raises(InputError, match=r'"2024-05-01.*" in row 3'):
        read(workbook(tmp_path, rain=[["x", "y", "v"], [1, 2, 3], [3, 4, datetime.date(2024, 5, 1)]]))


def test_several_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path, notes=[["Read me"]], rain=[["name", "x", "y", "v"], *ROWS])
    with pytest.raises(InputError, match=r"2 sheets: notes, rain. Choose one with --layer"):
        read(path)

    assert_array_equal(read(path, layer="rain")[1], NUMBERS)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.xlsx", "as an Excel workbook"),
        ("a.xls", "Save it as .xlsx"),
        ("a.parquet", "as Parquet"),
        ("a.zip", "Cannot read"),
        ("a.csv.gz", "Cannot read"),
        ("a.survey", "Name a text table .csv"),
    ],
)
def test_a_file_that_is_not_what_its_name_says(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, CLEAN, name))


def layer(count=60, z=False):
    table = stations(count)
    geometry = gpd.points_from_xy(table.x, table.y, table.v if z else None, crs=UTM)
    codes = pd.array([2**60 + 1, None, *range(count - 2)], dtype="Int64")
    return table, gpd.GeoDataFrame({"v": table.v, "code": codes}, geometry=geometry)


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_geoparquet(tmp_path, encoding):
    table, points = layer(z=True)
    points.to_parquet(tmp_path / "points.parquet", geometry_encoding=encoding)
    found, numbers = read(tmp_path / "points.parquet", "z")

    assert_array_equal(numbers, table.T)
    assert found.crs == UTM


@pytest.mark.parametrize(
    "cell", [b"\x01\x01\x00", shapely.LineString([(0, 0), (1, 1)]).wkb], ids=["cut", "a line"]
)
def test_geometry_that_is_not_the_point_that_the_file_declares_is_refused(tmp_path, cell):
    layer(3)[1].to_parquet(tmp_path / "points.parquet")
    rows = parquet.read_table(tmp_path / "points.parquet")
    rows = rows.set_column(2, "geometry", pa.array([shapely.Point(1, 2).wkb, cell, None]))
    parquet.write_table(rows, tmp_path / "points.parquet")

    with pytest.raises(InputError, match="Cannot read the geometry"):
        read(tmp_path / "points.parquet")


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "fgb", "geojson", "parquet", "csv"])
def test_chunks_hold_the_rows_of_the_whole(tmp_path, suffix):
    table, points = layer(300)
    path = tmp_path / f"points.{suffix}"
    if suffix == "csv":
        table.to_csv(path, index=False)
    elif suffix == "parquet":
        points.to_parquet(path)
    else:
        points[["v", "geometry"]].to_file(path, **({"SPATIAL_INDEX": "NO"} if suffix == "fgb" else {}))
    chunks = list(read_chunks(path, point_options(max_line_length=1000), None, 100))

    assert len(chunks) > 2 and [chunk.table.origin.is_last for chunk in chunks].index(True) == len(chunks) - 1
    assert np.concatenate([chunk.x for chunk in chunks]) == pytest.approx(table.x, abs=1e-8)
    assert chunks[-1].table.where(len(chunks[-1]) - 1) == ("line 301" if suffix == "csv" else "row 300")


def test_a_quoted_cell_may_run_from_one_block_into_the_next(tmp_path):
    text = "x,y,v,note\n" + "".join(f'{n},1,2,"one\ntwo\nthree"\n' for n in range(40))
    points, _ = read(saved(tmp_path, text), max_line_length=37)

    assert_array_equal(points.x, range(40))
    assert points.table.where(39) == "line 119" and set(points.table.frame.note) == {"one\ntwo\nthree"}


def test_long_codes_with_gaps_keep_every_digit(tmp_path):
    layer()[1].to_file(tmp_path / "points.gpkg")

    assert read(tmp_path / "points.gpkg")[0].table.frame.code[0] == 2**60 + 1


def test_null_and_text_in_a_layer(tmp_path):
    layer(4)[1].assign(v=["1,5", None, " 2 ", "NULL"]).to_file(tmp_path / "points.gpkg")

    assert_array_equal(read(tmp_path / "points.gpkg")[1][2], [1.5, np.nan, 2, np.nan])


@pytest.mark.parametrize("part", ["dbf", "shp"])
def test_a_shapefile_that_is_cut_short_is_not_read_in_silence(cli, tmp_path, part):
    layer()[1][["v", "geometry"]].to_file(tmp_path / "points.shp")
    (tmp_path / f"points.{part}").write_bytes((tmp_path / f"points.{part}").read_bytes()[:900])
    result = cli("inspect", tmp_path / "points.shp", "--value", "v")

    assert any(words in result.stderr for words in ("Cannot read", "While reading", "without coordinates"))
