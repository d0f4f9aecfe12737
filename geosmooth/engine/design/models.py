"""Builds the design criterion that suits an estimator, from its fitted or its given parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosmooth.engine.core.arrays import Floats, as_columns, choice_index, positive, whole_number
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.interface import Covariance
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.covariance.parameters import slots_of
from geosmooth.engine.covariance.priors import Unit, is_free
from geosmooth.engine.design.criterion import DesignCriterion, Problem, Relaxation
from geosmooth.engine.design.kriging import KrigingCriterion
from geosmooth.engine.design.local import ERRORS, LocalCriterion, LocalModel
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.kernel.smoother import KernelSmoother
from geosmooth.engine.methods.kriging.estimator import Kriging
from geosmooth.engine.methods.kriging.shapes import Priors, shapes_for
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.engine.methods.local.polynomial_fit import WEIGHTS
from geosmooth.engine.methods.local.regression import LocalRegression
from geosmooth.engine.numerics.polynomials import HIGHEST_DEGREE
from geosmooth.errors import InputError, ParameterError

SITES_IN_WINDOW = 12  # The default window holds about this many sites of the planned network.
# For each kind of weights, a window's radius divided by its bandwidth.
_RADIUS_OVER_BANDWIDTH = dict(zip(WEIGHTS, (1.0, 1.0, 2.5, 1.77), strict=True))
_NUGGET_SHARE = 0.1  # The default nugget, as a share of the sill.
_TINY_PRIOR = 1e-12  # The `LocalModel.prior` of `design_weights`.


@dataclass(frozen=True, eq=False)
class DesignSetting:
    """What a criterion needs to know about the study area.

    The map's variance is judged at the `targets`, weighted by their `importance`. `stations` are the existing
    sites. `window` is the radius that would hold SITES_IN_WINDOW sites of the planned network. `errors` is
    one of ERRORS, or None for the default.
    """

    targets: Sites
    importance: Floats
    stations: Sites
    window: float
    errors: str | None


@dataclass(frozen=True, eq=False)
class ChosenCriterion:
    """A design criterion, with what the summary reports about it.

    `assumptions` holds a sentence for each default that stood in for a missing parameter. `in_value_units` is
    False if the criterion's variances are only relative.
    """

    criterion: DesignCriterion
    method: str
    parameters: dict[str, Any]
    assumptions: tuple[str, ...]
    in_value_units: bool


def check_designable(estimator: Estimator, has_covariates: bool, errors: str | None) -> None:
    """Raise a ParameterError unless a design can be made for this estimator with these options."""
    if type(estimator) not in (Kriging, LocalRegression, KernelSmoother):
        raise ParameterError("A design is for kriging, local or kernel. Choose one of them with `method`.")
    choice_index(errors, ERRORS, "`errors`")
    if isinstance(estimator, Kriging) and errors is not None:
        raise ParameterError("`errors` belongs to `method='local'` or kernel. Leave it out.")
    if isinstance(estimator, Kriging) and estimator.neighbours is not None:
        raise ParameterError("A kriging design takes all the stations. Leave `neighbours` out.")
    if not isinstance(estimator, Kriging) and has_covariates:
        raise ParameterError(
            "Only a kriging design takes covariates. Use `method='kriging'`, or leave them out."
        )


def criterion_for(estimator: Estimator, sample: Sample | None, setting: DesignSetting) -> ChosenCriterion:
    """Return the design criterion for the estimator. With a `sample`, the estimator is fitted to it first."""
    if sample is not None:
        estimator.fit_sample(sample)
    if isinstance(estimator, Kriging):
        return _for_kriging(estimator, sample is not None, setting)
    model, assumptions = _local_model(estimator, sample, setting.window, setting.errors)
    parameters = {name: getattr(model, name) for name in ("bandwidth", "degree", "weights", "errors")}
    criterion = LocalCriterion(setting.targets, setting.importance, model)
    return ChosenCriterion(
        criterion, estimator.name, parameters, assumptions, in_value_units=sample is not None
    )


def _local_model(
    estimator: Estimator, sample: Sample | None, window: float, errors: str | None
) -> tuple[LocalModel, tuple[str, ...]]:
    """Return the model for a local regression or a kernel smoother, and notes on what was assumed."""
    params = estimator.get_params() | ({} if sample is None else estimator.chosen_parameters())
    notes: tuple[str, ...] = ()
    if isinstance(estimator, KernelSmoother):
        params |= {"degree": 0, "weights": "gaussian"}
    weights = WEIGHTS[choice_index(params["weights"], WEIGHTS, "`weights`")]
    degree = 1 if params["degree"] is None else whole_number(params["degree"], "`degree`", 0, 2)
    if params.get("interpolate") or np.ndim(params["bandwidth"]):
        raise ParameterError("A design needs a round window that smooths. Give one `bandwidth`, or none.")
    noise = 1.0
    if sample is not None:
        scale = estimator.residual_scale_ if isinstance(estimator, LocalRegression) else estimator.cv_rmse_
        noise = scale**2
    if params["bandwidth"] is not None:
        bandwidth = positive(params["bandwidth"], "`bandwidth`")
    elif sample is not None and isinstance(estimator, LocalRegression):
        # A span would widen wherever sites are lacking, and so hide the lack.
        neighbours = round(estimator.window_neighbours * len(sample.locations) / len(sample))
        bandwidth = sample.locations.spacing(max(neighbours, 1)) / _RADIUS_OVER_BANDWIDTH[weights]
        notes = ("The bandwidth is the median width of the fitted windows.",)
    elif params.get("span") or params.get("neighbours"):
        raise ParameterError("Without `value`, a design needs a fixed window. Give `bandwidth`, or none.")
    else:
        bandwidth = window / _RADIUS_OVER_BANDWIDTH[weights]
        notes = (f"The bandwidth was set to hold about {SITES_IN_WINDOW} sites. To fit it, give `value`.",)
    return LocalModel(bandwidth, degree, weights, errors or ERRORS[0], noise or 1.0), notes


def _for_kriging(estimator: Kriging, is_fitted: bool, setting: DesignSetting) -> ChosenCriterion:
    params = estimator.get_params() | (estimator.chosen_parameters() if is_fitted else {})
    targets = setting.targets
    if params["range"] is None and not isinstance(params["covariance"], Covariance):
        raise ParameterError("A kriging design needs `value` to fit its model, or else `range`.")
    if params["covariance"] is None and params["smoothness"] is None and not np.ndim(params["range"]):
        params["covariance"] = "exponential"
    shape = shapes_for(params, targets, Priors())[0]
    model = _with_default_variances(shape)
    degree = whole_number(params["degree"] or 0, "`degree`", 0, HIGHEST_DEGREE)
    trend = Trend(targets, degree, params["covariate_degree"] or 1)
    criterion = KrigingCriterion(targets, setting.importance, model, trend, setting.stations)
    parameters = {name: value for name, value in model.as_parameters().items() if value is not None}
    parameters |= {"covariance": str(parameters["covariance"]), "degree": degree}
    notes = ("The nugget was taken as a tenth of the sill.",) if is_free(shape.nugget) else ()
    return ChosenCriterion(
        criterion, estimator.name, parameters, notes, in_value_units=shape.surface.is_complete
    )


def _with_default_variances(shape: CovarianceModel) -> CovarianceModel:
    """Return the model in which a sill that was not given is 1, and such a nugget a tenth of the sill."""
    along = shape.line_error
    model = shape.with_line_error(None)
    model = model.with_values(
        1.0 if is_free(slot.value) and slot.unit is Unit.VARIANCE else slot.value for slot in slots_of(model)
    )
    if not model.is_complete:
        raise ParameterError(
            "Without `value`, give every `range` or other length, and `angle` together with `ratio`."
        )
    if not model.sill:
        raise InputError(
            "The kriging model has no sill, as where the values are constant or follow a plain trend, so "
            "no site is better than another. Leave out `value` and `sill`, and give a `range`."
        )
    nugget = _NUGGET_SHARE * model.sill if is_free(shape.nugget) else shape.nugget
    # A new site lies on none of the survey lines, so their errors are noise to it.
    return model.with_nugget(nugget + (along.sill if along and not is_free(along.sill) else 0.0))


def design_weights(
    candidates: ArrayLike,
    method: Estimator,
    *,
    targets: ArrayLike | None = None,
    importance: ArrayLike | None = None,
    errors: str = "growing",
    weights: ArrayLike | None = None,
) -> Relaxation:
    """Compute Müller's optimal design weights: the share of the measurements to take at each candidate.

    The weights minimise the variance of a local regression, summed over the targets (the A-criterion).

    Parameters
    ----------
    candidates
        The places where measurements can be taken, with 1, 2 or 3 coordinate columns.
    method
        A `LocalRegression` or a `KernelSmoother` with a given bandwidth.
    targets
        The places at which the variance matters. The default is the candidates.
    importance
        A factor on each target's variance. The default is 1 for all.
    errors
        "growing" if an error's variance grows as one over its weight in the window, as in the paper; or
        "equal" if all errors have the same variance.
    weights
        Weights to evaluate as they are, in place of optimising.

    Returns
    -------
    Relaxation
        The `weights`, which sum to 1 unless they were given; their `criterion`; each candidate's
        `sensitivity`; the `gap`, which bounds the gain of a small change of weights; and `is_proof`, which
        says that the gap bounds the gain of any change.

    References
    ----------
    Werner Müller, *Optimal Design for Moving Local Regressions*, 1992.

    Examples
    --------
    >>> line = np.linspace(-1, 1, 9)
    >>> best = design_weights(line, LocalRegression(bandwidth=0.3, degree=0, weights="uniform"))
    >>> round(best.criterion, 2), line[best.weights > 0.01].tolist()
    (27.0, [-0.75, 0.0, 0.75])
    """
    places = Sites.scattered(as_columns(candidates, "candidates"))
    target_sites = places if targets is None else Sites.scattered(as_columns(targets, "targets"))
    count = len(target_sites)
    factors = np.ones(count) if importance is None else _checked_weights(importance, "importance", count)
    axes = places.coordinates.shape[1]
    if not (len(places) and count and axes == target_sites.coordinates.shape[1] <= 3):
        raise InputError(
            "The candidates and the targets each need a row or more, of the same 1, 2 or 3 columns."
        )
    if type(method) not in (LocalRegression, KernelSmoother) or method.get_params()["bandwidth"] is None:
        raise ParameterError("Design weights need a LocalRegression or a KernelSmoother with a bandwidth.")
    check_designable(method, False, errors)
    model = replace(_local_model(method, None, 0.0, errors)[0], prior=_TINY_PRIOR)
    criterion = LocalCriterion(target_sites, factors, model)
    problem = Problem(places.rows([]), places)
    if weights is None:
        start = np.full(len(places), 1 / len(places))
        return criterion.optimise_weights(problem, start, max_weight=1.0, steps=5000, tolerance=1e-6)
    start = _checked_weights(weights, "weights", len(places))
    return criterion.optimise_weights(problem, start, max_weight=float(start.sum()), steps=0, tolerance=0.0)


def _checked_weights(given: ArrayLike, name: str, rows: int) -> Floats:
    shares = as_columns(given, name, rows)[:, 0]
    if (shares < 0).any() or not shares.any():
        raise InputError(f"{name} must be zero or more, and somewhere above zero.")
    return shares
