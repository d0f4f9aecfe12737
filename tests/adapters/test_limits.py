"""Past a limit, a real process refuses within caps on its memory and its processor time."""

import gzip
import re
import struct
import subprocess
import sys
import zipfile

import geopandas as gpd
import laspy
import pytest
import rasterio
from rasterio.transform import Affine

from tests.support import UTM, capped, stations

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on a process")


def packed(path, block, times, start=b"x,y,v\n"):
    """Members of a gzip file follow each other, so a huge one is quick to make."""
    path.write_bytes(gzip.compress(start) + gzip.compress(block) * times)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    table = stations()
    table.to_csv(folder / "good.csv", index=False)
    table.to_excel(folder / "good.xlsx", index=False)
    table.to_parquet(folder / "good.parquet")
    gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y), crs=UTM).to_file(
        folder / "good.gpkg"
    )
    packed(folder / "rows.csv.gz", b"1,2,3\n" * 1_000_000, 500)
    packed(folder / "line.csv.gz", b"1" * 10_000_000, 300)
    packed(folder / "bomb.csv.gz", (b"1,2," + b" " * 99_994 + b"3\n") * 100, 2000)
    (folder / "wide.csv").write_text("x,y,v" + ",c" * 500_000 + "\n" + ("1," * 500_002 + "1\n") * 5)
    with zipfile.ZipFile(folder / "bomb.xlsx", "w") as archive:
        archive.writestr("xl/sharedStrings.xml", "<sst/>")
        archive.filelist[0].file_size = 4_200_000_000
    shape = {
        "width": 200_000,
        "height": 200_000,
        "count": 1,
        "dtype": "float32",
        "blockxsize": 4096,
        "blockysize": 4096,
    }
    place = {"crs": UTM, "transform": Affine(1, 0, 0, 0, -1, 9), "tiled": True, "sparse_ok": True}
    rasterio.open(folder / "sparse.tif", "w", "GTiff", **shape, **place).close()
    laspy.create(point_format=1, file_version="1.2").write(folder / "many.las")
    with (folder / "many.las").open("r+b") as file:
        file.seek(107)  # The number of points, in the public header block.
        file.write(struct.pack("<I", 4_000_000_000))
    return folder


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("map rows.csv.gz", "more than 100,000,000 rows.*--max-rows"),
        ("map many.las", "more than 2,000,000,000 points.*--max-rows"),
        ("map line.csv.gz", "Line 2 .* 10,000,000 characters.*--max-line-length"),
        ("map wide.csv", "more than 10,000 columns.*--max-columns"),
        ("map bomb.csv.gz", "unpacks to more than 4,000 MB.*--max-unpacked"),
        ("map bomb.xlsx", "unpacks to more than 4,000 MB.*--max-unpacked"),
        ("map sparse.tif", "unpacks to more than 4,000 MB.*--max-unpacked"),
        ("map good.csv --cell-size 0.001", r"9\d\d,\d{3},\d{3},\d{3} cells.*--max-cells"),
        ("map good.csv --interval bootstrap --draws 999999999", "limit of 10,000.*--max-draws"),
        ("simulate good.csv --draws 5000 --cell-size 0.25", r"limit of 6\d\d for [\d,]+ cells.*--max-draws"),
    ],
)
def test_the_refusal_comes_before_the_memory_is_taken(folder, command, message):
    words = [sys.executable, "-m", "geosmooth", *command.split(), "--value", "v", "--out", "out"]
    run = subprocess.run(
        words, cwd=folder, capture_output=True, text=True, **capped(megabytes=900, seconds=25)
    )

    assert run.returncode == 2 and re.search(message, run.stderr), run.stderr
    assert not (folder / "out").exists()


@pytest.mark.parametrize(
    ("file", "option", "enough"),
    [
        *((f"good.{suffix}", "--max-rows", 60) for suffix in ("csv", "xlsx", "parquet", "gpkg")),
        *((f"good.{suffix}", "--max-columns", 3) for suffix in ("csv", "xlsx", "parquet", "gpkg")),
        ("good.csv", "--max-line-length", None),
    ],
)
def test_a_limit_is_exactly_what_its_option_says(cli, folder, file, option, enough):
    enough = enough or max(map(len, (folder / file).read_text().splitlines()))

    assert cli("inspect", folder / file, option, enough).exit_code == 0
    assert option in cli("inspect", folder / file, option, enough - 1).stderr


def test_the_limit_on_draws_can_be_lifted(cli, folder, tmp_path):
    words = (
        "simulate",
        folder / "good.csv",
        "--value",
        "v",
        "--cell-size",
        500,
        "--out",
        tmp_path,
        "--draws",
        30,
    )

    assert "--max-draws" in cli(*words, "--max-draws", 29).stderr
    assert cli(*words, "--max-draws", 30).exit_code == 0
