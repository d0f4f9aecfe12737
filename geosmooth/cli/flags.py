"""Wording a message for the command line, where an option is a flag."""

from __future__ import annotations

from geosmooth.options.commands import FLAGS
from geosmooth.wording.mentions import Mention, parts_of
from geosmooth.wording.shell import command_line


def with_flags(message: str) -> str:
    """Return the message with each option as it is typed.

    >>> print(with_flags("Raise `cell_size`, or give `recode={'T': 0, '<DL': 1}`."))
    Raise --cell-size, or give --recode T=0 --recode '<DL=1'.
    """
    return "".join(each if isinstance(each, str) else _typed(each) for each in parts_of(message, FLAGS))


def _typed(mention: Mention) -> str:
    flag, value = FLAGS[mention.option], mention.value
    if isinstance(value, dict):
        pairs = (f"{key}={'NUMBER' if item is ... else item}" for key, item in value.items())
        return command_line(word for pair in pairs for word in (flag, pair))
    if isinstance(value, tuple):  # Several values that follow one flag.
        return command_line([flag, *map(str, value)])
    if isinstance(value, list):  # The two lengths of a bandwidth.
        value = "x".join(map(str, value))
    return flag if value is None else command_line([flag, str(value)])
