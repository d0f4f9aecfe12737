"""Whatever the paths, a run reads the files that are named, and changes none but its own results."""

import json
import os
import shutil
from pathlib import Path

import geopandas as gpd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.support import UTM, stations

# What GDAL, pyogrio, rasterio, glob or a shell gives a meaning to, and a byte that is not UTF-8.
PIECES = [
    *"!;?#%&*[]{}~$:|\\ '\"-.\n",
    "é",
    "雨",
    "\udce9",
    "keep",
    ".zip",
    "%20",
    "file:",
    "gpkg_",
    "vsimem",
]
names = st.lists(st.sampled_from(PIECES), min_size=1, max_size=4).map("".join)
names = names.filter(lambda name: name.strip(".") and name != "~")
USERS_OWN = ["slope.tif", "aspect.tif", "preview.png", "draws.tif", "notes.txt", "keep.geojson", "keep.gpkg"]
USERS_OWN += ["keep.shp", "keep.dbf", "keep.csv", "keep.fgb", "geosmooth-draft.gpkg", "draft-prediction.tif"]


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    table, path = stations(12), tmp_path_factory.mktemp("survey") / "survey.gpkg"
    gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y), crs=UTM).to_file(path)
    return path


def files_under(root):
    return {path.relative_to(root): path.read_bytes() for path in root.rglob("*") if path.is_file()}


def run_among_users_files(cli, root, survey, folder, source, command):
    """Return the summary, and the files that were made, changed or removed."""
    for place in (root, root / "keep", root / folder):
        place.mkdir(exist_ok=True)
        for name in USERS_OWN:
            (place / name).write_text("mine")
    shutil.copy(survey, root / source)
    before = files_under(root)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        patch.setenv("HOME", str(root / "keep"))
        result = cli(command[0], *command[1:], "--value=v", "--method=idw", "--json", "--", source)
    after = files_under(root)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout), {path for path in before | after if before.get(path) != after.get(path)}


@settings(max_examples=40)
@given(names, names, st.booleans())
@example("!Projects", "!keep", True)
def test_a_map_changes_only_the_files_that_its_summary_lists(
    cli, tmp_path_factory, survey, folder, stem, overwrite
):
    command = ["map", f"--out={folder}", "--cell-size=250", "--no-preview", "--no-report"]
    command += ["--overwrite"] if overwrite else []
    root = tmp_path_factory.mktemp("map")
    summary, changed = run_among_users_files(cli, root, survey, folder, f"{stem} in.gpkg", command)

    assert summary["points"]["used"] == 12
    assert changed == {Path(folder, name) for name in {*summary["outputs"], "summary.json"}}


@settings(max_examples=80)
@given(st.just(".") | names, names, st.sampled_from([".geojson", ".gpkg", ".shp", ".SHP", ".fgb", ".csv"]))
@example(".", "!keep", ".geojson")
@example("keep.zip", "a;keep", ".shp")
def test_predictions_change_only_the_named_file(cli, tmp_path_factory, survey, folder, stem, suffix):
    stem = "other" if stem == "keep" else stem
    out, source, root = Path(folder, stem + suffix), f"{stem} in.gpkg", tmp_path_factory.mktemp("predict")
    command = ["predict", f"--at={source}", f"--out={os.fspath(out)}"]
    _, changed = run_among_users_files(cli, root, survey, folder, source, command)
    parts = {".shp": ".shp .shx .dbf .prj .cpg", ".SHP": ".SHP .SHX .DBF .PRJ .CPG"}.get(
        suffix, suffix
    ).split()

    assert changed == {Path(folder, stem + part) for part in parts}
    for part in parts:
        shutil.copy(root / folder / (stem + part), root / f"plain{part}")
    assert len(gpd.read_file(root / f"plain{suffix}").prediction) == 12
