"""Messages as data: plain text, and the options that they name, which each front end words in its own way.

The source names an option in backticks, alone or with a Python literal: `cell_size`, `method='kriging'`. That
is also how Python users read it. Users' own text goes in double quotes, or through `verbatim`.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

# The first alternative passes over users' text, up to the quotation mark that ends a word.
_MARKUP = re.compile(r'(?<!\w)".*?"(?![\w"`])|`(?P<option>[a-z_]+)(?:=(?P<literal>[^`]+))?`')
_wording: ContextVar[Callable[[str], str]] = ContextVar("wording", default=str)


@dataclass(frozen=True)
class Mention:
    """An option that a message names, with the value that it suggests, if any."""

    option: str
    value: Any = None


class TableRow(str):
    """A line of a printed summary that belongs to a table. It names no option, and its spaces matter."""


def mention(name: str, value: object) -> str:
    """Return `name=value` in backticks for a message, with any backtick in the value escaped."""
    literal = repr(value).replace("`", r"\x60")
    return f"`{name}={literal}`"


def verbatim(text: object) -> str:
    """Return a user's text, such as a column's name, for a message: in quotes if it could pass for markup."""
    return '"'.join(f'"{piece}"' if "`" in piece else piece for piece in str(text).split('"'))


def parts_of(message: str, options: Collection[str]) -> list[str | Mention]:
    """Split a message into its text and its mentions of `options`.

    >>> parts_of('No column "`value`". Give `missing=-9`.', {"value", "missing"})
    ['No column "`value`". Give ', Mention(option='missing', value=-9), '.']
    """
    parts: list[str | Mention] = []
    end = 0
    for match in () if isinstance(message, TableRow) else _MARKUP.finditer(message):
        if match["option"] in options:
            parts += [message[end : match.start()], Mention(match["option"], _value_of(match["literal"]))]
            end = match.end()
    return [part for part in (*parts, message[end:]) if part]


def _value_of(literal: str | None) -> Any:
    try:
        return literal and ast.literal_eval(literal)
    except (ValueError, SyntaxError):  # Such as inf.
        return literal


@contextmanager
def worded_by(wording: Callable[[str], str]) -> Iterator[None]:
    """Within the block, `worded` is this front end's function."""
    token = _wording.set(wording)
    try:
        yield
    finally:
        _wording.reset(token)


def worded(message: str) -> str:
    """Return the message in the words of the front end that is running. Call it only to print or to write."""
    return _wording.get()(message)
