"""How much distance one unit of depth is worth, for a method that treats all directions alike."""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.profiles import spread_profiles
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.dense_system import DenseSystem, Evaluation
from geosmooth.engine.covariance.interface import Covariance
from geosmooth.engine.covariance.measurement_errors import Nugget
from geosmooth.engine.covariance.optimiser import maximise
from geosmooth.engine.covariance.parameters import Parameters
from geosmooth.engine.covariance.priors import Prior, Scales
from geosmooth.engine.covariance.structures import Matern

_MOST_POINTS, _IN_PROFILE = 400, 10
_FEWEST_POINTS = 8
_DECISIVE_GAIN = 4.0  # In log likelihood. With less, the scale stays 1.
_TOLERANCE = 0.05


def vertical_scale(sample: Sample) -> float:
    """Return the ratio of the horizontal to the vertical range in the likeliest exponential covariance."""
    rows = spread_profiles(sample.sites, _MOST_POINTS, _IN_PROFILE)
    middles, values = np.asarray(sample.depths).mean(axis=1)[rows, None], sample.filled.values[rows]
    sites = Sites.scattered(sample.sites.coordinates[rows], middles)
    span, radius = float(np.ptp(middles)), sample.locations.diameter / 2
    if len(rows) < _FEWEST_POINTS or not (span and radius and np.ptp(values)):
        return 1.0
    sill, nugget = Prior(float(values.var()), 2.0), Nugget(Prior(float(values.var()) / 20, 2.0))

    def fitted(structure: Matern, places: Sites) -> tuple[float, list[float]]:
        def evaluate(model: Covariance) -> Evaluation:
            return DenseSystem.of(model, places, np.ones((len(rows), 1)), values).evaluate(model, places)

        optimum = maximise(Parameters(structure + nugget, Scales()), evaluate, None, _TOLERANCE)
        return optimum.loss, optimum.model.values()

    plain = Matern(0.5, sill, Prior(radius / 2, 2.0))
    loss, (_, length, relevance, _) = fitted(plain.changed(relevance=(Prior(1 / span, 2.0),)), sites)
    isotropic_loss, _ = fitted(plain, Sites.scattered(np.hstack([sites.coordinates, middles])))
    return float(f"{length * relevance:.3g}") if isotropic_loss - loss > _DECISIVE_GAIN else 1.0
