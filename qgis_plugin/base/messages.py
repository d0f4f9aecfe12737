"""Wording geosmooth's messages for a dialog: options by their labels, and scratch files by their layers."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..declared import declared
from ..runtime.command import Message
from .options import Choice, Option
from .shared import METHODS

# What QGIS users set in place of the options that have no parameter.
_ELSEWHERE = {
    "crs": "the layer's CRS (in its properties)",
    "at_crs": "the layer's CRS (in its properties)",
    "where": "a filter on the layer (Layer > Filter)",
    "time": "“Many maps (dates or fields)” its “Date field”",
    "add": "“Number of sites”",
    "remove": "“Number of sites”",
    "out": "temporary folder in Processing's options",
}


class Wording:
    """A callable that turns the parts of a message into text, in the terms of the dialog.

    `options` are the dialog's parameters, and `layer_names` maps each scratch file to its layer's name.
    """

    def __init__(self, options: Sequence[Option], layer_names: Mapping[str, str]) -> None:
        # The first parameter of a flag speaks for it.
        self._by_flag = {option.flag: option for option in reversed(options)}
        self._layers = {file: f"the layer “{layer}”" for file, layer in layer_names.items()}
        self._scratch_file = re.compile(f"({'|'.join(map(re.escape, layer_names)) or '(?!)'})")

    def __call__(self, message: Message) -> str:
        text = ""
        for part in message:
            if isinstance(part, str):
                for piece in self._scratch_file.split(part):
                    text = _continued(text, self._layers[piece]) if piece in self._layers else text + piece
            else:
                text = _continued(text, self._mention(part["option"], part["value"]))
        return text

    def _mention(self, name: str, value: Any) -> str:
        parameter = self._by_flag.get(declared(name).flag)
        if parameter is not None:
            label = f"“{parameter.label.split(' (')[0]}”"  # Without the unit.
        else:
            label = _ELSEWHERE.get(name, f"“{name.replace('_', ' ').capitalize()}”")
        if value is None:
            return label
        if isinstance(parameter, Choice):
            return f"{label} = {parameter.label_of(str(value))}"
        if name == "method":  # Each has an algorithm of its own.
            return METHODS.get(value, value)
        if name == "crs" and parameter is None:
            return f"the layer the CRS {value}"
        if name == "bounds":
            return f"{value[0]} and {value[1]} as “Lowest possible value” and “Highest possible value”"
        if name == "bandwidth" and isinstance(value, list):
            return "set “Bandwidth” and “Second bandwidth”"
        if name == "recode":
            codes = (f"{code}={'NUMBER' if amount is None else amount}" for code, amount in value.items())
            return f"{label} as “{'; '.join(codes)}”"
        return f"{label} as {_filter(value)}" if name == "where" else f"{label} = {value}"


def _continued(text: str, words: str) -> str:
    """Add the words to the text, with a capital if they open a sentence."""
    return text + (words[0].upper() + words[1:] if not text or text.endswith(". ") else words)


def _filter(where: str | Mapping[str, str]) -> str:
    """Turn a value of the option `where`, such as "date!=2020" or {"date": "2020"}, into an expression."""
    pairs = [where.split("=", 1)] if isinstance(where, str) else where.items()
    conditions = []
    for name, value in pairs:
        field, sign = (name[:-1], name[-1]) if name.endswith(("!", "<", ">")) else (name, "")
        conditions.append(_quoted(field, '"') + f" {sign}= " + _quoted(value, "'"))
    return " AND ".join(conditions)


def _quoted(text: str, mark: str) -> str:
    """Quote text for a QGIS expression: with double quotes for a field, or single ones for a string."""
    return mark + text.replace(mark, 2 * mark) + mark
