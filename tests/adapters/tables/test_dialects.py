"""A table that the standard library writes in any dialect reads back the same."""

import csv
import gzip
import io

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from geosmooth import GeosmoothError, inspect
from geosmooth.adapters.points.points import point_options
from geosmooth.adapters.points.reading import read_points
from geosmooth.adapters.points.values import read_values

hundredths = st.integers(-(10**9), 10**9).map(lambda whole: whole / 100)
names = st.text("abzÄé ,;|\t\"'#=\n-1", max_size=8).map(lambda text: f"s{text}s")
rows = st.lists(st.tuples(names, hundredths, hundredths, st.none() | hundredths), min_size=2, max_size=12)


@st.composite
def files(draw):
    separator, point = draw(st.sampled_from(",;\t| ")), draw(st.sampled_from(".,"))
    thousands = draw(st.sampled_from(["", "'", "\u00a0", "." if point == "," else ","]))
    absent = draw(st.sampled_from(["NA", "null", "MISS", "#N/A", "1E31".lower(), *[""] * (separator != " ")]))
    order, table = draw(st.permutations(range(4))), draw(rows)
    header = draw(st.sampled_from([("x", "y"), ("X", "Y"), ("Easting", "Northing"), ("x (m)", "y (m)")]))
    ending, text = draw(st.sampled_from(["\n", "\r\n", "\r"])), io.StringIO()
    text.write(
        draw(st.sampled_from(["", "Rain\n", "Rain, 1986; all of it\n\n", "# x and y are in metres\n"]))
    )
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    if separator == " ":  # There a tab is a space too.
        table = [(name.replace("\t", "").replace("\n", ""), *rest) for name, *rest in table]
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n")

    def written(number):
        return absent if number is None else f"{number:,.2f}".translate({44: thousands, 46: point})

    for row in [("name", *header, "v"), *((name, *map(written, rest)) for name, *rest in table)]:
        writer.writerow([row[position] for position in order])
        text.write(draw(st.sampled_from(["", "", "\n", separator * 3 + "\n"])))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]))
    content = text.getvalue().replace("\n", ending).encode(encoding)
    return table, *draw(
        st.sampled_from([(content, "dialect.csv"), (gzip.compress(content), "dialect.csv.gz")])
    )


@settings(max_examples=250)
@given(files())
def test_any_dialect_reads_back_the_same(tmp_path_factory, file):
    table, content, name = file
    (path := tmp_path_factory.getbasetemp() / name).write_bytes(content)
    points = read_points(path, point_options(as_is="coordinates"))
    numbers = [points.x, points.y, read_values(points, "v", point_options()).numbers]

    assert_array_equal(numbers, np.array([row[1:] for row in table], dtype=float).T)
    assert points.table.frame["name"].tolist() == [row[0] for row in table]


@settings(max_examples=150)
@given(st.lists(st.sampled_from([*'xyv12.,;\t "#-e<\n\n\r\0é', "x,y,v\n", "1,2,3\n"]), max_size=30))
def test_any_text_is_read_or_refused_with_a_message(tmp_path_factory, pieces):
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_bytes("".join(pieces).encode())
    try:
        assert '"format_version": 1' in inspect(path, "v").to_json()
    except GeosmoothError as error:
        assert "any.csv" in str(error)
