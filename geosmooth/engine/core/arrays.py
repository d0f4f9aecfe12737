"""Array types, and the checks that estimators apply to their arguments."""

from __future__ import annotations

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geosmooth.errors import InputError, ParameterError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


def as_columns(data: ArrayLike, name: str, rows: int | None = None) -> Floats:
    """Return `data` as a two-dimensional array of finite floats. A flat array becomes a single column.

    Error messages call the data `name`. If `rows` is given, the array must have that many rows.
    """
    try:
        array = np.asarray(data, dtype=np.float64)
        if isinstance(data, np.ma.MaskedArray | list | tuple):  # A list may hold masked arrays.
            array = np.ma.asarray(data, dtype=np.float64).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only: {error}") from error
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2:
        raise InputError(f"{name} must have one row for each point, but its shape is {array.shape}.")
    if rows is not None and len(array) != rows:
        raise InputError(f"{name} has {len(array)} rows and X has {rows}. Give one row for each point.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinite values, or masked ones. Leave those rows out.")
    return array


def ranks_of(order: Indices) -> Indices:
    """Return the position of each index in the permutation `order`, which is the inverse permutation."""
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return ranks


def members_of(groups: Indices) -> list[Indices]:
    """Return the row numbers of each group, given the group number of each row."""
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)


def narrowed(marked: Flags, kept: Flags) -> Flags:
    """Return a copy of `marked` with fewer marks. `kept` has an entry for each place that is marked now."""
    fewer = marked.copy()
    fewer[marked] = kept
    return fewer


def smooth_step(values: Floats, start: float, stop: float) -> Floats:
    """Return 0 up to `start` and 1 from `stop`, with a cubic rise between them that has no kink."""
    t = np.clip((values - start) / (stop - start), 0, 1)
    return t * t * (3 - 2 * t)


def whole_number(value: Any, option: str, lowest: int, highest: int | None = None) -> int:
    """Return `value` as an int. Raise an error that names `option` unless it is one within the limits."""
    if isinstance(value, Integral) and lowest <= int(value) <= (np.inf if highest is None else highest):
        return int(value)
    limits = f"of {lowest} or more" if highest is None else f"from {lowest} to {highest}"
    raise ParameterError(f"{option} must be a whole number {limits}, not {value!r}.")


def finite(value: float, option: str) -> float:
    """Return `value` as a float. Raise an error that names `option` unless it is a finite number."""
    if not (isinstance(value, Real) and np.isfinite(value)):
        raise ParameterError(f"{option} must be a finite number, not {value!r}.")
    return float(value)


def positive(value: object, option: str) -> float:
    """Return `value` as a float. Raise an error that names `option` unless it is finite and above zero."""
    if not (isinstance(value, Real) and 0 < float(value) < np.inf):
        raise ParameterError(f"{option} must be a number above zero, not {value!r}.")
    return float(value)


def choice_index(name: object, choices: tuple[str, ...], option: str) -> int:
    """Return the position of `name` among the `choices` for `option`. None selects the first choice."""
    if name is not None and name not in choices:
        raise ParameterError(f"{option} must be one of {', '.join(choices)}, not {name!r}.")
    return 0 if name is None else choices.index(name)
