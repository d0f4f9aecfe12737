"""The facts of geosmooth's options. Building the zip writes them from the library's declarations."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cache
from typing import Any

from . import about


@dataclass(frozen=True)
class Declared:
    """An option's flag, choices and default, and for a number its limits. None is no default, or no limit."""

    flag: str
    choices: list[str]
    default: Any
    lowest: float | None
    highest: float | None
    is_whole: bool


@cache
def _all_declared() -> dict[str, Declared]:
    return {name: Declared(**facts) for name, facts in json.loads(about.OPTIONS.read_bytes()).items()}


def declared(name: str) -> Declared:
    """Return the facts of an option, by its name in Python. "simulate.draws" gives those of one command."""
    return _all_declared()[name]


def argument(name: str, value: object = None) -> str:
    """Return the command-line argument that gives an option a value, or that reverses a switch."""
    # Joined by "=", so that a value which begins with a dash is not taken for a flag.
    return declared(name).flag if value is None else f"{declared(name).flag}={value}"
