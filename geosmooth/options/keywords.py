"""The `takes_options` decorator, which offers declared options as keyword arguments of a Python function."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Collection
from functools import wraps
from typing import Any, TypeVar, cast

from geosmooth.errors import ParameterError
from geosmooth.options.declaration import Option, options_of

Function = TypeVar("Function", bound=Callable[..., Any])

_MISPLACED_OPTION_HINT = (
    "A method's own parameters go to its estimator, as in method=geosmooth.KernelSmoother(bandwidth=500), "
    "and those of the grid to grid() or write()."
)


def takes_options(*groups: type, without: Collection[str] = ()) -> Callable[[Function], Function]:
    """Decorate a function that has **options, so that it accepts only the options of `groups`.

    The options, except those named in `without`, are listed in the function's signature and docstring. Any
    other keyword raises ParameterError. Editors and type checkers see them in `keyword_types.pyi`, which
    tools/keyword_types.py writes.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        explicit = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        options = [each for group in groups for each in options_of(group, {*without, *signature.parameters})]
        known = [each.name for each in explicit] + [each.name for each in options]

        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            if unknown := [name for name in keywords if name not in known]:
                listed = ", ".join(each.name for each in options)
                raise ParameterError(
                    f"There is no option {unknown[0]!r} here. {_MISPLACED_OPTION_HINT} There are: {listed}."
                )
            return function(*arguments, **keywords)

        checked.__signature__ = signature.replace(parameters=[*explicit, *map(_keyword_parameter, options)])  # type: ignore[attr-defined]
        checked.declared_options = options  # type: ignore[attr-defined]
        checked.__doc__ = _docstring_with_options(inspect.getdoc(function) or "", options)
        return cast(Function, checked)

    return decorate


def _keyword_parameter(option: Option) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(option.name, kind, default=option.default, annotation=option.annotation)


def _docstring_with_options(docstring: str, options: list[Option]) -> str:
    entries = (f"{each.name}\n{textwrap.indent(textwrap.fill(each.help, 100), '    ')}" for each in options)
    return f"{docstring}\n\nOther Parameters\n----------------\n" + "\n".join(entries)
