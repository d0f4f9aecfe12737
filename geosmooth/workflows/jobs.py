"""The commands of the command line, each as a few calls of the Python interface.

`geosmooth NAME` calls `run_NAME` with the options that the user typed. Every fit here is `lazy`, so that a
bad option or an existing output is refused before the long work.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any, TypeVar

from geosmooth.engine.registry import named_estimator
from geosmooth.options.declaration import from_options, options_of
from geosmooth.options.design import CriterionChoice
from geosmooth.options.methods import AUTO
from geosmooth.options.parameters import PARAMETER_GROUPS
from geosmooth.options.reading import CovariateChoice
from geosmooth.workflows.api import fit
from geosmooth.workflows.compare.result import ComparisonSummary
from geosmooth.workflows.compare.run import compare
from geosmooth.workflows.design.run import design, design_estimator
from geosmooth.workflows.design.summary import DesignSummary
from geosmooth.workflows.inspect.result import Inspection
from geosmooth.workflows.inspect.run import inspect
from geosmooth.workflows.result import Fit
from geosmooth.workflows.summary import Summary

# The options that the user typed on the command line, by their Python names.
TypedOptions = Mapping[str, Any]
Result = TypeVar("Result")


def _call(function: Callable[..., Result], typed: TypedOptions, *arguments: Any, **fixed: Any) -> Result:
    """Call a function of the Python interface with those of the typed options that it takes."""
    keywords = {name: typed[name] for name in signature(function).parameters if name in typed}
    return function(*arguments, **keywords | fixed)


def _method_parameters(typed: TypedOptions) -> dict[str, Any]:
    """Return the typed options that Python gives to a method's estimator, such as `bandwidth`."""
    names = (option.name for group in PARAMETER_GROUPS for option in options_of(group))
    return {name: typed[name] for name in names if typed.get(name) is not None}


def _fit(typed: TypedOptions, **fixed: Any) -> Fit:
    method = named_estimator(typed.get("method", AUTO), _method_parameters(typed), typed.get("seed", 0))
    return _call(fit, typed, method=method, lazy=True, **fixed)


def run_map(typed: TypedOptions) -> Summary:
    return _call(_fit(typed).write, typed, typed["out"])


def run_predict(typed: TypedOptions) -> Summary:
    return _call(_fit(typed).write_predictions, typed, typed["out"])


def run_volume(typed: TypedOptions) -> Summary:
    return _call(_fit(typed).write_volume, typed, typed["out"])


def run_variogram(typed: TypedOptions) -> Summary:
    return _call(_fit({**typed, "method": "kriging"}, interval="none").write_variogram, typed, typed["out"])


def run_simulate(typed: TypedOptions) -> Summary:
    """Draw the model that `map` would map. Any parameters that were typed are those of kriging."""
    # The `draws` of a fit are bootstrap resamples, so the typed number of simulations must not reach it.
    of_fit = {name: setting for name, setting in typed.items() if name != "draws"}
    if _method_parameters(typed) and typed.get("method", AUTO) == AUTO:
        of_fit["method"] = "kriging"
    with _call(_fit(of_fit, in_memory=sys.maxsize).simulate, typed, lazy=True) as simulation:
        return _call(simulation.write, typed, typed["out"])


def run_compare(typed: TypedOptions) -> ComparisonSummary:
    return _call(_call(compare, typed, lazy=True).write, typed, typed["out"])


def run_design(typed: TypedOptions) -> DesignSummary:
    has_data = "value" in typed or from_options(CovariateChoice, typed).has_covariates
    method = design_estimator(from_options(CriterionChoice, typed), has_data, _method_parameters(typed))
    return _call(_call(design, typed, method=method, lazy=True).write, typed, typed["out"])


def run_inspect(typed: TypedOptions) -> Inspection:
    return _call(inspect, typed)
