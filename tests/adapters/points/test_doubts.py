"""Tables that can be read, but perhaps not as they were meant, are asked about."""

import openpyxl
import pytest

import geosmooth
from geosmooth import InputError
from tests.support import CASES, question

ROWS = "1,1,5\n2,5,6\n3,2,7\n4,4,8\n"
DEGREES = "2.3,{0},51.5,{1},1\n2.4,{0},51.7,{1},2\n2.6,{0},51.6,{1},3\n"


def summary_of(tmp_path, text, **options):
    (tmp_path / "t.csv").write_text(text)
    return geosmooth.fit(tmp_path / "t.csv", "v", method="mean", interval="none", **options).summary


@pytest.mark.parametrize(
    ("doubtful", "plain", "flag", "values"),
    [
        (
            'x,y,v,note\n1,1,5,clay\n2,5,6,"\n3,2,7,"\n4,4,8,sand\n',
            'x,y,v,note\n1,1,5,clay\n2,5,6,"wet,\nthen dry"\n4,4,8,sand\n',
            "--as-is",
            [5, 6, 8],
        ),
        (
            'x,y,v\n1.5,1,"14,430"\n2,5,"9,100"\n3,2,7\n',
            'x,y,v\n1.5,1,"14,430"\n2,5,"9,100"\n3,2,700\n',
            "--decimal",
            [14430, 9100, 7],
        ),
        (
            "x;y;v\n1,5;1;14.430\n2;5;6\n3;2;7\n",
            "x;y;v\n1,5;1;14,430\n2;5;6\n3;2;7\n",
            "--decimal",
            [14.43, 6, 7],
        ),
        (
            "x y v w\n1 1 5 0\n2 5 6\n3 2 7 0\n",
            "x y v w\n1 1 5 wet\n2 5 6\n3 2 7 dry\n",
            "--as-is",
            [5, 6, 7],
        ),
        (
            "x,y,v,note\n1,2,3,\n4,5,6,5,\n7,1,9,dry\n",
            "x,y,v,note\n1,2,3,4,\n4,5,6,5,\n7,1,9,dry,\n",
            "--as-is",
            [3, 6, 9],
        ),
    ],
    ids=["ditto marks", "thousands", "decimals", "a cell too few", "a comma too many"],
)
def test_the_doubtful_table_is_asked_about_and_its_plain_twin_is_not(
    tmp_path, answered, doubtful, plain, flag, values
):
    (tmp_path / "doubtful.csv").write_text(doubtful)

    assert answered(tmp_path / "doubtful.csv", "--value=v", flag, choice=0).observed.tolist() == values
    assert summary_of(tmp_path, plain).points.used == 3


def test_a_value_with_its_flag_is_not_taken_for_a_decimal(answered):
    path = CASES / "value-comma-flag.csv"

    assert "a value and its quality flag" in question(path, "TMP")
    assert answered(path, "--value=TMP", "--decimal").observed[0] == 96.5


def test_rows_of_statistics_are_no_points(tmp_path):
    points = "name,x,y,v\n" + "".join(f"s,{row}\n" for row in ROWS.split())
    summary = summary_of(tmp_path, f"{points}Average,2.5,3,6.5\nMax,4,5,8\nMin,1,1,5\nStDev,1.29,1.83,1\n")

    assert summary.points.read == 4 and "From line 6 on" in " ".join(summary.assumptions)
    assert summary_of(tmp_path, f"{points}Max,3.3,1.5,8\n").points.used == 5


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
