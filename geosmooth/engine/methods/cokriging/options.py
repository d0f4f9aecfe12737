"""Checks cokriging's options that have an entry for each value: sills, transforms and line errors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosmooth.engine.core.arrays import Floats, Indices, choice_index, finite, positive
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.covariance.measurement_errors import LineError
from geosmooth.engine.methods.cokriging.measurements import line_column
from geosmooth.errors import ParameterError

TRANSFORMS: dict[str, Callable[[Floats], Floats]] = {"none": np.asarray, "sqrt": np.sqrt, "log": np.log}


def transforms_for(secondaries: Sequence[Sample], given: object, is_fitted: bool) -> list[str]:
    """Return the name of each secondary value's transform."""
    names = list(given) if isinstance(given, list | tuple) else [given] * len(secondaries)
    if len(names) != len(secondaries):
        raise ParameterError("Give one secondary_transform, or one for each secondary value.")
    pairs = zip(secondaries, names, strict=True)
    return [_transform_for(each.values, name, is_fitted) for each, name in pairs]


def line_errors_for(main: Sample, line_sill: Any, line_range: Any, is_fitted: bool) -> dict[int, LineError]:
    """Return the errors along survey lines that the options call for, by the number of their value."""
    samples = [main, *main.secondaries]
    sills = _for_each_value(line_sill, len(samples), "`line_sill`")
    ranges = _for_each_value(line_range, len(samples), "`line_range`")
    errors: dict[int, LineError] = {}
    if not np.ndim(line_sill) and line_sill == 0:
        return errors
    for number, (sample, sill, length) in enumerate(zip(samples, sills, ranges, strict=True)):
        # A secondary value is searched for lines only if the main value has them.
        may_have_lines = is_fitted and (sample is main or sample.has_given_lines or 0 in errors)
        if sill == 0 or not (sill or length or (may_have_lines and lines_of(sample, main) is not None)):
            continue
        if not (is_fitted or (sill and length)):
            raise ParameterError("A given cokriging model needs both `line_sill` and `line_range`, or none.")
        length = None if length is None else positive(length, "`line_range`")
        errors[number] = LineError(sill, length, line_column(number))
    return errors


def lines_of(sample: Sample, main: Sample) -> Indices | None:
    """Return the line of each of a value's locations: by default that of the `main` value there."""
    if sample is main or sample.has_given_lines or main.lines is None:
        return sample.lines
    distances, nearest = main.locations.tree.query(sample.locations.coordinates - main.locations.centre)
    return sample.lines if distances.any() else main.lines[nearest]


def sill_matrices(triangles: ArrayLike | None, count: int, size: int, option: str) -> Floats:
    """Return `count` upper triangles as matrices of this size, after checking that they are covariances."""
    numbers, (rows, columns) = np.ravel(np.asarray(triangles, dtype=np.float64)), np.triu_indices(size)
    if len(numbers) == len(rows) * count and np.isfinite(numbers).all():
        matrices = np.empty((count, size, size))
        matrices[:, rows, columns] = matrices[:, columns, rows] = numbers.reshape(count, -1)
        scales = np.sqrt(np.maximum(matrices.diagonal(axis1=1, axis2=2), 1e-100))
        if (np.linalg.eigvalsh(matrices / scales[:, :, None] / scales[:, None, :]) > -1e-9).all():
            return matrices
    wanted = "triples (main, cross, secondary), with the square of cross at most main times secondary"
    if size > 2:
        wanted = (
            f"lists of {len(rows)} numbers, each the upper triangle of a valid {size} x {size} covariance"
        )
    raise ParameterError(f"Cokriging's {option} needs {count} {wanted}, not {triangles!r}.")


def _for_each_value(given: Any, count: int, option: str) -> list[float | None]:
    """Return an option's number for each of `count` values. A single number is the main value's."""
    numbers = list(given) if np.ndim(given) else [given, *[None] * (count - 1)]
    if len(numbers) != count or any(each is not None and finite(each, option) < 0 for each in numbers):
        raise ParameterError(
            f"{option} takes a number of zero or more, or one for each of the {count} values."
        )
    return numbers


def _transform_for(values: Floats, given: object, is_fitted: bool) -> str:
    possible = tuple(TRANSFORMS)[: 1 + int(values.min() >= 0) + int(values.min() > 0)]
    if given is None and is_fitted and np.ptp(values):
        return min(possible, key=lambda name: abs(_skewness(TRANSFORMS[name](values))))
    return possible[choice_index(given, possible, "For these values, secondary_transform")]


def _skewness(values: Floats) -> float:
    return float(np.mean(((values - values.mean()) / values.std()) ** 3))
