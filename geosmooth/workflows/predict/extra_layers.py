"""The rasters that some maps add: slope, aspect, edges, exceedance, and where covariates are extrapolated."""

from __future__ import annotations

import numpy as np

from geosmooth.adapters.geometry.crs import height_in_ground_units
from geosmooth.adapters.geometry.ground import frame_gradient_on_ground
from geosmooth.engine.capabilities import HasEdges, HasGradient
from geosmooth.engine.core.sites import Sites
from geosmooth.outputs.layers import Layer, Style
from geosmooth.workflows.kinds.kind import Results
from geosmooth.workflows.predict.sites import Locator
from geosmooth.workflows.predict.surfaces import Model

EXCEEDANCE, EXTRAPOLATION = "exceedance", "extrapolation"
EXTRAS = {
    layer.name: layer
    for layer in (
        Layer("slope", "slope of the local fit, in degrees", unit="degree"),
        Layer(
            "aspect", "downhill direction, in degrees clockwise from true north", Style.DIRECTION, "degree"
        ),
        Layer("edges", "height of the step that was kept, or zero"),
        Layer(EXCEEDANCE, "chance of exceeding the threshold", Style.CHANCE, "1"),
        Layer(EXTRAPOLATION, "number of covariates outside their range at the points"),
    )
}
# A slope below this share of the values' range over the points' diameter is flat, and has no aspect.
_FLAT_SLOPE = 1e-12


def extra_layers(names: tuple[str, ...], model: Model, sites: Sites, locator: Locator) -> Results:
    """Compute those of the named layers that do not follow from the distribution, at the sites."""
    layers: Results = {}
    estimator = next(iter(model.estimators), None)
    if EXTRAPOLATION in names:
        layers[EXTRAPOLATION] = np.add(*model.covariates.unsampled(sites.covariates))
    if "edges" in names and isinstance(estimator, HasEdges):
        layers["edges"] = estimator.edges_at(sites)
    if {"slope", "aspect"} & set(names) and isinstance(estimator, HasGradient):
        crs, frame, sample = locator.crs, locator.frame, model.estimators[0].sample
        rise = estimator.gradient_at(sites) * height_in_ground_units(crs)
        east, north = frame_gradient_on_ground(rise, *frame.unplace(sites.coordinates), crs, frame)
        steepness = np.hypot(east, north)
        is_flat = steepness <= _FLAT_SLOPE * sample.value_range / sample.locations.diameter
        layers["slope"] = np.degrees(np.arctan(steepness))
        layers["aspect"] = np.where(is_flat, np.nan, np.degrees(np.arctan2(-east, -north)) % 360)
    return layers
