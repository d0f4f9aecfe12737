import re

import geopandas as gpd
import numpy as np
import pytest
from shapely import box

from tests.support import UTM, stations, write_raster


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    stations().assign(name="gauge").to_csv(folder / "good.csv", index=False)
    stations(2).to_csv(folder / "two.csv", index=False)
    stations(0).to_csv(folder / "header.csv", index=False)
    (folder / "degrees.csv").write_text("lon,lat\n-105,36\n")
    (folder / "escape.csv").write_text("x,y,v\n1,2,\x1b[2J\n")
    (folder / "junk.gpkg").write_text("not a database")
    gpd.GeoDataFrame({"v": [1]}, geometry=[box(0, 0, 1, 1)], crs=UTM).to_file(folder / "fields.gpkg")
    write_raster(folder / "elsewhere.tif", np.ones((5, 5)), west=0, north=50)
    return folder


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("map god.csv --value v", r"god.csv\" does not exist. Did you mean good.csv"),
        ("map good.csv --value rain", r'No column "rain" in good.csv. Numeric columns: x, y, v. .* --value'),
        ("map good.csv", "Which column.*--value"),
        ("map good.csv --value name", '"gauge" in line 2, which is text'),
        ("map escape.csv --value v", r"\\x1b\[2J"),
        ("map fields.gpkg --value v", "must hold points.*Polygon"),
        ("map junk.gpkg --value v", "Cannot read junk.gpkg"),
        ("map two.csv --value v", "3 or more locations, and two.csv has them at 2"),
        ("map header.csv --value v", "Rows read: 0"),
        ("map good.csv --value v --dem elsewhere.tif", "misses the points.*x 0 to 50.*points span x 500"),
        ("map good.csv --value v --dem none.tif", 'none.tif" does not exist'),
        ("map good.csv --value v --dem fields.gpkg", "as a raster"),
        ("map good.csv --value v --mask good.csv", "no polygons"),
        ("map good.csv --value v --crs EPSG:0", "not a known coordinate system"),
        ("map good.csv --value v --crs EPSG:4326", "line 2 of good.csv lies at"),
        ("map good.csv --value v --x x", "--x and --y go together"),
        ("map good.csv --value v --level 95", "0.95 for 95%"),
        ("map good.csv --value v --threads 0", "--threads must be"),
        ("map good.csv --value v --bandwidth -5", "--bandwidth must be above zero"),
        ("map good.csv --value v --method trend --steps 2", "does not take --steps"),
        ("map good.csv --value v --transform log", "needs values above zero"),
        ("map good.csv --value v --covariate-degree 2", "needs a covariate"),
        ("map good.csv --value v --cell-size 0.0001", "--max-cells"),
        ("map good.csv --value v --out good.csv/maps", "good.csv is a file"),
        ("predict good.csv --value v --at good.csv --out out.doc", "End --out with one of .csv"),
        (
            "predict good.csv --value v --at fields.gpkg --method idw --out out.csv",
            "mean over a polygon needs",
        ),
        ("predict good.csv --value v --at degrees.csv --out out.csv", "no CRS to convert them to.*--crs"),
    ],
)
def test_bad_input_gets_status_2_one_message_and_no_files(cli, folder, monkeypatch, command, message):
    monkeypatch.chdir(folder)
    before = set(folder.iterdir())
    result = cli(*command.split(), *([] if "--out" in command else ["--out", "out"]))

    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert re.search(message, result.stderr)
    assert set(folder.iterdir()) == before


def test_a_thousands_mark_is_not_taken_for_two_bandwidths(cli, folder):
    result = cli("map", folder / "good.csv", "--value", "v", "--bandwidth", "12,000", "--out", folder / "out")

    assert result.exit_code == 2 and "thousands mark" in result.stderr


@pytest.mark.parametrize(
    "command",
    ["map", "simulate", "compare", "variogram", "predict --at good.csv", "design --add 1"],
)
def test_an_existing_result_is_refused_before_the_points_are_read(
    cli, folder, tmp_path, monkeypatch, command
):
    monkeypatch.chdir(folder)
    existing = tmp_path / ("sites.csv" if " " in command else "summary.json")
    existing.write_text("{}")
    out = existing if " " in command else tmp_path
    result = cli(*command.split(), "junk.gpkg", "--value=v", "--out", out)

    assert result.exit_code == 2 and f"{existing.name} already exists" in result.stderr
