"""Declaring options, once for all front ends.

An option is a field of a frozen dataclass, made with `option` or `switch`. The dataclass is the option's
group, and its docstring is the group's title in the help and the manual.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

Group = TypeVar("Group")
_FIELDS_AND_LAYERS = ("FIELD", "FILE", "LAYER", "POINTS", "POLYGONS", "RASTER", "TARGETS")  # Placeholders.


@dataclass(frozen=True)
class Declaration:
    """What the front ends need to know about an option, besides the name, type and default of its field.

    Attributes
    ----------
    placeholder
        Stands for the value in the help, with one word for each value. It is empty for a switch.
    help
        The help text, without the choices and the default.
    choices
        The allowed values, if they are limited to a list.
    lowest, highest
        The limits that a dialog sets on a number. None is no limit.
    repeatable
        Whether the flag may be given several times, to collect several values.
    once
        Whether a second use of the flag is refused, because the user would expect both to count. That goes
        without saying for a field or a layer. Of any other flag the last use counts, with a warning.
    required
        Whether the command line refuses to run without the option.
    parse
        Converts the command line's text into the value, and raises ValueError for bad text.
    flag
        The flag, if it is not derived from the option's name.
    page
        The page of the manual that explains the option, as a path within docs/.
    """

    placeholder: str
    help: str
    choices: tuple[str, ...] = ()
    lowest: float | None = 0
    highest: float | None = None
    repeatable: bool = False
    once: bool = False
    required: bool = False
    parse: Callable[[Any], Any] | None = None
    flag: str | None = None
    page: str | None = None


@dataclass(frozen=True)
class Option:
    """A declared option: the name, type annotation and default of its field, and its `Declaration`."""

    name: str
    annotation: str
    default: Any
    declared: Declaration

    @property
    def flag(self) -> str:
        """The command-line flag. A switch that is on by default has a --no- flag, which turns it off."""
        dashed = self.name.replace("_", "-")
        return self.declared.flag or (f"--no-{dashed}" if self.default is True else f"--{dashed}")

    @property
    def number_type(self) -> type | None:
        """int or float, if the option takes such numbers and nothing else."""
        found = re.fullmatch(r"(?:Sequence\[)?(int|float)(?: \| None|\])*", self.annotation)
        return {"int": int, "float": float}[found[1]] if found else None

    @property
    def help(self) -> str:
        """The declared help, followed by the choices and the default."""
        declared = self.declared
        sentences = [declared.help]
        if declared.choices:
            sentences.append(f"One of: {', '.join(declared.choices)}.")
        if declared.placeholder and self.default not in (None, ()):
            sentences.append(f"Default: {self.default}.")
        return " ".join(sentences)


def option(placeholder: str, help: str, default: Any = None, **more: Any) -> Any:
    """Declare an option that takes a value. The further keywords are those of `Declaration`."""
    more.setdefault("once", placeholder in _FIELDS_AND_LAYERS)
    return field(default=default, metadata={Declaration: Declaration(placeholder, help, **more)})


def switch(help: str, default: bool | None = False, **more: Any) -> Any:
    """Declare an option that is on or off. The further keywords are those of `Declaration`."""
    return option("", help, default, **more)


def options_of(group: type, without: Collection[str] = ()) -> list[Option]:
    """Return the options that a group declares, except those named in `without`."""
    return [
        Option(each.name, str(each.type), each.default, each.metadata[Declaration])
        for each in fields(group)
        if Declaration in each.metadata and each.name not in without
    ]


def from_options(group: type[Group], given: Mapping[str, Any], **others: Any) -> Group:
    """Create the dataclass `group` from the entries of `given` that name its fields.

    `others` sets further fields, and overrides `given`.
    """
    field_names = {each.name for each in fields(group)}  # type: ignore[arg-type]
    return group(**{name: value for name, value in given.items() if name in field_names} | others)
