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
    from geosmooth.engine.design.models import design_weights
    from geosmooth.engine.estimator import Estimator
    from geosmooth.engine.kriging.band import Band
    from geosmooth.engine.kriging.ensemble import Ensemble, Maximum, Spread
    from geosmooth.engine.kriging.estimator import Kriging
    from geosmooth.engine.local.regression import LocalRegression
    from geosmooth.engine.local.robust import RobustSmoother
    from geosmooth.engine.selection.auto import Automatic
    from geosmooth.engine.smoothers.average import Average
    from geosmooth.engine.smoothers.boosted import BoostedSmoother
    from geosmooth.engine.smoothers.covariate_trend import CovariateTrend
    from geosmooth.engine.smoothers.kernel import KernelSmoother
    from geosmooth.engine.smoothers.neighbours import InverseDistance, NearestNeighbour
    from geosmooth.engine.smoothers.transformed import Transformed
    from geosmooth.engine.smoothers.trend import Mean, TrendSurface
    from geosmooth.engine.uncertainty.interval import Estimate
    from geosmooth.workflows.compared import Comparison, ComparisonSummary
    from geosmooth.workflows.comparing import compare
    from geosmooth.workflows.design_summary import DesignSummary
    from geosmooth.workflows.designed import Design
    from geosmooth.workflows.designing import design
    from geosmooth.workflows.drawn_contours import Contours
    from geosmooth.workflows.fitted import Fit
    from geosmooth.workflows.fitting import fit
    from geosmooth.workflows.inspecting import inspect
    from geosmooth.workflows.inspection import Inspection
    from geosmooth.workflows.simulation import Simulation
    from geosmooth.workflows.summary import Summary

__all__ = [
    "Automatic",
    "Average",
    "Band",
    "BoostedSmoother",
    "CRSWarning",
    "ClusterError",
    "Comparison",
    "ComparisonSummary",
    "Contours",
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
    "Automatic": "engine.selection.auto",
    "Average": "engine.smoothers.average",
    "Band": "engine.kriging.band",
    "BoostedSmoother": "engine.smoothers.boosted",
    "Comparison": "workflows.compared",
    "ComparisonSummary": "workflows.compared",
    "Contours": "workflows.drawn_contours",
    "CovariateTrend": "engine.smoothers.covariate_trend",
    "Design": "workflows.designed",
    "DesignSummary": "workflows.design_summary",
    "Ensemble": "engine.kriging.ensemble",
    "Estimate": "engine.uncertainty.interval",
    "Estimator": "engine.estimator",
    "Fit": "workflows.fitted",
    "Inspection": "workflows.inspection",
    "InverseDistance": "engine.smoothers.neighbours",
    "KernelSmoother": "engine.smoothers.kernel",
    "Kriging": "engine.kriging.estimator",
    "LocalRegression": "engine.local.regression",
    "Maximum": "engine.kriging.ensemble",
    "Mean": "engine.smoothers.trend",
    "NearestNeighbour": "engine.smoothers.neighbours",
    "RobustSmoother": "engine.local.robust",
    "Simulation": "workflows.simulation",
    "Spread": "engine.kriging.ensemble",
    "Summary": "workflows.summary",
    "Transformed": "engine.smoothers.transformed",
    "TrendSurface": "engine.smoothers.trend",
    "compare": "workflows.comparing",
    "design": "workflows.designing",
    "design_weights": "engine.design.models",
    "fit": "workflows.fitting",
    "inspect": "workflows.inspecting",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'geosmooth' has no attribute {name!r}")
    return getattr(import_module(f"geosmooth.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
