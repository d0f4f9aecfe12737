"""Options that the Python interface takes as further keywords."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from geosmooth.errors import ParameterError

Options = TypeVar("Options")


def from_keywords(kind: Callable[..., Options], given: Mapping[str, Any], advice: str = "") -> Options:
    """A wrong keyword would otherwise be reported against a class that the user has never heard of."""
    known = list(inspect.signature(kind).parameters)
    if unknown := [name for name in given if name not in known]:
        raise ParameterError(
            f"There is no option {unknown[0]!r} here. {advice or 'There are: ' + ', '.join(known)}."
        )
    return kind(**given)
