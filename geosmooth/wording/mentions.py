"""Naming options in messages: as keyword arguments in Python, and as flags on the command line.

A message names an option in backticks, alone or with a Python literal: `cell_size`, `method='kriging'`.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from geosmooth.wording.shell import command_line

# Text in double quotes comes from the user. The first alternative matches it, so that it stays unchanged.
_MENTION = re.compile(r'"[^"\n]*"|`([a-z_]+)(?:=([^`]+))?`')
# The flag of each option while the command line is running, and otherwise None.
_flags: ContextVar[Mapping[str, str] | None] = ContextVar("flags", default=None)


def mention(name: str, value: object) -> str:
    """Return `name=value` in backticks for a message, with any backtick in the value escaped."""
    literal = repr(value).replace("`", r"\x60")
    return f"`{name}={literal}`"


@contextmanager
def worded_as_flags(flags: Mapping[str, str]) -> Iterator[None]:
    """Within the block, `worded` writes each option as its flag."""
    token = _flags.set(flags)
    try:
        yield
    finally:
        _flags.reset(token)


def worded(message: str) -> str:
    """Return the message in the words of the front end that is running.

    >>> with worded_as_flags({"cell_size": "--cell-size", "recode": "--recode"}):
    ...     print(worded("Raise `cell_size`, or give `recode={'T': 0, '<DL': 1}`."))
    Raise --cell-size, or give --recode T=0 --recode '<DL=1'.
    """
    if (flags := _flags.get()) is None:
        return message

    def as_flag(match: re.Match[str]) -> str:
        name, literal = match.groups()
        if name not in flags:
            return match.group()
        if literal is None:
            return flags[name]
        if literal.startswith("("):  # Several values that follow one flag.
            return command_line([flags[name], *map(str, ast.literal_eval(literal))])
        return command_line(word for value in _command_line_values(literal) for word in (flags[name], value))

    return _MENTION.sub(as_flag, message)


def _command_line_values(literal: str) -> list[str]:
    """Convert a Python literal into command-line values, one for each time that the flag is given."""
    try:
        value = ast.literal_eval(literal)
    except (ValueError, SyntaxError):
        return [literal]
    if isinstance(value, dict):
        return [f"{key}={'NUMBER' if item is ... else item}" for key, item in value.items()]
    if isinstance(value, list):
        return ["x".join(map(str, value))]
    return [value if isinstance(value, str) else literal]
