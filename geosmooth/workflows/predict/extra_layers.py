"""The rasters that some maps add: slope, aspect, edges, and where covariates are extrapolated."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from geosmooth.engine.capabilities import HasEdges, HasGradient
from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.estimator import Estimator
from geosmooth.errors import ParameterError
from geosmooth.options.maps import ExtraLayers

EXCEEDANCE = "exceedance"
EXTRAPOLATION, PROBABILITY, UNCERTAINTY = "extrapolation", "probability", "uncertainty"
# The description of each optional layer, for the raster's metadata.
EXTRAS = {
    "slope": "slope of the local fit, in degrees",
    "aspect": "downhill direction, in degrees clockwise from true north",
    "edges": "height of the step that was kept, or zero",
    EXCEEDANCE: "chance of exceeding the threshold",
    PROBABILITY: "chance of the class",
    UNCERTAINTY: "chance that the likeliest class is wrong",
    EXTRAPOLATION: "number of covariates outside their range at the points",
}
# A slope below this share of the values' range over the points' diameter is flat, and has no aspect.
_FLAT_SLOPE = 1e-12


def checked_extras(
    estimator: Estimator, has_covariates: bool, wanted: ExtraLayers, kind: str | None = None
) -> tuple[str, ...]:
    """Return the names of the optional raster layers that were asked for, or that the data bring.

    A layer that the estimator cannot give is refused. The estimator need not be fitted.
    """
    names = tuple(name for name in EXTRAS if getattr(wanted, name, False))
    for name in names:
        if kind not in (None, "number"):
            raise ParameterError(f"`{name}` cannot go with `kind={kind!r}`. Leave it out.")
        if name == "edges" and not isinstance(estimator, HasEdges):
            raise ParameterError("`edges` needs `method='robust'`, without `transform`.")
        if name != "edges" and (has_covariates or not isinstance(estimator, HasGradient)):
            raise ParameterError(
                f"`{name}` is that of a local fit. It needs `method='local'` or robust, without covariates "
                "or `transform`."
            )
        if name != "edges" and estimator.get_params().get("degree") == 0:
            raise ParameterError(f"A fit of degree 0 is level, and has no {name}. Give `degree=1`.")
    if wanted.threshold is not None:
        names += (EXCEEDANCE,)
    if kind == "class":
        names = (PROBABILITY, UNCERTAINTY)
    return (*names, EXTRAPOLATION) if has_covariates else names


def extra_layers(
    names: tuple[str, ...],
    estimator: Estimator,
    sites: Sites,
    on_ground: Callable[[Floats], tuple[Floats, Floats]],
) -> dict[str, Floats]:
    """Compute those of the named layers that come from the estimator, at the sites.

    `on_ground` turns the estimator's gradient into the rise over run towards true east and true north.
    """
    layers = {}
    if "edges" in names and isinstance(estimator, HasEdges):
        layers["edges"] = estimator.edges_at(sites)
    if {"slope", "aspect"} & set(names) and isinstance(estimator, HasGradient):
        east, north = on_ground(estimator.gradient_at(sites))
        steepness = np.hypot(east, north)
        is_flat = (
            steepness <= _FLAT_SLOPE * estimator.sample.value_range / estimator.sample.locations.diameter
        )
        layers["slope"] = np.degrees(np.arctan(steepness))
        layers["aspect"] = np.where(is_flat, np.nan, np.degrees(np.arctan2(-east, -north)) % 360)
    return layers
