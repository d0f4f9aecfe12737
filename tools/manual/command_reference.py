"""The command line's reference, from the commands and the options' declarations."""

from __future__ import annotations

import re

from geosmooth.cli.command import Command, help_text, usage
from geosmooth.cli.commands import COMMANDS
from geosmooth.options.commands import COMMAND_OPTIONS
from geosmooth.options.declaration import Option, options_of
from tools.manual.generated import as_code, escaped, table


def command_reference() -> str:
    groups = dict.fromkeys(group for own in COMMAND_OPTIONS.values() for group in own)
    return "\n".join(["## Commands\n", *map(_command, COMMANDS), "## Options\n", *map(_group, groups)])


def _command(command: Command) -> str:
    examples = "\n".join(f"geosmooth {command.name} {words}" for words in command.examples)
    return f"### geosmooth {command.name}\n\n{command.help}\n\n```sh\n{examples}\n```\n"


def _group(group: type) -> str:
    commands = [name for name, groups in COMMAND_OPTIONS.items() if group in groups]
    rows = (_row(option, group, commands) for option in options_of(group))
    return f"### {group.__doc__}\n\nFor {as_code(commands)}.\n\n{table(('Option', 'Meaning'), rows)}"


def _row(option: Option, group: type, commands: list[str]) -> tuple[str, str]:
    text = escaped(re.sub(r"--[a-z-]+", r"`\g<0>`", help_text(option)))
    if (own := [name for name in commands if option in COMMAND_OPTIONS[name][group]]) != commands:
        text += f" Only for {as_code(own)}."
    if option.declared.page:
        text += f" [More](../{option.declared.page})"
    return f"`{usage(option)}`", text
