"""The Python reference and the methods' reference, from the docstrings of the names that geosmooth exports.

A member of a class is listed if its docstring has a Returns section, or if it is a fitted attribute. The
other members serve geosmooth itself.
"""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import griffe

import geosmooth
from geosmooth.options.methods import AUTO, METHOD_CLASSES
from tools.manual.generated import as_code, table

# These come first, in this order. Every other exported name follows them.
_FIRST = ("fit", "Fit", "ManyFits", "Summary", "compare", "design", "inspect", "Automatic", "Kriging")
_FLAG_OF_CLASS = {"Automatic": AUTO} | {path.partition(":")[2]: name for name, path in METHOD_CLASSES.items()}
_MOST_IN_A_SIGNATURE = 10  # With more keywords, a signature shows **options, and the table lists them.

Explained = set[tuple[str, str]]  # The options that a page has explained so far, with their help.


def python_reference() -> str:
    """Return the entries of the functions, their results, and the errors and warnings."""
    others = {name: thing for name, thing in _exported().items() if not _is_a(thing, geosmooth.Estimator)}
    errors = {name: thing for name, thing in others.items() if _is_a(thing, Exception)}
    rows = (
        (f"`{name}`", as_code(base.__name__ for base in error.__bases__), error.__doc__.split("\n\n")[0])
        for name, error in errors.items()
    )
    explained: Explained = set()
    entries = (_entry(name, thing, explained) for name, thing in others.items() if name not in errors)
    return "\n".join([*entries, "## Errors and warnings\n", table(("Class", "Derives from", "When"), rows)])


def methods_reference() -> str:
    """Return the entries of the estimators, with their base class last."""
    estimators = {name: thing for name, thing in _exported().items() if _is_a(thing, geosmooth.Estimator)}
    names = sorted(estimators, key=lambda name: (name == "Estimator", name not in _FLAG_OF_CLASS))
    return "\n".join(_entry(name, estimators[name], set()) for name in names)


def _exported() -> dict[str, Any]:
    names = dict.fromkeys([*_FIRST, *geosmooth.__all__])
    return {name: getattr(geosmooth, name) for name in names if name != "__version__"}


def _is_a(thing: Any, base: type) -> bool:
    return inspect.isclass(thing) and issubclass(thing, base)


def _entry(name: str, thing: Any, explained: Explained) -> str:
    is_function = inspect.isfunction(thing)
    parts = [f"## geosmooth.{name}" if is_function else f"## {name}"]
    if is_function or (_is_a(thing, geosmooth.Estimator) and thing is not geosmooth.Estimator):
        parts.append(_signature(f"geosmooth.{name}", thing))
    if name in _FLAG_OF_CLASS:
        parts.append(f"On the command line: `--method {_FLAG_OF_CLASS[name]}`.")
    parts += _sections(thing, explained)
    for member_name, member in () if is_function else _members(thing):
        parts.append(f"### {name}.{member_name}")
        if inspect.isfunction(member):
            parts.append(_signature(member_name, member))
        parts += _sections(member, explained)
    return "\n\n".join(part.strip() for part in parts) + "\n"


def _members(kind: type) -> Iterator[tuple[str, Any]]:
    """Yield the public members of a class, except those that stand under an exported base class."""
    bases = [base for base in kind.__mro__[1:] if base in _exported().values()]
    for name in dict.fromkeys(name for base in kind.__mro__ for name in vars(base)):
        if name.startswith("_") or any(hasattr(base, name) for base in bases):
            continue
        member = inspect.getattr_static(kind, name)
        is_attribute = name.endswith("_") and name not in (inspect.getdoc(kind) or "").split()
        if is_attribute or "\nReturns\n" in (inspect.getdoc(member) or ""):
            yield name, member


def _signature(name: str, function: Any) -> str:
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    if len(parameters) > _MOST_IN_A_SIGNATURE:
        positional = [each for each in parameters if each.kind != each.KEYWORD_ONLY]
        parameters = [*positional, inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)]
    return f"`{name}{inspect.Signature(parameters)}`"


def _sections(thing: Any, explained: Explained) -> Iterator[str]:
    """Yield the Markdown of each section of a docstring in numpy's style."""
    sections = griffe.Docstring(inspect.getdoc(thing) or "").parse("numpy", warnings=False)
    for section in sorted(sections, key=lambda each: each.kind.value == "examples"):
        kind, content = section.kind.value, section.value
        if kind == "text":
            yield content
        elif kind == "admonition":
            yield f"**{section.title}**\n\n{content.description}"
        elif kind == "examples":
            yield "**Example**"
            yield from (text if part.value == "text" else f"```pycon\n{text}\n```" for part, text in content)
        elif kind == "other parameters":
            yield from _options(content, explained)
        elif kind == "warns":
            yield from (f"**Warns** `{each.annotation}`. {each.description}" for each in content)
        elif kind == "returns":
            (returned,) = content
            yield f"**Returns** `{returned.annotation or returned.name}`. {returned.description}"
        else:
            yield _name_table("Attribute" if kind == "attributes" else "Parameter", content)


def _options(entries: list[Any], explained: Explained) -> Iterator[str]:
    """Yield a table of the options that are new to the page, and the names of those that are not."""
    known = [each.name for each in entries if (each.name, each.description) in explained]
    if new := [each for each in entries if each.name not in known]:
        yield _name_table("Option", new)
    if known:
        yield f"It also takes these options, which are explained above: {as_code(known)}."
    explained.update((each.name, each.description) for each in entries)


def _name_table(heading: str, entries: list[Any]) -> str:
    """Return a table of names and their meanings. Neighbours with one description share a row."""
    rows = (
        (
            as_code(name.strip() for each in same for name in each.name.split(",")),
            meaning.replace("<", "&lt;"),
        )
        for meaning, same in groupby(entries, key=lambda each: each.description)
    )
    return table((heading, "Meaning"), rows)
