"""The limits that the dialogs of QGIS take from the declarations are limits of the library."""

import pytest

from geosmooth.options.commands import COMMAND_OPTIONS

COMMAND_OF = {
    option: command
    for command, groups in reversed(COMMAND_OPTIONS.items())
    for group in groups.values()
    for option in group
}
BEYOND = [
    (command, option.flag, limit + step)
    for option, command in COMMAND_OF.items()
    for limit, step in ((option.declared.lowest, -1), (option.declared.highest, 1))
    if limit
]
NEEDS = {"--max-draws": ["--interval=bootstrap", "--method=kernel"]}


@pytest.mark.parametrize(("command", "flag", "value"), BEYOND)
def test_a_value_beyond_a_declared_limit_is_refused(cli, stations_csv, tmp_path, command, flag, value):
    out = tmp_path / ("sites.csv" if command == "design" else "out")
    run = cli(command, stations_csv, "--value=v", "--out", out, f"{flag}={value}", *NEEDS.get(flag, []))

    assert run.exit_code == 2 and flag in run.stderr
