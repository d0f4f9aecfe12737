"""A run replaces only its own results, with whole ones, and gives the user's keys and types back."""

import datetime
import resource
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import rasterio

from geosmooth.wording.shell import command_line
from tests.support import CASES, UTM, folder_content, stations

QUICK = ["--value", "v", "--crs", UTM, "--method", "idw"]
SMALL_MAP = [*QUICK, "--cell-size", 20, "--no-preview", "--no-report", "--overwrite"]


def test_only_results_that_the_earlier_summary_lists_are_removed(cli, stations_csv, tmp_path):
    out = tmp_path / "map"
    cli("map", stations_csv, *SMALL_MAP, "--method", "local", "--aspect", "--out", out)
    own = ["slope.tif", "slope.tif.aux.xml", "edges.tif", "preview.png", "report.html", "prediction.aux"]
    for name in own:
        (out / name).write_text("mine")
    assert (out / "aspect.tif").exists()

    assert cli("map", stations_csv, *SMALL_MAP, "--out", out).exit_code == 0
    assert [(out / name).read_text() for name in own] == ["mine"] * len(own)
    assert not (out / "aspect.tif").exists()


@pytest.mark.parametrize("setting", ["USE_RRD", "TIFF_USE_OVR"])
def test_no_side_file_of_the_earlier_raster_is_left_for_gdal_to_find(cli, stations_csv, tmp_path, setting):
    cli("map", stations_csv, *SMALL_MAP, "--out", tmp_path / "map")
    path, before = tmp_path / "map" / "prediction.tif", set(folder_content(tmp_path / "map"))
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False, **{setting: True}),
        rasterio.open(path, "r+", IGNORE_COG_LAYOUT_BREAK="YES") as raster,
    ):
        raster.build_overviews([2])
        raster.write_mask(np.ones(raster.shape, dtype=bool))
    with rasterio.open(path) as raster:
        raster.stats()
    assert len(folder_content(tmp_path / "map")) >= len(before) + 3

    cli("map", stations_csv, *SMALL_MAP, "--out", tmp_path / "map")
    assert set(folder_content(tmp_path / "map")) == before


@contextmanager
def files_capped_at(size):
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson", ".fgb", ".csv"])
def test_a_disk_that_fills_at_any_moment_leaves_the_earlier_file(cli, stations_csv, tmp_path, suffix):
    out = tmp_path / "out"
    command = [
        "predict",
        stations_csv,
        *QUICK,
        "--at",
        stations_csv,
        "--out",
        out / f"p{suffix}",
        "--overwrite",
    ]
    cli(*command)
    earlier = folder_content(out)
    largest = max(map(len, earlier.values()))

    for size in (*np.linspace(0, largest, 6, endpoint=False).astype(int), largest - 30):
        with files_capped_at(size):
            status = cli(*command, "--power", 3).exit_code
        if status == 0:  # Other numbers may take fewer bytes, but then all of them must be there.
            assert size > largest - 100 and len(pyogrio.read_dataframe(out / f"p{suffix}")) == 60
        else:
            assert (status, folder_content(out)) == (2, earlier)


def test_keys_and_types_come_back_as_they_went_in(cli, stations_csv, tmp_path):
    about, table = pyogrio.read_arrow(CASES / "targets.csv", datetime_as_string=True)
    targets, out = tmp_path / "targets.gpkg", tmp_path / "out.gpkg"
    geometry = {"geometry_name": about["geometry_name"] or "wkb_geometry", "geometry_type": "Point"}
    pyogrio.write_arrow(table, targets, crs=UTM, layer_options={"FID": "id"}, **geometry)
    assert cli("predict", stations_csv, *QUICK, "--at", targets, "--out", out).exit_code == 0

    def stored(path):
        with closing(sqlite3.connect(path)) as database:
            columns = database.execute(
                f"select name, type, pk from pragma_table_info('{path.stem}')"
            ).fetchall()
            return columns, database.execute(
                f"select id, d, t, datetime(dt), substr(dt, -6), i, b, big, code from {path.stem}"
            ).fetchall()

    (given_columns, given_rows), (columns, rows) = stored(targets), stored(out)
    assert {column for column in given_columns if column[1] != "POINT"} <= set(columns)
    assert rows == given_rows
    assert rows[0][:2] + rows[0][5:] == (7, str(datetime.date(2020, 3, 1)), 1, 1, 9007199254740993, "007")


def test_on_windows_a_result_that_is_open_is_refused_before_the_work(
    cli, stations_csv, tmp_path, monkeypatch
):
    """Windows' documented answer for a file in use stands in for Windows, on which this has not run."""
    cli("map", stations_csv, *SMALL_MAP, "--out", tmp_path / "map")

    def refuse(path, _):
        error = PermissionError(13, "The file is being used by another process", str(path))
        error.winerror = 32
        raise error

    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(Path, "rename", refuse)
    stations(2).to_csv(stations_csv)  # Reading these points would fail with another message.
    result = cli("map", stations_csv, *SMALL_MAP, "--out", tmp_path / "map")

    assert (result.exit_code, "Close it there" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        ("C:\\data\\rain.csv", "C:\\data\\rain.csv"),
        ("C:\\my maps\\", '"C:\\my maps\\\\"'),
        ("a&b", '"a&b"'),
        ('5" pipe', '"5"" pipe"'),
        ("", '""'),
    ],
)
def test_a_command_for_windows_is_quoted_by_the_rules_of_its_c_runtime(word, typed):
    assert command_line([word], "win32") == typed


def test_a_geopackage_with_other_layers_is_never_replaced(cli, stations_csv, tmp_path):
    command = [
        "predict",
        stations_csv,
        *QUICK,
        "--at",
        stations_csv,
        "--overwrite",
        "--out",
        tmp_path / "p.gpkg",
    ]
    cli(*command)
    pyogrio.write_dataframe(pyogrio.read_dataframe(tmp_path / "p.gpkg"), tmp_path / "p.gpkg", layer="roads")
    before, result = folder_content(tmp_path), cli(*command)

    assert (result.exit_code, "roads" in result.stderr, folder_content(tmp_path)) == (2, True, before)


def test_results_are_replaced_by_a_python_without_sqlite3(cli, stations_csv, tmp_path):
    """An environment that is made from the Python of QGIS for Windows is such a one."""
    command = ["map", stations_csv, *SMALL_MAP, "--out", tmp_path / "map"]
    cli(*command)
    program = "import sys; sys.modules['_sqlite3'] = None; from geosmooth.cli.main import main; main()"

    assert subprocess.run([sys.executable, "-c", program, *map(str, command)]).returncode == 0
