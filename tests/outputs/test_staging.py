"""Results appear whole or not at all. The failures are those of real processes."""

import resource
import signal
import subprocess
import sys
import time

import pytest

from tests.support import folder_content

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
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
        capture_output=True,
        text=True,
    )

    assert run.returncode == 2
    assert "Check the free space" in run.stderr and "Traceback" not in run.stderr
    assert folder_content(folder) == before


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_the_earlier_results(earlier, sent):
    folder, command = earlier
    before = folder_content(folder)
    with subprocess.Popen(
        [*command, "--cell-size", "0.05"], preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while not list(folder.glob(".geosmooth-*/std_error.tif")) and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(sent)

    assert process.returncode == (-sent if sent == signal.SIGKILL else 128 + sent)
    assert {name: (folder / name).read_bytes() for name in before} == before
    assert sent == signal.SIGKILL or len(list(folder.iterdir())) == len(before)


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
