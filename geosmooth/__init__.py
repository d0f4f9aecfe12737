"""Point measurements and DEMs to maps, with intervals that hold.

Start with `geosmooth.fit`. The names exported here are the public interface; the modules below are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geosmooth._version import __version__
from geosmooth.errors import (
    ClusterError,
    CRSWarning,
    DataWarning,
    FitWarning,
    GeosmoothError,
    GeosmoothWarning,
    InputError,
    NotFittedError,
    OutputError,
    ParameterError,
)

if TYPE_CHECKING:
    from geosmooth.engine.automatic.estimator import Automatic
    from geosmooth.engine.core.intervals import Estimate
    from geosmooth.engine.design.models import design_weights
    from geosmooth.engine.estimator import Estimator
    from geosmooth.engine.methods.baselines.neighbours import InverseDistance, NearestNeighbour
    from geosmooth.engine.methods.baselines.tin import Tin
    from geosmooth.engine.methods.baselines.trend import Mean, TrendSurface
    from geosmooth.engine.methods.cokriging.estimator import Cokriging
    from geosmooth.engine.methods.effects.estimator import CovariateEffects
    from geosmooth.engine.methods.kernel.boosted import BoostedSmoother
    from geosmooth.engine.methods.kernel.smoother import KernelSmoother
    from geosmooth.engine.methods.kriging.estimator import Kriging
    from geosmooth.engine.methods.local.regression import LocalRegression
    from geosmooth.engine.methods.robust.estimator import RobustSmoother
    from geosmooth.engine.methods.wrappers.average import Average
    from geosmooth.engine.methods.wrappers.covariate_trend import CovariateTrend
    from geosmooth.engine.methods.wrappers.transformed import Transformed
    from geosmooth.engine.simulation.band import Band
    from geosmooth.engine.simulation.ensemble import Ensemble, Maximum, Spread
    from geosmooth.workflows.api import fit
    from geosmooth.workflows.compare.result import Comparison, ComparisonSummary
    from geosmooth.workflows.compare.run import compare
    from geosmooth.workflows.design.result import Design
    from geosmooth.workflows.design.run import design
    from geosmooth.workflows.design.summary import DesignSummary
    from geosmooth.workflows.inspect.result import Inspection
    from geosmooth.workflows.inspect.run import inspect
    from geosmooth.workflows.many_summary import ManySummary
    from geosmooth.workflows.products.contours import ContourMap
    from geosmooth.workflows.result import Fit, ManyFits
    from geosmooth.workflows.simulate.contours import Contours
    from geosmooth.workflows.simulate.result import Simulation
    from geosmooth.workflows.summary import Summary

__all__ = [
    "Automatic",
    "Average",
    "Band",
    "BoostedSmoother",
    "CRSWarning",
    "ClusterError",
    "Cokriging",
    "Comparison",
    "ComparisonSummary",
    "ContourMap",
    "Contours",
    "CovariateEffects",
    "CovariateTrend",
    "DataWarning",
    "Design",
    "DesignSummary",
    "Ensemble",
    "Estimate",
    "Estimator",
    "Fit",
    "FitWarning",
    "GeosmoothError",
    "GeosmoothWarning",
    "InputError",
    "Inspection",
    "InverseDistance",
    "KernelSmoother",
    "Kriging",
    "LocalRegression",
    "ManyFits",
    "ManySummary",
    "Maximum",
    "Mean",
    "NearestNeighbour",
    "NotFittedError",
    "OutputError",
    "ParameterError",
    "RobustSmoother",
    "Simulation",
    "Spread",
    "Summary",
    "Tin",
    "Transformed",
    "TrendSurface",
    "__version__",
    "compare",
    "design",
    "design_weights",
    "fit",
    "inspect",
]

# Loaded on first use, so that `geosmooth --help` waits for none of the heavy libraries.
_HOMES = {
    "Automatic": "engine.automatic.estimator",
    "Average": "engine.methods.wrappers.average",
    "Band": "engine.simulation.band",
    "BoostedSmoother": "engine.methods.kernel.boosted",
    "Cokriging": "engine.methods.cokriging.estimator",
    "Comparison": "workflows.compare.result",
    "ComparisonSummary": "workflows.compare.result",
    "ContourMap": "workflows.products.contours",
    "Contours": "workflows.simulate.contours",
    "CovariateEffects": "engine.methods.effects.estimator",
    "CovariateTrend": "engine.methods.wrappers.covariate_trend",
    "Design": "workflows.design.result",
    "DesignSummary": "workflows.design.summary",
    "Ensemble": "engine.simulation.ensemble",
    "Estimate": "engine.core.intervals",
    "Estimator": "engine.estimator",
    "Fit": "workflows.result",
    "Inspection": "workflows.inspect.result",
    "InverseDistance": "engine.methods.baselines.neighbours",
    "KernelSmoother": "engine.methods.kernel.smoother",
    "Kriging": "engine.methods.kriging.estimator",
    "LocalRegression": "engine.methods.local.regression",
    "ManyFits": "workflows.result",
    "ManySummary": "workflows.many_summary",
    "Maximum": "engine.simulation.ensemble",
    "Mean": "engine.methods.baselines.trend",
    "NearestNeighbour": "engine.methods.baselines.neighbours",
    "RobustSmoother": "engine.methods.robust.estimator",
    "Simulation": "workflows.simulate.result",
    "Spread": "engine.simulation.ensemble",
    "Summary": "workflows.summary",
    "Tin": "engine.methods.baselines.tin",
    "Transformed": "engine.methods.wrappers.transformed",
    "TrendSurface": "engine.methods.baselines.trend",
    "compare": "workflows.compare.run",
    "design": "workflows.design.run",
    "design_weights": "engine.design.models",
    "fit": "workflows.api",
    "inspect": "workflows.inspect.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'geosmooth' has no attribute {name!r}")
    return getattr(import_module(f"geosmooth.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
