"""Tables that can be read, but perhaps not as they were meant, say so."""

import openpyxl
import pytest

import geosmooth
from geosmooth import InputError

ROWS = "1,1,5\n2,5,6\n3,2,7\n4,4,8\n"
DEGREES = "2.3,{0},51.5,{1},1\n2.4,{0},51.7,{1},2\n2.6,{0},51.6,{1},3\n"


def summary_of(tmp_path, text, **options):
    (tmp_path / "t.csv").write_text(text)
    return geosmooth.fit(tmp_path / "t.csv", "v", method="mean", interval="none", **options).summary


def warned(tmp_path, text, **options):
    return " ".join(summary_of(tmp_path, text, **options).warnings)


@pytest.mark.parametrize(
    ("doubtful", "plain", "words"),
    [
        (
            'x,y,v,note\n1,1,5,clay\n2,5,6,"\n3,2,7,"\n4,4,8,sand\n',
            'x,y,v,note\n1,1,5,clay\n2,5,6,"wet,\nthen dry"\n4,4,8,sand\n',
            "look like rows: 1, from line 3",
        ),
        (
            'x,y,v\n1.5,1,"14,430"\n2,5,"9,100"\n3,2,7\n',
            'x,y,v\n1.5,1,"14,430"\n2,5,"9,100.5"\n3,2,7\n',
            '"14,430" was read as 14430',
        ),
        ("x;y;v\n1,5;1;14.430\n2;5;6\n3;2;7\n", "x;y;v\n1,5;1;14,430\n2;5;6\n3;2;7\n", "read as 14430"),
        (
            "lon,a,lat,b,v\n" + DEGREES.format("W", "N"),
            "lon,a,lat,b,v\n" + DEGREES.format("E", "N"),
            "Make the degrees west negative",
        ),
        (
            "lon,a,Latitude (S),b,v\n" + DEGREES.format(0, 0),
            "lon,a,Latitude (N),b,v\n" + DEGREES.format(0, 0),
            "Make the degrees south negative",
        ),
        ("x,y,v\n" + ROWS + "5,5,-6999\n", "x,y,v\n" + ROWS, "--missing -6999"),
        ("x,y,v\nTBD,TBD,\n" + ROWS, "x,y,v\nm,m,\n" + ROWS, "Line 2 of t.csv holds no numbers"),
        ("x y v w\n1 1 5 0\n2 5 0\n3 2 7 0\n", "x,y,v,w\n1,1,5,0\n2,5,6\n3,2,7,0\n", "shifts the cells"),
    ],
)
def test_the_doubtful_table_is_warned_of_and_its_plain_twin_is_not(tmp_path, doubtful, plain, words):
    assert words in warned(tmp_path, doubtful)
    assert words not in warned(tmp_path, plain)


def test_rows_of_statistics_are_no_points(tmp_path):
    points = "".join(f"s,{row}\n" for row in ROWS.split())
    said = warned(
        tmp_path, f"name,x,y,v\n{points}Average,2.5,3,6.5\nMax,4,5,8\nMin,1,1,5\nStDev,1.29,1.83,1\n"
    )

    assert "From line 6 on" in said
    assert "totals" not in warned(tmp_path, f"name,x,y,v\n{points}Max,3.3,1.5,8\n")


def test_x_and_y_are_not_taken_for_degrees_beside_a_longitude_and_latitude(tmp_path):
    with pytest.raises(InputError, match="Cannot tell which columns"):
        summary_of(tmp_path, "GPS_Lon,X,GPS_Lat,Y,v\n" + DEGREES.format(0.1, 0.2), crs="EPSG:4326")


@pytest.mark.parametrize("cell", [True, "#DIV/0!"])
def test_one_odd_cell_among_a_workbooks_numbers_is_named(tmp_path, cell):
    book = openpyxl.Workbook()
    for row in (["x", "y", "v", "note"], [1, 1, 5], [2, 5, cell, "odd"], [3, 2, 7], [4, 4, 8]):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")

    with pytest.raises(InputError, match=rf'"{cell}" in row 3.*Correct it'):
        geosmooth.fit(tmp_path / "t.xlsx", "v", method="mean")


def test_labels_that_differ_only_as_text_stay_apart(tmp_path):
    (tmp_path / "t.csv").write_text("x,y,v\n" + ROWS)
    (tmp_path / "at.csv").write_text("x,y,plot\n1,2,1.1\n2,2,1.10\n")
    found = geosmooth.fit(tmp_path / "t.csv", "v", method="mean").predict(tmp_path / "at.csv")

    assert found["plot"].tolist() == ["1.1", "1.10"]
