"""The rasters that some maps add: slope, aspect, edges, exceedance, and where covariates are extrapolated."""

from __future__ import annotations

import numpy as np
from pyproj import CRS

from geosmooth.adapters.geometry.cell_slopes import cell_gradient
from geosmooth.adapters.geometry.crs import height_in_ground_units
from geosmooth.adapters.geometry.ground import frame_gradient_on_ground
from geosmooth.engine.capabilities import HasEdges, HasGradient
from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sites import Sites
from geosmooth.outputs.layers import Layer, Style
from geosmooth.workflows.kinds.kind import Results
from geosmooth.workflows.predict.sites import Locator
from geosmooth.workflows.predict.surfaces import Model

EXCEEDANCE, EXTRAPOLATION = "exceedance", "extrapolation"
SLOPES = frozenset({"slope", "aspect"})
EXTRAS = {
    layer.name: layer
    for layer in (
        Layer("slope", "slope, in degrees", unit="degree"),
        Layer(
            "aspect", "downhill direction, in degrees clockwise from true north", Style.DIRECTION, "degree"
        ),
        Layer("edges", "height of the step that was kept, or zero"),
        Layer(EXCEEDANCE, "chance of exceeding the threshold", Style.CHANCE, "1"),
        Layer(EXTRAPOLATION, "number of covariates outside their range at the points"),
    )
}
# A rise below this share of the values' size is rounding, so the ground is flat and has no aspect.
_FLAT_SLOPE = 1e-12


def extra_layers(names: tuple[str, ...], model: Model, sites: Sites, locator: Locator) -> Results:
    """Compute those of the named layers that do not follow from the distribution, at the sites."""
    layers: Results = {}
    estimator = next(iter(model.estimators), None)
    if EXTRAPOLATION in names:
        layers[EXTRAPOLATION] = np.add(*model.covariates.unsampled(sites.covariates))
    if "edges" in names and isinstance(estimator, HasEdges):
        layers["edges"] = estimator.edges_at(sites)
    if SLOPES & set(names) and (local_fit := tilted_fit(model)) is not None:
        crs, frame, sample = locator.crs, locator.frame, model.estimators[0].sample
        rise = local_fit.gradient_at(sites) * height_in_ground_units(crs)
        east, north = frame_gradient_on_ground(rise, *frame.unplace(sites.coordinates), crs, frame)
        layers |= _slope_and_aspect(east, north, _FLAT_SLOPE * sample.value_range / sample.locations.diameter)
    return layers


def tilted_fit(model: Model) -> HasGradient | None:
    """Return the model's estimator if it is a local fit with a tilt, which gives the slope at any place."""
    estimator = next(iter(model.estimators), None)
    if estimator is None or model.covariates or estimator.get_params().get("degree") == 0:
        return None
    return estimator if isinstance(estimator, HasGradient) else None


def slopes_between_cells(heights: Floats, sides: Floats, crs: CRS | None) -> Results:
    """Return the slope and aspect of a map whose cells have these `sides`. `crs` is that of the points."""
    heights = heights * height_in_ground_units(crs)
    cell_size = np.linalg.norm(sides, axis=(-2, -1))
    return _slope_and_aspect(*cell_gradient(heights, sides), _FLAT_SLOPE * np.abs(heights) / cell_size)


def _slope_and_aspect(east: Floats, north: Floats, flat: Floats | float) -> Results:
    steepness, downhill = np.hypot(east, north), np.degrees(np.arctan2(-east, -north)) % 360
    return {"slope": np.degrees(np.arctan(steepness)), "aspect": np.where(steepness > flat, downhill, np.nan)}
