"""Results appear whole or not at all. The failures are those of real processes."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest
import rasterio.shutil

from geosmooth.outputs.atomic.stage import Stage
from tests.support import capped, folder_content

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@pytest.fixture
def earlier(cli, stations_csv, tmp_path):
    """A folder with results in it, and the command that would replace them."""
    arguments = ["map", stations_csv, "--value", "v", "--method", "kernel", "--out", tmp_path / "out"]
    assert cli(*arguments, "--cell-size", 50).exit_code == 0
    return tmp_path / "out", [sys.executable, "-m", "geosmooth", *map(str, arguments), "--overwrite"]


@pytest.mark.parametrize(
    ("cell_size", "limit"),
    [(1, 300_000), (4, 60_000), (50, 60_000)],
    ids=["mid-raster", "at close", "residuals"],
)
def test_a_write_that_runs_out_of_room_leaves_the_earlier_results(earlier, cell_size, limit):
    folder, command = earlier
    before = folder_content(folder)
    run = subprocess.run(
        [*command, "--cell-size", str(cell_size)],
        capture_output=True,
        text=True,
        **capped(file_bytes=limit),
    )

    assert run.returncode == 2
    assert "Check the free space" in run.stderr and "Traceback" not in run.stderr
    assert folder_content(folder) == before


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_the_earlier_results(cli, earlier, sent):
    folder, command = earlier
    before = folder_content(folder)
    with subprocess.Popen([*command, "--cell-size", "0.05"], **capped()) as process:
        while not list(folder.glob(".geosmooth-*/new/*std_error.tif")) and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(sent)

    assert process.returncode == (-sent if sent == signal.SIGKILL else 128 + sent)
    assert {name: (folder / name).read_bytes() for name in before} == before
    assert len(list(folder.iterdir())) == len(before) + (sent == signal.SIGKILL)
    assert cli(*command[3:-1]).exit_code == 2 and folder_content(folder) == before


def test_nothing_is_replaced_unless_asked(cli, earlier):
    folder, command = earlier
    before = folder_content(folder)
    refused = cli(*command[3:-1])

    assert refused.exit_code == 2 and "--overwrite" in refused.stderr
    assert folder_content(folder) == before


def test_replacing_removes_stale_results_and_keeps_other_files(cli, earlier):
    folder, command = earlier
    (folder / "notes.txt").write_text("mine")
    (folder / "prediction.tif.aux.xml").write_text("<PAMDataset/>")
    cli(*command[3:], "--interval", "none", "--no-preview", "--no-residuals", "--no-report")

    assert set(folder_content(folder)) == {"prediction.tif", "summary.json", "notes.txt"}


def test_an_input_is_never_replaced(cli, earlier):
    folder, command = earlier
    refused = cli(*command[3:], "--dem", folder / "prediction.tif")

    assert refused.exit_code == 2 and "is an input" in refused.stderr


@pytest.mark.parametrize("kilobytes", [64, 1100, 1400])
def test_a_disk_that_is_really_full_leaves_the_earlier_results(earlier, tmp_path, kilobytes):
    """The run has a small disk of its own, which only it sees."""
    apart = ["unshare", "--user", "--map-root-user", "--mount"]
    if (
        not shutil.which("unshare")
        or subprocess.run([*apart, "mount", "-t", "tmpfs", "x", tmp_path]).returncode
    ):
        pytest.skip("needs a mount namespace")
    folder, command = earlier
    room = sum(-(-path.stat().st_size // 4096) * 4 for path in folder.iterdir()) + kilobytes
    kept = shutil.copytree(folder, tmp_path / "kept")
    script = (
        'mount -t tmpfs -o size=$1k x "$2" && cp "$3"/* "$2" && a="$2" b="$3" '
        '&& shift 3; "$@"; echo $?; diff -r "$a" "$b"'
    )
    words = [*apart, "sh", "-c", script, "sh", str(room), folder, kept, *command, "--cell-size", "4"]
    run = subprocess.run(words, capture_output=True, text=True, **capped())

    assert (run.returncode, run.stdout) == (0, "2\n") and "Check the free space" in run.stderr


def test_the_source_of_a_virtual_raster_is_an_input_too(cli, earlier, tmp_path):
    folder, command = earlier
    rasterio.shutil.copy(folder / "prediction.tif", tmp_path / "view.vrt", driver="VRT")

    assert "is an input" in cli(*command[3:], "--like", tmp_path / "view.vrt").stderr


def test_another_command_s_results_are_not_left_unnoticed(cli, earlier, stations_csv):
    options = "--value", "v", "--cell-size", 200, "--out", earlier[0], "--overwrite", "--json"
    warnings = json.loads(cli("simulate", stations_csv, *options).stdout)["warnings"]

    assert any("still holds prediction.tif" in warning for warning in warnings)


def test_a_users_folder_with_a_name_like_a_stages_stays(tmp_path):
    (mine := tmp_path / ".geosmooth-venv").mkdir()
    os.utime(mine, (0, 0))
    with Stage.within(tmp_path) as stage, stage.exclusive():
        assert stage.new.parent.stat().st_mode == mine.stat().st_mode

    assert list(tmp_path.iterdir()) == [mine]
