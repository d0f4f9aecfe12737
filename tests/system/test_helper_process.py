"""The helper process only saves time: results and errors are those of a plain call."""

import os
import signal
import subprocess
import sys

import pytest

from geosmooth.system.helper_process import helper_process, soon
from tests.support import SWISS_TRAIN


def test_calls_run_in_the_helper_which_ends_with_the_block():
    with helper_process("os:getpid"):
        helper, repeated = soon(os.getpid), soon(bytes, 10**6)
        assert repeated() == bytes(10**6) and helper() != os.getpid()

    assert soon(os.getpid)() == os.getpid()
    with pytest.raises(ProcessLookupError):
        os.kill(helper(), 0)


@pytest.mark.parametrize("warm_up", ["not_installed:start", "builtins:print"])
def test_a_helper_that_fails_or_prints_at_its_start_changes_no_result(warm_up):
    with helper_process(warm_up):
        assert [soon(abs, -number)() for number in range(3)] == [0, 1, 2]


def test_work_goes_on_after_the_helper_is_killed():
    with helper_process("os:getpid"):
        os.kill(soon(os.getpid)(), signal.SIGKILL)

        assert soon(len, bytes(10**6))() == 10**6


def test_an_error_is_raised_in_the_main_process():
    with helper_process("os:getpid"), pytest.raises(ValueError, match="invalid literal"):
        soon(int, "seven")()


def test_the_command_line_draws_the_same_preview_with_one_thread(tmp_path):
    program = "import sys, geosmooth.cli.main as cli; cli.main(standalone_mode=False); print(*sys.modules)"
    modules = {}
    for threads in ("1", "2"):
        options = "--value=rainfall", "--method=idw", "--cell-size=5000", "--quiet", f"--threads={threads}"
        command = [sys.executable, "-c", program, "map", SWISS_TRAIN, "--out", tmp_path / threads, *options]
        modules[threads] = subprocess.check_output(command, text=True).split()

    assert "matplotlib" in modules["1"] and "matplotlib" not in modules["2"]
    assert (tmp_path / "1/preview.png").read_bytes() == (tmp_path / "2/preview.png").read_bytes()
