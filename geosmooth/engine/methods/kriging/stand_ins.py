"""Kriging from measurements with known errors, and from bounds such as non-detects and the zeros of rain.

Each measurement gets a stand-in: a value with a variance of its own. That of a bound is chosen so that it
moves the point's prediction from all the others, and its variance, just as the bound does. The stand-ins
depend on each other and on the covariance, so all are updated in turn until they settle. This is expectation
propagation (Minka, 2001).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from geosmooth.engine.core.arrays import Floats, Indices, ranks_of
from geosmooth.engine.core.bounds import Sides, cut_normal, variance_of
from geosmooth.engine.core.execution import silent
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.scores import rmse
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.exact import ExactSolver
from geosmooth.engine.methods.kriging.model_choice import MOST_FOR_EXACT_SEARCH, ModelChooser
from geosmooth.engine.methods.kriging.neighbourhood import LocalSolver
from geosmooth.engine.methods.kriging.observations import Observations, StandIns
from geosmooth.engine.methods.kriging.reml import Optimum
from geosmooth.engine.methods.kriging.solver import Kriged
from geosmooth.engine.methods.kriging.trend import Trend

_MOST_ROUNDS = 12
_SETTLED = 0.025  # The rounds end once the stand-ins miss the bounds' effect by this many standard errors.
_STEP = 0.75  # Each round takes this share of its update, or neighbouring bounds would overshoot together.


def with_stand_ins(
    sample: Sample, observations: Observations, shape: CovarianceModel, trend: Trend
) -> Observations:
    """Return the observations of the sample's stand-ins. Each round fits what `shape` leaves open."""
    if (sample.sides is None and sample.errors is None) or len(observations) <= trend.size:
        return observations
    earlier = list[Optimum]()

    def expected(stand_ins: StandIns) -> tuple[Kriged, float]:
        nonlocal observations
        observations = observations.standing_in(sample.location_of, stand_ins)
        if not shape.is_complete:
            earlier[:] = [ModelChooser(observations, False, False).fit(shape, trend, earlier)]
        model = earlier[0].model if earlier else shape
        noise = max(model.measurement_variance, 1e-12 * model.sill)
        return _from_the_others(
            sample, replace(stand_ins, noise=noise), left_out(observations, model, trend)
        ), noise

    stand_ins = observations.stand_ins or first_stand_ins(sample)
    # The weights of repeats depend on the noise. Those of single points with known errors do not.
    if sample.sides is not None or len(sample) > len(observations):
        stand_ins = settled(sample, stand_ins, expected)
    return observations.standing_in(sample.location_of, stand_ins)


def first_stand_ins(sample: Sample) -> StandIns:
    """Return stand-ins that need no model. That of a bound is as uncertain as the values are spread."""
    spread = float(np.sqrt(variance_of(sample.values, sample.sides))) or 1.0
    values, variances = sample.values.copy(), sample.stated_variances.copy()
    if sample.sides is not None:
        is_loose = sample.filled.values != values
        values = np.where(is_loose, sample.filled.values, values + spread * sample.sides)
        variances += (sample.sides != 0) * spread**2
    return StandIns(values, variances, spread**2)


def settled(
    sample: Sample, stand_ins: StandIns, expected: Callable[[StandIns], tuple[Kriged, float]]
) -> StandIns:
    """Update the stand-ins until they settle.

    `expected` predicts each measurement from the others' stand-ins, and also returns the fitted noise.
    """
    for _ in range(_MOST_ROUNDS):
        with silent():
            of_others, noise = expected(stand_ins)
        stand_ins = replace(stand_ins, noise=noise)
        if sample.sides is None or np.all(sample.sides == sample.sides[0]):  # Nothing would hold such bounds.
            break
        stand_ins, mismatch = _updated(sample, sample.sides, stand_ins, of_others)
        if mismatch < _SETTLED:
            break
    return stand_ins


def left_out(observations: Observations, model: CovarianceModel, trend: Trend) -> Kriged:
    """Krige each location from the others, by the quicker solver."""
    if len(observations) <= MOST_FOR_EXACT_SEARCH:
        kriged = ExactSolver.of(observations, model, trend).held_out()
    else:
        regression = ModelChooser(observations, False, False).regression(model, trend)
        kriged = LocalSolver.of(observations, model, trend, regression).held_out()
    return Kriged(kriged.mean + observations.level, kriged.variance)


def _from_the_others(sample: Sample, stand_ins: StandIns, kriged: Kriged) -> Kriged:
    """Predict each measurement from the other locations, and from any other points at its own."""
    rows, precisions = sample.location_of, 1 / (stand_ins.noise + stand_ins.variances)
    pulls = precisions * (stand_ins.values - kriged.mean[rows])
    precision, pull = (np.bincount(rows, each)[rows] - each for each in (precisions, pulls))
    variance = kriged.variance[rows] / (1 + precision * kriged.variance[rows])
    return Kriged(kriged.mean[rows] + variance * pull, variance + stand_ins.noise)


def _updated(sample: Sample, sides: Sides, stand_ins: StandIns, expected: Kriged) -> tuple[StandIns, float]:
    """Move the stand-ins towards those that give the moments of a normal distribution, cut at the bound.

    Also return by how many standard errors the old ones missed its mean, as a root mean square.
    """
    values, variances, rows = stand_ins.values.copy(), stand_ins.variances.copy(), sides != 0
    stated = sample.stated_variances[rows]
    mean, variance, own = expected.mean[rows], expected.variance[rows] + stated, variances[rows] - stated
    step = sides[rows] * np.sqrt(variance)  # One standard error towards the bound's side.
    shift, explained = cut_normal((mean - sample.values[rows]) / step)
    mismatch = rmse(shift - step * (values[rows] - mean) / (variance + own))
    new, old = (
        _STEP * explained / ((1 - explained) * variance),
        (1 - _STEP) / np.maximum(own, 1e-6 * variance),
    )
    values[rows] = (new * (mean + step * shift / explained) + old * values[rows]) / (new + old)
    variances[rows] = stated + 1 / (new + old)
    return replace(stand_ins, values=values, variances=variances), mismatch


def drawn_beyond_bounds(sample: Sample, z_scores: Floats) -> Floats:
    """Return the z-scores, with that of each bound replaced by a normal score on its side.

    The draws are the same in every run, and for any order of the rows.
    """
    if sample.sides is None:
        return z_scores
    return drawn_beyond(z_scores, sample.sides, ranks_of(np.lexsort((sample.values, sample.location_of))))


def drawn_beyond(z_scores: Floats, sides: Sides, ranks: Indices) -> Floats:
    """Return a normal score on each bound's side of its z-score. A rank, not a position, decides the draw."""
    shares = (np.random.default_rng(0).permutation(len(ranks))[ranks] + 0.5) / len(ranks)
    drawn = -sides * ndtri_exp(np.log(shares) + log_ndtr(-sides * z_scores))
    return np.where(sides != 0, drawn, z_scores)
