"""Writes the types through which editors and mypy see the keywords: `python -m tools.keyword_types`.

A function that is decorated with `takes_options` annotates its `**options` as `Unpack[SomeKeywords]`. This
writes that TypedDict from the options' declarations. It needs Python 3.11, to see a function's overloads.
"""

from __future__ import annotations

import inspect
import re
import typing
from collections.abc import Iterator
from typing import Any

import geosmooth
from tools.build_plugin import ROOT

STUB = ROOT / "geosmooth" / "options" / "keyword_types.pyi"
_HEAD = """\
# Written by `python -m tools.keyword_types` from the options' declarations. Do not edit.

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from typing_extensions import Unpack as Unpack
"""


def functions_with_options() -> Iterator[Any]:
    """Yield each public function and method that is decorated with `takes_options`."""
    for name in geosmooth.__all__:
        thing = getattr(geosmooth, name)
        members = [member for _, member in inspect.getmembers(thing)] if inspect.isclass(thing) else [thing]
        yield from (member for member in members if hasattr(member, "declared_options"))


def type_name(function: Any) -> str | None:
    """Return the name of the TypedDict that the function, or else its overloads, unpack."""
    last = list(_signatures(function)[0].parameters.values())[-1]
    unpacked = re.fullmatch(r"Unpack\[(\w+)\]", last.annotation)
    return unpacked[1] if unpacked else None


def _signatures(function: Any) -> list[inspect.Signature]:
    forms = typing.get_overloads(function) or [function.__wrapped__]
    return [inspect.signature(form) for form in forms]


def stub() -> str:
    """Return the source of the TypedDicts. An option that an overload names itself is left out."""
    bodies: dict[str, str] = {}
    for function in functions_with_options():
        if name := type_name(function):
            named = {name for signature in _signatures(function) for name in signature.parameters}
            options = (each for each in function.declared_options if each.name not in named)
            body = "".join(f"    {each.name}: {each.annotation}\n" for each in options)
            if bodies.setdefault(name, body) != body:
                raise ValueError(f"{function.__qualname__} has other options than {name}. Use another name.")
    classes = (f"class {name}(TypedDict, total=False):\n{body}" for name, body in sorted(bodies.items()))
    return "\n".join([_HEAD, *classes])


if __name__ == "__main__":
    STUB.write_text(stub(), encoding="utf-8")
