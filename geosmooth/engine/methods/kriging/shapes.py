"""Checks the user's covariance options, and lists the shapes of model that they leave to choose among."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from geosmooth.engine.core.arrays import choice_index
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.anisotropy import ISOTROPIC, Anisotropic
from geosmooth.engine.covariance.correlations import FORMS, MOST_SMOOTHNESS
from geosmooth.engine.covariance.interface import Covariance
from geosmooth.engine.covariance.measurement_errors import LineError, Nugget
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.covariance.parameters import slots_of
from geosmooth.engine.covariance.priors import Parameter, Prior, Unit, is_free
from geosmooth.engine.numerics.bandwidth_search import ANISOTROPIES
from geosmooth.errors import ParameterError

_SMOOTHNESSES = (0.5, 1.5, 2.5)  # The Matern smoothnesses that are tried if none is given.
_LEAST_SMOOTHNESS = 0.05
_MOST_STRUCTURES = 2
Values = tuple[float | None, ...]


@dataclass(frozen=True)
class Priors:
    """The priors of the parameters that `Kriging` fits. None is the plain likelihood."""

    sill: Prior | None = None
    nugget: Prior | None = None
    line_sill: Prior | None = None


def shapes_for(
    options: Mapping[str, Any],
    site: Sites,
    priors: Priors,
    nested_too: bool = False,
    on_lines: bool = False,
) -> list[CovarianceModel]:
    """Return the shapes of model to choose among, the simplest first.

    `options` holds the arguments of `Kriging`, and `site` is a typical site. `nested_too` adds a nested pair
    of Materns where the options leave the structures open. `on_lines` says that there are survey lines.
    """
    nugget = _given_or(priors.nugget, _valid_number(options["nugget"], "`nugget`", 0, np.inf, from_zero=True))
    if isinstance(kind := options["covariance"], type):
        raise ParameterError(f"`covariance` takes an object, not a class. Write {kind.__name__}().")
    if isinstance(options["covariance"], Covariance):
        shapes = [_shape_of_parts(options, site, nugget)]
    else:
        shapes = _named_shapes(options, site.coordinates.shape[1], priors, nugget, nested_too)
    return [_with_line_errors(shape, options, priors.line_sill, on_lines) for shape in shapes]


def without_variance(shape: CovarianceModel, diameter: float) -> CovarianceModel:
    """Return the model for values that follow their trend exactly: every variance that was left open is 0."""
    shape, defaults = shape.with_line_error(None), {Unit.LENGTH: diameter, Unit.NUMBER: 1.0}
    return shape.with_values(
        defaults.get(slot.unit, 0.0) if is_free(slot.value) else slot.value for slot in slots_of(shape)
    )


def solvable(model: CovarianceModel) -> CovarianceModel:
    """Return the model, or if it has no variance and so defines no weights, one with unit sills."""
    if model.has_variance:
        return model
    return model.with_values(
        (0.1 if slot.part.is_error else 1.0) if slot.unit is Unit.VARIANCE else slot.value
        for slot in slots_of(model)
    )


def check_formula(shape: CovarianceModel, sites: Sites) -> None:
    """Refuse a formula that has its rows and columns swapped, which a square matrix would hide."""
    model = shape.with_values(1.0 if is_free(value) else value for value in shape.values())
    for part in model.walk():
        if (found := np.shape(part.matrix(sites.rows([0]), sites.rows([0, 0])))) != (1, 2):
            raise ParameterError(
                f"{type(part).__name__}.matrix must have a row for each of the first sites, and a column for "
                f"each of the second. For 1 and 2 sites it has the shape {found}."
            )


def _given_or(prior: Prior | None, value: float | None) -> Parameter:
    return prior if value is None else value


def _shape_of_parts(options: Mapping[str, Any], site: Sites, nugget: Parameter) -> CovarianceModel:
    """Check a `covariance` that is given as an object, and return it with a nugget."""
    covariance = options["covariance"]
    nuggets = sum(isinstance(term, Nugget) for term in covariance.terms)
    has_lines = any(isinstance(term, LineError) for term in covariance.terms)
    within = ["smoothness", "range", "sill", "angle", "ratio", "anisotropy"]
    within += ["nugget"] * nuggets + ["line_sill", "line_range"] * has_lines
    if given := next((name for name in within if options.get(name) is not None), None):
        raise ParameterError(
            f"This `covariance` holds its own parameters. Leave `{given}` out, and set it there."
        )
    if options["fitting"] != "reml":
        raise ParameterError("`fitting='least-squares'` needs a `covariance` that is given by name.")
    for slot in slots_of(covariance):
        if not is_free(slot.value):
            name, low = (
                f"The {slot.name} of {type(slot.part).__name__}",
                -np.inf if slot.unit is Unit.SIGNED else 0,
            )
            _valid_number(slot.value, name, low, np.inf, from_zero=slot.unit is Unit.VARIANCE)
    for part in covariance.walk():
        if isinstance(part, Anisotropic) and part.ratio != 1:
            _require_a_plane(site.coordinates.shape[1])
    return CovarianceModel.of(covariance if nuggets else covariance + Nugget(nugget), site)


def _named_shapes(
    options: Mapping[str, Any], dimensions: int, priors: Priors, nugget: Parameter, nested_too: bool
) -> list[CovarianceModel]:
    """Return the shapes of named forms. A given range is isotropic unless an anisotropy is given too."""
    sills, ranges = (_valid_values(options[name], f"`{name}`") for name in ("sill", "range"))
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
    sills = tuple(_given_or(priors.sill, sill) for sill in sills or unset)
    shapes = [
        CovarianceModel.nested(forms, value, sills, ranges or unset, nugget)
        for forms in families
        for value in ((smoothness or 0.5,) if smoothness or "matern" not in forms else _SMOOTHNESSES)
    ]
    if nested_too and options["covariance"] is None and smoothness is None and not structures:
        # Both structures are smooth, as close neighbours would leave a rough long one too little sill.
        shapes.append(CovarianceModel.nested(("matern", "matern"), 1.5, sills * 2, (None, None), nugget))
    fixed_range = any(value is not None for value in ranges)
    anisotropies = _anisotropies(options, dimensions, fixed_range)
    return [
        shape.with_anisotropy(each.angle, each.ratio, each.along_axes)
        for shape in shapes
        for each in anisotropies
    ]


def _with_line_errors(
    shape: CovarianceModel, options: Mapping[str, Any], prior: Prior | None, on_lines: bool
) -> CovarianceModel:
    """Return the shape with the errors along survey lines that the options call for.

    On lines, these errors are fitted along with the other parameters. A model that is given in full has no
    line errors, unless `line_sill` or `line_range` is given too.
    """
    sill = _valid_number(options.get("line_sill"), "`line_sill`", 0, np.inf, from_zero=True)
    length = _valid_number(options.get("line_range"), "`line_range`", 0, np.inf)
    by_likelihood = options["fitting"] == "reml"
    if sill is None and length is None:
        has_line_errors = on_lines and by_likelihood and not (shape.is_complete or shape.line_error)
    else:
        has_line_errors = sill != 0
    if not has_line_errors:
        return shape
    if not by_likelihood:
        raise ParameterError("`fitting='least-squares'` cannot go with `line_sill` or `line_range`.")
    return shape.with_line_error(LineError(_given_or(prior, sill), length))


def _anisotropies(options: Mapping[str, Any], dimensions: int, fixed_range: bool) -> list[Anisotropic]:
    """Return the anisotropies to try."""
    anisotropy, ratio = options["anisotropy"], _valid_number(options["ratio"], "`ratio`", 0, 1)
    angle = _valid_number(options["angle"], "`angle`", -np.inf, np.inf)
    choice_index(anisotropy, ANISOTROPIES, "`anisotropy`")
    partly_given = angle is not None or ratio is not None
    if partly_given and anisotropy in ("none", "axes"):
        raise ParameterError(f"`anisotropy={anisotropy!r}` cannot go with `angle` or `ratio`. Leave it out.")
    if partly_given or anisotropy in ("axes", "rotated"):
        _require_a_plane(dimensions)
    if ratio == 1 or anisotropy == "none":
        return [ISOTROPIC]
    if partly_given or anisotropy is not None:
        if options["fitting"] == "least-squares" and None in (angle, ratio):
            raise ParameterError(
                "`fitting='least-squares'` cannot fit anisotropy. Give both `angle` and `ratio`."
            )
        return [Anisotropic((), angle, ratio, anisotropy == "axes")]
    may_fit = dimensions == 2 and not fixed_range and options["fitting"] == "reml"
    return [ISOTROPIC, Anisotropic(())] if may_fit else [ISOTROPIC]


def _require_a_plane(dimensions: int) -> None:
    if dimensions != 2:
        raise ParameterError(
            f"Kriging's anisotropy needs two coordinate axes, and there are {dimensions}. Longitudes and "
            "latitudes that span a continent count as three, as do distances round barriers. "
            "Leave `anisotropy`, `angle` and `ratio` out."
        )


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
