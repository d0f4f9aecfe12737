import os
import subprocess
import sys
from contextlib import suppress

import pytest

from geosmooth.engine.registry import METHODS
from geosmooth.engine.uncertainty.registry import INTERVALS
from geosmooth.options import model
from geosmooth.options.commands import COMMAND_OPTIONS
from geosmooth.options.declaration import options_of
from geosmooth.options.parameters import PARAMETER_GROUPS


@pytest.mark.parametrize("command", [[], ["map"], ["predict"], ["simulate"]])
def test_help_loads_no_heavy_library(command):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "geosmooth", *command, "--help"],
        capture_output=True,
        text=True,
    )
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}

    assert run.stdout.startswith("Usage: geosmooth") and "click" in loaded
    assert not loaded & {"numpy", "pandas", "numba", "rasterio", "pyproj", "matplotlib", "rich"}


def test_the_declared_options_cover_every_parameter_and_interval():
    declared = {option.name for group in PARAMETER_GROUPS for option in options_of(group)}

    assert all(method.name == name for name, method in METHODS.items())
    assert set(model.INTERVALS) == {"none", *INTERVALS}
    assert {*declared, "covariate_degree", "seed"} == {
        name for method in METHODS.values() for name in method().get_params()
    }


@pytest.mark.parametrize("command", COMMAND_OPTIONS)
def test_the_help_fits_one_screen_and_the_full_help_has_every_option(cli, command):
    short, full = (cli(command, flag).stdout for flag in ("--help", "--help-all"))

    assert len(short.splitlines()) <= 28
    assert short.count(f"  geosmooth {command} ") == 2
    assert all(f"  {each.flag}" in full for own in COMMAND_OPTIONS[command].values() for each in own)


def test_a_terminal_gets_a_progress_bar_and_standard_output_does_not(stations_csv, tmp_path):
    screen, terminal = pytest.importorskip("pty").openpty()
    command = [
        sys.executable,
        "-m",
        "geosmooth",
        "map",
        stations_csv,
        "--value=v",
        "--cell-size=10",
        "--out",
        tmp_path,
        "--json",
    ]
    shown = b""
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ) as run:
        os.close(terminal)
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
        printed = run.stdout.read()
    os.close(screen)

    assert b"Writing the report" in shown and b"100%" in shown
    assert printed.startswith(b"{")
