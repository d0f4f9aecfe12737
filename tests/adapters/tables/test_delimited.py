import gzip

import pytest
from numpy.testing import assert_array_equal

from geosmooth import InputError
from geosmooth.adapters.points.points import PointOptions, point_options
from geosmooth.adapters.points.reading import read_points
from geosmooth.adapters.points.values import read_values

CLEAN = "name,x,y,v\nZürich,1000.5,20,0.25\nBern,1100,30.5,-3\nSion,1200,10,1500.75\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
NAN = float("nan")


def read(tmp_path, content, name="table.csv", **options):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    points = read_points(path, point_options(**options))
    return points, read_values(points, "v", point_options(**options))


DIALECTS = {
    "clean": CLEAN,
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1500,75", "1.500,75").replace("1100", "1.100"),
    "thousands commas": CLEAN.replace("1500.75", '"1,500.75"'),
    "pipes": CLEAN.replace(",", "|"),
    "aligned": CLEAN.replace(",", "  \t "),
    "padded": CLEAN.replace(",", " , "),
    "title": "Rain, 1986\n\n" + CLEAN,
    "padded title": "Rain;;;\n;;;\n" + EUROPEAN,
    "comments": "# made by a logger, in the field, at dawn, twice\n" + CLEAN + "# end\n",
    "empty rows": CLEAN.replace("\nBern", "\n\n,,,\nBern") + ",,,\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "capitals": CLEAN.replace("x,y,v", "X,Y,V"),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_each_dialect_reads_like_the_clean_file(tmp_path, dialect):
    points, values = read(tmp_path, DIALECTS[dialect])

    assert_array_equal(
        [points.x, points.y, values.numbers], [[1000.5, 1100, 1200], [20, 30.5, 10], [0.25, -3, 1500.75]]
    )
    assert points.table.frame.iloc[0, 0].strip() == "Zürich"


def test_decimal_commas_may_begin_late_in_a_file(tmp_path):
    _, values = read(tmp_path, "x;y;v\n" + "1;2;3\n" * 5001 + "1;2;3,5\n")

    assert values.numbers[-1] == 3.5


def test_a_header_with_years_in_it_is_a_header(tmp_path):
    points, _ = read(tmp_path, "x,y,1990,1991,v\n1,2,3,4,5\n6,7,8,9,10\n")

    assert_array_equal(points.x, [1, 6])


def test_a_file_without_a_header_loses_no_row(tmp_path):
    (tmp_path / "cloud.xyz").write_text("1 2 3\n4 5 6\n")

    assert_array_equal(read_points(tmp_path / "cloud.xyz", PointOptions("field_1", "field_2")).y, [2, 5])


def test_missing_is_never_zero(tmp_path):
    cells = ["", "NA", "null", "MISS", "1E31", "inf", "-9999", "dry", "0"]
    _, values = read(
        tmp_path, "x,y,v\n" + "".join(f"1,2,{cell}\n" for cell in cells), missing=["-9999.0", "dry"]
    )

    assert_array_equal(values.numbers, [NAN] * 8 + [0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("-3", "3 mm"), r'"v" of table.csv holds "3 mm" in line 3.*--missing'),
        (CLEAN.replace("-3", "ND"), "--detection-limit"),
        (CLEAN.replace("-3", "1_0"), '"1_0" in line 3'),
        (CLEAN.replace("-3", "3,5"), "Line 3 of table.csv has 5 cells"),
        (CLEAN.replace("Bern", '"Bern'), "line 3.*quotes"),
        (CLEAN.replace("name", "v"), '2 columns named "v"'),
        (EUROPEAN.replace("-3", "3.5"), "one decimal mark"),
        ("x\ty\tv\n1\t2\t1,234\n", "decimals or thousands"),
        ("a,b,v\n1,2,3\n", "Numeric columns: a, b, v. Name them with --x and --y"),
        ("", "is empty"),
        (b"PK\x03\x04\x00\x00", "not a text table"),
        (gzip.compress(CLEAN.encode(), mtime=0), "a text table"),
    ],
)
def test_an_unclear_file_is_refused_with_the_place(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_codes_stay_text_and_quantities_become_numbers(tmp_path):
    points, _ = read(tmp_path, "id,big,n,x,y,v\n007,12345678901234567890,3,1,2,0.5\n12,1,,3,4,1\n")
    attributes = points.table.attributes([0, 1])

    assert attributes.iloc[0].tolist() == ["007", "12345678901234567890", 3, 1, 2, 0.5]
    assert attributes["n"].isna().tolist() == [False, True]


def test_a_letter_beyond_the_first_blocks_settles_the_encoding(tmp_path):
    text = "name,x,y,v\n" + "Bern,1100,30.5,-3\n" * 300_000 + "Zürich,1,2,3\n"
    for encoding in ("utf-8", "cp1252"):
        assert read(tmp_path, text.encode(encoding))[0].table.frame["name"].iloc[-1] == "Zürich"


def test_uneven_lines_keep_their_order_and_their_numbers(tmp_path):
    points, _ = read(tmp_path, 'x,y,v,note\n1,2,3\n\n2,2,3,"a\nb",,\n# so, far, so, good, too\n3,2,3,c\n')

    assert points.table.frame.note.to_dict() == {2: "", 4: "a\nb", 7: "c"}
