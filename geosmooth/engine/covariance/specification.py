"""Checks the user's covariance options, and lists the shapes of model that they leave to choose among."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geosmooth.engine.core.arrays import choice_index
from geosmooth.engine.covariance.correlations import FORMS, MOST_SMOOTHNESS
from geosmooth.engine.numerics.bandwidth_search import ANISOTROPIES
from geosmooth.errors import ParameterError

_SMOOTHNESSES = (0.5, 1.5, 2.5)  # The Matern smoothnesses that are tried if none is given.
_LEAST_SMOOTHNESS = 0.05
_MOST_STRUCTURES = 2
Values = tuple[float | None, ...]


@dataclass(frozen=True)
class Specification:
    """The shape of a covariance model: its forms, and which parameters are fixed.

    A parameter that is None is to be fitted. Fields without a comment are those of `CovarianceModel`.
    """

    forms: tuple[str, ...]
    smoothness: float
    sills: Values
    ranges: Values
    nugget: float | None
    anisotropy: str = "none"  # Which anisotropy may be fitted: "none", "axes" or "rotated".
    angle: float | None = None
    ratio: float | None = None
    # A fitted nugget has a prior in proportion to nugget ** nugget_power, which keeps it off zero.
    nugget_power: float = 0.0
    line_sill_power: float = 0.0  # The same power for the prior of a fitted line sill.
    sill_limit: float = 1e6  # No fitted sill exceeds this multiple of the values' variance.
    line_sill: float | None = 0.0
    line_range: float | None = 1.0

    @property
    def has_line_errors(self) -> bool:
        return self.line_sill != 0

    @property
    def is_complete(self) -> bool:
        """Whether every parameter is fixed, so that nothing is left to fit."""
        anisotropy_is_fixed = self.anisotropy == "none" or None not in (self.angle, self.ratio)
        values = (*self.sills, *self.ranges, self.nugget, self.line_sill, self.line_range)
        return anisotropy_is_fixed and None not in values


def candidates(
    options: Mapping[str, Any], dimensions: int, nested_too: bool, on_lines: bool = False
) -> list[Specification]:
    """Return the shapes of model to choose among, the simplest first.

    `options` holds the arguments of `Kriging`. A given range is isotropic unless an anisotropy is given too.
    `nested_too` adds a nested pair of Materns where the options leave the structures open. `on_lines` says
    that the points lie on survey lines.
    """
    sills, ranges = (_valid_values(options[name], f"`{name}`") for name in ("sill", "range"))
    nugget = _valid_number(options["nugget"], "`nugget`", 0, np.inf, from_zero=True)
    smoothness = _valid_number(options["smoothness"], "`smoothness`", 0, MOST_SMOOTHNESS)
    if smoothness is not None and smoothness < _LEAST_SMOOTHNESS:
        raise ParameterError(f"`smoothness` must be {_LEAST_SMOOTHNESS} or more. Below that, use `nugget`.")
    structures = max(len(sills), len(ranges))
    if options["covariance"] is not None:
        families = [_valid_forms(options["covariance"], smoothness)]
    elif options["fitting"] == "least-squares" and smoothness is None:
        families = [(form,) * max(structures, 1) for form in ("exponential", "spherical", "gaussian")]
    else:
        families = [("matern",) * max(structures, 1)]
    for values, option in ((sills, "`sill`"), (ranges, "`range`")):
        if values and len(values) != len(families[0]):
            raise ParameterError(
                f"The model has {len(families[0])} structures, and {option} gives {len(values)} values. "
                "Give one for each."
            )
    unset = (None,) * len(families[0])
    shapes = [
        Specification(forms, value, sills or unset, ranges or unset, nugget)
        for forms in families
        for value in ((smoothness or 0.5,) if smoothness or "matern" not in forms else _SMOOTHNESSES)
    ]
    if nested_too and options["covariance"] is None and smoothness is None and not structures:
        # Both structures are smooth, as close neighbours would leave a rough long one too little sill.
        shapes.append(Specification(("matern", "matern"), 1.5, (None, None), (None, None), nugget))
    fixed_range = any(value is not None for value in ranges)
    anisotropies = _anisotropies(options, dimensions, fixed_range)
    shapes = [replace(shape, **anisotropy) for shape in shapes for anisotropy in anisotropies]
    return [_with_line_errors(shape, options, on_lines) for shape in shapes]


def _with_line_errors(shape: Specification, options: Mapping[str, Any], on_lines: bool) -> Specification:
    """Return the shape with the errors along survey lines that the options call for.

    On lines, these errors are fitted along with the other parameters. A model that is given in full has no
    line errors, unless `line_sill` or `line_range` is given too.
    """
    sill = _valid_number(options.get("line_sill"), "`line_sill`", 0, np.inf, from_zero=True)
    length = _valid_number(options.get("line_range"), "`line_range`", 0, np.inf)
    by_likelihood = options["fitting"] == "reml"
    if sill is None and length is None:
        has_line_errors = on_lines and by_likelihood and not shape.is_complete
    else:
        has_line_errors = sill != 0
    if not has_line_errors:
        return shape
    if not by_likelihood:
        raise ParameterError("`fitting='least-squares'` cannot go with `line_sill` or `line_range`.")
    return replace(shape, line_sill=sill, line_range=length)


def _anisotropies(options: Mapping[str, Any], dimensions: int, fixed_range: bool) -> list[dict[str, Any]]:
    """Return the anisotropies to try, each as changes to the fields of an isotropic `Specification`."""
    anisotropy, ratio = options["anisotropy"], _valid_number(options["ratio"], "`ratio`", 0, 1)
    angle = _valid_number(options["angle"], "`angle`", -np.inf, np.inf)
    choice_index(anisotropy, ANISOTROPIES, "`anisotropy`")
    partly_given = angle is not None or ratio is not None
    if partly_given and anisotropy in ("none", "axes"):
        raise ParameterError(f"`anisotropy={anisotropy!r}` cannot go with `angle` or `ratio`. Leave it out.")
    if (partly_given or anisotropy in ("axes", "rotated")) and dimensions != 2:
        raise ParameterError(
            f"Kriging's anisotropy needs two coordinate axes, and there are {dimensions}. Longitudes and "
            "latitudes that span a continent count as three, as do distances round barriers. "
            "Leave `anisotropy`, `angle` and `ratio` out."
        )
    if ratio == 1:
        return [{}]
    if partly_given or anisotropy is not None:
        if options["fitting"] == "least-squares" and anisotropy != "none" and None in (angle, ratio):
            raise ParameterError(
                "`fitting='least-squares'` cannot fit anisotropy. Give both `angle` and `ratio`."
            )
        return [{"anisotropy": anisotropy or "rotated", "angle": angle, "ratio": ratio}]
    may_fit = dimensions == 2 and not fixed_range and options["fitting"] == "reml"
    return [{}, {"anisotropy": "rotated"}] if may_fit else [{}]


def _valid_forms(covariance: Any, smoothness: float | None) -> tuple[str, ...]:
    """Check the `covariance` option, and return the form of each structure."""
    parts = covariance.split("+") if isinstance(covariance, str) else covariance
    if not isinstance(parts, list | tuple):
        parts = [parts]
    forms = tuple(str(part).strip().lower() for part in parts)
    if not 1 <= len(forms) <= _MOST_STRUCTURES or not set(forms) <= FORMS.keys():
        raise ParameterError(
            f'There is no covariance "{covariance}". Give `covariance` one of {", ".join(FORMS)}, '
            "or two as exponential+spherical."
        )
    if smoothness is not None and "matern" not in forms:
        raise ParameterError("`smoothness` belongs to `covariance` matern. Leave it out, or choose that.")
    return forms


def _valid_values(given: Any, option: str) -> Values:
    """Check a sill or range option, and return its value for each structure. None gives an empty tuple."""
    if given is None:
        return ()
    items = list(given) if np.ndim(given) else [given]
    if not 1 <= len(items) <= _MOST_STRUCTURES:
        raise ParameterError(f"{option} takes one value, or two for nested structures, not {len(items)}.")
    return tuple(_valid_number(item, option, 0, np.inf, from_zero=option == "`sill`") for item in items)


def _valid_number(given: Any, option: str, low: float, high: float, from_zero: bool = False) -> float | None:
    """Check that a number lies above `low` and at most at `high`. `from_zero` also allows zero."""
    if given is None:
        return None
    try:
        value = float(given)
    except (TypeError, ValueError):
        value = np.nan
    if not (abs(value) < 1e100 and (low < value <= high or (from_zero and value == 0))):
        lowest = "" if low < 0 else " of zero or more" if from_zero else " above zero"
        highest = f" and at most {high:g}" if high < np.inf else ""
        raise ParameterError(f"{option} must be a finite number{lowest}{highest}, not {given!r}.")
    return value
